//! Proofs that every trajectory stays bounded: of one state, which cannot rise once it is large, and then of weighted
//! totals, in which what one species gains another loses. The weights come from linear inequalities, one for each term.

use indexmap::IndexMap;
use maryada::{EnclosureOps, IntervalOps};
use num_traits::{One, Signed, Zero};

use super::orthant;
use crate::algebra::processes::{self, states_in, without};
use crate::compile::Interval;
use crate::model::Model;
use crate::numeric::inequalities::{Inequality, least_solution};
use crate::symbolic::number::{Rational, integer};
use crate::symbolic::{self, Expr, Function, Traits};

/// Beyond any density that a model's constants could single out.
const LARGE: f64 = 1e40;
/// Stands for "however large" in an inequality, and its reciprocal for "however small".
const AMPLE: i64 = 1_000_000_000_000;
/// A total is printed with rounded weights, so if it can, each species keeps one in so many parts of its loss.
const VISIBLE_PARTS: [i64; 3] = [2, 10, 500];

pub enum Boundedness {
    /// In the order in which they were shown.
    Holds(Vec<Bound>),
    /// This species grows at least exponentially from every start.
    Fails(Expr),
}

pub enum Bound {
    /// A state that cannot rise once it is large.
    Alone(Expr),
    /// A total that falls once it is large.
    Drained(Expr),
    NeverRises(Expr),
}

/// A term without its number.
struct Summand {
    rate: Expr,
    /// Its number in each equation.
    amounts: Vec<Rational>,
    /// Whether it can be negative.
    is_signed: bool,
}

/// How fast a term can grow, beside the states that are not yet known to be bounded.
enum Pace {
    Bounded,
    Power(usize, Rational),
    Unknown,
}

pub fn prove(model: &Model) -> Option<Boundedness> {
    (!model.is_map()
        && !model.is_renewal()
        && !model.has(Traits::DELAY)
        && model.events.is_empty())
    .then_some(())?;
    let rates = model.with_values(&model.rates());
    let size = rates.len();
    let mut is_bounded: Vec<_> = (0..size)
        .map(|state| turns_back(model, state, rates[state]))
        .collect();
    let mut bounds: Vec<_> = (0..size)
        .filter(|&state| is_bounded[state])
        .map(|own| Bound::Alone(model.states[own].symbol))
        .collect();
    let summands = if is_bounded.contains(&false) {
        summands(model, &rates)
    } else {
        Vec::new()
    };
    while is_bounded.contains(&false) {
        let Some((weights, bound)) = total(model, &summands, &is_bounded) else {
            let growing =
                (0..size).find(|&species| always_grows(model, species, rates[species]))?;
            return Some(Boundedness::Fails(model.states[growing].symbol));
        };
        is_bounded
            .iter_mut()
            .zip(&weights)
            .for_each(|(is, weight)| *is |= weight.is_positive());
        bounds.push(bound);
    }
    Some(Boundedness::Holds(bounds))
}

fn turns_back(model: &Model, state: usize, rate: Expr) -> bool {
    let far = |side: f64| {
        let mut states = orthant::whole(model);
        states[state] = side * Interval::new(LARGE, f64::INFINITY);
        let outward = rate
            .without_factor(model.states[state].symbol)
            .unwrap_or(Expr::float(side) * rate);
        let range = orthant::over(model, outward, &states).where_defined();
        !range.is_empty() && range.sup() <= 0.0
    };
    far(1.0) && (model.states[state].is_species || far(-1.0))
}

fn always_grows(model: &Model, species: usize, rate: Expr) -> bool {
    let per_head = rate
        .without_factor(model.states[species].symbol)
        .filter(|_| model.states[species].is_species);
    per_head
        .and_then(|own| orthant::everywhere(model, own).continuous())
        .is_some_and(|range| range.inf() > 0.0)
}

