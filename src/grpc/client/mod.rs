//! The client side of the API. Its calls block, take literals as SPL text, and return plain data.

mod connect;
mod error;
mod explain;
mod history;
mod questions;
mod reads;
mod replies;
mod upload;
mod watch;
mod writes;

use std::cell::Cell;
use std::error::Error;
use std::thread;
use std::time::{Duration, Instant};

use tokio::runtime::Runtime;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::Channel;
use tonic::{Response, Status, Streaming};

use super::proto::{self, reasoner_client::ReasonerClient};
pub(crate) use connect::{ConnectOptions, TokenSource};
pub(crate) use error::ClientError;
pub(crate) use history::Revision;
pub(crate) use questions::{Selection, View};
pub(crate) use replies::{
    Answer, ClusterStatus, Commit, Conclusion, DaemonStatus, FlipSummary, Instance, Page,
    Predicate, PredicateFlips, TheoryState, Trial, VerdictChange,
};
pub(crate) use watch::{WatchEvent, WatchStart};
pub(crate) use writes::Edit;

type Stub = ReasonerClient<InterceptedService<Channel, connect::Bearer>>;
type Reply<T> = Result<T, ClientError>;

/// Outlasts the election of a new leader among the NATS servers.
const LONGEST_FAILOVER: Duration = Duration::from_secs(15);
const PAUSE_BETWEEN_ROUNDS: Duration = Duration::from_millis(200);

/// A connection to one daemon, or to each node of a cluster. After one is lost, the next call
/// makes it anew.
pub(crate) struct Client {
    stubs: Vec<Stub>,
    /// The one to call first.
    current: Cell<usize>,
    runtime: Runtime,
    /// Why a daemon might hang up on the first call; it cannot say so itself.
    first_call_hint: Cell<Option<&'static str>>,
}

impl Client {
    /// Tries one node after the other, so the call must be safe to repeat.
    fn call<T>(
        &self,
        send: impl AsyncFnOnce(&mut Stub) -> Result<Response<T>, Status> + Clone,
    ) -> Reply<T> {
        let (started, mut kept) = (Instant::now(), None::<ClientError>);
        loop {
            let mut is_any_up = false;
            for _ in &self.stubs {
                let error = match self.call_current(send.clone()) {
                    Err(error) if error.may_pass() => error,
                    answer => return answer,
                };
                let moves_on = error.is_interruption() && self.has_several_nodes();
                is_any_up |= error.reason.is_some();
                // A later refusal says nothing of what became of an earlier try.
                let error = kept.take().filter(ClientError::leaves_outcome_open).unwrap_or(error);
                if !moves_on {
                    return Err(error);
                }
                self.current.set((self.current.get() + 1) % self.stubs.len());
                kept = Some(error);
            }
            if let Some(error) =
                kept.take_if(|_| !is_any_up || started.elapsed() > LONGEST_FAILOVER)
            {
                return Err(error);
            }
            thread::sleep(PAUSE_BETWEEN_ROUNDS);
        }
    }

    fn has_several_nodes(&self) -> bool {
        self.stubs.len() > 1
    }

    fn call_current<T>(
        &self,
        send: impl AsyncFnOnce(&mut Stub) -> Result<Response<T>, Status>,
    ) -> Reply<T> {
        let hint = self.first_call_hint.take();
        let reply = self.runtime.block_on(send(&mut self.stubs[self.current.get()].clone()));
        reply.map(Response::into_inner).map_err(|status| {
            let hint = hint.filter(|_| status.source().is_some());
            ClientError::from(status).with_hint(hint)
        })
    }

    /// The messages of a stream, up to its end or its first error.
    fn messages<T>(&self, mut stream: Streaming<T>) -> impl Iterator<Item = Reply<T>> {
        std::iter::from_fn(move || {
            self.runtime.block_on(stream.message()).map_err(ClientError::from).transpose()
        })
    }
}

fn literals(texts: &[String]) -> Vec<proto::Literal> {
    texts.iter().cloned().map(literal).collect()
}

fn literal(text: String) -> proto::Literal {
    proto::Literal { text, ..Default::default() }
}
