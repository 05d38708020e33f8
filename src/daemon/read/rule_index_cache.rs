//! Parses and indexes the theories that reads need, and caches them for the latest versions of the
//! rules.
//!
//! 1. A read names its predicates in a [`Scope`]. The store's tables of rules and priorities lead from
//!    them to the theories that can affect the answer.
//! 2. The cache parses those of the theories that no earlier read has left in memory, and indexes
//!    them. A read therefore pays nothing for a change to any other theory.
//! 3. Once the scopes of one version have cost about as much as all its theories would, the cache
//!    indexes all theories, and that index serves every further read.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use hashbrown::HashMap;

use crate::daemon::error::{Error, Reason};
use crate::daemon::memory::Memory;
use crate::daemon::write::read_stored;
use crate::engine::{EnginePool, IndexedTheory, RuleIndex};
use crate::store::{Digest, RuleKey, Settings, Snapshot, StoredSource};
use crate::theory::{Symbol, Theory, TypedColumn};

/// This is enough for the present rules and two earlier versions.
const MAX_VERSIONS: usize = 3;
/// The scopes of one version may take this many steps, and one more for each rule in force. Reading
/// an entry and indexing a rule each take one step.
const MAX_STEPS: u64 = 10_000;
/// An index counts as this many more steps, because its pool of engines takes memory.
const STEPS_PER_INDEX: u64 = 100;
const BYTES_PER_STEP: u64 = 100;

/// The predicates whose theories a read needs.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Scope {
    /// The read evaluates these predicates or decisions.
    pub evaluated: BTreeSet<Symbol>,
    /// The read's context has facts of these predicates.
    pub given: BTreeSet<Symbol>,
    /// The read compares these predicates with what the theories expect of them.
    pub checked: BTreeSet<Symbol>,
    /// Whether the read has to know which theories give each fact that it reaches. Otherwise it needs
    /// that only for the `given` predicates, and for those with rules.
    pub needs_all_facts: bool,
}

impl Scope {
    /// The cache keeps the scope, so long names count as steps too.
    fn steps(&self) -> u64 {
        let names = self.evaluated.iter().chain(&self.given).chain(&self.checked);
        names.map(|it| it.len() as u64 / BYTES_PER_STEP).sum()
    }

    fn keys(&self) -> Vec<RuleKey> {
        let mut keys = Vec::from_iter(self.evaluated.iter().map(|it| RuleKey::head(it)));
        keys.extend(self.given.iter().flat_map(|it| [RuleKey::head(it), RuleKey::facts(it)]));
        keys.extend((!keys.is_empty()).then(RuleKey::constraints));
        keys.extend(self.checked.iter().flat_map(|it| RuleKey::warnings(it)));
        keys
    }
}

/// Some parsed theories that are in force together.
pub(super) struct CachedRuleIndex {
    index: RuleIndex,
    pool: EnginePool,
    /// The last revision that was searched for mistyped values, and the columns that may have some.
    suspect_columns: Mutex<Option<(u64, Arc<[TypedColumn]>)>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl CachedRuleIndex {
    fn new(settings: Settings, theories: Vec<Arc<IndexedTheory>>) -> Self {
        let index = RuleIndex::new(settings.options, theories);
        Self { index, pool: EnginePool::default(), suspect_columns: Mutex::default() }
    }

    /// Indexes theories that no revision has.
    pub fn uncached(settings: Settings, theories: Vec<Arc<Theory>>) -> Self {
        Self::new(settings, theories.into_iter().map(|it| IndexedTheory::new(it).into()).collect())
    }

    pub fn index(&self) -> &RuleIndex {
        &self.index
    }

    pub fn rules(&self) -> (&RuleIndex, &EnginePool) {
        (&self.index, &self.pool)
    }

    pub fn suspect_columns_at(&self, revision: u64) -> Option<Arc<[TypedColumn]>> {
        lock(&self.suspect_columns)
            .as_ref()
            .filter(|it| it.0 == revision)
            .map(|it| Arc::clone(&it.1))
    }

    pub fn keep_suspect_columns(&self, revision: u64, columns: &Arc<[TypedColumn]>) {
        *lock(&self.suspect_columns) = Some((revision, Arc::clone(columns)));
    }
}

/// The indexes for one version of the theories.
struct Version {
    id: (u64, Settings),
    all: Option<Arc<CachedRuleIndex>>,
    by_scope: HashMap<Scope, Arc<CachedRuleIndex>>,
    steps: u64,
}

fn version_of(snapshot: &Snapshot) -> (u64, Settings) {
    (snapshot.state.head.theories_version(), snapshot.state.head.settings)
}

/// Identifies a parsed theory: its name, the digest of its text, and the settings of the parser.
type TheoryId = (String, Digest, Settings);

/// Finds what some [`Version`] or some running read still holds, so that another version can share it.
#[derive(Default)]
struct Shared {
    theories: HashMap<TheoryId, Weak<IndexedTheory>>,
    indexes: HashMap<(Settings, Vec<TheoryId>), Weak<CachedRuleIndex>>,
    /// When `theories` has more entries than this, the unused ones are removed.
    removal_threshold: usize,
}

/// The work of loading one index, for the log.
#[derive(Default)]
struct Work {
    steps: u64,
    parsed: u64,
}

impl Shared {
    fn index(
        &mut self,
        (snapshot, memory): (&Snapshot, Memory),
        sources: &[StoredSource],
        work: &mut Work,
    ) -> Result<Arc<CachedRuleIndex>, Error> {
        let settings = snapshot.state.head.settings;
        let in_force = sources
            .iter()
            .filter_map(|it| Some((it, (it.name.clone(), it.version?.digest, settings))));
        let (sources, ids): (Vec<_>, Vec<_>) = in_force.unzip();
        let key = (settings, ids);
        if let Some(known) = self.indexes.get(&key).and_then(Weak::upgrade) {
            return Ok(known);
        }
        let mut theories = Vec::new();
        for (source, id) in sources.into_iter().zip(&key.1) {
            let theory = match self.theories.get(id).and_then(Weak::upgrade) {
                Some(known) => known,
                None => {
                    let text = snapshot.text(source)?;
                    memory.admit_text(&text)?;
                    let theory = read_stored(&source.name, &text, settings)
                        .map_err(|errors| Error::refusal(Reason::Internal, errors))?;
                    let theory = Arc::new(IndexedTheory::new(theory.into()));
                    self.theories.insert(id.clone(), Arc::downgrade(&theory));
                    work.parsed += 1;
                    theory
                }
            };
            work.steps += 1 + theory.rule_count();
            theories.push(theory);
        }
        let index = Arc::new(CachedRuleIndex::new(settings, theories));
        work.steps += STEPS_PER_INDEX;
        self.indexes.insert(key, Arc::downgrade(&index));
        self.remove_unused();
        Ok(index)
    }

