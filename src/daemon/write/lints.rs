//! Keeps the warnings in the theories' records up to date as the facts change.

use std::collections::BTreeSet;

use super::records::SourceRecords;
use crate::daemon::error::abridged;
use crate::engine::{Engine, LiveWarnings};
use crate::theory::Diagnostic;

pub(super) struct LintTracker {
    findings: LiveWarnings,
    /// The warnings that are currently in the records.
    shown: Vec<Diagnostic>,
}

impl LintTracker {
    /// The records must not contain any findings yet. See [`drop_former_findings`].
    pub fn new(engine: &Engine) -> Self {
        Self { findings: engine.findings(), shown: Vec::new() }
    }

    /// Updates the findings for a change that is about to be committed.
    pub fn follow(&mut self, engine: &Engine, changes_theories: bool) {
        engine.update_findings(&mut self.findings, changes_theories);
    }

    /// Returns the warnings for the reply to a change: those about its own facts, and those that
    /// its theories reveal.
    pub fn doubts(&self, engine: &Engine, changes_theories: bool, put: &[&str]) -> Vec<Diagnostic> {
        let mut doubts = engine.fact_warnings(changes_theories);
        doubts.retain(|it| {
            let is_of_its_facts =
                !changes_theories && !matches!(&*it.code, "built-in" | "diverted-table");
            is_of_its_facts || put.contains(&it.source.as_str()) || !self.shown.contains(it)
        });
        doubts
    }

    /// Lints older theories again. A new theory may supply what a lint found missing, and a warning
    /// must not outlive its cause.
    pub fn refresh(
        &self,
        records: &mut SourceRecords,
        revision: u64,
        mut lint_again: impl FnMut(&str, &[Diagnostic]) -> Vec<Diagnostic>,
    ) {
        for name in records.linted_before(revision) {
            records.amend(&name, |source| {
                let (findings, former): (Vec<_>, Vec<_>) =
                    source.lints.drain(..).partition(|it| self.shown.contains(it));
                if !former.is_empty() {
                    source.lints = abridged(lint_again(&name, &former));
                }
                source.lints.extend(findings);
            });
        }
    }

    /// The number of facts and atoms that the tracker has examined so far.
    pub fn steps(&self) -> usize {
        self.findings.steps()
    }

    /// Copies the current findings to the records. `is_relinted` says that the records' lints were
    /// recomputed, and may have lost the findings.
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

/// Removes the findings of the previous run from the stored lints, because a new tracker starts
/// empty.
pub(super) fn drop_former_findings(engine: &Engine, records: &mut SourceRecords) {
    let mut linter = engine.linter();
    for name in records.linted_before(u64::MAX) {
        let lints = abridged(linter.lint(&name));
        records.amend(&name, |source| source.lints.retain(|it| lints.contains(it)));
    }
}
