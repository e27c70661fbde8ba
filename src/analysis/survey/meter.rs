//! Counts the work of a run in ordinary steps, so that a budget covers rejected steps and slow arithmetic too.

use crate::solve::{System, Trajectory};

/// About what one accepted step takes, with its dense output.
const EVALUATIONS_PER_STEP: u64 = 16;
/// Below this logarithm, rates that are singular at 0 are evaluated in wide arithmetic, which is so many times slower.
const DEEP: f64 = -230.0;
const WIDE_COST: usize = 16;

pub struct Meter<'a> {
    system: &'a System,
    evaluations: u64,
}

impl<'a> Meter<'a> {
    pub fn new(system: &'a System, run: &mut dyn Trajectory) -> Self {
        Self { system, evaluations: run.log().stats.evaluations }
    }

    /// The cost of the step that has just ended at `point`, on the logarithmic scale.
    pub fn last_step(&mut self, run: &mut dyn Trajectory, point: &[f64]) -> usize {
        let earlier = std::mem::replace(&mut self.evaluations, run.log().stats.evaluations);
        // A renewal equation's integrals may run over all its earlier steps.
        if self.system.model.is_renewal() {
            return 1 + run.log().stats.other_steps as usize / 10;
        }
        let steps = ((self.evaluations - earlier) / EVALUATIONS_PER_STEP).max(1) as usize;
        let is_deep = self.system.model.states.iter().zip(point).any(|(state, &at)| state.is_species && at < DEEP);
        if is_deep && !self.system.is_regular() { WIDE_COST * steps } else { steps }
    }
}
