//! Finds a stored fact that would change an answer, if it did not have a number in place of a symbol
//! or the reverse.
//!
//! `(suspended 42)` does not match the subject `"42"`. Storing such a fact causes a warning, but the
//! fact stays. An answer that it would change is therefore treated as depending on a doubt.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{ReadSession, needs_permit};
use crate::daemon::error::Error;
use crate::daemon::read::rule_index_cache::CachedRuleIndex;
use crate::engine::{GoalEvaluator, NextValue, SliceError, StoredConclusions};
use crate::theory::{
    Diagnostic, Literal, Numeral, Pattern, PatternTerm, Signature, Term, TypedColumn, Verdict,
    WRONG_SORT,
};

/// A read without a permit examines at most this many columns. Each takes two seeks.
const MAX_BRIEF_COLUMNS: usize = 64;
/// The most facts that are corrected for one question.
const MAX_CORRECTED: usize = 100;

/// The number that a symbol spells, or the symbol that spells a number.
fn twin(value: &Term) -> Option<Term> {
    match value {
        Term::Number(_) => Some(Term::symbol(&value.to_string())),
        Term::Symbol(text) => Some(Term::Number(Numeral::of(text)?.read(text)?)),
        Term::Null(_) => None,
    }
}

fn any_literal(TypedColumn { signature, .. }: &TypedColumn, negated: bool) -> Pattern {
    let arguments = vec![PatternTerm::Wildcard; signature.arity];
    Pattern { predicate: signature.name.clone(), arguments, negated, window: None }
}

/// Numbers sort before symbols, so one seek shows whether a column has the wrong kind of value.
fn may_be_mistyped(
    stored: &dyn StoredConclusions,
    typed: &TypedColumn,
) -> Result<bool, SliceError> {
    let after_numbers = typed.is_numeric.then(|| Term::symbol(""));
    for negated in [false, true] {
        match stored.next_value(
            &any_literal(typed, negated),
            typed.column,
            after_numbers.as_ref(),
        )? {
            NextValue::Found(value) if matches!(value, Term::Number(_)) == typed.is_numeric => {}
            NextValue::End => {}
            NextValue::Found(_) | NextValue::Unknown => return Ok(true),
        }
    }
    Ok(false)
}

