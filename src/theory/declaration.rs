//! What a theory says about tables: the arguments of predicates, and the files that give facts.

use super::{Position, Symbol};

/// What an argument is declared to hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ArgumentSort {
    Symbol,
    Integer,
    Decimal,
    Float,
    Number,
    Date,
    Any,
}

impl ArgumentSort {
    pub fn named(name: &str) -> Option<Self> {
        Some(match name {
            "symbol" => Self::Symbol,
            "integer" => Self::Integer,
            "decimal" => Self::Decimal,
            "float" => Self::Float,
            "number" => Self::Number,
            "date" => Self::Date,
            "any" => Self::Any,
            _ => return None,
        })
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Argument {
    pub name: Symbol,
    pub sort: ArgumentSort,
}

/// `(predicate order ((id symbol) (quantity integer)))`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Declaration {
    pub predicate: Symbol,
    pub arguments: Vec<Argument>,
}

/// Vadalog's `@bind`: a CSV file gives the facts of a predicate.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Binding {
    pub predicate: Symbol,
    /// The folder and the file, joined but not resolved.
    pub path: String,
    pub has_header: bool,
    pub delimiter: Option<u8>,
    /// Its `@mapping`s, by position from 0.
    pub mappings: Vec<(usize, Argument)>,
    /// How many arguments the program's premises give the predicate, if they agree.
    pub arity: Option<usize>,
    pub position: Position,
}
