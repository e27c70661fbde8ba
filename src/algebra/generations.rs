//! The next-generation number of an invader (Diekmann, Heesterbeek and Metz 1990; van den Driessche and Watmough 2002).
//!
//! While the invader is rare its rates are linear: `F - V`, where `F` holds the new individuals or cases and `V` every
//! other change. The number is the spectral radius of `F/V`. Any such split puts the threshold at 1, but the number
//! itself depends on which terms are counted as new.

use super::closed_form::{self, linear_step};
use super::processes::{self, is_remainder, states_in, without};
use super::{invariants, steady};
use crate::model::Model;
use crate::numeric::eigen::eigenvalues;
use crate::numeric::matrix::{Matrix, largest};
use crate::numeric::square::{blocks, characteristic};
use crate::symbolic::algebra::{Algebra, Budget, GaveUp, Ring, echelon};
use crate::symbolic::{self, Expr, Function, Substitution, Traits};

/// An entry that is negative by less than this share of the largest is 0.
const ROUNDING: f64 = 1e-10;
/// A formula is believed if it comes this near to the number.
const AGREEMENT: f64 = 1e-6;
/// With more kinds of new case that lead to each other, no formula is sought.
const MAX_KINDS: usize = 6;
/// Each that is tried takes an inverse.
const MAX_NEWBORN_CLASSES: usize = 12;

pub struct NextGeneration {
    pub invader: Vec<usize>,
    /// Each term that was counted as new, with the state in whose equation it stands.
    pub new_terms: Vec<(usize, Expr)>,
    /// The classes that give rise to those.
    pub sources: Vec<usize>,
    pub value: f64,
    /// Whether two kinds of case each lead only to the other, so that a whole round takes two generations.
    pub alternates: bool,
    /// `F` and `V`, in terms of the residents.
    births: Matrix<Expr>,
    transitions: Matrix<Expr>,
}

/// Ways to tell what is new, in the order in which they are tried.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Counting {
    /// What takes a partner or a resource, or comes from its own class. `1 - h` stays whole, as the susceptible share.
    AsWritten,
    MultipliedOut,
    /// Where all is linear: whatever enters this class from others.
    Into(usize),
}

