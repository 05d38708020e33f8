//! The RPCs that answer with a stream. Each makes a message only when the client has room for it.

use std::io::Read;
use std::mem;
use std::sync::Arc;

use prost::Message;
use tokio::sync::{OwnedSemaphorePermit, mpsc};
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;

use super::Call;
use super::paging::Page;
use super::reads::{no_changes_on_demand, patterns};
use crate::daemon::{
    Database, Error, Phase, ReadSession, Reason, SpoolQuota, Subscription, View, WatchStart,
};
use crate::grpc::proto;
use crate::store::{Snapshot, StoreError, VerdictChange};
use crate::theory::{Diagnostic, Pattern, Position, Signature};

/// The size of the pieces of a text or a backup.
const PIECE_BYTES: usize = 256 << 10;

/// A stalled watcher holds about this many times the size of a message, in its several forms.
const MEMORY_PER_MESSAGE_BYTE: usize = 16;
/// All watchers together may hold an eighth of the memory.
const MEMORY_PER_WATCH_BYTE: u64 = MEMORY_PER_MESSAGE_BYTE as u64 * 8;
const MIN_WATCH_MESSAGE_BYTES: usize = 2 << 10;

pub(super) type Replies<T> = ReceiverStream<Result<T, Status>>;

/// The sending end of [`Replies`].
struct ReplySender<T>(mpsc::Sender<Result<T, Status>>);

impl<T> ReplySender<T> {
    async fn send(&self, message: T) -> Result<(), Error> {
        self.0.send(Ok(message)).await.map_err(|_| Error::stopping())
    }

    /// Like [`ReplySender::send`], for a stream that may hold spool space. Such a stream can be
    /// ended if its client stops reading.
    async fn send_holding(&self, spools: Option<&SpoolQuota>, message: T) -> Result<(), Error> {
        match spools {
            Some(spools) => spools.deliver(self.send(message)).await,
            None => self.send(message).await,
        }
    }
}

impl Call {
    /// Streams what `produce` sends, until it ends, the client leaves or the daemon stops.
    fn stream<T, F>(&self, produce: impl FnOnce(ReplySender<T>) -> F) -> Replies<T>
    where
        T: Send + 'static,
        F: Future<Output = Result<(), Error>> + Send + 'static,
    {
        let (sender, receiver) = mpsc::channel(1);
        let (production, database) = (produce(ReplySender(sender.clone())), self.database.clone());
        tokio::spawn(async move {
            let outcome = tokio::select! {
                outcome = production => outcome,
                () = sender.closed() => Ok(()),
                () = database.reached(Phase::Stopping) => Err(Error::stopping()),
            };
            if let Err(error) = outcome {
                sender.send(Err(error.into())).await.ok();
            }
        });
        ReceiverStream::new(receiver)
    }

    pub(super) async fn watch(
        self,
        request: proto::WatchRequest,
    ) -> Result<Replies<proto::WatchResponse>, Error> {
        self.database.catch_up(false).await?;
        let start = match (request.after_revision, request.send_initial) {
            (None, false) => WatchStart::Now,
            (None, true) => WatchStart::Initial,
            (Some(revision), false) => WatchStart::After(revision),
            (Some(_), true) => {
                let message = "set `after_revision` or `send_initial`, but not both";
                return Err(Error::new(Reason::InvalidInput, message));
            }
        };
        let patterns = self.run_blocking(move |_| patterns(&request.patterns)).await?;
        if self.database.config().is_strict {
            self.check_watched(&patterns, request.after_revision).await?;
        }
        let mut guard = OnDemandGuard::new(&self.database, &patterns);
        guard.check().await?;
        let snapshot = match start {
            WatchStart::Initial => self.snapshot_for(&patterns).await?,
            _ => self.database.snapshot(),
        };
        let subscribe = move |call: &Self| {
            call.database.subscribe(&snapshot, patterns, start, &request.history_id)
        };
        let subscription = self.run_blocking(subscribe).await?;
        let database = self.database.clone();
        Ok(self.stream(async move |replies| {
            tokio::select! {
                outcome = forward(subscription, guard, &database, replies) => outcome,
                // The watch must end, because its client would take silence to mean that nothing
                // changes.
                error = database.cut_off() => Err(error),
            }
        }))
    }

