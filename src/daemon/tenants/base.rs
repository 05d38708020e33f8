//! The base: the theories that are in force in every tenant.
//!
//! A database of its own follows the base's folder like any watched folder. That database reads the
//! tables, refuses files that are wrong in themselves, and keeps the last good texts over a restart.
//! In a cluster it is replicated, so all nodes offer their tenants the same texts.

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use xxhash_rust::xxh3::Xxh3;

use crate::daemon::cluster::Node;
use crate::daemon::folder::{self, FolderOptions};
use crate::daemon::write::read_stored;
use crate::daemon::{Config, Database, Error, FolderIngester, ParsedTheory, Phase, Reason, Write};
use crate::store::{Snapshot, Store, StoreError, StoredSource};
use crate::syntax::table::Conventions;
use crate::theory::{Diagnostic, Literal, Symbol};

const CACHE_BYTES: usize = 4 << 20;
/// How long a starting node waits for the base before it serves anyway, and refuses tenants' calls.
const LONGEST_WAIT_AT_START: Duration = Duration::from_secs(10);
const RETRY_PAUSE: Duration = Duration::from_millis(50);

pub(super) struct Base {
    pub database: Database,
    has_folder: bool,
    /// The latest version, and the position in the cluster's log at which it was current.
    versions: watch::Receiver<(u64, Arc<BaseVersion>)>,
}

/// In a cluster, this fact says that some node has read the base's folder at least once.
fn was_read() -> Literal {
    let predicate = Symbol::new("ceteris: base was read");
    Literal { predicate, arguments: Vec::new(), negated: false, window: None }
}

fn position(snapshot: &Snapshot) -> u64 {
    snapshot.state.head.place.map_or(0, |place| place.sequence)
}

/// Returns once the files that are there now have been read.
async fn follow(
    database: &Database,
    (options, conventions): (FolderOptions, Conventions),
) -> std::io::Result<()> {
    let ingester = FolderIngester::new(database.clone(), conventions);
    tokio::task::spawn_blocking(|| folder::follow(options, ingester)).await?
}

/// Follows the folder whenever the cluster gives that job to this node.
async fn follow_in_turn(database: Database, folder: (FolderOptions, Conventions)) -> Option<()> {
    let membership = database.membership()?;
    membership.node().peers().set_sees_folder(true);
    let mut terms = membership.folder_terms();
    loop {
        terms.wait_for(Option::is_some).await.ok()?;
        let followed = follow(&database, folder.clone()).await;
        followed.inspect_err(|error| tracing::error!("cannot follow the base: {error}")).ok()?;
        let mark = || Write { assert: vec![was_read()], ..Write::default() };
        while membership.folder_term().is_some() && database.write(mark()).await.is_err() {
            tokio::time::sleep(RETRY_PAUSE).await;
        }
        terms.changed().await.ok()?;
    }
}

impl Base {
    pub async fn open(
        path: &Path,
        config: Config,
        folder: Option<(FolderOptions, Conventions)>,
        node: Option<Arc<Node>>,
    ) -> Result<Self, StoreError> {
        // With a misspelt path, a new daemon would serve tenants that have no base.
        if let Some((FolderOptions { path, .. }, _)) = &folder {
            std::fs::read_dir(path).map_err(|error| {
                StoreError::Other(format!("cannot read the base {}: {error}", path.display()))
            })?;
        }
        let (has_folder, in_cluster) = (folder.is_some(), node.is_some());
        // No theory mentions the facts of the catalogue, so strict mode would refuse them.
        let is_strict = config.is_strict && !in_cluster;
        let config = Config { follows_folder: has_folder, is_strict, ..config };
        let store = Store::open_or_create(path, config.settings(), CACHE_BYTES)?;
        let database = Database::start(store, config, node)?;
        match folder {
            Some(folder) if in_cluster => {
                drop(tokio::spawn(follow_in_turn(database.clone(), folder)))
            }
            Some(folder) => {
                follow(&database, folder).await?;
                database.reached(Phase::Ready).await;
            }
            None => {}
        }
        let base = Self { versions: BaseVersion::follow(&database)?, database, has_folder };
        let ready = async {
            while base.catch_up().await.is_err() && base.database.phase() < Phase::Stopping {
                tokio::time::sleep(RETRY_PAUSE).await;
            }
        };
        tokio::time::timeout(LONGEST_WAIT_AT_START, ready).await.ok();
        match base.database.phase() {
            Phase::Failed(cause) => {
                Err(StoreError::Other(format!("cannot load the base: {cause}")))
            }
            _ => Ok(base),
        }
    }

