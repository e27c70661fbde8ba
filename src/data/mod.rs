//! The one reader of data files, as people and spreadsheets save them. A cell that is bad or ambiguous is a fault that
//! names it. Knows nothing of what the numbers are for.

mod block;
mod cells;
mod columns;
mod dates;
mod decimals;
mod delimited;
mod numbers;
mod plain;
mod records;
mod row;
mod sheet;
#[cfg(test)]
mod tests;
mod workbook;

use std::io::Read;

pub use block::Block;
pub use columns::{Column, Pairs};
pub use decimals::Decimals;
pub use records::ColumnPlace;
pub use row::NumberRow;
pub use sheet::Sheet;

use crate::syntax::{Diagnostic, decode, unreadable};

const MAX_FILE_BYTES: u64 = 512 << 20;

/// `name` is for messages. The kind of file is told from its contents.
pub fn read(name: &str, file: impl Read) -> Result<Sheet, Diagnostic> {
    let mut file = file.take(MAX_FILE_BYTES + 1);
    let (start, bytes) =
        delimited::read_plain_start(&mut file).map_err(|cause| unreadable(name, &cause))?;
    let unfit = |what: &str| {
        Diagnostic::error(format!("{name} is {what}")).help("save it as CSV or as .xlsx")
    };
    let cells = match &bytes[..] {
        _ if file.limit() == 0 => {
            return Err(Diagnostic::error(format!(
                "{name} is larger than 512 MiB, the limit for a data file"
            )));
        }
        [b'P', b'K', 3, 4, ..] if start.rows.is_empty() => workbook::read(&bytes)
            .map_err(|why| unfit(&format!("no workbook that can be read: {why}")))?,
        [0xd0, 0xcf, 0x11, 0xe0, ..] => return Err(unfit("an old or a locked workbook")),
        _ => match decode(bytes) {
            text if text.contains('\0') => return Err(unfit("not a text file")),
            text => delimited::read(start, text)
                .map_err(|why| Diagnostic::error(format!("cannot read {name}: {why}")))?,
        },
    };
    Sheet::new(name, cells)
}
