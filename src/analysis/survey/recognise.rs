//! Tells what a trajectory has come to: rest, a cycle, a loop between saddles, chaos or a torus.

use super::follow::{Purpose, Trap};
use super::watch::{Crossing, Section, Watch};
use super::{Attractor, Effort, Kind, Survey};
use crate::analysis::equilibria::{same_state, search};
use crate::analysis::lyapunov;
use crate::analysis::periodic::bounds;
use crate::analysis::stability::Stability;
use crate::solve::linear::{distance, largest};
use crate::solve::{Failure, Trajectory};
use crate::symbolic::Traits;

/// The most crossings, or generations, in a cycle that is looked for.
pub const LONGEST: usize = 64;

/// Times, and the points at them.
pub type Path = Vec<(f64, Vec<f64>)>;

impl Survey<'_> {
    /// The range of the last stretches, without the species that are `dying`.
    pub(super) fn attractor(&self, kind: Kind, watch: &Watch, dying: &[bool]) -> Attractor {
        let recent = &watch.stretches[watch.stretches.len().saturating_sub(2)..];
        Attractor::new(kind, bounds(recent.iter().flatten()).map(|side| without(&side, dying)))
    }

    /// A trajectory has stopped at `point`. That is rest, unless it is only lingering by a saddle or on a slow drift.
    pub(super) fn confirm_rest(
        &mut self,
        watch: &Watch,
        point: Vec<f64>,
        purpose: Purpose,
        has_waited: bool,
    ) -> Option<Attractor> {
        let (model, explorer) = (self.explorer.model(), self.explorer);
        let at = |point: Vec<f64>| Attractor::new(Kind::Equilibrium, [point.clone(), point]);
        let rare: Vec<_> = (0..point.len()).map(|state| self.is_rare(state, point[state])).collect();
        let Some(evaluator) = &mut self.evaluator else { return Some(at(point)) };
        let densities = model.to_densities(&point);
        let lingering = Attractor { is_one_of_many: true, kind: Kind::Undecided, ..at(point.clone()) };
        let mut rest_near = |point: &[f64]| {
            search::converge(evaluator, point.to_vec())
                .filter(|state| distance(&model.to_logarithms(state), point) < 1e-2)
        };
        // A species too rare to have any effect may only be slow to leave, or to come back.
        let Some(state) = rest_near(&point).or_else(|| rest_near(&without(&point, &rare))) else {
            evaluator.evaluate(&point);
            // Only a rate that would have moved it by now shows that something holds it.
            let pushes: Vec<_> = (0..point.len()).filter(|&s| !rare[s]).map(|s| evaluator.rates[s]).collect();
            let is_untried = (f64::MIN_POSITIVE..1e-3).contains(&(largest(&pushes) * watch.time));
            if !((evaluator.dynamics.may_be_held(&point) && !is_untried) || evaluator.is_singular) {
                // It only drifts, too slowly to be seen.
                return (has_waited && purpose != Purpose::Fate).then_some(lingering);
            }
            let is_held = model.has(Traits::SWITCH) && point.iter().all(|value| value.is_finite());
            return has_waited.then(|| Attractor { is_held, ..at(point) });
        };
        let is_singular = evaluator.is_singular;
        let known = self.landmarks.iter().find(|known| same_state(&known.state, &state, 1e-5)).cloned();
        let landmark = known.unwrap_or_else(|| explorer.landmark(evaluator, state.clone()));
        let absent: Vec<_> = (0..state.len()).filter(|&s| model.states[s].is_species && state[s] == 0.0).collect();
        match landmark.stability {
            Stability::Stable => {
                let point = model.to_logarithms(&landmark.state);
                if !self.attractors.iter().any(|known| known.is_same_as(&at(point.clone()))) {
                    self.add_landmark(landmark);
                }
                Some(at(point))
            }
            // Species that were pushed to exactly 0 cannot invade.
            Stability::Unstable
                if !absent.is_empty() && absent.iter().all(|&s| watch.point[s] == f64::NEG_INFINITY) =>
            {
                Some(at(model.to_logarithms(&state)))
            }
            // With no Jacobian, a point may repel on one side and attract on another, as extinction does when
            // predation depends on a ratio.
            Stability::Unstable if is_singular && has_waited => Some(at(model.to_logarithms(&state))),
            // A start exactly on the way to a saddle does end there, but no start near it does. A run that has already
            // swung through deep troughs was put on that way by rounding.
            Stability::Unstable if purpose == Purpose::Fate && !has_rebounded(watch) => {
                has_waited.then(|| at(model.to_logarithms(&state)))
            }
            Stability::Unstable => has_waited.then_some(lingering),
            // A rare species that neither falls nor is at rest has not been seen to its end.
            _ if absent.iter().any(|&s| point[s].is_finite()) => has_waited.then_some(lingering),
            _ => Some(Attractor {
                is_one_of_many: search::is_on_continuum(evaluator, &state),
                ..at(model.to_logarithms(&densities))
            }),
        }
    }

    /// Called at each crossing.
    pub(super) fn recognise(
        &mut self,
        run: &mut dyn Trajectory,
        watch: &mut Watch,
        purpose: Purpose,
    ) -> Result<Option<Attractor>, Failure> {
        let count = watch.crossings.len();
        if is_heteroclinic(&watch.crossings, -3000.0) {
            return Ok(Some(self.loop_between_saddles(watch)));
        } else if count < watch.next_closing || (purpose == Purpose::Basin && count < 30) {
            return Ok(None);
        }
        watch.next_closing = count + 1 + count / 8;
        let dying = self.dying_over_rounds(watch);
        let misses = misses(watch, &dying);
        let first_below = |limit: f64| (1..=misses.len()).find(|&rounds| misses[rounds - 1] < limit);
        let last = &watch.crossings[count - 1];
        let (point, span) =
            (without(&last.point, &dying), |rounds: usize| last.time - watch.crossings[count - 1 - rounds].time);
        if let Some(rounds) = first_below(0.03).filter(|_| self.can_polish()) {
            if self.explorer.has_integral && misses[rounds - 1] < 1e-4 {
                return Ok(Some(Attractor {
                    period: Some(span(rounds)),
                    ..self.attractor(Kind::NeutralCycles, watch, &dying)
                }));
            }
            // The nearest return may be a multiple of a true period that is short, or a true period that is long.
            let closest = (1..=misses.len())
                .min_by(|&a, &b| (misses[a - 1] * a as f64).total_cmp(&(misses[b - 1] * b as f64)))
                .unwrap_or(rounds);
            for rounds in [rounds, closest].into_iter().take(1 + usize::from(closest != rounds)) {
                let (period, section) = (span(rounds), watch.section);
                if let Some(attractor) = self.polish(&point, period).and_then(|cycle| self.add_trapping(cycle, section))
                {
                    return Ok(Some(self.attractors[attractor].clone()));
                }
            }
            watch.next_closing = 2 * count;
        }
        if let Some(rounds) =
            first_below(100.0 * watch.tolerance).and_then(|_| first_below(1e4 * watch.tolerance)).filter(|_| count >= 6)
        {
            // Near a state of rest, the solver's own errors come round regularly too.
            let [low, high] = bounds(&recent_points(watch, rounds + 1, &dying));
            let has_stopped = if self.model().is_map() {
                distance(&low, &high) < 1e3 * watch.tolerance || rounds == 1
            } else {
                watch.crossings[count - rounds..]
                    .iter()
                    .all(|round| extent(&round.range, &dying) < 1e3 * watch.tolerance)
            };
            if has_stopped {
                return Ok(self.confirm_rest(watch, point, purpose, false));
            }
            let period = span(rounds);
            return self.measure_cycle(run, watch, period, &dying);
        }
        if purpose == Purpose::Explore && self.effort == Effort::Thorough {
            let shortest =
                (1..=misses.len().min(4)).filter(|&rounds| misses[rounds - 1] < 0.35 && self.near_returns.len() < 400);
            let found: Vec<_> =
                shortest.map(|rounds| (misses[rounds - 1] * rounds as f64, point.clone(), span(rounds))).collect();
            self.near_returns.extend(found);
        }
        if count < watch.next_verdict || purpose == Purpose::Basin {
            return Ok(None);
        }
        watch.next_verdict = 4 * count;
        self.tell_chaos(watch, &dying)
    }

    /// The species that have been rare all through this many of the last rounds.
    fn rare_throughout(&self, crossings: &[Crossing], rounds: usize) -> Vec<bool> {
        let last = &crossings[crossings.len().saturating_sub(rounds)..];
        let is_rare = |state: usize| last.iter().all(|round| self.is_rare(state, round.range[1][state]));
        (0..self.model().dimension()).map(is_rare).collect()
    }

    /// Without the species that have had no turn in the last rounds.
    fn loop_between_saddles(&self, watch: &Watch) -> Attractor {
        let absent = self.rare_throughout(&watch.crossings, 2);
        let range = bounds(watch.stretches.iter().rev().take(3).flatten());
        Attractor::new(Kind::Heteroclinic, range.map(|side| without(&side, &absent)))
    }

    /// The species that are dying out, and not merely in a trough: rare all through the last rounds, and lower
    /// than they were half the run ago.
    fn dying_over_rounds(&self, watch: &Watch) -> Vec<bool> {
        let (crossings, count) = (&watch.crossings, watch.crossings.len());
        let (mut dying, rare) = (self.dying(watch), self.rare_throughout(crossings, count / 4 + 1));
        for (state, dying) in dying.iter_mut().enumerate() {
            *dying &= crossings[count - 1].point[state] <= crossings[count / 2 - 1].point[state] && rare[state];
        }
        dying
    }

    /// Whether it waits by an unstable equilibrium for a species to climb back from a deep trough.
    pub(super) fn is_stranded(&self, watch: &Watch) -> bool {
        let rare: Vec<_> = (0..watch.point.len()).map(|state| self.is_rare(state, watch.point[state])).collect();
        let recent = self.attractor(Kind::Undecided, watch, &rare);
        let is_there = |landmark: &super::Landmark| {
            let point = self.model().to_logarithms(&landmark.state);
            landmark.stability == Stability::Unstable
                && [&recent.low, &recent.high].iter().all(|side| distance(side, &point) < 1e-2)
        };
        let [_, high] = bounds(watch.stretches.iter().rev().take(2).flatten());
        (0..rare.len()).all(|state| !rare[state] || self.is_rare(state, high[state]))
            && rare.contains(&true)
            && self.landmarks.iter().any(is_there)
    }

    /// By the largest Lyapunov exponent. `None` if that leaves it open, as on the way to a weak cycle.
    fn tell_chaos(&mut self, watch: &Watch, dying: &[bool]) -> Result<Option<Attractor>, Failure> {
        let (crossings, model) = (&watch.crossings[watch.crossings.len() / 3..], self.explorer.model());
        // While a species climbs from a trough, the rounds may be the solver's noise, and the exponent is that climb.
        let is_waiting = self.rare_throughout(crossings, 8).iter().zip(dying).any(|(&rare, &dying)| rare && !dying);
        if !is_recurrent(watch, dying) || (is_waiting && !model.is_map()) {
            return Ok(None);
        }
        let round = (crossings[crossings.len() - 1].time - crossings[0].time) / (crossings.len() - 1) as f64;
        let Some(system) = self.explorer.departures() else { return Ok(None) };
        let start = model.to_densities(&without(&watch.point, dying));
        let (wanted, most) = (1.5 * watch.crossings.len() as f64 * round, self.steps_left as u64 / 3 + 2000);
        let is_enough = |estimate: &lyapunov::Estimate, steps: u64| estimate.duration > wanted || steps > most;
        let estimate = lyapunov::estimate(
            system,
            &self.parameters,
            &start,
            (self.explorer.appointment.max(10.0 * round), 2 * most + 20_000),
            is_enough,
        )
        .inspect_err(|_| self.steps_left /= 4)?;
        self.steps_left =
            self.steps_left.saturating_sub((estimate.duration / round) as usize * if model.is_map() { 1 } else { 60 });
        let growth = estimate.exponent * estimate.duration;
        let kind =
            if growth > 8.0 && estimate.exponent > 3.0 * estimate.error && estimate.late > 0.25 * estimate.exponent {
                Kind::Chaotic
            } else if growth.abs() < 4.0 && is_steady(watch, dying) && watch.crossings.len() > 300 {
                if self.explorer.has_integral { Kind::NeutralCycles } else { Kind::QuasiPeriodic }
            } else {
                return Ok(None);
            };
        let attractor = Attractor { exponent: Some(estimate.exponent), ..self.attractor(kind, watch, dying) };
        let points = recent_points(watch, crossings.len().min(600), dying);
        let radii = attractor.low.iter().zip(&attractor.high).map(|(low, high)| 0.03 * (high - low) + 1e-6).collect();
        let section = watch.section.unwrap_or(Section { coordinate: 0, level: 0.0, is_rising: true });
        let place = self.add(attractor);
        self.traps.push(Trap::Returns {
            section,
            points,
            radii,
            needed: if model.is_map() { 200 } else { 12 },
            attractor: place,
        });
        Ok(Some(self.attractors[place].clone()))
    }

    /// When the budget is spent: a trend that has held throughout is taken to go on.
    pub(super) fn last_guess(&mut self, watch: &Watch) -> Attractor {
        let seen = self.attractor(Kind::Undecided, watch, &self.dying(watch));
        let whole = &watch.stretches[..watch.stretches.len() - 1];
        let [.., first, second, third] = whole else { return seen };
        if is_heteroclinic(&watch.crossings, -100.0) {
            return self.loop_between_saddles(watch);
        } else if self.is_stranded(watch) {
            return Attractor { is_one_of_many: true, is_stranded: true, ..seen };
        }
        let inward = self.attractors.iter().find(|known| {
            let reach = |[low, high]: &[Vec<f64>; 2]| {
                (0..low.len())
                    .filter(|&s| known.present[s])
                    .map(|s| (low[s] - known.low[s]).abs().max((high[s] - known.low[s]).abs()))
                    .fold(0.0, f64::max)
            };
            let is_only = !self.cycles.iter().any(|cycle| cycle.stability == Stability::Stable);
            known.kind == Kind::Equilibrium
                && known.present == seen.present
                && is_only
                && reach(third) < 0.9 * reach(second)
                && reach(second) < 0.95 * reach(first)
                && reach(third) < 1.0
        });
        inward.cloned().unwrap_or(seen)
    }
}

