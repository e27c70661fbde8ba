//! What attracts along one constant, stretch by stretch, in words and as a result.

use super::species_names;
use super::words::{self, digits};
use crate::dynamics::bifurcation::{Diagram, Interval, LocalRegime};
use crate::dynamics::survey::Behaviour;
use crate::model::Model;
use crate::results::{self, IntervalKind};

const MAX_DIGITS: usize = 12;
/// For a period that varies along its interval.
const ROUGH_PERIOD_DIGITS: usize = 3;
/// Halfway between a period that stays and one that doubles, since periods also drift.
const DOUBLING_RATIO: f64 = 1.5;

/// What one line tells of: an interval, or several that differ by doublings.
struct IntervalGroup<'a> {
    intervals: &'a [Interval],
    /// Whether it is part of a run of doublings, in which only the periods tell the lines apart.
    is_in_cascade: bool,
}

/// One line for each interval, but only one for a run of doublings.
pub fn lines(model: &Model, diagram: &Diagram) -> Vec<String> {
    let is_doubling = |a: &Interval, b: &Interval| {
        let is_alike =
            |(a, b): (&LocalRegime, &LocalRegime)| (a.kind, &a.present) == (b.kind, &b.present);
        diagram.doubles_at(b.from)
            && a.regimes.len() == b.regimes.len()
            && a.regimes.iter().zip(&b.regimes).all(is_alike)
    };
    let mut groups = Vec::new();
    for run in diagram.intervals.chunk_by(is_doubling) {
        let width = |place: &usize| run[*place].to - run[*place].from;
        let widest = (0..run.len())
            .max_by(|a, b| width(a).total_cmp(&width(b)))
            .unwrap_or(0);
        let three = [&run[..widest], &run[widest..=widest], &run[widest + 1..]];
        groups.extend(
            three
                .into_iter()
                .filter(|part| !part.is_empty())
                .map(|intervals| IntervalGroup {
                    intervals,
                    is_in_cascade: run.len() > 1,
                }),
        );
    }
    let ends = |part: &[Interval], count: usize| {
        [part[0].from, part[part.len() - 1].to]
            .map(|position| digits(diagram.values(&[position])[0], count))
    };
    // Enough digits to tell each end of a line from the other.
    let is_enough = |&count: &usize| {
        groups
            .iter()
            .map(|group| ends(group.intervals, count))
            .all(|[from, to]| from != to)
    };
    let count = (words::DIGITS..MAX_DIGITS)
        .find(is_enough)
        .unwrap_or(MAX_DIGITS);
    let name = model.constants[diagram.axes[0].constant].name;
    let line = |group: &IntervalGroup| {
        let [from, to] = ends(group.intervals, count);
        format!("{name} from {from} to {to}: {}", describe(model, group))
    };
    groups.iter().map(line).collect()
}

fn describe(
    model: &Model,
    &IntervalGroup {
        intervals,
        is_in_cascade,
    }: &IntervalGroup,
) -> String {
    let phrase = |place: usize| {
        let regime = &intervals[0].regimes[place];
        let periods: Vec<_> = intervals
            .iter()
            .filter_map(|interval| interval.regimes[place].period)
            .collect();
        let ratios = || periods.array_windows().map(|[a, b]| b / a);
        let doubles = ratios().any(|ratio| ratio > DOUBLING_RATIO);
        let halves = ratios().any(|ratio| ratio < 1.0 / DOUBLING_RATIO);
        let period = |period: f64| match regime.is_period_fixed {
            true => words::number(period),
            false => format!("about {}", digits(period, ROUGH_PERIOD_DIGITS)),
        };
        let what = words::outcome(model, regime.kind, &regime.present);
        match periods[..] {
            [first, .., last] if doubles || halves => {
                let verb = if !halves {
                    "doubles"
                } else if doubles {
                    "doubles and halves"
                } else {
                    "halves"
                };
                format!(
                    "{what} whose period {verb}, from {} to {}",
                    period(first),
                    period(last)
                )
            }
            [first, ..] if regime.is_period_fixed || is_in_cascade => {
                format!("{what} of period {}", period(first))
            }
            _ if regime.is_held => format!("{what} (held at a switch)"),
            _ if regime.may_be_transient => format!("{what} (perhaps only a long transient)"),
            _ => what + &shares(regime),
        }
    };
    words::alternatives((0..intervals[0].regimes.len()).map(phrase).collect())
}

/// The evidence for what lies on no branch. Escape and extinction are plain without it.
fn shares(regime: &LocalRegime) -> String {
    let tried: usize = regime.seen.iter().map(|(_, count)| count).sum();
    let percent = |count: usize| (100.0 * count as f64 / tried as f64).round();
    let other = |&(kind, count): &(Behaviour, usize)| {
        let noun = match kind {
            Behaviour::Cycle => "cycles",
            Behaviour::QuasiPeriodic => "quasi-periodic swings",
            Behaviour::Chaotic => "chaos",
            _ => "undecided",
        };
        format!("{noun} at {}%", percent(count))
    };
    match &regime.seen[..] {
        [] | [(Behaviour::Equilibrium | Behaviour::Unbounded, _)] => String::new(),
        [(_, 1)] => " at the one value tried".into(),
        [_] => format!(" at all {tried} values tried"),
        [(_, most), others @ ..] => {
            let others: Vec<_> = others.iter().map(other).collect();
            format!(
                " at {}% of the {tried} values tried ({})",
                percent(*most),
                others.join(", ")
            )
        }
    }
}

pub fn result(model: &Model, diagram: &Diagram) -> Vec<results::Interval> {
    let outcome = |regime: &LocalRegime| {
        let tried: usize = regime.seen.iter().map(|(_, count)| count).sum();
        let shares = regime
            .seen
            .iter()
            .map(|&(kind, count)| (kind.word(), count as f64 / tried as f64));
        results::IntervalOutcome {
            kind: if regime.seen.len() > 1 {
                IntervalKind::Mixed
            } else {
                IntervalKind::Throughout(regime.kind)
            },
            species: (regime.kind != Behaviour::Unbounded)
                .then(|| species_names(model, &regime.present)),
            period: regime.period.filter(|_| regime.is_period_fixed),
            tried: (tried > 0).then_some(tried),
            shares: (tried > 0).then(|| shares.collect()),
        }
    };
    let entry = |interval: &Interval| results::Interval {
        from: diagram.values(&[interval.from])[0],
        to: diagram.values(&[interval.to])[0],
        description: describe(
            model,
            &IntervalGroup {
                intervals: std::slice::from_ref(interval),
                is_in_cascade: false,
            },
        ),
        outcomes: interval.regimes.iter().map(outcome).collect(),
    };
    diagram.intervals.iter().map(entry).collect()
}
