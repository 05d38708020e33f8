//! Finds the smallest changes of facts that flip the verdict on a literal.
//!
//! The search goes breadth first through sets of edits. An engine judges each set. If the set is no
//! solution, `edits` lists further edits, one of which every larger solution must contain. `values`
//! supplies the arguments of a new fact that the rules leave open.

mod edits;
mod values;

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::{HashMap, HashSet};

use self::edits::{Direction, EditSearch, current_facts, rival_goals};
use self::values::Values;
use super::evaluator::{DoubtSearch, GoalEvaluator};
use super::goal::Goal;
use super::inputs::{FactOverlay, SliceError};
use crate::engine::interface::{Refusal, RefusalKind};
use crate::engine::rule_index::StatementId;
use crate::theory::{Atom, Diagnostic, Literal, Rule, RuleKind, Signature, Symbol, Verdict};

const DEFAULT_MAX_CHANGES: usize = 3;
/// Every subset of a suggestion is verified, so the cost doubles with each change.
const MAX_CHANGES: usize = 8;
const MAX_SUGGESTIONS: usize = 50;
/// The most sets of edits that one search tries.
const MAX_TRIALS: usize = 2000;

/// Facts to add and to remove, which together flip a literal.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Suggestion {
    /// The facts to add.
    pub add: BTreeSet<Literal>,
    /// The facts to remove from every source that gives them.
    pub remove: BTreeSet<Literal>,
    /// Whether the new verdict would be undecided, or depend on a tie or a dropped instance.
    pub inconclusive: bool,
}

/// The answer of [`Reader::suggest`](super::Reader::suggest).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Suggestions {
    /// The smallest come first.
    pub suggestions: Vec<Suggestion>,
    /// False if a limit cut the search short.
    pub complete: bool,
    /// Names each predicate that has facts, but was left alone because rules conclude it too.
    pub warnings: Vec<Diagnostic>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Edit {
    Add(Literal),
    Remove(Literal),
}

impl Edit {
    fn fact(&self) -> &Literal {
        let (Self::Add(fact) | Self::Remove(fact)) = self;
        fact
    }
}

type Edits = BTreeSet<Edit>;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Outcome {
    Flipped {
        is_inconclusive: bool,
    },
    Unchanged,
    BreaksConstraint,
    /// A new fact contradicts another fact.
    Contradicts,
    LacksInput,
}

struct Search<'a> {
    base: &'a GoalEvaluator<'a>,
    literal: &'a Literal,
    was_proved: bool,
    predicates: &'a [Symbol],
    values: Values<'a>,
    outcomes: HashMap<Edits, Outcome>,
    tried: HashSet<Edits>,
    /// For each constraint that was needed, whether it is violated without any edit.
    standing: BTreeMap<StatementId, bool>,
    steps_left: u64,
    /// Each with whether it is inconclusive.
    found: Vec<(Edits, bool)>,
    is_cut: bool,
    /// The predicates that matter to the literal, but whose facts may not change.
    fixed: BTreeSet<Signature>,
}

