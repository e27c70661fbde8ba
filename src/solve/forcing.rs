//! Keeps a step from striding over a smooth, narrow pulse in time that none of its stages would land on.

use std::sync::Arc;

use maryada::{EnclosureOps, IntervalOps};

use crate::compile::{Interpreter, Interval, Kernel, Program};
use crate::symbolic::{self, Expr, Function, Node, Traits};

/// The parts of a model's rates that depend on time alone.
pub struct Forced {
    /// The angular frequencies of the plain waves, which hide nothing from a step of half a period.
    frequencies: Vec<Expr>,
    others: Arc<Program>,
}

pub struct Forcing<'a> {
    longest: f64,
    values: Kernel,
    bounds: Interpreter<'a, Interval>,
}

impl Forced {
    pub fn find(rates: &[Expr]) -> Option<Self> {
        let (mut frequencies, mut others) = (Vec::new(), Vec::new());
        for part in symbolic::parts(rates, |part| part.has(Traits::TIME)) {
            match part.node() {
                _ if part.has(Traits::STATE) || part.has(Traits::LOCAL) => {}
                Node::Call(Function::Sin | Function::Cos, angle)
                    if let frequency = angle[0].derivative(Expr::time())
                        && !frequency.has(Traits::TIME) =>
                {
                    frequencies.push(frequency)
                }
                Node::Call(..) | Node::Power(_) => others.push(part),
                _ => {}
            }
        }
        (frequencies.len() + others.len() > 0)
            .then(|| Self { frequencies, others: Program::new(&[Expr::time()], &others) })
    }
}

impl<'a> Forcing<'a> {
    pub fn new(Forced { frequencies, others }: &'a Forced, parameters: &[f64]) -> Self {
        let enclosed: Vec<_> = parameters.iter().map(Interval::from).collect();
        let frequencies = frequencies.iter().map(|frequency| frequency.approximate_with(|c| parameters[c.index]).abs());
        Self {
            longest: std::f64::consts::PI / frequencies.fold(0.0, f64::max),
            values: others.kernel(parameters),
            bounds: Interpreter::new(&others.tape, &enclosed),
        }
    }

    /// A step of at most `size` in which the forcing does nothing that its ends and middle do not show.
    pub fn shorten(&mut self, time: f64, size: f64) -> f64 {
        let mut size = size.min(self.longest);
        while self.values.outputs() > 0 && size > 1e-12 * time && self.hides_a_pulse(time, time + size) {
            size /= 2.0;
        }
        size
    }

    fn hides_a_pulse(&mut self, from: f64, to: f64) -> bool {
        let [first, middle, last] = [from, (from + to) / 2.0, to].map(|time| self.values.evaluate(&[time]));
        let expected: Vec<_> = (0..first.len())
            .map(|part| {
                let (low, high) =
                    (first[part].min(middle[part]).min(last[part]), first[part].max(middle[part]).max(last[part]));
                let margin = high - low + 1e-9 * low.abs().max(high.abs()) + 1e-300;
                Some(Interval::new(low - margin, high + margin))
                    .filter(|range| !range.is_empty())
                    .unwrap_or(Interval::ENTIRE)
            })
            .collect();
        // Bounds can be loose, so only a value that is found to stray counts.
        let mut doubtful = std::collections::VecDeque::from([Interval::new(from, to)]);
        for _ in 0..200 {
            let Some(span) = doubtful.pop_front() else { break };
            if self.bounds.run(&[span]).iter().zip(&expected).any(|(bound, expected)| !bound.subset(*expected)) {
                let values = self.values.evaluate(&[span.mid()]);
                if values.iter().zip(&expected).any(|(value, expected)| value.is_finite() && !expected.contains(*value))
                {
                    return true;
                }
                doubtful.extend(<[_; 2]>::from(span.bisect()));
            }
        }
        false
    }
}
