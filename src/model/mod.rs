//! A syntax tree to a checked [`Model`]: names, terms, flows and `extends`. Knows nothing of solvers.

mod arrays;
mod chance;
mod check;
mod cohort;
mod declare;
mod draft;
mod dynamics;
mod events;
mod instants;
mod lags;
pub mod library;
mod loader;
mod loops;
mod lower;
mod memory;
mod order;
mod presence;
mod rarity;
mod replace;
mod scope;
mod sums;
mod write;

use crate::symbolic::{self, Expr, Substitution, Symbol, SymbolKind, Traits};
use crate::syntax::{Diagnostic, did_you_mean};

pub use crate::syntax::ast::{Form, Trigger};
pub use chance::{at_means, noise_factors};
pub use check::{Checked, Extra};
pub use draft::Draft;
pub use dynamics::array_of;
pub use lags::Lags;
pub use loader::Loader;
pub use lower::BUILT_IN;

pub const MAX_STATES: usize = 5000;

#[derive(Clone, Debug, Default)]
pub struct Model {
    pub title: Option<String>,
    pub states: Vec<State>,
    /// Each comes after those that its definition uses.
    pub constants: Vec<Constant>,
    /// Named expressions and labelled flows, each after those it uses.
    pub terms: Vec<(String, Expr)>,
    /// The states' rates already include these. What they leave unexplained was written as equations.
    pub flows: Vec<Flow>,
    pub events: Vec<Event>,
    /// A line that declares each table, in a file anywhere.
    pub tables: Vec<String>,
    /// The tables whose rows are dated, each with its first date as a count of days.
    pub first_days: Vec<(&'static str, f64)>,
    /// The model with its noise and draws, if it has any. Everywhere else they stand at their means. Of the changes that
    /// make one model of another, only [`Model::make_variable`] reaches it.
    pub random: Option<Box<Model>>,
}

#[derive(Clone, Debug)]
pub struct State {
    pub symbol: Expr,
    pub name: &'static str,
    pub description: Option<String>,
    pub is_species: bool,
    pub form: Form,
    /// The right-hand side of its equation.
    pub rate: Expr,
    pub start: Expr,
    /// The past, in terms of `t`, where it is not the starting value.
    pub history: Option<Expr>,
    /// What equations add to `rate`, where that hides it: beside flows, or since like terms have been gathered.
    pub equation_terms: Option<Vec<Expr>>,
}

#[derive(Clone, Debug)]
pub struct Constant {
    pub symbol: Expr,
    pub name: &'static str,
    pub definition: Expr,
    /// The definition with no symbol left in it.
    pub exact: Expr,
    pub value: f64,
    /// It sets a size, an index or the numbers of a large array. Formulas hold its value, and it cannot be varied.
    pub is_fixed: bool,
}

/// Something that happens at a rate, and each time takes from some states and gives to others.
#[derive(Clone, Debug)]
pub struct Flow {
    pub label: Option<String>,
    pub rate: Expr,
    pub takes: Vec<Share>,
    pub gives: Vec<Share>,
}

/// How much of one state a flow takes or gives.
#[derive(Clone, Copy, Debug)]
pub struct Share {
    pub state: usize,
    pub amount: Expr,
}

#[derive(Clone, Debug)]
pub struct Event {
    pub trigger: Trigger,
    /// The condition, the time or the period.
    pub argument: Expr,
    /// The first time of one that repeats, if that is not after one period.
    pub first: Option<Expr>,
    /// States and their new values. With none, the event stops the run.
    pub assignments: Vec<(usize, Expr)>,
    /// Its text, for messages.
    pub written: String,
}

/// Something that `--set` or `--vary` can change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Setting {
    Constant(usize),
    Start(usize),
}

impl Event {
    /// Of an `at` or an `every`.
    pub fn first_time(&self) -> Expr {
        self.first.unwrap_or(self.argument)
    }
}

