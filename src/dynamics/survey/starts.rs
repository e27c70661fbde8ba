//! Where to start trajectories so that no attractor is likely to be missed.

use super::follow::Purpose;
use super::scales::Scales;
use super::{Attractor, Behaviour, Doubt, Effort, Landmark, SMALL, Survey};
use crate::algebra::reduction::Rhythm;
use crate::algebra::stability::{Stability, margin};
use crate::numeric::eigen::eigenvector;
use crate::numeric::matrix::{largest, moved};
use crate::numeric::newton::spread;
use crate::numeric::square;

/// The most directions that leave unstable equilibria which are followed.
const MAX_SEPARATRICES: usize = 40;
/// How many starts are spread about; fewer where a run is dear.
const RENEWAL_STARTS: usize = 2;
const LARGE_MODEL_STARTS: usize = 3;
const QUICK_STARTS: usize = 4;
const THOROUGH_STARTS: usize = 12;
const ORDINARY_STARTS: usize = 24;
/// Subharmonics can have small basins, and no equilibria to show where.
const SEASONAL_STARTS: usize = 48;

/// Of each so many starts, one is far out and one is spread widely.
const ROTA: usize = 4;
/// As logarithms: how far above its scales the one species of a far start lies, and how far a wide and a usual start
/// reach below and above them.
const FAR_OUT: f64 = 7.0;
const WIDE_MARGINS: [f64; 2] = [7.0, 3.0];
const USUAL_MARGINS: [f64; 2] = [2.0, 1.5];
/// In a far start, a variable lies within this many times its range, either way.
const VARIABLE_REACH: f64 = 10.0;
/// How far below its least scale an absent species is seeded, as a logarithm: not quite so far as to count as rare.
const TRACE_DEPTH: f64 = 14.0;

/// Drawing a start to one level moves it off another, so that is repeated until only rounding is left.
const MAX_DRAWS: usize = 100;
const ON_LEVEL: f64 = 1e-15;
/// A smaller part of an eigenvector is rounding, which must not bring in an absent species.
const NEGLIGIBLE_PART: f64 = 1e-6;
/// How far from an equilibrium a departure starts, in units of each state; further from a focus, which is slow to
/// leave.
const NUDGE: f64 = 1e-3;
const SPIRAL_NUDGE: f64 = 3e-2;

/// The trajectories that leave an equilibrium, or those that arrive at it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Manifold {
    Unstable,
    Stable,
}

