//! The rules in force, and their clauses.
//!
//! A change edits the program before it updates any level. A removed clause is only *retired*: the
//! clause stays readable until the commit, so that its instances can be subtracted from the counts.

use std::mem;

use hashbrown::HashSet;
use smallvec::SmallVec;

use super::clause::{Clause, ClauseId, ClauseKind, ClausePlacement, DependencyKind};
use super::clause_index::ClauseIndex;
use super::compile::{Compiler, is_ground};
use super::loops::{AggregateLoop, Loops, cut_loops};
use super::placement::{Placer, UniqueKeys, keys_of};
use super::precedence::{Precedence, PriorityEdge};
use super::strata::{Dependency, Strata, Stratum};
use crate::engine::collections::{List, Lists, Pool, push, reserve_bulk};
use crate::engine::model::{Catalog, Model, Relation, RuleId, Value};
use crate::theory::{Diagnostic, Rule};

#[derive(Default)]
struct UndoLog {
    added: Vec<ClauseId>,
    retired: Vec<ClauseId>,
    added_rules: Vec<RuleId>,
    removed_rules: Vec<RuleId>,
    /// The former clauses of rules that were removed or compiled again.
    entries: Vec<(RuleId, List<ClauseId>)>,
    placements: Vec<(ClauseId, ClausePlacement)>,
    priorities: Vec<(PriorityEdge, bool)>,
    keys: Option<UniqueKeys>,
    loops: Option<Loops>,
    /// The numbers of rules and of ground rules before this change.
    totals: (u64, u64),
}

/// The compiled rules.
///
/// The life of a clause:
///
/// 1. [`Program::add_rule`] compiles a rule to clauses, and indexes them by premise and by head.
/// 2. [`Program::stratify`] gives the clause its placement among the strata.
/// 3. The maintainer *installs* the clause, by adding its instances to the support counts.
/// 4. [`Program::remove_rule`] *retires* the clause, and the maintainer subtracts its instances.
/// 5. [`Program::commit`] frees the retired clause.
#[derive(Default)]
pub struct Program {
    /// For each rule, whether it is ground as written.
    rules: Pool<RuleId, bool>,
    compiled: Lists<RuleId, ClauseId>,
    clauses: Pool<ClauseId, Clause>,
    clause_index: ClauseIndex,
    precedence: Precedence,
    keys: UniqueKeys,
    strata: Strata,
    loops: Loops,
    /// Whether an edit may have merged or split components of the dependency graph.
    needs_strata: bool,
    totals: (u64, u64),
    undo_log: UndoLog,
}

/// Methods that read the program.
impl Program {
    #[inline]
    pub fn clause(&self, id: ClauseId) -> &Clause {
        &self.clauses[id]
    }

    pub fn clauses_of(&self, rule: RuleId) -> &[ClauseId] {
        self.compiled.get(rule)
    }

    /// Whether a rule has only constant literals.
    pub fn is_ground(&self, rule: RuleId) -> bool {
        self.rules[rule]
    }

    /// The clauses of all rules in force.
    pub fn all_clauses(&self) -> impl Iterator<Item = (ClauseId, &Clause)> {
        let ids = self.rules.iter().flat_map(|(rule, _)| self.clauses_of(rule));
        ids.map(|&id| (id, &self.clauses[id]))
    }

    #[inline]
    pub fn clause_index(&self) -> &ClauseIndex {
        &self.clause_index
    }

    /// Returns a rule that this change has added and that reads the clock, if there is one.
    pub fn new_timer(&self) -> Option<RuleId> {
        let mut clauses = self.live_added_clauses().map(|id| &self.clauses[id]);
        clauses.find(|clause| matches!(clause.kind(), ClauseKind::Timer(_))).map(Clause::rule)
    }

    pub fn precedence(&self) -> &Precedence {
        &self.precedence
    }

    #[inline]
    pub fn stratum(&self, relation: Relation) -> Stratum {
        self.strata.of(relation)
    }

    #[inline]
    pub fn loops(&self) -> &Loops {
        &self.loops
    }

    /// Whether this change has created a loop or altered its structure.
    pub fn is_new_loop(&self, wanted: &AggregateLoop) -> bool {
        self.undo_log.loops.as_ref().is_some_and(|old| old.iter().all(|it| it.1 != *wanted))
    }

