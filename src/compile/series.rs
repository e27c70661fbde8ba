//! Turns a tape into one that computes power series, by the recurrences of automatic differentiation
//! (Jorba and Zou 2005, "A software package for the numerical integration of ODEs by means of high-order
//! Taylor methods"). The result is a tape like any other.

mod guard;
mod step;

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::tape::{Builder, Op, Slot, Tape};
use crate::symbolic::{Expr, Function};
pub use step::{StepOutput, taylor_step};

/// Takes the coefficients of a curve, all inputs at order 0 first, and gives those of the outputs along it.
pub fn along_curve(tape: &Tape, order: usize) -> Tape {
    let mut series = Expansion::new(tape, tape.inputs * (order + 1));
    let mut outputs = Vec::new();
    for k in 0..=order {
        for input in 0..tape.inputs {
            let slot = series.target.push(Op::Input(k * tape.inputs + input));
            series.inputs[input].push(Some(slot));
        }
        outputs.extend(
            tape.outputs
                .iter()
                .map(|&output| series.coefficient_or_zero(output, k)),
        );
    }
    series.target.finish(outputs)
}

/// `None` is a coefficient known to be zero.
type Coefficient = Option<Slot>;

/// A coefficient above order 0, as parts with their weights. The weights are of order 0, and so serve every order.
/// Left in this form, a rate's coefficient is one short sum away from the states' newest, which cuts both the work
/// and the wait between orders.
type Combination = Vec<Weighted>;
type Weighted = (Slot, Slot);

/// A combination of more parts than this is summed before it is used.
const MAX_PARTS: usize = 3;

/// A slot of the source, and a factor in the target that scales its coefficients.
struct ScaledSlot {
    slot: Slot,
    factor: Slot,
}

struct Expansion {
    /// The tape being expanded. It grows by the slopes of its functions, which need series too.
    source: Builder,
    target: Builder,
    inputs: Vec<Vec<Coefficient>>,
    known: FxHashMap<(Slot, usize), Coefficient>,
    combinations: FxHashMap<(Slot, usize), Combination>,
    /// For each slot of the target, how many operations must finish, one after another, before it is known.
    depths: Vec<usize>,
    /// The values, in the target, that varying quotients are divided by.
    denominators: BTreeSet<Slot>,
}

impl Expansion {
    fn new(tape: &Tape, inputs: usize) -> Self {
        Self {
            source: Builder::resume(tape),
            target: Builder::new(inputs),
            inputs: vec![Vec::new(); tape.inputs],
            known: FxHashMap::default(),
            combinations: FxHashMap::default(),
            depths: Vec::new(),
            denominators: BTreeSet::new(),
        }
    }

