//! Equations that rounding spoils where their species is rare, and that `compile` knows no better form of.

use maryada::{EnclosureOps, IntervalOps};

use super::{Model, State};
use crate::compile::{Interval, Tape};
use crate::symbolic::{self, Expr, Node, SymbolKind, Traits};
use crate::syntax::Diagnostic;

/// At this density a sound formula's rounding is smaller still, and a spoilt one's is about 1e-16.
const RARE: f64 = 1e-100;
const SPOILT: f64 = 1e-50;
/// The equations of a large model repeat a few patterns.
const MAX_TRIED: usize = 12;

/// For the first such species, with its index.
pub fn warning(model: &Model) -> Option<(usize, Diagnostic)> {
    let suspects = (0..model.dimension()).filter(|&state| may_cancel(&model.states[state]));
    let mut unlinked = None;
    let state = suspects
        .take(MAX_TRIED)
        .find(|&state| is_spoilt(unlinked.get_or_insert_with(|| model.unlinked()), state))?;
    let name = model.states[state].name;
    let warning = Diagnostic::warning(format!(
        "terms cancel in the equation of `{name}` when it is rare, and leave only rounding"
    ));
    let help =
        "do not trust what is found about its invasion, its deepest troughs or its extinction";
    Some((state, warning.help(help)))
}

fn may_cancel(state: &State) -> bool {
    let is_beyond_algebra = |part: &Expr| match part.node() {
        Node::Power([_, exponent]) => exponent.as_integer().is_none(),
        node => matches!(node, Node::Call(..)),
    };
    let own_parts = || {
        symbolic::parts(&[state.rate], |part| {
            part.may_share_symbols(state.symbol) && part.as_weighted().is_none()
        })
    };
    state.is_species
        && state.rate.without_factor(state.symbol).is_none()
        && own_parts().iter().any(is_beyond_algebra)
}

fn is_spoilt(model: &Model, rare: usize) -> bool {
    let rate = model.states[rare].rate;
    if rate.has(Traits::DELAY) || rate.has(Traits::INTEGRAL) {
        return false;
    }
    // At the start itself, terms may cancel by the modeller's choice of round numbers.
    let (start, aside) = (model.start(), |index: usize| {
        1.0 + 0.1 * (1.0 + index as f64).sin()
    });
    let value = |state: usize| match start[state] {
        _ if state == rare => RARE,
        0.0 => aside(state),
        size => size * aside(state),
    };
    let mut symbols = symbolic::symbols(&[rate], SymbolKind::State);
    let mut inputs: Vec<_> = symbols
        .iter()
        .map(|state| Interval::from(value(state.index())))
        .collect();
    symbols.push(Expr::time());
    inputs.push(aside(0).into());
    let parameters: Vec<_> = model.values().into_iter().map(Interval::from).collect();
    let range = Tape::new(&symbols, &[rate]).evaluate(&inputs, &parameters)[0];
    range.contains(0.0) && (SPOILT..f64::INFINITY).contains(&(range.sup() - range.inf()))
}
