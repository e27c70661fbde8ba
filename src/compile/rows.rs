//! Long weighted sums of inputs, kept as data. On a large community, compiling them would take longer than the run.

use std::array::from_fn;
use std::ops::Range;
use std::sync::Arc;

use super::tape::{Op, Slot, Tape};
use crate::symbolic::WeightRow;
use crate::threads::Order;
use crate::vectors::with_wide_vectors;

/// The fewest inputs in a row. A row is summed in another order than its tape says, but no small model has one.
const SHORTEST: usize = 16;
/// Several partial sums let the compiler use vectors.
const PARTIAL_SUMS: usize = 8;
/// So many rows are summed together, and each input is fetched once for them all.
pub const BAND: usize = 4;

pub struct Row {
    pub target: Slot,
    weights: RowWeights,
    columns: Columns,
}

enum RowWeights {
    /// They depend on the constants.
    Slots(Vec<Slot>),
    Data(WeightRow),
}

#[derive(Clone)]
enum Columns {
    From(usize),
    Listed(Arc<[usize]>),
}

impl Columns {
    /// `None` if they are too few for a row.
    fn new(columns: Vec<usize>) -> Option<Self> {
        columns.chunk_by(|a, b| a == b).nth(SHORTEST - 1)?;
        let is_dense = columns.windows(2).all(|pair| pair[0] + 1 == pair[1]);
        Some(if is_dense {
            Columns::From(columns[0])
        } else {
            Columns::Listed(columns.into())
        })
    }
}

impl Row {
    /// `last` is the row before, whose columns this one may share.
    pub fn recognise(tape: &Tape, target: Slot, last: Option<&Row>) -> Option<Row> {
        let column = |slot: Slot| {
            if let Op::Input(column) = tape.ops[slot] {
                Some(column)
            } else {
                None
            }
        };
        let (columns, weights) = match &tape.ops[target] {
            Op::Weighted(weights, slots) => {
                let is_alike =
                    |last: &&Row| std::ptr::eq(tape.ops[last.target].operands(), &**slots);
                let columns = match last.filter(is_alike) {
                    Some(last) => last.columns.clone(),
                    None => Columns::new(
                        slots
                            .iter()
                            .map(|&slot| column(slot))
                            .collect::<Option<_>>()?,
                    )?,
                };
                (columns, RowWeights::Data(*weights))
            }
            Op::Dot(pairs) => {
                let entry = |pair: &[Slot]| {
                    Some((column(pair[1]).filter(|_| !tape.varies[pair[0]])?, pair[0]))
                };
                let mut entries = pairs
                    .chunks_exact(2)
                    .map(entry)
                    .collect::<Option<Vec<_>>>()?;
                entries.sort_unstable();
                let (columns, weights) = entries.into_iter().unzip();
                (Columns::new(columns)?, RowWeights::Slots(weights))
            }
            _ => return None,
        };
        Some(Row {
            target,
            weights,
            columns,
        })
    }

    #[inline(always)]
    pub fn length(&self) -> usize {
        match &self.weights {
            RowWeights::Slots(weights) => weights.len(),
            RowWeights::Data(weights) => weights.len(),
        }
    }

    /// Those that depend on the constants.
    pub fn weights(&self, slots: &[f64]) -> Vec<f64> {
        match &self.weights {
            RowWeights::Slots(weights) => weights.iter().map(|&slot| slots[slot]).collect(),
            RowWeights::Data(_) => Vec::new(),
        }
    }

    #[inline(always)]
    fn all_weights<'a>(&'a self, of_constants: &'a [f64]) -> &'a [f64] {
        match &self.weights {
            RowWeights::Slots(_) => of_constants,
            RowWeights::Data(own) => own,
        }
    }

    /// Of the inputs that it sums, if they are neighbours.
    #[inline(always)]
    fn span(&self) -> Option<Range<usize>> {
        match self.columns {
            Columns::From(first) => Some(first..first + self.length()),
            Columns::Listed(_) => None,
        }
    }
}

