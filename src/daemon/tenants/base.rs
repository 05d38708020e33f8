//! The base: the theories that are in force in every tenant.
//!
//! A database of its own follows the base's folder like any watched folder. That database reads the
//! tables, refuses files that are wrong in themselves, and keeps the last good texts over a restart.
//! Each tenant stores a copy of those texts, so its file, history and backups are complete.

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};
use std::path::Path;
use std::sync::Arc;

use tokio::sync::watch;
use xxhash_rust::xxh3::Xxh3;

use crate::daemon::folder::{self, FolderOptions};
use crate::daemon::write::{ChangedFile, FileChanges, NewContent, read_stored};
use crate::daemon::{Config, Database, Error, FolderIngester, ParsedTheory, Phase, Reason};
use crate::store::{Snapshot, Store, StoreError, StoredSource};
use crate::syntax::table::Conventions;
use crate::theory::Diagnostic;

const CACHE_BYTES: usize = 4 << 20;

pub(super) struct Base {
    pub database: Database,
    versions: watch::Receiver<Arc<BaseVersion>>,
}

impl Base {
    /// Returns once the files that are there now have been read.
    pub async fn follow(
        path: &Path,
        config: Config,
        (options, conventions): (FolderOptions, Conventions),
    ) -> Result<Self, StoreError> {
        // With a misspelt path, a new daemon would serve tenants that have no base.
        std::fs::read_dir(&options.path).map_err(|error| {
            StoreError::Other(format!("cannot read the base {}: {error}", options.path.display()))
        })?;
        let store = Store::open_or_create(path, config.settings(), CACHE_BYTES)?;
        let database = Database::start(store, config, None)?;
        let ingester = FolderIngester::new(database.clone(), conventions);
        let followed = tokio::task::spawn_blocking(|| folder::follow(options, ingester)).await;
        followed.map_err(std::io::Error::from)??;
        database.reached(Phase::Ready).await;
        if let Phase::Failed(cause) = database.phase() {
            return Err(StoreError::Other(format!("cannot load the base: {cause}")));
        }
        let mut snapshots = database.snapshots();
        let first = Arc::clone(&snapshots.borrow_and_update());
        let (sender, versions) = watch::channel(Arc::new(BaseVersion::of(&first)?));
        tokio::spawn(async move {
            while snapshots.changed().await.is_ok() {
                let snapshot = Arc::clone(&snapshots.borrow_and_update());
                match tokio::task::spawn_blocking(move || BaseVersion::of(&snapshot)).await {
                    Ok(Ok(version)) => drop(sender.send_replace(Arc::new(version))),
                    Ok(Err(error)) => tracing::error!("cannot read the base: {error}"),
                    Err(error) => tracing::error!("cannot read the base: {error}"),
                }
            }
        });
        Ok(Self { database, versions })
    }

    /// Why changes of the base's folder no longer reach the tenants. The cause is only in the log,
    /// since it names the operator's paths.
    pub fn problem(&self) -> Option<String> {
        let has_failed = matches!(self.database.phase(), Phase::Failed(_));
        (has_failed || self.database.folder_problem().is_some())
            .then(|| "the daemon cannot follow the base, whose last version stays in force".into())
    }

    pub fn current(&self) -> Arc<BaseVersion> {
        Arc::clone(&self.versions.borrow())
    }
}

/// The base at one moment, parsed once for all tenants.
pub(super) struct BaseVersion {
    /// A hash of the names, texts and errors. It stays the same over a restart.
    pub id: u64,
    files: BTreeMap<String, BaseFile>,
}

struct BaseFile {
    /// The last good text, if there has been one.
    parsed: Option<ParsedTheory>,
    /// Why the file's current text is not that one.
    errors: Vec<Diagnostic>,
}

