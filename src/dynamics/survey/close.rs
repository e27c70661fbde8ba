//! The evidence for a cycle: an orbit that Newton's method closes, of least period, wider than its own error, whose
//! multipliers are inside the unit circle, and which no absent species can invade.
//!
//! Smooth flows and maps have exact derivatives, and collocation copes with cycles too sharp to shoot for. Whatever
//! those give is checked by a plain run. All else is closed on the return map.

use num_complex::Complex64;

use super::follow::Pursuit;
use super::propose::Proposal;
use super::trap::{Sink, Target, Trap};
use super::{Attractor, Behaviour, CLOSURE, Effort, LEAST_MULTIPLIER, Landmark, Survey, absent_at};
use crate::algebra::reduction::Rhythm;
use crate::algebra::stability::Stability;
use crate::dynamics::course::Gate;
use crate::dynamics::periodic::{Cycle, Orbit, ReturnMap};
use crate::numeric::matrix::distance;
use crate::solve::Snapshot;
use crate::symbolic::Traits;

/// An orbit is a cycle, and not a point, if it is this many times as wide as its error, and wider than the noise.
const WIDER: f64 = 100.0;
const NARROWEST: f64 = 1e-6;
/// A multiplier this near to 1 may be 1. It is the root of an orbit's doubt, since a double one splits by that much.
const ABOUT_ONE: f64 = 3e-3;
/// One this near to the unit circle is measured twice, and must be clear of it by this many times the difference.
const MAY_BE_NOISE: f64 = 3e-2;
/// So is that of an orbit this narrow, beside which the nudges that measure it are not small.
const NARROW: f64 = 1e-2;
const CLEAR_ERRORS: f64 = 3.0;
/// A rare species fades if it loses at least this share in a period.
const LEAST_LOSS: f64 = 3e-8;
/// Classes of one species that fade at rates within this share of each other have one multiplier between them.
const SAME_GAIN: f64 = 0.05;
/// Two closed orbits that are this alike are listed as one. The weaker their pull, the less sharply they are fixed,
/// down to the second share.
const SAME_CYCLE: [f64; 2] = [1e-4, 1e-2];
/// One test may take one in so many parts of the run's allowance.
const TEST_DIVISOR: usize = 3;

impl<'a> Survey<'a> {
    pub(super) fn test(&mut self, run: &mut Pursuit<'a>, proposal: Proposal) -> Option<Attractor> {
        let parameters = self.parameters.clone();
        let allowance = run.allowance / TEST_DIVISOR;
        let mut map = proposal.map(&self.explorer.system, &parameters, allowance);
        let steps_left = self.steps_left;
        let neutral = self.close_orbit(&mut map, &proposal, run);
        // Collocation charges the survey, but here it is the run that should pay.
        run.spent_on_tests += steps_left - std::mem::replace(&mut self.steps_left, steps_left);
        run.spent_on_tests += allowance - map.allowance;
        neutral
    }

    /// Gives what was closed if that is neutral, and so is where this run stays.
    fn close_orbit(
        &mut self,
        map: &mut ReturnMap,
        proposal: &Proposal,
        run: &Pursuit,
    ) -> Option<Attractor> {
        if self.scales.is_unresolved(&proposal.from.values) {
            return None;
        }
        let rough = map.close_roughly(&proposal.from);
        if rough
            .as_ref()
            .is_some_and(|rough| self.is_known(map, rough))
        {
            return None;
        }
        let is_at_rest =
            matches!(map.gate, Gate::Every(_)) && (proposal.rounds == 1 || !self.model().is_map());
        let has_exact_form =
            self.can_polish() && !self.explorer.reduction.has_integral && !is_at_rest;
        let (guess, duration) = rough
            .as_ref()
            .map_or((&proposal.from, proposal.duration), |rough| {
                (&rough.start, rough.period)
            });
        // Differences across a kink take narrow bands of chaos for a stable cycle.
        let is_kinked_map = self.model().is_map() && self.model().has(Traits::SWITCH);
        // One that a run all but repeats, and that shooting cannot close, is too sharp for that.
        let is_worth_it = if rough.is_some() {
            self.effort == Effort::Thorough || is_kinked_map
        } else {
            proposal.miss < CLOSURE
        };
        if has_exact_form
            && is_worth_it
            && self.close_exactly(map, guess, duration, &run.watch.last().absent())
        {
            return None;
        }
        self.shoot(map, &rough?, proposal, run)
    }

