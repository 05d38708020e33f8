//! Warnings on facts that are written one by one, outside any theory.

use hashbrown::HashSet;

use crate::engine::{Change, Engine, Transaction, explain};
use crate::store::{Snapshot, StoreError};
use crate::syntax::{self, ParseOptions};
use crate::theory::{Diagnostic, Literal, Pattern, Position, Verdict, Warnings};

/// As many as [`Warnings`] keeps. The others are only counted, and need no explanation.
const MOST_EXPLAINED: usize = 10;

/// What a file would be warned of that gave this literal. The warnings name no source.
pub(crate) fn fact_warnings(text: &str) -> Vec<Diagnostic> {
    // Only leading zeros are warned of, and most facts are spared a second reading.
    let starts_with_zero = |bytes: &[u8]| {
        !bytes[0].is_ascii_alphanumeric() && bytes[1] == b'0' && bytes[2].is_ascii_digit()
    };
    if !text.as_bytes().windows(3).any(starts_with_zero) {
        return Vec::new();
    }
    let theory = syntax::parse("", &format!("(given\n{text}\n)"), ParseOptions::default());
    let mut warnings = theory.map(|theory| theory.warnings().to_vec()).unwrap_or_default();
    warnings.iter_mut().for_each(|it| it.position.line = it.position.line.saturating_sub(1));
    warnings
}

/// The facts that a change wants gone, each once, with their places in its list.
#[derive(Default)]
pub(super) struct Retractions {
    facts: Vec<(usize, Literal)>,
    /// The places of those that were yet to start, which need no warning.
    cancelled: Vec<usize>,
}

impl Retractions {
    pub fn of(change: &Change, is_yet_to_start: impl Fn(&Literal) -> bool) -> Self {
        if change.retract.is_empty() {
            return Self::default();
        }
        // Retracting and asserting in one write is how a fact is replaced, there or not.
        let mut seen: HashSet<_> = change.assert.iter().collect();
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

    /// Warns of those that were not asserted.
    pub fn warnings(&self, transaction: &Transaction<'_>) -> Vec<Diagnostic> {
        let retracted: HashSet<_> = transaction.newly_retracted().iter().collect();
        let missed = self.facts.iter().filter(|(place, _)| !retracted.contains(place));
        let mut warnings = Warnings::default();
        for (count, (_, fact)) in missed.enumerate() {
            let warning = Diagnostic::warning("not-asserted", format!("{fact} was not asserted"));
            match count < MOST_EXPLAINED && transaction.engine().verdict(fact).is_proved() {
                true => with_rule(warning, transaction.engine(), fact)
                    .into_iter()
                    .for_each(|it| warnings.push(it)),
                false => warnings.push(warning),
            }
        }
        warnings.into_vec()
    }
}

/// Warns of the facts that held until they were asserted for another time. They stand in the change's
/// retractions from `first` on. A standing denial would otherwise be lifted in silence.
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

/// Adds the rule that concludes `fact`. `None` if a theory gives it, which the engine warns of.
fn with_rule(mut warning: Diagnostic, engine: &Engine, fact: &Literal) -> Option<Diagnostic> {
    let why = engine.explain(fact, explain::Options { max_literals: 1, ..Default::default() });
    let node = why.nodes.first().filter(|node| node.facts.is_empty())?;
    let Some(step) = node.steps.first() else { return Some(warning) };
    let explain::Rule { label, origin, .. } = &why.rules[step.rule];
    warning.message += &format!(", and stays because the rule {label} concludes it");
    Some(warning.at(origin.source.as_deref().unwrap_or_default(), origin.position))
}

/// The warning for a pattern to retract by, if it also matches a fact that is not among the `asserted`.
pub(super) fn unretractable_match(
    pattern: &Pattern,
    asserted: &mut [Literal],
    latest: &Snapshot,
) -> Result<Option<Diagnostic>, StoreError> {
    /// Of the literals that only rules give, which the pattern was hardly meant for.
    const MOST_SKIPPED: usize = 1000;
    asserted.sort();
    let mut matches = latest.matches(Some(pattern), &[])?;
    for _ in 0..asserted.len() + MOST_SKIPPED {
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
