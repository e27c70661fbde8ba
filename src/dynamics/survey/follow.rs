//! Follows one trajectory, and asks as it goes for the evidence of whatever it seems to be coming to.

use super::escape::Surge;
use super::loops::{self, Comebacks, Loop};
use super::trap::Approach;
use super::watch::RunHistory;
use super::wipeout::before_late_loss;
use super::{Attractor, Behaviour, Doubt, Effort, Survey};
use crate::algebra::reduction::Rhythm;
use crate::dynamics::course::{Course, Gate};
use crate::dynamics::lyapunov::Estimate;
use crate::solve::{Cause, Failure, Options, Snapshot};

/// A run whose time is this many of its first step has nothing more to show.
const ENDLESS: f64 = 1e30;
/// After this many delays, the clock keeps too few digits to look back by one.
const UNRESOLVED_DELAY: f64 = 1e10;
/// The model's own start is followed closely. Any other is as good as its neighbour, so its run can be rough.
const FATE_TOLERANCE: f64 = 1e-9;
const TOLERANCE: f64 = 1e-6;
/// A run that explores may do one in so many parts of a thorough survey's work.
const QUICK_DIVISOR: usize = 20;
const THOROUGH_DIVISOR: usize = 4;
/// However long the model's own start takes, one in so many parts of what was left is kept for the others.
const RESERVE_DIVISOR: usize = 3;
/// Few, since a portrait follows a start for each of its cells.
const BASIN_STEPS: usize = 3000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Explore,
    /// Like exploring, for a start that matters in itself.
    Fate,
    /// Only known attractors are of interest.
    Basin,
    /// The same, for a run that may take very long to leave chaos.
    Outlast,
}

impl Purpose {
    fn seeks_new(self) -> bool {
        matches!(self, Purpose::Explore | Purpose::Fate)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RunStage {
    Going,
    /// It can go no further, so what it has shown must do.
    Over,
}

/// A run, and all that is kept of it.
pub struct Pursuit<'a> {
    pub course: Course<'a>,
    pub purpose: Purpose,
    pub tolerance: f64,
    pub watch: RunHistory,
    pub comebacks: Comebacks,
    surge: Surge,
    approaches: Vec<Approach>,
    /// The last generation of a map before it left none of some species.
    before_loss: Option<Vec<f64>>,
    /// The steps that it may take, and those spent on testing what it proposed.
    pub allowance: usize,
    pub spent_on_tests: usize,
    /// The number of rounds at which to try next to close an orbit, and to tell what else it is.
    pub next_closing: usize,
    pub next_verdict: usize,
    /// A positive exponent, while the run goes on in case that was a transient.
    pub suspected_chaos: Option<Estimate>,
}

impl Pursuit<'_> {
    /// Whether it seems to be closing in on something known, so that there is no need to look further.
    pub fn is_promising(&self) -> bool {
        self.approaches.iter().any(Approach::is_promising)
    }
}

impl<'a> Survey<'a> {
    pub(super) fn follow_own_start(&mut self) -> Attractor {
        let system = &self.explorer.system;
        let tolerance = self.tolerance(Purpose::Fate);
        let start = self.explorer.whole().start(&self.parameters);
        let course = match self.handover.clone() {
            Some(snapshot) => snapshot
                .and_then(|from| Ok(Course::resume(system, &self.parameters, &from, tolerance)?)),
            None => (system.trajectory(&self.parameters, &start, Options::searching(tolerance)))
                .map(|run| Course::new(system, run))
                .map_err(Doubt::from),
        };
        let steps_left = self.steps_left;
        let fate = self.follow(course, &self.model().to_logarithms(&start), Purpose::Fate);
        self.steps_left = self.steps_left.max(steps_left / RESERVE_DIVISOR);
        fate
    }

    pub(super) fn follow_from(&mut self, point: &[f64], purpose: Purpose) -> Attractor {
        let from = Snapshot::constant(point, self.timing.memory);
        let course = Course::resume(
            &self.explorer.system,
            &self.parameters,
            &from,
            self.tolerance(purpose),
        );
        self.follow(course.map_err(Doubt::from), point, purpose)
    }

    fn tolerance(&self, purpose: Purpose) -> f64 {
        if purpose == Purpose::Fate {
            FATE_TOLERANCE
        } else {
            TOLERANCE
        }
    }

    fn follow(
        &mut self,
        course: Result<Course<'a>, Doubt>,
        start: &[f64],
        purpose: Purpose,
    ) -> Attractor {
        let mut end = match course {
            Ok(course) => {
                let mut pursuit = self.pursuit(course, purpose);
                let mut end = self
                    .pursue(&mut pursuit)
                    .unwrap_or_else(|doubt| self.last_word(&mut pursuit, doubt));
                if let Some(brink) = pursuit.before_loss.as_ref().filter(|_| end.is_open)
                    && self.is_exact_hit(brink, pursuit.tolerance)
                {
                    end = Attractor::undecided([end.low, end.high], Doubt::ExactHit);
                }
                self.steps_left = self
                    .steps_left
                    .saturating_sub(pursuit.course.spent + pursuit.spent_on_tests);
                end.duration = pursuit.course.time();
                end
            }
            Err(doubt) => Attractor::undecided([start.to_vec(), start.to_vec()], doubt),
        };
        end.source = start.to_vec();
        end
    }

