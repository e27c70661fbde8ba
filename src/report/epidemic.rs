//! The next-generation number, and an epidemic in the words of its field.

use super::algebra::Notation;
use super::document::{Line, text};
use super::words::{self, beside, digits, label, list, number, percent};
use super::{Block, Document, Report, densities};
use crate::algebra::infection::{Host, Infection};
use crate::dynamics::check::LongRun;
use crate::dynamics::insights::Epidemic;
use crate::dynamics::outbreak::Outbreak;
use crate::dynamics::reproduction::{Obstacle, Reproduction};
use crate::dynamics::survey::{Attractor, Behaviour};
use crate::model::Model;
use crate::results;
use crate::symbolic::{Expr, Node, SymbolKind, Traits};
use crate::syntax::Diagnostic;

/// Of a count of individuals.
const COUNT_DIGITS: usize = 3;
/// Totals that differ by less than this share are one.
const SAME_TOTAL: f64 = 1e-6;
/// A population that starts within this share of its size at rest is spoken of as having that size.
const LEAST_DRIFT: f64 = 0.05;
/// An R0 this near to 1 may be 1.
const AT_THRESHOLD: f64 = 1e-9;
const MAX_TERMS: usize = 6;
const MAX_HOSTS: usize = 12;
/// `check` leaves a longer formula to `r0`.
const LONGEST_FORMULA: usize = 90;

pub fn r0(model: &Model, found: &Reproduction, notation: Notation) -> Report<results::R0> {
    let generation = &found.generation;
    let classes = list(
        generation.invader.iter().map(|&class| label(model, class)),
        "and",
    );
    let who = if found.is_infection {
        "the infection"
    } else {
        &classes
    };
    let outlook = match generation.value - 1.0 {
        excess if excess.abs() < AT_THRESHOLD => format!("the threshold for {who}"),
        excess => format!(
            "{who} {} increase when rare",
            if excess > 0.0 { "can" } else { "cannot" }
        ),
    };
    let mut document = Document(vec![Block::Verdict(format!(
        "R0 = {}: {outlook}.",
        beside(generation.value, 1.0)
    ))]);
    match found.formula {
        None => document.item(text!["No closed form was found."]),
        Some(formula) if formula.as_number().is_none() => document.item(text!["R0 = ", formula]),
        Some(_) => {}
    }
    explain(model, found)
        .into_iter()
        .for_each(|line| document.item(line));
    let typeset = || {
        format!(
            "R_0 = {}",
            found
                .formula
                .map_or(beside(generation.value, 1.0), Expr::latex)
        )
    };
    let result = results::R0 {
        r0: generation.value,
        formula: found.formula.map(|formula| formula.to_string()),
        infected: generation
            .invader
            .iter()
            .map(|&class| model.states[class].name)
            .collect(),
        state: densities(model, &found.state, &[]),
        new_terms: generation
            .new_terms
            .iter()
            .map(|(_, term)| term.to_string())
            .collect(),
        latex: notation.latex(&mut document, typeset),
    };
    Report { document, result }
}

pub fn refusal(model: &Model, obstacle: &Obstacle) -> Diagnostic {
    let named =
        |states: &[usize]| list(states.iter().map(|&state| model.states[state].name), "and");
    match obstacle {
        Obstacle::NoInvader => {
            Diagnostic::error("nothing here can invade: no species stays absent once it is absent")
                .help("set any constant inflow of the invader to 0")
        }
        Obstacle::Supplied(state) => Diagnostic::error(format!(
            "{} does not stay at 0 when the infected states are 0",
            named(&[*state])
        ))
        .help("name every class that carries the infection, and no other"),
        Obstacle::Unsettled(invader) => Diagnostic::error(format!(
            "without {}, the others do not come to rest, so there is no R0",
            named(invader)
        ))
        .help("`bifurcate` finds where a species invades a cycle"),
        Obstacle::NoGenerations { invader, state } => {
            let (invader, place) = (named(invader), words::state(model, state));
            let problem = format!(
                "R0 needs both gains and losses, and where the others rest ({place}) the rates of {invader} lack one"
            );
            Diagnostic::error(problem)
                .help("write births and deaths as separate terms, give the others another start, or name another invader with `infected`")
        }
        Obstacle::NotSmooth(invader) => Diagnostic::error(format!(
            "there is no R0, since the rates of {} have no one slope when rare",
            named(invader)
        )),
    }
}

