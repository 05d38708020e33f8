//! Finds likely mistakes that depend on everything in force, and not only on one source's text.
//!
//! - `names`: premises that nothing gives, and the test for typos in names.
//! - `conflicts`: priorities and defeaters that have no effect.
//! - `ties`: rules that block each other for lack of a priority.
//! - `recursion`: recursion through negation.
//! - `facts`, `tables`: facts and tables that do not match the rules and declarations.
//! - `premises`: premises that clash with declared sorts, or that ignore a window.
//! - `vocabulary`: predicates that no theory mentions.
//! - `live`, `tie_tracker`: the warnings that are updated with each change of the facts.
//!
//! Every load runs the lints. Each lint therefore first looks for suspects in the loaded source,
//! and reads the other sources only if it finds some.

mod conflicts;
mod facts;
mod live;
mod names;
mod premises;
mod recursion;
mod tables;
mod tie_tracker;
mod ties;
mod vocabulary;

pub(super) use facts::{of_context, strict_errors};
pub(crate) use live::LiveWarnings;
pub(super) use ties::warning as tie_warning;
pub(super) use vocabulary::Vocabulary;

use rayon::prelude::*;

use super::join::LiteralTest;
use super::model::RuleId;
use super::program::ClauseKind;
use super::read::EngineView;
use crate::theory::{Diagnostic, Rule, Warnings};

pub(super) fn lint(view: EngineView<'_>, name: &str) -> Vec<Diagnostic> {
    let Some(id) = view.sources().find(name) else { return Vec::new() };
    let source = view.sources().get(id);
    let rules: Vec<(RuleId, &Rule)> =
        source.rules_in_parallel().filter(|&(id, _)| !needs_no_lint(view, id)).collect();
    let mut warnings = Warnings::default();
    names::lint(view, source.theory(), &rules, &mut warnings);
    conflicts::lint_priorities(view, id, &mut warnings);
    conflicts::lint_defeaters(view, source, &rules, &mut warnings);
    recursion::lint(view, name, &rules, &mut warnings);
    ties::lint_unranked(view, source, &mut warnings);
    premises::lint(view, source, &mut warnings);
    facts::lint(view, source, &mut warnings);
    tables::misordered(view, source.theory()).into_iter().for_each(|it| warnings.push(it));
    warnings.finish(name)
}

/// A fast test that skips most rules of a large ground theory without looking up a name.
fn needs_no_lint(view: EngineView<'_>, id: RuleId) -> bool {
    let program = view.program();
    let Some(clause) = program.clauses_of(id).first().map(|&it| program.clause(it)) else {
        return false;
    };
    let is_given = |atom| {
        view.model().is_fact(atom) || !program.clause_index().ground_supports(atom).is_empty()
    };
    matches!(clause.kind(), ClauseKind::Ground(..))
        && clause.role().is_written
        && clause.role().supports
        && clause.body_literals().iter().all(|link| link.test == LiteralTest::Holds)
        && clause.ground_premises().all(is_given)
}
