//! What a run has to say for itself: why it stopped, what it noticed, and what it cost.

use super::words::{count, digits, list, number};
use crate::analysis::span::Shows;
use crate::model::Model;
use crate::solve::{Cause, Failure, Method, Notice, Stats};

pub fn failure(model: &Model, Failure { time, cause }: &Failure) -> String {
    let (name, time) = (|state: &usize| model.states[*state].name, digits(*time, 6));
    match cause {
        Cause::Unbounded { state } if time == "inf" => format!("{} grows without bound", name(state)),
        Cause::Unbounded { state } => format!("{} grows without bound near t = {time}", name(state)),
        Cause::Undefined { state, part: Some(part) } => {
            format!("the equation of {} is undefined near t = {time}: {part} has no value there", name(state))
        }
        Cause::Undefined { state, part: None } => {
            format!("the equation of {} is undefined near t = {time}", name(state))
        }
        Cause::Singular { state } => {
            format!("{} changes too abruptly to follow near t = {time}: its rate has no bound there", name(state))
        }
        Cause::TooSlow { step } => {
            format!("near t = {time} the steps are about {} long, so the run would take billions more", number(*step))
        }
        Cause::PileUp { event: Some(event) } => {
            format!("the event `{}` piles up without end near t = {time}", model.events[*event].written)
        }
        Cause::PileUp { event: None } => format!("switches or events pile up without end near t = {time}"),
        Cause::Invalid(problem) => format!("{problem}, at t = {time}"),
        Cause::Interrupted => format!("interrupted at t = {time}"),
    }
}

pub fn notice(model: &Model, notice: &Notice) -> String {
    match *notice {
        Notice::Held { state, time } => format!(
            "warning: {} is pushed below 0 at t = {}, and stays at 0 for as long as it is pushed",
            model.states[state].name,
            digits(time, 6)
        ),
        Notice::Extinct { state, time } => {
            format!("{} goes extinct at t = {}", model.states[state].name, digits(time, 6))
        }
        Notice::Stopped { event, time } => {
            format!("stopped at t = {} by `{}`", digits(time, 6), model.events[event].written)
        }
        Notice::AlreadyTrue { event } => {
            format!(
                "warning: the condition of `{}` holds at the start, so it fires only once it turns true anew",
                model.events[event].written
            )
        }
    }
}

pub fn span(until: f64, shows: Shows) -> String {
    let why = match shows {
        Shows::Settling => ", by when it has settled",
        Shows::Cycles => ", which shows several cycles",
        Shows::Growth => ", which shows its growth",
        Shows::Start => "",
    };
    format!("simulating until t = {}{why}; `until` sets another time", number(until))
}

pub fn stats(model: &Model, stats: &Stats, is_compiled: bool) -> String {
    let methods = [
        (stats.steps[Method::RungeKutta as usize], "Runge-Kutta (DOP853)".into()),
        (stats.steps[Method::Taylor as usize], format!("Taylor (order {})", stats.taylor_order)),
        (stats.steps[Method::Stiff as usize], "stiff (Rodas5P)".into()),
        (stats.other_steps, if model.is_map() { "iteration" } else { "collocation" }.to_string()),
    ];
    let used = methods
        .iter()
        .filter(|(steps, _)| *steps > 0)
        .map(|(steps, name)| format!("{} by {name}", count(*steps as usize, "step", "steps")));
    format!(
        "method: {}\nrejected steps: {}\nevaluations: {}\njacobians: {}\njumps: {}\ncode: {}",
        list(used, "and"),
        stats.rejected,
        stats.evaluations,
        stats.jacobians,
        stats.jumps,
        if is_compiled { "compiled by Cranelift" } else { "interpreted" },
    )
}

/// What goes under a picture in the terminal, in place of the rows.
pub fn summary(model: &Model, series: &crate::analysis::series::Series) -> String {
    let line = |(state, curve): (&crate::model::State, &Vec<[f64; 2]>)| {
        let (low, high) =
            curve.iter().fold((f64::MAX, f64::MIN), |(low, high), [_, value]| (low.min(*value), high.max(*value)));
        Some(format!(
            "{} ends at {}, having ranged from {} to {}.\n",
            state.name,
            number(curve.last()?[1]),
            number(low),
            number(high)
        ))
    };
    let lines: String = model.states.iter().zip(&series.curves).take(6).filter_map(line).collect();
    lines + "For the rows, name a file (`-o`, or `to` at the prompt), or `-` for the screen."
}
