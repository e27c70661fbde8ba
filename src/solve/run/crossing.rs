//! Finds the first moment in a step at which a switch flips, a species meets 0 or leaves it, or a slide ends.
//!
//! Samples find most. Interval bounds over the dense output then look for a crossing and a return between samples.

use maryada::{EnclosureOps, IntervalOps};

use super::Run;
use crate::compile::{Interpreter, Interval};
use crate::solve::field::Coordinate;
use crate::solve::steppers::method::Method;

const SAMPLES: usize = 4;
/// How many spans one step may bound. Only a guard that stays within rounding of 0 uses them up.
const BUDGET: usize = 300;
/// A crossing and return within this share of a step is too brief to matter.
const SHORTEST_SPAN: f64 = 1e-10;
/// More than a double has bits, so it ends only a bisection towards time 0.
const MAX_BISECTIONS: usize = 64;
/// A dip below 0 that is shallower than this is rounding at any tolerance.
const LEAST_DEPTH: f64 = 1e-95;
/// A species may dip if its first rate would take it below 0 within this many steps.
const DIP_HORIZON: f64 = 2.0;

/// Bounding a span takes about as long as this many samples.
const BOUND_COST: u64 = 8;

struct Bounds<'a> {
    guards: Interpreter<'a, Interval>,
    /// Only while a species is held at 0.
    rates: Option<Interpreter<'a, Interval>>,
    budget: usize,
}

impl<'a> Run<'a> {
    /// Cuts the last step short at its first change, if it has one.
    #[inline]
    pub(super) fn stop_at_first_change(&mut self) -> bool {
        if self.watch.is_needless {
            return false;
        }
        let may_change = !self.field.system.switches.is_empty()
            || self.field.moving.is_some()
            || (0..self.point.len())
                .any(|state| self.field.chart[state] == Coordinate::Held || self.may_dip(state));
        let change = if may_change {
            self.first_change()
        } else {
            None
        };
        if let Some(time) = change.filter(|&time| time < self.time) {
            self.step.coordinates(time, &mut self.point);
            (self.time, self.step.end, self.control.lag) = (time, time, 0.0);
        }
        for state in (0..self.point.len()).filter(|_| change.is_none()) {
            if self.point[state] < 0.0 && self.can_run_out(state) {
                self.make_dense();
                self.point[state] = 0.0;
            }
        }
        change.is_some()
    }

    pub(super) fn can_run_out(&self, state: usize) -> bool {
        self.field.system.can_run_out(state) && self.field.chart[state] == Coordinate::Density
    }

    /// Anything less below 0 than this is rounding.
    pub(super) fn depth_of_zero(&self, state: usize) -> f64 {
        -self
            .tolerance
            .allowed(state, 0.0, 0.0, self.control.taken)
            .max(LEAST_DEPTH)
    }

    fn may_dip(&self, state: usize) -> bool {
        let lowest = || {
            self.point[state]
                .min(self.previous[state] + DIP_HORIZON * self.control.taken * self.slope[state])
        };
        self.can_run_out(state)
            && match (self.steppers.method, &self.steppers.taylor) {
                (Method::Taylor, Some(taylor)) => taylor.may_dip(),
                _ => lowest() < self.depth_of_zero(state),
            }
    }

    fn first_change(&mut self) -> Option<f64> {
        self.make_dense();
        let (start, end) = (self.step.start, self.time);
        let moment = |sample: usize| {
            if sample == SAMPLES {
                end
            } else {
                start + (end - start) * sample as f64 / SAMPLES as f64
            }
        };
        let found = (1..=SAMPLES).find(|&sample| self.has_changed(moment(sample)));
        let bracket = found.map(|sample| self.bisect(moment(sample - 1), moment(sample)));

        let system = self.field.system;
        let parameters: Vec<_> = self.field.parameters.iter().map(Interval::from).collect();
        let holds_any = self.field.chart.contains(&Coordinate::Held);
        let mut bounds = Bounds {
            guards: Interpreter::new(&system.guards.tape, &parameters),
            rates: holds_any.then(|| Interpreter::new(&system.rates.tape, &parameters)),
            budget: BUDGET,
        };
        let unchanged_until = bracket.map_or(end, |(before, _)| before);
        self.search(&mut bounds, start, unchanged_until)
            .or(bracket.map(|(_, after)| after))
    }

