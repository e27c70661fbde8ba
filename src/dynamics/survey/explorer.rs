//! What every survey of one model shares: its reduction, and its compiled forms, made when first needed.

use std::sync::OnceLock;

use num_complex::Complex64;

use super::scales::Scales;
use super::{Attractor, Behaviour, Doubt, Effort, Landmark, Regime, SAME_ROOT, SMALL, Survey};
use crate::algebra::equations::{Dynamics, Evaluator};
use crate::algebra::equilibria::{MAX_STATES, faces, same_state, search};
use crate::algebra::invariants::Invariant;
use crate::algebra::rays;
use crate::algebra::reduction::{Reduction, Rhythm, Timing};
use crate::algebra::stability::delay::{ENOUGH_ROOTS, Linearisation};
use crate::algebra::stability::{Stability, margin};
use crate::algebra::study::Restless;
use crate::compile::{Tape, series};
use crate::dynamics::course::Course;
use crate::dynamics::lyapunov;
use crate::model::Model;
use crate::numeric::eigen::eigenvalues;
use crate::numeric::square;
use crate::solve::{Options, Snapshot, System};
use crate::symbolic::{self, Expr, Function, Traits};

/// Enough for every face of seven species.
const MAX_FACES: usize = 130;
/// The starts for Newton's method on a face of one species, of a few, and of more than `SMALL`.
const STARTS_ON_AXIS: usize = 4;
const STARTS_ON_FACE: usize = 14;
const STARTS_ON_LARGE_FACE: usize = 3;
/// The sign of an eigenvalue's margin is in doubt within these shares of the largest and of the smallest eigenvalue.
const ROUNDING_OF_LARGEST: f64 = 1e-13;
const DOUBT_OF_SMALLEST: f64 = 1e-9;
/// One this large comes from a limit that was taken where a rate has no slope.
const SINGULAR_EIGENVALUE: f64 = 1e11;
/// Fine, since the levels of conserved totals are read from the end of that run.
const HANDOVER_TOLERANCE: f64 = 1e-10;

/// What a thorough survey's runs may cost.
const SURVEY_WORK: f64 = 0.5 * crate::work::SECOND;
/// In steps, however large the model.
const LEAST_WORK: usize = 20_000;
/// A quick survey does one in so many parts of the work.
const QUICK_DIVISOR: usize = 5;

/// What surveys of one model share, at any values of its constants.
pub struct Explorer {
    pub reduction: Reduction,
    /// Of the lasting model.
    pub system: System,
    whole: Option<System>,
    /// `None` if the lasting model has no states of rest that formulas describe.
    pub dynamics: Option<Dynamics>,
    varied: Vec<usize>,
    delays: Option<Linearisation>,
    reversed: OnceLock<System>,
    next_generation: OnceLock<Dynamics>,
    cubic_series: OnceLock<(Tape, Vec<(usize, Expr)>)>,
    departures: OnceLock<Option<System>>,
    faces: OnceLock<Vec<Vec<bool>>>,
}

impl Explorer {
    /// `known` are the model's invariants, if they were sought. They must hold at every set of values to be surveyed.
    pub fn new(model: &Model, varied: &[usize], known: Option<&[Invariant]>) -> Self {
        Self::of(Reduction::new(model, varied, known), varied)
    }

    pub fn of(reduction: Reduction, varied: &[usize]) -> Self {
        let model = &reduction.lasting;
        let is_steady =
            Restless::of(model).is_none() && !model.is_renewal() && model.dimension() <= MAX_STATES;
        Self {
            system: System::new(model),
            whole: reduction.whole.as_ref().map(System::new),
            dynamics: is_steady.then(|| Dynamics::new(model, varied)),
            varied: varied.to_vec(),
            delays: (is_steady && model.has(Traits::DELAY)).then(|| Linearisation::new(model)),
            reduction,
            reversed: OnceLock::new(),
            next_generation: OnceLock::new(),
            cubic_series: OnceLock::new(),
            departures: OnceLock::new(),
            faces: OnceLock::new(),
        }
    }