impl Flow {
    /// As a model would have it, without its keyword.
    pub fn written(&self, model: &Model) -> String {
        let side = |shares: &[Share]| match shares {
            [] => String::new(),
            _ => format!(
                "{} ",
                Expr::sum(
                    shares
                        .iter()
                        .map(|share| share.amount * model.states[share.state].symbol)
                )
            ),
        };
        format!(
            "{}-> {}at {}",
            side(&self.takes),
            side(&self.gives),
            self.rate
        )
    }

    /// The states that it changes, each with the term that it adds to that state's rate.
    pub fn terms(&self) -> impl Iterator<Item = (usize, Expr)> {
        let takes = self.takes.iter().map(|share| (share, -Expr::one()));
        let gives = self.gives.iter().map(|share| (share, Expr::one()));
        takes
            .chain(gives)
            .map(|(share, sign)| (share.state, Expr::product([sign, share.amount, self.rate])))
    }
}

impl Model {
    /// Whether some event sets a state.
    pub fn is_assigned(&self, state: usize) -> bool {
        let mut assignments = self.events.iter().flat_map(|event| &event.assignments);
        assignments.any(|(target, _)| *target == state)
    }

    /// Whether it matters when its t = 0 is: it has seasons, tables or timed events.
    pub fn has_own_times(&self) -> bool {
        self.formulas()
            .iter()
            .any(|formula| formula.has(Traits::TIME))
            || self
                .events
                .iter()
                .any(|event| event.trigger != Trigger::When)
    }

    pub fn dimension(&self) -> usize {
        self.states.len()
    }

    /// Which states are there at these densities. A variable always is.
    pub fn presence(&self, state: &[f64]) -> Vec<bool> {
        let each = self.states.iter().zip(state);
        each.map(|(own, &value)| value != 0.0 || !own.is_species)
            .collect()
    }

    /// A constant that events change is a state too, under the same name.
    pub fn is_changing_constant(&self, state: Expr) -> bool {
        state.as_symbol().is_some_and(|own| {
            self.constants
                .iter()
                .any(|constant| constant.name == own.name)
        })
    }

    /// The same equations with no events, and the constants that those would change as they are at first.
    pub fn before_events(&self) -> Model {
        let changing = self
            .states
            .iter()
            .filter(|state| !self.events.is_empty() && self.is_changing_constant(state.symbol));
        let first: Substitution = changing.map(|state| (state.symbol, state.start)).collect();
        let mut model = Model {
            events: Vec::new(),
            ..self.clone()
        }
        .rewritten(|expr| expr.substitute(&first));
        // They come after the others.
        model.states.truncate(self.dimension() - first.len());
        model
    }

    pub fn symbols(&self) -> Vec<Expr> {
        self.states.iter().map(|state| state.symbol).collect()
    }

    pub fn rates(&self) -> Vec<Expr> {
        self.states.iter().map(|state| state.rate).collect()
    }

    /// Every formula that decides a run.
    pub fn formulas(&self) -> Vec<Expr> {
        let of_states = self
            .states
            .iter()
            .flat_map(|state| [state.rate, state.start].into_iter().chain(state.history));
        let of_events = self.events.iter().flat_map(|event| {
            event
                .assignments
                .iter()
                .map(|(_, value)| *value)
                .chain([event.argument])
                .chain(event.first)
        });
        of_states.chain(of_events).collect()
    }

    pub fn values(&self) -> Vec<f64> {
        self.constants
            .iter()
            .map(|constant| constant.value)
            .collect()
    }

    pub fn start(&self) -> Vec<f64> {
        self.states
            .iter()
            .map(|state| self.value_of(state.start))
            .collect()
    }

    /// The value of an expression in the constants.
    pub fn value_of(&self, expr: Expr) -> f64 {
        self.value_at(expr, &[])
    }

    /// Gives a constant a number without making a formula of it, so that nothing is left in memory. Constants defined
    /// by it follow. Their exact values do not, so the model is then fit only for work in doubles.
    pub fn revalue(&mut self, constant: usize, value: f64) {
        self.constants[constant].value = value;
        for index in constant + 1..self.constants.len() {
            let definition = self.constants[index].definition;
            if definition.has(Traits::CONSTANT) {
                self.constants[index].value = self.value_of(definition);
            }
        }
    }

