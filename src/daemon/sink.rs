//! Takes what the folder's follower finds, reads it on that thread, and hands the writer what is new.

use std::sync::Arc;

use super::Daemon;
use super::error::abridged;
use super::files::{File, FileChanges, Wanted, log_errors};
use super::folder::{FileState, FolderSink};
use crate::store::{Digest, Snapshot, Source, StoreError};
use crate::syntax;
use crate::theory::{Diagnostic, Printable};

impl FolderSink for Daemon {
    fn known_files(&self) -> Vec<String> {
        let sources = self.snapshot().sources(&[]).and_then(Iterator::collect::<Result<Vec<_>, _>>);
        let sources = sources.inspect_err(log_failure).unwrap_or_default();
        sources.into_iter().filter(|source| source.from_file).map(|source| source.name).collect()
    }

    fn update(&self, files: Vec<(String, FileState)>) -> bool {
        let Ok(changes) = self.changes(files).inspect_err(log_failure) else { return false };
        // With no news there is no need to wait for the engine, so a restart is quick.
        if changes.readable.is_empty() && changes.broken.is_empty() {
            return true;
        }
        self.update_files(changes)
    }

    fn report_problem(&self, problem: Option<String>) {
        match &problem {
            Some(problem) => tracing::error!("cannot follow the folder: {}", Printable(problem)),
            None if self.folder_problem().is_some() => tracing::info!("following the folder again"),
            None => {}
        }
        self.set_folder_problem(problem);
    }
}

fn log_failure(error: &StoreError) {
    tracing::error!("cannot read the stored state of the watched files: {error}");
}

fn stored_file(snapshot: &Snapshot, name: &str) -> Result<Option<Source>, StoreError> {
    Ok(snapshot.source(name)?.filter(|source| source.from_file))
}

impl Daemon {
    fn changes(&self, files: Vec<(String, FileState)>) -> Result<FileChanges, StoreError> {
        let mut changes = FileChanges::default();
        for (name, state) in files {
            let stored = stored_file(&self.snapshot(), &name)?;
            match self.wanted(&name, state, stored.as_ref()) {
                Ok(wanted) => changes.readable.extend(wanted.map(|wanted| File { name, wanted })),
                Err(errors) => {
                    let errors = abridged(errors);
                    log_errors(&name, &errors);
                    if stored.is_none_or(|source| source.errors != errors) {
                        changes.broken.push((name, errors));
                    }
                }
            }
        }
        Ok(changes)
    }

    /// What the file's source should become, unless it is that already.
    fn wanted(
        &self,
        name: &str,
        state: FileState,
        stored: Option<&Source>,
    ) -> Result<Option<Wanted>, Vec<Diagnostic>> {
        let text = match state {
            FileState::Present(bytes) => {
                syntax::decode(name, bytes).map_err(|error| vec![error])?
            }
            FileState::Unreadable(error) => return Err(vec![error]),
            FileState::Removed => return Ok(stored.map(|_| Wanted::Removed)),
        };
        if stored.is_some_and(|source| source.errors.is_empty() && source.holds(Digest::of(&text)))
        {
            return Ok(None);
        }
        // The writer then refuses it, and tries it again once there is room.
        if self.config().memory.admit_text(&text).is_err() {
            return Ok(Some(Wanted::Text(Arc::new(text), None)));
        }
        let theory = syntax::parse(name, &text, self.config().parse_options)?;
        Ok(Some(Wanted::Text(Arc::new(text), Some(theory.into()))))
    }
}
