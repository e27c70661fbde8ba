//! The return map on a ray from an equilibrium in a plane: where one turn around brings each of its points back to.

use super::escape::ESCAPED;
use super::plane::Plane;
use super::trap::{Sink, Target};
use super::{Effort, Survey};
use crate::dynamics::course::{Section, SectionCrossing};
use crate::dynamics::meter::Meter;
use crate::solve::{Options, Run, Scale, Trajectory};

/// Distances along the ray, in logarithms: where the scan begins, and the least and greatest it goes to.
const FIRST: f64 = 30.0;
const NEAREST: f64 = 0.02;
const FURTHEST: f64 = 1e5;
/// The scan ends up to this many times `NEAREST` further out, where strong damping leaves no room for a small cycle.
const DAMPED_WIDENING: f64 = 10.0;
/// It goes on to here while the gain disagrees with the linear terms, since a cycle must then lie further in.
const VERY_NEAREST: f64 = 1e-5;
/// However near a turn comes back, the scan moves in to no less than this share of its distance.
const DEEPEST_LEAP: f64 = 1e-3;

/// The rounds of refinement in which dips are looked into.
const DIP_REFINEMENTS: usize = 8;
/// At a dip, the gain per distance is below this share of the larger beside it, and below the second in itself.
const DIP_DEPTH: f64 = 0.7;
const SMALL_GAIN: f64 = 0.1;
/// As a share of the distance: clear of a cycle, and of any error in where it is.
const CLEAR: f64 = 1e-2;

/// In ordinary steps.
const MAX_TURN_COST: usize = 20_000;
/// A step ends by this multiple of the time, and the first by the limit.
const STEP_GROWTH: f64 = 3.0;
const FIRST_LIMIT: f64 = 1e9;
/// A turn that takes this long has come to rest.
const HORIZON: f64 = 1e25;
/// A trajectory that crosses to and fro is given up after so many steps.
const MAX_UNWOUND_STEPS: usize = 2000;
/// So is one in a quick survey that is not half way round by then, unless it has swung as wide as a deep trough makes
/// it.
const QUICK_PATIENCE: usize = 600;
const DEEP_SWING: f64 = 1e3;
/// A species is lost once it has fallen this many times further than the ray reaches.
const LOST_DEPTH: f64 = 30.0;
/// A turn from within this distance is followed even through the core of the equilibrium's own trap.
const CLOSE_TO_HOME: f64 = 0.1;

/// How closely a ray is looked at.
pub struct ScanSettings {
    /// Of the runs that sample the ray.
    pub tolerance: f64,
    /// Between neighbouring distances, before the rounds of refinement.
    ratio: f64,
    refinements: usize,
    /// Of the runs that close a cycle; of its distance, as a share; and of the run that gives its path.
    pub closing_tolerance: f64,
    pub distance_tolerance: f64,
    pub path_tolerance: f64,
}

impl ScanSettings {
    const QUICK: Self = Self {
        tolerance: 1e-6,
        ratio: 2.2,
        refinements: 5,
        closing_tolerance: 1e-7,
        distance_tolerance: 1e-4,
        path_tolerance: 1e-5,
    };
    const THOROUGH: Self = Self {
        tolerance: 1e-9,
        ratio: 1.3,
        refinements: 24,
        closing_tolerance: 1e-11,
        distance_tolerance: 1e-10,
        path_tolerance: 1e-11,
    };

