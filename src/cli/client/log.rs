//! `ceteris log`.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::connection::ConnectionFlags;
use super::output::{self, Out, Output};
use crate::cli::{Outcome, json, time};
use crate::grpc::client::{Revision, View};
use crate::theory::{Literal, Printable};

/// Show who wrote what, when and why, and what came of it, oldest first
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ceteris log '(reads alice ?doc)'")]
pub(in crate::cli) struct Arguments {
    /// Only the revisions that changed the verdict on a match [default: all]
    #[arg(value_name = "PATTERN")]
    patterns: Vec<String>,
    /// Start after this revision [default: with the oldest that is kept]
    #[arg(long, value_name = "REVISION")]
    after: Option<u64>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let client = self.connection.connect()?;
        let mut is_empty = true;
        let pages = client.history(&self.patterns, self.after).inspect(|page| {
            is_empty &= page.as_ref().is_ok_and(|page| page.items.is_empty());
        });
        self.output.print_pages("revisions", pages, write_revision, revision_json)?;
        // A misspelt pattern would pass for one whose matches never changed.
        for pattern in self.patterns.into_iter().filter(|_| is_empty) {
            client.query(Some(pattern), false, View::default(), output::warn).next().transpose()?;
        }
        Ok(())
    }
}

fn write_revision(out: &mut Out, entry: &Revision) -> io::Result<()> {
    writeln!(out, "revision {}", entry.revision)?;
    if !entry.author.is_empty() {
        writeln!(out, "Author:  {}", Printable(&entry.author))?;
    }
    match entry.time {
        Some(made) => writeln!(out, "Date:    {}", time::text(made))?,
        None => writeln!(out, "Date:    unknown; file format 1 kept only the changes")?,
    }
    for (label, bound) in [("Starts: ", entry.starts_at), ("Expires:", entry.expires_at)] {
        bound.map_or(Ok(()), |bound| writeln!(out, "{label} {}", time::text(bound)))?;
    }
    writeln!(out)?;
    if !entry.note.is_empty() {
        entry.note.lines().try_for_each(|line| writeln!(out, "    {}", Printable(line)))?;
        writeln!(out)?;
    }
    entry.theories.iter().try_for_each(|name| writeln!(out, "  theory {}", Printable(name)))?;
    entry.retracted.iter().try_for_each(|fact| writeln!(out, "  retract {fact}"))?;
    entry.asserted.iter().try_for_each(|fact| writeln!(out, "  assert {fact}"))?;
    let is_told =
        |fact| [&entry.asserted, &entry.retracted].iter().any(|it| it.binary_search(fact).is_ok());
    for fact in entry.rescheduled.iter().filter(|&fact| !is_told(fact)) {
        writeln!(out, "  reschedule {fact}")?;
    }
    for change in &entry.changes {
        write!(out, "  ")?;
        output::write_change(out, change)?;
    }
    writeln!(out)
}

fn revision_json(entry: &Revision) -> Value {
    let facts = |facts: &[Literal]| facts.iter().map(json::literal).collect::<Value>();
    json!({
        "revision": entry.revision,
        "time": entry.time,
        "changes_only": entry.time.is_none(),
        "author": entry.author,
        "note": entry.note,
        "starts_at": entry.starts_at,
        "expires_at": entry.expires_at,
        "asserted": facts(&entry.asserted),
        "retracted": facts(&entry.retracted),
        "rescheduled": facts(&entry.rescheduled),
        "theories": entry.theories,
        "changes": entry.changes.iter().map(output::change_json).collect::<Value>(),
    })
}
