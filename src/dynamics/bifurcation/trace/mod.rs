//! The one continuation loop: pseudo-arclength steps along a curve of solutions (Keller 1977), watching test functions
//! and locating each zero. It serves branches in one constant and curves of special points in two alike.

mod zeros;

use super::family::{CurvePoint, Family, Seed};
use super::test_functions::{BranchSpectrum, MOST_GROWING, Test};
use super::{Bifurcation, End, RANGE, Sample, TINY};
use crate::cancel;
use crate::dynamics::periodic::Parameter;
use crate::numeric::affine::Affine;
use crate::numeric::matrix::{dot, moved};
use crate::numeric::newton::{Limits, newton};
use crate::work;

/// Newton's iterations in a step, which can be shortened if they fail; and in settling on a curve, which cannot.
const STEP_ITERATIONS: usize = 8;
const SETTLING_ITERATIONS: usize = 16;
/// A position below this is 0. The end of a range is located only to rounding, which would show there.
const POSITION_ROUNDING: f64 = 1e-12;

const FIRST_STEP: f64 = 0.02;
/// What is left of a step that is refused.
const RETRY_FACTOR: f64 = 0.4;
/// The least cosine of the angle between the tangents at the two ends of a step.
const SMOOTH_COSINE: f64 = 0.95;
/// A step may turn a corner once it is down to the lesser of this many shortest steps and this length.
const CORNER_IN_SHORTEST_STEPS: f64 = 1e3;
const CORNER_STEP: f64 = 1e-4;
/// A step this short may cross a jump, which then hardly moves the curve.
const LEAST_GAP: f64 = 1e-6;
/// A step is easy, or fair, within so many iterations and above such a cosine. The next grows accordingly.
const EASY_ITERATIONS: usize = 3;
const EASY_COSINE: f64 = 0.985;
const EASY_GROWTH: f64 = 1.7;
const FAIR_ITERATIONS: usize = 4;
const FAIR_COSINE: f64 = 0.97;
const FAIR_GROWTH: f64 = 1.2;
const HARD_GROWTH: f64 = 0.85;
/// A step goes at most this many times as far as a test's predicted zero,
const ZERO_OVERSHOOT: f64 = 1.5;
/// but may always be this share of the longest, or a test that only tends to 0 would halt the curve.
const LEAST_APPROACH: f64 = 0.03;
/// A curve is not taken to have closed within this many samples, when it is still beside its start.
const FEWEST_TO_CLOSE: usize = 8;
/// A doubled cycle whose halves differ by less than this share of the step is its parent gone round twice.
const REPEAT_GAP: f64 = 0.1;

/// In units of one survey's. The rest is kept for cycles that attract somewhere.
const WORK_IF_NEVER_STABLE: f64 = 1.0;

/// A zero of a test function.
#[derive(Clone)]
pub struct Mark {
    pub test: Test,
    pub seed: Seed,
    /// Whether the curve turns back in its moving constant there.
    pub turns: bool,
    /// Or whether it clearly passes through a multiplier of 1 without that.
    pub passes: bool,
    /// The direction of the curve.
    pub heading: Vec<f64>,
}

/// The end of a step, and the iterations that it took.
struct CorrectedPoint {
    point: CurvePoint,
    iterations: usize,
}

/// The watched tests at one point.
struct TestValues {
    values: Vec<f64>,
    is_stable: Option<bool>,
    /// The count of eigenvalues that grow, on a branch of equilibria.
    growing: Option<usize>,
}

impl TestValues {
    /// A test changes sign with each root or pair that crosses, so it cannot show two in one step.
    fn hides_crossings(&self, before: &TestValues) -> bool {
        self.growing
            .zip(before.growing)
            .is_some_and(|(now, then)| now.abs_diff(then) > 2)
    }

    fn is_past_caring(&self) -> bool {
        self.growing > Some(MOST_GROWING)
    }
}

/// The length of the next step, as a multiple of the last.
fn step_growth(iterations: usize, cosine: f64) -> f64 {
    if iterations <= EASY_ITERATIONS && cosine > EASY_COSINE {
        EASY_GROWTH
    } else if iterations <= FAIR_ITERATIONS && cosine > FAIR_COSINE {
        FAIR_GROWTH
    } else {
        HARD_GROWTH
    }
}

