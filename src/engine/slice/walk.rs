//! Builds a slice by goal-directed search with tabling.
//!
//! Each goal of a recomputed predicate has a table of every row that *may* be proved. The search
//! assumes that absence tests succeed and that attacks fail, and adds the literals that they depend
//! on as further goals. An engine that evaluates the slice therefore gets every match of every goal
//! right. Its other conclusions may be wrong, because it sees only some of the facts.

use std::mem;

use hashbrown::{HashMap, HashSet};

use super::bindings::{CallCounter, PartialBindings, Row};
use super::facts::{BaseFacts, Recompute};
use super::goal::Goal;
use super::inputs::{SliceError, SliceLimits};
use super::lookups::Lookups;
use super::search::{ByAddress, Search, is_exact};
use super::steps::Steps;
use super::subprogram::Slice;
use super::tables::{Proof, Tables, Task, TrialRecord};
use crate::engine::explain::{ExtraSearch, search_orders};
use crate::engine::rule_index::{RuleIndex, is_existential, signature};
use crate::theory::{Atom, Premise, Rule, RuleKind, Signature, Verdict};

/// When a table has this many rows, and again whenever they have doubled, the walk tries one goal for
/// the opposites of all rows. The trial may take so many steps for each row.
const FEWEST_ROWS_FOR_ONE_OPPOSITE: usize = 16;
const TRIAL_STEPS_PER_OPPOSITE: usize = 4;

/// The search for one slice. `stored_premises`, `premise_choice`, `early_stop`, `first_page`,
/// `whole` and `constraints` have further methods.
pub struct Walk<'a> {
    pub(super) rule_index: &'a RuleIndex,
    pub(super) facts: BaseFacts<'a>,
    pub(super) lookups: Lookups<'a>,
    pub(super) tables: Tables<'a>,
    pub(super) trials: HashMap<Goal, TrialRecord>,
    pub(super) steps: Steps<'a>,
    pub(super) stops_early: bool,
    pub(super) calls: CallCounter,
    /// The predicates that the slice has as a whole.
    pub(super) whole: HashSet<Signature>,
}

/// Methods for the evaluator.
impl<'a> Walk<'a> {
    pub fn new(rule_index: &'a RuleIndex, facts: BaseFacts<'a>, limits: SliceLimits<'a>) -> Self {
        Self {
            rule_index,
            lookups: Lookups::new(facts.stored),
            facts,
            tables: Tables::default(),
            trials: HashMap::new(),
            steps: Steps::new(limits),
            stops_early: false,
            calls: CallCounter::default(),
            whole: HashSet::new(),
        }
    }

    /// Lets the slice omit the further supports of a ground goal that already has its verdict.
    pub fn stop_at_first_proofs(&mut self) {
        self.stops_early = true;
    }

    /// Makes the slice give the right verdict for every match of a goal.
    pub fn demand(&mut self, goal: Goal) {
        if !self.facts.is_recomputed(&goal.signature) {
            if self.tables.included.insert(goal.clone()) {
                self.tables.tasks.push(Task::Include(goal));
            }
        } else if self.tables.find(&goal).or_else(|| self.find_subsuming(&goal)).is_none() {
            self.tables.add_to_fill(goal);
        }
    }

    /// Searches for a goal of a recomputed predicate now, and returns how many rows may be proved.
    pub fn count_candidates(&mut self, goal: Goal) -> Result<usize, SliceError> {
        let table = self.table(goal);
        self.work()?;
        Ok(self.tables.all[table].rows.len())
    }

    /// Adds the goals that the body of a question's own rule needs under these bindings.
    pub fn demand_body(&mut self, rule: &'a Rule, values: PartialBindings) {
        self.push(Search::through(&rule.body, values));
    }

    /// Adds the goals that an explanation reads when it runs this search.
    pub fn demand_extra(&mut self, search: &'a ExtraSearch) {
        let values = PartialBindings::of_values(&search.values);
        self.push(Search { is_ordered: true, ..Search::through(&search.premises, values) });
    }

    /// Runs the search to its end, and returns the slice and the number of steps taken.
    pub fn finish(mut self) -> Result<(Slice, u64), SliceError> {
        self.work()?;
        // The chase depends on how each null was invented, which the engine learns only by
        // inventing the null again.
        let rule_index = self.rule_index;
        if self.facts.has_null()
            && self.tables.slice.rules().any(|it| is_existential(rule_index.rule(it)))
        {
            rule_index
                .existential_heads()
                .iter()
                .for_each(|it| self.demand(Goal::any(it.clone(), false)));
            self.work()?;
        }
        Ok((self.tables.slice, self.steps.taken()))
    }
}

/// Methods that run the tasks.
impl<'a> Walk<'a> {
    fn work(&mut self) -> Result<(), SliceError> {
        while let Some(task) = self.tables.tasks.pop() {
            match task {
                Task::Include(goal) => _ = self.take_matches(&goal, false)?,
                Task::Fill(table) => self.fill(table)?,
                Task::AddRow(table, row) => self.add_row(table, row)?,
                Task::Continue(search) | Task::Scan(search, ..) if self.is_needless(&search) => {}
                Task::Continue(search) => self.advance(search)?,
                Task::Scan(search, atom, skip) => self.scan(search, atom, skip)?,
            }
        }
        Ok(())
    }

