//! A step of a Taylor method as one tape: the series, the choice of the step's size, and the sum.

use super::Series;
use crate::compile::tape::{Builder, Op, Slot, Tape};
use crate::symbolic::Function;

/// A step may be this many times the last. It guards against series whose last terms happen to vanish.
const MAX_GROWTH: i64 = 4;

/// One whole step of a Taylor method for `tape`, whose inputs are the states, the time, and any held values.
///
/// The step takes those inputs, then a unit of time (the last step), the longest step allowed, the tolerance, and each
/// state's smallest meaningful size. It gives the new states; the step; a number that is negative if any of the
/// `watched` states may have been so within the step; and the coefficients by order, in powers of time over the unit.
pub fn taylor_step(tape: &Tape, order: usize, watched: &[usize]) -> Tape {
    let states = tape.outputs.len();
    let mut series = Series::new(tape, tape.inputs + 3 + states);
    let input: Vec<_> = (0..tape.inputs + 3 + states).map(|index| series.target.push(Op::Input(index))).collect();
    let (&[unit, longest, tolerance], floors) = input[tape.inputs..].split_first_chunk().expect("three inputs follow");
    (0..tape.inputs).for_each(|index| series.inputs[index].push(Some(input[index])));
    series.inputs[states].push(Some(unit));
    let mut coefficients = vec![input[..states].to_vec()];
    for k in 1..=order {
        let next: Vec<_> = tape.outputs.iter().map(|&rate| series.integrate(rate, k, unit)).collect();
        next.iter().enumerate().for_each(|(state, &slot)| series.inputs[state].push(Some(slot)));
        coefficients.push(next);
    }

    let tape = &mut series.target;
    let allowed: Vec<_> = (0..states)
        .map(|state| {
            let size = tape.call(Function::Abs, &[input[state]]);
            let size = tape.push(Op::Add([size, floors[state]]));
            tape.push(Op::Multiply([size, tolerance]))
        })
        .collect();
    let (growth, room) = (tape.integer(MAX_GROWTH), tape.push(Op::Divide([longest, unit])));
    let mut stretch = tape.push(Op::Lesser([growth, room]));
    for k in [order - 1, order] {
        let mut least = None;
        for (&allowed, &coefficient) in allowed.iter().zip(&coefficients[k]) {
            let size = tape.call(Function::Abs, &[coefficient]);
            let slack = tape.push(Op::Divide([allowed, size]));
            least = Some(least.map_or(slack, |least| tape.push(Op::Lesser([least, slack]))));
        }
        let root = tape.push(Op::RoughRoot(least.expect("a model has a state"), k as u32));
        stretch = tape.push(Op::Lesser([stretch, root]));
    }
    // Odd and even orders are summed side by side, which halves the wait for the result.
    let square = tape.push(Op::Multiply([stretch, stretch]));
    let mut outputs: Vec<_> = (0..states)
        .map(|state| {
            let [odd, even] = [1, 2].map(|first| {
                let each = coefficients[first..].iter().step_by(2).rev().map(|all| all[state]);
                each.reduce(|sum, next| tape.push(Op::MultiplyAdd([sum, square, next]))).expect("the order is above 1")
            });
            let slope = tape.push(Op::MultiplyAdd([even, stretch, odd]));
            tape.push(Op::MultiplyAdd([slope, stretch, input[state]]))
        })
        .collect();
    outputs.push(tape.push(Op::Multiply([stretch, unit])));
    let signs = watched.iter().flat_map(|&state| signs(tape, coefficients.iter().map(|all| all[state]), stretch));
    let signs: Vec<_> = signs.collect();
    let least = signs.into_iter().reduce(|least, sign| tape.push(Op::Lesser([least, sign])));
    outputs.push(least.unwrap_or_else(|| tape.integer(0)));
    outputs.extend(coefficients.into_iter().flatten());
    series.target.finish(outputs)
}

/// If none of these is negative, neither is the polynomial between 0 and `end`. With `end` scaled to 1, they have the
/// signs of its value there and of the partial sums of its partial sums, which are the coefficients of p(s)/(1 - s)².
fn signs(tape: &mut Builder, mut coefficients: impl Iterator<Item = Slot>, end: Slot) -> Vec<Slot> {
    let (one, first) = (tape.integer(1), coefficients.next().expect("a series starts at order 0"));
    let (inverse, mut sum, mut signs) = (tape.push(Op::Divide([one, end])), first, vec![first]);
    for coefficient in coefficients {
        sum = tape.push(Op::MultiplyAdd([sum, inverse, coefficient]));
        signs.push(tape.push(Op::MultiplyAdd([signs[signs.len() - 1], inverse, sum])));
    }
    [signs, vec![sum]].concat()
}