/// Where it holds, and what was counted.
fn explain(model: &Model, found: &Reproduction) -> Vec<Line> {
    let generation = &found.generation;
    let invader = list(
        generation
            .invader
            .iter()
            .map(|&class| model.states[class].name),
        "and",
    );
    let others = model
        .states
        .iter()
        .zip(&found.state)
        .filter(|(_, value)| **value != 0.0);
    let others = list(
        others.map(|(state, &value)| format!("{} = {}", state.name, number(value))),
        "and",
    );
    let place = if others.is_empty() {
        String::new()
    } else {
        format!(", where {others}")
    };
    let term = |&(class, term): &(usize, Expr)| {
        text![with_names(model, term), " in ", model.states[class].symbol]
    };
    let mut terms: Vec<_> = generation
        .new_terms
        .iter()
        .take(MAX_TERMS)
        .map(term)
        .collect();
    terms.extend((generation.new_terms.len() > MAX_TERMS).then(|| text!["…"]));
    let new = if found.is_infection {
        "Counted as new infections: "
    } else {
        "Counted as births: "
    };
    let mut lines = vec![
        text![format!("It is taken in the absence of {invader}{place}.")],
        [
            text![new],
            terms.join(&super::Phrase::from("; ")),
            text!["."],
        ]
        .concat(),
    ];
    lines.extend(found.at_start.map(|early| {
        text![format!(
            "Before the others get there, it can spread: at the start the number is {}.",
            number(early)
        )]
    }));
    lines.extend(generation.alternates.then(|| {
        text![format!(
            "A whole round takes two generations, and multiplies by R0^2 = {}.",
            number(generation.value.powi(2))
        )]
    }));
    lines
}

/// With the model's own names for its totals.
fn with_names(model: &Model, term: Expr) -> Expr {
    let totals = model
        .terms
        .iter()
        .filter(|(_, value)| matches!(value.node(), Node::Sum(_)) && value.has(Traits::STATE));
    term.substitute(
        &totals
            .enumerate()
            .map(|(place, (name, value))| (*value, Expr::symbol(SymbolKind::Local, place, name)))
            .collect(),
    )
}

/// The opening of `check`, where the infection has one fate.
pub fn verdict(
    model: &Model,
    infection: &Infection,
    epidemic: &Epidemic,
    long_run: &LongRun,
) -> Option<Vec<String>> {
    let fate = &long_run.fate.attractor;
    let is_endemic = |outcome: &Attractor| {
        infection
            .infected
            .iter()
            .any(|&class| outcome.present[class])
    };
    let has_hosts = infection.hosts.iter().all(|host| {
        host.susceptible.is_empty() || host.classes.iter().any(|&own| fate.present[own])
    });
    let agrees = |other: &Attractor| {
        other.is_same_as(fate)
            || (other.kind == fate.kind && !is_endemic(other) && !is_endemic(fate))
    };
    let is_all_one =
        (0..model.dimension()).all(|state| infection.involves(state) || fate.present[state]);
    (has_hosts
        && is_all_one
        && long_run
            .outcomes
            .iter()
            .all(|outcome| agrees(&outcome.attractor)))
    .then_some(())?;
    let when = if model.events.is_empty() {
        ""
    } else {
        " before any event"
    };
    let r0 = format!(
        "(R0 = {}{when})",
        beside(epidemic.reproduction.generation.value, 1.0)
    );
    let size = |host: &Host| total(&epidemic.reproduction.state, &host.classes);
    // An outbreak is no share of a population that is far from its eventual size.
    let steady_size = |host: &Host| {
        let drift = total(&model.start(), &host.classes) / size(host) - 1.0;
        if drift.abs() < LEAST_DRIFT {
            size(host)
        } else {
            0.0
        }
    };
    let lines = match (
        fate.kind,
        epidemic.outbreaks.as_deref(),
        &infection.hosts[..],
    ) {
        (Behaviour::Equilibrium, _, hosts)
            if infection.infected.iter().all(|&class| fate.present[class]) =>
        {
            let state = model.to_densities(&fate.low);
            let sick = |(host, classes): (&Host, &Vec<usize>)| {
                let is_whole =
                    (total(&state, &host.classes) - size(host)).abs() <= SAME_TOTAL * size(host);
                let amount = amount(
                    total(&state, classes),
                    if is_whole { size(host) } else { 0.0 },
                );
                if hosts.len() == 1 {
                    format!("{amount} infectious")
                } else {
                    format!("{} at {amount}", named(model, classes))
                }
            };
            let sick = list(hosts.iter().zip(&epidemic.infectious).map(sick), "and");
            vec![format!("The infection becomes endemic {r0}, with {sick}.")]
        }
        (_, Some([outbreak]), [host]) => vec![
            match outbreak.peak_time {
                0.0 if epidemic.reproduction.generation.value > 1.0 => {
                    format!("The infection {r0} only declines from its start.")
                }
                0.0 => format!("The infection dies out without an outbreak {r0}."),
                time => format!(
                    "{} {r0} peaks at t = {}, with {} infectious, and dies out.",
                    if epidemic.reproduction.generation.value > 1.0 {
                        "An outbreak"
                    } else {
                        "The infection"
                    },
                    number(time),
                    amount(outbreak.peak, steady_size(host))
                ),
            },
            format!(
                "Its final size is {}.",
                final_size(outbreak, steady_size(host), "the population")
            ),
        ],
        (_, Some(_), _) => vec![format!("The infection {r0} runs its course and dies out.")],
        _ => return None,
    };
    Some(lines)
}

