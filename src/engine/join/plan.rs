//! Join plans. A plan is a tree of possible premise orders. Each node evaluates the guards whose
//! inputs are known, and has one branch for each premise that could be matched next. A node is
//! built when a join first reaches it.

use hashbrown::HashMap;

use super::body::{Binder, Body, Goal, Subgoal};
use crate::engine::model::{Catalog, Columns, Relation, Row, Value, Values};
use crate::engine::tuning::{FEW_ROWS, MAX_PLAN_NODES, MAX_PRUNED_KEYS, PREPARED_PLAN_NODES};
use crate::theory::{Comparison, Variable};

/// What the join does with a value for a register.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Action {
    Take,
    Check,
    /// Compares the value with the register, and then stores the value's spelling.
    Adopt,
}

#[derive(Clone, Copy)]
pub enum Step {
    /// Evaluates the guard with this index among the goals.
    Evaluate(usize, Action),
    Copy {
        from: Variable,
        to: Variable,
    },
}

/// How the rows of a premise are found: by whole row, through an index, or by a scan.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    /// All columns are known.
    Exact,
    Probe(Columns),
    Scan,
}

/// A positive premise that the join could match next.
pub struct Branch {
    pub goal: usize,
    pub subgoal: Subgoal,
    pub access: Access,
    /// The action for each column, except the columns that the lookup has already checked.
    pub actions: Box<[(usize, Variable, Action)]>,
    /// If the premise has a wildcard: the registers whose values must differ from row to row.
    pub distinct: Option<Box<[Variable]>>,
    next: Option<usize>,
}

/// Which goals are done, and which registers have values, at one node of a plan.
#[derive(Clone)]
struct Progress {
    done: Vec<bool>,
    known: Vec<bool>,
    /// Whether the register's binder has supplied its spelling. Arithmetic has to wait for the
    /// spelling.
    given: Vec<bool>,
}

/// One point in a plan, where some goals are done and the rest are open.
pub struct Node {
    steps: Vec<Step>,
    branches: Vec<Branch>,
    progress: Progress,
    /// The known registers that the rest of the join reads.
    interface: Box<[Variable]>,
    /// A cache by the values of `interface`: a branch, and the only rows of it that lead to a
    /// result.
    pruned: HashMap<Values, (usize, Box<[Row]>)>,
    /// The combined version of the tables for which `pruned` is valid.
    pruned_at: u64,
}

impl Node {
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    /// Returns the branches. A leaf has none, and reaching a leaf yields a result.
    pub fn branches(&self) -> &[Branch] {
        &self.branches
    }

    pub fn version(&self, body: &Body, catalog: &Catalog) -> u64 {
        let open = body.goals().iter().zip(&self.progress.done).filter(|(_, done)| !**done);
        let tables = open.filter_map(|(goal, _)| catalog.table(goal.positive()?.relation));
        tables.map(|table| table.version()).sum()
    }

    pub fn key(&self, registers: &[Value]) -> Values {
        self.interface.iter().map(|register| registers[register.index()]).collect()
    }

    #[inline]
    pub fn pruned(
        &self,
        body: &Body,
        catalog: &Catalog,
        registers: &[Value],
    ) -> Option<&(usize, Box<[Row]>)> {
        let is_current = !self.pruned.is_empty() && self.pruned_at == self.version(body, catalog);
        is_current.then(|| self.pruned.get(&self.key(registers)))?
    }

    fn new(body: &Body, mut progress: Progress) -> Self {
        let mut steps = Vec::new();
        while progress.add_steps(body, &mut steps) {}
        let open = || body.goals().iter().enumerate().filter(|(index, _)| !progress.done[*index]);
        let literals = || open().filter_map(|(index, goal)| Some((index, goal.positive()?)));
        let is_settled =
            |it: &Variable| progress.known[it.index()] || body.registers().is_wildcard(*it);
        let branch = |(goal, subgoal)| progress.branch(body, goal, subgoal);
        let branches = match literals().find(|(_, it)| it.columns.iter().all(is_settled)) {
            Some(test) => vec![branch(test)],
            None => literals().map(branch).collect(),
        };
        let mut interface = Vec::new();
        open().for_each(|(_, goal)| goal.for_each_register(&mut |it| interface.push(it)));
        interface.retain(|&it| progress.known[it.index()] && body.binder(it) != Binder::Constant);
        interface.sort_unstable();
        interface.dedup();
        let interface = interface.into();
        Self { steps, branches, progress, interface, pruned: HashMap::new(), pruned_at: 0 }
    }
}

