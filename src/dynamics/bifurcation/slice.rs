//! Every branch along one constant. Equilibria are searched for at many values across the range, so that branches
//! which touch no other are found too; and new branches are started wherever one that is known gives rise to them.

use super::family::{Family, Seed, SeedKind};
use super::points::Rests;
use super::test_functions::Test;
use super::trace::{Mark, Tracer};
use super::{Bifurcation, Branch, Criticality, Diagram, End, Omission, Special, normal_form};
use crate::algebra::equations::{Dynamics, Evaluator};
use crate::algebra::equilibria::{self, search};
use crate::algebra::stability::Stability;
use crate::dynamics::periodic::{Parameter, place};
use crate::dynamics::survey::Explorer;
use crate::work;

/// How many values of the constant are searched for equilibria.
const SEARCHED: usize = 40;
const MAX_BRANCHES: usize = 300;
/// For a whole diagram of a model with so many states. A larger one is allowed more, by the square of its size.
const MAX_WORK: f64 = 12.0 * work::SECOND;
const FEW_STATES: f64 = 5.0;
/// Branches leave this share of it to the surveys, without which no stretch could be named.
const KEPT_FOR_SURVEYS: f64 = 0.2;
/// The values are taken this many apart, which reaches each once since it has no factor in common with `SEARCHED`.
const SEARCH_STRIDE: usize = 17;
/// They cover this part of the range, which keeps them off the round values where special points like to be.
const SEARCH_FROM: f64 = 0.0017;
const SEARCH_SPAN: f64 = 0.9962;
/// Starts of Newton's method on each face: at each of those values; at a probe; and in seeking a saddle on an axis.
const STARTS_PER_VALUE: usize = 2;
const STARTS_PER_PROBE: usize = 4;
const STARTS_FOR_SADDLES: usize = 12;
/// The complete search is dear, so it is run at only this many values, and in models of at most this many states.
const COMPLETE_SEARCHES: usize = 2;
const MAX_COMPLETE_STATES: usize = 6;
/// With more species than this, a lone face means that the others were left out.
const FEW_SPECIES: usize = 4;
/// Where the sizes of equilibria are probed: off the round values, where a branch may be just leaving 0.
const PROBES: usize = 3;
const FIRST_PROBE: f64 = 0.2017;
const PROBE_SPACING: f64 = 0.2996;
/// A state is small at this share of its usual size.
const SMALL_SHARE: f64 = 0.2;
/// A species is being lost below this share of its small size, or where its growth when rare is this near to 0.
const FADING_DENSITY: f64 = 1e-4;
const NEUTRAL_GROWTH: f64 = 1e-7;
/// A first Lyapunov coefficient within this share of its terms is 0 to rounding.
const DEGENERATE_LYAPUNOV: f64 = 1e-9;

#[derive(Clone, Copy, PartialEq)]
pub enum RestSearch {
    Newton,
    /// The complete search is run at a few values too, in case Newton's method is looking at the wrong scale.
    AlsoComplete,
}

pub struct Slice<'a> {
    pub(super) explorer: &'a Explorer,
    pub(super) axes: &'a [Parameter],
    pub(super) small: &'a [f64],
    /// With two axes, the one that is held and its position.
    pub(super) held: Option<(usize, f64)>,
    /// `None` with seasons, under which there are no equilibria to solve for.
    pub(super) evaluator: Option<Evaluator<'a>>,
    pub diagram: Diagram,
    /// The special points whose offshoots are known.
    pub(super) spent: Vec<usize>,
    /// Positions at which a branch that is not yet known should be stable.
    pub(super) leads: Vec<f64>,
}

/// For each state, a density below which it is nearly lost.
pub fn small_sizes(explorer: &Explorer, axes: &[Parameter]) -> Vec<f64> {
    let typical = search::scales(&explorer.model().start());
    let mut probe = Slice::new(explorer, axes, &typical, None);
    let mut sizes = vec![Vec::new(); typical.len()];
    let grown = search::grown(&typical);
    for index in 0..SEARCHED {
        // A start that may be only a seed is the last resort.
        let is_known = |state: usize| grown[state] == typical[state] || !sizes[state].is_empty();
        if index >= PROBES && (0..sizes.len()).all(is_known) {
            break;
        }
        let position = (FIRST_PROBE + PROBE_SPACING * index as f64).fract();
        for state in probe.search(&vec![position; axes.len()], 0..STARTS_PER_PROBE) {
            sizes
                .iter_mut()
                .zip(state)
                .filter(|(_, value)| *value != 0.0)
                .for_each(|(sizes, value)| sizes.push(value.abs()));
        }
    }
    let least =
        |(sizes, typical): (Vec<f64>, &f64)| sizes.into_iter().reduce(f64::min).unwrap_or(*typical);
    sizes
        .into_iter()
        .zip(&typical)
        .map(least)
        .enumerate()
        .map(|(state, size)| {
            if explorer.model().states[state].is_species {
                SMALL_SHARE * size
            } else {
                size.max(SMALL_SHARE * typical[state])
            }
        })
        .collect()
}

