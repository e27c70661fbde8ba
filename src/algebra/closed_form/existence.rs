//! Turns a solution into closed forms: takes the roots of a quadratic, and finds when each is feasible and stable.

use super::hurwitz::SymbolicJacobian;
use super::{ClosedForm, Solution};
use crate::algebra::equations::ConstantsAs;
use crate::algebra::{domain, steady};
use crate::model::Model;
use crate::symbolic::algebra::{
    Algebra, Budget, Facts, Fraction, Poly, PseudoRemainder, Ring, Sign, length, merged_powers,
};
use crate::symbolic::{self, Expr, Function, Substitution, Traits};

/// A condition that multiplies out to more terms than this reads better in the Jacobian's own entries.
const MAX_TERMS: usize = 40;
/// A condition with no more terms in doubt than this is given in the constants, even if it is shorter in the states.
const MAX_PREFERRED_TERMS: usize = 14;
/// The model's own spelling is noted for sums with fewer nodes than this.
const SHORT_SUM: usize = 12;
/// For showing that a comparison is one of the guards of a piece.
const GUARD_BUDGET: usize = 2000;

pub fn forms(
    model: &Model,
    solution: &Solution,
    jacobian: &SymbolicJacobian,
    budget: &Budget,
) -> Algebra<Vec<ClosedForm>> {
    let Solution { piece, state, .. } = solution;
    let Ok(matrix) = jacobian.on_face(&piece.present, ConstantsAs::Symbols) else {
        return Ok(Vec::new());
    };
    let there: Substitution = model
        .symbols()
        .into_iter()
        .zip(state.iter().copied())
        .collect();
    let matrix = matrix.map(|&entry| on_piece(entry, solution, &there));
    let at = |expr: Expr| merged_powers(expr.substitute(&there));
    let quantities = jacobian.must_be_positive(&matrix, &at, solution.dimension, budget);
    let species = model
        .states
        .iter()
        .zip(state)
        .zip(&piece.present)
        .filter(|((kind, _), is)| kind.is_species && **is);
    // A root may lie at the very end of a domain. An equation that is left unsolved shows its own domain.
    let equations: Vec<_> = solution
        .implicit
        .iter()
        .map(|(_, equation)| *equation)
        .collect();
    let implied = domain::guards(model, &equations);
    let guards = piece.guards.iter().filter(|&&(guard, is_on)| {
        (is_on || !guard.is_zero()) && !implied.contains(&(guard, is_on))
    });
    let guards = guards.map(|&(guard, is_on)| if is_on { guard } else { -guard });
    let positive: Vec<_> = species
        .map(|((_, formula), _)| *formula)
        .chain(guards)
        .collect();

    let by_states = quantities.clone().unwrap_or_default();
    let by_formulas: Vec<_> = by_states.iter().copied().map(at).collect();
    // Those that appear only inside a function are needed once that is undone.
    let constants = symbolic::symbols(&model.rates(), symbolic::SymbolKind::Constant);
    let ring = Ring::new(
        &model.symbols(),
        &[
            &state[..],
            &positive,
            &equations,
            &by_formulas,
            &by_states,
            &model.rates(),
            &constants,
        ]
        .concat(),
        budget,
    )
    .oriented_by(steady::typical(model));
    // This notes how the model writes its sums, so that the results write them alike.
    symbolic::parts(&model.rates(), |_| true)
        .into_iter()
        .filter(|part| part.size() < SHORT_SUM && part.terms().len() > 1)
        .for_each(|sum| drop(ring.fraction(sum)));
    let fractions = |exprs: &[Expr]| {
        exprs
            .iter()
            .map(|&expr| ring.factored(&ring.fraction(expr)?))
            .collect::<Algebra<Vec<_>>>()
    };
    let finder = Finder {
        model,
        solution,
        ring: &ring,
        has_integral: jacobian.has_integral,
        by_states: quantities.map(|_| by_states),
        by_formulas,
    };
    let facts = Facts::new(&ring, &steady::signs(model));
    let positive = fractions(&positive)?;
    let formulas = fractions(state)?;
    if let ([(Some(unknown), equation)], 0) = (&solution.implicit[..], solution.dimension) {
        let variable = unknown.index();
        let quadratic = ring.numerator(&ring.fraction(*equation)?)?;
        if quadratic.degree(variable) == 2 {
            return finder.roots_of_quadratic(facts, variable, quadratic, &positive, &formulas);
        }
    }
    let written = |&(unknown, equation): &(Option<Expr>, Expr)| match unknown {
        Some(unknown) => ring.expr_in(
            &ring.numerator(&ring.fraction(equation)?)?.primitive(),
            unknown.index(),
        ),
        None => Ok(equation),
    };
    let mut facts = facts;
    let exists = facts.all_positive(&positive)?;
    let state = formulas
        .iter()
        .map(|formula| ring.expr(formula))
        .collect::<Algebra<_>>()?;
    Ok(vec![ClosedForm {
        equations: solution
            .implicit
            .iter()
            .map(written)
            .collect::<Algebra<_>>()?,
        ..finder.form(state, exists, &facts)
    }])
}