pub struct Tracer<'a, F> {
    pub family: F,
    axes: &'a [Parameter],
    /// With two constants, what is kept at zero.
    condition: Option<Test>,
    watched: Vec<Test>,
    /// The last direction of travel in the constants.
    heading: Vec<f64>,
    /// A branch of cycles ends where a multiplier passes this.
    pub strongest: f64,
    /// Whether roots crossed that no mark stands for.
    pub has_unmarked_crossings: bool,
    /// The largest multiplier at the last point.
    repulsion: f64,
    pub samples: Vec<Sample>,
    pub marks: Vec<Mark>,
}

impl<'a, F: Family> Tracer<'a, F> {
    pub fn new(
        family: F,
        axes: &'a [Parameter],
        condition: Option<Test>,
        mut watched: Vec<Test>,
    ) -> Self {
        let free = (0..axes.len())
            .filter(|&axis| !matches!(condition, Some(Test::Position(held, _)) if held == axis));
        watched.extend(
            free.flat_map(|axis| [0.0, 1.0].map(|end| Test::Position(axis, end)))
                .chain(family.edges().into_iter().map(Test::Edge)),
        );
        Self {
            family,
            axes,
            condition,
            watched,
            heading: vec![0.0; axes.len()],
            strongest: f64::INFINITY,
            has_unmarked_crossings: false,
            repulsion: 0.0,
            samples: Vec::new(),
            marks: Vec::new(),
        }
    }

