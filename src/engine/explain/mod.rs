//! Explains why a literal is proved, unproved or undecided.
//!
//! See [`Engine::explain`](crate::Engine::explain).

// The engine stores no rule instances, so an explanation evaluates rules again, for one literal at
// a time.
//
// 1. `builder` starts with a node for the literal in question, and keeps a queue of nodes.
// 2. For a proved or undecided literal, `proof` finds a fact or a well-founded instance, and
//    `attacks` adds the opposing rules.
// 3. For an unproved literal, `why_not` tries each rule's premises in the order that
//    `premise_order` gives, and reports the first that fails.
// 4. `findings` describes each premise, with texts from `printer`, and queues the literals that the
//    premise refers to.
// 5. When the queue is empty or a limit is reached, `builder` marks loops and returns the types in
//    `data`.
mod attacks;
mod builder;
mod data;
mod findings;
mod premise_order;
mod printer;
mod proof;
mod why_not;

pub use data::{
    Attack, Explanation, Finding, FindingKind, Node, Options, Origin, Outcome, Priority, Rule, Step,
};

pub(crate) use data::ExplainTarget;
pub(super) use premise_order::search_orders;

use super::read::{EngineView, matches};
use crate::theory::{Atom, Verdict};

/// Builds an explanation. `is_derived` tells which premises have rules, which affects the order of
/// the search. A caller passes it when the engine holds only a slice of the rules.
pub(super) fn explain(
    view: EngineView<'_>,
    asked: &ExplainTarget,
    options: Options,
    is_derived: Option<&dyn Fn(&Atom) -> bool>,
) -> Explanation {
    let (literal, unmatched) = match asked {
        ExplainTarget::Literal(literal) => (literal.clone(), None),
        ExplainTarget::Pattern(pattern) => {
            let best = matches(view, pattern).into_iter().min_by_key(|it| !it.1.is_proved());
            best.map_or_else(|| (data::placeholder(pattern), Some(pattern)), |it| (it.0, None))
        }
    };
    let (mut builder, heads) = (
        builder::Builder::new(view, &literal, options),
        why_not::RulesByHead::new(view, is_derived),
    );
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
    builder.finish()
}
