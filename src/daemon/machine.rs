//! The writer's state, which is a function of the writes in their order.
//!
//! The state machine applies each write to the engine, numbers it, and stages what the store must be told.
//! It writes nothing, and is ahead of the disk until the writer commits what is staged.

use std::mem;
use std::sync::Arc;

use super::error::abridged;
use super::memory::{self, Memory, Slack};
use super::rebuild::{Faults, recompute};
use super::records::Records;
use super::warnings::Retractions;
use super::{Commit, Error, ParsedTheory, Reason, Write};
use crate::engine::{Budget, Change, Engine, Transaction};
use crate::store::{
    Batch, Delta, Digest, FactList, Head, MAX_LITERAL_BYTES, Settings, Snapshot, Source,
    StoreError, Version,
};
use crate::theory::{Diagnostic, Position, Printable};

/// After a change of this many verdicts, the engine is told to get ready for small ones.
const LARGE_CHANGE: u64 = 10_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Author {
    Client,
    Folder,
}

#[derive(Debug, thiserror::Error)]
pub(super) enum ResumeError {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(
        "what is stored is refused under these settings; start with the former ones and change it: \
         {0}"
    )]
    Refused(Box<Diagnostic>),
}

pub(super) struct StateMachine {
    engine: Engine,
    revision: u64,
    settings: Settings,
    budget: Budget,
    memory: Memory,
    slack: Slack,
    records: Records,
    staged: Vec<Delta>,
    /// Whether the engine may lack indexes that small changes need.
    is_unprepared: bool,
}

/// What a write does to the sources' records, if the engine takes it.
#[derive(Default)]
struct Plan {
    loaded: Vec<(String, Arc<String>, Digest)>,
    /// Sources that are put with the text that they have.
    unchanged: Vec<String>,
    removed: Vec<String>,
    warnings: Vec<Diagnostic>,
}

impl StateMachine {
    /// Picks up where the snapshot stands. Whatever the engine now concludes differently is staged,
    /// as one revision. Only new settings can be refused, since the operator can take those back.
    pub fn resume(
        snapshot: &Snapshot,
        settings: Settings,
        budget: Budget,
        memory: Memory,
    ) -> Result<Self, ResumeError> {
        let (engine, faults) = recompute(snapshot, settings)?;
        let has_new_settings = settings != snapshot.state.head.settings;
        if let Some(fault) = faults.first().filter(|_| has_new_settings) {
            return Err(ResumeError::Refused(fault.clone().into()));
        }
        let mut difference = snapshot.difference(&engine)?;
        let (mut revision, verdicts_changed) = (snapshot.revision(), difference.verdicts_changed());
        if verdicts_changed > 0 || has_new_settings || !faults.left_out.is_empty() {
            revision += 1;
            tracing::info!(revision, verdicts_changed, "recomputed");
        }
        difference.revision = revision;
        // A number that arises in two spellings may now have the other, which is no new revision.
        let has_news = revision > snapshot.revision() || !difference.is_empty();
        let staged = if has_news { vec![difference] } else { Vec::new() };
        let (mut records, mut slack) = (Records::load(snapshot)?, Slack::default());
        record_faults(faults, &mut records);
        slack.note_size(engine.statistics().conclusions);
        Ok(Self {
            engine,
            revision,
            settings,
            budget,
            memory,
            slack,
            records,
            staged,
            is_unprepared: true,
        })
    }

    pub fn engine(&self) -> &Engine {
        &self.engine
    }

    pub fn revision(&self) -> u64 {
        self.revision
    }

    pub fn memory(&self) -> Memory {
        self.memory
    }

    pub fn records(&self) -> &Records {
        &self.records
    }

    /// Records why a file's current state is not in force.
    pub fn set_errors(&mut self, name: &str, errors: Vec<Diagnostic>) {
        self.records.amend(name, |source| (source.from_file, source.errors) = (true, errors));
    }

    /// Builds the indexes that a large change has left to be built.
    pub fn prepare_for_updates(&mut self) {
        if mem::take(&mut self.is_unprepared) {
            self.engine.prepare_for_updates();
        }
    }

    /// Whether to give this machine up for a new one, to get memory back.
    pub fn is_bloated(&self) -> bool {
        self.slack.is_worth_freeing(self.engine.statistics().conclusions, self.memory)
    }

