//! The state of one read while it runs.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::sync::Arc;

use super::page_cache::PageCache;
use super::rulebook_cache::{CachedRulebook, RulebookCache};
use super::view::ResolvedView;
use crate::daemon::error::{Error, Reason};
use crate::daemon::memory::Memory;
use crate::engine::{DropWarnings, GoalEvaluator, SliceError, SliceLimits};
use crate::store::Snapshot;
use crate::theory::{Diagnostic, Severity, Signature};

/// At most this many unknown predicates get a hint, because each is compared with every known name.
const MOST_HINTS: usize = 20;

/// The caches and settings that all reads of one database share.
pub(super) struct ReadResources {
    rulebooks: RulebookCache,
    page_cache: PageCache,
    memory: Memory,
    is_strict: bool,
}

impl ReadResources {
    pub fn new(memory: Memory, is_strict: bool) -> Self {
        let page_cache = PageCache::within(memory.most());
        Self { rulebooks: RulebookCache::default(), page_cache, memory, is_strict }
    }
}

/// What the work of a read gets: a resolved view, a budget and the database's caches.
///
/// 1. The executor creates the session on the thread where the read runs.
/// 2. If [`ReadSession::is_as_stored`] holds, the work can look verdicts up in the snapshot.
///    Otherwise [`ReadSession::inquire`] evaluates the question, starting from its goal.
/// 3. [`ReadSession::warnings`] reports what was probably a mistake in the question.
pub(crate) struct ReadSession<'a> {
    resources: &'a ReadResources,
    resolved: &'a ResolvedView,
    allowance: SliceLimits<'a>,
    /// Whether the read runs inline, on a thread that other requests also need.
    is_inline: bool,
    /// The instances that the last inquiry dropped because an expression had no value.
    drops: Cell<DropWarnings>,
}

/// Returns the error that makes an inline read start again on the blocking pool.
fn needs_permit() -> Error {
    Error::new(Reason::BudgetExceeded, "the read needs a seat")
}

fn refusal(problem: Diagnostic) -> Error {
    Error::refusal(Reason::InvalidInput, [Diagnostic { severity: Severity::Error, ..problem }])
}

impl<'a> ReadSession<'a> {
    pub(super) fn new(
        resources: &'a ReadResources,
        resolved: &'a ResolvedView,
        allowance: SliceLimits<'a>,
        is_inline: bool,
    ) -> Self {
        Self { resources, resolved, allowance, is_inline, drops: Cell::default() }
    }

    pub fn page_cache(&self) -> &PageCache {
        &self.resources.page_cache
    }

    fn rulebook(&self) -> Result<Arc<CachedRulebook>, Error> {
        let ReadResources { rulebooks, memory, .. } = self.resources;
        match self.is_inline {
            true => rulebooks.get(self.snapshot())?.ok_or_else(needs_permit),
            false => rulebooks.load(self.snapshot(), *memory),
        }
    }

    /// The revision that the view starts from.
    pub fn snapshot(&self) -> &Snapshot {
        self.resolved.snapshot()
    }

    pub fn time(&self) -> i64 {
        self.resolved.time()
    }

    /// Whether the snapshot's verdicts are those of the view.
    pub fn is_as_stored(&self) -> bool {
        !self.resolved.has_context() && !self.resolved.is_past_a_tick()
    }

    pub fn inquire<T>(
        &self,
        question: impl FnOnce(&GoalEvaluator<'_>) -> Result<T, SliceError>,
    ) -> Result<T, Error> {
        let (rulebook, overlay) = (self.rulebook()?, self.resolved.overlay()?);
        let inquiry =
            GoalEvaluator::new(rulebook.rules(), self.snapshot(), &overlay, self.allowance);
        let answer = question(&inquiry);
        if answer.is_ok() || !self.is_inline {
            tracing::debug!(
                revision = self.snapshot().revision(),
                steps = inquiry.steps(),
                "inquired"
            );
        }
        let (answer, drops) = (answer?, inquiry.take_drops());
        if let Some(problem) = drops.by_context.first().filter(|_| self.resources.is_strict) {
            return Err(refusal(problem.clone()));
        }
        self.drops.set(drops);
        Ok(answer)
    }

    /// Returns the warnings for instances that were dropped because of a value in the context.
    pub fn context_drops(&self) -> Vec<Diagnostic> {
        self.drops.take().by_context
    }

    /// In strict mode, refuses a question or a context that does not fit the theories.
    pub fn check_strictly(&self, asked: impl Iterator<Item = Signature>) -> Result<(), Error> {
        if !self.resources.is_strict {
            return Ok(());
        }
        let (rulebook, context) = (self.rulebook()?, self.resolved.context());
        let book = rulebook.rules().0;
        let signatures = BTreeSet::from_iter(asked.chain(context.iter().map(Signature::of)));
        let problem = book.context_warnings(context).into_iter().find(|it| it.code == "misfit");
        let problem = problem.or_else(|| signatures.iter().find_map(|it| book.unknown(it, &[])));
        problem.map_or(Ok(()), |problem| Err(refusal(problem)))
    }

    /// Returns warnings about the predicates that were asked for, the context, and the values that
    /// the read met.
    pub fn warnings(&self, asked: Vec<Signature>) -> Result<Vec<Diagnostic>, Error> {
        let (context, asked) = (self.resolved.context(), BTreeSet::from_iter(asked));
        let given: BTreeSet<_> = context.iter().map(Signature::of).collect();
        // A context fact that the question asks about is not unused.
        let (mut unseen, mut warnings) = (Vec::new(), self.drops.take().all);
        for signature in asked.symmetric_difference(&given) {
            let is_stored = self.snapshot().counts(signature)? != Default::default();
            unseen.extend((!is_stored).then_some(signature));
        }
        if unseen.is_empty() && context.is_empty() {
            return Ok(warnings);
        }
        let rulebook = match self.rulebook() {
            // An answer must not fail only because there is no memory to compute a hint.
            Err(_) if !self.is_inline => return Ok(warnings),
            rulebook => rulebook?,
        };
        let book = rulebook.rules().0;
        warnings.splice(..0, book.context_warnings(context));
        unseen.retain(|it| !book.mentions(it));
        if unseen.is_empty() {
            return Ok(warnings);
        } else if self.is_inline {
            return Err(needs_permit());
        }
        let mut known = self.snapshot().concluded_predicates()?;
        known.extend(self.resolved.overlay()?.started.iter().map(Signature::of));
        let errors = unseen.iter().take(MOST_HINTS).filter_map(|it| book.unknown(it, &known));
        warnings.splice(..0, errors.map(|it| Diagnostic { severity: Severity::Warning, ..it }));
        Ok(warnings)
    }
}
