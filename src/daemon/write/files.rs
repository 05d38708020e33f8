//! Applies changed files on the writer: all in one write if possible, and otherwise as many as the
//! engine accepts.
//!
//! The text of a refused file is kept. The cause of the refusal may lie in another source, so the
//! file is tried again after the database has changed. A file that ran out of time is also tried again
//! after a pause, because the machine may have been busy.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::machine::{Requester, StateMachine};
use super::request::{ParsedTheory, Write};
use crate::daemon::memory::NO_ROOM;
use crate::daemon::{Config, Error, Reason};
use crate::engine::is_out_of_time;
use crate::sources::{self, SourceOrigin};
use crate::store::SourceVersion;
use crate::syntax::ParseOptions;
use crate::theory::{Diagnostic, Printable, Theory};

/// In a refused group up to this size, each file in turn is left out to find the one at fault.
const MAX_FILES_TO_LEAVE_OUT: usize = 16;

/// After a retry, the next waits this many times as long as it took, to leave time for other writes.
const BACKOFF_FACTOR: u32 = 4;

/// How often to retry a file that did not fit in memory. Memory can become free without a new
/// revision, and the memory of the last attempt needs time to be returned.
const MEMORY_RETRY_INTERVAL: Duration = Duration::from_secs(2);

/// The bounds of the pause before a file that ran out of time is tried again. Each attempt holds
/// up other writes, so the pause doubles after each one.
const TIMEOUT_PAUSES: [Duration; 2] = [Duration::from_secs(2), Duration::from_secs(3600)];

/// The new content of a file's source.
#[derive(Clone)]
pub(in crate::daemon) enum NewContent {
    /// The text and its parsed form. The first attempt consumes the parsed form.
    Text(Arc<String>, Option<Box<Theory>>),
    Removed,
}

#[derive(Clone)]
pub(in crate::daemon) struct ChangedFile {
    pub name: String,
    pub content: NewContent,
}

/// The files that changed together.
#[derive(Default)]
pub(in crate::daemon) struct FileChanges {
    pub readable: Vec<ChangedFile>,
    pub broken: Vec<(String, Vec<Diagnostic>)>,
}

#[derive(Clone)]
struct RefusedFile {
    file: ChangedFile,
    /// Set for a file that exceeded a budget, which is expensive to retry. It lists the sources that
    /// the errors pointed at, with their versions. A change to one of them causes a retry.
    blamed_sources: Option<Vec<(String, Option<SourceVersion>)>>,
    lacks_memory: bool,
    /// For a file that ran out of time: when it did, and the pause until its next attempt.
    timeout: Option<(Instant, Duration)>,
}

/// Applies the changes of watched files, and retries the files that were refused.
#[derive(Clone)]
pub(in crate::daemon) struct FileApplier {
    options: ParseOptions,
    /// The pause after a file has run out of time for the first time.
    first_pause: Duration,
    refused: BTreeMap<String, RefusedFile>,
    /// The revision at which the refused files were last refused all together.
    tried_at: Option<u64>,
    next_retry: Instant,
}

impl RefusedFile {
    fn end_of_pause(&self) -> Option<Instant> {
        self.timeout.and_then(|(since, pause)| since.checked_add(pause))
    }

    fn should_retry(&self, machine: &StateMachine) -> bool {
        self.blamed_sources.as_ref().is_none_or(|sources| {
            sources.iter().any(|(name, version)| machine.records().version(name) != *version)
        })
    }
}

impl FileApplier {
    pub fn new(config: &Config) -> Self {
        let first_pause = config.budget.time.saturating_mul(BACKOFF_FACTOR).max(TIMEOUT_PAUSES[0]);
        Self {
            options: config.parse_options,
            first_pause,
            refused: BTreeMap::new(),
            tried_at: None,
            next_retry: Instant::now(),
        }
    }

    pub fn update(&mut self, machine: &mut StateMachine, changes: FileChanges) {
        let FileChanges { mut readable, broken } = changes;
        for (name, errors) in broken {
            self.refused.remove(&name);
            machine.set_errors(&name, errors);
        }
        readable.retain(|file| !self.is_already_refused(file));
        for file in &readable {
            self.refused.remove(&file.name);
            if machine.records().get(&file.name).is_some_and(|source| !source.from_file) {
                let name = Printable(&file.name);
                tracing::warn!("the file {name} takes over the theory that was put under its name");
            }
        }
        let refused_before = self.refused.len();
        self.apply_all(machine, readable);
        // A newly refused file and an earlier one may be accepted together, so retry them.
        self.tried_at = (refused_before == 0).then_some(machine.revision());
    }

    /// When to call [`FileApplier::retry`], if there is a reason to.
    pub fn retry_time(&self, machine: &StateMachine) -> Option<Instant> {
        let has_changed = self.tried_at != Some(machine.revision());
        let is_due = has_changed && self.refused.values().any(|entry| entry.should_retry(machine));
        let lacks_memory = self.refused.values().any(|entry| entry.lacks_memory);
        let for_memory = || lacks_memory.then(|| self.next_retry + MEMORY_RETRY_INTERVAL);
        let for_time = self.refused.values().filter_map(RefusedFile::end_of_pause).min();
        let times = [
            is_due.then_some(self.next_retry),
            for_memory(),
            for_time.map(|it| it.max(self.next_retry)),
        ];
        times.into_iter().flatten().min()
    }

