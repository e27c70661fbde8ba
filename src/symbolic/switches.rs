//! Replaces each jump and kink by a mode. While the modes stay fixed, what is left is smooth.

use rustc_hash::FxHashMap;

use super::{Expr, Function, Kind, Node, Traits, rewrite};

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
        if self.is_floor { guard.floor() } else { f64::from(u8::from(guard > 0.0)) }
    }
}

pub fn freeze(exprs: &[Expr]) -> (Vec<Expr>, Vec<Switch>) {
    let (mut switches, mut known) = (Vec::new(), FxHashMap::default());
    let mut mode = |guard: Expr, is_floor: bool| {
        *known.entry((guard, is_floor)).or_insert_with(|| {
            let mode = Expr::symbol(Kind::Local, switches.len(), "mode");
            switches.push(Switch { mode, guard, is_floor });
            mode
        })
    };
    let frozen = rewrite(
        exprs,
        |part| part.has(Traits::SWITCH),
        |part| {
            let Node::Call(function, arguments) = part.node() else { return part };
            if !part.has(Traits::STATE) && !part.has(Traits::TIME) {
                return part;
            }
            let choose = |condition, yes, no| Expr::call(Function::If, [condition, yes, no]);
            match (function, &arguments[..]) {
                (Function::Less, &[a, b]) => mode(b - a, false),
                (Function::LessOrEqual, &[a, b]) => mode(a - b, false).apply(Function::Not),
                (Function::Min, &[a, b]) => choose(mode(a - b, false), b, a),
                (Function::Max, &[a, b]) => choose(mode(a - b, false), a, b),
                (Function::Abs, &[a]) => choose(mode(a, false), a, -a),
                (Function::Floor, &[a]) => mode(a, true),
                _ => part,
            }
        },
    );
    (frozen, switches)
}
