//! Finds the rows that an aggregate would have if a conflict had not overruled a literal.

use std::ops::ControlFlow;

use super::attempt::first_solution;
use super::builder::Builder;
use super::heads::unify_head;
use crate::engine::maintain::rivals;
use crate::engine::model::{AtomId, Level, Values};
use crate::engine::read::{
    Bindings, RuleContext, SearchResult, SearchStop, literal, positive_atom,
};
use crate::theory::{Aggregate, Atom, Expression, Premise, RuleKind};

const MAX_CAUSES: usize = 10;
/// The most rules that may lie between an overruled literal and the row that needs it.
const MAX_RULES_BETWEEN: usize = 3;

/// Receives the values of a match that would exist, and the overruled literal that prevents it.
type Visitor<'v, 'a, T> = &'v mut dyn FnMut(&mut Builder<'a>, T, AtomId) -> SearchResult;

/// Returns the nodes of the overruled literals that keep rows out of an aggregate's group.
pub(super) fn causes(
    builder: &mut Builder<'_>,
    context: RuleContext<'_>,
    aggregate: &Aggregate,
    bindings: &Bindings,
) -> SearchResult<Vec<usize>> {
    let (context, mut causes) = (context.over_proved(), Vec::new());
    if builder.view().may_have_conflicts() {
        // The search is optional, so the node is not marked as cut if it runs out of work.
        let _ = builder.share_work(64, |builder| {
            let depth = MAX_RULES_BETWEEN;
            lost_solutions(builder, context, &aggregate.body, bindings, depth, &mut |_, _, it| {
                causes.extend((!causes.contains(&it)).then_some(it));
                if causes.len() < MAX_CAUSES { Ok(()) } else { Err(SearchStop::Done) }
            })
        });
    }
    causes.into_iter().map(|it| builder.link(it)).collect()
}

/// Visits the solutions of a body that lack one positive premise because of a conflict.
fn lost_solutions<'a>(
    builder: &mut Builder<'a>,
    context: RuleContext<'_>,
    body: &[Premise],
    start: &Bindings,
    depth: usize,
    visit: Visitor<'_, 'a, Bindings>,
) -> SearchResult {
    for (at, premise) in body.iter().enumerate() {
        let Some(atom) = positive_atom(premise) else { continue };
        let others: Vec<_> = body[..at].iter().chain(&body[at + 1..]).collect();
        let (atoms, mut partial) =
            (others.iter().copied().filter(|it| positive_atom(it).is_some()), Vec::new());
        builder.evaluator().solve(context, atoms, start, &mut |evaluator, found| {
            partial.push(found.clone());
            Ok(evaluator.meter().spend(1)?)
        })?;
        for bindings in partial {
            lost_matches(builder, atom, &bindings, depth, &mut |builder, row, cause| {
                let mut found = bindings.clone();
                let fits = atom.columns.iter().zip(row).all(|(column, value)| match column {
                    Expression::Variable(it) => found.bind_from_premise(*it, value),
                    _ => (builder.evaluator().evaluate(column, &found))
                        .is_ok_and(|own| own.is_none_or(|own| own.same_as(value))),
                });
                match first_solution(builder.evaluator(), context, &others, &found)? {
                    Some(solution) if fits => visit(builder, solution, cause),
                    _ => Ok(()),
                }
            })?;
        }
    }
    Ok(())
}

/// Visits the matches of a premise that are overruled, or that need an overruled literal.
fn lost_matches<'a>(
    builder: &mut Builder<'a>,
    atom: &Atom,
    bindings: &Bindings,
    depth: usize,
    visit: Visitor<'_, 'a, Values>,
) -> SearchResult {
    let (view, model, evaluator) = (builder.view(), builder.view().model(), builder.evaluator());
    let mut overruled = Vec::new();
    let _ = evaluator.for_each_match(atom, atom.negated, false, bindings, &mut |_, it| {
        if model.level(it) < Level::Undecided && model.support(it) >= Level::Proved {
            overruled.push(it);
        }
        ControlFlow::Continue(())
    })?;
    let known: Vec<_> =
        atom.columns.iter().map(|it| evaluator.evaluate(it, bindings).ok().flatten()).collect();
    for cause in overruled {
        let rivals = rivals(cause, view.program(), model);
        builder.spend(rivals.len())?;
        // If another value wins, the row is replaced and not lost.
        if rivals.into_iter().all(|it| model.level(it) < Level::Undecided) {
            visit(builder, model.values(cause).iter().copied().collect(), cause)?;
        }
    }
    let Some(depth) = depth.checked_sub(1) else { return Ok(()) };
    for id in builder.heads().rules_for_atom(atom) {
        builder.spend(1)?;
        let context = builder.evaluator().context(id, false, Level::Proved);
        let rule = context.rule;
        let can_prove = rule.kind != RuleKind::Defeater && rule.disabled.is_none();
        let start = unify_head(rule, &known, builder.evaluator().terms()).filter(|_| can_prove);
        let Some((start, head)) = start.zip(rule.head.as_ref()) else { continue };
        lost_solutions(
            builder,
            context,
            &rule.body,
            &start,
            depth,
            &mut |builder, found, cause| {
                let is_lost = literal(builder.evaluator(), head, &found)
                    .is_some_and(|it| view.level(&it) < Level::Undecided);
                match builder.evaluator().columns(head, &found) {
                    Ok(Some(row)) if is_lost => visit(builder, row, cause),
                    _ => Ok(()),
                }
            },
        )?;
    }
    Ok(())
}
