//! `ceteris explain`, against a daemon or on files.

mod json;
mod question;

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::PathBuf;

use super::client::{ConnectionFlags, ViewFlags, context_of, reader_of, warn, warn_of_context};
use super::engine_flags::EngineFlags;
use super::offline::Inputs;
use super::{Failure, Outcome};
use crate::engine::explain::{ExplainTarget, Explanation, Options};
use crate::engine::{Budget, Engine};
use crate::grpc::client::View;
use crate::present::picture::Picture;
use crate::present::{dot, plain, tree};
use crate::sources::{NamedTable, Validation};

use question::Question;

/// An offline explanation need not fit in a reply, so its limits grow with `--max-literals`.
const BYTES_PER_LITERAL: usize = 4096;
const WORK_PER_LITERAL: u64 = 4096;
/// In fewer columns, the margin of the tree would leave no room for text.
const LEAST_WIDTH: u16 = 20;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// A tree for people
    Text,
    /// Numbered sentences, for a reader who has not seen the rules
    Plain,
    /// One JSON object
    Json,
    /// A graph for Graphviz
    Dot,
    /// A picture, as the console shows it
    Svg,
}

/// Say why a literal is proved, or why not
///
/// Asks a daemon, or reads the files if there are any. The reasoning flags apply only to files, and
/// the connection flags only to a daemon.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  ceteris explain '(flies pingu)'
  ceteris explain '(flies pingu)' birds.spl --format plain
  ceteris explain '(flies pingu)' birds.spl --format svg > why.svg")]
pub(super) struct Arguments {
    /// A literal or a pattern in SPL, or a Datalog atom such as 'edge(a,b)'
    literal: String,
    /// Theory files (.spl, .vada, .lp), folders of them, or - for SPL on standard input
    #[arg(value_name = "FILE", value_hint = clap::ValueHint::AnyPath)]
    files: Vec<PathBuf>,
    /// A table whose rows are facts of PREDICATE; may be repeated
    #[arg(long = "table", value_name = "PREDICATE=FILE")]
    tables: Vec<NamedTable>,
    /// Show every fact and rule instance that supports the literal, not only one
    #[arg(long)]
    all_supports: bool,
    /// Show the whole tree, also on a terminal
    #[arg(long)]
    full: bool,
    /// Show only the deciding path, also in a pipe
    #[arg(long, conflicts_with_all = ["full", "all_supports"])]
    brief: bool,
    /// Wrap lines at this many columns [default: the width of the terminal]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(i64::from(LEAST_WIDTH)..))]
    width: Option<u16>,
    /// Explain at most this many literals, the nearest first
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..),
          default_value_t = Options::default().max_literals as u32)]
    max_literals: u32,
    /// How to print the explanation
    #[arg(long, env = "CETERIS_FORMAT", default_value = "text")]
    format: Format,
    #[command(flatten)]
    flags: EngineFlags,
    #[command(flatten)]
    view: ViewFlags,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Arguments {
    pub fn run(self) -> Outcome {
        let question = Question::read(&self.literal)?;
        let (all_supports, max_literals) = (self.all_supports, self.max_literals as usize);
        let mut options = Options { all_supports, max_literals, ..Options::default() };
        let (layout, view) = (self.layout(), self.view.view());
        let (revision, explanation) = if self.files.is_empty() && self.tables.is_empty() {
            let reply =
                self.connection.connect()?.explain(question.asked(), options, &view, warn)?;
            (Some(reply.0), reply.1)
        } else {
            let inputs = Inputs {
                files: self.files,
                tables: self.tables,
                at: view.at_time,
                flags: self.flags,
            };
            // Constraints are not enforced, so that the user can ask why one is violated.
            let loaded = inputs.load(Validation::None)?;
            options.max_bytes += max_literals * BYTES_PER_LITERAL;
            options.max_work += max_literals as u64 * WORK_PER_LITERAL;
            let (asked, limits) =
                (question.resolve_nulls(loaded)?, (options, inputs.flags.budget()));
            (None, from_files(&loaded.engine, &asked, limits, &view)?)
        };
        let mut out = BufWriter::new(io::stdout().lock());
        match self.format {
            Format::Text => tree::write_with(&mut out, &explanation, layout)?,
            Format::Plain => plain::write(&mut out, &explanation, layout.width)?,
            Format::Json => json::write(&mut out, &explanation, revision)?,
            Format::Dot => dot::write(&mut out, &explanation)?,
            Format::Svg => write!(out, "{}", Picture::of_explanation(&explanation).to_file())?,
        }
        Ok(out.flush()?)
    }

    /// A terminal gets the deciding path, wrapped. A pipe gets everything, on whole lines.
    fn layout(&self) -> tree::Layout {
        let is_whole = self.full || self.all_supports || !io::stdout().is_terminal();
        let terminal =
            terminal_size::terminal_size_of(io::stdout()).map(|it| it.0.0.max(LEAST_WIDTH));
        let width = self.width.or(terminal).map(usize::from);
        tree::Layout { is_brief: self.brief || !is_whole, width }
    }
}

fn from_files(
    engine: &Engine,
    asked: &ExplainTarget,
    (options, budget): (Options, Budget),
    view: &View,
) -> Outcome<Explanation> {
    let context = context_of(view)?;
    warn_of_context(engine, &context, &asked.signature());
    let explanation = match context.is_empty()
        && view.without.is_empty()
        && !engine.is_on_demand(&asked.signature())
    {
        true => engine.answer_why(asked, options),
        false => reader_of(engine, budget, view)?
            .answer_why(asked, options, &context)
            .map_err(Failure::new)?,
    };
    if explanation.nodes[0].facts.is_empty() && explanation.nodes[0].steps.is_empty() {
        warn(engine.hint(&asked.signature()).as_slice());
    }
    Ok(explanation)
}
