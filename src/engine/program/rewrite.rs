//! Rewrites a flat rule so that joining it costs no more than its input and output.
//!
//! Each rewrite moves some goals into an auxiliary relation, which is maintained like any other. A
//! *projection* makes a part that only has to exist match once. An *extension* adds computed
//! columns to a premise, so that the join can look up the computed values in an index.

use hashbrown::HashSet;
use petgraph::unionfind::UnionFind;

use crate::engine::join::{Binder, Formula, Goal, LiteralTest, Registers, Subgoal, binders};
use crate::engine::model::{Catalog, Relation};
use crate::theory::{Comparison, Expression, Order, Variable};

/// A rule whose body is a conjunction of goals.
pub struct FlatRule {
    pub head: Subgoal,
    pub goals: Vec<Goal>,
}

/// Collects the flat rules of one written rule, which share their registers.
pub struct Rewriter<'a> {
    catalog: &'a mut Catalog,
    registers: Registers,
    flats: Vec<FlatRule>,
    auxiliaries: Vec<Relation>,
    expects_updates: bool,
}

impl<'a> Rewriter<'a> {
    pub fn new(catalog: &'a mut Catalog, registers: Registers, expects_updates: bool) -> Self {
        Self { catalog, registers, flats: Vec::new(), auxiliaries: Vec::new(), expects_updates }
    }

    pub fn catalog(&mut self) -> &mut Catalog {
        self.catalog
    }

    pub fn registers(&self) -> &Registers {
        &self.registers
    }

    pub fn registers_mut(&mut self) -> &mut Registers {
        &mut self.registers
    }

    pub fn binders(&self, goals: &[Goal]) -> Vec<Binder> {
        binders(&self.registers, goals)
    }

    pub fn count(&self) -> usize {
        self.flats.len()
    }

    /// Returns the registers, the flat rules, and the auxiliary relations that were created.
    pub fn finish(self) -> (Registers, Vec<FlatRule>, Vec<Relation>) {
        (self.registers, self.flats, self.auxiliaries)
    }

    /// Creates an auxiliary relation with exactly these columns.
    pub fn relation(&mut self, columns: Box<[Variable]>) -> Subgoal {
        self.auxiliaries.push(self.catalog.add_auxiliary(columns.len()));
        Subgoal { relation: self.auxiliaries[self.auxiliaries.len() - 1], columns }
    }

    /// Creates an auxiliary relation with a column for each distinct register that is not a
    /// constant.
    pub fn auxiliary(&mut self, registers: impl IntoIterator<Item = Variable>) -> Subgoal {
        let mut seen = HashSet::new();
        let is_wanted = |it: &Variable| self.registers.constant(*it).is_none() && seen.insert(*it);
        let columns = registers.into_iter().filter(is_wanted).collect();
        self.relation(columns)
    }

    /// Adds a rule without rewriting it.
    pub fn add(&mut self, head: Subgoal, goals: Vec<Goal>) {
        self.flats.push(FlatRule { head, goals });
    }

    /// Rewrites a rule and adds it.
    pub fn rewrite(&mut self, head: Subgoal, mut goals: Vec<Goal>) {
        if !self.expects_updates {
            self.name_wildcards_of_main_premise(&mut goals);
        }
        self.project_literals(&mut goals);
        self.project_branches(&head, &mut goals);
        self.index_computed_keys(&mut goals);
        self.add(head, goals);
    }

    /// Saves the projection of a premise that binds the variables of all other positive premises.
    /// Each of its rows then gives at most one instance, so a load stays linear. An update of
    /// another premise, however, would meet all the rows that the projection merges.
    fn name_wildcards_of_main_premise(&mut self, goals: &mut [Goal]) {
        let is_wildcard = |it: &Variable| self.registers.is_wildcard(*it);
        let is_main = |goal: &Goal| {
            let Goal::Literal(LiteralTest::Holds, Subgoal { columns, .. }) = goal else {
                return false;
            };
            let is_bound = |it: &Variable| {
                is_wildcard(it) || self.registers.constant(*it).is_some() || columns.contains(it)
            };
            columns.iter().any(is_wildcard)
                && goals.iter().filter_map(Goal::positive).all(|it| it.columns.iter().all(is_bound))
        };
        let Some(main) = goals.iter().position(is_main) else { return };
        if let Goal::Literal(_, Subgoal { columns, .. }) = &mut goals[main] {
            // Other flat rules may have copies of the premise, which must keep their wildcards.
            for column in columns {
                if self.registers.is_wildcard(*column) {
                    *column = self.registers.add_variable();
                }
            }
        }
    }