    fn pursuit(&self, course: Course<'a>, purpose: Purpose) -> Pursuit<'a> {
        let round = match self.timing.rhythm {
            Rhythm::Season(period) | Rhythm::Beats(period) => Some(period),
            Rhythm::Free | Rhythm::Drifting => self.model().is_map().then_some(1.0),
        };
        let span = self.timing.memory.max(round.unwrap_or(0.0));
        let divisor = if self.effort == Effort::Quick {
            QUICK_DIVISOR
        } else {
            THOROUGH_DIVISOR
        };
        Pursuit {
            watch: RunHistory::new(&course, round.map(Gate::Every), span),
            comebacks: Comebacks::new(course.point.len()),
            surge: Surge::new(
                course.point.len(),
                if self.model().is_map() {
                    span
                } else {
                    2.0 * span
                },
            ),
            approaches: Vec::new(),
            before_loss: None,
            tolerance: self.tolerance(purpose),
            allowance: match purpose {
                Purpose::Explore => (self.explorer.work() / divisor).min(self.steps_left),
                Purpose::Fate => 2 * self.explorer.work() / divisor,
                Purpose::Basin => BASIN_STEPS,
                Purpose::Outlast => self.explorer.work() / 2,
            },
            spent_on_tests: 0,
            next_closing: 0,
            next_verdict: 0,
            suspected_chaos: None,
            course,
            purpose,
        }
    }

    /// The error says why the run ended before anything was settled.
    fn pursue(&mut self, run: &mut Pursuit<'a>) -> Result<Attractor, Doubt> {
        let mut first_step = f64::INFINITY;
        while run.course.spent < run.allowance
            && run.course.time() - run.course.origin < ENDLESS * first_step
        {
            run.course.step_on(run.watch.gate)?;
            if self.model().is_map()
                && let Some(before) = before_late_loss(&run.course)
            {
                run.before_loss = Some(before);
            }
            first_step = first_step
                .min(run.course.time() - run.course.origin)
                .max(f64::MIN_POSITIVE);
            if self.timing.memory > 0.0 && run.course.time() > UNRESOLVED_DELAY * self.timing.memory
            {
                break;
            } else if run.course.is_stopped() {
                return Err(Doubt::Stopped);
            } else if let Some(attractor) = self.caught(
                &mut run.course,
                &mut run.approaches,
                run.purpose == Purpose::Fate,
            ) {
                return Ok(attractor.clone());
            } else if let Some(growth) = run.surge.observe(&run.course, &self.scales) {
                return Ok(Attractor::unbounded(growth, &run.course.point));
            } else if let Some(tour) = run
                .comebacks
                .observe(&run.course, &self.scales)
                .then(|| self.look_for_loop(run))
                .flatten()
            {
                return Ok(Attractor::on_loop(tour));
            }
            if let Some(time) = run.watch.gate.and_then(|gate| run.course.passage(gate))
                && let Some(end) = self.end_round(run, time)
            {
                return Ok(end);
            }
            if run.watch.record(&run.course) {
                run.watch.tend_section(&self.scales);
                if run.watch.rounds.is_empty() {
                    (run.next_closing, run.next_verdict, run.suspected_chaos) = (0, 0, None);
                }
                if let Some(rest) = self.look_for_rest(run)? {
                    return Ok(rest);
                }
            }
        }
        Err(Doubt::Unsettled)
    }

    /// Once one run has shown a loop in full, others need only be seen to set out the same way.
    fn look_for_loop(&self, run: &Pursuit) -> Option<Loop> {
        let is_known = self
            .attractors
            .iter()
            .any(|known| known.kind == Behaviour::Heteroclinic);
        let depth = if is_known && run.purpose != Purpose::Fate {
            loops::DEEP
        } else {
            loops::BOTTOMLESS
        };
        run.comebacks.deepening(depth, &run.watch, &self.scales)
    }

    fn end_round(&mut self, run: &mut Pursuit<'a>, time: f64) -> Option<Attractor> {
        let mark = run.course.mark(time, self.timing.memory);
        run.watch.rounds.push(super::watch::Round { time, mark });
        if !run.purpose.seeks_new() {
            return None;
        }
        self.look_for_cycle(run)
            .or_else(|| self.look_for_wandering(run, RunStage::Going))
    }

    /// When a run can go no further: what a trend that has held throughout shows, if anything.
    fn last_word(&mut self, run: &mut Pursuit<'a>, doubt: Doubt) -> Attractor {
        let overflow = match doubt {
            Doubt::Failed(Failure {
                cause: Cause::Unbounded { state },
                ..
            }) => Some(state),
            _ => None,
        };
        if doubt != Doubt::Stopped {
            if let Some(growth) = run.surge.conclude(&run.course, overflow, &self.scales) {
                return Attractor::unbounded(growth, &run.course.point);
            } else if let Some(tour) =
                run.comebacks
                    .deepening(loops::DEEP, &run.watch, &self.scales)
            {
                return Attractor::on_loop(tour);
            }
        }
        let is_spent = doubt == Doubt::Unsettled && run.purpose.seeks_new();
        is_spent
            .then(|| self.look_for_wandering(run, RunStage::Over))
            .flatten()
            .unwrap_or_else(|| {
                let doubt = if is_spent && self.is_stranded(&run.watch) {
                    Doubt::Stranded
                } else {
                    doubt
                };
                Attractor::undecided(run.watch.range(0, &run.watch.dying(&self.scales)), doubt)
            })
    }
}
