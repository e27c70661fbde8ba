//! Follows one trajectory until it is clear where it is going.

use super::meter::Meter;
use super::watch::{Crossing, Section, Watch};
use super::{Attractor, Effort, Kind, Survey};
use crate::solve::{Cause, Failure, Options, Scale, Trajectory};

/// A density this far below every scale of the model, as a logarithm, and falling, is on its way out.
const DYING: f64 = 16.0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Explore,
    /// Like exploring, for a start that matters in itself.
    Fate,
    /// Only known attractors are of interest.
    Basin,
}

/// A place from which the attractor is known.
pub enum Trap {
    Ball {
        centre: Vec<f64>,
        attractor: usize,
    },
    /// A crossing of `section` near one of `points`, `needed` times in a row.
    Returns {
        section: Section,
        points: Vec<Vec<f64>>,
        radii: Vec<f64>,
        needed: usize,
        attractor: usize,
    },
    /// In a plane, a crossing of `section` with another coordinate in a range.
    Segment {
        section: Section,
        along: usize,
        range: [f64; 2],
        present: Vec<bool>,
        attractor: usize,
    },
}

impl Survey<'_> {
    pub(super) fn follow(&mut self, start: &[f64], purpose: Purpose) -> Attractor {
        let system = &self.explorer.system;
        let tolerance = if purpose == Purpose::Fate || !self.explorer.is_ordinary() { 1e-9 } else { 1e-6 };
        let mut watch = Watch::new(start, self.model().to_logarithms(start), tolerance, self.model().is_map());
        let options = Options::searching(tolerance);
        let outcome = system
            .trajectory(&self.parameters, start, options)
            .and_then(|mut run| self.watch(&mut *run, &mut watch, purpose));
        let end = outcome.unwrap_or_else(|failure| match failure.cause {
            Cause::Unbounded { state } => self.escape(&watch, state),
            _ => Attractor { failure: Some(failure), ..self.attractor(Kind::Undecided, &watch, &self.dying(&watch)) },
        });
        Attractor { duration: watch.time, ..end }
    }

    fn watch(&mut self, run: &mut dyn Trajectory, watch: &mut Watch, purpose: Purpose) -> Result<Attractor, Failure> {
        let (is_map, size) = (self.explorer.model().is_map(), watch.point.len());
        let most = if self.effort == Effort::Quick { 20_000 } else { 100_000 };
        let mut first_step = f64::INFINITY;
        let (mut meter, mut allowance) = (Meter::new(&self.explorer.system, run), most.min(self.steps_left));
        for steps in 1usize.. {
            if allowance == 0 {
                break;
            }
            let since = run.time();
            run.advance(if since > 0.0 { 2.0 * since } else { 1e9 })?;
            watch.before.copy_from_slice(&watch.point);
            watch.time = run.time();
            run.sample(watch.time, Scale::Logarithm, &mut watch.point);
            first_step = first_step.min(watch.time);
            let cost = meter.last_step(run, &watch.point);
            (allowance, self.steps_left) = (allowance.saturating_sub(cost), self.steps_left.saturating_sub(cost));
            if let Some(state) = (0..size).find(|&state| self.has_escaped(state, watch.point[state])) {
                return Ok(self.after_surge(run, watch, state));
            } else if let Some(attractor) = self.caught(run, since, watch) {
                return Ok(self.attractors[attractor].clone());
            } else if run.log().stopped {
                let end = [watch.point.clone(), watch.point.clone()];
                return Ok(Attractor { is_stopped: true, ..Attractor::new(Kind::Undecided, end) });
            } else if watch.time > 1e30 * first_step {
                break;
            }
            watch.record();
            if let Some(rest) = self.has_settled(watch, steps, purpose) {
                return Ok(rest);
            }
            let crossing = match watch.section {
                _ if is_map => Some((watch.time, watch.point.clone())),
                Some(section) if section.is_crossed(&watch.before, &watch.point) => {
                    Some(section.locate(run, since, &watch.before, &watch.point))
                }
                _ => None,
            };
            if let Some((time, point)) = crossing.filter(|_| watch.time >= self.explorer.appointment) {
                let pace = watch
                    .section
                    .filter(|_| self.explorer.system.has_memory())
                    .map_or(0.0, |section| pace(run, since, time, section, size));
                watch.crossings.push(Crossing {
                    time,
                    point,
                    pace,
                    range: std::mem::replace(&mut watch.round, [watch.point.clone(), watch.point.clone()]),
                });
                if let Some(attractor) = self.recognise(run, watch, purpose)? {
                    return Ok(attractor);
                }
            }
            // Where it would go next is followed from the equilibrium itself, at far less cost.
            if purpose != Purpose::Fate && steps >= 4096 && steps.is_power_of_two() && self.is_stranded(watch) {
                break;
            } else if steps >= 16 && steps.is_power_of_two() {
                watch.begin_stretch(&self.dying(watch));
            }
        }
        Ok(self.last_guess(watch))
    }

    pub(super) fn is_rare(&self, state: usize, value: f64) -> bool {
        self.explorer.model().states[state].is_species && value < self.scales[0][state] - DYING
    }

    /// The species that have been very rare all through the last stretches, and ever rarer.
    pub(super) fn dying(&self, watch: &Watch) -> Vec<bool> {
        let is_dying = |state: usize| match &watch.stretches[..] {
            _ if watch.point[state] == f64::NEG_INFINITY => true,
            [.., [_, earlier], [_, last]] => self.is_rare(state, last[state]) && last[state] < earlier[state] - 1.0,
            _ => false,
        };
        (0..watch.point.len()).map(is_dying).collect()
    }

    pub(super) fn is_in_ball(&self, centre: &[f64], before: &[f64], point: &[f64]) -> bool {
        (0..point.len()).all(|state| match centre[state] {
            f64::NEG_INFINITY => point[state] <= before[state] && point[state] < self.scales[0][state] - 8.0,
            value if self.explorer.model().states[state].is_species => (point[state] - value).abs() < 1e-3,
            value => (point[state] - value).abs() < 1e-4 * (self.scales[1][state] - self.scales[0][state]),
        })
    }

    fn caught(&self, run: &mut dyn Trajectory, since: f64, watch: &mut Watch) -> Option<usize> {
        let (is_map, before) = (self.explorer.model().is_map(), &watch.before);
        watch.streaks.resize(self.traps.len(), 0);
        self.traps.iter().zip(&mut watch.streaks).find_map(|(trap, streak)| match trap {
            Trap::Ball { centre, attractor } => self.is_in_ball(centre, before, &watch.point).then_some(*attractor),
            Trap::Segment { section, along, range, present, attractor } if section.is_crossed(before, &watch.point) => {
                let (_, point) = section.locate(run, since, before, &watch.point);
                let is_on_face = present.iter().zip(&point).all(|(present, value)| *present == value.is_finite());
                (is_on_face && (range[0]..range[1]).contains(&point[*along])).then_some(*attractor)
            }
            Trap::Returns { section, points, radii, needed, attractor }
                if is_map || section.is_crossed(before, &watch.point) =>
            {
                let point =
                    if is_map { watch.point.clone() } else { section.locate(run, since, before, &watch.point).1 };
                let is_near = |known: &Vec<f64>| {
                    (0..point.len()).all(|s| {
                        if known[s].is_finite() {
                            (point[s] - known[s]).abs() <= radii[s]
                        } else {
                            self.is_rare(s, point[s] + 6.0)
                        }
                    })
                };
                *streak = if points.iter().any(is_near) { *streak + 1 } else { 0 };
                (*streak >= *needed).then_some(*attractor)
            }
            _ => None,
        })
    }

    fn has_settled(&mut self, watch: &mut Watch, steps: usize, purpose: Purpose) -> Option<Attractor> {
        let (since, step, anchor) = &watch.anchor;
        let is_leaving = |state: usize| {
            watch.point[state] == f64::NEG_INFINITY
                || (self.is_rare(state, watch.point[state]) && watch.point[state] < anchor[state])
        };
        let is_still =
            |state: usize| (watch.point[state] - anchor[state]).abs() <= 30.0 * watch.tolerance * self.unit(state);
        if !(0..anchor.len()).all(|state| is_still(state) || is_leaving(state)) {
            watch.anchor.2.copy_from_slice(&watch.point);
            (watch.anchor.0, watch.anchor.1) = (watch.time, steps);
            return None;
        }
        let patience = if self.evaluator.is_some() { 1.5 } else { 4.0 };
        if watch.time < (patience * since).max(self.explorer.appointment) || steps < step + 4 {
            return None;
        }
        let point: Vec<_> = (0..anchor.len())
            .map(|s| if is_leaving(s) && !is_still(s) { f64::NEG_INFINITY } else { watch.point[s] })
            .collect();
        let rest = self.confirm_rest(watch, point, purpose, watch.time > 1e6 * since);
        watch.anchor.1 = if rest.is_none() { steps + steps / 4 } else { steps };
        rest
    }
}

/// The logarithm of how fast the section's coordinate moves at a crossing.
fn pace(run: &mut dyn Trajectory, since: f64, time: f64, section: Section, size: usize) -> f64 {
    let nudge = 1e-4 * (run.time() - since);
    let [earlier, later] = [(time - nudge).max(since), (time + nudge).min(run.time().next_down())];
    let [before, after] = [earlier, later].map(|time| {
        let mut point = vec![0.0; size];
        run.sample(time, Scale::Logarithm, &mut point);
        point[section.coordinate]
    });
    ((after - before) / (later - earlier)).abs().max(1e-300).ln()
}
