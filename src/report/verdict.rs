//! Outcomes in an ecologist's words.

use super::words::{
    self, absent_species, from_logarithm, label, list, number, present_species, sentence,
};
use crate::algebra::infection::Cast;
use crate::algebra::interactions::{self, Relation};
use crate::algebra::{processes, steady};
use crate::dynamics::check::{LongRun, Outcome};
use crate::dynamics::survey::{Attractor, Behaviour, Detail, Doubt, Manner};
use crate::dynamics::tallies::Tally;
use crate::model::Model;

/// A trough this far below the peak, as a logarithm, would leave less than one in ten thousand.
const DEEP_TROUGH: f64 = 9.2;
const MAX_OUTCOMES: usize = 12;
/// More species than this are counted, and their densities are not given.
const MAX_NAMED_SPECIES: usize = 5;
/// A Lyapunov exponent is only an estimate.
const EXPONENT_DIGITS: usize = 2;

/// Where an outcome is reached from.
#[derive(Clone, Copy, PartialEq, Eq)]
enum ReachedFrom {
    AnyStart,
    /// The model's own, so a point of a continuum is given as that point.
    OwnStart,
}

/// The opening lines of `check`.
pub fn lines(model: &Model, long_run: &LongRun) -> Vec<String> {
    let LongRun {
        outcomes,
        fate,
        cast,
        ..
    } = long_run;
    let mut lines = match &outcomes[..] {
        [] => Vec::new(),
        [only] => vec![
            sentence(
                model,
                &describe_with_tallies(model, cast, only, ReachedFrom::AnyStart),
            ) + ".",
        ],
        several => {
            let amount = ["Two", "Three", "Four", "Five", "Six", "Seven", "Eight"]
                .get(several.len() - 2)
                .map_or(several.len().to_string(), |word| word.to_string());
            let each = several
                .iter()
                .take(MAX_OUTCOMES)
                .enumerate()
                .map(|(place, outcome)| {
                    format!(
                        "  {}. {}.",
                        place + 1,
                        sentence(
                            model,
                            &describe_with_tallies(model, cast, outcome, ReachedFrom::AnyStart)
                        )
                    )
                });
            let rest = (several.len() > MAX_OUTCOMES).then(|| {
                format!(
                    "  And {} more, which the JSON lists.",
                    several.len() - MAX_OUTCOMES
                )
            });
            [format!("{amount} outcomes, depending on the start:")]
                .into_iter()
                .chain(each)
                .chain(rest)
                .collect()
        }
    };
    let is_fate = |outcome: &Outcome| {
        outcome.attractor.is_same_as(&fate.attractor)
            && !outcome.attractor.is_one_of_many()
            && outcome.growing == fate.growing
    };
    let own = |what: String| format!("From the model's own start, {what}.");
    let leads_with_own = !long_run.levels.is_empty()
        && matches!(&outcomes[..], [only] if only.attractor.is_one_of_many());
    match outcomes.iter().take(MAX_OUTCOMES).position(is_fate) {
        Some(place) => {
            lines.extend(
                (outcomes.len() > 1)
                    .then(|| format!("The model's own start leads to outcome {}.", place + 1)),
            );
            lines.extend(final_counts(fate).map(own));
        }
        None => lines.insert(
            if leads_with_own { 0 } else { lines.len() },
            own([
                Some(describe_with_tallies(
                    model,
                    cast,
                    fate,
                    ReachedFrom::OwnStart,
                )),
                final_counts(fate),
            ]
            .into_iter()
            .flatten()
            .collect::<Vec<_>>()
            .join("; ")),
        ),
    }
    let others = outcomes
        .iter()
        .filter(|outcome| outcome.attractor.kind != Behaviour::NeutralCycles);
    lines.extend(
        others
            .chain([fate])
            .find_map(|outcome| trough(model, &outcome.attractor)),
    );
    lines
}

/// The values that conserved totals keep, which hold for all the outcomes.
pub fn level(long_run: &LongRun) -> Option<String> {
    let levels = long_run
        .levels
        .iter()
        .map(|&(total, value)| format!("{} = {}", words::rounded(total), number(value)));
    (!long_run.levels.is_empty()).then(|| list(levels, "and"))
}

/// What else the outcomes take for granted.
pub fn scope(long_run: &LongRun) -> Option<String> {
    let tallies = long_run.fate.tally_names();
    let notes = [
        long_run.has_kept_total.then(|| {
            "Other sums would change, so an equilibrium can attract on that level and still be listed as unstable."
                .into()
        }),
        (!tallies.is_empty()).then(|| {
            let which = if tallies.len() == 1 { "it is" } else { "they are" };
            format!("Nothing depends on {}, so {which} left out of the analysis.", list(tallies, "or"))
        }),
    ];
    notes
        .into_iter()
        .flatten()
        .reduce(|first, second| format!("{first} {second}"))
}

