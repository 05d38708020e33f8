//! Builds a slice by goal-directed search with tabling.
//!
//! Each goal has a table of every row that *may* be proved. The search assumes that absence tests
//! succeed and that attacks fail, and adds the literals that they depend on as further goals. An
//! engine that evaluates the slice therefore gets every match of every goal right. Its other
//! conclusions may be wrong, because it sees only some of the facts.

use std::collections::BTreeSet;

use hashbrown::{HashMap, HashSet};

use super::bindings::{CallCounter, PartialBindings, Row};
use super::facts::{BaseFacts, Recompute};
use super::goal::{Goal, row_of};
use super::inputs::{SliceError, SliceLimits};
use super::search::{ByAddress, Search};
use super::subprogram::Slice;
use crate::engine::explain::search_orders;
use crate::engine::join::{WorkLimit, WorkMeter};
use crate::engine::read::positive_atom;
use crate::engine::rule_index::{RuleIndex, is_existential, signature};
use crate::theory::{Atom, Premise, Rule, RuleKind, Signature};

struct AnswerTable<'a> {
    goal: Goal,
    rows: Vec<Row>,
    seen: HashSet<Row>,
    /// The suspended searches, which resume with each new row.
    waiting: Vec<(&'a Atom, Search<'a>)>,
}

enum Task<'a> {
    Fill(usize),
    Continue(Search<'a>),
}

pub struct Walk<'a> {
    rule_index: &'a RuleIndex,
    facts: BaseFacts<'a>,
    meter: WorkMeter,
    is_abandoned: &'a dyn Fn() -> bool,
    tables: Vec<AnswerTable<'a>>,
    by_goal: HashMap<Goal, usize>,
    tasks: Vec<Task<'a>>,
    searches: HashSet<Search<'a>>,
    calls: CallCounter,
    slice: Slice,
}

impl<'a> Walk<'a> {
    pub fn new(rule_index: &'a RuleIndex, facts: BaseFacts<'a>, limits: SliceLimits<'a>) -> Self {
        let mut meter = WorkMeter::start(limits.budget);
        meter.allow(limits.steps);
        Self {
            rule_index,
            facts,
            meter,
            is_abandoned: limits.is_abandoned,
            tables: Vec::new(),
            by_goal: HashMap::new(),
            tasks: Vec::new(),
            searches: HashSet::new(),
            calls: CallCounter::default(),
            slice: Slice::default(),
        }
    }

    /// Adds a goal if it is new, and returns the index of its table.
    pub fn demand(&mut self, goal: Goal) -> usize {
        *self.by_goal.entry(goal).or_insert_with_key(|goal| {
            let (rows, seen, waiting) = Default::default();
            self.tasks.push(Task::Fill(self.tables.len()));
            self.tables.push(AnswerTable { goal: goal.clone(), rows, seen, waiting });
            self.tables.len() - 1
        })
    }

    /// Adds the goals that the body of a question's own rule needs under these bindings.
    pub fn demand_body(&mut self, rule: &'a Rule, values: PartialBindings) {
        self.push(Search::through(&rule.body, values));
    }

    /// Adds the goals for the constraints that the context could violate.
    pub fn demand_constraints(&mut self) -> Result<(), SliceError> {
        let (rule_index, context) = (self.rule_index, &self.facts.overlay.context);
        let reached = rule_index.dependents_of(context.iter().map(Signature::of));
        let constraints: BTreeSet<_> =
            reached.iter().flat_map(|it| rule_index.constraints_on(it)).collect();
        for &id in constraints.into_iter().filter(|it| rule_index.rule(**it).disabled.is_none()) {
            let (rule, mut entries, mut is_direct) = (rule_index.rule(id), Vec::new(), true);
            // No write has checked a constraint on inputs, so its old instances count too.
            is_direct &= rule_index.on_demand().cause_of_rule(rule).is_none();
            for premise in &rule.body {
                match positive_atom(premise) {
                    Some(atom) if !rule_index.is_derived(&signature(atom)) => entries.push(atom),
                    _ => premise
                        .for_each_atom(&mut |it| is_direct &= !reached.contains(&signature(it))),
                }
            }
            // If `is_direct`, every new instance has a context fact as a premise, so the search
            // starts from those facts.
            let mut starts = Vec::from_iter((!is_direct).then(|| PartialBindings::unknown(rule)));
            for atom in entries.into_iter().filter(|_| is_direct) {
                self.spend(context.len())?;
                let facts = context.iter().filter(|it| Signature::of(it) == signature(atom));
                starts
                    .extend(facts.filter_map(|it| {
                        PartialBindings::unknown(rule).fitting(atom, &row_of(it))
                    }));
            }
            for values in starts {
                self.push(Search { rule: Some(id), ..Search::through(&rule.body, values) });
            }
        }
        Ok(())
    }