    /// Whether a clause has this relation as its head.
    pub fn is_derived(&self, relation: Relation) -> bool {
        self.strata.heads(relation) > 0
    }

    /// Returns the stratum at whose start a new clause's instances must be counted.
    pub fn first_stratum(&self, clause: &Clause) -> Stratum {
        let strata = clause.dependencies().map(|literal| match literal.dependency {
            DependencyKind::Lower => self.stratum(literal.relation).next(),
            _ => self.stratum(literal.relation),
        });
        strata.max().unwrap_or_default()
    }

    /// Whether a rule has a premise in a recursion through negation, and so may still gain
    /// instances while that recursion is evaluated.
    pub fn is_in_negative_cycle(&self, rule: RuleId) -> bool {
        let mut literals =
            self.clauses_of(rule).iter().flat_map(|&id| self.clauses[id].body_literals());
        literals.any(|literal| literal.dependency == DependencyKind::ThroughNegation)
    }

    pub fn has_keys(&self) -> bool {
        !self.keys.is_empty()
    }

    /// For each `unique` of a relation, which arguments are its key.
    pub fn keys(
        &self,
        relation: Relation,
        catalog: &Catalog,
    ) -> impl Iterator<Item = &[bool]> + use<'_> {
        keys_of(&self.keys, relation, catalog)
    }

    /// The relations that have a `unique`, or had one before this change.
    pub fn keyed_relations(&self, catalog: &Catalog) -> Vec<Relation> {
        let all = self.keys.iter().chain(self.undo_log.keys.iter().flatten());
        let signatures = all.flat_map(|(name, keys)| keys.iter().map(move |key| (name, key.len())));
        let predicates = signatures.flat_map(|(name, arity)| catalog.named(name, arity));
        predicates.map(|predicate| Relation::new(predicate, false)).collect()
    }

    /// Returns the number of rules, and the number of those that are ground as written.
    pub fn totals(&self) -> (u64, u64) {
        self.totals
    }

    /// One more than the highest index of a rule, and of a clause.
    pub fn ends(&self) -> [usize; 2] {
        [self.rules.end(), self.clauses.end()]
    }

    /// Returns the constants in templates, which garbage collection must keep.
    pub fn constants(&self) -> impl Iterator<Item = Value> {
        let templates =
            self.clause_index.all_templates().filter_map(|id| self.clauses[id].template());
        templates.flat_map(|template| template.body.initial()).copied()
    }

    /// The clauses that this change has added.
    pub fn added_clauses(&self) -> &[ClauseId] {
        &self.undo_log.added
    }

    /// The clauses that this change has retired.
    pub fn retired_clauses(&self) -> &[ClauseId] {
        &self.undo_log.retired
    }

    /// The rules that this change has added.
    pub fn added_rules(&self) -> &[RuleId] {
        &self.undo_log.added_rules
    }

    /// The added clauses that have not been retired again.
    pub fn live_added_clauses(&self) -> impl Iterator<Item = ClauseId> {
        let retired: HashSet<_> = self.undo_log.retired.iter().copied().collect();
        self.undo_log.added.iter().copied().filter(move |id| !retired.contains(id))
    }

    /// Whether this change has touched rules, priorities or keys.
    pub fn has_changed(&self) -> bool {
        let UndoLog { added, retired, priorities, keys, .. } = &self.undo_log;
        !(added.is_empty() && retired.is_empty() && priorities.is_empty() && keys.is_none())
    }

    pub fn changed_priorities(&self) -> impl Iterator<Item = PriorityEdge> {
        self.undo_log.priorities.iter().map(|&(edge, _)| edge)
    }

    pub fn has_changed_keys(&self) -> bool {
        self.undo_log.keys.is_some()
    }

    fn placer<'a>(&'a self, catalog: &'a Catalog) -> Placer<'a> {
        Placer::new(&self.strata, &self.precedence, &self.keys, catalog)
    }
}

/// Methods that edit the program during a change.
impl Program {
    /// Reserves memory for this many more rules and predicates.
    pub fn reserve_bulk(&mut self, rules: usize, predicates: usize) {
        self.clauses.reserve_bulk(rules);
        self.compiled.reserve_bulk(rules);
        self.clause_index.reserve_bulk(rules);
        reserve_bulk(&mut self.undo_log.added, rules);
        reserve_bulk(&mut self.undo_log.added_rules, rules);
        self.strata.reserve_bulk(predicates * 2);
    }

