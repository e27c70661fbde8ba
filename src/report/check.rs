//! The report of `check`: the answer first, then the evidence, with what is proved told from what was found.

use super::algebra::{self, condition_line};
use super::document::{Line, text};
use super::words::{beside, label, list, sentence};
use super::{
    Block, Document, Phrase, Report, epidemic, global, long_run, rest, sensitivity, verdict,
};
use crate::algebra::closed_form::ClosedForm;
use crate::algebra::closed_form::margin::Margin;
use crate::algebra::infection::Cast;
use crate::algebra::interactions::{Interactions, Relation};
use crate::dynamics::check::{Formulas, Groundwork, LongRun, Outcome};
use crate::dynamics::insights::Insights;
use crate::dynamics::survey::Behaviour;
use crate::model::Model;
use crate::results;
use crate::symbolic::{Expr, Function};

/// Longer formulas are left to `equilibria --symbolic`.
const LONGEST_FORMULA: usize = 72;
const MAX_FORMS: usize = 5;
/// Spares writing out a huge formula only to measure it.
const FORMULA_SIZE_LIMIT: usize = 200;
const MAX_COORDINATES: usize = 2;
/// How many of the constants that would turn a condition are named.
const MAX_FLIPS: usize = 3;
const MAX_CYCLES: usize = 6;
const MAX_PER_CAPITA_RATES: usize = 4;
const PER_CAPITA_SIZE_LIMIT: usize = 60;

pub fn report(
    model: &Model,
    groundwork: &Groundwork,
    long_run: &LongRun,
    algebra: &Formulas,
    insights: &Insights,
) -> Report<results::Check> {
    let tallies = long_run.fate.tally_names();
    let verdict = opening(model, long_run, insights);
    let mut document = Document(
        model
            .title
            .iter()
            .cloned()
            .map(Block::Title)
            .chain(verdict.iter().cloned().map(Block::Verdict))
            .collect(),
    );
    if let (Cast::Infection(infection), Some(found)) = (&long_run.cast, &insights.epidemic) {
        epidemic::add_to(&mut document, model, infection, found);
    }
    insights
        .growth
        .iter()
        .for_each(|growth| sensitivity::add_growth(&mut document, model, growth));
    let equilibria = match &groundwork.study {
        Ok((_, found)) => {
            rest::add_brief(&mut document, model, &long_run.cast, found);
            rest::result(model, found, rest::Depth::Classified, &tallies)
        }
        Err(reason) => results::Equilibria {
            equilibria: Vec::new(),
            continua: Vec::new(),
            complete: false,
            searched: Some(rest::why_restless(reason)),
        },
    };
    add_conditions(&mut document, model, &long_run.cast, algebra);
    if !(algebra.invariants.general.is_empty() && algebra.invariants.particular.is_empty()) {
        document.heading("Invariants", "exact");
        algebra::add_invariants(&mut document, model, &algebra.invariants);
    }
    let is_neutral = |outcome: &Outcome| outcome.attractor.kind == Behaviour::NeutralCycles;
    let has_cycles = !long_run.cycles.is_empty() || long_run.outcomes.iter().any(is_neutral);
    let is_passing = insights.growth.is_some()
        || insights
            .epidemic
            .as_ref()
            .is_some_and(|found| found.outbreaks.is_some());
    if has_cycles || (long_run.no_cycles.is_some() && !is_passing) {
        long_run::add_cycles(&mut document, model, long_run, MAX_CYCLES);
    }
    global::add_to(&mut document, model, &long_run.cast, &insights.global);
    let structure = algebra
        .interactions
        .iter()
        .flat_map(|found| structure(model, found));
    let groups = algebra
        .scaling
        .iter()
        .filter(|scaling| scaling.constants > scaling.groups.len())
        .map(|scaling| {
            text![format!(
                "Without units, {}; `nondim` shows how.",
                super::scaling::reduction(scaling)
            )]
        });
    let foremost = insights
        .sensitivity
        .as_ref()
        .and_then(|found| sensitivity::foremost(model, found));
    let structure: Vec<_> = structure
        .chain(foremost.map(|line| text![line]))
        .chain(groups)
        .collect();
    if !structure.is_empty() {
        document.heading("Structure", "");
        structure.into_iter().for_each(|line| document.item(line));
    }
    document
        .0
        .extend(verdict::scope(long_run).map(Block::Footnote));
    let standing = match &groundwork.study {
        Ok(_) => "a stable equilibrium is proved so unless the table says otherwise".into(),
        Err(reason) => format!(
            "equilibria were not sought, since {}",
            rest::why_restless(reason)
        ),
    };
    let is_unsure = !has_cycles && long_run.no_cycles.is_none() && !is_passing;
    let cycles = if is_unsure {
        " No cycle was found, which is not a proof."
    } else {
        ""
    };
    document.push(Block::Footnote(format!(
        "The outcomes were found numerically; {standing}.{cycles}"
    )));
    let result = results::Check {
        outcomes: long_run
            .outcomes
            .iter()
            .map(|outcome| long_run::outcome_result(model, outcome))
            .collect(),
        fate: long_run::outcome_result(model, &long_run.fate),
        equilibria,
        invariants: algebra::invariants_result(&algebra.invariants),
        cycles: long_run::cycles_result(model, long_run),
        title: model.title.clone(),
        verdict: verdict
            .iter()
            .map(|line| line.trim())
            .collect::<Vec<_>>()
            .join(" "),
        closed_forms: algebra::closed_forms_result(model, &algebra.forms, &tallies),
        groups: algebra.scaling.as_ref().map(|scaling| scaling.groups.len()),
        bounded: insights.global.is_bounded(),
        permanent: insights.global.is_permanent(),
        cycle_proved: insights.global.has_cycle,
        from_every_start: insights.global.has_one_end,
        r0: insights
            .epidemic
            .as_ref()
            .map(|found| found.reproduction.generation.value),
    };
    Report { document, result }
}

