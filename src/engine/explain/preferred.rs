//! Explains why a default holds: the rules that would have overruled it do not apply.

use hashbrown::HashSet;

use super::builder::Builder;
use super::heads::unify_with_pattern;
use super::why_not::{step_for_literal, step_for_pattern};
use crate::engine::maintain::supporters;
use crate::engine::model::{AtomId, RuleId, encode};
use crate::engine::read::SearchResult;
use crate::theory::{Literal, Pattern, PatternTerm, RuleKind, Term};

/// Adds the rules that rank above `winner`, the rule that proves the atom, and says what stops them.
pub(super) fn add_preferred(
    builder: &mut Builder<'_>,
    atom: AtomId,
    winner: RuleId,
) -> SearchResult {
    let literal = builder.node().literal.clone();
    add_rules_for_opposite(builder, atom, &literal, winner)?;
    // Values compete only while their windows overlap, which a pattern cannot express.
    match literal.window {
        None => add_rules_for_rivals(builder, atom, &literal, winner),
        Some(_) => Ok(()),
    }
}

/// A positive literal may have many exceptions, and a list of those that do not apply would bury
/// its proof. Such an exception is listed only if its author gave it an `otherwise`.
fn add_rules_for_opposite(
    builder: &mut Builder<'_>,
    atom: AtomId,
    literal: &Literal,
    winner: RuleId,
) -> SearchResult {
    let (view, opposite) = (builder.view(), literal.opposite());
    let mut rules = view.program().precedence().superiors(winner).to_vec();
    builder.spend(rules.len())?;
    rules.retain(|&id| {
        let is_opposite = view.rule(id).head.as_ref().is_some_and(|it| {
            (&it.predicate, it.arity(), it.negated, it.windowed)
                == (
                    &opposite.predicate,
                    opposite.arguments.len(),
                    opposite.negated,
                    opposite.window.is_some(),
                )
        });
        is_opposite && (literal.negated || builder.has_otherwise(id))
    });
    for id in not_applying(builder, atom, rules) {
        let columns = encode(&opposite, builder.evaluator().terms());
        let step = step_for_literal(builder, id, &columns)?;
        builder.node().preferred.extend(step);
    }
    Ok(())
}

fn add_rules_for_rivals(
    builder: &mut Builder<'_>,
    atom: AtomId,
    literal: &Literal,
    winner: RuleId,
) -> SearchResult {
    let (view, model) = (builder.view(), builder.view().model());
    let rivals = |key: &[bool]| {
        let argument = |(term, &is_key): (&Term, &bool)| match is_key {
            true => PatternTerm::Given(term.clone()),
            false => PatternTerm::Wildcard,
        };
        let arguments = literal.arguments.iter().zip(key).map(argument).collect();
        Pattern { predicate: literal.predicate.clone(), arguments, negated: false, window: None }
    };
    let patterns: Vec<_> =
        view.program().keys(model.relation(atom), model.catalog()).map(rivals).collect();
    if patterns.is_empty() {
        return Ok(());
    }
    // A strict rule needs no priority to overrule a default.
    let key = (&literal.predicate, literal.arguments.len(), false, false);
    let mut rules = builder.heads().rules_for(key);
    builder.spend(rules.len())?;
    rules.retain(|&id| view.rule(id).kind == RuleKind::Strict);
    let (mut open, mut seen) = (vec![winner], HashSet::new());
    while let Some(rule) = open.pop() {
        let superiors = view.program().precedence().superiors(rule);
        builder.spend(superiors.len())?;
        open.extend(superiors.iter().filter(|&&it| seen.insert(it)));
    }
    rules.extend(seen);
    for id in not_applying(builder, atom, rules) {
        let terms = builder.evaluator().terms();
        let fitting = patterns
            .iter()
            .find_map(|it| Some((it, unify_with_pattern(view.rule(id), it, terms)?)));
        if let Some((pattern, start)) = fitting {
            let step = step_for_pattern(builder, id, pattern, start)?;
            builder.node().preferred.push(step);
        }
    }
    Ok(())
}

/// Keeps the rules that can prove a literal and that neither support nor attack the atom, in
/// written order.
fn not_applying(builder: &mut Builder<'_>, atom: AtomId, mut rules: Vec<RuleId>) -> Vec<RuleId> {
    let view = builder.view();
    let own = supporters(atom, view.model());
    rules.retain(|&id| {
        view.rule(id).kind != RuleKind::Defeater
            && own.binary_search_by_key(&id, |it| it.0).is_err()
            && !builder.is_attacker(id)
    });
    rules.sort_by_cached_key(|&id| (view.location(id), id));
    rules.dedup();
    rules
}
