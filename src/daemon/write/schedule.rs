//! The facts that will start or expire, indexed by fact and by time.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::engine::Change;
use crate::store::{Lifetime, Snapshot, StoreError};
use crate::theory::Literal;

/// Facts with their new lifetimes. A fact with an unbounded lifetime leaves the schedule.
pub(super) type Rescheduled = BTreeMap<Literal, Lifetime>;

/// The schedule holds only future times. A fact that has a start time here is not yet asserted.
#[derive(Default)]
pub(super) struct Schedule {
    lifetimes: BTreeMap<Arc<Literal>, Lifetime>,
    /// Each fact, keyed by the earlier of its times.
    queue: BTreeSet<(i64, Arc<Literal>)>,
}

fn next_time(lifetime: Lifetime) -> Option<i64> {
    lifetime.starts_at.or(lifetime.expires_at)
}

impl Schedule {
    pub fn load(snapshot: &Snapshot) -> Result<Self, StoreError> {
        let mut schedule = Self::default();
        snapshot.visit_lifetimes(|fact, lifetime| drop(schedule.set(fact, lifetime)))?;
        Ok(schedule)
    }

    pub fn next_time(&self) -> Option<i64> {
        self.queue.first().map(|(time, _)| *time)
    }

    /// The number of scheduled facts before and after a change.
    pub fn sizes(&self, change: &Rescheduled) -> [usize; 2] {
        let replaced = change.keys().filter(|fact| self.lifetimes.contains_key(*fact)).count();
        let added = change.values().filter(|lifetime| !lifetime.is_unbounded()).count();
        [self.lifetimes.len(), self.lifetimes.len() - replaced + added]
    }

    pub fn is_yet_to_start(&self, fact: &Literal) -> bool {
        self.lifetime(fact).starts_at.is_some()
    }

    /// The facts that are not asserted yet, but will be.
    pub fn yet_to_start(&self) -> impl Iterator<Item = &Literal> {
        self.lifetimes.iter().filter(|it| it.1.starts_at.is_some()).map(|it| &**it.0)
    }

    fn lifetime(&self, fact: &Literal) -> Lifetime {
        self.lifetimes.get(fact).copied().unwrap_or_default()
    }

    /// Returns how a change alters the schedule, if the facts that it asserts get `lifetime`.
    pub fn effect_of(&self, change: &Change, lifetime: Lifetime) -> Rescheduled {
        let mut effect = Rescheduled::new();
        let retracted = change.retract.iter().map(|fact| (fact, Lifetime::default()));
        for (fact, wanted) in retracted.chain(change.assert.iter().map(|fact| (fact, lifetime))) {
            if wanted == self.lifetime(fact) {
                effect.remove(fact);
            } else {
                effect.insert(fact.clone(), wanted);
            }
        }
        effect
    }

    /// Returns the change for the facts that have started or expired by `now`, and their new
    /// lifetimes.
    pub fn due(&self, now: i64) -> (Change, Rescheduled) {
        let (mut change, mut effect) = (Change::default(), Rescheduled::new());
        for (_, fact) in self.queue.iter().take_while(|(time, _)| *time <= now) {
            let lifetime = self.lifetime(fact);
            let list = if lifetime.is_over(now) { &mut change.retract } else { &mut change.assert };
            list.push(Literal::clone(fact));
            effect.insert(Literal::clone(fact), lifetime.after(now));
        }
        (change, effect)
    }

    /// Sets a fact's lifetime. Returns the fact as the schedule spelled it, with its former
    /// lifetime.
    pub fn set(&mut self, fact: Literal, lifetime: Lifetime) -> (Literal, Lifetime) {
        let former = match self.lifetimes.remove_entry(&fact) {
            Some((fact, old)) => {
                next_time(old).map(|time| self.queue.remove(&(time, Arc::clone(&fact))));
                (Arc::unwrap_or_clone(fact), old)
            }
            None => (fact.clone(), Lifetime::default()),
        };
        if let Some(time) = next_time(lifetime) {
            let fact = Arc::new(fact);
            self.queue.insert((time, Arc::clone(&fact)));
            self.lifetimes.insert(fact, lifetime);
        }
        former
    }
}