/// An outcome with the tallies that rise in it.
fn describe_with_tallies(
    model: &Model,
    cast: &Cast,
    outcome: &Outcome,
    from: ReachedFrom,
) -> String {
    let rising: Vec<_> = outcome
        .tallies
        .iter()
        .filter(|(_, end)| *end == Tally::Rises)
        .map(|(name, _)| *name)
        .collect();
    let described = describe(model, cast, &outcome.attractor, from);
    match rising.len() {
        0 => described,
        1 => format!("{described}; the tally {} rises without end", rising[0]),
        _ => format!(
            "{described}; the tallies {} rise without end",
            list(rising, "and")
        ),
    }
}

fn final_counts(outcome: &Outcome) -> Option<String> {
    let stopped = outcome.tallies.iter().filter_map(|(name, end)| match end {
        Tally::StopsAt(value) => Some(format!("{name} = {}", number(*value))),
        _ => None,
    });
    Some(list(stopped, "and"))
        .filter(|counts| !counts.is_empty())
        .map(|counts| format!("the count ends at {counts}"))
}

fn describe(model: &Model, cast: &Cast, outcome: &Attractor, from: ReachedFrom) -> String {
    let there: Vec<_> = present_species(model, &outcome.present)
        .map(|index| label(model, index))
        .collect();
    let lost: Vec<_> = absent_species(model, &outcome.present)
        .map(|index| label(model, index))
        .collect();
    let mut loss = losses(model, outcome, from)
        .map(|loss| format!("; {loss}"))
        .unwrap_or_default();
    let collective = match cast {
        Cast::OnePopulation if lost.is_empty() => Some("the population persists"),
        Cast::Infection(infection)
            if absent_species(model, &outcome.present).all(|own| infection.involves(own)) =>
        {
            let is_endemic = infection
                .infected
                .iter()
                .any(|&class| outcome.present[class]);
            let is_passed = !is_endemic && !there.is_empty() && !outcome.is_open;
            loss = if is_passed { String::new() } else { loss };
            is_endemic
                .then_some("the infection persists")
                .or(is_passed.then_some("the infection dies out, and the rest stay"))
        }
        _ => None,
    };
    let subject = match &there[..] {
        _ if let Some(collective) = collective => collective.into(),
        [] => "the system stays".into(),
        [_] => format!(
            "{} {}",
            named(&there),
            if is_plural(&there) {
                "persist"
            } else {
                "persists"
            }
        ),
        _ => format!("{} coexist", named(&there)),
    };
    let period = outcome
        .period
        .map(|period| format!(" of period {}", number(period)))
        .unwrap_or_default();
    let manner = match outcome.kind {
        Behaviour::Equilibrium if there.is_empty() && !lost.is_empty() => {
            return match cast {
                _ if lost.len() == 1 || outcome.is_open => loss[2..].into(),
                Cast::Community => "every species dies out".into(),
                _ => "the population dies out".into(),
            };
        }
        Behaviour::Equilibrium if outcome.is_one_of_many() && from == ReachedFrom::AnyStart => {
            "at one of a continuum of equilibria, which the start decides".into()
        }
        Behaviour::Equilibrium if there.len() > MAX_NAMED_SPECIES => "at an equilibrium".into(),
        Behaviour::Equilibrium => {
            let state = model.to_densities(&outcome.low);
            let each = (0..state.len())
                .filter(|&index| {
                    outcome.present[index]
                        && !model.is_changing_constant(model.states[index].symbol)
                })
                .map(|index| format!("{} = {}", model.states[index].name, number(state[index])));
            let held = if *outcome.detail() == Detail::Held {
                ", held at a switch and not at an equilibrium"
            } else {
                ""
            };
            format!("at {}{held}", each.collect::<Vec<_>>().join(", "))
        }
        Behaviour::Cycle => format!("in a stable cycle{period}"),
        Behaviour::NeutralCycles => "in neutral cycles, whose size the start decides".into(),
        Behaviour::QuasiPeriodic => "in quasi-periodic swings that never quite repeat".into(),
        Behaviour::Chaotic => format!(
            "in chaos{}",
            outcome
                .exponent
                .map(|exponent| format!(
                    " (Lyapunov exponent about {})",
                    words::digits(exponent, EXPONENT_DIGITS)
                ))
                .unwrap_or_default()
        ),
        Behaviour::Heteroclinic => {
            return format!(
                "{} take turns, ever more slowly and with ever deeper troughs (a heteroclinic cycle)",
                named(&there)
            );
        }
        Behaviour::Unbounded => return escape(model, outcome),
        Behaviour::Undecided => {
            let why = match outcome.doubt() {
                Some(Doubt::Stopped) => return "the run stops at a `stop` event".into(),
                Some(Doubt::Failed(failure)) => super::run::failure(model, failure),
                Some(Doubt::Stranded) => {
                    "it falls into a trough too deep to follow, in which a real population would die out".into()
                }
                Some(Doubt::Lingers) => "it comes to a halt by a state of rest that does not attract".into(),
                Some(Doubt::ExactHit) => "it lands on 0 by an exact hit, which rounding may have caused".into(),
                Some(Doubt::Contradicted) => "what it seemed to settle on is ruled out by a proof".into(),
                Some(Doubt::Unsettled) | None => "it did not settle in the time that it was followed".into(),
            };
            return format!("the long run is undetermined: {why}");
        }
    };
    format!("{subject} {manner}{loss}")
}

