//! Builds the engine again from what a database holds.

use super::ledger::Ledger;
use super::records::Records;
use crate::engine::{Budget, Change, Engine, Refusal};
use crate::store::{Settings, Snapshot, StoreError};
use crate::syntax::{self, DEEPEST_NESTING, ParseOptions};
use crate::theory::Diagnostic;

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
    // A lower limit on nesting does not touch what is in force.
    let options = ParseOptions { negation: settings.negation, max_nesting: DEEPEST_NESTING };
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
        let mut difference = snapshot.difference(&engine)?;
        let (mut revision, verdicts_changed) = (snapshot.revision(), difference.verdicts_changed());
        if verdicts_changed > 0 || settings != snapshot.state.head.settings {
            revision += 1;
            tracing::info!(revision, verdicts_changed, "recomputed");
        }
        difference.revision = revision;
        // A number that arises in two spellings may now have the other, which is no new revision.
        let has_news = revision > snapshot.revision() || !difference.is_empty();
        let staged = if has_news { vec![difference] } else { Vec::new() };
        let records = Records::load(snapshot)?;
        Ok(Self { engine, revision, settings, budget, records, staged, is_unprepared: true })
    }
}
