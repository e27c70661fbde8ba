//! Finds the model that a command names: a file, an example or standard input.

use std::io;
use std::path::Path;

use super::{Command, Console, Fault, from_statement};
use crate::model::{Draft, library};
use crate::syntax::{Diagnostic, Source, did_you_mean};

/// A model and the commands written in it. Faults in those are reported together with the model's own.
pub fn load(path: &Path) -> Result<(Draft, Vec<Command>), Fault> {
    let name = path.to_string_lossy();
    let source = match library::example(&name) {
        _ if name == "-" => Source::read("standard input".into(), None, io::stdin().lock())?,
        Some(example) if !path.is_file() => example,
        _ => Source::open(path).map_err(|fault| {
            let with_ending = path
                .with_extension("ppm")
                .is_file()
                .then(|| format!("did you mean `{}`?", path.with_extension("ppm").display()));
            let example = || {
                did_you_mean(&name, library::EXAMPLES.iter().map(|(name, _)| *name))
                    .map(|help| help + " It is a built-in example.")
            };
            fault.maybe_help(with_ending.or_else(example).filter(|_| !path.exists()))
        })?,
    };
    let draft = Draft::read(&source);
    let (mut commands, mut faults) = (Vec::new(), Vec::new());
    for statement in &draft.commands {
        from_statement(statement).map_or_else(|fault| faults.push(fault), |command| commands.push(command));
    }
    if faults.is_empty() {
        Ok((draft, commands))
    } else {
        Err([draft.check(&[]).err().unwrap_or_default(), faults].concat().into())
    }
}

/// Lists the examples, or prints one.
pub fn examples(name: Option<&str>, console: &mut Console) -> Result<(), Fault> {
    let Some(name) = name.map(|name| name.trim_end_matches(".ppm")) else {
        let width = library::EXAMPLES.iter().map(|(name, _)| name.len() + 2).max().unwrap_or(0);
        for (name, text) in library::EXAMPLES {
            writeln!(
                console.out,
                "{name:width$}{}",
                Draft::read(&Source::new(name, text)).title().unwrap_or_default()
            )?;
        }
        let advice = match console.is_conversation {
            true => "`load NAME` takes one up, and `examples NAME` prints it.",
            false => "`ppm examples NAME` prints one; any command takes its name in place of a file.",
        };
        return Ok(writeln!(console.out, "\n{advice}")?);
    };
    let source = library::example(name).ok_or_else(|| {
        let names = library::EXAMPLES.iter().map(|(name, _)| *name);
        Diagnostic::error(format!("there is no example called `{name}`"))
            .help("`ppm examples` lists them")
            .maybe_help(did_you_mean(name, names))
    })?;
    Ok(write!(console.out, "{}", source.text)?)
}
