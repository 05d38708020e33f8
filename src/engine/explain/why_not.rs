//! Says, for each rule that could conclude an unproved literal, what stops it.

use std::ptr;

use super::attacks::add_attacks;
use super::attempt::{self, Attempt};
use super::builder::Builder;
use super::data::{Finding, FindingKind, Step};
use super::deciding::Failure;
use super::heads::unify_with_pattern;
use super::premise_order::mentions;
use super::printer::RulePrinter;
use super::{dropped_rows, findings};
use crate::engine::maintain::{level_against_opposite, rivals, supporters};
use crate::engine::model::{AtomId, Level, RuleId, Value, encode};
use crate::engine::read::{
    Bindings, RuleContext, SearchResult, find_support, literal, positive_atom,
};
use crate::theory::{Dataflow, Expression, Literal, Pattern, Premise, Rule, RuleKind};

pub(super) fn explain(builder: &mut Builder<'_>, literal: &Literal) -> SearchResult {
    let (view, atom) = (builder.view(), builder.view().find(literal));
    let applying = atom.map_or(Ok(Vec::new()), |atom| explain_defeat(builder, literal, atom))?;
    let mut rules = builder.heads().rules_for((
        &literal.predicate,
        literal.arguments.len(),
        literal.negated,
        literal.window.is_some(),
    ));
    let ground =
        atom.into_iter().flat_map(|atom| view.program().clause_index().ground_supports(atom));
    let in_force = ground.filter_map(|id| {
        Some(view.program().clause(*id).rule())
            .filter(|&it| view.program().clauses_of(it).contains(id))
    });
    rules.extend(in_force);
    builder.spend(rules.len())?;
    rules.retain(|rule| applying.binary_search(rule).is_err());
    rules.sort_by_cached_key(|&rule| (view.location(rule), rule));
    rules.dedup();
    let columns = encode(literal, builder.evaluator().terms());
    for rule in rules {
        let step = step_for_literal(builder, rule, &columns)?;
        builder.node().steps.extend(step);
    }
    Ok(())
}

/// Adds the rules that apply but are overruled, with the cause. Returns their ids, sorted.
fn explain_defeat(
    builder: &mut Builder<'_>,
    literal: &Literal,
    atom: AtomId,
) -> SearchResult<Vec<RuleId>> {
    let (view, program, model) = (builder.view(), builder.view().program(), builder.view().model());
    let is_definite = |it: &AtomId| model.level(*it) == Level::Definite;
    let outdone = || {
        rivals(atom, program, model)
            .into_iter()
            .find(is_definite)
            .filter(|_| level_against_opposite(atom, program, model) >= Level::Undecided)
    };
    let definite =
        (model.opposite(atom).filter(is_definite).map(|it| (FindingKind::Contradicted, it)))
            .or_else(|| outdone().map(|it| (FindingKind::Outdone, it)));
    let (known, mut applying) = (supporters(atom, model), Vec::new());
    for id in
        view.supporting_rules(atom).into_iter().filter(|_| model.support(atom) >= Level::Undecided)
    {
        let level = known.binary_search_by_key(&id, |it| it.0).map(|at| known[at].1);
        if level.is_err() && !known.is_empty() {
            continue;
        }
        let context = builder.evaluator().context(id, false, level.unwrap_or(Level::Undecided));
        let Some(support) = find_support(builder.evaluator(), context, Some(atom))? else {
            continue;
        };
        let step = match definite {
            None => findings::step(builder, context, &support)?,
            Some((kind, winner)) => {
                let values = support.bindings.terms(builder.evaluator().terms());
                let mut step = builder.step(id, &values)?;
                step.findings.push(builder.finding(kind, literal.to_string(), None, [winner])?);
                step
            }
        };
        builder.node().steps.push(step);
        applying.push(id);
    }
    if definite.is_none() && !applying.is_empty() {
        add_attacks(builder, atom)?;
    }
    applying.sort_unstable();
    Ok(applying)
}

/// Says what stops each rule that could conclude a match of a pattern.
pub(super) fn explain_unmatched(builder: &mut Builder<'_>, pattern: &Pattern) -> SearchResult {
    for (id, _, rule) in builder.view().rules() {
        builder.spend(1)?;
        if let Some(start) = unify_with_pattern(rule, pattern, builder.evaluator().terms()) {
            let step = step_for_pattern(builder, id, pattern, start)?;
            builder.node().steps.push(step);
        }
    }
    Ok(())
}

/// Builds the step for a rule that does not conclude the literal with these columns. Returns `None`
/// if the rule's head does not match the literal.
pub(super) fn step_for_literal(
    builder: &mut Builder<'_>,
    id: RuleId,
    columns: &[Value],
) -> SearchResult<Option<Step>> {
    let context = builder.evaluator().context(id, false, Level::Undecided);
    builder.spend(columns.len() + context.rule.variables.len())?;
    let Some(start) = Bindings::of_head(context.rule, columns, builder.evaluator().terms()) else {
        return Ok(None);
    };
    let search = |it: &mut Builder<'_>| attempt::for_literal(it, context, columns, &start);
    failed_step(builder, context, start.clone(), None, search).map(Some)
}

