//! Flattens expressions into a tape, sharing what repeats and keeping what is constant apart from what varies.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::increments::{Increment, uncancelled, without_complements};
use super::tape::{Builder, Op, Slot, Tape};
use crate::symbolic::{Expr, Function, Node, SymbolKind, Traits};

/// Sums with more weighted terms than this become one [`Op::Dot`].
const LONG_SUM: usize = 8;
/// Whole powers up to 64, which is this many halves, are made by multiplying.
const MAX_MULTIPLIED_HALVES: i32 = 128;
/// A sum that is smaller than its terms by this factor has lost digits.
const CANCELLATION: i64 = 32;
/// An increment can hold the sum that it came from, so they are nested only so deep.
const MAX_REWRITINGS: usize = 3;

/// What is kept where a more accurate form of a formula has a smaller domain.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Preserved {
    Digits,
    Domain,
}

impl Tape {
    /// A tape that computes `outputs` from `inputs`. Constants that are not inputs become parameters.
    pub fn new(inputs: &[Expr], outputs: &[Expr]) -> Tape {
        Self::lowered(inputs, outputs, Preserved::Digits)
    }

    /// One that has a value wherever the formulas do, even at the price of digits. Proofs need that.
    pub fn with_whole_domain(inputs: &[Expr], outputs: &[Expr]) -> Tape {
        Self::lowered(inputs, outputs, Preserved::Domain)
    }

    fn lowered(inputs: &[Expr], outputs: &[Expr], preserved: Preserved) -> Tape {
        let mut lowering = Lowering {
            builder: Builder::new(inputs.len()),
            slots: FxHashMap::default(),
            vectors: FxHashMap::default(),
            preserved,
            rewritings: 0,
        };
        for (index, &input) in inputs.iter().enumerate() {
            lowering
                .slots
                .insert(input, lowering.builder.push(Op::Input(index)));
        }
        let outputs = outputs
            .iter()
            .map(|&output| lowering.lower(output))
            .collect();
        lowering.builder.finish(outputs)
    }
}

struct Lowering {
    builder: Builder,
    slots: FxHashMap<Expr, Slot>,
    vectors: FxHashMap<Expr, Arc<[Slot]>>,
    preserved: Preserved,
    /// How many sums of increments this part lies within.
    rewritings: usize,
}

impl Lowering {
    fn lower(&mut self, expr: Expr) -> Slot {
        if let Node::Number(..) = expr.node() {
            return self.builder.push(Op::Literal(expr));
        } else if let Some(&slot) = self.slots.get(&expr) {
            return slot;
        }
        let slot = match expr.node() {
            Node::Symbol(symbol) if symbol.kind == SymbolKind::Constant => {
                self.builder.push(Op::Parameter(symbol.index))
            }
            Node::Number(..) | Node::Symbol(_) => self.builder.call(Function::Undefined, &[]),
            Node::Sum(terms) => self.sum(terms),
            Node::Product(factors) => self.product(factors),
            Node::Power([_, exponent]) if exponent.looks_negative() => self.product(&[expr]),
            Node::Power([base, exponent]) => self.power(*base, *exponent),
            Node::Call(Function::Weighted(weights), vector) => {
                let slots = self.vector(vector[0]);
                self.builder.push(Op::Weighted(*weights, slots))
            }
            Node::Call(function, arguments) => self.call(*function, arguments),
        };
        self.slots.insert(expr, slot);
        slot
    }

    fn vector(&mut self, vector: Expr) -> Arc<[Slot]> {
        if !self.vectors.contains_key(&vector) {
            let slots = vector
                .operands()
                .iter()
                .map(|&entry| self.lower(entry))
                .collect();
            self.vectors.insert(vector, slots);
        }
        self.vectors[&vector].clone()
    }

    fn sum(&mut self, terms: &[Expr]) -> Slot {
        let may_rewrite = self.preserved == Preserved::Digits && self.rewritings < MAX_REWRITINGS;
        if may_rewrite
            && terms.len() <= LONG_SUM
            && let Some(shorter) = without_complements(terms)
        {
            return self.lower(shorter);
        }
        let mut terms = terms.to_vec();
        let difference = self.exp_minus_one(&mut terms);
        match may_rewrite.then(|| uncancelled(&terms)).flatten() {
            Some(increments) => {
                let rest = self.safer_sum(terms, increments);
                self.add(difference, rest)
            }
            None => self.add_terms(difference, terms),
        }
    }

