//! Surveys at many values of the constant, for what attracts and lies on no branch: chaos, tori, escape. They are
//! made where they tell most: in stretches not yet seen, between two that differ, and throughout any chaos.

use super::family::{Seed, SeedKind};
use super::pieces::{StableStretch, cuts_with};
use super::slice::{RestSearch, Slice};
use super::{Bifurcation, Branch, Diagram, End, Omission, Special};
use crate::algebra::reduction::Rhythm;
use crate::cancel;
use crate::dynamics::periodic::{Cycle, Parameter};
use crate::dynamics::survey::{Attractor, Behaviour, Explorer, Landmark};
use crate::symbolic::Traits;
use crate::threads::Workers;
use crate::work;

/// The first values, for a model with no room for chaos and for any other; and how many are added at a time.
const FIRST_IN_PLANE: usize = 5;
const FIRST: usize = 8;
const BATCH: usize = 8;
/// The most values, and the most work in units of one thorough survey.
const MAX_VISITS: usize = 200;
const MAX_WORK: f64 = 3.5;
/// Stretches not yet seen may take this many times as much.
const MORE_FOR_UNSEEN: f64 = 2.0;
/// Subharmonics are stable only briefly, and no branch leads to them.
const MORE_WITH_SEASONS: f64 = 2.5;
/// As shares of the range: a stretch that is worth telling of within chaos, which is sampled as finely as that;
pub const WINDOW: f64 = 2e-3;
/// and how closely a change of outcome is located.
pub const RESOLUTION: f64 = 1e-4;
/// Runs are not slow beside a switch, as they are beside a special point, so a stretch this narrow is visited there.
const NARROWEST_AT_BREAK: f64 = 1e-6;
/// Where a stretch is visited: off the middle, where a special point likes to be.
const OFF_MIDDLE: f64 = 0.49;
/// The outermost visits are drawn in to this share of their distance from the middle of the range.
const OUTERMOST: f64 = 0.997;

/// What an outcome shares with those at nearby values that are the same to a reader. Cycles, tori and chaos are so
/// finely interleaved that they are one class, for which `Chaotic` stands.
#[derive(Clone, PartialEq)]
pub struct Class {
    kind: Behaviour,
    pub present: Vec<bool>,
}

impl Class {
    pub fn of(outcome: &Attractor) -> Self {
        match outcome.kind {
            Behaviour::Cycle | Behaviour::QuasiPeriodic | Behaviour::Undecided => Self {
                kind: Behaviour::Chaotic,
                present: outcome.present.clone(),
            },
            Behaviour::Unbounded => Self {
                kind: Behaviour::Unbounded,
                present: Vec::new(),
            },
            kind => Self {
                kind,
                present: outcome.present.clone(),
            },
        }
    }

    pub fn swings(&self) -> bool {
        self.kind == Behaviour::Chaotic
    }
}

pub struct Visit {
    pub position: f64,
    outcomes: Vec<Attractor>,
    /// The classes for which it was given a neighbour's start.
    offered: Vec<Class>,
}

impl Visit {
    /// The outcomes that none of the stable `pieces` accounts for.
    pub fn strays<'a>(
        &'a self,
        pieces: &'a [StableStretch],
    ) -> impl Iterator<Item = &'a Attractor> {
        let here = move || pieces.iter().filter(|piece| piece.covers(self.position));
        self.outcomes
            .iter()
            .filter(move |outcome| !here().any(|piece| piece.accounts_for(outcome)))
    }

    pub fn has(&self, class: &Class, pieces: &[StableStretch]) -> bool {
        self.strays(pieces)
            .any(|outcome| Class::of(outcome) == *class)
    }

    pub fn was_offered(&self, class: &Class) -> bool {
        self.offered.contains(class)
    }

    fn swings(&self, pieces: &[StableStretch]) -> bool {
        self.strays(pieces)
            .any(|outcome| Class::of(outcome).swings())
    }
}

#[derive(Default)]
pub struct Census {
    /// In order of position.
    pub visits: Vec<Visit>,
    work: f64,
}

struct WantedVisit {
    position: f64,
    /// How much it would tell, as the width of a gap that is as well worth filling.
    worth: f64,
}

