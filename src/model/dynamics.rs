//! Checks how the states change: equations, flows, histories and events.

use std::sync::Arc;

use super::lower::{Meaning, Scope};
use super::{Event, Form, Model, Trigger};
use crate::symbolic::{self, Expr, Function, Kind, Traits};
use crate::syntax::ast::{self, Change, Name};
use crate::syntax::{Diagnostic, Source, Span, did_you_mean};

/// What one state's right-hand side is made of.
#[derive(Clone, Default)]
struct Parts {
    terms: Vec<Expr>,
    form: Option<Form>,
    is_defined: bool,
}

pub fn add_to(model: &mut Model, scope: &mut Scope) {
    let draft = scope.draft;
    let mut parts = vec![Parts::default(); model.dimension()];
    // Definitions go first, so that formulas read in the order they were built up.
    let (definitions, changes): (Vec<_>, Vec<_>) = draft.equations.iter().partition(|e| e.change == Change::Defines);
    for equation in definitions {
        add_equation(model, scope, equation, &mut parts);
    }
    for (flow, replaced) in &draft.flows {
        add_flow(model, scope, flow, replaced, &mut parts);
    }
    for equation in changes {
        add_equation(model, scope, equation, &mut parts);
    }
    for history in draft.histories.values() {
        add_history(model, scope, history);
    }
    let is_map = parts.iter().any(|parts| parts.form == Some(Form::Next));
    for (state, parts) in model.states.iter_mut().zip(parts) {
        let declaration = draft.declaration(state.name).expect("states come from declarations");
        (state.form, state.rate) = (parts.form.unwrap_or(Form::Derivative), Expr::sum(parts.terms));
        let name = state.name;
        let fault = |message: String| Diagnostic::error(message).at(&declaration.source, declaration.name.span);
        if !parts.is_defined {
            let help = if is_map { format!("write `next {name} = …`") } else { format!("write `{name}' = …`") };
            let fault =
                fault(format!("`{name}` has no equation")).help(help + ", or make it a `param` if it never changes");
            scope.missing.extend((!scope.is_unread(name)).then_some(fault));
        } else if is_map && state.form != Form::Next {
            let help = "a model moves either in generations (`next`) or in continuous time; for pulses, use `every`";
            scope.missing.push(fault(format!("`{name}` changes continuously, and other states by `next`")).help(help));
        } else if declaration.value.is_none() {
            match state.history {
                Some(history) => state.start = history.replace(Expr::time(), Expr::zero()),
                None if state.form == Form::Renewal => state.start = Expr::zero(),
                None => {
                    let help = format!("write `{} {name} = 1`", declaration.role.keyword());
                    scope.missing.push(fault(format!("`{name}` has no starting value")).help(help));
                }
            }
        }
    }
    model.events = draft.events.iter().filter_map(|event| lower_event(model, scope, event)).collect();
}

fn state_named(scope: &mut Scope, source: &Arc<Source>, name: &Name) -> Option<usize> {
    let text = name.text.as_str();
    let fault = match (scope.draft.declaration(text), scope.meanings.get(text)) {
        (Some(declaration), Some(Meaning::Value(state))) if declaration.role.is_state() => return Some(state.index()),
        (Some(declaration), _) => {
            Diagnostic::error(format!("`{text}` is a {}, and only states change", declaration.role.keyword()))
                .help(format!("declare it with `species {text} = …` or `variable {text} = …`"))
        }
        (None, _) if scope.is_unread(text) => return None,
        (None, _) => Diagnostic::error(format!("`{text}` is not declared"))
            .help(format!("declare it, as in `species {text} = 1`"))
            .maybe_help(did_you_mean(text, scope.draft.names().take(1000))),
    };
    scope.missing.push(fault.at(source, name.span));
    None
}

fn add_equation(model: &Model, scope: &mut Scope, equation: &ast::Equation, parts: &mut [Parts]) -> Option<()> {
    let ast::Equation { source, name, form, change, value: tree } = equation;
    let value = scope.lower(source, tree);
    let parts = &mut parts[state_named(scope, source, name)?];
    if !std::mem::replace(&mut parts.is_defined, true) && *change != Change::Defines && !scope.is_unread(&name.text) {
        let fault = Diagnostic::error(format!("`{}` has no equation to add to", name.text));
        scope.missing.push(fault.at(source, name.span).help("write `=` to give it one"));
    }
    if *parts.form.get_or_insert(*form) != *form {
        let fault = Diagnostic::error(format!("`{}` already has an equation of another kind", name.text));
        return scope.fail(fault.at(source, name.span));
    }
    let value = checked_memory(model, scope, (source, tree.span), value?, *form)?;
    parts.terms.push(if *change == Change::Subtracts { -value } else { value });
    Some(())
}

