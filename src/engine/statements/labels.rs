//! Decides which rule a label in a `prefer` statement refers to.
//!
//! The engine and goal-directed evaluation keep their theories in different structures. Both call
//! [`resolve_label`], so they cannot disagree about a priority.

use std::borrow::Borrow;
use std::collections::BTreeMap;

use crate::theory::{LabelReference, Symbol};

/// The result of resolving a label. `R` is the caller's identifier of a rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LabelMatch<R> {
    /// The label is unqualified and its own source has the rule, so no other source matters.
    Local(R),
    /// A search of the sources found exactly one rule.
    Global(R),
    /// No rule has the label. The priority has no effect until such a rule is added.
    Missing,
    /// Several rules have the label. These are the first two, in the order of source names.
    Ambiguous(R, R),
}

impl<R> LabelMatch<R> {
    /// Returns the rule, if the label refers to exactly one.
    pub fn rule(self) -> Option<R> {
        match self {
            Self::Local(rule) | Self::Global(rule) => Some(rule),
            Self::Missing | Self::Ambiguous(..) => None,
        }
    }
}

/// Resolves a reference that is written in the source `own`.
///
/// `sources` maps each source's name to the caller's identifier for that source. `may_have` returns the
/// sources that may have a label, in the order of their names, and `labelled` looks it up in one.
pub fn resolve_label<S: Copy, R: Copy>(
    reference: &LabelReference,
    own: S,
    sources: &BTreeMap<impl Borrow<str> + Ord, S>,
    may_have: impl Fn(&Symbol) -> Vec<S>,
    labelled: impl Fn(S, &Symbol) -> Option<R>,
) -> LabelMatch<R> {
    if reference.source.is_none()
        && let Some(rule) = labelled(own, &reference.label)
    {
        return LabelMatch::Local(rule);
    }
    match candidates(reference, sources, may_have, labelled)[..] {
        [] => LabelMatch::Missing,
        [rule] => LabelMatch::Global(rule),
        [first, second, ..] => LabelMatch::Ambiguous(first, second),
    }
}

impl LabelReference {
    /// The source of the one rule that this reference means, if it is written in the source `own`.
    pub fn source_among<S: Copy>(
        &self,
        own: S,
        sources: &BTreeMap<&str, S>,
        has_label: impl Fn(S, &Symbol) -> bool,
    ) -> Option<S> {
        let all = |_: &Symbol| sources.values().copied().collect();
        resolve_label(self, own, sources, all, |it, label| has_label(it, label).then_some(it))
            .rule()
    }
}

/// Returns the rules that have the reference's label, in every source that the reference allows.
pub(super) fn candidates<S: Copy, R>(
    reference: &LabelReference,
    sources: &BTreeMap<impl Borrow<str> + Ord, S>,
    may_have: impl Fn(&Symbol) -> Vec<S>,
    labelled: impl Fn(S, &Symbol) -> Option<R>,
) -> Vec<R> {
    let rule_in = |&source: &S| labelled(source, &reference.label);
    let Some(name) = &reference.source else {
        return may_have(&reference.label).iter().filter_map(rule_in).collect();
    };
    if let Some(source) = sources.get(name.as_str()) {
        return rule_in(source).into_iter().collect();
    }
    // The parser has normalised the Unicode of the reference, but a file name may not be normalised.
    let equivalent = sources.iter().filter(|&(it, _)| Symbol::new(it.borrow()) == **name);
    equivalent.filter_map(|(_, source)| rule_in(source)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_label_prefers_its_own_source_and_must_otherwise_be_unique() {
        let sources = BTreeMap::from([("a", 0), ("b", 1), ("e\u{301}", 2)]);
        let labels = [["shared", "only-a"], ["shared", "only-b"], ["other", "only-e"]];
        let resolve = |own: usize, source: Option<&str>, label: &str| {
            let source = source.map(|it| Box::new(Symbol::new(it)));
            let reference = LabelReference { source, label: Symbol::new(label) };
            resolve_label(
                &reference,
                own,
                &sources,
                |_| vec![0, 1, 2],
                |source, label| labels[source].contains(&label.as_str()).then_some(source),
            )
        };
        assert_eq!(resolve(1, None, "shared"), LabelMatch::Local(1));
        assert_eq!(resolve(2, None, "shared"), LabelMatch::Ambiguous(0, 1));
        assert_eq!(resolve(0, None, "only-b"), LabelMatch::Global(1));
        assert_eq!(resolve(0, Some("b"), "shared"), LabelMatch::Global(1));
        assert_eq!(resolve(0, Some("b"), "only-a"), LabelMatch::Missing);
        assert_eq!(resolve(0, Some("\u{e9}"), "only-e"), LabelMatch::Global(2));
    }
}
