//! The two Datalog dialects: Vadalog and gringo's normal programs.

use super::{Language, ParseOptions};
use crate::theory::{Diagnostic, Literal, Theory};

pub(crate) fn parse(
    name: &str,
    text: &str,
    language: Language,
    options: ParseOptions,
) -> Result<Theory, Vec<Diagnostic>> {
    todo!()
}

/// Prints literals as atoms of one dialect, numbering nulls in the order it meets them.
pub(crate) struct AtomPrinter;

impl AtomPrinter {
    /// `texts` are the Datalog sources, which show how symbols were quoted.
    pub fn new<'a>(language: Language, texts: impl IntoIterator<Item = &'a str>) -> Self {
        todo!()
    }

    /// Appends the atom, without a full stop.
    pub fn write(&mut self, literal: &Literal, out: &mut String) {
        todo!()
    }
}
