//! Finds the verdicts on ground literals without a slice and without an engine, where that is simple.
//!
//! The evaluation goes depth first, and remembers the proved rows of each goal. It knows only two
//! truth values. It therefore *declines* a literal as soon as it meets anything that needs more: a
//! tie, an undecided literal, an expression without a value, a cycle through several goals, a
//! window, a duty, a `unique`, arithmetic, or a nested premise. It also declines a literal that takes
//! many steps, and, under a context, a rule that could drop an instance. The caller then builds a
//! slice, so an answer from here never depends on a doubt.

use std::ops::ControlFlow;
use std::rc::Rc;

use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use super::bindings::{CallCounter, PartialBindings, Row};
use super::claims::Claim;
use super::facts::BaseFacts;
use super::goal::{Goal, GoalTable, row_of};
use super::inputs::{SliceError, SliceLimits};
use super::lookups::Lookups;
use super::search::is_exact;
use super::steps::Steps;
use crate::engine::rule_index::{RuleIndex, StatementId, signature};
use crate::theory::{
    Atom, Comparison, Expression, Literal, Modality, Premise, Rule, RuleKind, Term, Verdict,
};

/// The most steps for one literal, and for a trial of a goal that may make a better first premise.
const MAX_STEPS: u64 = 800;
const TRIAL_STEPS: u64 = 250;
/// Each literal that is answered allows the declined ones of its batch this many further steps.
const STEPS_PER_ANSWER: u64 = 100;
/// The rows that are read to choose a premise, and the most rows of a premise that is chosen.
const FEW_ROWS: usize = 8;
const MAX_ROWS: usize = 256;
/// The most premises that may be under evaluation at once, which bounds the stack.
const MAX_DEPTH: usize = 64;

enum Stop {
    Declined,
    Failed(SliceError),
}

impl From<SliceError> for Stop {
    fn from(error: SliceError) -> Self {
        Self::Failed(error)
    }
}

type Outcome<T> = Result<T, Stop>;

fn require(is_simple: bool) -> Outcome<()> {
    if is_simple { Ok(()) } else { Err(Stop::Declined) }
}

/// Proved rows with their verdicts.
type Answers = Vec<(Row, Verdict)>;
type Premises<'a> = SmallVec<[&'a Premise; 6]>;

/// The search for the instances of one rule that conclude a match of one goal.
struct Instances<'s> {
    rule: &'s Rule,
    goal: &'s Goal,
    /// The rows that the goal gained in the last round, if the rule may read its own goal.
    newest: Option<&'s [(Row, Verdict)]>,
    has_read_own_goal: bool,
    /// The search ends at an instance with this verdict.
    enough: Option<Verdict>,
    found: Answers,
}

/// The claims for the matches of a goal, in the order in which they were found.
#[derive(Default)]
struct Candidates {
    all: Vec<Candidate>,
    /// The positions in `all`. A ground goal has at most one candidate, and needs no map.
    positions: HashMap<Row, usize>,
}

struct Candidate {
    row: Row,
    claim: Claim,
    /// The claim for the opposite, once it is needed.
    opposite: Option<Claim>,
    verdict: Verdict,
}

impl Candidates {
    fn claim(&mut self, goal: &Goal, row: Row) -> &mut Claim {
        let at = match goal.is_ground() {
            true => 0,
            false => *self.positions.entry(row.clone()).or_insert(self.all.len()),
        };
        if at == self.all.len() {
            let (claim, verdict) = (Claim::default(), Verdict::Unproved);
            self.all.push(Candidate { row, claim, opposite: None, verdict });
        }
        &mut self.all[at].claim
    }
}

/// The strongest verdict that an instance of a rule can have.
fn strongest(rule: &Rule) -> Verdict {
    if rule.kind == RuleKind::Strict { Verdict::Definite } else { Verdict::Defeasible }
}

fn can_lack_value(premise: &Premise) -> bool {
    let is_total =
        matches!(premise, Premise::Compare(Comparison::Equal | Comparison::NotEqual, ..))
            || premise.atom().is_some();
    !is_total || premise.expressions().iter().any(|it| matches!(it, Expression::Apply(..)))
}

/// The state of the evaluation, which all literals of one question share.
pub struct DirectEvaluation<'a> {
    rule_index: &'a RuleIndex,
    facts: BaseFacts<'a>,
    lookups: Lookups<'a>,
    steps: Steps<'a>,
    may_call_functions: bool,
    calls: CallCounter,
    /// The answers of the recomputed goals. A goal that is under evaluation has `None`.
    tables: GoalTable<Option<Rc<Answers>>>,
    no_answers: Rc<Answers>,
    tried: HashSet<Goal>,
    is_in_trial: bool,
    /// The count of steps at which the present literal or trial is declined.
    last_step: u64,
    /// The steps that declined literals may still take.
    spare_steps: u64,
    depth: usize,
}