impl<'a> Slice<'a> {
    pub fn new(
        explorer: &'a Explorer,
        axes: &'a [Parameter],
        small: &'a [f64],
        held: Option<(usize, f64)>,
    ) -> Self {
        let evaluator = explorer
            .dynamics
            .as_ref()
            .map(|dynamics| dynamics.evaluator(&explorer.model().values()));
        Self {
            explorer,
            axes,
            small,
            held,
            evaluator,
            diagram: Diagram::default(),
            spent: Vec::new(),
            leads: Vec::new(),
        }
    }

    pub(super) fn allowed_work(&self) -> f64 {
        let size = self.explorer.model().dimension() as f64 / FEW_STATES;
        MAX_WORK * size.powi(2).max(1.0)
    }

    /// Does a `job` on branches, with the work that is left for those.
    pub(super) fn following(&mut self, job: impl FnOnce(&mut Self)) {
        let allowed = work::left() - KEPT_FOR_SURVEYS * self.allowed_work();
        work::within(allowed, || job(self));
    }

    pub(super) fn moving(&self) -> usize {
        usize::from(matches!(self.held, Some((0, _))))
    }

    pub(super) fn positions(&self, position: f64) -> Vec<f64> {
        (0..self.axes.len())
            .map(|axis| {
                self.held
                    .filter(|(held, _)| *held == axis)
                    .map_or(position, |(_, at)| at)
            })
            .collect()
    }

