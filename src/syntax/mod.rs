//! Text to theory and back: SPL, Vadalog and gringo's normal programs.

pub(crate) mod datalog;

use std::fmt;
use std::str::FromStr;

use crate::theory::{Diagnostic, Literal, Pattern, Premise, Rule, Symbol, Term, Theory};

/// What `(not L)` means as a premise.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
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

/// Turns a file's bytes into text with `\n` line ends, or says which line is in what encoding.
pub(crate) fn decode(name: &str, bytes: Vec<u8>) -> Result<String, Diagnostic> {
    todo!()
}

/// Reads a theory. A name ending in `.vada` or `.lp` selects that language; any other is SPL.
///
/// # Errors
///
/// Every error of the text, in order.
pub fn parse(name: &str, text: &str, options: ParseOptions) -> Result<Theory, Vec<Diagnostic>> {
    todo!()
}

/// Refuses a literal that was built from fields and that no text could state as a fact.
pub(crate) fn check_fact(literal: &Literal) -> Result<(), Diagnostic> {
    todo!()
}

/// A premise in SPL. `variables` gives the text to print for each variable: its name or its value.
pub(crate) fn premise_text(premise: &Premise, variables: &[String]) -> String {
    todo!()
}

/// A whole rule in SPL under `label`, with `variables` as in [`premise_text`].
pub(crate) fn rule_text(rule: &Rule, label: &str, variables: &[String]) -> String {
    todo!()
}

impl FromStr for Literal {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        todo!()
    }
}

impl FromStr for Pattern {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        todo!()
    }
}

impl fmt::Display for Literal {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        todo!()
    }
}

impl fmt::Display for Term {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        todo!()
    }
}
