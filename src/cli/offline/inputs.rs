//! The arguments that name the files of an offline command.

use std::path::PathBuf;

use crate::cli::engine_flags::EngineFlags;
use crate::cli::{Failure, Outcome, progress, render, time};
use crate::daemon::system_time;
use crate::engine::{Change, Materialize};
use crate::present;
use crate::sources::{self, LoadedSources, NamedTable, SourceSet, Validation, has_errors};
use crate::theory::{Diagnostic, Position};

/// The arguments of a command that loads files.
#[derive(clap::Args)]
pub(in crate::cli) struct Inputs {
    /// Theory files (.spl, .vada, .lp), tables named after their predicates, folders of them, or -
    /// for SPL on standard input
    #[arg(required_unless_present = "tables", value_name = "FILE", value_hint = clap::ValueHint::AnyPath)]
    pub files: Vec<PathBuf>,
    /// A table (CSV, TSV, JSON, JSON lines or a workbook) whose rows are facts of PREDICATE; may be repeated
    #[arg(long = "table", value_name = "PREDICATE=FILE")]
    pub tables: Vec<NamedTable>,
    /// The time that `(now)` stands for: RFC 3339, a date, or milliseconds [default: the present]
    #[arg(long, value_name = "TIME", value_parser = time::parse, allow_negative_numbers = true)]
    pub at: Option<i64>,
    #[command(flatten)]
    pub flags: EngineFlags,
}

impl Inputs {
    /// Loads the files, and prints their errors and warnings.
    pub fn load(&self, validation: Validation) -> Outcome<&'static mut LoadedSources> {
        let set = SourceSet::of_paths(&self.files, &self.tables);
        let (loaded, diagnostics) = self.load_quietly(set, validation);
        render::print_loaded(&diagnostics, loaded);
        if has_errors(&diagnostics) { Err(Failure::Reported(1)) } else { Ok(loaded) }
    }

    /// Evaluates the on-demand predicates that depend on no input, for a command that prints them.
    pub fn materialize(&self, loaded: &mut LoadedSources) -> Outcome {
        if loaded.engine.on_demand_names().is_empty() {
            return Ok(());
        }
        let change = Change { materialize: Some(Materialize::WithoutInputs), ..Change::default() };
        let line = progress::show(progress::REASONING);
        let diagnostics = match loaded.engine.apply_unchecked(change, self.flags.budget()) {
            Err(refusal) => refusal.diagnostics,
            Ok(transaction) => {
                let warnings = transaction.warnings();
                transaction.commit();
                warnings
            }
        };
        drop(line);
        render::print_loaded(&diagnostics, loaded);
        if has_errors(&diagnostics) { Err(Failure::Reported(1)) } else { Ok(()) }
    }

    /// The result is never freed, because ending the process frees a large engine much faster.
    pub(super) fn load_quietly(
        &self,
        set: SourceSet,
        validation: Validation,
    ) -> (&'static mut LoadedSources, Vec<Diagnostic>) {
        let options = self.flags.load_options(self.at.unwrap_or_else(system_time), validation);
        let (loaded, mut diagnostics) = sources::load(set, options, &progress::of_load());
        let in_seconds = self.at.and_then(present::time::in_seconds);
        diagnostics.extend(in_seconds.map(|it| it.at("--at", Position::default())));
        (Box::leak(Box::new(loaded)), diagnostics)
    }
}
