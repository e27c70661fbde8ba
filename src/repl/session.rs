//! The model being built at the prompt, and what each entry does to it. An entry that fails changes nothing.

use std::path::{Path, PathBuf};

use super::{faults, help};
use crate::model::Draft;
use crate::report::words;
use crate::runner::{self, Console, Fault};
use crate::syntax::ast::{Assignment, Declaration, Role, Statement, StatementKind};
use crate::syntax::{COMMANDS, Diagnostic, KEYWORDS, Token, closest, parse, tokens};

pub const OWN_WORDS: [&str; 10] = ["help", "examples", "show", "undo", "load", "reload", "save", "run", "quit", "exit"];

/// Every word that can start an entry.
pub fn opening_words() -> impl Iterator<Item = &'static str> {
    COMMANDS.into_iter().chain(KEYWORDS).chain(OWN_WORDS)
}

pub enum Reply {
    Continue,
    Quit,
}

#[derive(Default)]
pub struct Session {
    draft: Draft,
    /// Each earlier model, with the entry that replaced it.
    earlier: Vec<(Draft, String)>,
    file: Option<PathBuf>,
    entries: usize,
}

/// The prompt's own word that starts an entry, and what follows it.
fn own_word(entry: &str) -> Option<(&'static str, &str)> {
    let entry = entry.trim();
    let (word, rest) = entry.split_once(char::is_whitespace).unwrap_or((entry, ""));
    let is_name = rest.trim_start().starts_with(['=', '\'', '′', '’', '+', '*', '^']);
    let word = OWN_WORDS.into_iter().find(|own| !is_name && own.eq_ignore_ascii_case(word))?;
    Some((word, if rest.contains('"') { rest } else { rest.split('#').next().unwrap_or_default() }.trim()))
}

pub fn is_own_word(entry: &str) -> bool {
    own_word(entry).is_some()
}

impl Session {
    pub fn names(&self) -> Vec<String> {
        self.draft.names().map(String::from).collect()
    }

    /// `confirm` asks the user a question of yes or no.
    pub fn enter(
        &mut self,
        entry: &str,
        console: &mut Console,
        confirm: &mut dyn FnMut(&str) -> bool,
    ) -> Result<Reply, Fault> {
        self.entries += 1;
        self.obey(entry, console, confirm).map_err(|fault| faults::for_prompt(fault, entry, &self.draft))
    }

    fn obey(
        &mut self,
        entry: &str,
        console: &mut Console,
        confirm: &mut dyn FnMut(&str) -> bool,
    ) -> Result<Reply, Fault> {
        let unquoted = |text: &str| PathBuf::from(text.trim_matches(['"', '“', '”']));
        match own_word(entry) {
            Some(("quit" | "exit", _)) => return Ok(Reply::Quit),
            Some(("help", topic)) => write!(console.out, "{}", help::about(topic, &self.draft)?)?,
            Some(("show", "")) if self.draft.to_string().is_empty() => writeln!(console.out, "There is no model yet.")?,
            Some(("show", "")) => write!(console.out, "{}", self.draft)?,
            Some(("show", name)) => write!(console.out, "{}", help::about(name, &self.draft)?)?,
            Some(("examples", name)) => runner::examples(Some(name).filter(|name| !name.is_empty()), console)?,
            Some(("undo", _)) => {
                let (draft, entry) = self.earlier.pop().ok_or(Diagnostic::error("there is nothing to undo"))?;
                self.draft = draft;
                writeln!(console.out, "Undone: {entry}")?;
            }
            Some(("load", "")) => {
                return Err(Diagnostic::error("`load` needs a file, or the name of an example").into());
            }
            Some(("load", path)) => self.load(&unquoted(path), console)?,
            Some(("reload", _)) => {
                self.load(&self.file.clone().ok_or(Diagnostic::error("no file has been loaded"))?, console)?
            }
            Some(("run", _)) => {
                let commands = self.draft.commands.iter().map(runner::from_statement).collect::<Result<_, _>>()?;
                runner::execute_all(commands, &runner::Common::default(), &self.draft, console)?;
            }
            Some((_, target)) => {
                let (path, is_sure) = target
                    .strip_suffix("overwrite")
                    .filter(|path| path.is_empty() || path.ends_with(' '))
                    .map_or((target, false), |path| (path.trim(), true));
                let path = Some(unquoted(path))
                    .filter(|_| !path.is_empty())
                    .or(self.file.clone().filter(|file| file.is_file()));
                self.save(
                    &path.ok_or(Diagnostic::error("`save` needs a file, as in `save \"model.ppm\"`"))?,
                    console,
                    &mut |question| is_sure || confirm(question),
                )?;
            }
            None => self.take_statements(entry, console)?,
        }
        Ok(Reply::Continue)
    }

