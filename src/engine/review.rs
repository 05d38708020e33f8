//! What an engine tells the author of a policy: doubts about facts, ties, and coverage.

use super::facade::Engine;
use super::lint::{self, Findings};
use super::read::Coverage;
use crate::theory::{Diagnostic, Literal, Signature};

impl Engine {
    /// Reads every literal.
    pub(crate) fn findings(&self) -> Findings {
        Findings::of_all(self.view())
    }

    /// Brings findings up to date with a change, before that is committed.
    pub(crate) fn update_findings(&self, findings: &mut Findings, changes_theories: bool) {
        findings.follow(self.view(), changes_theories);
    }

    pub(crate) fn warnings_of(&self, findings: &Findings) -> Vec<Diagnostic> {
        findings.warnings(self.view())
    }

    /// The doubts about the facts of a change that is not yet committed, and about built-ins.
    pub(crate) fn doubts(&self, changes_theories: bool) -> Vec<Diagnostic> {
        let mut findings = Findings::default();
        findings.follow_facts(self.view(), changes_theories);
        findings.warnings(self.view())
    }

    /// Why `--strict` refuses these facts, or those of these sources.
    pub(crate) fn strict_errors(&self, facts: &[Literal], sources: &[&str]) -> Vec<Diagnostic> {
        lint::strict_errors(self.view(), facts, sources)
    }

    /// Why `--strict` refuses a question about this predicate.
    pub(crate) fn unknown_signature(&self, asked: &Signature) -> Option<Diagnostic> {
        lint::unknown_signature(self.view(), asked)
    }

    /// Why `--strict` refuses a question about the predicates of this name.
    pub(crate) fn unknown_name(&self, name: &str) -> Option<Diagnostic> {
        lint::unknown_name(self.view(), name)
    }

    /// All rules and priorities in force, as yet unused.
    pub(crate) fn coverage(&self) -> Coverage {
        Coverage::new(self.view())
    }

    pub(crate) fn cover(&self, coverage: &mut Coverage) {
        coverage.observe(self.view());
    }
}
