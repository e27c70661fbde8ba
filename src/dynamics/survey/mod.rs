//! Where trajectories end up: the attractors of a reduced model, and its cycles whether they attract or not.
//!
//! Everything here is found numerically. A run (`follow`) only proposes. Each kind of `outcome` has its own evidence:
//! `rest`, `close` for cycles, `wander` for chaos and tori, `loops` and `escape`. What has been verified sets a `trap`,
//! and a run is said to reach it only when it is seen to be drawn in. In a plane, cycles also come from the return map
//! around each equilibrium (`plane`).

mod close;
mod escape;
mod explorer;
mod follow;
mod loops;
mod outcome;
mod plane;
mod polish;
mod propose;
mod rays;
mod recurrence;
mod rest;
mod scales;
mod starts;
mod trap;
mod turns;
mod unstable;
mod wander;
mod watch;
mod wipeout;

use num_complex::Complex64;

use self::follow::Purpose;
use self::scales::Scales;
use self::trap::Trap;
use super::periodic::Cycle;
use crate::algebra::equations::Evaluator;
use crate::algebra::reduction::{Level, Timing};
use crate::algebra::stability::Stability;
use crate::model::Model;
use crate::solve::{Failure, Snapshot};
pub use escape::Manner;
pub use explorer::Explorer;
pub use outcome::{Attractor, Behaviour, Detail, Doubt};
pub use plane::Plane;
pub use starts::Manifold;
pub use unstable::LONGEST_UNSTABLE;

/// How nearly a plain run must come back, in units of each state and as a share of the period.
const CLOSURE: f64 = 1e-3;

/// Above this many states, far fewer starts are tried.
const SMALL: usize = 12;
/// Two roots whose states differ by less than this share are one equilibrium.
const SAME_ROOT: f64 = 1e-5;
/// Added to a multiplier, so that one of 0 has a logarithm.
const LEAST_MULTIPLIER: f64 = 1e-9;

/// The kind of each attractor, and the states that persist in it.
pub type Regime = Vec<(Behaviour, Vec<bool>)>;

/// An equilibrium, as far as a survey needs to know it.
#[derive(Clone, Debug)]
pub struct Landmark {
    pub state: Vec<f64>,
    pub eigenvalues: Vec<Complex64>,
    pub stability: Stability,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effort {
    /// For one cell of many.
    Quick,
    Thorough,
}

/// One survey, at one set of values.
pub struct Survey<'a> {
    explorer: &'a Explorer,
    parameters: Vec<f64>,
    timing: Timing,
    effort: Effort,
    evaluator: Option<Evaluator<'a>>,
    /// Where the model's own run is when its forcing ends, if any does.
    handover: Option<Result<Snapshot, Doubt>>,
    scales: Scales,
    pub landmarks: Vec<Landmark>,
    pub attractors: Vec<Attractor>,
    pub cycles: Vec<Cycle>,
    /// Where the model's own start leads, once that has been followed.
    fate: Option<Attractor>,
    traps: Vec<Trap>,
    /// Starts with the places of the attractors that they reached, and stretches of trajectory that nearly closed.
    reached: Vec<(Vec<f64>, usize)>,
    near_returns: Vec<propose::Proposal>,
    /// Orbits that were closed on the return map, and do not attract.
    repellers: Vec<Snapshot>,
    /// Steps that may still be taken, by all runs together.
    steps_left: usize,
    /// The same for the turns around equilibria in a plane.
    turning_left: usize,
}

