//! Renewal equations, and differential equations with integrals over the past, by collocation at Gauss nodes
//! (Brunner 2004, "Collocation Methods for Volterra Integral and Related Functional Equations").

mod integral;
mod switches;

use self::integral::Integral;
use self::switches::Watch;
use super::agenda::Agenda;
use super::forcing::Forcing;
use super::memory::past::Past;
use super::step::{Reading, Step};
use super::{Cause, Failure, Log, Options, Scale, Snapshot, Stats, System, Trajectory};
use crate::cancel;
use crate::compile::{Kernel, Program};
use crate::model::Form;
use crate::numeric::matrix::{Matrix, dot};
use crate::numeric::quadrature::{gauss, interpolation};
use crate::symbolic::{self, Expr, Function, Traits};

const NODES: usize = 8;
/// The fit through the nodes magnifies rounding, so no tighter tolerance can be met.
const LEAST_TOLERANCE: f64 = 1e-12;
/// The error allowed in a state that is 0.
const LEAST_ALLOWED_ERROR: f64 = 1e-290;
/// The ends of a step are checked this share inside it, on the right side of any jump there.
const END_INSET: f64 = 1e-9;

/// The most fixed-point iterations for the states at an instant, and for a step's polynomials.
const MAX_INSTANT_ITERATIONS: usize = 200;
const MAX_STEP_ITERATIONS: usize = 30;
/// A step's iteration has converged when it changes by less than this share of the allowed error.
const CONVERGED: f64 = 0.05;
/// A step that will be rejected needs its error only to this share.
const ROUGHLY_CONVERGED: f64 = 0.01;

const FIRST_STEP: f64 = 1e-3;
/// The next step is this share of the longest that the error suggests, so that few are rejected.
const SAFETY: f64 = 0.85;
/// Limits on the next size over the last: after a step that passed, and after one that did not.
const LEAST_STRETCH: f64 = 0.5;
const MOST_STRETCH: f64 = 3.0;
const LEAST_STRETCH_ON_REJECTION: f64 = 0.2;
/// The same, where the iteration failed and so gave no error to go by.
const STRETCH_ON_DIVERGENCE: f64 = 0.3;
/// A step that was cut to land on a time vouches for no more than this many times its size.
const MOST_OVER_TAKEN: f64 = 1e3;
/// A step below this share of the time, or of the first step early on, is not shortened further.
const LEAST_STEP: f64 = 1e-12;
/// No step is planned below this share of the time, so that the clock moves.
const LEAST_PLANNED_STEP: f64 = 1e-13;

/// Where no step succeeds, a state beyond this is taken to have blown up.
const BLOWN_UP: f64 = 1e9;
/// A state of this size is about to overflow.
const TOO_LARGE: f64 = 1e290;
/// A run is given up when it is heading for more steps than this.
const MAX_STEPS: f64 = 1e8;
/// Against a budget of steps, so many pieces of integrals count as one.
const PIECES_IN_STEP: u64 = 20;
const STEPS_BETWEEN_PACE_CHECKS: u64 = 10_000;

pub struct Renewal<'a> {
    system: &'a System,
    parameters: Vec<f64>,
    tolerance: f64,
    budget: u64,
    /// Takes the states, the time, the integrals and the delayed values.
    right_sides: Kernel,
    integrals: Vec<Integral>,
    delays: Vec<(usize, f64)>,
    past: Past,
    agenda: Agenda,
    watch: Watch,
    forcing: Option<Forcing<'a>>,
    /// Where in a step the equations are met, then where they are checked: its two ends, and any excursion.
    moments: Vec<f64>,
    interpolation: Matrix,
    step: Step,
    state: Vec<f64>,
    size: f64,
    /// How many steps in a row were too short to be refused, and missed their tolerance.
    forced_steps: u64,
    log: Log,
}

