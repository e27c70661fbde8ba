//! Intervals from the profile likelihood (Venzon and Moolgavkar 1988; Raue et al. 2009): one unknown is moved, the others
//! follow at their best, and the interval ends where the cost has risen by half the 95% point of χ².
//!
//! A failure of the others to find their best would end it too soon. So the walk goes on only from points inside.

use super::likelihood::Likelihood;
use crate::cancel;
use crate::numeric::descent::Quadratic;
use crate::numeric::matrix::moved;
use crate::work;

/// The root of twice the rise in cost, at the end of a 95% interval. It is nearly linear in the unknown.
pub const END_HEIGHT: f64 = 1.959_963_984_540_054;
pub const END_RISE: f64 = END_HEIGHT * END_HEIGHT / 2.0;
/// A point this near to that height is near enough to step onto it.
const NEAR_END: f64 = 0.01;
/// The most that a step aims to climb.
const MOST_CLIMB: f64 = 0.8;
/// Below this height the slope of the profile says too little to aim with.
const FOOT: f64 = 0.05;
const FIRST_STEP: f64 = 0.4;
const MOST_STEP: f64 = 2.0;
/// As a share of the way so far. Where a step this short still fails, the profile has a cliff.
const LEAST_STEP: f64 = 1e-4;
const MOST_POINTS: usize = 120;
/// A walk, or a recall, is given up once it has cost as much as this many runs of the greatest length.
const MOST_LONG_RUNS: f64 = 30.0;
/// The logarithm of a million. A profile that is still low so far away has no end.
const FAR: f64 = 13.815_510_557_964_274;
/// A fit that is better by this much is another optimum, and not the error of this one.
const BETTER: f64 = 0.005;
/// An unknown whose coordinate has a greater variance may have drifted to where nothing pulls it back.
const ADRIFT: f64 = 4.0;
const RECALLING_SPRING: f64 = 1.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Crossed,
    /// At the unknown's range, or at 0.
    Limit,
    /// It is still within the cut-off a million times away.
    Open,
    /// The model could not be followed further.
    Lost,
}

pub struct End {
    pub ending: Ending,
    /// The unknown's coordinate there, or as far as it was followed.
    pub coordinate: f64,
    /// The last point inside.
    pub position: Vec<f64>,
    /// The unknown's coordinate and the rise in cost, on the way out.
    pub trace: Vec<[f64; 2]>,
}

/// A point that fits better than the one that was taken for the best.
pub struct Better(pub Quadratic);

/// One end of one interval.
#[derive(Clone, Copy)]
pub struct Side {
    pub unknown: usize,
    /// -1 or 1.
    pub direction: f64,
}

impl Side {
    /// `optima` are those known, the best first. The interval holds all that are within the cut-off.
    pub fn find(self, likelihood: &Likelihood, optima: &[Quadratic]) -> Result<End, Better> {
        let allowed = MOST_LONG_RUNS * likelihood.most_work();
        work::within(allowed, || self.walk(likelihood, optima)).0
    }