impl BaseVersion {
    fn of(snapshot: &Snapshot) -> Result<Self, StoreError> {
        let (mut files, mut hasher) = (BTreeMap::new(), Xxh3::new());
        for source in snapshot.sources(&[])? {
            let source = source?;
            let text = source.version.map(|_| snapshot.text(&source)).transpose()?;
            let StoredSource { name, errors, .. } = source;
            (&name, &text, Vec::from_iter(errors.iter().map(ToString::to_string)))
                .hash(&mut hasher);
            let parse = |text: String| {
                let theory = read_stored(&name, &text, snapshot.state.head.settings)
                    .map_err(|errors| Error::refusal(Reason::InvalidInput, errors))
                    .map_err(|error| StoreError::Other(error.message))?;
                Ok::<_, StoreError>(ParsedTheory::new(theory, Arc::new(text)))
            };
            let parsed = text.map(parse).transpose()?;
            files.insert(name, BaseFile { parsed, errors });
        }
        Ok(Self { id: hasher.finish(), files })
    }

    /// The errors of the files that have never had a good text. A new tenant would lack those files.
    pub fn missing(&self) -> impl Iterator<Item = Diagnostic> {
        self.files.values().filter(|it| it.parsed.is_none()).flat_map(|it| it.errors.clone())
    }

    /// Puts this version in force in a tenant, as one revision. If the tenant refuses any part, the
    /// tenant keeps all of its former base, and the result holds the reasons. This call blocks.
    pub fn offer_to(&self, tenant: &Database) -> Result<Vec<Diagnostic>, Error> {
        let commit = |changes: FileChanges| {
            let is_empty = changes.readable.is_empty() && changes.broken.is_empty();
            if is_empty || tenant.update_files(changes) { Ok(()) } else { Err(Error::stopping()) }
        };
        let readable = self.differences(&files_of(tenant)?);
        commit(FileChanges { readable, is_atomic: true, ..FileChanges::default() })?;
        let stored = files_of(tenant)?;
        let refused = self.differences(&stored);
        if !refused.is_empty() {
            let first = refused.iter().find_map(|file| stored.get(&file.name));
            return Ok(first.map(|source| source.errors.clone()).unwrap_or_default());
        }
        // The tenant also shows the errors that the base has in itself.
        let snapshot = tenant.snapshot();
        let mut broken = Vec::new();
        for (name, file) in self.files.iter().filter(|(_, file)| !file.errors.is_empty()) {
            if snapshot.source(name)?.is_none_or(|it| it.from_file && it.errors != file.errors) {
                broken.push((name.clone(), file.errors.clone()));
            }
        }
        drop(snapshot);
        commit(FileChanges { broken, is_atomic: true, ..FileChanges::default() })?;
        Ok(Vec::new())
    }

    /// The files that a tenant must put or remove to have this version.
    fn differences(&self, stored: &BTreeMap<String, StoredSource>) -> Vec<ChangedFile> {
        let mut changed = Vec::new();
        for (name, BaseFile { parsed, errors }) in &self.files {
            let Some(ParsedTheory { theory, text, digest }) = parsed else { continue };
            // Putting the same text again clears errors that no longer apply.
            let is_current = |it: &StoredSource| {
                it.holds(*digest) && (it.errors.is_empty() || it.errors == *errors)
            };
            if !stored.get(name).is_some_and(is_current) {
                let content = NewContent::Text(Arc::clone(text), Some(theory.clone().into()));
                changed.push(ChangedFile { name: name.clone(), content });
            }
        }
        let removed = stored.keys().filter(|name| !self.files.contains_key(*name));
        changed.extend(
            removed.map(|name| ChangedFile { name: name.clone(), content: NewContent::Removed }),
        );
        changed
    }
}

/// The sources that a tenant has from the base.
fn files_of(tenant: &Database) -> Result<BTreeMap<String, StoredSource>, StoreError> {
    let sources: Vec<_> = tenant.snapshot().sources(&[])?.collect::<Result<_, _>>()?;
    Ok(sources.into_iter().filter(|it| it.from_file).map(|it| (it.name.clone(), it)).collect())
}
