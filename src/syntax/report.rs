//! Collects a bounded number of errors and warnings for one text.

use std::fmt;

use super::outline::OutlineRecorder;
use crate::theory::{Diagnostic, Position, Symbol, Warnings};

/// Parsing stops after this many errors, because the text is probably in another language.
const MAX_ERRORS: usize = 1000;

/// Proof that an error was added to a [`Report`], which alone can create this value.
#[derive(Clone, Copy)]
pub(crate) struct ErrorReported(());

/// The result of a parsing step. The details of an error are in the [`Report`].
pub(crate) type Parsed<T> = Result<T, ErrorReported>;

#[derive(Default)]
pub(crate) struct Report {
    pub errors: Vec<Diagnostic>,
    pub warnings: Warnings,
    /// The variables that appear once in their rules. They become warnings only at the end, because a
    /// template in a later `meta` may use them.
    pub single_uses: Vec<(Position, Symbol)>,
    /// Present only if the caller wants the outline of the text.
    pub recorder: Option<Box<OutlineRecorder>>,
}

impl Report {
    #[cold]
    pub fn refuse(
        &mut self,
        position: Position,
        code: &'static str,
        message: impl Into<String>,
        hint: impl Into<String>,
    ) -> ErrorReported {
        if !self.is_full() {
            self.errors.push(Diagnostic::error(code, message).at("", position).with_hint(hint));
        }
        ErrorReported(())
    }

    #[cold]
    pub fn warn(
        &mut self,
        position: Position,
        code: &'static str,
        message: impl Into<String>,
        hint: impl Into<String>,
    ) {
        self.warnings.push(Diagnostic::warning(code, message).at("", position).with_hint(hint));
    }

    pub fn is_empty(&self) -> bool {
        self.errors.is_empty() && self.warnings.is_empty() && self.single_uses.is_empty()
    }

    pub fn is_full(&self) -> bool {
        self.errors.len() >= MAX_ERRORS
    }

    /// Whether the latest error has this code and line, so that another would only repeat it.
    pub fn last_error_is(&self, code: &str, line: u32) -> bool {
        self.errors.last().is_some_and(|last| last.code == code && last.position.line == line)
    }

    /// The warnings, or the errors if there are any, in the order of the text.
    pub fn finish(mut self, source: &str) -> Result<Vec<Diagnostic>, Vec<Diagnostic>> {
        if self.errors.is_empty() {
            for (position, name) in std::mem::take(&mut self.single_uses) {
                let message = format!("`{}` is used only once", name.as_str());
                let hint = "check its spelling, or write `_` if any value will do";
                self.warn(position, "single-use", message, hint);
            }
            return Ok(self.warnings.finish(source));
        }
        self.errors.sort_by_key(|error| error.position);
        if self.is_full() {
            let message = format!("reading stopped after {MAX_ERRORS} errors");
            self.errors.push(Diagnostic::error("too-many-errors", message));
        }
        self.errors.iter_mut().for_each(|error| source.clone_into(&mut error.source));
        Err(self.errors)
    }
}

/// Displays source text in backticks, truncated if it is long.
pub(crate) struct Excerpt<'t>(pub &'t str);

impl fmt::Display for Excerpt<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.char_indices().nth(40) {
            Some((end, _)) => write!(out, "`{}…`", &self.0[..end]),
            None => write!(out, "`{}`", self.0),
        }
    }
}