/// Methods that evaluate goals.
impl<'a> DirectEvaluation<'a> {
    pub fn new(
        rule_index: &'a RuleIndex,
        facts: BaseFacts<'a>,
        limits: SliceLimits<'a>,
        may_call_functions: bool,
    ) -> Self {
        Self {
            rule_index,
            lookups: Lookups::new(facts.stored),
            facts,
            steps: Steps::new(limits),
            may_call_functions,
            calls: CallCounter::default(),
            tables: GoalTable::default(),
            no_answers: Rc::default(),
            tried: HashSet::new(),
            is_in_trial: false,
            last_step: 0,
            // The walk gets at least half of the budget.
            spare_steps: (4 * MAX_STEPS).min(limits.steps / 2),
            depth: 0,
        }
    }

    pub fn steps(&self) -> u64 {
        self.steps.taken()
    }

    /// The verdicts on a literal and on its opposite, or `None` if the literal is declined.
    pub fn verdicts(&mut self, literal: &Literal) -> Result<Option<[Verdict; 2]>, SliceError> {
        if self.spare_steps == 0 || literal.window.is_some() {
            return Ok(None);
        }
        let (goal, before) = (Goal::of_literal(literal), self.steps());
        self.last_step = before + self.spare_steps.min(MAX_STEPS);
        match self.verdict(&goal).and_then(|own| Ok([own, self.verdict(&goal.opposite())?])) {
            Ok(verdicts) => {
                self.spare_steps += STEPS_PER_ANSWER;
                Ok(Some(verdicts))
            }
            Err(Stop::Declined) => {
                self.spare_steps = self.spare_steps.saturating_sub(self.steps() - before);
                Ok(None)
            }
            Err(Stop::Failed(error)) => Err(error),
        }
    }

    fn spend(&mut self, steps: usize) -> Outcome<()> {
        self.steps.spend(steps)?;
        require(self.steps() <= self.last_step)
    }

    fn verdict(&mut self, goal: &Goal) -> Outcome<Verdict> {
        let first = |rows: &Answers| rows.first().map_or(Verdict::Unproved, |it| it.1);
        Ok(match self.facts.is_recomputed(&goal.signature) {
            true => first(&*self.answers(goal)?),
            false => first(&self.given(goal, false, FEW_ROWS)?.0),
        })
    }

    /// Returns the first rows that the overlay and the store have for a goal, and whether those are
    /// all. A recomputed goal gets only its facts.
    fn given(&mut self, goal: &Goal, is_recomputed: bool, most: usize) -> Outcome<(Answers, bool)> {
        let mut rows = Answers::new();
        for (fact, _) in self.facts.added_matching(goal).iter().take(MAX_ROWS + 1) {
            require(fact.window.is_none() && rows.len() < MAX_ROWS)?;
            rows.push((row_of(fact), Verdict::Definite));
        }
        // An on-demand predicate seldom has facts, and one lookup shows that for all of its goals.
        if is_recomputed
            && self.rule_index.is_on_demand(&goal.signature)
            && self.lookups.read(&goal.unbound(), 0, &mut self.steps)?.rows.is_empty()
        {
            return Ok((rows, true));
        }
        let stored = self.lookups.read(goal, most, &mut self.steps)?;
        for row in stored.rows.iter() {
            let verdict = self.facts.verdict_of(row, is_recomputed)?;
            require(row.literal.window.is_none() && verdict != Verdict::Undecided)?;
            rows.extend(verdict.is_proved().then(|| (row_of(&row.literal), verdict)));
        }
        Ok((rows, stored.is_complete))
    }

    /// The proved rows of a recomputed goal.
    fn answers(&mut self, goal: &Goal) -> Outcome<Rc<Answers>> {
        if let Some(known) = self.tables.get(goal) {
            return known.clone().ok_or(Stop::Declined);
        }
        let general = self.tables.subsuming(goal).find_map(Option::clone);
        if let Some(general) = general {
            self.spend(general.len() / FEW_ROWS)?;
            return Ok(Rc::new(Vec::from_iter(
                general.iter().find(|it| it.0 == goal.arguments).cloned(),
            )));
        }
        self.tables.insert(goal.clone(), None);
        match self.evaluate(goal) {
            Ok(rows) => {
                let rows = if rows.is_empty() { Rc::clone(&self.no_answers) } else { rows.into() };
                self.tables.insert(goal.clone(), Some(Rc::clone(&rows)));
                Ok(rows)
            }
            Err(stop) => {
                self.tables.remove(goal);
                Err(stop)
            }
        }
    }

