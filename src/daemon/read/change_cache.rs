//! Shares the recent parts of the change log among the watchers of a database. Each part is decoded
//! and indexed once, so a watcher pays only for the changes that its patterns can match.

use std::collections::{HashMap, VecDeque};
use std::hash::BuildHasher;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use prometheus_client::metrics::counter::Counter;

use crate::store::{LogPosition, Snapshot, StoreError, VerdictChange};
use crate::theory::{Pattern, PatternTerm, Symbol, Term};

/// Watchers that keep up read the same part at about the same time, so a few parts are enough.
const MAX_PARTS: usize = 32;

/// Some changes of one revision.
pub(super) struct ChangePart {
    pub revision: u64,
    pub changes: Vec<VerdictChange>,
    /// The position of the next part, which may belong to the same revision.
    pub next: LogPosition,
    index: OnceLock<ChangeIndex>,
}

impl ChangePart {
    pub fn new(revision: u64, changes: Vec<VerdictChange>, next: LogPosition) -> Arc<Self> {
        Arc::new(Self { revision, changes, next, index: OnceLock::new() })
    }
}

/// The indexes of a part's changes, by a hash of their predicate, alone and with each argument.
#[derive(Default)]
struct ChangeIndex(HashMap<u64, Vec<usize>>);

impl ChangeIndex {
    fn new(changes: &[VerdictChange]) -> Self {
        let mut index = Self::default();
        for (at, VerdictChange { literal, .. }) in changes.iter().enumerate() {
            for argument in literal.arguments.iter().enumerate().map(Some).chain([None]) {
                let key = index.key(&literal.predicate, argument);
                index.0.entry(key).or_default().push(at);
            }
        }
        index
    }

    fn key(&self, predicate: &Symbol, argument: Option<(usize, &Term)>) -> u64 {
        self.0.hasher().hash_one((predicate, argument))
    }

    /// Returns the shortest list that includes every change that matches the pattern.
    fn candidates(&self, pattern: &Pattern) -> &[usize] {
        let given = pattern.arguments.iter().enumerate().filter_map(|(column, it)| match it {
            PatternTerm::Given(term) => Some((column, term)),
            PatternTerm::Variable(_) | PatternTerm::Wildcard => None,
        });
        let keys = given.map(Some).chain([None]).map(|it| self.key(&pattern.predicate, it));
        let lists = keys.map(|key| self.0.get(&key).map_or(&[][..], Vec::as_slice));
        lists.min_by_key(|list| list.len()).unwrap_or_default()
    }
}

pub(crate) struct ChangeCache {
    /// The newest part comes last.
    parts: Mutex<VecDeque<(LogPosition, Arc<ChangePart>)>>,
    /// Counts the changes that are decoded, and those that are compared with a pattern.
    work: Counter,
}

impl ChangeCache {
    pub fn new(work: Counter) -> Self {
        Self { parts: Mutex::default(), work }
    }

    /// Returns the first part at or after `position`, if the snapshot has one.
    pub(super) fn part(
        &self,
        snapshot: &Snapshot,
        position: LogPosition,
    ) -> Result<Option<Arc<ChangePart>>, StoreError> {
        // The lock is held while decoding, so that watchers that wake together decode only once.
        let mut parts = self.parts.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, part)) = parts.iter().rfind(|(at, _)| *at == position) {
            return Ok(Some(Arc::clone(part)));
        }
        let Some(part) = snapshot.log_part(position)? else { return Ok(None) };
        self.work.inc_by(part.changes.len() as u64);
        let part = ChangePart::new(part.revision, part.changes, part.next);
        if parts.len() == MAX_PARTS {
            parts.pop_front();
        }
        parts.push_back((position, Arc::clone(&part)));
        Ok(Some(part))
    }

    /// Returns the indexes of the changes that match any pattern, in order. If there are no
    /// patterns, everything matches.
    pub(super) fn select(&self, part: &ChangePart, patterns: &[Pattern]) -> Vec<usize> {
        if patterns.is_empty() {
            return (0..part.changes.len()).collect();
        }
        let index = part.index.get_or_init(|| ChangeIndex::new(&part.changes));
        let mut is_selected = vec![false; part.changes.len()];
        let mut selected = Vec::new();
        for pattern in patterns {
            let candidates = index.candidates(pattern);
            self.work.inc_by(candidates.len() as u64);
            for &at in candidates {
                if !is_selected[at] && pattern.matches(&part.changes[at].literal) {
                    is_selected[at] = true;
                    selected.push(at);
                }
            }
        }
        selected.sort_unstable();
        selected
    }
}
