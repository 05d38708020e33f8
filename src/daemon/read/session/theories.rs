//! Decides which theories each part of a read needs.
//!
//! The cache may return more theories than were asked for, so no verdict, doubt or refusal may depend
//! on the others.

use std::sync::Arc;

use super::{ReadSession, needs_permit};
use crate::daemon::error::Error;
use crate::daemon::read::rule_index_cache::{CachedRuleIndex, Scope};
use crate::engine::{Mode, NameFilter};
use crate::theory::Signature;

impl ReadSession<'_> {
    /// The theories that can affect the verdicts.
    pub(super) fn rule_index(&self) -> Result<&Arc<CachedRuleIndex>, Error> {
        if let Some(known) = self.rule_index.get() {
            return Ok(known);
        }
        let loaded = self.load(|| self.scope(false))?;
        Ok(self.rule_index.get_or_init(|| loaded))
    }

    /// As [`ReadSession::rule_index`], with the theories that an explanation names as the sources of facts.
    pub(super) fn theories_with_facts(&self) -> Result<Arc<CachedRuleIndex>, Error> {
        self.load(|| self.scope(true))
    }

    /// The theories that decide whether these predicates are known, and whether their facts in the
    /// context deserve a warning.
    pub(super) fn theories_mentioning<'s>(
        &self,
        signatures: impl IntoIterator<Item = &'s Signature>,
    ) -> Result<Arc<CachedRuleIndex>, Error> {
        self.load(|| self.with_checked(signatures, Scope::default()))
    }

    /// The error for an unknown decision or an unknown predicate compares the names in all theories.
    pub(super) fn theories_to_decide(
        &self,
        name: &str,
        with_reasons: bool,
    ) -> Result<Arc<CachedRuleIndex>, Error> {
        let given = Vec::from_iter(self.resolved.context().iter().map(Signature::of));
        let theories = self.load(|| self.with_checked(&given, self.scope(with_reasons)?))?;
        let is_known = theories.index().decision(name).is_some()
            && given.iter().all(|it| theories.index().mentions(it));
        if is_known { Ok(theories) } else { self.all_theories() }
    }

    pub(super) fn all_theories(&self) -> Result<Arc<CachedRuleIndex>, Error> {
        self.load(|| None)
    }

    fn scope(&self, explains: bool) -> Option<Scope> {
        let (evaluated, head) = (self.asked.clone()?, &self.snapshot().state.head);
        // Whether an undecided literal is recomputed depends on every rule that reads it.
        self.stored().doubtful().filter(|it| it.undecided == NameFilter::default())?;
        let given = self.resolved.context().iter().map(|it| it.predicate.clone()).collect();
        // These are the cases in which a slice looks up where a stored fact comes from.
        let needs_all_facts = explains
            || head.settings.options.mode == Mode::Scalable
            || head.with_variants != NameFilter::default()
            || self.resolved.is_past_a_tick();
        Some(Scope { evaluated, given, needs_all_facts, ..Scope::default() })
    }

    /// A fact with a window may deserve a warning from any theory that reads its predicate.
    fn with_checked<'s>(
        &self,
        signatures: impl IntoIterator<Item = &'s Signature>,
        scope: Scope,
    ) -> Option<Scope> {
        let checked = signatures.into_iter().map(|it| it.name.clone()).collect();
        let has_windows = self.resolved.context().iter().any(|it| it.window.is_some());
        (!has_windows).then_some(Scope { checked, ..scope })
    }

    /// `None` stands for all theories. The scope is not computed if those are cached.
    fn load(&self, scope: impl FnOnce() -> Option<Scope>) -> Result<Arc<CachedRuleIndex>, Error> {
        if let Some(proposal) = self.resolved.proposal() {
            return Ok(Arc::clone(&proposal.rule_index));
        }
        let (cache, snapshot) = (&self.resources.rule_indexes, self.snapshot());
        if let Some(all) = cache.get(snapshot, None) {
            return Ok(all);
        }
        match self.tier.may_fill_caches() {
            true => cache.load(snapshot, scope().as_ref(), self.resources.memory),
            false => cache.get(snapshot, scope().as_ref()).ok_or_else(needs_permit),
        }
    }
}
