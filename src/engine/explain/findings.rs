//! Puts into words how a premise is met, or why it is not.

use std::ops::ControlFlow;

use super::builder::Builder;
use super::data::{Finding, FindingKind, Step};
use super::wording::Wording;
use crate::engine::model::{AtomId, Level};
use crate::engine::read::{Bindings, Evidence, Flow, Halt, Judgement, Subject, Support, literal};
use crate::theory::{Accumulator, Aggregate, Atom, Expression, Premise, Term};

/// How many unproved matches of a missing premise are explained.
const NEAR_MISSES: usize = 3;
/// How many of the literals in an aggregate's rows are.
const ROWS_SHOWN: usize = 10;

/// The step for an instance that is undecided or better. It may be cut short.
pub(super) fn step(
    builder: &mut Builder<'_>,
    subject: Subject<'_>,
    support: &Support,
) -> Flow<Step> {
    let values = support.bindings.terms(builder.query().terms());
    let mut step = builder.step(subject.id, &values)?;
    let outcome = add_met(
        builder,
        subject,
        &subject.rule.body,
        (&support.bindings, &support.judgements),
        &mut step.findings,
    );
    builder.node().cut |= outcome.is_err();
    Ok(step)
}

fn add_met(
    builder: &mut Builder<'_>,
    subject: Subject<'_>,
    premises: &[Premise],
    (bindings, judgements): (&Bindings, &[Judgement]),
    findings: &mut Vec<Finding>,
) -> Flow {
    let wording = Wording::new(subject.rule, &bindings.terms(builder.query().terms()));
    for (premise, judgement) in premises.iter().zip(judgements) {
        let (kind, detail, atoms) = match (premise, &judgement.evidence) {
            (Premise::Or(cases), Evidence::Nested(Some((case, inner, parts)))) => {
                add_met(builder, subject, &cases[*case], (inner, parts), findings)?;
                continue;
            }
            (Premise::Aggregate(aggregate), Evidence::Total(total)) => {
                let (rows, atoms) = rows(builder, subject, aggregate, bindings)?;
                (FindingKind::Total, Some(format!("{total}, of {rows}")), atoms)
            }
            (Premise::Holds(_), Evidence::Literal(atom)) => {
                (FindingKind::Holds, None, Vec::from_iter(*atom))
            }
            (_, Evidence::Denied(atom)) => (FindingKind::Denied, None, vec![*atom]),
            (_, Evidence::Literal(_) | Evidence::Nested(_)) => {
                let model = builder.view().model();
                let mut atoms = literals(premise, judgement);
                atoms.retain(|&atom| model.level(atom) == Level::Undecided);
                (FindingKind::Absent, None, atoms)
            }
            _ => (FindingKind::True, None, Vec::new()),
        };
        findings.push(builder.finding(kind, wording.premise(premise), detail, atoms)?);
    }
    Ok(())
}

/// Every literal that a judgement rests on, at any depth.
fn literals(premise: &Premise, judgement: &Judgement) -> Vec<AtomId> {
    let (body, parts) = match (premise, &judgement.evidence) {
        (_, Evidence::Literal(Some(atom)) | Evidence::Denied(atom)) => return vec![*atom],
        (Premise::Or(cases), Evidence::Nested(Some((case, _, parts)))) => (&cases[*case], parts),
        (Premise::UnlessAll(body), Evidence::Nested(Some((_, _, parts)))) => (body, parts),
        _ => return Vec::new(),
    };
    body.iter().zip(parts).flat_map(|(premise, part)| literals(premise, part)).collect()
}

