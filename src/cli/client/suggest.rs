//! `ceteris suggest`, against a daemon or on files.

use std::io::Write;
use std::path::PathBuf;

use super::connection::ConnectionFlags;
use super::output::{self, Output};
use super::questions::{ViewFlags, context_of, reader_of, warn_of_context};
use crate::cli::engine_flags::EngineFlags;
use crate::cli::offline::Inputs;
use crate::cli::{Failure, Outcome};
use crate::grpc::{json, proto};
use crate::sources::{NamedTable, Validation};
use crate::theory::{Literal, Printable, Signature};

/// Find the smallest changes of facts that would prove a literal, or end its proof
///
/// Asks a daemon, or reads the theory files if there are any. The reasoning flags apply only to
/// files, and the connection flags only to a daemon.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ceteris suggest '(reads gus handbook)' --change member")]
pub(in crate::cli) struct Arguments {
    /// A ground literal in SPL
    literal: String,
    /// Theory files (.spl, .vada, .lp), tables named after their predicates, or folders of them
    #[arg(value_name = "THEORY", value_hint = clap::ValueHint::AnyPath)]
    files: Vec<PathBuf>,
    /// A table whose rows are facts of PREDICATE; may be repeated
    #[arg(long = "table", value_name = "PREDICATE=FILE")]
    tables: Vec<NamedTable>,
    /// Change only the facts of this predicate; may be repeated [default: those without rules]
    #[arg(long = "change", value_name = "PREDICATE")]
    predicates: Vec<String>,
    /// The most facts that one suggestion adds and removes
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    max_changes: u32,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    flags: EngineFlags,
    #[command(flatten)]
    view: ViewFlags,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let Self {
            literal,
            files,
            tables,
            predicates,
            max_changes,
            output,
            flags,
            view,
            connection,
        } = self;
        let view = view.view();
        let reply = if files.is_empty() && tables.is_empty() {
            let literals = |texts: &[String]| texts.iter().map(proto::Literal::from_text).collect();
            connection.connect()?.call(&proto::SuggestRequest {
                literal: Some(proto::Literal::from_text(literal)),
                predicates,
                max_changes,
                context: literals(&view.context),
                without: literals(&view.without),
                at_revision: view.at_revision,
                at_time: view.at_time,
                allow_stale: view.allow_stale,
            })?
        } else {
            let context = context_of(&view)?;
            let literal = (literal.parse::<Literal>())
                .map_err(|it| Failure::new(format!("{literal}: {}", it.message)))?;
            let inputs = Inputs { files, tables, at: view.at_time, flags };
            let engine = &inputs.load(Validation::Constraints)?.engine;
            output::warn(engine.hint(&Signature::of(&literal)).as_slice());
            warn_of_context(engine, &context, &Signature::of(&literal));
            let predicates = Vec::from_iter(predicates.iter().map(String::as_str));
            let found = reader_of(engine, inputs.flags.budget(), &view)?
                .suggest(&literal, &predicates, max_changes as usize, &context)
                .map_err(Failure::new)?;
            proto::SuggestResponse::new(0, &found)
        };
        let as_text = |out: &mut output::Out| {
            output::warn_of_reply(&reply.warnings);
            for it in &reply.suggestions {
                let edits = it.add.iter().map(|it| ("add", it));
                let edits = edits.chain(it.remove.iter().map(|it| ("remove", it)));
                let edits = edits.map(|(verb, fact)| format!("{verb} {}", Printable(&fact.text)));
                let mark = if it.inconclusive { " [inconclusive]" } else { "" };
                writeln!(out, "{}{mark}", Vec::from_iter(edits).join(", "))?;
            }
            out.flush()?;
            if !reply.complete {
                eprintln!(
                    "a limit cut the search short, so there may be other suggestions; narrow it with --change or --max-changes"
                );
            } else if reply.suggestions.is_empty() {
                eprintln!("no suggestion with --max-changes {max_changes}");
            }
            Ok(())
        };
        output.print(as_text, || json::to_json(&reply))
    }
}
