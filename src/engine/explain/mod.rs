//! Why a literal is proved, unproved or undecided. See [`Engine::explain`](crate::Engine::explain).

// No instance is stored, so both what holds (`proof`, `contest`) and what does not (`why_not`) are
// found by running rules again for the one literal.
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

use super::read::View;
use crate::theory::{Literal, Verdict};

pub(super) fn explain(view: View<'_>, literal: &Literal, options: Options) -> Explanation {
    let (mut builder, heads) =
        (builder::Builder::new(view, literal, options), why_not::Heads::new(view));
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
