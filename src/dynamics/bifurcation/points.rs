//! The families whose solutions are a single point: equilibria, and the periodic orbits of maps.

use super::family::{CurvePoint, Family, Gap, Seed, SeedKind};
use super::jumps::Jumps;
use super::test_functions::{ANY_INVADER, BranchSpectrum, MOST_GROWING, Test};
use super::{End, Sample, TINY, normal_form};
use crate::algebra::equations::Evaluator;
use crate::algebra::rays;
use crate::algebra::stability::margin;
use crate::dynamics::periodic::{Generations, Parameter, bounds, place};
use crate::dynamics::survey::Explorer;
use crate::numeric::affine::Affine;
use crate::numeric::eigen::eigenvalues;
use crate::numeric::matrix::{Matrix, distance, dot};
use crate::numeric::square;

/// As shares of a state's small size: what is 0 to rounding; and what is lost, if the branch stalls there.
const ZERO_DENSITY: f64 = 1e-12;
const LOST_AT_STALL: f64 = 1e-3;
/// An equilibrium is unbounded where an unknown passes this, at some 3e14 times its small size.
const UNBOUNDED_REST: f64 = 34.0;
/// The longest step between equilibria. It grows at this rate once an unknown is past `FAR_OUT`, so that a branch
/// which runs away is soon done with.
const LONGEST_REST_STEP: f64 = 0.1;
const STEP_GROWTH: f64 = 0.05;
const FAR_OUT: f64 = 10.0;

/// An orbit ends where the logarithm of a peak is this far from 0, or that of a trough is below this.
const EXTREME_PEAK: f64 = 60.0;
const DEEPEST_TROUGH: f64 = -290.0;
/// The longest step along a branch of orbits is this over the period, since longer ones change faster.
const LONGEST_ORBIT_STEP: f64 = 0.4;
/// Long orbits lie close together, and among them the shorter ones gone round several times.
const ORBIT_REACH: f64 = 1.5;
const MAX_ORBIT_STEPS: usize = 1500;

/// Equilibria on one face. Each unknown is `asinh(density/small)`, which passes through 0 as a species is lost
/// and is a logarithm otherwise.
pub struct Rests<'a> {
    explorer: &'a Explorer,
    pub evaluator: Evaluator<'a>,
    axes: &'a [Parameter],
    small: &'a [f64],
    free: Vec<usize>,
    /// The absent species, in the groups that invade together.
    invaders: Vec<Vec<usize>>,
    jumps: Option<Jumps>,
}

impl<'a> Rests<'a> {
    pub fn new(
        explorer: &'a Explorer,
        axes: &'a [Parameter],
        small: &'a [f64],
        seed: &Seed,
    ) -> (Self, Vec<f64>) {
        let dynamics = explorer
            .dynamics
            .as_ref()
            .expect("only a model with states of rest is continued");
        let present = dynamics.model.presence(&seed.state);
        let (free, absent): (Vec<_>, Vec<_>) = (0..small.len()).partition(|&state| present[state]);
        let unknowns: Vec<_> = free
            .iter()
            .map(|&state| (seed.state[state] / small[state]).asinh())
            .chain(seed.positions.iter().copied())
            .collect();
        let evaluator = dynamics.evaluator(&dynamics.model.values());
        let mut family = Self {
            explorer,
            jumps: Jumps::of(&evaluator),
            evaluator,
            axes,
            small,
            free,
            invaders: Vec::new(),
        };
        let jacobian = family.jacobian(&unknowns);
        let groups = square::blocks(absent.len(), |row, column| {
            jacobian[(absent[row], absent[column])] != 0.0
        });
        family.invaders = groups
            .into_iter()
            .map(|group| group.into_iter().map(|place| absent[place]).collect())
            .collect();
        (family, unknowns)
    }

    pub fn watched(&self) -> Vec<Test> {
        let own = [Test::Fold, Test::Pair]
            .into_iter()
            .chain(self.explorer.model().is_map().then_some(Test::Flip));
        own.chain(self.invaders.iter().map(|group| Test::Invasion(group[0])))
            .collect()
    }

    fn evaluate(&mut self, unknowns: &[f64]) -> Vec<f64> {
        let scales = place(&mut self.evaluator, self.axes, unknowns);
        let mut state = vec![0.0; self.small.len()];
        self.free
            .iter()
            .zip(unknowns)
            .for_each(|(&index, unknown)| state[index] = self.small[index] * unknown.sinh() + TINY);
        self.evaluator.evaluate_plainly(&state);
        scales
    }

    /// Of the residuals, by densities.
    pub fn jacobian(&mut self, unknowns: &[f64]) -> Matrix {
        self.evaluate(unknowns);
        self.evaluator.jacobian_at_rest()
    }
}

