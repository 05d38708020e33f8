//! Builds the findings of a step, which say how each premise is met or why one is not.

use std::ops::ControlFlow;

use super::builder::Builder;
use super::data::{Finding, FindingKind, Step};
use super::dropped_rows;
use super::heads::{premise_pattern, unify_with_pattern};
use super::printer::RulePrinter;
use crate::engine::model::{AtomId, Level, Relation};
use crate::engine::read::{
    Bindings, Evidence, PremiseCheck, RuleContext, SearchResult, SearchStop, SupportingInstance,
    absent_atom, literal, positive_atom,
};
use crate::theory::{Accumulator, Aggregate, Aggregation, Atom, Expression, Premise};

/// How many unproved matches of a missing premise are explained.
const NEAR_MISSES: usize = 3;
/// How many literals from an aggregate's rows are explained.
const ROWS_SHOWN: usize = 10;

/// Builds the step for an instance that is undecided or better. A limit may truncate its findings.
pub(super) fn step(
    builder: &mut Builder<'_>,
    context: RuleContext<'_>,
    support: &SupportingInstance,
) -> SearchResult<Step> {
    let values = support.bindings.terms(builder.evaluator().terms());
    let mut step = builder.step(context.id, &values)?;
    let outcome = add_met(
        builder,
        context,
        (&context.rule.body, None),
        (&support.bindings, &support.checks),
        &mut step.findings,
    );
    builder.node().cut |= outcome.is_err();
    Ok(step)
}

/// Adds a finding for each premise. `outer` is the index of the `or` that has the premises as a case.
fn add_met(
    builder: &mut Builder<'_>,
    context: RuleContext<'_>,
    (premises, outer): (&[Premise], Option<usize>),
    (bindings, checks): (&Bindings, &[PremiseCheck]),
    findings: &mut Vec<Finding>,
) -> SearchResult {
    let printer = RulePrinter::new(context.rule, &bindings.terms(builder.evaluator().terms()));
    for (at, (premise, check)) in premises.iter().zip(checks).enumerate() {
        let (index, mut unproved) = (outer.or(Some(at)), Vec::new());
        let (kind, detail, atoms) = match (premise, &check.evidence) {
            (Premise::Or(cases), Evidence::Nested(Some((case, inner, parts)))) => {
                add_met(builder, context, (&cases[*case], index), (inner, parts), findings)?;
                continue;
            }
            (Premise::Aggregate(aggregate), Evidence::Total(aggregate_value)) => {
                let (rows, atoms) = rows(builder, context, aggregate, bindings)?;
                unproved = dropped_rows::causes(builder, context, aggregate, bindings)?;
                (FindingKind::Total, Some(format!("{aggregate_value}, of {rows}")), atoms)
            }
            (Premise::Holds(_), Evidence::Literal(atom)) => {
                (FindingKind::Holds, None, Vec::from_iter(*atom))
            }
            (Premise::UnlessOrDenied(_), Evidence::Denied(atom)) => {
                (FindingKind::Denied, None, vec![*atom])
            }
            (Premise::Unless(_) | Premise::UnlessOrDenied(_) | Premise::UnlessAll(_), _) => {
                let model = builder.view().model();
                let mut atoms = literals(premise, check);
                atoms.retain(|&atom| model.level(atom) == Level::Undecided);
                if let Some(atom) = absent_atom(premise).filter(|_| check.level >= Level::Proved) {
                    unproved.extend(link_absent(builder, context, atom, bindings)?);
                }
                (FindingKind::Absent, None, atoms)
            }
            (
                Premise::Bind(..) | Premise::Compare(..) | Premise::Test(_) | Premise::Clock(_),
                _,
            ) => (FindingKind::True, None, Vec::new()),
            // These premises have other evidence only when they are not met.
            (Premise::Holds(_) | Premise::Or(_) | Premise::Aggregate(_), _) => continue,
        };
        let finding = builder.finding(kind, printer.premise(premise), detail, atoms)?;
        findings.push(Finding { unproved, premise: index, ..finding });
    }
    Ok(())
}