struct Plan {
    position: f64,
    /// One outcome of each kind that its neighbours found.
    offers: Vec<Attractor>,
}

struct Findings {
    landmarks: Vec<Landmark>,
    cycles: Vec<Cycle>,
    outcomes: Vec<Attractor>,
    work: f64,
}

impl Census {
    /// The nearest visits below and above a stretch.
    fn around(&self, from: f64, to: f64) -> [Option<&Visit>; 2] {
        [
            self.visits.iter().rfind(|visit| visit.position < from),
            self.visits.iter().find(|visit| visit.position > to),
        ]
    }

    fn plan(&self, position: f64, pieces: &[StableStretch]) -> Plan {
        let neighbours = self.around(position, position).into_iter().flatten();
        let mut offers: Vec<Attractor> = Vec::new();
        for stray in neighbours.flat_map(|visit| visit.strays(pieces)) {
            let is_new = offers
                .iter()
                .all(|offer| (offer.kind, &offer.present) != (stray.kind, &stray.present));
            offers.extend(is_new.then(|| stray.clone()));
        }
        Plan { position, offers }
    }

    /// Whether there is chaos, or the like, on both sides of a stretch.
    pub fn is_amid_swings(&self, from: f64, to: f64, pieces: &[StableStretch]) -> bool {
        self.around(from, to)
            .into_iter()
            .flatten()
            .all(|visit| visit.swings(pieces))
    }

    fn unseen(&self, pieces: &[StableStretch], cuts: &[f64], breaks: &[f64]) -> Vec<f64> {
        let is_unseen = |&&[from, to]: &&[f64; 2]| {
            let is_covered = pieces.iter().any(|piece| piece.covers((from + to) / 2.0));
            let is_at_break = breaks.contains(&from) || breaks.contains(&to);
            let narrowest = if is_at_break {
                NARROWEST_AT_BREAK
            } else if is_covered {
                WINDOW / 2.0
            } else {
                RESOLUTION
            };
            to - from > narrowest
                && !self
                    .visits
                    .iter()
                    .any(|visit| (from..to).contains(&visit.position))
        };
        cuts.array_windows()
            .filter(is_unseen)
            .map(|[from, to]| from + OFF_MIDDLE * (to - from))
            .collect()
    }

    /// Just beyond each of `onsets` at which a stable branch ends with nothing known to take over. Chaos or a torus begins
    /// there, and may collapse again before the next visit.
    fn beyond(&self, onsets: &[f64], pieces: &[StableStretch]) -> Vec<f64> {
        let ends = pieces.iter().flat_map(|piece| {
            [(piece.from, -WINDOW), (piece.to, WINDOW)]
                .map(|(end, outwards)| (piece, end, outwards))
        });
        let untried = ends.filter_map(|(piece, end, outwards)| {
            let position = end + outwards / 2.0;
            let takes_over =
                |other: &StableStretch| other.present == piece.present && other.covers(position);
            let [below, above] = self.around(end, end);
            let next = if outwards > 0.0 { above } else { below }?;
            let is_told = (next.position - end).abs() < WINDOW || next.swings(pieces);
            (onsets.contains(&end) && !is_told && !pieces.iter().any(takes_over))
                .then_some(position)
        });
        untried.collect()
    }

