//! The whole public interface: load a model, change its values, simulate it and analyse it.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use crate::model::Draft;
use crate::runner::{self, Console, Fault};
use crate::syntax::{Diagnostic, Source, ast::StatementKind, parse};
use crate::with_deep_stack;

/// A model that has been read and checked.
#[derive(Clone)]
pub struct Model {
    draft: Draft,
    states: Vec<String>,
}

/// A fault in a model or a request, or a computation that could not finish. It displays as the program shows it.
#[derive(Clone, Debug)]
pub struct Error(String);

impl Model {
    /// Reads a `.ppm` file. Commands in it are not run.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::read(&Source::open(path.as_ref()).map_err(Fault::from)?)
    }

    /// Reads the text of a model. Files that it extends are sought from the current directory.
    pub fn parse(text: &str) -> Result<Self, Error> {
        Self::read(&Source::read("the model".into(), None, text.as_bytes()).map_err(Fault::from)?)
    }

    /// The names of the species and variables, in the order declared.
    pub fn states(&self) -> &[String] {
        &self.states
    }

    /// Changes a constant or a starting value. If that fails, the model is as it was.
    pub fn set(&mut self, name: &str, value: f64) -> Result<(), Error> {
        let mut draft = self.draft.clone();
        *self = with_deep_stack(|| {
            draft.assign(runner::assignment("set", &format!("{name}={value:e}"))?, false).map_err(Fault::from)?;
            Self::checked(draft)
        })?;
        Ok(())
    }

    /// A row for each of `times`, from the earliest: the time, and then the states. An event that stops the run
    /// ends the rows.
    pub fn simulate(&self, times: &[f64]) -> Result<Vec<Vec<f64>>, Error> {
        let times: Vec<_> = times.iter().map(|time| format!("{time:e}")).collect();
        let table = self.execute(&format!("simulate at {}", times.join(",")), false)?;
        let row = |line: &str| line.split(',').map(|cell| cell.parse().unwrap_or(f64::NAN)).collect();
        Ok(table.lines().skip(1).map(row).collect())
    }

    /// The JSON that a command gives. It is written as in a model's file, like `bifurcate vary K=1..6`.
    pub fn analyse(&self, command: &str) -> Result<String, Error> {
        self.execute(command, true)
    }

    fn read(source: &Arc<Source>) -> Result<Self, Error> {
        with_deep_stack(|| Self::checked(Draft::read(source)))
    }

    fn checked(draft: Draft) -> Result<Self, Error> {
        let model = draft.check(&[]).map_err(Fault::from)?.model;
        Ok(Self { states: model.states.iter().map(|state| state.name.into()).collect(), draft })
    }

    fn execute(&self, text: &str, as_json: bool) -> Result<String, Error> {
        with_deep_stack(|| {
            let mut command = match &parse(&Source::new("the command", text)).statements[..] {
                [only] if let StatementKind::Command(command) = &only.kind => runner::from_statement(command),
                _ => Err(Diagnostic::error(format!("`{text}` is not one command"))),
            }
            .map_err(Fault::from)?;
            command.common_mut().json = as_json;
            let mut out = Vec::new();
            runner::execute(&command, &self.draft, &mut Console::plain(&mut out, &mut std::io::sink()))?;
            Ok(String::from_utf8_lossy(&out).into())
        })
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        let mut message = Vec::new();
        Console::plain(&mut std::io::sink(), &mut message).report_fault(&fault);
        Self(String::from_utf8_lossy(&message).trim_end().into())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Error {}
