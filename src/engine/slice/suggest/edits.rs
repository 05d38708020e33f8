//! Finds the facts whose addition or removal can move a verdict in one direction.
//!
//! The search goes from a goal down through the rules. It joins only the premises that no rule
//! concludes, and so needs no verdicts. Where such a premise has no match, the rest of its rule
//! cannot matter until a match is added, and the search leaves the rest to a later round.

use std::collections::{BTreeSet, VecDeque};

use hashbrown::{HashMap, HashSet};

use crate::engine::rule_index::{StatementId, signature};
use crate::engine::slice::bindings::{CallCounter, PartialBindings, Row};
use crate::engine::slice::evaluator::GoalEvaluator;
use crate::engine::slice::goal::{Goal, row_of};
use crate::engine::slice::inputs::{FactOverlay, SliceError};
use crate::theory::{Atom, Literal, Premise, Signature, Symbol, Verdict};

/// Whether more should be proved, or less.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Direction {
    Up,
    Down,
}

const BOTH: [Direction; 2] = [Direction::Up, Direction::Down];

impl Direction {
    fn reversed(self) -> Self {
        if self == Self::Up { Self::Down } else { Self::Up }
    }
}

enum Task<'a> {
    Goal(Goal, Direction),
    Body(Vec<&'a Premise>, PartialBindings, Direction),
}

pub fn spend(steps_left: &mut u64) -> Result<(), SliceError> {
    *steps_left = steps_left.checked_sub(1).ok_or(SliceError::TooManySteps)?;
    Ok(())
}

/// Whether a stored literal of this predicate can be something other than a fact.
pub fn is_concluded(base: &GoalEvaluator<'_>, predicate: &Signature) -> bool {
    base.rule_index.is_derived(predicate) || predicate.dual().is_some()
}

/// The facts that match a goal under an overlay.
pub fn current_facts(
    base: &GoalEvaluator<'_>,
    overlay: &FactOverlay,
    goal: &Goal,
    steps_left: &mut u64,
) -> Result<BTreeSet<Literal>, SliceError> {
    let (pattern, is_concluded) = (goal.pattern(), is_concluded(base, &goal.signature));
    let mut facts =
        BTreeSet::from_iter(overlay.started.iter().filter(|it| pattern.matches(it)).cloned());
    base.stored.visit_matches(&pattern, &mut |literal, verdict| {
        let is_fact = verdict == Verdict::Definite
            && (!base.rule_index.statements_of(&literal).is_empty()
                || !overlay.expired.contains(&literal)
                    && (!is_concluded || base.stored.assertion(&literal)?.is_some()));
        facts.extend(is_fact.then_some(literal));
        spend(steps_left)
    })?;
    facts.retain(|it| !overlay.hides(it));
    facts.extend(overlay.context.iter().filter(|it| pattern.matches(it)).cloned());
    Ok(facts)
}

/// For each `unique` of a goal's predicate, the goal for all values of the same key.
pub fn rival_goals<'a>(
    base: &GoalEvaluator<'a>,
    goal: &'a Goal,
) -> impl Iterator<Item = Goal> + use<'a> {
    let rules = base.rule_index;
    rules.uniques(&goal.signature).iter().map(move |&id| {
        let keys = goal.arguments.iter().zip(&rules.unique(id).is_key);
        let arguments = keys.map(|(value, &is_key)| value.clone().filter(|_| is_key)).collect();
        Goal { arguments, negated: false, ..goal.clone() }
    })
}

pub struct EditSearch<'a> {
    base: &'a GoalEvaluator<'a>,
    overlay: &'a FactOverlay,
    predicates: &'a [Symbol],
    tasks: VecDeque<Task<'a>>,
    seen: HashSet<(Goal, Direction)>,
    calls: CallCounter,
    /// The new facts that would join with a conclusion that already holds.
    joining: Vec<Goal>,
    matches: HashMap<Goal, Vec<Row>>,
}

impl<'a> EditSearch<'a> {
    pub fn new(
        base: &'a GoalEvaluator<'a>,
        overlay: &'a FactOverlay,
        predicates: &'a [Symbol],
    ) -> Self {
        let (tasks, seen, calls, joining, matches) = Default::default();
        Self { base, overlay, predicates, tasks, seen, calls, joining, matches }
    }

    pub fn move_goal(&mut self, goal: Goal, direction: Direction) {
        if self.seen.insert((goal.clone(), direction)) {
            self.tasks.push_back(Task::Goal(goal, direction));
        }
    }

    pub fn falsify(&mut self, constraint: StatementId) {
        let rule = self.base.rule_index.rule(constraint);
        self.move_body(&rule.body, PartialBindings::unknown(rule), Direction::Down);
    }

    fn move_body(&mut self, body: &'a [Premise], values: PartialBindings, direction: Direction) {
        self.tasks.push_back(Task::Body(body.iter().collect(), values, direction));
    }

    /// Returns the goals whose facts may change: `Up` to add one, and `Down` to remove one. The
    /// predicates of the other goals are added to `fixed`.
    pub fn finish(
        mut self,
        fixed: &mut BTreeSet<Signature>,
        steps_left: &mut u64,
    ) -> Result<Vec<(Goal, Direction)>, SliceError> {
        let mut changeable = Vec::new();
        while let Some(task) = self.tasks.pop_front() {
            spend(steps_left)?;
            if self.base.budget().time.is_zero() {
                return Err(SliceError::OutOfTime);
            }
            match task {
                Task::Goal(goal, direction) => {
                    self.expand_goal(&goal, direction);
                    match self.can_change(&goal.signature) {
                        true => changeable.push((goal, direction)),
                        false => _ = fixed.insert(goal.signature),
                    }
                }
                Task::Body(body, values, direction) => {
                    self.expand_body(body, values, direction, steps_left)?;
                }
            }
        }
        changeable.extend(self.joining.into_iter().map(|it| (it, Direction::Up)));
        Ok(changeable)
    }

