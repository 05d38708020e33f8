//! Splits a write into the change for the engine, and the updates to the records and the schedule
//! that follow if the engine accepts the change.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::records::SourceRecords;
use super::schedule::{Rescheduled, Schedule};
use super::warnings::Retractions;
use super::{ParsedTheory, Write};
use crate::daemon::error::abridged;
use crate::engine::Change;
use crate::present::time;
use crate::store::{Digest, Lifetime, RuleEntries, SourceVersion, StoredSource};
use crate::theory::{Diagnostic, Literal, Position};

#[derive(Default)]
pub(super) struct WritePlan {
    pub loaded: Vec<(String, Arc<String>, Digest, RuleEntries)>,
    /// The sources that are put with the text that they already have.
    pub unchanged: Vec<String>,
    pub removed: Vec<String>,
    pub rescheduled: Rescheduled,
    /// The number of scheduled facts before and after the write.
    pub scheduled: [usize; 2],
    pub retractions: Retractions,
    /// How many of the change's retractions the write asked for.
    pub written_retractions: usize,
    pub warnings: Vec<Diagnostic>,
    /// Under `--strict`, the facts that must be checked after the same write's theories are in
    /// force.
    pub unchecked: Option<Vec<Literal>>,
}

impl WritePlan {
    pub fn of(
        write: Write,
        now: i64,
        schedule: &Schedule,
        records: &SourceRecords,
    ) -> (Change, Self) {
        let Write { assert, retract, lifetime, put, delete, warnings, .. } = write;
        let mut change = Change { assert, retract, time: Some(now), ..Change::default() };
        let mut plan = Self { warnings, ..Self::default() };
        plan.add_times(&mut change, lifetime, now, schedule);
        let mut removed = BTreeSet::from_iter(delete);
        for ParsedTheory { theory, text, digest } in put {
            let name = theory.name().to_owned();
            removed.remove(&name);
            if records.get(&name).is_some_and(|source| source.holds(digest)) {
                plan.unchanged.push(name);
            } else {
                plan.warnings.extend_from_slice(theory.warnings());
                plan.loaded.push((name, text, digest, RuleEntries::of(&theory)));
                change.put.push(theory);
            }
        }
        for name in removed {
            if let Some(source) = records.get(&name) {
                change.delete.extend(source.version.map(|_| name.clone()));
                plan.removed.push(name);
            } else {
                let warning = Diagnostic::warning("unknown-theory", "there is no such theory");
                plan.warnings.push(warning.at(&name, Position::default()));
            }
        }
        (change, plan)
    }

    /// Plans the facts' lifetimes. A fact that is asserted for another time is retracted for now.
    fn add_times(
        &mut self,
        change: &mut Change,
        lifetime: Lifetime,
        now: i64,
        schedule: &Schedule,
    ) {
        self.rescheduled = schedule.effect_of(change, lifetime.after(now));
        self.scheduled = schedule.sizes(&self.rescheduled);
        self.retractions = Retractions::of(change, |fact| schedule.is_yet_to_start(fact));
        self.written_retractions = change.retract.len();
        if !lifetime.covers(now) {
            change.retract.append(&mut change.assert);
        }
        if lifetime.is_over(now) {
            let message = format!(
                "the facts do not hold: they expire at {}, and it is {} already",
                time::text(lifetime.expires_at.unwrap_or(now)),
                time::text(now)
            );
            self.warnings.push(
                Diagnostic::warning("already-expired", message)
                    .at("expires_at", Position::default()),
            );
        }
    }

    /// Updates the records for the write, and returns all of the write's warnings.
    pub fn record(
        self,
        records: &mut SourceRecords,
        mut lint: impl FnMut(&str) -> Vec<Diagnostic>,
        revision: u64,
        from_file: bool,
    ) -> Vec<Diagnostic> {
        let Self { loaded, unchanged, removed, mut warnings, .. } = self;
        removed.into_iter().for_each(|name| records.remove(name));
        let written = warnings.len();
        for (name, text, digest, entries) in loaded {
            let source = StoredSource {
                from_file,
                version: Some(SourceVersion { revision, digest }),
                errors: Vec::new(),
                warnings: abridged(
                    warnings[..written].iter().filter(|it| it.source == name).cloned(),
                ),
                lints: abridged(lint(&name)),
                name,
            };
            warnings.extend_from_slice(&source.lints);
            records.replace(source, (text, entries));
        }
        for name in unchanged {
            records.amend(&name, |source| {
                (source.from_file, source.errors) = (from_file, Vec::new());
                warnings.extend(source.all_warnings().cloned());
            });
        }
        warnings
    }

    pub fn loaded_names(&self) -> Vec<&str> {
        self.loaded.iter().map(|it| it.0.as_str()).collect()
    }

    pub fn changes_theories(&self) -> bool {
        !self.loaded.is_empty() || !self.removed.is_empty()
    }
}
