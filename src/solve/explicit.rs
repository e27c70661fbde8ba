//! The Runge-Kutta method of order 8 of Dormand and Prince, with its interpolant of order 7.

use super::field::Field;
use super::method::{Attempt, Trial};
use super::step::Step;
use super::tableaux::Weights;
use super::tableaux::dop853::{ERRORS, INTERPOLANT, NODES, STAGES};

pub struct Explicit {
    /// The rates at each stage, one stage after another.
    stages: Vec<f64>,
    work: Vec<f64>,
}

/// The weighted sum of the stages, for one state.
#[inline(always)]
pub fn combine(weights: Weights, stages: &[f64], states: usize, state: usize) -> f64 {
    combine_onto(-0.0, weights, stages, states, state)
}

#[inline(always)]
pub fn combine_onto(mut sum: f64, weights: Weights, stages: &[f64], states: usize, state: usize) -> f64 {
    for &(stage, weight) in weights {
        sum += weight * stages[stage * states + state];
    }
    sum
}

impl Explicit {
    pub fn new(states: usize) -> Self {
        Self { stages: vec![0.0; 16 * states], work: vec![0.0; states] }
    }

    pub fn attempt(&mut self, field: &mut Field, attempt: &Attempt, next: &mut [f64]) -> Trial {
        let Attempt { point, slope, size, tolerance, .. } = *attempt;
        let states = point.len();
        self.stages[..states].copy_from_slice(slope);
        // Written out, each stage's weights are constants in the code.
        macro_rules! stages {
            ($($stage:literal)*) => { $(self.stage::<$stage>(field, attempt);)* };
        }
        stages!(1 2 3 4 5 6 7 8 9 10 11);
        let mut errors = [0.0f64; 2];
        for state in 0..states {
            next[state] = point[state] + size * combine(STAGES[12], &self.stages, states, state);
            let scale = size / tolerance.allowed(state, point[state], next[state], size);
            errors[0] = errors[0].max(scale * combine(ERRORS[0], &self.stages, states, state).abs());
            errors[1] = errors[1].max(scale * combine(ERRORS[1], &self.stages, states, state).abs());
        }
        let error =
            if errors[0] == 0.0 { 0.0 } else { errors[0] / (1.0 + 0.01 * (errors[1] / errors[0]).powi(2)).sqrt() };
        Trial { size, error, stretch: 0.85 / error.sqrt().sqrt().sqrt() }
    }

    pub fn interpolate(&mut self, field: &mut Field, attempt: &Attempt, next: &[f64], step: &mut Step) {
        let Attempt { time, point, size, .. } = *attempt;
        let states = point.len();
        field.rates(time + size, next, &mut self.stages[12 * states..][..states]);
        self.stage::<13>(field, attempt);
        self.stage::<14>(field, attempt);
        self.stage::<15>(field, attempt);
        step.unit = size;
        for state in 0..states {
            let (change, first, last) =
                (next[state] - point[state], self.stages[state], self.stages[12 * states + state]);
            let [a, b, c, d] = INTERPOLANT.map(|weights| size * combine(weights, &self.stages, states, state));
            let parts = [point[state], change, size * first - change, 2.0 * change - size * (first + last), a, b, c, d];
            step.set_nested::<8>(state, std::array::from_fn(|order| (parts[order], order % 2 == 1)));
        }
    }

    #[inline(always)]
    fn stage<const STAGE: usize>(&mut self, field: &mut Field, attempt: &Attempt) {
        let states = attempt.point.len();
        for (state, (work, start)) in self.work.iter_mut().zip(attempt.point).enumerate() {
            *work = start + attempt.size * combine(STAGES[STAGE], &self.stages, states, state);
        }
        field.rates(
            attempt.time + NODES[STAGE] * attempt.size,
            &self.work,
            &mut self.stages[STAGE * states..][..states],
        );
    }
}
