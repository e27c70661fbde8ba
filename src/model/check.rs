//! Checks a draft's declarations and builds the model, reporting every fault it can in one pass.

use std::sync::Arc;

use super::chance;
use super::draft::{Draft, Origin};
use super::dynamics::array_of;
use super::memory::{memory_fault, with_states_recalled};
use super::order::dependency_order;
use super::scope::Scope;
use super::{Model, State, cohort, dynamics, events, instants, rarity, without_spaces};
use crate::symbolic::{self, Expr, Substitution, Traits};
use crate::syntax::ast::{self, each_free_name};
use crate::syntax::{Diagnostic, Source};

const MAX_WARNINGS_OF_A_KIND: usize = 20;

pub struct Checked {
    pub model: Model,
    pub warnings: Vec<Diagnostic>,
    /// The values of the extra expressions that were asked for.
    pub extras: Vec<Expr>,
    /// Whether those had noise or draws, which are now at their means.
    pub has_random_extras: bool,
}

pub type Extra = (Arc<Source>, ast::Expr);

impl Draft {
    /// The model, with `extras` read in its scope.
    pub fn check(&self, extras: &[Extra]) -> Result<Checked, Vec<Diagnostic>> {
        let (mut scope, extras) = self.resolve(extras);
        if scope.declared_states == Some(0) && scope.faults.is_empty() {
            let help = "declare one, as in `species x = 1`, and give it an equation, as in `x' = x*(1 - x)`";
            let is_awaited = !scope.missing.is_empty()
                && self
                    .declarations
                    .values()
                    .any(|entry| entry.first().role.is_state());
            scope.missing.extend(
                (!is_awaited).then(|| Diagnostic::error("the model has no species").help(help)),
            );
        }
        match extras.into_iter().collect::<Option<Vec<_>>>() {
            Some(mut extras) if scope.faults.is_empty() && scope.missing.is_empty() => {
                let warnings = warnings(&scope);
                let model = with_fixed_values(scope.model, &mut extras);
                let has_random_extras = !symbolic::draws(&extras).is_empty();
                Ok(Checked {
                    model: if scope.draws_made > 0 {
                        chance::set_aside(model)
                    } else {
                        model
                    },
                    warnings,
                    extras: extras.into_iter().map(chance::at_means).collect(),
                    has_random_extras,
                })
            }
            _ => Err(sorted([scope.faults, scope.missing].concat())),
        }
    }

    /// The faults that no later statement could mend.
    pub fn definite_faults(&self) -> Vec<Diagnostic> {
        let (scope, _) = self.resolve(&[]);
        sorted(scope.faults)
    }

    /// The value of an expression at the start, for which the rest of the model need not be complete.
    pub fn evaluate(&self, extra: Extra) -> Result<f64, Vec<Diagnostic>> {
        let (source, _) = &extra;
        let own = |fault: &Diagnostic| {
            fault
                .position()
                .is_some_and(|(name, _)| name == source.name)
        };
        let (scope, values) = self.resolve(std::slice::from_ref(&extra));
        let Some(value) = values[0] else {
            let all = [scope.faults, scope.missing].concat();
            return Err(if all.iter().any(own) {
                all.into_iter().filter(own).collect()
            } else {
                all
            });
        };
        Ok(scope.model.value_at(
            chance::at_means(value).replace(Expr::time(), Expr::zero()),
            &scope.model.start(),
        ))
    }

    fn resolve(&self, extras: &[Extra]) -> (Scope<'_>, Vec<Option<Expr>>) {
        let mut scope = Scope::new(self);
        // How many states there are can depend on constants, so those come first.
        let (mut early, _) = dependency_order(self, self.sizes().into_iter());
        early.retain(|&index| !self.declarations[index].first().role.is_state());
        let (mut late, circles) = dependency_order(self, self.roots(extras).into_iter());
        late.retain(|index| !early.contains(index));
        scope.faults.extend(circles);
        let name = |index: usize| self.declarations[index].first().name.text.as_str();
        for index in early {
            scope.declare(name(index));
        }
        if scope.declare_states().is_none() {
            return (scope, vec![None; extras.len()]);
        }
        for index in late {
            scope.declare(name(index));
        }
        dynamics::add_to(&mut scope);
        events::add_to(&mut scope);
        let extra = |(source, tree): &Extra| {
            let text = without_spaces(source.slice(tree.span));
            let term = scope
                .model
                .terms
                .iter()
                .find(|(name, _)| *name == text)
                .map(|(_, value)| *value);
            term.or_else(|| scope.lower(source, tree))
                .map(with_states_recalled)
        };
        let extras = extras.iter().map(extra).collect();
        (scope, extras)
    }

    /// The declarations that the indices of states mention.
    fn sizes(&self) -> Vec<usize> {
        let mut sizes = Vec::new();
        for piece in self
            .declarations
            .values()
            .flat_map(|entry| &entry.pieces)
            .filter(|piece| piece.role.is_state())
        {
            each_free_name(
                &piece.source.text,
                &piece.loops,
                piece.name.index_trees(),
                &mut |name| {
                    sizes.extend(self.declarations.get_index_of(piece.source.slice(name)));
                },
            );
        }
        sizes
    }

