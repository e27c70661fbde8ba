//! The cost of a position: of all the data, or of a part or an easier form of them on the way there.

use super::noise::{Comparison, Noise};
use super::predict::{Pin, Predictor, Schedule};
use super::problem::{Experiment, Observation, Problem};
use crate::numeric::descent::{Descent, Quadratic};
use crate::numeric::matrix::Matrix;
use crate::solve::{Failure, Options};

/// How closely a cost is computed, and a minimum of it sought.
#[derive(Clone, Copy)]
pub struct Accuracy {
    pub tolerance: f64,
    /// As a share of a column's size. A smaller sigma would measure the solver's error.
    pub least_sigma: f64,
    pub goal: f64,
    pub most_steps: usize,
    /// A run that takes more than this many steps for each time of observation is a bad point.
    pub patience: u64,
}

/// Short data are given the steps of so many times.
const LEAST_MOMENTS: u64 = 30;

impl Accuracy {
    /// For the stages of a route, whose minima matter only as starts. A high floor keeps a few points from ruling.
    pub const ROUGH: Self = Self {
        tolerance: 1e-4,
        least_sigma: 0.05,
        goal: 0.1,
        most_steps: 20,
        patience: 15,
    };
    pub const SEARCH: Self = Self {
        tolerance: 1e-6,
        least_sigma: 1e-3,
        goal: 1e-3,
        most_steps: 80,
        patience: 25,
    };
    pub const FINAL: Self = Self {
        tolerance: 1e-10,
        least_sigma: 1e-7,
        goal: 1e-9,
        most_steps: 300,
        patience: 1000,
    };
    pub const PROFILE: Self = Self {
        goal: 1e-5,
        most_steps: 100,
        ..Self::FINAL
    };
}

/// Which of an experiment's data are fitted, and how.
#[derive(Clone, Copy)]
pub enum Portion {
    All,
    /// So many of its first times.
    First(usize),
    /// About so many of its times, evenly spread.
    Thinned(usize),
    /// All, with the observed states set to the data once in so many times: multiple shooting, with its nodes pinned.
    Pinned(usize),
}

pub struct Likelihood<'a> {
    pub predictor: &'a Predictor<'a>,
    pub noise: Noise,
    pub accuracy: Accuracy,
    schedules: Vec<Schedule>,
    least_sigmas: Vec<f64>,
    options: Options,
}

/// How the predictions at one position compare with the data.
pub struct Agreement {
    /// For each point of each experiment.
    pub pairs: Vec<Comparison>,
    /// Each column's sigma or size.
    pub spreads: Vec<f64>,
    pub cost: f64,
}

impl<'a> Likelihood<'a> {
    pub fn new(
        predictor: &'a Predictor,
        noise: Noise,
        portion: Portion,
        accuracy: Accuracy,
    ) -> Self {
        let problem = predictor.problem;
        let schedule = |(index, experiment): (usize, &Experiment)| {
            let moments = experiment.moments();
            let (points, pins) = match portion {
                Portion::All => (experiment.points.clone(), Vec::new()),
                Portion::First(count) => {
                    (moments.take(count).flatten().copied().collect(), Vec::new())
                }
                Portion::Thinned(count) => (
                    moments
                        .step_by(experiment.moments().count().div_ceil(count))
                        .flatten()
                        .copied()
                        .collect(),
                    Vec::new(),
                ),
                Portion::Pinned(gap) => (
                    experiment.points.clone(),
                    moments
                        .step_by(gap)
                        .skip(1)
                        .map(|moment| pin(problem, moment))
                        .collect(),
                ),
            };
            predictor.schedule(index, points, pins)
        };
        let unit = |column: usize| {
            if noise == Noise::Normal {
                problem.size_of(column)
            } else {
                1.0
            }
        };
        Self {
            predictor,
            noise,
            accuracy,
            schedules: problem
                .experiments
                .iter()
                .enumerate()
                .map(schedule)
                .collect(),
            least_sigmas: (0..problem.observed.len())
                .map(|column| accuracy.least_sigma * unit(column))
                .collect(),
            options: Options {
                tolerance: accuracy.tolerance,
                budget: accuracy.patience * LEAST_MOMENTS.max(problem.most_moments() as u64),
                ..Options::default()
            },
        }
    }

