//! The times that a run must step onto: timed events, and the breaks in smoothness that delays carry forward.

use std::collections::BTreeMap;

use super::mesh::Mesh;
use super::{Cause, System};
use crate::model::{Model, Trigger, value_with};

/// The highest power of ten that a double holds exactly.
const MAX_DECIMALS: i32 = 22;
/// A whole number below this has few enough digits to survive a trip through a double.
const EXACT_DIGITS: f64 = 1e15;
/// How many times a jump is carried forward, by the number of delays. The breaks multiply with the delays, so more
/// delays get fewer turns.
const DEPTH_BY_DELAYS: [usize; 11] = [8, 8, 8, 7, 6, 5, 4, 4, 3, 3, 3];
const LEAST_DEPTH: usize = 2;
/// What is due within this share of the time is due now.
const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// It takes a pulse or a jump to part a history's mesh at this tolerance.
const HISTORY_TOLERANCE: f64 = 1e-6;
/// More of its jumps than this are carried by one delay only, as its kinks are. They are small, and would multiply.
const MAX_CARRIED_JUMPS: usize = 16;
/// A delay below this share of the time leaves no room for a step before its break.
const SHORTEST_DELAY: f64 = 1e-14;

/// Multiples of a decimal, as people mean them: three times 0.1 is 0.3.
#[derive(Clone, Copy, Debug)]
pub struct Spacing {
    digits: f64,
    divisor: f64,
}

impl Spacing {
    pub fn new(step: f64) -> Self {
        let mut divisors = (0..=MAX_DECIMALS).map(|power| 10f64.powi(power));
        let divisor = divisors.find(|divisor| {
            step * divisor < EXACT_DIGITS && (step * divisor).round() / divisor == step
        });
        divisor.map_or(
            Self {
                digits: step,
                divisor: 1.0,
            },
            |divisor| Self {
                digits: (step * divisor).round(),
                divisor,
            },
        )
    }

    pub fn times(self, count: u64) -> f64 {
        count as f64 * self.digits / self.divisor
    }
}

struct Timer {
    event: usize,
    due: f64,
    repeat: Option<Repeat>,
}

#[derive(Clone, Copy)]
struct Repeat {
    period: Spacing,
    /// The time at a count of 0, at which it is due only if it was given a first time.
    origin: f64,
    count: u64,
}

impl Repeat {
    fn due(self) -> f64 {
        let time = self.origin + self.period.times(self.count);
        // To 15 digits, so that 0.1 and then 0.2 more is 0.3.
        if self.origin == 0.0 {
            time
        } else {
            format!("{time:.14e}").parse().unwrap_or(time)
        }
    }
}

pub struct Agenda {
    timers: Vec<Timer>,
    delays: Vec<f64>,
    /// How many others vary.
    moving: usize,
    /// Times, as bits, and how many more delays may carry each.
    breaks: BTreeMap<u64, usize>,
    /// The breaks so far, in order, each with how many more delays may carry it. Only delays that move need them.
    history: Option<Vec<(f64, usize)>>,
    pub next: f64,
}

impl Agenda {
    /// `arguments` holds each event's time or period.
    pub fn of_events(model: &Model, parameters: &[f64], arguments: &[f64]) -> Result<Self, Cause> {
        let mut timers = Vec::new();
        for (event, (written, &due)) in model.events.iter().zip(arguments).enumerate() {
            let first = written.first.map(|first| value_with(first, parameters));
            let repeat = match written.trigger {
                Trigger::When => continue,
                Trigger::At if due >= 0.0 => None,
                Trigger::Every if due > 0.0 && first.is_none_or(|first| first >= 0.0) => {
                    Some(Repeat {
                        period: Spacing::new(due),
                        origin: first.unwrap_or(0.0),
                        count: first.is_none().into(),
                    })
                }
                _ => {
                    return Err(Cause::Invalid(format!(
                        "`{}` has no valid time",
                        written.written
                    )));
                }
            };
            if model.is_map()
                && first
                    .into_iter()
                    .chain([due])
                    .any(|time| time.fract() != 0.0)
            {
                return Err(Cause::Invalid(format!(
                    "`{}` falls between two generations",
                    written.written
                )));
            }
            timers.push(Timer {
                event,
                due: first.unwrap_or(due),
                repeat,
            });
        }
        let next = timers
            .iter()
            .map(|timer| timer.due)
            .fold(f64::INFINITY, f64::min);
        Ok(Self {
            timers,
            delays: Vec::new(),
            moving: 0,
            breaks: BTreeMap::new(),
            history: None,
            next,
        })
    }

