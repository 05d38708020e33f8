//! `ceteris reason --format csv`.

use std::collections::BTreeSet;

use super::load::Loaded;
use super::selection::Selection;
use crate::cli::tables::Export;
use crate::cli::{Failure, Outcome};
use crate::theory::{Diagnostic, Literal, Symbol, Verdict};

/// How many predicates an error lists.
const MOST_LISTED: usize = 12;

fn is_row(literal: &Literal, verdict: Verdict) -> bool {
    verdict.is_proved() && !literal.negated
}

pub(super) fn print(loaded: &Loaded, selection: &Selection<'_>, only: Option<&Symbol>) -> Outcome {
    let (mut predicates, mut left_out) = (BTreeSet::new(), 0_u64);
    selection.for_each(|literal, verdict| match is_row(literal, verdict) {
        true => drop(predicates.insert((literal.predicate.clone(), literal.arguments.len()))),
        false => left_out += 1,
    });
    if predicates.len() > 1 {
        let listed = predicates
            .iter()
            .take(MOST_LISTED)
            .map(|(name, arity)| format!("{}/{arity}", name.as_str()));
        let (count, listed) = (predicates.len(), listed.collect::<Vec<_>>().join(", "));
        return Err(Failure::new(format!(
            "a table holds one predicate, and the conclusions have {count}: {listed}; choose with --only NAME"
        )));
    }
    if left_out > 0 {
        let message = format!("negated or undecided conclusions are no rows: {left_out} left out");
        loaded.print(&[Diagnostic::warning("not-a-row", message)]);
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
