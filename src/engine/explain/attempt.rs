//! Meets as many of a rule's premises as possible, to find those that stop the rule.
//!
//! An undecided premise counts as met, since it is not why a literal is unproved.

use std::ptr;

use super::builder::Builder;
use super::deciding::Progress;
use super::premise_order::{mentions, order};
use crate::engine::model::{Level, Value};
use crate::engine::read::{
    Bindings, Evidence, PremiseCheck, RuleContext, RuleEvaluator, SearchResult, SearchStop,
    head_equations, positive_atom,
};
use crate::theory::{Dataflow, Expression, Premise, Variable};

/// The most failed premises that are reported for one rule.
const MAX_OBSTACLES: usize = 20;

pub(super) struct Attempt<'p> {
    pub bindings: Bindings,
    /// The premises that fail under the bindings, in the order in which they were tried.
    pub obstacles: Vec<&'p Premise>,
    pub progress: Progress,
    /// The search reached a limit, so other values might have met more premises.
    pub is_cut: bool,
}

/// Finds what keeps a rule from concluding the literal with these columns. Values that would make
/// the head equal the literal are preferred, even if other values meet more premises.
pub(super) fn for_literal<'r>(
    builder: &mut Builder<'_>,
    context: RuleContext<'r>,
    columns: &[Value],
    start: &Bindings,
) -> SearchResult<Attempt<'r>> {
    let terms = builder.evaluator().terms();
    let equations =
        context.rule.head.as_ref().map_or(Vec::new(), |it| head_equations(it, columns, terms));
    if !equations.is_empty() {
        let premises = ordered(builder, context, &equations, start)?;
        let (attempt, met) = up_to_obstacle(builder.evaluator(), context, &premises, start)?;
        let is_equation = |it: &&Premise| equations.as_ptr_range().contains(&ptr::from_ref(*it));
        if !premises[met..].iter().any(is_equation) {
            let Attempt { bindings, obstacles, progress, is_cut } =
                past_obstacle(builder, context, &premises, start, (attempt, met));
            let in_body = |it: &Premise| context.rule.body.iter().find(|&own| ptr::eq(own, it));
            let obstacles = obstacles.into_iter().filter_map(in_body).collect();
            return Ok(Attempt { bindings, obstacles, progress, is_cut });
        }
    }
    let premises = ordered(builder, context, &[], start)?;
    for_premises(builder, context, &premises, start)
}

/// Finds what stops a rule whose head is only partly known.
pub(super) fn for_pattern<'r>(
    builder: &mut Builder<'_>,
    context: RuleContext<'r>,
    start: &Bindings,
) -> SearchResult<Attempt<'r>> {
    let premises = ordered(builder, context, &[], start)?;
    builder.allow_search(&premises, start)?;
    for_premises(builder, context, &premises, start)
}

/// Tries premises in the given order.
pub(super) fn for_premises<'p>(
    builder: &mut Builder<'_>,
    context: RuleContext<'_>,
    premises: &[&'p Premise],
    start: &Bindings,
) -> SearchResult<Attempt<'p>> {
    let stopped = up_to_obstacle(builder.evaluator(), context, premises, start)?;
    Ok(past_obstacle(builder, context, premises, start, stopped))
}

fn ordered<'p>(
    builder: &mut Builder<'_>,
    context: RuleContext<'p>,
    equations: &'p [Premise],
    start: &Bindings,
) -> SearchResult<Vec<&'p Premise>> {
    let rule = context.rule;
    builder.spend(if rule.variables.is_empty() { 0 } else { rule.body.len() * rule.body.len() })?;
    let is_asked = |it: usize| start.get(Variable(it as u32)).is_some();
    Ok(order(rule, equations, is_asked, |it| builder.heads().is_derived(it)))
}

/// Meets the premises one at a time. When one fails, the search backtracks over the earlier ones.
/// Also returns the number of premises that are met.
fn up_to_obstacle<'p>(
    evaluator: &mut RuleEvaluator<'_>,
    context: RuleContext<'_>,
    premises: &[&'p Premise],
    start: &Bindings,
) -> SearchResult<(Attempt<'p>, usize)> {
    let (obstacles, progress) = Default::default();
    let mut attempt = Attempt { bindings: start.clone(), obstacles, progress, is_cut: false };
    for (at, &premise) in premises.iter().enumerate() {
        let found = match first_solution(evaluator, context, &[premise], &attempt.bindings)? {
            None if attempt.bindings != *start => {
                first_solution(evaluator, context, &premises[..=at], start)
            }
            found => Ok(found),
        };
        attempt.is_cut = found.is_err();
        let Ok(Some(found)) = found else {
            attempt.obstacles.push(premise);
            return Ok((attempt, at));
        };
        attempt.bindings = found;
        attempt.progress.met += usize::from(is_positive(premise));
    }
    Ok((attempt, premises.len()))
}

