//! Finds the symbol `u` where `?u` was meant.

use std::cell::LazyCell;

use hashbrown::HashSet;

use super::form::Form;
use super::report::Report;
use super::scope::Scope;
use super::vocabulary::Keyword;

pub(super) fn warn(rule: Form<'_>, scope: &Scope, report: &mut Report) {
    let mut variable = String::new();
    for (name, arguments) in rule.descendants().skip(1).filter_map(Form::call) {
        // The words in these are predicates, operations and units.
        let holds_no_values = name.starts_with("date-")
            || Keyword::of(name).is_some_and(|it| !it.is_reserved() && it != Keyword::Modal);
        // In `(attribute ?x age ?age)` the symbol says what the variable is.
        let beside = LazyCell::new(|| arguments.filter_map(Form::variable).collect::<HashSet<_>>());
        for argument in arguments.filter(|_| !holds_no_values) {
            let Some(word) = argument.word().filter(|it| it.starts_with(char::is_alphabetic))
            else {
                continue;
            };
            variable.clear();
            variable.extend(["?", word]);
            if scope.has(&variable) && !beside.contains(variable.as_str()) {
                let message =
                    format!("{argument} is a symbol, but the rule has a variable `{variable}`");
                let hint = format!("write `{variable}`, or `\"{word}\"` if the symbol is meant");
                report.warn(argument.position(), "bare-variable", message, hint);
            }
        }
    }
}
