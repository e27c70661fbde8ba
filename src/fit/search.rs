//! The search for the best fit, in rounds. Each draws many starts, screens them, and takes the best few downhill by
//! different routes. Draws are seeded and results are kept in order, so the answer is the same on any threads.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::clock;
use super::likelihood::{Accuracy, Likelihood, Portion};
use super::noise::Noise;
use super::predict::Predictor;
use super::sizes::Sizes;
use super::slopes::Slopes;
use super::unknowns::Warp;
use crate::cancel;
use crate::numeric::descent::Quadratic;
use crate::threads::Workers;
use crate::work;

const DRAWS: usize = 128;
const STARTS_IN_ROUND: usize = 12;
const MOST_ROUNDS: usize = 16;
/// No round begins that would go beyond so much work, and so much more for each unknown.
const MOST_WORK: f64 = 2.5 * work::SECOND;
const MORE_FOR_UNKNOWN: f64 = 0.5 * work::SECOND;
/// An instant is tried in so many gaps between observations, and followed down from the best few.
const GAPS_TRIED: usize = 200;
const GAPS_FOLLOWED: usize = 3;
/// So many constants are tried in each other's places, and a pair is followed if its cost is no more than this higher.
const MOST_EXCHANGED: usize = 8;
const TWIN_RISE: f64 = 10.0;
/// Starts are screened at about so many times.
const SCREENED_MOMENTS: usize = 24;
/// Costs this near are those of one optimum, or of optima that are as good.
pub const SAME_COST: f64 = 0.05;
/// The search ends once so many starts have reached the best fit.
const ENOUGH_ARRIVALS: usize = 5;
/// A curve through the middle of the data attracts many starts too. So a fit that leaves this share of their variance
/// is trusted only after more rounds.
const DOUBTFUL_MISFIT: f64 = 0.2;
const ROUNDS_IN_DOUBT: usize = 6;
/// The standard deviation of a draw's logarithm about its balanced size is 1, and this much more in each round.
const WIDENING: f64 = 0.25;
/// The same about the model's own value, and for a start that was observed.
const SCATTER_ABOUT_WRITTEN: f64 = 0.7;
const SCATTER_ABOUT_OBSERVED: f64 = 0.15;
/// A state that was not observed may start at as little as `exp` of minus this times its size, as an infection does.
const DEEPEST_START: f64 = 7.0;
/// One draw in so many is near the model's own values.
const DRAWS_TO_ONE_WRITTEN: usize = 6;
/// Of the spring that keeps a stage from running off with what its data do not decide.
const TETHER: f64 = 0.1;
/// Each stage of a route has stretches so many times as long as the last.
const PIN_GROWTH: usize = 3;
const WINDOW_GROWTH: usize = 2;
const LEAST_WINDOW: usize = 6;

/// The easier problems that a start solves first.
#[derive(Clone, Copy, PartialEq)]
enum Route {
    Slopes,
    ShortStretches,
    LongStretches,
    GrowingWindow,
    Direct,
}

pub struct Search<'a> {
    predictor: &'a Predictor<'a>,
    sizes: &'a Sizes,
    slopes: Option<Slopes<'a>>,
    instants: Vec<usize>,
    workers: &'a Workers,
}

/// Where the starts ended, best first.
pub struct Arrivals {
    pub ends: Vec<Quadratic>,
    pub starts: usize,
}

impl Arrivals {
    pub fn at_best(&self) -> usize {
        self.ends
            .iter()
            .take_while(|end| end.cost < self.ends[0].cost + SAME_COST)
            .count()
    }
}

impl<'a> Search<'a> {
    pub fn new(predictor: &'a Predictor, sizes: &'a Sizes, workers: &'a Workers) -> Self {
        Self {
            predictor,
            sizes,
            instants: clock::instants(predictor.problem, predictor.unknowns),
            slopes: Slopes::new(predictor.problem, predictor.unknowns),
            workers,
        }
    }

