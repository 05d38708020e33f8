//! Takes what the folder's follower finds, reads it on that thread, and hands the writer what is new.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::files::{File, FileChanges, Wanted, log_errors};
use super::folder::{FileState, FolderSink};
use super::tables::{Coming, Mentions, Plan, Tables};
use crate::daemon::error::abridged;
use crate::daemon::{Daemon, Membership};
use crate::store::{Digest, Snapshot, Source, StoreError};
use crate::syntax;
use crate::syntax::table::{self, Conventions};
use crate::theory::{Diagnostic, Position, Printable};

/// How soon to look again at a table that found no room, or that the writer could not take.
const RETRY: Duration = Duration::from_secs(2);

/// What a file's source should become, unless it is that already; or why it cannot be read.
type Update = Result<Option<Wanted>, Vec<Diagnostic>>;

pub(crate) struct Sink {
    daemon: Daemon,
    conventions: Conventions,
    tables: Tables,
    /// The texts of the programs that are refused until the tables that they bind are there.
    waiting: BTreeMap<String, String>,
    /// The tables whose files are gone. Their rows stay for as long as a program binds them.
    gone: BTreeSet<String>,
    /// The revision by whose declarations the tables were last planned.
    planned_at: u64,
    retry_at: Option<Instant>,
    /// In a cluster, the term for which this node has the folder.
    term: Option<u64>,
}

impl FolderSink for Sink {
    fn known_files(&self) -> Vec<String> {
        let sources =
            self.daemon.snapshot().sources(&[]).and_then(Iterator::collect::<Result<Vec<_>, _>>);
        let sources = sources.inspect_err(log_failure).unwrap_or_default();
        sources.into_iter().filter(|source| source.from_file).map(|source| source.name).collect()
    }

    fn update(&mut self, files: Vec<(String, FileState)>) -> bool {
        self.retry_at = None;
        let is_taken = self.try_update(files).inspect_err(log_failure).unwrap_or(false);
        if !is_taken {
            self.retry_at = Some(Instant::now() + RETRY);
        }
        is_taken
    }

    fn review(&mut self) {
        let is_due = match self.retry_at {
            Some(due) => due <= Instant::now(),
            None => self.planned_at != self.daemon.snapshot().revision(),
        };
        if is_due && self.has_tables() {
            self.update(Vec::new());
        }
    }

    fn is_in_charge(&self) -> bool {
        self.daemon
            .membership()
            .is_none_or(|it| self.term.is_some() && it.folder_term() == self.term)
    }

    fn report_problem(&self, problem: Option<String>) {
        match &problem {
            Some(problem) => tracing::error!("cannot follow the folder: {}", Printable(problem)),
            None if self.daemon.folder_problem().is_some() => {
                tracing::info!("following the folder again")
            }
            None => {}
        }
        self.daemon.set_folder_problem(problem);
    }
}

fn log_failure(error: &StoreError) {
    tracing::error!("cannot read the stored state of the watched files: {error}");
}

/// The news of one update, as it is gathered.
struct News<'a> {
    snapshot: &'a Snapshot,
    changes: FileChanges,
    coming: Coming,
}

impl News<'_> {
    fn add(
        &mut self,
        name: &str,
        read: impl FnOnce(Option<&Source>) -> Update,
    ) -> Result<(), StoreError> {
        let (stored, name) =
            (self.snapshot.source(name)?.filter(|it| it.from_file), name.to_owned());
        match read(stored.as_ref()) {
            Ok(None) => {}
            Ok(Some(wanted)) => {
                match &wanted {
                    Wanted::Text(_, None) => None,
                    Wanted::Text(_, Some(theory)) => {
                        self.coming.insert(name.clone(), Mentions::of(theory))
                    }
                    Wanted::Removed => self.coming.insert(name.clone(), Mentions::default()),
                };
                self.changes.readable.push(File { name, wanted });
            }
            Err(errors) => {
                let errors = abridged(errors);
                log_errors(&name, &errors);
                if stored.is_none_or(|source| source.errors != errors) {
                    self.changes.broken.push((name, errors));
                }
            }
        }
        Ok(())
    }
}

fn is_in_force(text: &str, stored: Option<&Source>) -> bool {
    stored.is_some_and(|source| source.errors.is_empty() && source.holds(Digest::of(text)))
}

impl Sink {
    pub fn new(daemon: Daemon, conventions: Conventions) -> Self {
        let (tables, waiting, gone) = Default::default();
        let term = daemon.membership().and_then(Membership::folder_term);
        Self { daemon, conventions, tables, waiting, gone, planned_at: 0, retry_at: None, term }
    }

    fn has_tables(&self) -> bool {
        !(self.tables.is_empty() && self.gone.is_empty())
    }

