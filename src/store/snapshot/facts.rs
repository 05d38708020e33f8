//! Finds the facts that clients have asserted or scheduled.

use std::collections::BTreeMap;

use super::Snapshot;
use super::matches::bound_arguments;
use crate::store::encoding::changes::VerdictChange;
use crate::store::encoding::key;
use crate::store::tables::PackedTable;
use crate::store::{Lifetime, Result};
use crate::theory::{Literal, Pattern};

/// Facts with their lifetimes, in order. Each key is a bookmark that resumes after its fact.
type FactsByKey = BTreeMap<Vec<u8>, (Literal, Lifetime)>;

/// What the key of every fact that matches a pattern starts with.
fn key_prefix(pattern: &Pattern) -> Vec<u8> {
    let mut prefix = Vec::new();
    key::put_signature(&mut prefix, &pattern.predicate, pattern.arguments.len());
    prefix.push(pattern.negated.into());
    bound_arguments(pattern, 0).for_each(|term| key::put_term(&mut prefix, term));
    prefix
}

impl Snapshot {
    /// Returns the matching facts that are asserted or scheduled. This method reads every fact that
    /// shares the pattern's leading arguments.
    pub fn facts_matching(&self, pattern: &Pattern) -> Result<Vec<Literal>> {
        let facts = self.list_facts(std::slice::from_ref(pattern), false, &[], usize::MAX)?;
        Ok(facts.into_values().map(|(fact, _)| fact).collect())
    }

    /// Returns the first `count` facts after the bookmark `after` that match one of the patterns, or
    /// any facts if there are no patterns. `only_scheduled` selects those that have not started yet.
    pub fn list_facts(
        &self,
        patterns: &[Pattern],
        only_scheduled: bool,
        after: &[u8],
        count: usize,
    ) -> Result<FactsByKey> {
        let mut found = FactsByKey::new();
        // A fact that expires is in both tables, and the later table gives it its lifetime.
        let tables =
            &[PackedTable::Asserted, PackedTable::Lifetimes][usize::from(only_scheduled)..];
        for pattern in patterns.iter().map(Some).chain(patterns.is_empty().then_some(None)) {
            let prefix = pattern.map(key_prefix).unwrap_or_default();
            let start = [after, &[0]].concat().max(prefix.clone());
            for &table in tables.iter().filter(|_| start.starts_with(&prefix)) {
                let mut scan = self.scan_within(table, &start, &prefix)?;
                while let Some((key, value)) = scan.current()
                    && key.starts_with(&prefix)
                    && (found.len() < count
                        || found.keys().next_back().is_some_and(|it| key <= &it[..]))
                {
                    let (fact, lifetime) = match table {
                        PackedTable::Lifetimes => Lifetime::read_entry(key, value)?,
                        _ => (VerdictChange::read(key, value)?.literal, Lifetime::default()),
                    };
                    if pattern.is_none_or(|it| it.matches(&fact))
                        && (!only_scheduled || lifetime.starts_at.is_some())
                    {
                        found.insert(key.to_vec(), (fact, lifetime));
                    }
                    if found.len() > count {
                        found.pop_last();
                    }
                    scan.advance()?;
                }
            }
        }
        Ok(found)
    }
}
