//! Iterates a map, one generation to a step.

use super::agenda::Agenda;
use super::field::DEEP;
use super::memory::past::Past;
use super::step::Reading;
use super::triggers::Triggers;
use super::{Cause, Failure, Log, Scale, Snapshot, System, Trajectory};
use crate::cancel;
use crate::compile::{Kernel, Scalar, Wide};
use crate::symbolic::Function;

/// Beyond this size, the products within a generation could overflow in doubles.
const HUGE: f64 = 1e100;
/// A state of this size is itself about to overflow.
const TOO_LARGE: f64 = 1e300;
/// A logarithm below this can only have come from [`Wide::TINY`], and so stands for 0.
const VANISHED_LOGARITHM: f64 = -1e10;

pub struct Iteration<'a> {
    system: &'a System,
    parameters: Vec<f64>,
    rates: Kernel,
    conditions: Kernel,
    agenda: Agenda,
    triggers: Triggers,
    /// The densities, then the time.
    inputs: Vec<f64>,
    next: Vec<f64>,
    /// The densities again, while one is too small for a double.
    deep: Option<Vec<Wide>>,
    log: Log,
}

impl<'a> Iteration<'a> {
    pub fn new(system: &'a System, parameters: &[f64], start: &[f64]) -> Result<Self, Failure> {
        let mut iteration = Self::before_events(system, parameters, start, 0.0)?;
        iteration
            .fire_events()
            .map_err(|cause| Failure { time: 0.0, cause })?;
        Ok(iteration)
    }

    pub fn resume(
        system: &'a System,
        parameters: &[f64],
        from: &Snapshot,
    ) -> Result<Self, Failure> {
        let each = system.model.states.iter().zip(&from.values);
        let wide: Vec<_> = each
            .map(|(state, &value)| {
                Reading {
                    value,
                    is_logarithm: state.is_species,
                }
                .wide()
            })
            .collect();
        let start: Vec<_> = wide.iter().map(Wide::approximate).collect();
        let mut iteration = Self::before_events(system, parameters, &start, from.time)?;
        iteration.agenda.skip_to(from.time);
        iteration.keep_if_deep(wide);
        Ok(iteration)
    }

    fn before_events(
        system: &'a System,
        parameters: &[f64],
        start: &[f64],
        time: f64,
    ) -> Result<Self, Failure> {
        let mut conditions = system.guards.kernel(parameters);
        let inputs = [start, &[time]].concat();
        let arguments = conditions.evaluate(&inputs);
        let mut triggers = Triggers::new(system);
        let mut log = Log::default();
        triggers.begin(system, &arguments, &mut log);
        let agenda = Agenda::new(system, parameters, &arguments, &[])
            .map_err(|cause| Failure { time, cause })?;
        Ok(Self {
            system,
            parameters: parameters.to_vec(),
            rates: system.rates.kernel(parameters),
            conditions,
            agenda,
            triggers,
            inputs,
            next: start.to_vec(),
            deep: None,
            log,
        })
    }

    fn keep_if_deep(&mut self, densities: Vec<Wide>) {
        let is_deep = densities
            .iter()
            .any(|value| value.is_positive() && value.approximate() < DEEP);
        self.deep = is_deep.then_some(densities);
    }

    fn reading(&self, state: usize) -> Reading {
        let is_species = self.system.model.states[state].is_species;
        self.deep
            .as_ref()
            .map_or(Reading::plain(self.inputs[state]), |deep| {
                Reading::from_wide(deep[state], is_species)
            })
    }

    fn iterate(&mut self) -> Result<(), Cause> {
        let states = self.next.len();
        self.rates.run(&self.inputs, &mut self.next);
        let is_ordinary = |(new, old): (&f64, &f64)| {
            (DEEP..HUGE).contains(&new.abs()) || (*new == 0.0 && *old == 0.0)
        };
        if self.deep.is_some() || !self.next.iter().zip(&self.inputs).all(is_ordinary) {
            self.iterate_widely()?;
        }
        self.inputs[states] += 1.0;
        for (state, &value) in self.next.iter().enumerate() {
            self.inputs[state] = value;
            if value < 0.0 && self.system.model.states[state].is_species {
                self.log.note_held(state, self.inputs[states]);
                self.inputs[state] = 0.0;
                self.deep
                    .iter_mut()
                    .for_each(|deep| deep[state] = 0.0.into());
            }
        }
        self.fire_events()
    }

