//! The commands that are not about one model's results: `new`, and watching a file.

use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::model::Draft;
use crate::runner::{self, Command, Console, Fault};
use crate::syntax::{Diagnostic, Source};

pub fn new(path: Option<&Path>, console: &mut Console) -> Result<(), Fault> {
    let path = path.unwrap_or(Path::new("model.ppm"));
    if path == Path::new("-") {
        return Ok(write!(console.out, "{}", include_str!("starter.ppm"))?);
    }
    let path = if path.extension().is_none() { path.with_extension("ppm") } else { path.into() };
    if path.symlink_metadata().is_ok() {
        return Err(Diagnostic::error(format!("{} exists, and was left as it is", path.display()))
            .help("give another name: `ppm new NAME.ppm`")
            .into());
    }
    runner::write_file(&path, |out| Ok(out.write_all(include_bytes!("starter.ppm"))?))?;
    Ok(writeln!(console.out, "Wrote {0}. Edit it, and try `ppm check {0}`.", path.display())?)
}

/// Carries out `command` now, and again whenever the model's file or one that it builds on changes.
pub fn watch(command: &Command, console: &mut Console) -> Result<(), Fault> {
    let path = &command.common().model;
    if !path.is_file() {
        return Err(Diagnostic::error(format!("cannot watch {}: there is no such file", path.display())).into());
    }
    let stamps = |files: &[PathBuf]| {
        files
            .iter()
            .map(|file| file.metadata().ok().map(|about| (about.modified().ok(), about.len())))
            .collect::<Vec<_>>()
    };
    loop {
        // Taken first, so that a save during the computation is not missed.
        let files = Source::open(path).map_or_else(|_| vec![path.clone()], |source| Draft::read(&source).files);
        let seen = stamps(&files);
        if console.terminal.is_some() {
            write!(console.out, "\x1b[2J\x1b[H")?;
        }
        console.warned.clear();
        match runner::load(path).and_then(|(draft, _)| runner::execute(command, &draft, console)) {
            Err(Fault::ClosedPipe) => return Ok(()),
            outcome => outcome.unwrap_or_else(|fault| console.report_fault(&fault)),
        }
        console.tell(&format!("\nWatching {}; Ctrl-C stops.", path.display()));
        while stamps(&files) == seen {
            std::thread::sleep(Duration::from_millis(100));
        }
        // Editors save in several steps.
        std::thread::sleep(Duration::from_millis(50));
    }
}