impl<'a> Renewal<'a> {
    pub fn new(
        system: &'a System,
        parameters: &[f64],
        start: &[f64],
        options: Options,
    ) -> Result<Self, Failure> {
        let mut renewal = Self::before_start(system, parameters, start, options, f64::INFINITY)?;
        renewal
            .agenda
            .note_histories(&system.model, parameters, &[]);
        renewal.begun()
    }

    /// An integral up to `t` then goes back only as far as the snapshot does.
    pub fn resume(
        system: &'a System,
        parameters: &[f64],
        from: &Snapshot,
        options: Options,
    ) -> Result<Self, Failure> {
        let start = system.model.to_densities(&from.values);
        let mut renewal = Self::before_start(system, parameters, &start, options, from.memory())?;
        renewal
            .past
            .replace(from.steps(&system.model, Scale::Density));
        renewal.agenda.skip_to(from.time);
        (renewal.step.start, renewal.step.end) = (from.time, from.time);
        renewal.begun()
    }

    fn begun(mut self) -> Result<Self, Failure> {
        self.meet_equations().map_err(|cause| Failure {
            time: self.step.end,
            cause,
        })?;
        Ok(self)
    }

    fn before_start(
        system: &'a System,
        parameters: &[f64],
        start: &[f64],
        options: Options,
        memory: f64,
    ) -> Result<Self, Failure> {
        let at_start = |cause| Failure { time: 0.0, cause };
        let model = &system.model;
        let rates = model.rates();
        let value = |expr: Expr| expr.approximate_with(|constant| parameters[constant.index]);
        let written = symbolic::calls(&rates, Function::Integral);
        let mut delayed = symbolic::parts(&rates, |part| {
            part.has(Traits::DELAY) && !written.contains(&part)
        });
        delayed.retain(|part| part.as_call(Function::Delayed).is_some());
        let delays: Vec<_> = delayed
            .iter()
            .map(|part| (part.operands()[0].index(), value(part.operands()[1])))
            .collect();
        let mut integrals: Vec<_> = written
            .iter()
            .map(|&integral| Integral::new(model, integral, parameters, options.tolerance))
            .collect();
        integrals
            .iter_mut()
            .for_each(|integral| integral.oldest = integral.oldest.min(memory));
        let ages = integrals
            .iter()
            .flat_map(|integral| [integral.youngest, integral.oldest]);
        let spans: Vec<_> = ages.chain(delays.iter().map(|(_, delay)| *delay)).collect();
        let finite: Vec<_> = spans
            .iter()
            .copied()
            .filter(|span| *span != f64::INFINITY)
            .collect();
        let inputs = [model.symbols(), vec![Expr::time()], written, delayed].concat();
        let nodes = gauss::<NODES>().map(|(node, _)| node);
        Ok(Self {
            system,
            parameters: parameters.to_vec(),
            tolerance: options.tolerance.max(LEAST_TOLERANCE),
            budget: options.budget,
            right_sides: Program::new(&inputs, &rates).kernel(parameters),
            past: Past::new(
                system,
                parameters,
                start,
                spans.iter().copied().fold(0.0, f64::max),
            ),
            agenda: Agenda::new(system, parameters, &[], &finite).map_err(at_start)?,
            watch: Watch::new(model, parameters),
            forcing: system.forcing_at(parameters),
            moments: [&nodes[..], &[END_INSET, 1.0 - END_INSET]].concat(),
            interpolation: interpolation(&nodes),
            step: Step {
                logarithmic: vec![false; start.len()],
                ..Step::default()
            },
            state: start.to_vec(),
            size: FIRST_STEP,
            forced_steps: 0,
            log: Log::default(),
            integrals,
            delays,
        })
    }

    fn is_given(&self, state: usize) -> bool {
        self.system.model.states[state].form == Form::Renewal
    }

