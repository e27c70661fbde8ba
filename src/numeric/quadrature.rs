//! Gauss-Legendre nodes and weights, and the polynomials through them.

use super::matrix::Matrix;

/// More than enough for full precision from the cosine guess.
const NEWTON_STEPS: usize = 10;

/// The Legendre polynomials of one less than `degree`, and of `degree`, which is at least 1.
pub fn legendre(degree: usize, x: f64) -> [f64; 2] {
    (2..=degree).fold([1.0, x], |[lower, value], degree| {
        let degree = degree as f64;
        let higher = ((2.0 * degree - 1.0) * x * value - (degree - 1.0) * lower) / degree;
        [value, higher]
    })
}

/// The nodes and weights on 0..1, by Newton's method on the Legendre polynomial.
pub fn gauss<const N: usize>() -> [(f64, f64); N] {
    std::array::from_fn(|index| {
        let mut node = -(std::f64::consts::PI * (index as f64 + 0.75) / (N as f64 + 0.5)).cos();
        let mut slope = 0.0;
        for _ in 0..NEWTON_STEPS {
            let [lower, value] = legendre(N, node);
            slope = N as f64 * (node * value - lower) / (node * node - 1.0);
            node -= value / slope;
        }
        (
            (node + 1.0) / 2.0,
            1.0 / ((1.0 - node * node) * slope * slope),
        )
    })
}

/// The matrix that takes values at `nodes` to the coefficients of the polynomial through them.
pub fn interpolation(nodes: &[f64]) -> Matrix {
    let mut matrix = Matrix::zeros(nodes.len(), nodes.len());
    for (column, &node) in nodes.iter().enumerate() {
        let mut basis = vec![1.0];
        for &other in nodes.iter().filter(|&&other| other != node) {
            basis.push(0.0);
            for order in (0..basis.len()).rev() {
                basis[order] = (if order > 0 { basis[order - 1] } else { 0.0 }
                    - other * basis[order])
                    / (node - other);
            }
        }
        basis
            .iter()
            .enumerate()
            .for_each(|(order, &coefficient)| matrix[(order, column)] = coefficient);
    }
    matrix
}