    /// Projects away wildcards, and the variables that occur only in an absence test.
    fn project_literals(&mut self, goals: &mut [Goal]) {
        let binders = self.binders(goals);
        for goal in goals {
            let Goal::Literal(
                LiteralTest::Holds
                | LiteralTest::Relevant
                | LiteralTest::Absent
                | LiteralTest::Denied,
                subgoal,
            ) = goal
            else {
                continue;
            };
            let matters = |it: &Variable| {
                binders[it.index()] != Binder::Nothing && !self.registers.is_wildcard(*it)
            };
            let kept: Vec<_> = subgoal.columns.iter().copied().filter(matters).collect();
            if kept.len() < subgoal.columns.len() {
                let auxiliary = self.auxiliary(kept);
                let original = std::mem::replace(subgoal, auxiliary.clone());
                self.add(auxiliary, vec![Goal::Literal(LiteralTest::Holds, original)]);
            }
        }
    }

    /// Projects each branch of the body that shares only head variables with the rest. Joining such
    /// branches directly would form a needless cross product of their local variables.
    fn project_branches(&mut self, head: &Subgoal, goals: &mut Vec<Goal>) {
        while let Some(branch) = self.wasteful_branch(head, goals) {
            let mut moved: Vec<_> = branch.iter().map(|&index| goals[index].clone()).collect();
            let registers = registers_of(&moved);
            let auxiliary =
                self.auxiliary(head.columns.iter().copied().filter(|it| registers.contains(it)));
            goals[branch[0]] = Goal::Literal(LiteralTest::Holds, auxiliary.clone());
            branch[1..].iter().rev().for_each(|&index| _ = goals.remove(index));
            self.index_computed_keys(&mut moved);
            self.add(auxiliary, moved);
        }
    }

    /// Returns the indexes of the goals in one such branch.
    fn wasteful_branch(&self, head: &Subgoal, goals: &[Goal]) -> Option<Vec<usize>> {
        let binders = self.binders(goals);
        let is_local = |it: Variable| {
            matches!(binders[it.index()], Binder::Goal(_)) && !head.columns.contains(&it)
        };
        let mut branches = UnionFind::new(goals.len());
        for (index, goal) in goals.iter().enumerate() {
            goal.for_each_register(&mut |register| {
                if let Binder::Goal(binder) = binders[register.index()]
                    && is_local(register)
                {
                    branches.union(index, binder);
                }
            });
        }
        let branches = branches.into_labeling();
        let literals =
            || goals.iter().zip(&branches).filter_map(|(goal, &of)| Some((goal.positive()?, of)));
        let has_locals = |subgoal: &Subgoal| subgoal.columns.iter().any(|&it| is_local(it));
        literals().filter(|(subgoal, _)| has_locals(subgoal)).find_map(|(_, branch)| {
            let members: Vec<_> =
                (0..goals.len()).filter(|&index| branches[index] == branch).collect();
            let own: Vec<_> = members.iter().map(|&index| goals[index].clone()).collect();
            let (registers, own_binders) = (registers_of(&own), self.binders(&own));
            let multiplies = literals().filter(|it| it.1 != branch).any(|(other, _)| {
                let is_new = |it: &Variable| {
                    binders[it.index()] != Binder::Constant && !registers.contains(it)
                };
                other.columns.iter().any(is_new)
            });
            // A number must keep the spelling of the premise that binds it in the written rule.
            let binder_outside = |it: Variable| match binders[it.index()] {
                Binder::Goal(binder) if branches[binder] != branch => Some(binder),
                _ => None,
            };
            let stands_alone =
                registers.iter().all(|&it| {
                    own_binders[it.index()] != Binder::Nothing
                        && binder_outside(it).is_none_or(|at| at < members[0])
                }) && own.iter().all(|goal| goal.all_inputs(|it| binder_outside(it).is_none()));
            let is_plain = own.iter().all(|goal| {
                !matches!(goal, Goal::Literal(LiteralTest::Relevant | LiteralTest::Asked, _))
            });
            (multiplies && stands_alone && is_plain).then_some(members)
        })
    }

