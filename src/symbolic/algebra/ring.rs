//! Expressions as products of powers of polynomials. Kept so, they multiply and cancel with no greatest common divisor.

use std::cell::RefCell;

use num_traits::{One, ToPrimitive, Zero};
use polycore::{Monomial, Order};
use rustc_hash::FxHashMap;

use super::{Algebra, Budget, GaveUp};
use crate::symbolic::number::{Rational, bits};
use crate::symbolic::{Expr, Node, distinct, parts};

pub type Poly = polycore::Poly<Rational>;

/// A higher power would be too long when multiplied out.
const MAX_DEGREE: i32 = 200;
/// The way that a sum was written is remembered only below this size.
const MAX_SPELT_SIZE: usize = 200;
/// Converting an expression takes a unit of the budget for each so many variables.
const ATOMS_PER_UNIT: usize = 16;
/// Looking for a factor takes a unit for each so many fractions.
const FRACTIONS_PER_UNIT: usize = 8;
/// An operation on a term takes a unit for each so many bits, the square of their number in these larger lots, and a
/// unit for each so many variables.
const BITS_PER_UNIT: usize = 24;
const BITS_PER_SQUARED_UNIT: usize = 200;
const EXPONENTS_PER_UNIT: usize = 32;

/// The variables in play. Polynomials name them by index.
pub struct Ring<'a> {
    pub atoms: Vec<Expr>,
    pub budget: &'a Budget,
    /// A value of each variable, where one is known. Sums are written so as to be positive there.
    pub(super) typical: Vec<f64>,
    fractions: RefCell<FxHashMap<Expr, Fraction>>,
    /// How polynomials were written, or have been shown, up to a constant factor.
    pub(super) spellings: RefCell<Vec<Spelling>>,
}

/// `expr` is `multiple` times `poly`.
pub(super) struct Spelling {
    pub poly: Poly,
    pub multiple: Rational,
    pub expr: Expr,
}

pub struct PseudoRemainder {
    pub remainder: Poly,
    /// How often the dividend was multiplied by the divisor's leading coefficient.
    pub steps: i32,
}

/// The factors are distinct, not constant, and have whole coprime coefficients of which the first is positive.
#[derive(Clone, Debug)]
pub struct Fraction {
    pub coefficient: Rational,
    pub factors: Vec<(Poly, i32)>,
}

impl Fraction {
    pub fn constant(coefficient: Rational) -> Self {
        Self {
            coefficient,
            factors: Vec::new(),
        }
    }

    pub fn is_zero(&self) -> bool {
        self.coefficient.is_zero()
    }

    pub fn negated(&self) -> Self {
        Self {
            coefficient: -&self.coefficient,
            factors: self.factors.clone(),
        }
    }

    pub fn times(&self, other: &Fraction) -> Fraction {
        let mut product = Self {
            coefficient: &self.coefficient * &other.coefficient,
            factors: self.factors.clone(),
        };
        other
            .factors
            .iter()
            .for_each(|(factor, power)| product.raise(factor, *power));
        if product.is_zero() {
            Self::constant(Rational::zero())
        } else {
            product
        }
    }

    pub fn power_of(&self, factor: &Poly) -> i32 {
        self.factors
            .iter()
            .find(|(own, _)| same(own, factor))
            .map_or(0, |(_, power)| *power)
    }

    pub fn numerators(&self) -> impl Iterator<Item = &Poly> {
        self.factors
            .iter()
            .filter(|(_, power)| *power > 0)
            .map(|(factor, _)| factor)
    }

    pub fn denominators(&self) -> impl Iterator<Item = &Poly> {
        self.factors
            .iter()
            .filter(|(_, power)| *power < 0)
            .map(|(factor, _)| factor)
    }

    pub fn terms(&self) -> usize {
        self.factors
            .iter()
            .map(|(factor, _)| factor.terms.len())
            .sum()
    }

    pub(super) fn raise(&mut self, factor: &Poly, power: i32) {
        match self.factors.iter().position(|(own, _)| same(own, factor)) {
            Some(place) => match &mut self.factors[place] {
                (_, own) if *own == -power => drop(self.factors.remove(place)),
                (_, own) => *own += power,
            },
            None if power != 0 => self.factors.push((factor.clone(), power)),
            None => {}
        }
    }
}

/// Equality that looks at the cheap parts first.
pub fn same(a: &Poly, b: &Poly) -> bool {
    a.terms.len() == b.terms.len()
        && a.terms.iter().zip(&b.terms).all(|((a, _), (b, _))| a == b)
        && a == b
}

