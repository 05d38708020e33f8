//! Why a literal is proved, unproved or undecided. See [`Engine::explain`](crate::Engine::explain).

// No instance is stored, so both what holds (`proof`, `contest`) and what does not (`why_not`) are
// found by running rules again for the one literal.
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

/// `is_derived` orders the search through premises, where the engine's own rules are not to.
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

// Temporary aliases.
pub(crate) use ExplainTarget as Asked;
