//! Text whose cells are parted by commas, semicolons, tabs, bars or spaces.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use super::cells::{MAX_CELLS, RawCells};
use super::plain::leading_number;
use crate::threads::{Order, share_blocks, share_blocks_after};
use crate::vectors::with_wide_vectors;

/// The lines that decide the delimiter: the last ones, since titles come first.
const LINES_SAMPLED: usize = 20;
/// A longer text is read in parts of this size, on several cores.
const PART_BYTES: usize = 1 << 15;
/// While a file has only plain numbers, so much of it is converted as the next is fetched.
const BATCH_BYTES: usize = 16 * PART_BYTES;

/// Reads a long file for as long as it holds only plain numbers, as a large matrix does, without keeping its text.
/// Gives their cells, and the rest of the file.
pub fn read_plain_start(mut file: impl Read) -> io::Result<(RawCells, Vec<u8>)> {
    let mut fill = |bytes: &mut Vec<u8>| {
        let room = BATCH_BYTES - bytes.len();
        bytes.reserve(room);
        file.by_ref().take(room as u64).read_to_end(bytes)
    };
    let (mut cells, mut bytes, mut next) = (RawCells::default(), Vec::new(), Vec::new());
    fill(&mut bytes)?;
    while bytes.len() == BATCH_BYTES
        && cells.count() <= MAX_CELLS
        && let Some(last_line_end) = memchr::memrchr(b'\n', &bytes)
        && let lines = &bytes[..=last_line_end]
        && let Some(delimiter) =
            (cells.delimiter).or_else(|| str::from_utf8(lines).ok().map(delimiter))
    {
        let (length, parts) = (lines.len(), parts(lines));
        bytes[length..].clone_into(&mut next);
        let (batch, mut filled) = (Arc::new(bytes), Ok(0));
        let (shared, read_ahead) = (batch.clone(), || filled = fill(&mut next));
        let each = share_blocks_after(read_ahead, parts.len(), Order::Forwards, move |part| {
            read_numbers(&shared[parts[part].clone()], delimiter)
        });
        filled?;
        bytes = Arc::unwrap_or_clone(batch);
        let Some(each) = each.into_iter().collect::<Option<Vec<_>>>() else {
            bytes.splice(length.., next);
            break;
        };
        cells.delimiter = Some(delimiter);
        for part in each {
            cells.append(part, cells.lines());
        }
        std::mem::swap(&mut bytes, &mut next);
    }
    file.read_to_end(&mut bytes)?;
    Ok((cells, bytes))
}

/// `text` has plain line ends, and is what follows `cells`.
pub fn read(mut cells: RawCells, text: String) -> Result<RawCells, String> {
    let delimiter = *cells.delimiter.get_or_insert_with(|| delimiter(&text));
    // A quoted cell may hold a line end.
    let parts = if text.contains('"') {
        Vec::from_iter(Some(0..text.len()))
    } else {
        parts(text.as_bytes())
    };
    let each = share_blocks(parts.len(), Order::Forwards, move |part| {
        let part = &text[parts[part].clone()];
        match read_numbers(part.as_bytes(), delimiter) {
            Some(cells) => Ok((cells.lines(), cells)),
            None => read_part(part, delimiter),
        }
    });
    let mut lines_before = cells.lines();
    for part in each {
        let (lines, part) = part?;
        cells.append(part, lines_before);
        lines_before += lines;
    }
    if cells.count() > MAX_CELLS {
        Err(too_many())
    } else {
        Ok(cells)
    }
}

pub fn too_many() -> String {
    format!("it has more than {MAX_CELLS} cells, the limit")
}

/// Each but the last ends with a line.
fn parts(text: &[u8]) -> Vec<Range<usize>> {
    let (mut parts, mut start) = (Vec::new(), 0);
    while let Some(beyond) = text.get(start + PART_BYTES..)
        && let Some(line_end) = memchr::memchr(b'\n', beyond)
        && let end = start + PART_BYTES + line_end + 1
        && end < text.len()
    {
        parts.push(start..end);
        start = end;
    }
    parts.push(start..text.len());
    parts
}

