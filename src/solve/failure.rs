//! Why a run stopped short, and what else it has to tell.

use super::System;
use crate::symbolic::{self, Expr, Kind, Traits};

#[derive(Clone, Debug, PartialEq)]
pub struct Failure {
    pub time: f64,
    pub cause: Cause,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Cause {
    Unbounded {
        state: usize,
    },
    /// A rate has no value; `part` is the term or formula in it that has none.
    Undefined {
        state: usize,
        part: Option<String>,
    },
    /// The steps shrank to nothing on this state's account.
    Singular {
        state: usize,
    },
    /// At this pace the run would not end.
    TooSlow {
        step: f64,
    },
    /// An event, or with none the switches, repeat without time passing.
    PileUp {
        event: Option<usize>,
    },
    /// The constants make no sense of a time or a delay, or an event gives no value.
    Invalid(String),
    Interrupted,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Notice {
    /// The first time that a species was pushed below 0, and kept there.
    Held {
        state: usize,
        time: f64,
    },
    Extinct {
        state: usize,
        time: f64,
    },
    Stopped {
        event: usize,
        time: f64,
    },
    /// A `when` that is true at the start, and so does not fire there.
    AlreadyTrue {
        event: usize,
    },
}

impl super::Log {
    pub(super) fn note_held(&mut self, state: usize, time: f64) {
        if !self.notices.iter().any(|notice| matches!(notice, Notice::Held { state: known, .. } if *known == state)) {
            self.notices.push(Notice::Held { state, time });
        }
    }
}

impl System {
    /// Finds the innermost term, or failing that formula, in a state's rate that has no value at a point.
    pub(super) fn undefined(&self, state: usize, parameters: &[f64], time: f64, densities: &[f64]) -> Cause {
        let is_undefined = |expr: Expr| {
            let value = expr.approximate_with(|symbol| match symbol.kind {
                Kind::Constant => parameters[symbol.index],
                Kind::State => densities[symbol.index],
                Kind::Time | Kind::Local => time,
            });
            !value.is_finite() && !expr.has(Traits::DELAY) && !expr.has(Traits::INTEGRAL)
        };
        let rate = self.model.states[state].rate;
        let parts = symbolic::parts(&[rate], |_| rate.size() < 100_000);
        let part = parts.into_iter().find(|&part| is_undefined(part)).map(|part| {
            let holds_it = |term: Expr| symbolic::parts(&[term], |_| true).contains(&part);
            let formula = if part.size() < 40 { format!("`{part}`") } else { "a part".into() };
            match self.model.terms.iter().take(1000).find(|(_, term)| holds_it(*term)) {
                Some((name, _)) => format!("{formula} in the term {name}"),
                None => formula,
            }
        });
        Cause::Undefined { state, part }
    }
}
