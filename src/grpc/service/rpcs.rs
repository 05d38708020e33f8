//! Leads each RPC to its handler. A read first catches up with the cluster, if there is one.

use tonic::{Request, Response, Status, Streaming};

use super::streams::Replies;
use super::{Service, history, listings};
use crate::grpc::access::Caller;
use crate::grpc::proto::{self, reasoner_server::Reasoner};

type Reply<T> = Result<Response<T>, Status>;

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