    /// `known` holds further starts, which go straight down.
    pub fn run(&self, noise: Noise, known: Vec<Vec<f64>>) -> Arrivals {
        let (routes, work_before) = (self.routes(), work::done());
        let mut arrivals = Arrivals {
            ends: Vec::new(),
            starts: 0,
        };
        let mut known = Some([known, vec![self.predictor.unknowns.written()]].concat());
        let most_work = MOST_WORK + MORE_FOR_UNKNOWN * self.predictor.unknowns.all.len() as f64;
        let (mut last_round, mut last_patience) = (0.0, 1);
        for round in 0..MOST_ROUNDS {
            // Stiff or fast models need more steps, and show it by failing.
            let patience = if 2 * arrivals.ends.len() < arrivals.starts {
                4u64.pow(round.min(3) as u32)
            } else {
                1 + round as u64 / 2
            };
            let spent = work::done() - work_before;
            // A more patient round may cost as much more.
            if spent + last_round * patience as f64 / last_patience as f64 > most_work {
                break;
            }
            let patient = |accuracy: Accuracy| Accuracy {
                patience: patience * accuracy.patience,
                ..accuracy
            };
            let whole = Likelihood::new(
                self.predictor,
                noise,
                Portion::All,
                patient(Accuracy::SEARCH),
            );
            let screened = self.screened(round, noise, patient(Accuracy::ROUGH));
            let direct = known
                .take()
                .into_iter()
                .flatten()
                .map(|start| (start, Route::Direct));
            let starts: Vec<_> = screened
                .into_iter()
                .zip(routes.iter().copied().cycle().skip(round))
                .chain(direct)
                .collect();
            let ends = self.workers.map(&starts, |(start, route)| {
                let eased = self.follow(*route, start, noise, patient(Accuracy::ROUGH));
                whole
                    .descend(&eased)
                    .or_else(|| (eased != *start).then(|| whole.descend(start))?)
            });
            arrivals.starts += starts.len();
            let mut ends: Vec<_> = ends.into_iter().flatten().collect();
            if !self.instants.is_empty() {
                ends = self
                    .workers
                    .map(&ends, |end| self.with_best_instants(&whole, end.clone()));
            }
            arrivals.ends.extend(ends);
            arrivals.ends.sort_by(|a, b| a.cost.total_cmp(&b.cost));
            let is_trusted = || {
                round + 1 >= ROUNDS_IN_DOUBT
                    || whole
                        .agreement(&arrivals.ends[0].position)
                        .is_ok_and(|agreement| {
                            (0..agreement.spreads.len())
                                .all(|column| whole.misfit(&agreement, column) < DOUBTFUL_MISFIT)
                        })
            };
            last_round = work::done() - work_before - spent;
            last_patience = patience;
            if cancel::requested() || (arrivals.at_best() >= ENOUGH_ARRIVALS && is_trusted()) {
                break;
            }
        }
        arrivals
    }

    /// Where the descent ends after two constants of `best` change places. Behind a state that is not observed, two rates
    /// can often be exchanged with no effect on the fit, and every start may have found the same one of the two.
    pub fn twins(&self, noise: Noise, best: &Quadratic) -> Vec<Quadratic> {
        let Predictor {
            problem, unknowns, ..
        } = self.predictor;
        let is_observed = |state| {
            (0..problem.observed.len()).any(|column| problem.state_in(column) == Some(state))
        };
        if (0..problem.model.dimension()).all(is_observed) {
            return Vec::new();
        }
        let is_constant = |&own: &usize| problem.free[unknowns.all[own].free].start_of.is_none();
        let constants: Vec<_> = (0..unknowns.all.len())
            .filter(is_constant)
            .take(MOST_EXCHANGED)
            .collect();
        let pairs: Vec<_> = (1..constants.len())
            .flat_map(|one| (0..one).map(move |other| [one, other]))
            .map(|pair| pair.map(|place| constants[place]))
            .collect();
        let whole = Likelihood::new(self.predictor, noise, Portion::All, Accuracy::SEARCH);
        let ends = self.workers.map(&pairs, |&[one, other]| {
            let (mut start, mut held) = (best.position.clone(), unknowns.bounds.clone());
            for (to, from) in [(one, other), (other, one)] {
                let value = unknowns.all[from].warp.value(best.position[from]);
                start[to] = unknowns.all[to]
                    .warp
                    .coordinate(value)
                    .clamp(held[to][0], held[to][1]);
                held[to] = [start[to]; 2];
            }
            let adjusted = whole.descend_within(&start, &held)?;
            (adjusted.cost < best.cost + TWIN_RISE).then(|| whole.descend(&adjusted.position))?
        });
        ends.into_iter().flatten().collect()
    }