fn summands(model: &Model, rates: &[Expr]) -> Vec<Summand> {
    let is_signed =
        |expr: Expr| !(0.0..).contains(&orthant::everywhere(model, expr).where_defined().inf());
    // The parts of `1 - exp(-x)` have less to tell than the whole.
    let is_split = |sum: Expr| {
        let is_response =
            symbolic::calls(&[sum], Function::Exp).len() == 1 && sum.terms().len() == 2;
        sum.has(Traits::STATE) && (!is_response || is_signed(sum))
    };
    let mut amounts: IndexMap<Expr, Vec<Rational>> = IndexMap::new();
    for (state, &rate) in rates.iter().enumerate() {
        for term in processes::terms(rate, &is_split) {
            let (amount, rate) = term.split_coefficient();
            let row = amounts
                .entry(rate)
                .or_insert_with(|| vec![Rational::zero(); rates.len()]);
            row[state] += amount.as_number().expect("a coefficient is a number");
        }
    }
    let summand = |(rate, mut amounts): (Expr, Vec<Rational>)| {
        // A loss that goes on where its species is held at 0 is not really taken, and cannot be counted on.
        for (state, amount) in amounts
            .iter_mut()
            .enumerate()
            .filter(|(_, amount)| amount.is_negative())
        {
            if !is_signed(rate) && !without(model, rate, &[state]).is_some_and(Expr::is_zero) {
                amount.set_zero();
            }
        }
        Summand {
            rate,
            amounts,
            is_signed: is_signed(rate),
        }
    };
    amounts.into_iter().map(summand).collect()
}

/// A total that holds one more species, with its weights.
fn total(
    model: &Model,
    summands: &[Summand],
    is_bounded: &[bool],
) -> Option<(Vec<Rational>, Bound)> {
    let size = is_bounded.len();
    let falling = |summand: &Summand| Inequality {
        coefficients: summand.amounts.iter().map(|amount| -amount).collect(),
        least: Rational::zero(),
    };
    let barred = |state: usize| {
        let mut none = Inequality::on(state, size, Rational::zero());
        none.coefficients[state] = -Rational::one();
        none
    };
    let harmless = |summand: &Summand| match summand.is_signed {
        true => (0..size)
            .filter(|&state| !summand.amounts[state].is_zero())
            .map(barred)
            .collect(),
        false => vec![falling(summand)],
    };
    let variables = || {
        (0..size)
            .filter(|&state| !model.states[state].is_species)
            .map(barred)
    };
    let never_rising: Vec<_> = summands
        .iter()
        .flat_map(harmless)
        .chain(variables())
        .collect();

    // Each species in the total must keep some of its steepest loss, which then outgrows any gain of a lower power.
    let mut drained: Vec<_> = variables().collect();
    let mut kept_losses = Vec::new();
    let mut steepest = vec![Rational::zero(); size];
    for species in (0..size).filter(|&species| !is_bounded[species]) {
        let losses = summands
            .iter()
            .filter(|own| own.amounts[species].is_negative() && !own.is_signed);
        let losses = losses
            .filter_map(|own| Some((least_power(model, own.rate, species, is_bounded)?, own)));
        let Some((power, loss)) = losses.max_by(|(a, _), (b, _)| a.cmp(b)) else {
            drained.push(barred(species));
            continue;
        };
        kept_losses.push((species, loss));
        steepest[species] = power;
    }
    for summand in summands {
        match pace(model, summand.rate, is_bounded) {
            Pace::Bounded => {}
            Pace::Power(species, power) if power < steepest[species] && !summand.is_signed => {
                let mut outgrown = falling(summand);
                outgrown.coefficients[species] += integer(AMPLE);
                drained.push(outgrown);
            }
            _ => drained.extend(harmless(summand)),
        }
    }
    let solve = |inequalities: &[Inequality], bound: fn(Expr) -> Bound| {
        let holding = |species: Vec<usize>| {
            let held = species
                .into_iter()
                .map(|own| Inequality::on(own, size, Rational::one()));
            least_solution(
                size,
                &held.chain(inequalities.iter().cloned()).collect::<Vec<_>>(),
            )
        };
        // A total of all reads best. The last species is usually the top of a chain, whose total holds the rest.
        let each = (0..size)
            .rev()
            .filter(|&species| !is_bounded[species])
            .map(|species| vec![species]);
        let weights = [(0..size).collect()]
            .into_iter()
            .chain(each)
            .find_map(holding)?;
        let parts = weights
            .iter()
            .zip(model.symbols())
            .map(|(weight, state)| Expr::number(weight.clone()) * state);
        let total = Expr::sum(parts);
        Some((weights, bound(total)))
    };
    let keeping = |parts: i64| {
        let kept = kept_losses.iter().map(|&(species, loss)| {
            let mut kept = falling(loss);
            kept.coefficients[species] += &loss.amounts[species] / integer(parts);
            kept
        });
        solve(
            &Vec::from_iter(kept.chain(drained.iter().cloned())),
            Bound::Drained,
        )
    };
    solve(&never_rising, Bound::NeverRises).or_else(|| {
        let barely = keeping(AMPLE)?;
        let holds_as_many = |(weights, _): &(Vec<Rational>, Bound)| {
            weights
                .iter()
                .zip(&barely.0)
                .all(|(own, other)| own.is_positive() || other.is_zero())
        };
        let visibly = VISIBLE_PARTS
            .into_iter()
            .filter_map(keeping)
            .find(holds_as_many);
        visibly.or(Some(barely))
    })
}

