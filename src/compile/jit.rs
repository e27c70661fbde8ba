//! A tape as machine code, by Cranelift. This is the only file with `unsafe` in it.
#![allow(unsafe_code)]

use std::sync::{LazyLock, Mutex};

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{AbiParam, InstBuilder, MemFlagsData, Signature, Value};
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};
use rustc_hash::FxHashMap;

use super::scalar::rough_root_constants;
use super::tape::{Op, Slot, Tape};
use crate::symbolic::Function;

/// Register allocation slows on longer functions, so a long tape becomes several.
const PIECE: usize = 1500;

/// Inputs, slots, outputs.
type Entry = unsafe extern "C" fn(*const f64, *mut f64, *mut f64);

pub struct Native {
    pieces: Vec<Entry>,
    /// The lengths that the three arrays must have at least.
    lengths: [usize; 3],
    module: Mutex<Option<JITModule>>,
}

static PROCESSOR: LazyLock<Option<OwnedTargetIsa>> = LazyLock::new(|| {
    let mut flags = settings::builder();
    // The tape is already free of repeats and in a good order.
    for (name, value) in
        [("opt_level", "none"), ("enable_verifier", "false"), ("unwind_info", "false"), ("is_pic", "false")]
    {
        flags.set(name, value).ok()?;
    }
    cranelift_native::builder().ok()?.finish(settings::Flags::new(flags)).ok()
});

impl Native {
    /// Code for the slots of `schedule`. It reads every other slot from memory.
    pub fn compile(tape: &Tape, schedule: &[Slot]) -> Option<Self> {
        let mut module = JITModule::new(JITBuilder::with_isa(PROCESSOR.clone()?, default_libcall_names()));
        let pieces: Vec<_> = if schedule.is_empty() { vec![schedule] } else { schedule.chunks(PIECE).collect() };
        let mut last_reader = vec![0; tape.ops.len()];
        for (piece, slots) in pieces.iter().enumerate() {
            slots.iter().flat_map(|&slot| tape.ops[slot].operands()).for_each(|&operand| last_reader[operand] = piece);
        }
        let mut destinations: FxHashMap<Slot, Vec<usize>> = FxHashMap::default();
        tape.outputs.iter().enumerate().for_each(|(index, &slot)| destinations.entry(slot).or_default().push(index));

        let mut context = module.make_context();
        let mut functions = Vec::new();
        for (piece, slots) in pieces.iter().enumerate() {
            let mut emitter = Emitter::new(tape, &mut context.func, module.target_config().pointer_type());
            for &slot in *slots {
                emitter.emit(slot, last_reader[slot] > piece);
                destinations.remove(&slot).into_iter().flatten().for_each(|index| emitter.output(slot, index));
            }
            if piece + 1 == pieces.len() {
                destinations
                    .drain()
                    .for_each(|(slot, all)| all.into_iter().for_each(|index| emitter.output(slot, index)));
            }
            emitter.cursor.ins().return_(&[]);
            let function = module.declare_anonymous_function(&context.func.signature).ok()?;
            module.define_function(function, &mut context).ok()?;
            module.clear_context(&mut context);
            functions.push(function);
        }
        module.finalize_definitions().ok()?;
        // SAFETY: each function was defined with the signature of `Entry`, in the platform's C convention.
        let entry =
            |function| unsafe { std::mem::transmute::<*const u8, Entry>(module.get_finalized_function(function)) };
        let pieces = functions.into_iter().map(entry).collect();
        Some(Self {
            pieces,
            lengths: [tape.inputs, tape.ops.len(), tape.outputs.len()],
            module: Mutex::new(Some(module)),
        })
    }

    #[inline]
    pub fn run(&self, inputs: &[f64], slots: &mut [f64], outputs: &mut [f64]) {
        assert!(inputs.len() >= self.lengths[0] && slots.len() >= self.lengths[1] && outputs.len() >= self.lengths[2]);
        for piece in &self.pieces {
            // SAFETY: the code touches only the lengths just checked, and lives as long as `self`.
            unsafe { piece(inputs.as_ptr(), slots.as_mut_ptr(), outputs.as_mut_ptr()) }
        }
    }
}

impl Drop for Native {
    fn drop(&mut self) {
        if let Some(module) = self.module.get_mut().ok().and_then(Option::take) {
            // SAFETY: the only pointers to the code are in `self.pieces`, which go with it.
            unsafe { module.free_memory() }
        }
    }
}

struct Emitter<'a> {
    tape: &'a Tape,
    cursor: FuncCursor<'a>,
    /// The addresses of the inputs, the slots and the outputs.
    arrays: [Value; 3],
    values: FxHashMap<Slot, Value>,
}

impl<'a> Emitter<'a> {
    fn new(
        tape: &'a Tape,
        function: &'a mut cranelift_codegen::ir::Function,
        pointer: cranelift_codegen::ir::Type,
    ) -> Self {
        function.signature.params = vec![AbiParam::new(pointer); 3];
        let block = function.dfg.make_block();
        function.layout.append_block(block);
        let arrays = [(); 3].map(|()| function.dfg.append_block_param(block, pointer));
        Self { tape, cursor: FuncCursor::new(function).at_bottom(block), arrays, values: FxHashMap::default() }
    }

