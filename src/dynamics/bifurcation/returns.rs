//! Cycles as fixed points of the return map, as a family to continue. It serves the models that collocation does not:
//! those with seasons, pulses or delays.
//!
//! The unknowns are a snapshot's values, with 0 for an absent species, and the positions of the varied constants.

use std::cell::Cell;

use num_complex::Complex64;

use super::family::{CurvePoint, Family, Gap, ReturnFrame, Seed, SeedKind};
use super::test_functions::{ANY_INVADER, BranchSpectrum, Test};
use super::{End, Sample};
use crate::algebra::reduction::Rhythm;
use crate::dynamics::course::{Gate, Section};
use crate::dynamics::periodic::{
    Derivative, Parameter, Precision, ReturnMap, Tour, plain_unit, species_unit,
};
use crate::dynamics::survey::Explorer;
use crate::numeric::affine::Affine;
use crate::numeric::eigen::eigenvector;
use crate::numeric::matrix::{Matrix, dot, largest, moved, rejection};
use crate::solve::Snapshot;

/// Newton's method needs only rough slopes, and test functions only their signs. A special point needs all its digits.
const STEPPING: Precision = Precision {
    tolerance: 1e-9,
    nudge: 5e-5,
    is_central: false,
};
const WATCHING: Precision = Precision {
    tolerance: 1e-9,
    nudge: 5e-4,
    is_central: true,
};
const MEASURING: Precision = Precision {
    tolerance: 3e-12,
    nudge: 2e-5,
    is_central: true,
};
/// The pieces of a past meet only to the tolerance of a step, and a smaller nudge would measure that. At a wider
/// tolerance, a multiplier's noise is as large as the miss that a special point is allowed.
const MEASURING_WITH_PAST: Precision = Precision {
    tolerance: 1e-13,
    nudge: 1e-4,
    ..MEASURING
};
/// The same for a change in a position.
const NUDGE: f64 = 1e-5;
/// With a past, a test of the watched multipliers jumps by about half of this between neighbouring points.
const WATCHED_NOISE: f64 = 3e-4;
/// Slopes are kept until the unknowns have moved this far.
const STALE: f64 = 2e-3;
/// A past has endless multipliers. Test functions keep their signs only if the same number is always taken.
const MULTIPLIERS: usize = 12;
/// Pieces of a past that is given by a formula or a path, in each round.
const PIECES: f64 = 24.0;
/// A species whose peak has fallen by this logarithm is lost. Nearer to that, a multiplier is 1 to within its error.
const LOST: f64 = 9.0;
/// For the same reason, a cycle is taken to have shrunk away when it is this many times wider than on a mesh.
const BLUR: f64 = 5.0;
/// A trace of an invader is common when it is this logarithm below the start.
const COMMON: f64 = 7.0;
/// A round that takes this many times as long as it should is not coming back.
const OVERDUE: f64 = 3.0;
/// A cycle is compared with itself at this many phases, offset from the round ones at which pulses fall.
const PHASES: u32 = 32;
const PHASE_OFFSET: f64 = 0.37;
/// A peak above this is unbounded: as a species' logarithm, and as the value of any other state.
const UNBOUNDED_LOGARITHM: f64 = 100.0;
const UNBOUNDED_VALUE: f64 = 1e40;
/// On Newton's last correction and on the miss, as a share of the largest unit.
const TOLERANCE: f64 = 1e-5;
const LONGEST_STEP: f64 = 0.25;
/// A shorter step would be lost in the tolerance.
const SHORTEST_STEP: f64 = 1e-5;
/// In lengths of a step. Rough slopes can carry its end to another branch.
const REACH: f64 = 2.0;
const MAX_STEPS: usize = 400;

/// Of the miss, by the start and by each position.
struct Slopes {
    at: Vec<f64>,
    derivative: Derivative,
    by_position: Vec<Vec<f64>>,
}

pub struct Returns<'a> {
    explorer: &'a Explorer,
    axes: &'a [Parameter],
    frame: ReturnFrame,
    gap: Gap,
    slopes: Option<Slopes>,
    is_refined: bool,
    /// The highest that each state has been on the branch.
    peaks: Vec<f64>,
    /// The last tour, with its unknowns.
    toured: Option<(Vec<f64>, Tour)>,
    steps_taken: Cell<usize>,
}

struct SectionCut {
    section: Section,
    time: f64,
    /// The time since the passage before.
    since: f64,
}

struct SectionPassage {
    time: f64,
    slope: f64,
}

