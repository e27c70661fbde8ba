//! Tells growth without bound from a surge that only overshoots.

use super::meter::Meter;
use super::watch::Watch;
use super::{Attractor, Kind, Survey};
use crate::solve::{Cause, Failure, Scale, Trajectory};

/// A density this far above every scale of the model, as a logarithm, has escaped.
const ESCAPED: f64 = 28.0;
/// A first surge that far is watched for this many steps, in case it only overshoots.
const PROBATION: usize = 300;
/// A fall in a logarithm that is no error of the solver's.
const CLEAR_FALL: f64 = 1e-3;

impl Survey<'_> {
    /// How a run ends in which `state` has just passed every scale.
    pub(super) fn after_surge(&mut self, run: &mut dyn Trajectory, watch: &Watch, state: usize) -> Attractor {
        let escape = self.escape(watch, state);
        let is_first = self.model().states[state].is_species && !escape.is_swinging && watch.crossings.len() < 2;
        if is_first && self.has_peaked(run, watch.point.clone(), state) {
            return self.attractor(Kind::Undecided, watch, &self.dying(watch));
        }
        escape
    }

    pub(super) fn has_escaped(&self, state: usize, value: f64) -> bool {
        let [low, high] = [self.scales[0][state], self.scales[1][state]];
        if self.explorer.model().states[state].is_species {
            value > high + ESCAPED
        } else {
            value.abs() > ESCAPED.exp() * low.abs().max(high.abs())
        }
    }

    /// Runs on from `point`, to see whether a species that seems to escape stays below a peak, and so may only have
    /// overshot. Growth by fits and starts keeps passing its peaks.
    fn has_peaked(&mut self, run: &mut dyn Trajectory, mut point: Vec<f64>, state: usize) -> bool {
        let (mut meter, mut spent) = (Meter::new(&self.explorer.system, run), 0);
        let (mut peak, mut spent_at_peak) = (point[state], 0);
        while spent < spent_at_peak + PROBATION {
            if spent_at_peak > PROBATION || run.log().stopped {
                return false;
            }
            match run.advance(2.0 * run.time()) {
                Err(Failure { cause: Cause::Unbounded { .. }, .. }) => return false,
                Err(_) => break,
                Ok(()) => run.sample(run.time(), Scale::Logarithm, &mut point),
            }
            let cost = meter.last_step(run, &point);
            (spent, self.steps_left) = (spent + cost, self.steps_left.saturating_sub(cost));
            if point[state] > peak {
                (peak, spent_at_peak) = (point[state], spent);
            }
        }
        point[state] < peak - CLEAR_FALL
    }

    pub(super) fn escape(&self, watch: &Watch, first: usize) -> Attractor {
        let is_far = |state: usize| state == first || self.has_escaped(state, watch.point[state] + 0.8 * ESCAPED);
        // Another species that is coming back from a deep trough faster than the first grows will overtake it.
        let (before, gain) = (&watch.before, |state: usize| watch.point[state] - watch.before[state]);
        let was_low = |state: usize| watch.stretches.iter().any(|[low, _]| low[state] < self.scales[0][state] - 6.0);
        let is_swinging = (0..before.len()).any(|state| {
            state != first && self.model().states[state].is_species && was_low(state) && gain(state) > gain(first)
        });
        Attractor {
            is_swinging,
            present: (0..watch.point.len()).map(is_far).collect(),
            ..Attractor::new(Kind::Unbounded, [watch.point.clone(), watch.point.clone()])
        }
    }
}
