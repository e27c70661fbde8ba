//! The dense output of one step: a polynomial for each state, in the same form whatever the method.

use super::Scale;
use crate::compile::{Scalar, Wide};

#[derive(Clone, Debug, Default)]
pub struct Step {
    pub start: f64,
    pub end: f64,
    /// The polynomials are in `(t - start)/unit`.
    pub unit: f64,
    /// All states at order 0, then at order 1, and so on.
    pub coefficients: Vec<f64>,
    /// Whether each polynomial is that of a logarithm.
    pub logarithmic: Vec<bool>,
}

/// A state's coordinate, and whether that is its logarithm.
#[derive(Clone, Copy, Debug)]
pub struct Reading(pub f64, pub bool);

impl Reading {
    pub fn density(self) -> f64 {
        if self.1 { self.0.exp() } else { self.0 }
    }

    pub fn wide(self) -> Wide {
        if self.1 { Wide::exp(self.0) } else { self.0.into() }
    }

    pub fn from_wide(value: Wide, is_species: bool) -> Self {
        let plain = value.approximate();
        if is_species && plain < 1e-300 && value.is_positive() { Self(value.ln(), true) } else { Self(plain, false) }
    }

    pub fn on(self, scale: Scale, is_species: bool) -> f64 {
        match scale {
            _ if !is_species => self.0,
            Scale::Logarithm if self.1 => self.0,
            Scale::Logarithm => self.0.max(0.0).ln(),
            Scale::Density => self.density().max(0.0) + 0.0,
        }
    }
}

impl Step {
    fn of(&self, state: usize) -> impl DoubleEndedIterator<Item = f64> {
        self.coefficients[state..].iter().step_by(self.logarithmic.len()).copied()
    }

    pub fn reading(&self, state: usize, time: f64) -> Reading {
        let position = (time - self.start) / self.unit;
        Reading(
            self.of(state).rev().fold(0.0, |sum, coefficient| sum * position + coefficient),
            self.logarithmic[state],
        )
    }

    pub fn coordinates(&self, time: f64, point: &mut [f64]) {
        point.iter_mut().enumerate().for_each(|(state, coordinate)| *coordinate = self.reading(state, time).0);
    }

    /// Bounds on a state's density between two times, from its expansion about the middle.
    pub fn range(&self, state: usize, from: f64, to: f64) -> (f64, f64) {
        let (middle, radius) = (((from + to) / 2.0 - self.start) / self.unit, (to - from) / 2.0 / self.unit);
        let mut shifted: Vec<_> = self.of(state).collect();
        for lowest in 0..shifted.len() {
            (lowest..shifted.len() - 1).rev().for_each(|order| shifted[order] += middle * shifted[order + 1]);
        }
        let spread = shifted[1..].iter().rev().fold(0.0, |sum, coefficient| (sum + coefficient.abs()) * radius);
        let [low, high] = [-spread, spread].map(|shift| Reading(shifted[0] + shift, self.logarithmic[state]).density());
        (low, high)
    }

    /// Sets one state's polynomial from nested form: each part, and whether `1 - s` or `s` multiplies what follows it.
    pub fn set_nested<const N: usize>(&mut self, state: usize, parts: [(f64, bool); N]) {
        let mut polynomial = [0.0; N];
        for (part, falls) in parts.into_iter().rev() {
            for order in (1..N).rev() {
                polynomial[order] =
                    if falls { polynomial[order] - polynomial[order - 1] } else { polynomial[order - 1] };
            }
            polynomial[0] = part + if falls { polynomial[0] } else { 0.0 };
        }
        let states = self.logarithmic.len();
        self.coefficients.resize(N * states, 0.0);
        (0..N).for_each(|order| self.coefficients[order * states + state] = polynomial[order]);
    }

    pub fn scale_departure(&mut self, factor: f64) {
        self.coefficients.chunks_exact_mut(self.logarithmic.len()).for_each(|order| scale_departure(order, factor));
    }
}

pub fn scale_departure(point: &mut [f64], factor: f64) {
    let half = point.len() / 2;
    point[half..].iter_mut().for_each(|departure| *departure *= factor);
}
