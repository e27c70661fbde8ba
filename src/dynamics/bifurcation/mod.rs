//! How equilibria and cycles change as one or two constants vary, from nothing but the model and the ranges.
//!
//! `slice` finds every branch along one constant. `curves` takes the special points of several slices and follows
//! each through both constants.

mod census;
mod cloud;
mod curves;
mod cycle_branches;
mod cycles;
mod family;
mod jumps;
mod junctions;
mod loops;
mod normal_form;
mod offshoots;
mod pieces;
mod points;
mod regimes;
mod returns;
mod slice;
mod test_functions;
mod trace;
mod verify;

use self::family::Seed;
use super::periodic::Parameter;
use super::survey::Explorer;
use crate::model::Model;
use crate::numeric::matrix::distance;
pub use pieces::LocalRegime;
pub use regimes::Interval;

/// Stands in for 0 where that would be divided by, or would have no sign.
const TINY: f64 = 1e-300;
/// As shares of the range: how near a position must be to a doubling to be at it; and two special points, to be one.
const AT_DOUBLING: f64 = 1e-7;
const SAME_POSITION: f64 = 2e-6;
/// Two special points have one state if each density agrees to this share of itself,
const SAME_DENSITY: f64 = 1e-2;
/// give or take this share of the largest, for those that are all but 0.
const NEGLIGIBLE_DENSITY: f64 = 1e-7;
/// Two special points are of one cycle if their periods agree to this share.
const SAME_PERIOD: f64 = 1e-3;
/// Two branches are copies if either has more than this share of its samples on the other.
const COPIED_SHARE: f64 = 0.6;
/// Some of so many samples, spread along a copy, lie on the original.
const PROBES: usize = 16;
/// The older copy is dropped only if its share is the greater by this much.
const COPY_MARGIN: f64 = 0.1;
/// The whole range of a constant counts as this much change in a logarithm.
const RANGE: f64 = 4.0;
/// How far an arc may bow from its chord, as a share of the chord.
const MAX_BOW: f64 = 0.07;
/// What is allowed besides for the error of a sample, which is greater for a cycle.
const CYCLE_SLACK: f64 = 2e-3;
const REST_SLACK: f64 = 1e-5;
/// The work of holding a sample against one step of a branch.
const COMPARISON_WORK: f64 = 6.0;

