//! A model's compiled functions. They take the constants at run time, so one system serves every run of a sweep.

use std::sync::atomic::AtomicUsize;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use rustc_hash::FxHashMap;

use super::forcing::{Forced, Forcing};
use super::jacobian::Jacobian;
use crate::compile::{Fused, Lanes, Program, Tape, series};
use crate::model::{Event, Lags, Model, Trigger};
use crate::symbolic::{
    self, Expr, Function, Joining, Lookup, Node, Pooled, Switch, SymbolKind, Traits, freeze,
};

/// A state that starts at 0 has no size to be relative to until it passes this.
pub(super) const FLOOR: f64 = 1e-100;
/// The Taylor method's code grows with the model.
pub(super) const TAYLOR_MAX_COST: usize = 300;
/// A renewal equation costs about this many times its formulas, which its integrals evaluate all over the past.
const RENEWAL_COST_FACTOR: usize = 3000;
/// A step costs this, and so many evaluations.
const STEP_OVERHEAD: usize = 200;
const STAGES: usize = 12;
/// On a larger model a step's own overhead is small, and its code would outgrow the processor's cache.
const MAX_FUSED_STATES: usize = 8;
const MAX_FUSED_COST: usize = 100;
/// Compiling is paid for by all the runs, so the model may be larger than for a single one.
pub(super) const MAX_SHARED_TAYLOR_COST: usize = 4 * TAYLOR_MAX_COST;

pub struct System {
    pub model: Model,
    /// The states, the time, the modes of the switches, then the delayed values.
    pub(super) inputs: Vec<Expr>,
    frozen_rates: Vec<Expr>,
    pub(super) rates: Arc<Program>,
    /// Species whose rate is a multiple of their density.
    pub(super) per_capita: Vec<bool>,
    pub(super) switches: Vec<Switch>,
    /// Each switch's guard, then each event's condition, time or period.
    pub(super) guards: Arc<Program>,
    /// The new values that each event gives.
    pub(super) actions: Vec<Arc<Program>>,
    /// Events from this index on are the extinctions that [`System::with_extinction`] adds.
    pub(super) own_events: usize,
    /// Each delayed value's state and its delay.
    pub(super) delays: Vec<(usize, Expr)>,
    /// Every delay, from the inputs, if any of them varies.
    pub(super) moving_delays: Option<(Arc<Program>, Lags)>,
    /// The tables in the rates and conditions, each with the switch that holds its row.
    pub(super) tables: Vec<(Pooled<Lookup>, usize)>,
    /// The parts of the rates that depend on time alone.
    pub(super) forcing: Option<Forced>,
    pub(super) explicit_step: SharedStep,
    pub(super) stiff_step: SharedStep,
    /// Each state's smallest meaningful size, if the system is for many short runs.
    pub(super) floors: Option<Vec<f64>>,
    starts: Arc<Program>,
    cost: OnceLock<usize>,
    step_work: OnceLock<f64>,
    is_regular: OnceLock<bool>,
    speeds: OnceLock<Arc<Program>>,
    jacobian: OnceLock<Jacobian>,
    taylor_steps: Steps<usize, f64>,
    /// By their order, and whether they give their coefficients.
    taylor_lanes: Steps<(usize, bool), Lanes>,
}

type Steps<Key, T> = Mutex<FxHashMap<Key, Arc<Fused<T>>>>;

/// A system's fused step for one scheme, which is made when its runs have needed it often enough.
#[derive(Default)]
pub(super) struct SharedStep {
    pub attempts: AtomicUsize,
    pub step: OnceLock<Option<Arc<Fused<f64>>>>,
}

impl System {
    pub fn new(model: &Model) -> Self {
        Self::with_extinction(model, None)
    }

    /// For thousands of short runs, which together pay for a Taylor step that none would alone. Below its floor, a
    /// state's error is absolute.
    pub fn for_many_runs(model: &Model, floors: Vec<f64>) -> Self {
        Self {
            floors: Some(floors),
            ..Self::new(model)
        }
    }

