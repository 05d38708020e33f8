//! Reads a table with a progress bar, and prints the facts of one predicate as CSV.

use std::io::{self, StdoutLock};

use super::{Failure, Outcome, progress};
use crate::sources::TableFile;
use crate::syntax::table::{Conventions, CsvWriter, Schemas, TableSchema};
use crate::theory::{Diagnostic, Literal, Symbol, Theory};

pub(super) fn read(
    name: &str,
    file: &TableFile,
    readings: &[TableSchema],
    conventions: Conventions,
) -> Result<Theory, Vec<Diagnostic>> {
    let bar = progress::of_table(file.text().map_or(0, str::len));
    file.read(name, readings, conventions, &|done| bar.set_position(done as u64))
}

/// Writes the rows of one predicate to standard output as CSV.
pub(super) struct Export {
    writer: CsvWriter<StdoutLock<'static>>,
}

impl Export {
    pub fn start(schemas: &Schemas, predicate: &Symbol, arity: usize) -> Outcome<Self> {
        if arity == 0 {
            let name = predicate.as_str();
            return Err(Failure::new(format!("`{name}` has no arguments, so it makes no table")));
        }
        Ok(Self { writer: CsvWriter::new(io::stdout().lock(), &schemas.header(predicate, arity))? })
    }

    pub fn write(&mut self, literal: &Literal) -> Outcome {
        if literal.window.is_some() {
            let advice = "conclude a literal that has its bounds as arguments";
            return Err(Failure::new(format!(
                "a row cannot hold the window of {literal}; {advice}"
            )));
        }
        Ok(self.writer.write(&literal.arguments)?)
    }

    pub fn finish(self) -> Outcome {
        Ok(self.writer.finish()?)
    }
}
