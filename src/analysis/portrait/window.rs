//! Chooses what a portrait shows: a window that holds everything of interest, on a log axis where the scales differ.

use crate::analysis::range::Range;

/// The values of one state that a portrait should show.
pub struct Features {
    /// Equilibria, and the start.
    pub points: Vec<f64>,
    /// Equilibria with every species present.
    pub inner: Vec<f64>,
    /// The lows and highs of cycles, and the swings that the trajectory from the start settles into.
    pub swings: Vec<f64>,
    /// Along the trajectory from the start.
    pub path: Vec<f64>,
    /// Whether that trajectory may never come back.
    pub escapes: bool,
    /// Whether a species' linear axis must start at 0, however far from that the features lie.
    pub needs_zero: bool,
    /// Whether an invariant caps the state, so that room above an equilibrium would stay empty.
    pub is_confined: bool,
}

impl Features {
    pub fn window(&self, is_species: bool, wants_logarithm: Option<bool>) -> Range {
        let most = |values: &[f64]| values.iter().copied().filter(|value| value.is_finite()).fold(f64::MIN, f64::max);
        let least = |values: &[f64]| {
            values.iter().copied().filter(|value| *value > 0.0 || !is_species).fold(f64::MAX, f64::min)
        };
        let (high, low) = (most(&self.points).max(most(&self.swings)), least(&self.points).min(least(&self.swings)));
        if !is_species {
            let reach = if high > low { high - low } else { high.abs().max(1.0) };
            let (low, high) =
                (low.min(least(&self.path).max(low - 3.0 * reach)), high.max(most(&self.path).min(high + 3.0 * reach)));
            let margin = 0.2 * (high - low).max(reach);
            return Range::linear(low - margin, high + margin);
        }
        let high = if high > 0.0 { high } else { most(&self.path).max(1.0) };
        // A trajectory that escapes must not shrink all else to a dot.
        let top = high.max(most(&self.path).min(if self.escapes { 4.0 * high } else { f64::MAX }));
        if wants_logarithm.unwrap_or(least(&self.inner) < top / 16.0 || least(&self.swings) < high / 300.0) {
            let bottom = (low.min(high) / 4.0).min(least(&self.path).max(low.min(high) / 100.0));
            return Range {
                from: bottom.max(1e-300),
                to: (2.0 * top).max(high.max(most(&self.path).min(1e3 * high)) * 1.5),
                is_logarithmic: true,
            };
        }
        let bottom = [&self.points, &self.swings, &self.path].into_iter().flatten().copied().fold(top, f64::min);
        if !self.needs_zero && bottom < top {
            let margin = 0.08 * (top - bottom);
            return Range::linear(if bottom < 0.3 * top { 0.0 } else { bottom - margin }, top + margin);
        }
        Range::linear(0.0, (1.15 * top).max(if self.is_confined { 0.0 } else { 1.5 * most(&self.inner) }))
    }
}
