//! A tape as machine code, ready to be called. This is the only file with `unsafe` in it.
#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::sync::Mutex;

use bytemuck::Pod;
use cranelift_jit::JITModule;
use memmap2::Mmap;

use super::piece::{Address, Piece};
use super::scalar::{Scalar, apply};
use super::tape::{Slot, Tape};
use super::{cranelift, x86};

/// Inputs, slots, outputs.
type Entry = unsafe extern "C" fn(*const f64, *mut f64, *mut f64);

/// A double, or several side by side.
pub trait Doubles: Scalar + Pod {
    const LANES: usize = size_of::<Self>() / size_of::<f64>();
}

impl Doubles for f64 {}

#[derive(Clone, Copy, Debug)]
pub enum Backend {
    Cranelift,
    X86(x86::Extension),
}

/// What a back end makes of a schedule.
pub struct Code {
    /// Each piece, and where its code starts in `memory`.
    pub pieces: Vec<(Piece, *const u8)>,
    /// How many lanes one call of a piece computes.
    pub lanes: usize,
    pub memory: Memory,
}

pub enum Memory {
    Module(Box<Mutex<Option<JITModule>>>),
    Pages(#[expect(dead_code, reason = "it is held so that the code stays mapped")] Mmap),
}

pub struct Native<T> {
    pieces: Vec<(Vec<Slot>, Entry)>,
    lanes_at_once: usize,
    /// The lengths that the three arrays must have at least.
    lengths: [usize; 3],
    _memory: Memory,
    number: PhantomData<T>,
}

impl Backend {
    /// Those that this processor can run, with the best for long stretches of arithmetic first.
    pub fn available() -> impl Iterator<Item = Self> {
        x86::Extension::available().map(Self::X86).chain([Self::Cranelift])
    }
}

impl<T: Doubles> Native<T> {
    /// Code for the slots of `schedule`. It reads every other slot from memory.
    pub fn compile(tape: &Tape, schedule: &[Slot], backend: Backend) -> Option<Self> {
        let code = match backend {
            Backend::Cranelift => cranelift::compile(tape, schedule, T::LANES),
            Backend::X86(extension) => x86::compile(tape, schedule, T::LANES, extension),
        }?;
        assert!(T::LANES.is_multiple_of(code.lanes));
        // SAFETY: both back ends make functions with the signature of `Entry`, in the platform's C convention.
        let entry = |start| unsafe { std::mem::transmute::<*const u8, Entry>(start) };
        Some(Self {
            pieces: code.pieces.into_iter().map(|(piece, start)| (piece.calls, entry(start))).collect(),
            lanes_at_once: code.lanes,
            lengths: [tape.inputs, tape.ops.len(), tape.outputs.len()],
            _memory: code.memory,
            number: PhantomData,
        })
    }

    #[inline(always)]
    pub fn run(&self, tape: &Tape, inputs: &[T], slots: &mut [T], outputs: &mut [T]) {
        assert!(inputs.len() >= self.lengths[0] && slots.len() >= self.lengths[1] && outputs.len() >= self.lengths[2]);
        for (calls, entry) in &self.pieces {
            if !calls.is_empty() {
                make_calls(tape, calls, inputs, slots);
            }
            let mut lane = 0;
            while lane < T::LANES {
                let [slots, outputs] = [&mut *slots, &mut *outputs].map(|array| array.as_mut_ptr().cast::<f64>());
                let inputs = inputs.as_ptr().cast::<f64>();
                // SAFETY: the code touches only its own lanes of the lengths just checked, and lives as long as `self`.
                unsafe { entry(inputs.wrapping_add(lane), slots.wrapping_add(lane), outputs.wrapping_add(lane)) }
                lane += self.lanes_at_once;
            }
        }
    }
}

#[inline(never)]
fn make_calls<T: Doubles>(tape: &Tape, calls: &[Slot], inputs: &[T], slots: &mut [T]) {
    for &slot in calls {
        slots[slot] = apply(&tape.ops[slot], inputs, |&operand| {
            let Address { array, index } = Address::of(tape, operand);
            [inputs, slots][array][index]
        });
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        if let Memory::Module(module) = self
            && let Some(module) = module.get_mut().ok().and_then(Option::take)
        {
            // SAFETY: the only pointers to the code are kept beside this memory, and go with it.
            unsafe { module.free_memory() }
        }
    }
}
