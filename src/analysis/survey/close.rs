//! Turns a trajectory that nearly returns into a cycle, and judges whether that attracts.

use super::attraction::Attraction;
use super::follow::Trap;
use super::recognise::{LONGEST, Path, without};
use super::watch::{Section, Watch};
use super::{Attractor, Kind, Landmark, Survey};
use crate::analysis::extremes;
use crate::analysis::periodic::{Collocation, Cycle, Generations};
use crate::analysis::stability::Stability;
use crate::solve::linear::distance;
use crate::solve::{Failure, Options, Run, Scale, Trajectory};

/// The most steps in one round of a cycle.
const LONGEST_PATH: usize = 20_000;

impl Survey<'_> {
    pub(super) fn can_polish(&self) -> bool {
        self.explorer.is_ordinary()
            && (self.model().is_map() || (self.explorer.system.is_plain() && self.model().dimension() <= 30))
    }

    /// The cycle near the trajectory from `point` over about one period.
    pub(super) fn polish(&mut self, point: &[f64], period: f64) -> Option<Cycle> {
        let explorer = self.explorer;
        if explorer.model().is_map() {
            let (mut orbit, mut unknowns) = Generations::new(
                explorer.next_generation().evaluator(&self.parameters),
                &[],
                period as usize,
                point,
                &[],
            );
            orbit.polish(&mut unknowns)?;
            return orbit.cycle(&unknowns).filter(|_| orbit.period > 1);
        }
        let Some((path, _)) = self.path(&explorer.system, point, period, 1e-8) else {
            self.steps_left = self.steps_left.saturating_sub(LONGEST_PATH);
            return None;
        };
        self.polish_path(&path)
    }

    pub(super) fn polish_path(&mut self, path: &[(f64, Vec<f64>)]) -> Option<Cycle> {
        let evaluator = self.explorer.dynamics.as_ref()?.evaluator(&self.parameters);
        let (mut problem, mut unknowns) = Collocation::through(evaluator, &[], path, &[]);
        self.steps_left = self.steps_left.saturating_sub(20 * problem.mesh.len() / problem.free.len());
        (problem.free.len() > 1).then_some(())?;
        problem.polish(&mut unknowns)?;
        // It may have gone several times round a shorter cycle.
        let repeats = |times: &usize| {
            let points = problem.mesh.sample(&unknowns, [0.0, 1.0 / *times as f64].into_iter());
            distance(&points[..problem.free.len()], &points[problem.free.len()..]) < 1e-4 * problem.extent(&unknowns)
        };
        let (times, cycle) = ((2..=LONGEST).rev().find(repeats), problem.cycle(&unknowns, 6)?);
        times.map_or(Some(cycle.clone()), |times| self.polish(&cycle.path[0].1, cycle.period / times as f64))
    }

    /// Points along a trajectory of `system`, and its range.
    pub(super) fn path(
        &self,
        system: &crate::solve::System,
        point: &[f64],
        duration: f64,
        tolerance: f64,
    ) -> Option<(Path, [Vec<f64>; 2])> {
        let mut run = Run::new(
            system,
            &self.parameters,
            &vec![1.0; point.len()],
            Options { budget: LONGEST_PATH as u64, ..Options::searching(tolerance) },
        )
        .ok()?;
        run.restart(point).ok()?;
        let mut path = Vec::new();
        let range = extremes::range(&mut run, point.len(), duration, false, Some(&mut path)).ok()?;
        path.dedup_by(|a, b| a.0 <= b.0);
        Some((path, range)).filter(|(path, _)| path.len() > 2)
    }

    /// Notes a cycle; and, if it attracts, that trajectories which cross `section` near it are caught.
    pub(super) fn add_trapping(&mut self, cycle: Cycle, section: Option<Section>) -> Option<usize> {
        let section = section.unwrap_or(Section { coordinate: 0, level: 0.0, is_rising: true });
        let crossing = |pair: &[(f64, Vec<f64>)]| {
            let ([a, b], at) = ([&pair[0].1, &pair[1].1], section.coordinate);
            let share = if self.model().is_map() {
                0.0
            } else {
                section.is_crossed(a, b).then(|| (section.level - a[at]) / (b[at] - a[at]))?
            };
            Some(a.iter().zip(b).map(|(a, b)| if a == b { *a } else { a + share * (b - a) }).collect())
        };
        let points: Vec<_> = cycle.path.windows(2).filter_map(crossing).collect();
        let (radii, needed) = (
            cycle.low.iter().zip(&cycle.high).map(|(low, high)| 3e-3 * (high - low) + 1e-6).collect(),
            points.len() + 1,
        );
        let (known, attractor) = (self.attractors.len(), self.add_cycle(cycle)?);
        self.traps.extend((attractor == known).then_some(Trap::Returns { section, points, radii, needed, attractor }));
        Some(attractor)
    }

    /// A cycle that the run itself seems to have settled on, and that was not solved for. `None` if it is not shown to
    /// attract or to be neutral; the run has then moved on.
    pub(super) fn measure_cycle(
        &mut self,
        run: &mut dyn Trajectory,
        watch: &mut Watch,
        period: f64,
        dying: &[bool],
    ) -> Result<Option<Attractor>, Failure> {
        // After a whole number of periods, any forcing is as it was at t = 0.
        let (mut path, now) = (Vec::new(), (run.time() / period).ceil() * period);
        run.reach(now, now)?;
        let range = extremes::range(run, dying.len(), now + period, self.model().is_map(), Some(&mut path))?
            .map(|side| without(&side, dying));
        let path: Path = path.into_iter().map(|(time, point)| (time - now, without(&point, dying))).collect();
        if path.len() < 2 {
            // The period is too short to move the clock.
            return Err(Failure { time: now, cause: crate::solve::Cause::TooSlow { step: period } });
        }
        let cycle = Cycle::new(period, Vec::new(), range.clone(), path);
        let of_kind = |kind| Attractor {
            period: (kind != Kind::Equilibrium).then_some(period),
            ..Attractor::new(kind, range.clone())
        };
        let neutral = if self.may_be_faint_spiral(&cycle) {
            Attractor::new(Kind::Undecided, range.clone())
        } else {
            of_kind(Kind::NeutralCycles)
        };
        // Where an attracting cycle could have been solved for and was not, this one is among others like it.
        if self.can_polish() && self.is_neutral(&cycle) {
            return Ok(Some(neutral));
        } else if cycle.extent() < 1e-7 {
            return Ok(Some(of_kind(Kind::Equilibrium)));
        }
        match self.judge_cycle(&cycle, watch) {
            Some(Attraction::Attracts) => {
                self.add_cycle(cycle);
                Ok(Some(of_kind(Kind::Cycle)))
            }
            Some(Attraction::Neutral) => Ok(Some(neutral)),
            None => {
                (watch.time, watch.next_closing) = (run.time(), 2 * watch.crossings.len());
                run.sample(watch.time, Scale::Logarithm, &mut watch.point);
                Ok(None)
            }
        }
    }

    /// Neutral cycles surround a centre. Around a focus, they are turns that gain or lose too little to be measured.
    fn may_be_faint_spiral(&self, cycle: &Cycle) -> bool {
        let is_within = |landmark: &&Landmark| {
            let point = self.model().to_logarithms(&landmark.state);
            (0..point.len()).all(|state| (cycle.low[state]..=cycle.high[state]).contains(&point[state]))
        };
        let mut within = self.landmarks.iter().filter(is_within).peekable();
        !self.explorer.has_integral
            && within.peek().is_some()
            && within.all(|landmark| matches!(landmark.stability, Stability::Stable | Stability::Unstable))
    }

    fn judge_cycle(&mut self, cycle: &Cycle, watch: &Watch) -> Option<Attraction> {
        let point = &cycle.path[0].1;
        if self.cycles.iter().any(|known| known.stability == Stability::Stable && known.is_like(cycle, 1e-4)) {
            return Some(Attraction::Attracts);
        } else if self.can_polish()
            && self.polish(point, cycle.period).is_some_and(|solved| solved.stability == Stability::Unstable)
        {
            return None;
        }
        // A past, or an event that came only once, is not restored by beginning again on the cycle.
        let wait = self.explorer.appointment.max(4.0 * cycle.period);
        self.attraction(cycle, &self.model().to_densities(point), wait)
            .or_else(|| self.attraction(cycle, &watch.start, wait.max(watch.time)))
    }

    fn is_neutral(&mut self, cycle: &Cycle) -> bool {
        let Some(dynamics) = self.explorer.dynamics.as_ref().filter(|_| !self.model().is_map()) else { return false };
        let (mut problem, unknowns) = Collocation::through(dynamics.evaluator(&self.parameters), &[], &cycle.path, &[]);
        problem.free.len() > 1
            && problem
                .multipliers(&unknowns)
                .is_some_and(|all| all.iter().any(|multiplier| (multiplier.norm() - 1.0).abs() < 1e-2))
    }
}
