//! The evidence for a state of rest. That a run has stopped moving is none: it may be lingering by a saddle.
//!
//! Where there is a Jacobian, it takes a root that is stable, across any continuum. Where there is none, it takes a
//! point to which nudged runs return (`close`); or, for species that fall into a singular point, a fall that lasts.

use num_complex::Complex64;

use super::follow::{Purpose, Pursuit};
use super::trap::{Sink, Target, Trap};
use super::watch::RunHistory;
use super::{Attractor, CLOSURE, Detail, Doubt, LEAST_MULTIPLIER, SAME_ROOT, Survey, without};
use crate::algebra::equations::Evaluator;
use crate::algebra::equilibria::{same_state, search};
use crate::algebra::reduction::Rhythm;
use crate::algebra::stability::{Stability, margin};
use crate::dynamics::course::Gate;
use crate::dynamics::periodic::Cycle;
use crate::dynamics::span;
use crate::numeric::matrix::distance;
use crate::symbolic::Traits;

/// A run that moves less than this in a stretch, in units of each state, is worth a search for a root.
const SLOW: f64 = 0.2;
/// One that moves less than so many times its tolerance is still; and a root this near is where it is.
const STILL: f64 = 30.0;
const NEAR: f64 = 1e-2;
/// Eigenvalues below this share of the largest lie along a continuum.
const ALONG: f64 = 1e-7;
/// A departure from a saddle that has not shown after growing by this logarithm is not there.
const NEVER_LEFT: f64 = 100.0;
/// A run that is only explored is not waited for in a trough after this many steps.
const PATIENCE: usize = 4000;
/// Nor is the model's own, if its climb would take this many times its allowance.
const HOPELESS: f64 = 4.0;
/// A fall lasts if each stretch adds more than this share of what the one before did.
const UNABATED: f64 = 0.9;
/// Falls that differ by less than this share keep their order; and a gap this wide, as a logarithm, is final.
const IN_STEP: f64 = 1e-3;
const APART: f64 = 20.0;

impl<'a> Survey<'a> {
    pub(super) fn trap_if_stable(&mut self, place: usize) {
        let landmark = &self.landmarks[place];
        if landmark.stability == Stability::Stable {
            let point = self.model().to_logarithms(&landmark.state);
            let eigenvalues = landmark.eigenvalues.clone();
            self.trap_at_rest(point, &eigenvalues, Vec::new());
        }
    }

    fn trap_at_rest(&mut self, point: Vec<f64>, eigenvalues: &[Complex64], barred: Vec<bool>) {
        let exponents = eigenvalues.iter().map(|&value| {
            if self.model().is_map() {
                (value + LEAST_MULTIPLIER).ln()
            } else {
                value
            }
        });
        let slowest = exponents
            .max_by(|a, b| a.re.total_cmp(&b.re))
            .unwrap_or_default();
        let units = self.scales.units_over(&point, &point);
        let mut sink = Sink::new(
            None,
            vec![point.clone()],
            units,
            slowest,
            self.timing.memory,
        );
        sink.room = self.room_around(&sink);
        let attractor = Attractor::at_rest(point, Detail::Plain);
        self.set_trap(Trap {
            attractor,
            target: Target::Sink(sink),
            barred,
        });
    }

    /// Called after each stretch. An error ends a run that is not worth waiting for.
    pub(super) fn look_for_rest(
        &mut self,
        run: &mut Pursuit<'a>,
    ) -> Result<Option<Attractor>, Doubt> {
        if run.course.spent > PATIENCE
            && self.is_stranded(&run.watch)
            && !self.is_worth_waiting(run)
        {
            return Err(Doubt::Stranded);
        }
        let fading = run.watch.fading(&self.scales);
        let dying = run.watch.dying(&self.scales);
        if run.watch.last().motion(&self.scales, &fading) > SLOW || run.is_promising() {
            return Ok(None);
        }
        let is_still = run.watch.last().motion(&self.scales, &dying) < STILL * run.tolerance;
        let point = without(&run.course.point, &dying);
        let root = self
            .root_near(&without(&point, &fading))
            .or_else(|| self.root_near(&point));
        if let Some(state) = &root {
            self.note_root(state);
        }
        if !is_still {
            return Ok(None);
        }
        // A species that has frozen far down is hidden from Newton's method, which cannot tell it from 0.
        let thawed = (0..point.len()).map(|s| {
            if dying[s] || !self.scales.is_species[s] {
                point[s]
            } else {
                point[s].max(self.scales.rare_level(s))
            }
        });
        let thawed: Vec<_> = thawed.collect();
        let rare = run.watch.last().rare(&self.scales);
        let root = root.filter(|state| self.is_at(state, &point));
        match root.or_else(|| {
            self.root_near(&thawed)
                .filter(|state| self.is_at(state, &thawed))
        }) {
            Some(state) if self.has_jacobian(&state) => self.judge_root(run, state, point),
            // What is left is at rest, but a species that is too rare to be seen moving is not on its way out.
            _ if rare != dying
                && self
                    .root_near(&without(&point, &rare))
                    .is_some_and(|state| self.is_at(&state, &without(&point, &rare))) =>
            {
                if run.purpose == Purpose::Fate {
                    Ok(None)
                } else {
                    Err(Doubt::Lingers)
                }
            }
            _ if self.is_fall_the_evidence(&run.watch, &dying) => {
                Ok(self.rest_after_fall(run, point, &dying))
            }
            _ => Ok(self.look_for_fixed_point(run, &dying)),
        }
    }

