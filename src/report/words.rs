//! Numbers, names and lists as a reader would say them.

use std::ops::Range;

use num_complex::Complex64;

use crate::algebra::infection::Cast;
use crate::model::Model;
use crate::symbolic::{self, Expr};

/// The significant digits of a number in prose.
pub(super) const DIGITS: usize = 4;
const MOST_DIGITS: usize = 12;
/// Other magnitudes are written with an exponent.
const PLAIN_MAGNITUDES: Range<f64> = 1e-4..1e6;
/// A little below this, `exp` underflows.
const LEAST_LOGARITHM: f64 = -700.0;
const MAX_LISTED: usize = 12;
/// Fewer than `MAX_LISTED`, so that a list never ends in "and 1 more".
const LISTED_WHEN_CUT: usize = 8;
const MAX_VALUES: usize = 8;
const VALUES_WHEN_CUT: usize = 6;
const MAX_LABEL_LENGTH: usize = 28;
/// Keeps the labelling of a large model from taking quadratic time.
const MAX_LABELS_COMPARED: usize = 50;

pub fn number(value: f64) -> String {
    digits(value, DIGITS)
}

/// With the digits that it takes to tell it from `mark`, if it differs by more than rounding.
pub fn beside(value: f64, mark: f64) -> String {
    let gap = (value - mark).abs();
    let is_told = |text: &String| {
        text.parse()
            .is_ok_and(|shown: f64| 4.0 * (shown - value).abs() < gap)
    };
    let mut texts = (DIGITS..=MOST_DIGITS).map(|count| digits(value, count));
    let is_apart = gap > value.abs() * 0.1f64.powi(MOST_DIGITS as i32 - 1);
    texts
        .find(is_told)
        .filter(|_| is_apart)
        .unwrap_or_else(|| number(value))
}

pub fn digits(value: f64, count: usize) -> String {
    if value == 0.0 || !value.is_finite() {
        return (value + 0.0).to_string();
    }
    let rounded = format!("{value:.*e}", count - 1)
        .parse::<f64>()
        .unwrap_or(value);
    if !PLAIN_MAGNITUDES.contains(&rounded.abs()) {
        format!("{rounded:e}")
    } else if value.abs() >= 10f64.powi(count as i32) {
        value.round().to_string()
    } else {
        rounded.to_string()
    }
}

/// A density from its natural logarithm, which may be beyond a double.
pub fn from_logarithm(logarithm: f64) -> String {
    if logarithm > LEAST_LOGARITHM || logarithm.is_infinite() {
        number(logarithm.exp())
    } else {
        format!("1e{:.0}", logarithm / std::f64::consts::LN_10)
    }
}

/// A formula with its long numbers cut short. One beside 1 keeps the digits of its distance from 1, on which its logarithm
/// and its powers rest.
pub fn rounded(formula: Expr) -> Expr {
    const BESIDE_ONE: std::ops::Range<f64> = 0.99..1.01;
    symbolic::rewrite(
        &[formula],
        |_| true,
        |part| {
            let short = part.as_number().and_then(|_| {
                let origin = Expr::truth(BESIDE_ONE.contains(&part.approximate()));
                Some(origin + Expr::decimal(&number((part - origin).approximate()))?)
            });
            short.unwrap_or(part)
        },
    )[0]
}

/// A pair is written once.
pub fn eigenvalues(values: &[Complex64], most: usize) -> String {
    let each = values
        .iter()
        .filter(|value| value.im >= 0.0 || value.is_nan())
        .map(|value| match (value.re, value.im) {
            (real, 0.0) => number(real),
            (0.0, imaginary) => format!("±{}i", number(imaginary)),
            (real, imaginary) => format!("{} ± {}i", number(real), number(imaginary)),
        });
    let mut all: Vec<_> = each.collect();
    if all.len() > most {
        all.splice(most.., ["…".into()]);
    }
    all.join(", ")
}

/// `a, b and c`, with a long list cut short.
pub fn list(items: impl IntoIterator<Item = impl Into<String>>, conjunction: &str) -> String {
    let mut items: Vec<String> = items.into_iter().map(Into::into).collect();
    if items.len() > MAX_LISTED {
        let more = format!("{} more", items.len() - LISTED_WHEN_CUT);
        items.splice(LISTED_WHEN_CUT.., [more]);
    }
    match &items[..] {
        [] => String::new(),
        [only] => only.clone(),
        [first @ .., last] => format!("{} {conjunction} {last}", first.join(", ")),
    }
}

pub fn count(amount: usize, one: &str, many: &str) -> String {
    format!("{amount} {}", if amount == 1 { one } else { many })
}

/// With a capital, unless it starts with a name from the model, whose case matters.
pub fn sentence(model: &Model, text: &str) -> String {
    let first_word = text.split([' ', ',', ';', ':']).next().unwrap_or_default();
    // No sentence opens with a constant called `a`, but many do with the article.
    let is_name = model.state_named(first_word).is_ok()
        || (first_word != "a" && model.setting(first_word).is_ok());
    let mut letters = text.chars();
    match letters.next() {
        Some(first) if !is_name => first.to_uppercase().chain(letters).collect(),
        _ => text.into(),
    }
}

/// A state by its description, if that is short and no other has it; or else by its name.
pub fn label(model: &Model, index: usize) -> &str {
    let state = &model.states[index];
    let is_unique = |text: &&str| {
        model
            .states
            .iter()
            .take(MAX_LABELS_COMPARED)
            .filter(|other| other.description.as_deref() == Some(text))
            .count()
            == 1
    };
    state
        .description
        .as_deref()
        .filter(|text| (1..=MAX_LABEL_LENGTH).contains(&text.len()))
        .filter(is_unique)
        .unwrap_or(state.name)
}

