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
    Answer, Commit, Conclusion, DaemonStatus, FlipSummary, Instance, Page, Predicate,
    PredicateFlips, TheoryState, Trial, VerdictChange,
};
pub(crate) use watch::{WatchEvent, WatchStart};
pub(crate) use writes::Edit;

type Stub = ReasonerClient<InterceptedService<Channel, connect::Bearer>>;
type Reply<T> = Result<T, ClientError>;

/// A connection to one daemon. After it is lost, the next call makes it anew.
pub(crate) struct Client {
    stub: Stub,
    runtime: Runtime,
    /// Why a daemon might hang up on the first call; it cannot say so itself.
    first_call_hint: Cell<Option<&'static str>>,
}

impl Client {
    fn call<T>(
        &self,
        send: impl AsyncFnOnce(&mut Stub) -> Result<Response<T>, Status>,
    ) -> Reply<T> {
        let hint = self.first_call_hint.take();
        let reply = self.runtime.block_on(send(&mut self.stub.clone()));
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
