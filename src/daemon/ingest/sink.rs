//! Parses changed files on the follower's thread, and sends the writer those that differ from the
//! stored versions.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::folder::{FileState, FolderSink};
use super::readers::PredicateReaders;
use super::tables::{PendingStatements, WatchedTables};
use crate::daemon::error::abridged;
use crate::daemon::write::{ChangedFile, FileChanges, NewContent, log_errors};
use crate::daemon::{Database, Membership};
use crate::sources::{self, SourceOrigin, TableFile, TablePlan, TableStatements};
use crate::store::{Digest, Snapshot, StoreError, StoredSource};
use crate::syntax;
use crate::syntax::table::{self, Conventions};
use crate::theory::{Diagnostic, Position, Printable, Symbol};

/// How soon to retry a table that did not fit in memory, or that the writer could not take.
const RETRY: Duration = Duration::from_secs(2);

/// The new content of a file's source, `None` if the source is up to date, or the file's errors.
type FileUpdate = Result<Option<NewContent>, Vec<Diagnostic>>;

/// Turns the changes of the watched folder into writes.
///
/// One update takes these steps:
///
/// 1. It decodes the changed files, and keeps the text of each table.
/// 2. It parses the theories, and refuses a program whose bound tables are missing or broken.
/// 3. It removes the deleted tables that no program binds.
/// 4. It reads each table that is new, or whose declaration or binds have changed.
/// 5. It sends all of that to the writer, and waits for the commit.
pub(crate) struct FolderIngester {
    database: Database,
    conventions: Conventions,

    tables: WatchedTables,
    readers: PredicateReaders,
    /// The texts of the programs that are refused until the tables that they bind are there.
    waiting: BTreeMap<String, String>,
    /// The tables whose files are gone. Their rows stay for as long as a program binds them.
    deleted: BTreeSet<String>,
    /// The revision by whose declarations the tables were last planned.
    planned_at: u64,
    retry_at: Option<Instant>,
    /// In a cluster, the term during which this node follows the folder.
    term: Option<u64>,
}

impl FolderSink for FolderIngester {
    fn known_files(&self) -> Vec<String> {
        let sources =
            self.database.snapshot().sources(&[]).and_then(Iterator::collect::<Result<Vec<_>, _>>);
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
            None => self.planned_at != self.database.snapshot().revision(),
        };
        if is_due && self.has_tables() {
            self.update(Vec::new());
        }
    }

    fn predicates_read(&mut self, candidates: BTreeSet<Symbol>) -> BTreeSet<Symbol> {
        let negation = self.database.config().parse_options.negation;
        let read = self.readers.read_among(candidates, &self.database.snapshot(), negation);
        read.inspect_err(log_failure).unwrap_or_default()
    }

    fn is_in_charge(&self) -> bool {
        self.database
            .membership()
            .is_none_or(|it| self.term.is_some() && it.folder_term() == self.term)
    }

    fn report_problem(&self, problem: Option<String>) {
        match &problem {
            Some(problem) => tracing::error!("cannot follow the folder: {}", Printable(problem)),
            None if self.database.folder_problem().is_some() => {
                tracing::info!("following the folder again")
            }
            None => {}
        }
        self.database.set_folder_problem(problem);
    }
}

fn log_failure(error: &StoreError) {
    tracing::error!("cannot read the stored state of the watched files: {error}");
}

/// The changes of one update, while they are being collected.
struct PendingUpdate<'a> {
    snapshot: &'a Snapshot,
    changes: FileChanges,
    statements: PendingStatements,
}