impl Survey<'_> {
    pub fn model(&self) -> &Model {
        self.explorer.model()
    }

    /// As a share of what a thorough one may do.
    pub fn work_done(&self) -> f64 {
        (self.explorer.allowance(self.effort) - self.steps_left) as f64
            / self.explorer.work() as f64
    }

    pub fn levels(&self) -> Vec<Level> {
        self.explorer.reduction.levels(&self.parameters)
    }

    /// Its place in the list, to which it is added unless it is there.
    fn add(&mut self, attractor: Attractor) -> usize {
        self.attractors
            .iter()
            .position(|known| known.is_same_as(&attractor))
            .unwrap_or_else(|| {
                self.attractors.push(attractor);
                self.attractors.len() - 1
            })
    }

    /// An attractor that `barred` species could invade is where a run without them ends, but is not listed for that.
    fn note(&mut self, mut attractor: Attractor, barred: &[bool]) -> Attractor {
        attractor.is_open = barred.contains(&true);
        if !attractor.is_open {
            self.add(attractor.clone());
        }
        attractor
    }

    /// Where the model's own start leads, followed closely.
    pub fn fate(&mut self) -> Attractor {
        let fate = self.fate.take().unwrap_or_else(|| self.follow_own_start());
        self.fate.insert(fate).clone()
    }

    /// The attractor that a start reaches, by its place in the list; for shading basins.
    pub fn basin(&mut self, start: &[f64]) -> Option<usize> {
        let end = self.follow_from(&self.model().to_logarithms(start), Purpose::Basin);
        self.attractors
            .iter()
            .position(|known| known.is_same_as(&end))
    }

    /// The attractors, simplest first. A run that was slow to arrive at one of them is no outcome of its own.
    pub fn outcomes(&self) -> Vec<Attractor> {
        let may_be_bound_for = |doubtful: &Attractor, known: &Attractor| {
            let overlaps =
                |s: usize| doubtful.low[s] <= known.high[s] && known.low[s] <= doubtful.high[s];
            // A loop between saddles has troughs of any depth.
            let is_unknown = |s: usize| {
                !known.present[s] || (known.kind == Behaviour::Heteroclinic && !doubtful.present[s])
            };
            // The loss of everything has no range to compare, and explains only a run in which everything falls.
            let is_comparable = known.present.contains(&true) || !doubtful.present.contains(&true);
            known.kind != Behaviour::Undecided
                && is_comparable
                && (0..known.low.len()).all(|s| is_unknown(s) || overlaps(s))
        };
        let is_explained = |outcome: &Attractor| match outcome.doubt() {
            None | Some(Doubt::Stopped) => false,
            Some(Doubt::Unsettled) => self
                .attractors
                .iter()
                .any(|known| may_be_bound_for(outcome, known)),
            // It is chaos that rounding ends, and no other outcome stands for that.
            Some(Doubt::ExactHit) => self
                .attractors
                .iter()
                .any(|known| known.kind == Behaviour::Chaotic),
            Some(_) => self
                .attractors
                .iter()
                .any(|known| known.kind != Behaviour::Undecided),
        };
        let mut outcomes: Vec<_> = self
            .attractors
            .iter()
            .filter(|outcome| !is_explained(outcome))
            .cloned()
            .collect();
        outcomes.sort_by(|a, b| a.period.unwrap_or(0.0).total_cmp(&b.period.unwrap_or(0.0)));
        outcomes.sort_by_key(|outcome| {
            (
                outcome.kind,
                outcome.present.iter().map(|is| !is).collect::<Vec<_>>(),
            )
        });
        outcomes
    }
}

impl From<Failure> for Doubt {
    fn from(failure: Failure) -> Self {
        match failure.cause {
            // A search's runs have a budget, and no end to reach.
            crate::solve::Cause::TooSlow { .. } => Doubt::Unsettled,
            _ => Doubt::Failed(failure),
        }
    }
}

fn absent_at(point: &[f64]) -> Vec<bool> {
    point
        .iter()
        .map(|value| *value == f64::NEG_INFINITY)
        .collect()
}

/// `point` with the species that are `absent` at 0. It may be a mark, which repeats the states.
fn without(point: &[f64], absent: &[bool]) -> Vec<f64> {
    point
        .iter()
        .zip(absent.iter().cycle())
        .map(|(&value, &absent)| if absent { f64::NEG_INFINITY } else { value })
        .collect()
}