    /// The value between two visits that would tell most.
    fn between(
        a: &Visit,
        b: &Visit,
        pieces: &[StableStretch],
        cuts: &[f64],
    ) -> Option<WantedVisit> {
        /// A change of outcome is worth more than filling a gap this many times as wide.
        const CHANGE: f64 = 4.0;
        let gap = b.position - a.position;
        let middle = (a.position + b.position) / 2.0;
        let lacking = |(has, lacks): (&Visit, &Visit)| -> Vec<_> {
            has.strays(pieces)
                .map(Class::of)
                .filter(|class| !lacks.has(class, pieces))
                .collect()
        };
        let lacks = [(b, a), (a, b)].map(lacking);
        if lacks.iter().all(Vec::is_empty) {
            return (gap > WINDOW && a.swings(pieces)).then_some(WantedVisit {
                position: middle,
                worth: gap,
            });
        }
        let cut = cuts
            .iter()
            .find(|cut| (a.position..b.position).contains(cut));
        // It may have been missed for want of a start in its basin.
        let is_untried = |(visit, lacks): &(&Visit, Vec<Class>)| {
            lacks.iter().any(|class| !visit.was_offered(class))
        };
        let untried = [a, b]
            .into_iter()
            .zip(lacks)
            .find(is_untried)
            .map(|(visit, _)| visit.position);
        let next = match cut {
            // Beside a special point, runs are too slow to tell anything.
            Some(cut) => [cut - WINDOW / 2.0, cut + WINDOW / 2.0]
                .into_iter()
                .find(|at| (a.position + WINDOW / 2.0..b.position - WINDOW / 2.0).contains(at)),
            None => untried.or((gap > RESOLUTION).then_some(middle)),
        };
        let worth = if cut.is_some() {
            gap
        } else {
            CHANGE * gap.max(WINDOW)
        };
        next.map(|position| WantedVisit { position, worth })
    }

    fn next_positions(&self, pieces: &[StableStretch], onsets: &[f64], breaks: &[f64]) -> Vec<f64> {
        let cuts = &cuts_with(pieces, breaks);
        let spent = (self.work / MAX_WORK).max(self.visits.len() as f64 / MAX_VISITS as f64);
        let mut positions = if spent < MORE_FOR_UNSEEN {
            self.unseen(pieces, cuts, breaks)
        } else {
            Vec::new()
        };
        if positions.is_empty() && spent < MORE_FOR_UNSEEN {
            positions = self.beyond(onsets, pieces);
        }
        if positions.is_empty() && spent < 1.0 {
            let pairs = self.visits.array_windows();
            let mut wanted: Vec<_> = pairs
                .filter_map(|[a, b]| Self::between(a, b, pieces, cuts))
                .collect();
            wanted.sort_by(|a, b| b.worth.total_cmp(&a.worth));
            positions.extend(wanted.into_iter().map(|visit| visit.position));
        }
        positions.truncate(BATCH);
        positions.sort_by(f64::total_cmp);
        positions.dedup();
        positions
    }
}

impl Slice<'_> {
    pub fn whole(mut self) -> Diagram {
        work::within(self.allowed_work(), || {
            let (explorer, axes) = (self.explorer, self.axes);
            let found = Workers::all().meanwhile(
                || first_surveys(explorer, axes),
                || {
                    self.following(|slice| {
                        slice.add_equilibria(RestSearch::AlsoComplete);
                        slice.add_offshoots();
                    })
                },
            );
            let census = self.take_census(found);
            self.add_regimes(census);
        });
        self.diagram
    }

    /// `found` comes from [`first_surveys`].
    fn take_census(&mut self, mut found: Vec<(Plan, Findings)>) -> Census {
        let mut census = Census::default();
        for _ in (0..MAX_VISITS).take_while(|_| !cancel::requested()) {
            for (Plan { position, offers }, findings) in found {
                self.following(|slice| slice.follow(&findings, position));
                census.work += findings.work;
                let mut offered: Vec<_> = offers.iter().map(Class::of).collect();
                let earlier = census
                    .visits
                    .extract_if(.., |visit| visit.position == position);
                let mut outcomes = findings.outcomes;
                for visit in earlier {
                    offered.extend(visit.offered);
                    let known: Vec<_> = outcomes.iter().map(Class::of).collect();
                    outcomes.extend(
                        visit
                            .outcomes
                            .into_iter()
                            .filter(|old| !known.contains(&Class::of(old))),
                    );
                }
                census.visits.push(Visit {
                    position,
                    outcomes,
                    offered,
                });
            }
            census
                .visits
                .sort_by(|a, b| a.position.total_cmp(&b.position));
            let pieces = self.stable_pieces(&census);
            let mut positions = census.next_positions(&pieces, &self.onsets(), &self.breaks());
            positions.extend(self.leads.drain(..).filter(|lead| {
                (0.0..1.0).contains(lead) && census.work < MORE_FOR_UNSEEN * MAX_WORK
            }));
            if positions.is_empty() {
                break;
            } else if work::is_spent() {
                self.diagram.omit(Omission::Surveys);
                break;
            }
            let plans = positions
                .into_iter()
                .map(|position| census.plan(position, &pieces));
            found = surveys(self.explorer, self.axes, plans.collect());
        }
        census
    }

    /// The positions of the special points beyond which swings can be too intricate to follow.
    fn onsets(&self) -> Vec<f64> {
        let is_onset = |point: &&Special| {
            matches!(
                point.kind,
                Bifurcation::PeriodDoubling | Bifurcation::NeimarkSacker
            )
        };
        let onsets = self.diagram.special.iter().filter(is_onset);
        onsets.map(|point| point.positions[0]).collect()
    }

    /// The positions at which a branch ends on a switch. Stable or not, an outcome that lies on no branch may begin there.
    pub(super) fn breaks(&self) -> Vec<f64> {
        if !self.explorer.model().has(Traits::SWITCH) {
            return Vec::new();
        }
        (self.diagram.branches.iter().flat_map(Branch::tips))
            .filter(|(end, _)| matches!(end, End::Jumps | End::Stalled | End::Shrinks))
            .map(|(_, sample)| sample.positions[self.moving()])
            .collect()
    }

    /// One survey, for the branches that it shows.
    pub(super) fn survey_at(&mut self, position: f64) {
        let findings = survey(self.explorer, self.axes, &self.positions(position), &[]);
        self.follow(&findings, position);
    }

    fn follow(&mut self, findings: &Findings, position: f64) {
        for landmark in &findings.landmarks {
            self.add_rest(&Seed {
                state: landmark.state.clone(),
                positions: self.positions(position),
                shape: SeedKind::Rest,
            });
        }
        for rest in findings
            .outcomes
            .iter()
            .filter(|outcome| outcome.kind == Behaviour::Equilibrium)
        {
            if self.explorer.dynamics.is_none() && !rest.is_open && !rest.is_one_of_many() {
                self.add_seasonal_rest(&rest.low, position);
            }
        }
        self.add_offshoots();
        for cycle in &findings.cycles {
            self.add_cycle(cycle, position);
            self.add_offshoots();
        }
    }
}

