//! Follows one trajectory until it is clear where it is going.

use super::meter::Meter;
use super::{Attractor, Effort, Kind, Survey};
use crate::analysis::newton::bracketed;
use crate::solve::{Cause, Failure, Options, Scale, Trajectory};

/// A density this far above every scale of the model, as a logarithm, has escaped.
const ESCAPED: f64 = 28.0;
/// A first surge that far is watched for this many steps, in case it only overshoots.
const PROBATION: usize = 300;
/// A fall in a logarithm that is no error of the solver's.
const CLEAR_FALL: f64 = 1e-3;
/// A density this far below them, and falling, is on its way out.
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

/// One coordinate passing a level, upwards or downwards. For a map, every generation counts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Section {
    pub coordinate: usize,
    pub level: f64,
    pub is_rising: bool,
}

impl Section {
    pub fn is_crossed(&self, before: &[f64], after: &[f64]) -> bool {
        let [before, after] = [before, after].map(|point| point[self.coordinate] >= self.level);
        before != after && after == self.is_rising
    }

    /// The time and the point of the crossing within the last step, which began at `since`.
    pub fn locate(&self, run: &mut dyn Trajectory, since: f64, before: &[f64], after: &[f64]) -> (f64, Vec<f64>) {
        let (now, mut point) = (run.time(), after.to_vec());
        let ends = [(since, before), (now, after)]
            .map(|(time, point)| (time, (point[self.coordinate] - self.level).clamp(-1e6, 1e6)));
        let time = bracketed(ends[0], ends[1], 1e-11 * (now - since), |time| {
            run.sample(time, Scale::Logarithm, &mut point);
            Some((point[self.coordinate] - self.level).clamp(-1e6, 1e6))
        });
        let time = time.unwrap_or(now);
        run.sample(time, Scale::Logarithm, &mut point);
        // A level that is passed in a jump is passed at the end of the step.
        if (point[self.coordinate] - self.level).abs() > 1e-6 * (ends[1].1 - ends[0].1).abs() {
            (now, after.to_vec())
        } else {
            (time, point)
        }
    }
}

/// What has been seen of a trajectory.
pub struct Watch {
    /// The densities at which it began.
    pub start: Vec<f64>,
    pub time: f64,
    pub point: Vec<f64>,
    /// The point one step earlier.
    before: Vec<f64>,
    /// The time, step and point since which nothing that lives has moved.
    anchor: (f64, usize, Vec<f64>),
    /// The range in each stretch of the run, each twice as long as the last. The last is still growing.
    pub stretches: Vec<[Vec<f64>; 2]>,
    /// How far each coordinate has risen and fallen in the present stretch.
    travel: Vec<[f64; 2]>,
    pub section: Option<Section>,
    pub crossings: Vec<Crossing>,
    /// The range since the last crossing.
    round: [Vec<f64>; 2],
    /// The number of crossings at which to try next to close the orbit, and to tell what else it is.
    pub next_closing: usize,
    pub next_verdict: usize,
    pub tolerance: f64,
    streaks: Vec<usize>,
}

pub struct Crossing {
    pub time: f64,
    pub point: Vec<f64>,
    /// With delays, a point does not tell a state; the pace of the crossing helps.
    pub pace: f64,
    /// The range of the round that it ends.
    pub range: [Vec<f64>; 2],
}

impl Crossing {
    /// The greatest of all coordinates in its round.
    pub fn peak(&self) -> f64 {
        self.range[1].iter().copied().fold(f64::MIN, f64::max)
    }
}

