//! The calls that loads are made of. Each checks its reply.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use report::{Digest, Latencies, Value, as_atom, json};
use tonic::transport::{Channel, Endpoint};

use crate::api::mirror_client::MirrorClient;
use crate::api::reasoner_client::ReasonerClient;
use crate::api::{AssertRequest, CheckRequest, Literal, QueryRequest, RetractRequest};

const LONGEST_CALL: Duration = Duration::from_secs(60);
/// More than a reply holds, so that pages are as large as the daemon allows.
const PAGE_SIZE: u32 = 100_000;

pub async fn connect(port: u16) -> Result<Channel> {
    let endpoint = Endpoint::from_shared(format!("http://127.0.0.1:{port}"))?;
    Ok(endpoint.timeout(LONGEST_CALL).connect().await?)
}

/// What to do with a fact that is asserted, and stays so.
#[derive(Clone, Copy)]
pub enum Call {
    Echo,
    Check,
    /// Two calls: a Retract and an Assert.
    Update,
}

impl Call {
    pub async fn make(self, channel: &Channel, fact: &str, times: &mut Latencies) -> Result<()> {
        let literals = vec![Literal { text: fact.to_owned(), ..Literal::default() }];
        let reasoner = || ReasonerClient::new(channel.clone());
        match self {
            Self::Echo => {
                let mut mirror = MirrorClient::new(channel.clone());
                let reply =
                    timed(times, mirror.echo(CheckRequest { literals, ..Default::default() }))
                        .await?;
                ensure!(reply.literals.iter().any(|echo| echo.text == fact), "no echo of {fact}");
            }
            Self::Check => {
                let reply =
                    timed(times, reasoner().check(CheckRequest { literals, ..Default::default() }))
                        .await?;
                ensure!(reply.answers.iter().any(|answer| answer.proved), "{fact} is not proved");
            }
            Self::Update => {
                let retraction = RetractRequest { facts: literals.clone() };
                let out = timed(times, reasoner().retract(retraction)).await?;
                let back =
                    timed(times, reasoner().assert(AssertRequest { facts: literals })).await?;
                for commit in [out.commit, back.commit] {
                    let changed = commit.context("a reply without a commit")?.verdicts_changed;
                    ensure!(changed > 0, "an update of {fact} changed nothing");
                }
            }
        }
        Ok(())
    }
}

/// Asserts new facts, from each of which something must follow, and retracts them.
pub async fn come_and_go(channel: &Channel, facts: impl Iterator<Item = String>) -> Result<()> {
    let facts: Vec<_> = facts.map(|text| Literal { text, ..Literal::default() }).collect();
    let (mut reasoner, count) = (ReasonerClient::new(channel.clone()), facts.len() as u64);
    let came = reasoner.assert(AssertRequest { facts: facts.clone() }).await?.into_inner().commit;
    let went = reasoner.retract(RetractRequest { facts }).await?.into_inner().commit;
    let [came, went] = [came, went].map(|commit| commit.unwrap_or_default().verdicts_changed);
    ensure!(came > count && came == went, "{count} facts brought {came} verdicts and took {went}");
    Ok(())
}

async fn timed<T>(
    times: &mut Latencies,
    call: impl Future<Output = tonic::Result<tonic::Response<T>>>,
) -> Result<T> {
    let start = Instant::now();
    let reply = call.await?;
    times.push(start.elapsed());
    Ok(reply.into_inner())
}

/// A digest of all that a daemon has proved, and one of those literals.
pub async fn conclusions(port: u16) -> Result<Value> {
    let mut reasoner = ReasonerClient::new(connect(port).await?);
    let (mut digest, mut last) = (Digest::default(), String::new());
    let mut request = QueryRequest { page_size: PAGE_SIZE, ..QueryRequest::default() };
    loop {
        let page = reasoner.query(request.clone()).await?.into_inner();
        for conclusion in page.conclusions {
            last = conclusion.literal.context("a conclusion without a literal")?.text;
            digest.add(&as_atom(&last));
        }
        if page.next_page_token.is_empty() {
            return Ok(json!({ "conclusions": digest.summary(), "example": last }));
        }
        ensure!(page.next_page_token != request.page_token, "the pages do not advance");
        request.page_token = page.next_page_token;
    }
}
