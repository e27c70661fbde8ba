//! The right-hand side as a stepper sees it: in the present coordinates, with switches frozen and delays looked up.

use super::System;
use super::jacobian::{LinearSolver, Tangent, TangentRow};
use super::memory::moving::MovingDelays;
use super::memory::past::Past;
use super::step::Reading;
use crate::compile::{Interpreter, Kernel, LANES, Scalar, Tape, Wide, quick_exp};
use crate::model::value_with;
use crate::numeric::matrix::Matrix;
use crate::symbolic::{Expr, Traits};
use crate::vectors::with_wide_vectors;
use crate::work;

/// Densities below this are not trusted to doubles, whose products would underflow.
pub const DEEP: f64 = 1e-100;
/// A state above this is so much larger than [`DEEP`] that lifting a rare species does not show in its rate.
const FAR_ABOVE_DEEP: f64 = 1e40 * DEEP;
/// A rate has a limit at an absent species if two approaches to it agree to this share.
const LIMIT_AGREEMENT: f64 = 1e-9;
/// The work that a past adds for each present or delayed value; and that of evaluating the guards or their speeds.
const READING_WORK: f64 = 6.0;
const GUARDS_WORK: f64 = 70.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coordinate {
    Density,
    Logarithm,
    /// A species that stays at 0 while its equation pushes it down.
    Held,
}

/// A switch on whose edge the state runs along, pressed to it from both sides.
#[derive(Clone, Copy)]
pub struct Slide {
    pub switch: usize,
    /// The lower of its two modes.
    pub lower: f64,
    /// The share of the upper mode in the motion, as last computed.
    pub weight: f64,
}

/// The motion with each sliding switch in one of its two modes.
struct SideMotion {
    rates: Vec<f64>,
    /// How fast each guard changes.
    speeds: Vec<f64>,
}

pub struct Field<'a> {
    pub system: &'a System,
    pub parameters: Vec<f64>,
    pub inputs: Vec<f64>,
    pub chart: Vec<Coordinate>,
    pub slides: Vec<Slide>,
    pub past: Option<Past>,
    /// As last loaded, for those that move.
    pub delays: Vec<f64>,
    pub moving: Option<MovingDelays>,
    pub tangent: Option<Tangent>,
    /// The relative error that solving by products may leave.
    pub accuracy: f64,
    pub evaluations: u64,
    pub wide_evaluations: u64,
    /// Whether a point can go to the compiled code as it is.
    is_direct: bool,
    rates: Kernel,
    guards: Kernel,
    speeds: Option<Kernel>,
    jacobian: Option<Kernel>,
    wide_rates: Option<Interpreter<'a, Wide>>,
    recalled: Vec<Reading>,
    /// The point last loaded, if there are guards.
    loaded: Vec<f64>,
}

impl<'a> Field<'a> {
    pub fn new(system: &'a System, parameters: &[f64], start: &[f64]) -> Self {
        let moving = MovingDelays::new(system, parameters);
        let fixed = |(_, delay): &(usize, Expr)| {
            if delay.has(Traits::VARYING) {
                0.0
            } else {
                value_with(*delay, parameters)
            }
        };
        let delays: Vec<_> = system.delays.iter().map(fixed).collect();
        let longest = system
            .moving_delays
            .iter()
            .map(|(_, lags)| lags.longest(parameters));
        let reach = delays.iter().copied().chain(longest).reduce(f64::max);
        Self {
            system,
            parameters: parameters.to_vec(),
            inputs: vec![0.0; system.inputs.len()],
            chart: vec![Coordinate::Density; start.len()],
            slides: Vec::new(),
            moving,
            tangent: None,
            loaded: Vec::new(),
            accuracy: 0.0,
            past: reach.map(|reach| Past::new(system, parameters, start, reach)),
            evaluations: 0,
            wide_evaluations: 0,
            is_direct: delays.is_empty(),
            rates: system.rates.kernel(parameters),
            guards: system.guards.kernel(parameters),
            speeds: None,
            jacobian: None,
            wide_rates: None,
            recalled: vec![Reading::plain(0.0); delays.len()],
            delays,
        }
    }

