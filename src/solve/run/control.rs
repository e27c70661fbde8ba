//! Takes one step: chooses the method and the size, and tries until the error is small enough.

use super::{Run, is_within};
use crate::cancel;
use crate::solve::field::Coordinate;
use crate::solve::steppers::attempt::{Attempt, Trial};
use crate::solve::steppers::method::{Method, NO_LONGER_STIFF, TAYLOR_PAYS_AFTER, fastest_rate};
use crate::solve::system::TAYLOR_MAX_COST;
use crate::solve::{Cause, Failure, System, Trajectory};
use crate::work;

/// A run is given up when it is heading for more steps than this.
const MAX_STEPS: f64 = 2e9;
const STEPS_BETWEEN_PACE_CHECKS: u64 = 1_000_000;

/// A step below this share of the time is watched, since it may be the start of a blow-up or a crash.
pub(super) const SHORT: f64 = 1e-7;

/// The steps between reviews of the method, in a run that goes in and out of stiffness.
const SOON: u64 = 8;
/// The same while the stiff method is in use. Otherwise the gap grows with the run, between the other two.
const STIFF_REVIEW_GAP: u64 = 48;
const LEAST_REVIEW_GAP: u64 = 24;
const MOST_REVIEW_GAP: u64 = 1000;
/// The mean step counts as no less than this share of the last, since stalled steps leave the clock where it was.
const LEAST_PACE: f64 = 0.25;
/// The pace of a run's first steps says too little to compile a Taylor step for.
const STEPS_BEFORE_TAYLOR: u64 = 300;
/// A step times the fastest rate, beyond which each explicit method is held back by stability.
/// Taylor steps stay stable up to about 5. A run that has been stiff before is trusted to be so again,
/// and the lower order of many short runs is stable less far.
const RUNGE_KUTTA_STIFFNESS: f64 = 2.0;
const TAYLOR_STIFFNESS: f64 = 6.0;
const TAYLOR_STIFFNESS_AGAIN: f64 = 4.0;
/// With no more explicit steps to go than this, the stiff method would not pay for its Jacobian.
const STIFF_PAYS_AFTER: f64 = 200.0;
/// Coasting is worth setting up only with more than this many steps ahead.
const COASTING_PAYS_AFTER: f64 = 16.0;

/// The first step is this share of the shortest time in which a state would change by its own size.
const FIRST_STEP_SHARE: f64 = 0.02;
/// Where the states or the clock give no scale of time, this stands in.
pub(super) const FALLBACK_TIME: f64 = 1e-3;
/// Limits on the next size over the last.
const MOST_STRETCH: f64 = 6.0;
const LEAST_STRETCH: f64 = 0.1;
/// The same, where a step failed with no error to go by.
const STRETCH_WHEN_UNSOUND: f64 = 0.25;
/// A step is lengthened by up to this factor to land on a time, and not leave a sliver.
const LANDING_STRETCH: f64 = 1.05;
/// A Taylor step chooses its own size, up to this many times the last, so the forcing is checked that far.
const TAYLOR_REACH: f64 = 4.0;

/// A step that fails below this share of the time may be one in which a state leaves 0.
const ROOT_START_STEP: f64 = 1e-13;
/// A step below this is about to underflow.
const LEAST_STEP: f64 = 1e-305;
/// A step cannot move the clock below this share of the time, nor a state by less than this share of it.
const CLOCK_ROUNDING: f64 = 1e-17;
const STATE_ROUNDING: f64 = 1e-15;

#[derive(Default)]
pub struct Control {
    /// The next size to try; 0 until one is known.
    pub size: f64,
    pub taken: f64,
    /// What rounding has dropped from the time.
    pub lag: f64,
    /// Whether the coordinates are still those of the last step.
    pub has_same_chart: bool,
    preferred: Option<Method>,
    steps: u64,
    /// Of the same run before it was started afresh, which its budget does not count.
    effort_before: u64,
    next_review: u64,
    /// The last review, and the last check on the pace.
    reviewed: Milestone,
    paced: Milestone,
    was_stiff: bool,
    taylor_failed: bool,
    pub stalled: u32,
    /// The densities when the steps last began to shrink to nothing.
    pub calm: Option<Vec<f64>>,
}

/// How far a run had come.
#[derive(Clone, Copy, Default)]
struct Milestone {
    steps: u64,
    time: f64,
}

