//! The only intermediate form: a list of operations, each of which fills the slot with its own index.

use std::hash::BuildHasher;
use std::sync::Arc;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use crate::symbolic::{Expr, Function, WeightRow};

pub type Slot = usize;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Input(usize),
    /// One of the model's constants, given at run time.
    Parameter(usize),
    Literal(Expr),
    Add([Slot; 2]),
    Subtract([Slot; 2]),
    Multiply([Slot; 2]),
    Divide([Slot; 2]),
    Power([Slot; 2]),
    Negate(Slot),
    Sqrt(Slot),
    /// `exp(x) - 1` and `ln(1 + x)`, which keep their digits when `x` is small.
    ExpMinusOne(Slot),
    LnOnePlus(Slot),
    /// A root of the given degree, right to about 6%, for choosing steps.
    RoughRoot(Slot, u32),
    /// 1 or -1, by the sign bit alone.
    Unit(Slot),
    /// The first if it is less, or else the second. Unlike `min`, it is one instruction.
    Lesser([Slot; 2]),
    /// `a*b + c`, rounded once.
    MultiplyAdd([Slot; 3]),
    /// The sum of the products of successive pairs.
    Dot(Vec<Slot>),
    /// The sum of the slots, each times its weight. Many share one list of slots.
    Weighted(WeightRow, Arc<[Slot]>),
    Call(Function, Vec<Slot>),
}

#[derive(Clone, Debug, Default)]
pub struct Tape {
    pub ops: Vec<Op>,
    /// Whether each slot depends on an input. The others are computed once for each set of parameters.
    pub varies: Vec<bool>,
    pub inputs: usize,
    pub outputs: Vec<Slot>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SlotKind {
    /// Computed once for each set of parameters.
    Fixed,
    /// Depends on an input.
    Varying,
}

impl Op {
    pub fn with_operands(&self, x: Vec<Slot>) -> Op {
        match *self {
            Op::Input(_) | Op::Parameter(_) | Op::Literal(_) => self.clone(),
            Op::Add(_) => Op::Add([x[0], x[1]]),
            Op::Subtract(_) => Op::Subtract([x[0], x[1]]),
            Op::Multiply(_) => Op::Multiply([x[0], x[1]]),
            Op::Divide(_) => Op::Divide([x[0], x[1]]),
            Op::Power(_) => Op::Power([x[0], x[1]]),
            Op::Lesser(_) => Op::Lesser([x[0], x[1]]),
            Op::Negate(_) => Op::Negate(x[0]),
            Op::Sqrt(_) => Op::Sqrt(x[0]),
            Op::Unit(_) => Op::Unit(x[0]),
            Op::ExpMinusOne(_) => Op::ExpMinusOne(x[0]),
            Op::LnOnePlus(_) => Op::LnOnePlus(x[0]),
            Op::RoughRoot(_, degree) => Op::RoughRoot(x[0], degree),
            Op::MultiplyAdd(_) => Op::MultiplyAdd([x[0], x[1], x[2]]),
            Op::Dot(_) => Op::Dot(x),
            Op::Weighted(weights, _) => Op::Weighted(weights, x.into()),
            Op::Call(function, _) => Op::Call(function, x),
        }
    }

    /// Whether every processor's vectors have instructions for it.
    pub fn is_arithmetic(&self) -> bool {
        match self {
            Op::Call(function, _) => *function == Function::Abs,
            other => !matches!(
                other,
                Op::Power(_) | Op::ExpMinusOne(_) | Op::LnOnePlus(_) | Op::Weighted(..)
            ),
        }
    }

    /// Whether it reads numbers that are not on the tape, and so is never compiled.
    pub fn holds_data(&self) -> bool {
        matches!(self, Op::Weighted(..) | Op::Call(Function::Table(_), _))
    }

    /// The rows of a matrix share one long list of slots, which would not tell them apart.
    fn quick_hash(&self) -> u64 {
        match self {
            Op::Weighted(weights, _) => FxBuildHasher.hash_one(weights),
            _ => FxBuildHasher.hash_one(self),
        }
    }