    /// Refuses a client's write to a theory that belongs to a file.
    pub fn check_ownership(&self, write: &Write) -> Result<(), Error> {
        let put = write.put.iter().map(|parsed| parsed.theory.name());
        let mut names = put.chain(write.delete.iter().map(String::as_str));
        let is_owned = |name: &&str| self.records.get(name).is_some_and(|source| source.from_file);
        let Some(name) = names.find(is_owned) else { return Ok(()) };
        let error = Diagnostic::error("owned-by-file", "a watched file owns this theory")
            .at(name, Position::default())
            .with_hint("edit or remove the file, or choose another name");
        Err(Error::refusal(Reason::OwnedByFile, [error]))
    }

    /// Applies a write and stages it, or refuses it and changes nothing.
    pub fn apply(&mut self, write: Write, author: Author) -> Result<Commit, Error> {
        let in_use = memory::in_use();
        let outcome = self.stage(write, author);
        match outcome {
            Ok(_) => self.slack.note_size(self.engine.statistics().conclusions),
            Err(_) => self.slack.note_undone(in_use),
        }
        outcome
    }

    fn stage(&mut self, write: Write, author: Author) -> Result<Commit, Error> {
        let (change, mut plan) = self.plan(write)?;
        let memory = self.admit(&change)?;
        let changes_theories = !(change.put.is_empty() && change.delete.is_empty());
        let (asserted, retracted) = (FactList::new(&change.assert), FactList::new(&change.retract));
        let mut verdicts_changed = 0;
        {
            let (transaction, mut delta) =
                attempt(&mut self.engine, change, self.budget, memory, &mut plan.warnings)?;
            let (new, gone) = (transaction.newly_asserted(), transaction.newly_retracted());
            if changes_theories || !new.is_empty() || !gone.is_empty() {
                delta.assert(asserted, new);
                delta.retract(retracted, gone);
                transaction.commit();
                self.revision += 1;
                (delta.revision, verdicts_changed) = (self.revision, delta.verdicts_changed());
                self.staged.push(delta);
            }
        }
        self.is_unprepared |= changes_theories || verdicts_changed >= LARGE_CHANGE;
        let warnings = abridged(self.update_records(plan, author));
        if changes_theories {
            self.review_lints();
        }
        Ok(Commit { revision: self.revision, verdicts_changed, warnings })
    }