    fn add_terms(&mut self, mut total: Option<Slot>, mut terms: Vec<Expr>) -> Slot {
        if terms.len() > LONG_SUM {
            let (varying, fixed): (Vec<_>, Vec<_>) = terms
                .into_iter()
                .partition(|term| term.has(Traits::VARYING));
            let pairs: Vec<_> = varying
                .into_iter()
                .flat_map(weight_and_rest)
                .map(|part| self.lower(part))
                .collect();
            if !pairs.is_empty() {
                let dot = self.builder.push(Op::Dot(pairs));
                total = Some(self.add(total, dot));
            }
            terms = fixed;
        }
        for term in terms {
            let subtracts = total.is_some() && term.looks_negative();
            let slot = self.lower(if subtracts { -term } else { term });
            let combine = if subtracts { Op::Subtract } else { Op::Add };
            total = Some(total.map_or(slot, |total| self.builder.push(combine([total, slot]))));
        }
        total.expect("a sum has terms")
    }

    fn add(&mut self, total: Option<Slot>, term: Slot) -> Slot {
        total.map_or(term, |total| self.builder.push(Op::Add([total, term])))
    }

    /// The sum of the `increments` where they are much smaller than the `terms`, and elsewhere that of the terms.
    fn safer_sum(&mut self, terms: Vec<Expr>, increments: Vec<Increment>) -> Slot {
        let term_slots: Vec<_> = terms.iter().map(|&term| self.lower(term)).collect();
        let plain = self.add_terms(None, terms);
        self.rewritings += 1;
        let increments: Vec<_> = increments
            .into_iter()
            .map(|own| self.increment(own))
            .collect();
        self.rewritings -= 1;
        let share = self.lower(Expr::integer(CANCELLATION).powi(-1));
        let size = self.total_size(&term_slots);
        let small = self.builder.push(Op::Multiply([share, size]));
        // The first test keeps increments that have no value from spoiling the result.
        let are_small = [&[plain][..], &increments].map(|slots| {
            let size = self.total_size(slots);
            self.builder.call(Function::Less, &[size, small])
        });
        let condition = self.builder.call(Function::And, &are_small);
        let careful = self.total(increments);
        self.builder
            .call(Function::If, &[condition, careful, plain])
    }

    fn total_size(&mut self, slots: &[Slot]) -> Slot {
        let size = |&slot: &Slot| self.builder.call(Function::Abs, &[slot]);
        let sizes = slots.iter().map(size).collect();
        self.total(sizes)
    }

    fn total(&mut self, slots: Vec<Slot>) -> Slot {
        let add = |total, slot| self.builder.push(Op::Add([total, slot]));
        let total = slots.into_iter().reduce(add);
        total.unwrap_or_else(|| self.builder.integer(0))
    }

    fn increment(&mut self, Increment { weight, growth }: Increment) -> Slot {
        let Some(growth) = growth else {
            return self.lower(weight);
        };
        let growth = self.lower(growth);
        let weight = self.lower(weight);
        let difference = self.builder.push(Op::ExpMinusOne(growth));
        self.builder.push(Op::Multiply([weight, difference]))
    }

    /// Takes `c*exp(z) - c` or `c*(1 + u)^p - c` out of the terms, if it is there.
    fn exp_minus_one(&mut self, terms: &mut Vec<Expr>) -> Option<Slot> {
        let logarithm = |factor: Expr| match factor.node() {
            Node::Call(Function::Exp, argument) => Some(argument[0]),
            Node::Power([base, exponent])
                if base.terms().contains(&Expr::one()) && self.may_take_logarithm(factor) =>
            {
                Some(*exponent * base.apply(Function::Ln))
            }
            _ => None,
        };
        let (place, weight, exponent) =
            terms
                .iter()
                .take(LONG_SUM)
                .enumerate()
                .find_map(|(place, term)| {
                    let (exponential, exponent) = term
                        .factors()
                        .into_iter()
                        .find_map(|factor| Some((factor, logarithm(factor)?)))?;
                    let weight = *term / exponential;
                    terms
                        .contains(&-weight)
                        .then_some((place, weight, exponent))
                })?;
        terms.remove(place);
        terms.retain(|&term| term != -weight);
        let growth = Some(exponent);
        Some(self.increment(Increment { weight, growth }))
    }

