//! Builds the engine again from what a database holds.
//!
//! A release may refuse what an earlier one stored. That must not keep the daemon down, so the
//! rebuild goes on as far as it can, and says what it met.

use std::collections::BTreeMap;

use super::records::SourceRecords;
use crate::daemon::error::abridged;
use crate::engine::{Budget, Change, Engine, Refusal, RefusalKind};
use crate::store::{Settings, Snapshot, StoreError};
use crate::syntax::{self, DEEPEST_NESTING, ParseOptions};
use crate::theory::{Diagnostic, Printable, Theory};

/// One change of all the facts would take more memory than the engine that holds them.
const FACTS_AT_ONCE: usize = 4096;

/// What a write of the stored statements would be refused for.
#[derive(Default)]
pub(crate) struct RecoveryErrors {
    /// The theories that are not in force, with their errors.
    pub left_out: BTreeMap<String, Vec<Diagnostic>>,
    /// These stand in the engine.
    pub violations: Vec<Diagnostic>,
}

impl RecoveryErrors {
    pub fn first(&self) -> Option<&Diagnostic> {
        self.left_out.values().flatten().chain(&self.violations).next()
    }
}

/// An engine with the stored facts, and as many of the stored theories as can be, in force.
pub(crate) fn recompute(
    snapshot: &Snapshot,
    settings: Settings,
) -> Result<(Engine, RecoveryErrors), StoreError> {
    let (mut engine, mut problems) = (Engine::new(settings.options), RecoveryErrors::default());
    // Rules come last: over only a part of the facts, one may never end.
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

/// The change that puts every stored theory but those left out, which it adds to.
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

/// Reads a text that was once taken. A lower limit on nesting does not touch it.
pub(crate) fn read_stored(
    name: &str,
    text: &str,
    settings: Settings,
) -> Result<Theory, Vec<Diagnostic>> {
    let options = ParseOptions { negation: settings.negation, max_nesting: DEEPEST_NESTING };
    syntax::parse_with_bindings(name, text, options)
}

/// Logs what a start has met, and takes the theories that it left out out of force. Their texts stay.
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
