//! Sums like `1 - q - (1 - q)*exp(-a*P)`, which are 0 without a species although their terms are not. As written they
//! lose every digit when it is rare, and round it to extinction. Each term's change from its value at 0 is found
//! without a subtraction (Reps and Rall 2003, "Computational divided differencing and divided-difference arithmetics").

use num_traits::Signed;

use crate::symbolic::algebra::{Budget, simplified};
use crate::symbolic::{self, Expr, Function, Node, Symbol, SymbolKind, Traits};

/// Shared parts are visited as often as they are used, so a larger sum is left as it is.
const MAX_SIZE: usize = 400;
/// So is one with a higher whole power, which is written out.
const MAX_POWER: i32 = 64;
/// So many of its states are each taken away alone.
const MAX_TRIED_ALONE: usize = 8;
/// Terms that cancel to this share of their sizes, at one point, are worth trying by algebra.
const NEAR_ZERO: f64 = 1e-12;
const ALGEBRA_BUDGET: usize = 10_000;

/// `weight`, times `exp(growth) - 1` if there is a `growth`.
#[derive(Clone, Copy)]
pub struct Increment {
    pub weight: Expr,
    pub growth: Option<Expr>,
}

impl Increment {
    fn times(self, factor: Expr) -> Self {
        let weight = self.weight * factor;
        Self { weight, ..self }
    }

    fn formula(self) -> Expr {
        let rise = |growth: Expr| growth.apply(Function::Exp) - Expr::one();
        self.weight * self.growth.map_or(Expr::one(), rise)
    }
}

/// `h - h*(1 - exp(-p))` loses its digits where `p` is large instead. This multiplies such brackets out, the
/// innermost first, since `h` may itself be what another attack has left.
pub fn without_complements(terms: &[Expr]) -> Option<Expr> {
    without_complement(terms)?;
    let shortest = |part: Expr| {
        let is_small = |sum: &&Expr| sum.size() <= MAX_SIZE;
        let shorter = |sum: &Expr| without_complement(&Some(sum).filter(is_small)?.terms());
        std::iter::successors(Some(part), shorter)
            .last()
            .unwrap_or(part)
    };
    let sum = Expr::sum(terms.iter().copied());
    Some(symbolic::rewrite(&[sum], |_| true, shortest)[0]).filter(|shorter| *shorter != sum)
}

fn without_complement(terms: &[Expr]) -> Option<Expr> {
    terms.iter().enumerate().find_map(|(place, &term)| {
        let is_bracket = |factor: &Expr| matches!(factor.node(), Node::Sum(_)) && *factor != term;
        let mut brackets = term.factors().into_iter().filter(is_bracket);
        brackets.find_map(|bracket| {
            let parts = bracket.terms();
            let number = parts.iter().find(|part| part.as_number().is_some())?;
            let weight = term / bracket;
            let cancelled = (-(weight * *number)).terms();
            cancelled.iter().all(|own| terms.contains(own)).then(|| {
                let others = terms[..place].iter().chain(&terms[place + 1..]).copied();
                Expr::sum(others.chain(parts.iter().map(|&part| weight * part)))
            })
        })
    })
}

/// Terms with the same sum that do not cancel near 0, if these cancel without one of the states, or without them all.
/// Far from 0 it may be the increments that cancel, or that have no value.
pub fn uncancelled(terms: &[Expr]) -> Option<Vec<Increment>> {
    if terms.len() < 2 || terms.iter().map(|term| term.size()).sum::<usize>() > MAX_SIZE {
        return None;
    }
    let curved: Vec<_> = terms
        .iter()
        .flat_map(|term| term.factors())
        .filter(is_curved)
        .collect();
    let states = symbolic::symbols(&curved, SymbolKind::State);
    let all = (states.len() > 1).then_some(&states[..]);
    let each = states.chunks(1).take(MAX_TRIED_ALONE);
    each.chain(all).find_map(|absent| {
        let is_multiple = |term: &&Expr| term.factors().iter().any(|own| absent.contains(own));
        let left: Vec<_> = terms
            .iter()
            .filter(|term| !is_multiple(term))
            .copied()
            .collect();
        let changes = |term: &Expr| absent.iter().any(|&state| term.contains(state));
        if left.len() < 2 || !left.iter().any(changes) {
            return None;
        }
        let origin = Origin(absent);
        cancel(&origin.at_each(&left)).then(|| origin.of_sum(terms))?
    })
}