    pub fn modes(&mut self) -> &mut [f64] {
        &mut self.inputs[self.chart.len() + 1..][..self.system.switches.len()]
    }

    pub fn is_direct(&self) -> bool {
        self.is_direct
    }

    /// To be called after a change to the chart or the slides.
    pub fn refresh(&mut self) {
        let all_densities = self
            .chart
            .iter()
            .all(|coordinate| *coordinate == Coordinate::Density);
        self.is_direct = all_densities && self.slides.is_empty() && self.past.is_none();
    }

    pub fn reading(&self, state: usize, point: &[f64]) -> Reading {
        Reading {
            value: point[state],
            is_logarithm: self.chart[state] == Coordinate::Logarithm,
        }
    }

    /// Fills in the inputs, all but the modes.
    pub fn load(&mut self, time: f64, point: &[f64]) {
        if point.len() < LANES || !self.load_many(point) {
            for state in 0..point.len() {
                self.inputs[state] = self.reading(state, point).density();
            }
        }
        self.inputs[point.len()] = time;
        if self.guards.outputs() > 0 {
            point.clone_into(&mut self.loaded);
        }
        let first = self.inputs.len() - self.delays.len();
        if self.past.is_some() {
            work::charge(READING_WORK * (point.len() + self.delays.len()) as f64);
        }
        if let Some(moving) = &mut self.moving {
            moving.measure(&self.inputs, time, &mut self.delays);
        }
        for (index, (&(state, _), &delay)) in
            self.system.delays.iter().zip(&self.delays).enumerate()
        {
            let present = self.reading(state, point);
            let past = self.past.as_mut().filter(|_| delay > 0.0);
            self.recalled[index] = match (
                past,
                self.moving
                    .as_ref()
                    .and_then(|moving| moving.locator(index, time - delay)),
            ) {
                (Some(past), Some(locator)) => past.read(state, time - delay, locator),
                (Some(past), None) => past.recall(state, time, delay),
                (None, _) => present,
            };
            self.inputs[first + index] = self.recalled[index].density();
        }
    }

    /// Loads the densities in vectors. False if one of them is beyond the range of that way.
    #[inline(never)]
    fn load_many(&mut self, point: &[f64]) -> bool {
        let states = self.inputs.iter_mut().zip(point).zip(&self.chart);
        with_wide_vectors(
            #[inline(always)]
            || {
                let mut is_whole = true;
                for ((density, &value), &coordinate) in states {
                    *density = if coordinate == Coordinate::Logarithm {
                        quick_exp(value)
                    } else {
                        value
                    };
                    is_whole &= !density.is_nan();
                }
                is_whole
            },
        )
    }

    /// The guards and the events' arguments, at the inputs last loaded.
    pub fn guards(&mut self) -> Vec<f64> {
        work::charge(GUARDS_WORK);
        let is_hidden = |state: usize| {
            self.chart[state] == Coordinate::Logarithm && self.inputs[state] < f64::MIN_POSITIVE
        };
        if !(0..self.loaded.len()).any(is_hidden) {
            return self.guards.evaluate(&self.inputs);
        }
        // Species that are too rare for a double are still there, and keep their ratios.
        let mut inputs: Vec<_> = self.inputs.iter().copied().map(Wide::from).collect();
        for state in (0..self.loaded.len()).filter(|&state| is_hidden(state)) {
            inputs[state] = Wide::exp(self.loaded[state]);
        }
        let with_sign = |guard: Wide| match guard.approximate() {
            0.0 if guard.is_positive() => f64::MIN_POSITIVE,
            0.0 if guard.is_negative() => -f64::MIN_POSITIVE,
            value => value,
        };
        let guards = (self.system.guards.tape).evaluate(&inputs, &self.wide_parameters());
        guards.into_iter().map(with_sign).collect()
    }

