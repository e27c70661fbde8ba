//! Growth when rare, where it depends on the ratios among the rare, as with `S*I/(S + I)` or births that take two sexes.
//! There is no one Jacobian then. Ratios that keep themselves take the place of its eigenvectors
//! (Hadeler, Waldstätter and Wörz-Busekros 1988).

use num_complex::Complex64;

use super::equations::Evaluator;
use crate::numeric::eigen::{eigenvalues, eigenvector};
use crate::numeric::matrix::{distance, largest};

/// The leading eigenvector at one ratio is Newton's step to the next.
const MAX_ITERATIONS: usize = 12;
/// A share below this is 0, and a ratio that changes by less keeps itself.
const ROUNDING: f64 = 1e-7;

/// The fastest change per head of a `group` of species that are absent at the evaluator's last point, among the ratios
/// that keep themselves: each species alone, and the mix that equal shares lead to. NaN if none does.
pub fn fastest_growth(evaluator: &Evaluator, group: &[usize]) -> f64 {
    let slopes = |shares: &[f64]| evaluator.jacobian_beside(group, shares).among(group);
    let alone = (0..group.len()).filter_map(|own| {
        let shares: Vec<_> = (0..group.len())
            .map(|other| f64::from(u8::from(other == own)))
            .collect();
        let mut changes = slopes(&shares).column(own);
        let growth = changes.remove(own);
        (largest(&changes) == 0.0).then_some(growth)
    });
    let mixed = || {
        let mut shares = vec![1.0 / group.len() as f64; group.len()];
        for _ in 0..MAX_ITERATIONS {
            let matrix = Some(slopes(&shares)).filter(|matrix| matrix.is_finite())?;
            let growth = (eigenvalues(&matrix).iter().map(|value| value.re)).reduce(f64::max)?;
            let [vector, _] = eigenvector(&matrix, Complex64::from(growth))?;
            let total: f64 = vector.iter().sum();
            let share = |part: &f64| {
                Some(part / total)
                    .filter(|share| *share > -ROUNDING)
                    .map(|share| share.max(0.0))
            };
            let next: Vec<_> = vector.iter().map(share).collect::<Option<_>>()?;
            if distance(&next, &shares) < ROUNDING {
                return Some(growth);
            }
            shares = next;
        }
        None
    };
    alone.chain(mixed()).fold(f64::NAN, f64::max)
}
