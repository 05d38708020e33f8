//! Finds the instances of one rule, by joining its premises depth first.

use std::ops::ControlFlow;

use smallvec::SmallVec;

use super::cache::Answer;
use super::dictionary::{Goal, UNKNOWN};
use super::plan::{AtomPlan, Bindings, NO_BINDINGS, Positions, PremisePlan, RulePlan};
use super::state::{DirectEvaluation, FEW_ROWS, MAX_ROWS, MAX_STEPS, Outcome, Stop, require};
use crate::engine::slice::bindings::PartialBindings;
use crate::theory::{Expression, Premise, Verdict};

/// The most steps for a trial of a goal that may make a better first premise.
const TRIAL_STEPS: u64 = 250;
/// The most premises that may be under evaluation at once, which bounds the stack.
const MAX_DEPTH: usize = 64;

/// The search for the instances of one rule that conclude a match of one goal.
pub struct Instances<'s> {
    rule: &'s RulePlan,
    goal: Goal,
    /// The rows that the goal gained in the last round, if the rule may read its own goal.
    newest: Option<&'s [Answer]>,
    /// The search ends at an instance with this verdict.
    enough: Option<Verdict>,
    pub has_read_own_goal: bool,
    pub found: Vec<Answer>,
}

/// An instance of which some premises have been evaluated.
#[derive(Clone, Copy)]
struct PartialInstance {
    remaining: Positions,
    values: Bindings,
    /// The weakest verdict of the premises so far.
    verdict: Verdict,
}

/// A positive premise, and its goal under the present bindings.
#[derive(Clone, Copy)]
struct Choice<'s> {
    at: usize,
    atom: &'s AtomPlan,
    is_repeated: bool,
    goal: Goal,
}

