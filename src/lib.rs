#![allow(dead_code, unused_imports)]
mod analysis;
mod cli;
mod compile;
mod interrupt;
mod model;
mod repl;
mod report;
mod runner;
mod solve;
mod symbolic;
mod syntax;

const STACK: usize = 64 << 20;

/// The `ppm` program. It is not part of the API.
#[doc(hidden)]
pub fn main() -> std::process::ExitCode {
    with_deep_stack(cli::main)
}

/// Formulas are walked by recursion, which at the limit on nesting needs more stack than some systems give a thread.
fn with_deep_stack<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    std::thread::scope(|scope| {
        let worker =
            std::thread::Builder::new().stack_size(STACK).spawn_scoped(scope, work).expect("a thread can be started");
        worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
