//! Parses text into theories, and prints theories as text.
//!
//! [`spl`] is the native language, [`datalog`] covers Vadalog and gringo, and [`table`] reads CSV
//! and JSON. [`document`] reads and writes the documents of decisions.
//! They share [`decode`] for encodings, [`report`] for diagnostics, and [`repeats`] for
//! finding duplicates. [`mod@outline`] has the names that a parser finds for an editor.

pub(crate) mod datalog;
mod decode;
pub(crate) mod document;
mod outline;
mod repeats;
mod report;
mod spl;
pub(crate) mod table;

pub(crate) use decode::{decode, decode_table, normalize_line_ends};
pub(crate) use outline::{Mention, NameKind, Outline, Qualifier, Role};
pub(crate) use spl::cursor;
pub(crate) use spl::{
    Label, Selection, check_fact, expression_text, format_spl, head_text, premise_text, rule_text,
    write_literal, write_literal_with, write_term,
};

use crate::theory::{Diagnostic, FileBinding, Theory};

/// The highest allowed `max_nesting`. The parsers and the engine recurse over nested expressions,
/// and this depth fits their stacks.
pub(crate) const MAX_NESTING: usize = 256;

/// What `(not L)` means as a premise.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Negation {
    /// `L` is not provable.
    #[default]
    Absent,
    /// The opposite of `L` is proved.
    Strong,
}

/// How to read a text.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct ParseOptions {
    /// What `(not L)` means as a premise.
    pub negation: Negation,
    /// How deep parentheses and expressions may nest.
    pub max_nesting: usize,
}

impl Default for ParseOptions {
    fn default() -> Self {
        Self { negation: Negation::default(), max_nesting: 128 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Language {
    Spl,
    Vadalog,
    Gringo,
}

impl Language {
    /// The language that a name's extension selects, in any letter case.
    pub fn of(name: &str) -> Option<Self> {
        match name.rsplit_once('.')?.1.to_ascii_lowercase().as_str() {
            "spl" => Some(Self::Spl),
            "vada" => Some(Self::Vadalog),
            "lp" => Some(Self::Gringo),
            _ => None,
        }
    }
}

/// Reads a theory. A name ending in `.vada` or `.lp` selects that language; any other is SPL.
///
/// # Errors
///
/// Every error of the text, in order. Vadalog's `@bind` is one, since this reads no files.
pub fn parse(name: &str, text: &str, options: ParseOptions) -> Result<Theory, Vec<Diagnostic>> {
    let theory = parse_with_bindings(name, text, options)?;
    let refusal = |binding: &FileBinding| {
        Diagnostic::error("unsupported", "`@bind` is not supported in a theory that is no file")
            .at(name, binding.position)
            .with_hint(
                "put it in the watched folder with its table, or use `ceteris import --into`",
            )
    };
    if theory.bindings.is_empty() {
        Ok(theory)
    } else {
        Err(theory.bindings.iter().map(refusal).collect())
    }
}

/// Like [`parse`], but accepts `@bind`. The caller must load the tables in [`Theory::bindings`].
pub(crate) fn parse_with_bindings(
    name: &str,
    text: &str,
    options: ParseOptions,
) -> Result<Theory, Vec<Diagnostic>> {
    let text = decode::normalize_line_ends(text);
    match Language::of(name) {
        None | Some(Language::Spl) => spl::parse(name, &text, options),
        Some(dialect) => datalog::parse(name, &text, dialect, options),
    }
}

/// Lists the names in a text whose line ends are `\n`. An error affects only its own statement.
pub(crate) fn outline(name: &str, text: &str, options: ParseOptions) -> Outline {
    match Language::of(name) {
        None | Some(Language::Spl) => spl::outline(text, options),
        Some(dialect) => datalog::outline(text, dialect, options),
    }
}

/// How many bytes to mark for a diagnostic about the source `name`. `rest` is the part of the line
/// from the diagnostic's position on.
///
/// The mark covers one word, string, token or cell, or the part of a list that is on this line.
pub(crate) fn marked_length(name: &str, rest: &str) -> usize {
    match Language::of(name) {
        None if table::predicate_of(name).is_some() => {
            rest.find([',', ';', '\t']).unwrap_or(rest.len())
        }
        None | Some(Language::Spl) if rest.starts_with(')') => 1,
        None | Some(Language::Spl) => cursor::form_length(rest).unwrap_or(rest.trim_end().len()),
        Some(dialect) => datalog::token_length(rest, dialect),
    }
}
