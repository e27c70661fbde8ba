//! Equilibria and continua, as `equilibria`, `classify` and `check` show them.

use super::document::{Line, plain, text};
use super::words::{self, beside, community, continuum_noun, label, list, rounded};
use super::{Block, Document, Phrase, Report, by_state, densities};
use crate::algebra::equilibria::{Continuum, MAX_STATES};
use crate::algebra::infection::Cast;
use crate::algebra::stability::{Equilibrium, LocalType, Reason, Stability};
use crate::algebra::study::{ClassifiedContinuum, RestStates, Restless};
use crate::model::Model;
use crate::results;
use crate::symbolic::Traits;
use crate::syntax::Diagnostic;

/// With more states than this, a row names who is there and leaves the densities to the JSON.
const MAX_COLUMNS: usize = 8;
/// A longer list keeps the equilibria that are not unstable, and counts the rest.
const MAX_ROWS_IN_CHECK: usize = 40;
const MAX_ROWS: usize = 200;
/// A table without types and eigenvalues has room for more digits.
const PLACE_DIGITS: usize = 6;
/// Enough to tell any two doubles apart.
const MAX_DIGITS: usize = 17;
const MAX_EIGENVALUES: usize = 4;
const MAX_DELAY_ROOTS: usize = 2;
/// Must match the limit in `algebra::equilibria::search`.
const MAX_STATES_TRIED_ALONE: usize = 30;

/// How much is told of each equilibrium.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    Places,
    Classified,
}

pub fn report(model: &Model, rest: &RestStates, depth: Depth) -> Report<results::Equilibria> {
    let mut document = Document::default();
    add_to(
        &mut document,
        model,
        &Cast::of(model),
        rest,
        depth,
        MAX_ROWS,
    );
    Report {
        document,
        result: result(model, rest, depth, &[]),
    }
}

pub fn add_brief(document: &mut Document, model: &Model, cast: &Cast, rest: &RestStates) {
    add_to(
        document,
        model,
        cast,
        rest,
        Depth::Classified,
        MAX_ROWS_IN_CHECK,
    );
}

fn add_to(
    document: &mut Document,
    model: &Model,
    cast: &Cast,
    rest: &RestStates,
    depth: Depth,
    most: usize,
) {
    let classified = depth == Depth::Classified;
    let count = rest.equilibria.len();
    let remark = match (
        rest.completeness.is_proved(),
        count,
        rest.continua.is_empty(),
    ) {
        (true, 0, true) => "none, proved".into(),
        (true, 1, true) => "only 1, proved".into(),
        (true, _, true) => format!("all {count}, proved"),
        (true, _, false) => "all, proved".into(),
        (false, _, true) => format!("{count} found; there may be others"),
        (false, _, false) => "there may be others".into(),
    };
    document.heading(
        if model.is_map() {
            "Fixed points"
        } else {
            "Equilibria"
        },
        &remark,
    );
    let mut shown: Vec<_> = rest.equilibria.iter().collect();
    if count > most {
        shown.retain(|equilibrium| equilibrium.stability != Stability::Unstable);
        shown.sort_by_key(|equilibrium| equilibrium.stability != Stability::Stable);
        shown.truncate(most);
    }
    if !shown.is_empty() {
        document.push(table(model, cast, &shown, depth));
    }
    if shown.len() < count {
        document.item(text![left_out(rest, &shown)]);
    }
    for line in &rest.continua {
        document.item(describe(model, line, depth));
        for point in line.on_start_level.iter().filter(|_| classified) {
            let shape = point
                .reduced_shape
                .filter(|shape| *shape != LocalType::NonHyperbolic)
                .map_or(point.stability.word(), LocalType::word);
            document.item(text![format!(
                "  With the start's conserved quantities: {}, {shape} within that level.",
                words::state(model, &point.state)
            )]);
        }
        for part in line.continua_on_start_level.iter().filter(|_| classified) {
            document.item([text!["  "], describe_on_level(model, part)].concat());
        }
        if classified
            && !line.on_start_level.is_empty()
            && !line.completeness_on_start_level.is_proved()
        {
            document.item(text!["  That level may hold others."]);
        }
    }
    let judged = shown
        .iter()
        .filter(|equilibrium| classified && is_judged_numerically(equilibrium))
        .count();
    if judged > 0 {
        let whose = if judged == shown.len() {
            "Stability is".into()
        } else {
            format!("The stability of {judged} of these is")
        };
        document.item(text![format!(
            "{whose} judged from computed eigenvalues, and not proved."
        )]);
    }
    searched(model, rest)
        .into_iter()
        .for_each(|text| document.item(text![text]));
}

