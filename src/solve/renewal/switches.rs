//! The switches that a step must not pass unawares.

use maryada::IntervalOps;

use super::integral;
use super::least_step;
use crate::compile::{Interval, Switches};
use crate::model::Model;
use crate::solve::step::Step;
use crate::symbolic::{self, Expr, Function, Traits};

/// A state is held at a switch if so many steps in a row cover less than this share of the longest before them.
const CHATTER_STEPS: u32 = 500;
const CHATTER_SHARE: f64 = 1e-2;

pub struct Watch {
    /// Those that the time alone moves, as in `if t > 20` or a table. A step ends on each. It could otherwise only close
    /// in on one by failing, and the short steps that this leaves would slow every later integral.
    timetable: Option<Switches>,
    /// Those that the present states move.
    thresholds: Option<Switches>,
    /// Whether a state moves any, if only through its past.
    may_slide: bool,
    longest_step: f64,
    /// The number and the span of the latest steps that together are that brief.
    brief_steps: u32,
    brief_span: f64,
}

impl Watch {
    pub fn new(model: &Model, parameters: &[f64]) -> Self {
        let rates = model.rates();
        let mut modes = symbolic::modes(&rates);
        let may_slide = modes.iter().any(|mode| mode.has(Traits::STATE));
        for integral in symbolic::calls(&rates, Function::Integral) {
            let [age, from, to, body] = integral::parts(integral);
            // A switch of the kernel makes a kink as it passes an end of the range, or the start of the run.
            let passing = |mode: Expr| [from, to, Expr::time()].map(|end| mode.replace(age, end));
            modes.extend(symbolic::modes(&[body]).into_iter().flat_map(passing));
        }
        let others = [Traits::DELAY, Traits::LOCAL, Traits::INTEGRAL];
        modes.retain(|mode| !others.into_iter().any(|other| mode.has(other)));
        let (of_states, of_time) =
            (symbolic::distinct(modes).into_iter()).partition(|mode| mode.has(Traits::STATE));
        let inputs = [model.symbols(), vec![Expr::time()]].concat();
        Self {
            timetable: Switches::new(&[Expr::time()], of_time, parameters),
            thresholds: Switches::new(&inputs, of_states, parameters),
            may_slide,
            longest_step: 0.0,
            brief_steps: 0,
            brief_span: 0.0,
        }
    }

    /// The last time before the time alone moves a switch.
    pub fn first_due(&self, from: f64, to: f64) -> Option<f64> {
        (self.timetable.as_ref()?).first_between(from + least_step(from), to)
    }

    /// If a state crosses a threshold within a step, the middle of its stay beyond, as a share of the step.
    pub fn excursion(&self, step: &Step, states: usize) -> Option<f64> {
        let path = |times: Interval| {
            let ranges = (0..states).map(|state| step.range(state, times.inf(), times.sup()));
            let ranges = ranges.map(|(low, high)| Interval::new(low, high));
            ranges.chain([times]).collect()
        };
        let thresholds = self.thresholds.as_ref()?;
        let next = |time: f64| thresholds.first_along(time + least_step(time), step.end, path);
        let out = next(step.start)?;
        Some((out.midpoint(next(out).unwrap_or(step.end)) - step.start) / step.unit)
    }

    /// Takes in a step. True once the steps only chatter across a switch, which would never end.
    pub fn chatters(&mut self, size: f64) -> bool {
        self.longest_step = self.longest_step.max(size);
        (self.brief_steps, self.brief_span) = (self.brief_steps + 1, self.brief_span + size);
        if self.brief_span > CHATTER_SHARE * self.longest_step {
            (self.brief_steps, self.brief_span) = (0, 0.0);
        }
        self.may_slide && self.brief_steps > CHATTER_STEPS
    }
}
