//! The rates and slopes beside a state of rest at which some formula is 0/0 or switches, as the absent species go to 0.

use maryada::IntervalOps;

use crate::algebra::equations::{Dynamics, SAME_SLOPE};
use crate::compile::{Interval, Scalar, Wide};
use crate::numeric::matrix::Matrix;

/// The power to which one absent species is raised, to make it far rarer than the rest.
const LOPSIDED_DEPTH: f64 = 64.0;
/// The rounding allowed for in the limit of a slope, as a share of it.
const LIMIT_ERROR: f64 = 1e-13;

/// Whether some rate differs there from its limit.
pub fn has_jump(dynamics: &Dynamics, state: &[f64]) -> bool {
    let present = dynamics.model.presence(state);
    let exactly = state.iter().copied().map(Wide::from).collect();
    let [there, beside] =
        [exactly, near(state, &present, &|_| 1.0)].map(|at| outputs(dynamics, &at));
    (0..state.len()).any(|row| {
        (present[row] || !dynamics.per_capita[row])
            && (there[row].approximate() - beside[row].approximate()).abs() > 0.0
    })
}

/// Bounds on the Jacobian's limit, if that is the same from several directions.
pub fn jacobian(dynamics: &Dynamics, state: &[f64]) -> Option<Matrix<Interval>> {
    let present = dynamics.model.presence(state);
    let limit = |depth: &dyn Fn(usize) -> f64| {
        let at = near(state, &present, depth);
        (dynamics.jacobian_at_rest(&at, &outputs(dynamics, &at), &present)).map(Wide::approximate)
    };
    let first = limit(&|_| 1.0);
    // A slope such as y/sqrt(x) shows itself only where one species is far rarer than the rest.
    let absent = (0..present.len()).filter(|&index| !present[index]);
    let lopsided =
        absent.map(|rarest| limit(&|index| if index == rarest { LOPSIDED_DEPTH } else { 1.0 }));
    let graded = [
        limit(&|index| 1.0 + 0.5 * index as f64),
        limit(&|index| 2.0 + 1.0 / (1.0 + index as f64)),
    ];
    let agrees = |other: Matrix| {
        (first.entries.iter().zip(&other.entries))
            .all(|(a, b)| (a - b).abs() <= SAME_SLOPE * a.abs())
    };
    let around = |&entry: &f64| entry * Interval::new(1.0 - LIMIT_ERROR, 1.0 + LIMIT_ERROR);
    (graded.into_iter().chain(lopsided).all(agrees)).then(|| first.map(around))
}

/// Each absent species is at a tiny density to the power of its `depth`.
fn near(state: &[f64], present: &[bool], depth: &dyn Fn(usize) -> f64) -> Vec<Wide> {
    let coordinate = |index: usize| {
        if present[index] {
            state[index].into()
        } else {
            Wide::TINY.power(depth(index).into())
        }
    };
    (0..state.len()).map(coordinate).collect()
}

fn outputs(dynamics: &Dynamics, state: &[Wide]) -> Vec<Wide> {
    let parameters: Vec<_> = (dynamics.model.values().into_iter())
        .map(Wide::from)
        .collect();
    dynamics.program.tape.evaluate(state, &parameters)
}