fn add_flow(
    model: &mut Model,
    scope: &mut Scope,
    flow: &ast::Flow,
    replaced: &[String],
    parts: &mut [Parts],
) -> Option<()> {
    let source = &flow.source;
    if flow.from.is_none() && flow.to.is_none() {
        return scope
            .fail(Diagnostic::error("this flow neither takes from a state nor gives to one").at(source, flow.span));
    }
    let rate = scope.lower(source, &flow.rate);
    let rate = rate.and_then(|rate| checked_memory(model, scope, (source, flow.rate.span), rate, Form::Derivative));
    for (side, sign) in [(&flow.from, -Expr::one()), (&flow.to, Expr::one())] {
        let Some(side) = side else { continue };
        // Even a faulty flow counts as an equation, so that one slip gives one message.
        side.each_name(&source.text, &mut |span| {
            if let Some(state) = model.states.iter().position(|state| state.name == source.slice(span)) {
                parts[state].is_defined = true;
            }
        });
        for (state, share) in shares(scope, source, side).unwrap_or_default() {
            if !replaced.iter().any(|name| name == model.states[state].name) {
                if *parts[state].form.get_or_insert(Form::Derivative) != Form::Derivative {
                    let fault = Diagnostic::error("flows belong to differential equations only");
                    return scope.fail(fault.at(source, flow.span));
                }
                parts[state].terms.extend(rate.map(|rate| Expr::product([sign, share, rate])));
            }
        }
    }
    let label = flow.label.as_ref().filter(|label| scope.draft.declaration(&label.text).is_none())?;
    model.terms.push((label.text.clone(), rate?));
    Some(())
}

/// The states on one side of a flow, with how much of each.
fn shares(scope: &mut Scope, source: &Arc<Source>, side: &ast::Expr) -> Option<Vec<(usize, Expr)>> {
    let sum = scope.lower(source, side)?;
    let states = symbolic::symbols(&[sum], Kind::State);
    let shares: Vec<_> = states.iter().map(|&state| (state.index(), sum.derivative(state))).collect();
    let remainder = sum.substitute(&states.iter().map(|&state| (state, Expr::zero())).collect());
    if remainder.is_zero() && !sum.has(Traits::DELAY) && shares.iter().all(|(_, share)| !share.has(Traits::STATE)) {
        return Some(shares);
    }
    let fault = Diagnostic::error("a side of a flow is a sum of states, each with a constant share");
    scope.fail(fault.at(source, side.span).help("write it like `flow x -> e*y + (1 - e)*z at …`"))
}

/// Passes `value` if its delays and integrals are of a kind that can be solved.
fn checked_memory(
    model: &Model,
    scope: &mut Scope,
    (source, span): (&Arc<Source>, Span),
    value: Expr,
    form: Form,
) -> Option<Expr> {
    let memory = symbolic::parts(&[value], |part| part.has(Traits::DELAY) || part.has(Traits::INTEGRAL));
    let fault =
        memory.into_iter().find_map(|part| match (part.as_call(Function::Delayed), part.as_call(Function::Integral)) {
            (None, None) => None,
            _ if form == Form::Next => Some(
                Diagnostic::error("a map cannot look further back than the present generation")
                    .help("keep the last value in a state of its own: `next previous = x`"),
            ),
            (Some(&[state, delay]), _) => delay_fault(model, state, delay),
            (_, bounds_and_body) => integral_fault(model, bounds_and_body?),
        });
    fault.map_or(Some(value), |fault| scope.fail(fault.at(source, span)))
}

fn delay_fault(model: &Model, state: Expr, delay: Expr) -> Option<Diagnostic> {
    if state.as_symbol().is_none_or(|symbol| symbol.kind != Kind::State) {
        Some(Diagnostic::error(format!("only a state has a past, and `{state}` is not one")))
    } else if delay.has(Traits::STATE) || delay.has(Traits::TIME) {
        Some(
            Diagnostic::error(format!("the delay `{delay}` is not constant")).help(format!("write `{state}(t - tau)`")),
        )
    } else if model.value_of(delay) < 0.0 {
        Some(Diagnostic::error(format!("`{state}({})` lies in the future", Expr::time() - delay)))
    } else {
        None
    }
}