    pub(super) fn tracer<F: Family>(&self, family: F, watched: Vec<Test>) -> Tracer<'a, F> {
        Tracer::new(
            family,
            self.axes,
            self.held.map(|(axis, at)| Test::Position(axis, at)),
            watched,
        )
    }

    pub(super) fn has_room(&mut self) -> bool {
        let has_room = self.diagram.branches.len() < MAX_BRANCHES
            && !work::is_spent()
            && !crate::cancel::requested();
        has_room || {
            self.diagram.omit(Omission::Branches);
            false
        }
    }

    fn search(&mut self, positions: &[f64], starts: std::ops::Range<usize>) -> Vec<Vec<f64>> {
        let Some(evaluator) = &mut self.evaluator else {
            return Vec::new();
        };
        place(evaluator, self.axes, positions);
        let scales = search::scales(&self.explorer.system.start(&evaluator.parameters));
        self.explorer
            .faces()
            .iter()
            .flat_map(|face| search::on_face(evaluator, face, &scales, starts.clone()))
            .collect()
    }

    /// Whether a loop could pass along an axis. In a plane it must arrive there from inside, at a saddle where the
    /// absent species declines or at a point with no Jacobian.
    pub(super) fn can_loop_reach_faces(&mut self, position: f64) -> bool {
        let is_kolmogorov = self
            .explorer
            .dynamics
            .as_ref()
            .is_some_and(|dynamics| dynamics.per_capita == [true; 2]);
        let states = if is_kolmogorov {
            self.search(&self.positions(position), 0..STARTS_FOR_SADDLES)
        } else {
            Vec::new()
        };
        let Some(evaluator) = self.evaluator.as_mut().filter(|_| is_kolmogorov) else {
            return true;
        };
        states.into_iter().any(|state| {
            let absent: Vec<_> = (0..2).filter(|&index| state[index] == 0.0).collect();
            let is_unstable =
                self.explorer.landmark(evaluator, state).stability != Stability::Stable;
            evaluator.is_singular
                || (is_unstable && absent.len() == 1 && evaluator.rates[absent[0]] < 0.0)
        })
    }

    pub fn add_equilibria(&mut self, method: RestSearch) {
        let model = self.explorer.model();
        if self.evaluator.is_none() {
            return;
        } else if self.explorer.faces().len() == 1
            && model.states.iter().filter(|state| state.is_species).count() > FEW_SPECIES
        {
            self.diagram.omit(Omission::Faces);
        }
        let is_complete =
            method == RestSearch::AlsoComplete && model.dimension() <= MAX_COMPLETE_STATES;
        let mut seeds = Vec::new();
        for index in 0..SEARCHED {
            // From the middle outwards.
            let rank = (index * SEARCH_STRIDE + SEARCHED / 2) % SEARCHED;
            let position = rank as f64 / (SEARCHED - 1) as f64 * SEARCH_SPAN + SEARCH_FROM;
            let positions = self.positions(position);
            let mut states = self.search(
                &positions,
                STARTS_PER_VALUE * index..STARTS_PER_VALUE * (index + 1),
            );
            if let Some(evaluator) = self
                .evaluator
                .as_mut()
                .filter(|_| is_complete && index < COMPLETE_SEARCHES)
            {
                let dynamics = Dynamics::new(
                    &model.at(&evaluator
                        .parameters
                        .iter()
                        .map(|value| to_few_digits(*value))
                        .collect::<Vec<_>>()),
                    &[],
                );
                let found = equilibria::find(&dynamics, &[], &Vec::new)
                    .points
                    .into_iter();
                states.extend(
                    found
                        .filter_map(|point| {
                            search::converge(evaluator, model.to_logarithms(&point.state))
                        })
                        .collect::<Vec<_>>(),
                );
            }
            seeds.extend(states.into_iter().map(|state| Seed {
                state,
                positions: positions.clone(),
                shape: SeedKind::Rest,
            }));
        }
        // Smaller communities first: an invasion is located best from the side on which the invader is absent.
        seeds.sort_by_key(|seed| seed.state.iter().filter(|value| **value != 0.0).count());
        seeds.into_iter().for_each(|seed| self.add_rest(&seed));
    }

    /// Traces the branch through an equilibrium, unless it is known.
    pub(super) fn add_rest(&mut self, seed: &Seed) {
        let Some(dynamics) = &self.explorer.dynamics else {
            return;
        };
        let present = dynamics.model.presence(&seed.state);
        let marks = (0..present.len())
            .filter(|&state| present[state])
            .map(|state| (seed.state[state] / self.small[state]).asinh())
            .collect();
        let sample = super::Sample {
            positions: seed.positions.clone(),
            low: Vec::new(),
            high: Vec::new(),
            period: None,
            is_stable: None,
            marks,
        };
        if self
            .diagram
            .branches
            .iter()
            .any(|branch| branch.present == present && branch.holds(&sample))
            || !self.explorer.can_carry_totals(&present)
            || !self.has_room()
        {
            return;
        }
        let Some(evaluator) = &mut self.evaluator else {
            return;
        };
        place(evaluator, self.axes, &seed.positions);
        if search::is_on_continuum(evaluator, &seed.state) {
            return self.diagram.omit(Omission::Continuum);
        }
        let (family, unknowns) = Rests::new(self.explorer, self.axes, self.small, seed);
        let watched = family.watched();
        let mut tracer = self.tracer(family, watched);
        let Some(start) = tracer.settle(unknowns) else {
            return;
        };
        let ends = tracer.trace_both_ways(start);
        if tracer.has_unmarked_crossings {
            self.diagram.omit(Omission::Crossings);
        }
        self.add_branch(tracer.samples, present, ends);
        for mark in tracer.marks {
            self.name_rest_point(mark)
                .map(|special| self.diagram.note(special));
        }
    }

    pub(super) fn add_branch(
        &mut self,
        samples: Vec<super::Sample>,
        present: Vec<bool>,
        ends: [End; 2],
    ) {
        self.diagram
            .branches
            .extend((samples.len() > 1).then_some(Branch {
                special: None,
                present,
                samples,
                ends,
                invader: None,
            }));
    }

    fn name_rest_point(
        &mut self,
        Mark {
            test, seed, turns, ..
        }: Mark,
    ) -> Option<Special> {
        let (mut family, unknowns) = Rests::new(self.explorer, self.axes, self.small, &seed);
        let spectrum = family.spectrum(&unknowns)?;
        let is_map = self.explorer.model().is_map();
        // Where a species is being lost, the branch without it has the point already.
        let is_fading = family
            .edges()
            .into_iter()
            .any(|place| unknowns[place] < FADING_DENSITY)
            || (test == Test::Fold
                && spectrum
                    .invasions
                    .iter()
                    .any(|(_, growth)| growth.abs() < NEUTRAL_GROWTH)
                && !turns);
        Some(match test {
            Test::Invasion(species) => Special {
                invader: Some(species),
                ..Special::new(Bifurcation::Transcritical, seed)
            },
            _ if is_fading => return None,
            // Along a line of equilibria the test is 0 throughout.
            Test::Fold if search::is_on_continuum(&mut family.evaluator, &seed.state) => {
                self.diagram.omit(Omission::Continuum);
                return None;
            }
            Test::Fold if turns => Special::new(Bifurcation::Fold, seed),
            Test::Fold => {
                let is_symmetric =
                    normal_form::crossing(self.explorer, &family.evaluator, self.small)
                        .is_some_and(|crossing| crossing.is_symmetric);
                Special::new(
                    if is_symmetric {
                        Bifurcation::Pitchfork
                    } else {
                        Bifurcation::Transcritical
                    },
                    seed,
                )
            }
            Test::Flip => Special {
                period: Some(1.0),
                ..Special::new(Bifurcation::PeriodDoubling, seed)
            },
            _ => {
                // Two real eigenvalues that balance are a neutral saddle, where nothing happens.
                let frequency = Some(spectrum.critical_pair()?[0].im.abs())
                    .filter(|frequency| *frequency > 0.0)?;
                if is_map {
                    return Some(Special::new(Bifurcation::NeimarkSacker, seed));
                }
                let criticality = match normal_form::first_lyapunov(
                    self.explorer,
                    &family.evaluator,
                    frequency,
                ) {
                    Some(share) if share < -DEGENERATE_LYAPUNOV => Criticality::Supercritical,
                    Some(DEGENERATE_LYAPUNOV..) => Criticality::Subcritical,
                    _ => Criticality::Degenerate,
                };
                Special {
                    criticality: Some(criticality),
                    period: Some(std::f64::consts::TAU / frequency),
                    ..Special::new(Bifurcation::Hopf, seed)
                }
            }
        })
    }
}

/// Exact arithmetic is far quicker on a few digits.
fn to_few_digits(value: f64) -> f64 {
    format!("{value:.3e}").parse().unwrap_or(value)
}
