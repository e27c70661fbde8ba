//! Stability where the linear terms do not decide: along a centre manifold, and by the first Lyapunov coefficient.

use crate::analysis::numbers::{Ordered, Wave};
use crate::analysis::square::{self, Square, inner, null_vectors, shifted};
use crate::compile::{Interpreter, Scalar, Tape, series};
use crate::symbolic::algebra::Sign;

pub const HIGHEST_ORDER: usize = 7;

/// How the motion along the one neutral direction begins: `s' = coefficient*s^order`, with the state at `s*direction`.
pub struct Drift<T> {
    pub order: usize,
    pub sign: Sign,
    pub direction: Vec<T>,
}

/// Finds the curve on which the residuals point along the null vector, order by order (the reduction of Lyapunov and
/// Schmidt). Its first term is that of the flow on the centre manifold.
pub fn drift<T: Ordered>(residuals: &Tape, parameters: &[T], state: &[T], jacobian: &Square<T>) -> Option<Drift<T>> {
    let size = state.len();
    let (right, left) = null_vectors(jacobian)?;
    let bordered_rows = jacobian.iter().zip(&right).map(|(row, right)| row.iter().chain([right]).cloned().collect());
    let bordered: Square<T> = bordered_rows.chain([left.iter().cloned().chain([T::whole(0)]).collect()]).collect();
    let mut curve = [state, &right].concat();
    for order in 2..=HIGHEST_ORDER {
        curve.resize((order + 1) * size, T::whole(0));
        let known = series::along_curve(residuals, order).evaluate(&curve, parameters).split_off(order * size);
        match inner(&left, &known).sign()? {
            Sign::Zero => {
                let correction = square::solve(
                    &bordered,
                    &known.into_iter().map(|term| -term).chain([T::whole(0)]).collect::<Vec<_>>(),
                )?;
                curve[order * size..].clone_from_slice(&correction[..size]);
            }
            sign => return Some(Drift { order, sign, direction: right }),
        }
    }
    None
}

/// The first Lyapunov coefficient, up to a positive factor, and the size of the terms that make it up
/// (Kuznetsov 2004, "Elements of Applied Bifurcation Theory", 5.4). `cubic` is the rates' series to order 3.
pub fn first_lyapunov<T: Scalar>(
    cubic: &Tape,
    parameters: &[T],
    state: &[T],
    jacobian: &Square<T>,
    frequency_squared: T,
) -> Option<(T, f64)> {
    let lift = |values: &[T]| values.iter().cloned().map(Wave::from_real).collect::<Vec<_>>();
    let (size, jacobian, turn) =
        (state.len(), square::map(jacobian, |entry| Wave::from_real(entry.clone())), Wave::unit(frequency_squared));
    let mut series = Interpreter::new(cubic, &lift(parameters));
    // The term of one order in the rates along the line through the state in the direction a + sign*b.
    let mut term = |order: usize, a: &[Wave<T>], sign: i64, b: &[Wave<T>]| {
        let direction = a.iter().zip(b).map(|(a, b)| a.clone() + Wave::whole(sign) * b.clone());
        let curve: Vec<_> = lift(state).into_iter().chain(direction).chain(vec![Wave::whole(0); 2 * size]).collect();
        series.run(&curve)[order * size..][..size].to_vec()
    };
    let (wave, adjoint) = null_vectors(&shifted(&jacobian, &-turn.clone()))?;
    let mirror: Vec<_> = wave.iter().map(Wave::conjugate).collect();
    let thirds = [(&wave, 1, 1), (&wave, -1, -1), (&mirror, 0, -2)]
        .map(|(a, sign, weight)| Wave::whole(weight) * inner(&adjoint, &term(3, a, sign, &mirror)));
    let mut bilinear = |a: &[Wave<T>], b: &[Wave<T>]| -> Vec<_> {
        term(2, a, 1, b)
            .into_iter()
            .zip(term(2, a, -1, b))
            .map(|(sum, difference)| (sum - difference) / Wave::whole(2))
            .collect()
    };
    let mean_shift = square::solve(&jacobian, &bilinear(&wave, &mirror))?;
    let overtone = square::solve(&shifted(&jacobian, &(Wave::whole(-2) * turn)), &bilinear(&wave, &wave))?;
    let parts = [
        thirds.into_iter().reduce(|a, b| a + b)?,
        Wave::whole(-2) * inner(&adjoint, &bilinear(&wave, &mean_shift)),
        -inner(&adjoint, &bilinear(&mirror, &overtone)),
    ];
    let size = parts.iter().map(Wave::approximate).sum();
    Some((parts.into_iter().reduce(|a, b| a + b)?.real, size))
}