impl<'a> Ring<'a> {
    /// A ring in which all of `exprs` are rational. Its first variables are those of `first`.
    pub fn new(first: &[Expr], exprs: &[Expr], budget: &'a Budget) -> Self {
        fn collect(expr: Expr, seen: &mut rustc_hash::FxHashSet<Expr>, atoms: &mut Vec<Expr>) {
            match expr.node() {
                _ if !seen.insert(expr) => {}
                Node::Number(..) => {}
                Node::Sum(operands) | Node::Product(operands) => {
                    operands.iter().for_each(|&part| collect(part, seen, atoms))
                }
                Node::Power([base, exponent]) => {
                    let (whole, rest) = split_exponent(*base, *exponent);
                    atoms.extend(rest.map(|(atom, _)| atom));
                    if whole != 0 {
                        collect(*base, seen, atoms);
                    }
                }
                Node::Symbol(_) | Node::Call(..) => atoms.push(expr),
            }
        }
        let mut atoms = first.to_vec();
        let mut seen = Default::default();
        exprs
            .iter()
            .for_each(|&expr| collect(expr, &mut seen, &mut atoms));
        Self {
            atoms: distinct(atoms),
            budget,
            typical: Vec::new(),
            fractions: RefCell::default(),
            spellings: RefCell::default(),
        }
    }

    pub fn oriented_by(self, value_of: impl Fn(Expr) -> f64) -> Self {
        Self {
            typical: self.atoms.iter().map(|&atom| value_of(atom)).collect(),
            ..self
        }
    }

    pub fn index_of(&self, atom: Expr) -> Option<usize> {
        self.atoms.iter().position(|&own| own == atom)
    }

    pub fn variable(&self, index: usize) -> Poly {
        Poly::var(index, self.atoms.len(), Order::GrLex)
    }

    pub fn constant(&self, value: Rational) -> Poly {
        self.poly(vec![(Monomial::one(self.atoms.len()), value)])
    }

    pub(super) fn poly(&self, terms: Vec<(Monomial, Rational)>) -> Poly {
        Poly::new(terms, self.atoms.len(), Order::GrLex)
    }

    pub fn fraction(&self, expr: Expr) -> Algebra<Fraction> {
        if let Some(known) = self.fractions.borrow().get(&expr) {
            return Ok(known.clone());
        }
        self.budget.spend(1 + self.atoms.len() / ATOMS_PER_UNIT)?;
        let atom = |atom, power| {
            let variable = self.variable(self.index_of(atom).ok_or(GaveUp)?);
            Ok(Fraction {
                coefficient: Rational::one(),
                factors: vec![(variable, power)],
            })
        };
        let all = |operands: &[Expr]| {
            operands
                .iter()
                .map(|&part| self.fraction(part))
                .collect::<Algebra<Vec<_>>>()
        };
        let fraction = match expr.node() {
            _ if expr.is_undefined() => return Err(GaveUp),
            Node::Number(number, _) => Fraction::constant(number.clone()),
            Node::Symbol(_) | Node::Call(..) => atom(expr, 1)?,
            Node::Sum(terms) => {
                let sum = self.sum(&all(terms)?)?;
                if let [(only, 1)] = &sum.factors[..]
                    && parts(&[expr], |_| true)
                        .iter()
                        .all(|part| !part.exponent().looks_negative())
                    && expr.size() < MAX_SPELT_SIZE
                    && written_terms(expr) <= only.terms.len()
                {
                    let multiple = sum.coefficient.clone();
                    let spelling = Spelling {
                        poly: only.clone(),
                        multiple,
                        expr: with_minus_outside(expr),
                    };
                    self.spellings.borrow_mut().push(spelling);
                }
                sum
            }
            Node::Product(factors) => {
                let product = all(factors)?
                    .into_iter()
                    .reduce(|a, b| a.times(&b))
                    .ok_or(GaveUp)?;
                self.cancelled(product)?
            }
            Node::Power([base, exponent]) => {
                let (whole, rest) = split_exponent(*base, *exponent);
                let whole = if whole == 0 {
                    Fraction::constant(Rational::one())
                } else {
                    self.power(&self.fraction(*base)?, whole)?
                };
                rest.map_or(Ok(whole.clone()), |(rest, power)| {
                    Ok(whole.times(&atom(rest, power)?))
                })?
            }
        };
        self.fractions.borrow_mut().insert(expr, fraction.clone());
        Ok(fraction)
    }

