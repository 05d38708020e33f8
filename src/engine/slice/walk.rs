//! Gathers a slice, by goal-directed search with tabling.
//!
//! A goal is a literal with holes. Its table holds every row that *may* be proved: absences and
//! attacks are taken to succeed, and become goals in turn. So the slice is closed: an engine that is
//! given it gets every match of every goal right, whatever else it derives from half of the facts.

use std::collections::BTreeSet;
use std::hash::{Hash, Hasher};

use hashbrown::{HashMap, HashSet};

use super::gathered::Slice;
use super::rulebook::{Place, Rulebook, invents, signature};
use super::stored::{Allowance, Failure, Overlay, Stored};
use super::values::{Computations, Row, Values};
use crate::engine::explain::search_orders;
use crate::engine::join::{Limit, Meter};
use crate::theory::{
    Atom, Literal, Pattern, PatternTerm, Premise, Rule, RuleKind, Signature, Term, Verdict,
};

/// What a predicate that is descended counts as at least, since the store does not know its size.
const DERIVED_SIZE: u64 = 1000;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Goal {
    signature: Signature,
    negated: bool,
    arguments: Row,
}

fn row_of(literal: &Literal) -> Row {
    literal.arguments.iter().cloned().map(Some).collect()
}

impl Goal {
    pub fn of_literal(literal: &Literal) -> Self {
        Self {
            signature: Signature::of(literal),
            negated: literal.negated,
            arguments: row_of(literal),
        }
    }

    pub fn of_pattern(pattern: &Pattern) -> Self {
        let given = |it: &PatternTerm| match it {
            PatternTerm::Given(term) => Some(term.clone()),
            _ => None,
        };
        let signature =
            Signature { name: pattern.predicate.clone(), arity: pattern.arguments.len() };
        Self {
            signature,
            negated: pattern.negated,
            arguments: pattern.arguments.iter().map(given).collect(),
        }
    }

    pub fn any(signature: Signature, negated: bool) -> Self {
        Self { arguments: vec![None; signature.arity], signature, negated }
    }

    pub fn pattern(&self) -> Pattern {
        let term = |it: &Option<Term>| it.clone().map_or(PatternTerm::Wildcard, PatternTerm::Given);
        let (predicate, negated) = (self.signature.name.clone(), self.negated);
        Pattern {
            predicate,
            arguments: self.arguments.iter().map(term).collect(),
            negated,
            window: None,
        }
    }

    /// A row within this goal, unless the two disagree.
    fn narrow(&self, mut row: Row) -> Option<Row> {
        let mut known =
            row.iter_mut().zip(&self.arguments).filter_map(|it| Some((it.0, it.1.as_ref()?)));
        known
            .all(|(own, wanted)| own.get_or_insert_with(|| wanted.clone()) == wanted)
            .then_some(row)
    }
}

/// Which predicates are worked out from their rules.
pub enum Depth {
    Only(HashSet<Signature>),
    All,
    /// All, and also as far as an explanation follows a rule that fails.
    Explaining,
}

/// Equal only to itself.
struct Same<'a, T>(&'a T);

impl<T> Clone for Same<'_, T> {
    fn clone(&self) -> Self {
        Self(self.0)
    }
}

impl<T> PartialEq for Same<'_, T> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl<T> Eq for Same<'_, T> {}

impl<T> Hash for Same<'_, T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::ptr::hash(self.0, state);
    }
}

/// A search through premises, part of the way.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Search<'a> {
    premises: Vec<Same<'a, Premise>>,
    values: Values,
    /// The premises are taken as they stand, and not the cheapest first.
    is_ordered: bool,
    /// The rule that joins the slice if the search succeeds, and the table that then gets its head.
    rule: Option<Place>,
    table: Option<usize>,
}

impl<'a> Search<'a> {
    fn through(premises: &'a [Premise], values: Values) -> Self {
        let premises = premises.iter().map(Same).collect();
        Self { premises, values, is_ordered: false, rule: None, table: None }
    }
}