    /// With a threshold, a species that falls below it becomes 0.
    pub fn with_extinction(model: &Model, threshold: Option<f64>) -> Self {
        let mut model = model.unlinked().without_idle_guards();
        let own_events = model.events.len();
        for (state, threshold) in model
            .states
            .iter()
            .filter(|state| state.is_species)
            .zip(threshold.iter().cycle())
        {
            model.events.push(Event {
                trigger: Trigger::When,
                first: None,
                argument: state.symbol.less(Expr::float(*threshold)),
                assignments: vec![(state.symbol.index(), Expr::zero())],
                written: format!("the extinction of {}", state.name),
            });
        }
        let written: Vec<_> = model
            .rates()
            .into_iter()
            .chain(model.events.iter().map(|event| event.argument))
            .collect();
        let (frozen, switches) = if model.is_map() || model.is_renewal() {
            (written, Vec::new())
        } else {
            freeze(&written)
        };
        let (rates, arguments) = frozen.split_at(model.dimension());
        let guards: Vec<_> = switches
            .iter()
            .map(|switch| switch.guard)
            .chain(arguments.iter().copied())
            .collect();
        let delayed = symbolic::calls(&[rates, &guards].concat(), Function::Delayed);
        let modes = switches.iter().map(|switch| switch.mode);
        let inputs: Vec<_> = model
            .symbols()
            .into_iter()
            .chain([Expr::time()])
            .chain(modes)
            .chain(delayed.clone())
            .collect();
        let action = |event: &Event| {
            Program::new(
                &inputs,
                &event
                    .assignments
                    .iter()
                    .map(|(_, value)| *value)
                    .collect::<Vec<_>>(),
            )
        };
        Self {
            rates: Program::new(&inputs, rates),
            per_capita: (model.states.iter().zip(rates))
                .map(|(state, rate)| {
                    state.is_species && rate.without_factor(state.symbol).is_some()
                })
                .collect(),
            guards: Program::new(&inputs, &guards),
            actions: model.events.iter().map(action).collect(),
            delays: delayed
                .iter()
                .map(|value| (value.operands()[0].index(), value.operands()[1]))
                .collect(),
            moving_delays: Lags::of(&model).map(|lags| {
                (
                    Program::new(
                        &inputs,
                        &delayed
                            .iter()
                            .map(|value| value.operands()[1])
                            .collect::<Vec<_>>(),
                    ),
                    lags,
                )
            }),
            tables: switches
                .iter()
                .zip(0..)
                .filter_map(|(switch, place)| {
                    Some((
                        switch
                            .guard
                            .as_table()
                            .map(|(table, _)| table)
                            .filter(|table| table.joining == Joining::Places)?,
                        place,
                    ))
                })
                .collect(),
            forcing: Forced::find(rates),
            starts: Program::new(
                &[],
                &model
                    .states
                    .iter()
                    .map(|state| state.start)
                    .collect::<Vec<_>>(),
            ),
            frozen_rates: rates.to_vec(),
            floors: None,
            explicit_step: SharedStep::default(),
            stiff_step: SharedStep::default(),
            cost: OnceLock::new(),
            step_work: OnceLock::new(),
            is_regular: OnceLock::new(),
            speeds: OnceLock::new(),
            jacobian: OnceLock::new(),
            taylor_steps: Mutex::default(),
            taylor_lanes: Mutex::default(),
            own_events,
            switches,
            inputs,
            model,
        }
    }

    pub fn dimension(&self) -> usize {
        self.model.dimension()
    }

    pub fn start(&self, parameters: &[f64]) -> Vec<f64> {
        self.starts.kernel(parameters).evaluate(&[])
    }

    /// Like [`Self::start`], for many sets of constants in turn.
    pub fn starter(&self) -> impl FnMut(&[f64]) -> Vec<f64> {
        let mut kernel = self.starts.kernel(&self.model.values());
        move |parameters| {
            kernel.set_parameters(parameters);
            kernel.evaluate(&[])
        }
    }

    /// Compiles the right-hand side now, unless it is so long that a short run is over sooner without.
    pub fn compile(&self) {
        self.rates.compile_if_quick();
    }

    pub fn is_compiled(&self) -> bool {
        self.rates.is_compiled()
    }