    /// Every declaration but the imported ones that nothing mentions.
    fn roots(&self, extras: &[Extra]) -> Vec<usize> {
        let is_imported = |index: &usize| self.declarations[*index].origin == Origin::Imported;
        let mut roots: Vec<_> = (0..self.declarations.len())
            .filter(|index| !is_imported(index))
            .collect();
        if roots.len() < self.declarations.len() {
            let mut add = |name: &str| roots.extend(self.declarations.get_index_of(name));
            self.each_dynamic_name(&mut add);
            extras.iter().for_each(|(source, tree)| {
                tree.each_name(&source.text, &mut |span| add(source.slice(span)))
            });
        }
        roots
    }
}

impl Model {
    /// Whether the constants' present values meet all that checking asks of values.
    pub fn has_sound_values(&self) -> bool {
        let can_start = |(state, start): (&State, f64)| {
            start.is_finite() && (start >= 0.0 || !state.is_species)
        };
        self.constants
            .iter()
            .all(|constant| constant.value.is_finite())
            && self.states.iter().zip(self.start()).all(can_start)
            && self
                .states
                .iter()
                .all(|state| memory_fault(self, state.rate, state.form).is_none())
            && self
                .events
                .iter()
                .all(|event| events::timing_problem(self, event).is_none())
    }
}

/// Writes the values of the fixed constants into every formula, so that no analysis takes them to be free.
fn with_fixed_values(model: Model, extras: &mut [Expr]) -> Model {
    let fixed = model.constants.iter().filter(|constant| constant.is_fixed);
    let fixed: Substitution = fixed
        .map(|constant| (constant.symbol, constant.exact))
        .collect();
    if fixed.is_empty() {
        return model;
    }
    let valued = |expr: Expr| {
        symbolic::rewrite(
            &[expr],
            |part| part.has(Traits::CONSTANT),
            |part| fixed.get(&part).copied().unwrap_or(part),
        )[0]
    };
    extras.iter_mut().for_each(|extra| *extra = valued(*extra));
    let mut model = model.rewritten(valued);
    model
        .constants
        .iter_mut()
        .for_each(|constant| constant.definition = valued(constant.definition));
    model
}

fn warnings(scope: &Scope) -> Vec<Diagnostic> {
    let Scope { draft, model, .. } = scope;
    let looks_back =
        model.has(Traits::DELAY) || model.has(Traits::INTEGRAL) || !model.events.is_empty();
    let unused_history = |past: &Arc<ast::Assignment>| {
        let help = format!(
            "a past value is written like `{}(t - 1)`",
            past.source.slice(past.name.span)
        );
        Diagnostic::warning("no equation looks back to this history")
            .at(&past.source, past.name.span)
            .help(help)
    };
    let at_its_state = |(state, warning): (usize, Diagnostic)| {
        let declaration = draft.declaration(array_of(model.states[state].name))?;
        Some(warning.at(&declaration.source, declaration.name.span))
    };
    let mut warnings = [draft.notes.clone(), unused_constants(scope)].concat();
    for original in draft.translations.iter().flat_map(|own| &own.original) {
        let each = original.warnings.iter().take(MAX_WARNINGS_OF_A_KIND);
        warnings
            .extend(each.map(|(text, span)| Diagnostic::warning(text).at(&original.source, *span)));
    }
    warnings.extend(
        draft
            .histories
            .values()
            .filter(|_| !looks_back)
            .map(unused_history),
    );
    warnings.extend(instants::warnings(model, &scope.equalities));
    warnings.extend(
        cohort::warnings(model)
            .into_iter()
            .filter_map(at_its_state)
            .take(1),
    );
    warnings.extend(rarity::warning(model).and_then(at_its_state));
    warnings.extend(sorted(scope.warnings.clone()));
    warnings
}

fn unused_constants(scope: &Scope) -> Vec<Diagnostic> {
    let own = scope
        .draft
        .declarations
        .values()
        .filter(|entry| entry.origin == Origin::Own)
        .map(|entry| entry.first());
    let unused = own.filter(|declaration| {
        // Other formats declare much that their equations do without.
        declaration.role.is_constant()
            && declaration.source.original.is_none()
            && !scope.used.contains(declaration.name.text.as_str())
    });
    let warn = |constant: &ast::Declaration| {
        let name = &constant.name.text;
        Diagnostic::warning(format!("the constant `{name}` is never used"))
            .at(&constant.source, constant.name.span)
            .maybe_help(crate::syntax::did_you_mean(
                name,
                scope.used.iter().copied(),
            ))
    };
    unused.take(MAX_WARNINGS_OF_A_KIND).map(warn).collect()
}

fn sorted(mut faults: Vec<Diagnostic>) -> Vec<Diagnostic> {
    faults.sort_by(|a, b| a.position().cmp(&b.position()));
    faults.dedup_by(|a, b| a.position() == b.position() && a.to_string() == b.to_string());
    faults
}
