//! A file's cells, parted into headings and a body, with its way of writing numbers worked out.

use std::fmt;

use super::block::Block;
use super::cells::{Content, RawCells, RawRow};
use super::dates::date;
use super::numbers::{Spelling, spelling};
use super::row::NumberRow;
use crate::syntax::Diagnostic;

/// A longer cell is quoted only in part.
const LONGEST_QUOTED: usize = 40;

pub struct Sheet {
    pub name: String,
    pub(super) cells: RawCells,
    /// Titles, the header and any row of units.
    pub(super) headings: Vec<RawRow>,
    pub(super) body: Vec<RawRow>,
    /// The columns that are empty throughout, on the left.
    pub(super) margin: usize,
    pub(super) width: usize,
    /// `None` if no cell shows it, or if cells differ.
    decimal_mark: Option<char>,
}

impl Sheet {
    pub(super) fn new(name: &str, cells: RawCells) -> Result<Self, Diagnostic> {
        let contents = |row: RawRow| (0..row.length).map(move |column| (row, column));
        let filled = |row: RawRow| {
            contents(row)
                .map(|(row, column)| cells.get(row, column))
                .filter(|cell| *cell != Content::Empty)
        };
        let is_text =
            |row: &RawRow| !filled(*row).any(is_value) && !filled(*row).all(Content::is_missing);
        let is_note = |row: &RawRow| {
            let starts_with_digit =
                |cell: Content| cell.written().starts_with(|c: char| c.is_ascii_digit());
            row.length == 1 && is_text(row) && !filled(*row).any(starts_with_digit)
        };
        let rows = &cells.rows[..];
        // A note beneath the rows cannot be told from a bad cell if they have only one column.
        let has_columns = rows.iter().any(|row| row.length > 1);
        let rows = &rows[..rows.len()
            - rows
                .iter()
                .rev()
                .take_while(|row| has_columns && is_note(row))
                .count()];
        // A title may hold a number, but does not start with one.
        let leading = rows
            .iter()
            .take_while(|row| !filled(**row).next().is_some_and(is_value))
            .count();
        let headings = rows[..leading]
            .iter()
            .rposition(is_text)
            .map_or(0, |last| last + 1);
        let (headings, body) = rows.split_at(headings);
        let first_filled = |row: &RawRow| {
            (0..row.length).position(|column| cells.get(*row, column) != Content::Empty)
        };
        let margin = body
            .iter()
            .chain(headings.last())
            .filter_map(first_filled)
            .min();
        let Some((margin, width)) = margin.zip(body.iter().map(|row| row.length).max()) else {
            return Err(Diagnostic::error(format!("{name} has no rows of numbers")));
        };
        let decimal_mark = decimal_mark(&cells, body[0].start);
        let (headings, body) = (headings.to_vec(), body.to_vec());
        Ok(Self {
            name: name.into(),
            cells,
            headings,
            body,
            margin,
            width,
            decimal_mark,
        })
    }

    /// `None` if it is missing.
    pub(super) fn number(&self, row: RawRow, column: usize) -> Result<Option<f64>, Diagnostic> {
        let cell = self.cells.get(row, column);
        let spelt = match cell {
            _ if cell.is_missing() => return Ok(None),
            Content::Number(if_decimal) if self.is_doubtful(row.start + column) => {
                Some(Spelling::Either {
                    mark: '.',
                    if_decimal,
                })
            }
            Content::Number(number) => return Ok(Some(number)),
            _ => spelling(&cell.written()),
        };
        match (spelt, self.decimal_mark) {
            (Some(Spelling::Clear { value, .. }), _) => Ok(Some(value)),
            (Some(Spelling::Either { mark, if_decimal }), Some(decimal)) => {
                Ok(Some(if mark == decimal {
                    if_decimal
                } else {
                    (1000.0 * if_decimal).round()
                }))
            }
            (Some(Spelling::Either { if_decimal, .. }), None) => {
                let thousands = (1000.0 * if_decimal).round();
                let fault = self.fault(
                    row,
                    column,
                    &format!("could mean {if_decimal} or {thousands}"),
                );
                Err(fault.help(format!("write it as {if_decimal:.4} or as {thousands}")))
            }
            (None, _) => Err(self.fault(row, column, "is not a number")),
        }
    }