    /// Tries each instant in the gaps between the observations, for as long as that helps.
    fn with_best_instants(&self, whole: &Likelihood, mut best: Quadratic) -> Quadratic {
        let Predictor {
            problem, unknowns, ..
        } = self.predictor;
        let mut times: Vec<_> = problem.points().map(|point| point.time).collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        let middles = times
            .array_windows()
            .step_by(times.len().div_ceil(GAPS_TRIED))
            .map(|[a, b]| {
                if problem.model.is_map() {
                    *b
                } else {
                    (a + b) / 2.0
                }
            });
        for _ in 0..MOST_ROUNDS {
            let before = best.cost;
            for &instant in &self.instants {
                let placed = |time: f64| {
                    let (mut position, [low, high]) =
                        (best.position.clone(), unknowns.bounds[instant]);
                    position[instant] =
                        unknowns.all[instant].warp.coordinate(time).clamp(low, high);
                    position
                };
                let positions: Vec<_> = middles.clone().map(placed).collect();
                let mut ranked: Vec<_> =
                    whole.costs(&positions).into_iter().zip(positions).collect();
                ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
                let found = ranked
                    .iter()
                    .take(GAPS_FOLLOWED)
                    .filter_map(|(_, position)| {
                        whole.descend(
                            &whole
                                .descend_within(
                                    position,
                                    &unknowns.holding(instant, position[instant]),
                                )?
                                .position,
                        )
                    });
                best = found.fold(
                    best,
                    |best, other| if other.cost < best.cost { other } else { best },
                );
            }
            if best.cost > before - SAME_COST {
                break;
            }
        }
        best
    }

    fn routes(&self) -> Vec<Route> {
        let problem = self.predictor.problem;
        let can_pin = !problem.model.is_renewal()
            && (0..problem.observed.len()).any(|column| problem.state_in(column).is_some());
        let all = [
            (Route::Slopes, self.slopes.is_some()),
            (Route::ShortStretches, can_pin),
            (Route::GrowingWindow, true),
            (Route::LongStretches, can_pin),
            (Route::Direct, true),
        ];
        all.into_iter()
            .filter(|(_, is_open)| *is_open)
            .map(|(route, _)| route)
            .collect()
    }

    fn screened(&self, round: usize, noise: Noise, accuracy: Accuracy) -> Vec<Vec<f64>> {
        let mut chance = Xoshiro256PlusPlus::seed_from_u64(round as u64);
        let draws: Vec<_> = (0..DRAWS)
            .map(|index| {
                self.draw(
                    index % DRAWS_TO_ONE_WRITTEN == 0,
                    1.0 + WIDENING * round as f64,
                    &mut chance,
                )
            })
            .collect();
        let costs = Likelihood::new(
            self.predictor,
            noise,
            Portion::Thinned(SCREENED_MOMENTS),
            accuracy,
        )
        .costs(&draws);
        let mut ranked: Vec<_> = costs.into_iter().zip(draws).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        // Screening favours curves that do little, so later rounds reach further down the list.
        ranked
            .into_iter()
            .step_by(1 + round % 4)
            .take(STARTS_IN_ROUND)
            .map(|(_, draw)| draw)
            .collect()
    }

