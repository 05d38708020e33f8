//! The writer's copy of the sources' records, with the edits that are not yet committed.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::store::{RuleEntries, Snapshot, SourceEdit, SourceVersion, StoreError, StoredSource};
use crate::theory::{Printable, Theory};

pub(crate) struct SourceRecords {
    sources: BTreeMap<String, StoredSource>,
    staged: Vec<SourceEdit>,
}

impl SourceRecords {
    pub fn load(snapshot: &Snapshot) -> Result<Self, StoreError> {
        let by_name = |source: StoredSource| (source.name.clone(), source);
        let sources = snapshot.sources(&[])?.map(|source| source.map(by_name));
        Ok(Self { sources: sources.collect::<Result<_, _>>()?, staged: Vec::new() })
    }

    pub fn take_staged(&mut self) -> Vec<SourceEdit> {
        std::mem::take(&mut self.staged)
    }

    pub fn get(&self, name: &str) -> Option<&StoredSource> {
        self.sources.get(name)
    }

    pub fn version(&self, name: &str) -> Option<SourceVersion> {
        self.get(name)?.version
    }

    /// The names of the sources that have lints from before this revision.
    pub fn linted_before(&self, revision: u64) -> Vec<String> {
        let is_older =
            |source: &&StoredSource| source.version.is_some_and(|it| it.revision < revision);
        let linted = self.sources.values().filter(|source| !source.lints.is_empty());
        linted.filter(is_older).map(|source| source.name.clone()).collect()
    }

    /// Records a new version of a source.
    pub fn replace(&mut self, source: StoredSource, contents: (Arc<String>, RuleEntries)) {
        let revision = source.version.map(|version| version.revision);
        tracing::info!(theory = %Printable(&source.name), revision, "loaded");
        source.all_warnings().for_each(|warning| tracing::warn!("{warning}"));
        self.sources.insert(source.name.clone(), source.clone());
        self.staged.push(SourceEdit::Put(source, Some(contents)));
    }

    /// Corrects the stored entries of a theory, which a migration or a repair has left out, or which
    /// an earlier release has derived differently.
    pub fn index(&mut self, theory: &Theory, stored: &Snapshot) -> Result<(), StoreError> {
        let entries = RuleEntries::of(theory);
        if !stored.has_rule_entries(theory.name(), &entries)? {
            self.staged.push(SourceEdit::Index(theory.name().to_owned(), entries));
        }
        Ok(())
    }

    pub fn remove(&mut self, name: String) {
        if self.sources.remove(&name).is_some() {
            tracing::info!(theory = %Printable(&name), "removed");
            self.staged.push(SourceEdit::Remove(name));
        }
    }

    /// Edits a record without storing a new text. Creates the record if it does not exist.
    pub fn amend(&mut self, name: &str, edit: impl FnOnce(&mut StoredSource)) {
        let blank = || StoredSource { name: name.to_owned(), ..StoredSource::default() };
        let mut source = self.get(name).cloned().unwrap_or_else(blank);
        edit(&mut source);
        if self.get(name) != Some(&source) {
            self.sources.insert(name.to_owned(), source.clone());
            self.staged.push(SourceEdit::Put(source, None));
        }
    }
}
