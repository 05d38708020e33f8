//! Vadalog's built-in conditions that something else in force takes for a predicate.

use super::names::is_named_given;
use crate::engine::read::View;
use crate::theory::{Diagnostic, Signature};

pub(super) fn mistaken(view: View<'_>) -> Vec<Diagnostic> {
    let theories = view.sources().iter().map(|(_, source)| source.theory());
    let all = theories.flat_map(|theory| theory.built_ins.iter().map(move |it| (theory, it)));
    all.filter(|(_, (it, _))| is_named_given(view, &it.name, it.arity))
        .map(|(theory, (Signature { name, .. }, position))| {
            let name = name.as_str();
            let message = format!(
                "`{name}` is the built-in condition here, but another source or an asserted fact gives it"
            );
            let hint = format!("add `@input(\"{name}\").` to mean the predicate, or rename that");
            Diagnostic::warning("built-in", message).at(theory.name(), *position).with_hint(hint)
        })
        .collect()
}