    fn try_update(&mut self, files: Vec<(String, FileState)>) -> Result<bool, StoreError> {
        let snapshot = self.daemon.snapshot();
        self.planned_at = snapshot.revision();
        let mut news =
            News { snapshot: &snapshot, changes: FileChanges::default(), coming: BTreeMap::new() };
        // Binds need the tables' names, and reading a table needs the theories.
        for (name, text) in self.sort_out(files, &mut news)? {
            news.add(&name, |stored| self.read_theory(&name, text, stored))?;
        }
        if self.has_tables() {
            self.tables.learn_mentions(&snapshot, self.daemon.config().parse_options)?;
        }
        let (removed, mut read) = (self.remove_unbound(&mut news)?, Vec::new());
        for (name, plan) in self.tables.outdated(&news.coming) {
            if let Err(error) = self.daemon.config().memory.admit_text(self.tables.text(&name)) {
                self.retry_at = Some(Instant::now() + RETRY);
                let placed =
                    error.diagnostics.into_iter().map(|it| it.at(&name, Position::default()));
                news.add(&name, |_| Err(placed.collect()))?;
            } else {
                news.add(&name, |stored| self.read_table(&name, &plan, stored))?;
                read.push((name, plan));
            }
        }
        let News { changes, .. } = news;
        // An open snapshot keeps the store from using pages again.
        drop(snapshot);
        // With no news there is no need to wait for the engine, so a restart is quick.
        let is_taken = (changes.readable.is_empty() && changes.broken.is_empty())
            || self.daemon.update_files(changes);
        if is_taken {
            read.into_iter().for_each(|(name, plan)| self.tables.mark_as_read(&name, plan));
            removed.iter().for_each(|name| _ = self.gone.remove(name));
        }
        Ok(is_taken)
    }

    /// Removes the tables that are gone and that no program binds, and returns their names.
    fn remove_unbound(&self, news: &mut News<'_>) -> Result<Vec<String>, StoreError> {
        let mut removed = Vec::new();
        for name in &self.gone {
            let error = self.tables.binder(name, &news.coming).map(|program| {
                let message =
                    format!("the file is gone, but its rows stay while {program} binds it");
                let error =
                    Diagnostic::error("unreadable-file", message).at(name, Position::default());
                error.with_hint("put it back, or take out the `@bind`")
            });
            removed.extend(error.is_none().then(|| name.clone()));
            news.add(name, |stored| match (stored, error) {
                (Some(source), Some(error)) if !source.errors.contains(&error) => Err(vec![error]),
                (Some(_), None) => Ok(Some(Wanted::Removed)),
                _ => Ok(None),
            })?;
        }
        Ok(removed)
    }

    /// Deals with what is gone or is no text, keeps the tables, and gives the theories to read.
    fn sort_out(
        &mut self,
        files: Vec<(String, FileState)>,
        news: &mut News<'_>,
    ) -> Result<Vec<(String, String)>, StoreError> {
        let (mut theories, mut has_new_table) = (Vec::new(), false);
        for (name, state) in files {
            let is_table = table::predicate_of(&name).is_some();
            self.tables.remove(&name);
            self.waiting.remove(&name);
            self.gone.remove(&name);
            let text = match state {
                FileState::Present(bytes) if is_table => syntax::decode_table(&name, bytes),
                FileState::Present(bytes) => syntax::decode(&name, bytes),
                FileState::Unreadable(error) => Err(error),
                FileState::Removed if is_table => {
                    self.gone.insert(name);
                    continue;
                }
                FileState::Removed => {
                    news.add(&name, |stored| Ok(stored.map(|_| Wanted::Removed)))?;
                    continue;
                }
            };
            match text {
                Ok(text) if is_table => {
                    self.tables.insert(name, text);
                    has_new_table = true;
                }
                Ok(text) => theories.push((name, text)),
                Err(error) => news.add(&name, |_| Err(vec![error]))?,
            }
        }
        if has_new_table {
            theories.extend(self.waiting.clone());
        }
        Ok(theories)
    }

    fn read_theory(&mut self, name: &str, text: String, stored: Option<&Source>) -> Update {
        self.waiting.remove(name);
        if is_in_force(&text, stored) {
            return Ok(None);
        }
        // The writer then refuses it, and tries it again once there is room. It checks no binds.
        let config = self.daemon.config();
        if config.memory.admit_text(&text).is_err() && !text.contains("@bind") {
            return Ok(Some(Wanted::Text(Arc::new(text), None)));
        }
        let theory = syntax::parse_with_bindings(name, &text, config.parse_options)?;
        let errors = self.tables.unmet_bindings(&theory, self.conventions);
        if !errors.is_empty() {
            self.waiting.insert(name.to_owned(), text);
            return Err(errors);
        }
        Ok(Some(Wanted::Text(Arc::new(text), Some(theory.into()))))
    }

    fn read_table(&self, name: &str, plan: &Plan, stored: Option<&Source>) -> Update {
        let readings = plan.as_ref().map_err(|error| vec![error.clone()])?;
        let facts = table::read(name, self.tables.text(name), readings, self.conventions, &|_| {})?;
        let text = table::to_spl(&facts);
        Ok((!is_in_force(&text, stored)).then(|| Wanted::Text(Arc::new(text), Some(facts.into()))))
    }
}
