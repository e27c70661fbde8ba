//! A Taylor method whose whole step, with the choice of its size, is compiled for the model.

use super::field::Field;
use super::method::{Attempt, Trial};
use super::step::Step;
use super::tolerance::FLOOR;
use crate::compile::Frame;
use crate::compile::series::Outcome;

pub struct Taylor {
    frame: Frame<f64>,
    states: usize,
    pub order: usize,
}

/// The order that makes the work for a given span least (Jorba and Zou 2005), raised a little for each step's overhead.
pub fn order_for(tolerance: f64) -> usize {
    (-tolerance.ln() / 2.0).ceil().clamp(4.0, 20.0) as usize + 1
}

impl Taylor {
    pub fn new(field: &Field, tolerance: f64) -> Self {
        // Alone, a run waits on each step's result, so fewer and longer steps pay.
        let order = order_for(tolerance) + 3;
        let mut frame = field.system.taylor_step(order).frame(&field.parameters);
        frame.inputs.fill(FLOOR);
        frame.inputs[field.inputs.len() + 2] = tolerance;
        Self { frame, states: field.chart.len(), order }
    }

    /// Takes a step of its own choosing, of at most `room`. The size in `attempt` is only its unit of time.
    #[inline]
    pub fn attempt(&mut self, field: &Field, attempt: &Attempt, room: f64, next: &mut [f64]) -> Trial {
        let (states, held) = (next.len(), field.inputs.len());
        for (index, input) in self.frame.inputs[..held].iter_mut().enumerate() {
            *input = if index < states { attempt.point[index] } else { field.inputs[index] };
        }
        (self.frame.inputs[states], self.frame.inputs[held], self.frame.inputs[held + 1]) =
            (attempt.time, attempt.size, room);
        self.frame.run();
        next.iter_mut().zip(self.end()).for_each(|(next, end)| *next = *end);
        let (size, error) = (self.size(), if self.is_smooth() { 0.0 } else { f64::INFINITY });
        Trial { size: if size > room * (1.0 - 1e-15) { room } else { size }, error, stretch: 1.0 }
    }

    /// Takes steps, of a model with no clock, for as long as `accepts` does.
    pub fn coast(&mut self, point: &mut [f64], unit: f64, mut accepts: impl FnMut(&Self) -> bool) {
        let (states, inputs) = (point.len(), &mut self.frame.inputs);
        inputs[..states].copy_from_slice(point);
        (inputs[states + 1], inputs[states + 2]) = (unit, f64::INFINITY);
        loop {
            self.frame.run();
            if !accepts(self) {
                return point.copy_from_slice(&self.frame.inputs[..states]);
            }
            // One at a time, since a wider copy would wait for the separate stores to finish.
            for (state, &value) in self.frame.outputs[..=states].iter().enumerate() {
                self.frame.inputs[state + usize::from(state == states)] = value;
            }
        }
    }

    /// The point at which the last step ended.
    pub fn end(&self) -> &[f64] {
        &self.frame.outputs[..self.states]
    }

    pub fn size(&self) -> f64 {
        self.outcome(Outcome::Size)
    }

    /// False only if every species that can run out stayed at or above 0 all through the last step.
    pub fn may_dip(&self) -> bool {
        self.outcome(Outcome::Lowest) < 0.0
    }

    pub fn is_smooth(&self) -> bool {
        self.outcome(Outcome::Smoothness) >= 0.0
    }

    pub fn interpolate(&self, step: &mut Step) {
        step.unit = self.frame.inputs[self.frame.inputs.len() - self.states - 3];
        step.coefficients.clear();
        step.coefficients.extend(&self.frame.outputs[self.states + Outcome::Coefficients as usize..]);
    }

    fn outcome(&self, which: Outcome) -> f64 {
        self.frame.outputs[self.states + which as usize]
    }
}