    /// The key of an index lists its theories, so a few unused keys may already be large.
    fn remove_unused(&mut self) {
        self.indexes.retain(|_, it| it.strong_count() > 0);
        if self.theories.len() > self.removal_threshold {
            self.theories.retain(|_, it| it.strong_count() > 0);
            self.removal_threshold = 2 * self.theories.len();
        }
    }
}

#[derive(Default)]
pub(super) struct RuleIndexCache {
    /// The most recently used version comes last.
    versions: Mutex<Vec<Version>>,
    /// This lock is held while parsing, so that a burst of questions parses each theory once.
    shared: Mutex<Shared>,
}

impl RuleIndexCache {
    /// Returns a cached index that covers the scope. `None` stands for all theories.
    pub fn get(&self, snapshot: &Snapshot, scope: Option<&Scope>) -> Option<Arc<CachedRuleIndex>> {
        let (mut versions, id) = (lock(&self.versions), version_of(snapshot));
        let at = versions.iter().rposition(|it| it.id == id)?;
        versions[at..].rotate_left(1);
        let version = versions.last()?;
        version.all.as_ref().or_else(|| version.by_scope.get(scope?)).cloned()
    }

    pub fn load(
        &self,
        snapshot: &Snapshot,
        scope: Option<&Scope>,
        memory: Memory,
    ) -> Result<Arc<CachedRuleIndex>, Error> {
        if let Some(index) = self.get(snapshot, scope) {
            return Ok(index);
        }
        let mut shared = lock(&self.shared);
        if let Some(index) = self.get(snapshot, scope) {
            return Ok(index);
        }
        let id = version_of(snapshot);
        let mut work = Work { steps: scope.map_or(0, Scope::steps), parsed: 0 };
        let spent = lock(&self.versions).iter().find(|it| it.id == id).map_or(0, |it| it.steps)
            + work.steps;
        let left = (MAX_STEPS + snapshot.state.head.statistics.rules).saturating_sub(spent);
        let reached = scope
            .map(|it| snapshot.reach_theories(it.keys(), it.needs_all_facts, left))
            .transpose()?;
        let reached = reached.unwrap_or_default();
        let sources: Result<Vec<_>, _> = match &reached.names {
            Some(names) => names.iter().filter_map(|it| snapshot.source(it).transpose()).collect(),
            None => snapshot.sources(&[])?.collect(),
        };
        work.steps += reached.steps;
        let index = shared.index((snapshot, memory), &sources?, &mut work)?;
        tracing::debug!(steps = work.steps, parsed = work.parsed, "loaded rules");
        self.keep(id, scope.filter(|_| reached.names.is_some()), &index, work.steps);
        Ok(index)
    }

    fn keep(
        &self,
        id: (u64, Settings),
        scope: Option<&Scope>,
        index: &Arc<CachedRuleIndex>,
        steps: u64,
    ) {
        let mut versions = lock(&self.versions);
        let known = versions.extract_if(.., |it| it.id == id).next();
        let mut version =
            known.unwrap_or(Version { id, all: None, by_scope: HashMap::new(), steps: 0 });
        version.steps += steps;
        let mut unused = HashMap::new();
        match scope {
            Some(scope) => _ = version.by_scope.insert(scope.clone(), Arc::clone(index)),
            None => {
                (version.all, unused) =
                    (Some(Arc::clone(index)), std::mem::take(&mut version.by_scope))
            }
        }
        versions.push(version);
        let oldest = (versions.len() > MAX_VERSIONS).then(|| versions.remove(0));
        // The lock is released first, because freeing a large index would delay other reads.
        drop(versions);
        drop((unused, oldest));
    }
}
