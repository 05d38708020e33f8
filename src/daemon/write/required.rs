//! The condition that no fact which a write retracts stays in force.

use hashbrown::HashSet;

use crate::daemon::{Error, Reason};
use crate::engine::{Engine, explain};
use crate::theory::{Diagnostic, Literal, Pattern, PatternTerm};

/// An error names at most this many facts, because each needs an explanation.
const MAX_REPORTED: usize = 10;

/// The literals that must not be proved after a write. The default requires nothing.
#[derive(Clone, Default)]
pub(crate) struct RequiredRetractions {
    pub facts: Vec<Literal>,
    pub patterns: Vec<Pattern>,
    /// The facts that the same write asserts. Replacing a fact by itself is no failure.
    pub asserted: HashSet<Literal>,
}

impl RequiredRetractions {
    /// Checks the engine, to which the write has been applied but not committed.
    pub(super) fn check(&self, engine: &Engine) -> Result<(), Error> {
        let facts = self.facts.iter().filter(|it| engine.verdict(it).is_proved()).cloned();
        // The same literal with a window would still meet every premise that the fact met.
        let windowed = self.facts.iter().filter(|it| it.window.is_none()).map(with_any_window);
        let patterns = self.patterns.iter().cloned().chain(windowed);
        let matches = patterns.flat_map(|it| engine.matches(&it));
        let staying = facts.chain(matches.filter(|it| it.1.is_proved()).map(|it| it.0));
        let staying = staying.filter(|it| !self.asserted.contains(it)).take(MAX_REPORTED);
        let errors: Vec<_> = staying.map(|it| still_in_force(engine, &it)).collect();
        if errors.is_empty() { Ok(()) } else { Err(Error::refusal(Reason::ConditionUnmet, errors)) }
    }
}

fn with_any_window(fact: &Literal) -> Pattern {
    Pattern {
        predicate: fact.predicate.clone(),
        arguments: fact.arguments.iter().cloned().map(PatternTerm::Given).collect(),
        negated: fact.negated,
        window: Some([PatternTerm::Wildcard, PatternTerm::Wildcard]),
    }
}

fn still_in_force(engine: &Engine, fact: &Literal) -> Diagnostic {
    let why = engine.explain(fact, explain::Options { max_literals: 1, ..Default::default() });
    let (node, message) = (why.nodes.first(), format!("{:.200} would stay", fact.to_string()));
    let (cause, hint, origin) = match node.map(|it| (it.facts.first(), it.steps.first())) {
        Some((Some(origin), _)) if origin.source.is_none() => {
            ("it is asserted".into(), "retract it with its window too", origin)
        }
        Some((Some(origin), _)) => (
            format!("{} gives it", origin.source.as_deref().unwrap_or_default()),
            "change that theory, or import that table again with --replace",
            origin,
        ),
        Some((None, Some(step))) => {
            let explain::Rule { label, origin, .. } = &why.rules[step.rule];
            (format!("the rule {label} concludes it"), "retract the rule's premises too", origin)
        }
        _ => return Diagnostic::error("still-in-force", message),
    };
    Diagnostic::error("still-in-force", format!("{message}, because {cause}"))
        .at(origin.source.as_deref().unwrap_or_default(), origin.position)
        .with_hint(hint)
}
