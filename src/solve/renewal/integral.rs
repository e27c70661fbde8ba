//! One integral over age. It is cut wherever a step of the past ends or the integrand switches or changes quickly,
//! and each piece takes a Gauss rule.

use std::sync::Arc;

use maryada::{EnclosureOps, IntervalOps};

use super::least_step;
use crate::compile::{Interval, Kernel, Program, Switches};
use crate::model::Model;
use crate::numeric::matrix::dot;
use crate::numeric::quadrature::{gauss, legendre};
use crate::solve::memory::past::Past;
use crate::solve::mesh::{KERNEL_ROUNDING, Mesh, NODES};
use crate::symbolic::{self, Expr, Function, Traits};
use crate::work;

/// An integral may take this share of a step's tolerance, but is asked for no more than rounding allows.
const TOLERANCE_SHARE: f64 = 0.01;
const LEAST_TOLERANCE: f64 = 1e-14;
/// With no more steps left than this, summing them is cheaper than bounding them.
const FEW_STEPS: usize = 16;
/// This ends the halving of a piece where the integrand is singular, or is rough all over.
const MAX_HALVINGS: usize = 60;
/// And this the search for switches in one sum, which rounding could move without end.
const MAX_SWITCHES: u64 = 500;
/// Finding one costs as much as so many pieces.
const PIECES_IN_SWITCH: u64 = 40;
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
    /// The least that each can be. A polynomial that comes down to 0 overshoots by its rounding.
    floors: Vec<f64>,
    /// The range of each recalled state so far.
    ranges: Vec<Interval>,
    mesh: Mesh,
    /// For each recalled history that changes, a mesh of times before the start. They stand for steps of the past there.
    histories: Vec<Mesh>,
    /// Whether the mesh and the steps of the past resolve the integrand, so that no piece needs a check.
    is_resolved: bool,
    /// Those that the mesh lacks, since the time or a state moves them from age to age.
    switches: Option<Switches>,
    /// The size of the last sum over the settled past, beside which a piece's error is judged.
    scale: f64,
    tolerance: f64,
    rule: [(f64, f64); NODES],
    /// Rules that give the two highest Legendre coefficients of the integrand (Berntsen and Espelid 1991).
    null_rules: [[f64; NODES]; 2],
    inputs: Vec<f64>,
}

/// The age, its first and last values, and the integrand.
pub fn parts(integral: Expr) -> [Expr; 4] {
    (integral.operands().try_into()).expect("an integral has four parts")
}

impl Integral {
    pub fn new(model: &Model, integral: Expr, parameters: &[f64], tolerance: f64) -> Self {
        let [age, from, to, body] = parts(integral);
        let value = |bound: Expr| {
            if bound == Expr::time() {
                f64::INFINITY
            } else {
                bound.approximate_with(|c| parameters[c.index])
            }
        };
        let tolerance = (TOLERANCE_SHARE * tolerance).max(LEAST_TOLERANCE);
        let delayed = symbolic::calls(&[body], Function::Delayed);
        let states = model.symbols();
        let inputs = [&states[..], &[Expr::time(), age], &delayed].concat();
        let program = Program::new(&inputs, &[body]);
        let outside_delays =
            |exprs: &[Expr]| symbolic::parts(exprs, |part| !delayed.contains(&part));
        let (fixed, moving): (Vec<_>, Vec<_>) = (body.factors().into_iter())
            .partition(|factor| !factor.has(Traits::STATE) && !factor.has(Traits::TIME));
        let weight = Expr::product(fixed);
        let mut mesh = Mesh::new(age, weight, value(from), parameters, tolerance);
        mesh.is_fine = outside_delays(&moving).contains(&age);
        let mut modes = symbolic::modes(&moving);
        modes.retain(|mode| mode.contains(age));
        let recalled: Vec<_> = delayed
            .iter()
            .map(|part| part.operands()[0].index())
            .collect();
        let histories = (recalled.iter().filter(|_| to != Expr::time()))
            .filter_map(|&state| Mesh::of_history(&model.states[state], parameters, tolerance))
            .collect();
        let rule = gauss();
        let floor = |&state: &usize| {
            if model.states[state].is_species {
                0.0
            } else {
                f64::NEG_INFINITY
            }
        };
        Self {
            youngest: value(from),
            oldest: value(to),
            reads_present: (outside_delays(&[body]).iter()).any(|part| states.contains(part)),
            integrand: program.kernel(parameters),
            parameters: parameters.iter().map(Interval::from).collect(),
            floors: recalled.iter().map(floor).collect(),
            recalled,
            ranges: vec![Interval::EMPTY; delayed.len()],
            mesh,
            histories,
            is_resolved: (moving.iter())
                .all(|factor| !factor.contains(age) || delayed.contains(factor)),
            switches: Switches::new(&inputs, modes, parameters),
            scale: 0.0,
            pieces: 0,
            piece_work: (NODES * (NODE_WORK + program.tape.cost_with_calls())) as f64,
            tolerance,
            rule,
            null_rules: [NODES - 2, NODES - 1].map(|degree| {
                rule.map(|(node, weight)| {
                    weight * (2 * degree + 1) as f64 * legendre(degree, 2.0 * node - 1.0)[1]
                })
            }),
            inputs: vec![1.0; inputs.len()],
            program,
        }
    }

