//! What a run can come to. An outcome is built only here, and only from the evidence that its kind needs.

use super::escape::{Growth, Manner};
use super::loops::Loop;
use crate::algebra::equations::Dynamics;
use crate::algebra::stability::Stability;
use crate::dynamics::lyapunov::Estimate;
use crate::dynamics::periodic::Cycle;
use crate::numeric::matrix::distance;
use crate::solve::Failure;
use crate::symbolic::Expr;

/// Two states of rest this near, on the logarithmic scale, are one.
const SAME_REST: f64 = 1e-3;
/// Two cycles are one if their ranges and their periods differ by less than this share.
const SAME_CYCLE: f64 = 1e-2;
/// The same for the range of chaos, which is known only as far as a run happened to reach.
const SAME_CHAOS: f64 = 0.5;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Behaviour {
    Equilibrium,
    Cycle,
    NeutralCycles,
    QuasiPeriodic,
    Chaotic,
    Heteroclinic,
    Unbounded,
    Undecided,
}

/// What there is to say of an outcome besides its kind.
#[derive(Clone, Debug, PartialEq)]
pub enum Detail {
    Plain,
    /// An equilibrium that is one of a continuum.
    OneOfMany,
    /// At rest against a switch, where the rates are not 0.
    Held,
    /// Of growth without bound.
    Growing(Manner),
    Doubt(Doubt),
}

/// Why a run is undecided.
#[derive(Clone, Debug, PartialEq)]
pub enum Doubt {
    Unsettled,
    /// It waits by a state of rest that does not attract.
    Lingers,
    /// A species that could come back landed on 0 from one exact point, as rounding can make it.
    ExactHit,
    /// It was still climbing out of a trough.
    Stranded,
    /// A `stop` event ended it.
    Stopped,
    Failed(Failure),
    /// What it seemed to reach is ruled out by a proof.
    Contradicted,
}

#[derive(Clone, Debug)]
pub struct Attractor {
    pub kind: Behaviour,
    /// The states that persist; or, if it is unbounded, those that escape.
    pub present: Vec<bool>,
    /// The range of each state, on the logarithmic scale.
    pub low: Vec<f64>,
    pub high: Vec<f64>,
    pub period: Option<f64>,
    /// The largest Lyapunov exponent, where it was estimated.
    pub exponent: Option<f64>,
    /// Whether it holds only as long as the species that it lacks are exactly 0.
    pub is_open: bool,
    /// A point that leads to it, and how long that took to be recognised.
    pub source: Vec<f64>,
    pub duration: f64,
    /// Where the run was by then, if it swings; or on its way out, if it escapes.
    arrival: Option<Vec<f64>>,
    /// Being private, this also keeps outcomes from being built elsewhere.
    detail: Detail,
}

impl Attractor {
    fn new(kind: Behaviour, [low, high]: [Vec<f64>; 2], detail: Detail) -> Self {
        let present = high.iter().map(|high| *high > f64::NEG_INFINITY).collect();
        let period = None;
        let exponent = None;
        let source = high.clone();
        Self {
            kind,
            present,
            low,
            high,
            period,
            exponent,
            is_open: false,
            arrival: None,
            source,
            duration: 0.0,
            detail,
        }
    }

    /// Only `rest` calls this, with a point that it has verified.
    pub(super) fn at_rest(point: Vec<f64>, detail: Detail) -> Self {
        Self::new(Behaviour::Equilibrium, [point.clone(), point], detail)
    }

    /// The model's own start, if its past is constant and every rate is exactly 0 there.
    pub fn unmoved(dynamics: &Dynamics) -> Option<Self> {
        let model = &dynamics.model;
        (model.events.is_empty() && model.states.iter().all(|state| state.history.is_none()))
            .then_some(())?;
        let start = model
            .states
            .iter()
            .map(|state| (state.symbol, state.start))
            .collect();
        let is_zero =
            |residual: &Expr| model.with_values(&[residual.substitute(&start)])[0].is_zero();
        let point = model.to_logarithms(&model.start());
        let is_at_rest = dynamics.residuals.iter().all(is_zero);
        is_at_rest.then(|| {
            Self::new(
                Behaviour::Equilibrium,
                [point.clone(), point],
                Detail::Plain,
            )
        })
    }

