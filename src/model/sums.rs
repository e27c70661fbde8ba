//! `sum(j in 1..n, …)`. One that runs along a row or a column of numbers skips their zeros, and if it is long it stays
//! a row of weights, so that a large web never becomes a million formulas.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::loops::{MAX_FORMULA_TURNS, MAX_NUMBER_TURNS};
use super::scope::{Scope, length};
use crate::data::NumberRow;
use crate::symbolic::{Expr, Function};
use crate::syntax::Source;
use crate::syntax::ast::{self, ExprKind, Loop, Operator};

/// A sum with more terms than this stays a row of weights.
pub const LONG: usize = 48;

/// A product, with its factors parted by how they depend on a sum's variable.
struct Factors<'t> {
    /// An element of an array of numbers, with that variable as one index.
    array: &'t str,
    indices: &'t [ast::Expr],
    axis: usize,
    /// The others that depend on the variable, and those that do not; each with its power, 1 or -1.
    own: Vec<(i32, &'t ast::Expr)>,
    common: Vec<(i32, &'t ast::Expr)>,
    is_negative: bool,
}

impl Scope<'_> {
    pub fn sum(&mut self, source: &Arc<Source>, loops: &[Loop], body: &ast::Expr) -> Option<Expr> {
        let (innermost, outer) = loops.split_last()?;
        self.note_used(source, loops, [body]);
        let mut terms = Vec::new();
        self.repeat(source, outer, MAX_FORMULA_TURNS, &mut |scope| {
            terms.push(scope.sum_over(source, innermost, body)?);
            Some(())
        })?;
        Some(Expr::sum(terms))
    }

    fn sum_over(&mut self, source: &Arc<Source>, own: &Loop, body: &ast::Expr) -> Option<Expr> {
        match &body.kind {
            ExprKind::Bracketed(inner) => return self.sum_over(source, own, inner),
            ExprKind::Chain(first, rest)
                if matches!(rest[0].0, Operator::Add | Operator::Subtract)
                    && self.has_numbers(source, body) =>
            {
                let mut terms = vec![self.sum_over(source, own, first)?];
                for (operator, tree) in rest {
                    let term = self.sum_over(source, own, tree)?;
                    terms.push(if *operator == Operator::Subtract {
                        -term
                    } else {
                        term
                    });
                }
                return Some(Expr::sum(terms));
            }
            _ => {}
        }
        let range = self.range(source, &own.from, &own.to)?;
        if let Some(factors) = self.factors(source, own, body)
            && let Some(weights) = self.weights(source, &factors, &range)
        {
            self.require_room(
                source,
                own.from.span.to(own.to.span),
                weights.length(),
                MAX_NUMBER_TURNS,
            )?;
            return self.weighted_sum(source, (own, range), body, &factors, weights);
        }
        let mut terms = Vec::new();
        self.repeat(
            source,
            std::slice::from_ref(own),
            MAX_FORMULA_TURNS,
            &mut |scope| {
                terms.push(scope.lower(source, body)?);
                Some(())
            },
        )?;
        Some(Expr::sum(terms))
    }

    fn has_numbers(&self, source: &Source, tree: &ast::Expr) -> bool {
        mentions(source, tree, |name| {
            self.arrays
                .get(name)
                .is_some_and(|array| !array.numbers.is_empty())
        })
    }

    fn factors<'t>(
        &self,
        source: &'t Source,
        own: &Loop,
        body: &'t ast::Expr,
    ) -> Option<Factors<'t>> {
        let variable = source.slice(own.variable);
        let varies = |tree: &ast::Expr| mentions(source, tree, |name| name == variable);
        let mut all = Vec::new();
        let is_negative = flatten(body, 1, &mut all);
        let along_numbers = |(place, &(power, tree)): (usize, &(i32, &'t ast::Expr))| {
            let ExprKind::Element(array, indices) = &tree.kind else {
                return None;
            };
            let array = source.slice(*array);
            let axis = indices
                .iter()
                .position(|index| source.slice(index.span) == variable)?;
            let is_plain = power == 1 && indices.iter().filter(|index| varies(index)).count() == 1;
            (is_plain && !self.arrays.get(array)?.numbers.is_empty()).then_some((
                place,
                array,
                &indices[..],
                axis,
            ))
        };
        // A matrix goes before a vector, whose zeros are fewer.
        let (place, array, indices, axis) = all
            .iter()
            .enumerate()
            .filter_map(along_numbers)
            .max_by_key(|(_, _, indices, _)| indices.len())?;
        all.remove(place);
        let (own, common) = all.into_iter().partition(|(_, tree)| varies(tree));
        Some(Factors {
            array,
            indices,
            axis,
            own,
            common,
            is_negative,
        })
    }

    /// NaN for an element that is no mere number. `None` if the range leaves the array, which the long way reports.
    fn weights(
        &mut self,
        source: &Arc<Source>,
        factors: &Factors,
        range: &RangeInclusive<i64>,
    ) -> Option<NumberRow> {
        let index = |(axis, tree)| {
            if axis == factors.axis {
                Some(*range.start())
            } else {
                self.index(source, tree)
            }
        };
        let mut indices = factors
            .indices
            .iter()
            .enumerate()
            .map(index)
            .collect::<Option<Vec<_>>>()?;
        let array = &self.arrays[factors.array];
        let first = array.place(&indices)?;
        indices[factors.axis] = *range.end();
        array.place(&indices)?;
        let stride = array.axes[factors.axis + 1..].iter().map(length).product();
        array.numbers.line(first, stride, length(range))
    }

    fn weighted_sum(
        &mut self,
        source: &Arc<Source>,
        (own, range): (&Loop, RangeInclusive<i64>),
        body: &ast::Expr,
        factors: &Factors,
        mut weights: NumberRow,
    ) -> Option<Expr> {
        let first = *range.start();
        let mut others = Vec::new();
        if weights.has_gaps() {
            let each = weights.edit().iter_mut().zip(first..);
            for (weight, index) in each.filter(|(weight, _)| weight.is_nan()) {
                others
                    .push(self.with_index(source, own, index, |scope| scope.lower(source, body))?);
                *weight = 0.0;
            }
        }
        let variable = source.slice(own.variable);
        let is_outer_index = |name: &str| name != variable && self.binding(name).is_some();
        let can_share = self.locals.is_empty()
            && !factors
                .own
                .iter()
                .any(|(_, tree)| mentions(source, tree, is_outer_index));
        let key = (std::ptr::from_ref(body).addr(), range);
        let mut vector = self.vectors.remove(&key).unwrap_or_default();
        vector.entries.resize(weights.length(), None);
        let links = weights.count_nonzero();
        let is_dense = can_share && links > LONG && 2 * links > weights.length();
        let sum = match vector.whole.filter(|_| is_dense) {
            Some(whole) => Expr::weighted(weights, whole),
            None => {
                let turns = if can_share && links > LONG {
                    MAX_NUMBER_TURNS
                } else {
                    MAX_FORMULA_TURNS
                };
                self.require_room(source, own.from.span.to(own.to.span), links, turns)?;
                let (mut entries, mut kept) = (Vec::new(), Vec::new());
                for (place, &weight) in weights
                    .doubles()
                    .iter()
                    .enumerate()
                    .filter(|(_, weight)| is_dense || **weight != 0.0)
                {
                    let lower = || {
                        self.with_index(source, own, first + place as i64, |scope| {
                            scope.product(source, &factors.own)
                        })
                    };
                    entries.push(vector.entries[place].or_else(lower)?);
                    vector.entries[place] = entries.last().copied();
                    kept.push(weight);
                }
                if !is_dense {
                    weights = NumberRow::Doubles(kept.into());
                }
                if links > LONG {
                    let whole = Expr::call(Function::Vector, entries);
                    vector.whole = vector.whole.or(is_dense.then_some(whole));
                    Expr::weighted(weights, whole)
                } else {
                    Expr::written_out(&weights, &entries)
                }
            }
        };
        self.vectors.extend(can_share.then_some((key, vector)));
        let sum = self.product(source, &factors.common)? * sum;
        Some(Expr::sum(
            others
                .into_iter()
                .chain([if factors.is_negative { -sum } else { sum }]),
        ))
    }

    fn product(&mut self, source: &Arc<Source>, factors: &[(i32, &ast::Expr)]) -> Option<Expr> {
        let lowered = factors
            .iter()
            .map(|&(power, tree)| Some(self.lower(source, tree)?.powi(power)));
        Some(Expr::product(lowered.collect::<Option<Vec<_>>>()?))
    }
}

/// Adds the factors of `tree`, each with its power, and says whether signs make their product negative.
fn flatten<'t>(tree: &'t ast::Expr, power: i32, factors: &mut Vec<(i32, &'t ast::Expr)>) -> bool {
    match &tree.kind {
        ExprKind::Bracketed(inner) => flatten(inner, power, factors),
        ExprKind::Negate(inner) => !flatten(inner, power, factors),
        ExprKind::Chain(first, rest)
            if matches!(rest[0].0, Operator::Multiply | Operator::Divide) =>
        {
            rest.iter().fold(
                flatten(first, power, factors),
                |is_negative, (operator, tree)| {
                    is_negative
                        ^ flatten(
                            tree,
                            if *operator == Operator::Divide {
                                -power
                            } else {
                                power
                            },
                            factors,
                        )
                },
            )
        }
        _ => {
            factors.push((power, tree));
            false
        }
    }
}

fn mentions(source: &Source, tree: &ast::Expr, is_sought: impl Fn(&str) -> bool) -> bool {
    let mut is_found = false;
    tree.each_name(&source.text, &mut |name| {
        is_found |= is_sought(source.slice(name))
    });
    is_found
}
