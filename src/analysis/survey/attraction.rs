//! Whether a cycle that cannot be solved for attracts. That a run repeats itself does not show it: so does one on a
//! neutral cycle, and for a while one that passes an unstable cycle. So a run is nudged, and watched beside one that is not.

use super::Survey;
use super::meter::Meter;
use super::recognise::without;
use crate::analysis::extremes;
use crate::analysis::newton::spread;
use crate::analysis::periodic::Cycle;
use crate::solve::{Options, Scale, Trajectory};

/// The size of a nudge, and the gap at which it has died away, as shares of each state.
const NUDGE: f64 = 1e-2;
const CLOSED: f64 = 1e-5;
/// The runs are compared this many times, each after twice as long as the last.
const LOOKS: i32 = 8;
/// The work that one comparison may take, in steps.
const MOST_STEPS: usize = 300_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Attraction {
    Attracts,
    Neutral,
}

impl Survey<'_> {
    /// `start` holds densities that lead to `cycle` within `wait`. `None` if nudged runs neither return nor stay near.
    pub(super) fn attraction(&mut self, cycle: &Cycle, start: &[f64], wait: f64) -> Option<Attraction> {
        // One nudge may happen to lie along the cycle.
        match self.after_nudge(cycle, start, wait, 1)? {
            Attraction::Attracts => self.after_nudge(cycle, start, wait, 2),
            neutral => Some(neutral),
        }
    }

    fn after_nudge(&mut self, cycle: &Cycle, start: &[f64], wait: f64, direction: usize) -> Option<Attraction> {
        let (model, system) = (self.explorer.model(), &self.explorer.system);
        let nudge = |(state, share): (usize, f64)| {
            let sign = if direction > 1 && state.is_multiple_of(2) { -1.0 } else { 1.0 };
            let size = if model.states[state].is_species { start[state] } else { self.unit(state) };
            start[state] + sign * NUDGE * (0.5 + share) * size
        };
        let nudged: Vec<_> = spread(direction, start.len()).enumerate().map(nudge).collect();
        let options = Options::searching(1e-9);
        let mut plain = system.trajectory(&self.parameters, start, options).ok()?;
        let mut nudged = system.trajectory(&self.parameters, &nudged, options).ok()?;
        let (mut gaps, mut allowance) = (Vec::new(), MOST_STEPS);
        for look in 0..LOOKS {
            let time = wait * 2f64.powi(look);
            let own = self.lap_after(&mut *plain, time, cycle, &mut allowance)?;
            let other = self.lap_after(&mut *nudged, time, cycle, &mut allowance)?;
            let is_on_cycle = self.gap(&own, &[cycle.low.clone(), cycle.high.clone()]) < 3.0 * NUDGE;
            gaps.push(if is_on_cycle { self.gap(&own, &other) } else { f64::INFINITY });
            let is_steady = |a: f64, b: f64| (a - b).abs() < 2e-3 * b + 0.2 * CLOSED;
            match gaps[..] {
                [.., last] if last < CLOSED => return Some(Attraction::Attracts),
                [.., a, b, c] if a < 10.0 * NUDGE && b < 0.8 * a && c < 0.6 * b && c < 0.1 * NUDGE => {
                    return Some(Attraction::Attracts);
                }
                [.., a, b, c] if c < 20.0 * NUDGE && is_steady(a, b) && is_steady(b, c) => {
                    return Some(Attraction::Neutral);
                }
                [_, .., a, b, c] if a.min(b).min(c) > 20.0 * NUDGE => break,
                _ => {}
            }
        }
        None
    }

    /// The range of a run over one period from `time`, which does not depend on its phase.
    fn lap_after(
        &mut self,
        run: &mut dyn Trajectory,
        time: f64,
        cycle: &Cycle,
        allowance: &mut usize,
    ) -> Option<[Vec<f64>; 2]> {
        let (mut meter, mut point) = (Meter::new(&self.explorer.system, run), cycle.low.clone());
        while run.time() < time {
            run.advance(time).ok().filter(|_| !run.log().stopped)?;
            run.sample(run.time(), Scale::Logarithm, &mut point);
            let cost = meter.last_step(run, &point);
            *allowance = allowance.checked_sub(cost)?;
            self.steps_left = self.steps_left.saturating_sub(cost / 2);
        }
        // A little over, so that no peak falls at both ends.
        let until = run.time() + 1.25 * cycle.period;
        let range = extremes::range(run, point.len(), until, self.model().is_map(), None).ok()?;
        let absent: Vec<_> = cycle.present().iter().map(|is| !is).collect();
        Some(range.map(|side| without(&side, &absent)))
    }

    /// How far apart two ranges are. The depth of a deep trough is known only as a share of itself.
    fn gap(&self, [low, high]: &[Vec<f64>; 2], [other_low, other_high]: &[Vec<f64>; 2]) -> f64 {
        let apart = |a: f64, b: f64| if a == b { 0.0 } else { (a - b).abs().min(f64::MAX) };
        let each = (0..low.len()).map(|state| {
            let depth = (apart(high[state], low[state]) / self.unit(state)).clamp(1.0, 1e9);
            apart(high[state], other_high[state]).max(apart(low[state], other_low[state]) / depth) / self.unit(state)
        });
        each.fold(0.0, f64::max)
    }
}