    /// What compiled the whole steps that its runs have taken, if they took any.
    pub fn step_back_end(&self) -> Option<&'static str> {
        let taylor = self
            .taylor_steps
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        let others = [&self.explicit_step, &self.stiff_step]
            .into_iter()
            .filter_map(|own| own.step.get()?.as_ref());
        taylor
            .values()
            .chain(others)
            .find_map(|step| step.back_end())
    }

    /// Roughly the arithmetic in one evaluation of the rates.
    pub fn cost(&self) -> usize {
        *self.cost.get_or_init(|| {
            let factor = if self.model.is_renewal() {
                RENEWAL_COST_FACTOR
            } else {
                1
            };
            self.rates.tape.cost() * factor
        })
    }

    /// Roughly the arithmetic in an ordinary step.
    pub fn step_cost(&self) -> usize {
        STEP_OVERHEAD + STAGES * self.cost()
    }

    /// What a step charges to the account of [`work`](crate::work): with its calls of functions, and without its integrals.
    pub fn step_work(&self) -> f64 {
        let tape = &self.rates.tape;
        let work = || (STEP_OVERHEAD + STAGES * tape.cost_with_calls()) as f64;
        *self.step_work.get_or_init(work)
    }

    pub(super) fn forcing_at(&self, parameters: &[f64]) -> Option<Forcing<'_>> {
        Some(Forcing::new(self.forcing.as_ref()?, parameters))
    }

    pub(super) fn starts_by_taylor(&self) -> bool {
        self.floors.is_some()
            && self.switches.is_empty()
            && self.delays.is_empty()
            && self.cost() <= MAX_SHARED_TAYLOR_COST
    }

    pub(super) fn floor(&self, state: usize) -> f64 {
        self.floors
            .as_ref()
            .map_or(FLOOR, |floors| floors[state].max(FLOOR))
    }

    pub(super) fn is_worth_fusing(&self) -> bool {
        self.dimension() <= MAX_FUSED_STATES
            && self.cost() <= MAX_FUSED_COST
            && self.switches.is_empty()
    }

    /// Whether it is an ordinary differential equation with no switches or events.
    pub(super) fn is_smooth(&self) -> bool {
        let model = &self.model;
        !(model.is_map() || model.is_renewal())
            && self.inputs.len() == self.dimension() + 1
            && model.events.is_empty()
    }

    /// Whether it is such an equation, and has no clock either.
    pub fn is_plain(&self) -> bool {
        self.is_smooth() && !self.model.has(Traits::TIME)
    }

    /// Whether the rates are smooth where species vanish, so that 1e-100 can stand in for anything smaller.
    pub fn is_regular(&self) -> bool {
        *self.is_regular.get_or_init(|| {
            let species = self.model.states.iter().filter(|state| state.is_species);
            let absent = species.map(|state| (state.symbol, Expr::zero())).collect();
            let varying = symbolic::parts(&self.frozen_rates, |part| part.has(Traits::STATE));
            let delicate: Vec<_> = (varying.into_iter())
                .filter_map(|part| match part.node() {
                    Node::Power([base, exponent])
                        if exponent.as_integer().is_none_or(|power| power < 0) =>
                    {
                        Some(*base)
                    }
                    Node::Call(Function::Ln | Function::Log10, arguments) => Some(arguments[0]),
                    _ => None,
                })
                .collect();
            symbolic::substitute(&delicate, &absent)
                .iter()
                .all(|base| !base.is_zero() && !base.is_undefined())
        })
    }

    /// How fast each switch's guard changes along the flow.
    pub(super) fn speeds(&self) -> &Arc<Program> {
        self.speeds.get_or_init(|| {
            let speed = |switch: &Switch| {
                let states = symbolic::symbols(&[switch.guard], SymbolKind::State).into_iter();
                let along = states
                    .map(|state| switch.guard.derivative(state) * self.frozen_rates[state.index()]);
                Expr::sum(along.chain([switch.guard.derivative(Expr::time())]))
            };
            Program::new(
                &self.inputs,
                &self.switches.iter().map(speed).collect::<Vec<_>>(),
            )
        })
    }

    pub(super) fn jacobian(&self) -> &Jacobian {
        self.jacobian.get_or_init(|| {
            let jacobian = Jacobian::new(&self.inputs, &self.frozen_rates);
            if self.is_compiled() {
                jacobian.program.compile_if_quick();
            }
            jacobian
        })
    }

    /// Whether its equation can push a state to 0, where it must stop.
    pub(super) fn can_run_out(&self, state: usize) -> bool {
        self.model.states[state].is_species && !self.per_capita[state]
    }

    pub(super) fn taylor_step(&self, order: usize) -> Arc<Fused<f64>> {
        let mut known = self
            .taylor_steps
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        known
            .entry(order)
            .or_insert_with(|| Fused::new(self.taylor_tape(order)))
            .clone()
    }

    pub(super) fn taylor_lanes(&self, order: usize, wants_coefficients: bool) -> Arc<Fused<Lanes>> {
        let mut known = self
            .taylor_lanes
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        let build = || {
            let mut tape = self.taylor_tape(order);
            if !wants_coefficients {
                tape.outputs
                    .truncate(self.dimension() + series::StepOutput::Coefficients as usize);
            }
            Fused::new(tape)
        };
        known
            .entry((order, wants_coefficients))
            .or_insert_with(build)
            .clone()
    }

    fn taylor_tape(&self, order: usize) -> Tape {
        let exhaustible: Vec<_> = (0..self.dimension())
            .filter(|&state| self.can_run_out(state))
            .collect();
        series::taylor_step(&self.rates.tape, order, &exhaustible)
    }
}