    pub fn options(&self) -> Options {
        self.options
    }

    /// Of a gradient from the longest runs that are allowed.
    pub fn most_work(&self) -> f64 {
        self.options.budget as f64 * self.predictor.step_work()
    }

    /// Whether a column is matched as closely as runs can tell.
    pub fn is_exact(&self, agreement: &Agreement, column: usize) -> bool {
        !self.noise.is_for_counts() && agreement.spreads[column] <= self.least_sigmas[column]
    }

    /// The share of a column's variance that the predictions leave unexplained.
    pub fn misfit(&self, agreement: &Agreement, column: usize) -> f64 {
        let scaled = |value: f64| {
            if self.noise == Noise::Lognormal {
                value.ln()
            } else {
                value
            }
        };
        let pairs = || {
            self.points()
                .zip(&agreement.pairs)
                .filter(|(point, _)| point.column == column)
                .map(|(_, pair)| pair)
        };
        let mean = pairs().map(|pair| scaled(pair.value)).sum::<f64>() / pairs().count() as f64;
        let left: f64 = pairs()
            .map(|pair| (scaled(pair.value) - scaled(pair.predicted)).powi(2))
            .sum();
        left / pairs()
            .map(|pair| (scaled(pair.value) - mean).powi(2))
            .sum::<f64>()
    }

    fn points(&self) -> impl Iterator<Item = &Observation> + Clone {
        self.schedules.iter().flat_map(|schedule| &schedule.points)
    }

    pub fn agreement(&self, position: &[f64]) -> Result<Agreement, Failure> {
        let each = self
            .schedules
            .iter()
            .map(|schedule| self.predictor.values(schedule, position, self.options));
        Ok(self.compare(each.collect::<Result<Vec<_>, _>>()?.into_iter().flatten()))
    }

    /// Infinite where a run fails.
    pub fn costs(&self, positions: &[Vec<f64>]) -> Vec<f64> {
        let runs: Vec<_> = self
            .schedules
            .iter()
            .map(|schedule| {
                self.predictor
                    .many_values(schedule, positions, self.options)
            })
            .collect();
        let cost = |index: usize| {
            let values: Vec<_> = runs
                .iter()
                .map(|all| all[index].as_ref())
                .collect::<Option<_>>()?;
            Some(self.compare(values.into_iter().flatten().copied()).cost)
                .filter(|cost| cost.is_finite())
        };
        (0..positions.len())
            .map(|index| cost(index).unwrap_or(f64::INFINITY))
            .collect()
    }

    fn compare(&self, predicted: impl Iterator<Item = f64>) -> Agreement {
        let pairs: Vec<_> = self
            .points()
            .zip(predicted)
            .map(|(point, predicted)| Comparison {
                value: point.value,
                predicted,
            })
            .collect();
        let columns = self.points().map(|point| point.column);
        let spreads = spreads(self.noise, columns.clone(), &pairs, &self.least_sigmas);
        let cost = pairs
            .iter()
            .zip(columns)
            .map(|(&pair, column)| self.noise.penalty(pair, spreads[column]).cost)
            .sum();
        Agreement {
            pairs,
            spreads,
            cost,
        }
    }

    /// `None` where a run fails, and once the caller's allowance of work is spent.
    pub fn quadratic(&self, position: &[f64]) -> Option<Quadratic> {
        (!crate::work::is_spent()).then_some(())?;
        let each = self
            .schedules
            .iter()
            .map(|schedule| self.predictor.with_slopes(schedule, position, self.options));
        let blocks: Vec<_> = each.collect::<Option<_>>()?;
        let places = &self.predictor.unknowns.places;
        let rows = self
            .schedules
            .iter()
            .zip(&blocks)
            .flat_map(|(schedule, block)| {
                let places = &places[schedule.experiment][..];
                schedule
                    .points
                    .iter()
                    .zip(block.iter())
                    .map(move |(point, row)| Prediction { point, row, places })
            });
        assemble(
            self.noise,
            position,
            &rows.collect::<Vec<_>>(),
            &self.least_sigmas,
        )
    }

