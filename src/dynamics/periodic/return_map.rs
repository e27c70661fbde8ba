//! Where a state is after so many rounds. It is the same for every kind of model: a round is a generation, a season or
//! a return to a section, and a state includes whatever past the model remembers.

use crate::dynamics::course::{Course, Gate};
use crate::dynamics::extremes;
use crate::solve::{Snapshot, System};

/// A tour runs for this many periods: a little over one, so that no peak falls at both ends.
const TOUR_LENGTH: f64 = 1.05;
/// A tour is charged one step for this many points of its path.
const POINTS_PER_STEP: usize = 4;
/// Of the runs that measure an invader's gain, and the change in a gain that is lost in their noise.
const INVASION_TOLERANCE: f64 = 1e-9;
const GAIN_NOISE: f64 = 1e-8;

pub struct ReturnMap<'a> {
    pub system: &'a System,
    pub parameters: &'a [f64],
    pub gate: Gate,
    pub rounds: usize,
    /// A passage sooner than this is the start's own, from just short of the section.
    pub blind: f64,
    /// The longest time that a round may take.
    pub longest: f64,
    /// A large change in each state's coordinate.
    pub units: Vec<f64>,
    /// The steps that may still be taken.
    pub allowance: usize,
}

pub struct Lap {
    pub end: Snapshot,
    pub duration: f64,
}

/// Times and points once round, and the least and greatest of each state.
#[derive(Clone)]
pub struct Tour {
    pub path: Vec<(f64, Vec<f64>)>,
    pub range: [Vec<f64>; 2],
}

impl Tour {
    pub fn period(&self) -> f64 {
        let (end, _) = self.path[self.path.len() - 1];
        end
    }

    /// Between the points of the path, at any time.
    pub fn at(&self, time: f64) -> Vec<f64> {
        let time = time.rem_euclid(self.period());
        let after = self
            .path
            .partition_point(|(known, _)| *known <= time)
            .clamp(1, self.path.len() - 1);
        let ((t0, a), (t1, b)) = (&self.path[after - 1], &self.path[after]);
        a.iter()
            .zip(b)
            .map(|(a, b)| {
                if a == b {
                    *a
                } else {
                    a + (b - a) * (time - t0) / (t1 - t0)
                }
            })
            .collect()
    }
}

impl<'a> ReturnMap<'a> {
    /// Follows a run from `from`, and charges its steps.
    fn follow<T>(
        &mut self,
        from: &Snapshot,
        tolerance: f64,
        watch: impl FnOnce(&Self, &mut Course) -> Option<T>,
    ) -> Option<T> {
        let mut course = Course::resume(self.system, self.parameters, from, tolerance).ok()?;
        let seen = watch(self, &mut course);
        self.allowance = self.allowance.saturating_sub(course.spent + 1);
        seen
    }

    /// The time of the next passage.
    fn go_round(&self, course: &mut Course) -> Option<f64> {
        let latest = course.time() + self.longest;
        loop {
            (course.spent < self.allowance && !course.is_stopped() && course.time() < latest)
                .then_some(())?;
            course.step_on(Some(self.gate)).ok()?;
            if let Some(time) = course
                .passage(self.gate)
                .filter(|time| time - course.origin > self.blind)
            {
                return Some(time);
            }
        }
    }

    /// Its end is on the pieces of `from`.
    pub fn lap(&mut self, from: &Snapshot, tolerance: f64) -> Option<Lap> {
        self.lap_onto(from, tolerance, Some(from))
    }

    /// Its end is on pieces that suit it.
    pub fn lap_anew(&mut self, from: &Snapshot, tolerance: f64) -> Option<Lap> {
        self.lap_onto(from, tolerance, None)
    }

    pub fn lap_onto(
        &mut self,
        from: &Snapshot,
        tolerance: f64,
        pieces: Option<&Snapshot>,
    ) -> Option<Lap> {
        self.follow(from, tolerance, |map, course| {
            let time = (0..map.rounds).try_fold(from.time, |_, _| map.go_round(course))?;
            let mut end = match pieces {
                None => course.snapshot(time, from.memory()),
                Some(pieces) => pieces.refilled(&mut *course.run, &map.system.model, time),
            };
            end.time = from.time;
            let duration = if let Gate::Every(period) = map.gate {
                period * map.rounds as f64
            } else {
                time - from.time
            };
            Some(Lap { end, duration })
        })
    }