/// Links the literal of an absence test that holds, if a reader will want to know why it fails. That
/// is so if the test selects a default for a `unique` predicate, or if a rule for the literal has an
/// `otherwise`.
fn link_absent(
    builder: &mut Builder<'_>,
    context: RuleContext<'_>,
    atom: &Atom,
    bindings: &Bindings,
) -> SearchResult<Option<usize>> {
    let (view, catalog) = (builder.view(), builder.view().model().catalog());
    let Some(pattern) = premise_pattern(builder.evaluator(), context.rule, atom, bindings) else {
        return Ok(None);
    };
    let exact = literal(builder.evaluator(), atom, bindings);
    let mut rules = builder.heads().rules_for_atom(atom);
    let stored = exact.as_ref().and_then(|it| view.find(it));
    rules.extend(stored.into_iter().flat_map(|it| view.supporting_rules(it)));
    builder.spend(rules.len())?;
    let terms = builder.evaluator().terms();
    rules.retain(|&id| unify_with_pattern(view.rule(id), &pattern, terms).is_some());
    let is_default = context.rule.head.iter().any(|head| {
        let mut relations =
            catalog.named(&head.predicate, head.arity()).map(|it| Relation::new(it, head.negated));
        relations.any(|it| view.program().keys(it, catalog).next().is_some())
    });
    if !rules.into_iter().any(|id| is_default || builder.has_otherwise(id)) {
        return Ok(None);
    }
    match exact {
        Some(literal) => builder.link_literal(literal, None).map(Some),
        None => builder.link_pattern(pattern).map(Some),
    }
}

/// Returns every literal in the evidence of a premise, including nested premises.
fn literals(premise: &Premise, check: &PremiseCheck) -> Vec<AtomId> {
    let (body, parts) = match (premise, &check.evidence) {
        (_, Evidence::Literal(Some(atom)) | Evidence::Denied(atom)) => return vec![*atom],
        (Premise::Or(cases), Evidence::Nested(Some((case, _, parts)))) => (&cases[*case], parts),
        (Premise::UnlessAll(body), Evidence::Nested(Some((_, _, parts)))) => (body, parts),
        (
            Premise::Holds(_)
            | Premise::Unless(_)
            | Premise::UnlessOrDenied(_)
            | Premise::Bind(..)
            | Premise::Compare(..)
            | Premise::Test(_)
            | Premise::Clock(_)
            | Premise::Or(_)
            | Premise::UnlessAll(_)
            | Premise::Aggregate(_),
            _,
        ) => return Vec::new(),
    };
    body.iter().zip(parts).flat_map(|(premise, part)| literals(premise, part)).collect()
}

/// Describes the number of an aggregate's rows, and returns the literals of the first few. Rows
/// with an invalid value, undecided rows and the row that is the minimum or the maximum come first,
/// because they explain the most.
fn rows(
    builder: &mut Builder<'_>,
    context: RuleContext<'_>,
    aggregate: &Aggregate,
    bindings: &Bindings,
) -> SearchResult<(String, Vec<AtomId>)> {
    let (model, evaluator) = (builder.view().model(), builder.evaluator());
    let mut rows = evaluator.rows(context, aggregate, bindings);
    let Some((aggregator, ..)) = evaluator.aggregator(context, aggregate) else {
        return Ok(Default::default());
    };
    if matches!(aggregate.operation, Aggregation::Minimum | Aggregation::Maximum) {
        let result = bindings.get(aggregate.result).map(|it| evaluator.term(it));
        rows.sort_by_cached_key(|&row| {
            aggregator.value_of(model.values(row), evaluator.terms()).ok() != result
        });
    }
    let (accumulator, is_undecided) =
        (Accumulator::new(aggregate), |row: &&AtomId| model.level(**row) == Level::Undecided);
    let faulty = rows.iter().find(|&&row| {
        accumulator.row_error(&aggregator.value_of(model.values(row), evaluator.terms())).is_some()
    });
    let (mut atoms, mut is_whole) = (Vec::new(), true);
    let shown = faulty
        .into_iter()
        .chain(rows.iter().filter(is_undecided).chain(&rows).filter(|_| faulty.is_none()));
    let mut starts: Vec<Bindings> = Vec::new();
    for &row in shown.take(ROWS_SHOWN * 2) {
        let mut start = bindings.clone();
        let named = aggregator
            .columns
            .iter()
            .zip(model.values(row))
            .filter(|(it, _)| it.index() < context.rule.variables.len());
        named
            .filter(|(_, value)| value.is_some())
            .for_each(|(&variable, &value)| _ = start.bind_from_premise(variable, value));
        starts.extend((!starts.contains(&start)).then_some(start));
    }
    let context = RuleContext { is_potential: false, sufficient_level: Level::Proved, ..context };
    for start in &starts {
        let outcome = evaluator.solve(context, &aggregate.body, start, &mut |evaluator, found| {
            let parts = evaluator.check_all(context, &aggregate.body, found)?;
            for (premise, part) in aggregate
                .body
                .iter()
                .zip(&parts)
                .filter(|_| PremiseCheck::lowest_level(&parts) >= Level::Undecided)
            {
                let mut met = Vec::new();
                if let Some(atom) = positive_atom(premise) {
                    let _ = evaluator.for_each_match(
                        atom,
                        atom.negated,
                        false,
                        found,
                        &mut |_, it| {
                            met.extend((model.level(it) >= Level::Undecided).then_some(it));
                            if met.len() > ROWS_SHOWN {
                                ControlFlow::Break(())
                            } else {
                                ControlFlow::Continue(())
                            }
                        },
                    )?;
                } else {
                    met = literals(premise, part);
                }
                met.into_iter().for_each(|it| atoms.extend((!atoms.contains(&it)).then_some(it)));
            }
            if atoms.len() > ROWS_SHOWN { Err(SearchStop::Done) } else { Ok(()) }
        });
        match outcome {
            Err(SearchStop::Done) => is_whole = false,
            outcome => outcome?,
        }
    }
    atoms.truncate(ROWS_SHOWN);
    let undecided = rows.iter().filter(is_undecided).count();
    let proved = rows.len() - undecided;
    let mut words = format!("{proved} row{}", if proved == 1 { "" } else { "s" });
    words.extend((undecided > 0).then(|| format!(" and {undecided} undecided")));
    words.extend((!is_whole || rows.len() > ROWS_SHOWN * 2).then_some(", not all shown"));
    Ok((words, atoms))
}