    fn search(&mut self, bounds: &mut Bounds, from: f64, to: f64) -> Option<f64> {
        let middle = (from + to) / 2.0;
        if to - from < SHORTEST_SPAN * self.control.taken
            || middle <= from
            || middle >= to
            || bounds.budget == 0
            || !self.may_change(bounds, from, to)
        {
            return None;
        }
        bounds.budget -= 1;
        if self.has_changed(middle) {
            let (before, after) = self.bisect(from, middle);
            return self.search(bounds, from, before).or(Some(after));
        }
        self.search(bounds, from, middle)
            .or_else(|| self.search(bounds, middle, to))
    }

    /// The last moment found unchanged, and the first found changed.
    fn bisect(&mut self, mut before: f64, mut after: f64) -> (f64, f64) {
        for _ in 0..MAX_BISECTIONS {
            let middle = (before + after) / 2.0;
            if middle <= before || middle >= after {
                break;
            }
            *if self.has_changed(middle) {
                &mut after
            } else {
                &mut before
            } = middle;
        }
        (before, after)
    }

    fn has_changed(&mut self, time: f64) -> bool {
        self.log.stats.searches += 1;
        let mut point = self.point.clone();
        if time < self.time {
            self.step.coordinates(time, &mut point);
        }
        if (0..point.len())
            .any(|state| self.can_run_out(state) && point[state] < self.depth_of_zero(state))
        {
            return true;
        }
        if !self.field.slides.is_empty() || self.field.chart.contains(&Coordinate::Held) {
            let mut rates = point.clone();
            self.field.unheld_rates(time, &point, &mut rates);
            let is_released = self
                .field
                .chart
                .iter()
                .zip(rates)
                .any(|(chart, rate)| *chart == Coordinate::Held && rate > 0.0);
            if is_released
                || self
                    .field
                    .slides
                    .iter()
                    .any(|slide| !(0.0..=1.0).contains(&slide.weight))
            {
                return true;
            }
        }
        self.field.load(time, &point);
        let delays = &self.field.delays;
        let has_moved_on = self.field.moving.as_ref().is_some_and(|moving| {
            moving.invalid(time, delays).is_some() || moving.passed(time, delays).next().is_some()
        });
        has_moved_on || !self.flipped_switches().is_empty()
    }

    fn may_change(&mut self, bounds: &mut Bounds, from: f64, to: f64) -> bool {
        self.log.stats.searches += BOUND_COST;
        crate::work::charge(self.field.system.step_work());
        let system = self.field.system;
        let states = self.point.len();
        self.field.load(from, &self.point);
        let mut inputs: Vec<_> = self.field.inputs.iter().map(Interval::from).collect();
        for (state, input) in inputs.iter_mut().enumerate().take(states) {
            let (low, high) = self.step.range(state, from, to);
            if self.can_run_out(state) && low < self.depth_of_zero(state) {
                return true;
            }
            *input = match self.field.chart[state] {
                Coordinate::Logarithm => {
                    Interval::new(low.max(0f64.next_up()), high.max(f64::MIN_POSITIVE))
                }
                _ => Interval::new(low, high),
            };
        }
        inputs[states] = Interval::new(from, to);
        self.field.load(to, &self.point);
        for (input, recalled) in inputs
            .iter_mut()
            .zip(&self.field.inputs)
            .skip(states + 1 + system.switches.len())
        {
            *input = input.hull_value(*recalled);
        }
        let may_flip = bounds
            .guards
            .run(&inputs)
            .into_iter()
            .zip(&system.switches)
            .enumerate()
            .any(|(index, (guard, switch))| {
                let [low, high] = [guard.inf(), guard.sup()]
                    .map(|guard| switch.mode_at(guard - self.watch.offsets[index]));
                low != high && !guard.is_empty() && !self.is_sliding(index)
            });
        let pushes = bounds
            .rates
            .as_mut()
            .map(|rates| rates.run(&inputs))
            .unwrap_or_default();
        may_flip
            || pushes
                .iter()
                .zip(&self.field.chart)
                .any(|(rate, chart)| *chart == Coordinate::Held && rate.sup() > 0.0)
    }
}