fn is_judged_numerically(equilibrium: &Equilibrium) -> bool {
    !equilibrium.standing.is_proved()
        && equilibrium.stability != Stability::Undetermined
        && equilibrium.shape != LocalType::Singular
}

/// Counts the equilibria that are not `shown`, by their stability.
fn left_out(rest: &RestStates, shown: &[&Equilibrium]) -> String {
    let kinds = [
        Stability::Stable,
        Stability::Neutral,
        Stability::Undetermined,
        Stability::Unstable,
    ];
    let counted = kinds.into_iter().filter_map(|stability| {
        let has_it = |equilibrium: &&Equilibrium| equilibrium.stability == stability;
        let count = rest.equilibria.iter().filter(has_it).count()
            - shown.iter().copied().filter(has_it).count();
        (count > 0).then(|| format!("{count} {}", stability.word()))
    });
    format!(
        "Not shown: {}. `classify --json` lists them all.",
        list(counted, "and")
    )
}

fn table(model: &Model, cast: &Cast, equilibria: &[&Equilibrium], depth: Depth) -> Block {
    let classified = depth == Depth::Classified;
    let has_columns = model.dimension() <= MAX_COLUMNS || !classified;
    let names = words::told_apart(
        equilibria
            .iter()
            .map(|e| words::state_of(model, cast, &model.presence(&e.state)))
            .collect(),
    );
    let mut header = vec![String::new()];
    header.extend(
        model
            .states
            .iter()
            .filter(|_| has_columns)
            .map(|state| state.name.into()),
    );
    if classified {
        header.extend([
            "type".into(),
            if model.has(Traits::DELAY) {
                "rightmost roots"
            } else {
                "eigenvalues"
            }
            .into(),
        ]);
    }
    // Enough digits to tell close neighbours apart.
    let looks_alike = |count: usize| {
        let shown: Vec<Vec<_>> = equilibria
            .iter()
            .take(MAX_ROWS)
            .map(|e| {
                e.state
                    .iter()
                    .map(|&value| words::digits(value, count))
                    .collect()
            })
            .collect();
        (1..shown.len()).any(|place| shown[..place].contains(&shown[place]))
    };
    let fewest = if classified {
        words::DIGITS
    } else {
        PLACE_DIGITS
    };
    let count = (fewest..MAX_DIGITS)
        .find(|&count| !looks_alike(count))
        .unwrap_or(MAX_DIGITS);
    let row = |(equilibrium, name): (&&Equilibrium, String)| {
        let mut cells = vec![text![name]];
        cells.extend(
            equilibrium
                .state
                .iter()
                .filter(|_| has_columns)
                .map(|&value| text![words::digits(value, count)]),
        );
        if classified {
            let most = if model.has(Traits::DELAY) {
                MAX_DELAY_ROOTS
            } else {
                MAX_EIGENVALUES
            };
            cells.extend([
                vec![kind(equilibrium)],
                text![words::eigenvalues(&equilibrium.eigenvalues, most)],
                text![remarks(model, equilibrium)],
            ]);
        }
        cells
    };
    Block::Table {
        header,
        rows: equilibria.iter().zip(names).map(row).collect(),
    }
}

fn kind(equilibrium: &Equilibrium) -> Phrase {
    let words = match equilibrium.shape {
        LocalType::NonHyperbolic | LocalType::Singular => {
            format!(
                "{}, {}",
                equilibrium.shape.word(),
                equilibrium.stability.word()
            )
        }
        shape if equilibrium.stability == Stability::Undetermined => {
            format!("{}? undetermined", shape.word())
        }
        shape => shape.word().into(),
    };
    if equilibrium.stability == Stability::Stable {
        Phrase::Good(words)
    } else {
        Phrase::Text(words)
    }
}

