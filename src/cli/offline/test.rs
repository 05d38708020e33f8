//! `ceteris test`.

use std::io::{self, Write};
use std::path::PathBuf;

use super::load::{Constraints, Inputs};
use super::scenarios::{self, Trial};
use super::{NamedTable, junit};
use crate::cli::engine_flags::EngineFlags;
use crate::cli::{Failure, Outcome, time};
use crate::engine::Coverage;
use crate::theory::{Printable, Symbol};

#[derive(clap::Args)]
pub(in crate::cli) struct Arguments {
    /// Theory files, tables and folders of them, which are all loaded together
    #[arg(default_value = ".", value_name = "PATH", value_hint = clap::ValueHint::AnyPath)]
    paths: Vec<PathBuf>,
    /// Run only the scenarios whose names include this text
    #[arg(long, value_name = "TEXT")]
    filter: Option<String>,
    /// Also write the results to this file, as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// List the rules that never applied and the priorities that never decided
    #[arg(long)]
    coverage: bool,
    /// A table whose rows are facts of PREDICATE; may be repeated
    #[arg(long = "table", value_name = "PREDICATE=FILE")]
    tables: Vec<NamedTable>,
    /// The time of scenarios that name none [default: the present]
    #[arg(long, value_name = "TIME", value_parser = time::parse, allow_negative_numbers = true)]
    at: Option<i64>,
    #[command(flatten)]
    flags: EngineFlags,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let (budget, filter) = (self.flags.budget(), Symbol::new(&self.filter.unwrap_or_default()));
        let inputs =
            Inputs { files: self.paths, tables: self.tables, at: self.at, flags: self.flags };
        let mut loaded = inputs.load(Constraints::Enforce)?;
        let all = std::mem::take(&mut loaded.scenarios);
        let (mut trials, mut coverage) =
            (Vec::new(), self.coverage.then(|| loaded.engine.coverage()));
        for (source, scenario) in all.iter().filter(|it| it.1.name.contains(filter.as_str())) {
            let trial =
                scenarios::run(loaded.engine, (source, scenario), budget, coverage.as_mut())?;
            loaded.print(&trial.warnings);
            trials.push(trial);
        }
        if trials.is_empty() {
            let cause = if all.is_empty() {
                "the files have no scenario"
            } else {
                "no scenario fits --filter"
            };
            return Err(Failure::new(cause));
        }
        if let Some(path) = self.junit {
            std::fs::write(&path, junit::Report(&trials).to_string()).map_err(|cause| {
                Failure::new(format!("cannot write {}: {cause}", path.display()))
            })?;
        }
        let printed = print(&trials, coverage.as_ref());
        match trials.iter().all(|it| it.failure.is_empty()) {
            true => Ok(printed?),
            false => Err(Failure::Reported(1)),
        }
    }
}

fn print(trials: &[Trial<'_>], coverage: Option<&Coverage>) -> io::Result<()> {
    let mut out = io::BufWriter::new(io::stdout().lock());
    for Trial { source, scenario, failure, .. } in trials {
        let (word, line) =
            (if failure.is_empty() { "ok  " } else { "FAIL" }, scenario.position.line);
        writeln!(out, "{word} {} ({}:{line})", Printable(&scenario.name), Printable(source))?;
        failure
            .lines()
            .try_for_each(|line| writeln!(out, "{}", format!("     {line}").trim_end()))?;
    }
    let failed = trials.iter().filter(|it| !it.failure.is_empty()).count();
    writeln!(out, "{} passed, {failed} failed", trials.len() - failed)?;
    if let Some(coverage) = coverage {
        let rules = coverage.rules().map(|it| (it, "rule", "applied"));
        for (unused, kind, verb) in
            rules.chain(coverage.priorities().map(|it| (it, "priority", "decided")))
        {
            let (source, name) = (Printable(&unused.source), Printable(&unused.name));
            writeln!(out, "{source}:{}: the {kind} {name} never {verb}", unused.position.line)?;
        }
        let (rules, priorities) = (coverage.rules().len(), coverage.priorities().len());
        writeln!(out, "unused rules: {rules}, unused priorities: {priorities}")?;
    }
    out.flush()
}
