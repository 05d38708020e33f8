//! Caches the parsed theories of the revisions that were read most recently.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use crate::daemon::error::{Error, Reason};
use crate::daemon::memory::Memory;
use crate::daemon::write::read_stored;
use crate::engine::{EnginePool, IndexedTheory, RuleIndex};
use crate::store::{Digest, Settings, Snapshot, StoredSource};
use crate::theory::{Theory, TypedColumn};

/// This is enough for the present rules and two earlier versions.
const MAX_RULE_INDEXES: usize = 3;

/// The parsed theories that are in force together at some revisions.
pub(super) struct CachedRuleIndex {
    settings: Settings,
    theories: Vec<(String, Digest, Arc<IndexedTheory>)>,
    /// One `theories_version` of these theories. A read of the same version need not
    /// list the sources.
    seen_at: AtomicU64,
    index: RuleIndex,
    pool: EnginePool,
    /// The last revision that was searched for mistyped values, and the columns that may have some.
    suspect_columns: Mutex<Option<(u64, Arc<[TypedColumn]>)>>,
}

impl CachedRuleIndex {
    /// Indexes theories that no revision has.
    pub fn uncached(settings: Settings, theories: Vec<Arc<Theory>>) -> Self {
        let indexed = theories.into_iter().map(|it| Arc::new(IndexedTheory::new(it))).collect();
        let (index, pool) = (RuleIndex::new(settings.options, indexed), EnginePool::default());
        Self {
            settings,
            theories: Vec::new(),
            seen_at: AtomicU64::default(),
            index,
            pool,
            suspect_columns: Mutex::default(),
        }
    }

    pub fn rules(&self) -> (&RuleIndex, &EnginePool) {
        (&self.index, &self.pool)
    }

    pub fn suspect_columns_at(&self, revision: u64) -> Option<Arc<[TypedColumn]>> {
        let known = self.suspect_columns.lock().unwrap_or_else(PoisonError::into_inner);
        known.as_ref().filter(|it| it.0 == revision).map(|it| Arc::clone(&it.1))
    }

    pub fn keep_suspect_columns(&self, revision: u64, columns: &Arc<[TypedColumn]>) {
        let mut known = self.suspect_columns.lock().unwrap_or_else(PoisonError::into_inner);
        *known = Some((revision, Arc::clone(columns)));
    }

    fn theory(&self, source: &StoredSource) -> Option<&(String, Digest, Arc<IndexedTheory>)> {
        let at = self.theories.binary_search_by(|it| it.0.cmp(&source.name)).ok()?;
        Some(&self.theories[at]).filter(|it| source.holds(it.1))
    }
}

#[derive(Default)]
pub(super) struct RuleIndexCache {
    /// The most recently used entry comes last.
    entries: Mutex<Vec<Arc<CachedRuleIndex>>>,
    /// This lock is held while parsing, so that a burst of questions parses each theory once.
    parsing: Mutex<()>,
}

fn sources_in_force(snapshot: &Snapshot) -> Result<Vec<StoredSource>, Error> {
    let mut sources = snapshot.sources(&[])?.collect::<Result<Vec<_>, _>>()?;
    sources.retain(|source| source.version.is_some());
    Ok(sources)
}

impl RuleIndexCache {
    fn find(&self, matches: impl Fn(&CachedRuleIndex) -> bool) -> Option<Arc<CachedRuleIndex>> {
        let mut entries = self.entries.lock().unwrap_or_else(PoisonError::into_inner);
        let at = entries.iter().rposition(|it| matches(it))?;
        entries[at..].rotate_left(1);
        entries.last().cloned()
    }

    /// Returns the snapshot's rule index if it is cached.
    pub fn get(&self, snapshot: &Snapshot) -> Result<Option<Arc<CachedRuleIndex>>, Error> {
        let (revision, settings) =
            (snapshot.state.head.theories_version(), snapshot.state.head.settings);
        let is_seen = |it: &CachedRuleIndex| {
            (it.seen_at.load(Ordering::Relaxed), it.settings) == (revision, settings)
        };
        if let Some(rule_index) = self.find(is_seen) {
            return Ok(Some(rule_index));
        }
        // A new version nearly always has other theories, so listing them is left to `load`.
        match snapshot.state.head.theories_revision {
            Some(_) => Ok(None),
            None => Ok(self.with_sources(snapshot, &sources_in_force(snapshot)?)),
        }
    }

    /// Returns the cached rule index that has exactly these sources of the snapshot.
    fn with_sources(
        &self,
        snapshot: &Snapshot,
        sources: &[StoredSource],
    ) -> Option<Arc<CachedRuleIndex>> {
        let head = &snapshot.state.head;
        let found = self.find(|it| {
            (it.settings, it.theories.len()) == (head.settings, sources.len())
                && sources.iter().all(|source| it.theory(source).is_some())
        });
        found.inspect(|it| it.seen_at.store(head.theories_version(), Ordering::Relaxed))
    }

    pub fn load(&self, snapshot: &Snapshot, memory: Memory) -> Result<Arc<CachedRuleIndex>, Error> {
        if let Some(rule_index) = self.get(snapshot)? {
            return Ok(rule_index);
        }
        let _parsing = self.parsing.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(rule_index) = self.get(snapshot)? {
            return Ok(rule_index);
        }
        let sources = sources_in_force(snapshot)?;
        if let Some(rule_index) = self.with_sources(snapshot, &sources) {
            return Ok(rule_index);
        }
        let (settings, mut theories) = (snapshot.state.head.settings, Vec::new());
        for source in sources {
            let holder = self.find(|it| it.settings == settings && it.theory(&source).is_some());
            theories.push(match holder.as_ref().and_then(|it| it.theory(&source)) {
                Some(parsed) => parsed.clone(),
                None => {
                    let text = snapshot.text(&source)?;
                    memory.admit_text(&text)?;
                    let theory = read_stored(&source.name, &text, settings)
                        .map_err(|errors| Error::refusal(Reason::Internal, errors))?;
                    (source.name, Digest::of(&text), Arc::new(IndexedTheory::new(theory.into())))
                }
            });
        }
        let index =
            RuleIndex::new(settings.options, theories.iter().map(|it| it.2.clone()).collect());
        let seen_at = snapshot.state.head.theories_version().into();
        let rule_index = Arc::new(CachedRuleIndex {
            settings,
            theories,
            seen_at,
            index,
            pool: EnginePool::default(),
            suspect_columns: Mutex::default(),
        });
        let mut entries = self.entries.lock().unwrap_or_else(PoisonError::into_inner);
        entries.push(Arc::clone(&rule_index));
        let oldest = (entries.len() > MAX_RULE_INDEXES).then(|| entries.remove(0));
        // The lock is released first, because freeing a large rule index would delay other reads.
        drop(entries);
        drop(oldest);
        Ok(rule_index)
    }
}
