//! Decides whether any theory mentions a predicate, and suggests a similar name if none does.

use super::names::{arguments, is_likely_typo};
use crate::engine::read::EngineView;
use crate::syntax::table;
use crate::theory::{Diagnostic, Mentions, Signature, Symbol};

/// Longer names are not compared, because edit distance costs the product of the lengths.
const LONGEST_COMPARED: usize = 256;

/// The predicates that a set of theories mention.
pub(in crate::engine) struct Vocabulary<'a>(Vec<&'a Mentions>);

impl<'a> Vocabulary<'a> {
    /// Takes each theory with its name. Tables are ignored, because they only give facts.
    pub fn new<T>(
        theories: impl Iterator<Item = (&'a str, T)>,
        mentions: impl Fn(T) -> &'a Mentions,
    ) -> Self {
        let written = theories.filter(|(name, _)| table::predicate_of(name).is_none());
        Self(written.map(|(_, theory)| mentions(theory)).collect())
    }

    pub fn of(mentions: &'a Mentions) -> Self {
        Self(vec![mentions])
    }

    pub fn union(&self) -> Mentions {
        let declared = self.0.iter().flat_map(|it| &it.declared).cloned().collect();
        Mentions { signatures: self.signatures().cloned().collect(), declared }
    }

    pub fn in_force(view: EngineView<'a>) -> Self {
        let sources = view.sources().iter().map(|(_, it)| (it.theory().name(), it));
        Self::new(sources, |it| it.mentions())
    }

    fn signatures(&self) -> impl Iterator<Item = &'a Signature> {
        self.0.iter().flat_map(|it| &it.signatures)
    }

    fn declares(&self, name: &str) -> bool {
        self.0.iter().any(|it| it.declared.contains(name))
    }

    fn has_with_arguments(&self, name: &str) -> bool {
        self.signatures().any(|it| it.name.as_str() == name)
    }

    /// Whether the predicate is known. `(predicate NAME)` allows any arity, unless a statement uses
    /// the name with a specific arity.
    pub fn has(&self, asked: &Signature) -> bool {
        self.0.iter().any(|it| it.signatures.contains(asked))
            || (self.declares(&asked.name) && !self.has_with_arguments(&asked.name))
    }

    /// The error for a predicate that is neither mentioned nor among the `others`.
    pub fn unknown(&self, asked: &Signature, others: &[Signature]) -> Option<Diagnostic> {
        if self.has(asked) || others.contains(asked) {
            return None;
        }
        let hint = match self.nearest(&asked.name, asked.arity, others) {
            Some((name, Some(arity))) if *name == asked.name => {
                format!("it takes {}", arguments(arity))
            }
            Some((name, Some(arity))) => {
                format!("did you mean `{}` with {}?", name.as_str(), arguments(arity))
            }
            Some((name, None)) => format!("did you mean `{}`?", name.as_str()),
            None => "declare it with `(predicate NAME)`".to_owned(),
        };
        Some(unknown_signature(asked).with_hint(hint))
    }

    /// Whether a known predicate has this name, or a name for which this one is a likely typo.
    pub fn has_one_like(&self, name: &str, others: &[Signature]) -> bool {
        let used = self.signatures().map(|it| &it.name);
        let known = used.chain(self.0.iter().flat_map(|it| &it.declared));
        known
            .chain(others.iter().map(|it| &it.name))
            .any(|it| **it == *name || is_likely_typo(name, it))
    }

    /// As [`Vocabulary::unknown`], for any number of arguments.
    pub fn unknown_name(&self, name: &str, others: &[Signature]) -> Option<Diagnostic> {
        let is_other = others.iter().any(|it| it.name.as_str() == name);
        if is_other || self.declares(name) || self.has_with_arguments(name) {
            return None;
        }
        let error = Diagnostic::error("unknown-predicate", format!("no theory mentions `{name}`"));
        Some(match self.nearest(name, 0, others) {
            Some((other, _)) => error.with_hint(format!("did you mean `{}`?", other.as_str())),
            None => error,
        })
    }

    fn nearest<'s>(
        &'s self,
        name: &str,
        arity: usize,
        others: &'s [Signature],
    ) -> Option<(&'s Symbol, Option<usize>)> {
        let (lower, furthest) = (name.to_lowercase(), (name.len() / 3).max(1));
        let distance = |other: &str| {
            let is_comparable = other.len().max(name.len()) <= LONGEST_COMPARED
                && other.len().abs_diff(name.len()) <= furthest;
            let edits = is_comparable.then(|| strsim::osa_distance(&lower, &other.to_lowercase()));
            match edits.filter(|&it| it <= furthest) {
                _ if other == name => Some(0),
                Some(edits) => Some(1 + edits),
                None => is_likely_typo(name, other).then_some(2 + furthest),
            }
        };
        let used = self.signatures().map(|it| (&it.name, Some(it.arity)));
        let declared = self.0.iter().flat_map(|it| &it.declared).map(|it| (it, None));
        let known = used.chain(declared).chain(others.iter().map(|it| (&it.name, Some(it.arity))));
        let ranked = known.filter_map(|(other, count)| {
            let apart = count.map_or(usize::MAX, |it| it.abs_diff(arity));
            Some((distance(other)?, apart, (other, count)))
        });
        ranked.min().map(|it| it.2)
    }
}

/// Returns the error without a hint, because a hint has to compare every known name.
pub(super) fn unknown_signature(Signature { name, arity }: &Signature) -> Diagnostic {
    let message = format!("no theory mentions `{}` with {}", name.as_str(), arguments(*arity));
    Diagnostic::error("unknown-predicate", message)
}
