//! Prints replies for people or as JSON.

use std::io::{self, BufWriter, StdoutLock, Write};

use prost::Name;
use serde_json::Value;

use crate::cli::{Outcome, render};
use crate::grpc::client::{ClientError, Page};
use crate::grpc::json;
use crate::grpc::proto::{self, Answer, Change, Commit, Verdict};
use crate::theory::{Diagnostic, Printable};

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Format {
    /// Lines for people
    Text,
    /// One JSON object; from `watch`, one a revision
    Json,
}

/// The formats of a command whose result is a table.
#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum RowFormat {
    /// Lines for people
    Text,
    /// One JSON object
    Json,
    /// A header, and a row for each result
    Csv,
}

impl RowFormat {
    pub fn unless_csv(self) -> Option<Output> {
        match self {
            Self::Text => Some(Output { format: Format::Text }),
            Self::Json => Some(Output { format: Format::Json }),
            Self::Csv => None,
        }
    }
}

#[derive(Clone, Copy, clap::Args)]
#[command(next_help_heading = None)]
pub(super) struct Output {
    /// How to print the result
    #[arg(long, env = "CETERIS_FORMAT", default_value = "text")]
    pub format: Format,
}

pub(super) type Out = BufWriter<StdoutLock<'static>>;

pub(super) fn stdout() -> Out {
    BufWriter::new(io::stdout().lock())
}

impl Output {
    /// Prints one result in the format that was asked for.
    pub fn print(
        self,
        as_text: impl FnOnce(&mut Out) -> io::Result<()>,
        as_json: impl FnOnce() -> Value,
    ) -> Outcome {
        let mut out = stdout();
        match self.format {
            Format::Text => as_text(&mut out)?,
            Format::Json => writeln!(out, "{}", json::to_text(&as_json()))?,
        }
        Ok(out.flush()?)
    }

    /// Prints pages as they come. In JSON their items are the array `key`, and `revision` is the
    /// last page's.
    pub fn print_pages<T: Name>(
        self,
        key: &str,
        pages: impl Iterator<Item = Result<Page<T>, ClientError>>,
        mut as_text: impl FnMut(&mut Out, &T) -> io::Result<()>,
    ) -> Outcome {
        let mut out = stdout();
        let opening = format!("{{\"{key}\":[");
        let (mut is_empty, mut revision) = (true, None);
        for page in pages {
            let page = page?;
            revision = page.revision;
            for item in &page.items {
                let lead = if std::mem::take(&mut is_empty) { &opening } else { "," };
                match self.format {
                    Format::Text => as_text(&mut out, item)?,
                    Format::Json => {
                        out.write_all(lead.as_bytes())?;
                        out.write_all(json::to_text(&json::to_json(item)).as_bytes())?;
                    }
                }
            }
        }
        if self.format == Format::Json {
            let revision = revision.map(|revision| format!(",\"revision\":{revision}"));
            let lead = if is_empty { &opening } else { "" };
            writeln!(out, "{lead}]{}}}", revision.unwrap_or_default())?;
        }
        Ok(out.flush()?)
    }

    pub fn print_commit(self, commit: &Commit) -> Outcome {
        let Commit { revision, verdicts_changed, warnings, .. } = commit;
        self.print(
            |out| {
                warn_of_reply(warnings);
                writeln!(out, "revision {revision}: {} changed", verdicts(*verdicts_changed))
            },
            || json::to_json(commit),
        )
    }
}

pub(in crate::cli) fn warn(diagnostics: &[Diagnostic]) {
    render::print(diagnostics, |_| None);
}

pub(super) fn warn_of_reply(warnings: &[proto::Diagnostic]) {
    warn(&Vec::from_iter(warnings.iter().cloned().map(Diagnostic::from)));
}

/// The SPL text of a literal in a reply.
pub(super) fn spl(literal: &Option<proto::Literal>) -> Printable<'_> {
    Printable(literal.as_ref().map_or("", |literal| &literal.text))
}

pub(super) fn verdicts(count: u64) -> String {
    format!("{count} verdict{}", if count == 1 { "" } else { "s" })
}

pub(super) fn tag(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Definite => "+D",
        Verdict::Defeasible => "+d",
        Verdict::Undecided => "?d",
        Verdict::Unproved => "-d",
        Verdict::Unspecified => "??",
    }
}

pub(super) fn write_answers(out: &mut Out, asked: &[String], answers: &[Answer]) -> io::Result<()> {
    asked.iter().zip(answers).try_for_each(|(literal, answer)| {
        write!(out, "{} {}", tag(answer.verdict()), Printable(literal))?;
        match answer.opposite() {
            Verdict::Unproved => writeln!(out),
            opposite => writeln!(out, " ; its opposite is {}", tag(opposite)),
        }
    })
}

pub(super) fn write_change(out: &mut impl Write, change: &Change) -> io::Result<()> {
    writeln!(out, "{} -> {} {}", tag(change.before()), tag(change.after()), spl(&change.literal))
}

/// The JSON of a reply that has `answers`, each labelled with the literal that was asked.
pub(super) fn json_with_answers(reply: &impl Name, asked: &[String]) -> Value {
    let mut reply = json::to_json(reply);
    json::label_answers(&mut reply, &Vec::from_iter(asked.iter().map(proto::Literal::from_text)));
    reply
}
