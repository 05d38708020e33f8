//! `ceteris ground`.
//!
//! `gringo` and `spl` print the two output languages, and `aggregates` finds what neither can express.

mod aggregates;
mod gringo;
mod spl;

use std::io::{self, BufWriter, Write};

use super::inputs::Inputs;
use crate::cli::{Failure, Outcome, render};
use crate::engine::Engine;
use crate::sources::Validation;
use crate::syntax::Language;
use crate::theory::{Diagnostic, Premise, RuleKind};
use gringo::ResidualBody;

#[derive(clap::Args)]
#[command(
    after_help = "If every file is .lp, this prints a simplified program with the same answer \
    sets, for a solver. Otherwise it prints SPL with the same conclusions under the same flags."
)]
pub(in crate::cli) struct Arguments {
    #[command(flatten)]
    inputs: Inputs,
}

impl Arguments {
    pub fn run(self) -> Outcome {
        let loaded = self.inputs.load(Validation::None)?;
        self.inputs.materialize(loaded)?;
        let loaded = &*loaded;
        let mut languages = loaded.theory_files.iter().map(|source| Language::of(&source.name));
        let is_gringo = languages.all(|language| language == Some(Language::Gringo));
        let errors = match is_gringo {
            true => aggregates::over_undecided_rows(&loaded.engine),
            false => aggregates::in_datalog(&loaded.engine),
        };
        if !errors.is_empty() {
            render::print_loaded(&errors, loaded);
            return Err(Failure::Reported(1));
        }
        render::print_loaded(&violations(&loaded.engine, is_gringo), loaded);
        let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
        match is_gringo {
            true => gringo::print(loaded, &mut out)?,
            false => spl::print(&loaded.engine, &loaded.uniques, &mut out)?,
        }
        Ok(out.flush()?)
    }
}

/// A warning for each constraint that is violated outright. An SPL constraint with nested premises
/// is printed as written, and is checked only when the output is loaded.
fn violations(engine: &Engine, is_gringo: bool) -> Vec<Diagnostic> {
    let mut constraints = engine.rules();
    constraints.retain(|(_, _, rule)| rule.kind == RuleKind::Constraint);
    constraints.retain(|(_, _, rule)| is_gringo || !rule.body.iter().any(Premise::is_nested));
    let warnings = constraints.into_iter().filter_map(|(id, source, rule)| {
        let found = engine.for_each_instance(id, 0, |instance| {
            let is_violated = ResidualBody::of(&instance, engine).is_some_and(|it| it.0.is_empty());
            if is_violated { Err(instance.values) } else { Ok(()) }
        });
        let values = found.err()?;
        let values: Vec<_> = (rule.variables.iter().zip(&values))
            .filter_map(|(name, value)| Some(format!("{} = {}", name.as_str(), value.as_ref()?)))
            .collect();
        let message = match values.is_empty() {
            true => "this constraint is violated".to_owned(),
            false => format!("this constraint is violated where {}", values.join(", ")),
        };
        let warning = Diagnostic::warning("violated", message).at(source, rule.origin.position);
        Some(warning.with_hint("the ground program cannot be satisfied either"))
    });
    warnings.collect()
}
