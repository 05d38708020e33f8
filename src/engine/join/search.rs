//! Executes a join plan by backtracking. A join holds no reference to the model between two
//! results, so the caller may add rows in between, provided that no level changes.

mod batch;

use std::mem;
use std::ops::Range;

use hashbrown::HashSet;
use smallvec::SmallVec;

use super::body::{Body, Formula, Goal};
use super::meter::{WorkLimit, WorkMeter};
use super::plan::{Access, Action, Branch, Plan, Step};
use super::prefetch::prefetch;
use crate::engine::collections::Id;
use crate::engine::model::{
    AtomId, AtomTag, Bucket, Columns, Level, Model, Row, Table, Terms, Value, Values, invent,
};
use crate::engine::tuning::{BATCH, FEW_ROWS, MIN_PRUNED_ROWS, SCAN_REORDER_FACTOR};
use crate::theory::{Comparison, Expression, Order, Undefined, Variable, Window, compare};

/// The body that a join evaluates, and the data that the join reads.
pub struct JoinContext<'a, T> {
    pub body: &'a Body,
    pub model: &'a Model,
    pub terms: &'a mut T,
    pub meter: &'a mut WorkMeter,
}

/// The rows that remain to be tried for one premise.
enum Candidates {
    /// A range of indexes into [`Join::rows`].
    Listed(Range<usize>),
    Scanned(Range<usize>),
    /// An evaluation error has left the premise's key without a value, so the premise is skipped
    /// once.
    Skipped(bool),
}

/// A branch's number of candidate rows, its index, and the rows themselves unless it needs a scan.
type Choice<'a> = (usize, usize, Option<Bucket<'a>>);

struct Frame {
    node: usize,
    branch: usize,
    candidates: Candidates,
    /// The length of [`Join::rows`] before this frame.
    base: usize,
    /// A split literal, and how many of its variants have been tried.
    split: Option<(AtomId, usize)>,
    extras: Option<Box<FrameExtras>>,
}

/// State that only frames with wildcards or pruning need.
#[derive(Default)]
struct FrameExtras {
    seen: HashSet<SmallVec<[u64; 2]>>,
    /// For pruning: the node's key, its version, and its initial number of candidate rows.
    entry: Option<(Values, u64, usize)>,
    useful_rows: Vec<Row>,
    /// The row being tried, and the number of results before that row.
    current: Option<(Row, u64)>,
}

/// The state of one running join.
///
/// 1. [`Join::start`] loads the registers with the constants and the starting values.
/// 2. [`Join::advance`] extends the partial match premise by premise, with one frame for each, and
///    backtracks when a premise has no more rows.
/// 3. At a result, the caller reads [`Join::value`] and [`Join::matched`], and advances again.
pub struct Join {
    /// Rows below this level do not match.
    least: Level,
    chase_depth: u32,
    registers: Vec<Value>,
    /// For each goal, the atom that matches it.
    matched: Vec<Option<AtomTag>>,
    frames: Vec<Frame>,
    rows: Vec<Row>,
    is_starting: bool,
    results: u64,
    /// The atom that the join started from. It matches whatever its current level is.
    pinned: Option<AtomId>,
    reports_errors: bool,
    /// The evaluation error on the current path, and the number of frames when the error occurred.
    error: Option<(usize, Undefined)>,
}

impl Join {
    pub fn new(least: Level, chase_depth: u32) -> Self {
        Self {
            least,
            chase_depth,
            registers: Vec::new(),
            matched: Vec::new(),
            frames: Vec::new(),
            rows: Vec::new(),
            is_starting: false,
            results: 0,
            pinned: None,
            reports_errors: false,
            error: None,
        }
    }