    pub fn power(&self, base: &Fraction, exponent: i32) -> Algebra<Fraction> {
        let too_high =
            |(_, power): &(Poly, i32)| power.saturating_mul(exponent).saturating_abs() > MAX_DEGREE;
        if (base.is_zero() && exponent < 0)
            || exponent.abs() > MAX_DEGREE
            || base.factors.iter().any(too_high)
        {
            return Err(GaveUp);
        }
        // Denominators are always split as far as they go, so that their parts can cancel.
        let Fraction {
            coefficient,
            factors,
        } = if exponent < 0 {
            self.factored(base)?
        } else {
            base.clone()
        };
        let factors = factors
            .into_iter()
            .map(|(factor, power)| (factor, power * exponent))
            .filter(|(_, power)| *power != 0);
        Ok(Fraction {
            coefficient: coefficient.pow(exponent),
            factors: factors.collect(),
        })
    }

    pub fn product(&self, a: &Fraction, b: &Fraction) -> Algebra<Fraction> {
        self.cancelled(a.times(b))
    }

    pub fn quotient(&self, a: &Fraction, b: &Fraction) -> Algebra<Fraction> {
        self.product(a, &self.power(b, -1)?)
    }

    pub fn sum(&self, terms: &[Fraction]) -> Algebra<Fraction> {
        let terms: Vec<_> = terms.iter().filter(|term| !term.is_zero()).collect();
        if let [only] = terms[..] {
            return Ok(only.clone());
        }
        let (common, numerators) = self.over_common_factor(&terms)?;
        let total = self.poly(
            numerators
                .into_iter()
                .flat_map(|numerator| numerator.terms)
                .collect(),
        );
        self.cancelled(common.times(&self.split_monomial(&total)))
    }

    /// What the fractions share, with their least common denominator, and the polynomial that each is of it.
    pub fn over_common_factor(&self, fractions: &[&Fraction]) -> Algebra<(Fraction, Vec<Poly>)> {
        let mut common = Fraction::constant(Rational::one());
        let present = || fractions.iter().filter(|fraction| !fraction.is_zero());
        for (place, fraction) in present().enumerate() {
            for (factor, _) in fraction
                .factors
                .iter()
                .filter(|(_, power)| place == 0 || *power < 0)
            {
                if common.power_of(factor) == 0 {
                    self.budget
                        .spend(1 + fractions.len() / FRACTIONS_PER_UNIT)?;
                    common.raise(
                        factor,
                        present()
                            .map(|fraction| fraction.power_of(factor))
                            .min()
                            .unwrap_or(0),
                    );
                }
            }
        }
        let inverse = Fraction {
            factors: common
                .factors
                .iter()
                .map(|(f, power)| (f.clone(), -power))
                .collect(),
            ..common.clone()
        };
        let numerators = fractions
            .iter()
            .map(|fraction| self.numerator(&fraction.times(&inverse)));
        Ok((common, numerators.collect::<Algebra<_>>()?))
    }

    /// The coefficient and the factors above the line, multiplied out.
    pub fn numerator(&self, fraction: &Fraction) -> Algebra<Poly> {
        let mut product = self.constant(fraction.coefficient.clone());
        for (factor, power) in &fraction.factors {
            for _ in 0..*power {
                product = self.multiply(&product, factor)?;
            }
        }
        Ok(product)
    }

    pub fn multiply(&self, a: &Poly, b: &Poly) -> Algebra<Poly> {
        self.budget
            .spend(a.terms.len() * b.terms.len() * self.weight(a).max(self.weight(b)))?;
        Ok(a * b)
    }

    /// The cost of an operation on one term, which grows with its digits and with the number of variables.
    pub(super) fn weight(&self, poly: &Poly) -> usize {
        let digits = most_bits(poly);
        1 + digits / BITS_PER_UNIT
            + (digits / BITS_PER_SQUARED_UNIT).pow(2)
            + self.atoms.len() / EXPONENTS_PER_UNIT
    }

    /// The same in a division. One that fails gathers the divisor's digits at each degree, and so has half of all on average.
    pub(super) fn weight_in_division(&self, poly: &Poly, divisor: &Poly) -> usize {
        let degrees = poly.total_degree().saturating_sub(divisor.total_degree());
        let gathered = most_bits(divisor) * degrees as usize / 2;
        self.weight(poly) + (gathered / BITS_PER_SQUARED_UNIT).pow(2)
    }

    /// The coefficients of a polynomial as one in `variable`, from the constant term up.
    pub fn coefficients(&self, poly: &Poly, variable: usize) -> Vec<Poly> {
        let mut groups = vec![Vec::new(); poly.degree(variable) as usize + 1];
        for (monomial, coefficient) in &poly.terms {
            let mut exponents = monomial.exps().to_vec();
            let degree = std::mem::take(&mut exponents[variable]);
            groups[degree as usize].push((Monomial::new(exponents), coefficient.clone()));
        }
        groups.into_iter().map(|terms| self.poly(terms)).collect()
    }

