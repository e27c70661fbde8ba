//! The evidence for a loop between saddles: species that keep coming back, each time while another is in a deeper
//! trough than before. So far down, logarithms move in straight lines, and a pattern that has grown once grows for
//! ever (Hofbauer 1994). A cycle with deep troughs has none: once in each round, all its species are near the surface.

use std::ops::Range;

use super::scales::Scales;
use super::watch::RunHistory;
use crate::dynamics::course::Course;

const ALWAYS_TESTED: usize = 256;
/// A species is in a trough below the first depth, and is back above the second.
const TROUGH: f64 = 15.0;
const BACK: f64 = 5.0;
/// The depth from which no other term, such as a trickle of immigrants, could stop the deepening.
pub const BOTTOMLESS: f64 = 1500.0;
/// The depth that must do, for a run that can go no further.
pub const DEEP: f64 = 50.0;
/// By how much the later troughs must be deeper than the earlier.
const DEEPENING: f64 = 1.2;
/// How far peaks may differ meanwhile, as a logarithm. Beyond that, it is the outbreaks that are growing or shrinking.
const LEVEL: f64 = 0.1;
/// A species may peak at several saddles in turn, so its last peak is held against so many before it.
const PEAKS_COMPARED: usize = 4;
/// A loop's range takes in so many stretches before the last, which alone may lie by a single saddle.
const EARLIER_STRETCHES: usize = 4;

/// A loop that has been verified.
pub struct Loop {
    range: [Vec<f64>; 2],
}

struct Comeback {
    species: usize,
    /// How deep each state was then, and the least that each had been since the last comeback.
    depths: Vec<f64>,
    shallowest: Vec<f64>,
}

pub struct Comebacks {
    is_down: Vec<bool>,
    /// For each species, the least depth that it reached after each of its comebacks.
    peaks: Vec<Vec<f64>>,
    shallowest: Vec<f64>,
    all: Vec<Comeback>,
}

impl Loop {
    pub fn into_range(self) -> [Vec<f64>; 2] {
        self.range
    }
}

impl Comebacks {
    pub fn new(size: usize) -> Self {
        let shallowest = vec![f64::INFINITY; size];
        Self {
            is_down: vec![false; size],
            peaks: vec![Vec::new(); size],
            shallowest,
            all: Vec::new(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    /// Takes in the last step. True if a species came back in it.
    pub fn observe(&mut self, course: &Course, scales: &Scales) -> bool {
        let size = self.is_down.len();
        let known = self.all.len();
        let depth = |state: usize| scales.depth(state, course.point[state]);
        for state in 0..size {
            self.shallowest[state] = self.shallowest[state].min(depth(state));
            if depth(state) > TROUGH {
                self.is_down[state] = depth(state).is_finite();
            } else if depth(state) < BACK && std::mem::take(&mut self.is_down[state]) {
                let depths: Vec<_> = (0..size).map(depth).collect();
                let shallowest = std::mem::replace(&mut self.shallowest, depths.clone());
                self.all.push(Comeback {
                    species: state,
                    depths,
                    shallowest,
                });
                self.peaks[state].push(depth(state));
            } else if let Some(peak) = self.peaks[state].last_mut() {
                *peak = peak.min(depth(state));
            }
        }
        self.all.len() > known
    }

    /// How deep, at a comeback, the deepest of those species was that have come back since.
    fn clearance(&self, place: usize) -> f64 {
        let depths = &self.all[place].depths;
        self.all[place + 1..]
            .iter()
            .take(2 * depths.len())
            .map(|later| depths[later.species])
            .fold(0.0, f64::max)
    }

    /// Whether a species' last whole peak is one that it has reached before, as it is at a saddle.
    fn repeats_its_peak(&self, species: usize) -> bool {
        let peaks = &self.peaks[species];
        match &peaks[..peaks.len() - usize::from(!self.is_down[species] && !peaks.is_empty())] {
            [earlier @ .., last] if !earlier.is_empty() => earlier
                .iter()
                .rev()
                .take(PEAKS_COMPARED)
                .any(|peak| (peak - last).abs() < LEVEL),
            _ => true,
        }
    }

    /// The loop, if the later comebacks have all had at least this clearance, and more than the earlier.
    pub fn deepening(&self, least_depth: f64, watch: &RunHistory, scales: &Scales) -> Option<Loop> {
        // Nothing has come back since the very last comeback, so that has no clearance yet.
        let count = (self.all.len() / 3).max(2);
        // The test reads all of them, so among many it is made only now and then.
        let last = self
            .all
            .len()
            .checked_sub(1)
            .filter(|last| last % (last / ALWAYS_TESTED + 1) == 0)?;
        let (earlier, later) = (
            last.checked_sub(2 * count)?..last - count,
            last - count..last,
        );
        let least_clearance = |part: &Range<usize>| {
            part.clone()
                .map(|place| self.clearance(place))
                .fold(f64::MAX, f64::min)
        };
        // It nearly always ends here.
        if self.clearance(last - 1) < least_depth
            || least_clearance(&later) < least_depth.max(DEEPENING * least_clearance(&earlier))
        {
            return None;
        }
        let nearest = |part: Range<usize>, state: usize| {
            self.all[part]
                .iter()
                .map(|comeback| comeback.shallowest[state])
                .fold(f64::MAX, f64::min)
        };
        let is_lost = |state: usize| nearest(earlier.start + 1..last + 1, state) > TROUGH;
        let keeps_its_part = |state: usize| match is_lost(state) {
            // One that is gaining would break in.
            true => nearest(later.start + 1..last + 1, state) >= nearest(earlier.clone(), state),
            false => self.repeats_its_peak(state),
        };
        let states = 0..scales.low.len();
        states.clone().all(keeps_its_part).then(|| Loop {
            range: watch.range(EARLIER_STRETCHES, &states.map(is_lost).collect::<Vec<_>>()),
        })
    }
}
