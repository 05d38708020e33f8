//! [`Engine`] and [`Transaction`], the public interface that ties the parts of the engine together.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use super::doubts::DoubtfulPredicates;
use super::explain::{self, Explanation};
use super::interface::{Budget, Change, Options, Refusal, RefusalKind, Statistics, Work};
use super::join::WorkMeter;
use super::lint;
use super::maintain::{LimitExceeded, Maintainer, MaintenanceContext};
use super::model::{AtomId, Dictionary, Level, Model, Relation, RuleId};
use super::name_filter::NameFilter;
use super::program::Program;
use super::read::{self, EngineView, Instance, LineFormat, in_order, write_in_order};
use super::rule_index::{IndexedTheory, RuleIndex, signature};
use super::statements::{AssertionOutcome, StatementEditor, Statements};
use super::tuning::SPARE_IDS;
use crate::theory::{Diagnostic, Literal, Pattern, Rule, Signature, Symbol, Verdict};

/// Theories, asserted facts, and everything that follows from them.
///
/// A change goes through these steps:
///
/// 1. [`Engine::apply`] compares the change with the statements in force, and keeps the difference.
/// 2. New rules are compiled, and the rules are stratified again if necessary.
/// 3. The affected conclusions are updated incrementally, lowest stratum first.
/// 4. The constraints are checked, and the caller gets a [`Transaction`] that lists the changed
///    verdicts.
/// 5. The caller commits the transaction, or drops it to roll the change back.
pub struct Engine {
    options: Options,
    statements: Statements,
    program: Program,
    model: Model,
    terms: Dictionary,
    maintainer: Maintainer,
    /// The size of the dictionary after its last garbage collection.
    terms_after_last_collection: usize,
    /// The index for goal-directed evaluation, which is built when a question first needs it.
    rule_index: OnceLock<RuleIndex>,
    /// The heads of the rules that have dropped an instance in any committed change.
    dropped_heads: BTreeSet<Signature>,
    /// The ties and undecided literals, which are tracked from the first time that they are needed.
    doubtful: OnceLock<DoubtfulPredicates>,
}

impl Engine {
    /// An engine with no theory and no fact.
    pub fn new(options: Options) -> Self {
        Self {
            options,
            statements: Statements::default(),
            program: Program::default(),
            model: Model::default(),
            terms: Dictionary::default(),
            maintainer: Maintainer::new(options),
            terms_after_last_collection: 0,
            rule_index: OnceLock::new(),
            dropped_heads: BTreeSet::new(),
            doubtful: OnceLock::new(),
        }
    }