    /// In a cluster, waits until [`Base::current`] has all that any node had before this call.
    pub async fn catch_up(&self) -> Result<(), Error> {
        if self.database.membership().is_none() {
            return Ok(());
        }
        self.database.catch_up(false).await?;
        let snapshot = self.database.snapshot();
        if self.has_folder && !snapshot.verdict(&was_read())?.is_proved() {
            return Err(Error::log_unavailable("no node has read the base yet"));
        }
        let (wanted, mut versions) = (position(&snapshot), self.versions.clone());
        drop(snapshot);
        let reached = versions.wait_for(|(position, _)| *position >= wanted).await;
        reached.map(drop).map_err(|_| Error::stopping())
    }

    /// Why changes of the base's folder no longer reach the tenants. The cause is only in the log,
    /// since it names the operator's paths.
    pub fn problem(&self) -> Option<String> {
        let has_failed = matches!(self.database.phase(), Phase::Failed(_));
        (has_failed || self.database.folder_problem().is_some())
            .then(|| "the daemon cannot follow the base, whose last version stays in force".into())
    }

    pub fn current(&self) -> Arc<BaseVersion> {
        Arc::clone(&self.versions.borrow().1)
    }
}

/// The base at one moment, parsed once for all tenants.
pub(super) struct BaseVersion {
    /// A hash of the names, texts and errors. It stays the same over a restart.
    pub id: u64,
    /// False in a cluster that has never had a base, whose database holds only the catalogue.
    pub is_in_use: bool,
    pub files: BTreeMap<String, BaseFile>,
}

pub(super) struct BaseFile {
    /// The last good text, if there has been one.
    pub parsed: Option<ParsedTheory>,
    /// Why the file's current text is not that one.
    pub errors: Vec<Diagnostic>,
}

impl BaseVersion {
    /// Publishes the version of each snapshot of the base's database.
    fn follow(database: &Database) -> Result<watch::Receiver<(u64, Arc<Self>)>, StoreError> {
        let (mut snapshots, database) = (database.snapshots(), database.clone());
        let first = Arc::clone(&snapshots.borrow_and_update());
        let (sender, versions) = watch::channel((position(&first), Self::of(&first, None)?));
        tokio::spawn(async move {
            while snapshots.changed().await.is_ok() {
                let snapshot = Arc::clone(&snapshots.borrow_and_update());
                let (position, former) = (position(&snapshot), Arc::clone(&sender.borrow().1));
                let read = tokio::task::spawn_blocking(move || Self::of(&snapshot, Some(former)));
                match read.await.unwrap_or_else(|error| Err(StoreError::Io(error.into()))) {
                    Ok(version) => drop(sender.send_replace((position, version))),
                    Err(error) => return database.fail(format!("cannot read the base: {error}")),
                }
            }
        });
        Ok(versions)
    }

    /// Returns `former` if the snapshot has the same version.
    fn of(snapshot: &Snapshot, former: Option<Arc<Self>>) -> Result<Arc<Self>, StoreError> {
        let sources: Vec<_> = snapshot.sources(&[])?.collect::<Result<_, _>>()?;
        let is_in_use =
            snapshot.state.head.place.is_none() || snapshot.verdict(&was_read())?.is_proved();
        let mut hasher = Xxh3::new();
        is_in_use.hash(&mut hasher);
        for StoredSource { name, version, errors, .. } in &sources {
            let errors = Vec::from_iter(errors.iter().map(ToString::to_string));
            (name, version.map(|it| it.digest), errors).hash(&mut hasher);
        }
        let id = hasher.finish();
        if let Some(former) = former.filter(|former| former.id == id) {
            return Ok(former);
        }
        let mut files = BTreeMap::new();
        for source in sources {
            let parse = |_| {
                let text = snapshot.text(&source)?;
                let theory = read_stored(&source.name, &text, snapshot.state.head.settings)
                    .map_err(|errors| Error::refusal(Reason::InvalidInput, errors))
                    .map_err(|error| StoreError::Other(error.message))?;
                Ok::<_, StoreError>(ParsedTheory::new(theory, Arc::new(text)))
            };
            let parsed = source.version.map(parse).transpose()?;
            files.insert(source.name, BaseFile { parsed, errors: source.errors });
        }
        Ok(Arc::new(Self { id, is_in_use, files }))
    }

    /// The errors of the files that have never had a good text. A new tenant would lack those files.
    pub fn missing(&self) -> impl Iterator<Item = Diagnostic> {
        self.files.values().filter(|it| it.parsed.is_none()).flat_map(|it| it.errors.clone())
    }
}
