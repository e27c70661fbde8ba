//! One solution of a differential equation, with or without delays, advanced a step at a time.
//!
//! A step is taken on smooth equations (`control`), cut short at the first switch or zero within it (`crossing`),
//! and then whatever jumps there is applied (`jump`).

mod control;
mod crossing;
mod jump;
mod overlap;
mod pole;
mod stall;

use self::control::{Control, SHORT};
use self::jump::JumpMemory;
use super::agenda::Agenda;
use super::field::{Coordinate, Field};
use super::forcing::Forcing;
use super::memory::past::Past;
use super::step::{self, Step};
use super::steppers::attempt::Attempt;
use super::steppers::method::Steppers;
use super::steppers::tolerance::Tolerance;
use super::{Cause, Failure, Log, Options, Scale, Snapshot, System, Trajectory};

/// A species is followed by its logarithm once it falls to this share of its peak, and until it is back at the next.
const CRASHED: f64 = 1e-30;
const RECOVERED: f64 = 1e-20;
/// The same two levels are never below these, which keeps a density well above the floor of the tolerance.
const LEAST_CRASHED: f64 = 1e-80;
const LEAST_RECOVERED: f64 = 1e-70;
/// In a web with this many states some species is always dying out, and its density would set the pace for all. Its
/// logarithm falls in a straight line.
const LARGE_WEB: usize = 200;
/// Below this, near the floor of the tolerance, a density that is not per capita may be mere noise.
const NOISY: f64 = 1e-90;
/// A peak is brought up to date only when it is passed by this factor, so that most steps need not tend the chart.
const PEAK_SLACK: f64 = 10.0;
/// A state of this size is about to overflow.
const TOO_LARGE: f64 = 1e300;

pub struct Run<'a> {
    pub(super) field: Field<'a>,
    pub(super) options: Options,
    pub(super) steppers: Steppers,
    pub(super) tolerance: Tolerance,
    pub(super) control: Control,
    pub(super) agenda: Agenda,
    pub(super) watch: JumpMemory,
    pub(super) forcing: Option<Forcing<'a>>,
    pub(super) log: Log,
    pub(super) time: f64,
    /// The coordinates now, and at the start of the last step.
    pub(super) point: Vec<f64>,
    pub(super) previous: Vec<f64>,
    /// The rates at the start of the step being taken, or last taken.
    pub(super) slope: Vec<f64>,
    /// The last step. Its polynomials are made only on request.
    pub(super) step: Step,
    pub(super) is_dense: bool,
    peaks: Vec<f64>,
    /// A coordinate outside these bounds needs another chart, or has grown too large.
    pub(super) bounds: Vec<(f64, f64)>,
}

impl<'a> Run<'a> {
    pub fn new(
        system: &'a System,
        parameters: &[f64],
        start: &[f64],
        options: Options,
    ) -> Result<Self, Failure> {
        let mut run = Self::before_start(system, parameters, start, options)?;
        if run.field.past.is_some() {
            run.field.load(0.0, start);
            (run.agenda).note_histories(&system.model, parameters, &run.field.delays);
        }
        run.begin()?;
        Ok(run)
    }

    pub fn resume(
        system: &'a System,
        parameters: &[f64],
        from: &Snapshot,
        options: Options,
    ) -> Result<Self, Failure> {
        let point = &from.values[..system.dimension()];
        let mut run = Self::before_start(
            system,
            parameters,
            &system.model.to_densities(point),
            options,
        )?;
        run.field
            .past
            .iter_mut()
            .for_each(|past| past.replace(from.steps(&system.model, Scale::Logarithm)));
        run.agenda.skip_to(from.time);
        run.begin_at(from.time, point)?;
        Ok(run)
    }

    fn before_start(
        system: &'a System,
        parameters: &[f64],
        start: &[f64],
        options: Options,
    ) -> Result<Self, Failure> {
        let mut field = Field::new(system, parameters, start);
        let arguments = field.guards().split_off(system.switches.len());
        let agenda = Agenda::new(system, parameters, &arguments, &field.delays)
            .map_err(|cause| Failure { time: 0.0, cause })?;
        Ok(Self {
            options,
            steppers: Steppers::new(system),
            tolerance: Tolerance::new(options.tolerance, &field),
            control: Control::first(system),
            watch: JumpMemory::new(system),
            forcing: system.forcing_at(parameters),
            log: Log::default(),
            time: 0.0,
            point: start.to_vec(),
            previous: start.to_vec(),
            slope: start.to_vec(),
            step: Step {
                logarithmic: vec![false; start.len()],
                ..Step::default()
            },
            is_dense: true,
            peaks: start.to_vec(),
            bounds: vec![(f64::NAN, f64::NAN); start.len()],
            agenda,
            field,
        })
    }