    /// False if the return map may yet do better.
    fn close_exactly(
        &mut self,
        map: &mut ReturnMap,
        guess: &Snapshot,
        duration: f64,
        absent: &[bool],
    ) -> bool {
        let Some(cycle) = self.polish(&guess.values, duration) else {
            return false;
        };
        if cycle.stability != Stability::Stable {
            let is_unstable = cycle.stability == Stability::Unstable;
            if is_unstable {
                self.add_cycle(cycle);
                self.repellers
                    .extend((!absent.contains(&true)).then(|| guess.clone()));
            }
            // It may be unstable only towards species that the run does not have.
            return is_unstable && !absent.contains(&true);
        }
        self.trap_cycle(
            map,
            &Snapshot::constant(&cycle.path[0].1, 0.0),
            cycle,
            Vec::new(),
        )
        .is_some()
    }

    /// With the stability that its multipliers show, among the species that it has.
    pub(super) fn cycle_of(&self, map: &mut ReturnMap, orbit: &Orbit) -> Option<Cycle> {
        let tour = map.tour(&orbit.start, Orbit::TOLERANCE, orbit.period)?;
        let mut multipliers = orbit.multipliers(map.gate);
        self.explorer
            .reduction
            .drop_pulls(&mut multipliers, orbit.period);
        let cycle = Cycle::new(orbit.period, multipliers, tour.range, tour.path);
        let excess = cycle
            .multipliers
            .first()
            .map_or(0.0, |largest| largest.norm())
            - 1.0;
        let is_narrow = matches!(map.gate, Gate::Section(_)) && width(&cycle, &map.units) < NARROW;
        let is_clear = excess.abs() > MAY_BE_NOISE && !is_narrow
            || excess.abs() > Orbit::DOUBT
                && map
                    .multiplier_error(orbit)
                    .is_some_and(|error| excess.abs() > CLEAR_ERRORS * error);
        let stability = match is_clear {
            true if excess < 0.0 => Stability::Stable,
            true => Stability::Unstable,
            false => Stability::Undetermined,
        };
        Some(Cycle { stability, ..cycle })
    }

    fn shoot(
        &mut self,
        map: &mut ReturnMap,
        rough: &Orbit,
        proposal: &Proposal,
        run: &Pursuit,
    ) -> Option<Attractor> {
        let orbit = map.refine(rough)?;
        let mut cycle = self.cycle_of(map, &orbit)?;
        if cycle.stability == Stability::Undetermined
            && self.is_neutral(map, &orbit, &cycle, proposal)
        {
            cycle.stability = Stability::Neutral;
        }
        let is_timed = matches!(map.gate, Gate::Every(_));
        let has_no_clock = self.timing.rhythm == Rhythm::Free && !self.model().is_map();
        let may_lengthen = is_timed && has_no_clock && self.timing.memory == 0.0;
        if cycle.stability == Stability::Undetermined && may_lengthen {
            // Over a brief span every multiplier is near 1, so a longer one may yet tell.
            return None;
        } else if matches!(
            cycle.stability,
            Stability::Unstable | Stability::Undetermined
        ) {
            self.repellers.push(orbit.start);
            return None;
        }
        let barred = self.invade(map, &orbit, &mut cycle, &absent_at(&run.course.point))?;
        if cycle.multipliers.is_empty() && self.explorer.reduction.totals().next().is_some() {
            // Its level leaves it no room to attract anything.
            cycle.stability = Stability::Neutral;
        }
        let is_point = width(&cycle, &map.units)
            < NARROWEST
                + if cycle.stability == Stability::Stable {
                    WIDER * orbit.error
                } else {
                    0.0
                };
        let attractor = match is_point {
            // A point on a section returns at any time at all, so its multipliers mean nothing.
            true if !is_timed => return None,
            true => self.rest_of(&cycle)?,
            // A cycle that lasts whatever time it is given has been resting all the while.
            false if is_timed && has_no_clock => return None,
            false => Attractor::on_cycle(&cycle)?,
        };
        if cycle.stability == Stability::Neutral {
            return Some(self.note(attractor, &barred));
        } else if is_point {
            let sink = self.sink(None, vec![attractor.low.clone()], &cycle);
            self.set_trap(Trap {
                attractor,
                target: Target::Sink(sink),
                barred,
            });
        } else {
            self.trap_cycle(map, &orbit.start, cycle, barred);
        }
        None
    }