impl NextGeneration {
    /// At `state`, which lacks the `invader`. `None` if it has no gains, or no losses to end a generation.
    pub fn at(model: &Model, invader: &[usize], state: &[f64]) -> Option<Self> {
        let absent: Vec<_> = (0..state.len())
            .filter(|&own| model.states[own].is_species && state[own] == 0.0)
            .collect();
        let slopes = |expr: Expr| {
            let slope = |&by: &usize| match expr.derivative(model.states[by].symbol) {
                slope if slope.has(Traits::STATE) => {
                    without(model, without(model, slope, invader)?, &absent)
                }
                slope => Some(slope),
            };
            invader.iter().map(slope).collect::<Option<Vec<_>>>()
        };
        let value = |expr: &Expr| model.value_at(*expr, state);
        let is_gain = |term: Expr| {
            slopes(term).is_some_and(|slopes| slopes.iter().any(|slope| value(slope) > 0.0))
        };
        let residuals = steady::residuals(model);
        let whole: Matrix<Expr> = invader
            .iter()
            .map(|&own| slopes(residuals[own]))
            .collect::<Option<_>>()?;
        let counted = |counting: Counting| {
            let mut new_terms = candidates(model, invader, counting);
            new_terms.retain(|&(_, term)| is_gain(term));
            let into = |class: usize| {
                new_terms
                    .iter()
                    .filter(move |(own, _)| *own == class)
                    .map(|(_, term)| *term)
            };
            let births: Matrix<Expr> = invader
                .iter()
                .map(|&own| slopes(Expr::sum(into(own))))
                .collect::<Option<_>>()?;
            let size = invader.len();
            let transitions = Matrix::from_fn(size, size, |row, column| {
                births[(row, column)] - whole[(row, column)]
            });
            let (gains, losses) = (births.map(value), transitions.map(value));
            let stays = losses.inverse()?;
            let moves = Matrix::from_fn(
                size,
                size,
                |a, b| if a == b { 0.0 } else { -losses[(a, b)] },
            );
            (!new_terms.is_empty() && [&gains, &stays, &moves].into_iter().all(has_no_negative))
                .then_some(())?;
            let kinds: Vec<_> = (0..size)
                .filter(|&row| largest(gains.row(row)) > 0.0)
                .collect();
            let matrix = gains.times(&stays).among(&kinds);
            let sources = (0..size).filter(|&column| largest(&gains.column(column)) > 0.0);
            // `-S*(1 - p)^I` is a gain only together with the `S` that it cancels.
            for (_, term) in &mut new_terms {
                *term = *term - without(model, *term, invader).unwrap_or(Expr::zero());
            }
            Some(Self {
                invader: invader.to_vec(),
                sources: sources.map(|column| invader[column]).collect(),
                value: eigenvalues(&matrix).first()?.re,
                alternates: kinds.len() == 2 && matrix[(0, 0)] == 0.0 && matrix[(1, 1)] == 0.0,
                new_terms,
                births,
                transitions,
            })
        };
        // The newborn class is the one that leaves the other changes making no one.
        let makes_no_one = |own: &Self| {
            let losses = own.transitions.map(value);
            (0..invader.len()).all(|class| {
                losses.column(class).iter().sum::<f64>() >= -ROUNDING * largest(&losses.entries)
            })
        };
        let linear = || {
            invader
                .iter()
                .take(MAX_NEWBORN_CLASSES)
                .filter_map(|&class| counted(Counting::Into(class)))
        };
        let by_form = counted(Counting::AsWritten).or_else(|| counted(Counting::MultipliedOut));
        by_form
            .or_else(|| linear().find(makes_no_one))
            .or_else(|| linear().next())
    }

    /// `residents` is the model without the invader, and `state` is where that rests.
    pub fn formula(&self, residents: &Model, state: &[f64], effort: usize) -> Option<Expr> {
        let budget = Budget::new(effort);
        let entries = [&self.births.entries[..], &self.transitions.entries].concat();
        let place = match entries.iter().any(|entry| entry.has(Traits::STATE)) {
            true => resting_place(residents, state, effort, &budget).unwrap_or_default(),
            false => Substitution::default(),
        };
        let formula = self.radius(&place, &budget).ok()?;
        let agrees = (residents.value_of(formula) - self.value).abs() <= AGREEMENT * self.value;
        agrees.then_some(formula)
    }

    fn radius(&self, place: &Substitution, budget: &Budget) -> Algebra<Expr> {
        let size = self.invader.len();
        let [births, transitions] =
            [&self.births, &self.transitions].map(|own| own.map(|entry| entry.substitute(place)));
        let kinds: Vec<_> = (0..size)
            .filter(|&row| births.row(row).iter().any(|entry| !entry.is_zero()))
            .collect();
        let ring = Ring::new(
            &[],
            &[&births.entries[..], &transitions.entries].concat(),
            budget,
        );
        let row = |row: usize| {
            let entering = kinds.iter().map(|&kind| Expr::truth(kind == row));
            transitions
                .row(row)
                .iter()
                .copied()
                .chain(entering)
                .map(|entry| ring.fraction(entry))
                .collect()
        };
        // The time that a new case of each kind spends in each class.
        let mut stays = (0..size).map(row).collect::<Algebra<Vec<Vec<_>>>>()?;
        echelon(&ring, &mut stays)?
            .into_iter()
            .eq(0..size)
            .then_some(())
            .ok_or(GaveUp)?;
        let offspring = |kind: usize, parent: usize| {
            let part = |class: usize| {
                ring.product(
                    &ring.fraction(births[(kind, class)])?,
                    &stays[class][size + parent],
                )
            };
            ring.expr(
                &ring.factored(&ring.sum(&(0..size).map(part).collect::<Algebra<Vec<_>>>()?)?)?,
            )
        };
        let row = |&kind: &usize| {
            (0..kinds.len())
                .map(|parent| offspring(kind, parent))
                .collect::<Algebra<Vec<_>>>()
        };
        let matrix: Matrix<Expr> = kinds.iter().map(row).collect::<Algebra<_>>()?;
        let groups = blocks(kinds.len(), |row, column| !matrix[(row, column)].is_zero());
        let radii = groups
            .iter()
            .map(|group| dominant_root(&matrix.among(group), budget));
        let radii = symbolic::distinct(radii.collect::<Algebra<Vec<_>>>()?)
            .into_iter()
            .filter(|own| !own.is_zero());
        radii
            .reduce(|a, b| Expr::call(Function::Max, [a, b]))
            .ok_or(GaveUp)
    }
}

