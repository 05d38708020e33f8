//! Warnings about facts that are asserted or retracted directly, outside any theory.

use hashbrown::HashSet;

use crate::engine::{Change, Engine, Transaction, explain};
use crate::store::{Snapshot, StoreError};
use crate::syntax::{self, ParseOptions};
use crate::theory::{Diagnostic, Literal, Numeral, Pattern, Position, Verdict, Warnings};

/// [`Warnings`] keeps this many warnings and only counts the rest, which then need no explanation.
const MAX_EXPLAINED: usize = 10;

/// Returns the warnings that this literal would get as a fact in a file. They name no source.
pub(crate) fn fact_warnings(text: &str) -> Vec<Diagnostic> {
    // Only leading zeros cause a warning, so most facts need not be parsed a second time.
    let ends_word = |it: char| !(it.is_ascii_alphanumeric() || matches!(it, '+' | '-' | '.'));
    if !text.split(ends_word).any(Numeral::has_leading_zeros) {
        return Vec::new();
    }
    let theory = syntax::parse("", &format!("(given\n{text}\n)"), ParseOptions::default());
    let mut warnings = theory.map(|theory| theory.warnings().to_vec()).unwrap_or_default();
    warnings.iter_mut().for_each(|it| it.position.line = it.position.line.saturating_sub(1));
    warnings
}

/// The distinct facts that a change retracts, each with its index in the change's list.
#[derive(Default)]
pub(super) struct Retractions {
    facts: Vec<(usize, Literal)>,
    /// The indexes of the retracted facts that had not started. These need no warning.
    cancelled: Vec<usize>,
}

impl Retractions {
    pub fn of(change: &Change, is_yet_to_start: impl Fn(&Literal) -> bool) -> Self {
        if change.retract.is_empty() {
            return Self::default();
        }
        // A write replaces a fact by retracting and asserting it, whether or not the fact exists.
        let mut seen: HashSet<_> =
            Literal::sharing_a_predicate(&change.assert, &change.retract).collect();
        let mut retractions = Self::default();
        for (place, fact) in change.retract.iter().enumerate().filter(|it| seen.insert(it.1)) {
            match is_yet_to_start(fact) {
                true => retractions.cancelled.push(place),
                false => retractions.facts.push((place, fact.clone())),
            }
        }
        retractions
    }

    pub fn cancelled(&self) -> &[usize] {
        &self.cancelled
    }

    /// Warns about the retracted facts that were not asserted.
    pub fn warnings(&self, transaction: &Transaction<'_>) -> Vec<Diagnostic> {
        let retracted: HashSet<_> = transaction.newly_retracted().iter().collect();
        let missed = self.facts.iter().filter(|(place, _)| !retracted.contains(place));
        let mut warnings = Warnings::default();
        for (count, (_, fact)) in missed.enumerate() {
            let warning = Diagnostic::warning("not-asserted", format!("{fact} was not asserted"));
            match count < MAX_EXPLAINED && transaction.engine().stored_verdict(fact).is_proved() {
                true => with_rule(warning, transaction.engine(), fact)
                    .into_iter()
                    .for_each(|it| warnings.push(it)),
                false => warnings.push(warning),
            }
        }
        warnings.into_vec()
    }
}

/// Warns about facts that held until this write asserted them for another time. Without the
/// warning, a denial could be lifted unnoticed. These facts are the change's retractions from index
/// `first` on.
pub(super) fn withdrawn(first: usize, transaction: &Transaction<'_>) -> Option<Diagnostic> {
    let count = transaction.newly_retracted().iter().filter(|&&place| place >= first).count();
    let which = if count == 1 { "a fact".into() } else { format!("{count} facts") };
    let message = format!("{which} held until now, and the new times replace the old");
    let hint = "to keep a fact in force meanwhile, assert it without a start";
    (count > 0).then(|| {
        Diagnostic::warning("withdrawn", message)
            .at("assert_facts", Position::default())
            .with_hint(hint)
    })
}

/// Adds the rule that concludes `fact` to the warning. Returns `None` if a theory gives the fact,
/// because the engine warns about that case itself.
fn with_rule(mut warning: Diagnostic, engine: &Engine, fact: &Literal) -> Option<Diagnostic> {
    let options = explain::Options { max_literals: 1, ..Default::default() };
    let why = engine.answer_why(&explain::ExplainTarget::Literal(fact.clone()), options);
    let node = why.nodes.first().filter(|node| node.facts.is_empty())?;
    let Some(step) = node.steps.first() else { return Some(warning) };
    let explain::Rule { label, origin, .. } = &why.rules[step.rule];
    warning.message += &format!(", and stays because the rule {label} concludes it");
    Some(warning.at(origin.source.as_deref().unwrap_or_default(), origin.position))
}

/// Returns a warning if a retraction pattern also matches a definite literal that is not among the
/// `asserted` facts, and that the pattern therefore cannot retract.
pub(super) fn unretractable_match(
    pattern: &Pattern,
    asserted: &mut [Literal],
    latest: &Snapshot,
) -> Result<Option<Diagnostic>, StoreError> {
    /// The search gives up after this many other matches, which the pattern was probably not meant
    /// for.
    const MAX_SKIPPED: usize = 1000;
    asserted.sort();
    let mut matches = latest.matches(Some(pattern), &[])?;
    for _ in 0..asserted.len() + MAX_SKIPPED {
        let Some((literal, verdict)) = matches.next_match()? else { break };
        if verdict == Verdict::Definite && asserted.binary_search(&literal).is_err() {
            let message = format!(
                "{:.200} matches, but was not asserted: a theory, a table or a strict rule gives it",
                literal.to_string()
            );
            let warning = Diagnostic::warning("not-asserted", message)
                .at("retract_matching", Position::default());
            return Ok(Some(warning.with_hint("`explain` shows where it comes from")));
        }
    }
    Ok(None)
}
