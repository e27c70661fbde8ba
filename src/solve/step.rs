//! The dense output of one step: a polynomial for each state, in the same form whatever the method.

use super::Scale;
use crate::compile::{Scalar, Wide};

/// Below this a double is about to lose digits to underflow.
const SMALLEST_DENSITY: f64 = 1e-300;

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
pub struct Reading {
    pub value: f64,
    pub is_logarithm: bool,
}

/// What multiplies the rest of a polynomial in nested form, at the share `s` of the step.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum NestedFactor {
    /// `s`
    Rising,
    /// `1 - s`
    Falling,
}

impl Reading {
    pub fn plain(value: f64) -> Self {
        Self {
            value,
            is_logarithm: false,
        }
    }

    pub fn logarithm(value: f64) -> Self {
        Self {
            value,
            is_logarithm: true,
        }
    }

    pub fn density(self) -> f64 {
        if self.is_logarithm {
            self.value.exp()
        } else {
            self.value
        }
    }

    pub fn wide(self) -> Wide {
        if self.is_logarithm {
            Wide::exp(self.value)
        } else {
            self.value.into()
        }
    }

    pub fn from_wide(value: Wide, is_species: bool) -> Self {
        let plain = value.approximate();
        let needs_logarithm = is_species && plain < SMALLEST_DENSITY && value.is_positive();
        if needs_logarithm {
            Self::logarithm(value.ln())
        } else {
            Self::plain(plain)
        }
    }

    pub fn on(self, scale: Scale, is_species: bool) -> f64 {
        match scale {
            _ if !is_species => self.value,
            Scale::Logarithm if self.is_logarithm => self.value,
            Scale::Logarithm => self.value.max(0.0).ln(),
            Scale::Density => self.density().max(0.0) + 0.0,
        }
    }
}

impl Step {
    fn polynomial(&self, state: usize) -> impl DoubleEndedIterator<Item = f64> {
        self.coefficients[state..]
            .iter()
            .step_by(self.logarithmic.len())
            .copied()
    }

    pub fn reading(&self, state: usize, time: f64) -> Reading {
        let position = (time - self.start) / self.unit;
        // Delays spend much of their time here, and an iterator from the back would take a division to start.
        let (mut value, mut higher) = (0.0, self.coefficients.len() + state);
        while higher >= state + self.logarithmic.len() {
            higher -= self.logarithmic.len();
            value = value * position + self.coefficients[higher];
        }
        Reading {
            value,
            is_logarithm: self.logarithmic[state],
        }
    }

    pub fn coordinates(&self, time: f64, point: &mut [f64]) {
        point
            .iter_mut()
            .enumerate()
            .for_each(|(state, coordinate)| *coordinate = self.reading(state, time).value);
    }

    /// Bounds on a state's density between two times, from its expansion about the middle.
    pub fn range(&self, state: usize, from: f64, to: f64) -> (f64, f64) {
        let middle = ((from + to) / 2.0 - self.start) / self.unit;
        let radius = (to - from) / 2.0 / self.unit;
        let mut shifted: Vec<_> = self.polynomial(state).collect();
        for lowest in 0..shifted.len() {
            (lowest..shifted.len() - 1)
                .rev()
                .for_each(|order| shifted[order] += middle * shifted[order + 1]);
        }
        let spread = shifted[1..]
            .iter()
            .rev()
            .fold(0.0, |sum, coefficient| (sum + coefficient.abs()) * radius);
        let is_logarithm = self.logarithmic[state];
        let [low, high] = [-spread, spread].map(|shift| {
            Reading {
                value: shifted[0] + shift,
                is_logarithm,
            }
            .density()
        });
        (low, high)
    }

    /// Sets one state's polynomial from nested form: each part, and the factor that multiplies what follows it.
    pub fn set_nested<const N: usize>(&mut self, state: usize, parts: [(f64, NestedFactor); N]) {
        let mut polynomial = [0.0; N];
        for (part, factor) in parts.into_iter().rev() {
            let falls = factor == NestedFactor::Falling;
            for order in (1..N).rev() {
                polynomial[order] = if falls {
                    polynomial[order] - polynomial[order - 1]
                } else {
                    polynomial[order - 1]
                };
            }
            polynomial[0] = part + if falls { polynomial[0] } else { 0.0 };
        }
        let states = self.logarithmic.len();
        self.coefficients.resize(N * states, 0.0);
        (0..N).for_each(|order| self.coefficients[order * states + state] = polynomial[order]);
    }

    pub fn scale_departure(&mut self, factor: f64) {
        self.coefficients
            .chunks_exact_mut(self.logarithmic.len())
            .for_each(|order| scale_departure(order, factor));
    }
}

pub fn scale_departure(point: &mut [f64], factor: f64) {
    let half = point.len() / 2;
    point[half..]
        .iter_mut()
        .for_each(|departure| *departure *= factor);
}
