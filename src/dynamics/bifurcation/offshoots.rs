//! Starts the branches that special points give rise to: invaders, cycles from Hopf points, and doubled cycles.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::cycles::Cycles;
use super::family::{CurvePoint, Seed, SeedKind};
use super::pieces::StableStretch;
use super::points::Orbits;
use super::returns::Returns;
use super::slice::Slice;
use super::{Bifurcation, Branch, Criticality, End, Omission, Special, normal_form, with_cycles};
use crate::algebra::equilibria::search;
use crate::dynamics::periodic::{Collocation, Mesh, Tour, bounds, place};
use crate::numeric::eigen::eigenvector;
use crate::numeric::matrix::Matrix;
use crate::numeric::matrix::{largest, moved};
use crate::symbolic::Traits;

/// The longest cycles that are followed.
const MAX_GENERATIONS: usize = 64;
const MAX_SEASONS: usize = 16;
/// A cycle is doubled only if it was stable over this share of the range, since the next will be over a fifth of that.
/// A map's cost little, and those with a past much.
const WORTH_DOUBLING: f64 = 2e-3;
const WORTH_DOUBLING_IN_MAPS: f64 = 1e-4;
const WORTH_DOUBLING_WITH_DELAYS: f64 = 3e-2;
/// With delays, cycles are taken up at this amplitude from a Hopf point, where a section can cut them.
const FIRST_AMPLITUDE: f64 = 0.05;
/// The other branch at a crossing is sought this share of the range to each side, from this share of a small size away.
const CROSSING_OFFSET: f64 = 1e-4;
const CROSSING_DEPARTURE: f64 = 0.05;
/// A part of its direction below this share of a small size is rounding, which must not bring in an absent species.
const DIRECTION_ROUNDING: f64 = 1e-6;
/// The first cycle from a Hopf point: the steps of its path with delays, and otherwise the intervals of its mesh.
const FIRST_PATH_STEPS: u32 = 256;
const FIRST_INTERVALS: usize = 10;
/// A point has no phase, so the first cycle is kept in phase with a wave of this amplitude.
const REFERENCE_AMPLITUDE: f64 = 1e-2;

