//! Geometric growth of a linear model, by Perron and Frobenius (Caswell 2001, chapters 4 and 9).

use crate::model::Model;
use crate::numeric::eigen::{eigenvalues, eigenvector};
use crate::numeric::matrix::{Matrix, dot, largest};
use crate::numeric::square::blocks;
use crate::symbolic::{Expr, Traits};

/// Eigenvalues that differ by less than this share of the largest entry are not told apart. A double one is found
/// only to the root of the rounding error.
const SAME_RATE: f64 = 1e-7;
/// A smaller share of an eigenvector is 0.
const ROUNDING: f64 = 1e-12;

pub struct GeometricGrowth {
    /// Of a map, the factor in a generation. Otherwise the exponent.
    pub rate: f64,
    /// They add up to 1.
    pub shares: Vec<f64>,
    /// In units of the first that is not 0.
    pub reproductive_values: Vec<f64>,
    /// If not, the shares go round for ever, as where all breed at one age, and `shares` is their mean.
    pub shares_settle: bool,
}

/// From the model's own start. `None` unless it is linear, its size changes, and one mode of growth leads.
pub fn find(model: &Model) -> Option<GeometricGrowth> {
    let matrix = matrix(model)?;
    let size = model.dimension();
    // As one more class that feeds those of the start and is fed by all, the start joins all that it reaches.
    let start = model.start();
    let feeds = |to: usize, from: usize| {
        to == size
            || if from == size {
                start[to] > 0.0
            } else {
                matrix[(to, from)] != 0.0
            }
    };
    let mut reached = blocks(size + 1, feeds)
        .into_iter()
        .find(|block| block.contains(&size))?;
    reached.retain(|&class| class < size);
    reached.sort_unstable();
    let matrix = matrix.among(&reached);
    let values = eigenvalues(&matrix);
    let (first, others) = values.split_first()?;
    let margin = SAME_RATE * largest(&matrix.entries);
    let is_steady = (first.re - model.break_even()).abs() <= ROUNDING * largest(&matrix.entries);
    (!is_steady && first.im == 0.0 && others.iter().all(|other| (other - first).norm() > margin))
        .then_some(())?;
    let vector = |matrix: &Matrix| {
        let [entries, _] = eigenvector(matrix, *first)?;
        let mut vector = vec![0.0; size];
        for (&class, entry) in reached.iter().zip(&entries) {
            vector[class] = if entry.abs() > ROUNDING * largest(&entries) {
                entry.abs()
            } else {
                0.0
            };
        }
        Some(vector)
    };
    let (right, left) = (vector(&matrix)?, vector(&matrix.transposed())?);
    let (total, unit) = (
        right.iter().sum::<f64>(),
        *left.iter().find(|value| **value > 0.0)?,
    );
    (dot(&left, &right) > 0.0).then(|| GeometricGrowth {
        rate: first.re,
        shares: right.iter().map(|share| share / total).collect(),
        reproductive_values: left.iter().map(|value| value / unit).collect(),
        shares_settle: !model.is_map()
            || others.iter().all(|other| other.norm() < first.re - margin),
    })
}

fn matrix(model: &Model) -> Option<Matrix> {
    let has_clock = model.has(Traits::TIME) || model.has(Traits::DELAY) || !model.events.is_empty();
    (!has_clock && !model.is_renewal() && model.states.iter().all(|state| state.is_species))
        .then_some(())?;
    let size = model.dimension();
    let row = |(index, rate): (usize, Expr)| {
        let entry = |by: Expr| {
            let slope = model
                .value_of(Some(rate.derivative(by)).filter(|slope| !slope.has(Traits::STATE))?);
            (slope >= 0.0 || (by.index() == index && !model.is_map())).then_some(slope)
        };
        let is_homogeneous =
            !(rate.has(Traits::SWITCH)) && model.value_at(rate, &vec![0.0; size]) == 0.0;
        is_homogeneous.then(|| {
            model
                .symbols()
                .into_iter()
                .map(entry)
                .collect::<Option<Vec<_>>>()
        })?
    };
    model.rates().into_iter().enumerate().map(row).collect()
}