impl Progress {
    fn action(&self, body: &Body, goal: usize, register: Variable) -> Action {
        let gives = body.binder(register) == Binder::Goal(goal) && !self.given[register.index()];
        match (self.known[register.index()], gives) {
            (false, _) => Action::Take,
            (true, true) => Action::Adopt,
            (true, false) => Action::Check,
        }
    }

    fn complete(&mut self, body: &Body, goal: usize) {
        self.done[goal] = true;
        for &output in body.goals()[goal].outputs() {
            self.known[output.index()] = true;
            self.given[output.index()] |= body.binder(output) == Binder::Goal(goal);
        }
    }

    /// Adds the steps that have become possible, and returns whether there were any.
    fn add_steps(&mut self, body: &Body, steps: &mut Vec<Step>) -> bool {
        let before = steps.len();
        for (index, goal) in body.goals().iter().enumerate() {
            let known = |it: Variable| self.known[it.index()];
            let is_computable = || goal.all_inputs(|it| self.given[it.index()]);
            steps.push(match *goal {
                _ if self.done[index] => continue,
                Goal::Compare(_, _, sides) if sides.into_iter().all(known) => {
                    Step::Evaluate(index, Action::Check)
                }
                Goal::Compare(Comparison::Equal, _, [one, other]) if known(one) || known(other) => {
                    let (from, to) = if known(one) { (one, other) } else { (other, one) };
                    self.known[to.index()] = true;
                    Step::Copy { from, to }
                }
                Goal::Condition(_) if is_computable() => Step::Evaluate(index, Action::Check),
                Goal::Bind(target, _) if is_computable() && self.is_due(body, index, target) => {
                    Step::Evaluate(index, self.action(body, index, target))
                }
                Goal::Literal(..) | Goal::Bind(..) | Goal::Compare(..) | Goal::Condition(_) => {
                    continue;
                }
            });
            self.complete(body, index);
        }
        steps.len() > before
    }

    /// Whether to evaluate a `bind` now. A value that no other goal reads is computed last, so that
    /// it is computed only for results.
    fn is_due(&self, body: &Body, bind: usize, target: Variable) -> bool {
        let (mut is_read, mut is_last) = (self.known[target.index()], true);
        for (index, goal) in body.goals().iter().enumerate() {
            if !self.done[index] && index != bind {
                goal.for_each_register(&mut |register| is_read |= register == target);
                is_last &= goal.positive().is_none();
            }
        }
        is_read || is_last
    }

    fn branch(&self, body: &Body, goal: usize, subgoal: &Subgoal) -> Branch {
        let columns = &subgoal.columns;
        let known = || (0..columns.len()).filter(|&column| self.known[columns[column].index()]);
        let key: Columns = known().collect();
        let access = match known().count() == columns.len() {
            true => Access::Exact,
            false if key.is_empty() => Access::Scan,
            false => Access::Probe(key),
        };
        let mut seen = hashbrown::HashSet::new();
        let actions = columns.iter().enumerate().filter_map(|(column, &register)| {
            let action = if seen.insert(register) {
                self.action(body, goal, register)
            } else {
                Action::Check
            };
            let is_keyed = access == Access::Exact || key.iter().any(|it| it == column);
            (action != Action::Check || !is_keyed).then_some((column, register, action))
        });
        let is_wildcard = |it: &Variable| body.registers().is_wildcard(*it);
        let distinct_registers =
            columns.iter().filter(|it| !is_wildcard(it) && !self.known[it.index()]);
        Branch {
            goal,
            subgoal: subgoal.clone(),
            access,
            actions: actions.collect(),
            distinct: columns
                .iter()
                .any(is_wildcard)
                .then(|| distinct_registers.copied().collect()),
            next: None,
        }
    }
}

/// The orders in which the goals of one body can be evaluated, from given starting variables.
pub struct Plan {
    nodes: Vec<Node>,
    /// The registers that a join is started with.
    pattern: Box<[Variable]>,
    /// The positive premise that the starting values are a row of, if any.
    matched: Option<usize>,
}

