//! `ceteris repair`.

use std::io::{self, Write};
use std::panic;
use std::path::PathBuf;

use super::DataFlag;
use crate::cli::{Failure, Outcome};
use crate::daemon;
use crate::store::{self, PageDamage, RepairReport, StoreError, UnknownEnd};
use crate::theory::{Printable, Verdict};

/// The report lists at most this many conclusions.
const MAX_LISTED: usize = 100;

/// Write a new database with all that can be saved from a damaged one
///
/// The report says which revisions are lost. The damaged files are not changed, and no daemon may
/// have them open. The new database gets a new history_id.
#[derive(clap::Args)]
pub(in crate::cli) struct Arguments {
    /// The database file to create
    output: PathBuf,
    #[command(flatten)]
    data: DataFlag,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        hide_panics_of_redb();
        let mut problem = None;
        let report = store::repair(self.data.path(), &self.output, |snapshot| {
            let (engine, errors) = daemon::recompute(snapshot, snapshot.state.head.settings)?;
            problem = errors.first().cloned();
            Ok(engine)
        });
        let report = report.map_err(|error| match error {
            StoreError::Exists => Failure::new(format_args!("{}: {error}", self.output.display())),
            _ => self.data.failure(error),
        })?;
        let out = &mut io::stdout().lock();
        writeln!(out, "wrote {} at revision {}", self.output.display(), report.revision)?;
        write_revisions(out, &report)?;
        if let Some(damage) = &report.page_damage {
            write_page_damage(out, damage)?;
        }
        if let Some(problem) = problem {
            writeln!(out, "what was saved needs repair by a write: {problem}")?;
        }
        Ok(())
    }
}

/// redb panics when it reads a damaged page. The repair catches that panic and reports the loss.
fn hide_panics_of_redb() {
    let print = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        if !panic.location().is_some_and(|location| location.file().contains("redb")) {
            print(panic);
        }
    }));
}

fn write_revisions(out: &mut impl Write, report: &RepairReport) -> io::Result<()> {
    for lost in &report.lost {
        match (lost.start(), lost.end()) {
            (first, last) if first == last => writeln!(out, "lost: revision {first}")?,
            (first, last) => writeln!(out, "lost: revisions {first} to {last}")?,
        }
    }
    let last = report.last_saved;
    if let Some(cause) = report.unknown_end {
        let cause = match cause {
            UnknownEnd::MissingLog => "the write-ahead log is missing",
            UnknownEnd::ForeignLog => "the write-ahead log is not this file's",
            UnknownEnd::UnreadableLogEnd => "the end of the write-ahead log cannot be read",
        };
        writeln!(out, "lost: any revision after {last}, because {cause}")?;
    } else if report.lost.is_empty() && report.page_damage.is_none() {
        writeln!(out, "no revision is lost")?;
    }
    if report.revision > last {
        writeln!(
            out,
            "revision {} recomputes the conclusions from what was saved",
            report.revision
        )?;
    }
    Ok(())
}

fn write_page_damage(out: &mut impl Write, damage: &PageDamage) -> io::Result<()> {
    writeln!(
        out,
        "lost: the history up to the last checkpoint, because a page of the file is damaged"
    )?;
    for table in &damage.incomplete_tables {
        writeln!(out, "lost: a part of the table {table}")?;
    }
    for name in &damage.lost_theories {
        writeln!(out, "lost: the theory {}", Printable(name))?;
    }
    if damage.unverified_lifetimes > 0 {
        let count = damage.unverified_lifetimes;
        writeln!(
            out,
            "check: start and expiry times cannot be verified (facts that have one: {count})"
        )?;
    }
    for change in damage.disagreements.iter().take(MAX_LISTED) {
        let difference = match (change.before, change.after) {
            (_, Verdict::Unproved) => {
                "was a stored conclusion, and does not follow from what was saved"
            }
            (Verdict::Unproved, _) => {
                "follows from what was saved, and was not a stored conclusion"
            }
            _ => "now has another verdict than the stored one",
        };
        writeln!(out, "check: {} {difference}", change.literal)?;
    }
    if let Some(more @ 1..) = damage.disagreements.len().checked_sub(MAX_LISTED) {
        writeln!(out, "check: {more} more conclusions differ from the stored ones")?;
    }
    Ok(())
}