fn positive(quantity: Expr) -> Expr {
    Expr::zero().less(quantity)
}

/// Takes the branch of each `if` that this piece lies on.
fn on_piece(entry: Expr, solution: &Solution, there: &Substitution) -> Expr {
    symbolic::rewrite(
        &[entry],
        |part| part.has(Traits::SWITCH),
        |part| {
            let side = |above: Expr, below: Expr| {
                let difference = (above - below).substitute(there);
                let is = |guard: Expr| {
                    crate::symbolic::algebra::simplified(
                        guard - difference,
                        &Budget::new(GUARD_BUDGET),
                    )
                    .is_zero()
                };
                solution.piece.guards.iter().find_map(|&(guard, is_on)| {
                    if is(guard) {
                        Some(is_on)
                    } else {
                        is(-guard).then_some(!is_on)
                    }
                })
            };
            match (part.node(), part.operands()) {
                (symbolic::Node::Call(Function::Less | Function::LessOrEqual, _), &[a, b]) => {
                    side(b, a).map_or(part, Expr::truth)
                }
                (symbolic::Node::Call(function @ (Function::Min | Function::Max), _), &[a, b]) => {
                    side(b, a).map_or(part, |a_is_less| {
                        if a_is_less == (*function == Function::Min) {
                            a
                        } else {
                            b
                        }
                    })
                }
                _ => part,
            }
        },
    )[0]
}

/// `slope*root + rest`, where `root` is a root of a quadratic.
struct LinearInRoot {
    slope: Fraction,
    rest: Fraction,
}

struct Finder<'a> {
    model: &'a Model,
    solution: &'a Solution<'a>,
    ring: &'a Ring<'a>,
    has_integral: bool,
    /// What must be positive for stability, in terms of the states, and with their formulas put in.
    by_states: Option<Vec<Expr>>,
    by_formulas: Vec<Expr>,
}

