//! Goes through the instances of a rule on a snapshot, a portion at a time if they are many.

use std::collections::BTreeSet;

use crate::engine::{Failure, Inquiry, Instance, Leader, Portion};
use crate::store::Snapshot;
use crate::theory::Rule;

/// A slice of more steps is worth dividing.
const STEPS_AT_ONCE: u64 = 50_000;

/// The keys of a portion, and the steps that it may take. The first that suffices is taken. Many
/// keys come again before a single one, since what is costly may be something that all share.
const ATTEMPTS: [(usize, u64); 4] =
    [(1024, 2 * STEPS_AT_ONCE), (32, 2 * STEPS_AT_ONCE), (1024, u64::MAX), (1, u64::MAX)];

/// Where few keys have an instance, a page ends after this many steps, however empty.
const STEPS_OF_A_PAGE: u64 = 10 * STEPS_AT_ONCE;

/// A place among the instances of a rule at one revision.
#[derive(Default)]
pub(crate) struct InstanceCursor {
    /// The store's bookmark before this portion. Empty for the first, which may be the only one.
    pub after: Vec<u8>,
    /// How many instances of the portion come before.
    pub skip: usize,
}

impl InstanceCursor {
    /// Visits instances and moves on past them, until `visit` returns `false` for one, which it has
    /// not taken. Returns whether there may be more.
    pub fn visit(
        &mut self,
        (snapshot, inquiry): (&Snapshot, &Inquiry<'_>),
        rule: &Rule,
        visit: &mut dyn FnMut(Instance<'_>) -> bool,
    ) -> Result<bool, Failure> {
        let Some(leader) = inquiry.leader(rule)? else {
            return self.visit_portion(inquiry, (rule, None, u64::MAX), visit);
        };
        if self.after.is_empty() {
            match self.visit_portion(inquiry, (rule, None, STEPS_AT_ONCE), visit) {
                Err(Failure::TooWide) => {}
                outcome => return outcome,
            }
        }
        let mut has_moved = false;
        while inquiry.steps() < STEPS_OF_A_PAGE {
            let mut outcome = Err(Failure::TooWide);
            for (keys, steps) in ATTEMPTS {
                let (portion, end) = next_portion(snapshot, &leader, &self.after, keys)?;
                if portion.keys.is_empty() {
                    return Ok(false);
                }
                let visited = self.visit_portion(inquiry, (rule, Some(&portion), steps), visit);
                outcome = visited.map(|is_stopped| (is_stopped, end));
                if !matches!(outcome, Err(Failure::TooWide)) {
                    break;
                }
            }
            match outcome {
                Ok((false, after)) => (*self, has_moved) = (Self { after, skip: 0 }, true),
                Err(Failure::OutOfTime) if has_moved => break,
                Ok((true, _)) => break,
                Err(failure) => return Err(failure),
            }
        }
        Ok(true)
    }

    /// Returns whether `visit` has stopped it.
    fn visit_portion(
        &mut self,
        inquiry: &Inquiry<'_>,
        (rule, portion, steps): (&Rule, Option<&Portion<'_>>, u64),
        visit: &mut dyn FnMut(Instance<'_>) -> bool,
    ) -> Result<bool, Failure> {
        let outcome = inquiry.for_each_instance((rule, portion), self.skip, steps, |instance| {
            visit(instance).then(|| self.skip += 1).ok_or(())
        });
        Ok(outcome?.is_err())
    }
}

/// The portion of the next so many keys, and the bookmark after it.
fn next_portion<'a>(
    snapshot: &Snapshot,
    leader: &'a Leader,
    after: &[u8],
    most_keys: usize,
) -> Result<(Portion<'a>, Vec<u8>), Failure> {
    let mut matches = snapshot.matches(Some(&leader.pattern), after)?;
    let (mut keys, mut end) = (BTreeSet::new(), Vec::new());
    while let Some((literal, _)) = matches.next_match()? {
        let key = leader.key_of(literal);
        if keys.len() == most_keys && !keys.contains(&key) {
            break;
        }
        keys.insert(key);
        matches.bookmark().clone_into(&mut end);
    }
    Ok((Portion { leader, keys }, end))
}