    fn is_at(&self, state: &[f64], point: &[f64]) -> bool {
        self.scales
            .distance(&self.model().to_logarithms(state), point)
            < NEAR
    }

    pub(super) fn root_near(&mut self, point: &[f64]) -> Option<Vec<f64>> {
        let mut start = point.to_vec();
        if self.explorer.reduction.has_totals() {
            // A drift off the level, however slight, could be made up by a large change in a small state.
            start = self
                .model()
                .to_logarithms(&self.on_level(self.model().to_densities(point)));
        }
        search::converge(self.evaluator.as_mut()?, start)
    }

    /// Whether small departures from a state of rest move linearly, whichever species is the rarer.
    fn has_jacobian(&mut self, state: &[f64]) -> bool {
        let known = self
            .landmarks
            .iter()
            .find(|known| same_state(&known.state, state, SAME_ROOT));
        let is_singular = |evaluator: &mut Evaluator| {
            evaluator.evaluate_plainly(state);
            evaluator.is_singular || evaluator.depends_on_ratio()
        };
        known.is_some_and(|known| known.stability == Stability::Stable)
            || !self.evaluator.as_mut().is_some_and(is_singular)
    }

    /// Adds an isolated equilibrium to the landmarks, unless it is there.
    fn note_root(&mut self, state: &[f64]) {
        let is_known = self
            .landmarks
            .iter()
            .any(|known| same_state(&known.state, state, SAME_ROOT));
        if let Some(evaluator) = self.evaluator.as_mut().filter(|_| !is_known)
            && !search::is_on_continuum(evaluator, state)
        {
            self.landmarks
                .push(self.explorer.landmark(evaluator, state.to_vec()));
            self.trap_if_stable(self.landmarks.len() - 1);
        }
    }

    /// A run is still at `point`, by a root that no trap holds.
    fn judge_root(
        &mut self,
        run: &Pursuit,
        state: Vec<f64>,
        point: Vec<f64>,
    ) -> Result<Option<Attractor>, Doubt> {
        let explorer = self.explorer;
        let last = run.watch.last();
        let (is_map, break_even) = (self.model().is_map(), self.model().break_even());
        let Some(evaluator) = &mut self.evaluator else {
            return Ok(None);
        };
        let is_on_continuum = search::is_on_continuum(evaluator, &state);
        let mut spectrum = |among: &[usize]| {
            let mut values = explorer.spectrum(evaluator, &state, among);
            let size = |value: &Complex64| (value - break_even).norm();
            let largest = values.iter().map(size).fold(0.0, f64::max);
            values.retain(|value| !is_on_continuum || size(value) > ALONG * largest);
            values
        };
        // Species that are exactly 0 cannot invade.
        let absent = last.absent();
        let all: Vec<_> = (0..state.len()).collect();
        let own = spectrum(
            &all.iter()
                .copied()
                .filter(|&state| !absent[state])
                .collect::<Vec<_>>(),
        );
        let dropped: Vec<_> = (0..state.len())
            .filter(|&s| !absent[s] && point[s] == f64::NEG_INFINITY)
            .collect();
        if explorer.stability(&spectrum(&dropped)) == Stability::Unstable {
            // It is only in a trough.
            return Ok(None);
        }
        let with_invaders = if absent.contains(&true) {
            explorer.stability(&spectrum(&all))
        } else {
            Stability::Stable
        };
        let mut rest = match is_on_continuum {
            true => Attractor::at_rest(point, Detail::OneOfMany),
            false => Attractor::at_rest(self.model().to_logarithms(&state), Detail::Plain),
        };
        rest.is_open = with_invaders == Stability::Unstable;
        if explorer.stability(&own) != Stability::Unstable {
            // Without a linear term to say so, it is known to attract only the run that came.
            if with_invaders == Stability::Stable
                && (is_on_continuum || run.purpose == Purpose::Explore)
            {
                self.add(rest.clone());
            }
            return Ok(Some(rest));
        }
        // A start exactly on the way to a saddle does end there, but no start near it does. A run that has come back
        // from deep troughs was put on that way by rounding.
        let growth = own
            .iter()
            .map(|&value| margin(value, is_map))
            .fold(0.0, f64::max);
        match growth * (last.end - last.start) > NEVER_LEFT {
            true if run.purpose == Purpose::Fate && run.comebacks.is_empty() => Ok(Some(rest)),
            true => Err(Doubt::Lingers),
            false => Ok(None),
        }
    }