/// Where a cycle with no clock is best cut.
fn cut(tour: &Tour, units: &[f64]) -> Option<SectionCut> {
    let [low, high] = &tour.range;
    let period = tour.period();
    let width = |state: &usize| (high[*state] - low[*state]) / units[*state];
    let coordinate = (0..units.len())
        .filter(|s| width(s).is_finite())
        .max_by(|a, b| width(a).total_cmp(&width(b)))?;
    let section = Section {
        coordinate,
        level: (low[coordinate] + high[coordinate]) / 2.0,
        is_rising: true,
    };
    let passage = |[(start, from), (end, to)]: &[(f64, Vec<f64>); 2]| {
        let slope = (to[coordinate] - from[coordinate]) / (end - start);
        SectionPassage {
            time: start + (section.level - from[coordinate]) / slope,
            slope,
        }
    };
    let crossing = tour
        .path
        .array_windows()
        .filter(|[(_, from), (_, to)]| section.is_crossed(from, to));
    let passages: Vec<_> = crossing.map(passage).collect();
    let steepest =
        (0..passages.len()).max_by(|&a, &b| passages[a].slope.total_cmp(&passages[b].slope))?;
    let before = steepest
        .checked_sub(1)
        .map_or(passages[passages.len() - 1].time - period, |place| {
            passages[place].time
        });
    let time = passages[steepest].time;
    Some(SectionCut {
        section,
        time,
        since: time - before,
    })
}

impl ReturnFrame {
    fn unknowns(&self, positions: &[f64]) -> Vec<f64> {
        let values = self
            .start
            .values
            .iter()
            .map(|&value| if value.is_finite() { value } else { 0.0 });
        values.chain(positions.iter().copied()).collect()
    }

    pub fn doubled(&self) -> Self {
        let (rounds, blind) = match self.gate {
            Gate::Every(_) => (2 * self.rounds, 0.0),
            Gate::Section(_) => (1, self.blind + self.period),
        };
        Self {
            rounds,
            blind,
            period: 2.0 * self.period,
            ..self.clone()
        }
    }
}

impl<'a> Returns<'a> {
    pub fn new(explorer: &'a Explorer, axes: &'a [Parameter], frame: ReturnFrame) -> Self {
        let peaks = vec![f64::NEG_INFINITY; frame.units.len()];
        Self {
            explorer,
            axes,
            frame,
            gap: Gap::default(),
            peaks,
            toured: None,
            slopes: None,
            is_refined: false,
            steps_taken: Cell::new(0),
        }
    }

    /// From once round an orbit that nearly closes. With seasons, it must begin as one does.
    pub fn through(
        explorer: &'a Explorer,
        axes: &'a [Parameter],
        tour: &Tour,
        positions: &[f64],
    ) -> Option<(Self, Vec<f64>)> {
        let timing = explorer
            .reduction
            .clock
            .at(&super::parameters(explorer, axes, positions));
        let period = tour.period();
        let units = units(explorer, tour);
        let (gate, rounds, phase, blind) = match timing.rhythm {
            Rhythm::Season(season) => (
                Gate::Every(season),
                (period / season).round() as usize,
                0.0,
                0.0,
            ),
            Rhythm::Free if explorer.dynamics.is_some() => {
                let SectionCut {
                    section,
                    time,
                    since,
                } = cut(tour, &units)?;
                (Gate::Section(section), 1, time, period - since / 2.0)
            }
            _ => return None,
        };
        let pieces = (PIECES * timing.memory / period).max(PIECES / 2.0) as usize;
        let start = Snapshot::tracing(timing.memory, pieces, |time| tour.at(phase + time));
        let frame = ReturnFrame {
            start,
            gate,
            rounds,
            blind,
            period,
            units,
        };
        let unknowns = frame.unknowns(positions);
        (rounds > 0).then(|| (Self::new(explorer, axes, frame), unknowns))
    }

    pub fn rounds(&self) -> usize {
        self.frame.rounds
    }