    fn iterate_widely(&mut self) -> Result<(), Cause> {
        let system = self.system;
        let time = self.time();
        let mut inputs: Vec<_> = (0..self.next.len())
            .map(|state| (self.deep.as_ref()).map_or(self.inputs[state].into(), |deep| deep[state]))
            .chain([time.into()])
            .collect();
        let parameters: Vec<_> = self.parameters.iter().copied().map(Wide::from).collect();
        let mut next = system.rates.tape.evaluate(&inputs, &parameters);
        if next.iter().any(|value| value.approximate().is_nan()) {
            // As for a flow, a formula such as x*ln(x) has its limit where a species is absent.
            let absent = (0..next.len()).filter(|&state| {
                system.model.states[state].is_species && !inputs[state].is_positive()
            });
            absent
                .collect::<Vec<_>>()
                .into_iter()
                .for_each(|state| inputs[state] = Wide::TINY);
            next = system.rates.tape.evaluate(&inputs, &parameters);
            next.iter_mut()
                .filter(|value| value.ln() < VANISHED_LOGARITHM)
                .for_each(|value| *value = 0.0.into());
        }
        for (state, value) in next.iter().enumerate() {
            self.next[state] = value.approximate();
            if self.next[state].is_nan() || value.is_infinite() {
                return Err(system.undefined(state, &self.parameters, time, &self.inputs));
            } else if self.next[state].abs() > TOO_LARGE {
                return Err(Cause::Unbounded { state });
            }
        }
        self.keep_if_deep(next);
        Ok(())
    }

    fn fire_events(&mut self) -> Result<(), Cause> {
        if self.system.model.events.is_empty() {
            return Ok(());
        }
        let mut due = self.agenda.take_due(self.time());
        loop {
            due.extend(
                self.triggers
                    .turned_true(self.system, &self.conditions.evaluate(&self.inputs)),
            );
            due.sort_unstable();
            if due.is_empty() || self.log.stopped {
                return Ok(());
            }
            for (state, value) in self.triggers.fire(
                self.system,
                due.remove(0),
                (&self.inputs, &self.parameters),
                &mut self.log,
            )? {
                self.inputs[state] = value;
                self.deep
                    .iter_mut()
                    .for_each(|deep| deep[state] = value.into());
            }
        }
    }
}

impl Trajectory for Iteration<'_> {
    fn advance(&mut self, _limit: f64) -> Result<(), Failure> {
        let time = self.time() + 1.0;
        self.log.stats.other_steps += 1;
        self.log.stats.evaluations += 1;
        crate::work::charge(self.system.step_work());
        if cancel::requested() {
            Err(Cause::Interrupted)
        } else {
            self.iterate()
        }
        .map_err(|cause| Failure { time, cause })
    }

    fn time(&self) -> f64 {
        self.inputs[self.next.len()]
    }

    fn sample(&mut self, _time: f64, scale: Scale, state: &mut [f64]) {
        for (index, value) in state.iter_mut().enumerate() {
            *value = self
                .reading(index)
                .on(scale, self.system.model.states[index].is_species);
        }
    }

    fn displace(&mut self, changes: &[(usize, f64)]) -> Result<(), Failure> {
        for &(state, value) in changes {
            self.inputs[state] = value;
            self.deep
                .iter_mut()
                .for_each(|deep| deep[state] = value.into());
        }
        Ok(())
    }

    fn scale_departure(&mut self, factor: f64) {
        let states = self.next.len();
        super::step::scale_departure(&mut self.inputs[..states], factor);
        self.deep
            .iter_mut()
            .flat_map(|deep| &mut deep[states / 2..])
            .for_each(|departure| *departure = *departure * factor.into());
    }

    fn lift_departure(&mut self) -> f64 {
        let Some(deep) = &mut self.deep else {
            return 0.0;
        };
        let first = deep.len() / 2;
        let size = |part: &Wide| Wide::call(Function::Abs, &[*part]).ln();
        let largest = deep[first..]
            .iter()
            .map(size)
            .fold(f64::NEG_INFINITY, f64::max);
        if !largest.is_finite() || largest > DEEP.ln() {
            return 0.0;
        }
        for (part, input) in deep.iter_mut().zip(&mut self.inputs).skip(first) {
            *part = *part * Wide::exp(-largest);
            *input = part.approximate();
        }
        -largest
    }

    fn log(&mut self) -> &mut Log {
        &mut self.log
    }

    fn past(&mut self) -> Option<&mut Past> {
        None
    }
}
