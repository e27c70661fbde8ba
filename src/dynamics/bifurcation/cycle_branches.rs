//! Traces a branch of cycles, and names its special points and its ends.

use super::census::WINDOW;
use super::cycles::{Cycles, MESH_TOLERANCE};
use super::family::{CurvePoint, Family, Seed, SeedKind};
use super::points::Orbits;
use super::returns::Returns;
use super::slice::Slice;
use super::test_functions::{ANY_INVADER, Test};
use super::trace::{Mark, Tracer};
use super::verify::Verifier;
use super::{Bifurcation, End, Omission, Sample, Special};
use crate::algebra::reduction::Rhythm;
use crate::dynamics::periodic::{Collocation, Cycle, Tour};
use crate::numeric::matrix::distance;
use crate::threads::Workers;

/// The longest cycle that is followed from a survey, in generations, seasons, or periods of the shortest branch.
const LONGEST_FOUND: usize = 12;
const MAX_CYCLE_STATES: usize = 20;
/// A cycle that multiplies departures by more than this is of no consequence. Shooting fails sooner.
const STRONGEST: f64 = 1e4;
const STRONGEST_BY_SHOOTING: f64 = 100.0;
/// How often the mesh of a polished cycle is adapted, since it can shrink only so much at a time.
const COARSENINGS: usize = 3;
/// A sample this near to a special point's seed is that point.
const AT_SPECIAL_POINT: f64 = 1e-12;
/// A cycle shrinks to a special point within this share of the range, if their periods fit to this share.
const SHRINKING_REACH: f64 = 1e-2;
const PERIOD_FIT: f64 = 0.1;
/// The limit of a slowing cycle may be off by this share of the way that was extrapolated.
const EXTRAPOLATION_ERROR: f64 = 0.3;
/// The share of the range by which the error of the mesh can move it off its fold.
const MESH_ERROR: f64 = 1e-5;
/// A cycle pauses at a fold within this distance, in logarithms.
const FOLD_RADIUS: f64 = 0.1;

#[derive(Clone, Copy, PartialEq)]
enum CycleBranchRole {
    /// From a Hopf point or a pitchfork. Collocation follows these however they repel.
    Backbone,
    /// From a doubling, or through a cycle that was found or guessed.
    Side,
}

/// Between special points, a cycle's stability flickers where a multiplier is nearer to 1 than its error, as just
/// after the cycle is born. A brief spell takes the stability that holds for most of the stretch.
fn even_out_stability(stretch: &mut [Sample], axis: usize) {
    const BRIEF: f64 = 5e-3;
    let mut judged: Vec<_> = stretch
        .iter_mut()
        .filter(|sample| sample.is_stable.is_some())
        .collect();
    let width = |spell: &[&mut Sample]| {
        (spell[spell.len() - 1].positions[axis] - spell[0].positions[axis]).abs()
    };
    let is_alike = |a: &&mut Sample, b: &&mut Sample| a.is_stable == b.is_stable;
    let longest = judged
        .chunk_by(is_alike)
        .max_by(|a, b| width(a).total_cmp(&width(b)));
    let Some(usual) = longest
        .filter(|spell| width(spell) > BRIEF)
        .map(|spell| spell[0].is_stable)
    else {
        return;
    };
    for spell in judged
        .chunk_by_mut(is_alike)
        .filter(|spell| width(spell) < BRIEF)
    {
        spell.iter_mut().for_each(|sample| sample.is_stable = usual);
    }
}

/// A rough multiplier can pass 1 a step away from where its branch turns. That is the fold, and no pitchfork.
fn match_turns(marks: &mut [Mark], samples: &[Sample], axis: usize) {
    const NEAR: usize = 2;
    let place = |mark: &Mark| {
        samples
            .iter()
            .position(|sample| sample.positions == mark.seed.positions)
    };
    let folds: Vec<_> = marks
        .iter()
        .filter(|mark| mark.test == Test::Fold)
        .filter_map(place)
        .collect();
    for mark in marks.iter_mut().filter(|mark| mark.test == Test::Fold) {
        let is_alone = |own: &usize| {
            folds
                .iter()
                .filter(|other| other.abs_diff(*own) <= NEAR)
                .count()
                == 1
        };
        if let Some(own) = place(mark).filter(is_alone) {
            let near = &samples[own.saturating_sub(NEAR)..samples.len().min(own + NEAR + 1)];
            let moves: Vec<_> = near
                .array_windows()
                .map(|[a, b]| b.positions[axis] - a.positions[axis])
                .collect();
            mark.turns |= moves.iter().any(|change| *change > 0.0)
                && moves.iter().any(|change| *change < 0.0);
        }
    }
}