/// Those that are spread evenly over the range, and so need not wait for any branch.
fn first_surveys(explorer: &Explorer, axes: &[Parameter]) -> Vec<(Plan, Findings)> {
    let count = if explorer.is_planar_flow() {
        FIRST_IN_PLANE
    } else {
        FIRST
    };
    let even = (0..count).map(|part| (part as f64 + OFF_MIDDLE) / count as f64);
    // The last stretch would otherwise be named by what lies well short of it.
    let ends = [RESOLUTION, 1.0 - RESOLUTION].map(|end| 0.5 + OUTERMOST * (end - 0.5));
    let plans = even.chain(ends).map(|position| Plan {
        position,
        offers: Vec::new(),
    });
    surveys(explorer, axes, plans.collect())
}

fn surveys(explorer: &Explorer, axes: &[Parameter], plans: Vec<Plan>) -> Vec<(Plan, Findings)> {
    let survey = |plan: &Plan| survey(explorer, axes, &[plan.position], &plan.offers);
    let found = if explorer.is_planar_flow() {
        plans.iter().map(survey).collect()
    } else {
        Workers::all().map(&plans, survey)
    };
    plans.into_iter().zip(found).collect()
}

/// `offers` are outcomes at nearby values, from which it starts first. Runs in chaos are dear, and there it tries no others,
/// unless seasons may hide subharmonics beside it.
fn survey(
    explorer: &Explorer,
    axes: &[Parameter],
    positions: &[f64],
    offers: &[Attractor],
) -> Findings {
    let parameters = super::parameters(explorer, axes, positions);
    let is_seasonal = matches!(
        explorer.reduction.clock.at(&parameters).rhythm,
        Rhythm::Season(_)
    );
    let is_dear = !is_seasonal && offers.iter().any(|offer| Class::of(offer).swings());
    let survey = explorer.survey_from(&parameters, offers, is_dear);
    Findings {
        outcomes: survey.outcomes(),
        work: survey.work_done() / if is_seasonal { MORE_WITH_SEASONS } else { 1.0 },
        landmarks: survey.landmarks,
        cycles: survey.cycles,
    }
}