    /// Shows `look` a write and its warnings, and takes the write back.
    pub fn try_out<T>(
        &mut self,
        write: Write,
        look: impl FnOnce(&Transaction<'_>, Vec<Diagnostic>) -> T,
    ) -> Result<T, Error> {
        let (change, Plan { loaded, mut warnings, .. }) = self.plan(write)?;
        let (memory, in_use) = (self.admit(&change)?, memory::in_use());
        let tried = attempt(&mut self.engine, change, self.budget, memory, &mut warnings);
        let outcome = tried.map(|(transaction, _)| {
            warnings.extend(loaded.iter().flat_map(|(name, ..)| transaction.engine().lint(name)));
            look(&transaction, abridged(warnings))
        });
        self.slack.note_undone(in_use);
        outcome
    }

    /// Refuses a change that plainly cannot fit, and otherwise returns the limit that it is under.
    fn admit(&self, change: &Change) -> Result<Memory, Error> {
        if change.assert.is_empty() && change.put.is_empty() {
            return Ok(self.memory.for_removal());
        }
        // Of a new version, only what differs costs memory.
        let new = change.put.iter().filter(|it| self.records.version(it.name()).is_none());
        self.memory
            .admit_facts(change.assert.len() + new.map(|it| it.facts.len()).sum::<usize>())?;
        Ok(self.memory)
    }

    /// Hands over all that the store has yet to get.
    pub fn take_staged(&mut self) -> Option<Batch> {
        let (deltas, sources) = (mem::take(&mut self.staged), self.records.take_staged());
        let statistics = self.engine.statistics();
        let head = Head { revision: self.revision, settings: self.settings, statistics };
        (!deltas.is_empty() || !sources.is_empty()).then_some(Batch { head, deltas, sources })
    }

    /// Checks a write's conditions, and sorts it into what the engine must see and the rest.
    fn plan(&self, write: Write) -> Result<(Change, Plan), Error> {
        let Write { assert, retract, put, delete, conditions, warnings } = write;
        conditions.check(&self.engine, self.revision)?;
        let mut change = Change { assert, retract, ..Change::default() };
        let mut plan = Plan { warnings, ..Plan::default() };
        let mut removed = std::collections::BTreeSet::from_iter(delete);
        for ParsedTheory { theory, text, digest } in put {
            let name = theory.name().to_owned();
            removed.remove(&name);
            if self.records.get(&name).is_some_and(|source| source.holds(digest)) {
                plan.unchanged.push(name);
            } else {
                plan.warnings.extend_from_slice(theory.warnings());
                plan.loaded.push((name, text, digest));
                change.put.push(theory);
            }
        }
        for name in removed {
            if let Some(source) = self.records.get(&name) {
                change.delete.extend(source.version.map(|_| name.clone()));
                plan.removed.push(name);
            } else {
                let warning = Diagnostic::warning("unknown-theory", "there is no such theory");
                plan.warnings.push(warning.at(&name, Position::default()));
            }
        }
        Ok((change, plan))
    }

    /// Carries out a plan, and returns all the write's warnings.
    fn update_records(&mut self, plan: Plan, author: Author) -> Vec<Diagnostic> {
        let Plan { loaded, unchanged, removed, mut warnings } = plan;
        let from_file = author == Author::Folder;
        removed.into_iter().for_each(|name| self.records.remove(name));
        for (name, text, digest) in loaded {
            let source = Source {
                from_file,
                version: Some(Version { revision: self.revision, digest }),
                errors: Vec::new(),
                warnings: abridged(warnings.iter().filter(|it| it.source == name).cloned()),
                lints: abridged(self.engine.lint(&name)),
                name,
            };
            warnings.extend_from_slice(&source.lints);
            self.records.replace(source, text);
        }
        for name in unchanged {
            self.records.amend(&name, |source| {
                (source.from_file, source.errors) = (from_file, Vec::new());
                warnings.extend(source.all_warnings().cloned());
            });
        }
        warnings
    }

    /// Another theory may have brought what a lint missed, and a warning must not outlive its cause.
    fn review_lints(&mut self) {
        for name in self.records.linted_before(self.revision) {
            let lints = abridged(self.engine.lint(&name));
            self.records.amend(&name, |source| source.lints = lints);
        }
    }
}

/// Logs what a start has met, and takes the theories that it left out out of force. Their texts stay.
fn record_faults(Faults { left_out, violations }: Faults, records: &mut Records) {
    for violation in violations {
        tracing::error!("what is stored breaks a constraint; repair it by a write: {violation}");
    }
    for (name, errors) in left_out {
        let errors = abridged(errors);
        for error in &errors {
            tracing::error!(theory = %Printable(&name), "stored, but no longer in force: {error}");
        }
        records.amend(&name, |source| (source.version, source.errors) = (None, errors));
    }
}

/// Applies a change within its limits, and adds its warnings.
fn attempt<'e>(
    engine: &'e mut Engine,
    change: Change,
    budget: Budget,
    memory: Memory,
    warnings: &mut Vec<Diagnostic>,
) -> Result<(Transaction<'e>, Delta), Error> {
    let retractions = Retractions::of(&change);
    let transaction =
        engine.apply(change, Budget { memory: Some(memory.for_engine()), ..budget })?;
    let delta = record_verdicts(&transaction)?;
    memory.admit_commit(delta.verdicts_changed())?;
    warnings.extend(transaction.warnings());
    warnings.extend(retractions.warnings(&transaction));
    Ok((transaction, delta))
}

/// The transaction's changes of verdict, unless one of its literals is too large to store.
fn record_verdicts(transaction: &Transaction<'_>) -> Result<Delta, Error> {
    let mut delta = Delta::default();
    transaction.for_each_change(|literal, before, after| delta.record(literal, before, after));
    transaction.for_each_respelled(|literal, verdict| delta.record(literal, verdict, verdict));
    let Some(predicate) = delta.oversized().map(|name| name.as_str()) else { return Ok(delta) };
    let message = format!("a literal of `{predicate:.60}` exceeds {MAX_LITERAL_BYTES} bytes");
    let error = Diagnostic::error("literal-too-large", message)
        .with_hint("keep long texts elsewhere, and put their names in facts");
    Err(Error::refusal(Reason::TooLarge, [error]))
}
