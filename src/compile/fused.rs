//! A whole step of a method as one piece of machine code, on doubles or on lanes of them.

use std::sync::Arc;

use super::native::{Backend, Doubles, Native};
use super::scalar::{execute, interpret};
use super::tape::{Op, Slot, Tape};

/// What threads share.
pub struct Fused<T> {
    tape: Tape,
    fixed: Vec<Slot>,
    /// Those fixed slots that change with the parameters.
    adjustable: Vec<Slot>,
    varying: Vec<Slot>,
    /// `None` on a processor that no back end knows.
    native: Option<Native<T>>,
}

/// A fused step with room to work.
pub struct Frame<T> {
    step: Arc<Fused<T>>,
    pub inputs: Vec<T>,
    pub outputs: Vec<T>,
    slots: Vec<T>,
}

impl<T: Doubles> Fused<T> {
    pub fn new(tape: Tape) -> Arc<Self> {
        Self::compiled_by(tape, Backend::available().next())
    }

    pub(super) fn compiled_by(tape: Tape, backend: Option<Backend>) -> Arc<Self> {
        let (fixed, varying) = (tape.schedule(false), tape.schedule(true));
        let mut is_adjustable = vec![false; tape.ops.len()];
        for &slot in &fixed {
            let op = &tape.ops[slot];
            is_adjustable[slot] =
                matches!(op, Op::Parameter(_)) || op.operands().iter().any(|&read| is_adjustable[read]);
        }
        let adjustable = fixed.iter().copied().filter(|&slot| is_adjustable[slot]).collect();
        let native = backend.and_then(|backend| Native::compile(&tape, &varying, backend));
        Arc::new(Self { tape, fixed, adjustable, varying, native })
    }

    #[cfg(test)]
    pub(super) fn is_compiled(&self) -> bool {
        self.native.is_some()
    }

    pub fn frame(self: &Arc<Self>, parameters: &[T]) -> Frame<T> {
        let tape = &self.tape;
        let [inputs, outputs, mut slots] =
            [tape.inputs, tape.outputs.len(), tape.ops.len()].map(|n| vec![T::zeroed(); n]);
        execute(tape, &self.fixed, parameters, &mut slots);
        Frame { step: self.clone(), inputs, outputs, slots }
    }
}

impl<T: Doubles> Frame<T> {
    pub fn set_parameters(&mut self, parameters: &[T]) {
        execute(&self.step.tape, &self.step.adjustable, parameters, &mut self.slots);
    }

    #[inline(always)]
    pub fn run(&mut self) {
        let Fused { tape, varying, native, .. } = &*self.step;
        match native {
            Some(native) => native.run(tape, &self.inputs, &mut self.slots, &mut self.outputs),
            None => interpret(tape, varying, &self.inputs, &mut self.slots, &mut self.outputs),
        }
    }
}
