//! Everything that `check` says of a model, gathered in one place.

use super::audit::Audit;
use super::periodic::Cycle;
use super::survey::{Attractor, Behaviour, Effort, Explorer, Landmark, Survey};
use super::tallies::{self, Outset, Tally};
use crate::algebra::closed_form::{self, ClosedForms};
use crate::algebra::equilibria::search;
use crate::algebra::infection::Cast;
use crate::algebra::interactions::{self, Interactions};
use crate::algebra::invariants::{self, Invariants};
use crate::algebra::no_cycles::{self, Proof};
use crate::algebra::reduction::Core;
use crate::algebra::scaling::{self, Scaling};
use crate::algebra::stability::Equilibrium;
use crate::algebra::study::{RestStates, Restless, Study};
use crate::model::Model;
use crate::symbolic::Expr;

/// The algebra that one face may take here: some tens of milliseconds.
const EFFORT: usize = 60_000;
/// An equilibrium whose totals are this near to the start's is on its level.
const ON_LEVEL: f64 = 1e-7;
/// The largest models for which closed forms, and a dimensionless form, are sought unasked.
const MAX_STATES_FOR_FORMS: usize = 5;
const MAX_STATES_FOR_SCALING: usize = 12;

/// The states of rest, or why there are none; and what is needed to look for the rest.
pub struct Groundwork {
    /// All else here is of this model, which has no tallies.
    pub core: Core,
    pub study: Result<(Study, RestStates), Restless>,
    pub explorer: Explorer,
}

pub struct LongRun {
    pub cast: Cast,
    pub outcomes: Vec<Outcome>,
    pub fate: Outcome,
    pub cycles: Vec<Cycle>,
    pub no_cycles: Option<Proof>,
    /// The totals whose starting values all of this keeps to, with those values.
    pub levels: Vec<(Expr, f64)>,
    /// Whether one of those is kept only on the start's level.
    pub has_kept_total: bool,
}

pub struct Outcome {
    pub attractor: Attractor,
    /// Each tally's name, and what becomes of it.
    pub tallies: Vec<(&'static str, Tally)>,
    /// Every state that grows without bound, tallies too, as declared.
    pub growing: Vec<&'static str>,
}

pub struct Formulas {
    pub invariants: Invariants,
    pub forms: ClosedForms,
    pub scaling: Option<Scaling>,
    pub interactions: Option<Interactions>,
}

impl Groundwork {
    pub fn new(core: Core) -> Self {
        let study = Study::new(&core.model);
        let explorer = match &study {
            Ok(study) if !study.is_approximate => {
                Explorer::new(&study.dynamics.model, &[], Some(&study.invariants))
            }
            _ => Explorer::new(&core.model, &[], None),
        };
        let study = study.map(|study| {
            let rest = super::settle::rest(&study);
            (study, rest)
        });
        Self {
            study,
            explorer,
            core,
        }
    }

    /// The equilibria on the start's level, each as it is within that level.
    fn landmarks(&self) -> Vec<Landmark> {
        let (Ok((_, rest)), explorer) = (&self.study, &self.explorer) else {
            return Vec::new();
        };
        let reduction = &explorer.reduction;
        let values = explorer.model().values();
        let known = |point: &Equilibrium| Landmark {
            state: point.state.clone(),
            eigenvalues: point.eigenvalues.clone(),
            stability: point.stability,
        };
        let Some(dynamics) = explorer
            .dynamics
            .as_ref()
            .filter(|_| reduction.has_totals())
        else {
            return rest.equilibria.iter().map(known).collect();
        };
        let levels = reduction.levels(&values);
        let mut evaluator = dynamics.evaluator(&values);
        // A quantity that is not linear is not held to its level, so a point on that is still one of many.
        let continua = rest.continua.iter().filter(|_| !reduction.has_integral);
        let points = rest
            .equilibria
            .iter()
            .chain(continua.flat_map(|line| &line.on_start_level));
        let within = |point: &Equilibrium| {
            let own = explorer.landmark(&mut evaluator, point.state.clone());
            let is_isolated = !search::is_on_continuum(&mut evaluator, &point.state);
            let stability = if reduction.has_kept_total {
                own.stability
            } else {
                point.stability
            };
            is_isolated.then_some(Landmark { stability, ..own })
        };
        points
            .filter(|point| {
                levels
                    .iter()
                    .all(|level| level.offset(&point.state).abs() < ON_LEVEL)
            })
            .filter_map(within)
            .collect()
    }

