//! Expressions to one flat tape, and the tape to machine code, intervals or any other kind of number.
//! Knows nothing of what the expressions are for.

mod interval;
mod jit;
mod kernel;
mod lanes;
mod lower;
mod rows;
mod scalar;
pub mod series;
mod tape;
#[cfg(test)]
mod testing;
mod wide;

pub use interval::Interval;
pub use kernel::{Kernel, Program};
pub use lanes::{Batch, LANES, Lanes};
pub use scalar::{Interpreter, Scalar};
pub use tape::Tape;
pub use wide::Wide;
