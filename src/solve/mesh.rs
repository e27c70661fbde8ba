//! The ages between which one Gauss rule sums a formula in the age alone: a kernel, or a history.

use crate::compile::{Kernel, Program, Switches};
use crate::model::State;
use crate::numeric::quadrature::gauss;
use crate::symbolic::{self, Expr, Traits};
use crate::work;

pub const NODES: usize = 8;
/// One panel may take this share of the integral's tolerance, but is asked for no more than rounding allows.
const PANEL_SHARE: f64 = 1e-2;
const LEAST_TOLERANCE: f64 = 1e-12;
/// `exp` magnifies the rounding of its argument by up to 700, and no halving removes that.
pub const KERNEL_ROUNDING: f64 = 2e3 * f64::EPSILON;
/// A lognormal kernel rises from 0 through all magnitudes. Those below this share of its first range are not resolved.
const NEGLIGIBLE_SHARE: f64 = f64::EPSILON * f64::EPSILON;
/// A panel's rule is checked against the sum over this many parts, and again over the first so many of them.
const PARTS: usize = 32;
const UNEVEN_PARTS: usize = 21;
/// The fewest panels of a fine mesh, in a range or in each doubling of the age.
const FINE_PANELS: f64 = 24.0;
/// A switch is sought from this share of the age beyond the last edge, which may lie just before one.
const PAST_SWITCH: f64 = 1e-12;
/// A smooth formula changes by far less than this share across so short a span.
const LEAST_JUMP: f64 = 1e-6;
/// These end the halving of panels where a kernel is singular, or is rough all over.
const MAX_HALVINGS: usize = 40;
/// Ages have digits to spare beside 0, where a gamma kernel of small shape has much of its mass.
const MAX_HALVINGS_AT_ZERO: usize = 400;
const MAX_PANELS: usize = 100_000;

pub struct Mesh {
    /// It grows as older ages are reached.
    pub edges: Vec<f64>,
    /// Whether the rest of the integrand changes with age too, and so may hide a peak between a wide panel's nodes.
    pub is_fine: bool,
    weight: Kernel,
    switches: Option<Switches>,
    /// The integral of the weight's size so far.
    mass: f64,
    /// The same over its first range.
    first_size: f64,
    tolerance: f64,
    rule: [(f64, f64); NODES],
    rule_work: f64,
}

impl Mesh {
    pub fn new(age: Expr, weight: Expr, youngest: f64, parameters: &[f64], tolerance: f64) -> Self {
        let program = Program::new(&[age], &[weight]);
        Self {
            edges: vec![youngest],
            is_fine: false,
            weight: program.kernel(parameters),
            switches: Switches::new(&[age], symbolic::modes(&[weight]), parameters),
            mass: 0.0,
            first_size: 0.0,
            tolerance: PANEL_SHARE * tolerance.max(LEAST_TOLERANCE),
            rule: gauss(),
            rule_work: (NODES * program.tape.cost_with_calls()) as f64,
        }
    }

    /// Of times before the start, for a state's history. `None` if that does not change.
    pub fn of_history(state: &State, parameters: &[f64], tolerance: f64) -> Option<Self> {
        let history = state.history.filter(|history| history.has(Traits::TIME))?;
        let time = Expr::time();
        Some(Self::new(
            time,
            history.replace(time, -time),
            0.0,
            parameters,
            tolerance,
        ))
    }

    fn end(&self) -> f64 {
        self.edges[self.edges.len() - 1]
    }

    /// Makes it reach `age`, in an integral that ends at `oldest`.
    pub fn extend(&mut self, age: f64, oldest: f64) {
        while self.end() < age {
            let from = self.end();
            let (to, range) = if oldest.is_finite() {
                (oldest, oldest - self.edges[0])
            } else {
                let to = age.max(2.0 * from).max(1.0);
                (to, to - from)
            };
            let switches = self.switches.as_ref().filter(|_| self.may_halve(0));
            let switch = switches.and_then(|own| {
                own.first_between(from + PAST_SWITCH * (to - from).min(1.0).max(from), to)
            });
            let widest = if self.is_fine {
                range / FINE_PANELS
            } else {
                f64::INFINITY
            };
            self.add_panels(from, switch.unwrap_or(to), widest, 0);
        }
    }

    /// The inner edges at which the formula jumps.
    pub fn jumps(&mut self) -> Vec<f64> {
        let mut jumps = self.edges[1..].to_vec();
        jumps.retain(|edge| {
            let [before, after] = [-PAST_SWITCH, PAST_SWITCH]
                .map(|side| self.weight.evaluate(&[edge * (1.0 + side)])[0]);
            (before - after).abs() > LEAST_JUMP * before.abs().max(after.abs())
        });
        jumps
    }

    fn may_halve(&self, depth: usize) -> bool {
        depth < MAX_HALVINGS && self.edges.len() < MAX_PANELS
    }

    fn sum(&mut self, from: f64, to: f64) -> f64 {
        work::charge(self.rule_work);
        let mut value = [0.0];
        let terms = self.rule.iter().map(|(node, weight)| {
            self.weight.run(&[from + node * (to - from)], &mut value);
            weight * value[0]
        });
        terms.sum::<f64>() * (to - from)
    }

    fn add_panels(&mut self, from: f64, to: f64, widest: f64, depth: usize) {
        let edge = |part: usize| from + (to - from) * part as f64 / PARTS as f64;
        let parts: Vec<_> = (0..PARTS)
            .map(|part| self.sum(edge(part), edge(part + 1)))
            .collect();
        let size: f64 = parts.iter().map(|part| part.abs()).sum();
        if self.edges.len() == 1 && depth == 0 {
            self.first_size = size;
        }
        // Uneven parts, since a kernel that is odd about the middle would pass on the whole.
        let misses = [PARTS, UNEVEN_PARTS]
            .map(|count| (self.sum(from, edge(count)) - parts[..count].iter().sum::<f64>()).abs());
        let miss = misses[0] + misses[1];
        let negligible = (NEGLIGIBLE_SHARE * self.first_size).max(f64::MIN_POSITIVE);
        let allowed = self.tolerance * (size + self.mass) + KERNEL_ROUNDING * size + negligible;
        let is_spike =
            from == 0.0 && miss > self.tolerance * self.first_size && depth < MAX_HALVINGS_AT_ZERO;
        if (miss > allowed || to - from > widest) && (self.may_halve(depth) || is_spike) {
            self.add_panels(from, edge(PARTS / 2), widest, depth + 1);
            self.add_panels(
                edge(PARTS / 2),
                to,
                widest,
                if from == 0.0 { 1 } else { depth + 1 },
            );
        } else {
            self.mass += size;
            self.edges.push(to);
        }
    }
}