    /// The right-hand sides, given the share of each integral that lies before the present step.
    fn evaluate(&mut self, time: f64, state: &[f64], settled: &[f64]) -> Vec<f64> {
        let mut inputs = [state, &[time]].concat();
        for (integral, settled) in self.integrals.iter_mut().zip(settled) {
            inputs.push(settled + integral.since(self.step.end, time, state, &mut self.past));
        }
        for &(index, delay) in &self.delays {
            inputs.push(if delay > 0.0 {
                self.past.recall(index, time, delay).value
            } else {
                state[index]
            });
        }
        self.log.stats.evaluations += 1;
        let mut sides = self.right_sides.evaluate(&inputs);
        for (index, side) in sides
            .iter_mut()
            .enumerate()
            .filter(|(index, _)| self.system.model.states[*index].is_species)
        {
            if *side < 0.0 && (self.is_given(index) || state[index] <= 0.0) {
                self.log.note_held(index, time);
                *side = 0.0;
            }
        }
        sides
    }

    fn settled(&mut self, time: f64, state: &[f64]) -> Vec<f64> {
        self.integrals
            .iter_mut()
            .map(|integral| integral.before(self.step.end, time, state, &mut self.past))
            .collect()
    }

    /// Gives the states that have a renewal equation its value now, which may differ from that just before.
    fn meet_equations(&mut self) -> Result<(), Cause> {
        self.past.inside = f64::INFINITY;
        let mut unmet = 0;
        for _ in 0..MAX_INSTANT_ITERATIONS {
            let time = self.step.end;
            let old = self.state.clone();
            let settled = self.settled(time, &old);
            let sides = self.evaluate(time, &old, &settled);
            if let Some(state) = sides.iter().position(|side| !side.is_finite()) {
                return Err(self.system.undefined(state, &self.parameters, time, &old));
            }
            self.state = (0..old.len())
                .map(|state| {
                    if self.is_given(state) {
                        sides[state]
                    } else {
                        old[state]
                    }
                })
                .collect();
            match old
                .iter()
                .zip(&self.state)
                .position(|(old, new)| (old - new).abs() > self.tolerance * new.abs())
            {
                Some(state) => unmet = state,
                None => return Ok(()),
            }
        }
        Err(Cause::Singular { state: unmet })
    }

    /// The step's polynomials and its error as a share of what is allowed, by iterating to a fixed point.
    fn attempt(&mut self, size: f64) -> Option<(Step, f64)> {
        let start = self.step.end;
        let states = self.state.len();
        let mut step = Step {
            start,
            end: start + size,
            unit: size,
            coefficients: self.state.clone(),
            ..self.step.clone()
        };
        self.past.inside = start + size / 2.0;
        let times: Vec<_> = self
            .moments
            .iter()
            .map(|moment| start + moment * size)
            .collect();
        let at = |step: &Step, time: f64| {
            (0..states)
                .map(|state| step.reading(state, time).value)
                .collect::<Vec<_>>()
        };
        let reads_present = self.integrals.iter().any(|integral| integral.reads_present);
        let mut settled: Vec<Vec<f64>> = Vec::new();
        for _ in 0..MAX_STEP_ITERATIONS {
            self.past.guess = Some(step.clone());
            if reads_present || settled.is_empty() {
                settled = times
                    .iter()
                    .map(|&time| self.settled(time, &at(&step, time)))
                    .collect();
            }
            let sides: Vec<Vec<f64>> = times
                .iter()
                .zip(&settled)
                .map(|(&time, settled)| self.evaluate(time, &at(&step, time), settled))
                .collect();
            let old = std::mem::replace(&mut step.coefficients, vec![0.0; (NODES + 1) * states]);
            let old = Step {
                coefficients: old,
                ..step.clone()
            };
            let mut change = 0.0f64;
            let mut error = 0.0f64;
            for state in 0..states {
                let values: Vec<_> = sides
                    .iter()
                    .map(|at_node| at_node[state] - sides[0][state])
                    .collect();
                let mut fitted: Vec<_> = (0..NODES)
                    .map(|order| dot(self.interpolation.row(order), &values))
                    .collect();
                let miss = |end: usize| {
                    fitted
                        .iter()
                        .rev()
                        .fold(0.0, |sum, c| sum * self.moments[end] + c)
                        - values[end]
                };
                let mut misfit = (NODES..times.len()).map(|at| miss(at).abs()).sum::<f64>();
                fitted[0] += sides[0][state];
                if !self.is_given(state) {
                    let integrated = fitted
                        .iter()
                        .zip(1..)
                        .map(|(coefficient, order)| size * coefficient / f64::from(order));
                    (fitted, misfit) = (
                        [self.state[state]].into_iter().chain(integrated).collect(),
                        misfit * size,
                    );
                }
                fitted
                    .iter()
                    .enumerate()
                    .for_each(|(order, &value)| step.coefficients[order * states + state] = value);
                let [new, old] = [&step, &old].map(|step: &Step| {
                    [NODES, NODES / 2, NODES + 1].map(|at| step.reading(state, times[at]).value)
                });
                let allowed =
                    self.tolerance * crate::numeric::matrix::largest(&new) + LEAST_ALLOWED_ERROR;
                change = (0..3)
                    .map(|at| (new[at] - old[at]).abs() / allowed)
                    .fold(change, f64::max);
                error = Some(misfit / allowed)
                    .filter(|error| !error.is_nan())?
                    .max(error);
            }
            if has_converged(change, error) {
                return Some((step, error));
            }
        }
        None
    }

