//! Elasticities: the share by which an outcome changes, for a share of change in a constant. They are derivatives of
//! the equations that fix the outcome, and no differences.

mod cycle;
mod rest;

use super::periodic::Cycle;
use super::survey::{Attractor, Behaviour, Detail};
use crate::algebra::growth::GeometricGrowth;
use crate::model::Model;
use crate::numeric::matrix::{Matrix, dot, extend_basis, largest};
use crate::symbolic::{self, Expr, SymbolKind};

/// An equation with less than this share of its slope outside the span of others says nothing more.
const DEPENDENT: f64 = 1e-9;
/// A double root is found to half the digits, and what is left of its slope gives elasticities beyond this, of either sign.
const LARGEST_TOLD: f64 = 1e6;

pub struct Sensitivity {
    /// The independent ones that the model uses.
    pub constants: Vec<usize>,
    pub responses: Vec<Response>,
}

pub struct Response {
    pub quantity: Quantity,
    pub value: f64,
    /// One for each constant. It is NaN for one that sets the time of a season or a jump.
    pub elasticities: Vec<f64>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Quantity {
    GrowthRate,
    AtRest(usize),
    Period,
    Least(usize),
    Greatest(usize),
}

/// Why an outcome has no elasticities.
pub enum Insensitive {
    /// It is no equilibrium or stable cycle.
    Irregular,
    Extinct,
    /// The equations do not fix it, as on a continuum or at a bifurcation.
    NotFixed,
    /// It rests on delays, on jumps that a state sets off, or on what events leave behind.
    NotSmooth,
}

impl Sensitivity {
    pub fn of_growth(model: &Model, growth: &GeometricGrowth) -> Self {
        let model = &model.unlinked();
        let constants = used_constants(model);
        let mut slopes = vec![0.0; constants.len()];
        for (state, value) in model.states.iter().zip(&growth.reproductive_values) {
            let own = by_constants(model, state.rate, &constants, &growth.shares);
            slopes
                .iter_mut()
                .zip(own)
                .for_each(|(slope, own)| *slope += value * own);
        }
        let scale = growth.rate * dot(&growth.reproductive_values, &growth.shares);
        let elasticities = slopes.into_iter().map(|slope| slope / scale).collect();
        Self {
            constants,
            responses: vec![Response {
                quantity: Quantity::GrowthRate,
                value: growth.rate,
                elasticities,
            }],
        }
    }

    /// `cycles` are those that were found, among which is `fate` if it is one. `tolerance` is for runs round it.
    pub fn of_outcome(
        model: &Model,
        fate: &Attractor,
        cycles: &[Cycle],
        tolerance: f64,
    ) -> Result<Self, Insensitive> {
        let model = &model.unlinked();
        let constants = used_constants(model);
        let responses = match (fate.kind, fate.detail()) {
            (Behaviour::Equilibrium, Detail::Held) => Err(Insensitive::NotSmooth),
            (Behaviour::Equilibrium, _) => {
                rest::responses(model, &constants, &model.to_densities(&fate.low))
            }
            (Behaviour::Cycle, _) => {
                let is_reached = |cycle: &&Cycle| {
                    Attractor::on_cycle(cycle).is_some_and(|own| own.is_same_as(fate))
                };
                cycle::responses(
                    model,
                    &constants,
                    cycles
                        .iter()
                        .find(is_reached)
                        .ok_or(Insensitive::Irregular)?,
                    tolerance,
                )
            }
            _ => Err(Insensitive::Irregular),
        }?;
        let is_beyond_telling = |response: &Response| {
            matches!(response.quantity, Quantity::AtRest(state) if model.states[state].is_species)
                && response
                    .elasticities
                    .iter()
                    .any(|own| own.abs() > LARGEST_TOLD)
        };
        if responses.is_empty() {
            Err(Insensitive::Extinct)
        } else if responses.iter().any(is_beyond_telling) {
            Err(Insensitive::NotFixed)
        } else {
            Ok(Self {
                constants,
                responses,
            })
        }
    }

    /// The largest elasticity in size that the constant at `place` has.
    pub fn weight(&self, place: usize) -> f64 {
        self.responses
            .iter()
            .map(|response| response.elasticities[place].abs())
            .fold(0.0, f64::max)
    }

    /// Places among the constants, that with the largest elasticity first.
    pub fn ranked(&self) -> Vec<usize> {
        let mut places: Vec<_> = (0..self.constants.len()).collect();
        // Those that differ by rounding keep their order.
        places.sort_by(|&a, &b| (self.weight(b) as f32).total_cmp(&(self.weight(a) as f32)));
        places
    }
}

fn used_constants(model: &Model) -> Vec<usize> {
    let of_states = model
        .states
        .iter()
        .flat_map(|state| [state.rate, state.start]);
    let of_events = model.events.iter().flat_map(|event| {
        event
            .assignments
            .iter()
            .map(|(_, value)| *value)
            .chain([event.argument])
    });
    let used = symbolic::symbols(
        &of_states.chain(of_events).collect::<Vec<_>>(),
        SymbolKind::Constant,
    );
    used.into_iter()
        .map(Expr::index)
        .filter(|&constant| !model.constants[constant].is_fixed)
        .collect()
}

/// The derivatives of `expr` by the logarithms of `constants`, which are in order.
fn by_constants(model: &Model, expr: Expr, constants: &[usize], state: &[f64]) -> Vec<f64> {
    let mut slopes = vec![0.0; constants.len()];
    for constant in symbolic::symbols(&[expr], SymbolKind::Constant) {
        if let (Ok(place), true) = (
            constants.binary_search(&constant.index()),
            model.value_of(constant) != 0.0,
        ) {
            slopes[place] = model.value_at(constant * expr.derivative(constant), state);
        }
    }
    slopes
}

/// Each row has the slopes of one equation by the `unknowns`, and then by the constants. Gives how each unknown must
/// change with each constant for all of them to go on holding.
fn implied_changes(rows: Vec<Vec<f64>>, unknowns: usize) -> Result<Matrix, Insensitive> {
    let mut basis = Vec::new();
    let mut kept = Vec::new();
    for row in rows {
        let scale = largest(&row[..unknowns]);
        let row: Vec<_> = row.into_iter().map(|slope| slope / scale).collect();
        if scale > 0.0
            && kept.len() < unknowns
            && extend_basis(&mut basis, &row[..unknowns], DEPENDENT)
        {
            kept.push(row);
        }
    }
    (kept.len() == unknowns)
        .then_some(())
        .ok_or(Insensitive::NotFixed)?;
    let slopes: Matrix = kept.iter().map(|row| row[..unknowns].to_vec()).collect();
    let pushes: Matrix = kept
        .iter()
        .map(|row| {
            row[unknowns..]
                .iter()
                .map(|slope| -slope)
                .collect::<Vec<_>>()
        })
        .collect();
    slopes.solve_all(&pushes).ok_or(Insensitive::NotFixed)
}