/// Whether the invader's rates have a slope at `state` that is the same from every side.
pub fn is_linearisable(model: &Model, invader: &[usize], state: &[f64]) -> bool {
    let residuals = steady::residuals(model);
    let rates: Vec<_> = invader.iter().map(|&own| residuals[own]).collect();
    let has_slopes = |rate: &Expr| {
        let slopes = states_in(*rate)
            .into_iter()
            .filter(|by| invader.contains(by))
            .map(|by| rate.derivative(model.states[by].symbol));
        slopes
            .into_iter()
            .all(|slope| model.value_at(slope, state).is_finite())
    };
    // Nor may the others leave their rest at a jump as soon as it is there.
    let mut jumps = symbolic::thresholds(&residuals);
    jumps.retain(|own| states_in(*own).iter().any(|by| invader.contains(by)));
    rates.iter().all(has_slopes)
        && (symbolic::edges(&rates).into_iter().chain(jumps))
            .all(|edge| model.value_at(edge, state) != 0.0)
}

fn has_no_negative(matrix: &Matrix) -> bool {
    let least = -ROUNDING * largest(&matrix.entries);
    matrix.is_finite() && matrix.entries.iter().all(|&entry| entry >= least)
}

/// The terms that count as new if they are gains.
fn candidates(model: &Model, invader: &[usize], counting: Counting) -> Vec<(usize, Expr)> {
    let terms_of = |&class: &usize| {
        let rate = steady::without_delays(&[model.states[class].rate])[0];
        let has_loss = model.is_map() || rate.terms().iter().any(|term| term.looks_negative());
        let is_split = |sum: Expr| {
            let losses = sum
                .terms()
                .iter()
                .filter(|term| term.looks_negative())
                .count();
            let is_kept = counting == Counting::AsWritten && has_loss && is_remainder(sum);
            sum.has(Traits::STATE) && losses > 0 && !is_kept
        };
        processes::terms(rate, &is_split)
            .into_iter()
            .map(move |term| (class, term))
    };
    let all: Vec<_> = invader.iter().flat_map(terms_of).collect();
    let stays = |&(class, term): &(usize, Expr)| model.is_map() && states_in(term) == [class];
    let is_new = |&(class, term): &(usize, Expr)| {
        let states = states_in(term);
        let is_linear = processes::is_linear(term);
        let is_passed_on = all
            .iter()
            .any(|&(other, loss)| other != class && loss == -term);
        // `b*v - b*v*h` is `b*v*(1 - h)`.
        let is_crowded = |&(own, loss): &(usize, Expr)| {
            let share = loss / term / model.states[class].symbol;
            own == class && share.looks_negative() && !share.has(Traits::STATE)
        };
        match counting {
            _ if is_passed_on => false,
            // A class's own term is its fecundity among ages, which no one stays in, and its survival among stages.
            Counting::Into(newborn)
                if class == newborn && stays(&(class, term)) && invader.len() > 1 =>
            {
                let survives = model.value_of(term.derivative(model.states[class].symbol)) < 1.0;
                !(survives && all.iter().any(|other| other.0 != class && stays(other)))
            }
            Counting::Into(newborn) => class == newborn,
            // In a map, that is how a class survives.
            _ if states.contains(&class) => !(model.is_map() && is_linear),
            _ => (states.len() > 1 && !is_linear) || all.iter().any(is_crowded),
        }
    };
    all.iter().copied().filter(is_new).collect()
}

