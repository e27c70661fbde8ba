//! Long weighted sums of inputs, kept as data. On a large community, compiling them would take longer than the run.

use super::tape::{Op, Slot, Tape};

/// The fewest inputs in a row. A row is summed in another order than its tape says, but no small model has one.
const SHORTEST: usize = 16;

pub struct Row {
    pub target: Slot,
    weights: Vec<Slot>,
    columns: Vec<usize>,
    /// Whether the columns are consecutive.
    is_dense: bool,
}

impl Row {
    pub fn recognise(tape: &Tape, target: Slot) -> Option<Row> {
        let Op::Dot(pairs) = &tape.ops[target] else { return None };
        let entries = pairs.chunks_exact(2).map(|pair| match tape.ops[pair[1]] {
            Op::Input(column) if !tape.varies[pair[0]] => Some((column, pair[0])),
            _ => None,
        });
        let mut entries = entries.collect::<Option<Vec<_>>>()?;
        entries.sort_unstable();
        let (columns, weights): (Vec<_>, _) = entries.into_iter().unzip();
        if columns.chunk_by(|a, b| a == b).count() < SHORTEST {
            return None;
        }
        Some(Row { target, is_dense: columns.windows(2).all(|pair| pair[0] + 1 == pair[1]), weights, columns })
    }

    pub fn weights(&self, slots: &[f64]) -> Vec<f64> {
        self.weights.iter().map(|&slot| slots[slot]).collect()
    }

    pub fn evaluate(&self, weights: &[f64], inputs: &[f64]) -> f64 {
        if !self.is_dense {
            return weights.iter().zip(&self.columns).map(|(weight, &column)| weight * inputs[column]).sum();
        }
        // Several partial sums let the compiler use vectors.
        let (weights, last_weights) = weights.as_chunks::<8>();
        let (inputs, last_inputs) = inputs[self.columns[0]..][..self.columns.len()].as_chunks::<8>();
        let mut sums = [0.0; 8];
        for (weights, inputs) in weights.iter().zip(inputs) {
            (0..8).for_each(|lane| sums[lane] += weights[lane] * inputs[lane]);
        }
        sums.into_iter().chain(last_weights.iter().zip(last_inputs).map(|(weight, input)| weight * input)).sum()
    }
}
