//! Decides when changed files have stopped changing, and which of them belong together.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

/// A file has settled once it has looked the same for this long.
pub(super) const SETTLE_TIME: Duration = Duration::from_millis(250);
/// A file that has been changing for this long no longer holds back the others.
const MAX_WAIT_FOR_OTHER_FILE: Duration = Duration::from_secs(1);
/// No settled file waits longer than this for a stream of other changes to end.
const MAX_DELAY: Duration = Duration::from_secs(5);

struct PendingChange<T> {
    state: T,
    first_change: Instant,
    last_change: Instant,
}

/// The names whose state differs from the state that was last reported.
pub(super) struct Debouncer<T>(BTreeMap<String, PendingChange<T>>);

impl<T: Clone + PartialEq> Debouncer<T> {
    pub fn new() -> Self {
        Self(BTreeMap::new())
    }

    pub fn forget(&mut self, name: &str) {
        self.0.remove(name);
    }

    /// Records the differences that a scan found, and drops those that it no longer found.
    pub fn observe(&mut self, differences: Vec<(String, T)>, now: Instant) {
        let mut earlier = std::mem::take(&mut self.0);
        for (name, state) in differences {
            let pending = match earlier.remove(&name) {
                Some(pending) if pending.state == state => pending,
                Some(pending) => PendingChange { state, last_change: now, ..pending },
                None => PendingChange { state, first_change: now, last_change: now },
            };
            self.0.insert(name, pending);
        }
    }

    /// When to scan again, if any file is waiting and no event comes.
    pub fn next_deadline(&self, now: Instant) -> Option<Instant> {
        let settled = self.0.values().map(|pending| pending.last_change + SETTLE_TIME).max()?;
        Some(if settled > now { settled } else { now + SETTLE_TIME })
    }

    /// The files to report now, or `None` while some must wait for others that changed with
    /// them. `is_open` tells whether a program is still in the middle of writing one.
    pub fn ready(&self, now: Instant, is_open: impl Fn(&T) -> bool) -> Option<Vec<(String, T)>> {
        let (settled, unsettled): (Vec<_>, Vec<_>) = (self.0.iter())
            .partition(|(_, file)| now >= file.last_change + SETTLE_TIME && !is_open(&file.state));
        let is_held =
            unsettled.iter().any(|(_, file)| now < file.first_change + MAX_WAIT_FOR_OTHER_FILE);
        let is_overdue = settled.iter().any(|(_, file)| now >= file.last_change + MAX_DELAY);
        (!is_held || is_overdue).then(|| {
            settled.into_iter().map(|(name, file)| (name.clone(), file.state.clone())).collect()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Looks every 50 ms at files whose versions `versions` gives for each moment (0: unchanged),
    /// and returns when the first were handed over, and which.
    fn first_handover(versions: impl Fn(u64) -> Vec<u64>) -> (u64, Vec<String>) {
        let (start, mut debouncer) = (Instant::now(), Debouncer::new());
        let handover = (0..10_000).step_by(50).find_map(|time| {
            let now = start + Duration::from_millis(time);
            let files = versions(time).into_iter().enumerate().filter(|file| file.1 > 0);
            debouncer.observe(files.map(|(name, state)| (name.to_string(), state)).collect(), now);
            let ready = debouncer.ready(now, |_| false).filter(|files| !files.is_empty())?;
            Some((time, ready.into_iter().map(|(name, _)| name).collect()))
        });
        handover.expect("something settles")
    }

    #[test]
    fn a_file_waits_until_it_has_been_quiet() {
        assert_eq!(first_handover(|_| vec![1]), (250, vec!["0".into()]));
        assert_eq!(first_handover(|time| vec![1 + time.min(3000) / 200]).0, 3250);
    }

    #[test]
    fn a_settled_file_waits_for_one_that_changed_just_after_it() {
        let handover = first_handover(|time| vec![1, u64::from(time >= 200)]);
        assert_eq!(handover, (450, vec!["0".into(), "1".into()]));
    }

    #[test]
    fn a_file_that_never_rests_does_not_delay_a_later_change() {
        let handover = first_handover(|time| vec![1 + time, u64::from(time >= 2000)]);
        assert_eq!(handover, (2250, vec!["1".into()]));
    }

    #[test]
    fn an_endless_stream_of_new_files_is_handed_over_in_parts() {
        assert_eq!(first_handover(|time| vec![1; 1 + time as usize / 100]).0, 5000);
    }
}
