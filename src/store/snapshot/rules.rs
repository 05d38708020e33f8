//! Finds the theories that a question can reach, without reading their texts.

use std::collections::BTreeSet;

use hashbrown::HashSet;

use super::Snapshot;
use crate::store::tables::rule_keys::KeyKind;
use crate::store::tables::{PRIORITIES, RULES};
use crate::store::{Result, RuleEntries, RuleKey};

/// The result of a search through the tables `rules` and `priorities`.
#[derive(Default)]
pub(crate) struct ReachedTheories {
    /// `None` if the question needs all theories.
    pub names: Option<BTreeSet<String>>,
    /// The number of keys and entries that the search has read.
    pub steps: u64,
}

impl Snapshot {
    /// Follows the entries from the keys in `open`, and gives up after about `max_steps`. With
    /// `needs_all_facts`, it also finds the theories that only give facts of a predicate without rules.
    pub fn reach_theories(
        &self,
        mut open: Vec<RuleKey>,
        needs_all_facts: bool,
        max_steps: u64,
    ) -> Result<ReachedTheories> {
        // The tables have no history.
        if self.state.head.theories_version() != self.latest_theories_version {
            return Ok(ReachedTheories::default());
        }
        let tables = [&self.table(RULES)?, &self.table(PRIORITIES)?];
        let mut has_unindexed = false;
        RuleKey::new(KeyKind::Unindexed, "")
            .visit_entries(tables[0], |_, _| has_unindexed = true)?;
        if has_unindexed {
            return Ok(ReachedTheories::default());
        }
        let (mut names, mut steps, mut seen) = (BTreeSet::new(), 0, HashSet::new());
        while steps <= max_steps {
            let Some(key) = open.pop() else {
                return Ok(ReachedTheories { names: Some(names), steps });
            };
            if seen.insert(key.clone()) {
                steps += 1;
                open.extend(key.head_as(KeyKind::Sort));
                open.extend(key.head_as(KeyKind::Facts).filter(|_| needs_all_facts));
                key.visit_entries(key.table(tables), |theory, leads_to| {
                    steps += 1;
                    names.insert(theory);
                    open.extend(leads_to);
                })?;
            }
        }
        Ok(ReachedTheories { names: None, steps })
    }

    /// Whether the tables `rules` and `priorities` have exactly these entries for a theory.
    pub fn has_rule_entries(&self, theory: &str, entries: &RuleEntries) -> Result<bool> {
        entries.are_in(&self.table(RULES)?, theory)
    }
}