    /// What is in memory is loaded at each use, which the processor folds into the arithmetic.
    fn read(&mut self, slot: Slot) -> Value {
        let (array, index) = match (self.values.get(&slot), &self.tape.ops[slot]) {
            (Some(value), _) => return *value,
            (None, Op::Input(index)) => (self.arrays[0], *index),
            (None, _) => (self.arrays[1], slot),
        };
        self.cursor.ins().load(F64, MemFlagsData::trusted(), array, index as i32 * 8)
    }

    fn output(&mut self, slot: Slot, index: usize) {
        let value = self.read(slot);
        self.cursor.ins().store(MemFlagsData::trusted(), value, self.arrays[2], index as i32 * 8);
    }

    fn emit(&mut self, slot: Slot, is_read_later: bool) {
        let op = &self.tape.ops[slot];
        let value = match op {
            Op::Input(_) | Op::Parameter(_) | Op::Literal(_) => return,
            Op::Dot(pairs) => self.dot(pairs),
            _ => {
                let operands: Vec<_> = op.operands().iter().map(|&operand| self.read(operand)).collect();
                self.operate(op, &operands)
            }
        };
        self.values.insert(slot, value);
        if is_read_later {
            self.cursor.ins().store(MemFlagsData::trusted(), value, self.arrays[1], slot as i32 * 8);
        }
    }

    fn dot(&mut self, pairs: &[Slot]) -> Value {
        let (a, b) = (self.read(pairs[0]), self.read(pairs[1]));
        let first = self.cursor.ins().fmul(a, b);
        pairs[2..].chunks_exact(2).fold(first, |sum, pair| {
            let (a, b) = (self.read(pair[0]), self.read(pair[1]));
            self.cursor.ins().fma(a, b, sum)
        })
    }

    fn operate(&mut self, op: &Op, x: &[Value]) -> Value {
        let instruction = self.cursor.ins();
        match op {
            Op::Add(_) => instruction.fadd(x[0], x[1]),
            Op::Subtract(_) => instruction.fsub(x[0], x[1]),
            Op::Multiply(_) => instruction.fmul(x[0], x[1]),
            Op::Divide(_) => instruction.fdiv(x[0], x[1]),
            Op::Negate(_) => instruction.fneg(x[0]),
            Op::Sqrt(_) => instruction.sqrt(x[0]),
            Op::MultiplyAdd(_) => instruction.fma(x[0], x[1], x[2]),
            Op::Call(Function::Abs, _) => instruction.fabs(x[0]),
            Op::Call(Function::Floor, _) => instruction.floor(x[0]),
            Op::Call(Function::Min, _) => instruction.fmin(x[0], x[1]),
            Op::Call(Function::Max, _) => instruction.fmax(x[0], x[1]),
            Op::Call(Function::If, _) => {
                let zero = instruction.f64const(0.0);
                let holds = self.cursor.ins().fcmp(FloatCC::GreaterThan, x[0], zero);
                let chosen = self.cursor.ins().select(holds, x[1], x[2]);
                let is_undefined = self.cursor.ins().fcmp(FloatCC::Unordered, x[0], x[0]);
                self.cursor.ins().select(is_undefined, x[0], chosen)
            }
            Op::RoughRoot(_, degree) => {
                let (multiplier, offset) = rough_root_constants(*degree);
                let bits = instruction.bitcast(I64, MemFlagsData::new(), x[0]);
                let high = self.cursor.ins().ushr_imm_u(bits, 32);
                let scaled = self.cursor.ins().imul_imm_u(high, multiplier as i64);
                let shifted = self.cursor.ins().iadd_imm_u(scaled, offset as i64);
                self.cursor.ins().bitcast(F64, MemFlagsData::new(), shifted)
            }
            _ => self.call_out(op, x),
        }
    }

    /// Cranelift has no exp or ln, so these call the same Rust functions as the interpreter.
    fn call_out(&mut self, op: &Op, x: &[Value]) -> Value {
        macro_rules! routine {
            ($a:pat, $b:pat => $body:expr) => {{
                extern "C" fn routine($a: f64, $b: f64) -> f64 {
                    $body
                }
                routine as extern "C" fn(f64, f64) -> f64
            }};
        }
        macro_rules! by_function {
            ($called:expr, $($unary:ident)*; $($binary:ident)*) => {
                match $called {
                    $(Function::$unary => routine!(a, _ => Function::$unary.approximate(&[a])),)*
                    $(Function::$binary => routine!(a, b => Function::$binary.approximate(&[a, b])),)*
                    other => unreachable!("{other:?} never varies on a tape"),
                }
            };
        }
        let routine = match op {
            Op::Power(_) => routine!(a, b => a.powf(b)),
            Op::ExpMinusOne(_) => routine!(a, _ => a.exp_m1()),
            Op::LnOnePlus(_) => routine!(a, _ => a.ln_1p()),
            Op::Call(function, _) => {
                by_function!(function, Exp Ln Log10 Sin Cos Tan Tanh Not; Less LessOrEqual Equal And Or)
            }
            other => unreachable!("{other:?} has an instruction of its own"),
        };
        let mut signature = Signature::new(self.cursor.func.signature.call_conv);
        (signature.params, signature.returns) = (vec![AbiParam::new(F64); 2], vec![AbiParam::new(F64)]);
        let signature = self.cursor.func.import_signature(signature);
        let pointer = self.cursor.func.dfg.value_type(self.arrays[0]);
        let address = self.cursor.ins().iconst(pointer, routine as usize as i64);
        let call = self.cursor.ins().call_indirect(signature, address, &[x[0], x[x.len() - 1]]);
        self.cursor.func.dfg.first_result(call)
    }
}
