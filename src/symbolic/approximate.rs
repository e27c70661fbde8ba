//! The value of an expression as a double, for one-off questions. Repeated evaluation belongs to `compile`.

use rustc_hash::FxHashMap;

use super::{Expr, Function, Node, Symbol, parts};

impl Expr {
    /// The value of an expression without symbols, or NaN.
    pub fn approximate(self) -> f64 {
        self.approximate_with(|_| f64::NAN)
    }

    pub fn approximate_with(self, value_of: impl Fn(Symbol) -> f64) -> f64 {
        if let Node::Number(_, value) = self.node() {
            return *value;
        }
        let mut values: FxHashMap<Expr, f64> = FxHashMap::default();
        for part in parts(&[self], |_| true) {
            let operands: Vec<f64> = part
                .operands()
                .iter()
                .map(|operand| values[operand])
                .collect();
            let value = match part.node() {
                Node::Number(_, value) => *value,
                Node::Symbol(symbol) => value_of(*symbol),
                Node::Sum(_) => operands.iter().sum(),
                Node::Product(_) => operands.iter().product(),
                Node::Power(_) => operands[0].powf(operands[1]),
                _ if let Some((weights, entries)) = part.as_weighted() => weights
                    .doubles()
                    .iter()
                    .zip(entries)
                    .map(|(weight, entry)| weight * values[entry])
                    .sum(),
                Node::Call(function, _) => function.approximate(&operands),
            };
            values.insert(part, value);
        }
        values[&self]
    }
}

impl Function {
    /// An undefined argument gives an undefined result, except in the branch that an `if` does not take.
    #[inline(always)]
    pub fn approximate(self, arguments: &[f64]) -> f64 {
        let truth = |holds: bool| f64::from(u8::from(holds));
        match (self, arguments) {
            (Function::If, &[condition, yes, no]) if !condition.is_nan() => {
                [no, yes][usize::from(condition != 0.0)]
            }
            (Function::And, _) if arguments.contains(&0.0) => 0.0,
            (Function::Or, _) if arguments.contains(&1.0) => 1.0,
            _ if arguments.iter().any(|argument| argument.is_nan()) => f64::NAN,
            (Function::Pi, _) => std::f64::consts::PI,
            (Function::Exp, [x]) => x.exp(),
            (Function::Ln, [x]) => x.ln(),
            (Function::Log10, [x]) => x.log10(),
            (Function::Sin, [x]) => x.sin(),
            (Function::Cos, [x]) => x.cos(),
            (Function::Tan, [x]) => x.tan(),
            (Function::Tanh, [x]) => x.tanh(),
            (Function::Atan, [x]) => x.atan(),
            (Function::Abs, [x]) => x.abs(),
            (Function::Floor, [x]) => x.floor(),
            (Function::Table(table), [x]) => table.at(*x),
            (Function::Min, [x, y]) => x.min(*y),
            (Function::Max, [x, y]) => x.max(*y),
            (Function::Less, [x, y]) => truth(x < y),
            (Function::LessOrEqual, [x, y]) => truth(x <= y),
            (Function::Equal, [x, y]) => truth(x == y),
            (Function::And, _) => 1.0,
            (Function::Or, _) => 0.0,
            (Function::Not, [x]) => truth(*x == 0.0),
            _ => f64::NAN,
        }
    }
}
