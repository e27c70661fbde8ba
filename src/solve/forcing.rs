//! Keeps a step from striding over a smooth, narrow pulse in time that none of its stages would land on.

use std::sync::Arc;

use maryada::{EnclosureOps, IntervalOps};

use crate::compile::{Interpreter, Interval, Kernel, Program};
use crate::symbolic::{self, Expr, Function, Node, Traits};

/// A part that never changes by more than this factor, such as `1/(1 + 0.9*sin(t))`, sharpens what is inside it too
/// little to hide it. What is inside is watched in its own right.
const GENTLE: f64 = 50.0;
/// A whole power up to this sharpens its base too little to make a pulse.
const HIGHEST_GENTLE_POWER: i32 = 4;
/// A step is not halved below this share of the time, which could hardly tell its ends apart.
const LEAST_STEP: f64 = 1e-12;
/// A part that is flat over a step may stray by this share of itself, and this much more, without being a pulse.
const RELATIVE_MARGIN: f64 = 1e-9;
const ABSOLUTE_MARGIN: f64 = 1e-300;
/// Where a step is sampled between its ends.
const INNER_PLACES: [f64; 2] = [1.0 / 3.0, 0.6];
/// How many spans of one step are bounded in the search for a pulse.
const MAX_SPANS: usize = 200;
const SPAN_WORK: f64 = 300.0;

/// The parts of a model's rates that depend on time alone.
pub struct Forced {
    /// The angular frequencies of the plain waves, which hide nothing from a step of half a period.
    frequencies: Vec<Expr>,
    others: Arc<Program>,
}

pub struct Forcing<'a> {
    longest: f64,
    /// Whether some part ranges so widely that it could hold a narrow pulse.
    may_pulse: bool,
    /// How many spans have been bounded, each at about the cost of a step.
    pub spans: u64,
    values: Kernel,
    bounds: Interpreter<'a, Interval>,
}

impl Forced {
    pub fn find(rates: &[Expr]) -> Option<Self> {
        let mut frequencies = Vec::new();
        let mut others = Vec::new();
        for part in symbolic::parts(rates, |part| part.has(Traits::TIME)) {
            match part.node() {
                _ if part.has(Traits::STATE) || part.has(Traits::LOCAL) => {}
                Node::Call(Function::Sin | Function::Cos, angle)
                    if let frequency = angle[0].derivative(Expr::time())
                        && !frequency.has(Traits::TIME) =>
                {
                    frequencies.push(frequency)
                }
                Node::Power([_, exponent])
                    if matches!(exponent.as_integer(), Some(2..=HIGHEST_GENTLE_POWER)) => {}
                Node::Call(..) | Node::Power(_) => others.push(part),
                _ => {}
            }
        }
        (frequencies.len() + others.len() > 0).then(|| Self {
            frequencies,
            others: Program::new(&[Expr::time()], &others),
        })
    }
}

impl<'a> Forcing<'a> {
    pub fn new(
        Forced {
            frequencies,
            others,
        }: &'a Forced,
        parameters: &[f64],
    ) -> Self {
        let enclosed: Vec<_> = parameters.iter().map(Interval::from).collect();
        let frequencies = frequencies
            .iter()
            .map(|frequency| frequency.approximate_with(|c| parameters[c.index]).abs());
        let mut bounds = Interpreter::new(&others.tape, &enclosed);
        let is_gentle = |range: &Interval| range.mag() <= GENTLE * range.mig();
        Self {
            may_pulse: !bounds
                .run(&[Interval::new(0.0, f64::INFINITY)])
                .iter()
                .all(is_gentle),
            longest: std::f64::consts::PI / frequencies.fold(0.0, f64::max),
            spans: 0,
            values: others.kernel(parameters),
            bounds,
        }
    }

    /// A step that hides nothing wherever it starts, if there is one.
    pub fn safe_step(&self) -> Option<f64> {
        (!self.may_pulse).then_some(self.longest)
    }

    /// A step of at most `size` in which the forcing does nothing that a few samples do not show.
    pub fn shorten(&mut self, time: f64, size: f64) -> f64 {
        let mut size = size.min(self.longest);
        while self.may_pulse && size > LEAST_STEP * time && self.hides_a_pulse(time, time + size) {
            size /= 2.0;
        }
        size
    }

    fn hides_a_pulse(&mut self, from: f64, to: f64) -> bool {
        let [first, early, late, last] = [0.0, INNER_PLACES[0], INNER_PLACES[1], 1.0]
            .map(|place| self.values.evaluate(&[from + place * (to - from)]));
        let expected: Vec<_> = (0..first.len())
            .map(|part| {
                // One sample alone may have hit the very pulse that the stages would miss.
                let low = first[part].min(last[part]).min(early[part].max(late[part]));
                let high = first[part].max(last[part]).max(early[part].min(late[part]));
                let margin =
                    high - low + RELATIVE_MARGIN * low.abs().max(high.abs()) + ABSOLUTE_MARGIN;
                Some(Interval::new(low - margin, high + margin))
                    .filter(|range| !range.is_empty())
                    .unwrap_or(Interval::ENTIRE)
            })
            .collect();
        // Bounds can be loose, so only a value that is found to stray counts.
        let mut doubtful = std::collections::VecDeque::from([Interval::new(from, to)]);
        for _ in 0..MAX_SPANS {
            let Some(span) = doubtful.pop_front() else {
                break;
            };
            self.spans += 1;
            crate::work::charge(SPAN_WORK);
            if self
                .bounds
                .run(&[span])
                .iter()
                .zip(&expected)
                .any(|(bound, expected)| !bound.subset(*expected))
            {
                let values = self.values.evaluate(&[span.mid()]);
                if values
                    .iter()
                    .zip(&expected)
                    .any(|(value, expected)| value.is_finite() && !expected.contains(*value))
                {
                    return true;
                }
                doubtful.extend(<[_; 2]>::from(span.bisect()));
            }
        }
        false
    }
}
