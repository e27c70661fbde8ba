//! Statements gathered from a file, those it extends or uses, and a prompt, before any name is looked up.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::{library, not_settable};
use crate::syntax::ast::{
    Assignment, Change, Command, Declaration, Equation, Event, Flow, Role, Statement, StatementKind,
};
use crate::syntax::{Diagnostic, MAX_NESTING, Parsed, Source, did_you_mean, parse};

#[derive(Clone, Debug, Default)]
pub struct Draft {
    pub(super) title: Option<String>,
    pub(super) declarations: IndexMap<String, (Arc<Declaration>, Origin), FxBuildHasher>,
    pub(super) equations: Vec<Arc<Equation>>,
    /// Each flow, and the states whose equations were replaced after it.
    pub(super) flows: Vec<(Arc<Flow>, Vec<String>)>,
    pub(super) histories: IndexMap<String, Arc<Assignment>>,
    pub(super) events: Vec<Arc<Event>>,
    pub(super) unread_names: FxHashSet<String>,
    pub(super) faults: Vec<Diagnostic>,
    pub commands: Vec<Command>,
    /// Every file that was read, or looked for.
    pub files: Vec<PathBuf>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Origin {
    Own,
    Inherited,
    /// From `use`. It is part of the model only if something refers to it.
    Imported,
}

impl Draft {
    pub fn read(source: &Arc<Source>) -> Draft {
        let mut draft = Draft::default();
        draft.files.extend(source.path.clone());
        draft.add(parse(source), &mut vec![identity(source)]);
        draft
    }

    /// Lays one more statement over the others, as a prompt does.
    pub fn enter(&mut self, statement: Statement) {
        self.add(Parsed { statements: vec![statement], ..Parsed::default() }, &mut Vec::new());
    }

    /// Gives a new value to a constant or a state, and keeps the rest of its declaration.
    pub fn assign(&mut self, assignment: Assignment, terms_too: bool) -> Result<(), Diagnostic> {
        let Assignment { source, name, value } = assignment;
        let settable = |old: &Declaration| old.role != Role::Term || (terms_too && old.parameters.is_empty());
        match self.declarations.get_mut(&name.text) {
            Some((old, _)) if settable(old) => {
                *old = Arc::new(Declaration { source, name, value: Some(value), ..Declaration::clone(old) });
                Ok(())
            }
            _ => {
                let names = self.declarations.iter().filter(|(_, (old, _))| settable(old)).map(|(name, _)| &**name);
                Err(not_settable(&name.text, names.collect()).at(&source, name.span))
            }
        }
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.declarations.keys().map(String::as_str)
    }

    pub fn title(&self) -> Option<&str> {
        self.title.as_deref()
    }

    /// Whether any expression uses the name, declared or not.
    pub fn mentions(&self, name: &str) -> bool {
        let values = self
            .declarations
            .values()
            .filter_map(|(declaration, _)| Some((&declaration.source, declaration.value.as_ref()?)));
        let mut is_mentioned = false;
        values.chain(self.dynamic_trees()).for_each(|(source, tree)| {
            tree.each_name(&source.text, &mut |span| is_mentioned |= source.slice(span) == name)
        });
        is_mentioned
    }

    pub fn declaration(&self, name: &str) -> Option<&Declaration> {
        self.declarations.get(name).map(|(declaration, _)| declaration.as_ref())
    }

    /// Adds one file's statements. `open` holds the files that led here.
    fn add(&mut self, parsed: Parsed, open: &mut Vec<PathBuf>) {
        self.faults.extend(parsed.faults);
        self.unread_names.extend(parsed.unread_names);
        let mut has_base = false;
        for statement in &parsed.statements {
            let outcome = match &statement.kind {
                StatementKind::Extends(_) if has_base => Err(Diagnostic::error("a model can extend only one other")
                    .help("bring in another file's terms with `use`")),
                StatementKind::Extends(name) => {
                    has_base = true;
                    self.extend(name, &statement.source, open)
                }
                StatementKind::Use(name) => self.import(name, &statement.source, open),
                _ => Ok(()),
            };
            if let Err(fault) = outcome {
                self.unread_names.insert(ANY_NAME.into());
                self.faults.push(fault.or_at(&statement.source, statement.span));
            }
        }
        self.drop_replaced(&parsed.statements);
        let mut seen = FxHashMap::default();
        parsed.statements.into_iter().for_each(|statement| self.add_statement(statement, &mut seen));
    }

    fn extend(&mut self, name: &str, from: &Source, open: &mut Vec<PathBuf>) -> Result<(), Diagnostic> {
        let base = self.find(name, from, open)?;
        open.push(identity(&base));
        self.add(parse(&base), open);
        open.pop();
        self.commands.clear();
        let own = self.declarations.values_mut().filter(|(_, origin)| *origin == Origin::Own);
        own.for_each(|(_, origin)| *origin = Origin::Inherited);
        Ok(())
    }

    fn import(&mut self, name: &str, from: &Source, open: &mut Vec<PathBuf>) -> Result<(), Diagnostic> {
        let source = self.find(name, from, open)?;
        let mut used = Draft { files: std::mem::take(&mut self.files), ..Draft::default() };
        open.push(identity(&source));
        used.add(parse(&source), open);
        open.pop();
        self.files = used.files;
        self.faults.extend(used.faults);
        self.unread_names.extend(used.unread_names);
        for (name, (declaration, _)) in used.declarations {
            // Its constants come too, since its terms may need them, but never in place of the model's.
            let is_free = declaration.role == Role::Term || !self.declarations.contains_key(&name);
            if is_free && !declaration.role.is_state() {
                self.declarations.insert(name, (declaration, Origin::Imported));
            }
        }
        Ok(())
    }

