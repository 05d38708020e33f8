//! Reads the literal that is asked about, in SPL or as a Datalog atom.

use hashbrown::HashSet;

use crate::cli::offline::Selection;
use crate::cli::{Failure, Outcome, render};
use crate::engine::explain::ExplainTarget;
use crate::sources::LoadedSources;
use crate::syntax::{self, ParseOptions};
use crate::theory::{Diagnostic, Literal, Null, Term};

pub(super) struct Question {
    asked: ExplainTarget,
    is_datalog: bool,
}

impl Question {
    pub fn read(text: &str) -> Outcome<Self> {
        // In SPL, a parenthesis never follows the first word directly.
        let is_name = |name: &str| name.chars().all(|it| it.is_alphanumeric() || it == '_');
        let text = text.trim();
        let is_datalog = text.find('(').is_some_and(|at| at > 0 && is_name(&text[..at]));
        let read = match is_datalog {
            true => read_atom(text).map(ExplainTarget::Literal),
            false => text.parse().map(ExplainTarget::Literal).or_else(|error| {
                text.parse().ok().and_then(ExplainTarget::of_pattern).ok_or(error)
            }),
        };
        read.map(|asked| Self { asked, is_datalog }).map_err(|error| {
            render::print(&[Diagnostic { source: "LITERAL".into(), ..error }], |_| Some(text));
            Failure::Reported(1)
        })
    }

    pub fn asked(&self) -> &ExplainTarget {
        &self.asked
    }

    /// Replaces `z1`, `z2`, … in a Datalog atom by the nulls that `reason` prints under those names.
    pub fn resolve_nulls(mut self, loaded: &LoadedSources) -> Outcome<ExplainTarget> {
        if let ExplainTarget::Literal(literal) = &mut self.asked
            && self.is_datalog
            && literal.arguments.iter().any(|it| null_number(it).is_some())
        {
            let nulls = printed_nulls(&Selection::new(loaded, None, false)?);
            for argument in &mut literal.arguments {
                let null = null_number(argument).and_then(|number| nulls.get(number));
                null.into_iter().for_each(|&null| *argument = Term::Null(null));
            }
        }
        Ok(self.asked)
    }
}

fn read_atom(text: &str) -> Result<Literal, Diagnostic> {
    let statement = format!("{}.", text.trim_end_matches('.'));
    let parse = |name| syntax::parse(name, &statement, ParseOptions::default());
    let theory = parse(".vada").or_else(|_| parse(".lp"));
    let mut theory = theory.map_err(|mut errors| errors.swap_remove(0))?;
    let only = theory.facts.pop().filter(|_| theory.facts.is_empty() && theory.rules.is_empty());
    let error = || Diagnostic::error("shape", "expected one atom without variables");
    only.map(|fact| fact.literal).ok_or_else(error)
}

/// The index of a printed null, which is 0 for `z1`.
fn null_number(term: &Term) -> Option<usize> {
    let Term::Symbol(symbol) = term else { return None };
    symbol.strip_prefix('z')?.parse::<usize>().ok()?.checked_sub(1)
}

fn printed_nulls(printed: &Selection<'_>) -> Vec<Null> {
    let (mut nulls, mut seen) = (Vec::new(), HashSet::new());
    printed.for_each(|literal, _| {
        for argument in &literal.arguments {
            if let Term::Null(null) = *argument {
                nulls.extend(seen.insert(null).then_some(null));
            }
        }
    });
    nulls
}