    /// How fast each guard changes, at the inputs last loaded, with the given switches in the given modes.
    pub fn speeds(&mut self, modes: &[(usize, f64)]) -> Vec<f64> {
        work::charge(GUARDS_WORK);
        self.with_modes(modes, |field| {
            field
                .speeds
                .get_or_insert_with(|| field.system.speeds().kernel(&field.parameters))
                .evaluate(&field.inputs)
        })
    }

    #[inline(always)]
    pub fn rates(&mut self, time: f64, point: &[f64], rates: &mut [f64]) {
        self.evaluations += 1;
        if self.is_direct {
            let inputs = &mut self.inputs[..point.len() + 1];
            inputs
                .iter_mut()
                .zip(point)
                .for_each(|(input, coordinate)| *input = *coordinate);
            inputs[point.len()] = time;
            self.rates.run(&self.inputs, rates);
            if rates.iter().all(|rate| rate.is_finite()) {
                return;
            }
        }
        self.indirect_rates(time, point, rates);
    }

    #[inline(never)]
    fn indirect_rates(&mut self, time: f64, point: &[f64], rates: &mut [f64]) {
        self.unheld_rates(time, point, rates);
        rates
            .iter_mut()
            .zip(&self.chart)
            .filter(|(_, chart)| **chart == Coordinate::Held)
            .for_each(|(rate, _)| *rate = 0.0);
    }

    /// The rates, including those that push on species held at 0.
    pub fn unheld_rates(&mut self, time: f64, point: &[f64], rates: &mut [f64]) {
        self.load(time, point);
        if self.slides.is_empty() {
            self.loaded_rates(point, rates)
        } else {
            self.sliding_rates(point, rates)
        }
    }

    /// The entries of the system's pattern, in the present coordinates.
    pub fn jacobian(&mut self, time: f64, point: &[f64], rates: &[f64], entries: &mut [f64]) {
        let jacobian = self.system.jacobian();
        self.load(time, point);
        let fits_doubles = self.lift_deep_species();
        self.jacobian
            .get_or_insert_with(|| jacobian.program.kernel(&self.parameters))
            .run(&self.inputs, entries);
        if let LinearSolver::Product(product) = &jacobian.solver {
            let kernel = self
                .tangent
                .take()
                .map_or_else(|| product.kernel(&self.parameters), |old| old.kernel);
            let rows = (0..point.len())
                .map(|state| self.tangent_row(state, rates[state]))
                .collect();
            self.tangent = Some(Tangent {
                kernel,
                inputs: [&self.inputs[..], point].concat(),
                rows,
            });
        }
        let is_logarithm = |state: usize| self.chart[state] == Coordinate::Logarithm;
        if fits_doubles && entries.iter().all(|entry| entry.is_finite()) {
            let scale = |state: usize| {
                if is_logarithm(state) {
                    self.inputs[state]
                } else {
                    1.0
                }
            };
            for (entry, &(row, column)) in entries
                .iter_mut()
                .zip(&jacobian.pattern)
                .filter(|_| !self.is_direct)
            {
                *entry *= scale(column) / scale(row);
            }
        } else {
            let scale = |state: usize| {
                Wide::exp(if is_logarithm(state) {
                    point[state]
                } else {
                    0.0
                })
            };
            let wide = self.evaluate_wide(&jacobian.program.tape, point, Wide::TINY);
            for ((entry, wide), &(row, column)) in
                entries.iter_mut().zip(wide).zip(&jacobian.pattern)
            {
                // A slope that is infinite at 0, like that of a root, says nothing of an absent species.
                *entry = Some((wide * scale(column) / scale(row)).approximate())
                    .filter(|e| e.is_finite())
                    .unwrap_or(0.0);
            }
        }
        for (entry, &(row, column)) in entries
            .iter_mut()
            .zip(&jacobian.pattern)
            .filter(|_| !self.is_direct)
        {
            match self.chart[row] {
                Coordinate::Held => *entry = 0.0,
                Coordinate::Logarithm if row == column => *entry -= rates[row],
                _ => {}
            }
        }
    }