    fn find(&mut self, name: &str, from: &Source, open: &[PathBuf]) -> Result<Arc<Source>, Diagnostic> {
        let path = from.path.as_deref().and_then(Path::parent).unwrap_or(Path::new("")).join(name);
        let source = match library::find(library::MODELS, name) {
            Some(source) => source,
            None if self.files.len() >= MAX_NESTING => {
                return Err(Diagnostic::error(format!("a model is made of {MAX_NESTING} files at most")));
            }
            None => {
                self.files.push(path.clone());
                let names = || library::MODELS.iter().map(|(name, _)| *name);
                let listed = || format!("the standard library has {}", names().collect::<Vec<_>>().join(", "));
                let is_bare = path.extension().is_none();
                let help = did_you_mean(name, names()).or_else(|| is_bare.then(listed));
                Source::open(&path).map_err(|fault| fault.maybe_help(help.filter(|_| !path.exists())))?
            }
        };
        if open.contains(&identity(&source)) {
            return Err(Diagnostic::error(format!("{} is built on itself", source.name))
                .help("following `extends` and `use` from that file leads back to it"));
        }
        Ok(source)
    }

    /// A new equation replaces all that earlier files gave its state, and a flow replaces one with its label.
    fn drop_replaced(&mut self, statements: &[Statement]) {
        let (mut states, mut labels) = (FxHashSet::default(), FxHashSet::default());
        for statement in statements {
            match &statement.kind {
                StatementKind::Equation(new) if new.change == Change::Defines => states.extend([&new.name.text]),
                StatementKind::Flow(flow) => labels.extend(flow.label.iter().map(|label| &label.text)),
                _ => {}
            }
        }
        self.equations.retain(|old| !states.contains(&old.name.text));
        self.flows.retain(|(old, _)| !old.label.as_ref().is_some_and(|label| labels.contains(&label.text)));
        for (flow, replaced) in &mut self.flows {
            for side in flow.from.iter().chain(&flow.to) {
                side.each_name(&flow.source.text, &mut |span| {
                    replaced.extend(states.get(&flow.source.slice(span).to_string()).map(|name| name.to_string()));
                });
            }
        }
    }

    fn add_statement(&mut self, statement: Statement, seen: &mut FxHashMap<(&str, String), crate::syntax::Span>) {
        let Statement { source, span, kind } = statement;
        let mut once = |what: &'static str, name: &crate::syntax::ast::Name| {
            let first = *seen.entry((what, name.text.clone())).or_insert(name.span);
            (first != name.span).then(|| {
                Diagnostic::error(format!("`{}` {what}", name.text))
                    .at(&source, name.span)
                    .help(format!("the first is at {}; keep one of them", source.locate(first)))
            })
        };
        match kind {
            StatementKind::Title(title) => self.title = Some(title),
            StatementKind::Declarations(declarations) => {
                for mut new in declarations {
                    self.faults.extend(once("is already declared", &new.name));
                    if let Some(old) = self.declaration(&new.name.text).filter(|_| new.description.is_none()) {
                        Arc::make_mut(&mut new).description = old.description.clone();
                    }
                    self.declarations.insert(new.name.text.clone(), (new, Origin::Own));
                }
            }
            StatementKind::Equation(equation) => {
                if equation.change == Change::Defines {
                    self.faults.extend(once("already has an equation", &equation.name));
                }
                self.equations.push(equation);
            }
            StatementKind::Flow(flow) => {
                self.faults.extend(flow.label.as_ref().and_then(|label| once("is already the label of a flow", label)));
                self.flows.push((flow, Vec::new()));
            }
            StatementKind::History(history) => {
                self.faults.extend(once("already has a history", &history.name));
                self.histories.insert(history.name.text.clone(), history);
            }
            StatementKind::Event(event) => self.events.push(event),
            StatementKind::Command(command) => self.commands.push(command),
            StatementKind::Extends(_) | StatementKind::Use(_) => {}
            StatementKind::Assignment(Assignment { name, .. }) => {
                let name = name.text;
                let help = format!("write `param {name} = …`, `term {name} = …` or, for an equation, `{name}' = …`");
                let fault = Diagnostic::error(format!("this does not say what `{name}` is")).help(help);
                self.faults.push(fault.at(&source, span));
                self.unread_names.insert(name);
            }
            StatementKind::Expression(_) => {
                let commands = crate::syntax::COMMANDS;
                let fault = Diagnostic::error("this is not a declaration, an equation or a command")
                    .help("to continue the line above, end that line or start this one with an operator")
                    .maybe_help(did_you_mean(source.slice(span), commands))
                    .maybe_help(
                        source.slice(span).contains("<-").then(|| "a value is given like `param r = 2`".into()),
                    );
                self.faults.push(fault.at(&source, span));
            }
        }
    }
}

/// Among the unread names, it stands for a whole file that could not be read.
pub(super) const ANY_NAME: &str = "*";

fn identity(source: &Source) -> PathBuf {
    source.path.as_ref().and_then(|path| path.canonicalize().ok()).unwrap_or_else(|| source.name.clone().into())
}