impl<'a> Slice<'a> {
    pub(super) fn follows_cycles(&mut self) -> bool {
        let is_small = self.explorer.model().dimension() <= MAX_CYCLE_STATES;
        if !is_small {
            self.diagram.omit(Omission::CyclesOfLargeModel);
        }
        is_small
    }

    fn cycle_tracer<F: Family>(&self, family: F, role: CycleBranchRole) -> Tracer<'a, F> {
        let is_backbone = role == CycleBranchRole::Backbone;
        let mut watched = vec![
            Test::Fold,
            Test::Flip,
            Test::Pair,
            Test::Invasion(ANY_INVADER),
        ];
        watched.extend(
            (is_backbone && self.held.is_none() && !self.explorer.is_planar())
                .then_some(Test::Turn),
        );
        let mut tracer = self.tracer(family, watched);
        tracer.strongest = match (self.explorer.is_ordinary(), self.explorer.model().is_map()) {
            (false, _) => STRONGEST_BY_SHOOTING,
            (true, false) if is_backbone || self.explorer.is_planar() => f64::INFINITY,
            (true, _) => STRONGEST,
        };
        tracer
    }

    /// Follows cycles away from the point where they are born. `None` if not one step can be taken.
    pub(super) fn grow<F: Family>(
        &mut self,
        family: F,
        start: CurvePoint,
        birth: &Special,
    ) -> Option<()> {
        let role = if birth.kind == Bifurcation::PeriodDoubling {
            CycleBranchRole::Side
        } else {
            CycleBranchRole::Backbone
        };
        let mut tracer = self.cycle_tracer(family, role);
        let end = tracer.trace(
            CurvePoint {
                tangent: tracer.normalised(&start.tangent),
                ..start
            },
            Some(birth.kind),
        );
        (tracer.samples.len() > 2 || end == End::Range).then(|| {
            self.add_cycle_branch(
                tracer,
                self.explorer.model().presence(&birth.state),
                [End::Born(birth.kind), end],
            )
        })
    }

    /// Traces the branch through a cycle that a survey found, unless it is known, or is stable only in a narrow window.
    pub(super) fn add_cycle(&mut self, cycle: &Cycle, position: f64) -> Option<()> {
        let model = self.explorer.model();
        let positions = self.positions(position);
        let present = cycle.present();
        let range = [cycle.low.clone(), cycle.high.clone()];
        let sample = Sample {
            positions: positions.clone(),
            ..Sample::of_cycle(model, range.clone(), cycle.period)
        };
        let is_known = self
            .diagram
            .branches
            .iter()
            .any(|branch| branch.present == present && branch.holds(&sample));
        (!is_known && self.follows_cycles() && self.has_room()).then_some(())?;
        let branches = self.diagram.branches.len();
        let special = self.diagram.special.len();
        if !self.explorer.is_ordinary() {
            let (family, unknowns) = Returns::through(
                self.explorer,
                self.axes,
                &Tour {
                    path: cycle.path.clone(),
                    range,
                },
                &positions,
            )?;
            (family.rounds() <= LONGEST_FOUND)
                .then(|| self.trace_through(family, unknowns, present))??;
        } else if model.is_map() {
            let (_, start) = &cycle.path[0];
            let seed = Seed {
                state: model.to_densities(start),
                positions,
                shape: SeedKind::Rest,
            };
            let (family, unknowns) =
                Orbits::new(self.explorer, self.axes, &seed, cycle.period as usize);
            (cycle.period as usize <= LONGEST_FOUND)
                .then(|| self.trace_through(family, unknowns, present))??;
        } else {
            let evaluator = self.explorer.dynamics.as_ref()?.evaluator(&model.values());
            let (mut problem, mut unknowns) =
                Collocation::through(evaluator, self.axes, &cycle.path, &positions);
            (problem.free.len() > 1).then(|| problem.polish(&mut unknowns))??;
            (0..COARSENINGS).for_each(|_| problem.adapt(&mut [&mut unknowns], MESH_TOLERANCE));
            self.trace_through(
                Cycles::new(self.explorer, problem, &unknowns, Some(self.moving())),
                unknowns,
                present,
            )?;
        }
        let branch = self.diagram.branches.get(branches)?;
        let pieces = self.pieces_of(std::slice::from_ref(branch));
        // Where it merges with a cycle of half its period, that one is stable on the other side, and for longer.
        for (end, sample) in branch.tips() {
            let at = sample.positions[self.moving()];
            self.leads.extend(
                (*end == End::Shrinks).then(|| at + (WINDOW / 2.0).copysign(at - position)),
            );
        }
        let is_plane = self.explorer.is_planar_flow();
        if !is_plane && pieces.iter().all(|piece| piece.to - piece.from < WINDOW) {
            self.diagram.branches.truncate(branches);
            self.diagram.special.truncate(special);
            self.spent.retain(|place| *place < special);
        }
        Some(())
    }

    /// Under seasons, a state of rest is a cycle of one season with no extent.
    pub(super) fn add_seasonal_rest(&mut self, point: &[f64], position: f64) -> Option<()> {
        let positions = self.positions(position);
        let present = self
            .explorer
            .model()
            .presence(&self.explorer.model().to_densities(point));
        let timing = self.explorer.reduction.clock.at(&super::parameters(
            self.explorer,
            self.axes,
            &positions,
        ));
        let Rhythm::Season(season) = timing.rhythm else {
            return None;
        };
        let range = [point.to_vec(), point.to_vec()];
        let sample = Sample {
            positions: positions.clone(),
            ..Sample::of_cycle(self.explorer.model(), range.clone(), season)
        };
        let holds = |branch: &super::Branch| {
            branch
                .samples
                .array_windows()
                .any(|[a, b]| sample.lies_between(a, b))
        };
        let is_known = self
            .diagram
            .branches
            .iter()
            .any(|branch| branch.present == present && holds(branch));
        (!is_known && self.has_room()).then_some(())?;
        let tour = Tour {
            path: vec![(0.0, point.to_vec()), (season, point.to_vec())],
            range,
        };
        let (family, unknowns) = Returns::through(self.explorer, self.axes, &tour, &positions)?;
        self.trace_through(family, unknowns, present)
    }

    pub(super) fn trace_through<F: Family>(
        &mut self,
        family: F,
        unknowns: Vec<f64>,
        present: Vec<bool>,
    ) -> Option<()> {
        let mut tracer = self.cycle_tracer(family, CycleBranchRole::Side);
        let start = tracer.settle(unknowns);
        let ends = start.map(|start| tracer.trace_both_ways(start));
        self.add_cycle_branch(tracer, present, ends?);
        Some(())
    }

    fn add_cycle_branch<F: Family>(
        &mut self,
        tracer: Tracer<F>,
        present: Vec<bool>,
        [first, last]: [End; 2],
    ) {
        /// A cycle whose least and greatest differ by less than this share is a state of rest.
        const STILL: f64 = 1e-7;
        let Tracer {
            mut samples,
            mut marks,
            ..
        } = tracer;
        // The last correction of a step can leave the domain of the equations.
        samples.retain(|sample| !sample.low.is_empty());
        match_turns(&mut marks, &samples, self.moving());
        let is_still = |sample: &Sample| {
            sample
                .low
                .iter()
                .zip(&sample.high)
                .all(|(a, b)| b - a <= STILL * b.abs())
        };
        let is_at_rest = samples.iter().all(is_still);
        let absent: Vec<_> = (0..present.len())
            .filter(|&state| !present[state])
            .collect();
        let only_absent = absent.first().copied().filter(|_| absent.len() == 1);
        let verifier = Verifier {
            explorer: self.explorer,
            axes: self.axes,
        };
        let name = |mark: &Mark| verifier.name(mark, only_absent);
        let named = if marks.len() > 1 {
            Workers::all().map(&marks, name)
        } else {
            marks.iter().map(name).collect()
        };
        let mut named: Vec<_> = named.into_iter().flatten().collect();
        let is_named = |sample: &Sample| {
            named
                .iter()
                .any(|point| distance(&point.seed.positions, &sample.positions) < AT_SPECIAL_POINT)
        };
        samples
            .split_mut(is_named)
            .for_each(|stretch| even_out_stability(stretch, self.moving()));
        if is_at_rest {
            samples.iter_mut().for_each(|sample| sample.period = None);
            named
                .iter_mut()
                .filter(|point| point.kind == Bifurcation::Transcritical)
                .for_each(|point| point.period = None);
        }
        for special in named {
            self.diagram.note(special);
        }
        samples.reverse();
        let first = self.name_end(first, &mut samples);
        samples.reverse();
        let last = self.name_end(last, &mut samples);
        self.add_branch(samples, present, [first, last]);
        self.diagram.drop_repeated_cycles();
    }

    /// Finds the special point at which a branch of cycles ends, and carries its samples on to there.
    fn name_end(&mut self, mut end: End, samples: &mut Vec<Sample>) -> End {
        let Some(last) = samples.last().cloned() else {
            return end;
        };
        let axis = self.moving();
        if let End::Slows {
            position, saddles, ..
        } = &mut end
            && !self.can_loop_reach_faces(*position)
        {
            saddles.retain(|saddle| !saddle.contains(&0.0));
        }
        let nearest =
            |kinds: &[Bifurcation], position: f64, reach: f64, fits: &dyn Fn(&Special) -> bool| {
                let offset =
                    |place: &usize| (self.diagram.special[*place].positions[axis] - position).abs();
                let candidates = (0..self.diagram.special.len()).filter(|&place| {
                    kinds.contains(&self.diagram.special[place].kind)
                        && fits(&self.diagram.special[place])
                });
                candidates
                    .filter(|place| offset(place) <= reach)
                    .min_by(|a, b| offset(a).total_cmp(&offset(b)))
            };
        let is_near = |a: &[f64], b: &[f64], reach: f64| {
            distance(
                &self.explorer.model().to_logarithms(a),
                &self.explorer.model().to_logarithms(b),
            ) < reach
        };
        let place = match &end {
            End::Shrinks => {
                let fits = |special: &Special| {
                    special
                        .period
                        .zip(last.period)
                        .is_some_and(|(own, period)| {
                            (own * if special.kind == Bifurcation::Hopf {
                                1.0
                            } else {
                                2.0
                            } / period
                                - 1.0)
                                .abs()
                                < PERIOD_FIT
                        })
                };
                nearest(
                    &[Bifurcation::Hopf, Bifurcation::PeriodDoubling],
                    last.positions[axis],
                    SHRINKING_REACH,
                    &fits,
                )
            }
            End::Slows {
                position,
                saddles,
                pauses,
                seed,
            } => {
                // With no saddle to end at, a fold that is off by the error of the mesh is the end too.
                let reach = EXTRAPOLATION_ERROR * (position - last.positions[axis]).abs()
                    + if saddles.is_empty() { MESH_ERROR } else { 0.0 };
                let fold = nearest(&[Bifurcation::Fold], *position, reach, &|fold| {
                    pauses
                        .iter()
                        .any(|pause| is_near(&fold.state, pause, FOLD_RADIUS))
                });
                let at = |kind, state: &Vec<f64>| Special {
                    positions: self.positions(*position),
                    state: state.clone(),
                    period: None,
                    ..Special::new(kind, Seed::clone(seed))
                };
                let lacks_species = |saddle: &[f64]| {
                    let is_lost = |state: usize| saddle[state] == 0.0 && last.high[state] > 0.0;
                    (0..saddle.len()).any(|state| {
                        self.explorer
                            .dynamics
                            .iter()
                            .any(|dynamics| dynamics.per_capita[state])
                            && is_lost(state)
                    })
                };
                let special = match (fold, &saddles[..]) {
                    (Some(fold), _) => Some(Special {
                        kind: Bifurcation::SaddleNodeOnCycle,
                        ..self.diagram.special[fold].clone()
                    }),
                    (None, []) => None,
                    // No trajectory both leaves and returns to a face that lacks a species, so a loop through one has
                    // a second saddle, even if the cycle is not yet slow there.
                    (None, [saddle]) if !lacks_species(saddle) => {
                        Some(at(Bifurcation::Homoclinic, saddle))
                    }
                    (None, [first, ..]) => Some(at(Bifurcation::Heteroclinic, first)),
                };
                if !(0.0..=1.0).contains(position) {
                    return End::Range;
                }
                special.map(|special| self.diagram.note(special))
            }
            _ => None,
        };
        let Some(place) = place else { return end };
        let special = &self.diagram.special[place];
        self.spent.push(place);
        let mut arrival = Sample {
            positions: special.positions.clone(),
            is_stable: None,
            ..last
        };
        if special.kind == Bifurcation::Hopf {
            (arrival.low, arrival.high) = (special.state.clone(), special.state.clone());
        }
        samples.push(arrival);
        End::Meets(special.kind)
    }
}