    /// Starts again from t = 0, at a point on the logarithmic scale. The model must have no delays or timed events.
    pub fn restart(&mut self, logarithms: &[f64]) -> Result<(), Failure> {
        self.begin_at(0.0, logarithms)
    }

    fn begin_at(&mut self, time: f64, logarithms: &[f64]) -> Result<(), Failure> {
        for (state, &value) in logarithms.iter().enumerate() {
            let is_species = self.field.system.model.states[state].is_species;
            (self.point[state], self.field.chart[state]) = match is_species {
                true if value.is_finite() => (value, Coordinate::Logarithm),
                true => (0.0, Coordinate::Density),
                false => (value, Coordinate::Density),
            };
        }
        self.control = Control::starting_at(time, self.log().stats.effort());
        (self.time, self.is_dense) = (time, true);
        self.field.slides.clear();

        self.chart_changed();
        self.begin()
    }

    pub(super) fn fail<T>(&self, cause: Cause) -> Result<T, Failure> {
        Err(Failure {
            time: self.time,
            cause,
        })
    }

    pub(super) fn is_species(&self, state: usize) -> bool {
        self.field.system.model.states[state].is_species
    }

    pub(super) fn make_dense(&mut self) {
        if !std::mem::replace(&mut self.is_dense, true) {
            let Self {
                previous: point,
                slope,
                tolerance,
                ..
            } = self;
            let attempt = Attempt {
                time: self.step.start,
                point,
                slope,
                size: self.control.taken,
                tolerance,
            };
            self.steppers
                .interpolate(&mut self.field, &attempt, &self.point, &mut self.step);
        }
    }

    pub(super) fn chart_changed(&mut self) {
        self.field.refresh();
        self.control.has_same_chart = false;
        self.tolerance = Tolerance::new(self.options.tolerance, &self.field);
        self.bounds.fill((f64::NAN, f64::NAN));
    }

    fn keeps_logarithm(&self, state: usize) -> bool {
        self.options.logarithmic
            || (self.point.len() >= LARGE_WEB && self.field.system.per_capita[state])
    }

    /// Moves species that have crashed to their logarithms, and those that have recovered back.
    fn tend_chart(&mut self) -> Result<(), Failure> {
        let mut changed = false;
        for state in 0..self.point.len() {
            let density = self.field.reading(state, &self.point).density();
            if density.abs() > TOO_LARGE {
                return self.fail(Cause::Unbounded { state });
            }
            let keeps_logarithm = self.keeps_logarithm(state);
            let is_falling = self.point[state] < self.previous[state];
            let point = &mut self.point[state];
            let coordinate = &mut self.field.chart[state];
            self.peaks[state] = self.peaks[state].max(density);
            let crashed = crash_level(self.peaks[state]);
            let recovered = recovery_level(self.peaks[state]);
            let is_sure = self.field.system.per_capita[state] || (is_falling && density > NOISY);
            match coordinate {
                _ if !self.field.system.model.states[state].is_species => {}
                Coordinate::Density
                    if density > 0.0 && (keeps_logarithm || (density < crashed && is_sure)) =>
                {
                    (*point, *coordinate, changed) = (density.ln(), Coordinate::Logarithm, true);
                }
                Coordinate::Logarithm if density > recovered && !keeps_logarithm => {
                    (*point, *coordinate, changed) = (density, Coordinate::Density, true);
                }
                _ => {}
            }
        }
        if changed {
            self.chart_changed();
        }
        for state in 0..self.point.len() {
            let peak = self.peaks[state];
            let is_logarithm = self.field.chart[state] == Coordinate::Logarithm;
            self.step.logarithmic[state] = is_logarithm;
            self.bounds[state] = match is_logarithm {
                true if self.keeps_logarithm(state) => (f64::NEG_INFINITY, TOO_LARGE.ln()),
                true => (f64::NEG_INFINITY, recovery_level(peak).ln()),
                false if !self.field.system.model.states[state].is_species => {
                    (-TOO_LARGE, TOO_LARGE)
                }
                false if self.point[state] == 0.0 => (0.0, 0.0),
                false => (crash_level(peak), (PEAK_SLACK * peak).min(TOO_LARGE)),
            };
        }
        Ok(())
    }

