//! What a context costs, and what heavy reads do to writes.

use std::fmt::Write;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use report::{Latencies, Value, json};
use tokio::task::JoinSet;
use tonic::transport::Channel;

use crate::api::reasoner_client::ReasonerClient;
use crate::api::{
    AssertRequest, CheckRequest, ExplainRequest, Literal, PutTheoryRequest, SelectRequest,
};
use crate::calls::{Call, connect};

const POLICY: &str = "
    (normally granted (grant ?u ?d) (reads ?u ?d))
    (normally outside (and (network outside) (grant ?u ?d)) (not (reads ?u ?d)))
    (prefer outside granted)
    (normally (reads ?_u ?_d) in-use)\n";
const CHECKS: usize = 5000;
const WRITING: Duration = Duration::from_secs(3);
const READERS: usize = 16;

fn literal(text: &str) -> Literal {
    Literal { text: text.to_owned(), ..Literal::default() }
}

/// The median. Any context here takes the grant away.
async fn check(channel: &Channel, grants: usize, context: &[Literal]) -> Result<Value> {
    let (mut reasoner, mut times) = (ReasonerClient::new(channel.clone()), Latencies::default());
    for turn in 0..CHECKS {
        let literals = vec![literal(&format!("(reads u{0} d{0})", turn * 7919 % grants))];
        let request = CheckRequest { literals, context: context.to_vec(), ..Default::default() };
        let started = Instant::now();
        let reply = reasoner.check(request).await?.into_inner();
        times.push(started.elapsed());
        ensure!(reply.answers[0].proved == context.is_empty(), "a wrong verdict");
    }
    Ok(times.summary()["median"].clone())
}

async fn write(channel: &Channel) -> Result<Value> {
    let (started, mut times) = (Instant::now(), Latencies::default());
    while started.elapsed() < WRITING {
        Call::Update.make(channel, "(grant guest lobby)", &mut times).await?;
    }
    Ok(times.summary()["median"].clone())
}

/// Ends only with an error.
async fn read_heavily(channel: Channel, explains: bool) -> Result<()> {
    let mut reasoner = ReasonerClient::new(channel);
    loop {
        if explains {
            let literal = Some(literal("in-use"));
            reasoner
                .explain(ExplainRequest { literal, all_supports: true, ..Default::default() })
                .await?;
        } else {
            reasoner
                .select(SelectRequest { body: "(reads ?u ?d)".into(), ..Default::default() })
                .await?;
        }
    }
}

pub async fn measure(port: u16, grants: usize) -> Result<Value> {
    let (channel, mut text) = (connect(port).await?, POLICY.to_owned());
    (0..grants).try_for_each(|at| writeln!(text, "(given (grant u{at} d{at}))"))?;
    let mut reasoner = ReasonerClient::new(channel.clone());
    reasoner.put_theory(PutTheoryRequest { name: "policy".into(), text }).await?;
    let facts = vec![literal("(grant guest lobby)")];
    reasoner.assert(AssertRequest { facts }).await?;

    let plain = check(&channel, grants, &[]).await?;
    let context = check(&channel, grants, &[literal("(network outside)")]).await?;
    let (idle_write, mut readers) = (write(&channel).await?, JoinSet::new());
    for number in 0..READERS {
        readers.spawn(read_heavily(connect(port).await?, number % 4 > 0));
    }
    let busy_write = write(&channel).await?;
    readers.try_join_next().transpose()?.transpose()?;
    Ok(
        json!({ "plain": plain, "context": context, "idle_write": idle_write, "busy_write": busy_write }),
    )
}
