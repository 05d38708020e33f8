//! A client that speaks in SPL text.

use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Channel, Endpoint};
use tonic::{Request, Status};
use tonic_types::StatusExt;

use super::eventually;
use super::proto::reasoner_client::ReasonerClient;
use super::proto::{self, Commit, Verdict};

pub fn literal(text: &str) -> proto::Literal {
    proto::Literal { text: text.into(), ..Default::default() }
}

pub fn literals(texts: &[impl AsRef<str>]) -> Vec<proto::Literal> {
    texts.iter().map(|text| literal(text.as_ref())).collect()
}

/// A literal after its verdict's tag: `+D`, `+d`, `?d`, or `-d` for unproved.
pub fn tagged(verdict: Verdict, literal: &Option<proto::Literal>) -> String {
    let tag = match verdict {
        Verdict::Definite => "+D",
        Verdict::Defeasible => "+d",
        Verdict::Undecided => "?d",
        Verdict::Unproved => "-d",
        Verdict::Unspecified => panic!("a reply lacks a verdict"),
    };
    format!("{tag} {}", literal.as_ref().unwrap().text)
}

/// The machine-readable reason of an error.
pub fn reason(status: &Status) -> String {
    status.get_details_error_info().unwrap_or_else(|| panic!("no reason in {status:?}")).reason
}

/// Writes return their refusal; reads panic on one.
#[derive(Clone)]
pub struct Client {
    pub channel: Channel,
    pub tenant: Option<&'static str>,
}

#[derive(Clone)]
pub struct TenantHeader(Option<&'static str>);

impl Interceptor for TenantHeader {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(tenant) = self.0 {
            request.metadata_mut().insert("ceteris-tenant", tenant.parse().unwrap());
        }
        Ok(request)
    }
}

impl Client {
    pub async fn connect(address: &str) -> Self {
        let endpoint = Endpoint::from_shared(format!("http://{address}")).unwrap();
        Self { channel: endpoint.connect().await.unwrap(), tenant: None }
    }

    /// The generated client, with its default limits.
    pub fn rpc(&self) -> ReasonerClient<InterceptedService<Channel, TenantHeader>> {
        ReasonerClient::with_interceptor(self.channel.clone(), TenantHeader(self.tenant))
    }

    pub async fn assert(&self, facts: &[impl AsRef<str>]) -> Result<Commit, Status> {
        let request = proto::AssertRequest { facts: literals(facts) };
        Ok(self.rpc().assert(request).await?.into_inner().commit.unwrap())
    }

    pub async fn retract(&self, facts: &[impl AsRef<str>]) -> Result<Commit, Status> {
        let request = proto::RetractRequest { facts: literals(facts) };
        Ok(self.rpc().retract(request).await?.into_inner().commit.unwrap())
    }

    pub async fn put(&self, name: &str, text: &str) -> Result<Commit, Status> {
        let request = proto::PutTheoryRequest { name: name.into(), text: text.into() };
        Ok(self.rpc().put_theory(request).await?.into_inner().commit.unwrap())
    }

    /// Puts the theories `t0`, `t1` and so on in one write.
    pub async fn put_numbered(
        &self,
        texts: impl Iterator<Item = String>,
    ) -> Result<Commit, Status> {
        let theory = |(at, text)| proto::PutTheoryRequest { name: format!("t{at}"), text };
        let put_theories = texts.enumerate().map(theory).collect();
        self.apply(proto::ApplyRequest { put_theories, ..Default::default() }).await
    }

    pub async fn delete(&self, name: &str) -> Result<Commit, Status> {
        let request = proto::DeleteTheoryRequest { name: name.into() };
        Ok(self.rpc().delete_theory(request).await?.into_inner().commit.unwrap())
    }

    pub async fn apply(&self, request: proto::ApplyRequest) -> Result<Commit, Status> {
        Ok(self.rpc().apply(request).await?.into_inner().commit.unwrap())
    }

    pub async fn verdict(&self, text: &str) -> Verdict {
        let request = proto::CheckRequest { literals: vec![literal(text)], ..Default::default() };
        self.rpc().check(request).await.unwrap().into_inner().answers[0].verdict()
    }

    pub async fn wait_for_verdict(&self, text: &str, verdict: Verdict) {
        let what = format!("{text} is {verdict:?}");
        eventually(&what, async || self.verdict(text).await == verdict).await;
    }

    /// Every page of a query, in the order given.
    pub async fn query_all(&self, mut request: proto::QueryRequest) -> Vec<proto::Conclusion> {
        let mut conclusions = Vec::new();
        loop {
            let page = self.rpc().query(request.clone()).await.unwrap().into_inner();
            conclusions.extend(page.conclusions);
            if page.next_page_token.is_empty() {
                return conclusions;
            }
            request.page_token = page.next_page_token;
        }
    }

    /// What matches the pattern, undecided literals included, as sorted [`tagged`] lines.
    pub async fn query(&self, pattern: &str) -> Vec<String> {
        self.lines(Some(literal(pattern))).await
    }

    /// As [`Client::query`], for everything.
    pub async fn conclusions(&self) -> Vec<String> {
        self.lines(None).await
    }

    async fn lines(&self, pattern: Option<proto::Literal>) -> Vec<String> {
        let request =
            proto::QueryRequest { pattern, include_undecided: true, ..Default::default() };
        let conclusions = self.query_all(request).await;
        let mut lines: Vec<_> =
            conclusions.iter().map(|found| tagged(found.verdict(), &found.literal)).collect();
        lines.sort();
        lines
    }

    pub async fn theories(&self) -> Vec<proto::Theory> {
        let mut request = proto::ListTheoriesRequest::default();
        let mut theories = Vec::new();
        loop {
            let page = self.rpc().list_theories(request.clone()).await.unwrap().into_inner();
            theories.extend(page.theories);
            if page.next_page_token.is_empty() {
                return theories;
            }
            request.page_token = page.next_page_token;
        }
    }

    pub async fn theory(&self, name: &str) -> Option<proto::Theory> {
        self.theories().await.into_iter().find(|theory| theory.name == name)
    }

    pub async fn status(&self) -> proto::GetStatusResponse {
        self.rpc().get_status(proto::GetStatusRequest {}).await.unwrap().into_inner()
    }

    /// The status without its reading of memory, which differs from one moment to the next.
    pub async fn state(&self) -> proto::GetStatusResponse {
        proto::GetStatusResponse { memory_bytes: 0, ..self.status().await }
    }

    pub async fn revision(&self) -> u64 {
        self.status().await.revision
    }
}
