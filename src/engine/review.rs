//! The methods of [`Engine`] that review a policy: lint warnings, unknown predicates and coverage.

use super::facade::Engine;
use super::interface::{Options, Refusal};
use super::lint::{self, LiveWarnings, Vocabulary};
use super::model::{PredicateKind, RuleId};
use super::read::{self, Coverage};
use crate::theory::{Diagnostic, Literal, Severity, Signature, Theory};

impl Engine {
    pub(crate) fn options(&self) -> Options {
        self.view().options()
    }

    /// The theories in force, in the order of their names.
    pub(crate) fn theories(&self) -> impl Iterator<Item = &Theory> {
        self.view().sources().iter().map(|it| it.1.theory())
    }

    /// Computes the lint findings from scratch, which reads every literal.
    pub(crate) fn findings(&self) -> LiveWarnings {
        LiveWarnings::of_all(self.view())
    }

    /// Updates the findings for a change. Call this before the change is committed.
    pub(crate) fn update_findings(&self, findings: &mut LiveWarnings, changes_theories: bool) {
        findings.follow(self.view(), changes_theories);
    }

    pub(crate) fn warnings_of(&self, findings: &LiveWarnings) -> Vec<Diagnostic> {
        findings.warnings(self.view())
    }

    /// Whether a rule takes part in a recursion through an aggregate.
    pub(crate) fn is_in_aggregate_loop(&self, rule: RuleId) -> bool {
        let program = self.view().program();
        let mut heads = program.clauses_of(rule).iter().map(|&it| program.clause(it).head());
        heads.any(|it| {
            [it, it.opposite()].into_iter().any(|it| program.loops().membership(it) == Some(true))
        })
    }

    /// For a change that is too large, names the predicate to compute on demand.
    pub(crate) fn size_advice(&self) -> Option<String> {
        read::size_advice(self.view())
    }

    /// A warning for each constraint that is violated now, by the clock or by restored facts.
    pub(crate) fn standing_violations(&self) -> Vec<Diagnostic> {
        read::standing_violations(self.view())
    }

    /// Warnings about the facts of an uncommitted change, and about the use of built-ins.
    pub(crate) fn fact_warnings(&self, changes_theories: bool) -> Vec<Diagnostic> {
        let mut findings = LiveWarnings::default();
        findings.follow_facts(self.view(), changes_theories);
        findings.warnings(self.view())
    }

    /// The warnings about arguments that asserting these facts would cause.
    pub(crate) fn context_warnings(&self, context: &[Literal]) -> Vec<Diagnostic> {
        lint::of_context(context, |name| {
            let sources = self.view().sources().using(name).into_iter();
            sources.map(|it| (it.theory().name(), it.usage())).collect()
        })
    }

    /// Why `--strict` refuses these facts, or those of these sources.
    pub(crate) fn strict_errors(&self, facts: &[Literal], sources: &[&str]) -> Vec<Diagnostic> {
        lint::strict_errors(self.view(), facts, sources)
    }

    /// The errors for the facts that `input` or `sealed` forbids a client to assert.
    pub(crate) fn restriction_errors<'a>(
        &self,
        facts: impl Iterator<Item = &'a Literal>,
    ) -> Vec<Diagnostic> {
        self.view().statements().restrictions().check_assertions(facts)
    }

    /// The facts for the defaults of the decisions' fields that a scenario leaves out.
    pub(crate) fn default_inputs(&self, given: &[&Literal]) -> Vec<Literal> {
        let decisions = self.view().sources().iter().flat_map(|it| &it.1.theory().decisions);
        decisions.flat_map(|it| it.defaults(given)).collect()
    }

    /// Refuses a question about these predicates if it depends on an input that `given` lacks.
    pub(crate) fn check_inputs(
        &self,
        asked: impl Iterator<Item = Signature>,
        given: &[Literal],
    ) -> Result<(), Refusal> {
        match self.has_inputs() {
            true => self.rule_index().requests().check_inputs(asked, given),
            false => Ok(()),
        }
    }

    /// The error for a predicate that no theory mentions.
    pub(crate) fn unknown_signature(&self, asked: &Signature) -> Option<Diagnostic> {
        Vocabulary::in_force(self.view()).unknown(asked, &[])
    }

    /// Whether a statement or a literal has the predicate. This is a single lookup.
    pub(crate) fn has_predicate(&self, Signature { name, arity }: &Signature) -> bool {
        self.view().model().catalog().named(name, *arity).next().is_some()
    }

    /// The warning for a predicate that has no literals, and is not mentioned.
    pub(crate) fn hint(&self, asked: &Signature) -> Option<Diagnostic> {
        let vocabulary = (!self.has_predicate(asked)).then(|| Vocabulary::in_force(self.view()))?;
        let error = vocabulary.unknown(asked, &self.named_predicates())?;
        Some(Diagnostic { severity: Severity::Warning, ..error })
    }

    /// As [`Engine::hint`], but only if the name looks like a misspelling of a known predicate.
    pub(crate) fn misspelling_hint(&self, asked: &Signature) -> Option<Diagnostic> {
        let vocabulary = || Vocabulary::in_force(self.view());
        self.hint(asked)
            .filter(|_| vocabulary().has_one_like(&asked.name, &self.named_predicates()))
    }

    pub(super) fn named_predicates(&self) -> Vec<Signature> {
        let predicates = self.view().model().catalog().predicates().map(|it| it.1);
        let named = predicates.filter(|it| it.kind() == PredicateKind::Named);
        named.map(|it| Signature { name: it.name().clone(), arity: it.arity() }).collect()
    }

    /// The error for a name that has no literals, and is not mentioned.
    pub(crate) fn unknown_name(&self, name: &str) -> Option<Diagnostic> {
        Vocabulary::in_force(self.view()).unknown_name(name, &self.named_predicates())
    }

    /// Returns an empty coverage record for the rules and priorities in force.
    pub(crate) fn coverage(&self) -> Coverage {
        Coverage::new(self.view())
    }

    pub(crate) fn cover(&self, coverage: &mut Coverage) {
        coverage.observe(self.view());
    }
}
