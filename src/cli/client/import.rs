//! `ceteris import`.

use std::path::PathBuf;

use super::connection::ConnectionFlags;
use super::output::Output;
use super::{input, tables};
use crate::cli::table_flags::TableFlags;
use crate::cli::{Failure, Outcome, progress};
use crate::daemon::fact_warnings;
use crate::syntax::{self, ParseOptions};
use crate::theory::{Diagnostic, Literal, Position, Warnings};

/// Assert all the facts of some files as one revision, however many they are
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  ceteris import customers.spl orders.lp\n  \
    ceteris import --into order --replace orders.csv\n  \
    printf '(edge a b)\\n(edge b c)\\n' | ceteris import --lines -")]
pub(in crate::cli) struct Arguments {
    /// Theory files that hold only facts, or - for SPL on standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Read one bare literal a line instead, such as `(edge a b)`
    #[arg(long)]
    lines: bool,
    /// Read tables (CSV, TSV, JSON or JSON lines) instead, whose rows are facts of this predicate
    #[arg(long, value_name = "PREDICATE", conflicts_with = "lines", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    into: Option<String>,
    /// Take out the rows of earlier imports into the predicate
    #[arg(long, requires = "into")]
    replace: bool,
    #[command(flatten)]
    tables: TableFlags,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let client = self.connection.connect()?;
        if let Some(predicate) = &self.into {
            let conventions = self.tables.conventions();
            let commit =
                tables::import(&client, predicate, &self.files, self.replace, conventions)?;
            return self.output.print_commit(&commit);
        }
        let (mut facts, mut warnings) = (Vec::new(), Vec::new());
        for path in &self.files {
            let text = input::read_text(path)?;
            let read = if self.lines { read_lines } else { read_facts };
            let name = path.display().to_string();
            let outcome = progress::during("reading", || read(&name, &text, &mut facts));
            warnings.extend(outcome.map_err(|errors| {
                match syntax::table::predicate_of(&name) {
                    Some(_) if !self.lines => {
                        Failure::new(format!("{name} is a table, so it needs --into PREDICATE"))
                    }
                    _ => input::refuse(&errors, Some(&text)),
                }
            })?);
        }
        let bar = progress::show("{msg} {human_pos} of {human_len} facts").with_message("sent");
        bar.set_length(facts.len() as u64);
        let (counter, total) = (bar.clone(), facts.len());
        let commit = client.import((1..).zip(facts).map(move |(sent, fact)| {
            counter.inc(1);
            if sent == total {
                counter.set_message("reasoning over");
            }
            fact.to_string()
        }));
        bar.finish_and_clear();
        let mut commit = commit?;
        commit.warnings.splice(..0, warnings);
        self.output.print_commit(&commit)
    }
}

/// The warnings of a file that reads, or else its errors.
type Reading = Result<Vec<Diagnostic>, Vec<Diagnostic>>;

fn read_facts(name: &str, text: &str, facts: &mut Vec<Literal>) -> Reading {
    let theory = syntax::parse(name, text, ParseOptions::default())?;
    let rules = theory.rules.iter().map(|rule| rule.origin.position);
    if let Some(position) = rules.chain(theory.priorities.iter().map(|pair| pair.position)).min() {
        let error = Diagnostic::error("not-a-fact", "only facts can be imported");
        return Err(vec![error.at(name, position).with_hint("send rules with `ceteris put`")]);
    }
    let mut warnings = theory.warnings().to_vec();
    if let Some(claimed) = theory.facts.iter().find(|fact| fact.origin.claimant.is_some()) {
        let message =
            "the facts in `claims` are asserted, but explanations will not say who claimed them";
        let warning =
            Diagnostic::warning("claimant-dropped", message).at(name, claimed.origin.position);
        warnings
            .push(warning.with_hint("only a theory keeps that: send the file with `ceteris put`"));
    }
    facts.extend(theory.facts.into_iter().map(|fact| fact.literal));
    Ok(warnings)
}

fn read_lines(name: &str, text: &str, facts: &mut Vec<Literal>) -> Reading {
    let mut warnings = Warnings::default();
    for (line, text) in (1..).zip(text.lines()) {
        let placed = |diagnostic: Diagnostic| {
            let position = Position { line, column: diagnostic.position.column.max(1) };
            diagnostic.at(name, position)
        };
        if !text.trim().is_empty() && !text.trim_start().starts_with(';') {
            facts.push(text.parse().map_err(|error| vec![placed(error)])?);
            fact_warnings(text).into_iter().for_each(|warning| warnings.push(placed(warning)));
        }
    }
    Ok(warnings.into_vec())
}