    /// Does `work` with the return map and the start that the unknowns stand for.
    fn at<T>(
        &self,
        unknowns: &[f64],
        work: impl FnOnce(&mut ReturnMap, &Snapshot) -> Option<T>,
    ) -> Option<T> {
        let ReturnFrame {
            start,
            gate,
            rounds,
            blind,
            period,
            units,
        } = self.frame.clone();
        let parameters = super::parameters(self.explorer, self.axes, unknowns);
        let timing = self.explorer.reduction.clock.at(&parameters);
        let mut start = start.spanning(timing.memory)?;
        let present = start
            .values
            .iter_mut()
            .zip(unknowns)
            .filter(|(value, _)| value.is_finite());
        present.for_each(|(value, unknown)| *value = *unknown);
        // Forcing of no strength has no season, and keeps the one that it had.
        let gate = if let Rhythm::Season(season) = timing.rhythm {
            Gate::Every(season)
        } else {
            gate
        };
        let system = &self.explorer.system;
        let allowance = self.explorer.work();
        let longest = OVERDUE
            * if let Gate::Every(season) = gate {
                season
            } else {
                period
            };
        let mut map = ReturnMap {
            system,
            parameters: &parameters,
            gate,
            rounds,
            blind,
            longest,
            units,
            allowance,
        };
        let result = work(&mut map, &start);
        self.steps_taken
            .update(|steps| steps + allowance - map.allowance);
        result
    }

    fn precision(&self) -> Precision {
        Precision {
            tolerance: if self.is_refined {
                MEASURING.tolerance
            } else {
                STEPPING.tolerance
            },
            ..STEPPING
        }
    }

    fn miss(&self, unknowns: &[f64]) -> Option<Vec<f64>> {
        Some(
            self.at(unknowns, |map, start| {
                map.miss(start, self.precision().tolerance)
            })?
            .offset,
        )
    }

    fn slopes_at(&self, unknowns: &[f64], miss: &[f64]) -> Option<Slopes> {
        let slope = |place: usize| {
            let mut nudged = unknowns.to_vec();
            nudged[place] += NUDGE;
            Some(
                self.miss(&nudged)?
                    .iter()
                    .zip(miss)
                    .map(|(after, before)| (after - before) / NUDGE)
                    .collect(),
            )
        };
        let by_position: Vec<_> = (miss.len()..unknowns.len())
            .map(slope)
            .collect::<Option<_>>()?;
        let seeds = [&by_position[..], &[miss.to_vec()]].concat();
        let derivative = self.at(unknowns, |map, start| {
            map.derivative(start, miss, &seeds, &self.precision())
        })?;
        Some(Slopes {
            at: unknowns.to_vec(),
            derivative,
            by_position,
        })
    }

    fn derivative(&self, unknowns: &[f64]) -> Option<Derivative> {
        self.at(unknowns, |map, start| {
            let precision = match (self.is_refined, start.memory() > 0.0) {
                (false, _) => &WATCHING,
                (true, false) => &MEASURING,
                (true, true) => &MEASURING_WITH_PAST,
            };
            map.derivative(start, &[], &[], precision)
        })
    }

    fn in_own_units(&self, change: &[f64]) -> Vec<f64> {
        change
            .iter()
            .zip(self.frame.units.iter().cycle())
            .map(|(part, unit)| part * unit)
            .collect()
    }

    /// The change in the unknowns that one lap reverses.
    pub fn flip(&self, unknowns: &[f64]) -> Option<Vec<f64>> {
        let derivative = self.derivative(unknowns)?;
        let [weights, _] = eigenvector(&derivative.matrix, (-1.0).into())?;
        Some(
            [
                self.in_own_units(&derivative.expand(&weights)),
                vec![0.0; self.axes.len()],
            ]
            .concat(),
        )
    }

    fn tour(&mut self, unknowns: &[f64]) -> Option<&Tour> {
        if self
            .toured
            .as_ref()
            .is_none_or(|(known, _)| known != unknowns)
        {
            let tour = self.at(unknowns, |map, start| {
                let period = map.lap(start, STEPPING.tolerance)?.duration;
                map.tour(start, STEPPING.tolerance, period)
            });
            self.toured = tour.map(|tour| (unknowns.to_vec(), tour));
        }
        self.toured.as_ref().map(|(_, tour)| tour)
    }

    /// Moves the start to the section and the pieces that suit the cycle as it now is, by following it there.
    fn reframe(&mut self, point: &mut CurvePoint, tour: &Tour) -> Option<()> {
        /// The tangent is carried along by a neighbour this far off.
        const ASIDE: f64 = 1e-5;
        let mut frame = self.frame.clone();
        let mut blind = 0.0;
        if matches!(frame.gate, Gate::Section(_)) {
            let SectionCut {
                section,
                time,
                since,
            } = cut(tour, &frame.units)?;
            (frame.gate, frame.blind) = (Gate::Section(section), frame.period - since / 2.0);
            blind = time - since / 2.0 + if time < since { frame.period } else { 0.0 };
        }
        let carry = |unknowns: &[f64], pieces: Option<&Snapshot>| {
            self.at(unknowns, |map, start| {
                if matches!(frame.gate, Gate::Section(_)) {
                    (map.gate, map.blind) = (frame.gate, blind);
                }
                let pieces = pieces.and_then(|pieces| pieces.spanning(start.memory()));
                Some(
                    map.lap_onto(start, STEPPING.tolerance, pieces.as_ref())?
                        .end,
                )
            })
        };
        let beside = moved(&point.unknowns, &point.tangent, ASIDE);
        let first = self.frame.start.values.len();
        let start = carry(&point.unknowns, None)?;
        let beside = ReturnFrame {
            start: carry(&beside, Some(&start))?,
            ..frame.clone()
        }
        .unknowns(&beside[first..]);
        self.frame = ReturnFrame { start, ..frame };
        point.unknowns = self.frame.unknowns(&point.unknowns[first..]);
        point.tangent = moved(&beside, &point.unknowns, -1.0);
        Some(())
    }
}

