//! One integral over age. It is cut wherever a step of the past ends or the kernel switches or changes quickly,
//! and each piece takes a Gauss rule.

use std::sync::Arc;

use maryada::{EnclosureOps, IntervalOps};

use super::least_step;
use super::timetable::Timetable;
use crate::compile::{Interval, Kernel, Program};
use crate::model::Model;
use crate::numeric::quadrature::gauss;
use crate::solve::memory::past::Past;
use crate::symbolic::{self, Expr, Function};
use crate::work;

const NODES: usize = 8;
/// An integral may take this share of a step's tolerance, but is asked for no more than rounding allows.
const TOLERANCE_SHARE: f64 = 0.01;
const LEAST_TOLERANCE: f64 = 1e-14;
/// The same for one panel of the mesh, out of the integral's tolerance.
const PANEL_SHARE: f64 = 1e-2;
const LEAST_MESH_TOLERANCE: f64 = 1e-12;
/// `exp` magnifies the rounding of its argument by up to 700, and no halving removes that.
const KERNEL_ROUNDING: f64 = 2e3 * f64::EPSILON;
/// A lognormal kernel rises from 0 through all magnitudes. Those below this share of its first range are not resolved.
const NEGLIGIBLE_SHARE: f64 = f64::EPSILON * f64::EPSILON;
/// With no more steps left than this, summing them is cheaper than bounding them.
const FEW_STEPS: usize = 16;
/// A panel's rule is checked against the sum over this many parts, and again over the first so many of them.
const PARTS: usize = 32;
const UNEVEN_PARTS: usize = 21;
/// These end the halving of panels where a kernel jumps, or is rough all over.
const MAX_HALVINGS: usize = 40;
const MAX_PANELS: usize = 100_000;
/// The work at each node of a piece, besides that of the integrand.
const NODE_WORK: usize = 8;

pub struct Integral {
    pub youngest: f64,
    /// Infinite for an integral up to `t`.
    pub oldest: f64,
    /// Whether the integrand uses a state's present value, and so changes as a step is solved.
    pub reads_present: bool,
    /// How many pieces of the past it has summed.
    pub pieces: u64,
    piece_work: f64,
    /// Takes the states, the time, the age, and the states at that age.
    integrand: Kernel,
    program: Arc<Program>,
    parameters: Vec<Interval>,
    recalled: Vec<usize>,
    /// The range of each recalled state so far.
    ranges: Vec<Interval>,
    /// Ages between which the kernel is smooth enough for one rule. It grows as older ages are reached.
    mesh: Vec<f64>,
    /// Those that the age alone moves, as in a table of daily weights.
    pub switches: Timetable,
    /// The integral of the kernel's size over the mesh.
    mass: f64,
    /// An error that is of no account in any panel.
    negligible: f64,
    tolerance: f64,
    rule: [(f64, f64); NODES],
    inputs: Vec<f64>,
}

impl Integral {
    pub fn new(model: &Model, integral: Expr, parameters: &[f64], tolerance: f64) -> Self {
        let &[age, from, to, body] = integral.operands() else {
            unreachable!("an integral has four parts")
        };
        let value = |bound: Expr| {
            if bound == Expr::time() {
                f64::INFINITY
            } else {
                bound.approximate_with(|c| parameters[c.index])
            }
        };
        let delayed = symbolic::calls(&[body], Function::Delayed);
        let inputs = [model.symbols(), vec![Expr::time(), age], delayed.clone()].concat();
        let program = Program::new(&inputs, &[body]);
        let outside_delays = symbolic::parts(&[body], |part| !delayed.contains(&part));
        let exchange = [(age, Expr::time()), (Expr::time(), age)]
            .into_iter()
            .collect();
        Self {
            switches: Timetable::new(&[body.substitute(&exchange)], parameters),
            youngest: value(from),
            oldest: value(to),
            reads_present: outside_delays
                .iter()
                .any(|part| inputs[..model.dimension()].contains(part)),
            integrand: program.kernel(parameters),
            parameters: parameters.iter().map(Interval::from).collect(),
            recalled: delayed
                .iter()
                .map(|part| part.operands()[0].index())
                .collect(),
            ranges: vec![Interval::EMPTY; delayed.len()],
            mesh: vec![value(from)],
            mass: 0.0,
            negligible: 0.0,
            pieces: 0,
            piece_work: (NODES * (NODE_WORK + program.tape.cost_with_calls())) as f64,
            tolerance: (TOLERANCE_SHARE * tolerance).max(LEAST_TOLERANCE),
            rule: gauss(),
            inputs: vec![1.0; inputs.len()],
            program,
        }
    }

    /// The part that recalls times before `moment`.
    pub fn before(&mut self, moment: f64, time: f64, state: &[f64], past: &mut Past) -> f64 {
        self.between(time - moment, f64::INFINITY, time, state, past)
    }

    /// The part that recalls times since `moment`.
    pub fn since(&mut self, moment: f64, time: f64, state: &[f64], past: &mut Past) -> f64 {
        self.between(0.0, time - moment, time, state, past)
    }