impl Family for Rests<'_> {
    type Snapshot = ();

    fn linearise(&mut self, unknowns: &[f64]) -> Option<Affine> {
        let scales = self.evaluate(unknowns);
        let size = self.free.len();
        Affine::solving(Matrix::from_fn(
            size,
            unknowns.len() + 1,
            |row, column| match (self.free[row], self.free.get(column)) {
                (state, Some(&by)) => {
                    self.evaluator.slopes[(state, by)] * self.small[by] * unknowns[column].cosh()
                }
                (state, None) if column < unknowns.len() => {
                    self.evaluator.slopes[(state, self.small.len() + column - size)]
                        * scales[column - size]
                }
                (state, None) => -self.evaluator.rates[state],
            },
        ))
    }

    fn product(&self, a: &[f64], b: &[f64]) -> f64 {
        dot(&a[..self.free.len()], b) / (self.free.len() as f64).max(1.0).sqrt()
    }

    fn spectrum(&mut self, unknowns: &[f64]) -> Option<BranchSpectrum> {
        let is_discrete = self.explorer.model().is_map();
        let jacobian = square::shifted(&self.jacobian(unknowns), &f64::from(u8::from(is_discrete)));
        let depends_on_ratio = self.evaluator.depends_on_ratio();
        let face = jacobian.among(&self.free);
        let delays = self.explorer.delays();
        let within = match delays {
            Some(delays) => {
                delays
                    .rightmost(
                        &self.evaluator.state,
                        &self.evaluator.parameters,
                        &self.free,
                        MOST_GROWING + 1,
                    )
                    .values
            }
            None => eigenvalues(&face),
        };
        // Growth when rare changes sign where it would with no delay, since all that feeds it is positive.
        let growth = |group: &Vec<usize>| {
            if depends_on_ratio {
                return rays::fastest_growth(&self.evaluator, group);
            }
            eigenvalues(&jacobian.among(group))
                .into_iter()
                .map(|value| margin(value, is_discrete))
                .fold(f64::MIN, f64::max)
        };
        let invasions = self
            .invaders
            .iter()
            .map(|group| (group[0], growth(group)))
            .collect();
        let determinant = delays.map(|_| face.determinant());
        within
            .iter()
            .all(|value| value.is_finite())
            .then_some(BranchSpectrum {
                within,
                is_discrete,
                invasions,
                determinant,
            })
    }

    fn own_test(&mut self, test: Test, unknowns: &[f64]) -> Option<f64> {
        (test == Test::Lyapunov).then(|| {
            let pair = self.spectrum(unknowns)?.critical_pair()?;
            normal_form::first_lyapunov(
                self.explorer,
                &self.evaluator,
                Some(pair[0].im.abs()).filter(|frequency| *frequency > 0.0)?,
            )
        })?
    }

    fn sample(&mut self, unknowns: &[f64]) -> Sample {
        let state = self.seed(unknowns).state;
        let marks = unknowns[..self.free.len()].to_vec();
        Sample {
            positions: Vec::new(),
            low: state.clone(),
            high: state,
            period: None,
            is_stable: None,
            marks,
        }
    }

    fn seed(&mut self, unknowns: &[f64]) -> Seed {
        self.evaluate(unknowns);
        let feasible = |(index, &value): (usize, &f64)| {
            let size = if self.evaluator.dynamics.is_species(index) {
                value
            } else {
                value.abs()
            };
            if size < ZERO_DENSITY * self.small[index] {
                0.0
            } else {
                value
            }
        };
        Seed {
            state: self
                .evaluator
                .state
                .iter()
                .enumerate()
                .map(feasible)
                .collect(),
            positions: unknowns[self.free.len()..].to_vec(),
            shape: SeedKind::Rest,
        }
    }

    fn review(&mut self, point: &mut CurvePoint) -> Option<End> {
        (0..self.free.len())
            .find(|&place| point.unknowns[place].abs() > UNBOUNDED_REST)
            .map(|place| End::Unbounded(self.free[place]))
    }

    fn longest_step(&mut self, unknowns: &[f64]) -> f64 {
        LONGEST_REST_STEP
            + STEP_GROWTH * (crate::numeric::matrix::largest(unknowns) - FAR_OUT).max(0.0)
    }

    fn snapshot(&self) {}

    fn restore(&mut self, (): ()) {}

    fn has_kinks(&self) -> bool {
        self.jumps.is_some()
    }

    fn jumps_between(&mut self, from: &[f64], to: &[f64]) -> bool {
        let [from, to] = [from, to].map(|unknowns| {
            self.evaluate(unknowns);
            Jumps::point(&self.evaluator, &self.evaluator.state)
        });
        (self.jumps.as_ref()).is_some_and(|own| own.lie_between(&mut self.evaluator, &from, &to))
    }

    fn edges(&self) -> Vec<usize> {
        (0..self.free.len())
            .filter(|&place| self.evaluator.dynamics.is_species(self.free[place]))
            .collect()
    }

    fn state_of(&self, coordinate: usize) -> usize {
        self.free[coordinate]
    }

    /// A root or a logarithm stops a branch just short of 0.
    fn stall(&mut self, unknowns: &[f64]) -> End {
        self.edges()
            .into_iter()
            .find(|&place| unknowns[place] < LOST_AT_STALL)
            .map_or(End::Stalled, |place| End::Vanishes(self.free[place]))
    }
}

