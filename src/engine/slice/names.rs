//! Tells whoever asks about a predicate that nothing mentions what they may have meant.

use super::rulebook::Rulebook;
use crate::theory::{Diagnostic, Literal, Signature};

/// Comparing takes the product of the lengths.
const LONGEST_COMPARED: usize = 256;

impl Rulebook {
    /// The warning for a fact whose arguments are not of their declared sorts.
    pub fn misfit(&self, fact: &Literal) -> Option<Diagnostic> {
        let mut all = self.theories().flat_map(|it| &it.declarations);
        all.find_map(|it| {
            let applies =
                (&it.predicate, it.arguments.len()) == (&fact.predicate, fact.arguments.len());
            applies.then(|| it.misfit(fact))?
        })
    }

    /// `stored` are the predicates that have conclusions.
    pub fn hint(&self, asked: &Signature, stored: &[Signature]) -> Option<Diagnostic> {
        let is_declared = || self.theories().any(|it| it.declared.contains(&asked.name));
        if self.mentions(asked) || stored.contains(asked) {
            return None;
        }
        let (name, furthest) = (asked.name.as_str(), (asked.name.len() / 3).max(1));
        let distance = |other: &Signature| match other.name.len().max(name.len()) {
            _ if other.name == asked.name => 0,
            ..=LONGEST_COMPARED => {
                strsim::osa_distance(&name.to_lowercase(), &other.name.to_lowercase())
            }
            _ => usize::MAX,
        };
        let known = self.signatures().chain(stored);
        let ranked = known.map(|it| (distance(it), it.arity.abs_diff(asked.arity), it));
        let nearest = ranked.filter(|it| it.0 <= furthest).min().map(|it| it.2);
        let arguments = |count| format!("{count} argument{}", if count == 1 { "" } else { "s" });
        let message = format!("nothing mentions `{name}` with {}", arguments(asked.arity));
        let warning = Diagnostic::warning("unknown-predicate", message);
        match nearest {
            Some(it) if it.name == asked.name => {
                Some(warning.with_hint(format!("it takes {}", arguments(it.arity))))
            }
            _ if is_declared() => None,
            Some(it) => Some(warning.with_hint(format!(
                "did you mean `{}` with {}?",
                &*it.name,
                arguments(it.arity)
            ))),
            None => Some(warning),
        }
    }
}
