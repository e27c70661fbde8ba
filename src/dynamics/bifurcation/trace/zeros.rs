//! Locates the zeros of the test functions within one step of a curve.

use super::{CorrectedPoint, Mark, RANGE, TestValues, Tracer};
use crate::dynamics::bifurcation::End;
use crate::dynamics::bifurcation::family::{CurvePoint, Family};
use crate::dynamics::bifurcation::test_functions::Test;
use crate::numeric::matrix::{largest, moved};
use crate::numeric::newton::bracketed;

/// A curve whose constant changes by less than this share of a step may be about to turn.
const NEARLY_TURNING: f64 = 5e-3;
/// A smooth curve stays far nearer than this share of a step to the cubic between its ends.
const OFF_CUBIC: f64 = 1e-2;
/// At the very point where two branches cross, no step converges. These shares of a step further on, one does.
const DODGES: [f64; 4] = [0.0, 1e-9, 1e-7, 1e-5];
/// A zero is located to this share of this power of the family's tolerance, since the points are better than that.
const LOCATING_SHARE: f64 = 1e-2;
const LOCATING_POWER: f64 = 1.3;
/// As shares of a test's values at the ends of a step: what is 0 to rounding; and the most that a true zero leaves.
const TEST_ROUNDING: f64 = 1e-13;
const MAX_RESIDUAL: f64 = 1e-3;
/// At a cusp the constants stand still: their part of the tangent is below this.
const CUSP_SPEED: f64 = 1e-5;

/// Where a test is 0, or is nearest to it so far.
struct TestZero {
    test: Test,
    /// From the start of the step.
    along: f64,
    at: CurvePoint,
    residual: f64,
}

