//! One attempt at following: it resumes or takes a snapshot, and then streams until it fails.

use std::convert::Infallible;
use std::slice;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::mirror::Mirror;
use super::other_writers::OtherWriters;
use super::position::{Origin, Point, Position, visit_facts};
use super::slot;
use super::snapshot::{self, SnapshotProgress};
use super::transactions::{Collector, Transaction, merge};
use crate::grpc::client::{Client, Edit};
use crate::postgres::client::{Connection, Lsn, ReplicationStream};
use crate::postgres::error::{Error, ErrorKind, Result};
use crate::postgres::mapping::{Declarations, every_literal};

/// Waiting transactions share a revision until they have this many changes.
const MAX_BATCH_CHANGES: usize = 10_000;
/// How often the definitions and other writers are checked, and a position without changes may be stored.
const CHECK_INTERVAL: Duration = Duration::from_secs(1);
/// How often the position is stored while PostgreSQL is idle, so that the lag stays low.
const HEARTBEAT: Duration = Duration::from_secs(10);

pub(super) type Progress = Arc<dyn Fn(SnapshotProgress) + Send + Sync>;

pub(super) struct Session<'a> {
    pub ceteris: &'a Client,
    /// The connection for the catalogue, since one that streams cannot run SQL.
    pub sql: Connection,
    pub slot: String,
    pub declarations: Declarations,
    pub mirrors: Vec<Mirror>,
    pub origin: Origin,
    pub position: &'a mut Position,
    pub other_writers: OtherWriters,
}

