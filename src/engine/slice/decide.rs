//! Evaluates a decision: the input document becomes a context, and the outputs become questions.

use std::collections::BTreeSet;

use super::evaluator::GoalEvaluator;
use super::inputs::SliceError;
use crate::engine::explain::{self, ExplainTarget, Reason};
use crate::engine::interface::{Refusal, RefusalKind};
use crate::engine::rule_index::RuleIndex;
use crate::syntax::document;
use crate::theory::{
    Decision, Diagnostic, Literal, Output, OutputKind, Position, Severity, Signature, Symbol, Term,
    WRONG_SORT,
};

/// Reasons are given for at most this many results of one output.
const MAX_RESULTS_EXPLAINED: usize = 20;
/// At most this many unknown predicates of a context are compared with every known name.
const MAX_UNKNOWN_COMPARED: usize = 20;

/// The answer to a decision.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Decided {
    /// The output document, as JSON text. Numbers have their exact digits.
    pub output: String,
    /// Why the outputs have their values, if that was asked.
    pub reasons: Vec<Reason>,
}

/// A decision whose input document has been accepted.
pub(crate) struct DecisionRequest<'a> {
    source: &'a str,
    decision: &'a Decision,
}

impl DecisionRequest<'_> {
    pub fn outputs(&self) -> impl Iterator<Item = Signature> {
        self.decision.outputs.iter().map(|it| Signature::of_pattern(&it.pattern()))
    }
}

impl RuleIndex {
    /// Finds a decision, checks the input document, and appends the document's facts to `context`.
    pub fn read_request(
        &self,
        name: &str,
        input: &str,
        context: &mut Vec<Literal>,
    ) -> Result<DecisionRequest<'_>, Refusal> {
        let name = Symbol::new(name);
        let Some((theory, decision)) = self.decision(&name) else {
            let known: Vec<_> = self.decisions().take(20).map(|it| it.1.name.as_str()).collect();
            let hint = match known.is_empty() {
                true => "no theory in force has a `decision` statement".to_owned(),
                false => format!("the decisions are: {}", known.join(", ")),
            };
            let message = format!("no decision is named `{:.100}`", name.as_str());
            let diagnostics = vec![Diagnostic::error("unknown-decision", message).with_hint(hint)];
            return Err(Refusal { kind: RefusalKind::NotFound, diagnostics });
        };
        // Such a fact would bypass the checks of the document.
        let is_field =
            |it: &&Literal| it.predicate.split_once('.').is_some_and(|it| it.0 == &*name);
        let fields = context.iter().find(is_field).map(|fact| {
            let message = format!("{:.200} belongs in the input document", fact.to_string());
            Diagnostic::error("input", message).at("context", Position::default())
        });
        Refusal::unless_empty(RefusalKind::Invalid, Vec::from_iter(fields))?;
        Refusal::unless_empty(RefusalKind::Invalid, self.mistakes_in(context))?;
        let facts = document::read(decision, input);
        context.extend(
            facts.map_err(|diagnostics| Refusal { kind: RefusalKind::Invalid, diagnostics })?,
        );
        Ok(DecisionRequest { source: theory.name(), decision })
    }

    /// The errors for the facts of a context that rules would miss, although they were probably meant
    /// for them. Such a fact may be a denial, and the answer to a decision has no warnings.
    fn mistakes_in(&self, context: &[Literal]) -> Vec<Diagnostic> {
        let mut errors = self.context_warnings(context);
        errors.retain(|it| WRONG_SORT.contains(&&*it.code));
        let signatures = BTreeSet::from_iter(context.iter().map(Signature::of));
        let mut unknown =
            signatures.iter().filter(|it| !self.mentions(it)).take(MAX_UNKNOWN_COMPARED);
        let misspelt = unknown.find(|it| self.is_misspelt(it)).and_then(|it| self.unknown(it, &[]));
        errors.extend(misspelt.map(|it| it.at("context", Position::default())));
        errors.into_iter().map(|it| Diagnostic { severity: Severity::Error, ..it }).collect()
    }
}

/// The error for an output that does not have the number of results that its kind demands.
fn count_error(output: &Output, results: &[Literal]) -> Option<Diagnostic> {
    let name = output.name.as_str();
    match (output.kind, results) {
        (OutputKind::One, []) => Some(
            Diagnostic::error("no-result", format!("the output `{name}` has no result"))
                .with_hint("give it a rule for this case, or make the output `optional`"),
        ),
        (OutputKind::One | OutputKind::Optional, [first, second, ..]) => {
            let [first, second] = [first, second].map(|it| document::result(output, &it.arguments));
            let count = results.len();
            let message = format!(
                "the output `{name}` has {count} results, such as {first:.100} and {second:.100}"
            );
            let hint = "make its predicate `unique` and rank the rules, or make the output `all`";
            Some(Diagnostic::error("several-results", message).with_hint(hint))
        }
        _ => None,
    }
}

impl GoalEvaluator<'_> {
    /// Evaluates a decision. The context must be the one that [`RuleIndex::read_request`] completed.
    pub fn decide(
        &self,
        DecisionRequest { source, decision }: &DecisionRequest<'_>,
        with_reasons: bool,
    ) -> Result<Decided, SliceError> {
        let patterns: Vec<_> = decision.outputs.iter().map(Output::pattern).collect();
        let results = self.results(&patterns)?;
        let outputs = || decision.outputs.iter().zip(&results);
        let doubts = self.take_drops().doubts.into_iter();
        let mut errors: Vec<_> =
            doubts.map(|it| Diagnostic { severity: Severity::Error, ..it }).collect();
        // A doubt is the likely cause of a missing result, so it is reported alone.
        if errors.is_empty() {
            errors.extend(outputs().filter_map(|(output, results)| {
                Some(count_error(output, results)?.at(source, output.rule.origin.position))
            }));
        }
        Refusal::unless_empty(RefusalKind::Inconclusive, errors)?;

        let mut reasons = Vec::new();
        for (output, results) in outputs().filter(|_| with_reasons) {
            let found = results.iter().take(MAX_RESULTS_EXPLAINED).cloned();
            let missing = results.is_empty().then(|| ExplainTarget::Pattern(output.pattern()));
            for target in found.map(ExplainTarget::Literal).chain(missing) {
                for reason in self.explain(&target, explain::Options::default())?.reasons {
                    let reason = Reason { output: output.name.as_str().to_owned(), ..reason };
                    reasons.extend((!reasons.contains(&reason)).then_some(reason));
                }
            }
        }
        let rows = results
            .iter()
            .map(|all| all.iter().map(|it| &it.arguments[..]).collect::<Vec<&[Term]>>());
        Ok(Decided { output: document::write(decision.outputs.iter().zip(rows)), reasons })
    }
}
