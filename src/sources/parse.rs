//! Decodes and parses one source.

use crate::syntax::{self, MAX_NESTING, Negation, Outline, ParseOptions, table};
use crate::theory::{Diagnostic, FunctionBudget, Position, Theory};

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
        SourceOrigin::File(options) => {
            within_budget(name, text, || syntax::parse_with_bindings(name, text, options))
        }
        SourceOrigin::Request(options) => {
            within_budget(name, text, || syntax::parse(name, text, options))
        }
        SourceOrigin::Stored(negation) => {
            let options = ParseOptions { negation, max_nesting: MAX_NESTING };
            syntax::parse_with_bindings(name, text, options)
        }
    }
}

/// Bounds the work of the constant expressions that a parser evaluates, which happens before the
/// budget of a change applies.
fn within_budget(
    name: &str,
    text: &str,
    parse: impl FnOnce() -> Result<Theory, Vec<Diagnostic>>,
) -> Result<Theory, Vec<Diagnostic>> {
    let _budget = enter_budget(text);
    let parsed = parse();
    if FunctionBudget::is_exceeded() {
        let error = Diagnostic::error("too-large", "the constant expressions take too much work");
        let hint = "give the operands as facts, and compute the values in a rule";
        return Err(vec![error.at(name, Position::default()).with_hint(hint)]);
    }
    parsed
}

/// Lists the names in a theory file, within the same budget as [`parse`].
pub(crate) fn outline(name: &str, text: &str, options: ParseOptions) -> Outline {
    let _budget = enter_budget(text);
    syntax::outline(name, text, options)
}

fn enter_budget(text: &str) -> FunctionBudget {
    const BASE_STEPS: u64 = 1 << 20;
    FunctionBudget::enter(BASE_STEPS + text.len() as u64, None)
}

/// Whether a file of this name is a table rather than a theory.
pub(crate) fn is_table(name: &str) -> bool {
    table::predicate_of(name).is_some()
}
