//! A Rosenbrock method of order 5 with the exact Jacobian, for rates that differ by orders of magnitude.

use super::explicit::{combine, combine_onto};
use super::field::Field;
use super::linear::largest;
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
    /// The size of the last step that passed, and what its error suggested for the next.
    accepted: (f64, f64),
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
            accepted: (0.0, 1.0),
        }
    }

    pub fn attempt(&mut self, field: &mut Field, attempt: &Attempt, next: &mut [f64]) -> Trial {
        match next.len() {
            2 => self.attempt_sized::<2>(field, attempt, next),
            3 => self.attempt_sized::<3>(field, attempt, next),
            4 => self.attempt_sized::<4>(field, attempt, next),
            _ => self.attempt_sized::<0>(field, attempt, next),
        }
    }

    /// `N` is the number of states, which lets the loops unroll, or 0 for any number.
    fn attempt_sized<const N: usize>(&mut self, field: &mut Field, attempt: &Attempt, next: &mut [f64]) -> Trial {
        let Attempt { time, point, slope, size, tolerance } = *attempt;
        let states = if N > 0 { N } else { point.len() };
        field.jacobian(time, point, slope, &mut self.jacobian);
        if self.has_drift {
            self.measure_drift(field, attempt);
        }
        self.factors.factor::<N>(1.0 / (DIAGONAL * size), &self.jacobian);
        macro_rules! stages {
            ($($stage:literal)*) => { $(self.stage::<N, $stage>(field, attempt);)* };
        }
        stages!(0 1 2 3 4 5 6 7);
        (0..states).for_each(|state| next[state] = self.work[state] + self.stages[7 * states + state]);
        self.measure_defect::<N>(field, attempt, next);
        let mut error = 0.0f64;
        for state in 0..states {
            let span = size / (1.0 + size * self.jacobian[state].abs());
            let [at_end, in_middle] = [7, 8].map(|stage| self.stages[stage * states + state].abs());
            error = error.max(at_end.max(in_middle) / tolerance.allowed(state, point[state], next[state], span));
        }
        // Where the error keeps rising from step to step, the next is shortened for that too (Gustafsson 1994).
        let mut stretch = 0.8 * f64::from((error as f32).powf(-0.2));
        if error <= 1.0 {
            let (last_size, last_stretch) = std::mem::replace(&mut self.accepted, (size, stretch.min(2.0)));
            stretch *= (size / (last_size * last_stretch) * stretch).clamp(0.5, 1.0);
        }
        Trial { size, error, stretch }
    }

    /// The fastest rate at which a state acted on itself in the last attempt.
    pub fn fastest_feedback(&self) -> f64 {
        largest(&self.jacobian[..self.work.len()])
    }

    pub fn interpolate(&self, attempt: &Attempt, next: &[f64], step: &mut Step) {
        step.unit = attempt.size;
        for (state, (&start, &end)) in attempt.point.iter().zip(next).enumerate() {
            let [a, b, c] = bends(&self.stages, next.len(), state);
            step.set_nested(state, [(start, false), (end - start, true), (a, false), (b, false), (c, false)]);
        }
    }

    #[inline(always)]
    fn stage<const N: usize, const STAGE: usize>(&mut self, field: &mut Field, attempt: &Attempt) {
        let Attempt { time, point, slope, size, .. } = *attempt;
        let states = if N > 0 { N } else { point.len() };
        let (earlier, rest) = self.stages.split_at_mut(STAGE * states);
        let stage = &mut rest[..states];
        if STAGE == 0 {
            stage.copy_from_slice(slope);
        } else {
            for (state, work) in self.work[..states].iter_mut().enumerate() {
                *work = combine_onto(point[state], STAGES[STAGE], earlier, states, state);
            }
            field.rates(time + NODES[STAGE] * size, &self.work[..states], stage);
        }
        let inverse = size.recip();
        for (state, (rate, drift)) in stage.iter_mut().zip(&self.drift[..states]).enumerate() {
            *rate += inverse * combine(COUPLINGS[STAGE], earlier, states, state) + size * TIME_WEIGHTS[STAGE] * drift;
        }
        self.factors.solve::<N>(stage);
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
    #[inline(always)]
    fn measure_defect<const N: usize>(&mut self, field: &mut Field, attempt: &Attempt, next: &[f64]) {
        let Attempt { time, point, size, .. } = *attempt;
        let states = if N > 0 { N } else { point.len() };
        let (stages, defect) = self.stages.split_at_mut(8 * states);
        let defect = &mut defect[..states];
        for state in 0..states {
            let [a, b, c] = bends(stages, states, state);
            self.work[state] = (point[state] + next[state]) / 2.0 + (a + b / 2.0 + c / 4.0) / 4.0;
        }
        field.rates(time + size / 2.0, &self.work[..states], defect);
        for (state, defect) in defect.iter_mut().enumerate() {
            let [_, b, c] = bends(stages, states, state);
            *defect -= (next[state] - point[state] + (b + c) / 4.0) / size;
        }
        self.factors.solve::<N>(defect);
    }
}

/// The interpolant's three coefficients beyond the straight line.
#[inline(always)]
fn bends(stages: &[f64], states: usize, state: usize) -> [f64; 3] {
    let [a, b, c] = INTERPOLANT;
    [combine(a, stages, states, state), combine(b, stages, states, state), combine(c, stages, states, state)]
}
