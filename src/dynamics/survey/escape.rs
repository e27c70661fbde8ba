//! The evidence for growth without bound: a state far beyond every scale of the model, whose growth stays positive
//! for longer than a season or a delay could hide a turn. A surge that only overshoots has none.

use super::scales::Scales;
use crate::dynamics::course::Course;

/// A state this far above every scale of the model, as a logarithm, is on probation.
pub const ESCAPED: f64 = 28.0;
/// A swing or an outbreak this large is no mere overshoot.
const FAR: f64 = ESCAPED / 2.0;
/// Probation ends when it has gone this far, or has kept rising for so many steps.
const GONE: f64 = 200.0;
const PROBATION: usize = 600;
/// Growth is levelling off if, in the later half of its probation, it gains less than this share of the earlier gain.
const LASTING: f64 = 0.25;
/// A step that is this share of a delay or a season has all but stopped the clock.
const EXPLOSIVE: f64 = 1e-6;
/// A rise or a fall in a logarithm that is no error of the solver's.
const CLEAR: f64 = 0.05;
/// A fall this far from a peak ends an outbreak; and so many, each larger by no less, show that they grow for ever.
const CRASH: f64 = 5.0;
const OUTBREAKS: usize = 3;
/// A gain counts as no less than the one before if it is more than this share of that.
const UNABATED: f64 = 0.9;
/// A state shares in a blow-up if its excess is this share of the greatest, which counts as at least the second.
const BLOW_UP_SHARE: f64 = 0.2;
const LEAST_TOP: f64 = 5.0;

/// Growth that has been verified.
pub struct Growth {
    growing: Vec<bool>,
    manner: Manner,
    outbound: Option<Vec<f64>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Manner {
    Steady,
    /// Ever larger ones, with ever deeper troughs.
    Outbreaks,
    /// A variable goes ever further to both sides of 0.
    Swings,
}

/// The greatest excess of each state over its scale so far, at some moment.
struct Record {
    spent: usize,
    highest: Vec<f64>,
}

pub struct Surge {
    /// How long a turn could be hidden.
    patience: f64,
    highest: Vec<f64>,
    has_been_rare: Vec<bool>,
    /// Whether each variable has been far above 0, and far below.
    sides: Vec<[bool; 2]>,
    top: f64,
    /// One for each new top since the probation began.
    records: Vec<Record>,
    /// The tops that were followed by a crash, and whether the last was.
    outbreaks: Vec<f64>,
    has_crashed: bool,
    /// The time of the first record since the last crash.
    rising_since: Option<f64>,
    /// The last point before it was far out. From the next, a map may overflow at once.
    outbound: Option<Vec<f64>>,
}

impl Growth {
    pub fn manner(&self) -> Manner {
        self.manner
    }

    /// A point that is well on its way. The start itself may be at the edge of those that escape.
    pub fn outbound(&self) -> Option<Vec<f64>> {
        self.outbound.clone()
    }

    pub fn into_growing(self) -> Vec<bool> {
        self.growing
    }
}

impl Surge {
    pub fn new(size: usize, patience: f64) -> Self {
        Self {
            patience,
            highest: vec![f64::NEG_INFINITY; size],
            has_been_rare: vec![false; size],
            sides: vec![[false; 2]; size],
            top: 0.0,
            records: Vec::new(),
            outbreaks: Vec::new(),
            has_crashed: false,
            rising_since: None,
            outbound: None,
        }
    }

    pub fn observe(&mut self, course: &Course, scales: &Scales) -> Option<Growth> {
        let mut excess = f64::NEG_INFINITY;
        for (state, highest) in self.highest.iter_mut().enumerate() {
            let own = scales.excess(state, course.point[state]);
            // Only what a state does on probation tells whether it shares the growth.
            *highest = if self.records.is_empty() {
                own
            } else {
                highest.max(own)
            };
            excess = excess.max(own);
            self.sides[state][usize::from(course.point[state] < 0.0)] |=
                own > FAR && !scales.is_species[state];
            self.has_been_rare[state] |= scales.is_rare(state, course.point[state]);
        }
        if excess <= self.top {
            if excess < self.top - CRASH && !std::mem::replace(&mut self.has_crashed, true) {
                self.outbreaks.push(self.top);
                self.rising_since = None;
            }
            return None;
        }
        (self.top, self.has_crashed) = (excess, false);
        if excess > FAR {
            self.outbound.get_or_insert_with(|| course.before.clone());
        }
        if excess < ESCAPED {
            return None;
        }
        self.records.push(Record {
            spent: course.spent,
            highest: self.highest.clone(),
        });
        self.rising_since.get_or_insert(course.time());
        let is_long = excess > GONE || course.spent - self.records[0].spent > PROBATION;
        let is_seed = |(state, &value): (usize, &f64)| {
            scales.excess(state, value) == excess && scales.is_growing_up(state, value)
        };
        if !is_long || !self.has_outlasted(course) || course.point.iter().enumerate().any(is_seed) {
            return None;
        }
        let growth = self.growth(course);
        if growth.is_none() {
            self.records.drain(..self.records.len() / 2);
        }
        growth
    }

