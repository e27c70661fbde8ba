//! A whole fit: the search, the choice of noise, the profiles, and what there is to say of the result.

use super::cautions::{self, Caution};
use super::curves::{self, Curve};
use super::likelihood::{Accuracy, Agreement, Likelihood, Portion};
use super::noise::Noise;
use super::optima;
use super::predict::Predictor;
use super::problem::Problem;
use super::profile::{Better, End, Ending, Side};
use super::search::{Arrivals, SAME_COST, Search};
use super::sizes::Sizes;
use super::symmetry::Symmetries;
use super::unknowns::Unknowns;
use crate::cancel::{self, CancelToken};
use crate::numeric::descent::Quadratic;
use crate::solve::Failure;
use crate::threads::Workers;

const MOST_RESTARTS: usize = 10;
/// A density says how likely a count is only where counts are mostly as large as this.
const LARGE_COUNT: f64 = 10.0;

pub struct Wishes<'a> {
    /// `None` takes the kind with the least AIC.
    pub noise: Option<Noise>,
    pub wants_profiles: bool,
    pub wants_curves: bool,
    pub workers: &'a Workers,
    /// Is told of each end of an interval that is done, with how many there are.
    pub progress: &'a (dyn Fn(usize, usize) + Sync),
}

pub struct Estimate {
    pub unknowns: Unknowns,
    pub symmetries: Symmetries,
    pub noise: Noise,
    /// The other kinds that were tried, each with how much higher its AIC is.
    pub other_noises: Vec<(Noise, f64)>,
    /// The best first.
    pub optima: Vec<Quadratic>,
    pub agreement: Agreement,
    pub starts: usize,
    /// How many starts reached the best fit. It is 0 if a profile found that.
    pub arrivals: usize,
    /// For each unknown, its low and high ends; `None` for one that is held, or if no profile was made.
    pub profiles: Vec<Option<[End; 2]>>,
    /// Whether the profiles went on finding better fits.
    pub is_unsettled: bool,
    pub cautions: Vec<Caution>,
    pub curves: Vec<Curve>,
    /// Whether it was interrupted, and is only the best so far.
    pub is_partial: bool,
}

pub enum Obstacle {
    Interrupted,
    /// No start could be run. This is why the model's own could not.
    NoRun(Option<Failure>),
    /// Even the best fit gives a point no chance. It is counted through all the experiments.
    Impossible {
        point: usize,
        predicted: f64,
        noise: Noise,
    },
}

