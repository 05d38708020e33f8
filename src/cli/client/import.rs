//! `ceteris import`.

use std::path::PathBuf;

use super::connection::ConnectionFlags;
use super::output::Output;
use super::write_flags::{HistoryFlags, LifetimeFlags};
use super::{input, tables};
use crate::cli::table_flags::TableFlags;
use crate::cli::{Failure, Outcome, progress};
use crate::daemon::fact_warnings;
use crate::grpc::client::{Client, Edit};
use crate::grpc::proto::Commit;
use crate::syntax::{self, ParseOptions};
use crate::theory::{Diagnostic, Fact, Literal, Position, Term, Theory, Warnings};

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
    /// Read tables (CSV, TSV, JSON, JSON lines or workbooks) instead, whose rows are facts of this predicate
    #[arg(long, value_name = "PREDICATE", conflicts_with_all = ["lines", "starts", "expires"], value_parser = clap::builder::NonEmptyStringValueParser::new())]
    into: Option<String>,
    /// Take out the rows of earlier imports into the predicate
    #[arg(long, requires = "into")]
    replace: bool,
    /// Make the facts in a file's `claims` the theory claims:FILE, which keeps who claimed them,
    /// and assert only the others
    #[arg(long, conflicts_with_all = ["lines", "into", "starts", "expires"])]
    keep_claims: bool,
    #[command(flatten)]
    lifetime: LifetimeFlags,
    #[command(flatten)]
    history: HistoryFlags,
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
        let mut edit = self.lifetime.add_to(self.history.add_to(Edit::default()));
        if let Some(predicate) = &self.into {
            let (files, conventions) = ((&self.files[..], self.replace), self.tables.conventions());
            let warnings = tables::add_to(&mut edit, &client, predicate, files, conventions)?;
            return self.output.print_commit(&send(&client, Vec::new(), edit, warnings)?);
        }
        let (mut facts, mut warnings) = (Vec::new(), Vec::new());
        for path in &self.files {
            let text = input::read_text(path)?;
            let name = path.display().to_string();
            let outcome = progress::during("reading", || match self.lines {
                true => read_lines(&name, &text, &mut facts),
                false => {
                    read_facts(&name, &text, &mut facts, self.keep_claims.then_some(&mut edit))
                }
            });
            warnings.extend(outcome.map_err(|errors| {
                match syntax::table::predicate_of(&name) {
                    Some(_) if !self.lines => {
                        Failure::new(format!("{name} is a table, so it needs --into PREDICATE"))
                    }
                    _ => input::refuse(&errors, Some(&text)),
                }
            })?);
        }
        self.output.print_commit(&send(&client, facts, edit, warnings)?)
    }
}

/// The commit has these warnings of the files too.
fn send(
    client: &Client,
    facts: Vec<Literal>,
    edit: Edit,
    warnings: Vec<Diagnostic>,
) -> Outcome<Commit> {
    let bar = progress::show("{msg} {bar:30} {percent}%");
    bar.set_length(100);
    let shown = bar.clone();
    let commit = client.import(facts, edit, move |share| {
        shown.set_position((share * 100.0) as u64);
        shown.set_message(if share < 1.0 { "sending" } else { "sent; reasoning" });
    });
    bar.finish_and_clear();
    let mut commit = commit?;
    commit.warnings.splice(..0, warnings.iter().map(Into::into));
    Ok(commit)
}

/// The warnings of a file that reads, or else its errors.
type Reading = Result<Vec<Diagnostic>, Vec<Diagnostic>>;

/// The claimed facts go into `claims` as a theory, if that is given.
fn read_facts(
    name: &str,
    text: &str,
    facts: &mut Vec<Literal>,
    claims: Option<&mut Edit>,
) -> Reading {
    let mut theory = syntax::parse(name, text, ParseOptions::default())?;
    let rules = theory.rules.iter().map(|rule| rule.origin.position);
    if let Some(position) = rules.chain(theory.priorities.iter().map(|pair| pair.position)).min() {
        let error = Diagnostic::error("not-a-fact", "only facts can be imported");
        return Err(vec![error.at(name, position).with_hint("send rules with `ceteris put`")]);
    }
    let mut warnings = theory.warnings().to_vec();
    if let Some(edit) = claims {
        edit.put.extend(take_claims(&mut theory).map(|text| (format!("claims:{name}"), text)));
    } else if let Some(claimed) = theory.facts.iter().find(|fact| fact.origin.claimant.is_some()) {
        let message =
            "the facts in `claims` are asserted, but explanations will not say who claimed them";
        let warning =
            Diagnostic::warning("claimant-dropped", message).at(name, claimed.origin.position);
        warnings.push(warning.with_hint("only a theory keeps that: add --keep-claims"));
    }
    facts.extend(theory.facts.into_iter().map(|fact| fact.literal));
    Ok(warnings)
}

/// Takes the claimed facts out of a theory, and gives them as SPL, each on its own line of the file.
fn take_claims(theory: &mut Theory) -> Option<String> {
    let (mut text, mut line) = (String::new(), 1);
    theory.facts.retain(|Fact { literal, origin }| {
        let Some(claimant) = origin.claimant else { return true };
        text.extend((line..origin.position.line).map(|_| '\n'));
        line = line.max(origin.position.line);
        let claimant = Term::Symbol(theory.claimants[claimant as usize].clone());
        text += &format!("(claims {claimant} (given {literal}))");
        false
    });
    (!text.is_empty()).then(|| text + "\n")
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
