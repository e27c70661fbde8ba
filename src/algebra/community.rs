//! A Lotka-Volterra community of any size, as a matrix of doubles.

use crate::model::{Form, Model};
use crate::numeric::matrix::{Matrix, dot, largest};
use crate::numeric::square::definite_sign;
use crate::symbolic::algebra::Sign;
use crate::symbolic::{Expr, Node, Traits};

/// The exchanges of species that may follow one guess. Each solves for all the densities anew.
const MAX_EXCHANGES: usize = 8;
/// A growth rate within this share of the largest intrinsic one cannot be told from 0.
const ROUNDING: f64 = 1e-10;

/// Each species' rate per head is its `growth` plus its row of `effects` times the densities.
pub struct Community {
    growth: Vec<f64>,
    pub effects: Matrix,
}

impl Community {
    pub fn recognise(model: &Model) -> Option<Self> {
        let size = model.dimension();
        let mut community = Self {
            growth: Vec::new(),
            effects: Matrix::zeros(size, size),
        };
        for (state, row) in model.states.iter().zip(community.effects.iter_mut()) {
            (state.is_species && state.form == Form::Derivative && model.events.is_empty())
                .then_some(())?;
            community.growth.push(add_linear(
                model,
                state.rate.without_factor(state.symbol)?,
                1.0,
                row,
            )?);
        }
        Some(community)
    }

    pub fn rates_per_head(&self, state: &[f64]) -> Vec<f64> {
        self.effects
            .iter()
            .zip(&self.growth)
            .map(|(row, growth)| growth + dot(row, state))
            .collect()
    }

    /// The least growth rate that is surely not 0.
    pub fn resolution(&self) -> f64 {
        ROUNDING * largest(&self.growth)
    }

    /// An equilibrium that none of the `eligible` species can invade, from a guess at who is `present`. Those that
    /// come out negative leave and those that could grow enter, all at once (Júdice and Pires 1994).
    pub fn saturated(&self, mut present: Vec<bool>, eligible: &[bool]) -> Option<Vec<f64>> {
        for _ in 0..MAX_EXCHANGES {
            let members: Vec<_> = (0..present.len())
                .filter(|&species| present[species])
                .collect();
            let losses: Vec<_> = members
                .iter()
                .map(|&species| -self.growth[species])
                .collect();
            let mut state = vec![0.0; present.len()];
            members
                .iter()
                .zip(self.effects.among(&members).solve(&losses)?)
                .for_each(|(&species, density)| state[species] = density);
            let (rates, resolution) = (self.rates_per_head(&state), self.resolution());
            let stays = |species: usize| match present[species] {
                true => state[species] > 0.0,
                false => eligible[species] && rates[species] > resolution,
            };
            let next: Vec<_> = (0..present.len()).map(stays).collect();
            if next == present {
                return Some(state);
            }
            present = next;
        }
        None
    }

    /// Whether the matrix plus its transpose is negative definite. Then one equilibrium attracts every start with all
    /// species present (Takeuchi and Adachi 1980).
    pub fn is_dissipative(&self) -> bool {
        let size = self.growth.len();
        let symmetric = Matrix::from_fn(size, size, |row, column| {
            self.effects[(row, column)] + self.effects[(column, row)]
        });
        definite_sign(&symmetric) == Some(Sign::Negative)
    }
}

/// Adds `factor` times the slopes of `expr` to `row`, and gives its constant part; `None` if it is not linear.
fn add_linear(model: &Model, expr: Expr, factor: f64, row: &mut [f64]) -> Option<f64> {
    match expr.node() {
        _ if !expr.has(Traits::VARYING) => Some(factor * model.value_of(expr)),
        _ if let Some((weights, entries)) = expr.as_weighted() => weights
            .doubles()
            .iter()
            .zip(entries)
            .map(|(weight, &entry)| add_linear(model, entry, factor * weight, row))
            .sum(),
        Node::Symbol(state) if expr.has(Traits::STATE) => {
            row[state.index] += factor;
            Some(0.0)
        }
        Node::Sum(terms) => terms
            .iter()
            .map(|&term| add_linear(model, term, factor, row))
            .sum(),
        Node::Product(factors) => {
            let (varying, fixed): (Vec<Expr>, Vec<Expr>) =
                factors.iter().partition(|own| own.has(Traits::VARYING));
            let [only] = varying[..] else { return None };
            add_linear(
                model,
                only,
                fixed
                    .into_iter()
                    .fold(factor, |product, own| product * model.value_of(own)),
                row,
            )
        }
        _ => None,
    }
}