    /// From a fixed point of the return map, with no extent, that attracts or whose neighbours are fixed too.
    pub(super) fn rest_of(&mut self, cycle: &Cycle) -> Option<Attractor> {
        let point = cycle.path[0].1.clone();
        let root = self
            .root_near(&point)
            .filter(|root| distance(&self.model().to_logarithms(root), &point) < CLOSURE);
        if let Some(root) = root.as_ref().filter(|root| self.has_jacobian(root)) {
            // Its eigenvalues are the better evidence.
            self.note_root(root);
            return None;
        }
        let mut is_held = false;
        if let (Some(evaluator), None) = (&mut self.evaluator, root) {
            // Where formulas describe the states of rest, any other point is held by a switch or at 0, or only drifts.
            evaluator.evaluate(&point);
            let may_be_held = evaluator.is_singular || evaluator.dynamics.may_be_held(&point);
            (may_be_held && cycle.stability == Stability::Stable).then_some(())?;
            is_held =
                self.model().has(Traits::SWITCH) && point.iter().all(|value| value.is_finite());
        }
        let detail = match cycle.stability {
            Stability::Stable if is_held => Detail::Held,
            Stability::Stable => Detail::Plain,
            Stability::Neutral => Detail::OneOfMany,
            Stability::Unstable | Stability::Undetermined => return None,
        };
        Some(Attractor::at_rest(point, detail))
    }

    /// Whether there is no return map to ask; or rates that are singular at 0 make the fate of rare species depend on
    /// which is the rarer, so that a trace of each would not tell it.
    fn is_fall_the_evidence(&self, watch: &RunHistory, dying: &[bool]) -> bool {
        let is_falling = dying
            .iter()
            .zip(watch.last().absent())
            .any(|(&dying, absent)| dying && !absent);
        matches!(self.timing.rhythm, Rhythm::Beats(_) | Rhythm::Drifting)
            || (is_falling && self.is_ratio_telling(dying))
    }

    pub(super) fn is_ratio_telling(&self, absent: &[bool]) -> bool {
        absent.iter().filter(|is| **is).count() > 1 && !self.explorer.system.is_regular()
    }

    /// Rest, if the others have been still for long, and the dying fall no more slowly as time goes on, with none about
    /// to overtake another.
    fn rest_after_fall(&self, run: &Pursuit, point: Vec<f64>, dying: &[bool]) -> Option<Attractor> {
        let [.., first, second, last] = &run.watch.stretches[..] else {
            return None;
        };
        let falling: Vec<_> = (0..dying.len())
            .filter(|&state| dying[state] && last.low[state].is_finite())
            .collect();
        let fall = |state: usize| second.low[state] - last.low[state];
        let lasts =
            |&state: &usize| fall(state) > UNABATED * (first.low[state] - second.low[state]);
        let keeps_order = |a: usize, b: usize| {
            let gap = self.scales.depth(a, last.low[a]) - self.scales.depth(b, last.low[b]);
            fall(a) <= (1.0 + IN_STEP) * fall(b) || gap > APART
        };
        let is_settled = second.motion(&self.scales, dying) < NEAR
            && last.start > span::last_appointment(self.model(), &self.parameters);
        let is_sure = falling
            .iter()
            .all(|a| lasts(a) && falling.iter().all(|&b| keeps_order(*a, b)));
        (is_settled && is_sure).then(|| Attractor::at_rest(point, Detail::Plain))
    }

    /// Only the model's own start is, unless its steps cannot lengthen and would not get it out of the trough.
    fn is_worth_waiting(&self, run: &Pursuit) -> bool {
        let last = run.watch.last();
        let dying = run.watch.dying(&self.scales);
        let stretches_needed = |state: usize| {
            self.scales.depth(state, last.high[state]) / (last.high[state] - last.low[state])
        };
        let soonest = (0..dying.len())
            .filter(|&s| !dying[s] && self.scales.is_rare(s, last.high[s]))
            .map(stretches_needed)
            .fold(f64::MAX, f64::min);
        let is_hopeless = matches!(run.watch.gate, Some(Gate::Every(_)))
            && soonest * run.course.spent as f64 > HOPELESS * run.allowance as f64;
        run.purpose == Purpose::Fate && !is_hopeless
    }

    /// Whether a species has been in a trough all through the last stretch, and is not on its way out.
    pub(super) fn is_stranded(&self, watch: &RunHistory) -> bool {
        let last = watch.last();
        let dying = watch.dying(&self.scales);
        let others: Vec<_> = last
            .rare(&self.scales)
            .into_iter()
            .zip(dying)
            .map(|(rare, dying)| !rare || dying)
            .collect();
        last.motion(&self.scales, &others) > NEAR
    }
}
