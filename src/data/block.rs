//! The numbers of an array. A row is shared until it is changed, so a large matrix is in memory only once.

use super::row::NumberRow;

/// Places count through the rows, which all have one length.
#[derive(Default)]
pub struct Block {
    rows: Vec<NumberRow>,
}

impl Block {
    pub(super) fn new(rows: Vec<NumberRow>) -> Self {
        Self { rows }
    }

    /// With NaN in every place.
    pub fn blank(size: usize, width: usize) -> Self {
        Self::new(vec![NumberRow::new(&vec![f64::NAN; width]); size / width])
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub fn get(&self, place: usize) -> Option<f64> {
        let (row, column) = self.locate(place)?;
        self.rows[row].get(column)
    }

    /// A place that it lacks is passed over.
    pub fn set(&mut self, place: usize, number: f64) {
        if let Some((row, column)) = self.locate(place) {
            self.rows[row].edit()[column] = number;
        }
    }

    /// So many numbers from `first` on, each `stride` places after the last.
    pub fn line(&self, first: usize, stride: usize, count: usize) -> Option<NumberRow> {
        let (row, column) = self.locate(first)?;
        if (column, stride, count) == (0, 1, self.rows[row].length()) {
            return Some(self.rows[row].clone());
        }
        let numbers = (0..count).map(|step| self.get(first + step * stride));
        Some(NumberRow::new(&numbers.collect::<Option<Vec<_>>>()?))
    }

    fn locate(&self, place: usize) -> Option<(usize, usize)> {
        let width = self.rows.first()?.length();
        Some((place / width, place % width)).filter(|(row, _)| *row < self.rows.len())
    }
}