/// The same as [`read_part`] for text that holds only plain numbers, as most of a large matrix does, and much sooner.
fn read_numbers(mut text: &[u8], delimiter: u8) -> Option<RawCells> {
    with_wide_vectors(
        #[inline(always)]
        move || {
            let mut cells = RawCells::default();
            while !text.is_empty() {
                let (number, length) = leading_number(text)?;
                let (written, rest) = text.split_at(length);
                cells.push_number(number, written);
                text = match rest {
                    [mark, _, ..] if *mark == delimiter && cells.open_row.len() <= MAX_CELLS => {
                        &rest[1..]
                    }
                    _ => {
                        cells.end_row(cells.lines() + 1);
                        rest.strip_prefix(b"\r")
                            .unwrap_or(rest)
                            .strip_prefix(b"\n")?
                    }
                };
            }
            Some(cells)
        },
    )
}

/// The count of its lines, and its cells.
fn read_part(text: &str, delimiter: u8) -> Result<(usize, RawCells), String> {
    let mut builder = csv::ReaderBuilder::new();
    let mut reader = builder
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .from_reader(text.as_bytes());
    let mut cells = RawCells::default();
    let mut record = csv::StringRecord::new();
    while reader
        .read_record(&mut record)
        .map_err(|error| error.to_string())?
    {
        let end = reader.position();
        let has_line_end = text.as_bytes()[end.byte() as usize - 1] == b'\n';
        let line = end.line() as usize - usize::from(has_line_end);
        for cell in record
            .iter()
            .filter(|cell| delimiter != b' ' || !cell.is_empty())
        {
            if is_comment(cell) {
                break;
            } else if cells.count() > MAX_CELLS {
                return Err(too_many());
            }
            cells.push(cell);
        }
        cells.end_row(line);
    }
    Ok((reader.position().line() as usize - 1, cells))
}

/// A spreadsheet's errors start alike: `#N/A`, `#DIV/0!`.
fn is_comment(cell: &str) -> bool {
    let is_error =
        |rest: &str| rest == "N/A" || (rest.ends_with(['!', '?']) && rest == rest.to_uppercase());
    let rest = cell.trim_ascii().strip_prefix('#');
    rest.is_some_and(|rest| !is_error(rest) && !rest.starts_with('#') || rest.contains(' '))
}

fn delimiter(text: &str) -> u8 {
    let unquoted = |line: &str| line.split('"').step_by(2).collect::<Vec<_>>().join("q");
    let lines = text
        .lines()
        .rev()
        .filter(|line| !line.trim_start().starts_with('#') && !line.trim().is_empty());
    let lines: Vec<_> = lines.take(LINES_SAMPLED).map(unquoted).collect();
    let is_usual = |test: &dyn Fn(&str) -> bool| {
        2 * lines.iter().filter(|line| test(line)).count() > lines.len()
    };
    // In `1,5 2,5` the commas are decimal ones.
    let has_spaced_numbers = |line: &str| {
        let is_digits = |word: &str| {
            word.bytes()
                .all(|byte| byte.is_ascii_digit() || byte == b'-')
        };
        line.contains(' ')
            && line
                .split(',')
                .any(|cell| cell.trim().contains(' ') && cell.split_whitespace().all(is_digits))
    };
    match [b';', b'\t', b'|']
        .into_iter()
        .find(|&mark| is_usual(&|line| line.contains(char::from(mark))))
    {
        Some(mark) => mark,
        None if is_usual(&has_spaced_numbers) => b' ',
        None if is_usual(&|line| line.contains(',')) => b',',
        None if is_usual(&|line| line.trim().contains(' ')) => b' ',
        // One column, in which a comma can only belong to a number.
        None => b';',
    }
}