impl Plan {
    /// Plans a join that starts with values for `pattern`, which may be the columns of a `matched`
    /// goal.
    pub fn new(body: &Body, pattern: &[Variable], matched: Option<usize>) -> Self {
        let given: Vec<_> = body
            .initial()
            .iter()
            .enumerate()
            .map(|(index, _)| body.binder(Variable(index as u32)) == Binder::Constant)
            .collect();
        let is_for_caller =
            |goal: &Goal| matches!(goal, Goal::Literal(test, _) if !test.is_positive());
        let done = body.goals().iter().map(is_for_caller).collect();
        let mut progress = Progress { done, known: given.clone(), given };
        pattern.iter().for_each(|register| progress.known[register.index()] = true);
        matched.into_iter().for_each(|goal| progress.complete(body, goal));
        Self { nodes: vec![Node::new(body, progress)], pattern: pattern.into(), matched }
    }

    pub fn pattern(&self) -> &[Variable] {
        &self.pattern
    }

    pub fn matched(&self) -> Option<usize> {
        self.matched
    }

    #[inline]
    pub fn node(&self, node: usize) -> &Node {
        &self.nodes[node]
    }

    /// Whether a join may take this branch. A plan at its maximum size allows only known branches.
    #[inline]
    pub fn allows(&self, branch: &Branch) -> bool {
        branch.next.is_some() || self.nodes.len() < MAX_PLAN_NODES
    }

    /// Returns the node after a branch, if that node has been built.
    pub fn after(&self, branch: &Branch) -> Option<&Node> {
        Some(&self.nodes[branch.next?])
    }

    /// Returns the node after a branch, and builds the node if necessary.
    #[inline]
    pub fn follow(&mut self, body: &Body, node: usize, branch: usize) -> usize {
        self.nodes[node].branches[branch].next.unwrap_or_else(|| self.grow(body, node, branch))
    }

    #[cold]
    fn grow(&mut self, body: &Body, node: usize, branch: usize) -> usize {
        let mut progress = self.nodes[node].progress.clone();
        progress.complete(body, self.nodes[node].branches[branch].goal);
        let grown = Node::new(body, progress);
        let next = self.nodes.len();
        self.nodes.push(grown);
        self.nodes[node].branches[branch].next = Some(next);
        next
    }

    pub fn prune(&mut self, node: usize, key: Values, version: u64, branch: usize, rows: &[Row]) {
        let node = &mut self.nodes[node];
        if node.pruned_at != version || node.pruned.len() >= MAX_PRUNED_KEYS {
            (node.pruned, node.pruned_at) = (HashMap::new(), version);
        }
        node.pruned.insert(key, (branch, rows.into()));
    }

    /// Drops the pruning caches, whose values may come to stand for other terms.
    pub fn forget(&mut self) {
        self.nodes.iter_mut().for_each(|node| node.pruned = HashMap::new());
    }

    /// Builds the indexes that a join is likely to need. At each node, tables are indexed from the
    /// smallest up, until one index has only a few rows for every key.
    pub fn prepare(&mut self, body: &Body, catalog: &Catalog) {
        let (mut open, mut prepared) = (std::collections::VecDeque::from([0]), 0);
        while let Some(node) = open.pop_front().filter(|_| prepared < PREPARED_PLAN_NODES) {
            prepared += 1;
            let branches = self.nodes[node].branches.iter().enumerate();
            let mut keyed: Vec<_> = branches
                .filter_map(|(index, branch)| match branch.access {
                    Access::Probe(columns) => {
                        Some((index, columns, catalog.table(branch.subgoal.relation)?))
                    }
                    _ => None,
                })
                .collect();
            keyed.sort_by_key(|(.., table)| table.end());
            let enough =
                keyed.iter().position(|&(_, columns, table)| table.prepare(columns) <= FEW_ROWS);
            let mut likely: Vec<_> = keyed
                .iter()
                .take(enough.map_or(PREPARED_PLAN_NODES, |at| at + 1))
                .map(|it| it.0)
                .collect();
            likely
                .extend((likely.is_empty() && !self.nodes[node].branches.is_empty()).then_some(0));
            open.extend(likely.into_iter().map(|branch| self.follow(body, node, branch)));
        }
    }

    /// Returns the indexes that the plan may use.
    pub fn probes(&self) -> impl Iterator<Item = (Relation, Columns)> {
        self.nodes.iter().flat_map(|node| &node.branches).filter_map(|branch| match branch.access {
            Access::Probe(columns) => Some((branch.subgoal.relation, columns)),
            _ => None,
        })
    }
}
