//! A plan is a tree. Each node runs the tests whose operands are known, and then offers the premises
//! that could come next. Nodes are made when a join first gets there.

use hashbrown::HashMap;

use super::body::{Binder, Body, Goal, Subgoal};
use crate::engine::model::{Catalog, Columns, Relation, Row, Value, Values};
use crate::engine::tuning::{FEW_ROWS, MOST_PLAN_NODES, MOST_PRUNED_KEYS, PREPARED_PLAN_NODES};
use crate::theory::{Comparison, Variable};

/// What is done with a value for a register.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Action {
    Take,
    Check,
    /// Checks it, and takes its spelling.
    Adopt,
}

#[derive(Clone, Copy)]
pub enum Step {
    /// Evaluates the goal of this index, which is no literal.
    Evaluate(usize, Action),
    Copy {
        from: Variable,
        to: Variable,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    /// All columns are known.
    Exact,
    Probe(Columns),
    Scan,
}

/// A positive premise as the next thing to match.
pub struct Branch {
    pub goal: usize,
    pub subgoal: Subgoal,
    pub access: Access,
    /// By column, but for those that the access has settled.
    pub actions: Box<[(usize, Variable, Action)]>,
    /// With a wildcard among the columns: the registers that a row must have news in.
    pub distinct: Option<Box<[Variable]>>,
    next: Option<usize>,
}

/// By goal, and by register.
#[derive(Clone)]
struct Progress {
    done: Vec<bool>,
    known: Vec<bool>,
    /// Its binder has spelled it. Arithmetic waits for that.
    given: Vec<bool>,
}

pub struct Node {
    steps: Vec<Step>,
    branches: Vec<Branch>,
    progress: Progress,
    /// The known registers that the rest of the join reads.
    interface: Box<[Variable]>,
    /// By the interface's values: a branch, and the only rows of it that lead to a result.
    pruned: HashMap<Values, (usize, Box<[Row]>)>,
    /// The versions of the tables for which that holds.
    pruned_at: u64,
}

impl Node {
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    /// None at a leaf, where the join has a result.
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

    /// A value that no other goal reads is computed last, and so only for results.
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
        let news = columns.iter().filter(|it| !is_wildcard(it) && !self.known[it.index()]);
        Branch {
            goal,
            subgoal: subgoal.clone(),
            access,
            actions: actions.collect(),
            distinct: columns.iter().any(is_wildcard).then(|| news.copied().collect()),
            next: None,
        }
    }
}

pub struct Plan {
    nodes: Vec<Node>,
    /// The registers that a join is started with.
    pattern: Box<[Variable]>,
    /// The positive premise that those values are a row of.
    matched: Option<usize>,
}

impl Plan {
    /// For joins that start with values for the `pattern`, which may be the columns of a `matched` goal.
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

    /// Whether a join may take this branch, which it may not if the tree has grown too large.
    #[inline]
    pub fn allows(&self, branch: &Branch) -> bool {
        branch.next.is_some() || self.nodes.len() < MOST_PLAN_NODES
    }

    /// The node that comes after a branch, if a join has been there.
    pub fn after(&self, branch: &Branch) -> Option<&Node> {
        Some(&self.nodes[branch.next?])
    }

    /// The node that comes after a branch.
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
        if node.pruned_at != version || node.pruned.len() >= MOST_PRUNED_KEYS {
            (node.pruned, node.pruned_at) = (HashMap::new(), version);
        }
        node.pruned.insert(key, (branch, rows.into()));
    }

    /// Forgets what it has learnt of the data, whose values may come to mean other terms.
    pub fn forget(&mut self) {
        self.nodes.iter_mut().for_each(|node| node.pruned = HashMap::new());
    }

    /// Builds the indexes that a join is likely to want: at each node those of the smallest tables,
    /// up to one in which no key has many rows.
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

    /// The indexes that it may use.
    pub fn probes(&self) -> impl Iterator<Item = (Relation, Columns)> {
        self.nodes.iter().flat_map(|node| &node.branches).filter_map(|branch| match branch.access {
            Access::Probe(columns) => Some((branch.subgoal.relation, columns)),
            _ => None,
        })
    }
}