impl DirectEvaluation<'_> {
    pub(super) fn instances<'s>(
        &mut self,
        rule: &'s RulePlan,
        goal: Goal,
        newest: Option<&'s [Answer]>,
        may_stop: bool,
    ) -> Outcome<Instances<'s>> {
        let (enough, found) = (may_stop.then(|| rule.strongest()), Vec::new());
        let mut search = Instances { rule, goal, newest, enough, has_read_own_goal: false, found };
        if let Some(values) = rule.head.unify(&goal.arguments, NO_BINDINGS) {
            let (remaining, verdict) = (rule.whole_body(), rule.strongest());
            let _ = self.join(&mut search, PartialInstance { remaining, values, verdict })?;
        }
        Ok(search)
    }

    /// Evaluates the remaining premises: guards as soon as possible, then matches, and absence last.
    fn join(
        &mut self,
        search: &mut Instances<'_>,
        mut instance: PartialInstance,
    ) -> Outcome<ControlFlow<()>> {
        self.spend(1 + instance.remaining.len() / 4)?;
        if !self.apply_guards(search.rule, &mut instance)? {
            return Ok(ControlFlow::Continue(()));
        }
        require(self.depth < MAX_DEPTH)?;
        self.depth += 1;
        let flow = self.choose(search, &instance).and_then(|choice| match choice {
            Some(choice) => self.join_matches(search, choice, &instance),
            None => self.conclude(search, &instance),
        });
        self.depth -= 1;
        flow
    }

    /// Applies the guards whose operands are known, and returns whether they all hold.
    fn apply_guards(&mut self, plan: &RulePlan, instance: &mut PartialInstance) -> Outcome<bool> {
        let guards = |remaining| {
            plan.premises(remaining).filter(|it| matches!(it.1, PremisePlan::Guard)).map(|it| it.0)
        };
        if guards(instance.remaining).next().is_none() {
            return Ok(true);
        }
        let rule = self.rule_index.rule(plan.id);
        let values = &mut instance.values[..rule.variables.len()];
        let mut terms: PartialBindings =
            values.iter().map(|&it| self.cache.dictionary.term(it).cloned()).collect();
        loop {
            let is_ready = |&at: &usize| {
                let guard = &rule.body[at];
                (self.may_call_functions || !calls_function(guard)) && terms.can_evaluate(guard)
            };
            let Some(at) = guards(instance.remaining).find(is_ready) else { break };
            instance.remaining = instance.remaining.without(at);
            self.spend(instance.remaining.len() / 4)?;
            // An equality may bind its variable the first time, and then has a truth value.
            let mut apply = || terms.apply_guard(&rule.body[at], &mut self.calls);
            if !apply().or_else(apply).ok_or(Stop::Declined)? {
                return Ok(false);
            }
        }
        for (value, term) in values.iter_mut().zip(terms.iter()).filter(|it| *it.0 == UNKNOWN) {
            *value = term.map_or(UNKNOWN, |it| self.cache.dictionary.value(it));
        }
        Ok(true)
    }

    /// Continues a join with each match of one premise.
    fn join_matches(
        &mut self,
        search: &mut Instances<'_>,
        Choice { at, atom, is_repeated, goal }: Choice<'_>,
        instance: &PartialInstance,
    ) -> Outcome<ControlFlow<()>> {
        let (rule, remaining) = (search.rule, instance.remaining.without(at));
        let newest = search.newest.filter(|_| goal == search.goal);
        if newest.is_some() {
            // With two recursive premises, the newest rows would also have to meet the older ones.
            require(!is_repeated)?;
            search.has_read_own_goal = true;
        }
        let mut follow = |this: &mut Self, rows: &[Answer]| {
            for (row, own) in rows {
                let verdict = instance.verdict.min(*own);
                if let Some(values) = atom.unify(row, instance.values)
                    && this.join(search, PartialInstance { remaining, values, verdict })?.is_break()
                {
                    return Ok(ControlFlow::Break(()));
                }
            }
            Ok(ControlFlow::Continue(()))
        };
        if let Some(rows) = newest {
            return follow(self, rows);
        } else if self.traits(goal).is_recomputed {
            let rows = self.answers(goal)?;
            return follow(self, &rows);
        }
        let (first, are_all) = self.given(goal, FEW_ROWS)?;
        let flow = follow(self, &first)?;
        if are_all || flow.is_break() {
            return Ok(flow);
        }
        // The walk has indexes for the guards on a large premise.
        let is_atom = |it| matches!(it, &PremisePlan::Match { .. } | &PremisePlan::Absence(_));
        require(rule.premises(remaining).all(|it| is_atom(it.1)))?;
        let (all, are_all) = self.given(goal, MAX_ROWS)?;
        require(are_all)?;
        follow(self, &all[first.len()..])
    }

    /// Tests the absences, which must be the only premises left, and records the instance.
    fn conclude(
        &mut self,
        search: &mut Instances<'_>,
        &PartialInstance { remaining, values, verdict }: &PartialInstance,
    ) -> Outcome<ControlFlow<()>> {
        let rule = search.rule;
        require(rule.premises(remaining).all(|it| matches!(it.1, PremisePlan::Absence(_))))?;
        for (_, premise) in rule.premises(remaining) {
            if let PremisePlan::Absence(atom) = premise
                && self.is_present(atom, values)?
            {
                return Ok(ControlFlow::Continue(()));
            }
        }
        let verdict = if remaining.is_empty() { verdict } else { Verdict::Defeasible };
        let head = rule.head.goal(&values);
        require(head.is_ground())?;
        search.found.push((head.arguments, verdict));
        let is_enough = search.enough.is_some_and(|it| verdict >= it);
        Ok(if is_enough { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    }

    fn is_present(&mut self, atom: &AtomPlan, values: Bindings) -> Outcome<bool> {
        let (rows, are_all) = self.rows(atom.goal(&values), FEW_ROWS)?;
        let has_match = rows.iter().any(|it| atom.unify(&it.0, values).is_some());
        require(are_all || has_match).map(|()| has_match)
    }

    /// Chooses the positive premise with the fewest rows.
    fn choose<'s>(
        &mut self,
        search: &Instances<'s>,
        instance: &PartialInstance,
    ) -> Outcome<Option<Choice<'s>>> {
        let mut all = SmallVec::<[_; 3]>::new();
        for (at, premise) in search.rule.premises(instance.remaining) {
            if let &PremisePlan::Match { ref atom, is_repeated } = premise {
                all.push(Choice { at, atom, is_repeated, goal: atom.goal(&instance.values) });
            }
        }
        if all.len() <= 1 {
            return Ok(all.pop());
        }
        let ground = || all.iter().filter(|it| it.goal.is_ground());
        let obvious = (all.iter().find(|it| search.newest.is_some() && it.goal == search.goal))
            .or_else(|| ground().find(|it| !self.traits(it.goal).is_recomputed))
            .or_else(|| ground().next());
        if obvious.is_some() {
            return Ok(obvious.copied());
        }
        let mut best = (usize::MAX, 0);
        for is_recomputed in [false, true] {
            for (index, choice) in all.iter().enumerate() {
                if best.0 > 1 && self.traits(choice.goal).is_recomputed == is_recomputed {
                    best = best.min((self.count_rows(choice.goal, is_recomputed)?, index));
                }
            }
        }
        Ok(Some(all[best.1]))
    }

    /// Counts the rows of a goal. A goal whose rows are costly to count gets a number above all real
    /// counts, which is lower the narrower the goal looks.
    fn count_rows(&mut self, goal: Goal, is_recomputed: bool) -> Outcome<usize> {
        let many = 4 * MAX_STEPS as usize + 2 * usize::from(goal.is_unbound());
        if !is_recomputed {
            let (rows, are_all) = self.given(goal, FEW_ROWS)?;
            return Ok(if are_all { rows.len() } else { many });
        } else if let Some(Some(rows)) = self.tables.get(&goal) {
            return Ok(rows.len());
        } else if self.is_in_trial || !self.tried.insert(goal) {
            return Ok(many + 1);
        }
        let last_step = self.last_step;
        (self.is_in_trial, self.last_step) = (true, last_step.min(self.steps() + TRIAL_STEPS));
        let outcome = self.answers(goal);
        (self.is_in_trial, self.last_step) = (false, last_step);
        match outcome {
            Err(Stop::Declined) => Ok(many + 1),
            outcome => Ok(outcome?.len()),
        }
    }
}

fn calls_function(guard: &Premise) -> bool {
    let is_call = |it: &Expression| matches!(it, Expression::Apply(..));
    matches!(guard, Premise::Test(_)) || guard.expressions().iter().any(is_call)
}