    fn tangent_row(&self, state: usize, rate: f64) -> TangentRow {
        let may_be_fed = !self.system.per_capita[state];
        match self.chart[state] {
            Coordinate::Density => TangentRow {
                density: 1.0,
                drift: 0.0,
                scale: self.inputs[state].abs(),
                may_be_fed,
            },
            Coordinate::Logarithm => TangentRow {
                density: self.inputs[state],
                drift: rate,
                scale: 1.0,
                may_be_fed: false,
            },
            Coordinate::Held => TangentRow {
                density: 0.0,
                drift: 0.0,
                scale: 0.0,
                may_be_fed,
            },
        }
    }

    /// Whether the loss of a species is at most in proportion to it, so that it can never quite reach 0.
    pub fn fades(&mut self, state: usize, time: f64, point: &[f64]) -> bool {
        self.load(time, point);
        let mut inputs = self.wide_inputs(point, Wide::TINY);
        inputs[state] = Wide::TINY;
        let per_head = self
            .system
            .rates
            .tape
            .evaluate(&inputs, &self.wide_parameters())[state]
            / Wide::TINY;
        per_head.approximate().is_finite()
    }

    /// The rates of the densities themselves, whatever the chart.
    pub fn plain_rates(&mut self, time: f64, point: &[f64]) -> Vec<f64> {
        self.load(time, point);
        self.rates.evaluate(&self.inputs)
    }

    fn loaded_rates(&mut self, point: &[f64], rates: &mut [f64]) {
        if self.lift_deep_species() {
            self.rates.run(&self.inputs, rates);
            let mut are_finite = true;
            for ((rate, &density), &coordinate) in
                rates.iter_mut().zip(&self.inputs).zip(&self.chart)
            {
                *rate /= if coordinate == Coordinate::Logarithm {
                    density
                } else {
                    1.0
                };
                are_finite &= rate.is_finite();
            }
            if are_finite {
                return;
            }
        }
        self.limiting_rates(point, rates);
        if !self.system.switches.is_empty() && rates.iter().any(|rate| !rate.is_finite()) {
            // A frozen piece may be undefined beyond its own side, like a root under `max`.
            let live = self
                .system
                .switches
                .iter()
                .zip(self.guards())
                .map(|(switch, guard)| switch.mode_at(guard));
            self.with_modes(&live.enumerate().collect::<Vec<_>>(), |field| {
                field.limiting_rates(point, rates)
            });
        }
    }

    /// Raises very rare species to [`DEEP`] where that changes no rate per head. False if doubles will not do.
    fn lift_deep_species(&mut self) -> bool {
        let system = self.system;
        let mut lifted = false;
        for (density, &coordinate) in self.inputs.iter_mut().zip(&self.chart) {
            if *density < DEEP && coordinate == Coordinate::Logarithm {
                (*density, lifted) = (DEEP, true);
            }
        }
        let is_unmoved =
            |state: usize| system.per_capita[state] || self.inputs[state].abs() > FAR_ABOVE_DEEP;
        !lifted || (system.is_regular() && (0..self.chart.len()).all(is_unmoved))
    }

    /// The rates in wide arithmetic, as limits where a species is absent. NaN where there is no limit.
    fn limiting_rates(&mut self, point: &[f64], rates: &mut [f64]) {
        self.wide_evaluations += 1;
        work::charge(self.system.step_work());
        let near = self.wide_rates(point, Wide::TINY);
        let has_absent = (0..point.len()).any(|state| self.is_absent(state, point));
        let nearer = if has_absent {
            self.wide_rates(point, Wide::TINY * Wide::TINY)
        } else {
            near.clone()
        };
        for (state, rate) in rates.iter_mut().enumerate() {
            let scale = Wide::exp(if self.chart[state] == Coordinate::Logarithm {
                point[state]
            } else {
                0.0
            });
            let [near, nearer] = [&near, &nearer].map(|rates| (rates[state] / scale).approximate());
            *rate = if (near - nearer).abs() <= LIMIT_AGREEMENT * near.abs() {
                near
            } else {
                f64::NAN
            };
        }
    }

