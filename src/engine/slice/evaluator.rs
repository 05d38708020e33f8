//! Answers questions by building a slice and evaluating it in a small engine.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::rc::Rc;
use std::time::Instant;

use super::bindings::PartialBindings;
use super::constraints::is_constrained;
use super::direct::{DirectCache, DirectEvaluation};
use super::drops::DropWarnings;
use super::facts::{BaseFacts, Recompute};
use super::goal::Goal;
use super::inputs::{FactOverlay, SliceError, SliceLimits, StoredConclusions};
use super::pool::EnginePool;
use super::subprogram::Slice;
use super::walk::Walk;
use crate::engine::doubts::{Question, find_doubts};
use crate::engine::facade::Engine;
use crate::engine::interface::{Budget, Mode, Refusal, RefusalKind};
use crate::engine::join::WorkMeter;
use crate::engine::rule_index::RuleIndex;
use crate::syntax::Selection;
use crate::theory::{Literal, Pattern, PatternTerm, Rule, Signature, Term, Verdict};

/// A decision may take whole predicates if that costs at most this many steps and new literals, and
/// so many more for each fact of its context.
const WHOLE_STEPS: u64 = 200;
const WHOLE_STEPS_PER_FACT: u64 = 20;

/// An evaluator that may not build a slice does not start on more literals than this.
const MAX_DIRECT_ONLY_LITERALS: usize = 8;

/// Whether a request looks for the doubts that its answer depends on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum DoubtSearch {
    Find,
    Skip,
}

/// Answers questions about one revision under one overlay.
///
/// A question passes through these steps:
///
/// 1. The evaluator finds the predicates that depend on the overlay. Only those are recomputed.
/// 2. For a verdict, it tries a [`DirectEvaluation`]. If that succeeds, the question is answered.
/// 3. A [`Walk`] searches from the question's goals down through the rules, and collects a [`Slice`].
/// 4. The evaluator takes a pooled engine that has the slice's rules, or builds a new engine.
/// 5. It applies the slice's facts and the context in a transaction, and reads the answer.
/// 6. It drops the transaction, and returns a pooled engine to the pool.
pub(crate) struct GoalEvaluator<'a> {
    pub(super) rule_index: &'a RuleIndex,
    pub(super) pool: &'a EnginePool,
    pub(super) stored: &'a dyn StoredConclusions,
    pub(super) overlay: &'a FactOverlay,
    pub(super) limits: SliceLimits<'a>,
    started: Instant,
    steps: Cell<u64>,
    pub(super) drops: Cell<DropWarnings>,
    /// `None` unless the question is a request.
    request: Option<DoubtSearch>,
    is_direct_only: bool,
    direct_cache: Rc<RefCell<DirectCache>>,
}

impl<'a> GoalEvaluator<'a> {
    pub fn new(
        (rule_index, pool): (&'a RuleIndex, &'a EnginePool),
        stored: &'a dyn StoredConclusions,
        overlay: &'a FactOverlay,
        limits: SliceLimits<'a>,
    ) -> Self {
        Self {
            rule_index,
            pool,
            stored,
            overlay,
            limits,
            started: Instant::now(),
            steps: Cell::new(0),
            drops: Cell::default(),
            request: None,
            is_direct_only: false,
            direct_cache: Rc::default(),
        }
    }

