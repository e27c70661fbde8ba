//! A model's steady-state equations and their derivatives, compiled once for any values of the constants.

use std::sync::{Arc, OnceLock};

use maryada::{EnclosureOps, IntervalOps};

use super::{domain, steady};
use crate::compile::{Interval, Kernel, Program, Scalar, Wide};
use crate::model::Model;
use crate::numeric::matrix::Matrix;
use crate::symbolic::algebra::{Budget, tidy_derivative};
use crate::symbolic::{self, Expr, Traits};
use crate::work;

/// The derivatives of a larger model are left as they come.
const MAX_TIDIED_STATES: usize = 12;
/// For shortening all the derivatives.
const TIDYING_BUDGET: usize = 100_000;
/// A density too small for a double would look absent, so none is taken to be below the exponential of this.
const LOWEST_LOGARITHM: f64 = -300.0;
/// Limits of a slope from two directions agree if they differ by less than this share.
pub const SAME_SLOPE: f64 = 1e-9;
/// Stands for the slope of a rate that jumps, and outweighs any other.
const SLOPE_OF_JUMP: f64 = 1e30;
/// The work of an evaluation besides its tape, and how many times as much one in wide arithmetic takes.
const EVALUATION_OVERHEAD: f64 = 30.0;
const WIDE_COST: f64 = 24.0;

/// How the constants appear in a formula.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ConstantsAs {
    Symbols,
    Values,
}

pub struct Dynamics {
    /// With independent constants.
    pub model: Model,
    pub residuals: Vec<Expr>,
    /// Whether each output is the residual over the species' density, and not the residual itself.
    pub per_capita: Vec<bool>,
    /// The constants by which there are derivatives too, in the columns after the states'.
    pub varied: Vec<usize>,
    /// The rates, then the derivatives of `pattern`.
    pub outputs: Vec<Expr>,
    pub program: Arc<Program>,
    pattern: Vec<(usize, usize)>,
    is_smooth_inside: OnceLock<bool>,
    /// Whether the formulas may differ where a species is absent and where it is rare, as in `if I > 0`.
    switches_at_zero: bool,
    divides_by_state: bool,
    /// The work of one evaluation.
    cost: f64,
}

impl Dynamics {
    pub fn new(model: &Model, varied: &[usize]) -> Self {
        let model = model.unlinked().without_idle_guards();
        let residuals = steady::residuals(&model);
        let per_head = |(state, residual): (&crate::model::State, &Expr)| {
            residual
                .without_factor(state.symbol)
                .filter(|_| state.is_species)
        };
        let per_head: Vec<_> = model.states.iter().zip(&residuals).map(per_head).collect();
        let mut outputs: Vec<_> = per_head
            .iter()
            .zip(&residuals)
            .map(|(per_head, residual)| per_head.unwrap_or(*residual))
            .collect();
        // The short forms also lose fewer digits: a/(a + x)^2 has no cancellation in it.
        let budget = Budget::new(if model.dimension() <= MAX_TIDIED_STATES {
            TIDYING_BUDGET
        } else {
            0
        });
        let mut pattern = Vec::new();
        for row in 0..model.dimension() {
            for (state, terms) in symbolic::terms_by_state(outputs[row]) {
                pattern.push((row, state.index()));
                outputs.push(tidy_derivative(terms, state, &budget));
            }
            let by_constants = varied
                .iter()
                .zip(model.dimension()..)
                .map(|(&constant, column)| (column, model.constants[constant].symbol));
            for (column, symbol) in by_constants {
                pattern.push((row, column));
                outputs.push(tidy_derivative(outputs[row], symbol, &budget));
            }
        }
        let program = Program::new(&model.symbols(), &outputs);
        let species = model.states.iter().filter(|state| state.is_species);
        let is_at_zero = |threshold: &Expr| {
            let zeros = species.clone().map(|state| (state.symbol, Expr::zero()));
            threshold.substitute(&zeros.collect()).is_zero()
        };
        let is_reciprocal =
            |part: Expr| part.base().as_symbol().is_some() && part.exponent().looks_negative();
        let parts = symbolic::parts(&residuals, |part| part.has(Traits::STATE));
        Self {
            divides_by_state: parts.into_iter().any(is_reciprocal),
            switches_at_zero: symbolic::thresholds(&residuals).iter().any(is_at_zero),
            per_capita: per_head.iter().map(Option::is_some).collect(),
            varied: varied.to_vec(),
            cost: EVALUATION_OVERHEAD + program.tape.cost_with_calls() as f64,
            residuals,
            outputs,
            program,
            pattern,
            is_smooth_inside: OnceLock::new(),
            model,
        }
    }

    /// For a map: the next generation itself in place of the change, which would lose a crash to rounding.
    pub fn of_next_generation(model: &Model, varied: &[usize]) -> Self {
        let mut model = model.clone();
        model
            .states
            .iter_mut()
            .for_each(|state| state.form = crate::model::Form::Derivative);
        Self::new(&model, varied)
    }

    pub fn dimension(&self) -> usize {
        self.model.dimension()
    }

