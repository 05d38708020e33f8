//! Runs the scenarios of all theories, with a change that is not made.
//!
//! The scenarios run in an engine of their own, which holds the theories and tables but no asserted
//! facts. They therefore give the same results as `ceteris test` gives on the same files.

use std::time::Instant;

use super::Database;
use crate::daemon::read::{ReadSession, View};
use crate::daemon::write::{Write, read_stored};
use crate::daemon::{Config, Error, Reason};
use crate::engine::{Budget, Change, Engine};
use crate::present::scenarios::{self, ScenarioResult};
use crate::sources;
use crate::store::{Snapshot, StoredSource};
use crate::syntax::table;
use crate::theory::Theory;

/// Parses the theories that would be in force after a write. Returns none if none has a scenario.
fn theories(mut write: Write, snapshot: &Snapshot, config: &Config) -> Result<Vec<Theory>, Error> {
    write.retract_matching.clear();
    write.resolve_patterns(snapshot)?;
    let mut theories = Vec::from_iter(write.put.into_iter().map(|it| it.theory));
    write.delete.extend(theories.iter().map(|it| it.name().to_owned()));
    let mut kept = snapshot.sources(&[])?.collect::<Result<Vec<_>, _>>()?;
    kept.retain(|it| it.version.is_some() && !write.delete.contains(&it.name));
    // Tables are large and have no scenarios, so they are read last, and only if needed.
    let (tables, others): (Vec<_>, Vec<_>) = kept.iter().partition(|it| match it.from_file {
        true => sources::is_table(&it.name),
        false => table::imported_into(&it.name).is_some(),
    });
    let read = |source: &StoredSource| -> Result<Theory, Error> {
        let text = snapshot.text(source)?;
        config.memory.admit_text(&text)?;
        read_stored(&source.name, &text, config.settings())
            .map_err(|errors| Error::refusal(Reason::InvalidInput, errors))
    };
    theories.extend(others.into_iter().map(read).collect::<Result<Vec<_>, _>>()?);
    if theories.iter().all(|it| it.scenarios.is_empty()) {
        return Ok(Vec::new());
    }
    theories.extend(tables.into_iter().map(read).collect::<Result<Vec<_>, _>>()?);
    theories.sort_by(|one, other| one.name().cmp(other.name()));
    Ok(theories)
}

impl Database {
    /// Runs the scenarios as if `write` followed `revision`, and passes their results to `report`.
    /// Together they may take as long as one write.
    pub async fn run_scenarios<T: Send + 'static>(
        &self,
        write: Write,
        revision: u64,
        report: fn(&[ScenarioResult<'_>]) -> T,
    ) -> Result<T, Error> {
        let (config, now) = (*self.config(), self.parts.shared.now());
        let work = move |session: &ReadSession<'_>| {
            let started = Instant::now();
            let budget = || Budget {
                time: config.budget.time.saturating_sub(started.elapsed()),
                memory: Some(config.memory.for_engine()),
                ..config.budget
            };
            let (mut put, mut all) =
                (theories(write.clone(), session.snapshot(), &config)?, Vec::new());
            for theory in &mut put {
                let name = theory.name().to_owned();
                all.extend(theory.scenarios.drain(..).map(|it| (name.clone(), it)));
            }
            let mut engine = Engine::new(config.options);
            let change = Change { put, time: Some(now), ..Change::default() };
            engine.apply(change, budget())?.commit();
            let mut results = Vec::new();
            for (source, scenario) in &all {
                if budget().time.is_zero() {
                    return Err(Error::new(Reason::BudgetExceeded, "the scenarios take too long"));
                }
                let result = scenarios::run(&mut engine, (source, scenario), budget(), None);
                results.push(result.map_err(|cause| Error::new(Reason::Internal, cause))?);
            }
            Ok(report(&results))
        };
        self.read_on_pool(View { at_revision: Some(revision), ..View::default() }, work).await
    }
}