struct Table<'a> {
    goal: Goal,
    rows: Vec<Row>,
    seen: HashSet<Row>,
    /// The searches that go on with each row.
    waiting: Vec<(&'a Atom, Search<'a>)>,
}

enum Task<'a> {
    Fill(usize),
    Continue(Search<'a>),
}

pub struct Walk<'a> {
    book: &'a Rulebook,
    stored: &'a dyn Stored,
    overlay: &'a Overlay,
    /// The overlay's facts in order, each with whether it is of the context.
    added: Vec<(&'a Literal, bool)>,
    depth: Depth,
    meter: Meter,
    is_abandoned: &'a dyn Fn() -> bool,
    tables: Vec<Table<'a>>,
    by_goal: HashMap<Goal, usize>,
    tasks: Vec<Task<'a>>,
    searches: HashSet<Search<'a>>,
    sizes: HashMap<Signature, u64>,
    computations: Computations,
    /// What has been read, and whether the slice has it.
    read: HashMap<Literal, bool>,
    slice: Slice,
}

impl<'a> Walk<'a> {
    pub fn new(
        (book, stored, overlay): (&'a Rulebook, &'a dyn Stored, &'a Overlay),
        depth: Depth,
        allowance: Allowance<'a>,
    ) -> Self {
        let context = overlay.context.iter().map(|it| (it, true));
        let mut added: Vec<_> =
            context.chain(overlay.started.iter().map(|it| (it, false))).collect();
        added.sort();
        let mut meter = Meter::start(allowance.budget);
        meter.allow(allowance.steps);
        Self {
            book,
            stored,
            overlay,
            added,
            depth,
            meter,
            is_abandoned: allowance.is_abandoned,
            tables: Vec::new(),
            by_goal: HashMap::new(),
            tasks: Vec::new(),
            searches: HashSet::new(),
            sizes: HashMap::new(),
            computations: Computations::default(),
            read: HashMap::new(),
            slice: Slice::default(),
        }
    }

    /// Returns the goal's table.
    pub fn demand(&mut self, goal: Goal) -> usize {
        *self.by_goal.entry(goal).or_insert_with_key(|goal| {
            let (rows, seen, waiting) = Default::default();
            self.tasks.push(Task::Fill(self.tables.len()));
            self.tables.push(Table { goal: goal.clone(), rows, seen, waiting });
            self.tables.len() - 1
        })
    }

    /// Demands what the body of a rule that is not the rulebook's needs.
    pub fn demand_body(&mut self, rule: &'a Rule) {
        self.push(Search::through(&rule.body, Values::unknown(rule)));
    }

    /// Demands the constraints that the context could break.
    pub fn demand_constraints(&mut self) -> Result<(), Failure> {
        let (book, context) = (self.book, &self.overlay.context);
        let reached = book.reach(context.iter().map(Signature::of));
        let constraints: BTreeSet<_> =
            reached.iter().flat_map(|it| book.constraints_on(it)).collect();
        for &place in constraints.into_iter().filter(|it| book.rule(**it).inert.is_none()) {
            let (rule, mut entries, mut is_direct) = (book.rule(place), Vec::new(), true);
            for premise in &rule.body {
                match premise {
                    Premise::Holds(atom) if !book.is_derived(&signature(atom)) => {
                        entries.push(atom)
                    }
                    _ => premise
                        .for_each_atom(&mut |it| is_direct &= !reached.contains(&signature(it))),
                }
            }
            // Then each new instance has a fact of the context as a premise.
            let mut starts = Vec::from_iter((!is_direct).then(|| Values::unknown(rule)));
            for atom in entries.into_iter().filter(|_| is_direct) {
                self.spend(context.len())?;
                let facts = context.iter().filter(|it| Signature::of(it) == signature(atom));
                starts.extend(
                    facts.filter_map(|it| Values::unknown(rule).fitting(atom, &row_of(it))),
                );
            }
            for values in starts {
                self.push(Search { rule: Some(place), ..Search::through(&rule.body, values) });
            }
        }
        Ok(())
    }

    /// The slice, and the steps that it took.
    pub fn finish(mut self) -> Result<(Slice, u64), Failure> {
        self.work()?;
        // The chase goes by how a null came about, which only its invention tells the engine.
        let facts = self.read.iter().filter_map(|(literal, is_in)| is_in.then_some(literal));
        let mut terms = facts.chain(self.added.iter().map(|it| it.0)).flat_map(|it| &it.arguments);
        if self.slice.rules().any(|it| invents(self.book.rule(it)))
            && terms.any(|it| matches!(it, Term::Null(_)))
        {
            self.book
                .inventors()
                .iter()
                .for_each(|it| _ = self.demand(Goal::any(it.clone(), false)));
            self.work()?;
        }
        Ok((self.slice, self.meter.steps()))
    }

    fn work(&mut self) -> Result<(), Failure> {
        while let Some(task) = self.tasks.pop() {
            match task {
                Task::Fill(table) => self.fill(table)?,
                Task::Continue(search) => self.advance(search)?,
            }
        }
        Ok(())
    }

    fn spend(&mut self, steps: usize) -> Result<(), Failure> {
        if (self.is_abandoned)() {
            return Err(Failure::Abandoned);
        }
        self.meter.spend(steps as u64).map_err(|limit| match limit {
            Limit::Time => Failure::OutOfTime,
            Limit::Memory => Failure::OutOfMemory,
            _ => Failure::TooWide,
        })
    }

    fn is_descended(&self, signature: &Signature) -> bool {
        self.book.is_derived(signature)
            && !matches!(&self.depth, Depth::Only(reached) if !reached.contains(signature))
    }

    fn fill(&mut self, table: usize) -> Result<(), Failure> {
        let (goal, book, stored) = (self.tables[table].goal.clone(), self.book, self.stored);
        let (pattern, is_descended) = (goal.pattern(), self.is_descended(&goal.signature));
        self.spend(1)?;
        stored.visit_matches(&pattern, &mut |literal, verdict| {
            self.spend(1)?;
            let row = row_of(&literal);
            match self.take(literal, verdict, is_descended)? {
                true => self.add_row(table, row),
                false => Ok(()),
            }
        })?;
        for (fact, is_context) in self.added_near(&goal).to_vec() {
            self.spend(1)?;
            if pattern.matches(fact) {
                self.slice.add_fact((!is_context).then(|| fact.clone()), &[]);
                self.add_row(table, row_of(fact))?;
            }
        }
        if !is_descended {
            return Ok(());
        }
        for place in book.rules_for(&goal.signature, goal.negated, &goal.arguments) {
            let rule = book.rule(place);
            self.spend(1)?;
            let start = |head| Values::unknown(rule).fitting(head, &goal.arguments);
            let Some(values) = rule.head.as_ref().and_then(start) else { continue };
            let table = (rule.kind != RuleKind::Defeater).then_some(table);
            let search = Search { rule: Some(place), table, ..Search::through(&rule.body, values) };
            if let Depth::Explaining = self.depth {
                self.slice.add_rule(place);
                let is_open = table == Some(0) && goal.arguments.contains(&None);
                let orders = search_orders(rule, is_open, &|atom| book.has_template(atom));
                for order in orders.into_iter().filter(|_| rule.inert.is_none()) {
                    let premises = order.into_iter().map(Same).collect();
                    self.push(Search { premises, is_ordered: true, ..search.clone() });
                }
            } else if rule.inert.is_none() {
                self.push(search);
            }
        }
        Ok(())
    }

    /// The overlay's facts that share a goal's leading arguments.
    fn added_near(&self, goal: &Goal) -> &[(&'a Literal, bool)] {
        let leading: Vec<_> = goal.arguments.iter().map_while(Clone::clone).collect();
        let wanted = (&goal.signature.name, goal.signature.arity, goal.negated);
        let order = |it: &Literal| {
            let own = (&it.predicate, it.arguments.len(), it.negated);
            own.cmp(&wanted).then_with(|| it.arguments[..leading.len()].cmp(&leading))
        };
        let from = self.added.partition_point(|it| order(it.0).is_lt());
        &self.added[from..self.added.partition_point(|it| order(it.0).is_le())]
    }

    /// Adds a stored conclusion to the slice, unless it is to be worked out anew.
    fn take(
        &mut self,
        literal: Literal,
        verdict: Verdict,
        is_descended: bool,
    ) -> Result<bool, Failure> {
        if is_descended && verdict != Verdict::Definite {
            return Ok(false);
        } else if let Some(&is_in) = self.read.get(&literal) {
            return Ok(is_in);
        }
        let mut is_in = true;
        if !is_descended && self.book.is_derived(&Signature::of(&literal)) {
            self.slice.add_conclusion(literal.clone(), verdict);
        } else {
            let statements = self.book.statements_of(&literal);
            let assertion = match !is_descended && statements.is_empty() {
                _ if self.overlay.expired.contains(&literal) => None,
                true => Some(literal.clone()),
                false => self.stored.assertion(&literal)?,
            };
            is_in = assertion.is_some() || !statements.is_empty();
            self.slice.add_fact(assertion, &statements);
        }
        self.read.insert(literal, is_in);
        Ok(is_in)
    }

    fn add_row(&mut self, at: usize, row: Row) -> Result<(), Failure> {
        let table = &mut self.tables[at];
        if !table.seen.insert(row.clone()) {
            return Ok(());
        }
        let resumed: Vec<_> = table.waiting.iter().filter_map(|it| resume(it, &row)).collect();
        let tried = table.waiting.len();
        table.rows.push(row.clone());
        resumed.into_iter().for_each(|search| self.push(search));
        if self.is_descended(&self.tables[at].goal.signature) {
            self.demand_opponents(at, row);
        }
        self.spend(tried)
    }

    /// Demands the opposite of a row, and its rivals.
    fn demand_opponents(&mut self, table: usize, row: Row) {
        let (Goal { signature, negated, arguments }, book) =
            (self.tables[table].goal.clone(), self.book);
        for &place in book.uniques(&signature).iter().filter(|_| !negated) {
            let columns = row.iter().zip(&book.unique(place).is_key);
            let arguments =
                columns.map(|(value, &is_key)| value.clone().filter(|_| is_key)).collect();
            self.slice.add_unique(place);
            self.demand(Goal { signature: signature.clone(), negated, arguments });
        }
        // Mere facts are read for all rows at once.
        let arguments = if book.has_rules(&signature, !negated) { row } else { arguments };
        self.demand(Goal { signature, negated: !negated, arguments });
    }

    fn head(&self, search: &Search<'a>) -> Option<&'a Atom> {
        self.book.rule(search.table.and(search.rule)?).head.as_ref()
    }

    fn push(&mut self, mut search: Search<'a>) {
        let head = self.head(&search);
        self.meter.count(1 + search.premises.len() / 4);
        search.values.keep_for(search.premises.iter().map(|it| it.0), head);
        if self.searches.insert(search.clone()) {
            self.tasks.push(Task::Continue(search));
        }
    }

    fn goal(&mut self, atom: &Atom, negated: bool, values: &Values) -> Goal {
        Goal {
            signature: signature(atom),
            negated,
            arguments: values.row(atom, &mut self.computations),
        }
    }

    fn advance(&mut self, mut search: Search<'a>) -> Result<(), Failure> {
        while let Some(next) = self.next_premise(&search)? {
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
                        branch.premises.splice(..0, case.iter().map(Same));
                        self.push(branch);
                    }
                    return Ok(());
                }
                Premise::UnlessAll(body) => self.push(Search::through(body, search.values.clone())),
                Premise::Aggregate(it) => {
                    self.push(Search::through(&it.body, search.values.clone()))
                }
                guard if !search.values.pass(guard, &mut self.computations) => return Ok(()),
                _ => {}
            }
        }
        search.rule.into_iter().for_each(|rule| self.slice.add_rule(rule));
        let Some((table, head)) = search.table.zip(self.head(&search)) else { return Ok(()) };
        let row = self.tables[table].goal.narrow(search.values.row(head, &mut self.computations));
        row.map_or(Ok(()), |row| self.add_row(table, row))
    }

