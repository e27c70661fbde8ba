//! Short decimals, as those of a file often are, held exactly in half the memory. A large matrix takes longer to store
//! and to fetch than to multiply.

use std::sync::Arc;

use crate::vectors::with_wide_vectors;

/// The powers of ten up to this one are exact doubles.
const MOST_PLACES: i32 = 22;
/// So many numbers decide the count of places. A shorter row is not worth the trouble.
const SAMPLED: usize = 32;
/// One number in so many may be left over.
const FITTING_FOR_EACH_OTHER: usize = 16;

#[derive(Clone, PartialEq)]
pub struct Decimals {
    /// Each number times `scale`, or 0 for one of the `others`.
    pub scaled: Arc<[i32]>,
    scale: f64,
    /// Those that are too large or have too many places, each after its column.
    pub(super) others: Arc<[(usize, f64)]>,
}

impl Decimals {
    /// `None` if too few of the numbers fit.
    pub(super) fn new(numbers: &[f64]) -> Option<Self> {
        if numbers.len() < SAMPLED {
            return None;
        }
        with_wide_vectors(
            #[inline(always)]
            || Self::at_scale(numbers, best_scale(numbers)),
        )
    }

    #[inline(always)]
    fn at_scale(numbers: &[f64], scale: f64) -> Option<Self> {
        const GROUP: usize = 16;
        let mut scaled = vec![0; numbers.len()];
        for (scaled, &number) in scaled.iter_mut().zip(numbers) {
            *scaled = exactly_scaled(number, scale);
        }
        let mut others = Vec::new();
        for (group, own) in scaled.chunks(GROUP).enumerate() {
            if own.contains(&0) {
                let is_left = |column: &usize| scaled[*column] == 0 && numbers[*column] != 0.0;
                let columns = (group * GROUP..).take(own.len()).filter(is_left);
                others.extend(columns.map(|column| (column, numbers[column])));
            }
            if others.len() * FITTING_FOR_EACH_OTHER > numbers.len() {
                return None;
            }
        }
        Some(Self {
            scaled: scaled.into(),
            scale,
            others: others.into(),
        })
    }

    pub(super) fn get(&self, column: usize) -> Option<f64> {
        match self.others.binary_search_by_key(&column, |other| other.0) {
            Ok(place) => Some(self.others[place].1),
            Err(_) => Some(f64::from(*self.scaled.get(column)?) / self.scale),
        }
    }

    pub(super) fn doubles(&self) -> Vec<f64> {
        let unscaled = |&scaled: &i32| f64::from(scaled) / self.scale;
        let mut numbers: Vec<_> = self.scaled.iter().map(unscaled).collect();
        for &(column, other) in self.others.iter() {
            numbers[column] = other;
        }
        numbers
    }

    /// The sum of `inputs` with these weights, from their sum with the weights `scaled`.
    #[inline(always)]
    pub fn complete(&self, scaled_sum: f64, inputs: &[f64]) -> f64 {
        let add = |sum: f64, &(column, weight): &(usize, f64)| sum + weight * inputs[column];
        self.others.iter().fold(scaled_sum / self.scale, add)
    }
}

/// The power of ten at which most of a sample fits. Among equals it is the largest, since the numbers that a sample
/// misses are more often tiny than huge.
#[inline(always)]
fn best_scale(numbers: &[f64]) -> f64 {
    let sample: [f64; SAMPLED] =
        std::array::from_fn(|place| numbers[place * numbers.len() / SAMPLED]);
    let (mut best, mut scale) = ((0, 1.0), 1.0);
    for _ in 0..=MOST_PLACES {
        let fits = |number: &&f64| exactly_scaled(**number, scale) != 0;
        let fitting = sample.iter().filter(fits).count();
        if fitting >= best.0 {
            best = (fitting, scale);
        }
        scale *= 10.0;
    }
    best.1
}

/// The whole number that gives `number` when divided by `scale`, or else 0.
#[inline(always)]
fn exactly_scaled(number: f64, scale: f64) -> i32 {
    // Adding this leaves the nearest whole number in the low bits. Unlike a cast, that is done in vectors.
    const ROUNDER: f64 = (3u64 << 51) as f64;
    let whole = (number * scale + ROUNDER).to_bits() as i32;
    if f64::from(whole) / scale == number {
        whole
    } else {
        0
    }
}