    pub fn retry(&mut self, machine: &mut StateMachine) {
        let started = Instant::now();
        self.tried_at = Some(machine.revision());
        let is_due = |_: &String, entry: &mut RefusedFile| {
            entry.should_retry(machine) || entry.end_of_pause().is_some_and(|end| end <= started)
        };
        let (mut files, mut pauses) = (Vec::new(), Vec::new());
        for (name, entry) in self.refused.extract_if(.., is_due) {
            pauses.extend(entry.timeout.map(|(_, pause)| (name, pause)));
            files.push(entry.file);
        }
        self.apply_all(machine, files);
        for (name, earlier) in pauses {
            if let Some((_, pause)) = self.refused.get_mut(&name).and_then(|it| it.timeout.as_mut())
            {
                *pause = earlier.saturating_mul(2).min(TIMEOUT_PAUSES[1]).max(*pause);
            }
        }
        self.next_retry = Instant::now() + started.elapsed() * BACKOFF_FACTOR;
    }

    fn is_already_refused(&self, file: &ChangedFile) -> bool {
        match (self.refused.get(&file.name).map(|entry| &entry.file.content), &file.content) {
            (Some(NewContent::Text(entry, _)), NewContent::Text(text, _)) => entry == text,
            _ => false,
        }
    }

    fn apply_all(&mut self, machine: &mut StateMachine, files: Vec<ChangedFile>) {
        let (mut groups, mut refused) = (vec![files], Vec::new());
        while let Some(mut group) = groups.pop() {
            match self.attempt(machine, &mut group) {
                Ok(()) => {}
                Err(error) if group.len() > 1 => groups.extend(self.split(machine, group, &error)),
                Err(error) => {
                    refused.extend(group.pop().map(|file| (file, error, machine.revision())))
                }
            }
            if groups.is_empty() {
                // A file that was loaded after a refusal may provide what the refused file lacked.
                let is_stale = |(_, error, revision): &mut (ChangedFile, Error, u64)| {
                    *revision < machine.revision() && error.reason != Reason::BudgetExceeded
                };
                groups.extend(refused.extract_if(.., is_stale).map(|(file, ..)| vec![file]));
            }
        }
        refused.into_iter().for_each(|(file, error, _)| self.keep_refused(machine, file, error));
    }

    /// Splits a refused group into groups to try. The one most likely to be accepted comes last.
    fn split(
        &self,
        machine: &mut StateMachine,
        mut group: Vec<ChangedFile>,
        error: &Error,
    ) -> Vec<Vec<ChangedFile>> {
        let is_blamed =
            |file: &ChangedFile| error.diagnostics.iter().any(|at| at.source == file.name);
        if group.iter().any(is_blamed) {
            let mut groups: Vec<_> =
                group.extract_if(.., |file| is_blamed(file)).map(|file| vec![file]).collect();
            groups.push(group);
            return groups;
        }
        if group.len() <= MAX_FILES_TO_LEAVE_OUT && error.reason != Reason::BudgetExceeded {
            for _ in 0..group.len() {
                if self.attempt(machine, &mut group[1..]).is_ok() {
                    group.truncate(1);
                    return vec![group];
                }
                group.rotate_left(1);
            }
        }
        vec![group.split_off(group.len() / 2), group]
    }

    fn attempt(&self, machine: &mut StateMachine, files: &mut [ChangedFile]) -> Result<(), Error> {
        let author = match files {
            [file] => format!("file {}", file.name),
            _ => "files".into(),
        };
        let mut write = Write { author, ..Write::default() };
        for ChangedFile { name, content } in files {
            match content {
                NewContent::Text(text, theory) => write.put.push(match theory.take() {
                    Some(theory) => ParsedTheory::new(*theory, text.clone()),
                    None => {
                        machine.memory().admit_text(text)?;
                        let theory =
                            sources::parse(name, text, SourceOrigin::File(self.options))
                                .map_err(|errors| Error::refusal(Reason::InvalidInput, errors))?;
                        ParsedTheory::new(theory, text.clone())
                    }
                }),
                NewContent::Removed => write.delete.push(name.clone()),
            }
        }
        machine.apply(write, Requester::Folder).map(drop)
    }

    fn keep_refused(&mut self, machine: &mut StateMachine, file: ChangedFile, error: Error) {
        let lacks_memory = is_out_of_memory(&error.diagnostics);
        let timeout = error
            .diagnostics
            .iter()
            .any(is_out_of_time)
            .then(|| (Instant::now(), self.first_pause));
        let is_expensive =
            matches!(error.reason, Reason::BudgetExceeded | Reason::TooLarge) && !lacks_memory;
        let blamed_sources = is_expensive.then(|| {
            let blamed = error.diagnostics.iter().map(|diagnostic| &diagnostic.source);
            blamed.map(|name| (name.clone(), machine.records().version(name))).collect()
        });
        let known = machine.records().get(&file.name).map_or(&[][..], |source| &source.errors);
        // The figures of such a message differ at each attempt, and are not worth a commit.
        if known != error.diagnostics && !(lacks_memory && is_out_of_memory(known)) {
            log_errors(&file.name, &error.diagnostics);
            machine.set_errors(&file.name, error.diagnostics);
        }
        self.refused
            .insert(file.name.clone(), RefusedFile { file, blamed_sources, lacks_memory, timeout });
    }
}

fn is_out_of_memory(errors: &[Diagnostic]) -> bool {
    errors.iter().any(|error| error.code == NO_ROOM)
}

pub(in crate::daemon) fn log_errors(name: &str, errors: &[Diagnostic]) {
    for error in errors {
        tracing::error!(file = %Printable(name), "not loaded: {error}");
    }
}
