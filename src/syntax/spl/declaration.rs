//! Reads the arguments that `(predicate NAME ((ARGUMENT SORT) …))` declares.

use super::form::Form;
use super::report::Report;
use super::term;
use crate::theory::{Argument, ArgumentSort, Symbol};

/// `None` if the form has another shape, which leaves the statement a note.
pub(super) fn arguments(list: Form<'_>, report: &mut Report) -> Option<Vec<Argument>> {
    let pairs = list.is_list().then(|| list.items().map(|pair| pair.items().exactly()))?;
    let pairs: Vec<[Form<'_>; 2]> = pairs.collect::<Option<_>>()?;
    let argument = |[name, sort]: [Form<'_>; 2]| {
        let (name, word) = (Symbol::new(&term::note(name)?), sort.word()?);
        let known = ArgumentSort::named(word);
        if known.is_none() {
            let message = format!("{sort} is not a sort, so this declares no arguments");
            let hint = "the sorts are symbol, integer, decimal, float, number, date and any";
            report.warn(sort.position(), "unknown-sort", message, hint);
        }
        Some(Argument { name, sort: known? })
    };
    pairs.into_iter().map(argument).collect()
}