/// In the words of the model's own field.
fn opening(model: &Model, long_run: &LongRun, insights: &Insights) -> Vec<String> {
    let general = || {
        let level = verdict::level(long_run).map(|level| format!("With {level}, as at the start:"));
        level
            .into_iter()
            .chain(verdict::lines(model, long_run))
            .collect::<Vec<_>>()
    };
    let mut lines = match (&long_run.cast, &insights.epidemic, &insights.growth) {
        (.., Some(growth)) if model.dimension() > 1 => sensitivity::growth_verdict(model, growth),
        (Cast::Infection(infection), Some(found), _) => {
            epidemic::verdict(model, infection, found, long_run).unwrap_or_else(|| {
                [
                    general(),
                    vec![format!(
                        "R0 = {}.",
                        beside(found.reproduction.generation.value, 1.0)
                    )],
                ]
                .concat()
            })
        }
        _ => general(),
    };
    lines.extend(
        insights
            .global
            .has_one_end
            .then(|| "That is proved to be so from every start with all present.".into()),
    );
    lines
}

fn add_conditions(document: &mut Document, model: &Model, cast: &Cast, algebra: &Formulas) {
    // They have no numbers, which would not be those of the table. Their formulas tell them apart.
    let names = algebra
        .forms
        .forms
        .iter()
        .map(|form| algebra::form_name(model, cast, form));
    let has_condition = |form: &ClosedForm| {
        [Some(form.exists), form.stable]
            .into_iter()
            .flatten()
            .any(|condition| condition.as_number().is_none())
    };
    let is_relevant = |form: &ClosedForm| {
        // R0 says it better.
        let is_superseded = form.dimension > 0 && matches!(cast, Cast::Infection(_));
        !is_superseded
            && (!form.present.contains(&false)
                || form
                    .existence_margin(model)
                    .is_some_and(|margin| margin.holds))
    };
    let forms: Vec<_> = algebra
        .forms
        .forms
        .iter()
        .zip(names)
        .filter(|(form, _)| has_condition(form) && is_relevant(form))
        .collect();
    let unfinished = algebra::unfinished(model, &algebra.forms);
    if forms.is_empty() {
        return;
    }
    document.heading(
        "Conditions",
        &format!("exact, {}", algebra::assumptions(model)),
    );
    for (form, name) in forms.iter().skip(forms.len().saturating_sub(MAX_FORMS)) {
        let place = model
            .states
            .iter()
            .zip(&form.state)
            .filter(|(state, formula)| {
                state.symbol != **formula && !formula.is_zero() && is_short(**formula)
            });
        let mut line = text![sentence(model, name)];
        match form.equations[..] {
            [] => {}
            [equation] if is_short(equation) => line.extend(text![", where ", equation, " = 0"]),
            _ => line.extend(text![unsolved(model, form)]),
        }
        place
            .take(MAX_COORDINATES)
            .enumerate()
            .for_each(|(index, (state, &formula))| {
                line.extend(text![
                    if index == 0 { ", at " } else { ", " },
                    state.symbol,
                    " = ",
                    formula
                ])
            });
        document.item(line);
        let conditions = [
            (
                algebra::existence(form),
                Some(form.exists),
                form.existence_margin(model),
            ),
            (
                if form.dimension == 0 {
                    "is stable"
                } else {
                    "attracts"
                },
                form.stable,
                form.stability_margin(model),
            ),
        ];
        let mut rows = Vec::new();
        for (verb, condition, margin) in conditions
            .into_iter()
            .skip(usize::from(form.exists.is_one()))
        {
            let stated = if condition.is_none_or(is_short) {
                condition_line(verb, condition)
            } else {
                text![format!(
                    "{verb} under a long condition; see `equilibria symbolic`"
                )]
            };
            let status = margin
                .filter(|_| condition.is_some_and(|condition| condition.as_number().is_none()))
                .map(|margin| status(model, &margin, condition.is_some_and(is_threshold)));
            rows.push(
                [[text!["  "], stated].concat()]
                    .into_iter()
                    .chain(status)
                    .collect(),
            );
        }
        document.rows(rows);
    }
    unfinished
        .into_iter()
        .for_each(|note| document.item(text![note]));
}

