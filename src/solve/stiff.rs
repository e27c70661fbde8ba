//! A Rosenbrock method of order 5 with the exact Jacobian, for rates that differ by orders of magnitude.

use super::explicit::combine;
use super::field::Field;
use super::method::{Attempt, Trial};
use super::sparse::SparseLu;
use super::step::Step;
use super::tableaux::rodas5p::{COUPLINGS, DIAGONAL, INTERPOLANT, NODES, STAGES, TIME_WEIGHTS};
use crate::symbolic::Traits;

pub struct Stiff {
    jacobian: Vec<f64>,
    factors: SparseLu,
    /// The derivative of the rates by time.
    drift: Vec<f64>,
    has_drift: bool,
    stages: Vec<f64>,
    work: Vec<f64>,
}

impl Stiff {
    pub fn new(field: &Field) -> Self {
        let (states, jacobian) = (field.chart.len(), field.system.jacobian());
        Self {
            jacobian: vec![0.0; jacobian.pattern.len()],
            factors: jacobian.factors.clone(),
            drift: vec![0.0; states],
            has_drift: field.past.is_some() || field.system.model.has(Traits::TIME),
            stages: vec![0.0; 9 * states],
            work: vec![0.0; states],
        }
    }

    pub fn attempt(&mut self, field: &mut Field, attempt: &Attempt, next: &mut [f64]) -> Trial {
        let Attempt { time, point, slope, size, tolerance } = *attempt;
        let states = point.len();
        field.jacobian(time, point, slope, &mut self.jacobian);
        if self.has_drift {
            self.measure_drift(field, attempt);
        }
        self.factors.factor(1.0 / (DIAGONAL * size), &self.jacobian);
        macro_rules! stages {
            ($($stage:literal)*) => { $(self.stage::<$stage>(field, attempt);)* };
        }
        stages!(0 1 2 3 4 5 6 7);
        (0..states).for_each(|state| next[state] = self.work[state] + self.stages[7 * states + state]);
        self.measure_defect(field, attempt, next);
        let mut error = 0.0f64;
        for state in 0..states {
            let span = size / (1.0 + size * self.jacobian[state].abs());
            let [at_end, in_middle] = [7, 8].map(|stage| self.stages[stage * states + state].abs());
            error = error.max(at_end.max(in_middle) / tolerance.allowed(state, point[state], next[state], span));
        }
        Trial { size, error, stretch: 0.85 * error.powf(-0.2) }
    }

    pub fn interpolate(&self, attempt: &Attempt, next: &[f64], step: &mut Step) {
        step.unit = attempt.size;
        for (state, (&start, &end)) in attempt.point.iter().zip(next).enumerate() {
            let [a, b, c] = INTERPOLANT.map(|weights| combine(weights, &self.stages, next.len(), state));
            step.set_nested(state, [(start, false), (end - start, true), (a, false), (b, false), (c, false)]);
        }
    }

    #[inline(always)]
    fn stage<const STAGE: usize>(&mut self, field: &mut Field, attempt: &Attempt) {
        let Attempt { time, point, slope, size, .. } = *attempt;
        let states = point.len();
        let (earlier, rest) = self.stages.split_at_mut(STAGE * states);
        let stage = &mut rest[..states];
        if STAGE == 0 {
            stage.copy_from_slice(slope);
        } else {
            (0..states)
                .for_each(|state| self.work[state] = point[state] + combine(STAGES[STAGE], earlier, states, state));
            field.rates(time + NODES[STAGE] * size, &self.work, stage);
        }
        let inverse = size.recip();
        for (state, (rate, drift)) in stage.iter_mut().zip(&self.drift).enumerate() {
            *rate += inverse * combine(COUPLINGS[STAGE], earlier, states, state) + size * TIME_WEIGHTS[STAGE] * drift;
        }
        self.factors.solve(stage);
    }

    /// By a difference of order 2, which also follows delayed values.
    fn measure_drift(&mut self, field: &mut Field, attempt: &Attempt) {
        let Attempt { time, point, slope, size, .. } = *attempt;
        let nudge = (time + 1e-3 * size) - time;
        field.rates(time + nudge, point, &mut self.drift);
        field.rates(time + 2.0 * nudge, point, &mut self.work);
        for ((near, far), here) in self.drift.iter_mut().zip(&self.work).zip(slope) {
            *near = if nudge > 0.0 { (4.0 * (*near - here) - (far - here)) / (2.0 * nudge) } else { 0.0 };
        }
    }

    /// A stiff state can be right at both ends of a step that is far too long to interpolate. So the interpolant's
    /// error at the middle is estimated too, from how badly it fits the equation there. It goes in a ninth stage.
    fn measure_defect(&mut self, field: &mut Field, attempt: &Attempt, next: &[f64]) {
        let Attempt { time, point, size, .. } = *attempt;
        let states = point.len();
        let (stages, defect) = self.stages.split_at_mut(8 * states);
        let bends = |state| INTERPOLANT.map(|weights| combine(weights, stages, states, state));
        for state in 0..states {
            let [a, b, c] = bends(state);
            self.work[state] = (point[state] + next[state]) / 2.0 + (a + b / 2.0 + c / 4.0) / 4.0;
        }
        field.rates(time + size / 2.0, &self.work, defect);
        for (state, defect) in defect.iter_mut().enumerate() {
            let [_, b, c] = bends(state);
            *defect -= (next[state] - point[state] + (b + c) / 4.0) / size;
        }
        self.factors.solve(defect);
    }
}