impl Slice<'_> {
    pub fn add_offshoots(&mut self) {
        while let Some(place) =
            (0..self.diagram.special.len()).find(|place| !self.spent.contains(place))
        {
            self.spent.push(place);
            self.add_offshoot(self.diagram.special[place].clone());
        }
    }

    pub(super) fn add_offshoot(&mut self, special: Special) -> Option<()> {
        self.has_room().then_some(())?;
        match (special.kind, &special.seed.shape) {
            (Bifurcation::Transcritical | Bifurcation::Pitchfork, SeedKind::Rest) => {
                self.cross_over(&special)
            }
            (Bifurcation::Hopf, _) if special.criticality != Some(Criticality::Degenerate) => {
                self.leave_hopf_point(&special)
            }
            (Bifurcation::Pitchfork, _) => self.break_symmetry(&special),
            (Bifurcation::PeriodDoubling, _) if !self.is_worth_doubling(&special) => {
                self.diagram.omit(Omission::DeeperDoublings);
                None
            }
            (Bifurcation::PeriodDoubling, SeedKind::Cycle(..)) => self.double_cycle(&special),
            (Bifurcation::PeriodDoubling, SeedKind::Returns(frame, unknowns)) => {
                let tangent =
                    Returns::new(self.explorer, self.axes, (**frame).clone()).flip(unknowns)?;
                let family = Returns::new(self.explorer, self.axes, frame.doubled());
                self.grow(
                    family,
                    CurvePoint {
                        unknowns: unknowns.clone(),
                        tangent,
                    },
                    &special,
                )
            }
            (Bifurcation::PeriodDoubling, _) => self.double_orbit(&special),
            _ => None,
        }
    }

    fn cross_over(&mut self, special: &Special) -> Option<()> {
        let mut evaluator = self
            .explorer
            .dynamics
            .as_ref()?
            .evaluator(&self.explorer.model().values());
        place(&mut evaluator, self.axes, &special.positions);
        evaluator.evaluate_plainly(&special.state);
        let direction = normal_form::crossing(self.explorer, &evaluator, self.small)?.direction;
        let sides = |offset| [CROSSING_DEPARTURE, -CROSSING_DEPARTURE].map(|side| (offset, side));
        for (offset, side) in [CROSSING_OFFSET, -CROSSING_OFFSET]
            .into_iter()
            .flat_map(sides)
        {
            let positions =
                self.positions((special.positions[self.moving()] + offset).clamp(0.0, 1.0));
            let cleaned: Vec<_> = direction
                .iter()
                .zip(self.small)
                .map(|(part, small)| {
                    if part.abs() < DIRECTION_ROUNDING * small {
                        0.0
                    } else {
                        *part
                    }
                })
                .collect();
            let start = self
                .explorer
                .model()
                .to_logarithms(&moved(&special.state, &cleaned, side));
            place(&mut evaluator, self.axes, &positions);
            if let Some(state) = Some(start)
                .filter(|start| !start.iter().any(|value| value.is_nan()))
                .and_then(|start| search::converge(&mut evaluator, start))
            {
                self.add_rest(&Seed {
                    state,
                    positions,
                    shape: SeedKind::Rest,
                });
            }
        }
        Some(())
    }

    fn is_worth_doubling(&self, doubling: &Special) -> bool {
        let is_map = self.explorer.model().is_map();
        let least = match is_map {
            true => WORTH_DOUBLING_IN_MAPS,
            false if self.explorer.model().has(Traits::DELAY) => WORTH_DOUBLING_WITH_DELAYS,
            false => WORTH_DOUBLING,
        };
        let at = doubling.positions[self.moving()];
        let mut pieces = self.pieces_of(&self.diagram.branches).into_iter();
        let longest = if self.held.is_some() {
            super::curves::MAX_GENERATIONS
        } else {
            MAX_GENERATIONS
        };
        let is_doubled =
            |branch: &Branch| matches!(branch.ends[0], End::Born(Bifurcation::PeriodDoubling));
        let is_short = match &doubling.seed.shape {
            SeedKind::Generations(period) => 2 * period <= longest,
            SeedKind::Returns(frame, _) if 2 * frame.rounds > MAX_SEASONS => false,
            // In two constants the curves of a flow's later doublings would hide one another.
            _ => self.held.is_none() || !self.diagram.branches.iter().any(is_doubled),
        };
        let is_first = matches!(doubling.seed.shape, SeedKind::Rest);
        // A cascade that another species can invade is stable nowhere.
        let goes_on = |branch: &Branch| {
            let birth = &branch.samples[0];
            let mut later = branch.samples.iter().skip(1);
            is_doubled(branch)
                && later
                    .find(|sample| sample.is_stable.is_none())
                    .is_some_and(|next| next.positions == doubling.seed.positions)
                && (birth.positions[self.moving()] - at).abs() > least
        };
        let was_stable = pieces
            .any(|StableStretch { from, to, .. }| (from == at || to == at) && to - from > least);
        is_first || (is_short && (was_stable || self.diagram.branches.iter().any(goes_on)))
    }

    /// Follows both mirror images. Any change across the old branch will do: Newton's method makes it the right one.
    fn break_symmetry(&mut self, pitchfork: &Special) -> Option<()> {
        let present = self
            .explorer
            .model()
            .to_logarithms(&pitchfork.state)
            .into_iter()
            .filter(|value| value.is_finite());
        let size = if let SeedKind::Returns(..) = pitchfork.seed.shape {
            pitchfork.state.len()
        } else {
            present.count()
        };
        for side in [1.0, -1.0] {
            (0..size).find_map(|coordinate| {
                with_cycles!(
                    self.explorer,
                    self.axes,
                    &pitchfork.seed,
                    Some(self.moving()),
                    |family, unknowns| {
                        let along = &pitchfork.heading;
                        let free = 0..(unknowns.len() - self.axes.len()) / size * size;
                        let is_shifted =
                            |place: usize| place < free.end && place % size == coordinate;
                        let shift: Vec<_> = (0..unknowns.len())
                            .map(|place| if is_shifted(place) { side } else { 0.0 })
                            .collect();
                        let tracer = self.tracer(family, Vec::new());
                        let tangent = tracer.across(&shift, along);
                        self.grow(tracer.family, CurvePoint { unknowns, tangent }, pitchfork)
                    }
                )
            });
        }
        Some(())
    }

    /// The small cycle is the centre and the wave that the characteristic matrix takes to 0.
    fn leave_delayed_hopf_point(&mut self, hopf: &Special) -> Option<()> {
        let model = self.explorer.model();
        let period = hopf.period?;
        let size = hopf.state.len();
        let parameters = super::parameters(self.explorer, self.axes, &hopf.positions);
        let [matrix, _] = self.explorer.delays()?.characteristic(
            &hopf.state,
            &parameters,
            Complex64::new(0.0, TAU / period),
        );
        let part = |row: usize, column: usize| {
            let entry = matrix[(row % size, column % size)];
            [[entry.re, -entry.im], [entry.im, entry.re]][row / size][column / size]
        };
        let real = Matrix::from_fn(2 * size, 2 * size, part);
        let [wave, _] = eigenvector(&real, Complex64::ZERO)?;
        let unit = |state: usize| {
            if model.states[state].is_species {
                hopf.state[state]
            } else {
                self.small[state]
            }
        };
        let shares: Vec<_> = (0..2 * size)
            .map(|place| {
                if unit(place % size) == 0.0 {
                    0.0
                } else {
                    wave[place] / unit(place % size)
                }
            })
            .collect();
        let point = |angle: f64| {
            let offset =
                |s: usize| unit(s) * (shares[s] * angle.cos() - shares[size + s] * angle.sin());
            let offsets: Vec<_> = (0..size).map(offset).collect();
            model.to_logarithms(&moved(
                &hopf.state,
                &offsets,
                FIRST_AMPLITUDE / largest(&shares),
            ))
        };
        let path: Vec<_> = (0..=FIRST_PATH_STEPS)
            .map(|step| f64::from(step) / f64::from(FIRST_PATH_STEPS))
            .map(|phase| (phase * period, point(TAU * phase)))
            .collect();
        let tour = Tour {
            range: bounds(path.iter().map(|(_, point)| point)),
            path,
        };
        let (family, unknowns) =
            Returns::through(self.explorer, self.axes, &tour, &hopf.positions)?;
        self.trace_through(
            family,
            unknowns,
            tour.range[1].iter().map(|peak| peak.is_finite()).collect(),
        )
    }

    fn leave_hopf_point(&mut self, hopf: &Special) -> Option<()> {
        self.follows_cycles().then_some(())?;
        if !self.explorer.is_ordinary() {
            return self.leave_delayed_hopf_point(hopf);
        }
        let centre = self.explorer.model().to_logarithms(&hopf.state);
        let period = hopf.period?;
        let mut evaluator = self
            .explorer
            .dynamics
            .as_ref()?
            .evaluator(&self.explorer.model().values());
        place(&mut evaluator, self.axes, &hopf.positions);
        evaluator.evaluate(&centre);
        let free: Vec<_> = (0..centre.len())
            .filter(|&state| centre[state].is_finite())
            .collect();
        let [real, imaginary] = eigenvector(
            &evaluator.slopes.among(&free),
            Complex64::new(0.0, TAU / period),
        )?;
        let (mut problem, unknowns) = Collocation::new(
            evaluator,
            self.axes,
            Mesh::even(FIRST_INTERVALS, 0),
            |_| centre.clone(),
            &[&[period.ln()], &hopf.positions[..]].concat(),
        );
        let wave = problem.mesh.phases().flat_map(|phase| {
            real.iter()
                .zip(&imaginary)
                .map(move |(a, b)| a * (TAU * phase).cos() - b * (TAU * phase).sin())
        });
        let tangent: Vec<_> = wave.chain(vec![0.0; 1 + self.axes.len()]).collect();
        problem.refer_to(&moved(&unknowns, &tangent, REFERENCE_AMPLITUDE));
        let family = Cycles::new(self.explorer, problem, &unknowns, Some(self.moving()));
        self.grow(family, CurvePoint { unknowns, tangent }, hopf)
    }

    fn double_cycle(&mut self, doubling: &Special) -> Option<()> {
        let SeedKind::Cycle(mesh, single) = &doubling.seed.shape else {
            return None;
        };
        let edges = mesh
            .edges
            .iter()
            .map(|edge| edge / 2.0)
            .chain(mesh.edges[1..].iter().map(|edge| 0.5 + edge / 2.0))
            .collect();
        let (values, tail) = single.split_at(mesh.len());
        let doubled = SeedKind::Cycle(
            Mesh {
                edges,
                ..mesh.clone()
            },
            [values, values, &[tail[0] + 2f64.ln()], &tail[1..]].concat(),
        );
        // Any change that reverses after one round will do: Newton's method turns it into the right one.
        for (coordinate, shift) in
            (0..mesh.dimension).flat_map(|coordinate| [0.0, 0.25].map(|shift| (coordinate, shift)))
        {
            let (family, unknowns) = Cycles::from_seed(
                self.explorer,
                self.axes,
                &Seed {
                    shape: doubled.clone(),
                    ..doubling.seed.clone()
                },
                Some(self.moving()),
            )?;
            let wave = family.problem.mesh.phases().flat_map(|phase| {
                (0..mesh.dimension).map(move |c| {
                    if c == coordinate {
                        (TAU * (phase + shift)).cos()
                    } else {
                        0.0
                    }
                })
            });
            let tangent = wave.chain(vec![0.0; tail.len()]).collect();
            if self
                .grow(family, CurvePoint { unknowns, tangent }, doubling)
                .is_some()
            {
                break;
            }
        }
        Some(())
    }

    fn double_orbit(&mut self, doubling: &Special) -> Option<()> {
        let period = doubling.period? as usize;
        let (mut single, unknowns) = Orbits::new(self.explorer, self.axes, &doubling.seed, period);
        let all: Vec<_> = (0..single.orbit.free.len()).collect();
        let [direction, _] = eigenvector(
            &single.orbit.lap(&unknowns)?.slopes.among(&all),
            (-1.0).into(),
        )?;
        let (family, _) = Orbits::new(self.explorer, self.axes, &doubling.seed, 2 * period);
        self.grow(
            family,
            CurvePoint {
                unknowns,
                tangent: [direction, vec![0.0; self.axes.len()]].concat(),
            },
            doubling,
        )
    }
}