/// Periodic orbits of a map, of one period.
pub struct Orbits<'a> {
    pub orbit: Generations<'a>,
    gap: Gap,
    jumps: Option<Jumps>,
}

impl<'a> Orbits<'a> {
    pub fn new(
        explorer: &'a Explorer,
        axes: &'a [Parameter],
        seed: &Seed,
        period: usize,
    ) -> (Self, Vec<f64>) {
        let model = explorer.model();
        let (orbit, unknowns) = Generations::new(
            explorer.next_generation().evaluator(&model.values()),
            axes,
            period,
            &model.to_logarithms(&seed.state),
            &seed.positions,
        );
        (
            Self {
                jumps: Jumps::of(&orbit.evaluator),
                orbit,
                gap: Gap::default(),
            },
            unknowns,
        )
    }
}

fn is_out_of_bounds(trough: f64, peak: f64) -> bool {
    peak.abs() > EXTREME_PEAK || trough < DEEPEST_TROUGH
}

impl Family for Orbits<'_> {
    type Snapshot = ();

    fn linearise(&mut self, unknowns: &[f64]) -> Option<Affine> {
        self.orbit.linearise(unknowns)
    }

    fn product(&self, a: &[f64], b: &[f64]) -> f64 {
        dot(&a[..self.orbit.free.len()], b)
    }

    fn spectrum(&mut self, unknowns: &[f64]) -> Option<BranchSpectrum> {
        let lap = self.orbit.lap(unknowns)?;
        let invasions = lap
            .invasion_multipliers()
            .first()
            .map(|largest| (ANY_INVADER, largest.norm() - 1.0))
            .into_iter()
            .collect();
        Some(BranchSpectrum {
            within: self.orbit.multipliers(&lap),
            is_discrete: true,
            invasions,
            determinant: None,
        })
    }

    fn sample(&mut self, unknowns: &[f64]) -> Sample {
        let points = self
            .orbit
            .lap(unknowns)
            .map(|lap| lap.points)
            .unwrap_or_default();
        Sample::of_cycle(
            &self.orbit.evaluator.dynamics.model,
            bounds(&points),
            self.orbit.period as f64,
        )
    }

    fn seed(&mut self, unknowns: &[f64]) -> Seed {
        let point = self
            .orbit
            .lap(unknowns)
            .map(|mut lap| lap.points.swap_remove(0))
            .unwrap_or_default();
        let state = self.orbit.evaluator.dynamics.model.to_densities(&point);
        Seed {
            state,
            positions: unknowns[self.orbit.free.len()..].to_vec(),
            shape: SeedKind::Generations(self.orbit.period),
        }
    }

    fn separation(&mut self, unknowns: &[f64], parts: usize) -> Option<f64> {
        let points = self.orbit.lap(unknowns)?.points;
        let period = self.orbit.period;
        let shift = period.is_multiple_of(parts).then_some(period / parts)?;
        (0..period - shift)
            .map(|place| distance(&points[place], &points[place + shift]))
            .reduce(f64::max)
    }

    fn review(&mut self, point: &mut CurvePoint) -> Option<End> {
        let Some(lap) = self.orbit.lap(&point.unknowns) else {
            return Some(End::Stalled);
        };
        let [low, high] = bounds(&lap.points);
        let parts = if self.orbit.period.is_multiple_of(2) {
            2
        } else {
            self.orbit.period
        };
        let beyond = |state: &usize| is_out_of_bounds(low[*state], high[*state]);
        let end = self.orbit.free.iter().copied().find(beyond).map(|state| {
            if high[state] > 0.0 {
                End::Unbounded(state)
            } else {
                End::Vanishes(state)
            }
        });
        end.or_else(|| {
            self.separation(&point.unknowns, parts)
                .and_then(|gap| self.gap.has_closed(gap))
        })
    }

    fn longest_step(&mut self, _unknowns: &[f64]) -> f64 {
        self.gap
            .longest_step(LONGEST_ORBIT_STEP / self.orbit.period as f64)
    }

    fn snapshot(&self) {}

    fn restore(&mut self, (): ()) {
        self.gap = Gap::default();
    }

    fn is_solved(&mut self, unknowns: &[f64]) -> bool {
        self.orbit.closes(unknowns)
    }

    fn has_kinks(&self) -> bool {
        self.jumps.is_some()
    }

    fn jumps_between(&mut self, from: &[f64], to: &[f64]) -> bool {
        let [from, to] = [from, to].map(|unknowns| {
            let lap = self.orbit.lap(unknowns);
            let evaluator = &self.orbit.evaluator;
            let points = lap.iter().flat_map(|lap| &lap.points[..self.orbit.period]);
            points
                .map(|point| Jumps::point(evaluator, &evaluator.dynamics.model.to_densities(point)))
                .collect::<Vec<_>>()
        });
        self.jumps.as_ref().is_some_and(|own| {
            (from.iter().zip(&to)).any(|(a, b)| own.lie_between(&mut self.orbit.evaluator, a, b))
        })
    }

    fn reach(&self) -> f64 {
        ORBIT_REACH
    }

    fn most_steps(&self) -> usize {
        MAX_ORBIT_STEPS
    }
}