    /// Whether a roughly closed orbit is one that was closed before.
    fn is_known(&self, map: &ReturnMap, rough: &Orbit) -> bool {
        let point = &rough.start.values[..map.units.len()];
        let is_trapped = |trap: &Trap| match &trap.target {
            Target::Sink(sink) if sink.gate.is_none_or(|gate| gate == map.gate) => {
                let has_same_period = trap.attractor.period.is_none_or(|period| {
                    (rough.period / period - (rough.period / period).round()).abs() < CLOSURE
                });
                has_same_period && sink.is_in_core(sink.distance(point, &self.scales))
            }
            _ => false,
        };
        let is_same = |known: &Snapshot| {
            rough.start.memory() == 0.0 && distance(&known.values, point) < CLOSURE
        };
        self.traps.iter().any(is_trapped) || self.repellers.iter().any(is_same)
    }

    /// A multiplier of 1 is not enough: the run must be on the orbit, and orbits must close beside it.
    fn is_neutral(
        &self,
        map: &mut ReturnMap,
        orbit: &Orbit,
        cycle: &Cycle,
        proposal: &Proposal,
    ) -> bool {
        let is_own = (0..map.units.len()).all(|s| {
            distance(&orbit.start.values[s..=s], &proposal.from.values[s..=s])
                < CLOSURE * map.units[s]
        });
        let has_one = cycle
            .multipliers
            .iter()
            .any(|value| (value - 1.0).norm() < ABOUT_ONE);
        is_own && has_one && !self.may_be_faint_spiral(cycle) && map.has_neighbours(orbit)
    }

    /// Neutral cycles surround a centre. Around a focus, they are turns that gain or lose too little to be measured.
    fn may_be_faint_spiral(&self, cycle: &Cycle) -> bool {
        let is_within = |landmark: &&Landmark| {
            let point = self.model().to_logarithms(&landmark.state);
            (0..point.len())
                .all(|state| (cycle.low[state]..=cycle.high[state]).contains(&point[state]))
        };
        let mut within = self.landmarks.iter().filter(is_within).peekable();
        !self.explorer.reduction.has_integral
            && within.peek().is_some()
            && within.all(|landmark| {
                matches!(landmark.stability, Stability::Stable | Stability::Unstable)
            })
    }