impl Survey<'_> {
    pub(super) fn follow(&mut self, start: &[f64], purpose: Purpose) -> Attractor {
        let system = &self.explorer.system;
        let tolerance = if purpose == Purpose::Fate || !self.explorer.is_ordinary() { 1e-9 } else { 1e-6 };
        let point = self.model().to_logarithms(start);
        let mut watch = Watch {
            start: start.to_vec(),
            time: 0.0,
            before: point.clone(),
            anchor: (0.0, 0, point.clone()),
            stretches: vec![[point.clone(), point.clone()]],
            travel: vec![[0.0; 2]; start.len()],
            section: None,
            crossings: Vec::new(),
            round: [point.clone(), point.clone()],
            next_closing: 3,
            next_verdict: if self.model().is_map() { 1500 } else { 100 },
            streaks: Vec::new(),

            tolerance,
            point,
        };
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
        let (mut before, mut first_step) = (watch.point.clone(), f64::INFINITY);
        let (mut meter, mut allowance) = (Meter::new(&self.explorer.system, run), most.min(self.steps_left));
        for steps in 1usize.. {
            if allowance == 0 {
                break;
            }
            let since = run.time();
            run.advance(if since > 0.0 { 2.0 * since } else { 1e9 })?;
            before.copy_from_slice(&watch.point);
            watch.before.copy_from_slice(&before);
            watch.time = run.time();
            run.sample(watch.time, Scale::Logarithm, &mut watch.point);
            first_step = first_step.min(watch.time);
            let cost = meter.last_step(run, &watch.point);
            (allowance, self.steps_left) = (allowance.saturating_sub(cost), self.steps_left.saturating_sub(cost));
            if let Some(state) = (0..size).find(|&state| self.has_escaped(state, watch.point[state])) {
                let escape = self.escape(watch, state);
                let is_first_surge =
                    self.model().states[state].is_species && !escape.is_swinging && watch.crossings.len() < 2;
                if is_first_surge && self.has_peaked(run, watch.point.clone(), state) {
                    return Ok(self.attractor(Kind::Undecided, watch, &self.dying(watch)));
                }
                return Ok(escape);
            } else if let Some(attractor) = self.caught(run, (since, &before), watch) {
                return Ok(self.attractors[attractor].clone());
            } else if run.log().stopped {
                let end = [watch.point.clone(), watch.point.clone()];
                return Ok(Attractor { is_stopped: true, ..Attractor::new(Kind::Undecided, end) });
            } else if watch.time > 1e30 * first_step {
                break;
            }
            watch.record(&before);
            if let Some(rest) = self.has_settled(watch, steps, purpose) {
                return Ok(rest);
            }
            let crossing = match watch.section {
                _ if is_map => Some((watch.time, watch.point.clone())),
                Some(section) if section.is_crossed(&before, &watch.point) => {
                    Some(section.locate(run, since, &before, &watch.point))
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

    pub(super) fn has_escaped(&self, state: usize, value: f64) -> bool {
        let [low, high] = [self.scales[0][state], self.scales[1][state]];
        if self.explorer.model().states[state].is_species {
            value > high + ESCAPED
        } else {
            value.abs() > ESCAPED.exp() * low.abs().max(high.abs())
        }
    }

    /// Runs on from `point`, to see whether a species that seems to escape stays below a peak, and so may only have
    /// overshot. Growth by fits and starts keeps passing its peaks.
    fn has_peaked(&mut self, run: &mut dyn Trajectory, mut point: Vec<f64>, state: usize) -> bool {
        let (mut meter, mut spent) = (Meter::new(&self.explorer.system, run), 0);
        let (mut peak, mut spent_at_peak) = (point[state], 0);
        while spent < spent_at_peak + PROBATION {
            if spent_at_peak > PROBATION || run.log().stopped {
                return false;
            }
            match run.advance(2.0 * run.time()) {
                Err(Failure { cause: Cause::Unbounded { .. }, .. }) => return false,
                Err(_) => break,
                Ok(()) => run.sample(run.time(), Scale::Logarithm, &mut point),
            }
            let cost = meter.last_step(run, &point);
            (spent, self.steps_left) = (spent + cost, self.steps_left.saturating_sub(cost));
            if point[state] > peak {
                (peak, spent_at_peak) = (point[state], spent);
            }
        }
        point[state] < peak - CLEAR_FALL
    }

    fn escape(&self, watch: &Watch, first: usize) -> Attractor {
        let is_far = |state: usize| state == first || self.has_escaped(state, watch.point[state] + 0.8 * ESCAPED);
        // Another species that is coming back from a deep trough faster than the first grows will overtake it.
        let (before, gain) = (&watch.before, |state: usize| watch.point[state] - watch.before[state]);
        let was_low = |state: usize| watch.stretches.iter().any(|[low, _]| low[state] < self.scales[0][state] - 6.0);
        let is_swinging = (0..before.len()).any(|state| {
            state != first && self.model().states[state].is_species && was_low(state) && gain(state) > gain(first)
        });
        Attractor {
            is_swinging,
            present: (0..watch.point.len()).map(is_far).collect(),
            ..Attractor::new(Kind::Unbounded, [watch.point.clone(), watch.point.clone()])
        }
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

    fn caught(&self, run: &mut dyn Trajectory, (since, before): (f64, &[f64]), watch: &mut Watch) -> Option<usize> {
        let is_map = self.explorer.model().is_map();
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

impl Watch {
    fn record(&mut self, before: &[f64]) {
        let [low, high] = self.stretches.last_mut().expect("there is always a stretch");
        for (state, &value) in self.point.iter().enumerate() {
            (low[state], high[state]) = (low[state].min(value), high[state].max(value));
            let [least, most] = &mut self.round;
            (least[state], most[state]) = (least[state].min(value), most[state].max(value));
            if value.is_finite() && before[state].is_finite() {
                self.travel[state][usize::from(value > before[state])] += (value - before[state]).abs();
            }
        }
    }

    /// Keeps the section if the last stretch crossed it, and else puts one through the coordinate that swings most.
    fn begin_stretch(&mut self, dying: &[bool]) {
        let [low, high] = &self.stretches[self.stretches.len() - 1];
        let is_useful = |Section { coordinate, level, .. }: Section| {
            let margin =
                if self.crossings.len() < 8 { 0.05 * (high[coordinate] - low[coordinate]).min(4.0) } else { 0.0 };
            !dying[coordinate] && low[coordinate] + margin < level && level < high[coordinate] - margin
        };
        if !self.section.is_some_and(is_useful) {
            let swing = |state: usize| self.travel[state][0].min(self.travel[state][1]);
            let widest = (0..low.len())
                .filter(|&state| !dying[state] && swing(state) > 0.0)
                .max_by(|&a, &b| swing(a).total_cmp(&swing(b)));
            // In a deep trough, a level near the top is crossed on every round, and a lower one may not be.
            let level = |state: usize| high[state] - (0.5 * (high[state] - low[state])).min(3.0);
            self.section = widest.map(|coordinate| Section { coordinate, level: level(coordinate), is_rising: true });
            self.crossings.clear();
            self.next_closing = 3;
        }
        self.travel.fill([0.0; 2]);
        self.stretches.push([self.point.clone(), self.point.clone()]);
    }
}