    /// Starts a new join with values for the plan's pattern. If the values are a row, `pinned` is
    /// that row's atom.
    #[inline]
    pub fn start(&mut self, body: &Body, plan: &Plan, values: &[Value], pinned: Option<AtomTag>) {
        self.registers.clear();
        self.registers.extend_from_slice(body.initial());
        self.matched.clear();
        self.matched.resize(body.goals().len(), None);
        plan.matched().into_iter().for_each(|goal| self.matched[goal] = pinned);
        self.frames.clear();
        self.rows.clear();
        (self.pinned, self.reports_errors, self.error) = (pinned.map(|tag| tag.atom), false, None);
        self.is_starting = plan.pattern().iter().zip(values).all(|(&register, &value)| {
            let is_free = self.registers[register.index()] == Value::NONE;
            self.act(if is_free { Action::Take } else { Action::Check }, register, value)
        });
    }

    /// Makes this run also yield the bindings that fail only because an expression has no value.
    pub fn report_errors(&mut self) {
        self.reports_errors = true;
    }

    /// Returns the evaluation error that invalidates the current result, if any.
    pub fn error(&self) -> Option<Undefined> {
        self.error.map(|(_, error)| error)
    }

    #[inline]
    pub fn value(&self, register: Variable) -> Value {
        self.registers[register.index()]
    }

    #[inline]
    pub fn values(&self, registers: &[Variable]) -> Values {
        registers.iter().map(|&register| self.value(register)).collect()
    }

    /// Returns the atom that matches a positive goal.
    #[inline]
    pub fn matched(&self, goal: usize) -> Option<AtomTag> {
        self.matched[goal]
    }

