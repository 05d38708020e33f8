//! `ceteris test`. `junit` writes the results as XML.

mod junit;

use std::io::{self, Write};
use std::path::PathBuf;

use super::inputs::Inputs;
use crate::cli::engine_flags::EngineFlags;
use crate::cli::{Failure, Outcome, render, time};
use crate::engine::Coverage;
use crate::present::scenarios::{self, ScenarioResult};
use crate::sources::{NamedTable, Validation};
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
    pub fn run(self) -> Outcome {
        let (budget, filter) = (self.flags.budget(), Symbol::new(&self.filter.unwrap_or_default()));
        let inputs =
            Inputs { files: self.paths, tables: self.tables, at: self.at, flags: self.flags };
        let loaded = inputs.load(Validation::Constraints)?;
        let all = std::mem::take(&mut loaded.scenarios);
        let (mut results, mut coverage) =
            (Vec::new(), self.coverage.then(|| loaded.engine.coverage()));
        for (source, scenario) in all.iter().filter(|it| it.1.name.contains(filter.as_str())) {
            let result =
                scenarios::run(&mut loaded.engine, (source, scenario), budget, coverage.as_mut())?;
            render::print_loaded(&result.warnings, loaded);
            results.push(result);
        }
        if results.is_empty() {
            let cause = if all.is_empty() {
                "the files have no scenario"
            } else {
                "no scenario fits --filter"
            };
            return Err(Failure::new(cause));
        }
        if let Some(path) = self.junit {
            std::fs::write(&path, junit::JunitReport(&results).to_string()).map_err(|cause| {
                Failure::new(format!("cannot write {}: {cause}", path.display()))
            })?;
        }
        let printed = print(&results, coverage.as_ref());
        match results.iter().all(|it| it.failure.is_empty()) {
            true => Ok(printed?),
            false => Err(Failure::Reported(1)),
        }
    }
}

fn print(results: &[ScenarioResult<'_>], coverage: Option<&Coverage>) -> io::Result<()> {
    let mut out = io::BufWriter::new(io::stdout().lock());
    for ScenarioResult { source, scenario, failure, .. } in results {
        let (word, line) =
            (if failure.is_empty() { "ok  " } else { "FAIL" }, scenario.position.line);
        writeln!(out, "{word} {} ({}:{line})", Printable(&scenario.name), Printable(source))?;
        failure
            .lines()
            .try_for_each(|line| writeln!(out, "{}", format!("     {line}").trim_end()))?;
    }
    let failed = results.iter().filter(|it| !it.failure.is_empty()).count();
    writeln!(out, "{} passed, {failed} failed", results.len() - failed)?;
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
