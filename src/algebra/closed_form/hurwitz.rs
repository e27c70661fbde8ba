//! The quantities that must be positive for an equilibrium to be stable: rates of invasion with their signs turned,
//! and the Routh-Hurwitz conditions, in the shorter form of Liénard and Chipart, on each block of the Jacobian.

use crate::algebra::equations::{ConstantsAs, Dynamics};
use crate::algebra::invariants::Invariant;
use crate::algebra::limit::{Limit, on_face};
use crate::algebra::stability::inertia::to_half_plane;
use crate::numeric::matrix::Matrix;
use crate::numeric::square::{self, characteristic};
use crate::symbolic::algebra::{Budget, simplified};
use crate::symbolic::{self, Expr, Traits};

/// The conditions are written out for polynomials up to this degree.
const MAX_BLOCK: usize = 4;
/// In choosing the state to eliminate, having an inflow counts for this much of being present.
const INFLOW_PREFERENCE: f64 = 0.5;
/// Of two states that are otherwise alike, the earlier is eliminated.
const TIE_BREAK: f64 = 1e-3;

pub struct SymbolicJacobian<'a> {
    dynamics: &'a Dynamics,
    /// The normals of the surfaces that attract every trajectory.
    normals: Vec<Vec<Expr>>,
    pub has_integral: bool,
}

impl<'a> SymbolicJacobian<'a> {
    pub fn new(dynamics: &'a Dynamics, invariants: &[Invariant]) -> Self {
        let model = &dynamics.model;
        let signs = crate::algebra::steady::signs(model);
        let attracts = |invariant: &&Invariant| {
            invariant
                .relaxation
                .is_some_and(|(_, rate)| rate.evident_sign(&signs).is_some())
        };
        Self {
            dynamics,
            normals: invariants
                .iter()
                .filter(attracts)
                .map(|invariant| invariant.gradient(model))
                .collect(),
            has_integral: invariants
                .iter()
                .any(|invariant| invariant.relaxation.is_none() && !invariant.is_linear()),
        }
    }

    /// In terms of the states. `Err` where there is no Jacobian.
    pub fn on_face(
        &self,
        present: &[bool],
        constants: ConstantsAs,
    ) -> Result<Matrix<Expr>, Singular> {
        let dynamics = self.dynamics;
        let model = &self.dynamics.model;
        let whole = dynamics.jacobian_at_rest(&model.symbols(), &dynamics.outputs, present);
        let limit = |&entry: &Expr| match on_face(model, entry, present) {
            Limit::Value(value) => Ok(if constants == ConstantsAs::Values {
                model.with_values(&[value])[0]
            } else {
                value
            }),
            Limit::Infinite | Limit::Unknown => Err(Singular),
        };
        let matrix: Matrix<Expr> = whole
            .iter()
            .map(|row| row.iter().map(limit).collect())
            .collect::<Result<_, _>>()?;
        if model.is_map() {
            return Ok(square::shifted(&matrix, &Expr::one()));
        }
        // The state that goes is best one that is present and has an inflow, such as a nutrient.
        let preference = |index: usize, weight: &Expr| match weight.is_zero() {
            true => 0.0,
            false => {
                1.0 + f64::from(u8::from(present[index]))
                    + INFLOW_PREFERENCE * f64::from(u8::from(!dynamics.per_capita[index]))
                    - TIE_BREAK * index as f64
            }
        };
        let normals: Vec<_> = self
            .normals
            .iter()
            .map(|normal| {
                if constants == ConstantsAs::Values {
                    model.with_values(normal)
                } else {
                    normal.clone()
                }
            })
            .collect();
        Ok(square::within(&matrix, &normals, preference).unwrap_or(matrix))
    }

    /// `None` for a model with delays, or a block of more than four. `at` puts in the equilibrium's formulas;
    /// `neutral` eigenvalues, along a continuum, are left out.
    pub fn must_be_positive(
        &self,
        matrix: &Matrix<Expr>,
        at: &dyn Fn(Expr) -> Expr,
        mut neutral: usize,
        budget: &Budget,
    ) -> Option<Vec<Expr>> {
        // On a threshold, as of `if I > 0`, the slopes of one side say nothing.
        let thresholds = symbolic::thresholds(&self.dynamics.residuals);
        (thresholds.into_iter().all(|own| !at(own).is_zero())).then_some(())?;
        let model = &self.dynamics.model;
        let vanishes =
            |expr: Expr| expr.is_zero() || (neutral > 0 && simplified(at(expr), budget).is_zero());
        let pattern = matrix.map(|&entry| !vanishes(entry));
        let mut quantities = Vec::new();
        for block in square::blocks(matrix.rows, |row, column| pattern[(row, column)]) {
            if block.len() > MAX_BLOCK + neutral || model.has(Traits::DELAY) {
                return None;
            }
            let mut polynomial = characteristic(&matrix.among(&block));
            if model.is_map() {
                polynomial = to_half_plane(&polynomial);
            }
            while neutral > 0
                && polynomial.len() > 1
                && simplified(at(polynomial[polynomial.len() - 1]), budget).is_zero()
            {
                polynomial.pop();
                neutral -= 1;
            }
            quantities.extend(match polynomial[..] {
                [_] | [_, _] | [_, _, _] => polynomial,
                [a, b, c, d] => vec![a, b, d, b * c - a * d],
                [a, b, c, d, e] => vec![a, b, d, e, d * (b * c - a * d) - b * b * e],
                _ => return None,
            });
        }
        quantities.retain(|quantity| !quantity.is_one());
        Some(quantities).filter(|_| neutral == 0)
    }
}

pub struct Singular;
