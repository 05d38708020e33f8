//! `ceteris reason`.

use std::collections::BTreeSet;
use std::io::{self, IsTerminal, Write};

use super::inputs::Inputs;
use super::selection::Selection;
use crate::cli::tables::Export;
use crate::cli::{Failure, Outcome, json, progress, render};
use crate::engine::LineFormat;
use crate::sources::{LoadedSources, Validation};
use crate::syntax::datalog::AtomPrinter;
use crate::syntax::{self, Language};
use crate::theory::{Diagnostic, Literal, Severity, Symbol, Term, Verdict};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// A tag and a literal on each line
    Spl,
    /// An atom on each line, with a tag only if it is not proved
    Datalog,
    /// One JSON object
    Json,
    /// A header, and a row for each proved literal of one predicate
    Csv,
}

#[derive(clap::Args)]
#[command(after_help = "Tags: +D is definitely proved, +d defeasibly proved, ?d undecided.")]
pub(in crate::cli) struct Arguments {
    /// Also print what is not definite (-D) and not proved (-d)
    #[arg(long)]
    all: bool,
    /// Print only this predicate, whatever @output and #show select
    #[arg(long, value_name = "PREDICATE")]
    only: Option<String>,
    /// Refuse facts that do not fit their declaration, and tables or an --only that no theory mentions
    #[arg(long, env = "CETERIS_STRICT_INPUT", value_parser = clap::builder::BoolishValueParser::new())]
    strict: bool,
    /// How to print conclusions [default: datalog if every file is Datalog, else spl]
    #[arg(long)]
    format: Option<Format>,
    #[command(flatten)]
    inputs: Inputs,
}

impl Arguments {
    pub(super) fn run(mut self) -> Outcome {
        self.inputs.flags.expects_updates = false;
        let validation = if self.strict { Validation::Strict } else { Validation::Constraints };
        let loaded = self.inputs.load(validation)?;
        let only = self.only.as_deref().map(Symbol::new);
        if only.as_ref().is_none_or(|name| loaded.engine.on_demand_names().may_contain(name)) {
            self.inputs.materialize(loaded)?;
        }
        let loaded = &*loaded;
        let unknown = only.as_ref().and_then(|it| loaded.engine.unknown_name(it));
        if self.strict && unknown.is_some() {
            render::print_loaded(unknown.as_slice(), loaded);
            return Err(Failure::Reported(1));
        }
        let warnings: Vec<_> = (unknown.into_iter().chain(loaded.unknown_outputs()))
            .map(|it| Diagnostic { severity: Severity::Warning, ..it })
            .collect();
        render::print_loaded(&warnings, loaded);
        let selection = &Selection::new(loaded, only.as_ref(), self.all)?;
        let is_datalog = loaded.datalog_files().count() == loaded.theory_files.len().max(1);
        let _line = (!io::stdout().is_terminal()).then(|| progress::show("printing"));
        match self.format.unwrap_or(if is_datalog { Format::Datalog } else { Format::Spl }) {
            Format::Spl => {
                selection.write(io::stdout().lock(), &SplLines { with_unproved: self.all })?
            }
            Format::Datalog => self.print_datalog(loaded, selection)?,
            Format::Json => self.print_json(selection)?,
            Format::Csv => print_csv(loaded, selection, only.as_ref())?,
        }
        Ok(io::stdout().flush()?)
    }

    fn print_datalog(&self, loaded: &LoadedSources, selection: &Selection<'_>) -> io::Result<()> {
        let dialect = loaded.datalog_files().next().map_or(Language::Gringo, |first| first.0);
        let texts = loaded.datalog_files().map(|(_, source)| source.text.as_str());
        let mut printer = AtomPrinter::new(dialect, texts);
        if !loaded.engine.may_have_nulls() {
            return selection.write(io::stdout().lock(), &DatalogLines(printer));
        }
        // Nulls are numbered in the order in which they are printed.
        selection.write_in_order(io::stdout().lock(), |literal, verdict, out| {
            datalog_line(verdict, out, |out| printer.write(literal, out));
        })
    }