fn integral_fault(model: &Model, parts: &[Expr]) -> Option<Diagnostic> {
    let &[age, from, to, body] = parts else { return None };
    let delays = symbolic::parts(&[body], |part| part.has(Traits::DELAY));
    let is_by_age = |delayed: &Expr| delayed.as_call(Function::Delayed).is_none_or(|parts| parts[1] == age);
    let help = format!("write it like `integral({age} in 0..t, f({age})*x(t - {age}))`, or with two fixed ages");
    let problem = if body.has(Traits::INTEGRAL) || from.has(Traits::INTEGRAL) || to.has(Traits::INTEGRAL) {
        "one integral cannot hold another"
    } else if from.has(Traits::VARYING) || (to.has(Traits::VARYING) && to != Expr::time()) {
        "an integral runs from a fixed age, to another or to `t`"
    } else if model.value_of(from) < 0.0 || model.value_of(to) < model.value_of(from) {
        "the ages of an integral must rise, and start at 0 or more"
    } else if !delays.iter().all(is_by_age) {
        "inside an integral, the past is recalled by the integral's own variable"
    } else {
        return None;
    };
    Some(Diagnostic::error(problem).help(help))
}

fn add_history(model: &mut Model, scope: &mut Scope, history: &ast::Assignment) -> Option<()> {
    let value = scope.lower(&history.source, &history.value);
    let (state, value) = (state_named(scope, &history.source, &history.name)?, value?);
    if value.has(Traits::STATE) || value.has(Traits::INTEGRAL) {
        let fault = Diagnostic::error("a history can use only `t` and constants");
        return scope.fail(fault.at(&history.source, history.value.span));
    }
    model.states[state].history = Some(value);
    Some(())
}

fn lower_event(model: &Model, scope: &mut Scope, event: &ast::Event) -> Option<Event> {
    let source = &event.source;
    let argument = match event.trigger {
        Trigger::When => scope.condition(source, &event.argument),
        Trigger::At | Trigger::Every => scope.lower(source, &event.argument),
    };
    let assign =
        |action: &ast::Assignment| state_named(scope, source, &action.name).zip(scope.lower(source, &action.value));
    let assignments: Vec<_> = event.assignments.iter().map(assign).collect();
    let (argument, assignments) = (argument?, assignments.into_iter().collect::<Option<Vec<_>>>()?);
    let mut all = assignments.iter().map(|(_, value)| *value).chain([argument]);
    let is_repeated =
        |(place, (state, _)): (usize, &(usize, Expr))| assignments[..place].iter().any(|(s, _)| s == state);
    let problem = match event.trigger {
        Trigger::At | Trigger::Every if argument.has(Traits::VARYING) => "the time of this event must be a constant",
        Trigger::At if !(0.0..f64::INFINITY).contains(&model.value_of(argument)) => "an event cannot come before t = 0",
        Trigger::Every if !(f64::MIN_POSITIVE..f64::INFINITY).contains(&model.value_of(argument)) => {
            "the period of this event must be more than 0"
        }
        Trigger::At | Trigger::Every if model.is_map() && model.value_of(argument).fract() != 0.0 => {
            "a map moves in whole generations, and this event falls between them"
        }
        _ if all.any(|value| value.has(Traits::DELAY) || value.has(Traits::INTEGRAL)) => {
            "an event can use only the present values of the states"
        }
        Trigger::When
            if !model.states.iter().any(|state| state.form == Form::Next) && is_met_only_in_passing(argument) =>
        {
            "a value that changes smoothly is never found equal to another: compare with `>` or `<`, or use `at`"
        }
        _ if assignments.iter().enumerate().any(is_repeated) => "this event gives one state two values",
        _ => {
            let written = source.slice(event.span).lines().next().unwrap_or_default().into();
            return Some(Event { trigger: event.trigger, argument, assignments, written });
        }
    };
    scope.fail(Diagnostic::error(problem).at(source, event.span))
}

fn is_met_only_in_passing(condition: Expr) -> bool {
    let comparisons = symbolic::parts(&[condition], Expr::is_condition);
    let mut sides = comparisons.iter().filter_map(|part| part.as_call(Function::Equal)).flatten();
    sides.any(|side| side.has(Traits::VARYING) && !side.has(Traits::SWITCH))
}
