//! The content of a table's file, which is either text or a workbook.

use super::workbook::Workbook;
use crate::syntax;
use crate::syntax::table::{self, Conventions, TableSchema, TableText};
use crate::theory::{Diagnostic, Position, Theory};

/// The default of `--max-file-bytes`, for the client commands, which do not have that flag.
const DEFAULT_MAX_UNPACKED_BYTES: u64 = 1 << 30;

/// A table that has been decoded, and can be read as often as its declaration changes.
pub(crate) enum TableFile {
    /// The warning is present if the encoding had to be guessed.
    Text(String, Option<Diagnostic>),
    Workbook(Workbook),
}

impl TableFile {
    /// Tells a workbook from text by its first bytes, since standard input has no name.
    pub fn decode(
        name: &str,
        bytes: Vec<u8>,
        conventions: Conventions,
    ) -> Result<Self, Diagnostic> {
        if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xD0\xCF\x11\xE0") {
            let max_bytes = conventions.max_unpacked_bytes.unwrap_or(DEFAULT_MAX_UNPACKED_BYTES);
            let workbook = Workbook::new(bytes, max_bytes);
            return workbook.map(Self::Workbook).map_err(|it| it.at(name, Position::default()));
        }
        let (text, warning) = syntax::decode_table(name, bytes, conventions.encoding)?;
        Ok(Self::Text(text, warning))
    }

    /// Chooses a workbook's sheet, for a caller whose conventions cannot hold the name.
    pub fn select_sheet(&mut self, name: String) {
        if let Self::Workbook(book) = self {
            book.selected = Some(name);
        }
    }

    /// The text that diagnostics can quote, which a workbook does not have.
    pub fn text(&self) -> Option<&str> {
        match self {
            Self::Text(text, _) => Some(text),
            Self::Workbook(_) => None,
        }
    }

    /// Reads the table once for each schema. `progress` periodically receives the bytes read so far.
    pub fn read(
        &self,
        name: &str,
        schemas: &[TableSchema],
        conventions: Conventions,
        progress: &dyn Fn(usize),
    ) -> Result<Theory, Vec<Diagnostic>> {
        let text_for = |schema: &TableSchema| match self {
            Self::Text(text, _) => Ok(TableText::File(text)),
            Self::Workbook(book) => {
                book.sheet(schema.sheet().or(conventions.sheet)).map(TableText::Sheet)
            }
        };
        let mut outcome = table::read(name, text_for, schemas, conventions, progress);
        if let Self::Text(_, Some(warning)) = self {
            // A wrong guess may also be the cause of an error, such as a missing column.
            match &mut outcome {
                Ok(facts) => facts.warnings.push(warning.clone()),
                Err(errors) => errors.push(warning.clone()),
            }
        }
        outcome
    }
}