    fn can_change(&self, predicate: &Signature) -> bool {
        match self.predicates {
            [] => !self.base.rule_index.is_derived(predicate),
            names => names.contains(&predicate.name),
        }
    }

    fn expand_goal(&mut self, goal: &Goal, direction: Direction) {
        let rules = self.base.rule_index;
        if let Some(signature) = goal.signature.dual() {
            self.move_goal(Goal { signature, ..goal.opposite() }, direction);
        }
        if !rules.is_derived(&goal.signature) {
            return;
        }
        self.move_goal(goal.opposite(), direction.reversed());
        for rivals in rival_goals(self.base, goal) {
            BOTH.into_iter().for_each(|it| self.move_goal(rivals.clone(), it));
        }
        for id in rules.rules_for(&goal.signature, goal.negated, &goal.arguments) {
            let rule = rules.rule(id);
            let head = rule.head.as_ref().filter(|_| rule.disabled.is_none());
            let values =
                head.and_then(|it| PartialBindings::unknown(rule).fitting(it, &goal.arguments));
            values.into_iter().for_each(|it| self.move_body(&rule.body, it, direction));
        }
    }

    fn goal(&mut self, atom: &Atom, values: &PartialBindings) -> Goal {
        let arguments = values.row(atom, &mut self.calls);
        Goal { signature: signature(atom), negated: atom.negated, arguments }
    }

    fn expand_body(
        &mut self,
        mut body: Vec<&'a Premise>,
        mut values: PartialBindings,
        direction: Direction,
        steps_left: &mut u64,
    ) -> Result<(), SliceError> {
        if body.iter().any(|it| values.apply_guard(it, &mut self.calls) == Some(false)) {
            return Ok(());
        }
        let joinable = body.iter().enumerate().filter_map(|(at, &premise)| match premise {
            Premise::Holds(atom) if !is_concluded(self.base, &signature(atom)) => Some((at, atom)),
            _ => None,
        });
        let cheapest = joinable.min_by_key(|(_, atom)| {
            let unknown = atom.columns.iter().filter(|it| !values.is_known(it)).count();
            (
                unknown > 0 && unknown == atom.columns.len(),
                unknown,
                self.can_change(&signature(atom)),
            )
        });
        let Some((at, atom)) = cheapest else {
            body.into_iter().for_each(|it| self.expand_premise(it, &values, direction));
            return Ok(());
        };
        body.remove(at);
        let goal = self.goal(atom, &values);
        for fact in current_facts(self.base, self.overlay, &goal, steps_left)? {
            let extended = values.fitting(atom, &row_of(&fact));
            self.tasks.extend(extended.map(|it| Task::Body(body.clone(), it, direction)));
        }
        if direction == Direction::Up && !goal.is_ground() && self.can_change(&goal.signature) {
            self.add_joining_facts(atom, (&body, &values), steps_left)?;
        }
        self.move_goal(goal, direction);
        Ok(())
    }

    /// Fills the open arguments of a new fact from what the rule's other premises already match. On
    /// large data, guessing would seldom hit those values.
    fn add_joining_facts(
        &mut self,
        new: &Atom,
        (others, values): (&[&Premise], &PartialBindings),
        steps_left: &mut u64,
    ) -> Result<(), SliceError> {
        for premise in others {
            let Premise::Holds(other) = premise else { continue };
            let goal = self.goal(other, values);
            if goal.is_ground() || goal.is_unbound() {
                continue;
            } else if !self.matches.contains_key(&goal) {
                let evaluator = self.base.with_overlay(self.overlay, *steps_left);
                self.matches.insert(goal.clone(), evaluator.directly(|it| it.some_matches(&goal))?);
                *steps_left = steps_left.saturating_sub(evaluator.steps());
            }
            for values in self.matches[&goal].iter().filter_map(|it| values.fitting(other, it)) {
                spend(steps_left)?;
                let arguments = values.row(new, &mut self.calls);
                let fact = Goal { signature: signature(new), negated: new.negated, arguments };
                self.joining.extend(fact.is_ground().then_some(fact));
            }
        }
        Ok(())
    }

    fn expand_premise(
        &mut self,
        premise: &'a Premise,
        values: &PartialBindings,
        direction: Direction,
    ) {
        match premise {
            Premise::Holds(atom) => {
                let goal = self.goal(atom, values);
                self.move_goal(goal, direction);
            }
            Premise::Unless(atom) => {
                let goal = self.goal(atom, values);
                self.move_goal(goal, direction.reversed());
            }
            Premise::UnlessOrDenied(atom) => {
                let goal = self.goal(atom, values);
                self.move_goal(goal.opposite(), direction);
                self.move_goal(goal, direction.reversed());
            }
            Premise::Or(cases) => {
                cases.iter().for_each(|it| self.move_body(it, values.clone(), direction));
            }
            Premise::UnlessAll(body) => self.move_body(body, values.clone(), direction.reversed()),
            Premise::Aggregate(aggregate) => {
                BOTH.into_iter().for_each(|it| self.move_body(&aggregate.body, values.clone(), it));
            }
            Premise::Bind(..) | Premise::Compare(..) | Premise::Test(_) | Premise::Clock(_) => {}
        }
    }
}