    fn wait_for(&mut self, atom: &'a Atom, search: Search<'a>) -> Result<(), Failure> {
        let goal = self.goal(atom, atom.negated, &search.values);
        let (table, waiter) = (self.demand(goal), (atom, search));
        for row in 0..self.tables[table].rows.len() {
            self.spend(1)?;
            resume(&waiter, &self.tables[table].rows[row]).into_iter().for_each(|it| self.push(it));
        }
        self.tables[table].waiting.push(waiter);
        Ok(())
    }

    /// A guard that can be used, or else what gives the fewest rows. What gives no value comes last.
    fn next_premise(&mut self, search: &Search<'a>) -> Result<Option<usize>, Failure> {
        let Search { premises, values, .. } = search;
        let gives = |it: &Same<'_, Premise>| matches!(it.0, Premise::Holds(_) | Premise::Or(_));
        let is_test = |it: &Same<'_, Premise>| match it.0 {
            Premise::Holds(atom) => atom.columns.iter().all(|it| values.is_known(it)),
            guard => values.can_use(guard),
        };
        if premises.is_empty() || search.is_ordered {
            return Ok((!premises.is_empty()).then_some(0));
        } else if let Some(test) = premises.iter().position(is_test) {
            return Ok(Some(test));
        } else if premises.iter().filter(|it| gives(it)).count() < 2 {
            return Ok(premises.iter().position(gives).or(Some(0)));
        }
        let mut best = (f64::INFINITY, 0);
        for (at, premise) in premises.iter().enumerate().filter(|it| gives(it.1)) {
            let rows = self.rows_of(premise.0, values)?.min(f64::MAX);
            best = if rows < best.0 { (rows, at) } else { best };
        }
        Ok(Some(best.1))
    }

    /// A guess, which takes each known argument to narrow a predicate by the same factor.
    fn rows_of(&mut self, premise: &Premise, values: &Values) -> Result<f64, Failure> {
        match premise {
            Premise::Holds(atom) => {
                let open = atom.columns[..atom.arity()].iter().filter(|it| !values.is_known(it));
                let share = open.count() as f64 / atom.arity().max(1) as f64;
                Ok((self.size(signature(atom))? as f64).powf(share))
            }
            Premise::Or(cases) => cases.iter().try_fold(0.0, |sum, case| {
                let least = |least: f64, it| Ok::<_, Failure>(least.min(self.rows_of(it, values)?));
                Ok(sum + case.iter().try_fold(f64::INFINITY, least)?)
            }),
            _ => Ok(f64::INFINITY),
        }
    }

    fn size(&mut self, signature: Signature) -> Result<u64, Failure> {
        if let Some(&size) = self.sizes.get(&signature) {
            return Ok(size);
        }
        let added = self.added_near(&Goal::any(signature.clone(), false)).len() as u64;
        let least = if self.is_descended(&signature) { DERIVED_SIZE } else { 0 };
        let size = least.max(self.stored.size(&signature)? + added);
        self.sizes.insert(signature, size);
        Ok(size)
    }
}

fn resume<'a>((atom, search): &(&'a Atom, Search<'a>), row: &Row) -> Option<Search<'a>> {
    let values = search.values.fitting(atom, row)?;
    Some(Search { values, premises: search.premises.clone(), ..*search })
}