    /// True only if the rates have no pole, jump, kink or gap where every species is present.
    pub fn is_smooth_inside(&self) -> bool {
        *self
            .is_smooth_inside
            .get_or_init(|| domain::is_smooth_inside(&self.model, &self.residuals))
    }

    pub fn is_species(&self, state: usize) -> bool {
        self.model.states[state].is_species
    }

    /// Whether a point on the logarithmic scale could be at rest although its rates are not 0: against a switch, or
    /// with a species held at 0.
    pub fn may_be_held(&self, point: &[f64]) -> bool {
        let is_absent = |state: usize| point[state] == f64::NEG_INFINITY;
        self.model.has(Traits::SWITCH)
            || (0..point.len()).all(is_absent)
            || (0..point.len()).any(|state| is_absent(state) && !self.per_capita[state])
    }

    /// The Jacobian of the residuals at a state of rest, from the program's outputs there.
    /// It uses that the rate per head of a species that is present is exactly 0.
    pub fn jacobian_at_rest<T: Scalar>(
        &self,
        state: &[T],
        outputs: &[T],
        present: &[bool],
    ) -> Matrix<T> {
        let size = self.dimension();
        let mut matrix = Matrix::filled(size, size, T::whole(0));
        for (&(row, column), slope) in self
            .pattern
            .iter()
            .zip(&outputs[size..])
            .filter(|((_, column), _)| *column < size)
        {
            matrix[(row, column)] = if self.per_capita[row] {
                state[row].clone() * slope.clone()
            } else {
                slope.clone()
            };
        }
        for index in (0..size).filter(|&index| self.per_capita[index] && !present[index]) {
            matrix[(index, index)] = matrix[(index, index)].clone() + outputs[index].clone();
        }
        matrix
    }

    pub fn evaluator(&self, parameters: &[f64]) -> Evaluator<'_> {
        Evaluator {
            dynamics: self,
            parameters: parameters.to_vec(),
            kernel: self.program.kernel(parameters),
            state: vec![0.0; self.dimension()],
            outputs: vec![0.0; self.program.tape.outputs.len()],
            rates: vec![0.0; self.dimension()],
            slopes: Matrix::zeros(self.dimension(), self.dimension() + self.varied.len()),
            is_singular: false,
        }
    }
}

/// Evaluates at points on the logarithmic scale, where an absent species is minus infinity.
pub struct Evaluator<'a> {
    pub dynamics: &'a Dynamics,
    pub parameters: Vec<f64>,
    kernel: Kernel,
    /// The densities at the last point.
    pub state: Vec<f64>,
    outputs: Vec<f64>,
    /// The rate of each coordinate. For an absent species, its rate per head if it has one, and else its inflow.
    pub rates: Vec<f64>,
    /// The derivatives of `rates` by the coordinates, then by the varied constants.
    pub slopes: Matrix,
    /// Whether some formula has no value at the last point, so that a limit was taken.
    pub is_singular: bool,
}

