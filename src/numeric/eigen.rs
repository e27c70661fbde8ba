//! Eigenvalues and eigenvectors as doubles.

use std::ops::RangeInclusive;

use num_complex::Complex64;

use super::matrix::{Matrix, dot, largest};
use super::square;
use crate::work;

/// As a share of the matrix's size. A sound QR iteration leaves a few roundings, and one that failed far more.
const RESIDUAL: f64 = 1e-9;
/// Beyond this size the residuals would take longer than the eigenvalues.
const MAX_FOR_RESIDUALS: usize = 200;
/// Of balancing, which stops sooner once a sweep changes nothing.
const MAX_SWEEPS: usize = 50;
/// A row and its column are left alone while the ratio of their sizes is within this.
const BALANCED: RangeInclusive<f64> = 0.25..=4.0;
/// Inverse iteration needs an inverse, so it shifts an eigenvalue by these shares of its size and the matrix's.
const SHIFT_BY_VALUE: f64 = 1e-9;
const SHIFT_BY_MATRIX: f64 = 1e-14;
/// Gives a matrix of zeros a shift too.
const LEAST_SIZE: f64 = 1e-200;
/// Makes the first vector uneven, so that no symmetry puts it at right angles to the one sought.
const RIPPLE: f64 = 0.37;
/// Few are needed with a shift so near.
const INVERSE_ITERATIONS: usize = 3;

/// The largest real part first, and of a pair the upper one. NaN if they cannot be found.
pub fn eigenvalues(matrix: &Matrix) -> Vec<Complex64> {
    let mut values: Vec<_> = match matrix.rows {
        0..=2 => of_block(matrix),
        size => square::blocks(size, |row, column| matrix[(row, column)] != 0.0)
            .iter()
            .flat_map(|block| of_block(&matrix.among(block)))
            .collect(),
    };
    sort(&mut values);
    values
}

pub fn sort(values: &mut [Complex64]) {
    values.sort_by(|a, b| {
        b.re.total_cmp(&a.re)
            .then(b.im.abs().total_cmp(&a.im.abs()))
            .then(b.im.total_cmp(&a.im))
    });
}

/// NaN if they cannot be found.
pub fn of_block(matrix: &Matrix) -> Vec<Complex64> {
    match matrix.entries[..] {
        [] => Vec::new(),
        [only] => vec![only.into()],
        [a, b, c, d] => of_two([[a, b], [c, d]]).to_vec(),
        _ => by_qr(&balanced(matrix.clone())).unwrap_or_else(|| vec![f64::NAN.into(); matrix.rows]),
    }
}

/// The work of finding the eigenvalues of a matrix with so many rows, as it was measured.
pub const fn cost(rows: usize) -> f64 {
    (rows * rows * (rows + 200)) as f64
}

/// faer does not say when its QR iteration has failed to converge, so what it gives is checked.
fn by_qr(matrix: &Matrix) -> Option<Vec<Complex64>> {
    work::charge(cost(matrix.rows));
    let norm = Some(largest(&matrix.entries)).filter(|norm| norm.is_finite())?;
    // In units of a power of two nothing overflows, and no rounding changes.
    let unit = if norm.is_normal() {
        norm.log2().floor().exp2()
    } else {
        1.0
    };
    let scaled = matrix.map(|entry| entry / unit);
    let values = faer::Mat::from_fn(matrix.rows, matrix.rows, |row, column| {
        scaled[(row, column)]
    })
    .eigenvalues()
    .ok()?;
    are_eigenvalues(&scaled, &values)
        .then(|| values.into_iter().map(|value| unit * value).collect())
}

/// Whether each value leaves a small residual: `matrix - value*I` must take some vector almost to 0. On the Hessenberg
/// form, each test takes a time of the order of the number of entries.
fn are_eigenvalues(matrix: &Matrix, values: &[Complex64]) -> bool {
    if matrix.rows > MAX_FOR_RESIDUALS {
        return have_traces(matrix, values);
    }
    let hessenberg = hessenberg(matrix.clone());
    let allowed = RESIDUAL * matrix.rows as f64 * largest(&hessenberg.entries);
    let fits = |value: &Complex64| value.is_finite() && residual(&hessenberg, *value) <= allowed;
    // The conjugate of a real matrix's eigenvalue is one too.
    values
        .iter()
        .filter(|value| value.im >= 0.0 || value.is_nan())
        .all(fits)
}

