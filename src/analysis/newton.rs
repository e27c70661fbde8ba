//! The one Newton iteration, and the one root finder for a bracket.

use crate::solve::linear::largest;

#[derive(Clone, Copy)]
pub struct Limits {
    pub iterations: usize,
    /// On the largest entry of a correction.
    pub tolerance: f64,
    /// Whether a correction that grows means failure, as it does when the guess should be close.
    pub must_contract: bool,
}

/// Adds corrections to `point` until they are small, and gives how many that took.
/// The coordinates must be scaled so that 1 is a large change.
pub fn newton(
    point: &mut [f64],
    limits: Limits,
    mut correction: impl FnMut(&[f64]) -> Option<Vec<f64>>,
) -> Option<usize> {
    let mut last = f64::INFINITY;
    for iteration in 1..=limits.iterations {
        let correction = correction(point)?;
        let size = Some(largest(&correction)).filter(|size| size.is_finite())?;
        point.iter_mut().zip(&correction).for_each(|(coordinate, change)| *coordinate += change);
        // Near a singular root, rounding stops the corrections from shrinking any further.
        if size <= limits.tolerance || (size >= 0.9 * last && size <= 1e3 * limits.tolerance) {
            return Some(iteration);
        } else if limits.must_contract && size > last && (iteration > 2 || size > 4.0 * last) {
            return None;
        }
        last = size;
    }
    None
}

/// A zero between two points at which `value` differs in sign, by the Illinois form of regula falsi.
pub fn bracketed(
    mut a: (f64, f64),
    mut b: (f64, f64),
    tolerance: f64,
    mut value: impl FnMut(f64) -> Option<f64>,
) -> Option<f64> {
    for iteration in 0..200 {
        let secant = b.0 - b.1 * (b.0 - a.0) / (b.1 - a.1);
        let is_inside = (secant - a.0) * (secant - b.0) <= 0.0;
        let next = if is_inside && iteration % 8 != 7 { secant } else { (a.0 + b.0) / 2.0 };
        if (b.0 - a.0).abs() <= tolerance || (iteration > 1 && (next - b.0).abs() <= 1e-2 * tolerance) {
            return Some(next);
        }
        let found = value(next).filter(|found| !found.is_nan())?;
        if found == 0.0 {
            return Some(next);
        }
        a = if (found > 0.0) == (b.1 > 0.0) { (a.0, a.1 / 2.0) } else { b };
        b = (next, found);
    }
    None
}

/// The `index`th point of a sequence that fills the unit cube evenly (Roberts 2018). It is the same on every run.
pub fn spread(index: usize, dimension: usize) -> impl Iterator<Item = f64> {
    let ratio = (0..30).fold(2.0f64, |ratio, _| (1.0 + ratio).powf(1.0 / (dimension as f64 + 1.0)));
    // In many dimensions its first points differ too little between axes, so it starts further on.
    let index = index + if dimension > 3 { 1009 } else { 0 };
    (1..=dimension as i32).map(move |axis| (0.5 + index as f64 * ratio.powi(-axis)).fract())
}