    fn draw(
        &self,
        is_near_written: bool,
        scatter: f64,
        chance: &mut Xoshiro256PlusPlus,
    ) -> Vec<f64> {
        let Predictor {
            problem, unknowns, ..
        } = self.predictor;
        let balance = self.sizes.balance(|| chance.random());
        let mut position = vec![0.0; unknowns.all.len()];
        for (experiment, places) in problem.experiments.iter().zip(&unknowns.places) {
            for ((free, &place), &size) in problem.free.iter().zip(places).zip(&balance.free) {
                let unknown = &unknowns.all[place];
                let (deviation, share): (f64, f64) =
                    (chance.sample(StandardNormal), chance.random());
                let first = free.start_of.and_then(|state| {
                    experiment
                        .points
                        .iter()
                        .find(|point| problem.state_in(point.column) == Some(state))
                });
                let can_be_negative = matches!(unknown.warp, Warp::Sinh { .. })
                    && unknown.limits[0].is_some_and(|low| low < 0.0);
                let about = |value: f64, scatter: f64| {
                    unknown.warp.coordinate(value * (scatter * deviation).exp())
                };
                let coordinate = match first {
                    Some(point) if point.time == 0.0 && point.value != 0.0 => {
                        about(point.value, SCATTER_ABOUT_OBSERVED)
                    }
                    _ if self.instants.contains(&place) => {
                        unknown.warp.coordinate(share * experiment.end())
                    }
                    _ if is_near_written => unknown.written + SCATTER_ABOUT_WRITTEN * deviation,
                    Some(point) if point.value != 0.0 => about(point.value, scatter),
                    _ if free.start_of.is_some() => {
                        about(size * (-DEEPEST_START * share.powi(3)).exp(), scatter)
                    }
                    _ => about(
                        if can_be_negative && share < 0.5 {
                            -size
                        } else {
                            size
                        },
                        scatter,
                    ),
                };
                let [low, high] = unknowns.bounds[place];
                position[place] = match free.range {
                    Some(_) if !(low..=high).contains(&coordinate) => {
                        low + chance.random::<f64>() * (high - low)
                    }
                    _ => coordinate.clamp(low, high),
                };
            }
        }
        position
    }

    fn follow(&self, route: Route, start: &[f64], noise: Noise, accuracy: Accuracy) -> Vec<f64> {
        let moments = self.predictor.problem.most_moments();
        let ladder = |first: usize, growth: usize, last: usize| {
            std::iter::successors(Some(first), move |length| Some(length * growth))
                .take_while(move |&length| length < last)
        };
        let stretches = |first: usize| {
            ladder(first, PIN_GROWTH, moments / 2)
                .map(Portion::Pinned)
                .collect()
        };
        let stages: Vec<_> = match route {
            Route::Direct => Vec::new(),
            Route::ShortStretches => stretches(1 + moments / 200),
            Route::Slopes | Route::LongStretches => stretches(moments.isqrt().div_ceil(2).max(2)),
            Route::GrowingWindow => {
                ladder(LEAST_WINDOW.max(moments.isqrt()), WINDOW_GROWTH, moments)
                    .map(Portion::First)
                    .collect()
            }
        };
        let by_slopes = self
            .slopes
            .as_ref()
            .filter(|_| route == Route::Slopes)
            .and_then(|slopes| slopes.descend(start, TETHER));
        stages.into_iter().fold(
            by_slopes.unwrap_or_else(|| start.to_vec()),
            |position, portion| {
                let stage = Likelihood::new(self.predictor, noise, portion, accuracy);
                stage
                    .descend_near(
                        &position,
                        &position,
                        TETHER,
                        &self.predictor.unknowns.bounds,
                    )
                    .unwrap_or(position)
            },
        )
    }
}
