//! What every survey of one model shares: its compiled forms, made when first needed.

use std::sync::OnceLock;

use super::{Effort, Kind, Landmark, Regime, Survey, starts};
use crate::analysis::dynamics::{Dynamics, Evaluator};
use crate::analysis::equilibria::{MAX_STATES, faces, same_state, search};
use crate::analysis::invariants::{self, Invariant};
use crate::analysis::stability::{Stability, delay::Linearisation, eigenvalues, margin};
use crate::analysis::study::Restless;
use crate::analysis::{lyapunov, span, square};
use crate::compile::{Tape, series};
use crate::model::Model;
use crate::solve::System;
use crate::solve::linear::largest;
use crate::symbolic::{self, Expr, Function, Traits};

/// What surveys of one model share, at any values of its constants.
pub struct Explorer {
    /// With its conserved sums pinned to their starting values.
    pub system: System,
    /// `None` if it has no states of rest that formulas describe.
    pub dynamics: Option<Dynamics>,
    /// The linear invariants, each of which takes one dimension from the motion.
    pub linear: Vec<Invariant>,
    pub(super) has_integral: bool,
    varied: Vec<usize>,
    delays: Option<Linearisation>,
    pub(super) appointment: f64,
    reversed: OnceLock<System>,
    next_generation: OnceLock<Dynamics>,
    cubic_series: OnceLock<(Tape, Vec<(usize, Expr)>)>,
    departures: OnceLock<Option<System>>,
    faces: OnceLock<Vec<Vec<bool>>>,
}

impl Explorer {
    /// `invariants` must hold at every set of values that will be surveyed.
    pub fn new(model: &Model, invariants: &[Invariant], varied: &[usize]) -> Self {
        let is_steady = Restless::of(model).is_none() && !model.is_renewal() && model.dimension() <= MAX_STATES;
        let invariants: Vec<_> = invariants
            .iter()
            .filter(|_| is_steady)
            .map(|invariant| Invariant {
                expression: model.unlink(invariant.expression),
                relaxation: invariant.relaxation.map(|(limit, rate)| (model.unlink(limit), rate)),
            })
            .collect();
        let pace = || {
            let rates: Vec<_> = model.states.iter().map(|state| model.value_at(state.rate, &model.start())).collect();
            Some(largest(&rates) / largest(&model.start())).filter(|pace| pace.is_normal()).unwrap_or(1.0)
        };
        let model = if invariants.is_empty() {
            model.unlinked()
        } else {
            invariants::pinned(&model.unlinked(), &invariants, 3.0 * pace())
        };
        let (linear, others): (Vec<_>, Vec<_>) = invariants.into_iter().partition(Invariant::is_linear);
        Self {
            system: System::new(&model),
            dynamics: is_steady.then(|| Dynamics::new(&model, varied)),
            has_integral: !others.is_empty(),
            varied: varied.to_vec(),
            delays: (is_steady && model.has(Traits::DELAY)).then(|| Linearisation::new(&model)),
            appointment: span::last_appointment(&model),
            linear,
            reversed: OnceLock::new(),
            next_generation: OnceLock::new(),
            cubic_series: OnceLock::new(),
            departures: OnceLock::new(),
            faces: OnceLock::new(),
        }
    }

    pub fn model(&self) -> &Model {
        &self.system.model
    }

    /// Whether its state alone, with no past and no clock, decides what comes next.
    pub fn is_ordinary(&self) -> bool {
        self.dynamics.is_some() && self.delays.is_none()
    }

    pub fn delays(&self) -> Option<&Linearisation> {
        self.delays.as_ref()
    }

    pub fn next_generation(&self) -> &Dynamics {
        self.next_generation.get_or_init(|| Dynamics::of_next_generation(self.model(), &self.varied))
    }

    /// The rates' series to order 3, by the states and then the delayed values; and each of those, as a state and a delay.
    pub fn cubic_series(&self) -> &(Tape, Vec<(usize, Expr)>) {
        self.cubic_series.get_or_init(|| {
            let (model, delayed) = (self.model(), symbolic::calls(&self.model().rates(), Function::Delayed));
            let tape = Tape::new(&[model.symbols(), delayed.clone()].concat(), &model.rates());
            (
                series::along_curve(&tape, 3),
                delayed.iter().map(|value| (value.operands()[0].index(), value.operands()[1])).collect(),
            )
        })
    }

    pub fn departures(&self) -> Option<&System> {
        self.departures.get_or_init(|| lyapunov::with_departures(self.model())).as_ref()
    }

    /// Time run backwards, which makes a planar model's unstable cycles attract.
    pub fn reversed(&self) -> &System {
        self.reversed.get_or_init(|| {
            let mut model = self.model().clone();
            model.states.iter_mut().for_each(|state| state.rate = -state.rate);
            System::new(&model)
        })
    }