impl ReadSession<'_> {
    /// Records a doubt if a mistyped fact decides whether one of the literals is proved.
    ///
    /// The search needs the parsed theories. A mere lookup of stored verdicts should not, so it
    /// considers the numbers in the question only if `is_thorough`.
    pub fn verify_sorts(
        &self,
        literals: &[Literal],
        verdicts: &[[Verdict; 2]],
        is_thorough: bool,
    ) -> Result<(), Error> {
        let context = self.resolved.context();
        let is_thorough = is_thorough || self.resources.is_strict || !context.is_empty();
        let values = literals.iter().chain(context).flat_map(|it| &it.arguments);
        let values = values.filter(|it| is_thorough || matches!(it, Term::Symbol(_)));
        let asked = literals.iter().map(Signature::of);
        let doubts = self.mistyped_facts(asked, values, context, |evaluator| {
            let corrected = evaluator.verdicts(literals)?;
            Ok(corrected.iter().zip(verdicts).all(|it| it.0[0].is_proved() == it.1[0].is_proved()))
        })?;
        if doubts.is_empty() {
            return Ok(());
        }
        let mut drops = self.drops.take();
        drops.doubts.extend(doubts);
        self.drops.set(drops);
        self.refuse_doubts_if_strict()
    }

    /// Corrects the stored facts that have the twin of one of the question's `values`, and asks
    /// whether the answer `is_same`. If it is not, returns a warning for each of those facts.
    pub(super) fn mistyped_facts<'v>(
        &self,
        asked: impl Iterator<Item = Signature>,
        values: impl Iterator<Item = &'v Term>,
        context: &[Literal],
        is_same: impl FnOnce(&GoalEvaluator<'_>) -> Result<bool, SliceError>,
    ) -> Result<Vec<Diagnostic>, Error> {
        let may_have_twin =
            |it: &&Term| !matches!(it, Term::Symbol(text) if Numeral::of(text).is_none());
        let mut values = values.filter(may_have_twin).peekable();
        if values.peek().is_none() || self.suspect_columns(self.rule_index()?)?.is_empty() {
            return Ok(Vec::new());
        } else if !self.tier.may_fill_caches() {
            return Err(needs_permit());
        }
        // Any theory that reads a fact may explain what is wrong with it.
        let (rule_index, stored) = (self.all_theories()?, self.stored());
        let (asked, mut columns) =
            (Vec::from_iter(asked), self.suspect_columns(&rule_index)?.to_vec());
        columns.retain(|it| rule_index.index().can_affect(&it.signature, &asked));
        let twins = twins(&*stored, &columns, &values.collect())?;
        let are_all = twins.len() < MAX_CORRECTED;
        let effect = if are_all { "would" } else { "may" };
        let (mut overlay, mut warnings) = (self.resolved.overlay()?, Vec::new());
        for (fact, corrected) in twins {
            let found = rule_index.index().context_warnings(std::slice::from_ref(&fact));
            let warning = found.into_iter().find(|it| WRONG_SORT.contains(&&*it.code));
            let is_absent = overlay.hides(&fact) || overlay.expired.contains(&fact);
            let Some(warning) = warning.filter(|_| !is_absent) else { continue };
            let message = format!(
                "{}; as {:.200} it {effect} change the answer",
                warning.message,
                corrected.to_string()
            );
            warnings.push(Diagnostic { message, ..warning });
            let Literal { predicate, arguments, negated, .. } = fact;
            let arguments = arguments.into_iter().map(PatternTerm::Given).collect();
            overlay.without.push(Pattern { predicate, arguments, negated, window: None });
            // Unlike a fact of the context, a started fact may be of a sealed predicate.
            overlay.started.push(corrected);
        }
        // One of the facts that were left out may be the one that matters.
        if warnings.is_empty() || !are_all {
            return Ok(warnings);
        } else if !self.tier.may_reason() {
            return Err(needs_permit());
        }
        overlay.context = context.to_vec();
        match is_same(&GoalEvaluator::new(rule_index.rules(), &*stored, &overlay, self.allowance)) {
            Ok(true) => Ok(Vec::new()),
            Ok(false) | Err(SliceError::Refused(_)) => Ok(warnings),
            Err(error) => Err(error.into()),
        }
    }

    /// The columns that may have a mistyped value at this revision. There are usually none.
    fn suspect_columns(&self, rule_index: &CachedRuleIndex) -> Result<Arc<[TypedColumn]>, Error> {
        let revision = self.snapshot().revision();
        if let Some(known) = rule_index.suspect_columns_at(revision) {
            return Ok(known);
        }
        let (typed, stored) = (rule_index.index().typed_columns(), self.stored());
        if typed.len() > MAX_BRIEF_COLUMNS && !self.tier.may_fill_caches() {
            return Err(needs_permit());
        }
        let mut suspects = Vec::new();
        for column in typed {
            suspects.extend(may_be_mistyped(&*stored, column)?.then(|| column.clone()));
        }
        let suspects = Arc::from(suspects);
        rule_index.keep_suspect_columns(revision, &suspects);
        Ok(suspects)
    }
}

/// The stored facts that have the twin of a value in a column, each with its corrected form.
fn twins(
    stored: &dyn StoredConclusions,
    columns: &[TypedColumn],
    values: &BTreeSet<&Term>,
) -> Result<Vec<(Literal, Literal)>, SliceError> {
    let mut found = Vec::new();
    for (typed, negated) in columns.iter().flat_map(|it| [(it, false), (it, true)]) {
        for &value in values.iter().filter(|it| matches!(it, Term::Number(_)) == typed.is_numeric) {
            let (Some(wrong), mut pattern) = (twin(value), any_literal(typed, negated)) else {
                continue;
            };
            pattern.arguments[typed.column] = PatternTerm::Given(wrong);
            let visited = stored.visit_matches(&pattern, &mut |fact, verdict| {
                if verdict == Verdict::Definite {
                    let mut corrected = fact.clone();
                    corrected.arguments[typed.column] = value.clone();
                    found.push((fact, corrected));
                }
                if found.len() < MAX_CORRECTED { Ok(()) } else { Err(SliceError::Abandoned) }
            });
            match visited {
                Err(SliceError::Abandoned) => return Ok(found),
                other => other?,
            }
        }
    }
    Ok(found)
}