    /// Returns the latest revision, after waiting for a late tick only if the tick can affect what
    /// the patterns match.
    async fn snapshot_for(&self, patterns: &[Pattern]) -> Result<Arc<Snapshot>, Error> {
        let asked = Vec::from_iter(patterns.iter().map(Signature::of_pattern));
        let work = move |session: &ReadSession<'_>| {
            session.require_tick((!asked.is_empty()).then(|| asked.clone()))?;
            Ok(Arc::clone(session.snapshot()))
        };
        self.database.read_stored_on_pool(View::default(), work).await
    }

    /// Checks a watch's patterns in strict mode. A pattern may also fit the theories of the
    /// revision that the watch resumes from, because the client has yet to learn that its predicate
    /// was removed.
    async fn check_watched(&self, patterns: &[Pattern], resumed: Option<u64>) -> Result<(), Error> {
        let check = async |at_revision| {
            let asked = Vec::from_iter(patterns.iter().map(Signature::of_pattern));
            let work =
                move |session: &ReadSession<'_>| session.check_strictly(asked.iter().cloned());
            self.database.read_stored_on_pool(View { at_revision, ..View::default() }, work).await
        };
        match check(None).await {
            Err(error) if resumed.is_some() => check(resumed).await.map_err(|_| error),
            outcome => outcome,
        }
    }

    pub(super) async fn get_theory(
        self,
        proto::GetTheoryRequest { name, at_revision }: proto::GetTheoryRequest,
    ) -> Result<Replies<proto::GetTheoryResponse>, Error> {
        self.database.catch_up(false).await?;
        let snapshot = match at_revision {
            None => self.database.snapshot(),
            Some(_) => {
                let view = View { at_revision, ..View::default() };
                let work = |session: &ReadSession<'_>| Ok(Arc::clone(session.snapshot()));
                self.database.read_stored_on_pool(view, work).await?
            }
        };
        let (source, text) = self
            .run_blocking(move |_| {
                // A file that has never loaded was not in force at any revision.
                let source = snapshot
                    .source(&name)?
                    .filter(|it| at_revision.is_none() || it.version.is_some());
                let source = source.ok_or_else(|| {
                    let error = Diagnostic::error("unknown-theory", "there is no such theory");
                    Error::refusal(Reason::NotFound, [error.at(&name, Position::default())])
                })?;
                let text = snapshot.text(&source)?;
                Ok((source, text))
            })
            .await?;
        let permit = (text.len() > PIECE_BYTES).then(|| self.database.admit_copy()).transpose()?;
        Ok(self.stream(async move |replies| {
            let _permit = permit;
            let (mut theory, mut rest) = (Some(proto::Theory::from(&source)), text.as_str());
            while theory.is_some() || !rest.is_empty() {
                let piece;
                (piece, rest) = rest.split_at(rest.floor_char_boundary(PIECE_BYTES));
                replies
                    .send(proto::GetTheoryResponse { theory: theory.take(), text: piece.into() })
                    .await?;
            }
            Ok(())
        }))
    }

    pub(super) async fn backup(
        self,
        _: proto::BackupRequest,
    ) -> Result<Replies<proto::BackupResponse>, Error> {
        self.database.catch_up(false).await?;
        let permit = self.database.admit_copy()?;
        let (revision, mut copy, permit) = self
            .run_blocking(|call| {
                let snapshot = call.database.snapshot();
                let copy = |space: &_| snapshot.spool(space, |out| snapshot.write_backup(out));
                Ok((snapshot.revision(), call.database.spools().make(copy)?, permit))
            })
            .await?;
        let spools = self.database.spools().clone();
        Ok(self.stream(async move |replies| {
            let _permit = permit;
            loop {
                let mut data = Vec::with_capacity(PIECE_BYTES);
                let mut piece = copy.by_ref().take(PIECE_BYTES as u64);
                if piece.read_to_end(&mut data).map_err(StoreError::from)? == 0 {
                    return Ok(());
                }
                replies
                    .send_holding(Some(&spools), proto::BackupResponse { revision, data })
                    .await?;
            }
        }))
    }
}

