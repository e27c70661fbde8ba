//! What is proved of every start, each with its reason.

use super::Document;
use super::document::{Line, text};
use super::words::{self, label, list};
use crate::algebra::global::{Bound, Boundedness, Global, Permanence};
use crate::algebra::infection::Cast;
use crate::model::Model;

pub fn add_to(document: &mut Document, model: &Model, cast: &Cast, global: &Global) {
    let cycle = "There is a cycle: the motion is confined to a plane, away from its edges, and every equilibrium there \
                 repels (Poincaré and Bendixson).";
    let one_end = "Every start with all present leads to the stable equilibrium, since nothing dies out, escapes or cycles.";
    let lines = [
        global.boundedness.as_ref().map(boundedness),
        global
            .permanence
            .as_ref()
            .map(|proof| text![permanence(model, cast, proof)]),
        global.has_cycle.then(|| text![cycle]),
        global.has_one_end.then(|| text![one_end]),
    ];
    if lines.iter().any(Option::is_some) {
        document.heading("Any start", "proved");
        lines
            .into_iter()
            .flatten()
            .for_each(|line| document.item(line));
    }
}

fn boundedness(proof: &Boundedness) -> Line {
    let bounds = match proof {
        Boundedness::Holds(bounds) => bounds,
        Boundedness::Fails(species) => {
            return text![
                "Not bounded: ",
                *species,
                " always grows at least exponentially."
            ];
        }
    };
    let is_in_total = |own| {
        bounds
            .iter()
            .any(|bound| matches!(bound, Bound::NeverRises(total) if total.contains(own)))
    };
    let alone = bounds.iter().filter_map(|bound| match *bound {
        Bound::Alone(own) if !is_in_total(own) => Some(own.to_string()),
        _ => None,
    });
    let alone = Some(list(alone, "and")).filter(|names| !names.is_empty());
    let mut reasons =
        Vec::from_iter(alone.map(|names| text![format!("{names} cannot rise when large")]));
    reasons.extend(
        bounds
            .iter()
            .enumerate()
            .filter_map(|(place, bound)| match *bound {
                Bound::Alone(_) => None,
                // The proof leans on the bounds before it.
                Bound::Drained(total) if place > 0 => Some(text![
                    "once that holds, ",
                    words::rounded(total),
                    " falls when large"
                ]),
                Bound::Drained(total) => Some(text![words::rounded(total), " falls when large"]),
                Bound::NeverRises(total) => Some(text![words::rounded(total), " never rises"]),
            }),
    );
    [
        text!["Bounded: "],
        reasons.join(&super::Phrase::from("; ")),
        text!["."],
    ]
    .concat()
}

fn permanence(model: &Model, cast: &Cast, proof: &Permanence) -> String {
    let named = |states: &[usize]| list(states.iter().map(|&state| label(model, state)), "and");
    match proof {
        Permanence::Function(species) => match species[..] {
            [only] => format!(
                "Permanent: {} can always grow when rare, so nothing dies out.",
                label(model, only)
            ),
            _ => format!(
                "Permanent: a weighted mean of the growth rates of {} is positive in the long run wherever one is \
                 absent, so nothing dies out.",
                named(species)
            ),
        },
        Permanence::Invades(classes) => {
            format!(
                "Permanent: {} grow at the one state that lasts without them, so nothing dies out.",
                named(classes)
            )
        }
        Permanence::Supplied => "Permanent: an inflow brings back whatever is absent.".into(),
        Permanence::Fails(state) => {
            let community = words::state_of(model, cast, &model.presence(state));
            format!("Not permanent: a state that lacks a species attracts ({community}).")
        }
    }
}