impl Survey<'_> {
    pub(super) fn follow_starts(&mut self) {
        let everyone = vec![true; self.model().dimension()];
        let own = self.explorer.whole().start(&self.parameters);
        let is_inside =
            (0..own.len()).all(|state| own[state] != 0.0 || !self.scales.is_species[state]);
        if self.effort == Effort::Thorough || self.handover.is_some() {
            let fate = self.fate();
            // It may rest on a saddle, which is no outcome of any other start. What attracts is listed already.
            if (is_inside && fate.kind != Behaviour::Equilibrium)
                || fate.kind == Behaviour::Unbounded
            {
                self.note_end(own, fate);
            }
        } else if is_inside {
            self.explore(own);
        }
        let landmarks = self.landmarks.clone();
        let separatrices = landmarks
            .iter()
            .flat_map(|landmark| self.departures(landmark, Manifold::Unstable));
        for start in separatrices.take(MAX_SEPARATRICES).collect::<Vec<_>>() {
            self.explore_beside(start);
        }
        for index in 1..=self.start_count() {
            self.explore(self.spread_start(index, &everyone));
        }
    }

    fn start_count(&self) -> usize {
        match self.effort {
            _ if self.model().is_renewal() => RENEWAL_STARTS,
            _ if self.model().dimension() > SMALL => LARGE_MODEL_STARTS,
            Effort::Quick => QUICK_STARTS,
            Effort::Thorough if matches!(self.timing.rhythm, Rhythm::Season(_)) => SEASONAL_STARTS,
            Effort::Thorough if self.explorer.is_ordinary() => ORDINARY_STARTS,
            Effort::Thorough => THOROUGH_STARTS,
        }
    }

    /// Follows a start on the start's level that is like `state`, but with every species.
    pub fn explore_beside(&mut self, state: Vec<f64>) {
        self.explore(self.on_level(self.seeded(state)));
    }

    /// Follows the way into an outcome that is `known` at nearby values. A run that the budget cuts short stands as
    /// undecided, or that outcome would seem to be gone.
    pub(super) fn try_known(&mut self, known: &Attractor) {
        if self.steps_left > 0 {
            let start = self.start_towards(known);
            let end = self.follow_from(&self.model().to_logarithms(&start), Purpose::Explore);
            self.note_end(start, end);
        }
    }

    fn start_towards(&self, known: &Attractor) -> Vec<f64> {
        self.on_level(self.seeded(self.model().to_densities(known.way_in())))
    }

    /// Follows the way out of an `escape` that was verified at nearby values. Far out, steps can be too short to show
    /// that again, so it stands if the run is still on its way out. Those steps are not taken from the other starts.
    pub(super) fn try_escape(&mut self, escape: &Attractor) {
        let steps_left = self.steps_left;
        let start = self.start_towards(escape);
        let from = self.model().to_logarithms(&start);
        let end = self.follow_from(&from, Purpose::Explore);
        let is_further_out = |state: usize| {
            let [before, low, high] =
                [&from, &end.low, &end.high].map(|point| self.scales.excess(state, point[state]));
            before > 0.0 && low.min(high) > before
        };
        let goes_on = end.doubt() == Some(&Doubt::Unsettled) && (0..from.len()).any(is_further_out);
        self.note_end(start, if goes_on { escape.clone() } else { end });
        self.steps_left = steps_left;
    }

    /// Follows a start that has every species, and notes where it ends.
    fn explore(&mut self, start: Vec<f64>) {
        // A run that the budget cuts short says nothing, unless nothing else is known.
        if self.steps_left > 0 || self.attractors.is_empty() {
            let end = self.follow_from(&self.model().to_logarithms(&start), Purpose::Explore);
            if end.kind != Behaviour::Undecided || self.steps_left > 0 || self.attractors.is_empty()
            {
                self.note_end(start, end);
            }
        }
    }

    fn note_end(&mut self, start: Vec<f64>, end: Attractor) {
        if end.doubt() != Some(&Doubt::Lingers) {
            let place = self.add(end);
            self.reached.extend(
                (self.attractors[place].kind != Behaviour::Undecided).then_some((start, place)),
            );
        }
    }

    /// Mostly around the equilibria; now and then far out, where escape would show.
    pub(super) fn spread_start(&self, index: usize, present: &[bool]) -> Vec<f64> {
        let Scales {
            low,
            high,
            is_species,
            ..
        } = &self.scales_seen();
        let around = |state: usize, share: f64, [below, above]: [f64; 2]| {
            (low[state] - below + share * (high[state] - low[state] + (below + above))).exp()
        };
        let coordinate = |(state, share): (usize, f64)| match is_species[state] {
            _ if !present[state] => 0.0,
            true if index.is_multiple_of(ROTA) && state == (index / ROTA - 1) % low.len() => {
                (high[state] + FAR_OUT).exp()
            }
            true if index % ROTA == ROTA / 2 => around(state, share, WIDE_MARGINS),
            true => around(state, share, USUAL_MARGINS),
            false => {
                let share = if index.is_multiple_of(ROTA) {
                    2.0 * VARIABLE_REACH * share - VARIABLE_REACH
                } else {
                    share
                };
                low[state] + share * (high[state] - low[state])
            }
        };
        self.on_level(
            spread(index, low.len())
                .enumerate()
                .map(coordinate)
                .collect(),
        )
    }

    /// Without equilibria, the start is the only scale there is, until the peaks of some attractors are known.
    fn scales_seen(&self) -> Scales {
        let mut scales = self.scales.clone();
        let is_bounded =
            |known: &&Attractor| known.kind < Behaviour::Unbounded && self.landmarks.is_empty();
        for peaks in self
            .attractors
            .iter()
            .filter(is_bounded)
            .map(|known| &known.high)
        {
            for (state, &peak) in peaks
                .iter()
                .enumerate()
                .filter(|(_, peak)| peak.is_finite())
            {
                (scales.low[state], scales.high[state]) =
                    (scales.low[state].min(peak), scales.high[state].max(peak));
            }
        }
        scales
    }

    /// Moves a start onto the level of each linear invariant, where that can be done.
    pub(super) fn on_level(&self, mut start: Vec<f64>) -> Vec<f64> {
        let levels = self.levels();
        for _ in 0..MAX_DRAWS {
            if levels
                .iter()
                .all(|level| level.offset(&start).abs() < ON_LEVEL)
            {
                break;
            }
            levels
                .iter()
                .for_each(|level| level.draw(self.model(), &mut start));
        }
        start
    }

    /// With a trace of every absent species.
    fn seeded(&self, mut start: Vec<f64>) -> Vec<f64> {
        for (state, value) in start
            .iter_mut()
            .enumerate()
            .filter(|(state, value)| **value == 0.0 && self.model().states[*state].is_species)
        {
            *value = (self.scales.low[state] - TRACE_DEPTH).exp();
        }
        start
    }

    /// Points just off an equilibrium, along each direction of one of its manifolds.
    pub fn departures(&mut self, landmark: &Landmark, manifold: Manifold) -> Vec<Vec<f64>> {
        let model = self.explorer.model();
        let explorer = self.explorer;
        let Some(evaluator) = self.evaluator.as_mut().filter(|_| {
            explorer.is_ordinary()
                && landmark.stability == Stability::Unstable
                && model.dimension() <= SMALL
        }) else {
            return Vec::new();
        };
        evaluator.evaluate_plainly(&landmark.state);
        let units: Vec<_> = (0..model.dimension())
            .map(
                |state| match (model.states[state].is_species, landmark.state[state]) {
                    (false, _) => self.scales.high[state] - self.scales.low[state],
                    (true, 0.0) => self.scales.low[state].exp(),
                    (true, density) => density,
                },
            )
            .collect();
        let plain = square::shifted(&evaluator.jacobian_at_rest(), &model.break_even());
        let scaled = (0..units.len())
            .map(|row| {
                (0..units.len())
                    .map(|column| plain[(row, column)] * units[column] / units[row])
                    .collect()
            })
            .collect();
        let wanted = landmark.eigenvalues.iter().filter(|value| {
            value.im >= 0.0
                && (margin(**value, model.is_map()) > 0.0) == (manifold == Manifold::Unstable)
        });
        let mut starts = Vec::new();
        for (value, [real, _]) in
            wanted.filter_map(|&value| Some((value, eigenvector(&scaled, value)?)))
        {
            let direction: Vec<_> = real
                .iter()
                .zip(&units)
                .map(|(part, unit)| {
                    if part.abs() < NEGLIGIBLE_PART {
                        0.0
                    } else {
                        part * unit / largest(&real)
                    }
                })
                .collect();
            let sides = if value.im == 0.0 {
                &[NUDGE, -NUDGE][..]
            } else {
                &[SPIRAL_NUDGE]
            };
            starts.extend(
                sides
                    .iter()
                    .map(|&side| moved(&landmark.state, &direction, side)),
            );
        }
        starts.retain(|start| {
            model
                .states
                .iter()
                .zip(start)
                .all(|(kind, value)| *value >= 0.0 || (!kind.is_species && value.is_finite()))
        });
        starts
    }
}