impl Milestone {
    /// Moves up to `now`, and gives the mean size of the steps on the way.
    fn advance_to(&mut self, now: Self) -> f64 {
        let then = std::mem::replace(self, now);
        (now.time - then.time) / (now.steps - then.steps) as f64
    }
}

impl Control {
    pub fn first(system: &System) -> Self {
        Self {
            preferred: system.starts_by_taylor().then_some(Method::Taylor),
            ..Self::default()
        }
    }

    pub fn starting_at(time: f64, effort_before: u64) -> Self {
        let start = Milestone { steps: 0, time };
        Self {
            reviewed: start,
            paced: start,
            effort_before,
            ..Self::default()
        }
    }

    /// Moves the clock on by a step, to `latest` at most, and keeps what rounding drops (Kahan 1965).
    fn tick(&mut self, time: &mut f64, size: f64, latest: f64) {
        let advance = size + self.lag;
        let later = (*time + advance).min(latest);
        (*time, self.lag) = (later, advance - (later - *time));
    }
}

impl Run<'_> {
    /// True if it ends with a species reaching 0.
    pub(super) fn take_step(&mut self, limit: f64) -> Result<bool, Failure> {
        let stop = limit.min(self.agenda.next);
        let method = self.usable(
            self.options
                .method
                .or(self.control.preferred)
                .unwrap_or(Method::RungeKutta),
        );
        self.steppers.method = method;
        if method != Method::Taylor
            || self.control.steps >= self.control.next_review
            || self.control.size == 0.0
        {
            self.prepare(limit)?;
        }
        std::mem::swap(&mut self.point, &mut self.previous);
        self.step.start = self.time;
        let room = (stop - self.time) - self.control.lag;
        let trial = self.try_until_accepted(room);
        let trial = trial.inspect_err(|_| self.point.clone_from(&self.previous))?;
        let control = &mut self.control;
        if trial.size >= room {
            (self.time, control.lag) = (stop, 0.0);
        } else {
            control.tick(&mut self.time, trial.size, stop.next_down());
        }
        (self.step.end, control.taken, control.has_same_chart) = (self.time, trial.size, true);
        control.steps += 1;
        self.log.stats.steps[self.steppers.method as usize] += 1;
        if trial.size > SHORT * self.time || trial.size >= room {
            (control.stalled, control.calm) = (0, None);
            return Ok(false);
        }
        self.watch_short_steps(trial.size)
    }

    /// Takes Taylor steps with the least ado, while nothing can happen in them and they end before `time`.
    pub(super) fn coast(&mut self, time: f64) {
        let is_clear = self.steppers.method == Method::Taylor
            && time - self.time > COASTING_PAYS_AFTER * self.control.size
            && self.control.size > 0.0
            && self.field.is_direct()
            && self.field.system.is_plain()
            && is_within(&self.point, &self.bounds);
        let steps_before = self.control.steps;
        let Self {
            control,
            bounds,
            time: now,
            log,
            ..
        } = self;
        let Some(taylor) = self.steppers.taylor.as_mut().filter(|_| is_clear) else {
            return;
        };
        taylor.coast(&mut self.point, control.size, |step| {
            let size = step.size();
            let later = *now + (size + control.lag);
            let is_plain = later < time
                && size > SHORT * later
                && control.steps < control.next_review
                && is_within(step.end(), bounds)
                && !step.may_dip()
                && step.is_smooth();
            if is_plain {
                control.tick(now, size, time);
                (control.size, control.taken, control.steps) = (size, size, control.steps + 1);
                log.stats.steps[Method::Taylor as usize] += 1;
            }
            is_plain
        });
        let steps = self.control.steps - steps_before;
        work::charge(steps as f64 * self.field.system.step_work());
    }

    fn usable(&self, wanted: Method) -> Method {
        match wanted {
            Method::Taylor if !self.field.is_direct() => Method::RungeKutta,
            Method::Stiff if !self.field.slides.is_empty() => Method::RungeKutta,
            _ => wanted,
        }
    }

    /// Finds the rates at the start of the step, and now and then reviews the method.
    fn prepare(&mut self, limit: f64) -> Result<(), Failure> {
        self.field
            .past
            .iter_mut()
            .for_each(|past| past.inside = f64::INFINITY);
        self.field.rates(self.time, &self.point, &mut self.slope);
        if let Some(state) = self.slope.iter().position(|rate| !rate.is_finite()) {
            return self.fail(
                self.grown()
                    .unwrap_or_else(|| self.undefined(state, self.time, &self.point)),
            );
        }
        if self.control.calm.is_some()
            && self.control.has_same_chart
            && self.field.system.is_plain()
            && let Some(state) = self.crossed_pole()
        {
            return self.fail(Cause::Singular { state });
        }
        if self.control.size == 0.0 {
            let scale = |s: usize| {
                if self.field.chart[s] == Coordinate::Logarithm {
                    1.0
                } else {
                    self.point[s].abs()
                }
            };
            let spans = (0..self.point.len())
                .filter(|&s| scale(s) > 0.0)
                .map(|s| scale(s) / self.slope[s].abs());
            let shortest = spans.fold(f64::INFINITY, f64::min);
            self.control.size = FIRST_STEP_SHARE
                * if shortest.is_finite() {
                    shortest
                } else {
                    FALLBACK_TIME * (limit - self.time).min(1.0)
                };
        }
        let is_early = self.control.steps >= self.control.reviewed.steps + SOON
            && self.steppers.may_be_needless(self.control.taken);
        if self.control.steps >= self.control.next_review || is_early {
            self.review(limit)?;
        }
        Ok(())
    }

    fn review(&mut self, limit: f64) -> Result<(), Failure> {
        let effort = self.log().stats.effort();
        let Self {
            field,
            control,
            tolerance,
            point,
            slope,
            time,
            ..
        } = self;
        let now = Milestone {
            steps: control.steps,
            time: *time,
        };
        let pace = control
            .reviewed
            .advance_to(now)
            .max(LEAST_PACE * control.taken);
        let method = self.steppers.method;
        control.next_review = control.steps
            + match method {
                Method::Stiff => STIFF_REVIEW_GAP,
                _ if control.was_stiff => SOON,
                _ => (control.steps / 2).clamp(LEAST_REVIEW_GAP, MOST_REVIEW_GAP),
            };
        // A run with a budget may have any constants, and with them countless events or pulses that each cost many steps.
        let spent = effort - control.effort_before
            + self.forcing.as_ref().map_or(0, |forcing| forcing.spans);
        if cancel::requested() {
            return self.fail(Cause::Interrupted);
        } else if spent > self.options.budget {
            return self.fail(Cause::TooSlow { step: pace });
        } else if control.steps == 0 {
            return Ok(());
        }
        if tolerance.noise.iter().any(|&noise| noise > 0.0) {
            tolerance.measure_noise(field, *time, point, pace);
        }
        if control.steps >= control.paced.steps + STEPS_BETWEEN_PACE_CHECKS {
            let step = control.paced.advance_to(now);
            if limit.is_finite() && limit - *time > MAX_STEPS * step {
                return self.fail(Cause::TooSlow { step });
            }
        }
        if self.options.method.is_none() {
            let attempt = Attempt {
                time: *time,
                point,
                slope,
                size: pace,
                tolerance,
            };
            let step = if control.was_stiff {
                control.taken
            } else {
                control.taken.max(pace)
            };
            let stiffness = step * fastest_rate(field, &attempt);
            let remaining = (limit - *time) / pace;
            // In and out of stiffness, the present pace says nothing of the steps to come, so expect as many again.
            let expected_steps = if control.was_stiff {
                control.steps as f64
            } else {
                remaining
            };
            let taylor_pays = control.steps > STEPS_BEFORE_TAYLOR
                && !control.taylor_failed
                && expected_steps > TAYLOR_PAYS_AFTER
                && field.is_direct()
                && field.system.is_plain()
                && field.system.cost() <= TAYLOR_MAX_COST;
            let explicit = if taylor_pays {
                Method::Taylor
            } else {
                Method::RungeKutta
            };
            let taylor_limit = if control.was_stiff || field.system.starts_by_taylor() {
                TAYLOR_STIFFNESS_AGAIN
            } else {
                TAYLOR_STIFFNESS
            };
            let stiff_pays = |bearable: f64| stiffness > bearable && remaining > STIFF_PAYS_AFTER;
            let preferred = match method {
                Method::Stiff if stiffness < NO_LONGER_STIFF => explicit,
                Method::RungeKutta if stiff_pays(RUNGE_KUTTA_STIFFNESS) => Method::Stiff,
                Method::RungeKutta => explicit,
                Method::Taylor if stiff_pays(taylor_limit) => Method::Stiff,
                _ => method,
            };
            control.was_stiff |= preferred == Method::Stiff;
            control.preferred = Some(preferred);
            if preferred != method && control.was_stiff {
                control.next_review = control.steps + SOON;
            }
            self.steppers.method = self.usable(preferred);
        }
        Ok(())
    }

    fn try_until_accepted(&mut self, room: f64) -> Result<Trial, Failure> {
        let mut most_stretch = MOST_STRETCH;
        let mut undefined = None;
        loop {
            let planned = self.control.size;
            let mut size = if planned * LANDING_STRETCH >= room {
                room
            } else {
                planned
            };
            let mut room = room;
            if let Some(forcing) = &mut self.forcing {
                room = forcing.shorten(
                    self.time,
                    if self.steppers.method == Method::Taylor {
                        room.min(TAYLOR_REACH * size)
                    } else {
                        size
                    },
                );
                size = size.min(room);
            }
            let trial = self.try_size(size, room);
            let unsound = (0..self.point.len()).find(|&state| !self.is_sound(state));
            if unsound.is_none() && trial.error <= 1.0 {
                // A step that was cut to land on a time says little about the next.
                let proposed = trial.size * trial.stretch.min(most_stretch);
                self.control.size = if trial.size >= room && trial.stretch >= 1.0 {
                    proposed.max(planned)
                } else {
                    proposed
                };
                return Ok(trial);
            }
            self.log.stats.rejected += 1;
            if self.steppers.method == Method::Taylor {
                // Its series fail only at a point that is not smooth, such as a root of an absent species.
                (self.steppers.method, self.control.preferred) = (Method::RungeKutta, None);
                self.control.taylor_failed = true;
                self.field.rates(self.time, &self.previous, &mut self.slope);
                continue;
            }
            undefined = unsound
                .filter(|&state| !self.point[state].is_finite())
                .or(undefined.filter(|_| unsound.is_some()));
            most_stretch = 1.0;
            self.control.size = size
                * if unsound.is_some() || trial.error.is_nan() {
                    STRETCH_WHEN_UNSOUND
                } else {
                    trial.stretch.max(LEAST_STRETCH)
                };
            self.tolerance
                .note_rejection(&mut self.field, self.time, &self.previous, size);
            if size < ROOT_START_STEP * self.time {
                // A state that leaves 0 as a root of time does has no relative accuracy to keep at first.
                for state in (0..self.point.len())
                    .filter(|&state| self.previous[state] == 0.0 && unsound.is_none())
                {
                    self.tolerance.absolute[state] =
                        self.tolerance.absolute[state].max(self.point[state].abs());
                }
            }
            if self.control.size < LEAST_STEP || (undefined.is_some() && self.is_at_edge()) {
                return self.fail(self.diagnose(undefined));
            }
        }
    }

    /// Whether the step is too short to change the clock or any state, and so has failed at the very edge of a
    /// rate's domain.
    fn is_at_edge(&self) -> bool {
        let size = self.control.size;
        let stays =
            |(value, rate): (&f64, &f64)| (size * rate).abs() <= STATE_ROUNDING * value.abs();
        size < CLOCK_ROUNDING * self.time && self.previous.iter().zip(&self.slope).all(stays)
    }

    #[inline]
    fn is_sound(&self, state: usize) -> bool {
        let value = self.point[state];
        value.is_finite()
            && (value >= 0.0
                || !self.field.system.per_capita[state]
                || self.field.chart[state] != Coordinate::Density)
    }

    #[inline]
    pub(super) fn try_once(&mut self, size: f64, room: f64) -> Trial {
        work::charge(self.field.system.step_work());
        let attempt = Attempt {
            time: self.time,
            point: &self.previous,
            slope: &self.slope,
            size,
            tolerance: &self.tolerance,
        };
        let trial = self.steppers.attempt(
            &mut self.field,
            &attempt,
            room,
            &mut self.point,
            &mut self.log.stats,
        );
        (self.is_dense, self.control.taken) = (false, trial.size);
        trial
    }
}