    /// A negative base has whole powers but no logarithm, and a named exponent may be whole.
    fn may_take_logarithm(&self, power: Expr) -> bool {
        let (base, exponent) = power.split_power();
        let falls = |term: &Expr| term.looks_negative() && term.has(Traits::VARYING);
        match exponent.as_number() {
            Some(number) => !number.is_integer(),
            None => self.preserved == Preserved::Digits && !base.terms().iter().any(falls),
        }
    }

    fn product(&mut self, factors: &[Expr]) -> Slot {
        // Fixed and varying factors, each above and below the line.
        let mut groups = [[None; 2]; 2];
        let negates = factors[0].as_integer() == Some(-1);
        for &factor in &factors[usize::from(negates)..] {
            let (base, exponent) = factor.split_power();
            let is_below = exponent.looks_negative();
            let slot = self.lower(if is_below {
                base.pow(-exponent)
            } else {
                factor
            });
            let group =
                &mut groups[usize::from(self.builder.tape.varies[slot])][usize::from(is_below)];
            *group = Some(group.map_or(slot, |so_far| {
                self.builder.push(Op::Multiply([so_far, slot]))
            }));
        }
        let [fixed, varying] = groups.map(|[above, below]| {
            let Some(below) = below else { return above };
            let above = above.unwrap_or_else(|| self.builder.integer(1));
            Some(self.builder.push(Op::Divide([above, below])))
        });
        let mut first = fixed.or(varying).expect("a product has factors");
        if negates {
            first = self.builder.push(Op::Negate(first));
        }
        fixed.and(varying).map_or(first, |varying| {
            self.builder.push(Op::Multiply([first, varying]))
        })
    }

    fn power(&mut self, base: Expr, exponent: Expr) -> Slot {
        let slot = self.lower(base);
        match (exponent * Expr::integer(2)).as_integer() {
            Some(1) => self.builder.push(Op::Sqrt(slot)),
            Some(halves @ 2..=MAX_MULTIPLIED_HALVES) if halves % 2 == 0 => {
                self.whole_power(slot, halves / 2)
            }
            _ => {
                let exponent = self.lower(exponent);
                self.builder.push(Op::Power([slot, exponent]))
            }
        }
    }

    fn whole_power(&mut self, base: Slot, exponent: i32) -> Slot {
        let factors = match exponent {
            1 => return base,
            _ if exponent % 2 == 0 => [self.whole_power(base, exponent / 2); 2],
            _ => [self.whole_power(base, exponent - 1), base],
        };
        self.builder.push(Op::Multiply(factors))
    }

    fn call(&mut self, function: Function, arguments: &[Expr]) -> Slot {
        if function == Function::Ln && arguments[0].terms().contains(&Expr::one()) {
            let excess = self.lower(arguments[0] - Expr::one());
            return self.builder.push(Op::LnOnePlus(excess));
        }
        let slots: Vec<_> = arguments
            .iter()
            .map(|&argument| self.lower(argument))
            .collect();
        match function {
            Function::And | Function::Or => slots[1..]
                .iter()
                .fold(slots[0], |a, &b| self.builder.call(function, &[a, b])),
            Function::Delayed | Function::Integral => self.builder.call(Function::Undefined, &[]),
            _ => self.builder.call(function, &slots),
        }
    }
}

/// The fixed factors of a term, and those that vary.
fn weight_and_rest(term: Expr) -> [Expr; 2] {
    if let (Node::Product(_), &[weight, rest]) = (term.node(), term.operands())
        && !weight.has(Traits::VARYING)
    {
        return [weight, rest];
    }
    let (rest, weight) = term
        .factors()
        .into_iter()
        .partition(|factor| factor.has(Traits::VARYING));
    [weight, rest].map(|factors: Vec<_>| {
        if factors.len() == 1 {
            factors[0]
        } else {
            Expr::product(factors)
        }
    })
}