    pub(super) fn view(&self) -> EngineView<'_> {
        EngineView::new(
            (self.options, self.maintainer.now()),
            &self.statements,
            &self.program,
            &self.model,
            &self.terms,
        )
    }

    pub(super) fn rule_index(&self) -> &RuleIndex {
        self.rule_index.get_or_init(|| {
            let sources = self.statements.sources().iter();
            let theories = sources.map(|it| Arc::new(IndexedTheory::new(it.1.shared_theory())));
            RuleIndex::new(self.options, theories.collect())
        })
    }

    /// Applies a change, which stays only if the transaction is committed.
    ///
    /// # Errors
    ///
    /// A refusal leaves the engine as it was.
    pub fn apply(&mut self, change: Change, budget: Budget) -> Result<Transaction<'_>, Refusal> {
        let transaction = self.apply_unchecked(change, budget)?;
        match read::violation(transaction.engine.view()) {
            Some(refusal) => Err(refusal),
            None => Ok(transaction),
        }
    }

    /// As [`Engine::apply`], but lets constraints be violated.
    pub(crate) fn apply_unchecked(
        &mut self,
        change: Change,
        budget: Budget,
    ) -> Result<Transaction<'_>, Refusal> {
        let (time, is_timed) = (change.time, change.time.or(self.maintainer.now()).is_some());
        if !(change.put.is_empty() && change.delete.is_empty()) {
            self.rule_index.take();
        }
        let was_cut = read::chase_cut(self.view()).is_some();
        let Self { options, statements, program, model, terms, maintainer, .. } = self;
        let mut editor =
            StatementEditor::new(*options, program, model, terms, maintainer, budget.time);
        let assertions = statements.edit(change, &mut editor);
        let is_cut = editor.is_cut();
        let (statements_changed, mut errors) = editor.finish();
        if errors.is_empty() && self.statements.has_new_restrictions() {
            errors.extend(read::restricted_assertions(self.view()));
        }
        if !self.program.added_clauses().is_empty() {
            errors.extend(read::aggregate_loop(self.view()));
            errors.extend((!is_timed).then(|| read::missing_time(self.view())).flatten());
        }
        let work = Work { statements_changed, ..Work::default() };
        let mut transaction =
            Transaction { engine: self, is_kept: false, assertions, work, was_cut };
        if is_cut {
            return Err(read::slow_compilation(budget));
        } else if !errors.is_empty() {
            return Err(Refusal { kind: RefusalKind::Invalid, diagnostics: errors });
        }
        let (engine, mut meter) = (&mut *transaction.engine, WorkMeter::start(budget));
        engine
            .maintain(time, &mut meter)
            .map_err(|stop| read::exhaustion(engine.view(), stop, budget))?;
        transaction.work.instances_created = engine.maintainer.instances_created();
        transaction.work.instances_visited = meter.steps();
        Ok(transaction)
    }

    /// Updates the model to agree with the edited statements.
    fn maintain(&mut self, time: Option<i64>, meter: &mut WorkMeter) -> Result<(), LimitExceeded> {
        let Self { statements, program, model, terms, maintainer, .. } = self;
        let displaced = program.stratify(model.catalog());
        let ids = || displaced.iter().map(|&(id, _)| id);
        maintainer.withdraw(&mut MaintenanceContext { program, model, terms, meter }, ids())?;
        displaced.iter().for_each(|(id, placement)| program.place(*id, placement));
        let mut context = MaintenanceContext { program, model, terms, meter };
        time.into_iter().try_for_each(|now| maintainer.set_time(&mut context, now))?;
        let is_evaluated = |&id: &_| !statements.on_demand().omits_rule(program.clause(id).rule());
        maintainer
            .settle(&mut context, program.live_added_clauses().chain(ids()).filter(is_evaluated))
    }

    /// Commits the change or rolls it back, and frees whatever is no longer referenced.
    fn end(&mut self, is_kept: bool) {
        if is_kept {
            self.dropped_heads.extend(self.newly_dropped_heads().collect::<Vec<_>>());
            if let Some(mut doubtful) = self.doubtful.take() {
                doubtful.add_atoms(self.view(), self.model.touched().map(|it| it.0));
                self.doubtful = doubtful.into();
            }
        }
        if !is_kept && self.statements.sources().has_changed() {
            self.rule_index.take();
        }
        let Self { statements, program, model, terms, maintainer, .. } = self;
        statements.end(is_kept);
        maintainer.end(is_kept, program, model, terms);
        let released = if is_kept { program.commit(model) } else { program.undo(model) };
        if is_kept {
            model.commit(|atom| program.clause_index().is_mentioned(atom))
        } else {
            model.undo()
        }
        released.into_iter().for_each(|relation| model.catalog_mut().release(relation));
        model.catalog_mut().trim();

        // Garbage collection reads every row, so it waits until enough new terms justify the cost.
        let allowance = SPARE_IDS + (model.atoms_in_use() + program.ends()[0]) / 2;
        if terms.in_use() > self.terms_after_last_collection + allowance {
            terms.retain(model.catalog().all_values().chain(program.constants()));
            maintainer.forget_values();
            self.terms_after_last_collection = terms.in_use();
        }
        self.terms_after_last_collection =
            self.terms_after_last_collection.min(model.atoms_in_use() * 4);
    }

    fn newly_dropped_heads(&self) -> impl Iterator<Item = Signature> {
        let rules = self.maintainer.dropped().keys().map(|&id| self.view().rule(id));
        rules.filter_map(|rule| rule.head.as_ref().map(signature))
    }

    /// The heads of the rules that have ever dropped an instance, in the current change too.
    pub(super) fn dropped_heads(&self) -> BTreeSet<Signature> {
        self.dropped_heads.iter().cloned().chain(self.newly_dropped_heads()).collect()
    }

    /// The predicates that may have a tie, an undecided literal or a dropped instance. The first
    /// call reads every literal.
    pub(crate) fn doubtful_predicates(&self) -> DoubtfulPredicates {
        let scan = || {
            let mut found = DoubtfulPredicates::default();
            found.add_atoms(self.view(), self.model.literals());
            found
        };
        // A scan during a change must not be kept, because the change may be rolled back.
        let is_changing = self.model.touched().next().is_some();
        let mut found = if is_changing { scan() } else { *self.doubtful.get_or_init(scan) };
        self.dropped_heads().iter().for_each(|it| found.tied_or_dropped.insert(&it.name));
        found
    }

    /// Builds the indexes that incremental updates need, so that the first update is not slow.
    pub fn prepare_for_updates(&mut self) {
        self.maintainer.prepare(&self.program, &self.model);
    }

    /// As [`Engine::verdict`], but an on-demand predicate has only its facts.
    pub(crate) fn stored_verdict(&self, literal: &Literal) -> Verdict {
        self.view().level(literal).verdict()
    }

    /// Whether the engine holds only the facts of this predicate, and none of its conclusions.
    pub(crate) fn is_on_demand(&self, signature: &Signature) -> bool {
        self.statements.on_demand().omits_predicate(signature)
    }

    pub(crate) fn is_rule_on_demand(&self, rule: RuleId) -> bool {
        self.statements.on_demand().omits_rule(rule)
    }

    pub(crate) fn on_demand_names(&self) -> NameFilter {
        self.statements.on_demand().predicates().names()
    }

    pub(crate) fn has_inputs(&self) -> bool {
        self.statements.on_demand().predicates().has_inputs()
    }

    /// Visits every stored literal that is not unproved, in the order of literals. Of an on-demand
    /// predicate, only the facts are stored.
    pub fn for_each_conclusion(&self, mut visit: impl FnMut(&Literal, Verdict)) {
        in_order(self.view(), self.conclusions(), |literal, [level, _]| {
            visit(literal, level.verdict())
        });
    }

    /// As [`Engine::for_each_conclusion`], for the names and arities that `is_wanted` accepts.
    pub(crate) fn for_each_conclusion_of(
        &self,
        is_wanted: impl Fn(&Symbol, usize) -> bool,
        mut visit: impl FnMut(&Literal, Verdict),
    ) {
        in_order(self.view(), self.conclusions_of(is_wanted), |literal, [level, _]| {
            visit(literal, level.verdict())
        });
    }

    /// Formats those conclusions on several threads, and passes the text to `emit` in order.
    pub(crate) fn write_conclusions(
        &self,
        is_wanted: impl Fn(&Symbol, usize) -> bool,
        format: &impl LineFormat,
        emit: impl FnMut(&str),
    ) {
        write_in_order(self.view(), self.conclusions_of(is_wanted), format, emit);
    }

    pub(crate) fn may_have_nulls(&self) -> bool {
        self.terms.has_had_nulls()
    }

    fn conclusions_of(
        &self,
        is_wanted: impl Fn(&Symbol, usize) -> bool,
    ) -> impl Iterator<Item = (AtomId, Level)> {
        self.conclusions().filter(move |&(atom, _)| {
            let predicate = self.model.catalog().predicate(self.model.relation(atom));
            is_wanted(predicate.name(), predicate.arity())
        })
    }

    fn conclusions(&self) -> impl Iterator<Item = (AtomId, Level)> {
        let all = self.model.literals().map(|atom| (atom, self.model.level(atom)));
        all.filter(|&(_, level)| level >= Level::Undecided)
    }

    /// In order, the literals that match and are not unproved.
    pub(crate) fn matches(&self, pattern: &Pattern) -> Vec<(Literal, Verdict)> {
        read::matches(self.view(), pattern)
    }

    /// Whether the body of some constraint holds.
    pub(super) fn is_violated(&self) -> bool {
        self.model.atoms_of(Relation::VIOLATIONS).any(|it| self.model.level(it) >= Level::Proved)
    }

    /// Visits every distinct fact, in the order of literals.
    pub(crate) fn for_each_fact(&self, mut visit: impl FnMut(&Literal)) {
        let facts = self.conclusions().filter(|&(atom, _)| self.model.is_fact(atom));
        in_order(self.view(), facts, |literal, _| visit(literal));
    }

    /// As [`Engine::for_each_conclusion`], with the unproved literals that ground rules mention and
    /// the opposites of all.
    pub(crate) fn for_each_literal(&self, visit: impl FnMut(&Literal, Verdict)) {
        read::for_each_literal(self.view(), visit);
    }

    /// The next time at which a comparison with `(now)` changes its truth value. Until then,
    /// advancing the clock changes nothing.
    pub fn next_flip(&self) -> Option<i64> {
        self.maintainer.next_flip()
    }

    /// Counts the facts, rules, instances and conclusions in force.
    pub fn statistics(&self) -> Statistics {
        let ((facts, conclusions), (rules, ground)) = (self.model.totals(), self.program.totals());
        Statistics { facts, rules, ground_rules: ground + self.maintainer.instances(), conclusions }
    }

    /// Explains a literal or a pattern of a predicate that is not on demand.
    pub(crate) fn answer_why(
        &self,
        asked: &explain::ExplainTarget,
        options: explain::Options,
    ) -> Explanation {
        explain::explain(self.view(), asked, options, None)
    }

    /// Warnings about a source that depend on what else is in force.
    pub(crate) fn lint(&self, name: &str) -> Vec<Diagnostic> {
        self.linter().lint(name)
    }

    /// As [`Engine::lint`], for many sources.
    pub(crate) fn linter(&self) -> lint::Linter<'_> {
        lint::Linter::new(self.view())
    }

    /// Every rule in force with its source, ordered by source and position.
    pub(crate) fn rules(&self) -> Vec<(RuleId, &str, &Rule)> {
        self.view().rules().collect()
    }

    /// The rule that `label` or `source#label` names; `@line:column` names an unlabelled one.
    pub(crate) fn find_rule(&self, reference: &str) -> Result<RuleId, Diagnostic> {
        self.view().find_rule(reference)
    }

    /// Visits a rule's current instances after the first `skip`. The order is stable between
    /// changes.
    pub(crate) fn for_each_instance<'a, E>(
        &'a self,
        rule: RuleId,
        skip: usize,
        visit: impl FnMut(Instance<'a>) -> Result<(), E>,
    ) -> Result<(), E> {
        read::for_each_instance(self.view(), rule, skip, visit)
    }

    /// The rules that a priority puts above this one.
    pub(crate) fn superiors(&self, rule: RuleId) -> Vec<RuleId> {
        let superiors = self.program.precedence().superiors(rule);
        superiors.chunk_by(PartialEq::eq).map(|repeats| repeats[0]).collect()
    }

    /// The lengths of the arrays of atoms, clauses, terms, predicates and rules.
    #[cfg(test)]
    pub(super) fn sizes(&self) -> [usize; 5] {
        let [rules, clauses] = self.program.ends();
        [self.model.end(), clauses, self.terms.end(), self.model.catalog().end() / 2, rules]
    }
}