    /// Runs the search to its end, and returns the slice and the number of steps taken.
    pub fn finish(mut self) -> Result<(Slice, u64), SliceError> {
        self.work()?;
        // The chase depends on how each null was invented, which the engine learns only by
        // inventing the null again.
        if self.slice.rules().any(|it| is_existential(self.rule_index.rule(it)))
            && self.facts.has_null()
        {
            self.rule_index
                .existential_heads()
                .iter()
                .for_each(|it| _ = self.demand(Goal::any(it.clone(), false)));
            self.work()?;
        }
        Ok((self.slice, self.meter.steps()))
    }

    fn work(&mut self) -> Result<(), SliceError> {
        while let Some(task) = self.tasks.pop() {
            match task {
                Task::Fill(table) => self.fill(table)?,
                Task::Continue(search) => self.advance(search)?,
            }
        }
        Ok(())
    }

    fn spend(&mut self, steps: usize) -> Result<(), SliceError> {
        if (self.is_abandoned)() {
            return Err(SliceError::Abandoned);
        }
        self.meter.spend(steps as u64).map_err(|limit| match limit {
            WorkLimit::Time => SliceError::OutOfTime,
            WorkLimit::Memory => SliceError::OutOfMemory,
            _ => SliceError::TooManySteps,
        })
    }

    fn fill(&mut self, table: usize) -> Result<(), SliceError> {
        let (goal, rule_index) = (self.tables[table].goal.clone(), self.rule_index);
        let is_recomputed = self.facts.is_recomputed(&goal.signature);
        self.spend(1)?;
        self.add_stored_rows(table, &goal, is_recomputed)?;
        if let Some(signature) = goal.signature.dual().filter(|_| goal.negated) {
            // A fact for a duty is also a fact for the permission that the duty implies.
            self.add_stored_rows(table, &Goal { signature, negated: false, ..goal.clone() }, true)?;
        }
        if !is_recomputed {
            return Ok(());
        }
        for id in rule_index.rules_for(&goal.signature, goal.negated, &goal.arguments) {
            let rule = rule_index.rule(id);
            self.spend(1)?;
            let start = |head| PartialBindings::unknown(rule).fitting(head, &goal.arguments);
            let Some(values) = rule.head.as_ref().and_then(start) else { continue };
            let table = (rule.kind != RuleKind::Defeater).then_some(table);
            let search = Search { rule: Some(id), table, ..Search::through(&rule.body, values) };
            if let Recompute::Explaining = self.facts.recompute {
                self.slice.add_rule(id);
                let is_open = table == Some(0) && goal.arguments.contains(&None);
                let orders = search_orders(rule, is_open, &|atom| rule_index.has_template(atom));
                for order in orders.into_iter().filter(|_| rule.disabled.is_none()) {
                    let premises = order.into_iter().map(ByAddress).collect();
                    self.push(Search { premises, is_ordered: true, ..search.clone() });
                }
            } else if rule.disabled.is_none() {
                self.push(search);
            }
        }
        Ok(())
    }

    /// Adds to a table the matches of a goal among the stored literals and the overlay's facts.
    fn add_stored_rows(
        &mut self,
        table: usize,
        goal: &Goal,
        is_recomputed: bool,
    ) -> Result<(), SliceError> {
        let (pattern, stored) = (goal.pattern(), self.facts.stored);
        stored.visit_matches(&pattern, &mut |literal, verdict| {
            self.spend(1)?;
            let row = row_of(&literal);
            match self.facts.take(literal, verdict, is_recomputed, &mut self.slice)? {
                true => self.add_row(table, row),
                false => Ok(()),
            }
        })?;
        for (fact, is_context) in self.facts.added_with_prefix(goal).to_vec() {
            self.spend(1)?;
            if pattern.matches(fact) {
                self.slice.add_fact((!is_context).then(|| fact.clone()), &[]);
                self.add_row(table, row_of(fact))?;
            }
        }
        Ok(())
    }