pub fn estimate(problem: &Problem, wishes: &Wishes) -> Result<Estimate, Obstacle> {
    let (sizes, symmetries) = (Sizes::of(problem), Symmetries::of(problem));
    let typical = sizes.typical();
    let unknowns = Unknowns::new(problem, &typical, &symmetries);
    let predictor = Predictor::new(problem, &unknowns, typical.states);
    let search = Search::new(&predictor, &sizes, wishes.workers);
    let (noise, other_noises, arrivals) = choose_noise(
        &predictor,
        &search,
        wishes
            .noise
            .map_or_else(|| possible_noises(problem), |noise| vec![noise]),
    );
    let likelihood = Likelihood::new(&predictor, noise, Portion::All, Accuracy::FINAL);
    let mut ends = arrivals.ends.clone();
    if let Some(best) = arrivals.ends.first().filter(|_| wishes.wants_profiles) {
        ends.extend(search.twins(noise, best));
        ends.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    }
    let mut optima = optima::distinct(&likelihood, &symmetries, &ends);
    if optima.is_empty() {
        optima.extend(
            arrivals
                .ends
                .first()
                .cloned()
                .filter(|_| cancel::requested()),
        );
    }
    // What is left to do after an interruption is short, and must not be cut off too.
    let finally = CancelToken::default();
    let assess = |optima: &[Quadratic]| match optima
        .first()
        .map(|best| finally.govern(|| likelihood.agreement(&best.position)))
    {
        Some(Ok(agreement)) => match agreement
            .pairs
            .iter()
            .position(|&pair| noise.is_impossible(pair))
        {
            Some(point) => Err(Obstacle::Impossible {
                point,
                predicted: agreement.pairs[point].predicted,
                noise,
            }),
            None => Ok(agreement),
        },
        _ if cancel::requested() => Err(Obstacle::Interrupted),
        _ => Err(Obstacle::NoRun(
            likelihood.agreement(&unknowns.written()).err(),
        )),
    };
    assess(&optima)?;
    let searched = optima[0].cost;
    let profiles = wishes
        .wants_profiles
        .then(|| profile(&predictor, &symmetries, &likelihood, &mut optima, wishes))
        .flatten();
    let is_partial = cancel::requested();
    let agreement = assess(&optima)?;
    let cautions =
        finally.govern(|| cautions::find(&likelihood, &symmetries, &optima[0], &agreement));
    let curves = if wishes.wants_curves && !is_partial {
        curves::with_bands(&likelihood, &optima[0])
    } else {
        Vec::new()
    };
    Ok(Estimate {
        is_unsettled: wishes.wants_profiles && profiles.is_none() && !is_partial,
        profiles: profiles
            .filter(|_| !is_partial)
            .unwrap_or_else(|| unknowns.all.iter().map(|_| None).collect()),
        arrivals: if optima[0].cost < searched - SAME_COST {
            0
        } else {
            arrivals.at_best()
        },
        starts: arrivals.starts,
        unknowns,
        symmetries,
        noise,
        other_noises,
        optima,
        agreement,
        cautions,
        curves,
        is_partial,
    })
}

/// The likeliest first.
fn possible_noises(problem: &Problem) -> Vec<Noise> {
    let allows = |noise: Noise| problem.points().all(|point| noise.allows(point.value));
    let small = problem
        .points()
        .filter(|point| point.value < LARGE_COUNT)
        .count();
    let are_small_counts = allows(Noise::Poisson) && 2 * small > problem.points().count();
    let all = [
        Noise::NegativeBinomial,
        Noise::Poisson,
        Noise::Lognormal,
        Noise::Normal,
    ];
    all.into_iter()
        .filter(|&noise| allows(noise) && (noise.is_for_counts() || !are_small_counts))
        .collect()
}

/// The search is made with the first kind. The others start from its best fit, and one that wins gets a search too.
fn choose_noise(
    predictor: &Predictor,
    search: &Search,
    kinds: Vec<Noise>,
) -> (Noise, Vec<(Noise, f64)>, Arrivals) {
    let arrivals = search.run(kinds[0], Vec::new());
    let Some(best) = arrivals.ends.first().filter(|_| kinds.len() > 1) else {
        return (kinds[0], Vec::new(), arrivals);
    };
    let columns = predictor.problem.observed.len() as f64;
    let judged = |from: &[f64]| {
        let judge = |&noise: &Noise| {
            let likelihood = Likelihood::new(predictor, noise, Portion::All, Accuracy::PROFILE);
            let found = likelihood.descend(from)?;
            likelihood
                .agreement(&found.position)
                .ok()
                .filter(|own| !own.pairs.iter().any(|&pair| noise.is_impossible(pair)))?;
            Some((
                noise,
                2.0 * (found.cost + if noise.has_spread() { columns } else { 0.0 }),
                found.position,
            ))
        };
        let mut ranked: Vec<_> = kinds.iter().filter_map(judge).collect();
        ranked.sort_by(|a, b| a.1.total_cmp(&b.1));
        ranked
    };
    let ranked = judged(&best.position);
    let Some((noise, least, position)) = ranked.first().filter(|_| !cancel::requested()) else {
        return (kinds[0], Vec::new(), arrivals);
    };
    let others = ranked[1..]
        .iter()
        .map(|(noise, score, _)| (*noise, score - least))
        .collect();
    match (*noise != kinds[0]).then(|| search.run(*noise, vec![position.clone()])) {
        None => (*noise, others, arrivals),
        Some(own) if own.ends.is_empty() => (kinds[0], Vec::new(), arrivals),
        Some(own) => (*noise, others, own),
    }
}