    fn print_json(&self, selection: &Selection<'_>) -> io::Result<()> {
        write!(io::stdout(), "{{\"conclusions\":[")?;
        let mut separator = "\n";
        selection.write_in_order(io::stdout().lock(), |literal, verdict, out| {
            out.push_str(std::mem::replace(&mut separator, ",\n"));
            out.push_str(&json::to_text(&json::conclusion(literal, verdict)));
        })?;
        writeln!(io::stdout(), "\n]}}")
    }
}

struct SplLines {
    /// Whether a literal gets a line for each of its tags, as `--all` asks.
    with_unproved: bool,
}

impl LineFormat for SplLines {
    fn write_line(
        &self,
        (literal, verdict): (&Literal, Verdict),
        out: &mut String,
        mut argument: impl FnMut(&Term, &mut String),
    ) {
        let tags: &[&str] = match (verdict, self.with_unproved) {
            (Verdict::Definite, _) => &["+D "],
            (Verdict::Defeasible, false) => &["+d "],
            (Verdict::Defeasible, true) => &["-D ", "+d "],
            (Verdict::Undecided, false) => &["?d "],
            (Verdict::Undecided, true) => &["-D ", "-d ", "?d "],
            (Verdict::Unproved, _) => &["-D ", "-d "],
        };
        for tag in tags {
            out.push_str(tag);
            syntax::write_literal_with(literal, out, &mut argument);
            out.push('\n');
        }
    }

    fn write_argument(&self, term: &Term, out: &mut String) {
        syntax::write_term(term, out);
    }
}

/// Atoms without nulls.
struct DatalogLines(AtomPrinter);

impl LineFormat for DatalogLines {
    fn write_line(
        &self,
        (literal, verdict): (&Literal, Verdict),
        out: &mut String,
        argument: impl FnMut(&Term, &mut String),
    ) {
        datalog_line(verdict, out, |out| self.0.write_with(literal, out, argument));
    }

    fn write_argument(&self, term: &Term, out: &mut String) {
        self.0.write_term(term, out);
    }
}

fn datalog_line(verdict: Verdict, out: &mut String, write_atom: impl FnOnce(&mut String)) {
    out.push_str(match verdict {
        Verdict::Definite | Verdict::Defeasible => "",
        Verdict::Undecided => "?d ",
        Verdict::Unproved => "-d ",
    });
    write_atom(out);
    out.push_str(".\n");
}

fn is_row(literal: &Literal, verdict: Verdict) -> bool {
    verdict.is_proved() && !literal.negated
}

fn print_csv(loaded: &LoadedSources, selection: &Selection<'_>, only: Option<&Symbol>) -> Outcome {
    /// How many predicates an error lists.
    const MAX_LISTED: usize = 12;
    let (mut predicates, mut left_out) = (BTreeSet::new(), 0_u64);
    selection.for_each(|literal, verdict| match is_row(literal, verdict) {
        true => drop(predicates.insert((literal.predicate.clone(), literal.arguments.len()))),
        false => left_out += 1,
    });
    if predicates.len() > 1 {
        let listed = predicates
            .iter()
            .take(MAX_LISTED)
            .map(|(name, arity)| format!("{}/{arity}", name.as_str()));
        let (count, listed) = (predicates.len(), listed.collect::<Vec<_>>().join(", "));
        return Err(Failure::new(format!(
            "a table holds one predicate, and the conclusions have {count}: {listed}; choose with --only NAME"
        )));
    }
    if left_out > 0 {
        let message = format!("negated or undecided conclusions are no rows: {left_out} left out");
        render::print(&[Diagnostic::warning("not-a-row", message)], |_| None);
    }
    let declared = || only.and_then(|name| Some((name.clone(), loaded.schemas.arity(name)?)));
    let Some((predicate, arity)) = predicates.pop_first().or_else(declared) else { return Ok(()) };
    let (mut export, mut outcome) = (Export::start(&loaded.schemas, &predicate, arity)?, Ok(()));
    selection.for_each(|literal, verdict| {
        if outcome.is_ok() && is_row(literal, verdict) {
            outcome = export.write(literal);
        }
    });
    outcome.and_then(|()| export.finish())
}