    /// Adds the multipliers of the species that a cycle lacks, and gives those that could invade it. `None` if one
    /// that the run has does not die out there; those in `exactly_absent` it does not have.
    fn invade(
        &mut self,
        map: &mut ReturnMap,
        orbit: &Orbit,
        cycle: &mut Cycle,
        exactly_absent: &[bool],
    ) -> Option<Vec<bool>> {
        // A class may be empty at one point of a cycle only, as when a single cohort is left.
        let lacking = absent_at(&orbit.start.values[..map.units.len()]);
        let common: Vec<_> = (0..lacking.len())
            .map(|state| self.scales.rare_level(state))
            .collect();
        let mut fading = |seeded: &[bool]| {
            let gains = if seeded.contains(&true) {
                map.invasion(&orbit.start, orbit.period, seeded, &common)?
            } else {
                Vec::new()
            };
            gains
                .iter()
                .all(|gain| *gain < -LEAST_LOSS)
                .then_some(gains)
        };
        let own: Vec<_> = lacking
            .iter()
            .zip(exactly_absent)
            .map(|(&lacks, &absent)| lacks && !absent)
            .collect();
        let (mut gains, barred) = match fading(&lacking) {
            Some(gains) => (gains, Vec::new()),
            None if own != lacking => (fading(&own)?, exactly_absent.to_vec()),
            None => {
                self.repellers.push(orbit.start.clone());
                return None;
            }
        };
        gains.sort_by(f64::total_cmp);
        if self
            .model()
            .states
            .iter()
            .any(|state| state.rate.without_factor(state.symbol).is_none())
        {
            gains.dedup_by(|a, b| (*a - *b).abs() < SAME_GAIN * b.abs());
        }
        cycle
            .multipliers
            .extend(gains.into_iter().map(|gain| Complex64::from(gain.exp())));
        cycle
            .multipliers
            .sort_by(|a, b| b.norm().total_cmp(&a.norm()));
        Some(barred)
    }

    fn sink(&self, gate: Option<Gate>, marks: Vec<Vec<f64>>, cycle: &Cycle) -> Sink {
        let slowest = (cycle.multipliers.first().copied().unwrap_or_default() + LEAST_MULTIPLIER)
            .ln()
            / cycle.period;
        let units = self.scales.units_over(&cycle.low, &cycle.high);
        let mut sink = Sink::new(
            gate,
            marks,
            units,
            slowest,
            self.timing.memory + cycle.period,
        );
        sink.room = if gate.is_some() && self.timing.memory > 0.0 {
            1.0
        } else {
            self.room_around(&sink)
        };
        sink
    }

    /// Checks a stable cycle by one plain run from `start`, whose passages become the marks of its trap.
    fn trap_cycle(
        &mut self,
        map: &mut ReturnMap,
        start: &Snapshot,
        cycle: Cycle,
        barred: Vec<bool>,
    ) -> Option<()> {
        map.blind = 0.0;
        let mut passages = map.passages(start, Orbit::TOLERANCE, 2.0 * cycle.period)?;
        let (end, last) = passages.pop()?;
        let is_one_period =
            |(time, _): &(f64, Vec<f64>)| ((end - time) / cycle.period - 1.0).abs() < CLOSURE;
        let first = passages.iter().position(is_one_period)?;
        let marks = passages.drain(first..).map(|(_, mark)| mark).collect();
        let sink = self.sink(Some(map.gate), marks, &cycle);
        (sink.distance(&last, &self.scales) < CLOSURE).then_some(())?;
        let attractor = Attractor::on_cycle(&cycle)?;
        if !barred.contains(&true) {
            self.add_cycle(cycle);
        }
        self.set_trap(Trap {
            attractor,
            target: Target::Sink(sink),
            barred,
        });
        Some(())
    }

    /// Notes a cycle, and gives it as an attractor if it is one.
    pub(super) fn add_cycle(&mut self, cycle: Cycle) -> Option<Attractor> {
        let attractor =
            Attractor::on_cycle(&cycle).filter(|attractor| attractor.kind == Behaviour::Cycle);
        if let Some(attractor) = &attractor {
            self.add(attractor.clone());
        }
        let pull = (cycle.multipliers.first()).map_or(1.0, |largest| (largest - 1.0).norm());
        let share = (Orbit::DOUBT / pull).clamp(SAME_CYCLE[0], SAME_CYCLE[1]);
        if !self
            .cycles
            .iter()
            .any(|known| known.is_like(&cycle, share) && known.stability == cycle.stability)
        {
            self.cycles.push(cycle);
        }
        attractor
    }
}

/// The widest range of any state, in its unit.
fn width(cycle: &Cycle, units: &[f64]) -> f64 {
    let each = (0..units.len()).map(|s| distance(&cycle.low[s..=s], &cycle.high[s..=s]) / units[s]);
    each.fold(0.0, f64::max)
}