/// Builds the step for a rule that proves no match of a pattern.
pub(super) fn step_for_pattern(
    builder: &mut Builder<'_>,
    id: RuleId,
    pattern: &Pattern,
    start: Bindings,
) -> SearchResult<Step> {
    let context = builder.evaluator().context(id, false, Level::Undecided);
    let search = |it: &mut Builder<'_>| attempt::for_pattern(it, context, &start);
    failed_step(builder, context, start.clone(), Some(pattern), search)
}

fn failed_step<'r>(
    builder: &mut Builder<'_>,
    context: RuleContext<'r>,
    mut bindings: Bindings,
    pattern: Option<&Pattern>,
    search: impl FnOnce(&mut Builder<'_>) -> SearchResult<Attempt<'r>>,
) -> SearchResult<Step> {
    let rule = context.rule;
    let printer = RulePrinter::new(rule, &bindings.terms(builder.evaluator().terms()));
    let (mut findings, mut failure) =
        (Vec::new(), Failure { is_recursive: is_recursive(rule), ..Failure::default() });
    if rule.kind == RuleKind::Defeater {
        findings.push(builder.finding(FindingKind::Defeater, printer.head(), None, None)?);
    } else if let Some(inert) = rule.disabled {
        let cause = Some(printer.inert_cause(inert));
        findings.push(builder.finding(FindingKind::Inert, printer.head(), cause, None)?);
    } else {
        let attempt = builder.share_work(4, search)?;
        findings = describe_obstacles(builder, context, &attempt)?;
        (bindings, failure.progress) = (attempt.bindings, attempt.progress);
        if attempt.obstacles.is_empty() {
            findings.push(other_head(builder, context, &bindings, pattern)?);
        }
    }
    let values = bindings.terms(builder.evaluator().terms());
    let step = Step { findings, ..builder.step(context.id, &values)? };
    builder.record_failure(&step, failure);
    Ok(step)
}

fn is_recursive(rule: &Rule) -> bool {
    let mut atoms = rule.body.iter().filter_map(positive_atom);
    rule.head.as_ref().is_some_and(|head| {
        atoms.any(|it| {
            (&it.predicate, it.arity(), it.negated) == (&head.predicate, head.arity(), head.negated)
        })
    })
}

/// Says why each obstacle of an attempt fails. For an `or`, it says what stops each case.
fn describe_obstacles(
    builder: &mut Builder<'_>,
    context: RuleContext<'_>,
    attempt: &Attempt<'_>,
) -> SearchResult<Vec<Finding>> {
    builder.node().cut |= attempt.is_cut;
    let (bindings, mut findings) = (&attempt.bindings, Vec::new());
    for &premise in &attempt.obstacles {
        let first = findings.len();
        if let Dataflow::Or(cases) = premise.dataflow() {
            for case in cases {
                let inner =
                    attempt::for_premises(builder, context, &Vec::from_iter(case), bindings)?;
                findings.extend(describe_obstacles(builder, context, &inner)?);
            }
        } else {
            let mut finding = findings::obstacle(builder, context, premise, bindings)?;
            finding.unproved = dropped_from_tested_totals(builder, context, premise, bindings)?;
            findings.push(finding);
        }
        let index = context.rule.body.iter().position(|it| ptr::eq(it, premise));
        for (nth, finding) in findings[first..].iter_mut().enumerate() {
            finding.premise = index;
            finding.further |= nth == 0 && first > 0;
        }
    }
    Ok(findings)
}

/// A premise may fail because a total lacks a row, if the premise is that total or uses its value.
fn dropped_from_tested_totals(
    builder: &mut Builder<'_>,
    context: RuleContext<'_>,
    failed: &Premise,
    bindings: &Bindings,
) -> SearchResult<Vec<usize>> {
    let mut causes = Vec::new();
    for premise in &context.rule.body {
        if let Dataflow::Aggregate(total) = premise.dataflow()
            && (ptr::eq(premise, failed)
                || bindings.is_bound_by_premise(total.result)
                    && mentions(failed, |it| it == total.result))
        {
            causes.extend(dropped_rows::causes(builder, context, total, bindings)?);
        }
    }
    Ok(causes)
}

/// Describes a rule whose premises are met, but whose head evaluates to another literal.
fn other_head(
    builder: &mut Builder<'_>,
    context: RuleContext<'_>,
    bindings: &Bindings,
    pattern: Option<&Pattern>,
) -> SearchResult<Finding> {
    let evaluator = builder.evaluator();
    let text = RulePrinter::new(context.rule, &bindings.terms(evaluator.terms())).head();
    let head = context
        .rule
        .head
        .as_ref()
        .filter(|head| !head.columns.iter().any(|it| matches!(it, Expression::Skolem(_))));
    let (kind, detail) = match head
        .map(|head| evaluator.columns(head, bindings).map(|_| literal(evaluator, head, bindings)))
    {
        Some(Ok(Some(overruled))) if pattern.is_some_and(|it| it.matches(&overruled)) => {
            let nodes = vec![builder.link_literal(overruled, None)?];
            return Ok(Finding {
                nodes,
                ..builder.finding(FindingKind::OtherHead, text, None, None)?
            });
        }
        Some(Ok(Some(other))) => (FindingKind::OtherHead, format!("it concludes {other}")),
        Some(Err(cause)) => (FindingKind::Arithmetic, cause.to_string()),
        _ => (FindingKind::OtherHead, "it does not invent this value".to_owned()),
    };
    builder.finding(kind, text, Some(detail), None)
}