/// Continues after the first obstacle, so that the user learns of all failed premises at once.
///
/// An obstacle fails under every solution of the premises that were met before it. It therefore
/// still fails if a later premise makes the search choose other values.
fn past_obstacle<'p>(
    builder: &mut Builder<'_>,
    context: RuleContext<'_>,
    premises: &[&'p Premise],
    start: &Bindings,
    (mut attempt, count): (Attempt<'p>, usize),
) -> Attempt<'p> {
    let Some((&first, later)) = premises[count..].split_first().filter(|_| !attempt.is_cut) else {
        return attempt;
    };
    let (mut met, mut unknown) = (premises[..count].to_vec(), Vec::new());
    add_unbound(first, &attempt.bindings, &mut unknown);
    for &premise in later {
        if attempt.obstacles.iter().any(|&it| ptr::eq(it, premise)) {
            continue;
        } else if mentions(premise, |it| unknown.contains(&it))
            || computes_with_question(premise, &attempt.bindings)
        {
            attempt.progress.untried += usize::from(is_positive(premise));
            add_unbound(premise, &attempt.bindings, &mut unknown);
            continue;
        }
        match try_later_premise(builder, context, &met, premise, (start, &attempt.bindings)) {
            Ok(Tried::Met(found)) => {
                attempt.bindings = found;
                attempt.progress.met += usize::from(is_positive(premise));
                met.push(premise);
                continue;
            }
            Ok(Tried::Failed) if attempt.obstacles.len() < MAX_OBSTACLES => {
                attempt.obstacles.push(premise)
            }
            Ok(Tried::Undefined) => {}
            Ok(Tried::Failed) | Err(_) => return Attempt { is_cut: true, ..attempt },
        }
        add_unbound(premise, &attempt.bindings, &mut unknown);
    }
    attempt
}

enum Tried {
    Met(Bindings),
    Failed,
    /// An expression has no value. That is not reported, because an earlier premise that fails
    /// usually exists to prevent it.
    Undefined,
}

fn try_later_premise(
    builder: &mut Builder<'_>,
    context: RuleContext<'_>,
    met: &[&Premise],
    premise: &Premise,
    (start, bindings): (&Bindings, &Bindings),
) -> SearchResult<Tried> {
    let is_joined = mentions(premise, |it| bindings.get(it).is_some() && start.get(it).is_none());
    let joined = [if is_joined { met } else { &[] }, &[premise]].concat();
    builder.allow_search(&joined, start)?;
    let evaluator = builder.evaluator();
    let found = match first_solution(evaluator, context, &[premise], bindings)? {
        None if is_joined => first_solution(evaluator, context, &joined, start)?,
        found => found,
    };
    Ok(match found {
        Some(found) => Tried::Met(found),
        None => match evaluator.check_premise(context, premise, bindings)?.evidence {
            Evidence::Undefined(_) => Tried::Undefined,
            _ => Tried::Failed,
        },
    })
}

fn is_positive(premise: &Premise) -> bool {
    matches!(premise.dataflow(), Dataflow::Match(_) | Dataflow::Or(_))
}

fn add_unbound(premise: &Premise, bindings: &Bindings, unknown: &mut Vec<Variable>) {
    premise.for_each_variable(&mut |it| unknown.extend(bindings.get(it).is_none().then_some(it)));
}

/// Whether a premise computes with a value that only the question gives. No data limits such a
/// value, so following the premise could lead from `(n 5)` to `(n 4)` and so on without end.
fn computes_with_question(premise: &Premise, bindings: &Bindings) -> bool {
    let mut found = false;
    premise.walk(&mut |inner| {
        let computed = inner.expressions().iter().filter(|it| matches!(it, Expression::Apply(..)));
        for expression in computed {
            expression.for_each_variable(&mut |it| {
                found |= bindings.get(it).is_some() && !bindings.is_bound_by_premise(it)
            });
        }
    });
    found
}

pub(super) fn first_solution(
    evaluator: &mut RuleEvaluator<'_>,
    context: RuleContext<'_>,
    premises: &[&Premise],
    start: &Bindings,
) -> SearchResult<Option<Bindings>> {
    let mut first = None;
    let outcome =
        evaluator.solve(context, premises.iter().copied(), start, &mut |evaluator, found| {
            let tests = premises.iter().filter(|it| positive_atom(it).is_none());
            let checks = tests
                .map(|premise| evaluator.check_premise(context, premise, found))
                .collect::<SearchResult<Vec<_>>>()?;
            first =
                (PremiseCheck::lowest_level(&checks) >= Level::Undecided).then(|| found.clone());
            if first.is_some() { Err(SearchStop::Done) } else { Ok(()) }
        });
    if outcome == Err(SearchStop::LimitReached) { Err(SearchStop::LimitReached) } else { Ok(first) }
}
