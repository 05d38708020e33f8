//! Why a literal is proved, unproved or undecided. See [`Engine::explain`](crate::Engine::explain).

// No instance is stored, so both what holds (`proof`, `contest`) and what does not (`why_not`) are
// found by running rules again for the one literal.
mod asked;
mod builder;
mod contest;
mod data;
mod findings;
mod loops;
mod order;
mod proof;
mod why_not;
mod wording;

pub use data::{
    Attack, Explanation, Finding, FindingKind, Node, Options, Origin, Outcome, Priority, Rule, Step,
};

pub(crate) use asked::Asked;
pub(super) use order::search_orders;

use super::read::{View, matches};
use crate::theory::{Atom, Verdict};

/// `is_derived` orders the search through premises, where the engine's own rules are not to.
pub(super) fn explain(
    view: View<'_>,
    asked: &Asked,
    options: Options,
    is_derived: Option<&dyn Fn(&Atom) -> bool>,
) -> Explanation {
    let (literal, unmatched) = match asked {
        Asked::Literal(literal) => (literal.clone(), None),
        Asked::Pattern(pattern) => {
            let best = matches(view, pattern).into_iter().min_by_key(|it| !it.1.is_proved());
            best.map_or_else(|| (asked::placeholder(pattern), Some(pattern)), |it| (it.0, None))
        }
    };
    let (mut builder, heads) =
        (builder::Builder::new(view, &literal, options), why_not::Heads::new(view, is_derived));
    if let Some(pattern) = unmatched
        && builder.next_node().is_some()
    {
        (builder.node().pattern, builder.node().verdict) =
            (Some(pattern.to_string()), Verdict::Unproved);
        builder.node().cut |= why_not::explain_unmatched(&mut builder, pattern).is_err();
    }
    while let Some((node, is_first)) = builder.next_node() {
        let outcome = match view
            .find(&node.literal)
            .filter(|_| node.standing() != Verdict::Unproved)
        {
            Some(atom) if node.potential.is_some() => proof::explain_potential(&mut builder, atom),
            Some(atom) => proof::explain(&mut builder, atom, options.all_supports && is_first),
            None => why_not::explain(&mut builder, &heads, &node.literal),
        };
        builder.node().cut |= outcome.is_err();
    }
    let mut explanation = builder.finish();
    loops::mark(&mut explanation.nodes);
    explanation
}
