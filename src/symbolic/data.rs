//! Formulas that hold numbers in bulk: a table as a function, and a long weighted sum.

use std::sync::{LazyLock, Mutex};

use super::lookup::{Joining, Lookup};
use super::pooled::{Pool, Pooled};
use super::{Expr, Function, lasting_name};
use crate::data::NumberRow;

impl Expr {
    /// The sum of the entries of `vector`, each times its weight. Many sums can share one vector.
    pub fn weighted(weights: NumberRow, vector: Expr) -> Expr {
        static POOL: Pool<NumberRow> = LazyLock::new(Mutex::default);
        let weights = Pooled::new(&POOL, weights, NumberRow::bytes);
        vector.apply(Function::Weighted(weights))
    }

    /// The same as an ordinary sum.
    pub fn written_out(weights: &NumberRow, entries: &[Expr]) -> Expr {
        let weights = weights.doubles();
        let terms = weights
            .iter()
            .zip(entries)
            .filter(|(weight, entry)| **weight != 0.0 && !entry.is_zero());
        Expr::sum(terms.map(|(&weight, &entry)| Expr::float(weight) * entry))
    }
}

impl Lookup {
    pub fn function(self) -> Function {
        static POOL: Pool<Lookup> = LazyLock::new(Mutex::default);
        let table = Pooled::new(&POOL, self, |table| bytemuck::cast_slice(&table.values));
        Function::Table(table)
    }

    pub(super) fn derivative(&self, argument: Expr) -> Expr {
        if self.joining == Joining::Steps {
            return Expr::zero();
        }
        let name = lasting_name(&format!("{}_slope", self.name));
        argument.apply(
            Lookup {
                name,
                values: self.slopes(),
                joining: Joining::Steps,
                ..self.clone()
            }
            .function(),
        )
    }

    /// A formula whose floor is the row in force at `argument`.
    pub fn place(&self, argument: Expr) -> Expr {
        argument.apply(
            Lookup {
                values: self.places(),
                joining: Joining::Places,
                ..self.clone()
            }
            .function(),
        )
    }

    /// The smooth piece that starts at `row`.
    pub(super) fn piece(&self, row: Expr, argument: Expr) -> Expr {
        let of_row = |values: Vec<f64>| {
            row.apply(
                Lookup {
                    arguments: self.places(),
                    values,
                    joining: Joining::Steps,
                    ..self.clone()
                }
                .function(),
            )
        };
        match self.joining {
            Joining::Steps => of_row(self.values.clone()),
            _ => {
                of_row(self.values.clone())
                    + of_row(self.slopes()) * (argument - of_row(self.arguments.clone()))
            }
        }
    }
}
