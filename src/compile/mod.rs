//! Expressions to one flat tape, and the tape to machine code, intervals or any other kind of number.
//! Knows nothing of what the expressions are for.

mod code;
mod cranelift;
mod elementary;
mod enclosure;
mod fused;
mod increments;
mod interval;
mod kernel;
mod lanes;
mod lower;
mod native;
mod piece;
mod rows;
mod scalar;
pub mod series;
mod switches;
mod tape;
#[cfg(test)]
mod testing;
mod trace;
mod waves;
mod wide;
mod x86;

pub use elementary::{exp as quick_exp, ln as quick_ln};
pub use enclosure::Enclosure;
pub use fused::{Fused, Workspace};
pub use interval::Interval;
pub use kernel::{Kernel, Program};
pub use lanes::{LANES, Lanes};
pub use scalar::{Interpreter, Scalar};
pub use switches::Switches;
pub use tape::Tape;
pub use trace::{Real, Traced, trace};
pub use wide::Wide;