/// Whether the values, and their squares, add up as they must.
fn have_traces(matrix: &Matrix, values: &[Complex64]) -> bool {
    let traces = [
        (0..matrix.rows).map(|index| matrix[(index, index)]).sum(),
        dot(&matrix.entries, &matrix.transposed().entries),
    ];
    let size = dot(&matrix.entries, &matrix.entries).sqrt();
    let agrees = |(power, trace): (i32, f64)| {
        let sum: Complex64 = values.iter().map(|value| value.powi(power)).sum();
        (sum - trace).norm() <= RESIDUAL * size.powi(power)
    };
    (1..).zip(traces).all(agrees)
}

/// A similar matrix with nothing below its first subdiagonal, by Householder's reflections.
fn hessenberg(mut matrix: Matrix) -> Matrix {
    for column in 0..matrix.rows.saturating_sub(2) {
        let first = column + 1;
        let mut normal = matrix.column(column).split_off(first);
        normal[0] += dot(&normal, &normal).sqrt().copysign(normal[0]);
        let strength = 2.0 / dot(&normal, &normal);
        if !strength.is_finite() {
            continue;
        }
        let mut overlaps = vec![0.0; matrix.columns];
        for (row, weight) in matrix.iter().skip(first).zip(&normal) {
            subtract(&mut overlaps, row, -weight);
        }
        for (row, weight) in matrix.iter_mut().skip(first).zip(&normal) {
            subtract(row, &overlaps, strength * weight);
        }
        for row in matrix.iter_mut() {
            let overlap = dot(&row[first..], &normal);
            subtract(&mut row[first..], &normal, strength * overlap);
        }
    }
    matrix
}

fn subtract(target: &mut [f64], vector: &[f64], amount: f64) {
    target
        .iter_mut()
        .zip(vector)
        .for_each(|(entry, other)| *entry -= amount * other);
}

/// The residual of one step of inverse iteration on the triangular factor (Peters and Wilkinson 1979), with the right
/// side chosen as it goes so that the solution grows (Cline, Moler, Stewart and Wilkinson 1979).
fn residual(hessenberg: &Matrix, value: Complex64) -> f64 {
    let size = hessenberg.rows;
    let mut upper = hessenberg.map(|&entry| Complex64::from(entry));
    (0..size).for_each(|index| upper[(index, index)] -= value);
    for row in 0..size - 1 {
        let (above, below) = upper.entries[row * size..].split_at_mut(size);
        let (above, below) = (&mut above[row..], &mut below[row..size]);
        if below[0].l1_norm() > above[0].l1_norm() {
            above.swap_with_slice(below);
        }
        if above[0] != Complex64::ZERO {
            let factor = below[0].fdiv(above[0]);
            below
                .iter_mut()
                .zip(&*above)
                .for_each(|(entry, pivot_row)| *entry -= factor * pivot_row);
        }
    }
    let mut solution = vec![Complex64::ZERO; size];
    for row in (0..size).rev() {
        let known: Complex64 = upper
            .row(row)
            .iter()
            .zip(&solution)
            .skip(row + 1)
            .map(|(a, b)| a * b)
            .sum();
        let right = if known == Complex64::ZERO {
            Complex64::ONE
        } else {
            -known / known.norm()
        };
        solution[row] = (right - known).fdiv(upper[(row, row)]);
        if !solution[row].is_finite() {
            return 0.0;
        }
    }
    solution
        .iter()
        .map(|entry| entry.norm())
        .fold(0.0, f64::max)
        .recip()
}

fn of_two([[a, b], [c, d]]: [[f64; 2]; 2]) -> [Complex64; 2] {
    if b == 0.0 || c == 0.0 {
        return [a.into(), d.into()];
    }
    // In units of a power of two near the largest eigenvalue, no square overflows and no rounding changes.
    let size = a.abs().max(d.abs()).max(b.abs().sqrt() * c.abs().sqrt());
    let unit = size.log2().floor().exp2();
    let mean = (a / unit + d / unit) / 2.0;
    let discriminant = ((a / unit - d / unit) / 2.0).powi(2) + (b / unit) * (c / unit);
    if discriminant < 0.0 {
        return [1.0, -1.0].map(|side| unit * Complex64::new(mean, side * (-discriminant).sqrt()));
    }
    // The smaller comes from the product, which does not cancel.
    let larger = mean + discriminant.sqrt().copysign(mean);
    let product = |x: f64, y: f64| {
        if x.abs() > y.abs() {
            x / unit * y
        } else {
            y / unit * x
        }
    };
    [
        unit * larger,
        if larger == 0.0 {
            0.0
        } else {
            (product(a, d) - product(b, c)) / larger
        },
    ]
    .map(Complex64::from)
}

