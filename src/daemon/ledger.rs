//! The writer's state, which is a function of the writes in their order.
//!
//! The ledger applies each write to the engine, numbers it, and stages what the store must be told.
//! It does no I/O, and is ahead of the disk until the writer commits what is staged.

use std::collections::BTreeMap;
use std::mem;

use super::error::abridged;
use super::{Commit, Draft, Error, Reason, Write};
use crate::engine::{Budget, Change, Engine, Transaction};
use crate::store::{
    Delta, FactList, Head, MAX_LITERAL_BYTES, Settings, Source, SourceEdit, Version,
};
use crate::theory::{Diagnostic, Position, Printable};

/// After a change of this many verdicts, the engine is told to get ready for small ones.
const LARGE_CHANGE: u64 = 10_000;

/// Who writes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Author {
    Client,
    Folder,
}

pub(super) struct Ledger {
    pub engine: Engine,
    pub revision: u64,
    pub settings: Settings,
    pub budget: Budget,
    pub sources: BTreeMap<String, Source>,
    pub staged: Vec<Delta>,
    /// Whether the engine may lack indexes that small changes need.
    pub is_unprepared: bool,
}

/// A write, sorted into what the engine must see and what only the records must.
struct Plan {
    change: Change,
    /// The theories of [`Change::put`], without their statements.
    loaded: Vec<Draft>,
    /// Sources that are put with the text that they have.
    unchanged: Vec<String>,
    removed: Vec<String>,
    warnings: Vec<Diagnostic>,
}

impl Ledger {
    pub fn head(&self) -> Head {
        let statistics = self.engine.statistics();
        Head { revision: self.revision, settings: self.settings, statistics }
    }

    /// Refuses a client's write to a theory that belongs to a file.
    pub fn check_ownership(&self, write: &Write) -> Result<(), Error> {
        let put = write.put.iter().map(|draft| draft.theory.name());
        let mut names = put.chain(write.delete.iter().map(String::as_str));
        match names.find(|name| self.sources.get(*name).is_some_and(|source| source.from_file)) {
            None => Ok(()),
            Some(name) => {
                let error = Diagnostic::error("owned-by-file", "a watched file owns this theory")
                    .at(name, Position::default())
                    .with_hint("edit or remove the file, or choose another name");
                Err(Error::refusal(Reason::OwnedByFile, [error]))
            }
        }
    }

    /// Applies a write and stages it, or refuses it and changes nothing.
    pub fn apply(&mut self, write: Write, author: Author) -> Result<Commit, Error> {
        let Plan { change, loaded, unchanged, removed, mut warnings } = self.plan(write)?;
        let changes_theories = !(change.put.is_empty() && change.delete.is_empty());
        let (asserted, retracted) = (FactList::new(&change.assert), FactList::new(&change.retract));
        let transaction = self.engine.apply(change, self.budget)?;
        warnings.extend(transaction.warnings());
        let (new, gone) = (transaction.newly_asserted(), transaction.newly_retracted());
        let mut delta = Delta::default();
        if changes_theories || !new.is_empty() || !gone.is_empty() {
            delta = record_verdicts(&transaction)?;
            delta.assert(asserted, new);
            delta.retract(retracted, gone);
            transaction.commit();
            self.revision += 1;
        } else {
            drop(transaction);
        }
        let verdicts_changed = delta.verdicts_changed();
        self.is_unprepared |= changes_theories || verdicts_changed >= LARGE_CHANGE;
        self.stage(delta);

        removed.into_iter().for_each(|name| self.forget(name));
        for draft in loaded {
            let lints = self.record_load(draft, author, &warnings);
            warnings.extend(lints);
        }
        for name in unchanged {
            let source = self.amend(&name, |source| {
                source.from_file = author == Author::Folder;
                source.errors.clear();
            });
            warnings.extend(source.all_warnings().cloned());
        }
        if changes_theories {
            self.review_lints();
        }
        Ok(Commit { revision: self.revision, verdicts_changed, warnings: abridged(warnings) })
    }

