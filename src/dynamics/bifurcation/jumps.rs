//! Where a rate jumps, a branch breaks off. A step can land on the branch beyond as if nothing had happened.

use maryada::IntervalOps;

use crate::algebra::equations::Evaluator;
use crate::compile::{Interval, Switches};
use crate::numeric::matrix::moved;
use crate::symbolic;

/// The rates are compared this share of the way to either side of a switch.
const ASIDE: f64 = 1e-9;
/// They jump if they differ by more than a change of this share in the states and constants would make them.
const LEAST_JUMP: f64 = 1e-7;
/// A branch that runs along a switch crosses it by rounding, any number of times.
const MAX_SWITCHES: usize = 8;

pub struct Jumps(Switches);

impl Jumps {
    /// `None` if the equations have no switch that a branch could cross.
    pub fn of(evaluator: &Evaluator) -> Option<Self> {
        let dynamics = evaluator.dynamics;
        let varied = (dynamics.varied.iter()).map(|&index| dynamics.model.constants[index].symbol);
        let inputs: Vec<_> = dynamics.model.symbols().into_iter().chain(varied).collect();
        let modes = symbolic::modes(&dynamics.residuals);
        Switches::new(&inputs, modes, &evaluator.parameters).map(Self)
    }

    /// A point of a branch: the densities, then the varied constants as the `evaluator` has them.
    pub fn point(evaluator: &Evaluator, densities: &[f64]) -> Vec<f64> {
        let varied = (evaluator.dynamics.varied.iter()).map(|&index| evaluator.parameters[index]);
        densities.iter().copied().chain(varied).collect()
    }

    /// Whether there is one on the straight way between two points.
    pub fn lie_between(&self, evaluator: &mut Evaluator, from: &[f64], to: &[f64]) -> bool {
        let way = moved(to, from, -1.0);
        let ranges = |span: Interval| {
            let [first, last] = [span.inf(), span.sup()].map(|share| moved(from, &way, share));
            let range = |(a, b): (f64, f64)| Interval::new(a.min(b), a.max(b));
            first.into_iter().zip(last).map(range).collect()
        };
        let next = |before: &f64| self.0.first_along(before + ASIDE, 1.0, ranges);
        let switches = std::iter::successors(self.0.first_along(0.0, 1.0, ranges), next);
        let sizes: Vec<_> = (from.iter().zip(to))
            .map(|(a, b)| a.abs().max(b.abs()))
            .collect();
        switches.take(MAX_SWITCHES).any(|share| {
            let sides = [share - ASIDE, share + ASIDE].map(|share| moved(from, &way, share));
            let [before, after] = sides.map(|point| rates_and_play(evaluator, &point, &sizes));
            (before.iter().zip(after)).any(|(a, b)| (a[0] - b[0]).abs() > a[1] + b[1])
        })
    }
}

/// Each rate, and how far it may move without a jump.
fn rates_and_play(evaluator: &mut Evaluator, point: &[f64], sizes: &[f64]) -> Vec<[f64; 2]> {
    let (densities, varied) = point.split_at(evaluator.state.len());
    evaluator.set_varied(varied);
    evaluator.evaluate_plainly(densities);
    let with_play = |(&rate, slopes): (&f64, &[f64])| {
        let effects = (slopes.iter().zip(sizes)).map(|(slope, size)| slope.abs() * size);
        [rate, LEAST_JUMP * (rate.abs() + effects.sum::<f64>())]
    };
    (evaluator.rates.iter().zip(evaluator.slopes.iter()))
        .map(with_play)
        .collect()
}