    /// The rules that may conclude a match of a goal.
    fn rules_for(&mut self, goal: &Goal) -> Outcome<Vec<StatementId>> {
        let index = self.rule_index;
        let mut rules = index.rules_for(&goal.signature, goal.negated, &goal.arguments);
        self.spend(rules.len())?;
        rules.retain(|&it| index.rule(it).disabled.is_none());
        require(rules.iter().all(|&it| index.rule(it).head.as_ref().is_some_and(is_exact)))?;
        // An engine applies a rule to the whole context, and warns about each value that does not fit.
        let can_drop = |id: &StatementId| index.rule(*id).body.iter().any(can_lack_value);
        require(self.facts.overlay.context.is_empty() || !rules.iter().any(can_drop))?;
        Ok(rules)
    }

    fn facts_of(&mut self, goal: &Goal) -> Outcome<Answers> {
        let (facts, are_all) = self.given(goal, true, MAX_ROWS)?;
        require(are_all).map(|()| facts)
    }

    /// Applies the rules of a goal in rounds. A later round applies only the rules that read the goal
    /// itself, to the rows that the round before has proved.
    fn evaluate(&mut self, goal: &Goal) -> Outcome<Answers> {
        let index = self.rule_index;
        require(Modality::split(&goal.signature.name).is_none())?;
        require(goal.negated || index.uniques(&goal.signature).is_empty())?;
        let (mut rules, mut candidates) = (self.rules_for(goal)?, Candidates::default());
        rules.retain(|&it| index.rule(it).kind != RuleKind::Defeater);
        for (row, _) in self.facts_of(goal)? {
            candidates.claim(goal, row).is_definite = true;
        }
        // As in the walk, only a goal of symbols ends at its first proof.
        let may_stop = goal.arguments.iter().all(|it| matches!(it, Some(Term::Symbol(_))));
        let best = rules.iter().map(|&it| strongest(index.rule(it))).max();
        let (mut newest, mut is_recursive) = (self.resolve(goal, &mut candidates)?, false);
        while !rules.is_empty() {
            let (mut recursive, mut gained) = (Vec::new(), Answers::new());
            for &id in &rules {
                if may_stop && candidates.all.first().is_some_and(|it| Some(it.verdict) >= best) {
                    break;
                }
                let search = self.instances(index.rule(id), goal, Some(&newest), may_stop)?;
                recursive.extend(search.has_read_own_goal.then_some(id));
                if !search.found.is_empty() {
                    for (row, verdict) in search.found {
                        candidates.claim(goal, row).add(id, verdict);
                    }
                    gained.append(&mut self.resolve(goal, &mut candidates)?);
                }
            }
            is_recursive |= !recursive.is_empty();
            rules = if gained.is_empty() { Vec::new() } else { recursive };
            newest = gained;
        }
        // A row that loses its conflict is undecided if it could win by a rule that rests on the row.
        require(!is_recursive || candidates.all.iter().all(|it| it.verdict.is_proved()))?;
        let is_tied = |it: &Candidate| {
            it.opposite.as_ref().is_some_and(|opposite| it.claim.ties_with(opposite, index))
        };
        require(!candidates.all.iter().any(is_tied))?;
        let proved = candidates.all.into_iter().filter(|it| it.verdict.is_proved());
        Ok(proved.map(|it| (it.row, it.verdict)).collect())
    }

    /// Updates the verdicts of the candidates, and returns the rows whose verdicts have risen. No
    /// verdict can fall, because the claim for an opposite is complete from the start.
    fn resolve(&mut self, goal: &Goal, candidates: &mut Candidates) -> Outcome<Answers> {
        let mut risen = Answers::new();
        self.spend(candidates.all.len() / FEW_ROWS)?;
        for it in &mut candidates.all {
            if it.opposite.is_none() && !it.claim.is_definite {
                let (signature, arguments) = (goal.signature.clone(), it.row.clone());
                it.opposite =
                    Some(self.claim_for(&Goal { signature, negated: !goal.negated, arguments })?);
            }
            let verdict = match &it.opposite {
                Some(opposite) => {
                    if !opposite.is_empty() {
                        self.spend(it.claim.rules.len() * opposite.rules.len())?;
                    }
                    it.claim.verdict(opposite, self.rule_index)
                }
                None => Verdict::Definite,
            };
            if verdict > it.verdict {
                it.verdict = verdict;
                risen.push((it.row.clone(), verdict));
            }
        }
        Ok(risen)
    }