    /// Compiles and adds a rule. A rule with an error is added too, and the caller must then roll
    /// back.
    pub fn add_rule(
        &mut self,
        rule: &Rule,
        compiler: &mut Compiler<'_>,
    ) -> (RuleId, Result<(), Diagnostic>) {
        let is_ground = is_ground(rule);
        let id = self.rules.add(is_ground);
        push(&mut self.undo_log.added_rules, id);
        self.totals = (self.totals.0 + 1, self.totals.1 + u64::from(is_ground));
        (id, self.compile(id, rule, compiler))
    }

    pub fn remove_rule(&mut self, id: RuleId) {
        self.retire(id);
        self.undo_log.removed_rules.push(id);
        self.totals = (self.totals.0 - 1, self.totals.1 - u64::from(self.rules[id]));
    }

    /// Compiles a rule again, because a predicate of its premises has got windows.
    pub fn recompile(
        &mut self,
        id: RuleId,
        rule: &Rule,
        compiler: &mut Compiler<'_>,
    ) -> Result<(), Diagnostic> {
        self.retire(id);
        self.compile(id, rule, compiler)
    }

    fn compile(
        &mut self,
        rule: RuleId,
        written: &Rule,
        compiler: &mut Compiler<'_>,
    ) -> Result<(), Diagnostic> {
        compiler.compile(rule, written, |clause, catalog| {
            let id = self.clauses.add(clause);
            self.count(id, 1);
            self.clause_index.add(id, &self.clauses[id]);
            self.needs_strata = self.needs_strata || !self.admit(id, catalog);
            self.compiled.push(rule, id);
            push(&mut self.undo_log.added, id);
        })
    }

    fn retire(&mut self, rule: RuleId) {
        let clauses = self.compiled.edit(rule, mem::take);
        for &id in &clauses {
            let clause = &self.clauses[id];
            self.needs_strata |= clause
                .body_literals()
                .iter()
                .any(|literal| literal.dependency != DependencyKind::Lower);
            self.count(id, -1);
            self.undo_log.retired.push(id);
        }
        self.undo_log.entries.push((rule, clauses));
    }

    fn count(&mut self, id: ClauseId, change: i32) {
        let clause = &self.clauses[id];
        self.strata.count(
            clause.head(),
            clause.body_literals().iter().map(|literal| literal.relation),
            change,
        );
    }

    pub fn set_priority(&mut self, edge: PriorityEdge, is_added: bool) {
        self.precedence.set(edge, is_added);
        self.undo_log.priorities.push((edge, is_added));
        // A priority can turn a positive recursion into a recursion through conflict.
        let mut literals =
            self.compiled.get(edge.winner).iter().flat_map(|&id| self.clauses[id].body_literals());
        self.needs_strata |= literals.any(|literal| literal.dependency != DependencyKind::Lower);
    }

    pub fn set_keys(&mut self, keys: UniqueKeys) {
        if keys != self.keys {
            self.undo_log.keys = Some(mem::replace(&mut self.keys, keys));
            self.needs_strata = true;
        }
    }

    /// Tries to fit a new clause into the existing strata. Returns `false` if the program has to be
    /// restratified.
    fn admit(&mut self, id: ClauseId, catalog: &Catalog) -> bool {
        let clause = &self.clauses[id];
        // The first clause for a relation brings the rules for the opposite relation into conflict.
        let is_first =
            self.strata.heads(clause.head()) == 1 && self.is_derived(clause.head().opposite());
        let targets = self.placer(catalog).targets(clause);
        let fits = |&(to, _): &(Relation, bool)| {
            clause.dependencies().all(|it| self.strata.admit(it.relation, to))
        };
        if is_first || !targets.iter().all(fits) {
            return false;
        }
        let is_attributed = self.placer(catalog).is_attributed(&self.clauses[id]);
        self.clauses[id]
            .place(&ClausePlacement { dependency_kinds: SmallVec::new(), is_attributed });
        true
    }