/// The same map in units that make rows and columns alike in size (Parlett and Reinsch 1969).
pub fn balanced(mut matrix: Matrix) -> Matrix {
    for _ in 0..MAX_SWEEPS {
        let mut changed = false;
        for index in 0..matrix.rows {
            let others = || (0..matrix.rows).filter(|&other| other != index);
            let ratio = others()
                .map(|other| matrix[(index, other)].abs())
                .sum::<f64>()
                / others()
                    .map(|other| matrix[(other, index)].abs())
                    .sum::<f64>();
            if ratio.is_normal() && !BALANCED.contains(&ratio) {
                let factor = (ratio.log2() / 2.0).round().exp2();
                matrix
                    .row_mut(index)
                    .iter_mut()
                    .for_each(|entry| *entry /= factor);
                matrix.iter_mut().for_each(|row| row[index] *= factor);
                changed = true;
            }
        }
        if !changed {
            break;
        }
    }
    matrix
}

/// The real and imaginary parts of an eigenvector, by inverse iteration.
pub fn eigenvector(matrix: &Matrix, value: Complex64) -> Option<[Vec<f64>; 2]> {
    let size = matrix.rows;
    let nudge = SHIFT_BY_VALUE * value.norm()
        + SHIFT_BY_MATRIX * matrix.iter().map(largest).fold(LEAST_SIZE, f64::max);
    let doubled = Matrix::from_fn(2 * size, 2 * size, |row, column| {
        match (row / size == column / size, row % size == column % size) {
            (true, is_diagonal) => {
                matrix[(row % size, column % size)]
                    - if is_diagonal { value.re + nudge } else { 0.0 }
            }
            (false, true) => {
                if row < size {
                    value.im
                } else {
                    -value.im
                }
            }
            (false, false) => 0.0,
        }
    });
    let mut vector: Vec<_> = (0..2 * size)
        .map(|index| {
            if index < size {
                1.0 + RIPPLE * (index as f64).sin()
            } else {
                0.0
            }
        })
        .collect();
    for _ in 0..INVERSE_ITERATIONS {
        vector = doubled.solve(&vector)?;
        let scale = largest(&vector);
        vector.iter_mut().for_each(|entry| *entry /= scale);
    }
    let imaginary = vector.split_off(size);
    Some([vector, imaginary])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn eigenvalues_of_two_states_scale_with_the_matrix() {
        for scale in [1e-300, 1e-170, 1.0, 1e160, 1e300] {
            let node = (
                [[-2.0, 1.0], [1.0, -2.0]],
                [Complex64::from(-1.0), Complex64::from(-3.0)],
            );
            let focus = (
                [[-1.0, 2.0], [-2.0, -1.0]],
                [Complex64::new(-1.0, 2.0), Complex64::new(-1.0, -2.0)],
            );
            for (matrix, wanted) in [node, focus] {
                let found = eigenvalues(&Matrix::from_fn(2, 2, |row, column| {
                    scale * matrix[row][column]
                }));
                assert!(
                    found
                        .iter()
                        .zip(wanted)
                        .all(|(found, wanted)| (found / scale - wanted).norm() < 1e-14)
                );
            }
        }
    }

    /// The cyclic shift, whose eigenvalues are the roots of unity, stalls a QR iteration with ordinary shifts.
    #[test]
    fn true_eigenvalues_pass_the_check_and_others_fail() {
        for size in [3, 4, 7, 40] {
            let shift = Matrix::from_fn(size, size, |row, column| {
                f64::from(u8::from(column == (row + 1) % size))
            });
            let root =
                |turn: usize| Complex64::cis(std::f64::consts::TAU * turn as f64 / size as f64);
            let mut roots: Vec<_> = (0..size).map(root).collect();
            let found = eigenvalues(&shift);
            assert!(
                roots
                    .iter()
                    .all(|root| found.iter().any(|found| (found - root).norm() < 1e-12)),
                "{found:?}"
            );
            assert!(are_eigenvalues(&shift, &roots));
            roots[1] *= 1.0001;
            assert!(!are_eigenvalues(&shift, &roots));
            assert!(!are_eigenvalues(&shift, &vec![Complex64::ZERO; size]));
        }
    }

    /// Rounding moves a triple root by its cube root, but its residual stays small.
    #[test]
    fn a_defective_eigenvalue_passes_the_check() {
        let companion = Matrix {
            rows: 3,
            columns: 3,
            entries: vec![-3.0, -3.0, -1.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0],
        };
        assert!(
            eigenvalues(&companion)
                .iter()
                .all(|value| (value + 1.0).norm() < 1e-4)
        );
    }
}
