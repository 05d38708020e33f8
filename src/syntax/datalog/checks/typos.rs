//! Finds misspelt variables in Vadalog. Single-use variables are common there, so only those that
//! resemble another variable get a warning.

use hashbrown::HashMap;

use crate::syntax::datalog::ast::{BodyElement, Clause, Node, NodeKind};
use crate::syntax::report::Report;

/// Names are compared pairwise, so their number and length are bounded.
const MAX_NAMES: usize = 64;
/// Shorter names that differ in a letter are usually different names.
const MIN_TYPO_LENGTH: usize = 4;

/// The terms of each atom and guard.
fn literals<'a, 't>(clause: &'a Clause<'t>) -> impl Iterator<Item = &'a [Node<'t>]> {
    let heads = clause.heads.iter().flat_map(|head| &head.tuples).map(Vec::as_slice);
    heads.chain(clause.body.iter().map(|condition| match condition {
        BodyElement::Holds(atom) | BodyElement::Absent(atom) => {
            atom.tuples.first().map_or(&[][..], |it| it)
        }
        BodyElement::Compare(_, sides) => sides,
        BodyElement::Test(node) => std::slice::from_ref(node),
        BodyElement::Aggregate(_) => &[],
    }))
}

/// Whether one name looks like a typo for the other. Names in a series, such as `Name1` and `Name2`
/// or `NodeA` and `NodeB`, do not.
fn is_typo(one: &str, other: &str) -> bool {
    let is_numbered = |name: &str| !name.ends_with(|last: char| last.is_lowercase());
    one != other
        && one.len().max(other.len()) >= MIN_TYPO_LENGTH
        && (one.eq_ignore_ascii_case(other)
            || !is_numbered(one)
                && !is_numbered(other)
                && one.bytes().next() == other.bytes().next()
                && strsim::osa_distance(one, other) == 1)
}

pub(crate) fn warn_of_typos(clause: &Clause<'_>, report: &mut Report) {
    let mut uses = HashMap::new();
    for node in literals(clause).flatten() {
        node.walk(&mut |node| {
            if let NodeKind::Variable(name) = node.kind {
                uses.entry(name).or_insert((node.position, 0)).1 += 1;
            }
        });
    }
    let mut uses = Vec::from_iter(uses.into_iter().filter(|it| it.0.len() <= MAX_NAMES));
    uses.sort_by_key(|it| it.1);
    uses.truncate(MAX_NAMES);
    let names = || uses.iter().map(|it| it.0);
    for &(name, (position, _)) in uses.iter().filter(|it| it.1.1 == 1) {
        if let Some(other) = names().find(|other| is_typo(name, other)) {
            let message =
                format!("`{name}` is used only once, and the rule has a variable `{other}`");
            report.warn(
                position,
                "single-use",
                message,
                "check its spelling, or write `_` if any value will do",
            );
        }
    }
    for literal in literals(clause) {
        // In `attribute(X, age, Age)` the name deliberately labels the variable next to it.
        let is_beside =
            |name| literal.iter().any(|it| matches!(it.kind, NodeKind::Variable(it) if it == name));
        for node in literal.iter().take(MAX_NAMES) {
            if let NodeKind::Name(word) = node.kind
                && let Some(variable) =
                    names().find(|it| word.len() > 1 && it.eq_ignore_ascii_case(word))
                && !is_beside(variable)
            {
                let message =
                    format!("`{word}` is a name, but the rule has a variable `{variable}`");
                let hint = format!("write `{variable}`, or `\"{word}\"` if the name is meant");
                report.warn(node.position, "bare-variable", message, hint);
            }
        }
    }
}
