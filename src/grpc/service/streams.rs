//! The RPCs that answer with a stream. Each makes a message only when the client has room for it.

use std::io::Read;
use std::mem;

use tokio::sync::{OwnedSemaphorePermit, mpsc};
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;

use super::reads::patterns;
use super::{MOST_COPIES, Service};
use crate::daemon::{Copies, Error, Phase, Reading, Reason, Start, Subscription, View};
use crate::grpc::paging::Page;
use crate::grpc::proto;
use crate::store::{StoreError, VerdictChange};
use crate::theory::{Diagnostic, Pattern, Position, Signature};

/// The size of the pieces of a text or a backup.
const PIECE_BYTES: usize = 256 << 10;

pub(super) type Replies<T> = ReceiverStream<Result<T, Status>>;

/// The sending end of [`Replies`].
struct Outlet<T>(mpsc::Sender<Result<T, Status>>);

impl<T> Outlet<T> {
    async fn send(&self, message: T) -> Result<(), Error> {
        self.0.send(Ok(message)).await.map_err(|_| Error::stopping())
    }

    /// As [`Outlet::send`], for a sender that may hold room among the `copies`.
    async fn send_holding(&self, copies: Option<&Copies>, message: T) -> Result<(), Error> {
        match copies {
            Some(copies) => copies.deliver(self.send(message)).await,
            None => self.send(message).await,
        }
    }
}

impl Service {
    fn copy_seat(&self) -> Result<OwnedSemaphorePermit, Error> {
        self.copy_seats.clone().try_acquire_owned().map_err(|_| {
            let message = format!("{MOST_COPIES} backups or long texts are being sent; try again");
            Error::new(Reason::TooManyCopies, message)
        })
    }

    /// Streams what `produce` sends, until it ends, the client leaves or the daemon stops.
    fn stream<T, F>(&self, produce: impl FnOnce(Outlet<T>) -> F) -> Replies<T>
    where
        T: Send + 'static,
        F: Future<Output = Result<(), Error>> + Send + 'static,
    {
        let (sender, receiver) = mpsc::channel(1);
        let (production, daemon) = (produce(Outlet(sender.clone())), self.daemon.clone());
        tokio::spawn(async move {
            let outcome = tokio::select! {
                outcome = production => outcome,
                () = sender.closed() => Ok(()),
                () = daemon.reached(Phase::Stopping) => Err(Error::stopping()),
            };
            if let Err(error) = outcome {
                sender.send(Err(error.into())).await.ok();
            }
        });
        ReceiverStream::new(receiver)
    }

    pub(super) async fn watch_changes(
        &self,
        request: proto::WatchRequest,
    ) -> Result<Replies<proto::WatchResponse>, Error> {
        let start = match (request.after_revision, request.send_initial) {
            (None, false) => Start::Now,
            (None, true) => Start::Initial,
            (Some(revision), false) => Start::After(revision),
            (Some(_), true) => {
                let message = "set `after_revision` or `send_initial`, but not both";
                return Err(Error::new(Reason::InvalidInput, message));
            }
        };
        let patterns = self.aside(move |_| patterns(&request.patterns)).await?;
        if self.daemon.config().is_strict {
            self.check_watched(&patterns, request.after_revision).await?;
        }
        let snapshot = match start {
            Start::Initial => self.daemon.current().await?,
            _ => self.daemon.snapshot(),
        };
        let subscribe = move |service: &Self| {
            service.daemon.subscribe(&snapshot, patterns, start, &request.history_id)
        };
        let subscription = self.aside(subscribe).await?;
        let daemon = self.daemon.clone();
        Ok(self.stream(async move |outlet| {
            tokio::select! {
                outcome = forward(subscription, daemon.copies().clone(), outlet) => outcome,
                // Silence would pass for a sign that nothing changes.
                error = daemon.cut_off() => Err(error),
            }
        }))
    }

    /// The theories of the revision that a watcher resumes from will do too: it has yet to learn
    /// that its predicate has gone.
    async fn check_watched(&self, patterns: &[Pattern], resumed: Option<u64>) -> Result<(), Error> {
        let check = async |at_revision| {
            let asked = Vec::from_iter(patterns.iter().map(Signature::of_pattern));
            let work = move |reading: &Reading<'_>| reading.check_strictly(asked.into_iter());
            self.daemon.look_up(View { at_revision, ..View::default() }, work).await
        };
        match check(None).await {
            Err(error) if resumed.is_some() => check(resumed).await.map_err(|_| error),
            outcome => outcome,
        }
    }

    pub(super) async fn theory_text(
        &self,
        name: String,
    ) -> Result<Replies<proto::GetTheoryResponse>, Error> {
        let (source, text) = self
            .aside(move |service| {
                let snapshot = service.daemon.snapshot();
                let source = snapshot.source(&name)?.ok_or_else(|| {
                    let error = Diagnostic::error("unknown-theory", "there is no such theory");
                    Error::refusal(Reason::NotFound, [error.at(&name, Position::default())])
                })?;
                let text = snapshot.text(&source)?;
                Ok((source, text))
            })
            .await?;
        let seat = (text.len() > PIECE_BYTES).then(|| self.copy_seat()).transpose()?;
        Ok(self.stream(async move |outlet| {
            let _seat = seat;
            let (mut theory, mut rest) = (Some(proto::Theory::from(&source)), text.as_str());
            while theory.is_some() || !rest.is_empty() {
                let piece;
                (piece, rest) = rest.split_at(rest.floor_char_boundary(PIECE_BYTES));
                outlet
                    .send(proto::GetTheoryResponse { theory: theory.take(), text: piece.into() })
                    .await?;
            }
            Ok(())
        }))
    }

    pub(super) async fn backup_pieces(&self) -> Result<Replies<proto::BackupResponse>, Error> {
        let seat = self.copy_seat()?;
        let (revision, mut copy, seat) = self
            .aside(|service| {
                let snapshot = service.daemon.snapshot();
                let copy = |space: &_| snapshot.spool(space, |out| snapshot.write_backup(out));
                Ok((snapshot.revision(), service.daemon.copies().make(copy)?, seat))
            })
            .await?;
        let copies = self.daemon.copies().clone();
        Ok(self.stream(async move |outlet| {
            let _seat = seat;
            loop {
                let mut data = Vec::with_capacity(PIECE_BYTES);
                let mut piece = copy.by_ref().take(PIECE_BYTES as u64);
                if piece.read_to_end(&mut data).map_err(StoreError::from)? == 0 {
                    return Ok(());
                }
                outlet
                    .send_holding(Some(&copies), proto::BackupResponse { revision, data })
                    .await?;
            }
        }))
    }
}

async fn forward(
    mut subscription: Subscription,
    copies: Copies,
    outlet: Outlet<proto::WatchResponse>,
) -> Result<(), Error> {
    loop {
        let update = subscription.next().await?;
        let copies = subscription.holds_copy().then_some(&copies);
        let message = |page: Page<proto::Change>, partial| proto::WatchResponse {
            revision: update.revision,
            history_id: subscription.history_id.clone(),
            changes: page.items,
            partial,
        };
        let mut page = Page::largest();
        for VerdictChange { literal, before, after } in &update.changes {
            let mut change = proto::Change::new(literal, *before, *after);
            while let Err(refused) = page.push(change) {
                let full = mem::replace(&mut page, Page::largest());
                outlet.send_holding(copies, message(full, true)).await?;
                change = refused;
            }
        }
        outlet.send_holding(copies, message(page, update.partial)).await?;
    }
}