    /// An inflow that begins in a deep trough would lift a logarithm faster than the clock can tell, so the species that
    /// it feeds goes back to its density.
    fn surface_flooded(&mut self) {
        let may_be_fed = |&state: &usize| {
            self.field.chart[state] == Coordinate::Logarithm && !self.field.system.per_capita[state]
        };
        let sunken: Vec<_> = (0..self.point.len()).filter(may_be_fed).collect();
        if sunken.is_empty() {
            return;
        }
        let moment = SHORT * self.time;
        let rates = self.field.plain_rates(self.time + moment, &self.point);
        for state in sunken {
            let density = self.point[state].exp();
            if rates[state] * moment > density.max(NOISY) {
                (self.point[state], self.field.chart[state]) = (density, Coordinate::Density);
                self.step.logarithmic[state] = false;
                self.chart_changed();
            }
        }
    }
}

fn crash_level(peak: f64) -> f64 {
    (CRASHED * peak).max(LEAST_CRASHED)
}

fn recovery_level(peak: f64) -> f64 {
    (RECOVERED * peak).max(LEAST_RECOVERED)
}

#[inline]
pub fn is_within(point: &[f64], bounds: &[(f64, f64)]) -> bool {
    point
        .iter()
        .zip(bounds)
        .all(|(coordinate, (low, high))| low <= coordinate && coordinate <= high)
}

impl Trajectory for Run<'_> {
    fn reach(&mut self, time: f64, limit: f64) -> Result<(), Failure> {
        while self.time < time && !self.log.stopped {
            self.coast(time.min(limit));
            self.advance(limit)?;
        }
        Ok(())
    }

    fn advance(&mut self, limit: f64) -> Result<(), Failure> {
        if !is_within(&self.point, &self.bounds) {
            self.tend_chart()?;
        }
        if std::mem::take(&mut self.watch.has_jumped) {
            self.surface_flooded();
        }
        let mut jumps = self.take_step(limit)?;
        jumps |= self.stop_at_first_change();
        if jumps || self.time >= self.agenda.next || self.field.past.is_some() {
            self.make_dense();
            self.field
                .past
                .iter_mut()
                .for_each(|past| past.push(&self.step));
            if jumps || self.time >= self.agenda.next {
                self.jump()?;
            }
        }
        Ok(())
    }

    fn time(&self) -> f64 {
        self.time
    }

    fn sample(&mut self, time: f64, scale: Scale, state: &mut [f64]) {
        if time < self.time {
            self.make_dense();
        }
        for (index, value) in state.iter_mut().enumerate() {
            let reading = if time < self.time {
                self.step.reading(index, time)
            } else {
                self.field.reading(index, &self.point)
            };
            *value = reading.on(scale, self.is_species(index));
        }
    }

    fn displace(&mut self, changes: &[(usize, f64)]) -> Result<(), Failure> {
        for &(state, value) in changes {
            (self.point[state], self.field.chart[state]) = (value, Coordinate::Density);
        }
        self.chart_changed();
        self.agenda.note_jump(self.time);
        if self.watch.is_needless {
            Ok(())
        } else {
            self.jump()
        }
    }

    fn scale_departure(&mut self, factor: f64) {
        self.make_dense();
        step::scale_departure(&mut self.point, factor);
        self.tolerance.noise.fill(0.0);
        self.field
            .past
            .iter_mut()
            .flat_map(|past| &mut past.steps)
            .for_each(|step| step.scale_departure(factor));
    }

    fn log(&mut self) -> &mut Log {
        self.log.stats.evaluations = self.field.evaluations;
        self.log.stats.wide_evaluations = self.field.wide_evaluations;
        &mut self.log
    }

    fn past(&mut self) -> Option<&mut Past> {
        self.field.past.as_mut()
    }
}