    /// The remainder by `divisor` in `variable`, after multiplying by its leading coefficient as often as needed.
    pub fn remainder(
        &self,
        poly: &Poly,
        divisor: &Poly,
        variable: usize,
    ) -> Algebra<PseudoRemainder> {
        let degree = divisor.degree(variable);
        let mut rest = poly.clone();
        let mut steps = 0;
        let leading = |poly: &Poly| {
            self.coefficients(poly, variable)
                .pop()
                .expect("there is always a constant term")
        };
        let initial = leading(divisor);
        while !rest.is_zero() && rest.degree(variable) >= degree {
            let shift = self.multiply(
                &leading(&rest),
                &self.variable(variable).pow(rest.degree(variable) - degree),
            )?;
            rest = &self.multiply(&rest, &initial)? - &self.multiply(divisor, &shift)?;
            steps += 1;
        }
        Ok(PseudoRemainder {
            remainder: rest,
            steps,
        })
    }

    /// `fraction` with `value` in place of a variable.
    pub fn substitute(
        &self,
        fraction: &Fraction,
        variable: usize,
        value: &Fraction,
    ) -> Algebra<Fraction> {
        let mut result = Fraction::constant(fraction.coefficient.clone());
        for (factor, power) in &fraction.factors {
            let term = |(degree, coefficient): (usize, &Poly)| {
                Ok(self
                    .split_monomial(coefficient)
                    .times(&self.power(value, degree as i32)?))
            };
            let terms = self
                .coefficients(factor, variable)
                .iter()
                .enumerate()
                .map(term)
                .collect::<Algebra<Vec<_>>>()?;
            result = result.times(&self.power(&self.sum(&terms)?, *power)?);
        }
        self.cancelled(result)
    }

    /// Divides each factor above the line by those below it, as far as it goes.
    fn cancelled(&self, mut fraction: Fraction) -> Algebra<Fraction> {
        loop {
            let pairs = fraction
                .numerators()
                .flat_map(|above| fraction.denominators().map(move |below| (above, below)));
            let mut found = None;
            for (above, below) in pairs.filter(|(_, below)| below.terms.len() > 1) {
                if let Some(rest) = self.divide(above, below)? {
                    found = Some((above.clone(), below.clone(), rest));
                    break;
                }
            }
            let Some((above, below, rest)) = found else {
                return Ok(fraction);
            };
            fraction.raise(&above, -1);
            fraction.raise(&below, 1);
            fraction = fraction.times(&self.split_monomial(&rest));
        }
    }
}

fn most_bits(poly: &Poly) -> usize {
    let each = poly.terms.iter().map(|(_, coefficient)| bits(coefficient));
    each.max().unwrap_or(0) as usize
}

/// With `(-a - b)*(-c - d)` made `(a + b)*(c + d)`.
fn with_minus_outside(expr: Expr) -> Expr {
    let turn = |part: Expr| match part.node() {
        Node::Sum(terms) if terms.iter().all(|term| term.looks_negative()) => {
            -Expr::sum(terms.iter().map(|&term| -term))
        }
        _ => part,
    };
    crate::symbolic::rewrite(&[expr], |part| !matches!(part.node(), Node::Call(..)), turn)[0]
}

/// How many terms it has when multiplied out, before any cancel.
fn written_terms(expr: Expr) -> usize {
    let counts = expr
        .operands()
        .iter()
        .map(|&operand| written_terms(operand));
    match expr.node() {
        Node::Sum(_) => counts.fold(0, usize::saturating_add),
        Node::Product(_) => counts.fold(1, usize::saturating_mul),
        _ => 1,
    }
}

/// A power as a whole power of its base, times a whole power of one atom: `x^(g - 1)` is `x^-1` times `x^g`.
fn split_exponent(base: Expr, exponent: Expr) -> (i32, Option<(Expr, i32)>) {
    let whole = exponent
        .terms()
        .into_iter()
        .find_map(Expr::as_integer)
        .unwrap_or(0);
    let rest = exponent - Expr::integer(whole.into());
    if rest.is_zero() {
        return (whole, None);
    }
    let (coefficient, _) = rest.split_coefficient();
    let multiple = coefficient
        .as_number()
        .and_then(|number| number.numer().to_i32());
    let multiple = multiple
        .filter(|multiple| multiple.unsigned_abs() <= MAX_DEGREE as u32)
        .unwrap_or(1);
    (
        whole,
        Some((base.pow(rest / Expr::integer(multiple.into())), multiple)),
    )
}
