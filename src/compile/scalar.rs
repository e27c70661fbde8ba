//! The plain interpreter, for any kind of number. On doubles it is the oracle for the machine code.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::tape::{Op, Slot, SlotKind, Tape};
use crate::symbolic::{Expr, Function};

pub trait Scalar:
    Clone
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    /// The value of an expression that is a number.
    fn literal(number: Expr) -> Self;
    fn call(function: Function, arguments: &[Self]) -> Self;
    fn power(self, exponent: Self) -> Self;
    /// A double near the value.
    fn approximate(&self) -> f64;

    fn whole(value: i64) -> Self {
        Self::literal(Expr::integer(value))
    }

    /// The shortest decimal that reads back as `value`.
    fn decimal(value: f64) -> Self {
        Self::literal(Expr::float(value))
    }

    fn square(self) -> Self {
        self.clone() * self
    }

    fn root(self) -> Self {
        self.power(Self::whole(1) / Self::whole(2))
    }

    fn exp_minus_one(self) -> Self {
        Self::call(Function::Exp, &[self]) - Self::whole(1)
    }

    fn ln_one_plus(self) -> Self {
        Self::call(Function::Ln, &[Self::whole(1) + self])
    }

    fn multiply_add(self, factor: Self, addend: Self) -> Self {
        self * factor + addend
    }

    fn unit(self) -> Self {
        self.clone() / Self::call(Function::Abs, &[self])
    }

    fn lesser(self, other: Self) -> Self {
        Self::call(Function::Min, &[self, other])
    }

    fn rough_root(self, degree: u32) -> Self {
        self.power(Self::whole(1) / Self::whole(degree.into()))
    }
}

/// The multiplier and the offset that take a rough root of a double by arithmetic on its bits,
/// which are nearly a logarithm (Blinn 1997, "Floating-point tricks").
pub fn rough_root_constants(degree: u32) -> (u64, u64) {
    let one = 1f64.to_bits();
    let multiplier = (1 << 32) / u64::from(degree);
    (multiplier, one - (one >> 32) * multiplier)
}

impl Scalar for f64 {
    fn literal(number: Expr) -> Self {
        number.approximate()
    }

    fn call(function: Function, arguments: &[Self]) -> Self {
        function.approximate(arguments)
    }

    fn power(self, exponent: Self) -> Self {
        self.powf(exponent)
    }

    fn approximate(&self) -> f64 {
        *self
    }

    fn whole(value: i64) -> Self {
        value as f64
    }

    fn decimal(value: f64) -> Self {
        value
    }

    fn root(self) -> Self {
        self.sqrt()
    }

    fn exp_minus_one(self) -> Self {
        self.exp_m1()
    }

    fn ln_one_plus(self) -> Self {
        self.ln_1p()
    }

    #[inline(always)]
    fn multiply_add(self, factor: Self, addend: Self) -> Self {
        self.mul_add(factor, addend)
    }

    #[inline(always)]
    fn unit(self) -> Self {
        1f64.copysign(self)
    }

    #[inline(always)]
    fn lesser(self, other: Self) -> Self {
        if self < other { self } else { other }
    }

    #[inline(always)]
    fn rough_root(self, degree: u32) -> Self {
        let (multiplier, offset) = rough_root_constants(degree);
        f64::from_bits((self.to_bits() >> 32) * (multiplier & 0xffff_ffff) + offset)
    }
}

/// Fills the slots of `schedule`. `given` holds the inputs or the parameters, whichever those slots read.
#[inline(always)]
pub fn execute<T: Scalar>(tape: &Tape, schedule: &[Slot], given: &[T], slots: &mut [T]) {
    for &slot in schedule {
        slots[slot] = apply(&tape.ops[slot], given, |slot| slots[*slot].clone());
    }
}

/// Does what the machine code for `schedule` would.
#[inline(always)]
pub fn interpret<T: Scalar>(
    tape: &Tape,
    schedule: &[Slot],
    inputs: &[T],
    slots: &mut [T],
    outputs: &mut [T],
) {
    execute(tape, schedule, inputs, slots);
    outputs
        .iter_mut()
        .zip(&tape.outputs)
        .for_each(|(output, &slot)| *output = slots[slot].clone());
}

/// The value of one operation, whose operands `at` looks up.
#[inline(always)]
pub fn apply<T: Scalar>(op: &Op, given: &[T], at: impl Fn(&Slot) -> T) -> T {
    match op {
        Op::Input(index) | Op::Parameter(index) => given[*index].clone(),
        Op::Literal(number) => T::literal(*number),
        Op::Add([a, b]) => at(a) + at(b),
        Op::Subtract([a, b]) => at(a) - at(b),
        Op::Multiply([a, b]) if a == b => at(a).square(),
        Op::Multiply([a, b]) => at(a) * at(b),
        Op::Divide([a, b]) => at(a) / at(b),
        Op::Power([a, b]) => at(a).power(at(b)),
        Op::Negate(a) => -at(a),
        Op::Sqrt(a) => at(a).root(),
        Op::Unit(a) => at(a).unit(),
        Op::ExpMinusOne(a) => at(a).exp_minus_one(),
        Op::LnOnePlus(a) => at(a).ln_one_plus(),
        Op::Lesser([a, b]) => at(a).lesser(at(b)),
        Op::RoughRoot(a, degree) => at(a).rough_root(*degree),
        Op::MultiplyAdd([a, b, c]) => at(a).multiply_add(at(b), at(c)),
        Op::Dot(pairs) => pairs[2..]
            .chunks_exact(2)
            .fold(at(&pairs[0]) * at(&pairs[1]), |sum, pair| {
                at(&pair[0]).multiply_add(at(&pair[1]), sum)
            }),
        Op::Weighted(weights, slots) => weights
            .doubles()
            .iter()
            .zip(&**slots)
            .fold(T::whole(0), |sum, (&weight, slot)| {
                sum + T::decimal(weight) * at(slot)
            }),
        Op::Call(function, arguments) => match &arguments[..] {
            [a] => T::call(*function, &[at(a)]),
            [a, b] => T::call(*function, &[at(a), at(b)]),
            [a, b, c] => T::call(*function, &[at(a), at(b), at(c)]),
            many => T::call(*function, &many.iter().map(at).collect::<Vec<_>>()),
        },
    }
}

/// A tape with its parameters set, ready to be evaluated many times.
pub struct Interpreter<'a, T> {
    tape: &'a Tape,
    schedule: Vec<Slot>,
    slots: Vec<T>,
}

impl<'a, T: Scalar> Interpreter<'a, T> {
    pub fn new(tape: &'a Tape, parameters: &[T]) -> Self {
        let mut slots = vec![T::whole(0); tape.ops.len()];
        execute(
            tape,
            &tape.schedule(SlotKind::Fixed),
            parameters,
            &mut slots,
        );
        Self {
            tape,
            schedule: tape.schedule(SlotKind::Varying),
            slots,
        }
    }

    pub fn run(&mut self, inputs: &[T]) -> Vec<T> {
        execute(self.tape, &self.schedule, inputs, &mut self.slots);
        self.tape
            .outputs
            .iter()
            .map(|&slot| self.slots[slot].clone())
            .collect()
    }
}

impl Tape {
    pub fn evaluate<T: Scalar>(&self, inputs: &[T], parameters: &[T]) -> Vec<T> {
        Interpreter::new(self, parameters).run(inputs)
    }
}
