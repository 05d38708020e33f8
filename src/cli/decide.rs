//! `ceteris decide`, against a daemon or on files.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde_json::value::RawValue;

use super::client::{ConnectionFlags, ViewFlags, context_of, read_text, reader_of};
use super::engine_flags::EngineFlags;
use super::offline::Inputs;
use super::prove::WantFlags;
use super::{Failure, Outcome, render};
use crate::daemon::Error;
use crate::engine::explain::Reason;
use crate::grpc::client::{ClientError, View};
use crate::grpc::{Wire, proto};
use crate::present::plain;
use crate::sources::{NamedTable, Validation};

/// Evaluate a decision for a JSON document, and print the answer
///
/// Asks a daemon, or reads the theory files if there are any. The reasoning flags apply only to
/// files, and the connection flags only to a daemon.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  ceteris decide quote order.json
  ceteris decide quote order.json pricing.spl --format plain
  ceteris decide quote order.json pricing.spl --want ships-free=true --vary lines.quantity")]
pub(super) struct Arguments {
    /// The name of the decision
    decision: String,
    /// The input document, or - for standard input
    #[arg(value_name = "INPUT.json", value_hint = clap::ValueHint::FilePath)]
    input: PathBuf,
    /// Theory files (.spl, .vada, .lp), tables named after their predicates, or folders of them
    #[arg(value_name = "THEORY", value_hint = clap::ValueHint::AnyPath)]
    files: Vec<PathBuf>,
    /// A table whose rows are facts of PREDICATE; may be repeated
    #[arg(long = "table", value_name = "PREDICATE=FILE")]
    tables: Vec<NamedTable>,
    /// Also list the rules that determined each output
    #[arg(long)]
    reasons: bool,
    /// How to print the answer
    #[arg(long, value_enum, default_value_t = Format::Json, conflicts_with = "want")]
    format: Format,
    #[command(flatten)]
    want: WantFlags,
    #[command(flatten)]
    flags: EngineFlags,
    #[command(flatten)]
    view: ViewFlags,
    #[command(flatten)]
    connection: ConnectionFlags,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    /// The reply of the HTTP route
    Json,
    /// Each output, with its reasons as sentences
    Plain,
}

impl Arguments {
    pub fn run(self) -> Outcome {
        let Self { decision, input, files, tables, reasons, format, want, flags, view, connection } =
            self;
        let reasons = reasons || format == Format::Plain;
        if files.iter().chain([&input]).filter(|it| *it == Path::new("-")).count() > 1 {
            return Err(Failure::new("standard input can be read only once"));
        }
        let (input, view) = (read_text(&input)?, view.view());
        if want.is_set() {
            if files.is_empty() || !view.context.is_empty() || view.at_revision.is_some() {
                return Err(Failure::new(
                    "--want needs theory files, and takes neither --given nor --at-revision",
                ));
            }
            return want.run(&Inputs { files, tables, at: view.at_time, flags }, &decision, &input);
        }
        let reply = if files.is_empty() && tables.is_empty() {
            let client = connection.connect()?;
            client.check_without_support(&view)?;
            client.call(&proto::DecideRequest {
                decision,
                input,
                reasons,
                context: view.context.iter().map(proto::Literal::from_text).collect(),
                without: view.without.iter().map(proto::Literal::from_text).collect(),
                at_revision: view.at_revision,
                at_time: view.at_time,
                allow_stale: view.allow_stale,
            })?
        } else {
            let inputs = Inputs { files, tables, at: view.at_time, flags };
            from_files(&inputs, (&decision, &input), &view, reasons)?
        };
        match format {
            Format::Json => Ok(io::stdout().write_all(reply.to_json_text(reasons).as_bytes())?),
            Format::Plain => Ok(write_plain(&mut io::stdout(), reply)?),
        }
    }
}

fn write_plain(out: &mut impl Write, reply: proto::DecideResponse) -> io::Result<()> {
    let outputs: BTreeMap<String, &RawValue> = serde_json::from_str(&reply.output)?;
    let reasons = Vec::from_iter(reply.reasons.into_iter().filter_map(Reason::decode));
    for (name, value) in outputs {
        writeln!(out, "{name}: {value}")?;
        plain::write_reasons(out, reasons.iter().filter(|it| it.output == name), None)?;
    }
    Ok(())
}

/// Files have no revisions, so the reply has revision 0.
fn from_files(
    inputs: &Inputs,
    (decision, input): (&str, &str),
    view: &View,
    with_reasons: bool,
) -> Outcome<proto::DecideResponse> {
    let context = context_of(view)?;
    let loaded = inputs.load(Validation::Constraints)?;
    let reader = reader_of(&loaded.engine, inputs.flags.budget(), view)?;
    let decided = match with_reasons {
        true => reader.decide_with_reasons(decision, input, &context),
        false => reader.decide(decision, input, &context),
    };
    let decided = decided.map_err(|refusal| {
        render::print_loaded(&refusal.diagnostics, loaded);
        // The name of the cause is the one that a daemon would give.
        let reason = ClientError::from(tonic::Status::from(Error::from(refusal))).reason;
        Failure::new(format!("the decision has no answer [{}]", reason.unwrap_or_default()))
    })?;
    Ok(proto::DecideResponse::new(0, decided))
}
