//! Decodes and parses one source.

use crate::syntax::{self, MAX_NESTING, Negation, ParseOptions, table};
use crate::theory::{Diagnostic, Theory};

/// Where the text of a theory comes from, which decides what the theory may contain.
#[derive(Clone, Copy)]
pub(crate) enum SourceOrigin {
    /// A file. The caller must load the tables that the theory binds.
    File(ParseOptions),
    /// A request such as `put`. A bind is an error, because a client must not name the daemon's
    /// files.
    Request(ParseOptions),
    /// The database. The text was accepted once, so a lower nesting limit does not apply to it.
    Stored(Negation),
}

/// Parses a theory in the language that its name selects.
pub(crate) fn parse(
    name: &str,
    text: &str,
    origin: SourceOrigin,
) -> Result<Theory, Vec<Diagnostic>> {
    match origin {
        SourceOrigin::File(options) => syntax::parse_with_bindings(name, text, options),
        SourceOrigin::Request(options) => syntax::parse(name, text, options),
        SourceOrigin::Stored(negation) => {
            let options = ParseOptions { negation, max_nesting: MAX_NESTING };
            syntax::parse_with_bindings(name, text, options)
        }
    }
}

/// Whether a file of this name is a table rather than a theory.
pub(crate) fn is_table(name: &str) -> bool {
    table::predicate_of(name).is_some()
}
