//! `ceteris ground`.

mod gringo;
mod residue;
mod spl;

use std::io::{self, BufWriter, Write};

use super::Outcome;
use super::offline::{Constraints, Inputs};
use crate::engine::Engine;
use crate::syntax::Language;
use crate::theory::{Diagnostic, RuleKind};
use residue::Residue;

#[derive(clap::Args)]
#[command(
    after_help = "If every file is .lp, this prints a simplified program with the same answer \
    sets, for a solver. Otherwise it prints SPL with the same conclusions under the same flags."
)]
pub(super) struct Arguments {
    #[command(flatten)]
    inputs: Inputs,
}

impl Arguments {
    pub fn run(self) -> Outcome {
        let loaded = self.inputs.load(Constraints::Ignore)?;
        loaded.print(&violations(loaded.engine));
        let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
        let mut languages = loaded.sources.iter().map(|source| Language::of(&source.name));
        match languages.all(|language| language == Some(Language::Gringo)) {
            true => gringo::print(&loaded, &mut out)?,
            false => spl::print(loaded.engine, &mut out)?,
        }
        Ok(out.flush()?)
    }
}

/// A warning for each constraint that is violated outright.
fn violations(engine: &Engine) -> Vec<Diagnostic> {
    let mut constraints = engine.rules();
    constraints.retain(|(_, _, rule)| rule.kind == RuleKind::Constraint);
    let warnings = constraints.into_iter().filter_map(|(id, source, rule)| {
        let instance = engine.instances(id, 0).find(|instance| {
            Residue::of(instance, engine).is_some_and(|residue| residue.0.is_empty())
        })?;
        let values: Vec<_> = (rule.variables.iter().zip(&instance.values))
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