    /// The value of an expression in the constants and the states.
    pub fn value_at(&self, expr: Expr, state: &[f64]) -> f64 {
        expr.approximate_with(|Symbol { kind, index, .. }| match kind {
            SymbolKind::Constant => self.constants[index].value,
            SymbolKind::State => state.get(index).copied().unwrap_or(f64::NAN),
            SymbolKind::Time | SymbolKind::Local => f64::NAN,
        })
    }

    /// The expressions with each constant replaced by its exact value.
    pub fn with_values(&self, exprs: &[Expr]) -> Vec<Expr> {
        symbolic::substitute(
            exprs,
            &self
                .constants
                .iter()
                .map(|constant| (constant.symbol, constant.exact))
                .collect(),
        )
    }

    /// The same model with constants that follow others written out, so that those left are independent.
    pub fn unlinked(&self) -> Model {
        let links = self.links();
        self.rewritten(|expr| expr.substitute(&links))
    }

    pub fn unlink(&self, expr: Expr) -> Expr {
        expr.substitute(&self.links())
    }

    fn links(&self) -> Substitution {
        let mut links = Substitution::default();
        for constant in self
            .constants
            .iter()
            .filter(|constant| constant.definition.has(Traits::CONSTANT))
        {
            links.insert(constant.symbol, constant.definition.substitute(&links));
        }
        links
    }

    /// The same model with its weighted sums as ordinary ones, into which algebra can see.
    pub fn written_out(&self) -> Model {
        let ordinary = |part: Expr| {
            part.as_weighted().map_or(part, |(weights, entries)| {
                Expr::written_out(&weights, entries)
            })
        };
        self.rewritten(|expr| {
            symbolic::rewrite(&[expr], |part| part.size() > sums::LONG, ordinary)[0]
        })
    }

    /// The same model with `change` applied to every expression but the constants' definitions.
    pub fn rewritten(&self, change: impl Fn(Expr) -> Expr) -> Model {
        let mut model = self.clone();
        for state in &mut model.states {
            (state.rate, state.start, state.history) = (
                change(state.rate),
                change(state.start),
                state.history.map(&change),
            );
            state
                .equation_terms
                .iter_mut()
                .flatten()
                .for_each(|term| *term = change(*term));
        }
        model
            .terms
            .iter_mut()
            .for_each(|(_, value)| *value = change(*value));
        for flow in &mut model.flows {
            flow.rate = change(flow.rate);
            flow.takes
                .iter_mut()
                .chain(&mut flow.gives)
                .for_each(|share| share.amount = change(share.amount));
        }
        for event in &mut model.events {
            event.argument = change(event.argument);
            event.first = event.first.map(&change);
            event
                .assignments
                .iter_mut()
                .for_each(|(_, value)| *value = change(*value));
        }
        model
    }

    /// A state on the logarithmic scale.
    pub fn to_logarithms(&self, state: &[f64]) -> Vec<f64> {
        self.states
            .iter()
            .zip(state)
            .map(|(kind, &value)| if kind.is_species { value.ln() } else { value })
            .collect()
    }

    pub fn to_densities(&self, point: &[f64]) -> Vec<f64> {
        self.states
            .iter()
            .zip(point)
            .map(|(kind, &value)| if kind.is_species { value.exp() } else { value })
            .collect()
    }

    pub fn is_map(&self) -> bool {
        self.states
            .first()
            .is_some_and(|state| state.form == Form::Next)
    }

    /// The growth at which nothing changes: a factor of 1 in a map, and a rate of 0 otherwise.
    pub fn break_even(&self) -> f64 {
        if self.is_map() { 1.0 } else { 0.0 }
    }

    pub fn has(&self, traits: Traits) -> bool {
        self.states.iter().any(|state| state.rate.has(traits))
    }

