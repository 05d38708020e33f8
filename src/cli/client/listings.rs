//! The commands that describe a daemon and its contents: `ceteris theories`, `get-theory`,
//! `decisions`, `predicates`, `facts`, `instances` and `status`.

use std::io::{self, IsTerminal, Write};

use serde_json::Value;

use super::connection::ConnectionFlags;
use super::output::{Out, Output, tag};
use crate::cli::Outcome;
use crate::grpc::client::Page;
use crate::grpc::{json, proto};
use crate::postgres::Lsn;
use crate::present::time;
use crate::theory::{Diagnostic, Printable, Term};

/// List a daemon's theories and watched files, with their errors and warnings
#[derive(clap::Args)]
pub(in crate::cli) struct Theories {
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Theories {
    pub(super) fn run(self) -> Outcome {
        self.output.print_pages("theories", self.connection.connect()?.theories(), write_theory)
    }
}

fn write_theory(out: &mut Out, theory: &proto::Theory) -> io::Result<()> {
    let kind = if theory.from_file { "file" } else { "theory" };
    let state = match (theory.revision, theory.errors.is_empty()) {
        (0, _) => "not loaded".to_owned(),
        (revision, true) => format!("in force since revision {revision}"),
        (revision, false) => format!("in error; the version of revision {revision} is in force"),
    };
    writeln!(out, "{}: {kind}, {state}", Printable(&theory.name))?;
    theory
        .errors
        .iter()
        .chain(&theory.warnings)
        .try_for_each(|note| writeln!(out, "  {}", Diagnostic::from(note.clone())))
}

/// List a daemon's decisions; as JSON, with the schemas of their documents
#[derive(clap::Args)]
pub(in crate::cli) struct Decisions {
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Decisions {
    pub(super) fn run(self) -> Outcome {
        let reply = self.connection.connect()?.call(&proto::ListDecisionsRequest::default())?;
        let write = |out: &mut Out, it: &proto::Decision| {
            writeln!(out, "{}: {}:{}", Printable(&it.name), Printable(&it.source), it.line)
        };
        self.output.print(
            |out| reply.decisions.iter().try_for_each(|it| write(out, it)),
            || json::to_json(&reply),
        )
    }
}

/// Print the text of a theory as it is in force, or as it was
#[derive(clap::Args)]
pub(in crate::cli) struct GetTheory {
    /// The theory's name, as `ceteris theories` lists it
    name: String,
    /// Print the text that was in force just after this revision
    #[arg(long, value_name = "N")]
    at_revision: Option<u64>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl GetTheory {
    pub(super) fn run(self) -> Outcome {
        let (theory, text) = self.connection.connect()?.theory(self.name, self.at_revision)?;
        self.output.print(
            |out| {
                if !theory.errors.is_empty() {
                    eprintln!("warning: the file has errors now; this is its last good version");
                }
                write_text(out, &text)
            },
            || {
                json::to_json(&proto::GetTheoryResponse {
                    theory: Some(theory.clone()),
                    text: text.clone(),
                })
            },
        )
    }
}

/// A file or a pipe gets the exact text. For a terminal, control characters are escaped.
pub(super) fn write_text(out: &mut Out, text: &str) -> io::Result<()> {
    if !out.get_ref().is_terminal() {
        return out.write_all(text.as_bytes());
    }
    text.lines().try_for_each(|line| writeln!(out, "{}", Printable(&line.replace('\t', "    "))))
}

/// List the predicates that have conclusions, with their arities and counts
#[derive(clap::Args)]
pub(in crate::cli) struct Predicates {
    /// List the on-demand predicates instead, whose conclusions are not stored
    #[arg(long)]
    on_demand: bool,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Predicates {
    pub(super) fn run(self) -> Outcome {
        let client = self.connection.connect()?;
        if !self.on_demand {
            return self.output.print_pages("predicates", client.predicates(), write_predicate);
        }
        let request =
            proto::ListPredicatesRequest { include_on_demand: true, ..Default::default() };
        let proto::ListPredicatesResponse { revision, on_demand, .. } = client.call(&request)?;
        let page = Page { revision: Some(revision), items: on_demand };
        self.output.print_pages("on_demand", [Ok(page)].into_iter(), |out, it| {
            let remark = if it.depends_on_input { ": depends on an input" } else { "" };
            writeln!(out, "{}/{}{remark}", Term::symbol(&it.name), it.arity)
        })
    }
}

fn write_predicate(out: &mut Out, predicate: &proto::Predicate) -> io::Result<()> {
    let proto::Predicate { name, arity, proved, proved_negated, undecided } = predicate;
    let name = Term::symbol(name);
    writeln!(
        out,
        "{name}/{arity}: {proved} proved, {proved_negated} negated, {undecided} undecided"
    )
}

/// List the asserted facts, with the times at which they start and expire
#[derive(clap::Args)]
pub(in crate::cli) struct Facts {
    /// List only the facts that match one of these patterns
    #[arg(value_name = "PATTERN")]
    patterns: Vec<String>,
    /// List only the facts that have not started yet
    #[arg(long)]
    scheduled: bool,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Facts {
    pub(super) fn run(self) -> Outcome {
        let request = proto::ListFactsRequest {
            patterns: self.patterns.iter().map(proto::Literal::from_text).collect(),
            only_scheduled: self.scheduled,
            ..Default::default()
        };
        self.output.print_pages("facts", self.connection.connect()?.facts(request), write_fact)
    }
}

fn write_fact(out: &mut Out, fact: &proto::AssertedFact) -> io::Result<()> {
    write!(out, "{}", Printable(fact.literal.as_ref().map_or("", |it| &it.text)))?;
    for (verb, bound) in [("starts", fact.starts_at), ("expires", fact.expires_at)] {
        bound.map_or(Ok(()), |bound| write!(out, " ; {verb} {}", time::text(bound)))?;
    }
    writeln!(out)
}

/// List the current ground instances of a rule, with the verdict on each head
#[derive(clap::Args)]
pub(in crate::cli) struct Instances {
    /// LABEL or THEORY#LABEL; an unlabelled rule goes by THEORY#@LINE:COLUMN
    rule: String,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Instances {
    pub(super) fn run(self) -> Outcome {
        let client = self.connection.connect()?;
        self.output.print_pages("instances", client.instances(self.rule), write_instance)
    }
}

fn write_instance(out: &mut Out, instance: &proto::Instance) -> io::Result<()> {
    match &instance.head {
        Some(head) => writeln!(out, "{} ; {}", instance.text, tag(head.verdict())),
        None => writeln!(out, "{}", instance.text),
    }
}

/// The fields that `status` shows, in the order of its text output.
const STATUS_FIELDS: [&str; 18] = [
    "version",
    "revision",
    "history_id",
    "oldest_resumable_revision",
    "facts",
    "rules",
    "ground_rules",
    "conclusions",
    "mode",
    "negation",
    "chase_depth",
    "engine_ready",
    "watchers",
    "memory_bytes",
    "max_memory_bytes",
    "files_in_error",
    "folder_problem",
    "clock_problem",
];

/// Show a daemon's revision, sizes and health
#[derive(clap::Args)]
pub(in crate::cli) struct Status {
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Status {
    pub(super) fn run(self) -> Outcome {
        let status = self.connection.connect()?.status()?;
        let all = json::to_json(&status);
        let fields = STATUS_FIELDS.map(|name| (name, all[name].clone()));
        self.output.print(
            |out| {
                fields.iter().try_for_each(|(name, value)| match value {
                    Value::Null => Ok(()),
                    Value::String(text) => writeln!(out, "{name:26} {}", Printable(text)),
                    _ => writeln!(out, "{name:26} {value}"),
                })?;
                status.postgres_followers.iter().try_for_each(|it| write_follower(out, it))?;
                status.cluster.iter().try_for_each(|cluster| write_cluster(out, cluster))
            },
            || {
                fields
                    .iter()
                    .cloned()
                    .chain(["cluster", "postgres_followers"].map(|name| (name, all[name].clone())))
                    .collect()
            },
        )
    }
}

fn write_follower(out: &mut impl Write, follower: &proto::PostgresFollower) -> io::Result<()> {
    let (name, lag) = (&follower.name, follower.lag_milliseconds as f64 / 1000.0);
    let state = format!("{name}: position {}, lag {lag:.1} s", Lsn(follower.position));
    match follower.problem.as_str() {
        "" => writeln!(out, "{:26} {state}", "postgres_follower"),
        problem => writeln!(out, "{:26} {state}, {}", "postgres_follower", Printable(problem)),
    }
}

fn write_cluster(out: &mut impl Write, cluster: &proto::Cluster) -> io::Result<()> {
    writeln!(out, "{:26} {}", "cluster", Printable(&cluster.name))?;
    if !cluster.problem.is_empty() {
        writeln!(out, "{:26} {}", "cluster_problem", Printable(&cluster.problem))?;
    }
    cluster.nodes.iter().try_for_each(|node| {
        let (name, revision, lag) = (Printable(&node.name), node.revision, node.lag);
        let folder = if node.follows_folder { ", follows the folder" } else { "" };
        writeln!(out, "{:26} {name}: revision {revision}, lag {lag}{folder}", "node")
    })
}
