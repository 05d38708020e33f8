//! Prints replies for people or as JSON.

use std::io::{self, BufWriter, StdoutLock, Write};

use serde_json::{Value, json};

use crate::cli::{Outcome, json, render};
use crate::grpc::client::{Answer, ClientError, Commit, Page, TheoryState, VerdictChange};
use crate::theory::{Diagnostic, Printable, Verdict};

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
            Format::Json => writeln!(out, "{}", as_json())?,
        }
        Ok(out.flush()?)
    }

    /// Prints pages as they come. In JSON their items are the array `key`, and `revision` is the
    /// last page's.
    pub fn print_pages<T>(
        self,
        key: &str,
        pages: impl Iterator<Item = Result<Page<T>, ClientError>>,
        mut as_text: impl FnMut(&mut Out, &T) -> io::Result<()>,
        as_json: impl Fn(&T) -> Value,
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
                    Format::Json => write!(out, "{lead}{}", as_json(item))?,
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
        let Commit { revision, time, verdicts_changed, warnings } = commit;
        self.print(
            |out| {
                warn(warnings);
                writeln!(out, "revision {revision}: {} changed", verdicts(*verdicts_changed))
            },
            || {
                json!({
                    "revision": revision,
                    "time": time,
                    "verdicts_changed": verdicts_changed,
                    "warnings": diagnostics_json(warnings),
                })
            },
        )
    }
}

pub(in crate::cli) fn warn(diagnostics: &[Diagnostic]) {
    render::print(diagnostics, |_| None);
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
    }
}

pub(super) fn write_answers(out: &mut Out, asked: &[String], answers: &[Answer]) -> io::Result<()> {
    asked.iter().zip(answers).try_for_each(|(literal, answer)| {
        write!(out, "{} {}", tag(answer.verdict), Printable(literal))?;
        match answer.opposite {
            Verdict::Unproved => writeln!(out),
            opposite => writeln!(out, " ; its opposite is {}", tag(opposite)),
        }
    })
}

pub(super) fn write_change(out: &mut impl Write, change: &VerdictChange) -> io::Result<()> {
    writeln!(out, "{} -> {} {}", tag(change.before), tag(change.after), change.literal)
}

pub(super) fn answers_json(asked: &[String], answers: &[Answer]) -> Value {
    let answer_json = |(literal, answer): (&String, &Answer)| {
        json!({
            "literal": literal,
            "proved": answer.verdict.is_proved(),
            "verdict": json::verdict(answer.verdict),
            "opposite": json::verdict(answer.opposite),
        })
    };
    asked.iter().zip(answers).map(answer_json).collect()
}

pub(super) fn change_json(change: &VerdictChange) -> Value {
    let mut fields = json::literal(&change.literal);
    fields["before"] = json::verdict(change.before).into();
    fields["after"] = json::verdict(change.after).into();
    fields
}

pub(super) fn diagnostics_json(diagnostics: &[Diagnostic]) -> Value {
    diagnostics.iter().map(json::diagnostic).collect()
}

pub(super) fn theory_json(theory: &TheoryState) -> Value {
    json!({
        "name": theory.name,
        "from_file": theory.from_file,
        "revision": theory.revision,
        "errors": diagnostics_json(&theory.errors),
        "warnings": diagnostics_json(&theory.warnings),
    })
}