    pub fn of(effort: Effort) -> Self {
        match effort {
            Effort::Quick => Self::QUICK,
            Effort::Thorough => Self::THOROUGH,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TimeDirection {
    Forward,
    Backward,
}

/// Runs from an equilibrium towards lower values of the second axis.
pub struct Ray<'a> {
    pub plane: &'a Plane,
    pub centre: Vec<f64>,
    pub unit: f64,
    /// Whether trajectories cross it with the first axis rising.
    pub is_rising: bool,
    pub noise: f64,
}

#[derive(Clone)]
pub struct Turn {
    pub from: f64,
    /// `None` if the trajectory never came round.
    pub back: Option<Return>,
}

#[derive(Clone)]
pub struct Return {
    pub at: f64,
    pub duration: f64,
    /// Whether the loop may surround another equilibrium too.
    pub is_wide: bool,
}

impl Turn {
    pub fn gain(&self) -> Option<f64> {
        self.back.as_ref().map(|back| back.at - self.from)
    }
}

impl Survey<'_> {
    /// Turns from along the whole ray, nearest first. `growth` is the sign of the gain next to the equilibrium,
    /// and `damping` roughly its size for each radian.
    pub(super) fn sample_turns(
        &mut self,
        run: &mut Run,
        ray: &Ray,
        growth: f64,
        damping: f64,
    ) -> Vec<Turn> {
        let ScanSettings {
            ratio, refinements, ..
        } = ScanSettings::of(self.effort);
        let mut turns = vec![self.turn(run, ray, FIRST, TimeDirection::Forward)];
        while let Some(outer) = turns
            .last()
            .filter(|outer| outer.gain().is_some_and(|gain| gain > 0.0) && outer.from < FURTHEST)
        {
            let from = 2.0 * outer.back.as_ref().map_or(outer.from, |back| back.at);
            turns.push(self.turn(run, ray, from, TimeDirection::Forward));
        }
        turns.reverse();
        loop {
            let last = &turns[turns.len() - 1];
            let agrees = last
                .gain()
                .is_none_or(|gain| gain * growth > 0.0 || gain.abs() < ray.noise);
            if last.from
                < if agrees {
                    NEAREST * (1.0 + DAMPED_WIDENING * damping.min(1.0))
                } else {
                    VERY_NEAREST
                }
            {
                break;
            }
            // Nothing returns to itself between a point and where that comes back to.
            let back = (last.back.as_ref())
                .map_or(last.from, |back| back.at.min(last.from))
                .max(DEEPEST_LEAP * last.from);
            // A long leap may have been drawn in by a cycle, and then lands just outside it.
            let has_leapt = back * ratio * ratio < last.from;
            let from = if has_leapt { back } else { back / ratio };
            turns.push(self.turn(run, ray, from, TimeDirection::Forward));
        }
        turns.reverse();
        // A cycle can hide next to where trajectories stop returning, and two can hide in a dip of the gain.
        for round in 0..refinements {
            let mut extra = Vec::new();
            for pair in turns.windows(2) {
                let edge = match (pair[0].gain(), pair[1].gain()) {
                    (Some(gain), None) => {
                        gain < 0.0 && self.effort == Effort::Thorough
                            || gain > 0.0 && pair[0].from + gain < pair[1].from
                    }
                    (None, Some(gain)) => gain > 0.0,
                    _ => false,
                };
                let next = pair[0]
                    .gain()
                    .filter(|gain| *gain > 0.0)
                    .map_or(0.0, |gain| pair[0].from + gain);
                extra.extend(edge.then(|| (pair[0].from.max(next) + pair[1].from) / 2.0));
            }
            for three in turns.windows(3).filter(|_| round < DIP_REFINEMENTS) {
                let [Some(a), Some(b), Some(c)] =
                    [0, 1, 2].map(|place| three[place].gain().map(|gain| gain / three[place].from))
                else {
                    continue;
                };
                if is_dip([a, b, c]) {
                    extra.extend([0, 2].map(|side| (three[side].from + three[1].from) / 2.0));
                }
            }
            if extra.is_empty() {
                break;
            }
            turns.extend(
                extra
                    .into_iter()
                    .map(|from| self.turn(run, ray, from, TimeDirection::Forward))
                    .collect::<Vec<_>>(),
            );
            turns.sort_by(|a, b| a.from.total_cmp(&b.from));
        }
        if self.effort == Effort::Thorough && self.can_reverse() {
            self.look_back_from_edge(ray, &mut turns);
        }
        turns
    }

    pub(super) fn can_reverse(&self) -> bool {
        self.model().dimension() == 2 && self.explorer.system.is_plain()
    }

    /// Outside a cycle that repels strongly, the turns that still come round are too few to hit. One of them is found
    /// by going backwards from beyond the edge.
    fn look_back_from_edge(&mut self, ray: &Ray, turns: &mut Vec<Turn>) -> Option<()> {
        let is_edge = |pair: &&[Turn]| {
            pair[0].gain().is_some_and(|gain| gain < 0.0) && pair[1].back.is_none()
        };
        let beyond = (1.0 + CLEAR) * turns.windows(2).find(is_edge)?[1].from;
        let system = self.explorer.reversed();
        let mut run = Run::new(
            system,
            &self.parameters,
            &[1.0; 2],
            Options::searching(ScanSettings::THOROUGH.tolerance),
        )
        .ok()?;
        let back = self
            .come_round(&mut run, ray, beyond, TimeDirection::Backward)
            .filter(|back| back.at < beyond)?;
        turns.retain(|turn| !((1.0 - CLEAR) * back.at..beyond).contains(&turn.from));
        let place = turns.partition_point(|turn| turn.from < back.at);
        turns.insert(
            place,
            Turn {
                from: back.at,
                back: Some(Return { at: beyond, ..back }),
            },
        );
        Some(())
    }

    pub(super) fn turn(
        &mut self,
        run: &mut Run,
        ray: &Ray,
        from: f64,
        direction: TimeDirection,
    ) -> Turn {
        Turn {
            from,
            back: self.come_round(run, ray, from, direction),
        }
    }

    pub(super) fn come_round(
        &mut self,
        run: &mut Run,
        ray: &Ray,
        from: f64,
        direction: TimeDirection,
    ) -> Option<Return> {
        let mut point = self.ray_point(ray, from)?;
        let [across, along] = ray.plane.axes;
        run.restart(&point).ok()?;
        let mut before = point.clone();
        let mut low = point.clone();
        let mut high = point.clone();
        let mut winding = 0;
        let is_forward = direction == TimeDirection::Forward;
        let is_rising = ray.is_rising == is_forward;
        let mut meter = Meter::new(&self.explorer.system, run);
        let mut allowance = self.turning_left.min(MAX_TURN_COST);
        for steps in 0.. {
            if allowance == 0 {
                break;
            }
            let since = run.time();
            // Not a `Course`, which owns its run: this one is restarted for every turn, to save setting it up again.
            run.advance(if since > 0.0 {
                STEP_GROWTH * since
            } else {
                FIRST_LIMIT
            })
            .ok()
            .filter(|_| since < HORIZON)?;
            std::mem::swap(&mut before, &mut point);
            run.sample(run.time(), Scale::Logarithm, &mut point);
            let cost = meter.last_step(run);
            (allowance, self.turning_left) = (
                allowance.saturating_sub(cost),
                self.turning_left.saturating_sub(cost),
            );
            [across, along].into_iter().for_each(|axis| {
                (low[axis], high[axis]) = (low[axis].min(point[axis]), high[axis].max(point[axis]))
            });
            let has_risen = point[across] >= ray.centre[across];
            let section = Section {
                is_rising: has_risen,
                ..ray.section()
            };
            if steps == 0 {
                (has_risen == is_rising).then_some(())?;
            } else if section.is_crossed(&before, &point) {
                let SectionCrossing {
                    time: duration,
                    point: crossing,
                } = section.locate(run, since, &before, &point);
                let at = (ray.centre[along] - crossing[along]) / ray.unit;
                // Once round, it crosses the opposite ray one way and then this one the other.
                winding += if (at < 0.0) != (has_risen == is_rising) {
                    1
                } else {
                    -1
                };
                if winding == 2 {
                    let is_inside = |other: &Vec<f64>| {
                        *other != ray.centre
                            && [across, along]
                                .iter()
                                .all(|&axis| (low[axis]..high[axis]).contains(&other[axis]))
                    };
                    let is_wide = self
                        .landmarks
                        .iter()
                        .any(|other| is_inside(&self.model().to_logarithms(&other.state)));
                    return Some(Return {
                        at,
                        duration,
                        is_wide,
                    });
                } else if winding < 0 || (winding == 0 && steps > MAX_UNWOUND_STEPS) {
                    return None;
                }
            }
            // Extinction with no Jacobian has no trap around it, but can draw trajectories in all the same.
            let is_lost = |&axis: &usize| {
                self.scales
                    .is_rare(axis, point[axis] + LOST_DEPTH * (FIRST + from))
                    && point[axis] <= before[axis]
            };
            if [across, along].iter().all(is_lost) {
                return None;
            }
            let sink = self.traps.iter().find_map(|trap| match &trap.target {
                Target::Sink(sink @ Sink { gate: None, .. })
                    if sink.is_in_core(sink.distance(&point, &self.scales)) =>
                {
                    Some(&sink.marks[0])
                }
                _ => None,
            });
            let is_home = sink == Some(&ray.centre);
            let is_caught = is_forward && sink.is_some() && (!is_home || from > CLOSE_TO_HOME);
            let has_escaped = [across, along]
                .iter()
                .any(|&axis| self.scales.excess(axis, point[axis]) > ESCAPED);
            let is_dawdling =
                steps > QUICK_PATIENCE && winding < 1 && high[across] - low[across] < DEEP_SWING;
            if is_caught || has_escaped || (is_dawdling && self.effort == Effort::Quick) {
                return is_home.then_some(Return {
                    at: 0.0,
                    duration: run.time(),
                    is_wide: self
                        .landmarks
                        .iter()
                        .filter(|other| !other.state.contains(&0.0))
                        .count()
                        > 1,
                });
            }
        }
        None
    }

    pub(super) fn ray_point(&self, ray: &Ray, distance: f64) -> Option<Vec<f64>> {
        let model = self.model();
        let [across, along] = ray.plane.axes;
        let mut point = ray.centre.clone();
        point[along] -= ray.unit * distance;
        if !ray.plane.dependent.is_empty() {
            let densities = model.to_densities(&point);
            let whole = model.to_logarithms(
                &ray.plane
                    .state(model, [densities[across], densities[along]])?,
            );
            ray.plane
                .dependent
                .iter()
                .for_each(|&state| point[state] = whole[state]);
        }
        Some(point)
    }
}

impl Ray<'_> {
    pub fn section(&self) -> Section {
        Section {
            coordinate: self.plane.axes[0],
            level: self.centre[self.plane.axes[0]],
            is_rising: self.is_rising,
        }
    }
}

/// Whether the middle one of three gains per distance comes so near to 0 that it may cross and come back unseen.
fn is_dip([a, b, c]: [f64; 3]) -> bool {
    a * b > 0.0
        && b * c > 0.0
        && b.abs() < a.abs().min(c.abs())
        && b.abs() < DIP_DEPTH * a.abs().max(c.abs())
        && b.abs() < SMALL_GAIN
}