impl<F: Family> Tracer<'_, F> {
    /// Locates and records each zero within a step, in order, up to any that ends the curve.
    pub(super) fn cross(
        &mut self,
        from: &CurvePoint,
        to: &CurvePoint,
        length: f64,
        before: &TestValues,
        after: &TestValues,
    ) -> Option<End> {
        let stabilities = before.is_stable.zip(after.is_stable);
        let (before, after) = (&before.values, &after.values);
        let changed = (0..before.len()).filter(|&index| {
            (before[index] > 0.0 && after[index] <= 0.0)
                || (before[index] < 0.0 && after[index] >= 0.0)
        });
        let mut zeros: Vec<_> = changed
            .filter_map(|index| {
                self.locate(
                    self.watched[index],
                    (from, before[index]),
                    (to, after[index]),
                    length,
                )
            })
            .collect();
        if let Some((was_stable, is_stable)) = stabilities
            && was_stable != is_stable
            && self.family.has_kinks()
            && zeros.iter().all(|zero| zero.test.is_limit())
        {
            zeros.extend(self.locate_kink([from, to], length, was_stable));
        }
        let has_fold = zeros.iter().any(|zero| zero.test == Test::Fold);
        zeros.retain(|zero| !(has_fold && zero.test == Test::Turn));
        zeros.sort_by(|a, b| a.along.total_cmp(&b.along));
        let slopes = [from, to].map(|point| RANGE * self.positions(&point.tangent)[self.moving()]);
        let turns = slopes[0] * slopes[1] < 0.0;
        let passes = has_fold
            && !turns
            && slopes.iter().all(|slope| slope.abs() > NEARLY_TURNING)
            && self.is_one_curve([from, to], length);
        let mut last = self
            .samples
            .last()
            .filter(|sample| sample.is_stable.is_none())
            .map(|_| 0.0);
        for TestZero {
            test, along, at, ..
        } in zeros
        {
            // Between two zeros the stability may differ from that on either side.
            if let Some(middle) = last
                .replace(along)
                .and_then(|last| self.step_within([from, to], length, (last + along) / 2.0))
            {
                let is_stable = self.values(&middle.point).is_stable;
                self.record(&middle.point, is_stable);
            }
            let is_stable = if matches!(test, Test::Position(..)) {
                self.values(&at).is_stable
            } else {
                None
            };
            self.record(&at, is_stable);
            if !test.is_limit() && test != Test::Kink {
                self.marks.push(Mark {
                    test,
                    seed: self.family.seed(&at.unknowns),
                    turns,
                    passes,
                    heading: moved(&to.unknowns, &from.unknowns, -1.0),
                });
            }
            match test {
                Test::Position(..) => return Some(End::Range),
                Test::Edge(coordinate) => {
                    return Some(End::Vanishes(self.family.state_of(coordinate)));
                }
                Test::Frequency => return Some(End::BogdanovTakens),
                _ => {}
            }
        }
        None
    }

    /// `None` if the test only jumps across zero, as at a pole or a kink.
    fn locate(
        &mut self,
        test: Test,
        (from, before): (&CurvePoint, f64),
        (to, after): (&CurvePoint, f64),
        length: f64,
    ) -> Option<TestZero> {
        let mut best = if before.abs() < after.abs() {
            TestZero {
                test,
                along: 0.0,
                at: from.clone(),
                residual: before.abs(),
            }
        } else {
            TestZero {
                test,
                along: length,
                at: to.clone(),
                residual: after.abs(),
            }
        };
        let swing = before.abs() + after.abs();
        let tolerance = LOCATING_SHARE * self.family.tolerance().powf(LOCATING_POWER);
        bracketed((0.0, before), (length, after), tolerance, |along| {
            let at = DODGES
                .iter()
                .find_map(|share| self.step_within([from, to], length, along + share * length))?
                .point;
            let value = self.value(test, &at, &mut None);
            if value.abs() < best.residual {
                best = TestZero {
                    test,
                    along,
                    at,
                    residual: value.abs(),
                };
            }
            Some(value)
                .filter(|value| value.abs() > TEST_ROUNDING * swing)
                .or(Some(0.0))
        });
        let is_sharp = test != Test::Cusp || largest(self.positions(&best.at.tangent)) < CUSP_SPEED;
        let is_zero = best.residual
            < MAX_RESIDUAL * swing.min(if test.is_bounded() { 1.0 } else { f64::MAX });
        // A jump within the test's noise is no kink. Finer runs will verify the point.
        let is_within_noise = (best.residual..swing).contains(&self.family.test_noise(test));
        (test.is_limit() || (is_sharp && (is_zero || is_within_noise))).then_some(best)
    }

    /// Where the stability changes, by bisection. It is taken on the near side, so that it comes before an end there.
    fn locate_kink(
        &mut self,
        ends: [&CurvePoint; 2],
        length: f64,
        was_stable: bool,
    ) -> Option<TestZero> {
        let (mut before, mut after, mut kink) = (0.0f64, length, None);
        while after - before > self.family.tolerance() {
            let along = before.midpoint(after);
            let Some(CorrectedPoint { point: at, .. }) = self.step_within(ends, length, along)
            else {
                break;
            };
            if self.values(&at).is_stable == Some(was_stable) {
                before = along;
            } else {
                after = along;
                if before > 0.0 {
                    continue;
                }
            }
            kink = Some(TestZero {
                test: Test::Kink,
                along,
                at,
                residual: 0.0,
            });
        }
        kink
    }

    /// The point `along` a step of `length`. The tangent alone could lead onto a branch that crosses this one.
    fn step_within(
        &mut self,
        ends: [&CurvePoint; 2],
        length: f64,
        along: f64,
    ) -> Option<CorrectedPoint> {
        self.correct(self.cubic(ends, length, along), ends[0], along)
            .or_else(|| self.step(ends[0], along))
    }

    /// Hermite's, between the ends of a step of `length`.
    fn cubic(&self, [from, to]: [&CurvePoint; 2], length: f64, along: f64) -> Vec<f64> {
        let (share, rest) = (along / length, 1.0 - along / length);
        let last_slope = length / self.product(&to.tangent, &from.tangent);
        let weighted = [
            (&from.unknowns, rest * rest * (1.0 + 2.0 * share)),
            (&to.unknowns, share * share * (1.0 + 2.0 * rest)),
            (&from.tangent, share * rest * rest * length),
            (&to.tangent, -share * share * rest * last_slope),
        ];
        weighted
            .iter()
            .fold(vec![0.0; from.unknowns.len()], |sum, (part, weight)| {
                moved(&sum, part, *weight)
            })
    }

    /// Whether the ends of a step are on one smooth curve, and not on two that run side by side.
    fn is_one_curve(&mut self, ends: [&CurvePoint; 2], length: f64) -> bool {
        let guess = self.cubic(ends, length, length / 2.0);
        self.correct(guess.clone(), ends[0], length / 2.0)
            .is_some_and(|middle| {
                let miss = moved(&middle.point.unknowns, &guess, -1.0);
                self.product(&miss, &miss).sqrt() < OFF_CUBIC * length
            })
    }
}