fn remarks(model: &Model, equilibrium: &Equilibrium) -> String {
    let break_even = model.break_even();
    let invaders: Vec<_> = equilibrium
        .invasions
        .iter()
        .filter(|(_, rate)| *rate > break_even)
        .collect();
    let rate = |rate: f64| {
        format!(
            "{} {}",
            if model.is_map() { "factor" } else { "rate" },
            beside(rate, break_even)
        )
    };
    let invasion = match &invaders[..] {
        [] => None,
        [(index, speed)] => Some(format!(
            "{} can invade ({})",
            label(model, *index),
            rate(*speed)
        )),
        [(_, speed), _] | [(_, speed), _, _]
            if invaders.iter().all(|(_, other)| other == speed) =>
        {
            let names = list(
                invaders.iter().map(|(index, _)| label(model, *index)),
                "and",
            );
            Some(format!("{names} can invade ({})", rate(*speed)))
        }
        [_, _] | [_, _, _] => {
            let speeds: Vec<_> = invaders
                .iter()
                .map(|(_, speed)| beside(*speed, break_even))
                .collect();
            Some(format!(
                "{} can invade ({})",
                list(
                    invaders.iter().map(|(index, _)| label(model, *index)),
                    "and"
                ),
                speeds.join(", ")
            ))
        }
        many => Some(format!("{} species can invade", many.len())),
    };
    let reason = equilibrium
        .reason
        .map(|reason| reason_words(reason).to_string());
    let reduced = equilibrium
        .reduced_shape
        .filter(|shape| *shape != equilibrium.shape && invaders.is_empty());
    let reduced = reduced.map(|shape| format!("{} within the invariant surface", shape.word()));
    [invasion, reduced, reason]
        .into_iter()
        .flatten()
        .collect::<Vec<_>>()
        .join("; ")
}

fn reason_words(reason: Reason) -> &'static str {
    match reason {
        Reason::CentreManifold => "by the centre manifold",
        Reason::LyapunovCoefficient => "by the first Lyapunov coefficient",
        Reason::FirstIntegral => "by a conserved quantity",
        Reason::GrowthAlongAxis => "a rare species grows",
        Reason::EveryRatio => "from samples of their ratio, not proved",
    }
}

/// "line of equilibria: I = 0, for any S".
fn locus(model: &Model, continuum: &Continuum) -> Line {
    let is_free = |index: &usize| continuum.coordinates[*index] == model.states[*index].symbol;
    let (free, fixed): (Vec<_>, Vec<_>) = (0..model.dimension()).partition(is_free);
    let mut text = text![format!(
        "{} of equilibria: ",
        continuum_noun(continuum.dimension)
    )];
    for index in fixed {
        text.extend(text![
            model.states[index].symbol,
            " = ",
            rounded(continuum.coordinates[index]),
            ", "
        ]);
    }
    for &relation in &continuum.relations {
        text.extend(text![rounded(relation), " = 0, "]);
    }
    let is_bounded = !continuum.relations.is_empty()
        || continuum
            .coordinates
            .iter()
            .any(|value| value.has(Traits::STATE) && value.as_symbol().is_none());
    let names = list(free.iter().map(|&index| model.states[index].name), "and");
    text.push(
        format!(
            "for any {}{names}",
            if is_bounded { "feasible " } else { "" }
        )
        .into(),
    );
    for &(guard, is_on) in continuum
        .guards
        .iter()
        .filter(|(guard, _)| guard.has(Traits::STATE))
    {
        text.extend(text![
            " with ",
            rounded(guard),
            if is_on { " > 0" } else { " <= 0" }
        ]);
    }
    text
}

fn describe_on_level(model: &Model, continuum: &Continuum) -> Line {
    let place = if continuum.relations.is_empty() {
        locus(model, continuum)
    } else {
        let sample = words::state(model, &continuum.samples[0]);
        text![format!(
            "{} of equilibria, through {sample}",
            continuum_noun(continuum.dimension)
        )]
    };
    [
        text!["The start's conserved quantities leave a whole "],
        place,
        text!["."],
    ]
    .concat()
}