/// Refuses a watch on an on-demand predicate, also if the predicate becomes on demand later. The
/// client would otherwise take the removal of the stored conclusions for their loss.
struct OnDemandGuard {
    database: Database,
    watched: Vec<Signature>,
    /// The version of the theories that was checked last.
    checked: Option<u64>,
}

impl OnDemandGuard {
    fn new(database: &Database, patterns: &[Pattern]) -> Self {
        let watched = patterns.iter().map(Signature::of_pattern).collect();
        Self { database: database.clone(), watched, checked: None }
    }

    async fn check(&mut self) -> Result<(), Error> {
        let head = self.database.snapshot().state.head;
        let version = head.theories_version();
        if self.checked.replace(version) == Some(version)
            || !self.watched.iter().any(|it| head.on_demand.may_contain(&it.name))
        {
            return Ok(());
        }
        let watched = self.watched.clone();
        let find = move |session: &ReadSession<'_>| {
            session.about(watched.iter().map(|it| it.name.clone())).find_on_demand(watched.clone())
        };
        let found = self.database.read_stored_on_pool(View::default(), find).await?;
        found.map_or(Ok(()), |it| Err(no_changes_on_demand(&it)))
    }
}

/// The size of a watcher's messages. The more watchers there are, the smaller the messages,
/// because each client that stops reading holds several of them in memory.
fn watch_message_bytes(database: &Database) -> usize {
    let share = database.config().memory.most() / database.watchers().max(1) as u64;
    let bytes = usize::try_from(share / MEMORY_PER_WATCH_BYTE).unwrap_or(usize::MAX);
    bytes.max(MIN_WATCH_MESSAGE_BYTES)
}

fn watch_page(database: &Database) -> Page<proto::Change> {
    Page::largest().within(watch_message_bytes(database))
}

/// The memory that a watcher has reserved for changes that do not fit its messages. The reservation
/// lasts as long as the watch, because the connection's buffers do not shrink again.
#[derive(Default)]
struct LongChangeReservation {
    longest_change: usize,
    permits: Vec<OwnedSemaphorePermit>,
}

impl LongChangeReservation {
    fn cover(&mut self, database: &Database, change: &proto::Change) -> Result<(), Error> {
        let bytes = change.encoded_len();
        if bytes > self.longest_change && bytes > watch_message_bytes(database) {
            let growth = (bytes - self.longest_change) * MEMORY_PER_MESSAGE_BYTE;
            self.permits.push(database.reserve_for_watcher(growth as u64)?);
            self.longest_change = bytes;
        }
        Ok(())
    }
}

async fn forward(
    mut subscription: Subscription,
    mut guard: OnDemandGuard,
    database: &Database,
    replies: ReplySender<proto::WatchResponse>,
) -> Result<(), Error> {
    let mut reservation = LongChangeReservation::default();
    loop {
        let update = subscription.next().await?;
        guard.check().await?;
        let spools = subscription.holds_copy().then(|| database.spools());
        let message = |page: Page<proto::Change>, partial| proto::WatchResponse {
            revision: update.revision,
            history_id: subscription.history_id.clone(),
            changes: page.items,
            partial,
        };
        let mut page = watch_page(database);
        for VerdictChange { literal, before, after } in update.changes() {
            let mut change = proto::Change::new(literal, *before, *after);
            reservation.cover(database, &change)?;
            while let Err(refused) = page.push(change) {
                let full = mem::replace(&mut page, watch_page(database));
                replies.send_holding(spools, message(full, true)).await?;
                change = refused;
            }
        }
        replies.send_holding(spools, message(page, update.partial)).await?;
    }
}