    fn walk(self, likelihood: &Likelihood, optima: &[Quadratic]) -> Result<End, Better> {
        let Self { unknown, direction } = self;
        let unknowns = likelihood.predictor.unknowns;
        let least = optima[0].cost;
        let height = |point: &Quadratic| (2.0 * (point.cost - least).max(0.0)).sqrt();
        let out = |point: &Quadratic| direction * point.position[unknown];
        let within = optima
            .iter()
            .filter(|optimum| optimum.cost < least + END_RISE);
        let mut inside = within
            .max_by(|a, b| out(a).total_cmp(&out(b)))
            .unwrap_or(&optima[0])
            .clone();
        let (origin, side) = (out(&inside), usize::from(direction > 0.0));
        let limit = unknowns.all[unknown].limits[side].map(|limit| direction * limit);
        let farthest = limit.unwrap_or(origin.max(direction * unknowns.all[unknown].typical) + FAR);
        let mut trace = vec![[inside.position[unknown], inside.cost - least]];
        let mut allowed = FIRST_STEP;
        let mut verdict = (Ending::Lost, None);
        for _ in (0..MOST_POINTS).take_while(|_| !cancel::requested()) {
            if out(&inside) >= farthest {
                verdict.0 = if limit.is_some() {
                    Ending::Limit
                } else {
                    Ending::Open
                };
                break;
            }
            let (tangent, deviation) = self.tangent(likelihood, &inside);
            let climb = if height(&inside) > FOOT {
                direction * inside.gradient[unknown] / height(&inside)
            } else {
                deviation.recip()
            };
            let aimed = (END_HEIGHT - height(&inside)).min(MOST_CLIMB) / climb;
            let step = if aimed > 0.0 {
                aimed.min(allowed)
            } else {
                allowed
            };
            let target = direction * farthest.min(out(&inside) + step);
            let bounds = unknowns.holding(unknown, target);
            let guess = moved(
                &inside.position,
                &tangent,
                target - inside.position[unknown],
            );
            let mut found = likelihood
                .descend_within(&guess, &bounds)
                .or_else(|| likelihood.descend_within(&inside.position, &bounds));
            if let Some(point) = found
                .as_mut()
                .filter(|point| height(point) > END_HEIGHT - NEAR_END)
            {
                recall_drifters(likelihood, point, &bounds);
            }
            match found {
                Some(point) if point.cost < least - BETTER => return Err(Better(point)),
                // A descent that was cut short would end the interval too soon.
                _ if work::is_spent() => break,
                Some(point) if height(&point) < END_HEIGHT + NEAR_END => {
                    trace.push([target, point.cost - least]);
                    let secant = (height(&point) - height(&inside)) / step;
                    inside = point;
                    if height(&inside) > END_HEIGHT - NEAR_END && secant > 0.0 {
                        let last = ((END_HEIGHT - height(&inside)) / secant).clamp(-step, step);
                        verdict = (
                            Ending::Crossed,
                            Some(direction * farthest.min(out(&inside) + last)),
                        );
                        break;
                    }
                    allowed = (2.0 * step).min(MOST_STEP);
                }
                _ if step < LEAST_STEP * (out(&inside) - origin).max(LEAST_STEP) => {
                    verdict.0 = if found.is_some() {
                        Ending::Crossed
                    } else {
                        Ending::Lost
                    };
                    break;
                }
                Some(point) => {
                    allowed = step
                        * ((END_HEIGHT - height(&inside)) / (height(&point) - height(&inside)))
                            .max(0.25)
                }
                None => allowed = step / 3.0,
            }
        }
        Ok(End {
            ending: verdict.0,
            coordinate: verdict.1.unwrap_or(inside.position[unknown]),
            position: inside.position,
            trace,
        })
    }

    /// How the others follow the unknown, and its standard deviation, both as the curvature has them.
    fn tangent(self, likelihood: &Likelihood, here: &Quadratic) -> (Vec<f64>, f64) {
        let mut among = likelihood
            .descent(&likelihood.predictor.unknowns.holding(self.unknown, 0.0))
            .movable(here);
        among.push(self.unknown);
        let mut tangent = vec![0.0; here.position.len()];
        let unit: Vec<_> = among
            .iter()
            .map(|&own| f64::from(own == self.unknown))
            .collect();
        let covariances = here
            .damped(&among, 1.0 / (FAR * FAR))
            .solve(&unit)
            .unwrap_or(unit);
        let variance = covariances[among.len() - 1];
        among
            .iter()
            .zip(covariances)
            .for_each(|(&own, covariance)| tangent[own] = covariance / variance);
        (tangent, variance.sqrt())
    }
}

/// A constant that has run off to where it does not matter, such as a capacity of 1e12, feels no pull to come back.
/// So it is brought back to a size at which it does, and let go again. The better of the two fits is kept.
pub fn recall_drifters(likelihood: &Likelihood, point: &mut Quadratic, bounds: &[[f64; 2]]) {
    let among: Vec<_> = (0..bounds.len())
        .filter(|&own| bounds[own][0] < bounds[own][1] && point.curvature.row(own)[own] > 0.0)
        .collect();
    let Some(covariance) = point.damped(&among, 0.0).inverse() else {
        return;
    };
    let typical = likelihood.predictor.unknowns.typical();
    let mut anchor = point.position.clone();
    for (place, &own) in among.iter().enumerate() {
        if covariance.row(place)[place] > ADRIFT {
            anchor[own] = typical[own];
        }
    }
    let recalled = || {
        let near = likelihood.descend_near(&point.position, &anchor, RECALLING_SPRING, bounds)?;
        likelihood.descend_within(&near, bounds)
    };
    if anchor != point.position
        && let (Some(other), _) = work::within(MOST_LONG_RUNS * likelihood.most_work(), recalled)
        && other.cost < point.cost
    {
        *point = other;
    }
}