fn describe(model: &Model, line: &ClassifiedContinuum, depth: Depth) -> Line {
    let mut text = [text!["A "], locus(model, &line.continuum)].concat();
    text.extend(match line.attracts {
        _ if depth == Depth::Places => text!["."],
        None => text![". Where it attracts is undetermined."],
        Some(condition) if condition.is_zero() => text![". It attracts nowhere."],
        Some(condition) if condition.is_one() => text![". It attracts all along."],
        Some(condition) => text![". It attracts where ", rounded(condition), "."],
    });
    text
}

/// What was done in place of a proof.
fn searched(model: &Model, rest: &RestStates) -> Option<String> {
    if rest.is_partial {
        let alone = if model.dimension() <= MAX_STATES_TRIED_ALONE {
            " each species alone,"
        } else {
            ""
        };
        let totals = if rest.holds_totals {
            ", with conserved totals at their starting values"
        } else {
            ""
        };
        Some(format!(
            "There are too many combinations of species to search them all. Only extinction,{alone} all species together, \
             and where the model's own start leads were tried, by Newton's method{totals}."
        ))
    } else if rest.completeness.is_proved() {
        None
    } else if rest.unproved.is_empty() {
        Some("The integrals were evaluated numerically.".into())
    } else {
        Some(format!(
            "No proof was found for: {}. There, Newton's method was started from points spread over 30 orders of magnitude.",
            list(
                rest.unproved
                    .iter()
                    .map(|present| community(model, present)),
                "and"
            )
        ))
    }
}

pub fn result(
    model: &Model,
    rest: &RestStates,
    depth: Depth,
    tallies: &[&'static str],
) -> results::Equilibria {
    let point = |equilibrium: &Equilibrium| results::Equilibrium {
        state: densities(model, &equilibrium.state, tallies),
        classification: (depth == Depth::Classified).then(|| classification(model, equilibrium)),
    };
    let on_level = |part: &Continuum| results::ContinuumOnLevel {
        description: plain(&describe_on_level(model, part)),
        dimension: part.dimension,
        state: densities(model, &part.samples[0], tallies),
    };
    let continuum = |line: &ClassifiedContinuum| results::Continuum {
        description: plain(&describe(model, line, Depth::Classified)),
        dimension: line.continuum.dimension,
        formulas: by_state(
            model,
            line.continuum.coordinates.iter().map(ToString::to_string),
        ),
        attracts: line.attracts.map(words::condition),
        on_start_level: line.on_start_level.iter().map(point).collect(),
        continua_on_start_level: line.continua_on_start_level.iter().map(on_level).collect(),
    };
    results::Equilibria {
        equilibria: rest.equilibria.iter().map(point).collect(),
        continua: rest.continua.iter().map(continuum).collect(),
        complete: rest.completeness.is_proved(),
        searched: searched(model, rest),
    }
}

fn classification(model: &Model, equilibrium: &Equilibrium) -> results::Classification {
    results::Classification {
        eigenvalues: results::Complex::all(&equilibrium.eigenvalues),
        local_type: equilibrium.shape,
        stability: equilibrium.stability,
        proved: equilibrium.standing.is_proved(),
        invasion: equilibrium
            .invasions
            .iter()
            .map(|&(state, rate)| (model.states[state].name, rate))
            .collect(),
        reduced_type: equilibrium.reduced_shape,
    }
}

pub fn why_restless(reason: &Restless) -> String {
    match reason {
        Restless::Events => "this model has events, which interrupt its equations".into(),
        Restless::Time => "this model's equations depend on t".into(),
        Restless::TooLarge => {
            format!("this model has more than {MAX_STATES} states, the limit for that analysis")
        }
        Restless::NoLimit(why) => why.clone(),
    }
}

/// Why `command` has no answer for this model, and what to use instead.
pub fn refusal(command: &str, reason: &Restless) -> Diagnostic {
    Diagnostic::error(format!(
        "`{command}` does not apply: {}",
        why_restless(reason)
    ))
    .help("use `simulate`, `sweep` or `check`, which follow the model as it is")
}