    fn add_row(&mut self, at: usize, row: Row) -> Result<(), SliceError> {
        let table = &mut self.tables[at];
        if !table.seen.insert(row.clone()) {
            return Ok(());
        }
        let resumed: Vec<_> =
            table.waiting.iter().filter_map(|it| it.1.resumed(it.0, &row)).collect();
        let tried = table.waiting.len();
        table.rows.push(row.clone());
        resumed.into_iter().for_each(|search| self.push(search));
        if self.facts.is_recomputed(&self.tables[at].goal.signature) {
            self.demand_opponents(at, row);
        }
        self.spend(tried)
    }

    /// Adds goals for the opposite of a row and for its rivals.
    fn demand_opponents(&mut self, table: usize, row: Row) {
        let (Goal { signature, negated, arguments }, rule_index) =
            (self.tables[table].goal.clone(), self.rule_index);
        for &id in rule_index.uniques(&signature).iter().filter(|_| !negated) {
            let columns = row.iter().zip(&rule_index.unique(id).is_key);
            let arguments =
                columns.map(|(value, &is_key)| value.clone().filter(|_| is_key)).collect();
            self.slice.add_unique(id);
            self.demand(Goal { signature: signature.clone(), negated, arguments });
        }
        // If the opposite has no rules, one goal reads its facts for all rows at once.
        let arguments = if rule_index.has_rules(&signature, !negated) { row } else { arguments };
        self.demand(Goal { signature, negated: !negated, arguments });
    }

    fn head(&self, search: &Search<'a>) -> Option<&'a Atom> {
        self.rule_index.rule(search.table.and(search.rule)?).head.as_ref()
    }

    fn push(&mut self, mut search: Search<'a>) {
        let head = self.head(&search);
        self.meter.count(1 + search.premises.len() / 4);
        search.values.retain_used(search.premises.iter().map(|it| it.0), head);
        if self.searches.insert(search.clone()) {
            self.tasks.push(Task::Continue(search));
        }
    }

    fn goal(&mut self, atom: &Atom, negated: bool, values: &PartialBindings) -> Goal {
        Goal { signature: signature(atom), negated, arguments: values.row(atom, &mut self.calls) }
    }

    fn advance(&mut self, mut search: Search<'a>) -> Result<(), SliceError> {
        while let Some(next) = search.next_premise(&mut self.facts)? {
            self.spend(1 + search.premises.len() / 4)?;
            match search.premises.remove(next).0 {
                Premise::Holds(atom) => return self.wait_for(atom, search),
                Premise::Unless(atom) => {
                    let goal = self.goal(atom, atom.negated, &search.values);
                    self.demand(goal);
                }
                Premise::UnlessOrDenied(atom) => {
                    let goal = self.goal(atom, false, &search.values);
                    self.demand(Goal { negated: true, ..goal.clone() });
                    self.demand(goal);
                }
                Premise::Or(cases) => {
                    for case in cases {
                        let mut branch = search.clone();
                        branch.premises.splice(..0, case.iter().map(ByAddress));
                        self.push(branch);
                    }
                    return Ok(());
                }
                Premise::UnlessAll(body) => self.push(Search::through(body, search.values.clone())),
                Premise::Aggregate(it) => {
                    self.push(Search::through(&it.body, search.values.clone()))
                }
                Premise::Bind(target, value) => {
                    if !search.values.bind(*target, value, &mut self.calls) {
                        return Ok(());
                    }
                }
                Premise::Compare(comparison, order, sides) => {
                    if !search.values.compare(*comparison, *order, sides, &mut self.calls) {
                        return Ok(());
                    }
                }
                Premise::Test(condition) => {
                    if !search.values.may_hold(condition) {
                        return Ok(());
                    }
                }
                // Only the engine knows the time, so the walk assumes that the comparison holds.
                Premise::Clock(_) => {}
            }
        }
        search.rule.into_iter().for_each(|rule| self.slice.add_rule(rule));
        let Some((table, head)) = search.table.zip(self.head(&search)) else { return Ok(()) };
        let row = self.tables[table].goal.narrow(search.values.row(head, &mut self.calls));
        row.map_or(Ok(()), |row| self.add_row(table, row))
    }

    fn wait_for(&mut self, atom: &'a Atom, search: Search<'a>) -> Result<(), SliceError> {
        let goal = self.goal(atom, atom.negated, &search.values);
        let table = self.demand(goal);
        for row in 0..self.tables[table].rows.len() {
            self.spend(1)?;
            search
                .resumed(atom, &self.tables[table].rows[row])
                .into_iter()
                .for_each(|it| self.push(it));
        }
        self.tables[table].waiting.push((atom, search));
        Ok(())
    }
}