pub fn add_to(document: &mut Document, model: &Model, infection: &Infection, epidemic: &Epidemic) {
    let found = &epidemic.reproduction;
    let value = found.generation.value;
    document.heading("Infection", "");
    document.item(
        match found
            .formula
            .filter(|own| own.has(Traits::CONSTANT) && own.to_string().len() <= LONGEST_FORMULA)
        {
            Some(formula) => text!["R0 = ", formula, " = ", beside(value, 1.0)],
            None => text!["R0 = ", beside(value, 1.0)],
        },
    );
    explain(model, found)
        .into_iter()
        .for_each(|line| document.item(line));
    if value > 1.0
        && found
            .generation
            .new_terms
            .iter()
            .all(|(_, term)| infection.needs_susceptible(model, *term))
    {
        let whom = match infection.hosts.len() {
            _ if found.generation.alternates => format!(
                " in both hosts, or {} in one,",
                percent(1.0 - value.powi(-2))
            ),
            1 => String::new(),
            _ => " in every group".into(),
        };
        let share = percent(1.0 - 1.0 / value);
        document.item(text![format!(
            "Threshold of immunity: with {share} of the susceptible immune{whom} it cannot spread."
        )]);
    }
    if let Some(outbreaks) = epidemic
        .outbreaks
        .as_ref()
        .filter(|outbreaks| outbreaks.len() > 1)
    {
        let row = |((host, classes), outbreak): ((&Host, &Vec<usize>), &Outbreak)| {
            let size = total(&found.state, &host.classes);
            let cells = [
                named(model, classes),
                amount(outbreak.peak, size),
                number(outbreak.peak_time),
                final_size(outbreak, size, "the group's size"),
            ];
            cells.map(|cell| text![cell]).into()
        };
        document.push(Block::Table {
            header: ["", "peak", "at t", "final size"].map(String::from).into(),
            rows: infection
                .hosts
                .iter()
                .zip(&epidemic.infectious)
                .zip(outbreaks)
                .take(MAX_HOSTS)
                .map(row)
                .collect(),
        });
    }
}

fn total(state: &[f64], classes: &[usize]) -> f64 {
    classes.iter().map(|&class| state[class]).sum()
}

fn named(model: &Model, classes: &[usize]) -> String {
    list(classes.iter().map(|&class| label(model, class)), "and")
}

/// "320 of a million". `whole` is 0 if it is not known.
fn amount(part: f64, whole: f64) -> String {
    let count = digits(part, COUNT_DIGITS);
    match words::number(whole).as_str() {
        "0" => count,
        "1" => percent(part),
        "1e6" => format!("{count} of a million"),
        whole => format!("{count} of {whole}"),
    }
}

fn final_size(outbreak: &Outbreak, whole: f64, of: &str) -> String {
    let count = number(outbreak.cases);
    let cases = format!("{count} {}", if count == "1" { "case" } else { "cases" });
    match words::number(whole).as_str() {
        "0" => count,
        // Where individuals are replaced or catch it again.
        _ if outbreak.cases > whole => cases,
        "1" => format!("{} of {of}", percent(outbreak.cases)),
        _ => format!("{cases}, or {} of {of}", percent(outbreak.cases / whole)),
    }
}