/// A large change in each coordinate.
fn units(
    explorer: &Explorer,
    Tour {
        range: [low, high], ..
    }: &Tour,
) -> Vec<f64> {
    let unit = |state: usize| match explorer.model().states[state].is_species {
        true if low[state].is_finite() => species_unit(low[state], high[state]),
        true => 1.0,
        false => plain_unit(low[state], high[state]),
    };
    (0..low.len()).map(unit).collect()
}

impl Family for Returns<'_> {
    type Snapshot = ReturnFrame;

    fn linearise(&mut self, unknowns: &[f64]) -> Option<Affine> {
        let miss = self.miss(unknowns)?;
        let first = self.frame.start.values.len();
        let is_near = |known: &Slopes| {
            let change = moved(unknowns, &known.at, -1.0);
            self.product(&change, &change).sqrt() + largest(&change[first..]) < STALE
        };
        if !self.slopes.as_ref().is_some_and(is_near) {
            self.slopes = self.slopes_at(unknowns, &miss);
        }
        let Slopes {
            derivative,
            by_position,
            ..
        } = self.slopes.as_ref()?;
        let sides = [&by_position[..], &[miss.iter().map(|part| -part).collect()]].concat();
        let size = derivative.basis.len();
        let within =
            Affine::solving(Matrix::from_fn(
                size,
                size + sides.len(),
                |row, column| match column.checked_sub(size) {
                    None => derivative.matrix[(row, column)] - f64::from(u8::from(row == column)),
                    Some(side) => dot(&derivative.basis[row], &sides[side]),
                },
            ))?;
        let expand = |weights: &Vec<f64>| {
            let mut change = self.in_own_units(&derivative.expand(&weights[..size]));
            change.resize(first, 0.0);
            [&change, &weights[size..]].concat()
        };
        // Outside the basis departures fade at once, so there the miss is its own correction.
        let outside = [
            self.in_own_units(&rejection(&miss, &derivative.basis)),
            vec![0.0; self.axes.len()],
        ]
        .concat();
        Some(Affine {
            particular: moved(&expand(&within.particular), &outside, 1.0),
            directions: within.directions.iter().map(expand).collect(),
        })
    }

    fn product(&self, a: &[f64], b: &[f64]) -> f64 {
        let size = self.frame.start.values.len();
        let units = &self.frame.units;
        let terms = a[..size]
            .iter()
            .zip(b)
            .zip(units.iter().cycle())
            .map(|((a, b), unit)| a * b / (unit * unit));
        terms.sum::<f64>() * units.len() as f64 / size as f64
    }

    fn spectrum(&mut self, unknowns: &[f64]) -> Option<BranchSpectrum> {
        let mut within = self.derivative(unknowns)?.multipliers();
        if self.frame.start.memory() > 0.0 {
            within.resize(MULTIPLIERS, Complex64::ZERO);
            if within.iter().filter(|value| value.im != 0.0).count() % 2 == 1 {
                within[MULTIPLIERS - 1] = Complex64::ZERO;
            }
        }
        let model = self.explorer.model();
        let absent: Vec<_> = self.frame.start.values[..model.dimension()]
            .iter()
            .map(|v| !v.is_finite())
            .collect();
        let mut invasions = Vec::new();
        if absent.contains(&true) {
            let sizes = crate::algebra::equilibria::search::scales(&model.start());
            let common: Vec<_> = sizes.iter().map(|size| size.ln() - COMMON).collect();
            let period = self.tour(unknowns)?.period();
            let gains = self.at(unknowns, |map, start| {
                map.invasion(start, period, &absent, &common)
            })?;
            invasions.extend(
                gains
                    .into_iter()
                    .reduce(f64::max)
                    .map(|gain| (ANY_INVADER, gain.tanh())),
            );
        }
        Some(BranchSpectrum {
            within,
            is_discrete: true,
            invasions,
            determinant: None,
        })
    }

    fn sample(&mut self, unknowns: &[f64]) -> Sample {
        let (range, period) = self
            .tour(unknowns)
            .map(|tour| (tour.range.clone(), tour.period()))
            .unwrap_or_default();
        Sample::of_cycle(self.explorer.model(), range, period)
    }

    fn seed(&mut self, unknowns: &[f64]) -> Seed {
        let Sample { high, period, .. } = self.sample(unknowns);
        let frame = ReturnFrame {
            period: period.unwrap_or_default(),
            ..self.frame.clone()
        };
        let positions = unknowns[frame.start.values.len()..].to_vec();
        Seed {
            state: high,
            positions,
            shape: SeedKind::Returns(Box::new(frame), unknowns.to_vec()),
        }
    }

    fn separation(&mut self, unknowns: &[f64], parts: usize) -> Option<f64> {
        let units = self.frame.units.clone();
        let is_timed = matches!(self.frame.gate, Gate::Every(_));
        (!is_timed || self.frame.rounds.is_multiple_of(parts)).then_some(())?;
        let tour = self.tour(unknowns)?;
        let times = (0..PHASES)
            .map(|place| (f64::from(place) + PHASE_OFFSET) / f64::from(PHASES) * tour.period());
        let apart = |time: f64| {
            let each = tour
                .at(time)
                .into_iter()
                .zip(tour.at(time + tour.period() / parts as f64))
                .zip(&units);
            each.map(|((a, b), unit)| if a == b { 0.0 } else { (a - b).abs() / unit })
                .fold(0.0, f64::max)
        };
        times.map(apart).reduce(f64::max)
    }

    fn review(&mut self, point: &mut CurvePoint) -> Option<End> {
        let Some(tour) = self.tour(&point.unknowns).cloned() else {
            return Some(End::Stalled);
        };
        for (state, (highest, &peak)) in self.peaks.iter_mut().zip(&tour.range[1]).enumerate() {
            *highest = highest.max(peak);
            match self.explorer.model().states[state].is_species {
                true if peak < *highest - LOST => return Some(End::Vanishes(state)),
                is_species
                    if peak
                        > if is_species {
                            UNBOUNDED_LOGARITHM
                        } else {
                            UNBOUNDED_VALUE
                        } =>
                {
                    return Some(End::Unbounded(state));
                }
                _ => {}
            }
        }
        if let Some(end) = self
            .separation(&point.unknowns, 2)
            .and_then(|gap| self.gap.has_closed(gap / BLUR))
        {
            return Some(end);
        }
        (self.frame.period, self.frame.units, self.slopes) =
            (tour.period(), units(self.explorer, &tour), None);
        (self.frame.start.memory() > 0.0 && self.reframe(point, &tour).is_none())
            .then_some(End::Stalled)
    }

    fn longest_step(&mut self, _unknowns: &[f64]) -> f64 {
        BLUR * self.gap.longest_step(LONGEST_STEP / BLUR)
    }

    fn snapshot(&self) -> ReturnFrame {
        self.frame.clone()
    }

    fn restore(&mut self, frame: ReturnFrame) {
        *self = Self {
            steps_taken: self.steps_taken.clone(),
            is_refined: self.is_refined,
            ..Self::new(self.explorer, self.axes, frame)
        };
    }

    fn tolerance(&self) -> f64 {
        TOLERANCE * largest(&self.frame.units)
    }

    /// Not of folds: beside a cycle's birth, noise alone takes a multiplier past 1.
    fn test_noise(&self, test: Test) -> f64 {
        match test {
            Test::Flip | Test::Pair if self.frame.start.memory() > 0.0 => WATCHED_NOISE,
            _ => 0.0,
        }
    }

    fn refine(&mut self, _unknowns: &mut Vec<f64>) -> bool {
        !std::mem::replace(&mut self.is_refined, true)
    }

    fn is_solved(&mut self, unknowns: &[f64]) -> bool {
        self.miss(unknowns)
            .is_some_and(|miss| largest(&miss) < self.tolerance())
    }

    fn shortest_step(&self) -> f64 {
        SHORTEST_STEP
    }

    fn reach(&self) -> f64 {
        REACH
    }

    fn most_steps(&self) -> usize {
        MAX_STEPS
    }

    fn work(&self) -> f64 {
        self.steps_taken.get() as f64 / self.explorer.work() as f64
    }
}
