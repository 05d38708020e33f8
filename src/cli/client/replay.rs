//! The part of `ceteris what-if` that replays a decision log.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use super::output::{self, Out};
use crate::cli::{Failure, Outcome, progress};
use crate::engine::explain::Rule;
use crate::grpc::Wire;
use crate::grpc::client::{Client, Edit, Log};
use crate::grpc::proto::{Diagnostic, ReplayResponse, ReplaySample};
use crate::present::words;
use crate::theory::Printable;

/// A log that has been opened, so that a wrong path is reported before the daemon does any work.
pub(super) struct LogFile {
    path: PathBuf,
    unread: Cell<Option<File>>,
    /// The daemon may go on appending, so only this many bytes are read. A pipe has no length.
    length: Option<u64>,
}

impl LogFile {
    pub fn open(path: &Path) -> Outcome<Self> {
        let unreadable = |error| Failure::new(format!("cannot read {}: {error}", path.display()));
        let file = File::open(path).map_err(unreadable)?;
        let metadata = file.metadata().map_err(unreadable)?;
        if metadata.is_dir() {
            return Err(unreadable(io::ErrorKind::IsADirectory.into()));
        }
        let length = metadata.is_file().then_some(metadata.len());
        Ok(Self { path: path.to_owned(), unread: Some(file).into(), length })
    }

    fn read_from_start(&self) -> io::Result<impl Read + use<>> {
        let file = match (self.unread.take(), self.length) {
            (Some(file), _) => file,
            (None, Some(_)) => File::open(&self.path)?,
            (None, None) => {
                return Err(io::Error::other("a node failed, and a pipe cannot be read twice"));
            }
        };
        Ok(file.take(self.length.unwrap_or(u64::MAX)))
    }

    pub fn replay(&self, client: &Client, edit: Edit) -> Outcome<ReplayResponse> {
        let amount =
            if self.length.is_some() { "{bar:30} {percent}%, {eta} left" } else { "{bytes}" };
        let bar = progress::show(&format!("replaying {amount}"));
        self.length.into_iter().for_each(|bytes| bar.set_length(bytes));
        let open = || {
            bar.set_position(0);
            Ok(Box::new(bar.wrap_read(self.read_from_start()?)) as Log)
        };
        let reply = client.replay(edit, open);
        bar.finish_and_clear();
        let name = self.path.display().to_string();
        let mut reply = reply.map_err(|mut error| {
            let of_log = error.diagnostics.iter_mut().filter(|it| it.code == "invalid-log");
            of_log.for_each(|it| it.source.clone_from(&name));
            error
        })?;
        reply.failures.iter_mut().for_each(|it: &mut Diagnostic| it.source.clone_from(&name));
        Ok(reply)
    }
}

fn write_sample(out: &mut Out, sample: &ReplaySample) -> io::Result<()> {
    let ReplaySample { line, gained, lost, question, before, after, rule, rule_is_proposed } =
        sample;
    let kind = match (gained, lost) {
        (true, true) => "gained and lost",
        (true, false) => "gained",
        (false, true) => "lost",
        (false, false) => "changed",
    };
    writeln!(out, "line {line}, {kind}: {}", Printable(question))?;
    writeln!(out, "  before: {}\n  after:  {}", Printable(before), Printable(after))?;
    if let Some(rule) = rule.clone().and_then(Rule::decode) {
        let version = if *rule_is_proposed { "proposed" } else { "current" };
        writeln!(out, "  by {} of the {version} version", Printable(&words::rule(&rule)))?;
    }
    Ok(())
}

pub(super) fn write_result(out: &mut Out, reply: &ReplayResponse) -> io::Result<()> {
    let ReplayResponse { replayed, changed, gained, lost, .. } = reply;
    reply.samples.iter().try_for_each(|sample| write_sample(out, sample))?;
    writeln!(out, "{changed} of {replayed} answers would change: {gained} gained, {lost} lost")?;
    out.flush()?;
    output::warn_of_reply(&reply.failures);
    let left_out = [
        (reply.refused, "questions that both versions refuse"),
        (reply.skipped, "lines that were skipped, such as those of other tenants"),
        (reply.failed, "questions whose answers could not be compared"),
    ];
    for (count, what) in left_out.into_iter().filter(|it| it.0 > 0) {
        eprintln!("note: {what}: {count}");
    }
    Ok(())
}