    /// The part that recalls times before `moment`.
    pub fn before(&mut self, moment: f64, time: f64, state: &[f64], past: &mut Past) -> f64 {
        let sum = self.between(time - moment, f64::INFINITY, time, state, past);
        self.scale = sum.abs();
        sum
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
        self.mesh.extend(last, self.oldest);
        self.inputs[..state.len()].copy_from_slice(state);
        self.inputs[state.len()] = time;
        let mut panel = self.mesh.edges.partition_point(|&edge| edge <= age);
        let mut steps = past.steps.partition_point(|step| time - step.start > age);
        let (mut sum, mut starts_panel, mut switches) = (0.0f64, false, 0);
        while age < last {
            let step_edge = steps
                .checked_sub(1)
                .map_or(f64::INFINITY, |step| time - past.steps[step].start);
            let history_edge = (steps == 0)
                .then(|| self.history_edge(age, last, time))
                .flatten();
            let end = last
                .min(self.mesh.edges[panel])
                .min(history_edge.unwrap_or(step_edge));
            let switch = (switches < MAX_SWITCHES)
                .then(|| self.first_switch(age, end, time, past))
                .flatten();
            switches += u64::from(switch.is_some());
            let end = switch.unwrap_or(end);
            let is_checked = !self.is_resolved || history_edge.is_some();
            let piece = self.piece([age, end], is_checked, time, past);
            if starts_panel && self.oldest.is_infinite() && steps > FEW_STEPS {
                // A bound is dear, and is no less than this piece's mean.
                let level = self.tolerance * sum.abs() / (last - age);
                if piece.abs() <= level * (end - age) && self.stays_below(level, age, last) {
                    break;
                }
            }
            sum += piece;
            starts_panel = end == self.mesh.edges[panel];
            (age, steps) = (end, steps - usize::from(end == step_edge));
            panel += usize::from(starts_panel);
        }
        self.pieces += PIECES_IN_SWITCH * switches;
        sum
    }

    /// The first age beyond `age` at which a history's panel ends, if the integral goes back before the start.
    fn history_edge(&mut self, age: f64, last: f64, time: f64) -> Option<f64> {
        let next = |mesh: &mut Mesh| {
            mesh.extend(last - time, self.oldest);
            let place = mesh.edges.partition_point(|edge| time + edge <= age);
            mesh.edges.get(place).map_or(last, |edge| time + edge)
        };
        let histories = self.histories.iter_mut().filter(|_| last > time);
        histories.map(next).reduce(f64::min)
    }

    /// The states and the time.
    fn present(&self) -> impl Iterator<Item = Interval> {
        let count = self.inputs.len() - self.recalled.len() - 1;
        self.inputs[..count].iter().map(Interval::from)
    }

    /// Between two ages within one step of the past, whose ends and middle stand for a recalled state's range.
    fn first_switch(&self, from: f64, to: f64, time: f64, past: &mut Past) -> Option<f64> {
        let within_step = time - from.midpoint(to);
        let path = |ages: Interval| {
            let recalled = self.recalled.iter().map(|&state| {
                [ages.inf(), ages.mid(), ages.sup()]
                    .map(|age| past.read(state, time - age, within_step).value)
                    .into_iter()
                    .fold(Interval::EMPTY, |range, value| range.hull_value(value))
            });
            self.present().chain([ages]).chain(recalled).collect()
        };
        let inset = least_step(time.max(to));
        (self.switches.as_ref()?).first_along(from + inset, to - inset, path)
    }

    fn piece(&mut self, ages: [f64; 2], is_checked: bool, time: f64, past: &mut Past) -> f64 {
        let weights = self.rule.map(|(_, weight)| weight);
        let (mut sum, mut halvings) = (0.0f64, 0);
        let (mut span, mut waiting) = (Some(ages), Vec::new());
        while let Some([from, to]) = span {
            let values = self.at_nodes(from, to, time, past);
            let floor = (self.scale + sum.abs()) / (to - from);
            if is_checked && halvings < MAX_HALVINGS && self.is_rough(&values, floor) {
                halvings += 1;
                waiting.extend([[from.midpoint(to), to], [from, from.midpoint(to)]]);
            } else {
                sum += dot(&weights, &values) * (to - from);
            }
            span = waiting.pop();
        }
        sum
    }

    /// Whether the rule may miss by more than the tolerance of the values, or of `floor`. It is exact to twice the degree
    /// that they show, by which their coefficients will have fallen as far again.
    fn is_rough(&self, values: &[f64; NODES], floor: f64) -> bool {
        let size = values.iter().map(|value| value.abs()).sum::<f64>() / NODES as f64;
        let [second, highest] = self.null_rules.map(|rule| dot(&rule, values));
        let tail = second.abs().max(highest.abs());
        let allowed = (self.tolerance + KERNEL_ROUNDING) * (size + floor) + f64::MIN_POSITIVE;
        tail / size * tail > allowed
    }

    fn at_nodes(&mut self, from: f64, to: f64, time: f64, past: &mut Past) -> [f64; NODES] {
        let first = self.inputs.len() - self.recalled.len();
        work::charge(self.piece_work);
        self.pieces += 1;
        self.rule.map(|(node, _)| {
            let age = from + node * (to - from);
            self.inputs[first - 1] = age;
            for (place, &state) in self.recalled.iter().enumerate() {
                let recalled = past
                    .read(state, time - age, time - age)
                    .value
                    .clamp(self.floors[place], f64::INFINITY);
                self.inputs[first + place] = recalled;
                if !self.ranges[place].contains(recalled) {
                    self.ranges[place] = self.ranges[place].hull_value(recalled);
                }
            }
            let mut value = [0.0];
            self.integrand.run(&self.inputs, &mut value);
            value[0]
        })
    }

    /// Old ages that can add nothing are skipped, which keeps a long run from taking quadratic time.
    fn stays_below(&self, level: f64, from: f64, to: f64) -> bool {
        let inputs: Vec<_> = (self.present())
            .chain([Interval::new(from, to)])
            .chain(self.ranges.iter().copied())
            .collect();
        self.program.tape.evaluate(&inputs, &self.parameters)[0].mag() < level
    }
}
