//! What NATS JetStream costs with nothing on top.

use std::error::Error as _;
use std::time::Instant;

use anyhow::{Context as _, Result, bail};
use async_nats::jetstream::context::PublishError;
use async_nats::jetstream::message::PublishMessage;
use async_nats::jetstream::{self, Context, ErrorCode, stream};
use report::{Latencies, Value, json};

const APPENDS: usize = 1000;
const MAX_ATTEMPTS: usize = 100;
const SUBJECT: &str = "floor";
/// About the size of the entry for one update.
const PAYLOAD: &[u8] = &[b'x'; 300];

async fn connect(port: u16) -> Result<Context> {
    Ok(jetstream::new(async_nats::connect(format!("127.0.0.1:{port}")).await?))
}

/// The latencies of appends to a stream with three replicas, each on condition that it follows the last.
pub async fn appends(port: u16) -> Result<Value> {
    let (broker, mut latencies) = (connect(port).await?, Latencies::default());
    let config = stream::Config { name: SUBJECT.into(), num_replicas: 3, ..Default::default() };
    let mut last = broker.get_or_create_stream(config).await?.cached_info().state.last_sequence;
    for _ in 0..APPENDS {
        let start = Instant::now();
        last = append_after(&broker, last).await?;
        latencies.push(start.elapsed());
    }
    Ok(latencies.summary())
}

/// The leader may acknowledge an append before it accepts the next one, and then refuses that one.
async fn append_after(broker: &Context, last: u64) -> Result<u64> {
    for _ in 0..MAX_ATTEMPTS {
        let message = PublishMessage::build().payload(PAYLOAD.into());
        let sent = broker.send_publish(SUBJECT, message.expected_last_subject_sequence(last));
        match sent.await?.await {
            Err(error) if is_too_early(&error) => {}
            outcome => return Ok(outcome?.sequence),
        }
    }
    bail!("the stream refused {MAX_ATTEMPTS} appends after {last}")
}

fn is_too_early(error: &PublishError) -> bool {
    let cause = error.source().and_then(|it| it.downcast_ref::<jetstream::Error>());
    cause.is_some_and(|it| it.error_code() == ErrorCode::STREAM_WRONG_LAST_SEQUENCE_CONSTANT)
}

/// The name of the server that leads a stream.
pub async fn leader(port: u16, stream: &str) -> Result<Value> {
    let stream = connect(port).await?.get_stream(stream).await?;
    let leader = stream.cached_info().cluster.as_ref().and_then(|it| it.leader.as_ref());
    Ok(json!({ "leader": leader.context("the stream has no leader")? }))
}