    /// The faces that can hold an equilibrium for some values of the varied constants; or, of too many, the interior.
    pub fn faces(&self) -> &[Vec<bool>] {
        self.faces.get_or_init(|| {
            let viable =
                self.dynamics.as_ref().and_then(|dynamics| faces::viable(dynamics, Some(&dynamics.model.values())));
            let everyone = || vec![vec![true; self.model().dimension()]];
            let mut faces = viable.filter(|faces| faces.len() <= 130).unwrap_or_else(everyone);
            faces.retain(|face| self.can_carry_totals(face));
            faces
        })
    }

    /// A conserved total that does not start at 0 needs some state to be present.
    pub fn can_carry_totals(&self, present: &[bool]) -> bool {
        let model = self.model();
        self.linear.iter().filter(|invariant| invariant.relaxation.is_none()).all(|total| {
            model.states.iter().zip(present).any(|(state, &is)| is && total.expression.contains(state.symbol))
                || model.value_at(total.expression, &model.start()) == 0.0
        })
    }

    /// An equilibrium with its stability as doubles show it.
    pub fn landmark(&self, evaluator: &mut Evaluator, state: Vec<f64>) -> Landmark {
        let is_map = self.model().is_map();
        evaluator.evaluate_plainly(&state);
        let eigenvalues = match &self.delays {
            Some(delays) => delays.rightmost(&state, &evaluator.parameters).values,
            None => eigenvalues(&square::shifted(&evaluator.jacobian_at_rest(), &f64::from(u8::from(is_map)))),
        };
        let worst = eigenvalues.iter().map(|&value| margin(value, is_map)).fold(f64::MIN, f64::max);
        let sizes = eigenvalues.iter().map(|value| value.norm());
        let doubt = 1e-13 * sizes.clone().fold(0.0, f64::max) + 1e-9 * sizes.fold(f64::MAX, f64::min);
        let stability = match worst {
            _ if eigenvalues.iter().any(|value| value.is_nan() || value.norm() >= 1e11) || worst.abs() <= doubt => {
                Stability::Undetermined
            }
            ..0.0 => Stability::Stable,
            _ => Stability::Unstable,
        };
        Landmark { state, eigenvalues, stability }
    }

    /// `known` are equilibria whose stability is already settled. Others are looked for by Newton's method.
    pub fn survey(&self, parameters: &[f64], known: Vec<Landmark>, effort: Effort) -> Survey<'_> {
        let mut survey = self.begin(parameters, known, effort);
        survey.scan_planes();
        survey.follow_starts();
        if effort == Effort::Thorough {
            survey.look_for_unstable_cycles();
        }
        survey
    }

    pub fn regime(&self, parameters: &[f64]) -> Regime {
        let outcomes = self.survey(parameters, Vec::new(), Effort::Quick).outcomes();
        outcomes
            .into_iter()
            .map(|outcome| (outcome.kind, if outcome.kind == Kind::Unbounded { Vec::new() } else { outcome.present }))
            .collect()
    }

    pub fn is_planar(&self) -> bool {
        self.is_ordinary() && self.model().dimension() - self.linear.len() <= 2
    }

    /// A survey that has only its equilibria so far, to be asked the fate of single starts.
    pub fn begin(&self, parameters: &[f64], mut landmarks: Vec<Landmark>, effort: Effort) -> Survey<'_> {
        let (model, start) = (self.model(), self.system.start(parameters));
        let mut evaluator = self.dynamics.as_ref().map(|dynamics| dynamics.evaluator(parameters));
        if let Some(evaluator) = &mut evaluator {
            for face in self.faces() {
                let starts = [1, 4, 14][face.iter().filter(|is| **is).count().min(2)];
                for state in search::on_face(evaluator, face, &search::scales(&start), 0..starts) {
                    if !landmarks.iter().any(|known| same_state(&known.state, &state, 1e-5))
                        && !search::is_on_continuum(evaluator, &state)
                    {
                        landmarks.push(self.landmark(evaluator, state));
                    }
                }
            }
        }
        let work = 200_000_000 / (200 + 12 * self.system.cost());
        let mut survey = Survey {
            explorer: self,
            parameters: parameters.to_vec(),
            scales: starts::scales(model, &start, &landmarks),
            attractors: Vec::new(),
            cycles: Vec::new(),
            traps: Vec::new(),
            explained: Vec::new(),
            reached: Vec::new(),
            near_returns: Vec::new(),
            steps_left: if effort == Effort::Quick { work / 5 } else { work }.max(3000),
            turning_left: 2 * work.max(20_000),
            landmarks: Vec::new(),
            evaluator,
            effort,
        };
        landmarks.into_iter().for_each(|landmark| survey.add_landmark(landmark));
        survey
    }
}