fn named(names: &[&str]) -> String {
    if names.len() > MAX_NAMED_SPECIES {
        format!("{} species", names.len())
    } else {
        list(names.iter().copied(), "and")
    }
}

/// A species that could invade does not die out: the model's own start lacks it, or something leaves exactly none of it.
fn losses(model: &Model, outcome: &Attractor, from: ReachedFrom) -> Option<String> {
    let is_lacking = |&state: &usize| {
        from == ReachedFrom::OwnStart && outcome.source[state] == f64::NEG_INFINITY
    };
    let lacking = absent_species(model, &outcome.present)
        .filter(is_lacking)
        .collect();
    let staying = processes::staying_absent(model, &steady::residuals(model), lacking);
    let (never_there, gone): (Vec<_>, Vec<_>) =
        absent_species(model, &outcome.present).partition(|own| staying.contains(own));
    let going = match outcome.is_open {
        true => [
            "is wiped out (set to exactly 0)",
            "are wiped out (set to exactly 0)",
        ],
        false => ["dies out", "die out"],
    };
    let fates = [
        (gone, going),
        (never_there, ["stays absent", "stay absent"]),
    ];
    let clause = |(states, verbs): (Vec<usize>, [&str; 2])| {
        let names: Vec<_> = states
            .into_iter()
            .map(|state| label(model, state))
            .collect();
        (!names.is_empty()).then(|| {
            format!(
                "{} {}",
                named(&names),
                verbs[usize::from(is_plural(&names))]
            )
        })
    };
    fates
        .into_iter()
        .filter_map(clause)
        .reduce(|first, second| format!("{first}; {second}"))
}

fn is_plural(names: &[&str]) -> bool {
    names.len() > 1
        || (names[0].len() > 2
            && (names[0].ends_with('s') && !names[0].ends_with("us") && !names[0].ends_with("ss")
                || names[0].ends_with("prey")))
}

fn escape(model: &Model, outcome: &Attractor) -> String {
    match outcome.detail() {
        Detail::Growing(Manner::Outbreaks) => return "the oscillations grow without bound, and real populations would die out in a trough".into(),
        Detail::Growing(Manner::Swings) => return "the oscillations grow without bound".into(),
        _ => {}
    }
    let falls = |&index: &usize| !model.states[index].is_species && outcome.high[index] < 0.0;
    let (falling, rising): (Vec<_>, Vec<_>) = (0..outcome.present.len())
        .filter(|&index| outcome.present[index])
        .partition(falls);
    let [falling, names]: [Vec<_>; 2] =
        [falling, rising].map(|own| own.into_iter().map(|index| label(model, index)).collect());
    let verb = |names: &[&str], verb: &str| {
        if is_plural(names) {
            verb.to_string()
        } else {
            format!("{verb}s")
        }
    };
    if !falling.is_empty() {
        let clauses = [(&names, "grow"), (&falling, "fall")]
            .into_iter()
            .filter(|(own, _)| !own.is_empty());
        let clauses = clauses
            .map(|(own, way)| format!("{} {}", list(own.iter().copied(), "and"), verb(own, way)));
        return format!(
            "{} without bound",
            clauses.collect::<Vec<_>>().join(" and ")
        );
    }
    let relations = interactions::find(model, &Cast::Community)
        .map(|found| found.relations)
        .unwrap_or_default();
    match relations
        .iter()
        .find(|(_, relation, eaten)| *relation == Relation::Eats && outcome.present[*eaten])
        .map(|&(.., eaten)| [label(model, eaten)])
    {
        Some(prey) if names.len() == 1 => {
            format!(
                "{} {} control and {} without bound",
                prey[0],
                verb(&prey, "escape"),
                verb(&prey, "grow")
            )
        }
        _ => format!(
            "{} {} without bound",
            list(names.iter().copied(), "and"),
            verb(&names, "grow")
        ),
    }
}

fn trough(model: &Model, outcome: &Attractor) -> Option<String> {
    let swings = matches!(
        outcome.kind,
        Behaviour::Cycle | Behaviour::NeutralCycles | Behaviour::QuasiPeriodic | Behaviour::Chaotic
    );
    let depth = |index: usize| outcome.high[index] - outcome.low[index];
    let deepest = present_species(model, &outcome.present)
        .max_by(|&a, &b| depth(a).total_cmp(&depth(b)))
        .filter(|&index| swings && depth(index) > DEEP_TROUGH && depth(index).is_finite())?;
    let [low, high] = [outcome.low[deepest], outcome.high[deepest]].map(from_logarithm);
    Some(format!(
        "The troughs are so deep ({} from {high} down to {low}) that a real population would be likely to die out. `risk` says how likely.",
        label(model, deepest)
    ))
}
