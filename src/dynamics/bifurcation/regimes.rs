//! What attracts in each stretch of a constant's range: the stable branches, and what the census found besides.

use super::census::{Census, Class, RESOLUTION, Visit, WINDOW};
use super::pieces::{LocalRegime, NARROWEST, StableStretch, cuts, cuts_with, in_order};
use super::slice::Slice;
use super::{Branch, Diagram, End, Sample};
use crate::dynamics::survey::{Behaviour, Detail};

/// The error of a cycle's mesh can move the end of a stable piece this far from its special point.
const HAIR: f64 = 3e-4;

#[derive(Clone, Debug)]
pub struct Interval {
    pub from: f64,
    pub to: f64,
    pub regimes: Vec<LocalRegime>,
}

/// A stretch in which surveys find one class of outcome.
struct Spell {
    from: f64,
    to: f64,
    class: Class,
}

impl Slice<'_> {
    pub(super) fn pieces_of(&self, branches: &[Branch]) -> Vec<StableStretch> {
        let special = self.diagram.special.iter();
        let mut special: Vec<_> = special
            .map(|point| point.positions[self.moving()])
            .collect();
        special.sort_by(f64::total_cmp);
        let each = branches.iter().map(|branch| self.pieces(branch, &special));
        each.flatten().collect()
    }

    /// `special` holds the positions of the special points, in order.
    fn pieces(&self, branch: &Branch, special: &[f64]) -> Vec<StableStretch> {
        let axis = self.moving();
        let is_period_fixed = branch
            .samples
            .array_windows()
            .all(|[a, b]| a.period == b.period);
        // A branch that stops a hair short of a special point stops there.
        let end = |sample: &Sample| {
            let at = sample.positions[axis];
            let (below, above) = special.split_at(special.partition_point(|&own| own < at));
            let near = below.last().into_iter().chain(above.first()).copied();
            let near = near.filter(|near| (near - at).abs() < HAIR);
            near.min_by(|a, b| (a - at).abs().total_cmp(&(b - at).abs()))
                .filter(|_| 0.0 < at && at < 1.0)
                .unwrap_or(at)
        };
        let piece = |run: &[&Sample]| {
            // Stability is lost where a branch turns back, so any turn within a prong is an error of the mesh.
            let [first, last] = [run[0], run[run.len() - 1]].map(end);
            let periods = run
                .iter()
                .filter_map(|sample| Some([sample.positions[axis], sample.period?]))
                .collect();
            StableStretch {
                from: first.min(last),
                to: first.max(last),
                present: branch.present.clone(),
                periods,
                is_period_fixed,
            }
        };
        let mut pieces: Vec<_> = branch
            .stretches(true)
            .iter()
            .flat_map(|run| self.prongs(run))
            .map(piece)
            .collect();
        if matches!(
            branch.ends,
            [End::Born(super::Bifurcation::PeriodDoubling), End::Closed]
        ) {
            // It has come back the way it went, half a period out of step.
            pieces.sort_by(|a, b| a.from.total_cmp(&b.from));
            pieces.dedup_by(|a, b| (a.from, a.to) == (b.from, b.to));
        }
        pieces
    }

    /// A stable run of samples, parted where it turns at a pitchfork: its two sides are mirror images.
    fn prongs<'s>(&self, run: &'s [&'s Sample]) -> Vec<&'s [&'s Sample]> {
        let at = |place: usize| run[place].positions[self.moving()];
        let is_fork = |place: usize| {
            let mut forks = self
                .diagram
                .special
                .iter()
                .filter(|point| point.kind == super::Bifurcation::Pitchfork);
            forks.any(|fork| (fork.positions[self.moving()] - at(place)).abs() < HAIR)
        };
        let turns = |place: usize| (at(place) - at(place - 1)) * (at(place + 1) - at(place)) <= 0.0;
        let forks = (1..run.len() - 1).filter(|&place| turns(place) && is_fork(place));
        let ends: Vec<_> = [0]
            .into_iter()
            .chain(forks)
            .chain([run.len() - 1])
            .collect();
        ends.array_windows()
            .map(|&[first, last]| &run[first..=last])
            .collect()
    }

    /// Those of all branches, but for windows in chaos that are too narrow to tell of.
    pub(super) fn stable_pieces(&self, census: &Census) -> Vec<StableStretch> {
        let mut pieces = self.pieces_of(&self.diagram.branches);
        let is_in_window = |piece: &StableStretch| {
            // With all that it doubles from or into.
            let [mut from, mut to] = [piece.from, piece.to];
            let touches = |a: f64, b: f64| (a - b).abs() < NARROWEST;
            while let Some(before) = pieces
                .iter()
                .find(|other| touches(other.to, from) && other.from < from)
            {
                from = before.from;
            }
            while let Some(after) = pieces
                .iter()
                .find(|other| touches(other.from, to) && other.to > to)
            {
                to = after.to;
            }
            to - from < WINDOW && census.is_amid_swings(from, to, &pieces)
        };
        let is_minor = |piece: &StableStretch| !piece.periods.is_empty() && is_in_window(piece);
        let mut minor = pieces.iter().map(is_minor).collect::<Vec<_>>().into_iter();
        pieces.retain(|_| minor.next() == Some(false));
        pieces
    }

    pub(super) fn add_regimes(&mut self, census: Census) {
        let pieces = self.stable_pieces(&census);
        self.note_unexplained_ends(&pieces);
        let spells = self.spells(&census, &pieces);
        let cuts = in_order(
            cuts(&pieces)
                .into_iter()
                .chain(spells.iter().flat_map(|spell| [spell.from, spell.to])),
        );
        // A quick run of a flow cannot tell a torus from weak chaos, so it takes some sign of how one was born.
        let expects_tori = self.explorer.model().is_map()
            || self.explorer.dynamics.is_none()
            || self
                .diagram
                .special
                .iter()
                .any(|point| point.kind == super::Bifurcation::NeimarkSacker);
        let regimes = |from: f64, to: f64| {
            let middle = (from + to) / 2.0;
            let stable = pieces
                .iter()
                .filter(|piece| piece.covers(middle))
                .map(|piece| piece.regime(middle));
            let sampled = spells
                .iter()
                .filter(|spell| (spell.from..spell.to).contains(&middle));
            let mut all: Vec<_> = stable
                .chain(
                    sampled.map(|spell| spell.regime([from, to], &census, &pieces, expects_tori)),
                )
                .collect();
            all.sort_by(|a, b| a.period.unwrap_or(0.0).total_cmp(&b.period.unwrap_or(0.0)));
            all.sort_by_key(|regime| {
                (
                    regime.kind,
                    regime.present.iter().map(|is| !is).collect::<Vec<_>>(),
                )
            });
            all.sort_by_key(|regime| !regime.present.contains(&true));
            all
        };
        let is_alike = |a: &LocalRegime, b: &LocalRegime| {
            (a.kind, &a.present, a.seen.is_empty()) == (b.kind, &b.present, b.seen.is_empty())
                && (!a.is_period_fixed || a.period == b.period)
        };
        let doubles_at = |cut: f64| {
            let has_end = |end: fn(&StableStretch) -> f64| {
                pieces
                    .iter()
                    .any(|piece| (end(piece) - cut).abs() < NARROWEST)
            };
            self.diagram.doubles_at(cut) && has_end(|piece| piece.from) && has_end(|piece| piece.to)
        };
        let mut intervals: Vec<Interval> = Vec::new();
        for &[from, to] in cuts.array_windows() {
            let own = regimes(from, to);
            let is_sliver = own.is_empty() && to - from <= RESOLUTION;
            let goes_on = |last: &&mut Interval| {
                let is_same = last.regimes.len() == own.len()
                    && last.regimes.iter().zip(&own).all(|(a, b)| is_alike(a, b));
                (is_same && !doubles_at(from)) || is_sliver
            };
            // A sliver with nothing in it joins the stretch before it; or, at the start, the one after.
            let from = intervals.last().map_or(0.0, |last| last.to);
            match intervals.last_mut().filter(goes_on) {
                Some(last) => last.to = to,
                None if is_sliver => {}
                None => intervals.push(Interval {
                    from,
                    to,
                    regimes: own,
                }),
            }
        }
        self.diagram.intervals = intervals;
    }

    /// A branch can lose its stability at a kink, or at a special point that could not be verified.
    fn note_unexplained_ends(&mut self, pieces: &[StableStretch]) {
        let Diagram {
            branches,
            special,
            changes,
            ..
        } = &mut self.diagram;
        let tips = branches.iter().flat_map(Branch::tips);
        let told: Vec<_> = (tips.map(|(_, sample)| sample.positions[0]))
            .chain(special.iter().map(|point| point.positions[0]))
            .chain([0.0, 1.0])
            .collect();
        let is_untold = |cut: &f64| told.iter().all(|told| (told - cut).abs() >= HAIR);
        changes.extend(
            cuts(pieces)
                .into_iter()
                .filter(is_untold)
                .map(|cut| [cut, cut]),
        );
    }

    /// A spell ends where a stable piece does, if one does before the next visit. Otherwise nothing explains its end.
    fn spells(&mut self, Census { visits, .. }: &Census, pieces: &[StableStretch]) -> Vec<Spell> {
        let mut classes = Vec::new();
        let cuts = cuts_with(pieces, &self.breaks());
        let mut spells = Vec::new();
        for class in visits
            .iter()
            .flat_map(|visit| visit.strays(pieces))
            .map(Class::of)
        {
            classes.extend((!classes.contains(&class)).then_some(class));
        }
        let changes = &mut self.diagram.changes;
        let mut end = |inside: f64, outside: f64| {
            let gap = [inside.min(outside), inside.max(outside)];
            let within = cuts
                .iter()
                .copied()
                .filter(|cut| (gap[0]..=gap[1]).contains(cut));
            within
                .min_by(|a, b| (a - inside).abs().total_cmp(&(b - inside).abs()))
                .unwrap_or_else(|| {
                    changes.extend((!changes.contains(&gap)).then_some(gap));
                    (inside + outside) / 2.0
                })
        };
        for class in classes {
            let places: Vec<_> = (0..visits.len())
                .filter(|&place| visits[place].has(&class, pieces))
                .collect();
            // Beside one stable branch, a transient outlasts its run at some values and not at the next.
            let flickers = |a: usize, b: usize| {
                let [from, to] = [a, b].map(|place| visits[place].position);
                let is_chaos = |place: usize| {
                    visits[place]
                        .strays(pieces)
                        .any(|stray| stray.kind == Behaviour::Chaotic)
                };
                let is_left = |visit: &Visit| visit.was_offered(&class);
                (is_chaos(a) && is_chaos(b) && visits[a + 1..b].iter().any(is_left))
                    && pieces
                        .iter()
                        .any(|piece| piece.covers(from) && piece.covers(to))
                    && !cuts.iter().any(|cut| (from..to).contains(cut))
            };
            for run in places.chunk_by(|&a, &b| a + 1 == b || flickers(a, b)) {
                let (first, last) = (run[0], run[run.len() - 1]);
                let from = first.checked_sub(1).map_or(0.0, |before| {
                    end(visits[first].position, visits[before].position)
                });
                let to = visits
                    .get(last + 1)
                    .map_or(1.0, |after| end(visits[last].position, after.position));
                spells.push(Spell {
                    from,
                    to,
                    class: class.clone(),
                });
            }
        }
        changes.sort_by(|a, b| a[0].total_cmp(&b[0]));
        spells
    }
}