    /// The time and the mark of each passage of one plain run, until it has gone on for `duration`.
    pub fn passages(
        &mut self,
        from: &Snapshot,
        tolerance: f64,
        duration: f64,
    ) -> Option<Vec<(f64, Vec<f64>)>> {
        self.follow(from, tolerance, |map, course| {
            let mut passages = Vec::new();
            while course.time() - from.time < duration {
                let time = map.go_round(course)?;
                passages.push((time - from.time, course.mark(time, from.memory())));
            }
            Some(passages)
        })
    }

    pub fn tour(&mut self, from: &Snapshot, tolerance: f64, period: f64) -> Option<Tour> {
        self.follow(from, tolerance, |map, course| {
            let model = &map.system.model;
            let mut path = Vec::new();
            let until = from.time
                + if model.is_map() {
                    period
                } else {
                    TOUR_LENGTH * period
                };
            let range = extremes::range(
                &mut *course.run,
                model.dimension(),
                until,
                model.is_map(),
                Some(&mut path),
            )
            .ok()?;
            course.spent += path.len() / POINTS_PER_STEP;
            path.iter_mut().for_each(|(time, _)| *time -= from.time);
            path.truncate(path.partition_point(|(time, _)| *time < period));
            let (_, start) = path.first()?;
            path.push((period, start.clone()));
            Some(Tour { path, range })
        })
    }

    /// What each `seeded` species gains in its logarithm, in one period, when a trace of it is added to an orbit. That
    /// is its mean growth per head. `common` is a logarithm at which it would begin to matter.
    pub fn invasion(
        &mut self,
        orbit: &Snapshot,
        period: f64,
        seeded: &[bool],
        common: &[f64],
    ) -> Option<Vec<f64>> {
        /// A trace that becomes common, if only for part of a season, is tried again from further down.
        const DEPTHS: [f64; 3] = [130.0, 2e3, 1e5];
        /// The spans over which the gain is measured double, until classes of one species have fallen into step.
        const DOUBLINGS: i32 = 9;
        const AGREEMENT: f64 = 0.02;
        let states = || (0..seeded.len()).filter(|&state| seeded[state]);
        let first = period * (orbit.memory() / period).ceil().max(1.0);
        for depth in DEPTHS {
            let from = orbit.with_level(seeded, |state| common[state] - depth);
            let gains = self.follow(&from, INVASION_TOLERANCE, |map, course| {
                let mut gains = vec![f64::NAN; seeded.len()];
                for doubling in 0..DOUBLINGS {
                    let since = course.time();
                    let earlier = course.point.clone();
                    let end = course
                        .next_multiple(from.time + (2f64.powi(doubling) - 0.5) * first, first);
                    while course.time() < end {
                        (course.spent < map.allowance && !course.is_stopped()).then_some(())?;
                        course.step(end).ok()?;
                        // In a map, a cohort that is there passes through the classes that it leaves empty at the start.
                        let is_comparable = !map.system.model.is_map()
                            || (course.time() - from.time) % period == 0.0;
                        if is_comparable
                            && states().any(|state| course.point[state] > common[state])
                        {
                            return Some(None);
                        }
                    }
                    let mut has_settled = true;
                    for state in states() {
                        let gain = match course.point[state] {
                            f64::NEG_INFINITY => f64::NEG_INFINITY,
                            now => (now - earlier[state]) * period / (end - since),
                        };
                        let change = (gain - std::mem::replace(&mut gains[state], gain)).abs();
                        has_settled &= gain == f64::NEG_INFINITY
                            || change <= AGREEMENT * gain.abs() + GAIN_NOISE;
                    }
                    if has_settled {
                        break;
                    }
                }
                Some(Some(states().map(|state| gains[state]).collect()))
            })?;
            if gains.is_some() {
                return gains;
            }
        }
        Some(states().map(|_| f64::INFINITY).collect())
    }
}
