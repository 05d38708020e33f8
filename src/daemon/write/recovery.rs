//! Rebuilds the engine from the stored facts and theories.
//!
//! A release may refuse statements that an earlier release stored. The daemon must still start, so
//! the rebuild loads as much as it can and reports the rest.

use std::collections::BTreeMap;

use super::records::SourceRecords;
use crate::daemon::error::abridged;
use crate::engine::{Budget, Change, Engine, Refusal, RefusalKind};
use crate::sources::{self, SourceOrigin};
use crate::store::{Settings, Snapshot, StoreError};
use crate::theory::{Diagnostic, Printable, Theory};

/// Facts are loaded in batches, because one change with all of them would take more memory than the
/// finished engine.
const FACTS_AT_ONCE: usize = 4096;

/// The errors for which the stored statements would be refused if they were written today.
#[derive(Default)]
pub(crate) struct RecoveryErrors {
    /// The theories that are not in force, with their errors.
    pub left_out: BTreeMap<String, Vec<Diagnostic>>,
    /// The violated constraints. Their theories stay in force.
    pub violations: Vec<Diagnostic>,
}

impl RecoveryErrors {
    pub fn first(&self) -> Option<&Diagnostic> {
        self.left_out.values().flatten().chain(&self.violations).next()
    }
}

/// Builds an engine with all stored facts and as many of the stored theories as it accepts.
pub(crate) fn recompute(
    snapshot: &Snapshot,
    settings: Settings,
) -> Result<(Engine, RecoveryErrors), StoreError> {
    let (mut engine, mut problems) = (Engine::new(settings.options), RecoveryErrors::default());
    // Rules are loaded last, because a rule may not terminate on only a part of the facts.
    snapshot.visit_asserted_facts(FACTS_AT_ONCE, |assert| {
        let applied = engine.apply(Change { assert, ..Change::default() }, Budget::UNLIMITED);
        applied.map_err(|refusal| StoreError::Other(refusal.to_string()))?.commit();
        Ok(())
    })?;
    loop {
        let change = read_theories(snapshot, settings, &mut problems)?;
        let names: Vec<_> = change.put.iter().map(|theory| theory.name().to_owned()).collect();
        let applied = match problems.violations.is_empty() {
            true => engine.apply(change, Budget::UNLIMITED),
            false => engine.apply_unchecked(change, Budget::UNLIMITED),
        };
        match applied.map(|transaction| transaction.commit()) {
            Ok(()) => return Ok((engine, problems)),
            Err(Refusal { kind: RefusalKind::Violation, diagnostics }) => {
                problems.violations = diagnostics;
            }
            Err(refusal) => {
                let is_blamed =
                    |name: &&String| refusal.diagnostics.iter().any(|error| error.source == **name);
                let name = names.iter().find(is_blamed).or(names.last());
                let name = name.ok_or_else(|| StoreError::Other(refusal.to_string()))?;
                problems.left_out.insert(name.clone(), refusal.diagnostics);
            }
        }
    }
}

/// Returns the change that puts every stored theory that is not left out. A theory that does not
/// parse is added to those left out.
fn read_theories(
    snapshot: &Snapshot,
    settings: Settings,
    problems: &mut RecoveryErrors,
) -> Result<Change, StoreError> {
    let time = Some(snapshot.state.head.time.unwrap_or(i64::MIN));
    let mut change = Change { time, ..Change::default() };
    for source in snapshot.sources(&[])? {
        let source = source?;
        if source.version.is_some() && !problems.left_out.contains_key(&source.name) {
            match read_stored(&source.name, &snapshot.text(&source)?, settings) {
                Ok(theory) => change.put.push(theory),
                Err(errors) => drop(problems.left_out.insert(source.name, errors)),
            }
        }
    }
    Ok(change)
}

/// Parses a text that was accepted earlier. A nesting limit that was lowered since does not apply.
pub(crate) fn read_stored(
    name: &str,
    text: &str,
    settings: Settings,
) -> Result<Theory, Vec<Diagnostic>> {
    sources::parse(name, text, SourceOrigin::Stored(settings.negation))
}

/// Logs the errors of a rebuild, and marks the theories that were left out as not in force. Their
/// texts stay in the store.
pub(super) fn record_recovery_errors(
    RecoveryErrors { left_out, violations }: RecoveryErrors,
    records: &mut SourceRecords,
) {
    for violation in violations {
        tracing::error!("what is stored breaks a constraint; repair it by a write: {violation}");
    }
    for (name, errors) in left_out {
        let errors = abridged(errors);
        for error in &errors {
            tracing::error!(theory = %Printable(&name), "stored, but no longer in force: {error}");
        }
        records.amend(&name, |source| (source.version, source.errors) = (None, errors));
    }
}
