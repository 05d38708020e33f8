//! Errors and warnings, with their source position and cause.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;

/// A position in a text, counted from 1 in lines and characters. Line 0 means that the position is
/// unknown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position {
    /// The line.
    pub line: u32,
    /// The character within the line.
    pub column: u32,
}

/// Whether a diagnostic stops its input from taking effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Severity {
    /// The input is refused.
    Error,
    /// The input is accepted.
    Warning,
}

/// An error or a warning about an input.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostic {
    /// Whether the input is refused.
    pub severity: Severity,
    /// Identifies the kind of problem for programs. Codes are stable between releases.
    pub code: Cow<'static, str>,
    /// The cause.
    pub message: String,
    /// The name of the theory or request field that has the problem.
    pub source: String,
    /// The position in that source.
    pub position: Position,
    /// A suggestion for how to fix the problem.
    pub hint: Option<String>,
}

pub(crate) const SORT_CLASH: &str = "sort-clash";
/// The codes which say that a value has the wrong sort, so that the rules may miss its fact.
pub(crate) const WRONG_SORT: [&str; 2] = ["misfit", SORT_CLASH];

impl Diagnostic {
    pub(crate) fn error(code: &'static str, message: impl Into<String>) -> Self {
        Self {
            severity: Severity::Error,
            code: code.into(),
            message: message.into(),
            source: String::new(),
            position: Position::default(),
            hint: None,
        }
    }

    pub(crate) fn warning(code: &'static str, message: impl Into<String>) -> Self {
        Self { severity: Severity::Warning, ..Self::error(code, message) }
    }

    pub(crate) fn at(self, source: &str, position: Position) -> Self {
        Self { source: source.to_owned(), position, ..self }
    }

    pub(crate) fn with_hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }
}

/// One line: `source:line:column: error[code]: message (hint)`.
impl fmt::Display for Diagnostic {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.source.as_str(), self.position) {
            ("", _) => {}
            (source, Position { line: 0, .. }) => write!(out, "{}: ", Printable(source))?,
            (source, Position { line, column }) => {
                write!(out, "{}:{line}:{column}: ", Printable(source))?;
            }
        }
        let severity = match self.severity {
            Severity::Error => "error",
            Severity::Warning => "warning",
        };
        write!(out, "{severity}[{}]: {}", self.code, Printable(&self.message))?;
        self.hint.iter().try_for_each(|hint| write!(out, " ({})", Printable(hint)))
    }
}

impl std::error::Error for Diagnostic {}

/// Displays users' text with control characters escaped, so that the text cannot control a terminal
/// or forge a log line.
pub(crate) struct Printable<'a>(pub &'a str);

impl fmt::Display for Printable<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|character| match character.is_control() {
            true => write!(out, "{}", character.escape_default()),
            false => write!(out, "{character}"),
        })
    }
}

const MAX_PER_CODE: usize = 10;

/// Collects the first few warnings of each code and counts the rest, so that a large source cannot
/// flood the output.
#[derive(Default)]
pub(crate) struct Warnings(BTreeMap<Cow<'static, str>, (Vec<Diagnostic>, usize)>);

impl Warnings {
    pub fn push(&mut self, warning: Diagnostic) {
        let (kept, dropped) = self.0.entry(warning.code.clone()).or_default();
        // A rule and its implied copy have the same faults.
        if kept.contains(&warning) {
            return;
        }
        if kept.len() < MAX_PER_CODE { kept.push(warning) } else { *dropped += 1 }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Returns the warnings in text order, with their source set to `source`.
    pub fn finish(self, source: &str) -> Vec<Diagnostic> {
        let mut all = self.into_vec();
        all.iter_mut().for_each(|warning| source.clone_into(&mut warning.source));
        all.sort_by_key(|warning| warning.position);
        all
    }

    /// Returns the warnings with their sources unchanged.
    pub fn into_vec(self) -> Vec<Diagnostic> {
        let mut all = Vec::new();
        for (mut kept, dropped) in self.0.into_values() {
            if let Some(last) = kept.last_mut().filter(|_| dropped > 0) {
                last.message += &format!("; {dropped} more of this kind are not shown");
            }
            all.append(&mut kept);
        }
        all
    }
}