    /// Whether some state is given by its past, not by a derivative, or some rate holds an integral.
    pub fn is_renewal(&self) -> bool {
        self.has(Traits::INTEGRAL) || self.states.iter().any(|state| state.form == Form::Renewal)
    }

    pub fn setting(&self, name: &str) -> Result<Setting, Diagnostic> {
        let constant = self
            .constants
            .iter()
            .position(|constant| constant.name == name);
        if constant.is_some_and(|index| self.constants[index].is_fixed) {
            let problem = format!(
                "`{name}` cannot be varied: it sets a size, an index or the numbers of a large array"
            );
            return Err(Diagnostic::error(problem)
                .help("give it one value at a time with `set`; a factor of a whole array can go in the equations"));
        }
        let constant = constant.map(Setting::Constant);
        let start = || {
            self.states
                .iter()
                .position(|state| state.name == name)
                .map(Setting::Start)
        };
        constant.or_else(start).ok_or_else(|| {
            let names = self
                .constants
                .iter()
                .map(|c| c.name)
                .chain(self.states.iter().map(|state| state.name));
            not_settable(name, names.collect())
        })
    }

    pub fn state_named(&self, name: &str) -> Result<usize, Diagnostic> {
        let names = || self.states.iter().map(|state| state.name);
        names()
            .position(|own| own == without_spaces(name))
            .ok_or_else(|| {
                Diagnostic::error(format!("the model has no state called `{name}`"))
                    .maybe_help(did_you_mean(name, names()))
            })
    }

    /// Frees a setting from any definition, so that compiled code can vary it, and gives its place among the constants.
    pub fn make_variable(&mut self, setting: Setting) -> usize {
        if let Some(random) = &mut self.random {
            random.make_variable(setting);
        }
        match setting {
            Setting::Constant(index) => {
                self.constants[index].definition = self.constants[index].exact;
                index
            }
            Setting::Start(state) => {
                let (index, name, exact) = (
                    self.constants.len(),
                    self.states[state].name,
                    self.with_values(&[self.states[state].start])[0],
                );
                let symbol = Expr::symbol(SymbolKind::Constant, index, name);
                self.constants.push(Constant {
                    symbol,
                    name,
                    definition: exact,
                    exact,
                    value: exact.approximate(),
                    is_fixed: false,
                });
                self.states[state].start = symbol;
                index
            }
        }
    }

    /// The same model at other values of its independent constants.
    pub fn at(&self, parameters: &[f64]) -> Model {
        let mut model = self.clone();
        let changed = parameters
            .iter()
            .enumerate()
            .filter(|&(index, &value)| value != self.constants[index].value);
        changed.for_each(|(index, &value)| model.set(Setting::Constant(index), value));
        model
    }

    /// Gives a constant or a starting value a number. Constants defined by it follow.
    pub fn set(&mut self, setting: Setting, value: f64) {
        match setting {
            Setting::Start(index) => self.states[index].start = Expr::float(value),
            Setting::Constant(index) => {
                self.constants[index].definition = Expr::float(value);
                let mut known = Substitution::default();
                for constant in &mut self.constants {
                    constant.exact = constant.definition.substitute(&known);
                    constant.value = constant.exact.approximate();
                    known.insert(constant.symbol, constant.exact);
                }
            }
        }
    }
}

/// The value of an expression in the constants, when they have these values.
pub fn value_with(expr: Expr, parameters: &[f64]) -> f64 {
    expr.approximate_with(|symbol| {
        if symbol.kind == SymbolKind::Constant {
            parameters[symbol.index]
        } else {
            f64::NAN
        }
    })
}

fn not_settable(name: &str, settable: Vec<&str>) -> Diagnostic {
    let listed = (settable.len() <= 30).then(|| format!("it has {}", settable.join(", ")));
    Diagnostic::error(format!(
        "the model has no constant or state called `{name}`"
    ))
    .maybe_help(did_you_mean(name, settable.iter().copied()).or(listed))
}

/// `A[1, 2]` is called `A[1,2]`.
pub fn without_spaces(name: &str) -> String {
    name.split_whitespace().collect()
}