impl Evaluator<'_> {
    pub fn set_varied(&mut self, values: &[f64]) {
        if self
            .dynamics
            .varied
            .iter()
            .zip(values)
            .any(|(&index, &value)| self.parameters[index] != value)
        {
            self.dynamics
                .varied
                .iter()
                .zip(values)
                .for_each(|(&index, &value)| self.parameters[index] = value);
            self.kernel.set_parameters(&self.parameters);
        }
    }

    pub fn evaluate(&mut self, point: &[f64]) {
        let dynamics = self.dynamics;
        let size = self.state.len();
        for (index, (state, &coordinate)) in self.state.iter_mut().zip(point).enumerate() {
            *state = match dynamics.is_species(index) {
                true if coordinate.is_finite() => coordinate.max(LOWEST_LOGARITHM).exp(),
                true => 0.0,
                false => coordinate,
            };
        }
        self.run();
        let divisor = |row: usize| {
            if dynamics.per_capita[row] || !dynamics.is_species(row) || self.state[row] == 0.0 {
                None
            } else {
                Some(self.state[row])
            }
        };
        self.slopes.entries.fill(0.0);
        for (&(row, column), slope) in dynamics.pattern.iter().zip(&self.outputs[size..]) {
            let scale = if column < size && dynamics.is_species(column) {
                self.state[column]
            } else {
                1.0
            };
            self.slopes[(row, column)] = if scale == 0.0 {
                0.0
            } else {
                divisor(row).map_or(slope * scale, |divisor| slope * scale / divisor)
            };
        }
        for row in 0..size {
            self.rates[row] = self.outputs[row];
            if let Some(divisor) = divisor(row) {
                self.rates[row] /= divisor;
                self.slopes[(row, row)] -= self.rates[row];
            }
        }
    }

    /// Takes densities, of either sign, and gives the rates per head where there are any, and their derivatives by densities.
    pub fn evaluate_plainly(&mut self, state: &[f64]) {
        self.state.copy_from_slice(state);
        self.run();
        self.rates.copy_from_slice(&self.outputs[..state.len()]);
        self.slopes.entries.fill(0.0);
        self.dynamics
            .pattern
            .iter()
            .zip(&self.outputs[state.len()..])
            .for_each(|(&place, &slope)| self.slopes[place] = slope);
    }

    /// Bounds on the exact outputs at the last point.
    fn output_bounds(&self) -> Vec<Interval> {
        let exactly = |values: &[f64]| {
            values
                .iter()
                .map(|&value| Interval::new(value, value))
                .collect::<Vec<_>>()
        };
        let tape = &self.dynamics.program.tape;
        tape.evaluate(&exactly(&self.state), &exactly(&self.parameters))
    }

    /// Sets to 0 the `slopes` that are only rounding. Beside 0/0, as in `(1 - exp(-x))/x`, they can be of any size.
    pub fn drop_noisy_slopes(&mut self) {
        if !self.dynamics.divides_by_state {
            return;
        }
        let bounds = self.output_bounds();
        for (&place, slope) in self
            .dynamics
            .pattern
            .iter()
            .zip(&bounds[self.state.len()..])
        {
            if slope.contains(0.0) {
                self.slopes[place] = 0.0;
            }
        }
    }

    /// How far rounding may have moved each of the `rates` that `evaluate` last gave.
    pub fn rounding(&self) -> Vec<f64> {
        let bounds = self.output_bounds();
        let width = |(row, &density): (usize, &f64)| {
            let is_divided =
                self.dynamics.is_species(row) && !self.dynamics.per_capita[row] && density != 0.0;
            (bounds[row].sup() - bounds[row].inf()) / if is_divided { density } else { 1.0 }
        };
        self.state.iter().enumerate().map(width).collect()
    }

    fn run(&mut self) {
        work::charge(self.dynamics.cost);
        self.kernel.run(&self.state, &mut self.outputs);
        self.is_singular = !self.outputs.iter().all(|output| output.is_finite());
        if self.is_singular {
            self.outputs = self
                .wide_outputs(&self.wide_state())
                .iter()
                .map(Wide::approximate)
                .collect();
        }
    }

    /// The Jacobian of the residuals, by densities, if the last point is at rest.
    pub fn jacobian_at_rest(&self) -> Matrix {
        let present = self.dynamics.model.presence(&self.state);
        let plain = self
            .dynamics
            .jacobian_at_rest(&self.state, &self.outputs, &present);
        if plain.is_finite() && !self.dynamics.switches_at_zero {
            return plain;
        }
        let state = self.wide_state();
        let outputs = self.wide_outputs(&state);
        let mut limit =
            (self.dynamics.jacobian_at_rest(&state, &outputs, &present)).map(Wide::approximate);
        let may_jump = |&row: &usize| {
            self.dynamics.switches_at_zero && !present[row] && !self.dynamics.per_capita[row]
        };
        for row in (0..present.len()).filter(may_jump) {
            let jump = outputs[row].approximate() - self.outputs[row];
            if jump.abs() > 0.0 {
                limit[(row, row)] = SLOPE_OF_JUMP.copysign(jump);
            }
        }
        limit
    }

    /// Whether the slopes at the last point depend on which absent species is the rarer, as those of `S*I/(S + I)` do.
    pub fn depends_on_ratio(&self) -> bool {
        if !self.is_singular && !self.dynamics.switches_at_zero {
            return false;
        }
        let present = self.dynamics.model.presence(&self.state);
        let absent = (0..present.len()).filter(|&state| !present[state]);
        let mut each = absent.map(|commonest| self.jacobian_beside(&[commonest], &[1.0]));
        each.next().is_some_and(|first| {
            let differ = |(a, b): (&f64, &f64)| (a - b).abs() > SAME_SLOPE * a.abs();
            each.any(|other| first.entries.iter().zip(&other.entries).any(differ))
        })
    }

    /// The Jacobian where a `group` of absent species is all but 0, in these `shares`, and any other is far rarer still.
    pub fn jacobian_beside(&self, group: &[usize], shares: &[f64]) -> Matrix {
        let present = self.dynamics.model.presence(&self.state);
        let mut state = self.wide_state();
        for absent in (0..present.len()).filter(|&own| !present[own]) {
            let share = group
                .iter()
                .position(|&own| own == absent)
                .map(|place| shares[place]);
            state[absent] = Wide::TINY
                * share
                    .filter(|share| *share > 0.0)
                    .map_or(Wide::TINY, Wide::from);
        }
        let outputs = self.wide_outputs(&state);
        (self.dynamics.jacobian_at_rest(&state, &outputs, &present)).map(Wide::approximate)
    }

    /// The last point, with each absent species all but 0.
    fn wide_state(&self) -> Vec<Wide> {
        let present = self.dynamics.model.presence(&self.state);
        self.state
            .iter()
            .zip(present)
            .map(|(&value, is)| if is { value.into() } else { Wide::TINY })
            .collect()
    }

    fn wide_outputs(&self, state: &[Wide]) -> Vec<Wide> {
        work::charge(WIDE_COST * self.dynamics.cost);
        self.dynamics.program.tape.evaluate(
            state,
            &self
                .parameters
                .iter()
                .copied()
                .map(Wide::from)
                .collect::<Vec<_>>(),
        )
    }
}
