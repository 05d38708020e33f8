//! Puts watched files in force: together if they can be, and otherwise as many as can.
//!
//! A file that the engine refuses is *held*, with its text. What refused it may lie in another
//! source, so it is tried again when things have changed.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::daemon::machine::{Requester, StateMachine};
use crate::daemon::memory::NO_ROOM;
use crate::daemon::{Error, ParsedTheory, Reason, Write};
use crate::store::Version;
use crate::syntax::{self, ParseOptions};
use crate::theory::{Diagnostic, Printable, Theory};

/// In a refused group up to this size, each file in turn is left out to find the one at fault.
const MOST_FILES_TO_LEAVE_OUT: usize = 16;

/// Trying held files again rests this many times as long as it took, so writes keep most of the time.
const REST_FACTOR: u32 = 4;

/// How often to try a file that found no room. Memory comes back without any revision, and what the
/// last try took must be back too.
const ROOM_INTERVAL: Duration = Duration::from_secs(2);

/// What a file's source should become.
#[derive(Clone)]
pub(in crate::daemon) enum Wanted {
    /// The statements are there until the engine has taken them once.
    Text(Arc<String>, Option<Box<Theory>>),
    Removed,
}

#[derive(Clone)]
pub(in crate::daemon) struct File {
    pub name: String,
    pub wanted: Wanted,
}

/// What the folder has to say of files that changed together.
#[derive(Default)]
pub(in crate::daemon) struct FileChanges {
    pub readable: Vec<File>,
    pub broken: Vec<(String, Vec<Diagnostic>)>,
}

#[derive(Clone)]
struct Held {
    file: File,
    /// For a file over budget, whose every try is dear: the sources that the refusal pointed at, as
    /// they were. Only a change of one of them is worth another.
    awaited: Option<Vec<(String, Option<Version>)>>,
    lacks_room: bool,
}

#[derive(Clone)]
pub(in crate::daemon) struct Files {
    options: ParseOptions,
    held: BTreeMap<String, Held>,
    /// The revision at which the held files were last refused all together.
    tried_at: Option<u64>,
    rest_until: Instant,
}

impl Held {
    fn is_worth_a_try(&self, machine: &StateMachine) -> bool {
        self.awaited.as_ref().is_none_or(|sources| {
            sources.iter().any(|(name, version)| machine.records().version(name) != *version)
        })
    }
}

impl Files {
    pub fn new(options: ParseOptions) -> Self {
        Self { options, held: BTreeMap::new(), tried_at: None, rest_until: Instant::now() }
    }

    pub fn update(&mut self, machine: &mut StateMachine, changes: FileChanges) {
        let FileChanges { mut readable, broken } = changes;
        for (name, errors) in broken {
            self.held.remove(&name);
            machine.set_errors(&name, errors);
        }
        readable.retain(|file| !self.holds_already(file));
        for file in &readable {
            self.held.remove(&file.name);
            if machine.records().get(&file.name).is_some_and(|source| !source.from_file) {
                let name = Printable(&file.name);
                tracing::warn!("the file {name} takes over the theory that was put under its name");
            }
        }
        let held_before = self.held.len();
        self.settle(machine, readable);
        // A file that is held now and one that was held before may be fine together.
        self.tried_at = (held_before == 0).then_some(machine.revision());
    }

    /// When to call [`Files::retry`], if there is a reason to.
    pub fn retry_time(&self, machine: &StateMachine) -> Option<Instant> {
        let has_changed = self.tried_at != Some(machine.revision());
        let is_wanted = has_changed && self.held.values().any(|held| held.is_worth_a_try(machine));
        let lacks_room = self.held.values().any(|held| held.lacks_room);
        let for_room = || lacks_room.then(|| self.rest_until + ROOM_INTERVAL);
        is_wanted.then_some(self.rest_until).or_else(for_room)
    }

