//! Weights that are short decimals, as those of a file often are, held exactly in half the memory. A large matrix takes
//! longer to fetch than to multiply.

use crate::vectors::with_wide_vectors;

/// The powers of ten up to this one are exact doubles.
const MOST_PLACES: i32 = 22;
/// So many weights decide the number of places.
const SAMPLED: usize = 32;
/// One weight in so many may be left over.
const FITTING_FOR_EACH_OTHER: usize = 16;

pub struct Decimals {
    /// Each weight times `scale`, or 0 for one of the `others`.
    pub scaled: Vec<i32>,
    scale: f64,
    /// Those that are too large or have too many places, each with its column.
    others: Vec<(usize, f64)>,
}

impl Decimals {
    /// `None` if too few of the weights fit.
    pub fn new(weights: &[f64]) -> Option<Self> {
        with_wide_vectors(
            #[inline(always)]
            || Self::at_scale(weights, best_scale(weights)),
        )
    }

    #[inline(always)]
    fn at_scale(weights: &[f64], scale: f64) -> Option<Self> {
        let mut scaled = vec![0; weights.len()];
        for (scaled, &weight) in scaled.iter_mut().zip(weights) {
            *scaled = exactly_scaled(weight, scale);
        }
        let is_left = |column: &usize| scaled[*column] == 0 && weights[*column] != 0.0;
        let others: Vec<_> = (0..weights.len())
            .filter(is_left)
            .map(|column| (column, weights[column]))
            .collect();
        (others.len() * FITTING_FOR_EACH_OTHER <= weights.len()).then_some(Self {
            scaled,
            scale,
            others,
        })
    }

    /// The weighted sum of `inputs`, from their sum with the weights `scaled`.
    #[inline(always)]
    pub fn complete(&self, scaled_sum: f64, inputs: &[f64]) -> f64 {
        let add = |sum: f64, &(column, weight): &(usize, f64)| sum + weight * inputs[column];
        self.others.iter().fold(scaled_sum / self.scale, add)
    }
}

/// The power of ten at which most of a sample fits. Among equals it is the largest, since the weights that a sample
/// misses are more often tiny than huge.
#[inline(always)]
fn best_scale(weights: &[f64]) -> f64 {
    let sample: [f64; SAMPLED] =
        std::array::from_fn(|place| weights[place * weights.len() / SAMPLED]);
    let (mut best, mut scale) = ((0, 1.0), 1.0);
    for _ in 0..=MOST_PLACES {
        let fits = |weight: &&f64| exactly_scaled(**weight, scale) != 0;
        let fitting = sample.iter().filter(fits).count();
        if fitting >= best.0 {
            best = (fitting, scale);
        }
        scale *= 10.0;
    }
    best.1
}

/// The whole number that gives `weight` when divided by `scale`, or else 0.
#[inline(always)]
fn exactly_scaled(weight: f64, scale: f64) -> i32 {
    // Adding this leaves the nearest whole number in the low bits. Unlike a cast, that is done in vectors.
    const ROUNDER: f64 = (3u64 << 51) as f64;
    let whole = (weight * scale + ROUNDER).to_bits() as i32;
    if f64::from(whole) / scale == weight {
        whole
    } else {
        0
    }
}

#[test]
fn every_weight_is_kept_exactly() {
    let mut weights: Vec<f64> = (1..200)
        .map(|place| format!("{:.5e}", 0.02 * f64::from(place).sin()))
        .map(|text| text.parse().unwrap())
        .collect();
    weights.extend([0.0, -1.0, 1.0 / 3.0, 1e300, -5e-324, 0.429_496_729_7]);
    let decimals = Decimals::new(&weights).unwrap();
    for (column, &weight) in weights.iter().enumerate() {
        let mut inputs = vec![0.0; weights.len()];
        inputs[column] = 1.0;
        let scaled_sum = decimals.scaled[column].into();
        assert_eq!(decimals.complete(scaled_sum, &inputs), weight);
    }
}

#[test]
fn long_decimals_stay_doubles() {
    let weights: Vec<_> = (1..200).map(|place| f64::from(place).sin()).collect();
    assert!(Decimals::new(&weights).is_none());
}
