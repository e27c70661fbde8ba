//! Long weighted sums of inputs, kept as data. On a large community, compiling them would take longer than the run.

use std::array::from_fn;
use std::ops::Range;
use std::sync::Arc;

use super::tape::{Op, Slot, Tape};
use crate::data::{Decimals, NumberRow};
use crate::threads::Order;
use crate::vectors::{has_wide_vectors, with_wide_vectors};

/// The fewest inputs in a row. A row is summed in another order than its tape says, but no small model has one.
const SHORTEST: usize = 16;
/// Several partial sums let the compiler use vectors.
const PARTIAL_SUMS: usize = 8;
/// So many rows are summed together, and each input is fetched once for them all.
pub const BAND: usize = 6;

pub struct Row {
    pub target: Slot,
    weights: RowWeights,
    columns: Columns,
}

enum RowWeights {
    /// They depend on the constants.
    Slots(Vec<Slot>),
    Doubles(Arc<[f64]>),
    /// Only for a span of columns.
    Decimals(Decimals),
}

#[derive(Clone)]
enum Columns {
    Span(Range<usize>),
    Listed(Arc<[usize]>),
}

impl Columns {
    /// `None` if they are too few for a row.
    fn new(columns: Vec<usize>) -> Option<Self> {
        columns.chunk_by(|a, b| a == b).nth(SHORTEST - 1)?;
        let is_dense = columns.windows(2).all(|pair| pair[0] + 1 == pair[1]);
        Some(if is_dense {
            Columns::Span(columns[0]..columns[0] + columns.len())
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
                let weights = match (&**weights, &columns) {
                    (NumberRow::Doubles(own), _) => RowWeights::Doubles(own.clone()),
                    (NumberRow::Decimals(own), Columns::Span(_)) => {
                        RowWeights::Decimals(own.clone())
                    }
                    (other, _) => RowWeights::Doubles(other.doubles().into()),
                };
                (columns, weights)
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

    pub fn length(&self) -> usize {
        match &self.columns {
            Columns::Span(span) => span.len(),
            Columns::Listed(columns) => columns.len(),
        }
    }

    /// Those that depend on the constants.
    pub fn weights(&self, slots: &[f64]) -> Vec<f64> {
        match &self.weights {
            RowWeights::Slots(weights) => weights.iter().map(|&slot| slots[slot]).collect(),
            _ => Vec::new(),
        }
    }

    /// Of a row that is not of decimals.
    #[inline(always)]
    fn all_weights<'a>(&'a self, of_constants: &'a [f64]) -> &'a [f64] {
        match &self.weights {
            RowWeights::Doubles(own) => own,
            _ => of_constants,
        }
    }

    #[inline(always)]
    fn decimals(&self) -> Option<&Decimals> {
        match &self.weights {
            RowWeights::Decimals(decimals) => Some(decimals),
            _ => None,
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
    if let Columns::Span(span) = &rows[0].columns
        && sums.len() == BAND
        && rows[..BAND].iter().all(|row| {
            matches!(&row.columns, Columns::Span(own) if own == span)
                && row.decimals().is_some() == rows[0].decimals().is_some()
        })
    {
        return sums.copy_from_slice(&sum_alike::<BAND>(rows, weights, &inputs[span.clone()]));
    }
    for (row, sum) in sums.iter_mut().enumerate() {
        *sum = match &rows[row].columns {
            Columns::Span(span) => {
                sum_alike::<1>(&rows[row..], &weights[row..], &inputs[span.clone()])[0]
            }
            Columns::Listed(columns) => {
                let links = rows[row].all_weights(&weights[row]).iter().zip(&**columns);
                links.map(|(weight, &column)| weight * inputs[column]).sum()
            }
        };
    }
}

/// The first rows, which all span `inputs`, and of which all or none are decimals.
#[inline(always)]
fn sum_alike<const ROWS: usize>(rows: &[Row], weights: &[Vec<f64>], inputs: &[f64]) -> [f64; ROWS] {
    let Some(first) = rows[0].decimals() else {
        return sum_dense(from_fn(|row| rows[row].all_weights(&weights[row])), inputs);
    };
    let mut decimals = [first; ROWS];
    for (decimals, row) in decimals.iter_mut().zip(rows) {
        *decimals = row.decimals().expect("the rows are alike");
    }
    let mut sums: [_; ROWS] = sum_dense(from_fn(|row| &decimals[row].scaled[..]), inputs);
    for (sum, decimals) in sums.iter_mut().zip(decimals) {
        *sum = decimals.complete(*sum, inputs);
    }
    sums
}

/// Each is rounded as if it were alone.
#[inline(always)]
fn sum_dense<W: Copy + Into<f64>, const ROWS: usize>(
    rows: [&[W]; ROWS],
    inputs: &[f64],
) -> [f64; ROWS] {
    let (chunks, last_inputs) = inputs.as_chunks::<PARTIAL_SUMS>();
    let partial = if has_wide_vectors() {
        partial_sums(rows, chunks, f64::mul_add)
    } else {
        // Such a processor may have no instruction for that, and a call would take a hundred times as long.
        partial_sums(rows, chunks, |weight, input, sum| weight * input + sum)
    };
    let mut sums = [0.0; ROWS];
    for row in 0..ROWS {
        let halves: [f64; 4] = from_fn(|lane| partial[row][lane] + partial[row][lane + 4]);
        sums[row] = (halves[0] + halves[2]) + (halves[1] + halves[3]);
        let last_weights = &rows[row][chunks.len() * PARTIAL_SUMS..];
        for (&weight, input) in last_weights.iter().zip(last_inputs) {
            sums[row] += weight.into() * input;
        }
    }
    sums
}

#[inline(always)]
fn partial_sums<W: Copy + Into<f64>, const ROWS: usize>(
    rows: [&[W]; ROWS],
    inputs: &[[f64; PARTIAL_SUMS]],
    multiply_add: impl Fn(f64, f64, f64) -> f64,
) -> [[f64; PARTIAL_SUMS]; ROWS] {
    let mut weights = [&[][..]; ROWS];
    for (weights, row) in weights.iter_mut().zip(rows) {
        *weights = &row.as_chunks::<PARTIAL_SUMS>().0[..inputs.len()];
    }
    let mut partial = [[0.0; PARTIAL_SUMS]; ROWS];
    for (place, inputs) in inputs.iter().enumerate() {
        for (partial, weights) in partial.iter_mut().zip(weights) {
            let weights = weights[place];
            for lane in 0..PARTIAL_SUMS {
                partial[lane] = multiply_add(weights[lane].into(), inputs[lane], partial[lane]);
            }
        }
    }
    // Otherwise the compiler lays its vectors across the rows, which takes twice as long.
    std::hint::black_box(partial)
}

#[test]
fn rows_of_any_shape_give_their_sums_in_either_direction() {
    use crate::symbolic::{Expr, Function, SymbolKind};
    let inputs: Vec<_> = (0..70)
        .map(|index| Expr::symbol(SymbolKind::State, index, "x"))
        .collect();
    let values: Vec<_> = (1..=70).map(f64::from).collect();
    // A band of decimals, one of unlike spans, one of doubles, one of both, and the start of a fifth.
    let mut shapes: Vec<Vec<usize>> = vec![(3..64).collect(); 4 * BAND + 3];
    shapes[BAND + 1] = (4..65).collect();
    shapes[BAND + 2] = (0..70).step_by(2).collect();
    let (mut rows, mut expected) = (Vec::new(), Vec::new());
    for (row, columns) in shapes.iter().enumerate() {
        let are_long = (2 * BAND..3 * BAND + 2).contains(&row);
        let fraction = if are_long { 0.5f64.powi(20) } else { 0.0 };
        let weight = |column: &usize| (1 + row + column * column) as f64 + fraction;
        let entries: Vec<_> = columns.iter().map(|&column| inputs[column]).collect();
        rows.push(Expr::weighted(
            NumberRow::new(&Vec::from_iter(columns.iter().map(weight))),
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