/// Says why a premise is not met under these values.
pub(super) fn obstacle(
    builder: &mut Builder<'_>,
    context: RuleContext<'_>,
    premise: &Premise,
    bindings: &Bindings,
) -> SearchResult<Finding> {
    let check = builder.evaluator().check_premise(context, premise, bindings)?;
    let text = RulePrinter::new(context.rule, &bindings.terms(builder.evaluator().terms()))
        .premise(premise);
    match (premise, &check.evidence) {
        (Premise::Aggregate(aggregate), evidence) => {
            let (rows, atoms) = rows(builder, context, aggregate, bindings)?;
            let (kind, detail) = match evidence {
                Evidence::False(Some([aggregate_value, held])) => (
                    FindingKind::False,
                    format!("it gives {aggregate_value}, of {rows}, not {held}"),
                ),
                Evidence::Undefined(cause) => (FindingKind::Arithmetic, cause.to_string()),
                _ => (FindingKind::False, format!("it has {rows}")),
            };
            builder.finding(kind, text, Some(detail), atoms)
        }
        (_, Evidence::Undefined(cause)) => {
            builder.finding(FindingKind::Arithmetic, text, Some(cause.to_string()), None)
        }
        (Premise::Holds(atom), _) => missing(builder, context, atom, bindings, text),
        (Premise::Bind(..), Evidence::False(Some([value, held]))) => {
            let detail = format!("it gives {value}, not {held}");
            builder.finding(FindingKind::False, text, Some(detail), None)
        }
        // The text already shows both sides, unless one of them is computed.
        (Premise::Compare(.., sides), Evidence::False(Some([left, right]))) => {
            let is_computed = sides.iter().any(|it| matches!(it, Expression::Apply(..)));
            let detail = is_computed.then(|| format!("it compares {left} with {right}"));
            builder.finding(FindingKind::False, text, detail, None)
        }
        (Premise::Bind(..) | Premise::Compare(..) | Premise::Test(_) | Premise::Clock(_), _) => {
            builder.finding(FindingKind::False, text, None, None)
        }
        (
            Premise::Unless(_)
            | Premise::UnlessOrDenied(_)
            | Premise::UnlessAll(_)
            | Premise::Or(_),
            _,
        ) => builder.finding(FindingKind::Present, text, None, literals(premise, &check)),
    }
}

fn missing(
    builder: &mut Builder<'_>,
    context: RuleContext<'_>,
    atom: &Atom,
    bindings: &Bindings,
    text: String,
) -> SearchResult<Finding> {
    let (view, exact) = (builder.view(), literal(builder.evaluator(), atom, bindings));
    let (own, mut near) = (exact.as_ref().and_then(|literal| view.find(literal)), Vec::new());
    let was_tried = |row| {
        let has_rule = view.model().support(row) > Level::Unsupported
            || view.model().rule_roles(row).next().is_some()
            || !view.program().clause_index().ground_supports(row).is_empty();
        Some(row) != own && has_rule
    };
    // Near misses are optional, so the node is not marked as cut if this search runs out of work.
    let _ = builder.share_work(256, |builder| {
        builder.evaluator().for_each_match(atom, atom.negated, false, bindings, &mut |_, row| {
            near.extend(was_tried(row).then_some(row));
            if near.len() == NEAR_MISSES {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        })
    });
    let exact = exact.map(|literal| builder.link_literal(literal, None)).transpose()?;
    let mut finding = builder.finding(FindingKind::Missing, text, None, near)?;
    finding.nodes.splice(..0, exact);
    if exact.is_none()
        && builder.heads().is_derived(atom)
        && let Some(pattern) = premise_pattern(builder.evaluator(), context.rule, atom, bindings)
    {
        finding.nodes.push(builder.link_pattern(pattern)?);
    }
    Ok(finding)
}
