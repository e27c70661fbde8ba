//! Tells when a run has reached an attractor that is already known.

use num_complex::Complex64;

use super::scales::Scales;
use super::{Attractor, Survey};
use crate::dynamics::course::{Course, Gate, Section};

/// Within this distance, in units of each state, a stable state or cycle is reached.
const CORE: f64 = 1e-3;
/// Within this one it is reached if the run closes in on it as its linearisation says.
const REACH: f64 = 0.25;
/// The least by which the distance must shrink, each time the run has been near for twice as long.
const SHRINKING: f64 = 0.8;
/// The nearest other state of rest must be this many times as far away as the core, and as the reach.
const ROOM_PER_CORE: f64 = 10.0;
const ROOM_PER_REACH: f64 = 3.0;
/// The distance must also shrink at this share of the linear rate.
const DECAY_SHARE: f64 = 0.5;
/// A fall in the logarithm of a departure that is large enough to be seen.
const TELLING_DECAY: f64 = 0.5;
/// The first spell has none before it, so this is two shrinks.
const SHRINKS_NEEDED: usize = 3;
/// A segment may hide a close pair of cycles. A wary run is left so many turns, or steps, to come upon one.
const WARY_TURNS: usize = 12;
const WARY_STEPS: usize = 3000;
/// A state of rest this near to a sink is the sink itself.
const SAME_POINT: f64 = 1e-9;

pub struct Trap {
    pub attractor: Attractor,
    pub target: Target,
    /// The species that could invade it, and so must be exactly 0.
    pub barred: Vec<bool>,
}

pub enum Target {
    Sink(Sink),
    /// So many passages in a row, each near one of those of a run on chaos or a torus.
    Cloud {
        gate: Gate,
        marks: Vec<Vec<f64>>,
        radii: Vec<f64>,
        needed: usize,
    },
    /// In a plane, a crossing of `section` with another coordinate in a range.
    Segment {
        section: Section,
        along: usize,
        range: [f64; 2],
    },
}

/// A stable state of rest or cycle.
pub struct Sink {
    /// Where it is looked at, which for a state of rest is at every step.
    pub gate: Option<Gate>,
    pub marks: Vec<Vec<f64>>,
    pub units: Vec<f64>,
    /// The rate at which the slowest departure fades.
    pub decay: f64,
    /// The time in which that departure turns once round, or 0 if it does not turn.
    pub turn: f64,
    /// How long a run must be watched to have been seen all round, past and all.
    pub dwell: f64,
    /// The distance to the nearest other state of rest.
    pub room: f64,
}

/// How one run stands to one trap.
#[derive(Clone, Default)]
pub struct Approach {
    near: Option<Near>,
    /// Since the last passage, the least depth of any species that the attractor lacks.
    shallowest: Option<f64>,
    streak: usize,
}

/// A stay near a sink, in spells that each last as long as all before.
#[derive(Clone)]
struct Near {
    entered: f64,
    spell_start: f64,
    widest: f64,
    /// What the widest distance of this spell must be below.
    expected: f64,
    shrinks: usize,
    in_core_since: Option<f64>,
}

impl Sink {
    /// `exponent` is the rate of the slowest departure, with its frequency.
    pub fn new(
        gate: Option<Gate>,
        marks: Vec<Vec<f64>>,
        units: Vec<f64>,
        exponent: Complex64,
        dwell: f64,
    ) -> Self {
        let turn = if exponent.im == 0.0 {
            0.0
        } else {
            std::f64::consts::TAU / exponent.im.abs()
        };
        Self {
            gate,
            marks,
            units,
            decay: (-exponent.re).max(0.0),
            turn,
            dwell,
            room: 1.0,
        }
    }

    /// From a mark or a point. A species that the sink lacks counts by its share of its scale.
    pub fn distance(&self, point: &[f64], scales: &Scales) -> f64 {
        let to_mark = |mark: &Vec<f64>| {
            let mut widest = 0.0f64;
            for ((state, known), &value) in (0..self.units.len()).cycle().zip(mark).zip(point) {
                widest = widest.max(match known.is_finite() {
                    true => (value - known).abs() / self.units[state],
                    false => (-scales.depth(state, value)).exp(),
                });
                if widest > REACH {
                    break;
                }
            }
            widest
        };
        self.marks.iter().map(to_mark).fold(f64::INFINITY, f64::min)
    }

    pub fn is_in_core(&self, distance: f64) -> bool {
        distance < CORE.min(self.room / ROOM_PER_CORE)
    }
}

impl Approach {
    /// Whether the run is near a sink, and has not yet failed to close in on it.
    pub fn is_promising(&self) -> bool {
        self.near
            .as_ref()
            .is_some_and(|near| near.shrinks > 0 || near.spell_start == near.entered)
    }