    pub fn survey(&self) -> Survey<'_> {
        let model = self.explorer.model();
        let mut survey = self
            .explorer
            .survey(&model.values(), self.landmarks(), Effort::Thorough);
        // A continuum may attract only where none of the usual starts led.
        for line in self.study.iter().flat_map(|(_, rest)| &rest.continua) {
            let is_reached = |known: &Attractor| {
                known.is_one_of_many() && known.present == line.continuum.present
            };
            if !survey.attractors.iter().any(is_reached)
                && let Some(state) = line
                    .attracts
                    .and_then(|condition| line.continuum.point_where(model, condition))
            {
                survey.explore_beside(state);
            }
        }
        survey
    }

    /// `written` is the model with its tallies.
    pub fn long_run(&self, written: &Model, survey: &mut Survey) -> LongRun {
        let study = self.study.as_ref().ok();
        let exact = study.filter(|(study, _)| !study.is_approximate);
        let no_cycles = exact
            .and_then(|(study, rest)| no_cycles::prove(&study.dynamics, &study.invariants, rest));
        let has_kept_total = self.explorer.reduction.has_kept_total;
        let audit = Audit {
            study,
            no_cycles: no_cycles.as_ref(),
            has_kept_total,
        };
        let fate = self.with_tallies(written, audit.review_fate(survey.fate()), Outset::OwnStart);
        let found = survey.outcomes();
        let distinct = found
            .iter()
            .filter(|outcome| !audit.repeats(outcome, &found));
        let mut outcomes: Vec<_> = distinct
            .map(|outcome| audit.review_attractor(outcome.clone()))
            .collect();
        outcomes.dedup_by(|a, b| a.kind == Behaviour::Undecided && a.is_same_as(b));
        let mut cycles: Vec<_> = survey
            .cycles
            .iter()
            .filter(|cycle| audit.allows_cycle(cycle))
            .cloned()
            .collect();
        cycles.sort_by(|a, b| {
            (b.present(), a.period)
                .partial_cmp(&(a.present(), b.period))
                .unwrap_or(std::cmp::Ordering::Equal)
        });
        let levels = self.explorer.reduction.linear.iter().zip(survey.levels());
        let levels = levels.filter(|(total, level)| {
            level.is_conserved && !written.is_changing_constant(total.expression)
        });
        LongRun {
            cast: Cast::of(&self.core.model),
            outcomes: outcomes
                .into_iter()
                .map(|outcome| self.with_tallies(written, outcome, Outset::Source))
                .collect(),
            levels: levels
                .map(|(total, level)| (total.expression, level.value))
                .collect(),
            has_kept_total,
            fate,
            cycles,
            no_cycles,
        }
    }

    fn with_tallies(&self, written: &Model, attractor: Attractor, outset: Outset) -> Outcome {
        let Core {
            places,
            tallies: aside,
            ..
        } = &self.core;
        let ends = match attractor.kind {
            Behaviour::Undecided => vec![Tally::Unsettled; aside.len()],
            _ if aside.is_empty() => Vec::new(),
            _ => tallies::follow(written, &self.core, &attractor, outset),
        };
        let escaping = places
            .iter()
            .zip(&attractor.present)
            .filter(|(_, is)| **is && attractor.kind == Behaviour::Unbounded);
        let rising = aside
            .iter()
            .zip(&ends)
            .filter(|(_, end)| **end == Tally::Rises);
        let mut growing: Vec<_> = escaping
            .map(|(place, _)| *place)
            .chain(rising.map(|(place, _)| *place))
            .collect();
        growing.sort_unstable();
        let name = |place: &usize| written.states[*place].name;
        Outcome {
            tallies: aside.iter().map(name).zip(ends).collect(),
            growing: growing.iter().map(name).collect(),
            attractor,
        }
    }

    pub fn algebra(&self, cast: &Cast) -> Formulas {
        let model = &self.core.model;
        let study = self
            .study
            .as_ref()
            .ok()
            .map(|(study, _)| study)
            .filter(|study| !study.is_approximate);
        let invariants = study
            .map(|study| invariants::all(model, &study.invariants))
            .unwrap_or_default();
        Formulas {
            forms: study
                .filter(|_| model.dimension() <= MAX_STATES_FOR_FORMS)
                .map(|_| closed_form::find(model, &invariants.general, EFFORT))
                .unwrap_or_default(),
            scaling: (model.dimension() <= MAX_STATES_FOR_SCALING)
                .then(|| scaling::nondimensionalise(model, &[]).ok())
                .flatten(),
            interactions: interactions::find(model, cast),
            invariants,
        }
    }
}

impl Outcome {
    pub fn tally_names(&self) -> Vec<&'static str> {
        self.tallies.iter().map(|(name, _)| *name).collect()
    }
}
