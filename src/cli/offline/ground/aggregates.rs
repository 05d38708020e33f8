//! Reports the aggregates that a ground program cannot express.

use hashbrown::HashSet;

use crate::engine::Engine;
use crate::syntax::Language;
use crate::theory::{Diagnostic, Premise, Rule, Signature, Verdict};

/// Grounding evaluates a gringo program's aggregates, which is correct only if all rows are decided.
pub(super) fn over_undecided_rows(engine: &Engine) -> Vec<Diagnostic> {
    let mut rules = engine.rules();
    rules.retain(|(_, _, rule)| aggregates(rule).next().is_some());
    let mut undecided = HashSet::new();
    if !rules.is_empty() {
        engine.for_each_conclusion(|literal, verdict| {
            if verdict == Verdict::Undecided {
                let (name, arity) = (literal.predicate.clone(), literal.arguments.len());
                undecided.insert(Signature { name, arity });
            }
        });
    }
    let errors = rules.into_iter().filter_map(|(_, source, rule)| {
        let mut rows = Vec::new();
        for aggregate in aggregates(rule) {
            aggregate.for_each_atom(&mut |atom| {
                rows.push(Signature { name: atom.predicate.clone(), arity: atom.arity() });
            });
        }
        let Signature { name, arity } = rows.into_iter().find(|row| undecided.contains(row))?;
        let message = format!(
            "an aggregate over `{}/{arity}`, which a solver has to decide, is not supported",
            name.as_str()
        );
        let error = Diagnostic::error("unsupported", message).at(source, rule.origin.position);
        Some(error.with_hint("give this rule to the solver, beside the ground program of the rest"))
    });
    errors.collect()
}

/// Aggregates are printed as written, and SPL cannot express the aggregates of Datalog.
pub(super) fn in_datalog(engine: &Engine) -> Vec<Diagnostic> {
    let is_datalog = |source| Language::of(source).is_some_and(|it| it != Language::Spl);
    let mut rules = engine.rules();
    rules.retain(|&(_, source, rule)| is_datalog(source) && aggregates(rule).next().is_some());
    let errors = rules.into_iter().map(|(_, source, rule)| {
        let is_gringo = Language::of(source) == Some(Language::Gringo);
        let dialect = if is_gringo { "gringo" } else { "Vadalog" };
        let message = format!("grounding {dialect}'s aggregates into SPL is not supported");
        let error = Diagnostic::error("unsupported", message).at(source, rule.origin.position);
        error.with_hint("ground the .lp files on their own, or write the rule with `agg`")
    });
    errors.collect()
}

fn aggregates(rule: &Rule) -> impl Iterator<Item = &Premise> {
    rule.body.iter().filter(|premise| matches!(premise, Premise::Aggregate(_)))
}
