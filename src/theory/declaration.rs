//! Declarations of predicates and their arguments, and bindings of predicates to files.

use std::fmt;
use std::sync::Arc;

use super::{Diagnostic, Literal, Number, Position, Sort, Symbol, Term};

/// The declared type of an argument.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum ArgumentSort {
    Symbol,
    Integer,
    Decimal,
    Float,
    Number,
    Date,
    /// The symbols `true` and `false`.
    Boolean,
    /// The listed constants, of which there is at least one.
    OneOf(Arc<[Term]>),
    /// A cell of a decision table, which `fits` can read.
    Test,
    Any,
}

impl ArgumentSort {
    /// The sorts that are written as one word.
    pub const NAMES: &[(&str, Self)] = &[
        ("symbol", Self::Symbol),
        ("integer", Self::Integer),
        ("decimal", Self::Decimal),
        ("float", Self::Float),
        ("number", Self::Number),
        ("date", Self::Date),
        ("boolean", Self::Boolean),
        ("test", Self::Test),
        ("any", Self::Any),
    ];

    pub fn named(name: &str) -> Option<Self> {
        Self::NAMES.iter().find(|it| it.0 == name).map(|it| it.1.clone())
    }

    /// Whether all values are numbers, or all are symbols. `None` if there may be both.
    pub fn is_numeric(&self) -> Option<bool> {
        match self {
            Self::Integer | Self::Decimal | Self::Float | Self::Number => Some(true),
            Self::Symbol | Self::Date | Self::Boolean => Some(false),
            Self::OneOf(members) => {
                let numbers = members.iter().filter(|it| matches!(it, Term::Number(_))).count();
                (numbers == 0 || numbers == members.len()).then_some(numbers > 0)
            }
            Self::Test | Self::Any => None,
        }
    }

    /// Whether a term has this sort. A number qualifies if the sort can represent its value
    /// exactly.
    pub fn admits(&self, term: &Term) -> bool {
        match (self, term) {
            (Self::Any, _)
            | (Self::Symbol, Term::Symbol(_))
            | (Self::Number, Term::Number(_))
            | (Self::Integer, Term::Number(Number::Integer(_)))
            | (Self::Decimal, Term::Number(Number::Decimal(_))) => true,
            (Self::Date, Term::Symbol(text)) => text.len() == 10 && Sort::Date.check(term).is_ok(),
            (Self::Boolean, Term::Symbol(text)) => matches!(text.as_str(), "true" | "false"),
            (Self::Test, _) => Sort::Test.check(term).is_ok(),
            (Self::OneOf(members), _) => members.contains(term),
            (Self::Integer, Term::Number(number)) => number.magnitude().as_i64().is_some(),
            (Self::Decimal, Term::Number(number)) => {
                (0..=28).any(|scale| number.magnitude().as_decimal(scale).is_some())
            }
            (Self::Float, Term::Number(number)) => number.magnitude().as_float() == Some(*number),
            _ => false,
        }
    }
}

/// The sort as a declaration spells it, for messages. A long `one-of` is shortened.
impl fmt::Display for ArgumentSort {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        const MAX_SHOWN: usize = 12;
        let Self::OneOf(members) = self else {
            return out
                .write_str(Self::NAMES.iter().find(|it| it.1 == *self).map_or("", |it| it.0));
        };
        out.write_str("(one-of")?;
        for member in members.iter().take(MAX_SHOWN) {
            write!(out, " {:.60}", member.to_string())?;
        }
        out.write_str(if members.len() > MAX_SHOWN { " …)" } else { ")" })
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Argument {
    pub name: Symbol,
    pub sort: ArgumentSort,
}

/// `(predicate order ((id symbol) (quantity integer)))`.
#[derive(Clone, Debug, Eq)]
pub(crate) struct Declaration {
    pub predicate: Symbol,
    pub arguments: Vec<Argument>,
    pub position: Position,
}

impl Declaration {
    /// The `misfit` warning, if a fact of this predicate contradicts the declaration.
    pub fn misfit(&self, fact: &Literal) -> Option<Diagnostic> {
        let mut hint = "correct the fact, or its `predicate`";
        let cause = if self.arguments.len() == fact.arguments.len() {
            let mut pairs = self.arguments.iter().zip(&fact.arguments);
            let (Argument { name, sort }, term) = pairs.find(|(it, term)| !it.sort.admits(term))?;
            if *sort == ArgumentSort::Date && *term == Term::symbol("") {
                hint = "an empty value sorts before every date; test for it with `(!= ?day \"\")`";
            }
            let (name, term) = (name.as_str(), term.to_string());
            format!("`{name}` is declared as {sort}, which {term:.60} is not")
        } else {
            let count = self.arguments.len();
            format!("it is declared with {count} argument{}", if count == 1 { "" } else { "s" })
        };
        let message = format!("{:.200} does not fit: {cause}", fact.to_string());
        Some(Diagnostic::warning("misfit", message).with_hint(hint))
    }
}

/// Equality ignores the position in the source.
impl PartialEq for Declaration {
    fn eq(&self, other: &Self) -> bool {
        (&self.predicate, &self.arguments) == (&other.predicate, &other.arguments)
    }
}

/// The statement `(columns order id quantity)`, which records the header of an imported table.
#[derive(Clone, Debug)]
pub(crate) struct ColumnNames {
    pub predicate: Symbol,
    pub names: Vec<Symbol>,
}

/// Vadalog's `@bind`: a CSV file gives the facts of a predicate.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct FileBinding {
    pub predicate: Symbol,
    /// The folder and the file, joined but not resolved.
    pub path: String,
    pub has_header: bool,
    pub delimiter: Option<u8>,
    pub is_json: bool,
    /// The sheet to read, if the file is a workbook.
    pub sheet: Option<String>,
    /// The predicate's `@mapping`s, each with its argument index from 0.
    pub mappings: Vec<(usize, Argument)>,
    /// How many arguments the program's premises give the predicate, if they agree.
    pub arity: Option<usize>,
    pub position: Position,
}