/// A profile that finds a better optimum puts that first, and all begin again. `None` if that does not end.
fn profile(
    predictor: &Predictor,
    symmetries: &Symmetries,
    exact: &Likelihood,
    optima: &mut Vec<Quadratic>,
    wishes: &Wishes,
) -> Option<Vec<Option<[End; 2]>>> {
    let unknowns = predictor.unknowns;
    let likelihood = Likelihood::new(predictor, exact.noise, Portion::All, Accuracy::PROFILE);
    let moving = (0..unknowns.all.len()).filter(|&unknown| !unknowns.is_held(unknown));
    let sides: Vec<_> = moving
        .flat_map(|unknown| [-1.0, 1.0].map(|direction| Side { unknown, direction }))
        .collect();
    for _ in 0..MOST_RESTARTS {
        let done = std::sync::atomic::AtomicUsize::new(0);
        let walks = wishes.workers.map(&sides, |side| {
            let walk = side.find(&likelihood, optima);
            (wishes.progress)(
                done.fetch_add(1, std::sync::atomic::Ordering::Relaxed) + 1,
                sides.len(),
            );
            walk
        });
        let (mut ends, mut better) = (Vec::new(), Vec::new());
        walks.into_iter().for_each(|walk| {
            walk.map_or_else(|Better(point)| better.push(point), |end| ends.push(end))
        });
        if better.is_empty() {
            let mut ends = ends.into_iter();
            let of_unknown = |unknown: usize| {
                if unknowns.is_held(unknown) {
                    None
                } else {
                    Some([ends.next()?, ends.next()?])
                }
            };
            return Some((0..unknowns.all.len()).map(of_unknown).collect());
        }
        better.extend(optima.iter().cloned());
        better.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        *optima =
            Some(optima::distinct(exact, symmetries, &better)).filter(|found| !found.is_empty())?;
    }
    None
}

impl Estimate {
    pub fn values(&self) -> Vec<f64> {
        self.unknowns.values(&self.optima[0].position)
    }

    /// Every free name counts, and each column's sigma or size.
    pub fn fitted_numbers(&self) -> usize {
        self.unknowns.all.len()
            + if self.noise.has_spread() {
                self.agreement.spreads.len()
            } else {
                0
            }
    }

    pub fn aic(&self) -> f64 {
        2.0 * (self.agreement.cost + self.fitted_numbers() as f64)
    }

    /// As profiled, with the names that symmetries move taken as the products that can be known.
    pub fn ends(&self, unknown: usize) -> Option<[Option<f64>; 2]> {
        let value = |end: &End| {
            matches!(end.ending, Ending::Crossed | Ending::Limit)
                .then(|| self.unknowns.all[unknown].warp.value(end.coordinate))
        };
        Some(self.profiles[unknown].as_ref()?.each_ref().map(value))
    }

    pub fn is_symmetric(&self, unknown: usize) -> bool {
        self.symmetries.moves(self.unknowns.all[unknown].free)
    }

    pub fn is_idle(&self, unknown: usize) -> bool {
        self.cautions
            .iter()
            .any(|caution| matches!(caution, Caution::Idle { unknown: own } if *own == unknown))
    }

    pub fn is_unidentifiable(&self, unknown: usize) -> bool {
        let is_open = self.profiles[unknown]
            .iter()
            .flatten()
            .any(|end| end.ending == Ending::Open);
        let is_on_ridge = self
            .cautions
            .iter()
            .any(|caution| matches!(caution, Caution::OnRidge { unknown: own } if *own == unknown));
        // The curvature knows only the best fit itself, so a profile with two ends overrules it.
        let has_ends = self.profiles[unknown]
            .as_ref()
            .is_some_and(|ends| ends.iter().all(|end| end.ending == Ending::Crossed));
        is_open || (is_on_ridge && !has_ends) || self.is_symmetric(unknown) || self.is_idle(unknown)
    }
}
