//! Where trajectories end up: the attractors of a model, and its cycles whether they attract or not.
//!
//! Everything here is found numerically. Stable equilibria are known beforehand. In a plane, cycles come from the
//! return map around each equilibrium (`plane`). Everything else comes from following separatrices and a spread of
//! starts (`follow`) until they are recognised (`recognise`).

mod attraction;
mod close;
mod escape;
mod explorer;
mod follow;
mod meter;
mod plane;
mod recognise;
mod starts;
mod unstable;
mod watch;

use num_complex::Complex64;

use super::dynamics::Evaluator;
use super::periodic::Cycle;
use super::stability::Stability;
use crate::model::Model;
pub use explorer::Explorer;
use follow::Trap;
pub use plane::Plane;
pub use unstable::LONGEST_UNSTABLE;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Equilibrium,
    Cycle,
    NeutralCycles,
    QuasiPeriodic,
    Chaotic,
    Heteroclinic,
    Unbounded,
    Undecided,
}

#[derive(Clone, Debug)]
pub struct Attractor {
    pub kind: Kind,
    /// The states that persist; or, if it is unbounded, those that escape.
    pub present: Vec<bool>,
    /// The range of each state, on the logarithmic scale.
    pub low: Vec<f64>,
    pub high: Vec<f64>,
    pub period: Option<f64>,
    /// The largest Lyapunov exponent, where it was estimated.
    pub exponent: Option<f64>,
    /// An equilibrium that is one of a continuum; or, if undecided, a place where a run only lingers.
    pub is_one_of_many: bool,
    /// Growth without bound that comes in ever larger outbreaks.
    pub is_swinging: bool,
    /// An undecided run that was still climbing out of a trough.
    pub is_stranded: bool,
    /// A run that a `stop` event ended.
    pub is_stopped: bool,
    /// At rest against a switch, where the rates are not 0.
    pub is_held: bool,
    /// How long it took to be recognised.
    pub duration: f64,
    /// Why a run ended undecided.
    pub failure: Option<crate::solve::Failure>,
}

/// The kind of each attractor, and the states that persist in it.
pub type Regime = Vec<(Kind, Vec<bool>)>;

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
    effort: Effort,
    evaluator: Option<Evaluator<'a>>,
    pub landmarks: Vec<Landmark>,
    pub attractors: Vec<Attractor>,
    pub cycles: Vec<Cycle>,
    traps: Vec<Trap>,
    /// Undecided attractors that a decided one accounts for.
    explained: Vec<usize>,
    /// For each state, the least and greatest size that matter, on the logarithmic scale.
    pub scales: [Vec<f64>; 2],
    /// Starts with the attractors they reached, and stretches of trajectory that nearly closed.
    reached: Vec<(Vec<f64>, usize)>,
    near_returns: Vec<(f64, Vec<f64>, f64)>,
    /// Steps that may still be taken, by all runs together.
    steps_left: usize,
    /// The same for the turns of all return maps.
    turning_left: usize,
}

impl Attractor {
    pub fn new(kind: Kind, [low, high]: [Vec<f64>; 2]) -> Self {
        let present = high.iter().map(|high| *high > f64::NEG_INFINITY).collect();
        Self {
            kind,
            present,
            low,
            high,
            period: None,
            exponent: None,
            is_one_of_many: false,
            is_swinging: false,
            is_stranded: false,
            is_stopped: false,
            is_held: false,
            duration: 0.0,
            failure: None,
        }
    }

    pub fn is_same_as(&self, other: &Attractor) -> bool {
        let apart = |a: &[f64], b: &[f64]| crate::solve::linear::distance(a, b);
        let (offset, extent) =
            (apart(&self.low, &other.low).max(apart(&self.high, &other.high)), apart(&self.low, &self.high));
        self.kind == other.kind
            && self.is_stopped == other.is_stopped
            && match self.kind {
                Kind::Unbounded => true,
                _ if self.present != other.present => false,
                Kind::Equilibrium => offset < 1e-3 || (self.is_one_of_many && other.is_one_of_many),
                Kind::Cycle => {
                    offset < 1e-2 * extent
                        && self.period.zip(other.period).is_none_or(|(a, b)| (a / b - 1.0).abs() < 1e-2)
                }
                Kind::Chaotic => offset < 0.5 * extent,
                _ => true,
            }
    }
}

impl Survey<'_> {
    pub fn model(&self) -> &Model {
        self.explorer.model()
    }

    /// A large change in a state's coordinate.
    fn unit(&self, state: usize) -> f64 {
        if self.model().states[state].is_species { 1.0 } else { self.scales[1][state] - self.scales[0][state] }
    }

    fn add_landmark(&mut self, landmark: Landmark) {
        let point = self.model().to_logarithms(&landmark.state);
        if landmark.stability == Stability::Stable {
            let attractor = self.add(Attractor::new(Kind::Equilibrium, [point.clone(), point.clone()]));
            self.traps.extend(self.explorer.is_ordinary().then_some(Trap::Ball { centre: point, attractor }));
        }
        self.landmarks.push(landmark);
    }

    /// Its place in the list, to which it is added unless it is there.
    fn add(&mut self, attractor: Attractor) -> usize {
        self.attractors.iter().position(|known| known.is_same_as(&attractor)).unwrap_or_else(|| {
            self.attractors.push(attractor);
            self.attractors.len() - 1
        })
    }

    /// Notes a cycle, and gives its place among the attractors if it is one.
    fn add_cycle(&mut self, cycle: Cycle) -> Option<usize> {
        let attractor = Attractor {
            period: Some(cycle.period),
            ..Attractor::new(Kind::Cycle, [cycle.low.clone(), cycle.high.clone()])
        };
        let place = (cycle.stability == Stability::Stable).then(|| self.add(attractor));
        if !self.cycles.iter().any(|known| known.is_like(&cycle, 1e-4) && known.stability == cycle.stability) {
            self.cycles.push(cycle);
        }
        place
    }

    /// Where a trajectory from `start` ends up, followed closely.
    pub fn fate(&mut self, start: &[f64]) -> Attractor {
        self.steps_left = self.steps_left.max(200_000_000 / (200 + 12 * self.explorer.system.cost()) / 2);
        self.follow(start, follow::Purpose::Fate)
    }

    /// The attractor that a start reaches, by its place in the list; for shading basins.
    pub fn basin(&mut self, start: &[f64]) -> Option<usize> {
        self.steps_left = 3000;
        let end = self.follow(start, follow::Purpose::Basin);
        self.attractors.iter().position(|known| known.is_same_as(&end))
    }
}