/// Of a matrix with no negative entry, where its characteristic polynomial is a quadratic or has just two terms.
fn dominant_root(matrix: &Matrix<Expr>, budget: &Budget) -> Algebra<Expr> {
    (matrix.iter().count() <= MAX_KINDS)
        .then_some(())
        .ok_or(GaveUp)?;
    let factored = |expr: Expr| {
        let ring = Ring::new(&[], &[expr], budget);
        ring.expr(&ring.factored(&ring.fraction(expr)?)?)
    };
    let mut rest = characteristic(matrix)
        .into_iter()
        .skip(1)
        .map(|own| factored(-own))
        .collect::<Algebra<Vec<_>>>()?;
    rest.truncate(
        rest.iter()
            .rposition(|own| !own.is_zero())
            .map_or(1, |last| last + 1),
    );
    match rest[..] {
        [ref between @ .., last] if between.iter().all(|own| own.is_zero()) => {
            Ok(last.pow(Expr::integer(rest.len() as i64).powi(-1)))
        }
        [trace, last] => {
            Ok((trace + (trace.powi(2) + Expr::integer(4) * last).sqrt()) / Expr::integer(2))
        }
        _ => Err(GaveUp),
    }
}

/// Formulas for a state of rest that is known in numbers. A state that has none is left out.
fn resting_place(
    model: &Model,
    state: &[f64],
    effort: usize,
    budget: &Budget,
) -> Algebra<Substitution> {
    let (absent, present): (Vec<_>, Vec<_>) = model
        .symbols()
        .into_iter()
        .partition(|own| state[own.index()] == 0.0);
    let mut place: Substitution = absent.into_iter().map(|own| (own, Expr::zero())).collect();
    let mut unknowns = present.clone();
    let residuals = steady::residuals(model);
    let equation = |own: &Expr| match residuals[own.index()] {
        residual if residual.is_zero() => *own - model.states[own.index()].start,
        residual => residual.without_factor(*own).unwrap_or(residual),
    };
    let mut equations =
        symbolic::substitute(&present.iter().map(equation).collect::<Vec<_>>(), &place);
    let mut levels = Some(|| invariants::find(model));
    while !unknowns.is_empty() {
        let ring = Ring::new(&unknowns, &equations, budget);
        if let Some((used, unknown, value)) = linear_step(model, &ring, &unknowns, &equations)? {
            equations.remove(used);
            unknowns.retain(|&other| other != unknown);
            equations
                .iter_mut()
                .chain(place.values_mut())
                .for_each(|own| *own = own.replace(unknown, value));
            place.insert(unknown, value);
        } else if let Some(find) = levels.take() {
            let conserved = find()?
                .into_iter()
                .filter(|own| own.is_linear() && own.relaxation.is_none());
            equations.extend(conserved.map(|total| total.level(model).substitute(&place)));
        } else {
            let is_there = |form: &closed_form::ClosedForm| {
                let near = |(&own, &value): (&Expr, &f64)| {
                    (model.value_of(own) - value).abs() <= AGREEMENT * value.abs()
                };
                form.state.iter().zip(state).all(near)
            };
            let form = closed_form::find(model, &[], effort)
                .forms
                .into_iter()
                .find(is_there);
            return Ok(form.map_or(place, |form| {
                model.symbols().into_iter().zip(form.state).collect()
            }));
        }
    }
    Ok(place)
}
