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

use std::cell::OnceCell;

use rayon::prelude::*;

use self::facts::Expectations;
use super::collections::Components;
use super::join::LiteralTest;
use super::model::RuleId;
use super::program::ClauseKind;
use super::read::EngineView;
use crate::theory::{Diagnostic, Rule, Warnings};

/// The warnings that follow from rules and priorities, and that no single fact causes.
const CODES_OF_RULES: [&str; 7] = [
    "idle-defeater",
    "idle-priority",
    "near-miss",
    "negation-in-recursion",
    "no-priority",
    "not-a-test",
    "unknown-label",
];

/// Lints sources of one state of the engine. What the linter learns about all sources is shared
/// between them, so that linting many sources does not take quadratic time.
pub(crate) struct Linter<'a> {
    view: EngineView<'a>,
    expectations: Expectations<'a>,
    names: names::KnownNames<'a>,
    components: OnceCell<Components>,
    opponents: ties::Opponents,
    /// How many literals have been checked against the assumptions of premises.
    literals_checked: usize,
}

impl<'a> Linter<'a> {
    pub(super) fn new(view: EngineView<'a>) -> Self {
        let (names, components, opponents, literals_checked) = Default::default();
        Self {
            view,
            expectations: Expectations::new(view),
            names,
            components,
            opponents,
            literals_checked,
        }
    }

    pub fn lint(&mut self, name: &str) -> Vec<Diagnostic> {
        self.lint_parts(name, true)
    }

    /// Lints a source again, to find out which of its `former` warnings still hold. The facts are read
    /// only if they caused one of those.
    pub fn lint_again(&mut self, name: &str, former: &[Diagnostic]) -> Vec<Diagnostic> {
        self.lint_parts(name, former.iter().any(|it| !CODES_OF_RULES.contains(&&*it.code)))
    }

    /// The number of facts, sources and names that the linter has read or compared.
    pub fn steps(&self) -> usize {
        self.expectations.steps() + self.names.comparisons() + self.literals_checked
    }

    fn lint_parts(&mut self, name: &str, reads_facts: bool) -> Vec<Diagnostic> {
        let view = self.view;
        let Some(id) = view.sources().find(name) else { return Vec::new() };
        let source = view.sources().get(id);
        let rules: Vec<(RuleId, &Rule)> =
            source.rules_in_parallel().filter(|&(id, _)| !needs_no_lint(view, id)).collect();
        let mut warnings = Warnings::default();
        names::lint(view, source.theory(), &rules, &mut self.names, &mut warnings);
        conflicts::lint_priorities(view, id, &mut warnings);
        conflicts::lint_defeaters(view, source, &rules, &mut warnings);
        recursion::lint(view, name, &rules, &self.components, &mut warnings);
        ties::lint_unranked(view, source, &mut self.opponents, &mut warnings);
        if reads_facts {
            premises::lint(view, source, &mut self.literals_checked, &mut warnings);
            facts::lint(&mut self.expectations, source, &mut warnings);
            tables::misordered(view, source.theory()).into_iter().for_each(|it| warnings.push(it));
        }
        warnings.finish(name)
    }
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