    fn closes_in(&mut self, sink: &Sink, time: f64, distance: f64) -> bool {
        if distance > REACH.min(sink.room / ROOM_PER_REACH) {
            self.near = None;
            return false;
        }
        let near = self.near.get_or_insert(Near {
            entered: time,
            spell_start: time,
            widest: 0.0,
            expected: f64::INFINITY,
            shrinks: 0,
            in_core_since: None,
        });
        near.in_core_since = sink
            .is_in_core(distance)
            .then(|| near.in_core_since.unwrap_or(time));
        near.widest = near.widest.max(distance);
        let length = time - near.spell_start;
        // In less time than this, the slowest departure would not be seen to fade, nor seen at its widest.
        let telling = (TELLING_DECAY / sink.decay.abs()).min(near.entered.max(2.0 * sink.turn));
        if length > 0.0
            && length
                >= (near.spell_start - near.entered)
                    .max(sink.dwell)
                    .max(telling)
        {
            near.shrinks = if near.widest < near.expected {
                near.shrinks + 1
            } else {
                0
            };
            near.expected = near.widest * SHRINKING.min((-DECAY_SHARE * sink.decay * length).exp());
            (near.spell_start, near.widest) = (time, distance);
        }
        near.shrinks >= SHRINKS_NEEDED
            || near
                .in_core_since
                .is_some_and(|since| time - since >= sink.dwell)
    }
}

impl Survey<'_> {
    /// The attractor that the last step shows the run to have reached.
    pub(super) fn caught(
        &self,
        course: &mut Course,
        approaches: &mut Vec<Approach>,
        is_wary: bool,
    ) -> Option<&Attractor> {
        approaches.resize(self.traps.len(), Approach::default());
        let mut each = self.traps.iter().zip(approaches);
        each.find_map(|(trap, approach)| {
            self.springs(trap, course, approach, is_wary)
                .then_some(&trap.attractor)
        })
    }

    fn springs(
        &self,
        trap: &Trap,
        course: &mut Course,
        approach: &mut Approach,
        is_wary: bool,
    ) -> bool {
        // Which classes are empty may change round a cycle, and the marks say which they must be.
        let barred = trap.barred.iter().filter(|is| **is).count();
        if barred > 0
            && course
                .point
                .iter()
                .filter(|value| **value == f64::NEG_INFINITY)
                .count()
                < barred
        {
            return false;
        }
        let gate = match &trap.target {
            Target::Sink(sink @ Sink { gate: None, .. }) => {
                return approach.closes_in(
                    sink,
                    course.time(),
                    sink.distance(&course.point, &self.scales),
                );
            }
            Target::Sink(Sink {
                gate: Some(gate), ..
            })
            | Target::Cloud { gate, .. } => *gate,
            Target::Segment { section, .. } => Gate::Section(*section),
        };
        // A species can be rare at each passage, and common in between.
        let lacking = (0..course.point.len()).filter(|&state| !trap.attractor.present[state]);
        let depths = lacking.map(|state| self.scales.depth(state, course.point[state]));
        approach.shallowest = depths.chain(approach.shallowest).reduce(f64::min);
        let Some(time) = course.passage(gate) else {
            return false;
        };
        let mark = course.mark(time, self.timing.memory);
        let depth = approach.shallowest.take().unwrap_or(f64::INFINITY);
        match &trap.target {
            Target::Sink(sink) => approach.closes_in(
                sink,
                time,
                sink.distance(&mark, &self.scales).max((-depth).exp()),
            ),
            Target::Cloud {
                marks,
                radii,
                needed,
                ..
            } => {
                let is_near = |known: &Vec<f64>| {
                    let mut each = known.iter().zip(&mark).zip(radii.iter().cycle());
                    each.all(|((known, value), radius)| {
                        !known.is_finite() || (value - known).abs() <= *radius
                    })
                };
                approach.streak = if (-depth).exp() < CORE && marks.iter().any(is_near) {
                    approach.streak + 1
                } else {
                    0
                };
                approach.streak >= *needed
            }
            Target::Segment { along, range, .. } => {
                let is_on_face = trap
                    .attractor
                    .present
                    .iter()
                    .zip(&mark)
                    .all(|(present, value)| *present == value.is_finite());
                let is_within = is_on_face && (range[0]..range[1]).contains(&mark[*along]);
                approach.streak += usize::from(is_within);
                is_within && (!is_wary || approach.streak > WARY_TURNS || course.spent > WARY_STEPS)
            }
        }
    }

    /// Notes a trap; and its attractor as an outcome, unless some species could invade that.
    pub(super) fn set_trap(&mut self, trap: Trap) {
        let attractor = self.note(trap.attractor, &trap.barred);
        self.traps.push(Trap { attractor, ..trap });
    }

    /// The distance from any of `marks` to the nearest state of rest that is not one of them.
    pub(super) fn room_around(&self, sink: &Sink) -> f64 {
        let others = self
            .landmarks
            .iter()
            .map(|landmark| self.model().to_logarithms(&landmark.state));
        others
            .map(|point| sink.distance(&point, &self.scales))
            .filter(|distance| *distance > SAME_POINT)
            .fold(1.0, f64::min)
    }
}