    /// Shows `look` a write and its warnings, and takes the write back.
    pub fn try_out<T>(
        &mut self,
        write: Write,
        look: impl FnOnce(&Transaction<'_>, Vec<Diagnostic>) -> T,
    ) -> Result<T, Error> {
        let Plan { change, loaded, mut warnings, .. } = self.plan(write)?;
        let transaction = self.engine.apply(change, self.budget)?;
        record_verdicts(&transaction)?;
        warnings.extend(transaction.warnings());
        warnings
            .extend(loaded.iter().flat_map(|draft| transaction.engine().lint(draft.theory.name())));
        Ok(look(&transaction, abridged(warnings)))
    }

    /// Records why a file is not in force. That makes no revision.
    pub fn record_errors(&mut self, name: &str, errors: Vec<Diagnostic>) {
        self.amend(name, |source| {
            source.from_file = true;
            source.errors = errors;
        });
    }

    pub fn stage(&mut self, mut delta: Delta) {
        if !delta.is_empty() {
            delta.revision = self.revision;
            self.staged.push(delta);
        }
    }

    fn plan(&self, write: Write) -> Result<Plan, Error> {
        let Write { assert, retract, put, mut delete, conditions } = write;
        conditions.check(&self.engine, self.revision)?;
        let mut change = Change { assert, retract, ..Change::default() };
        let (mut loaded, mut unchanged, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
        let replaced: hashbrown::HashSet<_> = put.iter().map(|draft| draft.theory.name()).collect();
        delete.retain(|name| !replaced.contains(name.as_str()));
        delete.sort_unstable();
        delete.dedup();
        drop(replaced);
        for name in &delete {
            match self.sources.get(name) {
                Some(source) => change.delete.extend(source.version.map(|_| name.clone())),
                None => warnings.push(
                    Diagnostic::warning("unknown-theory", "there is no such theory to delete")
                        .at(name, Position::default()),
                ),
            }
        }
        for mut draft in put {
            let name = draft.theory.name().to_owned();
            if self.sources.get(&name).is_some_and(|source| source.holds(draft.digest)) {
                unchanged.push(name);
            } else {
                warnings.extend_from_slice(draft.theory.warnings());
                change.put.push(mem::take(&mut draft.theory));
                draft.theory.name = name;
                loaded.push(draft);
            }
        }
        Ok(Plan { change, loaded, unchanged, removed: delete, warnings })
    }

    fn stage_source(&mut self, edit: SourceEdit) {
        if self.staged.is_empty() {
            self.staged.push(Delta::default());
        }
        if let Some(delta) = self.staged.last_mut() {
            delta.sources.push(edit);
        }
    }

    fn forget(&mut self, name: String) {
        if self.sources.remove(&name).is_some() {
            tracing::info!(theory = %Printable(&name), revision = self.revision, "removed");
            self.stage_source(SourceEdit::Remove(name));
        }
    }

    /// Records a source's new version, and returns its lints.
    fn record_load(
        &mut self,
        draft: Draft,
        author: Author,
        warnings: &[Diagnostic],
    ) -> Vec<Diagnostic> {
        let name = draft.theory.name;
        let source = Source {
            from_file: author == Author::Folder,
            version: Some(Version { revision: self.revision, digest: draft.digest }),
            errors: Vec::new(),
            warnings: abridged(warnings.iter().filter(|warning| warning.source == name).cloned()),
            lints: abridged(self.engine.lint(&name)),
            name,
        };
        tracing::info!(theory = %Printable(&source.name), revision = self.revision, "loaded");
        source.all_warnings().for_each(|warning| tracing::warn!("{warning}"));
        let lints = source.lints.clone();
        self.sources.insert(source.name.clone(), source.clone());
        self.stage_source(SourceEdit::Put(source, Some(draft.text)));
        lints
    }

    /// Edits a source's record, making it if need be, and returns the result.
    fn amend(&mut self, name: &str, edit: impl FnOnce(&mut Source)) -> Source {
        let blank = || Source { name: name.to_owned(), ..Source::default() };
        let mut source = self.sources.get(name).cloned().unwrap_or_else(blank);
        edit(&mut source);
        if self.sources.insert(name.to_owned(), source.clone()).as_ref() != Some(&source) {
            self.stage_source(SourceEdit::Put(source.clone(), None));
        }
        source
    }

    /// Another theory may have brought what a lint missed, and a warning must not outlive its cause.
    fn review_lints(&mut self) {
        let is_older = |version: Version| version.revision < self.revision;
        let linted = self.sources.values().filter(|source| !source.lints.is_empty());
        let older = linted.filter(|source| source.version.is_some_and(is_older));
        for name in older.map(|source| source.name.clone()).collect::<Vec<_>>() {
            let lints = abridged(self.engine.lint(&name));
            self.amend(&name, |source| source.lints = lints);
        }
    }
}

fn record_verdicts(transaction: &Transaction<'_>) -> Result<Delta, Error> {
    let mut delta = Delta::default();
    transaction.for_each_change(|literal, before, after| delta.record(literal, before, after));
    transaction.for_each_respelled(|literal, verdict| delta.record(literal, verdict, verdict));
    let Some(predicate) = delta.oversized() else { return Ok(delta) };
    let message = format!(
        "a literal of `{predicate:.60}` takes more than {MAX_LITERAL_BYTES} bytes",
        predicate = predicate.as_str()
    );
    let hint = "keep long texts elsewhere, and put their names in facts";
    Err(Error::refusal(
        Reason::TooLarge,
        [Diagnostic::error("literal-too-large", message).with_hint(hint)],
    ))
}