    fn positions<'v>(&self, vector: &'v [f64]) -> &'v [f64] {
        &vector[vector.len() - self.axes.len()..]
    }

    /// The axis along which a branch moves.
    pub fn moving(&self) -> usize {
        usize::from(matches!(self.condition, Some(Test::Position(0, _))))
    }

    fn product(&self, a: &[f64], b: &[f64]) -> f64 {
        self.family.product(a, b) + RANGE * RANGE * dot(self.positions(a), self.positions(b))
    }

    pub fn normalised(&self, vector: &[f64]) -> Vec<f64> {
        let length = self.product(vector, vector).sqrt();
        vector.iter().map(|entry| entry / length).collect()
    }

    /// The part of `vector` at right angles to `along`.
    pub fn across(&self, vector: &[f64], along: &[f64]) -> Vec<f64> {
        moved(
            vector,
            along,
            -self.product(vector, along) / self.product(along, along),
        )
    }

    fn linearise(&mut self, unknowns: &[f64]) -> Option<Affine> {
        let all = self.family.linearise(unknowns)?;
        let first = unknowns.len() - self.axes.len();
        match self.condition {
            None => Some(all),
            Some(Test::Position(axis, held)) => all
                .constrained(unknowns[first + axis] - held, |direction| {
                    direction[first + axis]
                }),
            Some(test) => all.zeroing(unknowns, |unknowns| {
                self.family.test(test, unknowns, &mut None)
            }),
        }
    }

    /// The nearest point of the curve, with one of its two directions.
    pub fn settle(&mut self, unknowns: Vec<f64>) -> Option<CurvePoint> {
        let direction = self.linearise(&unknowns)?.directions.swap_remove(0);
        Some(
            self.step(
                &CurvePoint {
                    tangent: self.normalised(&direction),
                    unknowns,
                },
                0.0,
            )?
            .point,
        )
    }

    /// The point of the curve that lies `length` along the tangent.
    fn step(&mut self, from: &CurvePoint, length: f64) -> Option<CorrectedPoint> {
        self.correct(moved(&from.unknowns, &from.tangent, length), from, length)
    }

    /// Takes a guess at that point onto the curve.
    fn correct(
        &mut self,
        mut unknowns: Vec<f64>,
        from: &CurvePoint,
        length: f64,
    ) -> Option<CorrectedPoint> {
        let mut direction = Vec::new();
        let limits = Limits {
            iterations: if length == 0.0 {
                SETTLING_ITERATIONS
            } else {
                STEP_ITERATIONS
            },
            tolerance: self.family.tolerance(),
            must_contract: true,
        };
        let iterations = newton(&mut unknowns, limits, |unknowns| {
            let all = self.linearise(unknowns)?;
            direction.clone_from(&all.directions[0]);
            let overshoot =
                self.product(&moved(unknowns, &from.unknowns, -1.0), &from.tangent) - length;
            Some(
                all.constrained(overshoot, |correction| {
                    self.product(correction, &from.tangent)
                })?
                .particular,
            )
        })?;
        self.family.is_solved(&unknowns).then_some(())?;
        let side = self.product(&direction, &from.tangent).signum();
        let tangent = self
            .normalised(&direction)
            .iter()
            .map(|entry| side * entry)
            .collect();
        Some(CorrectedPoint {
            point: CurvePoint { unknowns, tangent },
            iterations,
        })
    }

    fn value(&mut self, test: Test, at: &CurvePoint, spectrum: &mut Option<BranchSpectrum>) -> f64 {
        match test {
            Test::Position(axis, end) => {
                (self.positions(&at.unknowns)[axis] - end) * if end == 0.0 { 1.0 } else { -1.0 }
            }
            Test::Edge(coordinate) => at.unknowns[coordinate],
            Test::Turn => self.positions(&at.tangent)[self.moving()],
            Test::Cusp => dot(self.positions(&at.tangent), &self.heading),
            _ => self
                .family
                .test(test, &at.unknowns, spectrum)
                .unwrap_or(f64::NAN),
        }
    }

    fn values(&mut self, at: &CurvePoint) -> TestValues {
        let mut spectrum = self.family.spectrum(&at.unknowns);
        let values = self
            .watched
            .clone()
            .into_iter()
            .map(|test| self.value(test, at, &mut spectrum))
            .collect();
        self.repulsion = spectrum
            .iter()
            .flat_map(|spectrum| &spectrum.within)
            .map(|value| value.norm())
            .fold(0.0, f64::max);
        let is_branch = matches!(self.condition, None | Some(Test::Position(..)));
        TestValues {
            values,
            is_stable: spectrum.as_ref().map(BranchSpectrum::is_stable),
            growing: spectrum
                .filter(|_| is_branch)
                .map(|spectrum| spectrum.growing()),
        }
    }

    fn record(&mut self, at: &CurvePoint, is_stable: Option<bool>) {
        let within = |&position: &f64| {
            if position < POSITION_ROUNDING {
                0.0
            } else {
                position.min(1.0)
            }
        };
        let positions = self.positions(&at.unknowns).iter().map(within).collect();
        self.samples.push(Sample {
            positions,
            is_stable,
            ..self.family.sample(&at.unknowns)
        });
    }

    /// Follows the curve both ways from a point within it. Gives its two ends.
    pub fn trace_both_ways(&mut self, start: CurvePoint) -> [End; 2] {
        let snapshot = self.family.snapshot();
        let backwards = CurvePoint {
            tangent: start.tangent.iter().map(|entry| -entry).collect(),
            ..start.clone()
        };
        let first = self.trace(backwards, None);
        self.samples.reverse();
        if first == End::Closed {
            return [End::Closed, End::Closed];
        }
        self.samples.pop();
        self.family.restore(snapshot);
        [first, self.trace(start, None)]
    }

    /// From the special point of its `birth`, the tangent need only point roughly the right way.
    pub fn trace(&mut self, mut point: CurvePoint, birth: Option<Bifurcation>) -> End {
        let is_newborn = birth.is_some();
        self.heading = self.positions(&point.tangent).to_vec();
        let mut before = self.values(&point);
        for (value, test) in before.values.iter_mut().zip(&self.watched) {
            // What starts on the edge of the range, or a hair beyond it, starts inside.
            *value = if test.is_limit() {
                value.max(TINY)
            } else if birth == Some(Bifurcation::Hopf)
                || (is_newborn && matches!(test, Test::Fold | Test::Turn))
            {
                f64::NAN
            } else {
                *value
            };
        }
        self.record(&point, before.is_stable.filter(|_| !is_newborn));
        let first = self.samples.len() - 1;
        let mut length = FIRST_STEP;
        let shortest = self.family.shortest_step();
        let corner_step = (CORNER_IN_SHORTEST_STEPS * shortest).min(CORNER_STEP);
        for steps in 0..self.family.most_steps() {
            let leaves_birth = is_newborn && steps == 0;
            let (
                CorrectedPoint {
                    point: next,
                    iterations,
                },
                mut after,
            ) = loop {
                let must_be_smooth = length > corner_step && !leaves_birth;
                match self.step(&point, length) {
                    _ if cancel::requested() || self.is_spent() => return End::Budget,
                    Some(next)
                        if length >= shortest && self.has_jumped(&point, &next.point, length) =>
                    {
                        length *= RETRY_FACTOR
                    }
                    Some(next) if self.has_crossed_gap(&point, &next.point) => {
                        if length < shortest {
                            return match self.family.stall(&point.unknowns) {
                                End::Stalled => End::Jumps,
                                end => end,
                            };
                        }
                        length *= RETRY_FACTOR
                    }
                    // It has fallen back onto the cycle that it doubles.
                    Some(next) if length >= shortest && self.repeats(&next.point, length) => {
                        length *= RETRY_FACTOR
                    }
                    Some(next)
                        if !must_be_smooth
                            || self.product(&next.point.tangent, &point.tangent)
                                > SMOOTH_COSINE =>
                    {
                        let after = self.values(&next.point);
                        let is_past_caring = before.is_past_caring() && after.is_past_caring();
                        if is_past_caring || !must_be_smooth || !after.hides_crossings(&before) {
                            break (next, after);
                        }
                        length *= RETRY_FACTOR;
                    }
                    _ if length < shortest => return self.family.stall(&point.unknowns),
                    _ => length *= RETRY_FACTOR,
                }
            };
            self.has_unmarked_crossings |= after.hides_crossings(&before)
                || (before.is_past_caring() || after.is_past_caring())
                    && after.growing != before.growing;
            let last_known = self.samples.len() - 1;
            if let Some(end) = self.cross(&point, &next, length, &before, &after) {
                return end;
            }
            self.record(&next, after.is_stable);
            if last_known >= first + FEWEST_TO_CLOSE && self.close(first, last_known).is_some() {
                return End::Closed;
            } else if self.repulsion > self.strongest {
                return End::Repels;
            }
            let cosine = self.product(&next.tangent, &point.tangent);
            let taken = length;
            let longest = self.family.longest_step(&next.unknowns);
            length = (length * step_growth(iterations, cosine)).min(longest);
            // A test that is heading for zero is approached with care, since it may dip below and come back.
            for ((old, new), _) in before
                .values
                .iter()
                .zip(&after.values)
                .zip(&self.watched)
                .filter(|((old, new), test)| {
                    !test.is_limit() && **test != Test::Turn && (0.0..1.0).contains(&(*new / *old))
                })
            {
                length = length.min(
                    (ZERO_OVERSHOOT * taken * new / (old - new)).max(LEAST_APPROACH * longest),
                );
            }
            point = next;
            if let Some(end) = self.family.review(&mut point) {
                return end;
            }
            point.tangent = self.normalised(&point.tangent);
            self.heading = self.positions(&point.tangent).to_vec();
            after
                .values
                .iter_mut()
                .zip(&self.watched)
                .filter(|(_, test)| **test == Test::Cusp)
                .for_each(|(value, _)| *value = dot(&self.heading, &self.heading));
            before = after;
        }
        End::Budget
    }

    fn is_spent(&self) -> bool {
        let was_stable = || {
            self.samples
                .iter()
                .any(|sample| sample.is_stable == Some(true))
        };
        work::is_spent() || (self.family.work() > WORK_IF_NEVER_STABLE && !was_stable())
    }

    fn repeats(&mut self, at: &CurvePoint, length: f64) -> bool {
        self.family
            .separation(&at.unknowns, 2)
            .is_some_and(|gap| gap < REPEAT_GAP * length)
    }

    fn has_jumped(&self, from: &CurvePoint, to: &CurvePoint, length: f64) -> bool {
        self.chord(from, to) > self.family.reach() * length
    }

    /// Where a rate jumps, a curve breaks off, and even the shortest step lands on another.
    fn has_crossed_gap(&mut self, from: &CurvePoint, to: &CurvePoint) -> bool {
        self.family.has_kinks()
            && self.chord(from, to) > LEAST_GAP
            && self.family.jumps_between(&from.unknowns, &to.unknowns)
    }

    fn chord(&self, from: &CurvePoint, to: &CurvePoint) -> f64 {
        let chord = moved(&to.unknowns, &from.unknowns, -1.0);
        self.product(&chord, &chord).sqrt()
    }

    /// If the samples after `last_known` pass through the `first`, ends the curve there, with neither gap nor overlap.
    fn close(&mut self, first: usize, last_known: usize) -> Option<()> {
        let heading = |a: &Sample, b: &Sample| b.way_from(a).collect::<Vec<_>>();
        let start = self.samples[first].clone();
        let outward = heading(&start, &self.samples[first + 1]);
        let passing = self.samples[last_known..]
            .array_windows()
            .position(|[before, after]| {
                start.lies_between(before, after) && dot(&outward, &heading(before, after)) > 0.0
            })?
            + last_known;
        let [before, after] = [passing, passing + 1].map(|place| &self.samples[place]);
        let falls_short = dot(&heading(before, after), &heading(after, &start)) > 0.0;
        self.samples
            .truncate(passing + 1 + usize::from(falls_short));
        self.samples.push(start);
        Some(())
    }
}