    /// A point is taken for the decimal mark unless the file gives cause for doubt.
    fn is_doubtful(&self, place: usize) -> bool {
        self.decimal_mark != Some('.')
            && (self.cells.delimiter == Some(b';') && self.width > 1 || self.has_commas())
            && self.cells.doubtful.binary_search(&place).is_ok()
    }

    fn has_commas(&self) -> bool {
        self.decimal_mark == Some(',')
    }

    pub(super) fn fault(&self, row: RawRow, column: usize, problem: &str) -> Diagnostic {
        let cell = match self.cells.get(row, column) {
            Content::Empty => "the empty cell".into(),
            cell => format!(
                "`{:.LONGEST_QUOTED$}`",
                cell.written().replace(char::is_control, " ")
            ),
        };
        Diagnostic::error(format!(
            "{}, row {}, column {}: {cell} {problem}",
            self.name,
            row.number,
            column + 1
        ))
    }

    /// The numbers of an array with these sizes, by rows. Names of rows and of columns are passed over.
    pub fn array(&self, sizes: &[usize]) -> Result<Block, Diagnostic> {
        let is_name = |row: &RawRow| {
            let cell = self.cells.get(*row, self.margin);
            !is_value(cell) && !cell.is_missing()
        };
        let corner_is_blank = |row: &RawRow| !is_value(self.cells.get(*row, self.margin));
        // Programs number the columns where they have no names.
        let is_numbered = self.body.len() > 1
            && corner_is_blank(&self.body[0])
            && self.counts_columns(self.body[0]);
        let numbered =
            is_numbered && (!self.body[1..].iter().all(is_name) || sizes[0] + 1 == self.body.len());
        let (header, body) = if numbered {
            (self.body.first(), &self.body[1..])
        } else {
            (self.headings.last(), &self.body[..])
        };
        let has_names = 2 * body.iter().filter(|row| is_name(row)).count() > body.len()
            && self.width > self.margin + 1;
        let has_row_numbers =
            header.is_some() && self.counts_rows(body) && self.width > self.margin + 1;
        let fits = |first: &usize| match *sizes {
            [rows, columns] => (body.len(), self.width - first) == (rows, columns),
            [count] => [(count, 1), (1, count)].contains(&(body.len(), self.width - first)),
            _ => false,
        };
        let plain = self.margin + usize::from(has_names);
        let Some(first) = [plain]
            .into_iter()
            .chain(has_row_numbers.then_some(self.margin + 1))
            .find(fits)
        else {
            let wanted: Vec<_> = sizes.iter().map(usize::to_string).collect();
            let (name, rows, columns) = (&self.name, body.len(), self.width - plain);
            let fault = format!(
                "{name} has {rows} × {columns} numbers, where {} are declared",
                wanted.join(" × ")
            );
            return Err(self.ragged(body).unwrap_or(Diagnostic::error(fault)));
        };
        if first > plain && self.may_be_one_column(header, body) {
            let fault = self.fault(
                body[0],
                self.margin,
                "could be the number of a row, or the start of a value with a comma in it",
            );
            return Err(fault.help(
                "write the values with points and no commas, or give each column a heading",
            ));
        }
        header
            .filter(|_| has_names)
            .map_or(Ok(()), |&header| self.require_same_order(header, body))?;
        let rows = body.iter().map(|&row| self.numbers_from(row, first));
        let rows = rows.collect::<Result<Vec<_>, _>>()?;
        Ok(Block::new(match sizes {
            [_] => {
                let parts: Vec<_> = rows.iter().map(NumberRow::doubles).collect();
                vec![NumberRow::new(&parts.concat())]
            }
            _ => rows,
        }))
    }

