//! Who can invade a model, and the state at which the others rest until then.

use super::survey::{Behaviour, Effort, Explorer};
use crate::algebra::generations::{NextGeneration, is_linearisable};
use crate::algebra::infection::{self, Infection};
use crate::algebra::invariants::Invariant;
use crate::algebra::processes::{self, without};
use crate::algebra::{invariants, steady};
use crate::model::Model;
use crate::symbolic::Expr;

pub struct Reproduction {
    pub generation: NextGeneration,
    pub formula: Option<Expr>,
    /// Where the others rest.
    pub state: Vec<f64>,
    pub is_infection: bool,
    /// The same number before the others have left their start, if it can spread only then.
    pub at_start: Option<f64>,
}

/// Why there is no next-generation number.
pub enum Obstacle {
    NoInvader,
    /// This state has an inflow even where all that were named are absent.
    Supplied(usize),
    /// The others do not come to rest without these.
    Unsettled(Vec<usize>),
    /// Where the others rest, these have no gains that can be told from their losses.
    NoGenerations {
        invader: Vec<usize>,
        state: Vec<f64>,
    },
    /// Their rates have a kink or no value there.
    NotSmooth(Vec<usize>),
}

/// An invader is present, however rare, so a guard such as `if I > 0` is no kink to it.
fn as_invaded(model: &Model) -> Model {
    steady::without_zeros(model).without_seamless_guards(|_| true)
}

/// Of the infection; or, where there is none, of the last species that has generations. `effort` is for the formula.
pub fn find(model: &Model, effort: usize) -> Result<Reproduction, Obstacle> {
    let model = &as_invaded(model);
    let lineages = processes::lineages(model);
    if let Some(infection) = infection::recognise(model, &lineages) {
        return of_infection(model, &infection, effort);
    }
    let totals = invariants::find(model).unwrap_or_default();
    let mut first_obstacle = None;
    for lineage in lineages.iter().rev() {
        match of_invader(model, lineage, &totals, effort) {
            Err(obstacle @ Obstacle::NoGenerations { .. }) => {
                first_obstacle = first_obstacle.or(Some(obstacle))
            }
            outcome => return outcome,
        }
    }
    Err(first_obstacle.unwrap_or(Obstacle::NoInvader))
}

pub fn of_named(model: &Model, invader: &[usize], effort: usize) -> Result<Reproduction, Obstacle> {
    let model = &as_invaded(model);
    let staying = processes::staying_absent(model, &steady::residuals(model), invader.to_vec());
    match (
        invader.iter().find(|state| !staying.contains(state)),
        infection::among(model, invader),
    ) {
        (Some(&fed), _) => Err(Obstacle::Supplied(fed)),
        (None, Some(infection)) => of_infection(model, &infection, effort),
        (None, None) => of_invader(
            model,
            invader,
            &invariants::find(model).unwrap_or_default(),
            effort,
        ),
    }
}

/// Everyone whom it has touched is susceptible again.
pub fn of_infection(
    model: &Model,
    infection: &Infection,
    effort: usize,
) -> Result<Reproduction, Obstacle> {
    let mut before = as_invaded(model);
    let mut absent = infection.infected.clone();
    for host in &infection.hosts {
        for &(class, origin) in &host.origins {
            before.states[origin].start = before.states[origin].start + model.states[class].start;
        }
        absent.extend(&host.touched);
    }
    let infected = &infection.infected;
    let (mut residents, mut state) = at_rest(&before, infected, &absent)?;
    let mut susceptible = infection
        .hosts
        .iter()
        .flat_map(|host| &host.susceptible)
        .peekable();
    if susceptible.peek().is_some() && susceptible.all(|&class| state[class] == 0.0) {
        // With deaths or vaccination and no births, there is only the start to invade.
        state = residents.start();
        residents.states.iter_mut().for_each(|own| {
            own.rate = if model.is_map() {
                own.symbol
            } else {
                Expr::zero()
            }
        });
    }
    let found = invade(&before, infected, &residents, state, effort)?;
    let at_start =
        NextGeneration::at(&before, infected, &residents.start()).map(|early| early.value);
    Ok(Reproduction {
        is_infection: true,
        at_start: at_start.filter(|early| *early > 1.0 && found.generation.value < 1.0),
        ..found
    })
}

/// Its share of any conserved total goes to the first of the others in that.
fn of_invader(
    model: &Model,
    invader: &[usize],
    totals: &[Invariant],
    effort: usize,
) -> Result<Reproduction, Obstacle> {
    let mut before = model.clone();
    for total in totals
        .iter()
        .filter(|total| total.is_linear() && total.relaxation.is_none())
    {
        let weights = total.gradient(model);
        let share = Expr::sum(
            invader
                .iter()
                .map(|&own| weights[own] * model.states[own].start),
        );
        if let Some(heir) =
            (0..weights.len()).find(|own| !invader.contains(own) && !weights[*own].is_zero())
        {
            before.states[heir].start = before.states[heir].start + share / weights[heir];
        }
    }
    let (residents, state) = at_rest(&before, invader, invader)?;
    invade(&before, invader, &residents, state, effort)
}

/// The model without the `absent`, and where that rests.
fn at_rest(
    model: &Model,
    invader: &[usize],
    absent: &[usize],
) -> Result<(Model, Vec<f64>), Obstacle> {
    let unsettled = || Obstacle::Unsettled(invader.to_vec());
    let residents = residents(model, absent).ok_or_else(unsettled)?;
    let start = residents.start();
    let state = if steady::residuals(&residents)
        .iter()
        .all(|&own| residents.value_at(own, &start) == 0.0)
    {
        start
    } else {
        let fate = Explorer::new(&residents, &[], None)
            .begin(&residents.values(), Vec::new(), Effort::Thorough)
            .fate();
        (fate.kind == Behaviour::Equilibrium)
            .then(|| residents.to_densities(&fate.low))
            .ok_or_else(unsettled)?
    };
    Ok((residents, state))
}

fn invade(
    model: &Model,
    invader: &[usize],
    residents: &Model,
    state: Vec<f64>,
    effort: usize,
) -> Result<Reproduction, Obstacle> {
    if !is_linearisable(model, invader, &state) {
        return Err(Obstacle::NotSmooth(invader.to_vec()));
    }
    let Some(mut generation) = NextGeneration::at(model, invader, &state) else {
        return Err(Obstacle::NoGenerations {
            invader: invader.to_vec(),
            state,
        });
    };
    let formula = generation.formula(residents, &state, effort);
    generation.value = formula.map_or(generation.value, |formula| model.value_of(formula));
    Ok(Reproduction {
        generation,
        formula,
        state,
        is_infection: false,
        at_start: None,
    })
}

/// The model without delays or the `absent` species. They keep their places, and only fade.
fn residents(model: &Model, absent: &[usize]) -> Option<Model> {
    let mut residents = Model {
        flows: Vec::new(),
        terms: Vec::new(),
        ..model.clone()
    };
    for (index, state) in residents.states.iter_mut().enumerate() {
        state.history = None;
        if absent.contains(&index) {
            (state.start, state.rate) = (
                Expr::zero(),
                if model.is_map() {
                    Expr::zero()
                } else {
                    -state.symbol
                },
            );
        } else {
            state.rate = without(model, steady::without_delays(&[state.rate])[0], absent)?;
        }
    }
    Some(residents)
}
