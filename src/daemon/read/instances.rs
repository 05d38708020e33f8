//! Pages through the instances of a rule on a snapshot. A rule with many instances is evaluated in
//! portions, each restricted to some keys of one premise.

use std::collections::BTreeSet;

use crate::engine::{GoalEvaluator, Instance, InstancePartition, PartitionPremise, SliceError};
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
        (snapshot, inquiry): (&Snapshot, &GoalEvaluator<'_>),
        rule: &Rule,
        visit: &mut dyn FnMut(Instance<'_>) -> bool,
    ) -> Result<bool, SliceError> {
        let Some(partition_premise) = inquiry.partition_premise(rule)? else {
            return self.visit_portion(inquiry, (rule, None, u64::MAX), visit);
        };
        if self.after.is_empty() {
            match self.visit_portion(inquiry, (rule, None, STEPS_AT_ONCE), visit) {
                Err(SliceError::TooManySteps) => {}
                outcome => return outcome,
            }
        }
        let mut has_moved = false;
        while inquiry.steps() < STEPS_OF_A_PAGE {
            let mut outcome = Err(SliceError::TooManySteps);
            for (keys, steps) in ATTEMPTS {
                let (partition, end) =
                    next_portion(snapshot, &partition_premise, &self.after, keys)?;
                if partition.keys.is_empty() {
                    return Ok(false);
                }
                let visited = self.visit_portion(inquiry, (rule, Some(&partition), steps), visit);
                outcome = visited.map(|is_stopped| (is_stopped, end));
                if !matches!(outcome, Err(SliceError::TooManySteps)) {
                    break;
                }
            }
            match outcome {
                Ok((false, after)) => (*self, has_moved) = (Self { after, skip: 0 }, true),
                Err(SliceError::OutOfTime) if has_moved => break,
                Ok((true, _)) => break,
                Err(failure) => return Err(failure),
            }
        }
        Ok(true)
    }

    /// Returns whether `visit` declined an instance.
    fn visit_portion(
        &mut self,
        inquiry: &GoalEvaluator<'_>,
        (rule, partition, steps): (&Rule, Option<&InstancePartition<'_>>, u64),
        visit: &mut dyn FnMut(Instance<'_>) -> bool,
    ) -> Result<bool, SliceError> {
        let outcome = inquiry.for_each_instance((rule, partition), self.skip, steps, |instance| {
            visit(instance).then(|| self.skip += 1).ok_or(())
        });
        Ok(outcome?.is_err())
    }
}

/// Returns the portion with the next `most_keys` keys, and the bookmark after that portion.
fn next_portion<'a>(
    snapshot: &Snapshot,
    partition_premise: &'a PartitionPremise,
    after: &[u8],
    most_keys: usize,
) -> Result<(InstancePartition<'a>, Vec<u8>), SliceError> {
    let mut matches = snapshot.matches(Some(&partition_premise.pattern), after)?;
    let (mut keys, mut end) = (BTreeSet::new(), Vec::new());
    while let Some((literal, _)) = matches.next_match()? {
        let key = partition_premise.key_of(literal);
        if keys.len() == most_keys && !keys.contains(&key) {
            break;
        }
        keys.insert(key);
        matches.bookmark().clone_into(&mut end);
    }
    Ok((InstancePartition { partition_premise, keys }, end))
}