    pub fn operands(&self) -> &[Slot] {
        match self {
            Op::Input(_) | Op::Parameter(_) | Op::Literal(_) => &[],
            Op::Add(pair)
            | Op::Subtract(pair)
            | Op::Multiply(pair)
            | Op::Divide(pair)
            | Op::Power(pair)
            | Op::Lesser(pair) => pair,
            Op::Negate(one)
            | Op::Sqrt(one)
            | Op::Unit(one)
            | Op::ExpMinusOne(one)
            | Op::LnOnePlus(one)
            | Op::RoughRoot(one, _) => std::slice::from_ref(one),
            Op::MultiplyAdd(three) => three,
            Op::Dot(many) | Op::Call(_, many) => many,
            Op::Weighted(_, many) => many,
        }
    }
}

impl Tape {
    /// The slots of one kind that the outputs need, in order.
    pub fn schedule(&self, kind: SlotKind) -> Vec<Slot> {
        let varying = kind == SlotKind::Varying;
        let mut needed = vec![false; self.ops.len()];
        self.outputs.iter().for_each(|&slot| needed[slot] = true);
        let mut marked: &[Slot] = &[];
        for slot in (0..self.ops.len()).rev() {
            let operands = self.ops[slot].operands();
            if needed[slot] && !std::ptr::eq(operands, marked) {
                operands.iter().for_each(|&operand| needed[operand] = true);
                if let Op::Weighted(..) = self.ops[slot] {
                    marked = operands;
                }
            }
        }
        (0..self.ops.len())
            .filter(|&slot| needed[slot] && self.varies[slot] == varying)
            .collect()
    }

    /// Whether every input exists, every operand comes before its use, and the outputs and `schedule` are slots.
    pub fn is_in_bounds(&self, schedule: &[Slot]) -> bool {
        let is_sound = |(slot, op): (Slot, &Op)| match op {
            Op::Input(index) => *index < self.inputs,
            _ => op.operands().iter().all(|&operand| operand < slot),
        };
        self.ops.iter().enumerate().all(is_sound)
            && self
                .outputs
                .iter()
                .chain(schedule)
                .all(|&slot| slot < self.ops.len())
    }

    /// Roughly the arithmetic in one evaluation.
    pub fn cost(&self) -> usize {
        self.schedule(SlotKind::Varying)
            .iter()
            .map(|&slot| self.ops[slot].operands().len().div_ceil(2))
            .sum()
    }

    /// The same with what its calls of `exp` and the like take.
    pub fn cost_with_calls(&self) -> usize {
        use Function::{Atan, Cos, Exp, Ln, Log10, Sin, Tan, Tanh};
        let cost = |slot: Slot| match self.ops[slot] {
            Op::Call(Exp | Ln | Log10, _) | Op::ExpMinusOne(_) | Op::LnOnePlus(_) => 6,
            Op::Call(Sin | Cos | Tan | Tanh | Atan, _) | Op::Power(_) => 12,
            _ => 0,
        };
        self.cost()
            + self
                .schedule(SlotKind::Varying)
                .into_iter()
                .map(cost)
                .sum::<usize>()
    }
}

/// Appends operations, and gives one that is already there its old slot.
#[derive(Default)]
pub struct Builder {
    pub tape: Tape,
    known: HashTable<Slot>,
}

impl Builder {
    pub fn new(inputs: usize) -> Self {
        Self {
            tape: Tape {
                inputs,
                ..Tape::default()
            },
            known: HashTable::new(),
        }
    }

    /// Goes on from a finished tape.
    pub fn resume(tape: &Tape) -> Self {
        let mut known = HashTable::with_capacity(tape.ops.len());
        let hash = |&slot: &Slot| tape.ops[slot].quick_hash();
        for slot in 0..tape.ops.len() {
            known.insert_unique(hash(&slot), slot, hash);
        }
        Self {
            known,
            tape: tape.clone(),
        }
    }

    pub fn push(&mut self, op: Op) -> Slot {
        let op = match op {
            Op::Add([a, b]) => Op::Add([a.min(b), a.max(b)]),
            Op::Multiply([a, b]) => Op::Multiply([a.min(b), a.max(b)]),
            other => other,
        };
        let Tape { ops, varies, .. } = &mut self.tape;
        let hash = op.quick_hash();
        if let Some(&slot) = self.known.find(hash, |&slot| ops[slot] == op) {
            return slot;
        }
        let slot = ops.len();
        varies.push(
            matches!(op, Op::Input(_)) || op.operands().iter().any(|&operand| varies[operand]),
        );
        ops.push(op);
        self.known
            .insert_unique(hash, slot, |&slot| ops[slot].quick_hash());
        slot
    }

    pub fn integer(&mut self, value: i64) -> Slot {
        self.push(Op::Literal(Expr::integer(value)))
    }

    pub fn call(&mut self, function: Function, arguments: &[Slot]) -> Slot {
        self.push(Op::Call(function, arguments.to_vec()))
    }

    pub fn least(&mut self, slots: impl IntoIterator<Item = Slot>) -> Option<Slot> {
        slots
            .into_iter()
            .reduce(|least, slot| self.push(Op::Lesser([least, slot])))
    }

    pub fn finish(self, outputs: Vec<Slot>) -> Tape {
        Tape {
            outputs,
            ..self.tape
        }
    }
}