fn is_curved(factor: &Expr) -> bool {
    let is_plain = factor.base().as_symbol().is_some() || factor.as_weighted().is_some();
    factor.has(Traits::STATE) && !is_plain || factor.exponent().has(Traits::STATE)
}

fn cancel(terms: &[Expr]) -> bool {
    if terms.iter().all(|term| term.is_zero())
        || terms.iter().any(|term| term.has(Traits::UNDEFINED))
    {
        return false;
    }
    let anywhere = |symbol: Symbol| {
        0.5 + 0.3 * (symbol.index as f64 + 0.4 * f64::from(symbol.kind as u8) + 1.0).sin()
    };
    let values = terms.iter().map(|term| term.approximate_with(anywhere));
    let (total, size) = values.fold((0.0, 0.0), |(total, size), value| {
        (total + value, size + value.abs())
    });
    let sum = || Expr::sum(terms.iter().copied());
    total.abs() <= NEAR_ZERO * size && simplified(sum(), &Budget::new(ALGEBRA_BUDGET)).is_zero()
}

/// Where these states are 0.
struct Origin<'a>(&'a [Expr]);

impl Origin<'_> {
    fn at_each(&self, exprs: &[Expr]) -> Vec<Expr> {
        let vanishes = |part: Expr| self.0.contains(&part) || part.base().is_zero();
        let change = |part| if vanishes(part) { Expr::zero() } else { part };
        symbolic::rewrite(exprs, |part| part.has(Traits::STATE), change)
    }

    fn at(&self, expr: Expr) -> Expr {
        self.at_each(&[expr])[0]
    }

    /// What a formula gains from its value here.
    fn of(&self, expr: Expr) -> Option<Vec<Increment>> {
        let start = self.at(expr);
        let plainly = |weight| {
            Some(vec![Increment {
                weight,
                growth: None,
            }])
        };
        let growing = |growth| {
            Some(vec![Increment {
                weight: start,
                growth: Some(growth),
            }])
        };
        match expr.node() {
            _ if start == expr => Some(Vec::new()),
            _ if start.is_zero() => plainly(expr),
            Node::Sum(terms) => self.of_sum(terms),
            Node::Product(factors) => self.of_product(factors),
            Node::Call(Function::Exp, argument) => growing(self.total(argument[0])?),
            Node::Call(Function::Ln, argument) => plainly(self.log_ratio(argument[0])?),
            &Node::Power([base, exponent]) => match exponent.as_integer() {
                Some(power) if power.abs() > MAX_POWER => None,
                Some(power) if power > 0 => self.of_product(&vec![base; power as usize]),
                Some(power) => {
                    let below = self.of(base.powi(-power))?.into_iter();
                    Some(below.map(|own| own.times(-expr * start)).collect())
                }
                None if self.at(base) == base => {
                    growing(self.total(exponent)? * base.apply(Function::Ln))
                }
                None if self.at(exponent) == exponent => growing(exponent * self.log_ratio(base)?),
                None => None,
            },
            _ => None,
        }
    }

    fn of_sum(&self, terms: &[Expr]) -> Option<Vec<Increment>> {
        let each = terms.iter().map(|&term| self.of(term));
        Some(each.collect::<Option<Vec<_>>>()?.concat())
    }

    /// The factors change one after another.
    fn of_product(&self, factors: &[Expr]) -> Option<Vec<Increment>> {
        let (mut current, mut increments) = (self.at_each(factors), Vec::new());
        for (place, &factor) in factors.iter().enumerate() {
            current[place] = Expr::one();
            let others = Expr::product(current.iter().copied());
            increments.extend(self.of(factor)?.into_iter().map(|own| own.times(others)));
            current[place] = factor;
        }
        Some(increments)
    }

    fn total(&self, expr: Expr) -> Option<Expr> {
        Some(Expr::sum(
            self.of(expr)?.into_iter().map(Increment::formula),
        ))
    }

    /// The logarithm of a formula over its value at the origin, which must surely be positive.
    fn log_ratio(&self, expr: Expr) -> Option<Expr> {
        let start = self.at(expr);
        start.as_number().filter(|number| number.is_positive())?;
        Some((Expr::one() + self.total(expr)? / start).apply(Function::Ln))
    }
}
