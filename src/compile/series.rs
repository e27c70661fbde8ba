//! Turns a tape into one that computes power series, by the recurrences of automatic differentiation
//! (Jorba and Zou 2005, "A software package for the numerical integration of ODEs by means of high-order
//! Taylor methods"). The result is a tape like any other.

use rustc_hash::FxHashMap;

use super::tape::{Builder, Op, Slot, Tape};
use crate::symbolic::{Expr, Function};

/// A step may be this many times the last. It guards against series whose last terms happen to vanish.
const MAX_GROWTH: i64 = 4;

/// Takes the coefficients of a curve, all inputs at order 0 first, and gives those of the outputs along it.
pub fn along_curve(tape: &Tape, order: usize) -> Tape {
    let mut series = Series::new(tape, tape.inputs * (order + 1));
    let mut outputs = Vec::new();
    for k in 0..=order {
        for input in 0..tape.inputs {
            let slot = series.target.push(Op::Input(k * tape.inputs + input));
            series.inputs[input].push(Some(slot));
        }
        outputs.extend(tape.outputs.iter().map(|&output| series.coefficient_or_zero(output, k)));
    }
    series.target.finish(outputs)
}

/// One whole step of a Taylor method for `tape`, whose inputs are the states, the time, and any held values.
///
/// The step takes those inputs, then a unit of time (the last step), the longest step allowed, the tolerance, and each
/// state's smallest meaningful size. It gives the new states, the step, and, if `dense`, the coefficients by order,
/// in powers of time over the unit.
pub fn taylor_step(tape: &Tape, order: usize, dense: bool) -> Tape {
    let states = tape.outputs.len();
    let mut series = Series::new(tape, tape.inputs + 3 + states);
    let input: Vec<_> = (0..tape.inputs + 3 + states).map(|index| series.target.push(Op::Input(index))).collect();
    let (&[unit, longest, tolerance], floors) = input[tape.inputs..].split_first_chunk().expect("three inputs follow");
    (0..tape.inputs).for_each(|index| series.inputs[index].push(Some(input[index])));
    series.inputs[states].push(Some(unit));
    let mut coefficients = vec![input[..states].to_vec()];
    for k in 1..=order {
        let share = series.reciprocal(k);
        let scale = series.target.push(Op::Multiply([unit, share]));
        let rates: Vec<_> = tape.outputs.iter().map(|&rate| series.coefficient_or_zero(rate, k - 1)).collect();
        let next: Vec<_> = rates.into_iter().map(|rate| series.target.push(Op::Multiply([scale, rate]))).collect();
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
    let mut stretch = tape.call(Function::Min, &[growth, room]);
    for k in [order - 1, order] {
        let mut least = None;
        for (&allowed, &coefficient) in allowed.iter().zip(&coefficients[k]) {
            let size = tape.call(Function::Abs, &[coefficient]);
            let slack = tape.push(Op::Divide([allowed, size]));
            least = Some(least.map_or(slack, |least| tape.call(Function::Min, &[least, slack])));
        }
        let root = tape.push(Op::RoughRoot(least.expect("a model has a state"), k as u32));
        stretch = tape.call(Function::Min, &[stretch, root]);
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
    outputs.extend(coefficients.into_iter().flatten().filter(|_| dense));
    series.target.finish(outputs)
}

/// `None` is a coefficient known to be zero.
type Coefficient = Option<Slot>;

struct Series {
    /// The tape being expanded. It grows by the slopes of its functions, which need series too.
    source: Builder,
    target: Builder,
    inputs: Vec<Vec<Coefficient>>,
    known: FxHashMap<(Slot, usize), Coefficient>,
}

impl Series {
    fn new(tape: &Tape, inputs: usize) -> Self {
        let (source, target) = (Builder::resume(tape), Builder::new(inputs));
        Self { source, target, inputs: vec![Vec::new(); tape.inputs], known: FxHashMap::default() }
    }

    fn coefficient_or_zero(&mut self, slot: Slot, k: usize) -> Slot {
        self.coefficient(slot, k).unwrap_or_else(|| self.target.integer(0))
    }

    fn coefficient(&mut self, slot: Slot, k: usize) -> Coefficient {
        if k > 0 && !self.source.tape.varies[slot] {
            return None;
        } else if let Some(&known) = self.known.get(&(slot, k)) {
            return known;
        }
        let coefficient = match self.source.tape.ops[slot].clone() {
            Op::Input(index) => self.inputs[index].get(k).copied().flatten(),
            op if k == 0 => {
                let operands: Vec<_> =
                    op.operands().iter().map(|&operand| self.coefficient_or_zero(operand, 0)).collect();
                Some(self.target.push(with_operands(op, operands)))
            }
            op => self.recurrence(slot, &op, k),
        };
        self.known.insert((slot, k), coefficient);
        coefficient
    }

    fn recurrence(&mut self, slot: Slot, op: &Op, k: usize) -> Coefficient {
        match op {
            Op::Add([a, b]) | Op::Subtract([a, b]) => {
                let (a, b) = (self.coefficient(*a, k), self.coefficient(*b, k));
                if let Op::Add(_) = op { self.add(a, b) } else { self.subtract(a, b) }
            }
            Op::Negate(a) => {
                let a = self.coefficient(*a, k);
                self.subtract(None, a)
            }
            Op::Multiply([a, b]) if a == b => {
                let half = self.convolve(&[*a, *a], k, (0..k.div_ceil(2)).rev());
                let doubled = self.add(half, half);
                match self.coefficient(*a, k / 2).filter(|_| k.is_multiple_of(2)) {
                    Some(middle) => self.multiply_add(middle, middle, doubled),
                    None => doubled,
                }
            }
            Op::Multiply(_) | Op::Dot(_) => self.convolve(op.operands(), k, newest_last(k)),
            Op::Divide([a, b]) => {
                let (above, carried) =
                    (self.coefficient(*a, k), self.convolve(&[*b, slot], k, newest_last(k).filter(|&j| j > 0)));
                let (one, below) = (self.target.integer(1), self.coefficient_or_zero(*b, 0));
                let (difference, inverse) =
                    (self.subtract(above, carried)?, self.target.push(Op::Divide([one, below])));
                Some(self.target.push(Op::Multiply([difference, inverse])))
            }
            Op::Call(function @ (Function::If | Function::Min | Function::Max | Function::Abs), arguments) => {
                let (first, last) = (arguments[0], arguments[arguments.len() - 1]);
                let (zero, negated) = (self.source.integer(0), self.source.push(Op::Negate(first)));
                let [condition, yes, no] = match function {
                    Function::If => [first, arguments[1], last],
                    Function::Min => [self.source.call(Function::Less, &[first, last]), first, last],
                    Function::Max => [self.source.call(Function::Less, &[first, last]), last, first],
                    _ => [self.source.call(Function::Less, &[first, zero]), negated, first],
                };
                let pieces = [(condition, 0), (yes, k), (no, k)].map(|(slot, k)| self.coefficient_or_zero(slot, k));
                Some(self.target.call(Function::If, &pieces))
            }
            // For the rest, f' is the sum over the operands of a slope times that operand's derivative.
            _ => {
                let mut pairs = Vec::new();
                for (operand, slope) in self.slopes(slot, op) {
                    for j in 1..=k {
                        let Some((change, slope)) = self.coefficient(operand, j).zip(self.coefficient(slope, k - j))
                        else {
                            continue;
                        };
                        let order = self.target.integer(j as i64);
                        pairs.extend([
                            if j == 1 { change } else { self.target.push(Op::Multiply([order, change])) },
                            slope,
                        ]);
                    }
                }
                let (sum, share) = (self.dot(pairs)?, self.reciprocal(k));
                Some(self.target.push(Op::Multiply([sum, share])))
            }
        }
    }

    /// Each operand that varies, with the derivative of `op` by it, on the source tape.
    fn slopes(&mut self, itself: Slot, op: &Op) -> Vec<(Slot, Slot)> {
        let tape = &mut self.source;
        let (a, one) = (op.operands()[0], tape.integer(1));
        let below = |tape: &mut Builder, denominator: Op| {
            let denominator = tape.push(denominator);
            tape.push(Op::Divide([one, denominator]))
        };
        let slope = match op {
            Op::Power([_, exponent]) => {
                let (ratio, logarithm) = (tape.push(Op::Divide([itself, a])), tape.call(Function::Ln, &[a]));
                let both = [(a, [*exponent, ratio]), (*exponent, [itself, logarithm])];
                let slopes = both.map(|(operand, factors)| (operand, tape.push(Op::Multiply(factors))));
                return slopes.into_iter().filter(|(operand, _)| tape.tape.varies[*operand]).collect();
            }
            Op::Call(Function::Exp, _) => itself,
            Op::ExpMinusOne(_) => tape.push(Op::Add([itself, one])),
            Op::Sqrt(_) => below(tape, Op::Add([itself, itself])),
            Op::LnOnePlus(_) => below(tape, Op::Add([one, a])),
            Op::Call(Function::Ln, _) => tape.push(Op::Divide([one, a])),
            Op::Call(Function::Log10, _) => {
                let ten = tape.integer(10);
                let scale = tape.call(Function::Ln, &[ten]);
                below(tape, Op::Multiply([scale, a]))
            }
            Op::Call(Function::Sin, _) => tape.call(Function::Cos, &[a]),
            Op::Call(Function::Cos, _) => {
                let sine = tape.call(Function::Sin, &[a]);
                tape.push(Op::Negate(sine))
            }
            Op::Call(function @ (Function::Tan | Function::Tanh), _) => {
                let square = tape.push(Op::Multiply([itself, itself]));
                tape.push(if *function == Function::Tan { Op::Add([one, square]) } else { Op::Subtract([one, square]) })
            }
            _ => return Vec::new(),
        };
        vec![(a, slope)]
    }

    /// The sum, over `factors` in pairs and over `orders` j, of the first's coefficient j times the second's k - j.
    fn convolve(&mut self, factors: &[Slot], k: usize, orders: impl Iterator<Item = usize>) -> Coefficient {
        let mut pairs = Vec::new();
        for j in orders {
            for pair in factors.chunks_exact(2) {
                if let Some(a) = self.coefficient(pair[0], j) {
                    pairs.extend(self.coefficient(pair[1], k - j).into_iter().flat_map(|b| [a, b]));
                }
            }
        }
        self.dot(pairs)
    }

    fn dot(&mut self, pairs: Vec<Slot>) -> Coefficient {
        match pairs[..] {
            [] => None,
            [a, b] => Some(self.target.push(Op::Multiply([a, b]))),
            _ => Some(self.target.push(Op::Dot(pairs))),
        }
    }

    fn add(&mut self, a: Coefficient, b: Coefficient) -> Coefficient {
        a.zip(b).map(|(a, b)| self.target.push(Op::Add([a, b]))).or(a).or(b)
    }

    fn subtract(&mut self, a: Coefficient, b: Coefficient) -> Coefficient {
        let Some(b) = b else { return a };
        Some(self.target.push(a.map_or(Op::Negate(b), |a| Op::Subtract([a, b]))))
    }

    fn multiply_add(&mut self, a: Slot, b: Slot, addend: Coefficient) -> Coefficient {
        Some(self.target.push(addend.map_or(Op::Multiply([a, b]), |addend| Op::MultiplyAdd([a, b, addend]))))
    }

    fn reciprocal(&mut self, k: usize) -> Slot {
        self.target.push(Op::Literal(Expr::integer(k as i64).powi(-1)))
    }
}

/// The orders 0 to k of a convolution, from the middle out. The newest coefficients are at the ends,
/// so the processor can sum the rest while it waits for them.
fn newest_last(k: usize) -> impl Iterator<Item = usize> {
    let mut orders: Vec<_> = (0..=k).collect();
    orders.sort_by_key(|&j| j.max(k - j));
    orders.into_iter()
}

fn with_operands(op: Op, x: Vec<Slot>) -> Op {
    match op {
        Op::Input(_) | Op::Parameter(_) | Op::Literal(_) => op,
        Op::Add(_) => Op::Add([x[0], x[1]]),
        Op::Subtract(_) => Op::Subtract([x[0], x[1]]),
        Op::Multiply(_) => Op::Multiply([x[0], x[1]]),
        Op::Divide(_) => Op::Divide([x[0], x[1]]),
        Op::Power(_) => Op::Power([x[0], x[1]]),
        Op::Negate(_) => Op::Negate(x[0]),
        Op::Sqrt(_) => Op::Sqrt(x[0]),
        Op::ExpMinusOne(_) => Op::ExpMinusOne(x[0]),
        Op::LnOnePlus(_) => Op::LnOnePlus(x[0]),
        Op::RoughRoot(_, degree) => Op::RoughRoot(x[0], degree),
        Op::MultiplyAdd(_) => Op::MultiplyAdd([x[0], x[1], x[2]]),
        Op::Dot(_) => Op::Dot(x),
        Op::Call(function, _) => Op::Call(function, x),
    }
}