    /// Advances to the next result, and returns whether there is one.
    pub fn advance<T: Terms>(
        &mut self,
        plan: &mut Plan,
        context: &mut JoinContext<'_, T>,
    ) -> Result<bool, WorkLimit> {
        if mem::take(&mut self.is_starting) && self.enter(0, plan, context)? {
            return Ok(true);
        }
        while let Some(&Frame { node, branch, .. }) = self.frames.last() {
            self.error.take_if(|(depth, _)| *depth >= self.frames.len());
            if let [Frame { candidates: Candidates::Scanned(rows), .. }] = &self.frames[..]
                && rows.start % BATCH == 1
            {
                prefetch_scan(plan, (node, branch), rows.clone(), context);
            }
            if !self.match_next(&plan.node(node).branches()[branch], context)? {
                self.leave(plan);
            } else if self.enter(plan.follow(context.body, node, branch), plan, context)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Runs a node's steps and opens its cheapest branch. Returns whether the join has reached a
    /// result.
    #[inline]
    fn enter<T: Terms>(
        &mut self,
        at: usize,
        plan: &Plan,
        context: &mut JoinContext<'_, T>,
    ) -> Result<bool, WorkLimit> {
        let node = plan.node(at);
        for &step in node.steps() {
            context.meter.spend(1)?;
            if !self.take_step(step, context)? {
                return Ok(false);
            }
        }
        if node.branches().is_empty() {
            self.results += 1;
            return Ok(true);
        }
        let (base, catalog) = (self.rows.len(), context.model.catalog());
        let pruned = node.pruned(context.body, catalog, &self.registers);
        let (branch, candidates) = match pruned {
            Some((branch, rows)) => (*branch, self.list(rows)),
            None => self.choose(at, plan, context.model),
        };
        let count = match &candidates {
            Candidates::Listed(range) | Candidates::Scanned(range) => range.len(),
            Candidates::Skipped(_) => 1,
        };
        context.meter.spend((self.rows.len() - base) as u64 / 64)?;
        let is_distinct = node.branches()[branch].distinct.is_some();
        let may_prune = count >= MIN_PRUNED_ROWS
            && pruned.is_none()
            && !is_distinct
            && node.branches().len() > 1;
        let entry = may_prune
            .then(|| (node.key(&self.registers), node.version(context.body, catalog), count));
        let extras = (may_prune || is_distinct)
            .then(|| Box::new(FrameExtras { entry, ..FrameExtras::default() }));
        if count > 0 {
            self.frames.push(Frame { node: at, branch, candidates, base, split: None, extras });
        }
        Ok(false)
    }

    #[inline]
    fn list(&mut self, rows: &[Row]) -> Candidates {
        self.rows.extend_from_slice(rows);
        Candidates::Listed(self.rows.len() - rows.len()..self.rows.len())
    }

    /// Chooses the branch with the fewest candidate rows.
    #[inline]
    fn choose(&mut self, node: usize, plan: &Plan, model: &Model) -> (usize, Candidates) {
        let branches = plan.node(node).branches();
        if let [only @ Branch { access: Access::Probe(key), .. }] = branches
            && let Some(table) = model.catalog().table(only.subgoal.relation)
            && self.error.is_none()
            && !table.is_empty()
        {
            let bucket = table.probe(*key, |column| self.value(only.subgoal.columns[column]));
            return (0, self.list(bucket.rows()));
        }
        self.compare(branches, plan, model)
    }

    fn compare(&mut self, branches: &[Branch], plan: &Plan, model: &Model) -> (usize, Candidates) {
        let mut best: Option<Choice<'_>> = None;
        let mut unindexed = SmallVec::<[_; 2]>::new();
        for (index, branch) in branches.iter().enumerate() {
            if self.error.is_some() && self.lacks_key(branch) {
                return (index, Candidates::Skipped(true));
            }
            let Some(table) = model.catalog().table(branch.subgoal.relation) else {
                return (index, Candidates::Scanned(0..1));
            };
            match branch.access {
                _ if table.is_empty() => return (index, Candidates::Scanned(0..0)),
                _ if index > 0 && !plan.allows(branch) || best.is_some_and(|it| it.0 <= 1) => {}
                Access::Exact => {
                    let key = self.values(&branch.subgoal.columns);
                    let row = table.find(table.hash(&key), &key).map(Id::index);
                    return (index, Candidates::Scanned(row.map_or(0..0, |row| row..row + 1)));
                }
                Access::Probe(key) if branches.len() > 1 && !table.has_index(key) => {
                    unindexed.push((table.end(), index, table, key))
                }
                Access::Probe(key) => self.consider_probe(&mut best, index, branch, table, key),
                // Scanning in the written order is fastest, so a later table must be much smaller
                // to win.
                Access::Scan
                    if best.is_none_or(|it| {
                        table.end() * if it.2.is_none() { SCAN_REORDER_FACTOR } else { 1 } < it.0
                    }) =>
                {
                    best = Some((table.end(), index, None))
                }
                Access::Scan => {}
            }
        }
        unindexed.sort_unstable_by_key(|&(size, index, ..)| (size, index));
        for (_, index, table, key) in unindexed {
            if best.is_none_or(|it| it.0 > FEW_ROWS) {
                self.consider_probe(&mut best, index, &branches[index], table, key);
            }
        }
        match best.unwrap_or_default() {
            (_, index, Some(bucket)) => (index, self.list(bucket.rows())),
            (count, index, None) => (index, Candidates::Scanned(0..count)),
        }
    }

    #[inline]
    fn consider_probe<'m>(
        &self,
        best: &mut Option<Choice<'m>>,
        index: usize,
        branch: &Branch,
        table: &'m Table,
        key: Columns,
    ) {
        let bucket = table.probe(key, |column| self.value(branch.subgoal.columns[column]));
        if best.is_none_or(|(least, ..)| bucket.rows().len() < least) {
            *best = Some((bucket.rows().len(), index, Some(bucket)));
        }
    }

    fn lacks_key(&self, branch: &Branch) -> bool {
        let is_taken =
            |it| branch.actions.iter().any(|&(_, to, act)| to == it && act == Action::Take);
        branch.subgoal.columns.iter().any(|&it| self.value(it) == Value::NONE && !is_taken(it))
    }

    fn leave(&mut self, plan: &mut Plan) {
        let Some(Frame { node, branch, base, extras, .. }) = self.frames.pop() else { return };
        self.rows.truncate(base);
        if let Some(extras) = extras
            && let Some((key, version, count)) = extras.entry
            && extras.useful_rows.len() * 4 < count
        {
            plan.prune(node, key, version, branch, &extras.useful_rows);
        }
    }

    /// Binds the innermost frame's premise to its next matching row. Returns whether there was one.
    #[inline]
    fn match_next<T>(
        &mut self,
        branch: &Branch,
        context: &mut JoinContext<'_, T>,
    ) -> Result<bool, WorkLimit> {
        let model = context.model;
        let table = model.catalog().table(branch.subgoal.relation);
        loop {
            let Some(frame) = self.frames.last_mut() else { return Ok(false) };
            let (values, tag) = if let Some((literal, tried)) = &mut frame.split
                && let Some(&variant) = model.variants(*literal).get(*tried)
            {
                *tried += 1;
                (model.values(variant), Some(model.tag(variant)))
            } else {
                frame.split = None;
                let row = match &mut frame.candidates {
                    Candidates::Listed(places) => places.next().map(|place| self.rows[place]),
                    Candidates::Scanned(rows) => rows.next().map(Row::from_index),
                    Candidates::Skipped(is_due) => {
                        let is_due = mem::take(is_due);
                        self.skip_premise(branch);
                        return Ok(is_due);
                    }
                };
                if let Some(extras) = frame.extras.as_mut().filter(|extras| extras.entry.is_some())
                {
                    let last =
                        mem::replace(&mut extras.current, row.map(|row| (row, self.results)));
                    extras.useful_rows.extend(last.filter(|it| it.1 < self.results).map(|it| it.0));
                }
                let Some(row) = row else { return Ok(false) };
                match table {
                    Some(table) => table.row(row),
                    None => (&[][..], model.find_tag(branch.subgoal.relation, &[])),
                }
            };
            context.meter.spend(1)?;
            let Some(tag) = tag else { continue };
            if Some(tag.atom) != self.pinned {
                if tag.is_split {
                    frame.split = Some((tag.atom, 0));
                    continue;
                } else if tag.level < self.least {
                    continue;
                }
            }
            if self.bind(branch, values)
                && branch
                    .distinct
                    .as_ref()
                    .is_none_or(|distinct_registers| self.is_new(distinct_registers))
            {
                self.matched[branch.goal] = Some(tag);
                return Ok(true);
            }
        }
    }

    /// Applies a branch's actions to a row, and returns whether the row matches.
    #[inline(always)]
    fn bind(&mut self, branch: &Branch, values: &[Value]) -> bool {
        let mut actions = branch.actions.iter();
        actions.all(|&(column, register, action)| self.act(action, register, values[column]))
    }

    fn skip_premise(&mut self, branch: &Branch) {
        self.matched[branch.goal] = None;
        for (_, register, _) in branch.actions.iter().filter(|it| it.2 == Action::Take) {
            self.registers[register.index()] = Value::NONE;
        }
    }

    /// Whether no earlier row of the innermost frame gave these registers the same values.
    fn is_new(&mut self, registers: &[Variable]) -> bool {
        let key = registers.iter().map(|&register| self.value(register).key()).collect();
        let Some(frame) = self.frames.last_mut() else { return false };
        if registers.is_empty() {
            frame.candidates = Candidates::Scanned(0..0);
        }
        frame.extras.as_mut().is_none_or(|extras| extras.seen.insert(key))
    }

    #[inline]
    fn act(&mut self, action: Action, register: Variable, value: Value) -> bool {
        let held = &mut self.registers[register.index()];
        match action {
            Action::Check => return held.same_as(value),
            Action::Adopt if !held.same_as(value) => return false,
            Action::Take | Action::Adopt => *held = value,
        }
        true
    }

    #[inline]
    fn take_step<T: Terms>(
        &mut self,
        step: Step,
        context: &mut JoinContext<'_, T>,
    ) -> Result<bool, WorkLimit> {
        let (goal, action) = match step {
            Step::Copy { from, to } => return Ok(self.act(Action::Take, to, self.value(from))),
            Step::Evaluate(goal, action) => (&context.body.goals()[goal], action),
        };
        let has_value = |register| self.value(register) != Value::NONE;
        let lacks_input = self.error.is_some()
            && !(goal.all_inputs(has_value)
                && (action == Action::Take || goal.outputs().iter().copied().all(has_value)));
        if !lacks_input {
            let outcome = match goal {
                // A comparison calls no function.
                Goal::Compare(..) => self.evaluate(goal, action, context.terms),
                _ => context.meter.evaluate(|| self.evaluate(goal, action, context.terms))?,
            };
            match outcome {
                Ok(holds) => return Ok(holds),
                Err(_) if !self.reports_errors => return Ok(false),
                Err(error) => _ = self.error.get_or_insert((self.frames.len(), error)),
            }
        }
        for &output in goal.outputs().iter().filter(|_| action == Action::Take) {
            self.registers[output.index()] = Value::NONE;
        }
        Ok(true)
    }

    #[inline]
    fn evaluate(
        &mut self,
        goal: &Goal,
        action: Action,
        terms: &mut impl Terms,
    ) -> Result<bool, Undefined> {
        match goal {
            Goal::Bind(target, formula) => {
                let value = self.compute(formula, terms)?;
                Ok(self.act(action, *target, value))
            }
            Goal::Compare(comparison, order, sides) => {
                compare_values(*comparison, *order, sides.map(|side| self.value(side)), terms)
            }
            Goal::Condition(condition) => {
                condition.holds(&|it| terms.term(self.value(it)).into_owned())
            }
            Goal::Literal(..) => Ok(true),
        }
    }

    fn compute(&self, formula: &Formula, terms: &mut impl Terms) -> Result<Value, Undefined> {
        let term = match formula {
            Formula::Expression(Expression::Variable(source)) => return Ok(self.value(*source)),
            Formula::Expression(Expression::Skolem(invention)) => {
                let frontier = self.values(&invention.frontier);
                return Ok(invent(terms, invention.seed, &frontier, self.chase_depth));
            }
            Formula::Expression(value) => {
                value.evaluate(&|it| terms.term(self.value(it)).into_owned())?
            }
            Formula::Bound { window, is_end } => {
                let [start, end] = window.map(|bound| terms.term(self.value(bound)));
                let window = Window::between(&start, &end).ok_or(Undefined::NotAWindow)?;
                Window::bound_to_term(if *is_end { window.end } else { window.start })
            }
        };
        Ok(terms.intern(&term))
    }
}

/// Prefetches the index entries that the next rows of a scan will probe.
#[cold]
fn prefetch_scan<T>(
    plan: &Plan,
    (node, branch): (usize, usize),
    rows: Range<usize>,
    context: &JoinContext<'_, T>,
) {
    let (scanned, catalog) = (&plan.node(node).branches()[branch], context.model.catalog());
    if let Some((next, table)) = plan.after(scanned).zip(catalog.table(scanned.subgoal.relation)) {
        let rows = rows.take(BATCH).map(|row| table.row(Row::from_index(row)).0);
        prefetch((context.body, next), &scanned.subgoal.columns, rows, catalog);
    }
}

#[inline]
fn compare_values(
    comparison: Comparison,
    order: Order,
    [left, right]: [Value; 2],
    terms: &impl Terms,
) -> Result<bool, Undefined> {
    Ok(match (comparison, left.small_whole().zip(right.small_whole())) {
        (Comparison::Equal, _) => left.same_as(right),
        (Comparison::NotEqual, _) => !left.same_as(right),
        (Comparison::Less, Some((left, right))) => left < right,
        (Comparison::LessOrEqual, Some((left, right))) => left <= right,
        (Comparison::Greater, Some((left, right))) => left > right,
        (Comparison::GreaterOrEqual, Some((left, right))) => left >= right,
        _ => return compare(comparison, order, &terms.term(left), &terms.term(right)),
    })
}