impl PendingUpdate<'_> {
    fn add(
        &mut self,
        name: &str,
        read: impl FnOnce(Option<&StoredSource>) -> FileUpdate,
    ) -> Result<(), StoreError> {
        let (stored, name) =
            (self.snapshot.source(name)?.filter(|it| it.from_file), name.to_owned());
        match read(stored.as_ref()) {
            Ok(None) => {}
            Ok(Some(content)) => {
                match &content {
                    NewContent::Text(_, None) => None,
                    NewContent::Text(_, Some(theory)) => {
                        self.statements.insert(name.clone(), TableStatements::of(theory))
                    }
                    NewContent::Removed => {
                        self.statements.insert(name.clone(), TableStatements::default())
                    }
                };
                self.changes.readable.push(ChangedFile { name, content });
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

fn is_in_force(text: &str, stored: Option<&StoredSource>) -> bool {
    stored.is_some_and(|source| source.errors.is_empty() && source.holds(Digest::of(text)))
}

impl FolderIngester {
    pub fn new(database: Database, conventions: Conventions) -> Self {
        let (tables, readers, waiting, deleted) = Default::default();
        let term = database.membership().and_then(Membership::folder_term);
        Self {
            database,
            conventions,
            tables,
            readers,
            waiting,
            deleted,
            planned_at: 0,
            retry_at: None,
            term,
        }
    }

    fn has_tables(&self) -> bool {
        !(self.tables.is_empty() && self.deleted.is_empty())
    }

    fn try_update(&mut self, files: Vec<(String, FileState)>) -> Result<bool, StoreError> {
        let snapshot = self.database.snapshot();
        self.planned_at = snapshot.revision();
        let mut pending = PendingUpdate {
            snapshot: &snapshot,
            changes: FileChanges::default(),
            statements: BTreeMap::new(),
        };
        // Binds need the tables' names, and reading a table needs the theories.
        for (name, text) in self.decode_files(files, &mut pending)? {
            pending.add(&name, |stored| self.read_theory(&name, text, stored))?;
        }
        if self.has_tables() {
            self.tables.refresh(&snapshot, self.database.config().parse_options.negation)?;
        }
        let (removed, mut read) = (self.remove_unbound(&mut pending)?, Vec::new());
        for (name, plan) in self.tables.outdated(&pending.statements) {
            let text = self.tables.content(&name).text().unwrap_or_default();
            if let Err(error) = self.database.config().memory.admit_text(text) {
                self.retry_at = Some(Instant::now() + RETRY);
                let placed =
                    error.diagnostics.into_iter().map(|it| it.at(&name, Position::default()));
                pending.add(&name, |_| Err(placed.collect()))?;
            } else {
                pending.add(&name, |stored| self.read_table(&name, &plan, stored))?;
                read.push((name, plan));
            }
        }
        let PendingUpdate { changes, .. } = pending;
        // An open snapshot prevents the store from reusing pages.
        drop(snapshot);
        // Without changes there is no need to wait for the engine, so a restart is quick.
        let is_taken = (changes.readable.is_empty() && changes.broken.is_empty())
            || self.database.update_files(changes);
        if is_taken {
            read.into_iter().for_each(|(name, plan)| self.tables.mark_as_read(&name, plan));
            removed.iter().for_each(|name| _ = self.deleted.remove(name));
        }
        Ok(is_taken)
    }

    /// Removes the tables that are gone and that no program binds, and returns their names.
    fn remove_unbound(&self, pending: &mut PendingUpdate<'_>) -> Result<Vec<String>, StoreError> {
        let mut removed = Vec::new();
        for name in &self.deleted {
            let error = self.tables.bound_by(name, &pending.statements).map(|program| {
                let message =
                    format!("the file is gone, but its rows stay while {program} binds it");
                let error =
                    Diagnostic::error("unreadable-file", message).at(name, Position::default());
                error.with_hint("put it back, or take out the `@bind`")
            });
            removed.extend(error.is_none().then(|| name.clone()));
            pending.add(name, |stored| match (stored, error) {
                (Some(source), Some(error)) if !source.errors.contains(&error) => Err(vec![error]),
                (Some(_), None) => Ok(Some(NewContent::Removed)),
                _ => Ok(None),
            })?;
        }
        Ok(removed)
    }

    /// Records removed and undecodable files, keeps the tables, and returns the theories to parse.
    fn decode_files(
        &mut self,
        files: Vec<(String, FileState)>,
        pending: &mut PendingUpdate<'_>,
    ) -> Result<Vec<(String, String)>, StoreError> {
        let (mut theories, mut has_new_table) = (Vec::new(), false);
        for (name, state) in files {
            let is_table = sources::is_table(&name);
            self.tables.remove(&name);
            self.waiting.remove(&name);
            self.deleted.remove(&name);
            let bytes = match state {
                FileState::Present(bytes) => Ok(bytes),
                FileState::Unreadable(error) => Err(error),
                FileState::Removed if is_table => {
                    self.deleted.insert(name);
                    continue;
                }
                FileState::Removed => {
                    pending.add(&name, |stored| Ok(stored.map(|_| NewContent::Removed)))?;
                    continue;
                }
            };

            let decoded = bytes.and_then(|bytes| {
                if is_table {
                    let content = TableFile::decode(&name, bytes, self.conventions)?;
                    self.tables.insert(name.clone(), content);
                    has_new_table = true;
                } else {
                    theories.push((name.clone(), syntax::decode(&name, bytes)?));
                }
                Ok(())
            });
            if let Err(error) = decoded {
                pending.add(&name, |_| Err(vec![error]))?;
            }
        }
        if has_new_table {
            theories.extend(self.waiting.clone());
        }
        Ok(theories)
    }

    fn read_theory(
        &mut self,
        name: &str,
        text: String,
        stored: Option<&StoredSource>,
    ) -> FileUpdate {
        self.waiting.remove(name);
        if is_in_force(&text, stored) {
            return Ok(None);
        }
        // The writer refuses a text that does not fit in memory, and retries it later. The writer
        // checks no binds, so a text with a bind must be parsed here.
        let config = self.database.config();
        if config.memory.admit_text(&text).is_err() && !text.contains("@bind") {
            return Ok(Some(NewContent::Text(Arc::new(text), None)));
        }
        let theory = sources::parse(name, &text, SourceOrigin::File(config.parse_options))?;
        let errors = self.tables.bind_errors(&theory, self.conventions);
        if !errors.is_empty() {
            self.waiting.insert(name.to_owned(), text);
            return Err(errors);
        }
        Ok(Some(NewContent::Text(Arc::new(text), Some(theory.into()))))
    }

    fn read_table(
        &self,
        name: &str,
        plan: &TablePlan,
        stored: Option<&StoredSource>,
    ) -> FileUpdate {
        let readings = plan.as_ref().map_err(|error| vec![error.clone()])?;
        let facts = self.tables.content(name).read(name, readings, self.conventions, &|_| {})?;
        let text = table::to_spl(&facts);
        Ok((!is_in_force(&text, stored))
            .then(|| NewContent::Text(Arc::new(text), Some(facts.into()))))
    }
}