/// Evaluates `$work`, an `Option`, with the family of cycles that a seed belongs to and the seed's unknowns.
macro_rules! with_cycles {
    ($explorer:expr, $axes:expr, $seed:expr, $moving:expr, |$family:pat_param, $unknowns:pat_param| $work:expr) => {{
        use $crate::dynamics::bifurcation::cycles::Cycles;
        use $crate::dynamics::bifurcation::family::SeedKind;
        use $crate::dynamics::bifurcation::points::Orbits;
        use $crate::dynamics::bifurcation::returns::Returns;
        match &$seed.shape {
            SeedKind::Rest => None,
            SeedKind::Generations(period) => {
                let ($family, $unknowns) = Orbits::new($explorer, $axes, $seed, *period);
                $work
            }
            SeedKind::Cycle(..) => Cycles::from_seed($explorer, $axes, $seed, $moving)
                .and_then(|($family, $unknowns)| $work),
            SeedKind::Returns(frame, unknowns) => {
                let ($family, $unknowns) = (
                    Returns::new($explorer, $axes, (**frame).clone()),
                    unknowns.clone(),
                );
                $work
            }
        }
    }};
}
use with_cycles;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bifurcation {
    Transcritical,
    Pitchfork,
    Fold,
    Hopf,
    CycleFold,
    PeriodDoubling,
    NeimarkSacker,
    Homoclinic,
    Heteroclinic,
    SaddleNodeOnCycle,
    Cusp,
    BogdanovTakens,
    Bautin,
    /// A loop whose saddle is at a fold.
    SaddleNodeLoop,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Criticality {
    Supercritical,
    Subcritical,
    Degenerate,
}

#[derive(Clone)]
pub struct Special {
    pub kind: Bifurcation,
    /// Along each axis, from 0 to 1.
    pub positions: Vec<f64>,
    /// For a cycle, each state's peak; for a loop, its saddle.
    pub state: Vec<f64>,
    pub criticality: Option<Criticality>,
    pub period: Option<f64>,
    /// The species that can invade on one side.
    pub invader: Option<usize>,
    seed: Seed,
    /// The direction of the branch on which it was found, in the seed's unknowns.
    heading: Vec<f64>,
}

/// Why a branch stops.
#[derive(Clone)]
pub enum End {
    Range,
    Closed,
    /// It begins at a special point.
    Born(Bifurcation),
    Vanishes(usize),
    Unbounded(usize),
    /// A cycle shrinks to a point, or to one of half its period.
    Shrinks,
    /// The period grows without bound as the moving constant nears `position`.
    Slows {
        position: f64,
        saddles: Vec<Vec<f64>>,
        /// The densities wherever the cycle all but stops.
        pauses: Vec<Vec<f64>>,
        seed: Box<Seed>,
    },
    Meets(Bifurcation),
    BogdanovTakens,
    /// The period grows very long, towards no limit that was made out.
    Endless,
    /// A cycle is so unstable that nothing will come of it.
    Repels,
    /// A rate jumps.
    Jumps,
    Stalled,
    Budget,
}

impl PartialEq for End {
    fn eq(&self, other: &Self) -> bool {
        std::mem::discriminant(self) == std::mem::discriminant(other)
    }
}

impl End {
    pub fn is_early(&self) -> bool {
        matches!(
            self,
            End::Jumps | End::Stalled | End::Budget | End::Endless | End::Slows { .. }
        )
    }
}

#[derive(Clone, Debug)]
pub struct Sample {
    pub positions: Vec<f64>,
    /// Densities.
    pub low: Vec<f64>,
    pub high: Vec<f64>,
    pub period: Option<f64>,
    /// `None` at a special point.
    pub is_stable: Option<bool>,
    /// Numbers that tell it from other solutions of its family, on a scale where 1 is far.
    marks: Vec<f64>,
}

/// A branch of equilibria or cycles; or, in two constants, a curve of special points.
#[derive(Clone)]
pub struct Branch {
    pub special: Option<Bifurcation>,
    pub present: Vec<bool>,
    pub samples: Vec<Sample>,
    pub ends: [End; 2],
    invader: Option<usize>,
}

#[derive(Default)]
pub struct Diagram {
    pub axes: Vec<Parameter>,
    pub branches: Vec<Branch>,
    pub special: Vec<Special>,
    /// With one constant: what attracts, stretch by stretch.
    pub intervals: Vec<Interval>,
    /// Pairs of positions between which the outcome changes, with no special point to explain it.
    pub changes: Vec<[f64; 2]>,
    pub omissions: Vec<Omission>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Omission {
    Continuum,
    Crossings,
    CyclesOfLargeModel,
    DeeperDoublings,
    Faces,
    Branches,
    Surveys,
    LongerCycles,
    CurvesOfReturns,
    Interrupted,
}

/// The values of all constants, with the varied ones at the last coordinates of `point`.
fn parameters(explorer: &Explorer, axes: &[Parameter], point: &[f64]) -> Vec<f64> {
    let mut values = explorer.model().values();
    for (axis, &position) in axes.iter().zip(&point[point.len() - axes.len()..]) {
        values[axis.constant] = axis.range.value(position);
    }
    values
}

/// `largest` is the greatest density of the state.
fn is_same_density(a: f64, b: f64, largest: f64) -> bool {
    (a - b).abs() <= SAME_DENSITY * a.abs().max(b.abs()) + NEGLIGIBLE_DENSITY * largest
}

/// `explorer` must have been made with the constants of `axes` as those that vary.
pub fn diagram(explorer: &Explorer, axes: &[Parameter]) -> Diagram {
    let small = slice::small_sizes(explorer, axes);
    let mut diagram = if axes.len() == 1 {
        slice::Slice::new(explorer, axes, &small, None).whole()
    } else {
        curves::trace_all(explorer, axes, &small)
    };
    diagram.special.sort_by(|a, b| {
        a.positions
            .partial_cmp(&b.positions)
            .unwrap_or(std::cmp::Ordering::Equal)
    });
    diagram.axes = axes.to_vec();
    if crate::cancel::requested() {
        diagram.omissions = vec![Omission::Interrupted];
    }
    diagram
}

impl Diagram {
    pub fn values(&self, positions: &[f64]) -> Vec<f64> {
        self.axes
            .iter()
            .zip(positions)
            .map(|(axis, &position)| axis.range.value(position))
            .collect()
    }

    /// Whether a period doubles at a position of the one axis.
    pub fn doubles_at(&self, position: f64) -> bool {
        self.special.iter().any(|point| {
            point.kind == Bifurcation::PeriodDoubling
                && (point.positions[0] - position).abs() < AT_DOUBLING
        })
    }

    /// Adds a special point unless it is there, and gives its place.
    fn note(&mut self, special: Special) -> usize {
        let size = crate::numeric::matrix::largest(&special.state);
        let is_same = |known: &Special| {
            let is_alike = known
                .state
                .iter()
                .zip(&special.state)
                .all(|(a, b)| is_same_density(*a, *b, size));
            // The state of a cycle depends on its phase, or on which of two mirror images it is.
            let periods = known
                .period
                .zip(special.period)
                .filter(|_| !matches!(special.seed.shape, family::SeedKind::Rest));
            let is_alike = periods.map_or(is_alike, |(a, b)| (a / b - 1.0).abs() < SAME_PERIOD);
            // The branch of mirror images turns where it leaves the symmetric one.
            let is_one_fork = periods.is_some()
                && [known.kind, special.kind]
                    .iter()
                    .all(|kind| matches!(kind, Bifurcation::Pitchfork | Bifurcation::CycleFold));
            (known.kind == special.kind || is_one_fork)
                && known.invader == special.invader
                && distance(&known.positions, &special.positions) < SAME_POSITION
                && is_alike
        };
        let place = self
            .special
            .iter()
            .position(is_same)
            .unwrap_or(self.special.len());
        if place == self.special.len() {
            self.special.push(special);
        } else if special.kind == Bifurcation::Pitchfork {
            self.special[place] = special;
        }
        place
    }

    /// A cycle that lies between two samples of a sharply bent branch looks new, and its branch is traced again.
    /// If the last branch is such a copy, this keeps whichever of the two goes further.
    fn drop_repeated_cycles(&mut self) {
        let Some((new, known)) = self
            .branches
            .split_last()
            .filter(|(new, _)| new.is_cycles())
        else {
            return;
        };
        let share = |part: &Branch, whole: &Branch| {
            part.samples
                .iter()
                .filter(|sample| whole.holds(sample))
                .count() as f64
                / part.samples.len() as f64
        };
        let meets = |part: &Branch, whole: &Branch| {
            let mut probes = part
                .samples
                .iter()
                .step_by(part.samples.len().div_ceil(PROBES));
            probes.any(|sample| whole.holds(sample))
        };
        let alike = known
            .iter()
            .enumerate()
            .filter(|(_, old)| old.present == new.present && (meets(old, new) || meets(new, old)));
        let mut shares = alike.map(|(place, old)| (place, share(old, new), share(new, old)));
        if let Some((place, of_old, of_new)) =
            shares.find(|(_, of_old, of_new)| of_old.max(*of_new) > COPIED_SHARE)
        {
            // Samples crowd where a cycle is hard to follow, so their count may say little of the range.
            let gain = new.length_beyond(&known[place]) - known[place].length_beyond(new);
            let goes_further = if gain.abs() > census::WINDOW {
                gain > 0.0
            } else {
                of_old > of_new + COPY_MARGIN
            };
            self.branches
                .remove(if goes_further { place } else { known.len() });
        }
    }

    fn omit(&mut self, omission: Omission) {
        self.omissions
            .extend((!self.omissions.contains(&omission)).then_some(omission));
    }
}

impl Special {
    fn new(kind: Bifurcation, seed: Seed) -> Self {
        let period = match &seed.shape {
            family::SeedKind::Rest => None,
            family::SeedKind::Generations(period) => Some(*period as f64),
            family::SeedKind::Cycle(mesh, unknowns) => Some(unknowns[mesh.len()].exp()),
            family::SeedKind::Returns(frame, _) => Some(frame.period),
        };
        Self {
            kind,
            positions: seed.positions.clone(),
            state: seed.state.clone(),
            criticality: None,
            invader: None,
            period,
            seed,
            heading: Vec::new(),
        }
    }
}

impl Sample {
    /// From its range on the logarithmic scale.
    fn of_cycle(model: &Model, [low, high]: [Vec<f64>; 2], period: f64) -> Self {
        let marks = low
            .iter()
            .chain(&high)
            .filter(|value| value.is_finite())
            .map(|value| value.asinh())
            .chain([period.ln()])
            .collect();
        Self {
            positions: Vec::new(),
            low: model.to_densities(&low),
            high: model.to_densities(&high),
            period: Some(period),
            is_stable: None,
            marks,
        }
    }

    fn signature(&self) -> impl Iterator<Item = f64> {
        self.positions
            .iter()
            .map(|position| RANGE * position)
            .chain(self.marks.iter().copied())
    }

    /// The way from `origin` to it. Every sample is held against every step of every branch, so nothing is allocated.
    fn way_from(&self, origin: &Sample) -> impl Iterator<Item = f64> {
        self.signature()
            .zip(origin.signature())
            .map(|(own, other)| own - other)
    }

    /// Whether it lies on the short arc between two neighbours on a curve.
    fn lies_between(&self, before: &Sample, after: &Sample) -> bool {
        crate::work::charge(COMPARISON_WORK);
        let (mut chord_squared, mut offset_squared, mut product) = (0.0, 0.0, 0.0);
        for (chord, offset) in after.way_from(before).zip(self.way_from(before)) {
            chord_squared += chord * chord;
            offset_squared += offset * offset;
            product += chord * offset;
        }
        let nearest = (product / chord_squared.max(TINY)).clamp(0.0, 1.0);
        let aside_squared = offset_squared - nearest * (2.0 * product - nearest * chord_squared);
        let slack = if self.period.is_some() {
            CYCLE_SLACK
        } else {
            REST_SLACK
        };
        self.marks.len() == before.marks.len()
            && aside_squared <= (MAX_BOW * chord_squared.sqrt() + slack).powi(2)
    }
}

impl Branch {
    /// Why it stops at each end, and the sample there.
    pub fn tips(&self) -> impl Iterator<Item = (&End, &Sample)> {
        let samples = self.samples.first().into_iter().chain(self.samples.last());
        self.ends.iter().zip(samples)
    }

    pub fn is_cycles(&self) -> bool {
        self.samples[0].period.is_some()
    }

    fn holds(&self, sample: &Sample) -> bool {
        let has_it = |[before, after]: &[Sample; 2]| sample.lies_between(before, after);
        self.is_cycles() == sample.period.is_some() && self.samples.array_windows().any(has_it)
    }

    /// How much of the range its steps cover where they are not on `other`.
    fn length_beyond(&self, other: &Branch) -> f64 {
        let beyond = self
            .steps()
            .filter(|(from, to, _)| !other.holds(from) && !other.holds(to));
        beyond
            .map(|(from, to, _)| distance(&from.positions, &to.positions))
            .sum()
    }

    /// The runs of samples that are, or are not, stable.
    pub fn stretches(&self, wanted: bool) -> Vec<Vec<&Sample>> {
        let steps: Vec<_> = self.steps().collect();
        let runs = steps.chunk_by(|(.., a), (.., b)| a == b);
        runs.filter_map(|run| {
            let (first, _, is_stable) = run[0];
            (is_stable == wanted).then(|| {
                [first]
                    .into_iter()
                    .chain(run.iter().map(|&(_, to, _)| to))
                    .collect()
            })
        })
        .collect()
    }

    /// Each step, with whether the solutions within it are stable.
    pub fn steps(&self) -> impl Iterator<Item = (&Sample, &Sample, bool)> {
        self.samples.array_windows().map(|[from, to]| {
            (
                from,
                to,
                from.is_stable.or(to.is_stable) == Some(true) && to.is_stable != Some(false),
            )
        })
    }
}