    /// The lasting model.
    pub fn model(&self) -> &Model {
        &self.system.model
    }

    /// For runs from the model's own start, through any forcing that ends.
    pub fn whole(&self) -> &System {
        self.whole.as_ref().unwrap_or(&self.system)
    }

    /// Whether in the long run its state alone, with no past and no clock, decides what comes next.
    pub fn is_ordinary(&self) -> bool {
        self.dynamics.is_some() && self.delays.is_none()
    }

    pub fn delays(&self) -> Option<&Linearisation> {
        self.delays.as_ref()
    }

    pub fn next_generation(&self) -> &Dynamics {
        self.next_generation
            .get_or_init(|| Dynamics::of_next_generation(self.model(), &self.varied))
    }

    /// The rates' series to order 3, by the states and then the delayed values; and each of those, as a state and a delay.
    pub fn cubic_series(&self) -> &(Tape, Vec<(usize, Expr)>) {
        self.cubic_series.get_or_init(|| {
            let model = self.model();
            let delayed = symbolic::calls(&self.model().rates(), Function::Delayed);
            let tape = Tape::new(&[model.symbols(), delayed.clone()].concat(), &model.rates());
            (
                series::along_curve(&tape, 3),
                delayed
                    .iter()
                    .map(|value| (value.operands()[0].index(), value.operands()[1]))
                    .collect(),
            )
        })
    }

    pub fn departures(&self) -> Option<&System> {
        self.departures
            .get_or_init(|| lyapunov::with_departures(&self.whole().model))
            .as_ref()
    }

    /// Time run backwards, which makes a planar model's unstable cycles attract.
    pub fn reversed(&self) -> &System {
        self.reversed.get_or_init(|| {
            let mut model = self.model().clone();
            model
                .states
                .iter_mut()
                .for_each(|state| state.rate = -state.rate);
            System::new(&model)
        })
    }

    /// The faces that can hold an equilibrium for some values of the varied constants; or, of too many, the interior.
    pub fn faces(&self) -> &[Vec<bool>] {
        self.faces.get_or_init(|| {
            let viable = self
                .dynamics
                .as_ref()
                .and_then(|dynamics| faces::viable(dynamics, Some(&dynamics.model.values())));
            let everyone = || vec![vec![true; self.model().dimension()]];
            let mut faces = viable
                .filter(|faces| faces.len() <= MAX_FACES)
                .unwrap_or_else(everyone);
            faces.retain(|face| self.can_carry_totals(face));
            faces
        })
    }

    /// A conserved total that does not start at 0 needs some state to be present.
    pub fn can_carry_totals(&self, present: &[bool]) -> bool {
        let model = self.model();
        self.reduction.totals().all(|total| {
            model
                .states
                .iter()
                .zip(present)
                .any(|(state, &is)| is && total.expression.contains(state.symbol))
                || model.value_at(total.expression, &model.start()) == 0.0
        })
    }

    /// The eigenvalues, or the rightmost roots, for departures of the states `among` from a state of rest.
    pub(super) fn spectrum(
        &self,
        evaluator: &mut Evaluator,
        state: &[f64],
        among: &[usize],
    ) -> Vec<Complex64> {
        evaluator.evaluate_plainly(state);
        match &self.delays {
            Some(delays) => {
                delays
                    .rightmost(state, &evaluator.parameters, among, ENOUGH_ROOTS)
                    .values
            }
            None => {
                let jacobian =
                    square::shifted(&evaluator.jacobian_at_rest(), &self.model().break_even());
                eigenvalues(&jacobian.among(among))
            }
        }
    }

