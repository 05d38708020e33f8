//! Keeps the asserted facts of some predicates equal to the rows of PostgreSQL tables.
//!
//! 1. The follower takes an advisory lock, so that it alone uses the [`slot`]. It reads its
//!    [`position`] from Ceteris, and matches each [`table`] with its declaration.
//! 2. It fills a [`mirror`] of each table, from the stored facts if it can resume, and otherwise
//!    from a [`snapshot`].
//! 3. The [`session`] turns the stream's [`transactions`] into facts. It writes them together with
//!    the new position, and only then acknowledges that position to PostgreSQL.
//! 4. If one of the [`other_writers`] changes the facts, a new snapshot restores them.
//!
//! No change is skipped. If one cannot be written, the follower reports the cause, and takes new
//! snapshots until one is accepted.

mod mirror;
mod other_writers;
mod position;
mod session;
mod slot;
mod snapshot;
mod table;
mod transactions;
mod values;

use std::convert::Infallible;

pub(crate) use position::forget_position;
pub(crate) use slot::{FollowerName, drop_slot_and_publication};
pub(crate) use snapshot::SnapshotProgress;

use super::client::{self, ConnectOptions};
use super::error::{Error, ErrorKind, Result};
use super::mapping::{Declarations, Mapping, TableName};
use super::retry::{self, Stage};
use crate::grpc::client::Client;
use mirror::Mirror;
use other_writers::OtherWriters;
use position::{Origin, Position};
use session::{Progress, Session};
use table::FollowedTable;

pub(crate) struct Follower {
    pub postgres: ConnectOptions,
    pub ceteris: Client,
    pub name: FollowerName,
    pub mappings: Vec<Mapping>,
    pub progress: Progress,
}

/// What one attempt leaves for the next.
#[derive(Default)]
struct State {
    /// The position as this process last saw it, which lets it report a lost connection.
    position: Option<Position>,
    /// Whether the stream has a change that cannot be written, or the facts differ from the rows.
    needs_snapshot: bool,
}

impl Follower {
    /// Returns only if the follower cannot start.
    pub fn run(mut self) -> Error {
        self.mappings.sort_by(|left, right| left.predicate.cmp(&right.predicate));
        if let Some(pair) = self.mappings.windows(2).find(|it| it[0].predicate == it[1].predicate) {
            return Error::refused(format!(
                "`{}` is given two tables; give each its own predicate, and unite them with rules",
                pair[0].predicate.as_str()
            ));
        }
        let mut state = State::default();
        retry::forever(|stage| {
            let Err(error) = self.attempt(stage, &mut state);
            if let Some(position) = &mut state.position {
                // If the daemon is unreachable, the growing lag shows the problem.
                position.report(&self.ceteris, &error).ok();
            }
            error
        })
    }

    fn attempt(&self, stage: &mut Stage, state: &mut State) -> Result<Infallible> {
        let (ceteris, slot) = (&self.ceteris, self.name.slot());
        let mut sql = client::connect(&self.postgres)?;
        *stage = Stage::Connected;
        slot::check_server(&mut sql)?;
        let mut replication = client::connect_for_replication(&self.postgres)?;
        retry::lock(&mut replication, &self.name.lock())?;

        let predicates = self.mappings.iter().map(|it| &it.predicate);
        let declarations = Declarations::read(ceteris, predicates.clone())?;
        let mut mirrors = Vec::new();
        for (mapping, declaration) in self.mappings.iter().zip(&declarations.all) {
            let name = TableName::parse(&mut sql, &mapping.table)?;
            mirrors.push(Mirror::new(FollowedTable::read(&mut sql, name, declaration.clone())?));
        }
        let [system, timeline, end_of_log, database] = replication.row("IDENTIFY_SYSTEM")?;
        let mut origin = Origin {
            database: format!("{system}/{database}"),
            timeline,
            predicates: predicates.map(|it| it.as_str().to_owned()).collect(),
            ..Origin::default()
        };
        let position = state.position.insert(Position::claim(ceteris, &self.name, &origin)?);
        for former in
            position.origin().predicates.iter().filter(|it| !origin.predicates.contains(it))
        {
            tracing::warn!("{former:?} is no longer followed, and its facts stay as they are");
        }
        slot::ensure_publication(&mut sql, &slot, &mirrors)?;
        origin.definitions = slot::definitions(&mut sql, &slot, &mirrors)?;

        let other_writers = OtherWriters::after(ceteris.status()?.revision);
        let mut session =
            Session { ceteris, sql, slot, declarations, mirrors, origin, position, other_writers };
        let obstacle = match state.needs_snapshot {
            true => Some("the stream was interrupted by a problem"),
            false => session.try_resume(end_of_log.parse()?)?,
        };
        if let Some(reason) = obstacle {
            tracing::info!("taking a snapshot, because {reason}");
            session.take_snapshot(&mut replication, &self.progress)?;
        }
        *stage = Stage::Running;
        let Err(error) = session.stream(replication);
        state.needs_snapshot = error.kind != ErrorKind::Unavailable;
        Err(error)
    }
}
