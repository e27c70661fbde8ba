//! Many runs of one small smooth model side by side, each lane with its own Taylor steps.
//!
//! A run that needs any care (a stiff stretch, a deep crash, a species near running out, a kink, an undefined value)
//! is given up here, to be made alone. What happens in a lane never depends on its neighbours.

use super::System;
use super::method::TAYLOR_MAX_COST;
use super::taylor::order_for;
use super::tolerance::FLOOR;
use crate::compile::series::Outcome;
use crate::compile::{Frame, LANES, Lanes, with_wide_vectors};

/// Below this, the tolerance's floor would cost a density its relative accuracy.
const DEEPEST: f64 = 1e-80;
const STEPS_BETWEEN_REVIEWS: u64 = 512;
/// A run that is heading for more steps than this may be stiff.
const MAX_STEPS: f64 = 200_000.0;

/// The constants and the starting state of one run.
pub type Case<'a> = (&'a [f64], &'a [f64]);

struct Runs<'a> {
    system: &'a System,
    until: f64,
    /// Its inputs are the states, the time, the last step, the time left, the tolerance, and the floors.
    step: Frame<Lanes>,
    parameters: Vec<Lanes>,
    /// Each lane's case, and the round at which it began.
    cases: [Option<(usize, u64)>; LANES],
    round: u64,
    /// No later than the next round at which a lane has taken a multiple of [`STEPS_BETWEEN_REVIEWS`] steps.
    next_review: u64,
}

impl System {
    /// The state of each case at `until`, or `None` where it must be run alone.
    pub fn final_states(&self, cases: &[Case], until: f64, tolerance: f64) -> Vec<Option<Vec<f64>>> {
        let mut finals = vec![None; cases.len()];
        if !self.is_plain() || self.cost() > 4 * TAYLOR_MAX_COST || until <= 0.0 {
            return finals;
        }
        let (mut runs, mut waiting) = (Runs::new(self, until, tolerance), cases.iter().enumerate());
        let mut vacant = mask(|_| true);
        loop {
            lanes(vacant).for_each(|lane| runs.admit(lane, waiting.next()));
            if runs.cases.iter().all(Option::is_none) {
                return finals;
            }
            runs.step.set_parameters(&runs.parameters);
            let (ended, unsound) = with_wide_vectors(
                #[inline(always)]
                || runs.advance_to_a_vacancy(),
            );
            for lane in lanes(ended & !unsound) {
                if let Some((case, _)) = runs.cases[lane] {
                    finals[case] =
                        Some(runs.step.inputs[..self.dimension()].iter().map(|state| state.0[lane]).collect());
                }
            }
            vacant = ended | unsound;
        }
    }
}

impl<'a> Runs<'a> {
    fn new(system: &'a System, until: f64, tolerance: f64) -> Self {
        let parameters = vec![Lanes([1.0; LANES]); system.model.constants.len()];
        let mut step = system.taylor_lanes(order_for(tolerance)).frame(&parameters);
        step.inputs.fill(Lanes([FLOOR; LANES]));
        step.inputs[system.dimension() + 3].0.fill(tolerance);
        Self { system, until, step, parameters, cases: [None; LANES], round: 0, next_review: STEPS_BETWEEN_REVIEWS }
    }

    /// With no case left, the lane repeats a harmless one, since numbers near underflow would slow the others.
    fn admit(&mut self, lane: usize, case: Option<(usize, &Case)>) {
        let (states, clock) = self.step.inputs.split_at_mut(self.system.dimension());
        let (parameters, start) = case.map_or((&[][..], &[][..]), |(_, case)| *case);
        self.parameters.iter_mut().zip(parameters).for_each(|(lanes, value)| lanes.0[lane] = *value);
        states.iter_mut().enumerate().for_each(|(state, lanes)| lanes.0[lane] = *start.get(state).unwrap_or(&1.0));
        (clock[0].0[lane], clock[1].0[lane], clock[2].0[lane]) = (0.0, self.until / 1024.0, self.until);
        self.cases[lane] = case.map(|(index, _)| (index, self.round));
    }

    #[inline(always)]
    fn advance_to_a_vacancy(&mut self) -> (u64, u64) {
        loop {
            let (ended, unsound) = self.advance();
            if ended | unsound != 0 {
                return (ended, unsound);
            }
        }
    }

    /// Takes a step in every lane. Gives, as bits, the lanes that have ended and those that must be given up.
    #[inline(always)]
    fn advance(&mut self) -> (u64, u64) {
        let size = self.system.dimension();
        self.step.run();
        self.round += 1;
        let [taken, lowest, smoothness] = [Outcome::Size, Outcome::Lowest, Outcome::Smoothness]
            .map(|which| &self.step.outputs[size + which as usize].0);
        let needs_care = |lane: usize| !((lowest[lane] >= 0.0) & (smoothness[lane] >= 0.0));
        let mut unsound = mask(needs_care);
        for (state, about) in self.system.model.states.iter().enumerate() {
            let next = &self.step.outputs[state].0;
            let lowest = if about.is_species { DEEPEST } else { -1e300 };
            if any(|lane| !((next[lane] >= lowest) & (next[lane] < 1e300))) {
                let stays_absent = |lane: usize| next[lane] == 0.0 && self.step.inputs[state].0[lane] == 0.0;
                unsound |= mask(|lane| !((lowest..1e300).contains(&next[lane]) || stays_absent(lane)));
            }
            self.step.inputs[state].0 = *next;
        }
        let [time, unit, left, ..] = &mut self.step.inputs[size..] else {
            unreachable!("these inputs follow the states")
        };
        for (lane, taken) in taken.iter().enumerate() {
            (time.0[lane], unit.0[lane], left.0[lane]) = (time.0[lane] + taken, *taken, left.0[lane] - taken);
        }
        let has_ended = |lane: usize| left.0[lane] <= 1e-15 * taken[lane];
        let ended = mask(has_ended);
        if self.round == self.next_review {
            let steps = |lane: usize| self.cases[lane].map_or(0, |(_, first)| self.round - first);
            let is_due = |lane: usize| steps(lane) > 0 && steps(lane).is_multiple_of(STEPS_BETWEEN_REVIEWS);
            unsound |= mask(|lane| is_due(lane) && steps(lane) as f64 * self.until > MAX_STEPS * time.0[lane]);
            let waits = (0..LANES).map(|lane| STEPS_BETWEEN_REVIEWS - steps(lane) % STEPS_BETWEEN_REVIEWS);
            self.next_review += waits.min().unwrap_or(1);
        }
        (ended, unsound)
    }
}

/// With no early exit, so that it takes a few vector instructions.
#[inline(always)]
fn any(holds: impl Fn(usize) -> bool) -> bool {
    (0..LANES).fold(false, |any, lane| any | holds(lane))
}

/// Mostly it holds in no lane, which is quicker to find than the bits are.
#[inline(always)]
fn mask(holds: impl Fn(usize) -> bool) -> u64 {
    if any(&holds) { (0..LANES).fold(0, |bits, lane| bits | u64::from(holds(lane)) << lane) } else { 0 }
}

fn lanes(mask: u64) -> impl Iterator<Item = usize> {
    let rests = std::iter::successors(Some(mask), |rest| Some(rest & rest.wrapping_sub(1)));
    rests.take_while(|&rest| rest != 0).map(|rest| rest.trailing_zeros() as usize)
}
