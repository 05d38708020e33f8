//! `ceteris reason`.

use std::io::{self, IsTerminal, Write};

use super::load::{Constraints, Inputs, Loaded};
use crate::cli::{Outcome, json, progress};
use crate::syntax::datalog::AtomPrinter;
use crate::syntax::{self, Language};
use crate::theory::{Literal, Verdict};

/// How many bytes are gathered for one write.
const CHUNK: usize = 1 << 16;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// A tag and a literal on each line
    Spl,
    /// An atom on each line, with a tag only if it is not proved
    Datalog,
    /// One JSON object
    Json,
}

#[derive(clap::Args)]
#[command(after_help = "Tags: +D is definitely proved, +d defeasibly proved, ?d undecided.")]
pub(in crate::cli) struct Arguments {
    /// Also print what is not definite (-D) and not proved (-d)
    #[arg(long)]
    all: bool,
    /// How to print conclusions [default: datalog if every file is Datalog, else spl]
    #[arg(long)]
    format: Option<Format>,
    #[command(flatten)]
    inputs: Inputs,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let loaded = self.inputs.load(Constraints::Enforce)?;
        let is_datalog = loaded.datalog_sources().count() == loaded.sources.len();
        let _line = (!io::stdout().is_terminal()).then(|| progress::show("printing"));
        match self.format.unwrap_or(if is_datalog { Format::Datalog } else { Format::Spl }) {
            Format::Spl => self.print_spl(&loaded)?,
            Format::Datalog => self.print_datalog(&loaded)?,
            Format::Json => self.print_json(&loaded)?,
        }
        Ok(io::stdout().flush()?)
    }

    fn print_spl(&self, loaded: &Loaded) -> io::Result<()> {
        self.print_each(loaded, |literal, verdict, out| {
            let tags: &[&str] = match (verdict, self.all) {
                (Verdict::Definite, _) => &["+D "],
                (Verdict::Defeasible, false) => &["+d "],
                (Verdict::Defeasible, true) => &["-D ", "+d "],
                (Verdict::Undecided, false) => &["?d "],
                (Verdict::Undecided, true) => &["-D ", "-d ", "?d "],
                (Verdict::Unproved, _) => &["-D ", "-d "],
            };
            for tag in tags {
                out.push_str(tag);
                syntax::write_literal(literal, out);
                out.push('\n');
            }
        })
    }

    fn print_datalog(&self, loaded: &Loaded) -> io::Result<()> {
        let dialect = loaded.datalog_sources().next().map_or(Language::Gringo, |first| first.0);
        let texts = loaded.datalog_sources().map(|(_, source)| source.text.as_str());
        let mut printer = AtomPrinter::new(dialect, texts);
        self.print_each(loaded, |literal, verdict, out| {
            out.push_str(match verdict {
                Verdict::Definite | Verdict::Defeasible => "",
                Verdict::Undecided => "?d ",
                Verdict::Unproved => "-d ",
            });
            printer.write(literal, out);
            out.push_str(".\n");
        })
    }

    fn print_json(&self, loaded: &Loaded) -> io::Result<()> {
        write!(io::stdout(), "{{\"conclusions\":[")?;
        let mut separator = "\n";
        self.print_each(loaded, |literal, verdict, out| {
            out.push_str(std::mem::replace(&mut separator, ",\n"));
            out.push_str(&json::conclusion(literal, verdict).to_string());
        })?;
        writeln!(io::stdout(), "\n]}}")
    }

    /// Prints whatever `append` makes of each literal that is asked for, in the order of literals.
    fn print_each(
        &self,
        loaded: &Loaded,
        mut append: impl FnMut(&Literal, Verdict, &mut String),
    ) -> io::Result<()> {
        let (mut out, mut chunk) = (io::stdout().lock(), String::with_capacity(2 * CHUNK));
        let mut outcome = Ok(());
        let visit = |literal: &Literal, verdict| {
            if outcome.is_ok() && loaded.shows(literal) {
                append(literal, verdict, &mut chunk);
                if chunk.len() >= CHUNK {
                    outcome = out.write_all(chunk.as_bytes());
                    chunk.clear();
                }
            }
        };
        match self.all {
            true => loaded.engine.for_each_literal(visit),
            false => loaded.engine.for_each_conclusion(visit),
        }
        outcome.and_then(|()| out.write_all(chunk.as_bytes()))
    }
}