    pub fn load(&mut self, path: &Path, console: &mut Console) -> Result<(), Fault> {
        let (draft, _) = runner::load(path)?;
        self.adopt(draft, &format!("load {}", path.display()))?;
        self.file = Some(path.into());
        if console.terminal.is_some() {
            write!(console.out, "{}", self.draft)?;
        }
        Ok(())
    }

    fn adopt(&mut self, draft: Draft, entry: &str) -> Result<(), Fault> {
        let faults = draft.definite_faults();
        if !faults.is_empty() {
            return Err(faults.into());
        }
        self.earlier.push((std::mem::replace(&mut self.draft, draft), entry.trim().into()));
        Ok(())
    }

    fn save(&mut self, path: &Path, console: &mut Console, confirm: &mut dyn FnMut(&str) -> bool) -> Result<(), Fault> {
        let path = if path.extension().is_none() { path.with_extension("ppm") } else { path.into() };
        self.draft.check(&[])?;
        if path.exists() && !confirm(&format!("Overwrite {}? [y/N] ", path.display())) {
            let help = format!("to replace it without being asked, write `save \"{}\" overwrite`", path.display());
            return Err(Diagnostic::error(format!("{} exists, and was left as it is", path.display()))
                .help(help)
                .into());
        }
        runner::write_file(&path, |out| Ok(write!(out, "{}", self.draft)?))?;
        writeln!(console.out, "Saved {}.", path.display())?;
        self.file = Some(path);
        Ok(())
    }

    /// `a = 2, e = 0.5`, as it would stand after `set` or `param`.
    fn listed_assignments(&self, entry: &str) -> Option<Vec<Statement>> {
        let mut lines = entry.to_string();
        for three in tokens(entry).collect::<Vec<_>>().windows(3) {
            if let [(Token::Comma, comma), (Token::Name, _), (_, next)] = three
                && &entry[next.start..next.end] == "="
            {
                lines.replace_range(comma.start..comma.end, "\n");
            }
        }
        let parsed = parse(&super::source(&lines, self.entries));
        let is_assignment = |statement: &Statement| matches!(statement.kind, StatementKind::Assignment(_));
        (parsed.faults.is_empty() && parsed.statements.iter().all(is_assignment)).then_some(parsed.statements)
    }

    /// Several lines pasted at once are taken as one change, up to each command among them.
    fn take_statements(&mut self, entry: &str, console: &mut Console) -> Result<(), Fault> {
        let parsed = parse(&super::source(entry, self.entries));
        let statements = match parsed.faults.is_empty() {
            true => parsed.statements,
            false => self.listed_assignments(entry).ok_or(parsed.faults)?,
        };
        let mut changed: Option<Draft> = None;
        for statement in statements {
            if matches!(statement.kind, StatementKind::Command(_) | StatementKind::Expression(_)) {
                changed.take().map_or(Ok(()), |draft| self.adopt(draft, entry))?;
            }
            match statement.kind {
                StatementKind::Command(command) => {
                    runner::execute(&runner::from_statement(&command)?, &self.draft, console)?
                }
                StatementKind::Expression(tree) => {
                    writeln!(console.out, "{}", words::digits(self.draft.evaluate((statement.source, tree))?, 12))?
                }
                StatementKind::Assignment(ref assignment) => {
                    assign(changed.get_or_insert_with(|| self.draft.clone()), assignment.clone(), statement, console)?
                }
                _ => changed.get_or_insert_with(|| self.draft.clone()).enter(statement),
            }
        }
        changed.map_or(Ok(()), |draft| self.adopt(draft, entry))
    }
}

/// A name that is new becomes a constant, unless it looks like a slip for one that the model has and nothing awaits it.
fn assign(draft: &mut Draft, assignment: Assignment, statement: Statement, console: &mut Console) -> Result<(), Fault> {
    let name = &assignment.name.text;
    if draft.declaration(name).is_some() || (closest(name, draft.names()).is_some() && !draft.mentions(name)) {
        return Ok(draft.assign(assignment, true)?);
    }
    if !draft.mentions(name) {
        console.tell(&format!("`{name}` is a new constant, which nothing uses yet."));
    }
    let Assignment { source, name, value } = assignment;
    let declaration =
        Declaration { source, role: Role::Param, name, parameters: Vec::new(), value: Some(value), description: None };
    draft.enter(Statement { kind: StatementKind::Declarations(vec![declaration.into()]), ..statement });
    Ok(())
}
