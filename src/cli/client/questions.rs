//! `ceteris check` and `query`, and the flags that give any question its view.

use std::collections::BTreeSet;
use std::io::Write;
use std::mem;

use super::connection::ConnectionFlags;
use super::output::{self, Output, RowFormat, spl, tag, warn};
use super::tables;
use crate::cli::{Failure, Outcome, time};
use crate::engine::{Budget, Engine, Reader};
use crate::grpc::client::View;
use crate::theory::{Diagnostic, Literal, Pattern, Signature, WRONG_SORT};

#[derive(clap::Args)]
#[command(next_help_heading = "View")]
pub(in crate::cli) struct ViewFlags {
    /// Answer as if this fact were asserted too; may be repeated
    #[arg(long, value_name = "FACT")]
    given: Vec<String>,
    /// Answer as if the facts that match this pattern did not exist; may be repeated
    #[arg(long, value_name = "PATTERN")]
    without: Vec<String>,
    /// Answer as just after this revision, with its facts, its rules and its time
    #[arg(long, value_name = "N")]
    at_revision: Option<u64>,
    /// Answer as at this time (RFC 3339, a date or milliseconds); in the future, if nobody writes
    #[arg(long, value_name = "TIME", value_parser = time::parse, allow_negative_numbers = true)]
    at: Option<i64>,
    /// In a cluster, let the node answer from its own state
    #[arg(long)]
    stale: bool,
}

impl ViewFlags {
    pub fn view(self) -> View {
        let Self { given: context, without, at_revision, at: at_time, stale: allow_stale } = self;
        View { context, without, at_revision, at_time, allow_stale }
    }
}

/// Parses the context of a question about files.
pub(in crate::cli) fn context_of(view: &View) -> Outcome<Vec<Literal>> {
    if view.at_revision.is_some() {
        return Err(Failure::new("files have no history; --at-revision asks a daemon"));
    }
    let invalid = |error: Diagnostic| Failure::new(format!("--given: {}", error.message));
    view.context.iter().map(|text| text.parse().map_err(invalid)).collect()
}

/// Prints the warnings that a daemon would give about a context, for a question about `asked`.
pub(in crate::cli) fn warn_of_context(engine: &Engine, context: &[Literal], asked: &Signature) {
    let given = BTreeSet::from_iter(context.iter().map(Signature::of));
    let mut warnings = engine.context_warnings(context);
    warnings.extend(given.iter().filter(|it| *it != asked).filter_map(|it| engine.hint(it)));
    warn(&warnings);
}

/// Creates a reader of files that leaves out the facts of `--without`.
pub(in crate::cli) fn reader_of<'a>(
    engine: &'a Engine,
    budget: Budget,
    view: &View,
) -> Outcome<Reader<'a>> {
    view.without.iter().try_fold(engine.reader(budget), |reader, text| {
        let invalid = |error: Diagnostic| Failure::new(format!("--without: {}", error.message));
        let pattern: Pattern = text.parse().map_err(invalid)?;
        warn(engine.hint(&Signature::of_pattern(&pattern)).as_slice());
        reader.without(text).map_err(Failure::new)
    })
}

/// The exit code of `--require` when a literal is not proved.
const NOT_PROVED: u8 = 4;

/// Ask a daemon for its verdicts on ground literals
///
/// The tags are +D (definitely proved), +d (defeasibly proved), ?d (undecided) and -d (unproved).
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ceteris check '(flies tweety)'")]
pub(in crate::cli) struct Check {
    /// Ground literals in SPL
    #[arg(required = true, value_name = "LITERAL")]
    literals: Vec<String>,
    /// Exit with 4 unless all are proved, and none depends on a tie, a missing value or a mistyped fact
    #[arg(long)]
    require: bool,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    view: ViewFlags,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Check {
    pub(super) fn run(self) -> Outcome {
        let view = self.view.view();
        let mut reply = self.connection.connect()?.check(&self.literals, &view)?;
        let warnings = mem::take(&mut reply.warnings);
        output::warn_of_reply(&warnings);
        let printed = self.output.print(
            |out| output::write_answers(out, &self.literals, &reply.answers),
            || output::json_with_answers(&reply, &self.literals),
        );
        // A rule that had no value, or that missed a mistyped fact, may be the one that would have denied.
        let is_doubtful = reply.inconclusive
            || warnings.iter().any(|it| match &*it.code {
                "no-value" => !view.context.is_empty(),
                code => code == "altered-text" || WRONG_SORT.contains(&code),
            });
        // A closed output counts as success, which must not hide this answer.
        match self.require && (is_doubtful || !reply.answers.iter().all(|it| it.proved)) {
            true => Err(Failure::Reported(NOT_PROVED)),
            false => printed,
        }
    }
}

/// List the conclusions that match a pattern
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  ceteris query '(reads alice ?doc)'\n  \
    ceteris query '(not (flies _))'")]
pub(in crate::cli) struct Query {
    /// A literal in SPL whose arguments may be ?variables or _ [default: everything]
    pattern: Option<String>,
    /// Also list undecided literals
    #[arg(long)]
    undecided: bool,
    /// How to print the result
    #[arg(long, env = "CETERIS_FORMAT", default_value = "text")]
    format: RowFormat,
    #[command(flatten)]
    view: ViewFlags,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Query {
    pub(super) fn run(self) -> Outcome {
        let Some(output) = self.format.unless_csv() else {
            if self.undecided {
                return Err(Failure::new(
                    "a row cannot say that it is undecided; use another format",
                ));
            }
            return tables::export(&self.connection.connect()?, self.pattern, self.view.view());
        };
        output.print_pages(
            "conclusions",
            self.connection.connect()?.query(self.pattern, self.undecided, self.view.view(), warn),
            |out, found| writeln!(out, "{} {}", tag(found.verdict()), spl(&found.literal)),
        )
    }
}