    fn wide_rates(&mut self, point: &[f64], absent: Wide) -> Vec<Wide> {
        let system = self.system;
        let inputs = self.wide_inputs(point, absent);
        let rates = self
            .wide_rates
            .take()
            .unwrap_or_else(|| Interpreter::new(&system.rates.tape, &self.wide_parameters()));
        self.wide_rates.insert(rates).run(&inputs)
    }

    fn is_absent(&self, state: usize, point: &[f64]) -> bool {
        self.system.model.states[state].is_species
            && self.chart[state] != Coordinate::Logarithm
            && point[state] <= 0.0
    }

    fn wide_parameters(&self) -> Vec<Wide> {
        self.parameters.iter().copied().map(Wide::from).collect()
    }

    fn wide_inputs(&self, point: &[f64], absent: Wide) -> Vec<Wide> {
        let states = (0..point.len()).map(|s| {
            if self.is_absent(s, point) {
                absent
            } else {
                self.reading(s, point).wide()
            }
        });
        let time_and_modes = self.inputs[point.len()..][..1 + self.system.switches.len()]
            .iter()
            .copied()
            .map(Wide::from);
        let recalled =
            self.recalled
                .iter()
                .zip(&self.system.delays)
                .map(|(reading, (state, _))| {
                    let is_absent = self.system.model.states[*state].is_species
                        && !reading.is_logarithm
                        && reading.value <= 0.0;
                    if is_absent { absent } else { reading.wide() }
                });
        states.chain(time_and_modes).chain(recalled).collect()
    }

    fn evaluate_wide(&self, tape: &Tape, point: &[f64], absent: Wide) -> Vec<Wide> {
        tape.evaluate(&self.wide_inputs(point, absent), &self.wide_parameters())
    }

    pub fn with_modes<T>(
        &mut self,
        modes: &[(usize, f64)],
        evaluate: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let kept = self.modes().to_vec();
        modes
            .iter()
            .for_each(|&(switch, mode)| self.modes()[switch] = mode);
        let result = evaluate(self);
        self.modes().copy_from_slice(&kept);
        result
    }

    /// The blend of the two sides that keeps each sliding guard still (Filippov 1988,
    /// "Differential Equations with Discontinuous Righthand Sides").
    fn sliding_rates(&mut self, point: &[f64], rates: &mut [f64]) {
        let slides = self.slides.clone();
        let mut side = |raised: Option<usize>| {
            let mode = |(index, slide): (usize, &Slide)| {
                (
                    slide.switch,
                    slide.lower + f64::from(u8::from(raised == Some(index))),
                )
            };
            let modes: Vec<_> = slides.iter().enumerate().map(mode).collect();
            let mut rates = vec![0.0; point.len()];
            self.with_modes(&modes, |field| field.loaded_rates(point, &mut rates));
            SideMotion {
                rates,
                speeds: self.speeds(&modes),
            }
        };
        let base = side(None);
        let raised: Vec<_> = (0..slides.len()).map(|index| side(Some(index))).collect();
        let effects = Matrix::from_fn(slides.len(), slides.len(), |row, column| {
            base.speeds[slides[row].switch] - raised[column].speeds[slides[row].switch]
        });
        let drift: Vec<_> = slides
            .iter()
            .map(|slide| base.speeds[slide.switch])
            .collect();
        // Where the two sides have become alike, the slide is over, and the drift says which way it ends.
        let weights = effects
            .solve(&drift)
            .unwrap_or_else(|| drift.iter().map(|drift| 0.5 + drift.signum()).collect());
        rates.copy_from_slice(&base.rates);
        for ((slide, weight), upper) in self.slides.iter_mut().zip(weights).zip(raised) {
            slide.weight = weight;
            (0..rates.len()).for_each(|state| {
                rates[state] += weight * (upper.rates[state] - base.rates[state])
            });
        }
    }
}