    /// A state may cross a threshold and come back between two nodes, so the equations are checked there too.
    fn attempt_with_excursion(&mut self, size: f64) -> Option<(Step, f64)> {
        let (step, error) = self.attempt(size)?;
        let passed = Some(&step).filter(|_| error <= 1.0);
        let Some(moment) = passed.and_then(|step| self.watch.excursion(step, self.state.len()))
        else {
            return Some((step, error));
        };
        self.moments.push(moment);
        let again = self.attempt(size);
        self.moments.pop();
        again
    }

    /// Where the next step must end if it gets so far, and whether a switch moves there.
    fn next_stop(&self, limit: f64) -> (f64, bool) {
        let time = self.step.end;
        let stop = limit.min(self.agenda.next);
        let end = stop.min(time + self.size);
        match self.watch.first_due(time, end) {
            Some(switch) if stop - switch > least_step(switch) => (switch, true),
            switch => (stop, switch.is_some()),
        }
    }

    fn take_step(&mut self, stop: f64) -> Result<(), Cause> {
        let time = self.step.end;
        loop {
            let size = self.size.min(stop - time);
            // A jump in a formula can be narrowed down only so far; what is left of it is too brief to matter.
            let is_least = size < least_step(time);
            match self.attempt_with_excursion(size) {
                _ if cancel::requested() => return Err(Cause::Interrupted),
                Some((step, error)) if error <= 1.0 || is_least => {
                    self.step = Step {
                        end: if size == stop - time { stop } else { step.end },
                        ..step
                    };
                    let stretch = stretch_for(error).clamp(LEAST_STRETCH, MOST_STRETCH);
                    self.size = (self.size * stretch)
                        .min(MOST_OVER_TAKEN * size)
                        .max(LEAST_PLANNED_STEP * time);
                    self.forced_steps = if error > 1.0 {
                        self.forced_steps + 1
                    } else {
                        0
                    };
                    // Past a kink, a state that rises from 0 is all rounding over so short a step, and only a long one can pass.
                    if self.forced_steps.is_power_of_two() {
                        self.size = self.size.max(FIRST_STEP);
                    }
                    self.past.push(&self.step);
                    self.step.coordinates(self.step.end, &mut self.state);
                    return if error > 1.0 {
                        self.meet_equations()
                    } else {
                        Ok(())
                    };
                }
                None if is_least => {
                    let largest = (0..self.state.len())
                        .max_by(|&a, &b| self.state[a].abs().total_cmp(&self.state[b].abs()));
                    let state = largest.unwrap_or(0);
                    return Err(if self.state[state].abs() > BLOWN_UP {
                        Cause::Unbounded { state }
                    } else {
                        Cause::Singular { state }
                    });
                }
                None => self.size = size * STRETCH_ON_DIVERGENCE,
                Some((_, error)) => {
                    self.size = size * stretch_for(error).max(LEAST_STRETCH_ON_REJECTION)
                }
            }
            self.log.stats.rejected += 1;
        }
    }