pub fn without(point: &[f64], absent: &[bool]) -> Vec<f64> {
    point.iter().zip(absent).map(|(&value, &absent)| if absent { f64::NEG_INFINITY } else { value }).collect()
}

pub fn extent(range: &[Vec<f64>; 2], dying: &[bool]) -> f64 {
    distance(&without(&range[0], dying), &without(&range[1], dying))
}

pub fn recent_points(watch: &Watch, count: usize, dying: &[bool]) -> Vec<Vec<f64>> {
    watch.crossings.iter().rev().take(count).map(|crossing| without(&crossing.point, dying)).collect()
}

/// Whether a coordinate has fallen by a factor of a thousand or more, and risen by as much again.
fn has_rebounded(watch: &Watch) -> bool {
    const SWING: f64 = 7.0;
    let stretches = &watch.stretches;
    (0..watch.point.len()).any(|state| {
        let is_above = |level: f64, part: &[[Vec<f64>; 2]]| part.iter().any(|[_, high]| high[state] > level + SWING);
        (1..stretches.len()).any(|place| {
            let trough = stretches[place][0][state];
            is_above(trough, &stretches[..place]) && is_above(trough, &stretches[place + 1..])
        })
    })
}

/// Whether what lives keeps moving and coming back, and what is dying has not turned to rise. A steady climb out of
/// a trough has a positive Lyapunov exponent too.
fn is_recurrent(watch: &Watch, dying: &[bool]) -> bool {
    let (crossings, count) = (&watch.crossings, watch.crossings.len());
    let [[earlier_low, earlier_high], [low, high]] = [count / 2..3 * count / 4, 7 * count / 8..count]
        .map(|part| bounds(crossings[part].iter().flat_map(|crossing| &crossing.range)));
    let comes_back = |state: usize| match dying[state] {
        true => crossings[count - 1].point[state] <= crossings[7 * count / 8].point[state],
        false => low[state] <= earlier_high[state] + 1e-3 && earlier_low[state] <= high[state] + 1e-3,
    };
    (0..dying.len()).all(comes_back) && extent(&[low, high], dying) > 1e-3
}

