//! A row of numbers, in the least memory that holds them exactly. Its copies share that memory.

use std::borrow::Cow;
use std::sync::Arc;

use super::decimals::Decimals;
use crate::vectors::with_wide_vectors;

#[derive(Clone, PartialEq)]
pub enum NumberRow {
    Doubles(Arc<[f64]>),
    Decimals(Decimals),
}

impl NumberRow {
    pub fn new(numbers: &[f64]) -> Self {
        Decimals::new(numbers).map_or_else(|| Self::Doubles(numbers.into()), Self::Decimals)
    }

    pub fn length(&self) -> usize {
        match self {
            Self::Doubles(numbers) => numbers.len(),
            Self::Decimals(decimals) => decimals.scaled.len(),
        }
    }

    pub fn get(&self, column: usize) -> Option<f64> {
        match self {
            Self::Doubles(numbers) => numbers.get(column).copied(),
            Self::Decimals(decimals) => decimals.get(column),
        }
    }

    pub fn doubles(&self) -> Cow<'_, [f64]> {
        match self {
            Self::Doubles(numbers) => Cow::Borrowed(numbers),
            Self::Decimals(decimals) => Cow::Owned(decimals.doubles()),
        }
    }

    /// Other copies stay as they were.
    pub fn edit(&mut self) -> &mut [f64] {
        if let Self::Decimals(decimals) = self {
            *self = Self::Doubles(decimals.doubles().into());
        }
        let Self::Doubles(numbers) = self else {
            unreachable!("it has just been made so")
        };
        Arc::make_mut(numbers)
    }

    pub fn has_gaps(&self) -> bool {
        match self {
            Self::Doubles(numbers) => count(numbers, f64::is_nan) > 0,
            Self::Decimals(decimals) => decimals.others.iter().any(|(_, other)| other.is_nan()),
        }
    }

    pub fn count_nonzero(&self) -> usize {
        match self {
            Self::Doubles(numbers) => count(numbers, |number| number != 0.0),
            Self::Decimals(decimals) => {
                count(&decimals.scaled, |scaled| scaled != 0) + decimals.others.len()
            }
        }
    }

    /// The bulk of it, for a hash.
    pub fn bytes(&self) -> &[u8] {
        match self {
            Self::Doubles(numbers) => bytemuck::cast_slice(numbers),
            Self::Decimals(decimals) => bytemuck::cast_slice(&decimals.scaled),
        }
    }
}

/// With no early exit, it is done in vectors.
fn count<T: Copy>(numbers: &[T], is_counted: impl Fn(T) -> bool) -> usize {
    with_wide_vectors(
        #[inline(always)]
        || numbers.iter().filter(|number| is_counted(**number)).count(),
    )
}

#[test]
fn both_forms_hold_every_number_exactly() {
    let mut numbers: Vec<f64> = (1..200)
        .map(|place| format!("{:.5e}", 0.02 * f64::from(place).sin()))
        .map(|text| text.parse().unwrap())
        .collect();
    numbers.extend([0.0, -1.0, 1.0 / 3.0, 1e300, -5e-324, 0.429_496_729_7]);
    let compact = NumberRow::new(&numbers);
    assert!(matches!(compact, NumberRow::Decimals(_)));
    for row in [compact, NumberRow::Doubles(numbers[..].into())] {
        let mut edited = row.clone();
        edited.edit()[3] = f64::NAN;
        assert!(edited.has_gaps() && NumberRow::new(&edited.doubles()).has_gaps());
        assert!(!row.has_gaps());
        assert_eq!(row.doubles(), numbers);
        assert_eq!(Vec::from_iter((0..).map_while(|i| row.get(i))), numbers);
        assert_eq!(row.count_nonzero(), numbers.len() - 1);
    }
}

#[test]
fn long_decimals_stay_doubles() {
    let numbers: Vec<_> = (1..200).map(|place| f64::from(place).sin()).collect();
    assert!(matches!(NumberRow::new(&numbers), NumberRow::Doubles(_)));
}
