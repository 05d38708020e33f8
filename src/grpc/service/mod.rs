//! The `Reasoner` service. Each RPC checks its request, asks the daemon, and builds its reply.

mod decisions;
mod explain;
mod flips;
mod history;
mod listings;
mod reads;
mod select;
mod streams;
mod times;
mod views;
mod writes;

use std::sync::Arc;

use tokio::sync::Semaphore;
use tonic::{Request, Response, Status, Streaming};

use super::access::Caller;
use super::proto::{self, reasoner_server::Reasoner};
use crate::daemon::{Daemon, Error, Reason, View};
use decisions::Decision;
pub(crate) use decisions::DecisionLog;
use streams::{MOST_COPIES, Replies};

/// A request of up to this many literals is read where it arrives; a hop to another thread would
/// cost more.
const MOST_LITERALS_IN_PLACE: usize = 256;

type Reply<T> = Result<Response<T>, Status>;

#[derive(Clone)]
pub(super) struct Service {
    daemon: Daemon,
    /// The most bytes of one theory's text, and of one import.
    max_input_bytes: u64,
    copy_seats: Arc<Semaphore>,
    decisions: Option<DecisionLog>,
}

impl Service {
    pub fn new(daemon: Daemon, max_input_bytes: u64, decisions: Option<DecisionLog>) -> Self {
        Self {
            daemon,
            max_input_bytes,
            copy_seats: Arc::new(Semaphore::new(MOST_COPIES)),
            decisions,
        }
    }

    fn decision(
        &self,
        rpc: &str,
        caller: String,
        view: &View,
        question: impl FnOnce() -> serde_json::Value,
    ) -> Decision {
        self.decisions
            .as_ref()
            .map(|log| log.begin(rpc, caller, view, question()))
            .unwrap_or_default()
    }

    /// Runs work that may take long on a thread where it holds up no other request.
    async fn aside<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Self) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let service = self.clone();
        let outcome = tokio::task::spawn_blocking(move || work(&service)).await;
        outcome.map_err(|error| Error::new(Reason::Internal, error))?
    }
}

/// Refuses a repeated field that is longer than `limit`.
fn check_count<T>(field: &str, items: &[T], limit: usize) -> Result<(), Error> {
    if items.len() > limit {
        let message = format!("{field} has {} elements, and the limit is {limit}", items.len());
        return Err(Error::new(Reason::TooLarge, message));
    }
    Ok(())
}

#[tonic::async_trait]
impl Reasoner for Service {
    type WatchStream = Replies<proto::WatchResponse>;
    type GetTheoryStream = Replies<proto::GetTheoryResponse>;
    type BackupStream = Replies<proto::BackupResponse>;

    async fn assert(&self, request: Request<proto::AssertRequest>) -> Reply<proto::AssertResponse> {
        let commit =
            Some(self.assert_facts(Caller::name_in(&request), request.into_inner().facts).await?);
        Ok(Response::new(proto::AssertResponse { commit }))
    }

    async fn retract(
        &self,
        request: Request<proto::RetractRequest>,
    ) -> Reply<proto::RetractResponse> {
        let commit =
            Some(self.retract_facts(Caller::name_in(&request), request.into_inner().facts).await?);
        Ok(Response::new(proto::RetractResponse { commit }))
    }

    async fn put_theory(
        &self,
        request: Request<proto::PutTheoryRequest>,
    ) -> Reply<proto::PutTheoryResponse> {
        let commit = Some(self.put(Caller::name_in(&request), request.into_inner()).await?);
        Ok(Response::new(proto::PutTheoryResponse { commit }))
    }

    async fn delete_theory(
        &self,
        request: Request<proto::DeleteTheoryRequest>,
    ) -> Reply<proto::DeleteTheoryResponse> {
        let commit = Some(self.delete(Caller::name_in(&request), request.into_inner().name).await?);
        Ok(Response::new(proto::DeleteTheoryResponse { commit }))
    }

    async fn apply(&self, request: Request<proto::ApplyRequest>) -> Reply<proto::ApplyResponse> {
        let author = Caller::name_in(&request);
        let write = self.read_write(request.into_inner()).await?;
        Ok(Response::new(proto::ApplyResponse { commit: Some(self.commit(author, write).await?) }))
    }

