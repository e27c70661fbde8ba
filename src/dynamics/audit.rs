//! Holds what the search found against what is proved. Where they disagree, the proof stands.

use super::periodic::Cycle;
use super::survey::{Attractor, Behaviour};
use crate::algebra::no_cycles::Proof;
use crate::algebra::stability::Stability;
use crate::algebra::study::{ClassifiedContinuum, RestStates, Study};
use crate::numeric::matrix::distance;
use crate::symbolic::Traits;

/// An outcome this near to a listed equilibrium, on the logarithmic scale, is that one.
const SAME: f64 = 0.05;
/// One this near is no other, however close together two may lie.
const EXACT: f64 = 1e-7;
/// A species this far below the most abundant, on that scale, is a trace.
const TRACE: f64 = 20.0;

pub struct Audit<'a> {
    pub study: Option<&'a (Study, RestStates)>,
    pub no_cycles: Option<&'a Proof>,
    /// Then an equilibrium may repel only off the start's level.
    pub has_kept_total: bool,
}

impl Audit<'_> {
    pub fn allows_cycle(&self, cycle: &Cycle) -> bool {
        self.no_cycles.is_none() || cycle.present().contains(&false)
    }

    /// The outcome, or an undecided one in its place.
    fn review(&self, outcome: Attractor) -> Attractor {
        let is_allowed = match outcome.kind {
            Behaviour::Equilibrium => self.allows_rest(&outcome),
            Behaviour::Cycle | Behaviour::NeutralCycles => {
                self.no_cycles.is_none() || outcome.present.contains(&false)
            }
            _ => true,
        };
        if is_allowed {
            outcome
        } else {
            outcome.contradicted()
        }
    }

    /// The same for the model's own start. If that is exactly at rest it stays, though rounding may carry a run off.
    pub fn review_fate(&self, fate: Attractor) -> Attractor {
        let exact = self.study.filter(|(study, _)| !study.is_approximate);
        match exact.and_then(|(study, _)| Attractor::unmoved(&study.dynamics)) {
            Some(start)
                if fate.kind != Behaviour::Equilibrium
                    || distance(&start.low, &fate.low) > SAME =>
            {
                start
            }
            _ => self.review(fate),
        }
    }

    /// The same for an outcome of many starts, which cannot be an equilibrium whose linear terms repel.
    pub fn review_attractor(&self, outcome: Attractor) -> Attractor {
        let repels = |(study, rest): &(Study, RestStates)| {
            let is_at = |state: &[f64]| {
                distance(&study.dynamics.model.to_logarithms(state), &outcome.low) < EXACT
            };
            let mut there = rest.equilibria.iter().filter(|known| is_at(&known.state));
            there.any(|known| known.stability == Stability::Unstable && known.reason.is_none())
        };
        let is_claimed =
            outcome.kind == Behaviour::Equilibrium && !outcome.is_open && !self.has_kept_total;
        if is_claimed && self.study.is_some_and(repels) {
            outcome.contradicted()
        } else {
            self.review(outcome)
        }
    }

    /// Whether it is one of the other `outcomes`, seen roughly.
    pub fn repeats(&self, outcome: &Attractor, outcomes: &[Attractor]) -> bool {
        // Beside a multiple root the rates are so flat that they pass for a continuum.
        let is_blurred = |other: &Attractor| {
            other.kind == Behaviour::Equilibrium
                && !other.is_one_of_many()
                && distance(&other.low, &outcome.low) < SAME
        };
        outcome.is_one_of_many() && !self.allows_rest(outcome) && outcomes.iter().any(is_blurred)
            || self.is_edge_of_another(outcome, outcomes)
    }

    /// Whether a state of rest is only the edge of a continuum that is among the `outcomes`: it has traces of more
    /// species than can rest, or it lacks some that have merely become very rare.
    fn is_edge_of_another(&self, outcome: &Attractor, outcomes: &[Attractor]) -> bool {
        let Some((study, rest)) = self.study.filter(|(_, rest)| rest.completeness.is_proved())
        else {
            return false;
        };
        let has_line = |present: &[bool]| {
            rest.continua
                .iter()
                .any(|line| line.continuum.present == present)
        };
        let has_point = rest
            .equilibria
            .iter()
            .any(|known| study.dynamics.model.presence(&known.state) == outcome.present);
        let highest = outcome
            .low
            .iter()
            .copied()
            .fold(f64::NEG_INFINITY, f64::max);
        let substantial: Vec<_> = outcome
            .low
            .iter()
            .map(|&own| own > highest - TRACE)
            .collect();
        let holds_it = |other: &Attractor| {
            other.is_one_of_many()
                && has_line(&other.present)
                && is_within(&substantial, &other.present)
        };
        outcome.kind == Behaviour::Equilibrium
            && !(has_point
                || has_line(&outcome.present)
                || study.dynamics.model.has(Traits::SWITCH))
            && outcomes.iter().any(holds_it)
    }

    /// Not where it is proved that nothing can be at rest.
    fn allows_rest(&self, outcome: &Attractor) -> bool {
        let Some((study, rest)) = self.study else {
            return true;
        };
        let is_at = |state: &[f64]| {
            distance(&study.dynamics.model.to_logarithms(state), &outcome.low) < SAME
        };
        let may_hold =
            |line: &ClassifiedContinuum| is_within(&outcome.present, &line.continuum.present);
        !rest.completeness.is_proved()
            || rest.continua.iter().any(may_hold)
            || study.dynamics.may_be_held(&outcome.low)
            || !outcome.is_one_of_many() && rest.equilibria.iter().any(|known| is_at(&known.state))
    }
}

fn is_within(part: &[bool], whole: &[bool]) -> bool {
    part.iter().zip(whole).all(|(part, whole)| !part || *whole)
}
