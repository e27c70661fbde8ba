//! Geometric growth, and elasticities in order of their size.

use super::document::text;
use super::words::{self, beside, digits, label, list, number, percent, sentence};
use super::{Block, Document, Report, densities};
use crate::algebra::growth::GeometricGrowth;
use crate::dynamics::sensitivity::{Insensitive, Quantity, Response, Sensitivity};
use crate::model::Model;
use crate::results::{self, Named};
use crate::syntax::Diagnostic;

const MAX_COLUMNS: usize = 7;
const MAX_ROWS: usize = 30;
/// Of an elasticity in prose.
const DIGITS: usize = 3;
/// A smaller elasticity, or difference of two, is lost in rounding.
const NEGLIGIBLE: f64 = 1e-7;

pub fn report(
    model: &Model,
    found: &Sensitivity,
    growth: Option<&GeometricGrowth>,
) -> Report<results::Sensitivity> {
    let lines = growth
        .map(|growth| growth_verdict(model, growth))
        .into_iter()
        .flatten()
        .chain(foremost(model, found));
    let mut document = Document(lines.map(Block::Verdict).collect());
    growth
        .into_iter()
        .for_each(|growth| add_growth(&mut document, model, growth));
    let subject = match found.responses[0].quantity {
        Quantity::GrowthRate => "the growth rate",
        Quantity::AtRest(_) => "the equilibrium that the start reaches",
        _ => "the cycle that the start reaches",
    };
    document.heading(
        &format!("Elasticities of {subject}"),
        "the change in %, for 1% more of a constant",
    );
    let shown = &found.responses[..found.responses.len().min(MAX_COLUMNS)];
    let cell = |elasticity: f64| match elasticity {
        _ if elasticity.is_nan() => "-".into(),
        _ => number(if elasticity.abs() < NEGLIGIBLE {
            0.0
        } else {
            elasticity
        }),
    };
    let row = |place: usize| {
        let name = model.constants[found.constants[place]].name.to_string();
        [name]
            .into_iter()
            .chain(shown.iter().map(|own| cell(own.elasticities[place])))
            .map(|cell| text![cell])
            .collect()
    };
    let values = ["now".into()]
        .into_iter()
        .chain(shown.iter().map(|own| number(own.value)))
        .map(|cell: String| text![cell]);
    document.push(Block::Table {
        header: [String::new()]
            .into_iter()
            .chain(shown.iter().map(|own| heading(model, own.quantity)))
            .collect(),
        rows: [values.collect()]
            .into_iter()
            .chain(found.ranked().into_iter().take(MAX_ROWS).map(row))
            .collect(),
    });
    if shown[0]
        .elasticities
        .iter()
        .any(|elasticity| elasticity.is_nan())
    {
        document.item(text![
            "A constant that sets the time of a season or a jump is left out."
        ]);
    }
    if found.responses.len() > MAX_COLUMNS || found.constants.len() > MAX_ROWS {
        document.item(text!["The JSON has the rest."]);
    }
    Report {
        document,
        result: result(model, found, growth),
    }
}

pub fn refusal(reason: &Insensitive) -> Diagnostic {
    let why = match reason {
        Insensitive::Irregular => "the start reaches neither an equilibrium nor a stable cycle",
        Insensitive::Extinct => "every species dies out",
        Insensitive::NotFixed => {
            "the equations do not fix the outcome: it is one of a continuum, or at a bifurcation"
        }
        Insensitive::NotSmooth => "the outcome rests on a switch, on the past or on one-off events",
    };
    Diagnostic::error(format!("there are no elasticities, since {why}"))
        .help("`sweep` shows how it changes with a constant")
}

pub fn heading(model: &Model, quantity: Quantity) -> String {
    match quantity {
        Quantity::GrowthRate => "growth rate".into(),
        Quantity::AtRest(state) => model.states[state].name.into(),
        Quantity::Period => "period".into(),
        Quantity::Least(state) => format!("least {}", model.states[state].name),
        Quantity::Greatest(state) => format!("greatest {}", model.states[state].name),
    }
}