    /// Stability as doubles show it.
    pub(super) fn stability(&self, eigenvalues: &[Complex64]) -> Stability {
        let worst = eigenvalues
            .iter()
            .map(|&value| margin(value, self.model().is_map()))
            .fold(f64::MIN, f64::max);
        let sizes = eigenvalues.iter().map(|value| value.norm());
        let doubt = ROUNDING_OF_LARGEST * sizes.clone().fold(0.0, f64::max)
            + DOUBT_OF_SMALLEST * sizes.reduce(f64::min).unwrap_or(0.0);
        match worst {
            _ if eigenvalues.iter().any(|value| value.is_nan()) || worst.abs() <= doubt => {
                Stability::Undetermined
            }
            _ if eigenvalues
                .iter()
                .any(|value| value.norm() >= SINGULAR_EIGENVALUE) =>
            {
                Stability::Undetermined
            }
            ..0.0 => Stability::Stable,
            _ => Stability::Unstable,
        }
    }

    pub fn landmark(&self, evaluator: &mut Evaluator, state: Vec<f64>) -> Landmark {
        let eigenvalues = self.spectrum(evaluator, &state, &(0..state.len()).collect::<Vec<_>>());
        let stability = if evaluator.depends_on_ratio() {
            self.stability_at_every_ratio(evaluator, &state)
        } else {
            self.stability(&eigenvalues)
        };
        Landmark {
            state,
            stability,
            eigenvalues,
        }
    }

    /// Absent species that grow at one ratio may still fall at another, so this is never `Unstable`.
    fn stability_at_every_ratio(&self, evaluator: &mut Evaluator, state: &[f64]) -> Stability {
        let present = self.model().presence(state);
        let (own, absent): (Vec<_>, Vec<_>) = (0..state.len()).partition(|&index| present[index]);
        let holds = own.is_empty()
            || self.stability(&self.spectrum(evaluator, state, &own)) == Stability::Stable;
        if holds && rays::fastest_growth(evaluator, &absent) < 0.0 {
            Stability::Stable
        } else {
            Stability::Undetermined
        }
    }