    fn step_and_check(&mut self, limit: f64) -> Result<(), Cause> {
        let (stop, has_switch) = self.next_stop(limit);
        let planned = self.size.min(stop - self.step.end);
        if let Some(forcing) = &mut self.forcing
            && let safe = forcing.shorten(self.step.end, planned)
            && safe < planned
        {
            self.size = safe;
        }
        self.take_step(stop)?;
        self.log.stats.other_steps += 1;
        self.log.stats.pieces = self.integrals.iter().map(|own| own.pieces).sum();
        let Stats {
            other_steps,
            pieces,
            ..
        } = self.log.stats;
        let is_too_slow = other_steps.is_multiple_of(STEPS_BETWEEN_PACE_CHECKS)
            && limit.is_finite()
            && limit - self.step.end > MAX_STEPS * self.size;
        if let Some(state) = self.state.iter().position(|value| value.abs() > TOO_LARGE) {
            return Err(Cause::Unbounded { state });
        } else if self.watch.chatters(self.step.end - self.step.start) {
            return Err(Cause::Invalid(
                "a model with an integral cannot be followed once a state slides along a switch"
                    .into(),
            ));
        } else if is_too_slow || pieces / PIECES_IN_STEP > self.budget {
            return Err(Cause::TooSlow { step: self.size });
        } else if self.step.end >= self.agenda.next || (has_switch && self.step.end == stop) {
            self.agenda.take_due(self.step.end);
            // A delay outside an integral carries a jump on for ever, no smoother.
            if !self.delays.is_empty() {
                self.agenda.note_jump(self.step.end);
            }
            self.meet_equations()?;
        }
        Ok(())
    }
}

fn least_step(time: f64) -> f64 {
    LEAST_STEP * time.max(FIRST_STEP)
}

/// Both are shares of the allowed error.
fn has_converged(change: f64, error: f64) -> bool {
    change < CONVERGED || (change < ROUGHLY_CONVERGED * error && error > 1.0)
}

/// What the next size should be, over that of a step with this error.
fn stretch_for(error: f64) -> f64 {
    SAFETY * error.powf(-1.0 / NODES as f64)
}

impl Trajectory for Renewal<'_> {
    fn advance(&mut self, limit: f64) -> Result<(), Failure> {
        self.step_and_check(limit).map_err(|cause| Failure {
            time: self.step.end,
            cause,
        })
    }

    fn time(&self) -> f64 {
        self.step.end
    }

    fn sample(&mut self, time: f64, scale: Scale, state: &mut [f64]) {
        for (index, value) in state.iter_mut().enumerate() {
            let reading = if time < self.step.end {
                self.step.reading(index, time)
            } else {
                Reading::plain(self.state[index])
            };
            *value = reading.on(scale, self.system.model.states[index].is_species);
        }
    }

    fn displace(&mut self, _: &[(usize, f64)]) -> Result<(), Failure> {
        Err(Failure {
            time: self.step.end,
            cause: Cause::Invalid("a state that its past decides cannot be moved".into()),
        })
    }

    fn scale_departure(&mut self, factor: f64) {
        super::step::scale_departure(&mut self.state, factor);
        self.past
            .steps
            .iter_mut()
            .for_each(|step| step.scale_departure(factor));
    }

    fn log(&mut self) -> &mut Log {
        &mut self.log
    }

    fn past(&mut self) -> Option<&mut Past> {
        Some(&mut self.past)
    }
}
