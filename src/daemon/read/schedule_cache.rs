//! Caches when the facts of each predicate next start or expire. A read uses this to tell whether
//! a tick that has not been made can affect its answer.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use crate::store::{Snapshot, StoreError};
use crate::theory::Signature;

/// For each predicate with scheduled facts, the earliest time at which one starts or expires.
pub(super) type NextTimes = BTreeMap<Signature, i64>;

/// Holds the times of one revision, because a late tick keeps reads on the same revision.
#[derive(Default)]
pub(super) struct ScheduleCache(Mutex<Option<(u64, Arc<NextTimes>)>>);

impl ScheduleCache {
    pub fn get(&self, snapshot: &Snapshot) -> Option<Arc<NextTimes>> {
        let cached = self.0.lock().unwrap_or_else(PoisonError::into_inner).clone();
        cached.filter(|(revision, _)| *revision == snapshot.revision()).map(|(_, times)| times)
    }

    pub fn load(&self, snapshot: &Snapshot) -> Result<Arc<NextTimes>, StoreError> {
        if let Some(times) = self.get(snapshot) {
            return Ok(times);
        }
        let mut times = NextTimes::new();
        snapshot.visit_lifetimes(|fact, lifetime| {
            let earliest = times.entry(Signature::of(&fact)).or_insert(i64::MAX);
            *earliest =
                lifetime.starts_at.or(lifetime.expires_at).unwrap_or(i64::MAX).min(*earliest);
        })?;
        let times = Arc::new(times);
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) =
            Some((snapshot.revision(), Arc::clone(&times)));
        Ok(times)
    }
}
