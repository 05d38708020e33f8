//! The state of one read while it runs.

mod mistyped;
mod requests;
mod theories;

use std::cell::{Cell, OnceCell};
use std::collections::BTreeSet;
use std::sync::Arc;

use super::direct_caches::DirectCaches;
use super::index_cache::IndexCache;
use super::page_cache::PageCache;
use super::rule_index_cache::{CachedRuleIndex, RuleIndexCache};
use super::schedule_cache::ScheduleCache;
use super::stored::IndexedSnapshot;
use super::view::ResolvedView;
use crate::daemon::error::{Error, Reason};
use crate::daemon::memory::Memory;
use crate::engine::{
    DoubtSearch, DropWarnings, GoalEvaluator, SliceError, SliceLimits, StoredConclusions,
};
use crate::store::Snapshot;
use crate::theory::access::REQUEST_PREDICATES;
use crate::theory::{Diagnostic, Literal, Pattern, Severity, Signature, Symbol};

/// At most this many unknown predicates get a hint, because each is compared with every known name.
const MAX_HINTS: usize = 20;

/// The inline tier evaluates no question among more rules than this, because preparing a question
/// may read them all.
const MAX_INLINE_RULES: u64 = 1000;

/// The caches and settings that all reads of one database share.
pub(super) struct ReadResources {
    rule_indexes: RuleIndexCache,
    schedules: ScheduleCache,
    indexes: IndexCache,
    direct_caches: DirectCaches,
    page_cache: PageCache,
    memory: Memory,
    is_strict: bool,
}

impl ReadResources {
    pub fn new(memory: Memory, is_strict: bool) -> Self {
        let page_cache = PageCache::within(memory.share());
        Self {
            rule_indexes: RuleIndexCache::default(),
            schedules: ScheduleCache::default(),
            indexes: IndexCache::within(memory.share()),
            direct_caches: DirectCaches::within(memory.share()),
            page_cache,
            memory,
            is_strict,
        }
    }
}

/// Where a read runs, and what it may do there. A read that needs more than its tier allows fails
/// with [`Reason::BudgetExceeded`], and starts again in a later tier.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum ReadTier {
    /// On the task that received the request. The read looks up stored verdicts, or finds
    /// verdicts by direct evaluation within a tiny budget.
    Inline,
    /// On the blocking pool. The read looks up stored verdicts, and may fill the caches.
    Lookup,
    /// On the blocking pool, without a read permit. The read may reason within a tiny budget.
    Brief,
    /// On the blocking pool, with a read permit and the whole budget.
    Full,
}

impl ReadTier {
    fn may_fill_caches(self) -> bool {
        matches!(self, Self::Lookup | Self::Full)
    }

    fn may_reason(self) -> bool {
        matches!(self, Self::Brief | Self::Full)
    }
}

/// What the work of a read gets: a resolved view, a budget and the database's caches.
///
/// 1. The executor creates the session on the thread where the read runs.
/// 2. [`ReadSession::about`] limits the session to the theories that the question can reach.
/// 3. If [`ReadSession::is_stored_for`] holds, the work can look verdicts up in the snapshot.
///    Otherwise [`ReadSession::inquire`] evaluates the question, starting from its goal.
/// 4. [`ReadSession::warnings`] reports what was probably a mistake in the question.
pub(crate) struct ReadSession<'a> {
    resources: &'a ReadResources,
    resolved: &'a ResolvedView,
    allowance: SliceLimits<'a>,
    tier: ReadTier,
    /// The predicates or the decision that the questions ask about. `None` allows any question.
    asked: Option<BTreeSet<Symbol>>,
    rule_index: OnceCell<Arc<CachedRuleIndex>>,
    /// The instances that the last evaluator dropped because an expression had no value.
    drops: Cell<DropWarnings>,
}

/// Returns the error that makes a read start again in a later tier.
fn needs_permit() -> Error {
    Error::new(Reason::BudgetExceeded, "the read needs a permit")
}

fn refusal(problem: Diagnostic) -> Error {
    Error::refusal(Reason::InvalidInput, [Diagnostic { severity: Severity::Error, ..problem }])
}

impl<'a> ReadSession<'a> {
    pub(super) fn new(
        resources: &'a ReadResources,
        resolved: &'a ResolvedView,
        allowance: SliceLimits<'a>,
        tier: ReadTier,
    ) -> Self {
        let (asked, rule_index, drops) = Default::default();
        Self { resources, resolved, allowance, tier, asked, rule_index, drops }
    }

    /// A session that loads only the theories that can affect these predicates, or the decision with
    /// this name. It must not be asked about any other.
    pub fn about(&self, asked: impl IntoIterator<Item = Symbol>) -> Self {
        let session = Self::new(self.resources, self.resolved, self.allowance, self.tier);
        Self { asked: Some(asked.into_iter().collect()), ..session }
    }