impl GoalEvaluator<'_> {
    /// Only the facts of `predicates` change, or else those of the predicates without rules.
    pub fn suggest(
        &self,
        literal: &Literal,
        predicates: &[Symbol],
        max_changes: usize,
    ) -> Result<Suggestions, SliceError> {
        let mut errors = Vec::from_iter((max_changes > MAX_CHANGES).then(|| {
            Diagnostic::error(
                "too-many-changes",
                format!("a suggestion has at most {MAX_CHANGES} changes"),
            )
        }));
        for name in predicates {
            errors.extend(self.rule_index.unknown_name(name));
        }
        Refusal::unless_empty(RefusalKind::Invalid, errors)?;
        let asked = [Signature::of(literal)].into_iter();
        self.rule_index.requests().check_inputs(asked, &self.overlay.context)?;
        let mut search = Search {
            base: self,
            literal,
            was_proved: self.verdicts(std::slice::from_ref(literal))?[0][0].is_proved(),
            predicates,
            values: Values::new(self, literal),
            outcomes: HashMap::from([(Edits::new(), Outcome::Unchanged)]),
            tried: HashSet::new(),
            standing: BTreeMap::new(),
            steps_left: self.limits.steps,
            found: Vec::new(),
            is_cut: false,
            fixed: BTreeSet::new(),
        };
        match search.run(if max_changes == 0 { DEFAULT_MAX_CHANGES } else { max_changes }) {
            Err(
                SliceError::TooManySteps
                | SliceError::OutOfTime
                | SliceError::Refused(Refusal { kind: RefusalKind::Exhausted, .. }),
            ) => search.is_cut = true,
            outcome => outcome?,
        }
        search.found.sort_by_cached_key(|(edits, is_inconclusive)| {
            (edits.len(), *is_inconclusive, edits.clone())
        });
        let suggestions = (search.found.iter())
            .map(|(edits, inconclusive)| Suggestion {
                inconclusive: *inconclusive,
                ..Suggestion::of(edits)
            })
            .collect();
        let fixed = search.fixed.iter().filter(|_| predicates.is_empty());
        let warnings = fixed.filter_map(|it| self.warning_of_fixed_facts(it)).collect();
        Ok(Suggestions { suggestions, complete: !search.is_cut, warnings })
    }

    /// A predicate such as `member` often has both facts and rules, and its facts are then the ones
    /// that a user expects to change. Only the facts of theories and tables are cheap to detect.
    fn warning_of_fixed_facts(&self, predicate: &Signature) -> Option<Diagnostic> {
        let (rules, name) = (self.rule_index, predicate.name.as_str());
        let is_sealed = rules
            .requests()
            .check_context(&[Literal { predicate: predicate.name.clone(), ..Literal::default() }])
            .is_err();
        (rules.has_facts(predicate) && !is_sealed).then(|| {
            let message = format!(
                "no suggestion changes the facts of `{name}`, because rules conclude it too"
            );
            Diagnostic::warning("not-changed", message)
                .with_hint(format!("to allow that, give --change {name}"))
        })
    }

    /// Whether the body of a constraint is proved.
    fn violates(&self, constraint: &Rule) -> Result<bool, SliceError> {
        let predicate = Symbol::private("violated");
        let marker = Literal { predicate: predicate.clone(), ..Literal::default() };
        let head = Some(Atom { predicate, columns: [].into(), negated: false, windowed: false });
        let rule = Rule { label: None, kind: RuleKind::Defeasible, head, ..constraint.clone() };
        let slice = self.build_slice(self.recompute(), [], Some(&rule))?;
        self.in_new_engine(&slice, Some(&rule), |it| it.stored_verdict(&marker).is_proved())
    }
}

impl Suggestion {
    fn of(edits: &Edits) -> Self {
        let mut suggestion = Self::default();
        for edit in edits {
            match edit {
                Edit::Add(fact) => suggestion.add.insert(fact.clone()),
                Edit::Remove(fact) => suggestion.remove.insert(fact.clone()),
            };
        }
        suggestion
    }

    /// The overlay that results from making these changes.
    fn applied_to(&self, base: &FactOverlay) -> FactOverlay {
        let mut overlay = base.clone();
        overlay.context.retain(|it| !self.remove.contains(it));
        overlay.context.extend(self.add.iter().cloned());
        overlay.without.extend(self.remove.iter().map(|it| Goal::of_literal(it).pattern()));
        overlay
    }
}

