//! Decides how a table is read: its schema, from declarations and `@bind`s, and the user's
//! conventions for numbers and dates.

use std::collections::BTreeMap;

use crate::theory::{Argument, Declaration, Diagnostic, FileBinding, Symbol};

/// The predicate that a table's rows become facts of, and the source of its argument names and
/// sorts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum TableSchema {
    Undeclared(Symbol),
    Declared(Declaration),
    Bound(FileBinding),
}

impl TableSchema {
    pub(super) fn predicate(&self) -> &Symbol {
        match self {
            Self::Undeclared(predicate)
            | Self::Declared(Declaration { predicate, .. })
            | Self::Bound(FileBinding { predicate, .. }) => predicate,
        }
    }

    /// The sheet of a workbook that a bind names.
    pub fn sheet(&self) -> Option<&str> {
        match self {
            Self::Bound(binding) => binding.sheet.as_deref(),
            Self::Undeclared(_) | Self::Declared(_) => None,
        }
    }

    pub(super) fn is_bound(&self) -> bool {
        matches!(self, Self::Bound(_))
    }

    /// The arguments that are looked for by name.
    pub(super) fn named_arguments(&self) -> Vec<&Argument> {
        match self {
            Self::Undeclared(_) => Vec::new(),
            Self::Declared(declaration) => declaration.arguments.iter().collect(),
            Self::Bound(binding) => binding.mappings.iter().map(|mapping| &mapping.1).collect(),
        }
    }
}

/// The declarations of some sources.
#[derive(Default)]
pub(crate) struct Schemas(BTreeMap<Symbol, Vec<(String, Declaration)>>);

impl Schemas {
    /// A cheap test of whether a text may contain a declaration or a `@bind`.
    pub fn may_be_in(text: &str) -> bool {
        let bytes = text.as_bytes();
        let is_at = |at: usize| {
            bytes[at..].get(..9).is_some_and(|it| it.eq_ignore_ascii_case(b"predicate"))
        };
        text.contains("@bind") || memchr::memchr2_iter(b'p', b'P', bytes).any(is_at)
    }

    pub fn add(&mut self, source: &str, declarations: &[Declaration]) {
        for declaration in declarations {
            let known = self.0.entry(declaration.predicate.clone()).or_default();
            known.push((source.to_owned(), declaration.clone()));
        }
    }

    pub fn declarations(&self) -> impl Iterator<Item = &Declaration> {
        self.0.values().flatten().map(|known| &known.1)
    }

    /// How a table of this predicate is read, unless declarations disagree.
    pub fn schema_for(&self, predicate: &Symbol) -> Result<TableSchema, Diagnostic> {
        let Some([(source, first), others @ ..]) = self.0.get(predicate).map(Vec::as_slice) else {
            return Ok(TableSchema::Undeclared(predicate.clone()));
        };
        let Some((other, _)) = others.iter().find(|other| other.1 != *first) else {
            return Ok(TableSchema::Declared(first.clone()));
        };
        let name = predicate.as_str();
        let message = format!("`{name}` is declared in two ways, in {source} and in {other}");
        Err(Diagnostic::error("columns", message).with_hint("keep one of the declarations"))
    }

    /// The names of a predicate's arguments: the declared ones, or `arg1`, `arg2`, ….
    pub fn header(&self, predicate: &Symbol, arity: usize) -> Vec<String> {
        let declarations = self.0.get(predicate).into_iter().flatten();
        match declarations.map(|known| &known.1.arguments).find(|it| it.len() == arity) {
            Some(arguments) => arguments.iter().map(|it| it.name.as_str().to_owned()).collect(),
            None => (1..=arity).map(|place| format!("arg{place}")).collect(),
        }
    }

    /// The number of arguments that the predicate is declared with.
    pub fn arity(&self, predicate: &Symbol) -> Option<usize> {
        Some(self.0.get(predicate)?.first()?.1.arguments.len())
    }
}

/// The settings that a user can give where a table itself is ambiguous.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Conventions {
    pub delimiter: Option<u8>,
    pub decimal_mark: Option<DecimalMark>,
    pub date_order: Option<DateOrder>,
    /// The encoding of a file that is not Unicode.
    pub encoding: Option<&'static encoding_rs::Encoding>,
    /// The name of the sheet to read from a workbook.
    pub sheet: Option<&'static str>,
    /// The most that a workbook may unpack to, if the command has `--max-file-bytes`.
    pub max_unpacked_bytes: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DecimalMark {
    Point,
    Comma,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DateOrder {
    DayFirst,
    MonthFirst,
}

/// The convention that the unambiguous cells of one column follow.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Evidence<T> {
    #[default]
    None,
    For(T),
    Mixed,
}

impl<T: PartialEq + Copy> Evidence<T> {
    pub fn add(&mut self, shown: T) {
        *self = match *self {
            Self::None => Self::For(shown),
            Self::For(known) if known == shown => Self::For(known),
            _ => Self::Mixed,
        };
    }

    pub fn consensus(self) -> Option<T> {
        match self {
            Self::For(known) => Some(known),
            _ => None,
        }
    }
}
