//! What delays look back on: the history before the start, and the steps since, as far back as they reach.

use std::collections::VecDeque;

use crate::compile::{Kernel, Program};
use crate::model::Model;
use crate::solve::step::{Reading, Step};
use crate::solve::{Scale, System};
use crate::symbolic::Expr;

/// Steps are kept a little beyond the reach, so that rounding never asks for one that is gone.
const REACH_MARGIN: f64 = 1.001;
/// A recalled time is moved by this share, more than its rounding, to tell which side of a jump is meant.
const SIDE_NUDGE: f64 = 8.0 * f64::EPSILON;

pub struct Past {
    pub steps: VecDeque<Step>,
    /// A guess at the step being taken, for delays shorter than it.
    pub guess: Option<Step>,
    /// A time inside the step being taken. At a jump, the past is read on that side.
    pub inside: f64,
    /// The next reading is mostly in the same step, or beside it.
    last_read: usize,
    reach: f64,
    /// Before this time the history applies, and not the steps.
    origin: f64,
    history: Kernel,
    /// The past of each state that has no history.
    constant: Vec<Option<f64>>,
    buffer: Vec<f64>,
}

impl Past {
    pub fn new(system: &System, parameters: &[f64], start: &[f64], reach: f64) -> Self {
        let histories = || system.model.states.iter().map(|state| state.history);
        let formulas: Vec<_> = histories()
            .map(|history| history.unwrap_or_else(Expr::zero))
            .collect();
        Self {
            steps: VecDeque::new(),
            guess: None,
            inside: f64::INFINITY,
            last_read: 0,
            reach,
            origin: 0.0,
            history: Program::new(&[Expr::time()], &formulas).kernel(parameters),
            constant: histories()
                .zip(start)
                .map(|(history, &start)| history.is_none().then_some(start))
                .collect(),
            buffer: start.to_vec(),
        }
    }

    /// Takes `steps` for all the past that there is.
    pub fn replace(&mut self, steps: Vec<Step>) {
        (self.steps, self.origin) = (steps.into(), f64::NEG_INFINITY);
    }

    /// Every state at an earlier time, on the logarithmic scale.
    pub fn point<'a>(&'a mut self, model: &'a Model, time: f64) -> impl Iterator<Item = f64> + 'a {
        let each = model.states.iter().enumerate();
        each.map(move |(index, state)| {
            self.read(index, time, time)
                .on(Scale::Logarithm, state.is_species)
        })
    }

    pub fn push(&mut self, step: &Step) {
        while self
            .steps
            .front()
            .is_some_and(|oldest| oldest.end < step.start - REACH_MARGIN * self.reach)
        {
            self.steps.pop_front();
        }
        if step.end > step.start {
            self.steps.push_back(step.clone());
        }
        self.guess = None;
    }

    pub fn recall(&mut self, state: usize, now: f64, delay: f64) -> Reading {
        let time = now - delay;
        let locator = time + (SIDE_NUDGE * now.max(delay)).copysign(self.inside - now);
        // A history has no pieces to choose among, and is read on that side of its own jumps.
        self.read(
            state,
            if locator < self.origin { locator } else { time },
            locator,
        )
    }

    /// The value at `time` of the piece that holds `locator`.
    pub fn read(&mut self, state: usize, time: f64, locator: f64) -> Reading {
        let ends_before =
            |index: usize| self.steps.get(index).is_some_and(|step| step.end < locator);
        let holds = |&index: &usize| !ends_before(index) && (index == 0 || ends_before(index - 1));
        let last = self.last_read;
        let near = [last, last + 1, last.saturating_sub(1)]
            .into_iter()
            .find(holds);
        let index = near.unwrap_or_else(|| self.steps.partition_point(|step| step.end < locator));
        self.last_read = index;
        match self
            .steps
            .get(index)
            .or(self.guess.as_ref())
            .or(self.steps.back())
        {
            Some(step) if locator >= self.origin => step.reading(state, time),
            _ => Reading::plain(self.before_start(state, time.min(0.0))),
        }
    }

    fn before_start(&mut self, state: usize, time: f64) -> f64 {
        self.constant[state].unwrap_or_else(|| {
            self.history.run(&[time], &mut self.buffer);
            self.buffer[state]
        })
    }
}