pub fn present_species<'a>(
    model: &'a Model,
    present: &'a [bool],
) -> impl Iterator<Item = usize> + 'a {
    (0..present.len()).filter(move |&index| model.states[index].is_species && present[index])
}

pub fn absent_species<'a>(
    model: &'a Model,
    present: &'a [bool],
) -> impl Iterator<Item = usize> + 'a {
    (0..present.len()).filter(move |&index| model.states[index].is_species && !present[index])
}

/// A short name for who is there: "extinction", "prey only", "coexistence".
pub fn community(model: &Model, present: &[bool]) -> String {
    let there: Vec<_> = present_species(model, present)
        .map(|index| label(model, index))
        .collect();
    let absent: Vec<_> = absent_species(model, present)
        .map(|index| label(model, index))
        .collect();
    match (&there[..], &absent[..]) {
        ([], []) => "rest".into(),
        ([], _) => "extinction".into(),
        ([_], []) => "persistence".into(),
        (_, []) => "coexistence".into(),
        ([only], _) => format!("{only} only"),
        ([_, _, _, ..], [_] | [_, _]) => format!("without {}", list(absent, "and")),
        ([_, _] | [_, _, _], _) => list(there, "and"),
        _ => format!("{} of {} species", there.len(), there.len() + absent.len()),
    }
}

/// The same, in the words of the model's own field.
pub fn state_of(model: &Model, cast: &Cast, present: &[bool]) -> String {
    let Cast::Infection(infection) = cast else {
        let is_whole = matches!(cast, Cast::OnePopulation) && !present.contains(&false);
        return if is_whole {
            "persistence".into()
        } else {
            community(model, present)
        };
    };
    let mut others = (0..present.len()).filter(|state| !infection.involves(*state));
    let mut susceptible = infection
        .hosts
        .iter()
        .filter_map(|host| host.susceptible.first().copied());
    let carrying = infection
        .infected
        .iter()
        .filter(|&&class| present[class])
        .count();
    match others.all(|state| present[state]) && susceptible.all(|class| present[class]) {
        true if carrying == 0 => "infection-free".into(),
        true if carrying == infection.infected.len() => "endemic".into(),
        _ => community(model, present),
    }
}

/// Numbers the names that repeat.
pub fn told_apart(names: Vec<String>) -> Vec<String> {
    let numbered =
        |(place, name): (usize, &String)| match names.iter().filter(|other| *other == name).count()
        {
            1 => name.clone(),
            _ => format!(
                "{name} {}",
                names[..=place]
                    .iter()
                    .filter(|other| *other == name)
                    .count()
            ),
        };
    names.iter().enumerate().map(numbered).collect()
}

/// `x = 1, y = 2`.
pub fn state(model: &Model, values: &[f64]) -> String {
    let mut each: Vec<_> = model
        .states
        .iter()
        .zip(values)
        .map(|(state, &value)| format!("{} = {}", state.name, number(value)))
        .collect();
    if each.len() > MAX_VALUES {
        each.splice(VALUES_WHEN_CUT.., ["…".into()]);
    }
    each.join(", ")
}

/// An outcome as a short phrase: "stable coexistence", "a cycle of prey and predator".
pub fn outcome(
    model: &Model,
    kind: crate::dynamics::survey::Behaviour,
    present: &[bool],
) -> String {
    use crate::dynamics::survey::Behaviour;
    let who = community(model, present);
    let is_whole = !present.contains(&false);
    let motion = match kind {
        Behaviour::Equilibrium if who == "extinction" || who == "rest" => return who,
        Behaviour::Equilibrium if is_whole => return format!("stable {who}"),
        Behaviour::Equilibrium => "a steady state",
        Behaviour::Cycle => "a stable cycle",
        Behaviour::NeutralCycles => "neutral cycles",
        Behaviour::QuasiPeriodic => "quasi-periodic swings",
        Behaviour::Chaotic => "chaos",
        Behaviour::Heteroclinic => "ever slower turns between saddles",
        Behaviour::Unbounded => return "growth without bound".into(),
        Behaviour::Undecided => return "an undecided outcome".into(),
    };
    match who.strip_prefix("without") {
        _ if is_whole => motion.into(),
        Some(_) => format!("{motion} {who}"),
        None => format!("{motion} of {who}"),
    }
}

/// Outcomes that depend on the start. One that repeats is counted.
pub fn alternatives(outcomes: Vec<String>) -> String {
    let counted = outcomes.chunk_by(|a, b| a == b).map(|same| {
        if same.len() == 1 {
            same[0].clone()
        } else {
            format!("{} in {} ways", same[0], same.len())
        }
    });
    if outcomes.is_empty() {
        "nothing that attracts was found".into()
    } else {
        counted.collect::<Vec<_>>().join(", or ")
    }
}

pub fn condition(condition: Expr) -> String {
    condition
        .as_integer()
        .map_or_else(|| condition.to_string(), |truth| (truth != 0).to_string())
}

pub fn continuum_noun(dimension: usize) -> &'static str {
    ["point", "line", "surface"]
        .get(dimension)
        .unwrap_or(&"region")
}

/// A share, in hundredths. One short of the whole is never rounded to it.
pub fn percent(share: f64) -> String {
    let shown = (3..=DIGITS + 3)
        .map(|count| digits(100.0 * share, count))
        .find(|shown| shown != "100");
    shown.unwrap_or("100".into()) + "%"
}