    /// The complete claim for a ground goal that attacks a candidate.
    fn claim_for(&mut self, goal: &Goal) -> Outcome<Claim> {
        let mut claim = Claim { is_definite: !self.facts_of(goal)?.is_empty(), ..Claim::default() };
        for id in self.rules_for(goal)? {
            let search = self.instances(self.rule_index.rule(id), goal, None, false)?;
            search.found.into_iter().for_each(|(_, verdict)| claim.add(id, verdict));
        }
        Ok(claim)
    }
}

/// Methods that evaluate the body of a rule.
impl DirectEvaluation<'_> {
    fn instances<'s>(
        &mut self,
        rule: &'s Rule,
        goal: &'s Goal,
        newest: Option<&'s [(Row, Verdict)]>,
        may_stop: bool,
    ) -> Outcome<Instances<'s>> {
        let (enough, found) = (may_stop.then(|| strongest(rule)), Answers::new());
        let mut search = Instances { rule, goal, newest, has_read_own_goal: false, enough, found };
        let start = |head| PartialBindings::unknown(rule).fitting(head, &goal.arguments);
        if let Some(values) = rule.head.as_ref().and_then(start) {
            let _ = self.join(&mut search, rule.body.iter().collect(), values, strongest(rule))?;
        }
        Ok(search)
    }

    fn goal(&mut self, atom: &Atom, values: &PartialBindings) -> Goal {
        let arguments = values.row(atom, &mut self.calls);
        Goal { signature: signature(atom), negated: atom.negated, arguments }
    }

    fn is_ready_guard(&self, premise: &Premise, values: &PartialBindings) -> bool {
        let is_plain = |it: &Expression| !matches!(it, Expression::Apply(..));
        let is_guard = match premise {
            Premise::Compare(.., sides) => self.may_call_functions || sides.iter().all(is_plain),
            Premise::Test(_) => self.may_call_functions,
            Premise::Holds(_)
            | Premise::Unless(_)
            | Premise::UnlessOrDenied(_)
            | Premise::Bind(..)
            | Premise::Clock(_)
            | Premise::Or(_)
            | Premise::UnlessAll(_)
            | Premise::Aggregate(_) => false,
        };
        is_guard && values.can_evaluate(premise)
    }

    /// Evaluates the remaining premises: guards as soon as possible, then matches, and absence last.
    /// The premises so far have the given verdict.
    fn join<'s>(
        &mut self,
        search: &mut Instances<'s>,
        mut premises: Premises<'s>,
        mut values: PartialBindings,
        verdict: Verdict,
    ) -> Outcome<ControlFlow<()>> {
        self.spend(1 + premises.len() / 4)?;
        while let Some(at) = premises.iter().position(|it| self.is_ready_guard(it, &values)) {
            let guard = premises.remove(at);
            self.spend(premises.len() / 4)?;
            // An equality may bind its variable the first time, and then has a truth value.
            let mut apply = || values.apply_guard(guard, &mut self.calls);
            if !apply().or_else(apply).ok_or(Stop::Declined)? {
                return Ok(ControlFlow::Continue(()));
            }
        }
        require(self.depth < MAX_DEPTH)?;
        self.depth += 1;
        let flow = match self.choose(search, &premises, &values) {
            Ok(Some((at, atom, goal))) => {
                premises.remove(at);
                self.join_matches(search, (atom, &goal), (&premises, &values), verdict)
            }
            Ok(None) => self.conclude(search, &premises, &values, verdict),
            Err(stop) => Err(stop),
        };
        self.depth -= 1;
        flow
    }

    /// Continues a join with each match of one premise.
    fn join_matches<'s>(
        &mut self,
        search: &mut Instances<'s>,
        (atom, goal): (&Atom, &Goal),
        (premises, values): (&Premises<'s>, &PartialBindings),
        verdict: Verdict,
    ) -> Outcome<ControlFlow<()>> {
        let newest = search.newest.filter(|_| goal == search.goal);
        if newest.is_some() {
            // With two recursive premises, the newest rows would also have to meet the older ones.
            let atoms = search.rule.body.iter().filter_map(Premise::atom);
            require(atoms.filter(|it| it.predicate == atom.predicate).count() == 1)?;
            search.has_read_own_goal = true;
        }
        let mut follow = |this: &mut Self, rows: &[(Row, Verdict)]| {
            for (row, own) in rows {
                if let Some(values) = values.fitting(atom, row)
                    && this.join(search, premises.clone(), values, verdict.min(*own))?.is_break()
                {
                    return Ok(ControlFlow::Break(()));
                }
            }
            Ok(ControlFlow::Continue(()))
        };
        if let Some(rows) = newest {
            return follow(self, rows);
        } else if self.facts.is_recomputed(&goal.signature) {
            let rows = self.answers(goal)?;
            return follow(self, &rows);
        }
        let (first, are_all) = self.given(goal, false, FEW_ROWS)?;
        let flow = follow(self, &first)?;
        if are_all || flow.is_break() {
            return Ok(flow);
        }
        // The walk has indexes for the guards on a large premise.
        require(premises.iter().all(|it| it.atom().is_some()))?;
        let (all, are_all) = self.given(goal, false, MAX_ROWS)?;
        require(are_all)?;
        follow(self, &all[first.len()..])
    }

    /// Tests the absences, which must be the only premises left, and records the instance.
    fn conclude(
        &mut self,
        search: &mut Instances<'_>,
        premises: &[&Premise],
        values: &PartialBindings,
        verdict: Verdict,
    ) -> Outcome<ControlFlow<()>> {
        require(premises.iter().all(|it| matches!(it, Premise::Unless(atom) if is_exact(atom))))?;
        for atom in premises.iter().filter_map(|it| it.atom()) {
            let goal = self.goal(atom, values);
            let has_match =
                |rows: &Answers| rows.iter().any(|it| values.fitting(atom, &it.0).is_some());
            let is_present = if self.facts.is_recomputed(&goal.signature) {
                has_match(&*self.answers(&goal)?)
            } else {
                let (rows, are_all) = self.given(&goal, false, FEW_ROWS)?;
                require(are_all || has_match(&rows)).map(|()| has_match(&rows))?
            };
            if is_present {
                return Ok(ControlFlow::Continue(()));
            }
        }
        let verdict = if premises.is_empty() { verdict } else { Verdict::Defeasible };
        let head = search.rule.head.as_ref().ok_or(Stop::Declined)?;
        let row = values.row(head, &mut self.calls);
        require(!row.contains(&None))?;
        search.found.push((row, verdict));
        let is_enough = search.enough.is_some_and(|it| verdict >= it);
        Ok(if is_enough { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    }

    /// Chooses the positive premise with the fewest rows, and returns its position, atom and goal.
    fn choose<'s>(
        &mut self,
        search: &Instances<'s>,
        premises: &[&'s Premise],
        values: &PartialBindings,
    ) -> Outcome<Option<(usize, &'s Atom, Goal)>> {
        let mut all = SmallVec::<[_; 3]>::new();
        for (at, premise) in premises.iter().enumerate() {
            if let Premise::Holds(atom) = premise
                && is_exact(atom)
            {
                all.push((at, atom, self.goal(atom, values)));
            }
        }
        if all.len() <= 1 {
            return Ok(all.pop());
        }
        let is_stored = |goal: &Goal| !self.facts.is_recomputed(&goal.signature);
        let position = |test: &dyn Fn(&Goal) -> bool| all.iter().position(|it| test(&it.2));
        let obvious = position(&|it| search.newest.is_some() && it == search.goal)
            .or_else(|| position(&|it| it.is_ground() && is_stored(it)))
            .or_else(|| position(&Goal::is_ground));
        if let Some(at) = obvious {
            return Ok(Some(all.swap_remove(at)));
        }
        let mut best = (usize::MAX, 0);
        for is_recomputed in [false, true] {
            for (at, (_, _, goal)) in all.iter().enumerate() {
                if best.0 > 1 && self.facts.is_recomputed(&goal.signature) == is_recomputed {
                    best = best.min((self.count_rows(goal, is_recomputed)?, at));
                }
            }
        }
        Ok(Some(all.swap_remove(best.1)))
    }

    /// Counts the rows of a goal. A goal whose rows are costly to count gets a number above all real
    /// counts, which is lower the narrower the goal looks.
    fn count_rows(&mut self, goal: &Goal, is_recomputed: bool) -> Outcome<usize> {
        let many = 4 * MAX_STEPS as usize + 2 * usize::from(goal.is_unbound());
        if !is_recomputed {
            let (rows, are_all) = self.given(goal, false, FEW_ROWS)?;
            return Ok(if are_all { rows.len() } else { many });
        } else if let Some(Some(rows)) = self.tables.get(goal) {
            return Ok(rows.len());
        } else if self.is_in_trial || !self.tried.insert(goal.clone()) {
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
