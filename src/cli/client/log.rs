//! `ceteris log`.

use std::collections::BTreeSet;
use std::io::{self, Write};

use super::connection::ConnectionFlags;
use super::output::{self, Out, Output};
use crate::cli::{Outcome, time};
use crate::grpc::client::View;
use crate::grpc::{literals, proto};
use crate::theory::Printable;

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
        self.output.print_pages("revisions", pages, write_revision)?;
        // An empty log may be due to a misspelt pattern, so a query fetches the warnings about each
        // pattern.
        for pattern in self.patterns.into_iter().filter(|_| is_empty) {
            client.query(Some(pattern), false, View::default(), output::warn).next().transpose()?;
        }
        Ok(())
    }
}

fn write_revision(out: &mut Out, entry: &proto::Revision) -> io::Result<()> {
    writeln!(out, "revision {}", entry.revision)?;
    if !entry.author.is_empty() {
        writeln!(out, "Author:  {}", Printable(&entry.author))?;
    }
    match entry.changes_only {
        false => writeln!(out, "Date:    {}", time::text(entry.time))?,
        true => writeln!(out, "Date:    unknown; file format 1 kept only the changes")?,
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
    entry
        .retracted
        .iter()
        .try_for_each(|fact| writeln!(out, "  retract {}", Printable(&fact.text)))?;
    entry
        .asserted
        .iter()
        .try_for_each(|fact| writeln!(out, "  assert {}", Printable(&fact.text)))?;
    if !entry.rescheduled.is_empty() {
        // The facts are compared as values, because one number can have several spellings.
        let read = |fact: &proto::Literal| literals::replied(fact.clone());
        let listed = BTreeSet::from_iter(entry.asserted.iter().chain(&entry.retracted).map(read));
        for fact in entry.rescheduled.iter().filter(|fact| !listed.contains(&read(fact))) {
            writeln!(out, "  reschedule {}", Printable(&fact.text))?;
        }
    }
    for change in &entry.changes {
        write!(out, "  ")?;
        output::write_change(out, change)?;
    }
    writeln!(out)
}
