//! The stretches of a constant's range in which a branch is stable.

use crate::dynamics::survey::{Attractor, Behaviour, Detail};

/// Stretches narrower than this share of the range are rounding between two points that coincide.
pub const NARROWEST: f64 = 2e-8;
/// Periods within this share of each other are those of one cycle.
const SAME_PERIOD: f64 = 0.05;

#[derive(Clone, Debug)]
pub struct LocalRegime {
    /// Of several, the one that was seen most.
    pub kind: Behaviour,
    pub present: Vec<bool>,
    /// Of a branch of cycles, in the middle of the interval; and whether it is the same throughout.
    pub period: Option<f64>,
    pub is_period_fixed: bool,
    /// If it lies on no branch: at how many values each kind was seen, most first.
    pub seen: Vec<(Behaviour, usize)>,
    /// Some of those values, each with a point that leads to it.
    pub ways_in: Vec<(f64, Vec<f64>)>,
    /// Chaos that ends unexplained beside a stable branch lives on as a transient, which no run can tell from it.
    pub may_be_transient: bool,
    /// Whether it rests against a switch, and not at an equilibrium.
    pub is_held: bool,
}

/// A stretch in which one branch is stable.
pub struct StableStretch {
    pub from: f64,
    pub to: f64,
    pub present: Vec<bool>,
    /// Positions and periods, if it is of cycles.
    pub periods: Vec<[f64; 2]>,
    pub is_period_fixed: bool,
}

impl StableStretch {
    pub fn covers(&self, position: f64) -> bool {
        (self.from..=self.to).contains(&position)
    }

    pub fn period_at(&self, position: f64) -> Option<f64> {
        let offset = |[at, _]: &&[f64; 2]| (at - position).abs();
        let within = self
            .periods
            .array_windows()
            .find(|[a, b]| (a[0] - position) * (b[0] - position) < 0.0);
        let between = within.map(|[a, b]| a[1] + (b[1] - a[1]) * (position - a[0]) / (b[0] - a[0]));
        between.or(self
            .periods
            .iter()
            .min_by(|a, b| offset(a).total_cmp(&offset(b)))
            .map(|[_, period]| *period))
    }

    pub fn accounts_for(&self, outcome: &Attractor) -> bool {
        let fits = |period: f64| {
            let own = || self.periods.iter().map(|[_, own]| *own);
            own().any(|own| own < (1.0 + SAME_PERIOD) * period)
                && own().any(|own| period < (1.0 + SAME_PERIOD) * own)
        };
        match outcome.kind {
            Behaviour::Equilibrium if *outcome.detail() == Detail::Held => false,
            Behaviour::Equilibrium => {
                self.periods.is_empty() && self.present == outcome.present && !outcome.is_open
            }
            Behaviour::Cycle => self.present == outcome.present && outcome.period.is_some_and(fits),
            // It was slow to arrive.
            kind => kind == Behaviour::Undecided,
        }
    }

    pub fn regime(&self, position: f64) -> LocalRegime {
        LocalRegime {
            kind: if self.periods.is_empty() {
                Behaviour::Equilibrium
            } else {
                Behaviour::Cycle
            },
            present: self.present.clone(),
            period: self.period_at(position),
            is_period_fixed: self.is_period_fixed,
            seen: Vec::new(),
            ways_in: Vec::new(),
            may_be_transient: false,
            is_held: false,
        }
    }
}

/// The ends of the range and of the pieces, in order.
pub fn cuts(pieces: &[StableStretch]) -> Vec<f64> {
    cuts_with(pieces, &[])
}

pub fn cuts_with(pieces: &[StableStretch], others: &[f64]) -> Vec<f64> {
    let ends = pieces.iter().flat_map(|piece| [piece.from, piece.to]);
    in_order(ends.chain(others.iter().copied()))
}

pub fn in_order(cuts: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut cuts: Vec<_> = cuts
        .filter(|cut| (NARROWEST..1.0 - NARROWEST).contains(cut))
        .chain([0.0, 1.0])
        .collect();
    cuts.sort_by(f64::total_cmp);
    cuts.dedup_by(|a, b| *a - *b < NARROWEST);
    cuts
}