    /// `known` are equilibria whose stability is already settled. Others are looked for by Newton's method.
    pub fn survey(&self, parameters: &[f64], known: Vec<Landmark>, effort: Effort) -> Survey<'_> {
        let mut survey = self.begin(parameters, known, effort);
        survey.scan_planes();
        survey.follow_starts();
        if effort == Effort::Thorough {
            survey.outlast_chaos();
            survey.look_for_unstable_cycles();
        }
        survey
    }

    /// A quick one that first tries the ways into outcomes `known` at nearby values, or `only` those.
    pub fn survey_from(&self, parameters: &[f64], known: &[Attractor], only: bool) -> Survey<'_> {
        let mut survey = self.begin(parameters, Vec::new(), Effort::Quick);
        survey.scan_planes();
        let (escapes, others): (Vec<_>, Vec<_>) = known
            .iter()
            .partition(|known| known.kind == Behaviour::Unbounded);
        escapes
            .into_iter()
            .for_each(|escape| survey.try_escape(escape));
        others.into_iter().for_each(|other| survey.try_known(other));
        if !only {
            survey.follow_starts();
        }
        survey
    }

    /// The steps that a survey's runs may take together.
    pub(super) fn allowance(&self, effort: Effort) -> usize {
        if effort == Effort::Quick {
            self.work() / QUICK_DIVISOR
        } else {
            self.work()
        }
    }

    pub fn regime(&self, parameters: &[f64]) -> Regime {
        let outcomes = self
            .survey(parameters, Vec::new(), Effort::Quick)
            .outcomes();
        outcomes
            .into_iter()
            .map(|outcome| {
                (
                    outcome.kind,
                    if outcome.kind == Behaviour::Unbounded {
                        Vec::new()
                    } else {
                        outcome.present
                    },
                )
            })
            .collect()
    }

    pub fn is_planar(&self) -> bool {
        self.is_ordinary() && self.model().dimension() - self.reduction.linear.len() <= 2
    }

    /// Such a flow has no chaos (Poincaré and Bendixson).
    pub fn is_planar_flow(&self) -> bool {
        self.is_planar() && !self.model().is_map()
    }

    /// The steps that one survey's runs may take together: about half a second's worth.
    pub fn work(&self) -> usize {
        (SURVEY_WORK as usize / self.system.step_cost()).max(LEAST_WORK)
    }

    /// Runs the model as written until its forcing has ended, and its whole memory is its own.
    fn hand_over(&self, parameters: &[f64], timing: Timing) -> Option<Result<Snapshot, Doubt>> {
        let transient = self.reduction.transient.as_ref();
        (transient.is_some() || (self.model().is_renewal() && timing.memory > 0.0)).then(|| {
            let end = transient
                .map_or(Some(0.0), |transient| transient.end(parameters))
                .ok_or(Doubt::Unsettled)?;
            let system = self.whole();
            let options = Options::searching(HANDOVER_TOLERANCE);
            let mut course = Course::new(
                system,
                system.trajectory(parameters, &system.start(parameters), options)?,
            );
            let end = match timing.rhythm {
                Rhythm::Season(season) => course.next_multiple(end.max(timing.memory), season),
                _ => end.max(timing.memory),
            };
            while course.time() < end {
                if course.spent > 2 * self.work() {
                    return Err(Doubt::Unsettled);
                }
                course.step(end)?;
                if course.is_stopped() {
                    return Err(Doubt::Stopped);
                }
            }
            Ok(course.snapshot(course.time(), timing.memory))
        })
    }

    /// A survey that has only its equilibria so far, to be asked the fate of the model's start.
    pub fn begin(
        &self,
        parameters: &[f64],
        mut landmarks: Vec<Landmark>,
        effort: Effort,
    ) -> Survey<'_> {
        let model = self.model();
        let handed_over = self.reduction.handed_over.clone();
        let timing = self.reduction.clock.at(parameters);
        let mut start = self.whole().start(parameters);
        let handover = self.hand_over(parameters, timing);
        let mut parameters = parameters[..handed_over.start].to_vec();
        let late = handover
            .iter()
            .flatten()
            .next()
            .map(|snapshot| model.to_densities(&snapshot.values));
        parameters.extend(
            late.as_ref()
                .unwrap_or(&start)
                .iter()
                .take(handed_over.len()),
        );
        // A state that its past gives has no start of its own.
        for (value, late) in start
            .iter_mut()
            .zip(late.into_iter().flatten())
            .filter(|_| model.is_renewal())
        {
            *value = late;
        }
        start
            .iter_mut()
            .filter(|value| !value.is_finite())
            .for_each(|value| *value = 0.0);
        let mut evaluator = self
            .dynamics
            .as_ref()
            .map(|dynamics| dynamics.evaluator(&parameters));
        let has_known = !landmarks.is_empty();
        if let Some(evaluator) = &mut evaluator {
            for face in self.faces() {
                let starts = match face.iter().filter(|is| **is).count() {
                    0 => 1,
                    1 => STARTS_ON_AXIS,
                    2..=SMALL => STARTS_ON_FACE,
                    // Each start is dear in a large community, and those that were tried before need no repeating.
                    _ => STARTS_ON_LARGE_FACE * usize::from(!has_known),
                };
                for state in search::on_face(evaluator, face, &search::scales(&start), 0..starts) {
                    if !landmarks
                        .iter()
                        .any(|known| same_state(&known.state, &state, SAME_ROOT))
                        && !search::is_on_continuum(evaluator, &state)
                    {
                        landmarks.push(self.landmark(evaluator, state));
                    }
                }
            }
        }
        let mut survey = Survey {
            explorer: self,
            scales: Scales::new(model, &start, &landmarks),
            attractors: Vec::new(),
            cycles: Vec::new(),
            fate: None,
            traps: Vec::new(),
            reached: Vec::new(),
            near_returns: Vec::new(),
            repellers: Vec::new(),
            steps_left: self.allowance(effort),
            turning_left: 2 * self.work(),
            landmarks,
            parameters,
            timing,
            handover,
            evaluator,
            effort,
        };
        (0..survey.landmarks.len()).for_each(|place| survey.trap_if_stable(place));
        survey
    }
}