impl Session<'_> {
    /// Fills the mirrors from Ceteris if the stream can continue at the stored position. Otherwise
    /// returns the reason why it cannot. `end_of_log` is the server's current position.
    pub fn try_resume(&mut self, end_of_log: Lsn) -> Result<Option<&'static str>> {
        let confirmed = slot::confirmed_position(&mut self.sql, &self.slot)?;
        let (stored, lsn) = (self.position.origin(), self.position.lsn());
        let current = &self.origin;
        Ok(match confirmed {
            _ if lsn == Lsn::default() => Some("there is none yet"),
            None => Some("the replication slot was lost"),
            Some(it) if it > lsn => Some("the replication slot is ahead of the stored position"),
            _ if stored.timeline != current.timeline || lsn > end_of_log => {
                Some("PostgreSQL has failed over or was restored")
            }
            _ if (&stored.predicates, &stored.definitions)
                != (&current.predicates, &current.definitions) =>
            {
                Some("the tables, their columns or their declarations have changed")
            }
            _ => (self.load_mirrors()? != Some(stored.checksum))
                .then_some("the stored facts do not correspond one to one to the rows"),
        })
    }

    /// Returns the checksum of the facts, unless two of them have one key.
    fn load_mirrors(&mut self) -> Result<Option<u64>> {
        let mut is_valid = true;
        for mirror in &mut self.mirrors {
            let pattern = every_literal(&mirror.table.declaration);
            visit_facts(self.ceteris, pattern, |it| is_valid &= mirror.add(&it.arguments).is_ok())?;
        }
        Ok(is_valid.then(|| Mirror::checksum(&self.mirrors)))
    }

    /// Replaces all facts in one write. The daemon compares them with those that it has, so the
    /// revision holds only the difference.
    pub fn take_snapshot(
        &mut self,
        replication: &mut Connection,
        progress: &Progress,
    ) -> Result<()> {
        self.mirrors.iter_mut().for_each(Mirror::clear);
        let retract_matching = self.declarations.all.iter().map(every_literal).collect();
        let edit = Edit { retract_matching, ..Edit::default() };
        let read = snapshot::read(replication, &self.slot, &mut self.mirrors, &**progress);
        let written = read.and_then(|(facts, point)| {
            self.check_definitions()?;
            let (count, progress) = (facts.len(), Arc::clone(progress));
            let sending = move |share| progress(SnapshotProgress::Sending(share));
            let at = (&self.origin, point);
            Ok((count, self.position.advance(self.ceteris, (facts, edit), at, sending)?))
        });
        progress(SnapshotProgress::Ended);
        let (facts, commit) = written.inspect_err(|error| {
            // A slot that nobody reads would keep the server's log for ever.
            if error.kind == ErrorKind::Refused {
                slot::drop_slot(&mut self.sql, &self.slot).ok();
            }
        })?;
        let (revision, verdicts_changed) = (commit.revision, commit.verdicts_changed);
        self.other_writers = OtherWriters::after(revision);
        tracing::info!(facts, revision, verdicts_changed, "stored the snapshot");
        Ok(())
    }

    pub fn stream(&mut self, replication: Connection) -> Result<Infallible> {
        let mut stream = ReplicationStream::start(replication, &self.slot, self.position.lsn())?;
        self.position.clear_problem(self.ceteris)?;
        let mut collector = Collector::default();
        let (mut checked, mut written) = (Instant::now(), Instant::now());
        tracing::info!(position = %self.position.lsn(), "following");
        loop {
            let received = self.receive(&mut stream, &mut collector);
            let pending = collector.take_pending();
            let is_due = checked.elapsed() >= CHECK_INTERVAL;
            if is_due || pending.iter().any(|it| it.is_marked) {
                self.check_definitions()?;
            }
            // The transactions before a faulty one are written, because they may revoke something.
            self.write(&pending)?;
            received?;
            let quiet_for = written.elapsed();
            let idle = collector.idle_until.take_if(|it| {
                let has_moved = it.lsn > self.position.lsn();
                is_due
                    && pending.is_empty()
                    && it.lsn >= self.position.lsn()
                    && quiet_for >= if has_moved { CHECK_INTERVAL } else { HEARTBEAT }
            });
            if let Some(point) = idle {
                self.advance(&[], point)?;
            }
            let has_written = idle.is_some() || !pending.is_empty();
            if has_written {
                written = Instant::now();
            }
            if is_due {
                self.other_writers.check(self.ceteris, &self.declarations.all)?;
                checked = Instant::now();
            }
            if has_written || is_due {
                stream.acknowledge(self.position.lsn())?;
            }
        }
    }

    /// Collects the events that have arrived. It waits briefly if there is nothing to write yet.
    fn receive(&mut self, stream: &mut ReplicationStream, collector: &mut Collector) -> Result<()> {
        let started = Instant::now();
        while collector.pending_changes < MAX_BATCH_CHANGES && started.elapsed() < CHECK_INTERVAL {
            let Some(event) = stream.next(collector.pending.is_empty())? else { break };
            collector.add(event, &mut self.mirrors)?;
        }
        Ok(())
    }

    /// Writes transactions as one revision. If that is refused, it writes those before the first
    /// one that is refused alone.
    fn write(&mut self, transactions: &[Transaction]) -> Result<()> {
        let Some(last) = transactions.last() else { return Ok(()) };
        match self.advance(transactions, last.end) {
            Err(error) if error.kind == ErrorKind::Refused && transactions.len() > 1 => {
                transactions.iter().try_for_each(|it| self.advance(slice::from_ref(it), it.end))
            }
            outcome => outcome,
        }
    }

    fn advance(&mut self, transactions: &[Transaction], point: Point) -> Result<()> {
        let at = (&self.origin, point);
        let commit = self.position.advance(self.ceteris, merge(transactions), at, |_| {})?;
        self.other_writers.note_own(commit.revision);
        Ok(())
    }

    fn check_definitions(&mut self) -> Result<()> {
        self.declarations.check_unchanged(self.ceteris)?;
        let current = slot::definitions(&mut self.sql, &self.slot, &self.mirrors)?;
        match current.iter().zip(&self.origin.definitions).position(|(now, then)| now != then) {
            Some(index) => Err(Error::diverged(format!(
                "the definition or the publication of {} has changed",
                self.mirrors[index].table.name
            ))),
            None => Ok(()),
        }
    }
}