    /// Under a single heading, `0,5` and `1,2` are as likely to be decimals as numbered rows.
    fn may_be_one_column(&self, header: Option<&RawRow>, body: &[RawRow]) -> bool {
        let is_whole = |row: &RawRow| matches!(self.cells.get(*row, 1), Content::Number(digits) if digits >= 0.0 && digits.fract() == 0.0);
        self.cells.delimiter == Some(b',')
            && self.width == 2
            && header.is_some_and(|row| row.length == 1)
            && body.iter().all(is_whole)
    }

    /// Those of a row, from the column `first` on.
    fn numbers_from(&self, row: RawRow, first: usize) -> Result<NumberRow, Diagnostic> {
        let all = &self.cells.numbers[row.index];
        if row.length == self.width && self.decimal_mark == Some('.') {
            let own = match first {
                0 => all.clone(),
                _ => NumberRow::new(&all.doubles()[first..]),
            };
            if !own.has_gaps() {
                return Ok(own);
            }
        }
        let number = |column| {
            self.number(row, column)?.ok_or_else(|| {
                self.fault(row, column, "gives no value")
                    .help("write 0 where there is no effect")
            })
        };
        let numbers: Result<Vec<_>, _> = (first..self.width).map(number).collect();
        numbers.map(|numbers| NumberRow::new(&numbers))
    }

    fn counts_columns(&self, row: RawRow) -> bool {
        is_count((self.margin + 1..self.width).map(|column| self.cells.get(row, column)))
    }

    pub(super) fn counts_rows(&self, rows: &[RawRow]) -> bool {
        is_count(rows.iter().map(|row| self.cells.get(*row, self.margin)))
    }

    /// The first row that is longer than the first.
    fn ragged(&self, body: &[RawRow]) -> Option<Diagnostic> {
        let long = body.iter().find(|row| row.length > body[0].length)?;
        Some(self.fault(
            *long,
            body[0].length,
            "lies beyond the end of the first row",
        ))
    }

    /// Rows and columns with the same names in another order would pair the wrong species.
    fn require_same_order(&self, header: RawRow, body: &[RawRow]) -> Result<(), Diagnostic> {
        let name =
            |row: RawRow, column: usize| self.cells.get(row, column).written().to_lowercase();
        let rows: Vec<_> = body.iter().map(|&row| name(row, self.margin)).collect();
        let columns: Vec<_> = (header.length.saturating_sub(rows.len())..header.length)
            .map(|column| name(header, column))
            .collect();
        let sorted = |names: &[String]| {
            names
                .iter()
                .cloned()
                .collect::<std::collections::BTreeSet<_>>()
        };
        match rows
            .iter()
            .zip(&columns)
            .position(|(row, column)| row != column)
        {
            Some(place) if sorted(&rows) == sorted(&columns) => {
                let fault = self.fault(
                    body[place],
                    self.margin,
                    "is not in the same place among the rows as among the columns",
                );
                Err(fault.help("put both in one order"))
            }
            _ => Ok(()),
        }
    }
}

impl fmt::Debug for Sheet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

fn is_value(cell: Content) -> bool {
    match cell {
        Content::Empty => false,
        Content::Number(_) => true,
        Content::Text(text) => {
            text.contains(|c: char| c.is_ascii_digit())
                && (spelling(text).is_some() || date(text).is_some())
        }
    }
}

/// 0, 1, 2, … or 1, 2, 3, ….
fn is_count<'a>(cells: impl Iterator<Item = Content<'a>> + Clone) -> bool {
    [0u32, 1].into_iter().any(|first| {
        cells
            .clone()
            .zip(first..)
            .all(|(cell, count)| cell == Content::Number(count.into()))
    })
}

/// The one that the cells from `first_place` on agree on.
fn decimal_mark(cells: &RawCells, first_place: usize) -> Option<char> {
    let shows = |wanted: char| {
        let mut texts = cells
            .texts
            .iter()
            .filter(|(place, _)| **place >= first_place);
        texts
            .any(|(_, text)| matches!(spelling(text), Some(Spelling::Clear { mark: Some(mark), .. }) if mark == wanted))
    };
    match (cells.has_decimal_point || shows('.'), shows(',')) {
        (true, false) => Some('.'),
        (false, true) => Some(','),
        _ => None,
    }
}
