//! Keeps the warnings that depend on the facts current in the theories' records.

use std::collections::BTreeSet;

use super::records::SourceRecords;
use crate::daemon::error::abridged;
use crate::engine::{Engine, Findings};
use crate::theory::Diagnostic;

pub(super) struct LintTracker {
    findings: Findings,
    /// What the records have of them.
    shown: Vec<Diagnostic>,
}

impl LintTracker {
    /// The records must have none of the findings yet.
    pub fn new(engine: &Engine) -> Self {
        Self { findings: engine.findings(), shown: Vec::new() }
    }

    /// Takes in a change that is about to be committed.
    pub fn follow(&mut self, engine: &Engine, changes_theories: bool) {
        engine.update_findings(&mut self.findings, changes_theories);
    }

    /// What the reply to a change says: its own doubtful facts, and what its theories bring to light.
    pub fn doubts(&self, engine: &Engine, changes_theories: bool, put: &[&str]) -> Vec<Diagnostic> {
        let mut doubts = engine.doubts(changes_theories);
        doubts.retain(|it| {
            let is_of_its_facts =
                !changes_theories && !matches!(&*it.code, "built-in" | "diverted-table");
            is_of_its_facts || put.contains(&it.source.as_str()) || !self.shown.contains(it)
        });
        doubts
    }

    /// With `is_relinted`, records may have lost what they had.
    pub fn publish(&mut self, engine: &Engine, records: &mut SourceRecords, is_relinted: bool) {
        let mut current = engine.warnings_of(&self.findings);
        current.extend(engine.standing_violations());
        if !is_relinted && current == self.shown {
            return;
        }
        let names: BTreeSet<_> = current.iter().chain(&self.shown).map(|it| &it.source).collect();
        for name in names {
            if records.get(name).is_some() {
                records.amend(name, |source| {
                    source.lints.retain(|it| !self.shown.contains(it));
                    source.lints.extend(current.iter().filter(|it| it.source == *name).cloned());
                });
            }
        }
        self.shown = current;
    }
}

/// The stored lints include what the last review found, and a new review starts from nothing.
pub(super) fn drop_former_findings(engine: &Engine, records: &mut SourceRecords) {
    for name in records.linted_before(u64::MAX) {
        let lints = abridged(engine.lint(&name));
        records.amend(&name, |source| source.lints.retain(|it| lints.contains(it)));
    }
}

/// Another theory may have brought what a lint missed, and a warning must not outlive its cause.
pub(super) fn refresh_lints(engine: &Engine, records: &mut SourceRecords, revision: u64) {
    for name in records.linted_before(revision) {
        let lints = abridged(engine.lint(&name));
        records.amend(&name, |source| source.lints = lints);
    }
}
