//! The cells of a file, before any is understood. Most are plain numbers, and those take four or eight bytes each.

use rustc_hash::FxHashMap;

use super::row::NumberRow;

/// Enough for 5,000 species that all interact, with their names.
pub const MAX_CELLS: usize = 26_000_000;

#[derive(Default)]
pub struct RawCells {
    /// Those that are not empty.
    pub rows: Vec<RawRow>,
    /// Of each row, with NaN where a cell is empty or is in `texts`. A model shares them, and makes no copy.
    pub numbers: Vec<NumberRow>,
    /// The same of the row that is being read.
    pub open_row: Vec<f64>,
    pub texts: FxHashMap<usize, Box<str>>,
    /// The places of numbers like `1.234`, whose point marks thousands in some countries.
    pub doubtful: Vec<usize>,
    /// Whether some number has a point that can only be a decimal one.
    pub has_decimal_point: bool,
    /// `None` in a workbook. Those countries use semicolons.
    pub delimiter: Option<u8>,
    /// The name of the one that was read, in a workbook of several.
    pub sheet: Option<String>,
    /// Whether some number was a time of day, or a length of time.
    pub has_clock_times: bool,
}

#[derive(Clone, Copy)]
pub struct RawRow {
    /// In the file, counting from 1.
    pub number: usize,
    /// Among the rows that are not empty.
    pub index: usize,
    /// The place of its first cell.
    pub start: usize,
    pub length: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Content<'a> {
    Empty,
    Number(f64),
    Text(&'a str),
}

impl RawCells {
    pub fn push(&mut self, text: &str) {
        let Some(number) = text.parse::<f64>().ok().filter(|number| number.is_finite()) else {
            let plain = text.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
            return if plain.len() < text.len() {
                self.push(plain)
            } else {
                self.push_text(text)
            };
        };
        self.push_number(number, text.as_bytes());
    }

    #[inline(always)]
    pub fn push_number(&mut self, number: f64, text: &[u8]) {
        if super::numbers::may_be_grouped(text) {
            self.doubtful.push(self.count());
        } else if !self.has_decimal_point {
            self.has_decimal_point = text.contains(&b'.');
        }
        self.open_row.push(number);
    }

    fn push_text(&mut self, text: &str) {
        if !text.is_empty() {
            self.texts.insert(self.count(), text.into());
        }
        self.open_row.push(f64::NAN);
    }

    /// How many there are, which is the place of the next.
    pub fn count(&self) -> usize {
        self.rows.last().map_or(0, |row| row.start + row.length) + self.open_row.len()
    }

    /// How many lines there are up to the last row.
    pub fn lines(&self) -> usize {
        self.rows.last().map_or(0, |row| row.number)
    }

    /// Makes a row of the cells since the last, without the empty ones at its end.
    pub fn end_row(&mut self, number: usize) {
        while let Some(&last) = self.open_row.last()
            && self.content(self.count() - 1, last) == Content::Empty
        {
            self.open_row.pop();
        }
        let length = self.open_row.len();
        if length > 0 {
            self.rows.push(RawRow {
                number,
                index: self.rows.len(),
                start: self.count() - length,
                length,
            });
            self.numbers.push(NumberRow::new(&self.open_row));
            self.open_row.clear();
        }
    }

    /// Adds the rows of a later part of the file, which follows so many lines.
    pub fn append(&mut self, later: RawCells, lines_before: usize) {
        let (offset, rows_before) = (self.count(), self.rows.len());
        let moved = |row: RawRow| RawRow {
            number: row.number + lines_before,
            index: row.index + rows_before,
            start: row.start + offset,
            ..row
        };
        self.rows.extend(later.rows.into_iter().map(moved));
        self.numbers.extend(later.numbers);
        self.texts.extend(
            later
                .texts
                .into_iter()
                .map(|(place, text)| (place + offset, text)),
        );
        self.doubtful
            .extend(later.doubtful.into_iter().map(|place| place + offset));
        self.has_decimal_point |= later.has_decimal_point;
    }

    pub fn get(&self, row: RawRow, column: usize) -> Content<'_> {
        self.numbers[row.index]
            .get(column)
            .map_or(Content::Empty, |number| {
                self.content(row.start + column, number)
            })
    }

    fn content(&self, place: usize, number: f64) -> Content<'_> {
        match number {
            number if number.is_nan() => self
                .texts
                .get(&place)
                .map_or(Content::Empty, |text| Content::Text(text)),
            number => Content::Number(number),
        }
    }
}

impl Content<'_> {
    pub fn is_missing(self) -> bool {
        const MARKS: [&str; 9] = ["na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "."];
        match self {
            Content::Text(text) => MARKS.iter().any(|mark| mark.eq_ignore_ascii_case(text)),
            other => other == Content::Empty,
        }
    }

    pub fn written(self) -> String {
        match self {
            Content::Empty => String::new(),
            Content::Number(number) => number.to_string(),
            Content::Text(text) => text.into(),
        }
    }
}