fn is_short(formula: Expr) -> bool {
    formula.size() < FORMULA_SIZE_LIMIT && formula.to_string().len() <= LONGEST_FORMULA
}

/// What fixes the states that have no formula, where the equations are too long to show.
fn unsolved(model: &Model, form: &ClosedForm) -> String {
    let unknowns: Vec<_> = model
        .states
        .iter()
        .filter(|state| form.state.contains(&state.symbol))
        .collect();
    if let ([unknown], [equation]) = (&unknowns[..], &form.equations[..]) {
        let slopes = std::iter::successors(Some(*equation), |slope| {
            Some(slope.derivative(unknown.symbol))
        });
        let mut degrees = slopes
            .skip(2)
            .zip(["quadratic", "cubic", "quartic", "quintic"]);
        if let Some((_, name)) =
            degrees.find(|(slope, _)| !slope.is_zero() && !slope.contains(unknown.symbol))
        {
            return format!(", where {} is a root of a {name}", unknown.name);
        }
    }
    format!(
        " (no closed form for {})",
        list(unknowns.iter().map(|state| state.name), "and")
    )
}

/// Whether a condition already names the value at which it turns, as `R > 1` does.
fn is_threshold(condition: Expr) -> bool {
    condition.as_call(Function::Less).is_some_and(|sides| {
        sides.iter().any(|side| side.as_symbol().is_some())
            && sides.iter().any(|side| side.as_number().is_some())
    })
}

/// "fails: it needs K < 3.714".
fn status(model: &Model, margin: &Margin, is_evident: bool) -> Line {
    let flip = |&(constant, value): &(usize, f64)| {
        format!(
            "{} {} {}",
            model.constants[constant].name,
            if value > model.constants[constant].value {
                ">"
            } else {
                "<"
            },
            beside(value, model.constants[constant].value)
        )
    };
    let flips = list(margin.flips.iter().take(MAX_FLIPS).map(flip), "or");
    match (margin.holds, flips.is_empty() || is_evident) {
        (true, true) => vec![Phrase::Good("holds".into())],
        (false, true) => vec![Phrase::Bad("fails".into())],
        (true, false) => vec![
            Phrase::Good("holds".into()),
            format!(", until {flips}").into(),
        ],
        (false, false) => vec![
            Phrase::Bad("fails".into()),
            format!(": it needs {flips}").into(),
        ],
    }
}

fn are_few_and_short(rates: &[Expr]) -> bool {
    rates.len() <= MAX_PER_CAPITA_RATES
        && rates.iter().all(|rate| rate.size() < PER_CAPITA_SIZE_LIMIT)
}

fn structure(model: &Model, interactions: &Interactions) -> Vec<Line> {
    let phrase = |&(subject, relation, object): &(usize, Relation, usize)| {
        let (subject, object) = (label(model, subject), label(model, object));
        match relation {
            Relation::Eats => format!("{subject} feeding on {object}"),
            Relation::Competes => format!("{subject} competing with {object}"),
            Relation::HelpsEachOther => format!("{subject} and {object} helping each other"),
            Relation::Helps => format!("{subject} helping {object}"),
            Relation::Harms => format!("{subject} harming {object}"),
            Relation::LimitsItself => format!("{subject} self-limited"),
        }
    };
    let mut lines = Vec::new();
    if !interactions.relations.is_empty() {
        lines.push(text![format!(
            "It has {}.",
            list(interactions.relations.iter().map(phrase), "and")
        )]);
    }
    if let Some(rates) = interactions
        .per_capita
        .as_ref()
        .filter(|rates| are_few_and_short(rates))
    {
        lines.push(text![if model.is_map() {
            "Each species is multiplied, each generation, by"
        } else {
            "It is of Kolmogorov's form, with the rates per head"
        }]);
        lines.extend(
            model
                .states
                .iter()
                .zip(rates)
                .map(|(state, &rate)| text!["  ", state.symbol, ": ", rate]),
        );
    }
    lines
}