impl Finder<'_> {
    fn form(&self, state: Vec<Expr>, exists: Expr, facts: &Facts) -> ClosedForm {
        // If the budget runs out here, the conditions are still right as they stand.
        let unexpanded = |_| {
            Some(Expr::call(
                Function::And,
                self.by_states
                    .as_ref()?
                    .iter()
                    .map(|&quantity| positive(quantity))
                    .collect::<Vec<_>>(),
            ))
        };
        let stable = self.stable(facts).unwrap_or_else(unexpanded);
        ClosedForm {
            present: self.solution.piece.present.clone(),
            state,
            equations: Vec::new(),
            dimension: self.solution.dimension,
            exists,
            stable,
        }
    }

    fn stable(&self, facts: &Facts) -> Algebra<Option<Expr>> {
        let ring = self.ring;
        let Some(by_states) = &self.by_states else {
            return Ok(None);
        };
        let mut wanted = Vec::new();
        let mut as_they_stand = Vec::new();
        let mut is_borderline = false;
        for (&by_states, &by_formulas) in by_states.iter().zip(&self.by_formulas) {
            let mut brief = ring.factored(&ring.fraction(by_states)?)?;
            // A density that is a factor is positive, whatever its formula.
            brief
                .factors
                .retain(|(factor, _)| facts.evident_sign(factor) != Some(Sign::Positive));
            if brief.terms() > MAX_TERMS {
                as_they_stand.push(positive(by_states));
                continue;
            }
            let is_decided = brief.factors.iter().all(|(factor, _)| {
                ring.variables(factor)
                    .all(|variable| !ring.atoms[variable].has(Traits::STATE))
            });
            let full = if is_decided {
                brief.clone()
            } else {
                ring.factored(&ring.fraction(by_formulas)?)?
            };
            let doubtful = |fraction: &Fraction| {
                fraction
                    .factors
                    .iter()
                    .filter(|(f, _)| facts.evident_sign(f).is_none())
                    .map(|(f, _)| f.terms.len())
                    .sum::<usize>()
            };
            let is_explicit = self.solution.implicit.is_empty();
            is_borderline |= full.is_zero();
            let prefers_full = doubtful(&full) <= doubtful(&brief)
                || (is_explicit && doubtful(&full) <= MAX_PREFERRED_TERMS)
                || facts.sign_of(&full)?.is_some();
            wanted.extend((!full.is_zero()).then_some(if prefers_full { full } else { brief }));
        }
        let condition = Expr::call(
            Function::And,
            [vec![facts.clone().all_positive(&wanted)?], as_they_stand].concat(),
        );
        Ok(match is_borderline {
            true if self.has_integral || condition.is_zero() => Some(Expr::truth(false)),
            true => None,
            false => Some(condition),
        })
    }

    fn roots_of_quadratic(
        &self,
        facts: Facts,
        variable: usize,
        quadratic: Poly,
        positive: &[Fraction],
        formulas: &[Fraction],
    ) -> Algebra<Vec<ClosedForm>> {
        let ring = self.ring;
        let unknown = self.ring.atoms[variable];
        // What does not involve the root may settle the signs of the coefficients.
        let mut facts = facts;
        let (free, bound): (Vec<_>, Vec<_>) = positive.iter().cloned().partition(|fraction| {
            fraction
                .factors
                .iter()
                .all(|(f, _)| f.degree(variable) == 0)
        });
        let bare = facts.clone();
        let prerequisite = facts.all_positive(&free)?;
        let is_flipped =
            facts.sign(&ring.coefficients(&quadratic, variable)[2])? == Some(Sign::Negative);
        let quadratic = if is_flipped { -&quadratic } else { quadratic };
        let reduce = |fraction: &Fraction| self.linear_form(fraction, variable, &quadratic);
        let [c, b, a] =
            [0, 1, 2].map(|degree| ring.coefficients(&quadratic, variable).swap_remove(degree));
        let (c, b, a) = (ring.factor(&c)?, ring.factor(&b)?, ring.factor(&a)?);
        let minus_four = Fraction::constant(symbolic::number::integer(-4));
        let discriminant =
            ring.factored(&ring.sum(&[b.times(&b), minus_four.times(&a).times(&c)])?)?;
        let a_shown = ring.expr(&a)?;
        let minus_b = ring.expr(&b.negated())?;
        let radicand = [
            ring.expr(&b.times(&b))? + ring.expr(&minus_four.times(&a).times(&c))?,
            ring.expr(&discriminant)?,
        ]
        .into_iter()
        .min_by_key(|&form| length(form));
        let radical = radicand.unwrap_or_else(Expr::zero).sqrt();
        let square = ring.expr(&ring.quotient(&c.negated(), &a)?)?;
        let root = |side: i64| match b.is_zero() {
            true => Expr::integer(side) * square.sqrt(),
            false => (minus_b + Expr::integer(side) * radical) / (Expr::integer(2) * a_shown),
        };
        let shortest = |formula: &Fraction| -> Algebra<Expr> {
            let forms = [
                ring.expr(formula)?,
                reduce(formula).and_then(|LinearInRoot { slope, rest }| {
                    Ok(ring.expr(&rest)? + ring.expr(&slope)? * unknown)
                })?,
            ];
            Ok(forms
                .into_iter()
                .min_by_key(|&form| length(form.replace(unknown, root(1))))
                .unwrap_or(unknown))
        };
        let in_terms_of_root = formulas.iter().map(shortest).collect::<Algebra<Vec<_>>>()?;
        let at = |side: i64| {
            in_terms_of_root
                .iter()
                .map(|formula| formula.replace(unknown, root(side)))
                .collect::<Vec<_>>()
        };

        let leading = facts
            .sign_of(&a)?
            .filter(|_| self.model.states[variable].is_species);
        if let Some(leading) =
            leading.filter(|&leading| facts.sign_of(&c) == Ok(Some(leading.opposite())))
        {
            // One root is positive and one negative, so the quadratic's sign tells on which side of the first a number lies.
            let upward = ring.factor(&if leading == Sign::Positive {
                quadratic.clone()
            } else {
                -&quadratic
            })?;
            let mut wanted = Some(free.clone());
            for fraction in bound
                .iter()
                .filter(|fraction| facts.sign_of(fraction) != Ok(Some(Sign::Positive)))
            {
                wanted = wanted
                    .zip(self.beyond_root(&facts, reduce(fraction)?, &upward, variable)?)
                    .map(|(old, new)| [old, new].concat());
            }
            if let Some(wanted) = wanted {
                let mut facts = bare;
                let exists = facts.all_positive(&wanted)?;
                facts.all_positive(&bound)?;
                return Ok(vec![self.form(
                    at(if leading == Sign::Positive || b.is_zero() {
                        1
                    } else {
                        -1
                    }),
                    exists,
                    &facts,
                )]);
            }
        }
        let is_real = match facts.sign_of(&a.times(&c))? {
            Some(Sign::Negative) => Expr::truth(true),
            _ => facts.all_positive(&[discriminant])?,
        };
        let mut forms = Vec::new();
        for side in [-1, 1] {
            let mut facts = facts.clone();
            let is_species = self.model.states[variable].is_species;
            let root_is_positive = self
                .root_is_positive(&facts, [&a, &b, &c], side)?
                .unwrap_or_else(|| self::positive(root(side)));
            let others = facts.all_positive(&bound)?.replace(unknown, root(side));
            let exists = Expr::call(
                Function::And,
                [
                    prerequisite,
                    is_real,
                    if is_species {
                        root_is_positive
                    } else {
                        Expr::truth(true)
                    },
                    others,
                ],
            );
            forms.push(self.form(at(side), exists, &facts));
        }
        Ok(forms)
    }

    /// By the signs of the roots' sum and product, where the leading coefficient's is known.
    fn root_is_positive(
        &self,
        facts: &Facts,
        [a, b, c]: [&Fraction; 3],
        side: i64,
    ) -> Algebra<Option<Expr>> {
        if b.is_zero() {
            return Ok(Some(Expr::truth(side > 0)));
        }
        let Some(leading) = facts.sign_of(a)? else {
            return Ok(None);
        };
        let (sum, product) = (a.times(b).negated(), a.times(c));
        Ok(Some(if (side > 0) == (leading == Sign::Positive) {
            Expr::call(
                Function::Or,
                [
                    facts.clone().all_positive(&[sum])?,
                    facts.clone().all_positive(&[product.negated()])?,
                ],
            )
        } else {
            facts.clone().all_positive(&[sum, product])?
        }))
    }

    /// What must be positive for `slope*root + rest` to be, where `root` is the one positive root of `upward`.
    fn beyond_root(
        &self,
        facts: &Facts,
        LinearInRoot { slope, rest }: LinearInRoot,
        upward: &Fraction,
        variable: usize,
    ) -> Algebra<Option<Vec<Fraction>>> {
        let ring = self.ring;
        if slope.is_zero() {
            return Ok(Some(vec![rest]));
        }
        let threshold = ring.quotient(&rest.negated(), &slope)?;
        let at_threshold = || ring.substitute(upward, variable, &threshold);
        Ok(match (facts.sign_of(&slope)?, facts.sign_of(&threshold)?) {
            (Some(Sign::Negative), _) => Some(vec![threshold.clone(), at_threshold()?]),
            (Some(_), Some(Sign::Positive)) => Some(vec![at_threshold()?.negated()]),
            (Some(_), Some(_)) => Some(Vec::new()),
            _ => None,
        })
    }

    /// A fraction's value at a root of `quadratic`.
    fn linear_form(
        &self,
        fraction: &Fraction,
        variable: usize,
        quadratic: &Poly,
    ) -> Algebra<LinearInRoot> {
        let ring = self.ring;
        let parts = ring.coefficients(quadratic, variable);
        let leading = ring.factor(&parts[2])?;
        let (sum, product) = (
            ring.quotient(&ring.factor(&-&parts[1])?, &leading)?,
            ring.quotient(&ring.factor(&parts[0])?, &leading)?,
        );
        let zero = Fraction::constant(symbolic::number::integer(0));
        let mut value = LinearInRoot {
            slope: zero.clone(),
            rest: Fraction::constant(fraction.coefficient.clone()),
        };
        for (factor, power) in &fraction.factors {
            let PseudoRemainder { remainder, steps } =
                ring.remainder(factor, quadratic, variable)?;
            let part = |degree: usize| {
                ring.coefficients(&remainder, variable)
                    .get(degree)
                    .map_or(Ok(zero.clone()), |part| {
                        ring.product(&ring.factor(part)?, &ring.power(&leading, -steps)?)
                    })
            };
            let (mut slope, mut rest) = (part(1)?, part(0)?);
            if *power < 0 {
                // Over its value at the other root, the denominator is free of the root.
                let other = ring.sum(&[slope.times(&sum), rest.clone()])?;
                let norm = ring.sum(&[slope.times(&slope).times(&product), rest.times(&other)])?;
                (slope, rest) = (
                    ring.quotient(&slope.negated(), &norm)?,
                    ring.quotient(&other, &norm)?,
                );
            }
            for _ in 0..power.abs() {
                let square = value.slope.times(&slope);
                let new_slope = ring.sum(&[
                    square.times(&sum),
                    value.slope.times(&rest),
                    value.rest.times(&slope),
                ])?;
                value = LinearInRoot {
                    slope: ring.factored(&new_slope)?,
                    rest: ring.factored(
                        &ring.sum(&[square.times(&product).negated(), value.rest.times(&rest)])?,
                    )?,
                };
            }
        }
        Ok(value)
    }
}