    /// For a run that can go no further. `overflow` is the state that the solver saw blow up, if one did.
    pub fn conclude(
        &mut self,
        course: &Course,
        overflow: Option<usize>,
        scales: &Scales,
    ) -> Option<Growth> {
        // Growth that shrinks the steps to nothing is not waiting on a delay.
        let is_explosion =
            course.time() - course.since < EXPLOSIVE * self.patience && !self.has_crashed;
        if let Some(state) = overflow.filter(|_| self.has_outlasted(course) || is_explosion) {
            let is_vast = |other: usize| {
                scales.excess(other, course.point[other])
                    > BLOW_UP_SHARE * ESCAPED.min(self.top.max(LEAST_TOP))
            };
            let plain = || Growth {
                growing: (0..course.point.len()).map(is_vast).collect(),
                manner: self.manner(false),
                outbound: self.outbound.clone(),
            };
            let mut growth = self.growth(course).unwrap_or_else(plain);
            growth.growing[state] = true;
            return Some(growth);
        }
        self.outbreaks
            .extend((!self.has_crashed).then_some(self.top));
        if self.top > FAR && self.has_growing_outbreaks() {
            return Some(Growth {
                growing: self
                    .highest
                    .iter()
                    .map(|highest| *highest > CRASH)
                    .collect(),
                manner: self.manner(self.has_been_rare.contains(&true)),
                outbound: self.outbound.clone(),
            });
        }
        self.growth(course)
            .filter(|_| !self.has_crashed && self.has_outlasted(course) && self.top > 2.0 * ESCAPED)
    }

    fn manner(&self, has_troughs: bool) -> Manner {
        if has_troughs {
            Manner::Outbreaks
        } else if self.sides.contains(&[true; 2]) {
            Manner::Swings
        } else {
            Manner::Steady
        }
    }

    /// Whether it has risen for longer than a turn could be hidden, or has come back higher after each of several.
    fn has_outlasted(&self, course: &Course) -> bool {
        course.time() - self.rising_since.unwrap_or(course.time()) >= self.patience
            || self.has_growing_outbreaks()
    }

    fn has_growing_outbreaks(&self) -> bool {
        let recent = &self.outbreaks[self.outbreaks.len().saturating_sub(OUTBREAKS)..];
        matches!(recent, [a, b, c] if b - a > CLEAR && c - b > UNABATED * (b - a))
    }

    /// If the growth has not been levelling off: with the states that have kept rising too.
    fn growth(&self, course: &Course) -> Option<Growth> {
        let [first, .., last] = &self.records[..] else {
            return None;
        };
        let middle = &self.records[self.records.len() / 2];
        let keeps_rising = |state: usize| {
            let [first, middle, last] = [first, middle, last].map(|record| record.highest[state]);
            last - middle > CLEAR.max(LASTING * (middle - first))
        };
        let leader = (0..last.highest.len())
            .find(|&state| last.highest[state] == self.top && keeps_rising(state))?;
        // One that comes back from a trough faster than the leader grows will overtake it, in a larger outbreak still.
        let gain = |state: usize| course.point[state] - course.before[state];
        let overtakes = |state: usize| {
            self.has_been_rare[state] && gain(state) > (1.0 + CLEAR) * gain(leader).abs()
        };
        Some(Growth {
            growing: (0..last.highest.len())
                .map(|state| keeps_rising(state) || overtakes(state))
                .collect(),
            manner: self.manner(
                (self.has_growing_outbreaks() && self.has_been_rare[leader])
                    || (0..last.highest.len()).any(overtakes),
            ),
            outbound: self.outbound.clone(),
        })
    }
}