    fn between(&mut self, from: f64, to: f64, time: f64, state: &[f64], past: &mut Past) -> f64 {
        let mut age = from.max(self.youngest);
        let last = to.min(if self.oldest.is_finite() {
            self.oldest
        } else {
            time
        });
        self.extend_mesh(last, time);
        self.inputs[..state.len()].copy_from_slice(state);
        self.inputs[state.len()] = time;
        let mut panel = self.mesh.partition_point(|&edge| edge <= age);
        let mut steps = past.steps.partition_point(|step| time - step.start > age);
        let (mut sum, mut starts_panel) = (0.0f64, false);
        while age < last {
            let step_edge = steps
                .checked_sub(1)
                .map_or(f64::INFINITY, |step| time - past.steps[step].start);
            let end = last.min(self.mesh[panel]).min(step_edge);
            let piece = self.piece(age, end, Some((time, past)));
            self.pieces += 1;
            if starts_panel && self.oldest.is_infinite() && steps > FEW_STEPS {
                // A bound is dear, and is no less than this piece's mean.
                let level = self.tolerance * sum.abs() / (last - age);
                if piece.abs() <= level * (end - age) && self.stays_below(level, age, last) {
                    break;
                }
            }
            sum += piece;
            starts_panel = end == self.mesh[panel];
            (age, steps) = (end, steps - usize::from(end == step_edge));
            panel += usize::from(starts_panel);
        }
        sum
    }

    /// With no past, every recalled state is 1, which leaves the kernel alone.
    fn piece(&mut self, from: f64, to: f64, mut past: Option<(f64, &mut Past)>) -> f64 {
        let first = self.inputs.len() - self.recalled.len();
        work::charge(self.piece_work);
        let mut value = [0.0];
        let mut sum = 0.0;
        for (node, weight) in self.rule {
            let age = from + node * (to - from);
            self.inputs[first - 1] = age;
            for (place, &state) in self.recalled.iter().enumerate() {
                let recalled = past.as_mut().map_or(1.0, |(time, past)| {
                    past.read(state, *time - age, *time - age).value
                });
                self.inputs[first + place] = recalled;
                if past.is_some() && !self.ranges[place].contains(recalled) {
                    self.ranges[place] = self.ranges[place].hull_value(recalled);
                }
            }
            self.integrand.run(&self.inputs, &mut value);
            sum += weight * value[0];
        }
        sum * (to - from)
    }

    /// Old ages that can add nothing are skipped, which keeps a long run from taking quadratic time.
    fn stays_below(&self, level: f64, from: f64, to: f64) -> bool {
        let present = self.inputs[..self.inputs.len() - self.recalled.len() - 1]
            .iter()
            .map(Interval::from);
        let inputs: Vec<_> = present
            .chain([Interval::new(from, to)])
            .chain(self.ranges.iter().copied())
            .collect();
        self.program.tape.evaluate(&inputs, &self.parameters)[0].mag() < level
    }

    fn extend_mesh(&mut self, age: f64, time: f64) {
        while self.mesh[self.mesh.len() - 1] < age {
            let states = self.inputs.len() - self.recalled.len() - 2;
            self.inputs[..states].fill(1.0);
            self.inputs[states] = time;
            let from = self.mesh[self.mesh.len() - 1];
            let to = if self.oldest.is_finite() {
                self.oldest
            } else {
                age.max(2.0 * from).max(1.0)
            };
            let switch = self.switches.first_between(from + least_step(from), to);
            self.add_panels(from, switch.filter(|_| self.may_halve(0)).unwrap_or(to), 0);
        }
    }

    fn may_halve(&self, depth: usize) -> bool {
        depth < MAX_HALVINGS && self.mesh.len() < MAX_PANELS
    }

    fn add_panels(&mut self, from: f64, to: f64, depth: usize) {
        let edge = |part: usize| from + (to - from) * part as f64 / PARTS as f64;
        let parts: Vec<_> = (0..PARTS)
            .map(|part| self.piece(edge(part), edge(part + 1), None))
            .collect();
        let size: f64 = parts.iter().map(|part| part.abs()).sum();
        if self.mesh.len() == 1 && depth == 0 {
            self.negligible = (NEGLIGIBLE_SHARE * size).max(f64::MIN_POSITIVE);
        }
        // Uneven parts, since a kernel that is odd about the middle would pass on the whole.
        let misses = [(0, PARTS), (0, UNEVEN_PARTS)].map(|(a, b)| {
            (self.piece(edge(a), edge(b), None) - parts[a..b].iter().sum::<f64>()).abs()
        });
        let allowed = PANEL_SHARE * self.tolerance.max(LEAST_MESH_TOLERANCE) * (size + self.mass)
            + KERNEL_ROUNDING * size
            + self.negligible;
        if misses[0] + misses[1] > allowed && self.may_halve(depth) {
            self.add_panels(from, edge(PARTS / 2), depth + 1);
            self.add_panels(edge(PARTS / 2), to, depth + 1);
        } else {
            self.mass += size;
            self.mesh.push(to);
        }
    }
}