/// For each number of rounds, how far the last crossings are from those that many earlier, as a share of the range.
fn misses(watch: &Watch, dying: &[bool]) -> Vec<f64> {
    let [low, high] = bounds(watch.stretches.iter().rev().take(2).flatten());
    let (crossings, last) = (&watch.crossings, watch.crossings.len() - 1);
    let widest =
        (0..low.len()).filter(|&s| !dying[s] && low[s].is_finite()).map(|s| high[s] - low[s]).fold(1e-6, f64::max);
    let apart = |later: usize, rounds: usize| {
        let (a, b) = (&crossings[later], &crossings[later - rounds]);
        let offsets = (0..low.len())
            .filter(|&s| !dying[s] && a.point[s] != b.point[s])
            .map(|s| (a.point[s] - b.point[s]).abs() / (high[s] - low[s]).clamp(0.01 * widest.min(10.0), 10.0));
        if (0..low.len()).any(|s| dying[s] && a.point[s] > b.point[s]) {
            return f64::INFINITY;
        }
        let lap = |end: usize| crossings[end].time - crossings[end - rounds].time;
        offsets.fold(1e-2 * (a.pace - b.pace).abs() + (lap(last) / lap(last - 1) - 1.0).abs(), f64::max)
    };
    (1..=LONGEST.min(last / 2)).map(|rounds| apart(last, rounds).max(apart(last - 1, rounds))).collect()
}

