//! Chooses which constants to make 1, as a modeller would: a capacity for a density, one rate for time,
//! and groups with small whole exponents.

use crate::model::Model;
use crate::solve::linear::{Matrix, dot, extend_basis};
use crate::symbolic::Expr;

/// Beyond this many symmetries the first choice that works is kept.
const MAX_IMPROVED: usize = 12;

struct Chooser<'a> {
    model: &'a Model,
    constants: &'a [Expr],
    /// One row for each symmetry; the columns are the constants, time, and the states.
    weights: Matrix,
    capacities: &'a [Option<Expr>],
}

/// Products of powers of the constants, as their exponents, that fix every symmetry. Those in `wanted` come first.
pub fn units(
    model: &Model,
    constants: &[Expr],
    symmetries: &[Vec<Expr>],
    wanted: Vec<Vec<Expr>>,
    capacities: &[Option<Expr>],
) -> Vec<Vec<Expr>> {
    let weights = Matrix::from_fn(symmetries.len(), constants.len() + 1 + model.dimension(), |row, column| {
        model.value_of(symmetries[row][column])
    });
    let chooser = Chooser { model, constants, weights, capacities };
    let alone = |column: usize| (0..constants.len()).map(|other| Expr::truth(other == column)).collect::<Vec<_>>();
    let singles: Vec<_> =
        (0..constants.len()).filter(|&column| model.value_of(constants[column]) != 0.0).map(alone).collect();
    let first_choices = if symmetries.len() <= MAX_IMPROVED { singles.len().clamp(1, 8) } else { 1 };
    let improved = (0..first_choices)
        .map(|skipped| chooser.improved(&wanted, &[&singles[skipped..], &singles[..skipped]].concat()));
    improved.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, units)| units).unwrap_or_default()
}

impl Chooser<'_> {
    /// Takes the first units that are independent, and then swaps one at a time for as long as that helps.
    fn improved(&self, wanted: &[Vec<Expr>], singles: &[Vec<Expr>]) -> (f64, Vec<Vec<Expr>>) {
        let mut basis: Vec<Vec<f64>> = Vec::new();
        let mut is_new = |unit: &&Vec<Expr>| extend_basis(&mut basis, &self.weight(unit), 1e-7);
        let mut units: Vec<_> = wanted.iter().filter(&mut is_new).cloned().collect();
        let settled = units.len();
        units.extend(singles.iter().filter(is_new).cloned());
        if units.len() != self.weights.rows || units.len() > MAX_IMPROVED {
            return (0.0, units);
        }
        let mut best = (self.awkwardness(&units), units);
        loop {
            let units = &best.1;
            let swaps = (settled..units.len()).flat_map(|place| singles.iter().map(move |single| (place, single)));
            let swapped = swaps
                .map(|(place, single)| [&units[..place], std::slice::from_ref(single), &units[place + 1..]].concat());
            match swapped.map(|units| (self.awkwardness(&units), units)).min_by(|a, b| a.0.total_cmp(&b.0)) {
                Some(better) if better.0 < best.0 - 1e-9 => best = better,
                _ => return best,
            }
        }
    }

    fn weight(&self, unit: &[Expr]) -> Vec<f64> {
        let powers: Vec<_> = unit.iter().map(|&power| self.model.value_of(power)).collect();
        (0..self.weights.rows).map(|symmetry| dot(self.weights.row(symmetry), &powers)).collect()
    }

    fn awkwardness(&self, units: &[Vec<Expr>]) -> f64 {
        let (count, columns): (_, Vec<_>) =
            (self.constants.len(), units.iter().map(|unit| self.weight(unit)).collect());
        let basis = Matrix::from_fn(units.len(), units.len(), |row, column| columns[column][row]);
        let Some(powers) = basis.solve_all(&self.weights).filter(|_| basis.determinant().abs() > 1e-9) else {
            return f64::INFINITY;
        };
        let length = |column: usize| {
            powers
                .column(column)
                .iter()
                .map(|power| power.abs() + if (power - power.round()).abs() > 1e-9 { 10.0 } else { 0.0 })
                .sum::<f64>()
        };
        let is_unit = |constant: &Expr| {
            self.constants
                .iter()
                .position(|own| own == constant)
                .is_none_or(|column| units.iter().any(|unit| !unit[column].is_zero()))
        };
        let groups: f64 = (0..count)
            .filter(|&column| !is_unit(&self.constants[column]))
            .map(|column| 0.5 * length(column) - 1e-3 * column as f64)
            .sum();
        let scales =
            2.0 * length(count) + (count + 1..self.weights.columns).map(|column| 0.5 * length(column)).sum::<f64>();
        let capacities = self.capacities.iter().flatten().filter(|capacity| is_unit(capacity)).count() as f64;
        // A term reads best with one group in front of it, or none.
        let terms = self.model.states.iter().flat_map(|state| state.rate.terms());
        let clutter = |term: Expr| {
            let groups = term.factors().iter().filter(|factor| !is_unit(&factor.split_power().0)).count() as f64;
            let multiplied_out = term.factors().iter().map(|factor| factor.terms().len()).max().unwrap_or(1);
            0.8 * groups * multiplied_out as f64 + 1.5 * (groups - 1.0).max(0.0)
        };
        groups + scales - 6.0 * capacities + terms.map(clutter).sum::<f64>()
    }
}