    /// Runs `work` at the same revision and time, with another context and without the stored facts
    /// that match the patterns.
    pub fn with_facts<T>(
        &self,
        context: Vec<Literal>,
        without: Vec<Pattern>,
        work: impl FnOnce(&ReadSession<'_>) -> T,
    ) -> T {
        let resolved = self.resolved.with_facts(context, without);
        let session = ReadSession::new(self.resources, &resolved, self.allowance, self.tier);
        work(&ReadSession { asked: self.asked.clone(), ..session })
    }

    /// Whether a theory mentions the predicate.
    pub fn is_mentioned(&self, signature: &Signature) -> Result<bool, Error> {
        Ok(self.theories_mentioning([signature])?.index().mentions(signature))
    }

    pub fn page_cache(&self) -> &PageCache {
        &self.resources.page_cache
    }

    /// The revision that the view starts from.
    pub fn snapshot(&self) -> &Arc<Snapshot> {
        self.resolved.snapshot()
    }

    fn stored(&self) -> Box<dyn StoredConclusions + '_> {
        let stored =
            IndexedSnapshot { snapshot: self.snapshot(), indexes: &self.resources.indexes };
        match self.resolved.proposal() {
            Some(proposal) => Box::new(proposal.conclusions.over(stored)),
            None => Box::new(stored),
        }
    }

    pub fn time(&self) -> i64 {
        self.resolved.time()
    }

    /// Whether the snapshot's verdicts on the `asked` predicates are those of the view. `None` asks
    /// about all stored predicates.
    pub fn is_stored_for(
        &self,
        asked: Option<impl IntoIterator<Item = Signature> + Clone>,
    ) -> Result<bool, Error> {
        Ok(!self.resolved.has_context()
            && self.find_on_demand(asked.clone().into_iter().flatten())?.is_none()
            && !self.is_affected_by_tick(asked)?)
    }

    /// Whether a tick between the revision and the time of the view can change the verdicts on the
    /// `asked` predicates.
    fn is_affected_by_tick(
        &self,
        asked: Option<impl IntoIterator<Item = Signature>>,
    ) -> Result<bool, Error> {
        let is_past_a_tick = self.resolved.is_past_a_tick();
        let Some(asked) = asked.filter(|_| is_past_a_tick) else { return Ok(is_past_a_tick) };
        let times = match self.tier.may_fill_caches() {
            true => self.resources.schedules.load(self.snapshot())?,
            false => self.resources.schedules.get(self.snapshot()).ok_or_else(needs_permit)?,
        };
        let due = times.iter().filter(|(_, time)| **time <= self.time()).map(|it| it.0.clone());
        let affected = self.rule_index()?.index().affected_by_tick(due);
        Ok(asked.into_iter().any(|signature| affected.contains(&signature)))
    }

    /// For work that needs the stored verdicts on the `asked` predicates. If a late tick can change
    /// them, this returns the error that makes the read wait for the tick and start again.
    pub fn require_tick(
        &self,
        asked: Option<impl IntoIterator<Item = Signature>>,
    ) -> Result<(), Error> {
        if self.is_affected_by_tick(asked)? { Err(Error::clock_behind()) } else { Ok(()) }
    }

    /// Returns the first of these predicates that is on demand.
    pub fn find_on_demand(
        &self,
        asked: impl IntoIterator<Item = Signature>,
    ) -> Result<Option<Signature>, Error> {
        let names = &self.snapshot().state.head.on_demand;
        let mut suspects = asked.into_iter().filter(|it| names.may_contain(&it.name)).peekable();
        if suspects.peek().is_none() {
            return Ok(None);
        }
        let rule_index = self.rule_index()?;
        Ok(suspects.find(|it| rule_index.index().is_on_demand(it)))
    }