impl Spell {
    /// From the visits within a part of it; or, if that has none, from all of its own.
    fn regime(
        &self,
        part: [f64; 2],
        census: &Census,
        pieces: &[StableStretch],
        expects_tori: bool,
    ) -> LocalRegime {
        let found = |[from, to]: [f64; 2]| -> Vec<_> {
            let visits = census
                .visits
                .iter()
                .filter(|visit| (from..=to).contains(&visit.position));
            let most_telling = |visit| {
                let own =
                    Visit::strays(visit, pieces).filter(|outcome| Class::of(outcome) == self.class);
                own.max_by_key(|outcome| (outcome.kind != Behaviour::Undecided, outcome.kind))
            };
            visits
                .filter_map(|visit| Some((visit.position, most_telling(visit)?)))
                .collect()
        };
        let found = Some(found(part))
            .filter(|found| !found.is_empty())
            .unwrap_or_else(|| found([self.from, self.to]));
        let believed = |kind| {
            if kind == Behaviour::QuasiPeriodic && !expects_tori {
                Behaviour::Undecided
            } else {
                kind
            }
        };
        let mut kinds: Vec<_> = found
            .iter()
            .map(|(_, outcome)| believed(outcome.kind))
            .collect();
        kinds.sort();
        let mut seen: Vec<_> = kinds
            .chunk_by(|a, b| a == b)
            .map(|same| (same[0], same.len()))
            .collect();
        seen.sort_by_key(|&(kind, count)| (kind == Behaviour::Undecided, std::cmp::Reverse(count)));
        let kind = seen.first().map_or(Behaviour::Undecided, |(kind, _)| *kind);
        // An end of the range explains nothing.
        let is_explained = |end: f64| 0.0 < end && end < 1.0 && cuts(pieces).contains(&end);
        LocalRegime {
            kind,
            may_be_transient: kind == Behaviour::Chaotic
                && !(is_explained(self.from) && is_explained(self.to))
                && pieces
                    .iter()
                    .any(|piece| piece.covers((part[0] + part[1]) / 2.0)),
            present: found
                .first()
                .map_or(&self.class.present, |(_, outcome)| &outcome.present)
                .clone(),
            is_held: (found.first()).is_some_and(|(_, outcome)| *outcome.detail() == Detail::Held),
            period: None,
            is_period_fixed: false,
            ways_in: found
                .iter()
                .map(|(position, outcome)| (*position, outcome.way_in().to_vec()))
                .collect(),
            seen,
        }
    }
}
