//! A small language for predator-prey and other population models. Most people want the `ppm` program;
//! [`Model`] does the same from Rust.
//!
//! ```
//! let mut model = ppm::Model::parse("species x = 1 \n param r = 1 \n x' = r*x*(1 - x/4)")?;
//! model.set("r", 2.0)?;
//! let rows = model.simulate(&[1.0])?;
//! assert!((rows[0][1] - 4.0 / (1.0 + 3.0 * f64::exp(-2.0))).abs() < 1e-7);
//! assert!(model.analyse("classify")?.contains("stable node"));
//! assert!(model.set("R", 2.0).is_err());
//! # Ok::<(), ppm::Error>(())
//! ```

// Without the program, nothing reads the commands' help or edits a model at a prompt.
#![cfg_attr(not(feature = "program"), allow(dead_code, unused_imports))]

mod algebra;
mod api;
#[cfg(feature = "program")]
#[doc(hidden)]
pub mod bridge;
mod cancel;
mod command;
mod compile;
mod data;
mod dynamics;
mod exchange;
mod fit;
mod model;
mod numeric;
#[cfg(feature = "program")]
mod page;
#[cfg(feature = "program")]
mod program;
mod public;
mod report;
mod results;
mod solve;
mod symbolic;
mod syntax;
mod threads;
mod vectors;
mod work;

pub use cancel::CancelToken;
pub use public::{Error, ErrorKind, Model, Place};

/// The `ppm` program. It is not part of the API.
#[cfg(feature = "program")]
#[doc(hidden)]
pub fn main() -> std::process::ExitCode {
    bridge::main(std::env::args_os().collect()).into()
}
