//! Enumerates the bindings that satisfy a list of premises.
//!
//! The join evaluates literals and guards together. The other premises, such as an `or` or an
//! aggregate, are expanded one at a time, and the remaining premises are solved for each
//! alternative.

use super::bindings::Bindings;
use super::evaluator::{RuleEvaluator, SETUP_STEPS};
use super::premise::{RuleContext, SearchResult, positive_atom};
use crate::engine::join::{
    Binder, Body, Goal, Guard, Join, JoinContext, LiteralTest, Plan, PremiseKind, Registers,
    Subgoal, binders,
};
use crate::engine::model::{Level, Relation};
use crate::theory::{Aggregate, Atom, Expression, Premise};

/// A premise that is still to be solved.
#[derive(Clone, Copy)]
enum Task<'p> {
    Join(JoinTask<'p>),
    /// The join cannot evaluate this premise, so [`RuleEvaluator::expand`] tries each alternative.
    Expand(&'p Premise),
}

#[derive(Clone, Copy)]
enum JoinTask<'p> {
    Guard(&'p Premise, Guard<'p>),
    /// A positive premise, matched against the literals of one relation.
    Match(&'p Atom, Relation),
    /// An aggregate, matched against the relation of its results.
    Result(&'p Aggregate, Relation),
}

pub type Visitor<'v, 'a> = &'v mut dyn FnMut(&mut RuleEvaluator<'a>, &Bindings) -> SearchResult;

impl<'a> RuleEvaluator<'a> {
    /// Visits the bindings under which every premise is at least undecided. Absence tests are
    /// skipped, and the caller checks them.
    pub fn solve<'p>(
        &mut self,
        context: RuleContext<'_>,
        premises: impl IntoIterator<Item = &'p Premise>,
        bindings: &Bindings,
        visit: Visitor<'_, 'a>,
    ) -> SearchResult {
        let tasks: Vec<_> =
            premises.into_iter().flat_map(|premise| self.task(context, premise)).collect();
        self.solve_tasks(context, &tasks, bindings, visit)
    }

    fn task<'p>(&self, context: RuleContext<'_>, premise: &'p Premise) -> Option<Task<'p>> {
        match PremiseKind::of(premise) {
            PremiseKind::Literal(..) => {
                let atom = positive_atom(premise)?;
                match self.relations(atom, atom.negated, context.is_potential)[..] {
                    [only] => Some(Task::Join(JoinTask::Match(atom, only))),
                    _ => Some(Task::Expand(premise)),
                }
            }
            PremiseKind::UnlessAll(_) => None,
            PremiseKind::Guard(guard) => Some(Task::Join(JoinTask::Guard(premise, guard))),
            PremiseKind::Or(_) | PremiseKind::Aggregate(_) | PremiseKind::Clock(_) => {
                Some(Task::Expand(premise))
            }
        }
    }

    /// Recurses once for each premise that is expanded. The parsers bound the number of those
    /// premises.
    fn solve_tasks(
        &mut self,
        context: RuleContext<'_>,
        tasks: &[Task<'_>],
        bindings: &Bindings,
        visit: Visitor<'_, 'a>,
    ) -> SearchResult {
        let mut open = Vec::new();
        for &task in tasks {
            match self.test(context, task, bindings)? {
                Some(false) => return Ok(()),
                Some(true) => {}
                None => open.push(task),
            }
        }
        if open.is_empty() {
            return visit(self, bindings);
        }
        self.meter.spend(SETUP_STEPS + (open.len() * open.len()) as u64)?;

        let (mut plain, mut rest) = (Vec::new(), Vec::new());
        for task in open {
            match task {
                Task::Join(task) => plain.push(task),
                Task::Expand(_) => rest.push(task),
            }
        }
        let first_nested = rest.first().copied();
        let (body, waiting) = self.compile(plain, bindings, rest.is_empty());
        rest.extend(waiting.into_iter().map(Task::Join));
        match (body, first_nested) {
            (Some(body), _) => self.join(&body, bindings, &mut |evaluator, found| {
                evaluator.solve_tasks(context, &rest, found, visit)
            }),
            (None, Some(Task::Expand(premise))) => {
                self.expand(context, premise, &rest[1..], bindings, visit)
            }
            (None, _) => Ok(()),
        }
    }

    /// Returns whether a task is met, or `None` if the task can still bind a variable.
    fn test(
        &mut self,
        context: RuleContext<'_>,
        task: Task<'_>,
        bindings: &Bindings,
    ) -> SearchResult<Option<bool>> {
        let (mut is_closed, context) =
            (true, RuleContext { sufficient_level: Level::Undecided, ..context });
        let mut look_at = |variable| is_closed &= bindings.is_bound_by_premise(variable);
        match task {
            Task::Expand(premise) | Task::Join(JoinTask::Guard(premise, _)) => {
                premise.for_each_variable(&mut look_at)
            }
            Task::Join(JoinTask::Match(atom, _)) => {
                atom.columns.iter().for_each(|it| it.for_each_variable(&mut look_at))
            }
            Task::Join(JoinTask::Result(..)) => return Ok(None),
        }
        let check = match task {
            Task::Expand(premise) | Task::Join(JoinTask::Guard(premise, _)) if is_closed => {
                self.check_premise(context, premise, bindings)?
            }
            Task::Join(JoinTask::Match(atom, _)) if is_closed => {
                self.check_literal(context, atom, atom.negated, bindings)?
            }
            _ => return Ok(None),
        };
        Ok(Some(check.level >= Level::Undecided))
    }

    /// Compiles the tasks whose inputs are available into one join, and returns the other tasks
    /// too. If `is_last`, no later task can bind an input, so an argument that cannot be computed
    /// matches any value.
    fn compile<'p>(
        &mut self,
        mut tasks: Vec<JoinTask<'p>>,
        bindings: &Bindings,
        is_last: bool,
    ) -> (Option<Body>, Vec<JoinTask<'p>>) {
        let mut waiting = Vec::new();
        loop {
            let mut registers = Registers::for_variables(bindings.variables().count());
            let goals: Vec<_> =
                tasks.iter().map(|&task| self.goals(task, &mut registers)).collect();
            let gives =
                |variable| goals.iter().flatten().any(|goal| goal.outputs().contains(&variable));
            for variable in
                bindings.variables().filter(|&it| bindings.is_bound_by_premise(it) || !gives(it))
            {
                bindings.get(variable).into_iter().for_each(|value| registers.fix(variable, value));
            }
            let mut all = goals.concat();
            let binders = binders(&registers, &all);
            let is_ready =
                |goal: &Goal| goal.all_inputs(|it| binders[it.index()] != Binder::Nothing);
            match goals.iter().position(|goals| !goals.iter().all(is_ready)) {
                Some(unready) if !is_last => waiting.push(tasks.remove(unready)),
                _ => {
                    all.retain(is_ready);
                    return (
                        (!all.is_empty()).then(|| Body::new(registers, all)).flatten(),
                        waiting,
                    );
                }
            }
        }
    }

    fn goals(&mut self, task: JoinTask<'_>, registers: &mut Registers) -> Vec<Goal> {
        let mut goals = Vec::new();
        let (relation, columns) = match task {
            JoinTask::Guard(_, guard) => {
                guard.add_goals(registers, &mut goals, &mut self.terms);
                return goals;
            }
            JoinTask::Match(atom, relation) => {
                let mut columns = registers.columns(atom, &mut goals, &mut self.terms).into_vec();
                let width = self.view.model().catalog().predicate(relation).width();
                columns.resize_with(width, || {
                    registers.of(&Expression::Wildcard, &mut goals, &mut self.terms)
                });
                (relation, columns)
            }
            JoinTask::Result(aggregate, relation) => {
                (relation, [&aggregate.group[..], &[aggregate.result]].concat())
            }
        };
        goals.insert(
            0,
            Goal::Literal(LiteralTest::Holds, Subgoal { relation, columns: columns.into() }),
        );
        goals
    }

    fn join(&mut self, body: &Body, bindings: &Bindings, visit: Visitor<'_, 'a>) -> SearchResult {
        let given: Vec<_> =
            bindings.variables().filter(|&it| matches!(body.binder(it), Binder::Goal(_))).collect();
        let (asked, values): (Vec<_>, Vec<_>) =
            given.iter().filter_map(|&it| Some((it, bindings.get(it)?))).unzip();
        let (mut plan, mut join) = (
            Plan::new(body, &asked, None),
            Join::new(Level::Undecided, self.view.options().chase_depth),
        );
        join.start(body, &plan, &values, None);
        let model = self.view.model();
        while join.advance(
            &mut plan,
            &mut JoinContext { body, model, terms: &mut self.terms, meter: &mut self.meter },
        )? {
            let mut found = bindings.clone();
            given
                .iter()
                .for_each(|&variable| _ = found.bind_from_premise(variable, join.value(variable)));
            visit(self, &found)?;
        }
        Ok(())
    }

    /// Solves `rest` once for each alternative of a premise that the join cannot evaluate.
    fn expand(
        &mut self,
        context: RuleContext<'_>,
        premise: &Premise,
        rest: &[Task<'_>],
        bindings: &Bindings,
        visit: Visitor<'_, 'a>,
    ) -> SearchResult {
        let cases: Vec<Vec<_>> = match premise {
            Premise::Holds(atom) => {
                let relations = self.relations(atom, atom.negated, context.is_potential);
                relations
                    .into_iter()
                    .map(|relation| vec![Task::Join(JoinTask::Match(atom, relation))])
                    .collect()
            }
            Premise::Or(cases) => cases
                .iter()
                .map(|case| case.iter().flat_map(|it| self.task(context, it)).collect())
                .collect(),
            Premise::Aggregate(aggregate) if aggregate.group_is_given => {
                let (aggregate_value, mut found) =
                    (self.aggregate_value(context, aggregate, bindings)?, bindings.clone());
                let is_met = aggregate_value
                    .is_ok_and(|(value, _)| found.bind_from_premise(aggregate.result, value));
                return if is_met {
                    self.solve_tasks(context, rest, &found, visit)
                } else {
                    Ok(())
                };
            }
            Premise::Aggregate(aggregate) => Vec::from_iter(
                self.aggregator(context, aggregate)
                    .map(|(_, _, results)| vec![Task::Join(JoinTask::Result(aggregate, results))]),
            ),
            Premise::Unless(_)
            | Premise::UnlessOrDenied(_)
            | Premise::Bind(..)
            | Premise::Compare(..)
            | Premise::Test(_)
            | Premise::Clock(_)
            | Premise::UnlessAll(_) => Vec::from_iter(
                (self.check_premise(context, premise, bindings)?.level >= Level::Undecided)
                    .then(Vec::new),
            ),
        };
        cases.into_iter().try_for_each(|case| {
            self.solve_tasks(context, &[&case, rest].concat(), bindings, visit)
        })
    }
}