/// Sums the first rows, as many as `sums` has room for. `weights` holds, for each, those that depend on the constants.
pub fn sum_rows(
    rows: &[Row],
    weights: &[Vec<f64>],
    inputs: &[f64],
    sums: &mut [f64],
    order: Order,
) {
    with_wide_vectors(
        #[inline(always)]
        || {
            let mut bands = sums.chunks_mut(BAND).enumerate();
            while let Some((band, sums)) = order.next(&mut bands) {
                sum_band(&rows[band * BAND..], &weights[band * BAND..], inputs, sums);
            }
        },
    );
}

#[inline(always)]
fn sum_band(rows: &[Row], weights: &[Vec<f64>], inputs: &[f64], sums: &mut [f64]) {
    let (mut band, mut are_alike) = ([&[][..]; BAND], sums.len() == BAND);
    for row in 0..sums.len() {
        band[row] = rows[row].all_weights(&weights[row]);
        are_alike &= rows[row].span() == rows[0].span();
    }
    if are_alike && let Some(span) = rows[0].span() {
        return sum_dense(band, &inputs[span], sums);
    }
    for (row, sum) in sums.chunks_mut(1).enumerate() {
        let weights = band[row];
        match &rows[row].columns {
            Columns::From(first) => sum_dense([weights], &inputs[*first..][..weights.len()], sum),
            Columns::Listed(columns) => {
                let links = weights.iter().zip(columns.iter());
                sum[0] = links.map(|(weight, &column)| weight * inputs[column]).sum();
            }
        }
    }
}

/// Each is rounded as if it were alone.
#[inline(always)]
fn sum_dense<const ROWS: usize>(rows: [&[f64]; ROWS], inputs: &[f64], sums: &mut [f64]) {
    let (chunks, last_inputs) = inputs.as_chunks::<PARTIAL_SUMS>();
    let mut weights = [&[][..]; ROWS];
    for (weights, row) in weights.iter_mut().zip(rows) {
        *weights = &row.as_chunks::<PARTIAL_SUMS>().0[..chunks.len()];
    }
    let mut partial = [[0.0; PARTIAL_SUMS]; ROWS];
    for (place, inputs) in chunks.iter().enumerate() {
        for (partial, weights) in partial.iter_mut().zip(weights) {
            let weights = weights[place];
            *partial = from_fn(|lane| partial[lane] + weights[lane] * inputs[lane]);
        }
    }
    // Otherwise the compiler lays its vectors across the rows, which takes twice as long.
    let partial = std::hint::black_box(partial);
    for row in 0..ROWS {
        sums[row] = partial[row].iter().sum();
        for (weight, input) in rows[row][chunks.len() * PARTIAL_SUMS..]
            .iter()
            .zip(last_inputs)
        {
            sums[row] += weight * input;
        }
    }
}

#[test]
fn rows_of_any_shape_give_their_sums_in_either_direction() {
    use crate::symbolic::{Expr, Function, SymbolKind};
    let inputs: Vec<_> = (0..70)
        .map(|index| Expr::symbol(SymbolKind::State, index, "x"))
        .collect();
    let values: Vec<_> = (1..=70).map(f64::from).collect();
    // A whole band, one of unlike rows, and the start of a third.
    let mut shapes: Vec<Vec<usize>> = vec![(3..64).collect(); 11];
    shapes[5] = (4..65).collect();
    shapes[6] = (0..70).step_by(3).collect();
    let (mut rows, mut expected) = (Vec::new(), Vec::new());
    for (row, columns) in shapes.iter().enumerate() {
        let weight = |column: &usize| (1 + row + column * column) as f64;
        let entries: Vec<_> = columns.iter().map(|&column| inputs[column]).collect();
        rows.push(Expr::weighted(
            columns.iter().map(weight).collect(),
            Expr::call(Function::Vector, entries),
        ));
        expected.push(
            columns
                .iter()
                .map(|column| weight(column) * values[*column])
                .sum::<f64>(),
        );
    }
    let mut kernel = super::Program::new(&inputs, &rows).kernel(&[]);
    for _ in 0..2 {
        assert_eq!(kernel.evaluate(&values), expected);
    }
}
