//! Pages through the instances of a rule on a snapshot. A rule with many instances is evaluated in
//! portions, each restricted to some keys of one premise.

use std::collections::BTreeSet;

use crate::engine::{Failure, Inquiry, Instance, Leader, Portion};
use crate::store::Snapshot;
use crate::theory::Rule;

/// An evaluation that takes more steps than this is divided into portions.
const STEPS_AT_ONCE: u64 = 50_000;

/// The number of keys in a portion and the steps that it may take, tried in order until one
/// succeeds. Many keys are tried without a step limit before a single key is, because the cost may
/// lie in something that all keys share.
const ATTEMPTS: [(usize, u64); 4] =
    [(1024, 2 * STEPS_AT_ONCE), (32, 2 * STEPS_AT_ONCE), (1024, u64::MAX), (1, u64::MAX)];

/// A page ends after this many steps even if it is empty, which happens when few keys have an
/// instance.
const STEPS_OF_A_PAGE: u64 = 10 * STEPS_AT_ONCE;

/// A position among the instances of a rule at one revision.
#[derive(Default)]
pub(crate) struct InstanceCursor {
    /// The store's bookmark at the start of the current portion. It is empty for the first portion.
    pub after: Vec<u8>,
    /// How many instances of the current portion have already been visited.
    pub skip: usize,
}

impl InstanceCursor {
    /// Visits instances and advances past them, until `visit` declines one by returning `false`.
    /// Returns whether there may be more instances.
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

    /// Returns whether `visit` declined an instance.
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

/// Returns the portion with the next `most_keys` keys, and the bookmark after that portion.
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