/// An applied change that is not yet committed. Dropping the transaction rolls the change back.
pub struct Transaction<'a> {
    engine: &'a mut Engine,
    is_kept: bool,
    assertions: AssertionOutcome,
    work: Work,
    /// Whether the chase was already cut somewhere before this change.
    was_cut: bool,
}

impl Transaction<'_> {
    /// The engine with the change in force.
    pub fn engine(&self) -> &Engine {
        self.engine
    }

    /// Visits each literal whose verdict changed, with the verdicts before and after, in the order of
    /// literals.
    pub fn for_each_change(&self, mut visit: impl FnMut(&Literal, Verdict, Verdict)) {
        let model = &self.engine.model;
        let changed = model
            .touched()
            .filter(|&(atom, before)| before.verdict() != model.level(atom).verdict());
        in_order(self.engine.view(), changed, |literal, [before, after]| {
            visit(literal, before.verdict(), after.verdict());
        });
    }

    /// Visits each conclusion that keeps its verdict but may now spell a number differently.
    pub(crate) fn for_each_respelled(&self, mut visit: impl FnMut(&Literal, Verdict)) {
        let model = &self.engine.model;
        let respelled = model.touched().filter(|&(atom, before)| {
            model.is_split(atom) && before >= Level::Undecided && before == model.level(atom)
        });
        in_order(self.engine.view(), respelled, |literal, [level, _]| {
            visit(literal, level.verdict())
        });
    }

    /// The indexes into [`Change::assert`] of the facts that were not asserted before, or only in a
    /// less exact spelling. A fact that is retracted and asserted in another spelling counts both
    /// here and as retracted.
    pub(crate) fn newly_asserted(&self) -> &[usize] {
        &self.assertions.asserted
    }

    /// The indexes into [`Change::retract`] of the facts that were asserted and no longer are.
    pub(crate) fn newly_retracted(&self) -> &[usize] {
        &self.assertions.retracted
    }

    /// Those of the newly asserted facts that were asserted before, in a less exact spelling.
    pub(crate) fn respelled_assertions(&self) -> &[Literal] {
        &self.assertions.respelled
    }

    /// The number of instances that the change dropped because an expression had no value.
    pub(crate) fn dropped_instances(&self) -> u64 {
        self.engine.maintainer.dropped().values().map(|&(count, _)| count).sum()
    }

    /// Warnings about effects that are probably unintended: a contradiction, a chase that was cut
    /// off, an instance dropped because an expression had no value, or a retracted fact that a
    /// theory still gives.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let view = self.engine.view();
        let mut warnings = read::contradictions(view);
        warnings.extend(read::chase_cut(view).filter(|_| !self.was_cut));
        warnings.extend(self.drops());
        warnings.extend(read::still_given(view, &self.assertions.unwanted));
        warnings
    }

    /// The warnings for instances that had no value.
    pub(super) fn drops(&self) -> Vec<Diagnostic> {
        read::drops(self.engine.view(), self.engine.maintainer.dropped())
    }

    /// What the change cost.
    pub fn work(&self) -> Work {
        self.work
    }

    /// Keeps the change.
    pub fn commit(mut self) {
        self.is_kept = true;
    }
}

impl Drop for Transaction<'_> {
    fn drop(&mut self) {
        // A panic may have left the engine inconsistent, and a second panic would abort the
        // process.
        if !std::thread::panicking() {
            self.engine.end(self.is_kept);
        }
    }
}
