//! What has been seen of one trajectory: its range in each stretch, and its crossings of a section.

use crate::analysis::newton::bracketed;
use crate::solve::{Scale, Trajectory};

/// One coordinate passing a level, upwards or downwards. For a map, every generation counts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Section {
    pub coordinate: usize,
    pub level: f64,
    pub is_rising: bool,
}

impl Section {
    pub fn is_crossed(&self, before: &[f64], after: &[f64]) -> bool {
        let [before, after] = [before, after].map(|point| point[self.coordinate] >= self.level);
        before != after && after == self.is_rising
    }

    /// The time and the point of the crossing within the last step, which began at `since`.
    pub fn locate(&self, run: &mut dyn Trajectory, since: f64, before: &[f64], after: &[f64]) -> (f64, Vec<f64>) {
        let (now, mut point) = (run.time(), after.to_vec());
        let ends = [(since, before), (now, after)]
            .map(|(time, point)| (time, (point[self.coordinate] - self.level).clamp(-1e6, 1e6)));
        let time = bracketed(ends[0], ends[1], 1e-11 * (now - since), |time| {
            run.sample(time, Scale::Logarithm, &mut point);
            Some((point[self.coordinate] - self.level).clamp(-1e6, 1e6))
        });
        let time = time.unwrap_or(now);
        run.sample(time, Scale::Logarithm, &mut point);
        // A level that is passed in a jump is passed at the end of the step.
        if (point[self.coordinate] - self.level).abs() > 1e-6 * (ends[1].1 - ends[0].1).abs() {
            (now, after.to_vec())
        } else {
            (time, point)
        }
    }
}

/// What has been seen of a trajectory.
pub struct Watch {
    /// The densities at which it began.
    pub start: Vec<f64>,
    pub time: f64,
    pub point: Vec<f64>,
    /// The point one step earlier.
    pub before: Vec<f64>,
    /// The time, step and point since which nothing that lives has moved.
    pub anchor: (f64, usize, Vec<f64>),
    /// The range in each stretch of the run, each twice as long as the last. The last is still growing.
    pub stretches: Vec<[Vec<f64>; 2]>,
    /// How far each coordinate has risen and fallen in the present stretch.
    travel: Vec<[f64; 2]>,
    pub section: Option<Section>,
    pub crossings: Vec<Crossing>,
    /// The range since the last crossing.
    pub round: [Vec<f64>; 2],
    /// The number of crossings at which to try next to close the orbit, and to tell what else it is.
    pub next_closing: usize,
    pub next_verdict: usize,
    pub tolerance: f64,
    pub streaks: Vec<usize>,
}

pub struct Crossing {
    pub time: f64,
    pub point: Vec<f64>,
    /// With delays, a point does not tell a state; the pace of the crossing helps.
    pub pace: f64,
    /// The range of the round that it ends.
    pub range: [Vec<f64>; 2],
}

impl Crossing {
    /// The greatest of all coordinates in its round.
    pub fn peak(&self) -> f64 {
        self.range[1].iter().copied().fold(f64::MIN, f64::max)
    }
}

impl Watch {
    /// `point` is `start` on the logarithmic scale.
    pub fn new(start: &[f64], point: Vec<f64>, tolerance: f64, is_map: bool) -> Self {
        Self {
            start: start.to_vec(),
            time: 0.0,
            before: point.clone(),
            anchor: (0.0, 0, point.clone()),
            stretches: vec![[point.clone(), point.clone()]],
            travel: vec![[0.0; 2]; start.len()],
            section: None,
            crossings: Vec::new(),
            round: [point.clone(), point.clone()],
            next_closing: 3,
            next_verdict: if is_map { 1500 } else { 100 },
            streaks: Vec::new(),
            tolerance,
            point,
        }
    }

    pub fn record(&mut self) {
        let before = &self.before;
        let [low, high] = self.stretches.last_mut().expect("there is always a stretch");
        for (state, &value) in self.point.iter().enumerate() {
            (low[state], high[state]) = (low[state].min(value), high[state].max(value));
            let [least, most] = &mut self.round;
            (least[state], most[state]) = (least[state].min(value), most[state].max(value));
            if value.is_finite() && before[state].is_finite() {
                self.travel[state][usize::from(value > before[state])] += (value - before[state]).abs();
            }
        }
    }

    /// Keeps the section if the last stretch crossed it, and else puts one through the coordinate that swings most.
    pub fn begin_stretch(&mut self, dying: &[bool]) {
        let [low, high] = &self.stretches[self.stretches.len() - 1];
        let is_useful = |Section { coordinate, level, .. }: Section| {
            let margin =
                if self.crossings.len() < 8 { 0.05 * (high[coordinate] - low[coordinate]).min(4.0) } else { 0.0 };
            !dying[coordinate] && low[coordinate] + margin < level && level < high[coordinate] - margin
        };
        if !self.section.is_some_and(is_useful) {
            let swing = |state: usize| self.travel[state][0].min(self.travel[state][1]);
            let widest = (0..low.len())
                .filter(|&state| !dying[state] && swing(state) > 0.0)
                .max_by(|&a, &b| swing(a).total_cmp(&swing(b)));
            // In a deep trough, a level near the top is crossed on every round, and a lower one may not be.
            let level = |state: usize| high[state] - (0.5 * (high[state] - low[state])).min(3.0);
            self.section = widest.map(|coordinate| Section { coordinate, level: level(coordinate), is_rising: true });
            self.crossings.clear();
            self.next_closing = 3;
        }
        self.travel.fill([0.0; 2]);
        self.stretches.push([self.point.clone(), self.point.clone()]);
    }
}
