//! A tape as a function on doubles. It is interpreted until it has been called often enough to be worth compiling;
//! both ways round alike, so the change cannot be seen in any result.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use super::native::{Backend, Native};
use super::rows::{BAND, Row, sum_rows};
use super::scalar::{execute, interpret};
use super::tape::{Slot, SlotKind, Tape};
use crate::symbolic::Expr;
use crate::threads::{Order, share_blocks};
use crate::vectors::with_wide_vectors;

/// Compiling an operation costs about as much as interpreting it this many times.
const CALLS_TO_PAY: usize = 1500;
/// Starting the compiler costs as much as compiling so many operations.
const OPERATIONS_TO_START: usize = 100;
/// Tapes up to this size compile in a few milliseconds.
const QUICK_TO_COMPILE: usize = 2000;
/// So many weights outgrow one core's cache, and are summed on several.
const WEIGHTS_TO_SHARE: usize = 400_000;
/// They are handed out in blocks that take a microsecond or two.
const ROWS_IN_BLOCK: usize = 4 * BAND;

/// What threads share.
pub struct Program {
    pub tape: Tape,
    fixed: Vec<Slot>,
    rows: Vec<Row>,
    weight_count: usize,
    varying: Vec<Slot>,
    /// `None` on a processor that Cranelift does not know.
    native: OnceLock<Option<Native<f64>>>,
    /// How often it has been interpreted, by all its kernels together, and the count at which it is compiled.
    calls: AtomicUsize,
    calls_to_pay: usize,
}

/// A program with its parameters set, and room to work.
pub struct Kernel {
    program: Arc<Program>,
    slots: Vec<f64>,
    /// For each row.
    weights: Arc<[Vec<f64>]>,
    sums: Vec<f64>,
    /// The rows are summed up and down in turn, so that each pass starts with those that are still in the cache.
    order: Order,
}

impl Program {
    pub fn new(inputs: &[Expr], outputs: &[Expr]) -> Arc<Self> {
        Self::from_tape(Tape::new(inputs, outputs))
    }

    pub fn from_tape(tape: Tape) -> Arc<Self> {
        let mut rows = Vec::new();
        let mut varying = tape.schedule(SlotKind::Varying);
        varying.retain(|&slot| {
            Row::recognise(&tape, slot, rows.last())
                .map(|row| rows.push(row))
                .is_none()
        });
        Arc::new(Self {
            fixed: tape.schedule(SlotKind::Fixed),
            weight_count: rows.iter().map(Row::length).sum(),
            calls_to_pay: CALLS_TO_PAY + CALLS_TO_PAY * OPERATIONS_TO_START / varying.len().max(1),
            rows,
            varying,
            tape,
            native: OnceLock::new(),
            calls: AtomicUsize::new(0),
        })
    }

    pub fn compile(&self) {
        self.native
            .get_or_init(|| Native::compile(&self.tape, &self.varying, Backend::Cranelift));
    }

    pub fn compile_if_quick(&self) {
        if self.varying.len() <= QUICK_TO_COMPILE {
            self.compile();
        }
    }

    pub fn is_compiled(&self) -> bool {
        matches!(self.native.get(), Some(Some(_)))
    }

    pub fn kernel(self: &Arc<Self>, parameters: &[f64]) -> Kernel {
        let mut kernel = Kernel {
            program: self.clone(),
            slots: vec![0.0; self.tape.ops.len()],
            weights: Arc::default(),
            sums: vec![0.0; self.rows.len()],
            order: Order::Forwards,
        };
        kernel.set_parameters(parameters);
        kernel
    }
}

impl Kernel {
    pub fn set_parameters(&mut self, parameters: &[f64]) {
        execute(
            &self.program.tape,
            &self.program.fixed,
            parameters,
            &mut self.slots,
        );
        self.weights = self
            .program
            .rows
            .iter()
            .map(|row| row.weights(&self.slots))
            .collect();
    }

    pub fn outputs(&self) -> usize {
        self.program.tape.outputs.len()
    }

    #[inline]
    pub fn run(&mut self, inputs: &[f64], outputs: &mut [f64]) {
        if !self.weights.is_empty() {
            self.multiply(inputs);
        }
        match self.program.native.get() {
            Some(Some(native)) => native.run(&self.program.tape, inputs, &mut self.slots, outputs),
            _ => self.interpret(inputs, outputs),
        }
    }

    pub fn evaluate(&mut self, inputs: &[f64]) -> Vec<f64> {
        let mut outputs = vec![0.0; self.outputs()];
        self.run(inputs, &mut outputs);
        outputs
    }

    #[inline(never)]
    fn multiply(&mut self, inputs: &[f64]) {
        self.order = self.order.reversed();
        let order = self.order;
        if self.program.weight_count < WEIGHTS_TO_SHARE {
            sum_rows(
                &self.program.rows,
                &self.weights,
                inputs,
                &mut self.sums,
                order,
            );
        } else {
            let (program, weights) = (self.program.clone(), self.weights.clone());
            let (count, inputs) = (self.sums.len(), inputs.to_vec());
            let blocks = share_blocks(count.div_ceil(ROWS_IN_BLOCK), order, move |block| {
                let (top, mut sums) = (block * ROWS_IN_BLOCK, [0.0; ROWS_IN_BLOCK]);
                let wanted = &mut sums[..ROWS_IN_BLOCK.min(count - top)];
                sum_rows(
                    &program.rows[top..],
                    &weights[top..],
                    &inputs,
                    wanted,
                    order,
                );
                sums
            });
            self.sums.copy_from_slice(&blocks.as_flattened()[..count]);
        }
        for (row, &sum) in self.program.rows.iter().zip(&self.sums) {
            self.slots[row.target] = sum;
        }
    }

    fn interpret(&mut self, inputs: &[f64], outputs: &mut [f64]) {
        // There a fused multiply-add is one instruction, and elsewhere a call.
        with_wide_vectors(
            #[inline(always)]
            || {
                interpret(
                    &self.program.tape,
                    &self.program.varying,
                    inputs,
                    &mut self.slots,
                    outputs,
                )
            },
        );
        if self.program.calls.fetch_add(1, Ordering::Relaxed) + 1 == self.program.calls_to_pay {
            self.program.compile();
        }
    }
}