    pub fn retry(&mut self, machine: &mut StateMachine) {
        let started = Instant::now();
        self.tried_at = Some(machine.revision());
        let due = self.held.extract_if(.., |_, held| held.is_worth_a_try(machine));
        let files = due.map(|(_, held)| held.file).collect();
        self.settle(machine, files);
        self.rest_until = Instant::now() + started.elapsed() * REST_FACTOR;
    }

    fn holds_already(&self, file: &File) -> bool {
        match (self.held.get(&file.name).map(|held| &held.file.wanted), &file.wanted) {
            (Some(Wanted::Text(held, _)), Wanted::Text(text, _)) => held == text,
            _ => false,
        }
    }

    fn settle(&mut self, machine: &mut StateMachine, files: Vec<File>) {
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
                // What has loaded since a file was refused may be what it lacked.
                let is_stale = |(_, error, revision): &mut (File, Error, u64)| {
                    *revision < machine.revision() && error.reason != Reason::BudgetExceeded
                };
                groups.extend(refused.extract_if(.., is_stale).map(|(file, ..)| vec![file]));
            }
        }
        refused.into_iter().for_each(|(file, error, _)| self.hold(machine, file, error));
    }

    /// Cuts a refused group into those still to try, the most hopeful last.
    fn split(
        &self,
        machine: &mut StateMachine,
        mut group: Vec<File>,
        error: &Error,
    ) -> Vec<Vec<File>> {
        let is_blamed = |file: &File| error.diagnostics.iter().any(|at| at.source == file.name);
        if group.iter().any(is_blamed) {
            let mut groups: Vec<_> =
                group.extract_if(.., |file| is_blamed(file)).map(|file| vec![file]).collect();
            groups.push(group);
            return groups;
        }
        if group.len() <= MOST_FILES_TO_LEAVE_OUT && error.reason != Reason::BudgetExceeded {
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

    fn attempt(&self, machine: &mut StateMachine, files: &mut [File]) -> Result<(), Error> {
        let author = match files {
            [file] => format!("file {}", file.name),
            _ => "files".into(),
        };
        let mut write = Write { author, ..Write::default() };
        for File { name, wanted } in files {
            match wanted {
                Wanted::Text(text, theory) => write.put.push(match theory.take() {
                    Some(theory) => ParsedTheory::new(*theory, text.clone()),
                    None => {
                        machine.memory().admit_text(text)?;
                        let theory = syntax::parse_with_bindings(name, text, self.options)
                            .map_err(|errors| Error::refusal(Reason::InvalidInput, errors))?;
                        ParsedTheory::new(theory, text.clone())
                    }
                }),
                Wanted::Removed => write.delete.push(name.clone()),
            }
        }
        machine.apply(write, Requester::Folder).map(drop)
    }

    fn hold(&mut self, machine: &mut StateMachine, file: File, error: Error) {
        let lacks_room = tells_of_no_room(&error.diagnostics);
        let is_dear =
            matches!(error.reason, Reason::BudgetExceeded | Reason::TooLarge) && !lacks_room;
        let awaited = is_dear.then(|| {
            let blamed = error.diagnostics.iter().map(|diagnostic| &diagnostic.source);
            blamed.map(|name| (name.clone(), machine.records().version(name))).collect()
        });
        let known = machine.records().get(&file.name).map_or(&[][..], |source| &source.errors);
        // The figures in such a message differ at each try, and are not worth a commit.
        if known != error.diagnostics && !(lacks_room && tells_of_no_room(known)) {
            log_errors(&file.name, &error.diagnostics);
            machine.set_errors(&file.name, error.diagnostics);
        }
        self.held.insert(file.name.clone(), Held { file, awaited, lacks_room });
    }
}

fn tells_of_no_room(errors: &[Diagnostic]) -> bool {
    errors.iter().any(|error| error.code == NO_ROOM)
}

pub(in crate::daemon) fn log_errors(name: &str, errors: &[Diagnostic]) {
    for error in errors {
        tracing::error!(file = %Printable(name), "not loaded: {error}");
    }
}
