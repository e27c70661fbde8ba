//! What continuation needs to know of a kind of solution.

use super::test_functions::{BranchSpectrum, Test};
use super::{End, Sample};
use crate::dynamics::course::Gate;
use crate::dynamics::periodic::Mesh;
use crate::numeric::affine::Affine;
use crate::solve::Snapshot;

/// For the families that set none of their own.
const SHORTEST_STEP: f64 = 1e-8;
const TOLERANCE: f64 = 1e-8;
const MAX_STEPS: usize = 4000;
/// A shrinking gap has closed below this. No step can reach 0, where the equations are singular.
const CLOSED_GAP: f64 = 4e-3;
/// A cycle with a gap below this has just been born, by doubling or from a point, and has a multiplier near 1.
pub const NEWBORN_GAP: f64 = 0.2;
/// The longest step as a share of the gap, so that none leaps over the point where it closes.
const STEP_WHILE_SHRINKING: f64 = 0.25;
const STEP_WHILE_GROWING: f64 = 0.35;
/// A growing gap counts as at least this, or a newborn cycle would creep.
const LEAST_GROWING_GAP: f64 = 0.02;

/// A solution, complete enough to go on from.
#[derive(Clone)]
pub struct Seed {
    /// The densities; for a cycle, at one point of it.
    pub state: Vec<f64>,
    pub positions: Vec<f64>,
    pub shape: SeedKind,
}

#[derive(Clone)]
pub enum SeedKind {
    Rest,
    Generations(usize),
    /// The mesh, and the unknowns on it.
    Cycle(Mesh, Vec<f64>),
    Returns(Box<ReturnFrame>, Vec<f64>),
}

impl Seed {
    pub fn is_planar_cycle(&self) -> bool {
        matches!(&self.shape, SeedKind::Cycle(mesh, _) if mesh.dimension == 2)
    }
}

/// The unknowns end with the positions of the varied constants.
pub trait Family {
    /// What changes as a curve is followed, besides the unknowns.
    type Snapshot;

    fn linearise(&mut self, unknowns: &[f64]) -> Option<Affine>;
    /// An inner product of two changes, leaving out the constants.
    fn product(&self, a: &[f64], b: &[f64]) -> f64;
    fn spectrum(&mut self, unknowns: &[f64]) -> Option<BranchSpectrum>;
    fn sample(&mut self, unknowns: &[f64]) -> Sample;
    fn seed(&mut self, unknowns: &[f64]) -> Seed;
    /// Called after each step. It may end the curve, or change what the unknowns stand for.
    fn review(&mut self, point: &mut CurvePoint) -> Option<End>;
    fn longest_step(&mut self, unknowns: &[f64]) -> f64;
    fn snapshot(&self) -> Self::Snapshot;
    fn restore(&mut self, snapshot: Self::Snapshot);

    /// `spectrum` is kept between tests at one point.
    fn test(
        &mut self,
        test: Test,
        unknowns: &[f64],
        spectrum: &mut Option<BranchSpectrum>,
    ) -> Option<f64> {
        if spectrum.is_none() {
            *spectrum = self.spectrum(unknowns);
        }
        self.own_test(test, unknowns)
            .or_else(|| spectrum.as_ref()?.test(test))
    }

    fn own_test(&mut self, _test: Test, _unknowns: &[f64]) -> Option<f64> {
        None
    }

    /// How far a cycle is from itself after one of so many equal parts of its period; `None` if it cannot repeat then.
    fn separation(&mut self, _unknowns: &[f64], _parts: usize) -> Option<f64> {
        None
    }

    /// Moves to unknowns that hold more digits, if there are any.
    fn refine(&mut self, _unknowns: &mut Vec<f64>) -> bool {
        false
    }

    /// Whether corrections that have stopped shrinking left a solution, where rough slopes could stop them short of one.
    fn is_solved(&mut self, _unknowns: &[f64]) -> bool {
        true
    }

    fn shortest_step(&self) -> f64 {
        SHORTEST_STEP
    }

    /// The unknowns that must stay positive.
    fn edges(&self) -> Vec<usize> {
        Vec::new()
    }

    fn state_of(&self, coordinate: usize) -> usize {
        coordinate
    }

    /// Why no step can be taken from here.
    fn stall(&mut self, _unknowns: &[f64]) -> End {
        End::Stalled
    }

    /// On Newton's last correction; the error left is about its square.
    fn tolerance(&self) -> f64 {
        TOLERANCE
    }

    /// How much `test` may differ between two measurements at one point, beyond rounding.
    fn test_noise(&self, _test: Test) -> f64 {
        0.0
    }

    /// How far, in lengths of a step, its end may lie from its start before it is taken to be on another curve.
    fn reach(&self) -> f64 {
        f64::INFINITY
    }

    /// Whether its equations switch, so that a curve can break off, or change its stability where no test is 0.
    fn has_kinks(&self) -> bool {
        false
    }

    /// Whether they jump on the straight way between two points.
    fn jumps_between(&mut self, _from: &[f64], _to: &[f64]) -> bool {
        false
    }

    fn most_steps(&self) -> usize {
        MAX_STEPS
    }

    /// Of its runs so far, in units of one survey's.
    fn work(&self) -> f64 {
        0.0
    }
}

#[derive(Clone)]
pub struct CurvePoint {
    pub unknowns: Vec<f64>,
    pub tangent: Vec<f64>,
}

/// What the unknowns of a return map stand for.
#[derive(Clone)]
pub struct ReturnFrame {
    pub start: Snapshot,
    pub gate: Gate,
    pub rounds: usize,
    /// On a section, the passage that ends a lap is the first after this time.
    pub blind: f64,
    pub period: f64,
    pub units: Vec<f64>,
}

/// How far a cycle is from itself half a period on. That goes to 0 as it shrinks to a point, or as a doubled cycle
/// merges with its parent.
#[derive(Clone, Default)]
pub struct Gap {
    last: f64,
    is_shrinking: bool,
}

impl Gap {
    pub fn has_closed(&mut self, gap: f64) -> Option<End> {
        self.is_shrinking = gap < std::mem::replace(&mut self.last, gap);
        (self.is_shrinking && gap < CLOSED_GAP).then_some(End::Shrinks)
    }

    pub fn longest_step(&self, otherwise: f64) -> f64 {
        if self.last == 0.0 {
            return otherwise;
        }
        otherwise.min(if self.is_shrinking {
            STEP_WHILE_SHRINKING * self.last
        } else {
            STEP_WHILE_GROWING * self.last.max(LEAST_GROWING_GAP)
        })
    }
}