/// Rounds that take ever longer and dive ever deeper, while their peaks stay put.
fn is_heteroclinic(crossings: &[Crossing], depth: f64) -> bool {
    let [.., a, b, c, d, e] = crossings else { return false };
    let laps = [b.time - a.time, c.time - b.time, d.time - c.time, e.time - d.time];
    let gains = [laps[1] - laps[0], laps[2] - laps[1], laps[3] - laps[2]];
    let (trough, peak) =
        (|round: &Crossing, s: usize| round.range[0][s], |round: &Crossing, s: usize| round.range[1][s]);
    // The solver's noise crosses a section too, but takes no species down and back up.
    let takes_turns = |&s: &usize| peak(e, s) - trough(e, s) > -depth / 2.0 && peak(e, s) > peak(c, s) - 3.0;
    let turning: Vec<_> = (0..e.point.len()).filter(takes_turns).collect();
    // Vast Lotka-Volterra swings can slow too, but then a peak changes as fast as the period does.
    let stays_put = |&s: &usize| (peak(e, s) - peak(c, s)).abs() < 0.25 * (laps[3] / laps[1]).ln().min(4.0);
    turning.iter().any(|&s| trough(e, s) < depth.min(trough(d, s)))
        && turning.iter().all(stays_put)
        && gains[0] > 1e-3 * laps[0]
        && gains[1] > 0.97 * gains[0]
        && gains[2] > 0.97 * gains[1]
        && e.peak() < c.peak() + 0.05
}

/// Whether the crossings cover the same ground in the later half as in the quarter before it.
fn is_steady(watch: &Watch, dying: &[bool]) -> bool {
    let count = watch.crossings.len();
    let [earlier, later] = [count / 4..count / 2, count / 2..count].map(|part| {
        bounds(watch.crossings[part].iter().map(|crossing| &crossing.point)).map(|side| without(&side, dying))
    });
    let extent = distance(&later[0], &later[1]);
    extent > 1e-4 && distance(&earlier[0], &later[0]).max(distance(&earlier[1], &later[1])) < 0.02 * extent
}
