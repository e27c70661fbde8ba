//! Finds where along a path the first of some switches moves. Bounds over whole spans show one that moves and moves back.

use maryada::{EnclosureOps, IntervalOps};

use super::{Interval, Tape};
use crate::symbolic::Expr;
use crate::work;

/// Bounds can be loose all along a guard that stays at 0. After so many, the two ends of a span must speak for it.
const MAX_BOUNDS: usize = 600;
/// They do too for a span below this share of its position, where rounding blurs the bounds.
const NARROWEST: f64 = 1e-13;
/// The work of a bound besides its tape, and how many times as much an operation takes on intervals.
const BOUND_OVERHEAD: usize = 100;
const INTERVAL_COST: usize = 8;

pub struct Switches {
    modes: Tape,
    parameters: Vec<f64>,
    enclosed: Vec<Interval>,
}

impl Switches {
    /// `None` if none of the `modes` depends on the `inputs`.
    pub fn new(inputs: &[Expr], mut modes: Vec<Expr>, parameters: &[f64]) -> Option<Self> {
        modes.retain(|mode| inputs.iter().any(|&input| mode.contains(input)));
        (!modes.is_empty()).then(|| Self {
            modes: Tape::new(inputs, &modes),
            parameters: parameters.to_vec(),
            enclosed: parameters.iter().map(Interval::from).collect(),
        })
    }

    /// The last value of the one input before a switch moves.
    pub fn first_between(&self, from: f64, to: f64) -> Option<f64> {
        self.first_along(from, to, |span| vec![span])
    }

    /// The same along a `path`, which gives the ranges of the inputs over a span of it.
    pub fn first_along(
        &self,
        from: f64,
        to: f64,
        mut path: impl FnMut(Interval) -> Vec<Interval>,
    ) -> Option<f64> {
        let mut spans = Vec::from_iter((from < to).then_some([from, to]));
        let mut bounds = 0;
        while let Some([from, to]) = spans.pop() {
            bounds += 1;
            if bounds > MAX_BOUNDS || to - from < NARROWEST * to.abs() {
                if let found @ Some(_) = self.bisect(from, to, &mut path) {
                    return found;
                }
            } else if self.may_move(&path(Interval::new(from, to))) {
                let middle = from.midpoint(to);
                spans.extend([[middle, to], [from, middle]]);
            }
        }
        None
    }

    fn may_move(&self, inputs: &[Interval]) -> bool {
        work::charge((BOUND_OVERHEAD + INTERVAL_COST * self.modes.cost_with_calls()) as f64);
        let modes = self.modes.evaluate(inputs, &self.enclosed);
        modes.iter().any(|mode| mode.inf() < mode.sup())
    }

    fn bisect(
        &self,
        mut before: f64,
        mut after: f64,
        mut path: impl FnMut(Interval) -> Vec<Interval>,
    ) -> Option<f64> {
        let mut modes_at = |place: f64| {
            let ranges = path(Interval::new(place, place));
            let inputs: Vec<_> = ranges.iter().map(|range| range.mid()).collect();
            self.modes.evaluate(&inputs, &self.parameters)
        };
        let first = modes_at(before);
        let mut has_moved = |place: f64| {
            (modes_at(place).iter().zip(&first)).any(|(now, then)| (now - then).abs() > 0.0)
        };
        has_moved(after).then_some(())?;
        while before.next_up() < after {
            let middle = before.midpoint(after);
            if has_moved(middle) {
                after = middle;
            } else {
                before = middle;
            }
        }
        Some(before)
    }
}
