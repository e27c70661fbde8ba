//! The sizes that matter in a model, against which a density is rare or vast, and a change large or small.

use super::Landmark;
use crate::algebra::equilibria::search;
use crate::model::Model;

/// A density this far below every scale, as a logarithm, is too rare to affect the others.
const RARE: f64 = 16.0;
/// A logarithm of this size keeps only seven decimals.
const UNRESOLVED: f64 = 1e9;
/// The depth of a deep trough is known only as a share of itself, so this share of it is a large change.
const DEPTH_SHARE: f64 = 0.02;

/// For each state, the range that the start and the equilibria span, on the logarithmic scale.
#[derive(Clone)]
pub struct Scales {
    pub low: Vec<f64>,
    pub high: Vec<f64>,
    pub is_species: Vec<bool>,
    /// What a species that starts as a trace may grow to, with no equilibrium to show it.
    grown: Vec<f64>,
}

impl Scales {
    pub fn new(model: &Model, start: &[f64], landmarks: &[Landmark]) -> Self {
        let typical = search::scales(start);
        let span = |values: &mut dyn Iterator<Item = f64>| {
            values.fold((f64::MAX, f64::MIN), |(low, high), value| {
                (low.min(value), high.max(value))
            })
        };
        let range = |index: usize| {
            let mut values = landmarks
                .iter()
                .map(|landmark| landmark.state[index])
                .chain([start[index]]);
            if model.states[index].is_species {
                span(
                    &mut values
                        .filter(|value| *value > 0.0)
                        .chain([typical[index]])
                        .map(f64::ln),
                )
            } else {
                let (low, high) = span(&mut values);
                let margin = 0.5 * (high - low).max(typical[index]);
                (low - margin, high + margin)
            }
        };
        let (low, high) = (0..start.len()).map(range).unzip();
        Self {
            low,
            high,
            is_species: model.states.iter().map(|state| state.is_species).collect(),
            grown: search::grown(&typical).into_iter().map(f64::ln).collect(),
        }
    }

    /// A large change in a state's coordinate.
    pub fn unit(&self, state: usize) -> f64 {
        if self.is_species[state] {
            1.0
        } else {
            self.high[state] - self.low[state]
        }
    }

    /// The same for motion over a range.
    pub fn units_over(&self, low: &[f64], high: &[f64]) -> Vec<f64> {
        let depth = |state: usize| {
            Some(high[state] - low[state])
                .filter(|depth| depth.is_finite())
                .unwrap_or(0.0)
        };
        (0..low.len())
            .map(|state| self.unit(state).max(DEPTH_SHARE * depth(state)))
            .collect()
    }

    /// The largest difference between two points, in units of each state.
    pub fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        (0..a.len())
            .filter(|&s| a[s] != b[s])
            .map(|s| (a[s] - b[s]).abs() / self.unit(s))
            .fold(0.0, f64::max)
    }

    /// How far a species is below its least scale.
    pub fn depth(&self, state: usize, value: f64) -> f64 {
        if self.is_species[state] {
            self.low[state] - value
        } else {
            f64::NEG_INFINITY
        }
    }

    pub fn rare_level(&self, state: usize) -> f64 {
        self.low[state] - RARE
    }

    pub fn is_rare(&self, state: usize, value: f64) -> bool {
        self.depth(state, value) > RARE
    }

    /// Whether a species is so far down that rounding would hide a slow change in its logarithm.
    pub fn is_unresolved(&self, point: &[f64]) -> bool {
        point
            .iter()
            .zip(self.is_species.iter().cycle())
            .any(|(value, &is_species)| is_species && value.is_finite() && *value < -UNRESOLVED)
    }

    /// Whether a species that began as a trace has yet to reach the size of the others.
    pub fn is_growing_up(&self, state: usize, value: f64) -> bool {
        self.is_species[state] && value < self.grown[state]
    }

    /// How far a state is above its greatest scale, as a logarithm.
    pub fn excess(&self, state: usize, value: f64) -> f64 {
        match self.is_species[state] {
            true => value - self.high[state],
            false => (value.abs() / self.low[state].abs().max(self.high[state].abs())).ln(),
        }
    }
}