    pub fn inquire<T>(
        &self,
        question: impl FnOnce(&GoalEvaluator<'_>) -> Result<T, SliceError>,
    ) -> Result<T, Error> {
        self.evaluate(self.allowance, None, question)
    }

    fn evaluate<T>(
        &self,
        limits: SliceLimits<'_>,
        request: Option<DoubtSearch>,
        question: impl FnOnce(&GoalEvaluator<'_>) -> Result<T, SliceError>,
    ) -> Result<T, Error> {
        // Past a tick, the overlay would have to read the whole schedule.
        let is_inline = self.tier == ReadTier::Inline
            && !self.resolved.is_past_a_tick()
            && self.snapshot().state.head.statistics.rules <= MAX_INLINE_RULES;
        if !(self.tier.may_reason() || is_inline && request.is_some()) {
            return Err(needs_permit());
        }
        let rule_index = &match request {
            Some(_) => Arc::clone(self.rule_index()?),
            None => self.theories_with_facts()?,
        };
        let overlay = self.resolved.overlay()?;
        let stored = self.stored();
        let evaluator = GoalEvaluator::new(rule_index.rules(), &*stored, &overlay, limits);
        let evaluator = request.into_iter().fold(evaluator, GoalEvaluator::for_request);
        let evaluator = if is_inline { evaluator.direct_only() } else { evaluator };
        // A cache spells a number as it first met it, which would show in a suggestion.
        let caches = request.map(|_| &self.resources.direct_caches);
        if let Some(caches) = caches {
            evaluator.replace_cache(caches.take(rule_index, self.snapshot())?);
        }
        let answer = question(&evaluator);
        if let Some(caches) = caches {
            let cache = evaluator.replace_cache(Default::default());
            caches.put_back(rule_index, self.snapshot(), cache);
        }
        if answer.is_ok() || self.tier == ReadTier::Full {
            tracing::debug!(
                revision = self.snapshot().revision(),
                steps = evaluator.steps(),
                "inquired"
            );
        }
        let (answer, drops) = (answer?, evaluator.take_drops());
        if let Some(problem) = drops.by_context.first().filter(|_| self.resources.is_strict) {
            return Err(refusal(problem.clone()));
        }
        self.drops.set(drops);
        Ok(answer)
    }

    /// Returns the warnings for instances that were dropped because of a value in the context,
    /// and for the doubts that the answer depends on.
    pub fn context_drops(&self) -> Vec<Diagnostic> {
        let drops = self.drops.take();
        drops.with_doubts(&drops.by_context)
    }

    /// Whether the last question dropped an instance because of a value in the context.
    pub fn has_context_drops(&self) -> bool {
        let drops = self.drops.take();
        let has_any = !drops.by_context.is_empty();
        self.drops.set(drops);
        has_any
    }

    /// In strict mode, refuses a question or a context that does not fit the theories.
    pub fn check_strictly(&self, asked: impl Iterator<Item = Signature>) -> Result<(), Error> {
        if !self.resources.is_strict {
            return Ok(());
        }
        let context = self.resolved.context();
        let removed = self.resolved.without().iter().map(Signature::of_pattern);
        let removed =
            removed.filter(|it| REQUEST_PREDICATES.iter().all(|own| own.predicate != it.name));
        let signatures =
            BTreeSet::from_iter(asked.chain(removed).chain(context.iter().map(Signature::of)));
        let theories = self.theories_mentioning(&signatures)?;
        let rules = theories.index();
        let mut problem =
            rules.context_warnings(context).into_iter().find(|it| it.code == "misfit");
        if let Some(unknown) = signatures.iter().find(|it| problem.is_none() && !rules.mentions(it))
        {
            problem = self.all_theories()?.index().unknown(unknown, &[]);
        }
        problem.map_or(Ok(()), |problem| Err(refusal(problem)))
    }

    /// Returns warnings about the predicates that were asked for, the context, and the values that
    /// the read met.
    pub fn warnings(&self, asked: Vec<Signature>) -> Result<Vec<Diagnostic>, Error> {
        let (context, asked) = (self.resolved.context(), BTreeSet::from_iter(asked));
        let given: BTreeSet<_> = context.iter().map(Signature::of).collect();
        // A context fact that the question asks about is not unused.
        let drops = self.drops.take();
        let (mut unseen, warnings) = (Vec::new(), drops.with_doubts(&drops.all));
        let removed: BTreeSet<_> =
            self.resolved.without().iter().map(Signature::of_pattern).collect();
        for signature in BTreeSet::from_iter(asked.symmetric_difference(&given).chain(&removed)) {
            let is_stored = self.snapshot().counts(signature)? != Default::default();
            unseen.extend((!is_stored).then_some(signature));
        }
        if unseen.is_empty() && context.is_empty() {
            return Ok(warnings);
        }
        match self.name_warnings(&given, unseen) {
            // An answer must not fail only because there is no memory to compute a hint.
            Err(_) if self.tier.may_fill_caches() => Ok(warnings),
            found => Ok([found?, warnings].concat()),
        }
    }

    /// The warnings about the `unseen` predicates that no theory mentions, and about the facts of the
    /// context, whose predicates are `given`.
    fn name_warnings(
        &self,
        given: &BTreeSet<Signature>,
        mut unseen: Vec<&Signature>,
    ) -> Result<Vec<Diagnostic>, Error> {
        let theories = self.theories_mentioning(given.iter().chain(unseen.iter().copied()))?;
        let of_context = theories.index().context_warnings(self.resolved.context());
        unseen.retain(|it| !theories.index().mentions(it));
        if unseen.is_empty() {
            return Ok(of_context);
        } else if !self.tier.may_fill_caches() {
            return Err(needs_permit());
        }
        let (all, mut known) = (self.all_theories()?, self.snapshot().concluded_predicates()?);
        known.extend(self.resolved.overlay()?.started.iter().map(Signature::of));
        let errors = unseen.iter().take(MAX_HINTS).filter_map(|it| all.index().unknown(it, &known));
        let warnings = errors.map(|it| Diagnostic { severity: Severity::Warning, ..it });
        Ok(warnings.chain(of_context).collect())
    }
}