impl Search<'_> {
    fn run(&mut self, max_changes: usize) -> Result<(), SliceError> {
        let mut level = vec![Edits::new()];
        for _ in 0..max_changes {
            for smaller in std::mem::take(&mut level) {
                let overlay = Suggestion::of(&smaller).applied_to(self.base.overlay);
                for (goal, direction) in self.next_goals(&smaller, &overlay)? {
                    for edit in self.edits_for((&goal, direction), &overlay)? {
                        level.extend(self.try_with(&smaller, edit)?);
                    }
                }
            }
        }
        Ok(())
    }

    /// Tries a set with one more edit. Returns the larger set if further edits may make it a solution.
    fn try_with(&mut self, smaller: &Edits, edit: Edit) -> Result<Option<Edits>, SliceError> {
        if smaller.iter().any(|it| it.fact() == edit.fact()) {
            return Ok(None);
        }
        let mut edits = smaller.clone();
        edits.insert(edit);
        if self.found.iter().any(|it| it.0.is_subset(&edits)) || !self.tried.insert(edits.clone()) {
            return Ok(None);
        } else if self.found.len() == MAX_SUGGESTIONS || self.tried.len() > MAX_TRIALS {
            return Err(SliceError::TooManySteps);
        }
        let Outcome::Flipped { is_inconclusive } = self.outcome(&edits)? else {
            return Ok(Some(edits));
        };
        if self.is_minimal(&edits)? {
            self.found.push((edits, is_inconclusive));
        }
        Ok(None)
    }

    /// A search that was cut may have missed a smaller solution, so the subsets are tried.
    fn is_minimal(&mut self, edits: &Edits) -> Result<bool, SliceError> {
        for chosen in 1..(1_usize << edits.len()) - 1 {
            let subset = edits.iter().enumerate().filter(|it| (chosen >> it.0) & 1 == 1);
            if let Outcome::Flipped { .. } =
                self.outcome(&subset.map(|it| it.1.clone()).collect())?
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Runs `work` with the edits in force, within what is left of the budget.
    fn with_edits<T>(
        &mut self,
        edits: &Edits,
        work: impl FnOnce(&GoalEvaluator<'_>) -> Result<T, SliceError>,
    ) -> Result<T, SliceError> {
        let base = self.base;
        let overlay = Suggestion::of(edits).applied_to(base.overlay);
        let evaluator = base.with_overlay(&overlay, self.steps_left).for_request(DoubtSearch::Find);
        if evaluator.limits.budget.time.is_zero() {
            return Err(SliceError::OutOfTime);
        } else if (base.limits.is_abandoned)() {
            return Err(SliceError::Abandoned);
        }
        let answer = work(&evaluator);
        self.steps_left = self.steps_left.saturating_sub(evaluator.steps());
        answer
    }

    /// The constraints that the edits can affect.
    fn constraints(&self, edits: &Edits) -> BTreeSet<StatementId> {
        let rules = self.base.rule_index;
        let reached = rules.dependents_of(edits.iter().map(|it| Signature::of(it.fact())));
        let all = reached.iter().flat_map(|it| rules.constraints_on(it)).copied();
        all.filter(|it| rules.rule(*it).disabled.is_none()).collect()
    }

    fn outcome(&mut self, edits: &Edits) -> Result<Outcome, SliceError> {
        if let Some(&known) = self.outcomes.get(edits) {
            return Ok(known);
        }
        let outcome = match self.judge(edits) {
            Err(SliceError::Refused(Refusal { kind: RefusalKind::MissingInput, .. })) => {
                Outcome::LacksInput
            }
            Err(SliceError::Refused(refusal)) if refusal.kind != RefusalKind::Exhausted => {
                Outcome::BreaksConstraint
            }
            outcome => outcome?,
        };
        self.outcomes.insert(edits.clone(), outcome);
        Ok(outcome)
    }

    fn judge(&mut self, edits: &Edits) -> Result<Outcome, SliceError> {
        let (base, literal) = (self.base, std::slice::from_ref(self.literal));
        let (verdict, doubts) =
            self.with_edits(edits, |it| Ok((it.verdicts(literal)?[0][0], it.take_drops().doubts)))?;
        if verdict.is_proved() == self.was_proved {
            return Ok(Outcome::Unchanged);
        } else if !self.contradicted_facts(edits)?.is_empty() {
            return Ok(Outcome::Contradicts);
        }
        // The evaluator has checked the additions. Only a removal can still have broken a constraint.
        let removals = edits.iter().filter(|it| matches!(it, Edit::Remove(_))).cloned().collect();
        for id in self.constraints(&removals) {
            let constraint = base.rule_index.rule(id);
            let was_violated = match self.standing.get(&id) {
                Some(&known) => known,
                None => self.with_edits(&Edits::new(), |it| it.violates(constraint))?,
            };
            self.standing.insert(id, was_violated);
            if !was_violated && self.with_edits(edits, |it| it.violates(constraint))? {
                return Ok(Outcome::BreaksConstraint);
            }
        }
        Ok(Outcome::Flipped {
            is_inconclusive: verdict == Verdict::Undecided || !doubts.is_empty(),
        })
    }

    /// The facts that are the opposite of a new fact, or give another value for its `unique` key.
    fn contradicted_facts(&mut self, edits: &Edits) -> Result<Vec<Literal>, SliceError> {
        let (base, suggestion) = (self.base, Suggestion::of(edits));
        let (overlay, mut found) = (suggestion.applied_to(base.overlay), Vec::new());
        for new in &suggestion.add {
            let goal = Goal::of_literal(new);
            let rivals = rival_goals(base, &goal).filter(|_| !new.negated);
            for rival in rivals.chain([goal.opposite()]) {
                let facts = current_facts(base, &overlay, &rival, &mut self.steps_left)?;
                found.extend(facts.into_iter().filter(|it| it != new && it.window.is_none()));
            }
        }
        Ok(found)
    }

    /// Returns goals, one of which has an edit that is in every solution that contains `edits`. The
    /// goals that the rules determine come before those whose values must be guessed.
    fn next_goals(
        &mut self,
        edits: &Edits,
        overlay: &FactOverlay,
    ) -> Result<Vec<(Goal, Direction)>, SliceError> {
        let outcome = self.outcome(edits)?;
        let mut search = EditSearch::new(self.base, overlay, self.predicates);
        match outcome {
            Outcome::Flipped { .. } | Outcome::Unchanged => {
                let direction = if self.was_proved { Direction::Down } else { Direction::Up };
                search.move_goal(Goal::of_literal(self.literal), direction);
            }
            Outcome::BreaksConstraint => {
                self.constraints(edits).into_iter().for_each(|it| search.falsify(it));
            }
            Outcome::Contradicts => {
                let facts = self.contradicted_facts(edits)?;
                facts.iter().for_each(|it| search.move_goal(Goal::of_literal(it), Direction::Down));
            }
            Outcome::LacksInput => edits.iter().for_each(|it| {
                search.move_goal(Goal::of_literal(it.fact()).unbound(), Direction::Up);
            }),
        }
        let mut goals = search.finish(&mut self.fixed, &mut self.steps_left)?;
        goals.sort_by_key(|it| it.0.arguments.iter().filter(|it| it.is_none()).count());
        Ok(goals)
    }

    /// The edits that add a match of a goal, or remove one.
    fn edits_for(
        &mut self,
        (goal, direction): (&Goal, Direction),
        overlay: &FactOverlay,
    ) -> Result<Vec<Edit>, SliceError> {
        let facts = current_facts(self.base, overlay, goal, &mut self.steps_left)?;
        let mut edits: Vec<_> = if direction == Direction::Up {
            let (all, is_cut) = self.values.instances(goal, &mut self.steps_left)?;
            self.is_cut |= is_cut;
            all.into_iter().filter(|it| !facts.contains(it)).map(Edit::Add).collect()
        } else {
            // A pattern cannot select a fact without also selecting its copies with a window.
            let windowed = facts.iter().filter(|it| it.window.is_some()).map(|it| &it.arguments);
            let windowed = BTreeSet::from_iter(windowed);
            self.is_cut |= !windowed.is_empty();
            let plain = facts.iter().filter(|it| !windowed.contains(&it.arguments));
            plain.cloned().map(Edit::Remove).collect()
        };
        // The facts of a sealed predicate cannot change.
        let requests = self.base.rule_index.requests();
        edits.retain(|it| requests.check_context(std::slice::from_ref(it.fact())).is_ok());
        Ok(edits)
    }
}
