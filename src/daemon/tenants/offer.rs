//! Puts a version of the base in force in one tenant. Each tenant stores its own copy of the texts,
//! so its file, its history and its backups are complete.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::Instant;

use super::base::{Base, BaseFile, BaseVersion};
use super::locks::{lock, run_blocking};
use super::name::TenantName;
use crate::daemon::write::FileChanges;
use crate::daemon::{Database, Error, Reason, Write};
use crate::store::{StoreError, StoredSource};
use crate::theory::Printable;

/// After a refusal, the next offer waits this many times as long as the refused one took.
const BACKOFF_FACTOR: u32 = 4;
/// An offer is made again if another node has changed the tenant's base meanwhile.
const MAX_TRIES: usize = 10;

/// The offers that one open tenant has had.
#[derive(Default)]
pub(super) struct Offers {
    /// Held while an offer is made.
    turn: tokio::sync::Mutex<()>,
    last: Mutex<Option<Offer>>,
}

#[derive(Clone, Copy)]
struct Offer {
    version: u64,
    /// For a refusal that a write may cure: the tenant's revision, and the earliest time to retry.
    retry: Option<(u64, Instant)>,
}

impl Offers {
    pub fn last_version(&self) -> Option<u64> {
        lock(&self.last).map(|offer| offer.version)
    }

    /// Whether the tenant has not been offered this version, or might accept it now.
    pub fn is_due(&self, base: &BaseVersion, tenant: &Database) -> bool {
        let may_accept =
            |(revision, time)| revision != tenant.snapshot().revision() && time <= Instant::now();
        let last = *lock(&self.last);
        last.is_none_or(|last| last.version != base.id || last.retry.is_some_and(may_accept))
    }

    /// Returns once the tenant has accepted or refused the current version.
    pub async fn update(
        &self,
        name: &TenantName,
        tenant: &Database,
        base: &Base,
    ) -> Result<(), Error> {
        let is_due = || self.is_due(&base.current(), tenant);
        if !is_due() {
            return Ok(());
        }
        let _turn = self.turn.lock().await;
        if !is_due() {
            return Ok(());
        }
        let (started, revision) = (Instant::now(), tenant.snapshot().revision());
        let (version, refusal) = offer(tenant, base).await?;
        if let Some(error) = refusal.as_ref().filter(|_| self.last_version() != Some(version)) {
            let error = Printable(&error.message);
            tracing::error!(tenant = %name, "keeping the former base: {error}");
        }
        // A change that exceeds a budget is too expensive to try after every write.
        let retry = (refusal.filter(|error| error.reason != Reason::BudgetExceeded))
            .map(|_| (revision, Instant::now() + started.elapsed() * BACKOFF_FACTOR));
        *lock(&self.last) = Some(Offer { version, retry });
        Ok(())
    }
}

/// Puts the current version in force as one revision, and returns its id. If the tenant refuses any
/// part, it keeps all of its former base, and the result also holds the refusal.
pub(super) async fn offer(tenant: &Database, base: &Base) -> Result<(u64, Option<Error>), Error> {
    for _ in 0..MAX_TRIES {
        // The tenant is read before the base, and the write is conditional on what was read. An
        // older version therefore never replaces a newer one that another node has put.
        tenant.catch_up(false).await?;
        let stored = sources_of(tenant)?;
        base.catch_up().await?;
        let version = base.current();
        if !version.is_in_use {
            return Ok((version.id, None));
        }
        let write = difference(&version, &stored);
        let put = write.put.iter().map(|parsed| parsed.theory.name().to_owned());
        let changed = Vec::from_iter(put.chain(write.delete.iter().cloned()));
        let refusal = if changed.is_empty() { None } else { tenant.write(write).await.err() };
        let errors = match &refusal {
            Some(error) if error.reason == Reason::ConditionUnmet => continue,
            // Only a refusal of the theories themselves has diagnostics.
            Some(error) if error.diagnostics.is_empty() => return Err(error.clone()),
            Some(error) => changed.into_iter().map(|it| (it, error.diagnostics.clone())).collect(),
            // The tenant also shows the errors that the base has in itself.
            None => Vec::from_iter(
                (version.files.iter().map(|(name, file)| (name.clone(), file.errors.clone())))
                    .filter(|(_, errors)| !errors.is_empty())
                    .filter(|(name, _)| stored.get(name).is_none_or(|it| it.from_file)),
            ),
        };
        let (tenant, mut broken) = (tenant.clone(), errors);
        let record = move || {
            let stored = sources_of(&tenant)?;
            broken.retain(|(name, errors)| stored.get(name).is_none_or(|it| it.errors != *errors));
            Ok(broken.is_empty()
                || tenant.update_files(FileChanges { broken, readable: Vec::new() }))
        };
        if run_blocking(record).await? {
            return Ok((version.id, refusal));
        }
    }
    Err(Error::new(Reason::QueueFull, "other writes keep the base from being updated; try again"))
}

fn sources_of(tenant: &Database) -> Result<BTreeMap<String, StoredSource>, StoreError> {
    let snapshot = tenant.snapshot();
    snapshot.sources(&[])?.map(|source| source.map(|it| (it.name.clone(), it))).collect()
}

/// The write that gives a tenant with these sources this version of the base.
fn difference(version: &BaseVersion, stored: &BTreeMap<String, StoredSource>) -> Write {
    let mut write = Write { author: "base".into(), is_from_base: true, ..Write::default() };
    for (name, BaseFile { parsed, errors }) in &version.files {
        let Some(parsed) = parsed else { continue };
        // Putting the same text again clears errors that no longer apply.
        let is_current = |it: &StoredSource| {
            it.from_file
                && it.holds(parsed.digest)
                && (it.errors.is_empty() || it.errors == *errors)
        };
        if !stored.get(name).is_some_and(is_current) {
            write.put.push(parsed.clone());
        }
    }
    let is_removed = |it: &&StoredSource| it.from_file && !version.files.contains_key(&it.name);
    write.delete.extend(stored.values().filter(is_removed).map(|it| it.name.clone()));
    let revision = |name| stored.get(name).and_then(|it| it.version).map_or(0, |it| it.revision);
    let names = version.files.keys().chain(&write.delete);
    write.conditions.theories = names.map(|name| (name.clone(), revision(name))).collect();
    write
}