/// "K matters most: 1% more of it raises y by 1.4%."
pub fn foremost(model: &Model, found: &Sensitivity) -> Option<String> {
    let ranked = found.ranked();
    let first = *ranked.first()?;
    let weight = Some(found.weight(first)).filter(|weight| *weight > NEGLIGIBLE)?;
    let name = |&place: &usize| model.constants[found.constants[place]].name;
    let tied: Vec<_> = ranked
        .iter()
        .take_while(|&&own| found.weight(own) > weight * (1.0 - NEGLIGIBLE))
        .map(name)
        .collect();
    let response = found
        .responses
        .iter()
        .find(|own| own.elasticities[first].abs() >= weight * (1.0 - NEGLIGIBLE))?;
    let subject = match response.quantity {
        Quantity::AtRest(state) => label(model, state).into(),
        quantity => format!("the {}", heading(model, quantity)),
    };
    let verb = match (response.elasticities[first] > 0.0, response.value > 0.0) {
        (true, true) => "raises",
        (false, true) => "lowers",
        (true, false) => "raises the size of",
        (false, false) => "lowers the size of",
    };
    let (matter, it) = if tied.len() == 1 {
        ("matters", "it")
    } else {
        ("matter", tied[0])
    };
    let change = digits(weight, DIGITS);
    Some(format!(
        "{} {matter} most: 1% more of {it} {verb} {subject} by about {change}%.",
        list(tied, "and")
    ))
}

pub fn growth_verdict(model: &Model, growth: &GeometricGrowth) -> Vec<String> {
    let exponent = if model.is_map() {
        growth.rate.ln()
    } else {
        growth.rate
    };
    let (verb, turn) = if exponent > 0.0 {
        ("grows without bound", "doubles")
    } else {
        ("dies out", "halves")
    };
    let span = number(std::f64::consts::LN_2 / exponent.abs());
    let pace = match model.is_map() {
        true => format!(
            "by a factor of {} in each step, and so {turn} in {span} steps",
            beside(growth.rate, 1.0)
        ),
        false => format!(
            "at the rate {}, and so {turn} in a time of {span}",
            number(growth.rate)
        ),
    };
    let subject = if model.dimension() == 1 {
        label(model, 0)
    } else {
        "the population"
    };
    let shares = growth
        .shares
        .iter()
        .enumerate()
        .map(|(class, &share)| format!("{} in {}", percent(share), label(model, class)));
    let manner = if growth.shares_settle {
        "Its shares settle at"
    } else {
        "Its shares never settle, but go round"
    };
    let shares = (model.dimension() > 1).then(|| format!("{manner} {}.", list(shares, "and")));
    [sentence(model, &format!("{subject} {verb}, {pace}."))]
        .into_iter()
        .chain(shares)
        .collect()
}

pub fn add_growth(document: &mut Document, model: &Model, growth: &GeometricGrowth) {
    let row = |class: usize| {
        let cells = [
            label(model, class).into(),
            words::number(growth.shares[class]),
            number(growth.reproductive_values[class]),
        ];
        cells.map(|cell| text![cell]).into()
    };
    if model.dimension() > 1 {
        document.heading("Classes", "from the leading eigenvectors");
        document.push(Block::Table {
            header: ["", "stable share", "reproductive value"]
                .map(String::from)
                .into(),
            rows: (0..model.dimension().min(MAX_ROWS)).map(row).collect(),
        });
    }
}

fn result(
    model: &Model,
    found: &Sensitivity,
    growth: Option<&GeometricGrowth>,
) -> results::Sensitivity {
    let ranked = found.ranked();
    let by_constant = |response: &Response| -> Named<f64> {
        ranked
            .iter()
            .map(|&place| {
                (
                    model.constants[found.constants[place]].name,
                    response.elasticities[place] + 0.0,
                )
            })
            .collect()
    };
    let by_state = |quantity: fn(usize) -> Quantity| -> Named<_> {
        let response = |state: usize| {
            found
                .responses
                .iter()
                .find(|own| own.quantity == quantity(state))
        };
        (0..model.dimension())
            .filter_map(|state| Some((model.states[state].name, by_constant(response(state)?))))
            .collect()
    };
    let first = &found.responses[0];
    match (growth, first.quantity) {
        (Some(growth), _) => results::Sensitivity::Growth {
            rate: growth.rate,
            shares: densities(model, &growth.shares, &[]),
            reproductive_values: densities(model, &growth.reproductive_values, &[]),
            elasticities: by_constant(first),
        },
        (_, Quantity::AtRest(_)) => results::Sensitivity::Elasticities(by_state(Quantity::AtRest)),
        (_, quantity) => results::Sensitivity::Cycle {
            period: (quantity == Quantity::Period).then(|| by_constant(first)),
            min: by_state(Quantity::Least),
            max: by_state(Quantity::Greatest),
        },
    }
}
