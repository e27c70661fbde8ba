//! Many doubles as one number, so that a tape runs on many sets of inputs at once.

use std::array::from_fn;
use std::ops::{Add, Div, Mul, Neg, Sub};

use bytemuck::{Pod, Zeroable};

use super::elementary;
use super::native::Doubles;
use super::scalar::Scalar;
use crate::symbolic::{Expr, Function};
use crate::vectors::with_wide_vectors;

/// Enough to keep the vector units busy, and few enough for the fastest cache.
pub const LANES: usize = 32;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Lanes(pub [f64; LANES]);

impl Doubles for Lanes {}

/// Takes `quick` in all lanes at once, then `careful` in each lane where that gave NaN.
#[inline(always)]
fn by_either(
    [a, b]: [&Lanes; 2],
    quick: impl Fn(f64, f64) -> f64,
    careful: fn(f64, f64) -> f64,
) -> Lanes {
    with_wide_vectors(
        #[inline(always)]
        || {
            let mut values = [0.0; LANES];
            let mut has_gaps = false;
            for (lane, value) in values.iter_mut().enumerate() {
                *value = quick(a.0[lane], b.0[lane]);
                has_gaps |= value.is_nan();
            }
            if has_gaps {
                values = from_fn(|lane| {
                    if values[lane].is_nan() {
                        careful(a.0[lane], b.0[lane])
                    } else {
                        values[lane]
                    }
                });
            }
            Lanes(values)
        },
    )
}

/// A series makes this choice at every order, so it is worth vectors.
fn choose([condition, yes, no]: [&Lanes; 3]) -> Lanes {
    with_wide_vectors(
        #[inline(always)]
        || {
            let mut values = [0.0; LANES];
            for (lane, value) in values.iter_mut().enumerate() {
                let (condition, yes, no) = (condition.0[lane], yes.0[lane], no.0[lane]);
                let chosen = if condition == 0.0 { no } else { yes };
                *value = if condition.is_nan() { f64::NAN } else { chosen };
            }
            Lanes(values)
        },
    )
}

macro_rules! elementary {
    ($argument:expr, $quick:ident, $careful:ident) => {
        by_either(
            [$argument; 2],
            #[inline(always)]
            |x, _| elementary::$quick(x),
            |x, _| x.$careful(),
        )
    };
}

macro_rules! lanewise {
    ($($name:ident $method:ident)*) => {$(
        impl $name for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(from_fn(|lane| self.0[lane].$method(other.0[lane])))
            }
        }
    )*};
}
lanewise!(Add add Sub sub Mul mul Div div);

impl Neg for Lanes {
    type Output = Self;
    fn neg(self) -> Self {
        Self(self.0.map(f64::neg))
    }
}

impl Scalar for Lanes {
    fn literal(number: Expr) -> Self {
        Self([number.approximate(); LANES])
    }

    fn call(function: Function, arguments: &[Self]) -> Self {
        match function {
            Function::Exp => elementary!(&arguments[0], exp, exp),
            Function::Ln => elementary!(&arguments[0], ln, ln),
            Function::If => choose([0, 1, 2].map(|index| &arguments[index])),
            _ => Self(from_fn(|lane| {
                let values: [f64; 3] =
                    from_fn(|index| arguments.get(index).map_or(0.0, |each| each.0[lane]));
                function.approximate(&values[..arguments.len()])
            })),
        }
    }

    fn decimal(value: f64) -> Self {
        Self([value; LANES])
    }

    fn power(self, exponent: Self) -> Self {
        by_either([&self, &exponent], elementary::power, f64::powf)
    }

    fn approximate(&self) -> f64 {
        self.0[0]
    }

    fn root(self) -> Self {
        Self(self.0.map(f64::sqrt))
    }

    fn exp_minus_one(self) -> Self {
        elementary!(&self, exp_minus_one, exp_m1)
    }

    fn ln_one_plus(self) -> Self {
        elementary!(&self, ln_one_plus, ln_1p)
    }

    fn multiply_add(self, factor: Self, addend: Self) -> Self {
        Self(from_fn(|lane| {
            self.0[lane].mul_add(factor.0[lane], addend.0[lane])
        }))
    }

    fn unit(self) -> Self {
        Self(self.0.map(f64::unit))
    }

    fn lesser(self, other: Self) -> Self {
        Self(from_fn(|lane| self.0[lane].lesser(other.0[lane])))
    }

    fn rough_root(self, degree: u32) -> Self {
        Self(self.0.map(|value| value.rough_root(degree)))
    }
}