    async fn import(
        &self,
        request: Request<Streaming<proto::ImportRequest>>,
    ) -> Reply<proto::ImportResponse> {
        let commit =
            Some(self.import_facts(Caller::name_in(&request), request.into_inner()).await?);
        Ok(Response::new(proto::ImportResponse { commit }))
    }

    async fn check(&self, request: Request<proto::CheckRequest>) -> Reply<proto::CheckResponse> {
        self.daemon.catch_up(request.get_ref().allow_stale).await?;
        Ok(Response::new(self.verdicts(Caller::name_in(&request), request.into_inner()).await?))
    }

    async fn query(&self, request: Request<proto::QueryRequest>) -> Reply<proto::QueryResponse> {
        self.daemon.catch_up(request.get_ref().allow_stale).await?;
        Ok(Response::new(self.matches(Caller::name_in(&request), request.into_inner()).await?))
    }

    async fn select(&self, request: Request<proto::SelectRequest>) -> Reply<proto::SelectResponse> {
        self.daemon.catch_up(request.get_ref().allow_stale).await?;
        Ok(Response::new(self.rows(Caller::name_in(&request), request.into_inner()).await?))
    }

    async fn watch(&self, request: Request<proto::WatchRequest>) -> Reply<Self::WatchStream> {
        self.daemon.catch_up(false).await?;
        Ok(Response::new(self.watch_changes(request.into_inner()).await?))
    }

    async fn what_if(
        &self,
        request: Request<proto::WhatIfRequest>,
    ) -> Reply<proto::WhatIfResponse> {
        self.daemon.catch_up(false).await?;
        Ok(Response::new(self.try_out(request.into_inner()).await?))
    }

    async fn explain(
        &self,
        request: Request<proto::ExplainRequest>,
    ) -> Reply<proto::ExplainResponse> {
        self.daemon.catch_up(request.get_ref().allow_stale).await?;
        Ok(Response::new(self.explanation(Caller::name_in(&request), request.into_inner()).await?))
    }

    async fn history(
        &self,
        request: Request<proto::HistoryRequest>,
    ) -> Reply<proto::HistoryResponse> {
        self.daemon.catch_up(false).await?;
        let snapshot = self.daemon.snapshot();
        Ok(Response::new(self.aside(move |_| history::page(&snapshot, request.get_ref())).await?))
    }

    async fn forget(&self, request: Request<proto::ForgetRequest>) -> Reply<proto::ForgetResponse> {
        let oldest_resumable_revision =
            self.daemon.forget(history::horizon(request.into_inner())?).await?;
        Ok(Response::new(proto::ForgetResponse { oldest_resumable_revision }))
    }

    async fn list_theories(
        &self,
        request: Request<proto::ListTheoriesRequest>,
    ) -> Reply<proto::ListTheoriesResponse> {
        self.daemon.catch_up(false).await?;
        let token = request.into_inner().page_token;
        Ok(Response::new(self.aside(move |service| service.theories(&token)).await?))
    }

    async fn get_theory(
        &self,
        request: Request<proto::GetTheoryRequest>,
    ) -> Reply<Self::GetTheoryStream> {
        self.daemon.catch_up(false).await?;
        Ok(Response::new(self.theory_text(request.into_inner().name).await?))
    }

    async fn list_predicates(
        &self,
        request: Request<proto::ListPredicatesRequest>,
    ) -> Reply<proto::ListPredicatesResponse> {
        self.daemon.catch_up(false).await?;
        let token = request.into_inner().page_token;
        let snapshot = self.daemon.current().await?;
        Ok(Response::new(self.aside(move |_| listings::predicates(&snapshot, &token)).await?))
    }

    async fn list_instances(
        &self,
        request: Request<proto::ListInstancesRequest>,
    ) -> Reply<proto::ListInstancesResponse> {
        self.daemon.catch_up(false).await?;
        Ok(Response::new(self.instances(request.into_inner()).await?))
    }

    async fn get_status(
        &self,
        _: Request<proto::GetStatusRequest>,
    ) -> Reply<proto::GetStatusResponse> {
        Ok(Response::new(self.status()))
    }

    async fn backup(&self, _: Request<proto::BackupRequest>) -> Reply<Self::BackupStream> {
        self.daemon.catch_up(false).await?;
        Ok(Response::new(self.backup_pieces().await?))
    }
}
