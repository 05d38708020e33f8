//! A sheet of a workbook as CSV, so that sheets share the search for the header with CSV files.
//!
//! The text keeps what plain CSV would lose. A text cell is always quoted and a number never is, so
//! no decimal mark has to be guessed. A line break in a cell is written as `\r`, so each row of the
//! sheet is on the line with its number.

use std::fmt::Write as _;

/// How an error value such as `#DIV/0!` is written.
pub(super) const ERROR_VALUE: &str = "#";

/// Spreadsheets show and promise 15 significant digits. The rest is noise from binary arithmetic.
const SIGNIFICANT_DIGITS: usize = 15;

pub(crate) enum SheetCell<'a> {
    Text(&'a str),
    Number(f64),
    Error,
}

/// Collects the cells of a sheet, which arrive row by row and from left to right.
pub(crate) struct SheetText {
    text: String,
    /// The row and column at which `text` ends, counted from 0.
    end: (u32, u32),
    has_cell_at_end: bool,
    max_bytes: u64,
}

impl SheetText {
    pub fn new(max_bytes: u64) -> Self {
        Self { text: String::new(), end: (0, 0), has_cell_at_end: false, max_bytes }
    }

    /// Whether the text is over the limit. A small workbook can repeat one long text many times.
    pub fn is_full(&self) -> bool {
        self.text.len() as u64 > self.max_bytes
    }

    pub fn push(
        &mut self,
        (row, column): (u32, u32),
        cell: SheetCell<'_>,
    ) -> Result<(), &'static str> {
        if self.has_cell_at_end && (row, column) <= self.end {
            return Err("its cells are out of order");
        }
        let from_column = if row == self.end.0 { self.end.1 } else { 0 };
        self.text.extend((self.end.0..row).map(|_| '\n'));
        self.text.extend((from_column..column).map(|_| ','));
        (self.end, self.has_cell_at_end) = ((row, column), true);
        // Writing to a `String` cannot fail.
        _ = match cell {
            SheetCell::Text(text) => {
                let escaped = text.replace("\r\n", "\n").replace('\n', "\r").replace('"', "\"\"");
                write!(self.text, "\"{escaped}\"")
            }
            SheetCell::Number(number) => self.text.write_str(&number_text(number)),
            SheetCell::Error => self.text.write_str(ERROR_VALUE),
        };
        Ok(())
    }

    pub(super) fn as_str(&self) -> &str {
        &self.text
    }
}

/// Writes the number that the spreadsheet shows, so `0.1 + 0.2` is `0.3`.
fn number_text(number: f64) -> String {
    let shown = match number.fract() == 0.0 {
        true => number,
        false => format!("{number:.0$e}", SIGNIFICANT_DIGITS - 1).parse().unwrap_or(number),
    };
    match shown.abs() {
        0.0 => "0".into(),
        1e-13..1e18 => shown.to_string(),
        size if size.is_finite() => format!("{shown:e}"),
        _ => ERROR_VALUE.into(),
    }
}
