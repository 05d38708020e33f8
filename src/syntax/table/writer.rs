//! Writes rows of terms as CSV that reads back as the same terms.

use std::fmt::Write as _;
use std::io::{self, Write};

use super::cell::needs_mark;
use crate::theory::Term;

pub(crate) struct CsvWriter<W: Write> {
    out: csv::Writer<W>,
    cell: String,
}

impl<W: Write> CsvWriter<W> {
    pub fn new(out: W, header: &[impl AsRef<str>]) -> io::Result<Self> {
        let out = csv::WriterBuilder::new().quote_style(csv::QuoteStyle::Never).from_writer(out);
        let mut writer = Self { out, cell: String::new() };
        writer.write(&header.iter().map(|name| Term::symbol(name.as_ref())).collect::<Vec<_>>())?;
        Ok(writer)
    }

    /// The row has a term for each column.
    pub fn write(&mut self, row: &[Term]) -> io::Result<()> {
        // A reader skips a row of empty cells, unless they are marked.
        let is_blank = row.iter().all(|term| matches!(term, Term::Symbol(it) if it.is_empty()));
        for term in row {
            self.cell.clear();
            match term {
                Term::Symbol(text) => {
                    if needs_mark(text) && (is_blank || !text.is_empty()) {
                        self.cell.push('\'');
                    }
                    self.cell.push_str(text);
                    // The crate would quote for the comma alone, but readers guess the delimiter.
                    if text.contains([',', ';', '\t', '|', '"', '\n', '\r']) {
                        self.cell = format!("\"{}\"", self.cell.replace('"', "\"\""));
                    }
                }
                // Writing to a `String` cannot fail.
                _ => drop(write!(self.cell, "{term}")),
            }
            self.out.write_field(&self.cell).map_err(io_error)?;
        }
        self.out.write_record(None::<&[u8]>).map_err(io_error)
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.out.flush()
    }
}

/// Preserves the I/O error kind, so that callers can recognise a closed pipe.
fn io_error(error: csv::Error) -> io::Error {
    match error.kind() {
        csv::ErrorKind::Io(cause) => io::Error::new(cause.kind(), error),
        _ => error.into(),
    }
}