    /// With the breaks that delays make too.
    pub fn new(
        system: &System,
        parameters: &[f64],
        arguments: &[f64],
        delays: &[f64],
    ) -> Result<Self, Cause> {
        let events = Self::of_events(&system.model, parameters, arguments)?;
        if !delays
            .iter()
            .all(|delay| (0.0..f64::INFINITY).contains(delay))
        {
            return Err(Cause::Invalid("a delay is negative".into()));
        }
        let mut delays: Vec<_> = delays
            .iter()
            .copied()
            .filter(|&delay| delay > 0.0)
            .collect();
        delays.sort_by(f64::total_cmp);
        delays.dedup();
        let mut agenda = Self {
            delays,
            moving: system
                .moving_delays
                .as_ref()
                .map_or(0, |(_, lags)| lags.moving.len()),
            history: system.moving_delays.is_some().then(Vec::new),
            ..events
        };
        agenda.note_jump(0.0);
        Ok(agenda)
    }

    /// For a run from t = 0. Delays carry forward each jump or pulse of a history, which a step could else stride over.
    /// They are recalled as far back as the longest of the `delays` at the start.
    pub fn note_histories(&mut self, model: &Model, parameters: &[f64], delays: &[f64]) {
        let finite = delays
            .iter()
            .chain(&self.delays)
            .filter(|delay| delay.is_finite());
        let reach = finite.copied().fold(0.0, f64::max);
        let meshes = (model.states.iter())
            .filter_map(|state| Mesh::of_history(state, parameters, HISTORY_TOLERANCE));
        for mut mesh in meshes {
            mesh.extend(reach, reach);
            let jumps = mesh.jumps();
            if jumps.len() <= MAX_CARRIED_JUMPS {
                jumps.into_iter().for_each(|age| self.note_jump(-age));
            }
            mesh.edges[1..].iter().for_each(|age| self.carry(-age, 1));
        }
    }

    /// Passes over all that is due up to `time`.
    pub fn skip_to(&mut self, time: f64) {
        for timer in &mut self.timers {
            if let Some(repeat) = &mut timer.repeat {
                repeat.count = repeat
                    .count
                    .max(((time - repeat.origin) / repeat.period.times(1)) as u64);
                timer.due = repeat.due();
            }
        }
        self.breaks.clear();
        self.history.iter_mut().for_each(Vec::clear);
        self.take_due(time);
        self.note_jump(time);
    }

    /// Each delay carries a jump forward, one derivative smoother. Beyond the method's order it no longer matters.
    pub fn note_jump(&mut self, time: f64) {
        let depth = DEPTH_BY_DELAYS
            .get(self.delays.len() + self.moving)
            .copied()
            .unwrap_or(LEAST_DEPTH);
        self.carry(time, depth);
    }

    /// The events due at `time`, in the order written.
    pub fn take_due(&mut self, time: f64) -> Vec<usize> {
        let is_due = |due: f64| due <= time * (1.0 + ROUNDING);
        let mut events = Vec::new();
        for timer in self.timers.iter_mut().filter(|timer| is_due(timer.due)) {
            events.push(timer.event);
            timer.repeat.iter_mut().for_each(|repeat| repeat.count += 1);
            timer.due = timer.repeat.map_or(f64::INFINITY, Repeat::due);
        }
        let mut depth = 0;
        while let Some(entry) = self
            .breaks
            .first_entry()
            .filter(|entry| is_due(f64::from_bits(*entry.key())))
        {
            depth = depth.max(entry.remove());
        }
        self.carry(time, depth);
        events
    }

    /// A delay that moves has reached the break at `source`, and makes a smoother one now.
    pub fn note_passage(&mut self, time: f64, source: f64) {
        let history = self.history.as_deref().unwrap_or_default();
        let depth = history
            .get(history.partition_point(|(own, _)| *own < source))
            .map_or(1, |(_, depth)| *depth);
        self.carry(time, depth - 1);
    }

    /// The last break up to `moment`, and the first after it.
    pub fn breaks_around(&self, moment: f64) -> [f64; 2] {
        let history = self.history.as_deref().unwrap_or_default();
        let (before, after) = history.split_at(history.partition_point(|(own, _)| *own <= moment));
        [
            before.last().map_or(f64::NEG_INFINITY, |(own, _)| *own),
            after.first().map_or(f64::INFINITY, |(own, _)| *own),
        ]
    }

    fn carry(&mut self, time: f64, depth: usize) {
        if let Some(history) = self.history.as_mut().filter(|_| depth > 0) {
            match history.binary_search_by(|(own, _)| own.total_cmp(&time)) {
                Ok(place) => history[place].1 = depth.max(history[place].1),
                Err(place) => history.insert(place, (time, depth)),
            }
        }
        for delay in self.delays.iter().filter(|&delay| {
            depth > 0 && time + delay > time.max(0.0) + SHORTEST_DELAY * time.abs()
        }) {
            let left = self.breaks.entry((time + delay).to_bits()).or_default();
            *left = (depth - 1).max(*left);
        }
        let next_break = self
            .breaks
            .keys()
            .next()
            .map_or(f64::INFINITY, |bits| f64::from_bits(*bits));
        self.next = self
            .timers
            .iter()
            .map(|timer| timer.due)
            .fold(next_break, f64::min);
    }
}
