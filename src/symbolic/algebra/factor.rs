//! Splits polynomials into factors. It finds every factor that lacks one of the variables, and those of a quadratic,
//! which is nearly all that population models have. Missing one makes a formula longer, never wrong.

use num_traits::{One, Zero};
use polycore::Monomial;

use super::{Algebra, Fraction, Poly, Ring};
use crate::symbolic::number::{Rational, integer, root};

/// A trial division is given up after so much work for each term, and so much besides.
const DIVISION_WORK_PER_TERM: usize = 20;
const DIVISION_WORK: usize = 1000;

type Term = (Monomial, Rational);

impl Ring<'_> {
    /// Takes out the numeric content and the powers of single variables.
    pub fn split_monomial(&self, poly: &Poly) -> Fraction {
        if poly.is_zero() {
            return Fraction::constant(Rational::zero());
        }
        let common = poly.min_exps();
        let content = poly.content();
        let powers = common
            .exps()
            .iter()
            .enumerate()
            .filter(|(_, power)| **power > 0);
        let mut factors: Vec<_> = powers
            .map(|(variable, power)| (self.variable(variable), *power as i32))
            .collect();
        if poly.terms.len() > 1 {
            let reduced = |(monomial, coefficient): &Term| {
                let monomial = monomial
                    .quo(&common)
                    .expect("the least powers divide every term");
                (
                    monomial,
                    if content.is_one() {
                        coefficient.clone()
                    } else {
                        coefficient / &content
                    },
                )
            };
            factors.push((
                Poly {
                    terms: poly.terms.iter().map(reduced).collect(),
                    nvars: poly.nvars,
                    order: poly.order.clone(),
                },
                1,
            ));
        }
        Fraction {
            coefficient: content,
            factors,
        }
    }

    pub fn factor(&self, poly: &Poly) -> Algebra<Fraction> {
        self.factored(&self.split_monomial(poly))
    }

    pub fn factored(&self, fraction: &Fraction) -> Algebra<Fraction> {
        let mut result = Fraction::constant(fraction.coefficient.clone());
        for (factor, power) in &fraction.factors {
            match self.split_in_two(factor)? {
                Some([a, b]) => {
                    let Fraction {
                        coefficient,
                        factors,
                    } = self.factor(&a)?.times(&self.factor(&b)?);
                    result.coefficient *= coefficient.pow(*power);
                    factors
                        .iter()
                        .for_each(|(part, times)| result.raise(part, times * power));
                }
                None => result.raise(factor, *power),
            }
        }
        Ok(result)
    }

    /// The exact quotient, if there is one.
    pub fn divide(&self, poly: &Poly, divisor: &Poly) -> Algebra<Option<Poly>> {
        let fits = |end: fn(&[Term]) -> Option<&Term>| {
            end(&divisor.terms)
                .zip(end(&poly.terms))
                .is_some_and(|((part, _), (whole, _))| part.divides(whole))
        };
        if !fits(<[_]>::first)
            || !fits(<[_]>::last)
            || self
                .variables(divisor)
                .any(|v| divisor.degree(v) > poly.degree(v))
        {
            return Ok(None);
        }
        self.budget.spend(
            poly.terms.len()
                * (1 + divisor.terms.len() / 2)
                * self.weight_in_division(poly, divisor),
        )?;
        Ok(poly.exact_with_budget(
            divisor,
            DIVISION_WORK_PER_TERM * poly.terms.len() + DIVISION_WORK,
        ))
    }

    pub fn variables<'p>(&self, poly: &'p Poly) -> impl Iterator<Item = usize> + use<'p> {
        (0..self.atoms.len()).filter(|&variable| {
            poly.terms
                .iter()
                .any(|(monomial, _)| monomial.exps()[variable] > 0)
        })
    }

    /// `poly` has no content of its own.
    fn split_in_two(&self, poly: &Poly) -> Algebra<Option<[Poly; 2]>> {
        if poly.total_degree() < 2 {
            return Ok(None);
        }
        let mut variables: Vec<_> = self.variables(poly).collect();
        variables.sort_by_key(|&variable| poly.degree(variable));
        for &variable in &variables {
            self.budget.spend(poly.terms.len())?;
            let coefficients = self.coefficients(poly, variable);
            // A factor without this variable divides each of its coefficients, the shortest too.
            let shortest = coefficients
                .iter()
                .filter(|part| !part.is_zero())
                .min_by_key(|part| part.terms.len());
            let candidates = self.factor(shortest.expect("the polynomial is not zero"))?;
            for candidate in candidates
                .numerators()
                .filter(|candidate| candidate.terms.len() > 1)
            {
                if let Some(rest) = self.divide(poly, candidate)? {
                    return Ok(Some([candidate.clone(), rest]));
                }
            }
            match &coefficients[..] {
                [_, _] => return Ok(None),
                [c, b, a] => return self.split_quadratic(poly, variable, [a, b, c]),
                _ => {}
            }
        }
        Ok(None)
    }

    fn split_quadratic(
        &self,
        poly: &Poly,
        variable: usize,
        [a, b, c]: [&Poly; 3],
    ) -> Algebra<Option<[Poly; 2]>> {
        let discriminant = &self.multiply(b, b)? - &self.multiply(a, c)?.scale(&integer(4));
        let Some(root) = self.square_root(&discriminant)? else {
            return Ok(None);
        };
        let multiple = &(&self
            .multiply(a, &self.variable(variable))?
            .scale(&integer(2))
            + b)
            + &root;
        let linear = self.factor(&multiple)?;
        let Some(factor) = linear
            .numerators()
            .find(|factor| factor.degree(variable) == 1)
        else {
            return Ok(None);
        };
        Ok(self
            .divide(poly, factor)?
            .map(|rest| [factor.clone(), rest]))
    }

    /// Term by term, from the leading one down.
    fn square_root(&self, square: &Poly) -> Algebra<Option<Poly>> {
        let half = |(monomial, coefficient): &Term| {
            let exponents: Option<Vec<_>> = monomial
                .exps()
                .iter()
                .map(|power| (power % 2 == 0).then_some(power / 2))
                .collect();
            Some((Monomial::new(exponents?), root(coefficient, 2)?))
        };
        let Some(leading) = square.lt() else {
            return Ok(Some(square.clone()));
        };
        let Some((first, first_coefficient)) = half(leading) else {
            return Ok(None);
        };
        let Some((last, _)) = square.terms.last().and_then(half) else {
            return Ok(None);
        };
        let mut root = self.poly(vec![(first.clone(), first_coefficient.clone())]);
        loop {
            let rest = square - &self.multiply(&root, &root)?;
            let Some((monomial, coefficient)) = rest.lt() else {
                return Ok(Some(root));
            };
            match monomial.quo(&first) {
                Some(next)
                    if next.degree() >= last.degree() && root.terms.len() <= square.terms.len() =>
                {
                    root = &root
                        + &self.poly(vec![(
                            next,
                            coefficient / (integer(2) * &first_coefficient),
                        )]);
                }
                _ => return Ok(None),
            }
        }
    }
}