    pub fn descent<'b>(&self, bounds: &'b [[f64; 2]]) -> Descent<'b> {
        Descent {
            bounds,
            goal: self.accuracy.goal,
            most_steps: self.accuracy.most_steps,
        }
    }

    pub fn descend(&self, start: &[f64]) -> Option<Quadratic> {
        self.descend_within(start, &self.predictor.unknowns.bounds)
    }

    pub fn descend_within(&self, start: &[f64], bounds: &[[f64; 2]]) -> Option<Quadratic> {
        self.descent(bounds)
            .run(start, |position| self.quadratic(position))
    }

    /// The minimum with a spring to `anchor`, which decides what the data do not.
    pub fn descend_near(
        &self,
        start: &[f64],
        anchor: &[f64],
        stiffness: f64,
        bounds: &[[f64; 2]],
    ) -> Option<Vec<f64>> {
        let tethered =
            |position: &[f64]| Some(self.quadratic(position)?.tethered(anchor, stiffness));
        Some(self.descent(bounds).run(start, tethered)?.position)
    }
}

/// An observation, with its predicted value and then that value's derivative by each of the unknowns in `places`.
pub struct Prediction<'a> {
    pub point: &'a Observation,
    pub row: &'a [f64],
    pub places: &'a [usize],
}

/// The cost with its gradient, and its curvature as Gauss and Newton have it.
pub fn assemble(
    noise: Noise,
    position: &[f64],
    predictions: &[Prediction],
    least_sigmas: &[f64],
) -> Option<Quadratic> {
    let pairs: Vec<_> = predictions
        .iter()
        .map(|own| Comparison {
            value: own.point.value,
            predicted: own.row[0],
        })
        .collect();
    let spreads = spreads(
        noise,
        predictions.iter().map(|own| own.point.column),
        &pairs,
        least_sigmas,
    );
    let size = position.len();
    let mut sum = Quadratic {
        position: position.to_vec(),
        cost: 0.0,
        gradient: vec![0.0; size],
        curvature: Matrix::zeros(size, size),
    };
    for (Prediction { point, row, places }, pair) in predictions.iter().zip(pairs) {
        let penalty = noise.penalty(pair, spreads[point.column]);
        sum.cost += penalty.cost;
        for (&place, &slope) in places.iter().zip(&row[1..]) {
            sum.gradient[place] += penalty.slope * slope;
            let (curvatures, weight) = (sum.curvature.row_mut(place), penalty.curvature * slope);
            places
                .iter()
                .zip(&row[1..])
                .for_each(|(&other, other_slope)| curvatures[other] += weight * other_slope);
        }
    }
    (sum.cost.is_finite() && sum.curvature.is_finite()).then_some(sum)
}

fn spreads(
    noise: Noise,
    columns: impl Iterator<Item = usize>,
    pairs: &[Comparison],
    least_sigmas: &[f64],
) -> Vec<f64> {
    let mut by_column = vec![Vec::with_capacity(pairs.len()); least_sigmas.len()];
    columns
        .zip(pairs)
        .for_each(|(column, &pair)| by_column[column].push(pair));
    by_column
        .iter()
        .zip(least_sigmas)
        .map(|(pairs, &least)| noise.spread(pairs, least))
        .collect()
}

/// A species that was not seen may still be there, so it is not set to 0.
fn pin(problem: &Problem, moment: &[Observation]) -> Pin {
    let states = moment
        .iter()
        .filter_map(|point| Some((problem.state_in(point.column)?, point.value)));
    Pin {
        time: moment[0].time,
        states: states
            .filter(|&(state, value)| value > 0.0 || !problem.model.states[state].is_species)
            .collect(),
    }
}
