//! Compiled functions to trajectories: steppers, switches, events, delays, maps and renewal equations.
//! Knows nothing of the syntax tree or of Cranelift.

mod agenda;
mod batch;
pub mod chance;
mod extent;
mod failure;
mod field;
mod forcing;
mod jacobian;
mod map;
mod memory;
mod mesh;
mod renewal;
mod run;
mod step;
mod steppers;
mod system;
mod triggers;

pub use agenda::Spacing;
pub use batch::RunStart;
pub use failure::{Cause, Failure, Notice};
pub use memory::past::Past;
pub use memory::snapshot::Snapshot;
pub use run::Run;
pub use steppers::method::{Method, Stats};
pub use system::System;

const DEFAULT_TOLERANCE: f64 = 1e-9;
/// The steps allowed to a run that an analysis makes of its own accord.
const SEARCH_BUDGET: u64 = 300_000;

#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// The error allowed in one step, relative to each state's own size.
    pub tolerance: f64,
    /// `None` chooses, and changes as the run goes.
    pub method: Option<Method>,
    /// Follow every species that is present by its logarithm, not only those that crash.
    pub logarithmic: bool,
    /// A differential equation is given up after this many steps. An evaluation in wide arithmetic counts as one.
    pub budget: u64,
}

impl Options {
    /// For a run that an analysis makes of its own accord, which must end whatever the model does.
    pub fn searching(tolerance: f64) -> Self {
        Self {
            tolerance,
            method: None,
            logarithmic: true,
            budget: SEARCH_BUDGET,
        }
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            tolerance: DEFAULT_TOLERANCE,
            method: None,
            logarithmic: false,
            budget: u64::MAX,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scale {
    Density,
    /// Species by their natural logarithm, which is minus infinity for one that is absent; variables as they are.
    Logarithm,
}

/// A solution in the making, of any kind of model.
pub trait Trajectory {
    /// Takes one step, which ends no later than `limit`.
    fn advance(&mut self, limit: f64) -> Result<(), Failure>;
    fn time(&self) -> f64;
    /// The state at a time within the last step. At its end, this is the state after any events there.
    fn sample(&mut self, time: f64, scale: Scale, state: &mut [f64]);
    /// Gives some states new values now, as an event would.
    fn displace(&mut self, changes: &[(usize, f64)]) -> Result<(), Failure>;
    /// Multiplies the second half of the states, a small departure from the first, by `factor`; past and all.
    fn scale_departure(&mut self, factor: f64);
    /// Scales up a departure that has become too small for doubles, and gives the logarithm of the factor.
    fn lift_departure(&mut self) -> f64 {
        0.0
    }
    fn log(&mut self) -> &mut Log;
    /// `None` if the model remembers nothing.
    fn past(&mut self) -> Option<&mut memory::past::Past>;

    /// Steps until `time` is reached or passed, or an event stops the run.
    fn reach(&mut self, time: f64, limit: f64) -> Result<(), Failure> {
        while self.time() < time && !self.log().stopped {
            self.advance(limit)?;
        }
        Ok(())
    }
}

/// What has happened in a run, apart from its states.
#[derive(Debug, Default)]
pub struct Log {
    pub notices: Vec<Notice>,
    pub stats: Stats,
    pub stopped: bool,
}

impl System {
    pub fn trajectory<'a>(
        &'a self,
        parameters: &[f64],
        start: &[f64],
        options: Options,
    ) -> Result<Box<dyn Trajectory + 'a>, Failure> {
        Ok(if self.model.is_map() {
            Box::new(map::Iteration::new(self, parameters, start)?)
        } else if self.model.is_renewal() {
            Box::new(renewal::Renewal::new(self, parameters, start, options)?)
        } else {
            Box::new(Run::new(self, parameters, start, options)?)
        })
    }

    /// Goes on from a snapshot. Whatever was due at its time, or before, has happened.
    pub fn resume<'a>(
        &'a self,
        parameters: &[f64],
        from: &Snapshot,
        options: Options,
    ) -> Result<Box<dyn Trajectory + 'a>, Failure> {
        Ok(if self.model.is_map() {
            Box::new(map::Iteration::resume(self, parameters, from)?)
        } else if self.model.is_renewal() {
            Box::new(renewal::Renewal::resume(self, parameters, from, options)?)
        } else {
            Box::new(Run::resume(self, parameters, from, options)?)
        })
    }
}
