//! Builds the engine again from what a database holds.

use std::collections::BTreeMap;

use super::ledger::Ledger;
use crate::engine::{Budget, Change, Engine, Refusal};
use crate::store::{Settings, Snapshot, Source, StoreError};
use crate::syntax::{self, ParseOptions};
use crate::theory::Diagnostic;

/// The most nesting that any flag allows: a lower limit does not touch what is in force.
const ANY_NESTING: usize = 256;

#[derive(Debug, thiserror::Error)]
pub(crate) enum RebuildError {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(
        "what is stored is refused under these settings; start with the former ones and change it: \
         {0}"
    )]
    Refused(Box<Diagnostic>),
}

impl RebuildError {
    fn refused(mut errors: Vec<Diagnostic>) -> Self {
        errors.iter().skip(1).take(20).for_each(|error| tracing::error!("{error}"));
        Self::Refused(errors.swap_remove(0).into())
    }
}

/// An engine with the stored sources and facts in force under `settings`.
pub(crate) fn recompute(snapshot: &Snapshot, settings: Settings) -> Result<Engine, RebuildError> {
    let mut change = Change { assert: snapshot.asserted_facts()?, ..Change::default() };
    let options = ParseOptions { negation: settings.negation, max_nesting: ANY_NESTING };
    for source in snapshot.sources(&[])? {
        let source = source?;
        if source.version.is_some() {
            let theory = syntax::parse(&source.name, &snapshot.text(&source)?, options);
            change.put.push(theory.map_err(RebuildError::refused)?);
        }
    }
    let mut engine = Engine::new(settings.options);
    engine
        .apply(change, Budget::UNLIMITED)
        .map_err(|refusal: Refusal| RebuildError::refused(refusal.diagnostics))?
        .commit();
    Ok(engine)
}

impl Ledger {
    /// Picks up where the snapshot stands. Whatever the engine now concludes differently is staged,
    /// as one revision.
    pub fn resume(
        snapshot: &Snapshot,
        settings: Settings,
        budget: Budget,
    ) -> Result<Self, RebuildError> {
        let engine = recompute(snapshot, settings)?;
        let difference = snapshot.difference(&engine)?;
        let by_name = |source: Source| (source.name.clone(), source);
        let sources: Result<BTreeMap<_, _>, _> =
            snapshot.sources(&[])?.map(|source| source.map(by_name)).collect();
        let mut ledger = Self {
            engine,
            revision: snapshot.revision(),
            settings,
            budget,
            sources: sources?,
            staged: Vec::new(),
            is_unprepared: true,
        };
        let verdicts_changed = difference.verdicts_changed();
        if verdicts_changed > 0 || settings != snapshot.state.head.settings {
            ledger.revision += 1;
            tracing::info!(revision = ledger.revision, verdicts_changed, "recomputed");
        }
        ledger.stage(difference);
        Ok(ledger)
    }
}
