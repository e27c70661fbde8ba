//! Closes an orbit of a smooth flow or of a map with exact derivatives.

use num_complex::Complex64;

use super::Survey;
use super::recurrence::LONGEST;
use crate::algebra::stability::Stability;
use crate::dynamics::extremes;
use crate::dynamics::periodic::{Collocation, Cycle, Generations};
use crate::numeric::matrix::distance;
use crate::solve::{Options, Run};

/// Times, and the points at them.
pub type Path = Vec<(f64, Vec<f64>)>;

/// The most steps in one round of a cycle.
const LONGEST_PATH: usize = 20_000;
/// With a multiplier of 1, rounding alone can move an orbit this far, and so make a cycle of a fixed point.
const DEGENERATE: f64 = 1e-3;
/// With any other, it can move by this over that multiplier's distance from 1.
const ROUNDING: f64 = 1e-12;
/// Collocation is too dear for more.
const MAX_STATES: usize = 30;
const PATH_TOLERANCE: f64 = 1e-8;
/// What a survey is charged for collocation, in ordinary steps.
const STEPS_PER_NODE: usize = 20;
/// An orbit that is back within this share of its extent has gone once round.
const REPEATED: f64 = 1e-4;
/// Of the path that is kept for drawing.
const POINTS_PER_INTERVAL: usize = 6;

impl Survey<'_> {
    pub(super) fn can_polish(&self) -> bool {
        self.explorer.is_ordinary()
            && (self.model().is_map()
                || (self.explorer.system.is_plain() && self.model().dimension() <= MAX_STATES))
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
            let mut cycle = orbit.cycle(&unknowns).filter(|_| orbit.period > 1)?;
            let is_simple = is_simple_root(&mut orbit, &unknowns);
            let is_clear = is_simple && cycle.stability != Stability::Undetermined;
            (is_clear || cycle.extent() > DEGENERATE).then_some(())?;
            let is_decided_by_one = |largest: &Complex64| (largest - 1.0).norm() < DEGENERATE;
            if !is_simple && cycle.multipliers.first().is_some_and(is_decided_by_one) {
                cycle.stability = Stability::Undetermined;
            }
            return Some(self.within_level(cycle));
        }
        let Some((path, _)) = self.path(&explorer.system, point, period, PATH_TOLERANCE) else {
            self.steps_left = self.steps_left.saturating_sub(LONGEST_PATH);
            return None;
        };
        self.polish_path(&path)
    }

    pub(super) fn polish_path(&mut self, path: &[(f64, Vec<f64>)]) -> Option<Cycle> {
        let evaluator = self.explorer.dynamics.as_ref()?.evaluator(&self.parameters);
        let (mut problem, mut unknowns) = Collocation::through(evaluator, &[], path, &[]);
        self.steps_left = self
            .steps_left
            .saturating_sub(STEPS_PER_NODE * problem.mesh.len() / problem.free.len());
        (problem.free.len() > 1).then_some(())?;
        problem.polish(&mut unknowns)?;
        // It may have gone several times round a shorter cycle.
        let repeats = |times: &usize| {
            let points = problem
                .mesh
                .sample(&unknowns, [0.0, 1.0 / *times as f64].into_iter());
            distance(&points[..problem.free.len()], &points[problem.free.len()..])
                < REPEATED * problem.extent(&unknowns)
        };
        let times = (2..=LONGEST).rev().find(repeats);
        let cycle = problem.cycle(&unknowns, POINTS_PER_INTERVAL)?;
        let cycle = self.within_level(cycle);
        times.map_or(Some(cycle.clone()), |times| {
            self.polish(&cycle.path[0].1, cycle.period / times as f64)
        })
    }

    fn within_level(&self, mut cycle: Cycle) -> Cycle {
        self.explorer
            .reduction
            .drop_pulls(&mut cycle.multipliers, cycle.period);
        cycle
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
            Options {
                budget: LONGEST_PATH as u64,
                ..Options::searching(tolerance)
            },
        )
        .ok()?;
        run.restart(point).ok()?;
        let mut path = Vec::new();
        let range = extremes::range(
            &mut run,
            point.len(),
            duration,
            system.model.is_map(),
            Some(&mut path),
        )
        .ok()?;
        path.dedup_by(|(later, _), (earlier, _)| later <= earlier);
        Some((path, range)).filter(|(path, _)| path.len() > 2)
    }
}

/// Whether the multiplier nearest to 1 keeps clear of it wherever rounding may have left the orbit. At a fold it does not.
fn is_simple_root(orbit: &mut Generations, unknowns: &[f64]) -> bool {
    let mut gap = |shift: f64| {
        let beside: Vec<_> = unknowns.iter().map(|unknown| unknown + shift).collect();
        let lap = orbit.lap(&beside)?;
        let gaps = orbit
            .multipliers(&lap)
            .into_iter()
            .map(|value| (value - 1.0).norm());
        gaps.reduce(f64::min)
    };
    gap(0.0)
        .is_some_and(|own| gap(ROUNDING / own).is_some_and(|other| (other - own).abs() < own / 2.0))
}
