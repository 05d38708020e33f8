//! `ceteris log`.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::time::Duration;

use similar::TextDiff;

use super::connection::ConnectionFlags;
use super::listings::write_text;
use super::output::{self, Format, Out, Output};
use crate::cli::{Failure, Outcome, time};
use crate::grpc::client::{Client, View};
use crate::grpc::{literals, proto};
use crate::theory::Printable;

/// After this time, a diff is still correct but may be longer than necessary.
const DIFF_TIME: Duration = Duration::from_secs(2);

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
    /// Also show how the text of each theory changed, as a unified diff
    #[arg(long)]
    patch: bool,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        if self.patch && self.output.format != Format::Text {
            return Err(Failure::new("--patch prints text; use it with --format text"));
        }
        let client = self.connection.connect()?;
        let mut is_empty = true;
        let pages = client.history(&self.patterns, self.after).inspect(|page| {
            is_empty &= page.as_ref().is_ok_and(|page| page.items.is_empty());
        });
        if self.patch {
            let mut out = output::stdout();
            for page in pages {
                for entry in page?.items {
                    write_revision(&mut out, &entry)?;
                    for name in &entry.theories {
                        write_text(&mut out, &patch(&client, name, entry.revision)?)?;
                    }
                }
            }
            out.flush()?;
        } else {
            self.output.print_pages("revisions", pages, write_revision)?;
        }
        // An empty log may be due to a misspelt pattern, so a query fetches the warnings about each
        // pattern.
        for pattern in self.patterns.into_iter().filter(|_| is_empty) {
            client.query(Some(pattern), false, View::default(), output::warn).next().transpose()?;
        }
        Ok(())
    }
}

/// The difference that a revision made to a theory, followed by an empty line.
fn patch(client: &Client, name: &str, revision: u64) -> Outcome<String> {
    let text_at = |revision| match client.theory(name.to_owned(), Some(revision)) {
        Err(error) if error.reason.as_deref() == Some("NOT_FOUND") => Ok(String::new()),
        reply => reply.map(|it| it.1),
    };
    let (name, previous) = (Printable(name), revision.saturating_sub(1));
    let (old, new) = match text_at(previous).and_then(|old| Ok((old, text_at(revision)?))) {
        Err(error) if error.reason.as_deref() == Some("HISTORY_UNAVAILABLE") => {
            return Ok(format!("The history no longer holds the former text of {name}.\n\n"));
        }
        texts => texts?,
    };
    let diff = TextDiff::configure().timeout(DIFF_TIME).diff_lines(&old, &new);
    let [from, to] = [previous, revision].map(|it| format!("{name} (revision {it})"));
    Ok(format!("{}\n", diff.unified_diff().header(&from, &to)))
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