    /// An evaluator of the same revision under another overlay, which shares what this one has read.
    pub(super) fn with_overlay<'b>(
        &'b self,
        overlay: &'b FactOverlay,
        steps: u64,
    ) -> GoalEvaluator<'b> {
        let limits = SliceLimits { budget: self.budget(), steps, ..self.limits };
        let evaluator =
            GoalEvaluator::new((self.rule_index, self.pool), self.stored, overlay, limits);
        GoalEvaluator { direct_cache: Rc::clone(&self.direct_cache), ..evaluator }
    }

    /// Exchanges the evaluator's cache, so that a caller can keep it for later questions.
    pub fn replace_cache(&self, cache: DirectCache) -> DirectCache {
        self.direct_cache.replace(cache)
    }

    /// Makes the questions requests, which are refused if they lack an input that they depend on.
    pub fn for_request(self, search: DoubtSearch) -> Self {
        Self { request: Some(search), ..self }
    }

    /// Limits the evaluator to work whose time is bounded by its steps: it compiles nothing and calls no
    /// function. Any other question fails with [`SliceError::TooManySteps`].
    pub fn direct_only(self) -> Self {
        Self { is_direct_only: true, ..self }
    }

    fn check_context_sources(&self) -> Result<(), Refusal> {
        match self.overlay.context.is_empty() {
            true => Ok(()),
            false => self.rule_index.requests().check_context(&self.overlay.context),
        }
    }

    fn check_inputs(&self, asked: impl Iterator<Item = Signature>) -> Result<(), Refusal> {
        match self.request {
            Some(_) => self.rule_index.requests().check_inputs(asked, &self.overlay.context),
            None => Ok(()),
        }
    }

    /// Records the doubts that the answer to a request depends on.
    fn note_doubts(&self, engine: &Engine, question: Question<'_>) -> Result<(), SliceError> {
        if self.request != Some(DoubtSearch::Find) {
            return Ok(());
        }
        let mut meter = WorkMeter::start(self.budget());
        meter.allow(self.limits.steps);
        let doubts = find_doubts(engine.view(), engine.dropped_heads(), question, meter);
        let doubts = doubts.map_err(|_| match self.budget().time.is_zero() {
            true => SliceError::OutOfTime,
            false => SliceError::TooManySteps,
        })?;
        self.drops.set(DropWarnings { doubts, ..self.drops.take() });
        Ok(())
    }

    /// For each pattern, the sorted conclusions of a rule that belongs to the question.
    pub(super) fn results(&self, patterns: &[Pattern]) -> Result<Vec<Vec<Literal>>, SliceError> {
        self.check_inputs(patterns.iter().map(Signature::of_pattern))?;
        let read = |engine: &Engine| {
            self.note_doubts(engine, Question::Rows(patterns))?;
            let proved = |it| engine.matches(it).into_iter().filter(|it| it.1.is_proved());
            Ok(patterns.iter().map(|it| proved(it).map(|it| it.0).collect()).collect())
        };
        let most = WHOLE_STEPS + WHOLE_STEPS_PER_FACT * self.overlay.context.len() as u64;
        let budget = self.budget();
        let budget = Budget { instances: budget.instances.min(most), ..budget };
        let from_whole = self
            .build_slice_within(self.recompute(), most, |walk| {
                patterns.iter().try_for_each(|it| walk.demand_whole(Signature::of_pattern(it)))
            })
            .and_then(|slice| self.in_pooled_engine_within(&slice, budget, read)?);
        match from_whole {
            Err(
                SliceError::TooManySteps
                | SliceError::Refused(Refusal { kind: RefusalKind::Exhausted, .. }),
            ) => {
                let goals = patterns.iter().map(Goal::of_pattern);
                self.in_pooled_engine(&self.build_slice(self.recompute(), goals, None)?, read)?
            }
            outcome => outcome,
        }
    }

    /// The number of steps that direct evaluation and the building of slices have taken so far.
    pub fn steps(&self) -> u64 {
        self.steps.get()
    }

    /// Takes the warnings of the last question.
    pub fn take_drops(&self) -> DropWarnings {
        self.drops.take()
    }

    /// The verdicts on each literal and on its opposite.
    pub fn verdicts(&self, literals: &[Literal]) -> Result<Vec<[Verdict; 2]>, SliceError> {
        self.check_inputs(literals.iter().map(Signature::of))?;
        let before = self.steps();
        let direct = self.direct_verdicts(literals)?;
        let declined = literals.iter().zip(&direct).filter(|it| it.1.is_none());
        let declined = Vec::from_iter(declined.map(|it| it.0.clone()));
        let mut others = if declined.is_empty() && !literals.is_empty() {
            self.drops.take();
            Vec::new().into_iter()
        } else {
            let steps = self.limits.steps.saturating_sub(self.steps() - before);
            self.verdicts_from_slice(&declined, steps)?.into_iter()
        };
        Ok(direct.into_iter().filter_map(|it| it.or_else(|| others.next())).collect())
    }

    /// The verdicts that need no slice. Only an engine checks constraints, and only an engine has the
    /// potential literals of the scalable mode.
    fn direct_verdicts(
        &self,
        literals: &[Literal],
    ) -> Result<Vec<Option<[Verdict; 2]>>, SliceError> {
        if self.rule_index.options().mode == Mode::Scalable
            || self.is_direct_only && literals.len() > MAX_DIRECT_ONLY_LITERALS
            || is_constrained(self.rule_index, literals, &self.overlay.context)
        {
            return Ok(vec![None; literals.len()]);
        }
        self.check_context_sources()?;
        self.directly(|direct| literals.iter().map(|it| direct.verdicts(it)).collect())
    }

    pub(super) fn directly<T>(&self, work: impl FnOnce(&mut DirectEvaluation<'_>) -> T) -> T {
        let facts = BaseFacts::new(self.rule_index, self.stored, self.overlay, self.recompute());
        let limits = SliceLimits { budget: self.budget(), ..self.limits };
        let cache = &mut *self.direct_cache.borrow_mut();
        let mut direct =
            DirectEvaluation::new((self.rule_index, cache), facts, limits, !self.is_direct_only);
        let answer = work(&mut direct);
        self.steps.set(self.steps() + direct.steps());
        answer
    }

    fn verdicts_from_slice(
        &self,
        literals: &[Literal],
        steps: u64,
    ) -> Result<Vec<[Verdict; 2]>, SliceError> {
        let pairs: Vec<_> = literals.iter().map(|it| [it.clone(), it.opposite()]).collect();
        let slice = self.build_slice_within(self.recompute(), steps, |walk| {
            walk.stop_at_first_proofs();
            pairs.iter().flatten().for_each(|it| walk.demand(Goal::of_literal(it)));
            Ok(())
        })?;
        self.in_pooled_engine(&slice, |engine| {
            self.note_doubts(engine, Question::Verdicts(literals))?;
            Ok(pairs
                .iter()
                .map(|pair| pair.each_ref().map(|it| engine.stored_verdict(it)))
                .collect())
        })?
    }

    /// Returns the sorted conclusions that match a pattern. Without a pattern, returns all
    /// conclusions that would be stored.
    pub fn conclusions(
        &self,
        pattern: Option<&Pattern>,
    ) -> Result<Vec<(Literal, Verdict)>, SliceError> {
        if let Some(pattern) = pattern {
            self.check_inputs([Signature::of_pattern(pattern)].into_iter())?;
            return self.matches(std::slice::from_ref(pattern));
        }
        let mut all = BTreeSet::from_iter(self.stored.signatures()?);
        all.extend(self.rule_index.signatures().cloned());
        let started = || self.overlay.started.iter().filter(|it| !self.overlay.hides(it));
        let added = || self.overlay.context.iter().chain(started());
        all.extend(added().map(Signature::of));
        all.extend(added().filter_map(|it| Signature::of(it).dual()));
        let (mut patterns, mut facts) = (Vec::new(), BTreeSet::new());
        for signature in all {
            let both = [false, true].map(|sign| Goal::any(signature.clone(), sign).pattern());
            if !self.is_on_demand(&signature) {
                patterns.extend(both);
                continue;
            }
            for pattern in both {
                self.stored.visit_matches(&pattern, &mut |fact, _| {
                    let is_given = !self.rule_index.statements_of(&fact).is_empty();
                    let holds = is_given || !self.overlay.expired.contains(&fact);
                    facts.extend((holds && !self.overlay.hides(&fact)).then_some(fact));
                    Ok(())
                })?;
            }
        }
        facts.extend(added().filter(|it| self.is_on_demand(&Signature::of(it))).cloned());
        let mut found = self.matches(&patterns)?;
        found.extend(facts.into_iter().map(|it| (it, Verdict::Definite)));
        found.sort();
        Ok(found)
    }

    /// Returns the start of the sorted conclusions that match a pattern, and whether that is all of
    /// them. The start has more than `count` proved conclusions, unless it is all.
    pub fn first_conclusions(
        &self,
        pattern: &Pattern,
        count: usize,
    ) -> Result<(Vec<(Literal, Verdict)>, bool), SliceError> {
        let goal = Goal::of_pattern(pattern);
        let Some(column) = goal.arguments.iter().position(Option::is_none) else {
            return Ok((self.conclusions(Some(pattern))?, true));
        };
        self.check_inputs([goal.signature.clone()].into_iter())?;
        let mut values = None;
        let slice = self.build_slice_within(self.recompute(), u64::MAX, |walk| {
            walk.stop_at_first_proofs();
            // Some rows will turn out to be defeated, so the walk looks for more than are needed.
            values = walk.demand_first_values(&goal, column, count + count / 4 + 2)?;
            if values.is_none() {
                walk.demand(goal.clone());
            }
            Ok(())
        })?;
        let Some(values) = values else {
            return Ok((self.matches_in(&slice, std::slice::from_ref(pattern))?, true));
        };
        let with_value = |value| {
            let mut one = pattern.clone();
            one.arguments[column] = PatternTerm::Given(value);
            one
        };
        let mut found =
            self.matches_in(&slice, &Vec::from_iter(values.into_iter().map(with_value)))?;
        found.retain(|it| pattern.matches(&it.0));
        match found.iter().filter(|it| it.1.is_proved()).count() > count {
            true => Ok((found, false)),
            false => Ok((self.conclusions(Some(pattern))?, true)),
        }
    }

    fn matches(&self, patterns: &[Pattern]) -> Result<Vec<(Literal, Verdict)>, SliceError> {
        let slice =
            self.build_slice(self.recompute(), patterns.iter().map(Goal::of_pattern), None)?;
        self.matches_in(&slice, patterns)
    }

    fn matches_in(
        &self,
        slice: &Slice,
        patterns: &[Pattern],
    ) -> Result<Vec<(Literal, Verdict)>, SliceError> {
        self.in_pooled_engine(slice, |engine| {
            self.note_doubts(engine, Question::Conclusions(patterns))?;
            Ok(patterns.iter().flat_map(|it| engine.matches(it)).collect())
        })?
    }

    /// The distinct rows of a selection, in its order.
    pub fn rows(&self, selection: &Selection) -> Result<Vec<Vec<Term>>, SliceError> {
        self.check_inputs(selection.signatures().into_iter())?;
        let (query_rule, pattern) = (Some(selection.rule()), [selection.pattern()]);
        let slice = self.build_slice(self.recompute(), [], query_rule)?;
        let found = self.in_new_engine(&slice, query_rule, |engine| {
            self.note_doubts(engine, Question::Rows(&pattern)).map(|()| engine.matches(&pattern[0]))
        })??;
        let proved = found.into_iter().filter(|it| it.1.is_proved());
        let mut rows: Vec<_> = proved.map(|it| it.0.arguments).collect();
        rows.sort_by(|one, other| selection.compare(one, other));
        Ok(rows)
    }

    pub fn is_on_demand(&self, signature: &Signature) -> bool {
        self.rule_index.is_on_demand(signature)
    }

    pub(super) fn recompute(&self) -> Recompute {
        // The store holds no potential literals, so they are recomputed.
        if self.rule_index.options().mode == Mode::Scalable {
            return Recompute::All;
        }
        let FactOverlay { context, started, expired, is_past_a_tick, .. } = self.overlay;
        let facts = context.iter().chain(started).chain(expired).map(Signature::of);
        let facts = facts.chain(self.overlay.without.iter().map(Signature::of_pattern));
        let timed = self.rule_index.timed().iter().take_while(|_| *is_past_a_tick).cloned();
        let mut reached = vec![self.rule_index.dependents(facts.chain(timed)).predicates];
        // A stored verdict does not show the ties and the dropped instances behind it.
        if self.request == Some(DoubtSearch::Find) {
            let stored = self.stored.doubtful();
            if stored.is_none_or(|it| !it.is_empty()) {
                reached.push(self.rule_index.hiding_doubts(stored));
            }
        }
        // The store does not record how a null was invented either.
        let existential_heads = self.rule_index.existential_heads();
        let with_variants = self.stored.names_with_variants();
        let is_stored = |it: &Signature| {
            !(reached.iter().any(|among| among.contains(it))
                || self.rule_index.is_on_demand(it)
                || with_variants.may_contain(&it.name))
        };
        if !existential_heads.iter().all(is_stored) {
            reached.push(self.rule_index.dependents(existential_heads.iter().cloned()).predicates);
        }
        Recompute::Only(reached)
    }

    pub(super) fn build_slice(
        &self,
        recompute: Recompute,
        goals: impl IntoIterator<Item = Goal>,
        query_rule: Option<&Rule>,
    ) -> Result<Slice, SliceError> {
        self.build_slice_within(recompute, u64::MAX, |walk| {
            goals.into_iter().for_each(|goal| walk.demand(goal));
            let query_rule = query_rule.into_iter().filter(|it| it.disabled.is_none());
            query_rule.for_each(|rule| walk.demand_body(rule, PartialBindings::unknown(rule)));
            Ok(())
        })
    }

    pub(super) fn build_slice_within<'w>(
        &'w self,
        recompute: Recompute,
        steps: u64,
        demand: impl FnOnce(&mut Walk<'w>) -> Result<(), SliceError>,
    ) -> Result<Slice, SliceError> {
        if self.is_direct_only {
            return Err(SliceError::TooManySteps);
        }
        self.check_context_sources()?;
        let (budget, steps) = (self.budget(), steps.min(self.limits.steps));
        let facts = BaseFacts::new(self.rule_index, self.stored, self.overlay, recompute);
        let mut walk =
            Walk::new(self.rule_index, facts, SliceLimits { budget, steps, ..self.limits });
        demand(&mut walk)?;
        walk.demand_constraints()?;
        let (slice, steps) = walk.finish()?;
        self.steps.set(self.steps.get() + steps);
        Ok(slice)
    }

    pub(super) fn budget(&self) -> Budget {
        let budget = self.limits.budget;
        Budget { time: budget.time.saturating_sub(self.started.elapsed()), ..budget }
    }
}
