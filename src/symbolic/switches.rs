//! Replaces each jump and kink by a mode. While the modes stay fixed, what is left is smooth.

use rustc_hash::FxHashMap;

use super::{Expr, Function, Node, SymbolKind, Traits, distinct, parts, rewrite};

pub struct Switch {
    /// The input that stands for it.
    pub mode: Expr,
    /// In terms of earlier modes.
    pub guard: Expr,
    /// The mode is the floor of the guard. Otherwise it is 1 while the guard is positive, and else 0.
    pub is_floor: bool,
}

impl Switch {
    pub fn mode_at(&self, guard: f64) -> f64 {
        if self.is_floor {
            guard.floor()
        } else {
            f64::from(u8::from(guard > 0.0))
        }
    }
}

/// What a mode tells of its guard.
#[derive(PartialEq)]
enum ModeKind {
    Side,
    Floor,
}

pub fn freeze(exprs: &[Expr]) -> (Vec<Expr>, Vec<Switch>) {
    let mut switches = Vec::new();
    let mut known = FxHashMap::default();
    let mut mode = |guard: Expr, kind: ModeKind| {
        let is_floor = kind == ModeKind::Floor;
        *known.entry((guard, is_floor)).or_insert_with(|| {
            let mode = Expr::symbol(SymbolKind::Local, switches.len(), "mode");
            switches.push(Switch {
                mode,
                guard,
                is_floor,
            });
            mode
        })
    };
    let frozen = rewrite(
        exprs,
        |part| part.has(Traits::SWITCH),
        |part| {
            let Node::Call(function, arguments) = part.node() else {
                return part;
            };
            if !part.has(Traits::STATE) && !part.has(Traits::TIME) {
                return part;
            }
            let choose = |condition, yes, no| Expr::call(Function::If, [condition, yes, no]);
            match (function, &arguments[..]) {
                (Function::Less, &[a, b]) => mode(b - a, ModeKind::Side),
                (Function::LessOrEqual, &[a, b]) => {
                    mode(a - b, ModeKind::Side).apply(Function::Not)
                }
                (Function::Min, &[a, b]) => choose(mode(a - b, ModeKind::Side), b, a),
                (Function::Max, &[a, b]) => choose(mode(a - b, ModeKind::Side), a, b),
                (Function::Abs, &[a]) => choose(mode(a, ModeKind::Side), a, -a),
                (Function::Floor, &[a]) => mode(a, ModeKind::Floor),
                (Function::Table(table), &[a]) => {
                    table.piece(mode(table.place(a), ModeKind::Floor), a)
                }
                _ => part,
            }
        },
    );
    (frozen, switches)
}

/// For each jump and kink, a formula that is constant on either side of it.
pub fn modes(exprs: &[Expr]) -> Vec<Expr> {
    let mode = |part: Expr| {
        let Node::Call(function, arguments) = part.node() else {
            return None;
        };
        match (function, &arguments[..]) {
            (Function::Less | Function::LessOrEqual | Function::Floor, _) => Some(part),
            (Function::Min | Function::Max, &[a, b]) => Some(b.less(a)),
            (Function::Abs, &[a]) => Some(Expr::zero().less(a)),
            (Function::Table(table), &[a]) => Some(table.place(a).apply(Function::Floor)),
            _ => None,
        }
    };
    let switching = parts(exprs, |part| part.has(Traits::SWITCH));
    distinct(switching.into_iter().filter_map(mode))
}

/// For each switch that a state moves, an expression that is 0 where it changes.
pub fn edges(exprs: &[Expr]) -> Vec<Expr> {
    moved_by_states(exprs).filter_map(edge).collect()
}

/// The same for the comparisons alone.
pub fn thresholds(exprs: &[Expr]) -> Vec<Expr> {
    use Function::{Equal, Less, LessOrEqual};
    moved_by_states(exprs)
        .filter(|part| matches!(part.node(), Node::Call(Less | LessOrEqual | Equal, _)))
        .filter_map(edge)
        .collect()
}

fn moved_by_states(exprs: &[Expr]) -> impl Iterator<Item = Expr> {
    parts(exprs, |part| {
        part.has(Traits::SWITCH) && part.has(Traits::STATE)
    })
    .into_iter()
}

fn edge(part: Expr) -> Option<Expr> {
    use Function::*;
    match (part.node(), part.operands()) {
        (Node::Call(Less | LessOrEqual | Equal | Min | Max, _), &[a, b]) => Some(a - b),
        (Node::Call(Abs, _), &[a]) => Some(a),
        (Node::Call(Floor, _), &[a]) => Some((Expr::call(Pi, []) * a).apply(Sin)),
        (Node::Call(Table(table), _), &[a]) => {
            Some((Expr::call(Pi, []) * table.place(a)).apply(Sin))
        }
        _ => None,
    }
}