/// The base and the exponent, if that is a number.
fn as_power(factor: Expr) -> Option<(Expr, &'static Rational)> {
    Some((factor.base(), factor.exponent().as_number()?))
}

fn stays_bounded(model: &Model, expr: Expr, is_bounded: &[bool]) -> bool {
    let range = orthant::everywhere(model, expr);
    let is_finite =
        range.where_defined().inf().is_finite() && range.where_defined().sup().is_finite();
    let is_tame = !expr.has(Traits::TIME) && states_in(expr).iter().all(|&state| is_bounded[state]);
    is_finite || (is_tame && range.continuous().is_some())
}

/// A power of `species`, at least the first, that `rate` never falls below a multiple of.
fn least_power(model: &Model, rate: Expr, species: usize, is_bounded: &[bool]) -> Option<Rational> {
    let symbol = model.states[species].symbol;
    let (own, others): (Vec<_>, Vec<_>) = rate
        .factors()
        .into_iter()
        .partition(|factor| factor.base() == symbol);
    let stays_away_from_zero = |factor: Expr| stays_bounded(model, factor.powi(-1), is_bounded);
    let (_, power) = as_power(Expr::product(own))?;
    (!rate.is_one()
        && rate.contains(symbol)
        && *power >= Rational::one()
        && others.into_iter().all(stays_away_from_zero))
    .then(|| power.clone())
}

fn pace(model: &Model, rate: Expr, is_bounded: &[bool]) -> Pace {
    let power_of_species = |factor: Expr| {
        let (base, power) = as_power(factor)?;
        let state = *states_in(base)
            .first()
            .filter(|_| base.as_symbol().is_some())?;
        (model.states[state].is_species && power.is_positive()).then_some((state, power))
    };
    let mut powers = vec![Rational::zero(); is_bounded.len()];
    let (plain, others): (Vec<_>, Vec<_>) = rate
        .factors()
        .into_iter()
        .partition(|own| power_of_species(*own).is_some());
    plain
        .into_iter()
        .filter_map(power_of_species)
        .for_each(|(species, power)| powers[species] += power);
    for factor in others {
        // `x/(a + x)` is at most 1.
        let cancelled = as_power(factor)
            .filter(|(_, power)| power.is_negative())
            .and_then(|(below, power)| {
                let is_unsigned =
                    |term: &Expr| orthant::everywhere(model, *term).where_defined().inf() >= 0.0;
                let parts = Some(below.terms()).filter(|terms| terms.iter().all(is_unsigned))?;
                let parts = parts
                    .into_iter()
                    .filter_map(|term| power_of_species(term.split_coefficient().1));
                let left = parts.map(|(species, own)| (species, &powers[species] + own * power));
                left.filter(|(_, left)| !left.is_negative())
                    .min_by_key(|(species, _)| is_bounded[*species])
            });
        match cancelled {
            Some((species, left)) => powers[species] = left,
            None if stays_bounded(model, factor, is_bounded) => {}
            None => return Pace::Unknown,
        }
    }
    let mut growing = powers
        .into_iter()
        .enumerate()
        .filter(|(species, power)| !is_bounded[*species] && !power.is_zero());
    match (growing.next(), growing.next()) {
        (None, _) => Pace::Bounded,
        (Some((species, power)), None) => Pace::Power(species, power),
        _ => Pace::Unknown,
    }
}