    /// Searches for a recomputed goal on separate tables, of which the first is the goal's. Returns
    /// `None` if that takes more than `steps`. Trials do not nest, and add nothing to the slice.
    pub(super) fn trial(
        &mut self,
        goal: &Goal,
        steps: usize,
    ) -> Result<Option<Tables<'a>>, SliceError> {
        if self.steps.is_in_trial() {
            return Ok(None);
        }
        let (tables, calls) = (mem::take(&mut self.tables), self.calls.clone());
        self.steps.begin_trial(steps);
        self.tables.add_to_fill(goal.clone());
        let outcome = self.work();
        self.steps.end_trial();
        self.calls = calls;
        let tried = mem::replace(&mut self.tables, tables);
        match outcome {
            Ok(()) => Ok(Some(tried)),
            // If the question has used up its own steps too, this fails again.
            Err(SliceError::TooManySteps) => self.steps.spend(0).map(|()| None),
            Err(error) => Err(error),
        }
    }

    /// An explanation also shows the rules that fail, so its slice takes no shortcut.
    pub(super) fn is_explaining(&self) -> bool {
        matches!(self.facts.recompute, Recompute::Explaining)
    }

    fn find_subsuming(&self, goal: &Goal) -> Option<usize> {
        self.tables.find_subsuming(goal).filter(|_| !self.is_explaining())
    }

    /// Returns the table of a recomputed goal, and adds the table if it is new.
    fn table(&mut self, goal: Goal) -> usize {
        self.tables.find(&goal).unwrap_or_else(|| match self.find_subsuming(&goal) {
            Some(general) => self.tables.add_subsumed(goal, general),
            None => self.tables.add_to_fill(goal),
        })
    }

    fn fill(&mut self, at: usize) -> Result<(), SliceError> {
        let (goal, rule_index) = (self.tables.all[at].goal.clone(), self.rule_index);
        let rules = rule_index.rules_for(&goal.signature, goal.negated, &goal.arguments);
        let proof = self.wanted_proof(&goal, &rules);
        self.tables.all[at].proof = proof;
        self.add_facts(&goal, at)?;
        if let Some(signature) = goal.signature.dual().filter(|_| goal.negated) {
            // A fact for a duty is also a fact for the permission that the duty implies.
            self.add_facts(&Goal { signature, negated: false, ..goal.clone() }, at)?;
        }
        for id in rules.into_iter().rev() {
            let rule = rule_index.rule(id);
            self.steps.spend(1)?;
            let start = |head| PartialBindings::unknown(rule).fitting(head, &goal.arguments);
            let Some(values) = rule.head.as_ref().and_then(start) else { continue };
            let certainty = match (proof, rule.kind) {
                (Proof::Wanted(_), RuleKind::Strict) => Verdict::Definite,
                (Proof::Wanted(_), RuleKind::Defeasible) => Verdict::Defeasible,
                _ => Verdict::Unproved,
            };
            let table = (rule.kind != RuleKind::Defeater).then_some(at);
            let search =
                Search { rule: Some(id), table, certainty, ..Search::through(&rule.body, values) };
            if self.is_explaining() {
                self.tables.slice.add_rule(id);
                let orders = search_orders(rule, &|atom| rule_index.has_template(atom));
                for order in orders.into_iter().filter(|_| rule.disabled.is_none()) {
                    let premises = order.into_iter().map(ByAddress).collect();
                    self.push(Search { premises, is_ordered: true, ..search.clone() });
                }
            } else if rule.disabled.is_none() {
                // A table is filled once, so this search cannot be a repeat.
                self.tables.tasks.push(Task::Continue(search));
            }
        }
        Ok(())
    }

    fn add_row(&mut self, at: usize, row: Row) -> Result<(), SliceError> {
        if self.tables.insert_row(at, &row) {
            self.resume_waiting(at, &row)?;
            self.demand_opponents(at, row)?;
        }
        Ok(())
    }

    pub(super) fn resume_waiting(&mut self, at: usize, row: &Row) -> Result<(), SliceError> {
        let table = &self.tables.all[at];
        let resumed = Vec::from_iter(
            table.waiting.iter().filter_map(|(atom, it)| table.resume(it, atom, row)),
        );
        self.steps.spend(table.waiting.len())?;
        resumed.into_iter().for_each(|search| self.push(search));
        Ok(())
    }

    /// Adds goals for the opposite of a row and for its rivals.
    fn demand_opponents(&mut self, at: usize, row: Row) -> Result<(), SliceError> {
        let (table, rule_index) = (&self.tables.all[at], self.rule_index);
        let (signature, negated) = (table.goal.signature.clone(), table.goal.negated);
        let (rows, has_all_opposites) = (table.rows.len(), table.has_all_opposites);
        for &id in rule_index.uniques(&signature).iter().filter(|_| !negated) {
            let columns = row.iter().zip(&rule_index.unique(id).is_key);
            let arguments =
                columns.map(|(value, &is_key)| value.clone().filter(|_| is_key)).collect();
            self.tables.slice.add_unique(id);
            self.demand(Goal { signature: signature.clone(), negated, arguments });
        }
        if has_all_opposites {
            return Ok(());
        }
        let has_rules = rule_index.has_rules(&signature, !negated);
        let is_worth_a_trial =
            rows >= FEWEST_ROWS_FOR_ONE_OPPOSITE && rows.is_power_of_two() && !self.is_explaining();
        if !has_rules || is_worth_a_trial {
            let all = self.tables.all[at].goal.opposite();
            if !has_rules || self.trial(&all, rows * TRIAL_STEPS_PER_OPPOSITE)?.is_some() {
                self.tables.all[at].has_all_opposites = true;
                self.demand(all);
                return Ok(());
            }
        }
        self.demand(Goal { signature, negated: !negated, arguments: row });
        Ok(())
    }

    fn head(&self, search: &Search<'a>) -> Option<&'a Atom> {
        self.rule_index.rule(search.table.and(search.rule)?).head.as_ref()
    }

    /// Queues a search, unless an equal one has been queued before.
    pub(super) fn push(&mut self, mut search: Search<'a>) {
        self.steps.count(1 + search.premises.len() / 4);
        // The table merges the results of finished searches by itself.
        if !search.premises.is_empty() {
            let head = self.head(&search);
            search.values.retain_used(search.premises.iter().map(|it| it.0), head);
            if !self.tables.searches.insert(search.clone()) {
                return;
            }
        }
        self.tables.tasks.push(Task::Continue(search));
    }

    pub(super) fn goal(&mut self, atom: &Atom, values: &PartialBindings) -> Goal {
        let arguments = values.row(atom, &mut self.calls);
        Goal { signature: signature(atom), negated: atom.negated, arguments }
    }

    fn advance(&mut self, mut search: Search<'a>) -> Result<(), SliceError> {
        while let Some(next) = self.choose_premise(&search)? {
            self.steps.spend(1 + search.premises.len() / 4)?;
            let premise = search.premises.remove(next).0;
            let holds = match premise {
                Premise::Holds(atom) if self.facts.is_recomputed(&signature(atom)) => {
                    return self.wait_for(atom, search);
                }
                Premise::Holds(atom) => return self.scan(search, atom, 0),
                Premise::Unless(atom) => {
                    let goal = self.goal(atom, &search.values);
                    search.certainty = search.certainty.min(Verdict::Defeasible);
                    let is_absent = search.certainty.is_proved()
                        && is_exact(atom)
                        && self.has_no_match(&goal)?;
                    self.demand(goal);
                    is_absent.then_some(true)
                }
                Premise::UnlessOrDenied(atom) => {
                    let goal = self.goal(atom, &search.values);
                    self.demand(goal.opposite());
                    self.demand(goal);
                    None
                }
                Premise::Or(cases) => {
                    // A case may leave a variable unbound that only the goal has given a value.
                    search.certainty = Verdict::Unproved;
                    for case in cases.iter().rev() {
                        let mut branch = search.clone();
                        branch.premises.insert_many(0, case.iter().map(ByAddress));
                        self.push(branch);
                    }
                    return Ok(());
                }
                Premise::UnlessAll(body) => {
                    self.push(Search::through(body, search.values.clone()));
                    None
                }
                Premise::Aggregate(it) => {
                    self.push(Search::through(&it.body, search.values.clone()));
                    None
                }
                Premise::Bind(..) | Premise::Compare(..) | Premise::Test(_) => {
                    search.values.apply_guard(premise, &mut self.calls)
                }
                // Only the engine knows the time, so the walk assumes that the comparison holds.
                Premise::Clock(_) => None,
            };
            if !search.note(holds) {
                return Ok(());
            }
        }
        search.rule.into_iter().for_each(|rule| self.tables.slice.add_rule(rule));
        let Some((table, head)) = search.table.zip(self.head(&search)) else { return Ok(()) };
        let row = self.tables.all[table].goal.narrow(search.values.row(head, &mut self.calls));
        let Some(row) = row else { return Ok(()) };
        self.note_proof(table, search.certainty)?;
        self.add_row(table, row)
    }

    /// Continues a search with each present and future row of a recomputed premise.
    fn wait_for(&mut self, atom: &'a Atom, mut search: Search<'a>) -> Result<(), SliceError> {
        let goal = self.goal(atom, &search.values);
        let at = self.table(goal);
        search.note(is_exact(atom).then_some(true));
        for row in 0..self.tables.all[at].rows.len() {
            self.steps.spend(1)?;
            let table = &self.tables.all[at];
            table.resume(&search, atom, &table.rows[row]).into_iter().for_each(|it| self.push(it));
        }
        self.tables.all[at].waiting.push((atom, search));
        Ok(())
    }
}