    /// From an orbit that was closed, if it attracts or is one of a family that close.
    pub fn on_cycle(cycle: &Cycle) -> Option<Self> {
        let kind = match cycle.stability {
            Stability::Stable => Behaviour::Cycle,
            Stability::Neutral => Behaviour::NeutralCycles,
            Stability::Unstable | Stability::Undetermined => return None,
        };
        let plain = Self::new(kind, [cycle.low.clone(), cycle.high.clone()], Detail::Plain);
        Some(Self {
            period: Some(cycle.period),
            source: cycle.path[0].1.clone(),
            ..plain
        })
    }

    /// From the exponent of a run that keeps coming back and closes no orbit. `regular` is its kind if it has no
    /// positive exponent, where it has been seen to cover the same ground throughout.
    pub(super) fn wandering(
        range: [Vec<f64>; 2],
        estimate: &Estimate,
        regular: Option<Behaviour>,
    ) -> Option<Self> {
        let kind = if estimate.is_clearly_positive() {
            Behaviour::Chaotic
        } else {
            regular?
        };
        Some(Self {
            exponent: Some(estimate.exponent),
            ..Self::new(kind, range, Detail::Plain)
        })
    }

    pub(super) fn on_loop(tour: Loop) -> Self {
        Self::new(Behaviour::Heteroclinic, tour.into_range(), Detail::Plain)
    }

    pub(super) fn unbounded(growth: Growth, point: &[f64]) -> Self {
        let detail = Detail::Growing(growth.manner());
        Self {
            arrival: growth.outbound(),
            present: growth.into_growing(),
            ..Self::new(
                Behaviour::Unbounded,
                [point.to_vec(), point.to_vec()],
                detail,
            )
        }
    }

    pub(super) fn undecided(range: [Vec<f64>; 2], doubt: Doubt) -> Self {
        Self::new(Behaviour::Undecided, range, Detail::Doubt(doubt))
    }

    /// The same, no longer believed.
    pub fn contradicted(&self) -> Self {
        Self::undecided([self.low.clone(), self.high.clone()], Doubt::Contradicted)
    }

    pub fn detail(&self) -> &Detail {
        &self.detail
    }

    pub fn doubt(&self) -> Option<&Doubt> {
        if let Detail::Doubt(doubt) = &self.detail {
            Some(doubt)
        } else {
            None
        }
    }

    pub fn is_one_of_many(&self) -> bool {
        self.detail == Detail::OneOfMany
    }

    /// The point that is likeliest to lead to it at nearby values of the constants.
    pub fn way_in(&self) -> &[f64] {
        self.arrival.as_ref().unwrap_or(&self.source)
    }

    /// Notes a point of a run that is on it.
    pub(super) fn passing(self, point: &[f64]) -> Self {
        Self {
            arrival: Some(point.to_vec()),
            ..self
        }
    }

    pub fn is_stopped(&self) -> bool {
        self.doubt() == Some(&Doubt::Stopped)
    }

    pub fn is_same_as(&self, other: &Attractor) -> bool {
        let offset = distance(&self.low, &other.low).max(distance(&self.high, &other.high));
        let extent = distance(&self.low, &self.high);
        let has_same_period = self
            .period
            .zip(other.period)
            .is_none_or(|(a, b)| (a / b - 1.0).abs() < SAME_CYCLE);
        self.kind == other.kind
            && self.is_stopped() == other.is_stopped()
            && match self.kind {
                Behaviour::Unbounded => true,
                _ if self.present != other.present => false,
                Behaviour::Equilibrium => {
                    offset < SAME_REST || (self.is_one_of_many() && other.is_one_of_many())
                }
                Behaviour::Cycle => offset < SAME_CYCLE * extent && has_same_period,
                Behaviour::Chaotic => offset < SAME_CHAOS * extent,
                _ => true,
            }
    }
}