/// How many rows an aggregate has, in words, and the literals of the first few. Rows that are at
/// fault or undecided say more than the others.
fn rows(
    builder: &mut Builder<'_>,
    subject: Subject<'_>,
    aggregate: &Aggregate,
    bindings: &Bindings,
) -> Flow<(String, Vec<AtomId>)> {
    let (model, query) = (builder.view().model(), builder.query());
    let rows = query.rows(subject, aggregate, bindings);
    let Some((aggregator, ..)) = query.aggregator(subject, aggregate) else {
        return Ok(Default::default());
    };
    let (accumulator, is_undecided) =
        (Accumulator::new(aggregate), |row: &&AtomId| model.level(**row) == Level::Undecided);
    let faulty = rows.iter().find(|&&row| {
        accumulator.fault_of(&aggregator.value_of(model.values(row), query.terms())).is_some()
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
            .filter(|(it, _)| it.index() < subject.rule.variables.len());
        named
            .filter(|(_, value)| value.is_some())
            .for_each(|(&variable, &value)| _ = start.give(variable, value));
        starts.extend((!starts.contains(&start)).then_some(start));
    }
    let subject = Subject { is_potential: false, enough: Level::Proved, ..subject };
    for start in &starts {
        let outcome = query.solve(subject, &aggregate.body, start, &mut |query, found| {
            let parts = query.judge_all(subject, &aggregate.body, found)?;
            for (premise, part) in aggregate
                .body
                .iter()
                .zip(&parts)
                .filter(|_| Judgement::weakest(&parts) >= Level::Undecided)
            {
                let mut met = Vec::new();
                if let Premise::Holds(atom) = premise {
                    let _ =
                        query.for_each_match(atom, atom.negated, false, found, &mut |_, it| {
                            met.extend((model.level(it) >= Level::Undecided).then_some(it));
                            if met.len() > ROWS_SHOWN {
                                ControlFlow::Break(())
                            } else {
                                ControlFlow::Continue(())
                            }
                        })?;
                } else {
                    met = literals(premise, part);
                }
                met.into_iter().for_each(|it| atoms.extend((!atoms.contains(&it)).then_some(it)));
            }
            if atoms.len() > ROWS_SHOWN { Err(Halt::Done) } else { Ok(()) }
        });
        match outcome {
            Err(Halt::Done) => is_whole = false,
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
    subject: Subject<'_>,
    premise: &Premise,
    bindings: &Bindings,
) -> Flow<Finding> {
    let judgement = builder.query().judge(subject, premise, bindings)?;
    let text =
        Wording::new(subject.rule, &bindings.terms(builder.query().terms())).premise(premise);
    match (premise, &judgement.evidence) {
        (Premise::Aggregate(aggregate), evidence) => {
            let (rows, atoms) = rows(builder, subject, aggregate, bindings)?;
            let (kind, detail) = match evidence {
                Evidence::False(Some([total, held])) => {
                    (FindingKind::False, format!("it gives {total}, of {rows}, not {held}"))
                }
                Evidence::Undefined(fault) => (FindingKind::Arithmetic, fault.to_string()),
                _ => (FindingKind::False, format!("it has {rows}")),
            };
            builder.finding(kind, text, Some(detail), atoms)
        }
        (_, Evidence::Undefined(fault)) => {
            builder.finding(FindingKind::Arithmetic, text, Some(fault.to_string()), None)
        }
        (Premise::Holds(atom), _) => missing(builder, atom, bindings, text),
        (_, Evidence::False(sides)) => builder.finding(
            FindingKind::False,
            text,
            sides.as_ref().and_then(|it| falsity(premise, it)),
            None,
        ),
        _ => builder.finding(FindingKind::Present, text, None, literals(premise, &judgement)),
    }
}

fn missing(
    builder: &mut Builder<'_>,
    atom: &Atom,
    bindings: &Bindings,
    text: String,
) -> Flow<Finding> {
    let (view, exact) = (builder.view(), literal(builder.query(), atom, bindings));
    let (own, mut near) = (exact.as_ref().and_then(|literal| view.find(literal)), Vec::new());
    let was_tried = |row| {
        let has_rule = view.model().support(row) > Level::Unsupported
            || view.model().parties(row).next().is_some()
            || !view.program().uses().ground_supports(row).is_empty();
        Some(row) != own && has_rule
    };
    // These only add to the answer, so the node is not cut if the search for them is.
    let _ = builder.share_work(256, |builder| {
        builder.query().for_each_match(atom, atom.negated, false, bindings, &mut |_, row| {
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
    Ok(finding)
}

/// What the text of a guard that fails does not show.
fn falsity(premise: &Premise, [left, right]: &[Term; 2]) -> Option<String> {
    match premise {
        Premise::Compare(.., sides) => (sides.iter().any(|it| matches!(it, Expression::Apply(..))))
            .then(|| format!("it compares {left} with {right}")),
        _ => Some(format!("it gives {left}, not {right}")),
    }
}
