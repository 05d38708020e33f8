//! Explains why a literal is proved, unproved or undecided.
//!
//! See [`Engine::explain`](crate::Engine::explain).

// The engine stores no rule instances, so an explanation evaluates rules again, for one literal at
// a time.
//
// 1. `builder` starts with a node for the literal in question, and keeps a queue of nodes.
// 2. For a proved or undecided literal, `proof` finds a fact or a well-founded instance, `attacks`
//    adds the opposing rules, and `preferred` adds the higher rules that do not apply.
// 3. For an unproved literal or pattern, `why_not` takes each rule from `heads`, and `attempt` tries
//    the rule's premises in the order that `premise_order` gives.
// 4. `findings` describes each premise, with texts from `printer`, and queues the literals that the
//    premise refers to. For an aggregate, `dropped_rows` adds the rows lost to a conflict.
// 5. When the queue is empty or a limit is reached, `builder` marks loops, `deciding` marks the
//    closest failed rules, and `reasons` puts the deciding rules into sentences. The result has the
//    types in `data`.
//
// `scope` connects these steps to the builder of a slice.
mod attacks;
mod attempt;
mod builder;
mod data;
mod deciding;
mod dropped_rows;
mod findings;
mod heads;
mod preferred;
mod premise_order;
mod printer;
mod proof;
mod reasons;
mod scope;
mod why_not;

pub use data::{
    Attack, Explanation, Finding, FindingKind, Node, Options, Origin, Outcome, Priority, Reason,
    Rule, Step,
};

pub(crate) use data::ExplainTarget;
pub(super) use premise_order::search_orders;
pub(super) use scope::{ExtraSearch, SliceScope};

use super::read::{EngineView, matches};
use crate::theory::Verdict;

/// Builds an explanation. A caller passes `scope` if the engine holds only a slice.
pub(super) fn explain<'a>(
    view: EngineView<'a>,
    asked: &ExplainTarget,
    options: Options,
    scope: Option<SliceScope<'a>>,
) -> Explanation {
    let mut builder = builder::Builder::new(view, options, scope);
    match asked {
        ExplainTarget::Literal(literal) => builder.add_node(literal.clone(), None),
        ExplainTarget::Pattern(pattern) => {
            match matches(view, pattern).into_iter().min_by_key(|it| !it.1.is_proved()) {
                Some((literal, _)) => builder.add_node(literal, None),
                None => builder.add_pattern(pattern.clone()),
            }
        }
    };
    while let Some((node, is_first)) = builder.next_node() {
        let atom = view.find(&node.literal).filter(|_| node.standing() != Verdict::Unproved);
        let outcome = match (builder.pattern(), atom) {
            (Some(pattern), _) => why_not::explain_unmatched(&mut builder, &pattern),
            (_, Some(atom)) if node.potential.is_some() => {
                proof::explain_potential(&mut builder, atom)
            }
            (_, Some(atom)) => proof::explain(&mut builder, atom, options.all_supports && is_first),
            (_, None) => why_not::explain(&mut builder, &node.literal),
        };
        builder.node().cut |= outcome.is_err();
    }
    builder.finish()
}
