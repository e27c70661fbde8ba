//! Conditions that only ask whether some species is present, as in `if S + I > 0 then S*I/(S + I) else 0`.

use super::Model;
use crate::symbolic::{self, Expr, Function, Node, SymbolKind, Traits};

impl Model {
    /// The species of which `condition` asks that there be some.
    fn asked_after(&self, condition: Expr) -> Option<Vec<Expr>> {
        let &[least, total] = condition.as_call(Function::Less)? else {
            return None;
        };
        let is_species = |term: &Expr| {
            (term.as_symbol()).is_some_and(|own| {
                own.kind == SymbolKind::State && self.states[own.index].is_species
            })
        };
        Some(total.terms()).filter(|terms| least.is_zero() && terms.iter().all(is_species))
    }

    fn with_switches(&self, change: impl Fn(Expr) -> Option<Expr>) -> Model {
        let is_switched = |part: Expr| part.has(Traits::SWITCH);
        self.rewritten(|expr| {
            symbolic::rewrite(&[expr], is_switched, |part| change(part).unwrap_or(part))[0]
        })
    }

    /// The model as it is while no species is absent.
    pub fn with_all_present(&self) -> Model {
        self.with_switches(|part| self.asked_after(part).map(|_| Expr::truth(true)))
    }

    /// Without those that change nothing, as in `if P > 0 then exp(-P) else 1`. They would only hide the formula's form.
    pub fn without_idle_guards(self) -> Model {
        self.without_seamless_guards(has_value_everywhere)
    }

    /// Without those whose two branches meet, if the formula that is left `is_sound`.
    pub fn without_seamless_guards(self, is_sound: fn(Expr) -> bool) -> Model {
        if !self.has(Traits::SWITCH) {
            return self;
        }
        self.with_switches(|part| {
            let &[condition, present, absent] = part.as_call(Function::If)? else {
                return None;
            };
            let zeros = (self.asked_after(condition)?.into_iter()).map(|own| (own, Expr::zero()));
            let is_same = present.substitute(&zeros.collect()) == absent && is_sound(present);
            is_same.then_some(present)
        })
    }
}

/// A guard may be there to keep a quotient, a root or a logarithm from where it has no value.
fn has_value_everywhere(expr: Expr) -> bool {
    let parts = symbolic::parts(&[expr], |part| part.has(Traits::STATE));
    parts.into_iter().all(|part| match part.node() {
        Node::Power([_, exponent]) => matches!(exponent.as_integer(), Some(1..)),
        Node::Call(function, _) => *function == Function::Exp,
        _ => true,
    })
}