    fn coefficient_or_zero(&mut self, slot: Slot, k: usize) -> Slot {
        self.coefficient(slot, k)
            .unwrap_or_else(|| self.target.integer(0))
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
                let operands: Vec<_> = op
                    .operands()
                    .iter()
                    .map(|&operand| self.coefficient_or_zero(operand, 0))
                    .collect();
                Some(self.target.push(op.with_operands(operands)))
            }
            _ => {
                let combination = self.combination(slot, k);
                self.total(combination)
            }
        };
        self.known.insert((slot, k), coefficient);
        coefficient
    }

    /// Order `k` of the integral of `rate`, with time measured in `unit`.
    fn integrate(&mut self, rate: Slot, k: usize, unit: Slot) -> Slot {
        let parts = if k > 1 {
            self.combination(rate, k - 1)
        } else {
            vec![(self.coefficient_or_zero(rate, 0), self.target.integer(1))]
        };
        let parts = parts
            .into_iter()
            .map(|(part, weight)| (part, self.multiply(weight, unit)))
            .collect();
        let sum = self.total(parts);
        let share = self.reciprocal(k);
        let sum = sum.unwrap_or_else(|| self.target.integer(0));
        self.multiply(sum, share)
    }

    fn combination(&mut self, slot: Slot, k: usize) -> Combination {
        if !self.source.tape.varies[slot] {
            return Vec::new();
        } else if let Some(known) = self.combinations.get(&(slot, k)) {
            return known.clone();
        }
        let (newest, older) = self.recurrence(slot, k);
        let mut combination: Combination = older.into_iter().collect();
        for (operand, factor) in newest {
            let mut parts = self.combination(operand, k);
            if parts.len() > MAX_PARTS {
                parts = self
                    .total(parts)
                    .map(|sum| (sum, self.target.integer(1)))
                    .into_iter()
                    .collect();
            }
            for (part, weight) in parts {
                let weight = self.multiply(weight, factor);
                match combination.iter_mut().find(|(known, _)| *known == part) {
                    Some((_, known)) => *known = self.target.push(Op::Add([*known, weight])),
                    None => combination.push((part, weight)),
                }
            }
        }
        self.combinations.insert((slot, k), combination.clone());
        combination
    }

    fn total(&mut self, combination: Combination) -> Coefficient {
        self.dot(
            combination
                .into_iter()
                .flat_map(<[Slot; 2]>::from)
                .collect(),
        )
    }

    /// Order `k` of a slot: the operands whose own order `k` counts, each with a weight; and the rest, with its weight.
    fn recurrence(&mut self, slot: Slot, k: usize) -> (Vec<Weighted>, Option<Weighted>) {
        let op = self.source.tape.ops[slot].clone();
        let one = self.target.integer(1);
        let minus_one = self.target.integer(-1);
        let (newest, older, weight) = match &op {
            Op::Input(_) => (Vec::new(), self.coefficient(slot, k), one),
            Op::Add([a, b]) => (vec![(*a, one), (*b, one)], None, one),
            Op::Subtract([a, b]) => (vec![(*a, one), (*b, minus_one)], None, one),
            Op::Negate(a) => (vec![(*a, minus_one)], None, one),
            Op::Multiply([a, b]) => {
                let values = [*b, *a].map(|factor| self.coefficient_or_zero(factor, 0));
                let [first, second] = [*a, *b].map(|factor| self.core(factor));
                let share = self.multiply(first.factor, second.factor);
                let (older, weight) = self.inner_product(first.slot, second.slot, k);
                (
                    vec![(*a, values[0]), (*b, values[1])],
                    older,
                    self.multiply(weight, share),
                )
            }
            Op::Dot(_) => {
                let both_ways = op
                    .operands()
                    .chunks_exact(2)
                    .flat_map(|pair| [(pair[0], pair[1]), (pair[1], pair[0])]);
                let newest = both_ways
                    .map(|(a, b)| (a, self.coefficient_or_zero(b, 0)))
                    .collect();
                let pairs = self.convolution(op.operands(), k, 1..k);
                (newest, self.dot(pairs), one)
            }
            Op::Divide([a, b]) => {
                let below = self.coefficient_or_zero(*b, 0);
                let quotient = self.coefficient_or_zero(slot, 0);
                let inverse = self.target.push(Op::Divide([one, below]));
                self.denominators.insert(below);
                let negated = self.multiply(minus_one, inverse);
                let core = self.core(*b);
                let pairs = self.convolution(&[core.slot, slot], k, 1..k);
                let newest = vec![(*a, inverse), (*b, self.multiply(negated, quotient))];
                (newest, self.dot(pairs), self.multiply(negated, core.factor))
            }
            Op::Call(
                function @ (Function::If | Function::Min | Function::Max | Function::Abs),
                arguments,
            ) => (
                Vec::new(),
                Some(self.chosen_piece(*function, arguments, k)),
                one,
            ),
            // For the rest, f' is the sum over the operands of a slope times that operand's derivative.
            _ => {
                let slopes = self.slopes(slot, &op);
                let mut pairs = Vec::new();
                for (j, &(operand, slope)) in
                    (1..k).flat_map(|j| slopes.iter().map(move |each| (j, each)))
                {
                    if let Some((change, slope)) = self
                        .coefficient(operand, j)
                        .zip(self.coefficient(slope, k - j))
                    {
                        let order = self.target.integer(j as i64);
                        pairs.extend([self.multiply(order, change), slope]);
                    }
                }
                let sum = self.dot(pairs);
                let share = self.reciprocal(k);
                let newest = slopes
                    .into_iter()
                    .map(|(operand, slope)| (operand, self.coefficient_or_zero(slope, 0)));
                (
                    newest.collect(),
                    sum.map(|sum| self.multiply(sum, share)),
                    one,
                )
            }
        };
        (newest, older.map(|older| (older, weight)))
    }

    /// A slot and a factor, whose product has the same coefficients as `slot` above order 0: `x` and `a` for `1 + a*x`.
    fn core(&mut self, slot: Slot) -> ScaledSlot {
        let op = self.source.tape.ops[slot].clone();
        let varying: Vec<_> = op
            .operands()
            .iter()
            .filter(|&&operand| self.source.tape.varies[operand])
            .collect();
        let is_linear = matches!(
            op,
            Op::Add(_) | Op::Subtract(_) | Op::Negate(_) | Op::Multiply(_)
        );
        let (true, &[&operand]) = (is_linear, &varying[..]) else {
            return ScaledSlot {
                slot,
                factor: self.target.integer(1),
            };
        };
        let factor = match op {
            Op::Multiply([a, b]) => self.coefficient_or_zero(if a == operand { b } else { a }, 0),
            Op::Negate(subtracted) | Op::Subtract([_, subtracted]) if subtracted == operand => {
                self.target.integer(-1)
            }
            _ => self.target.integer(1),
        };
        let core = self.core(operand);
        ScaledSlot {
            slot: core.slot,
            factor: self.multiply(core.factor, factor),
        }
    }

    /// The part of order `k` of a product that comes from lower orders of both factors, and its weight.
    fn inner_product(&mut self, a: Slot, b: Slot, k: usize) -> (Coefficient, Slot) {
        if a != b {
            let pairs = self.convolution(&[a.min(b), a.max(b)], k, 1..k);
            return (self.dot(pairs), self.target.integer(1));
        }
        let mut pairs = self.convolution(&[a, a], k, 1..k.div_ceil(2));
        if let Some(middle) = self.coefficient(a, k / 2).filter(|_| k.is_multiple_of(2)) {
            let half = self.reciprocal(2);
            pairs.extend([self.multiply(middle, half), middle]);
        }
        (self.dot(pairs), self.target.integer(2))
    }

    fn chosen_piece(&mut self, function: Function, arguments: &[Slot], k: usize) -> Slot {
        let (first, last) = (arguments[0], arguments[arguments.len() - 1]);
        let zero = self.source.integer(0);
        let negated = self.source.push(Op::Negate(first));
        let [condition, yes, no] = match function {
            Function::If => [first, arguments[1], last],
            Function::Min => [
                self.source.call(Function::Less, &[first, last]),
                first,
                last,
            ],
            Function::Max => [
                self.source.call(Function::Less, &[first, last]),
                last,
                first,
            ],
            _ => [
                self.source.call(Function::Less, &[first, zero]),
                negated,
                first,
            ],
        };
        let pieces =
            [(condition, 0), (yes, k), (no, k)].map(|(slot, k)| self.coefficient_or_zero(slot, k));
        self.target.call(Function::If, &pieces)
    }

    /// Each operand that varies, with the derivative of `op` by it, on the source tape.
    fn slopes(&mut self, itself: Slot, op: &Op) -> Vec<(Slot, Slot)> {
        let tape = &mut self.source;
        let a = op.operands()[0];
        let one = tape.integer(1);
        let reciprocal = |tape: &mut Builder, denominator: Op| {
            let denominator = tape.push(denominator);
            tape.push(Op::Divide([one, denominator]))
        };
        let slope = match op {
            Op::Power([_, exponent]) => {
                let ratio = tape.push(Op::Divide([itself, a]));
                let logarithm = tape.call(Function::Ln, &[a]);
                let both = [(a, [*exponent, ratio]), (*exponent, [itself, logarithm])];
                let slopes =
                    both.map(|(operand, factors)| (operand, tape.push(Op::Multiply(factors))));
                return slopes
                    .into_iter()
                    .filter(|(operand, _)| tape.tape.varies[*operand])
                    .collect();
            }
            Op::Weighted(weights, operands) => {
                let weights = weights.doubles();
                let slopes = weights
                    .iter()
                    .map(|&weight| tape.push(Op::Literal(Expr::float(weight))));
                return operands.iter().copied().zip(slopes).collect();
            }
            Op::Call(Function::Exp, _) => itself,
            Op::ExpMinusOne(_) => tape.push(Op::Add([itself, one])),
            Op::Sqrt(_) => reciprocal(tape, Op::Add([itself, itself])),
            Op::LnOnePlus(_) => reciprocal(tape, Op::Add([one, a])),
            Op::Call(Function::Ln, _) => tape.push(Op::Divide([one, a])),
            Op::Call(Function::Log10, _) => {
                let ten = tape.integer(10);
                let scale = tape.call(Function::Ln, &[ten]);
                reciprocal(tape, Op::Multiply([scale, a]))
            }
            Op::Call(Function::Sin, _) => tape.call(Function::Cos, &[a]),
            Op::Call(Function::Cos, _) => {
                let sine = tape.call(Function::Sin, &[a]);
                tape.push(Op::Negate(sine))
            }
            Op::Call(Function::Atan, _) => {
                let square = tape.push(Op::Multiply([a, a]));
                reciprocal(tape, Op::Add([one, square]))
            }
            Op::Call(function @ (Function::Tan | Function::Tanh), _) => {
                let square = tape.push(Op::Multiply([itself, itself]));
                tape.push(if *function == Function::Tan {
                    Op::Add([one, square])
                } else {
                    Op::Subtract([one, square])
                })
            }
            _ => return Vec::new(),
        };
        vec![(a, slope)]
    }

    /// For `factors` in pairs and each of the `orders` j, the first's coefficient j and the second's k - j.
    fn convolution(
        &mut self,
        factors: &[Slot],
        k: usize,
        orders: impl Iterator<Item = usize>,
    ) -> Vec<Slot> {
        let mut pairs = Vec::new();
        for j in orders {
            for pair in factors.chunks_exact(2) {
                if let Some(a) = self.coefficient(pair[0], j) {
                    pairs.extend(
                        self.coefficient(pair[1], k - j)
                            .into_iter()
                            .flat_map(|b| [a, b]),
                    );
                }
            }
        }
        pairs
    }

    /// The products that can be known first are summed first, while the processor waits for the rest.
    fn dot(&mut self, mut pairs: Vec<Slot>) -> Coefficient {
        self.measure_depths();
        pairs
            .as_chunks_mut()
            .0
            .sort_by_key(|&[a, b]| self.depths[a].max(self.depths[b]));
        match pairs[..] {
            [] => None,
            [a, b] => Some(self.multiply(a, b)),
            _ => Some(self.target.push(Op::Dot(pairs))),
        }
    }

    fn measure_depths(&mut self) {
        let Tape { ops, varies, .. } = &self.target.tape;
        for slot in self.depths.len()..ops.len() {
            let deepest = |operands: &[Slot]| {
                operands
                    .iter()
                    .map(|&operand| self.depths[operand])
                    .max()
                    .unwrap_or(0)
            };
            self.depths.push(match &ops[slot] {
                _ if !varies[slot] => 0,
                Op::Dot(pairs) => pairs
                    .chunks(2)
                    .fold(0, |depth, pair| depth.max(deepest(pair)) + 1),
                op => deepest(op.operands()) + 1,
            });
        }
    }

    fn multiply(&mut self, a: Slot, b: Slot) -> Slot {
        match self.target.integer(1) {
            one if one == a => b,
            one if one == b => a,
            _ => self.target.push(Op::Multiply([a, b])),
        }
    }

    fn reciprocal(&mut self, k: usize) -> Slot {
        self.target
            .push(Op::Literal(Expr::integer(k as i64).powi(-1)))
    }
}