    /// Restratifies if necessary, and sets the placement of new clauses. Returns the older clauses
    /// whose placement must change.
    pub fn stratify(&mut self, catalog: &Catalog) -> Vec<(ClauseId, ClausePlacement)> {
        // `admit` knows nothing of the strata at which the rounds of loops end.
        self.needs_strata |= !self.loops.is_empty() && self.has_changed();
        if !mem::take(&mut self.needs_strata) {
            return Vec::new();
        }
        let all =
            self.all_clauses().flat_map(|(_, clause)| self.placer(catalog).dependencies(clause));
        let mut dependencies = Vec::with_capacity(self.clauses.in_use() * 2);
        dependencies.extend(all);
        let loops = self.cut_loops(&mut dependencies, catalog);
        let loops = Loops::new(loops, self.strata.rebuild(dependencies, catalog.end()));
        self.undo_log.loops = Some(mem::replace(&mut self.loops, loops));
        for index in 0..self.undo_log.added.len() {
            let id = self.undo_log.added[index];
            let placement = self.placer(catalog).placement(&self.clauses[id]);
            self.clauses[id].place(&placement);
        }
        let older =
            self.all_clauses().take_while(|_| self.undo_log.added.len() < self.clauses.in_use());
        let placed = older.map(|(id, clause)| (id, self.placer(catalog).placement(clause)));
        placed.filter(|(id, placement)| self.clauses[*id].placement() != *placement).collect()
    }

    fn cut_loops(
        &self,
        dependencies: &mut Vec<Dependency>,
        catalog: &Catalog,
    ) -> Vec<AggregateLoop> {
        if self.all_clauses().all(|(_, clause)| clause.aggregator().is_none()) {
            return Vec::new();
        }
        let targets = |clause| self.placer(catalog).targets(clause).iter().map(|it| it.0).collect();
        let clauses = self.all_clauses().map(|(id, clause)| (id, clause, targets(clause)));
        cut_loops(&Vec::from_iter(clauses), dependencies, catalog.end())
    }

    /// Changes a clause's placement. The clause must not be installed during this call.
    pub fn place(&mut self, id: ClauseId, placement: &ClausePlacement) {
        self.undo_log.placements.push((id, self.clauses[id].placement()));
        self.clauses[id].place(placement);
    }
}

/// Methods that end a change.
impl Program {
    /// Commits the edits, and tells the model which atoms no clause mentions any more. Returns the
    /// relations to release after the model has committed too.
    pub fn commit(&mut self, model: &mut Model) -> Vec<Relation> {
        let undo_log = mem::take(&mut self.undo_log);
        self.strata.commit();
        self.forget(&undo_log.retired, &undo_log.removed_rules, model)
    }

    /// As [`Program::commit`], but rolls the edits back.
    pub fn undo(&mut self, model: &mut Model) -> Vec<Relation> {
        let undo_log = mem::take(&mut self.undo_log);
        self.strata.undo();
        undo_log
            .placements
            .iter()
            .rev()
            .for_each(|(id, placement)| self.clauses[*id].place(placement));
        undo_log
            .priorities
            .iter()
            .rev()
            .for_each(|&(edge, is_added)| self.precedence.set(edge, !is_added));
        undo_log.retired.iter().for_each(|&id| self.count(id, 1));
        undo_log.added.iter().for_each(|&id| self.count(id, -1));
        for (rule, clauses) in undo_log.entries.into_iter().rev() {
            self.compiled.edit(rule, |held| *held = clauses);
        }
        self.keys = undo_log.keys.unwrap_or_else(|| mem::take(&mut self.keys));
        self.loops = undo_log.loops.unwrap_or_else(|| mem::take(&mut self.loops));
        (self.totals, self.needs_strata) = (undo_log.totals, false);
        self.forget(&undo_log.added, &undo_log.added_rules, model)
    }

    fn forget(
        &mut self,
        clauses: &[ClauseId],
        rules: &[RuleId],
        model: &mut Model,
    ) -> Vec<Relation> {
        self.undo_log.totals = self.totals;
        let gone: Vec<_> = clauses.iter().map(|&id| (id, self.clauses.remove(id))).collect();
        let is_live = |id: ClauseId| !matches!(self.clauses[id].kind(), ClauseKind::Vacant);
        self.clause_index.remove(&gone, is_live).into_iter().for_each(|atom| model.review(atom));
        for &rule in rules {
            self.rules.remove(rule);
            self.compiled.edit(rule, List::clear);
        }
        if !rules.is_empty() {
            self.rules.trim();
            self.compiled.trim();
            self.clauses.trim();
        }
        gone.iter().flat_map(|(_, clause)| clause.relations()).collect()
    }
}