    /// If a value computed from one premise has to match another premise, extends the first premise
    /// with that value. The join can then find either premise from the other, for any function.
    fn index_computed_keys(&mut self, goals: &mut Vec<Goal>) {
        let mut source = 0;
        while source < goals.len() {
            let binders = self.binders(goals);
            let dependants = self.dependants(source, goals, &binders);
            let is_own = |it: Variable| match binders[it.index()] {
                Binder::Goal(binder) => binder == source || dependants.contains(&binder),
                binder => binder == Binder::Constant,
            };
            let is_key = |target: Variable| {
                goals.iter().enumerate().any(|(index, goal)| match goal {
                    Goal::Literal(_, other) => index != source && other.columns.contains(&target),
                    Goal::Compare(Comparison::Equal, _, sides) => {
                        sides.contains(&target) && !sides.iter().copied().all(is_own)
                    }
                    _ => false,
                })
            };
            let has_key = dependants.iter().any(|&index| match &goals[index] {
                Goal::Bind(target, Formula::Expression(Expression::Apply(..))) => is_key(*target),
                _ => false,
            });
            if has_key {
                self.extend(source, &dependants, goals, &binders);
            }
            source += 1;
        }
    }

    /// Returns the guards whose inputs come only from the premise `source` and from each other.
    fn dependants(&self, source: usize, goals: &[Goal], binders: &[Binder]) -> Vec<usize> {
        let mut found = Vec::new();
        for (index, goal) in goals.iter().enumerate().filter(|_| goals[source].positive().is_some())
        {
            let is_variable = |it: Variable| binders[it.index()] != Binder::Constant;
            let is_own = |it: Variable| match binders[it.index()] {
                Binder::Goal(binder) => binder == source || found.contains(&binder),
                binder => binder == Binder::Constant,
            };
            let invents = matches!(goal, Goal::Bind(_, Formula::Expression(Expression::Skolem(_))));
            if !invents && !goal.all_inputs(|it| !is_variable(it)) && goal.all_inputs(is_own) {
                found.push(index);
            }
        }
        found
    }

    fn extend(
        &mut self,
        source: usize,
        dependants: &[usize],
        goals: &mut Vec<Goal>,
        binders: &[Binder],
    ) {
        let Goal::Literal(test @ (LiteralTest::Holds | LiteralTest::Relevant), subgoal) =
            goals[source].clone()
        else {
            return;
        };
        let mut columns = subgoal.columns.to_vec();
        let (mut moved, mut gone) = (vec![Goal::Literal(LiteralTest::Holds, subgoal)], Vec::new());
        for &index in dependants {
            match goals[index].clone() {
                // Another premise binds the target and gives its spelling, so only compare here.
                Goal::Bind(target, formula) if binders[target.index()] != Binder::Goal(index) => {
                    let result = self.registers.add_variable();
                    goals[index] =
                        Goal::Compare(Comparison::Equal, Order::Natural, [result, target]);
                    columns.push(result);
                    moved.push(Goal::Bind(result, formula));
                }
                goal => {
                    columns.extend(goal.outputs());
                    moved.push(goal);
                    gone.push(index);
                }
            }
        }
        let auxiliary = self.auxiliary(columns);
        goals[source] = Goal::Literal(test, auxiliary.clone());
        gone.iter().rev().for_each(|&index| _ = goals.remove(index));
        self.add(auxiliary, moved);
    }
}

fn registers_of(goals: &[Goal]) -> HashSet<Variable> {
    let mut registers = HashSet::new();
    goals.iter().for_each(|goal| goal.for_each_register(&mut |it| _ = registers.insert(it)));
    registers
}
