//! Closed loops of calls: a client makes its next call when the last is answered.

use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use report::{Latencies, Value, json};
use tokio::task::JoinSet;
use tonic::transport::Channel;

use crate::calls::{Call, come_and_go, connect};

pub const CLIENTS: usize = 32;
/// How long a loop runs, unless it reaches `MOST_ROUNDS` first.
const DURATION: Duration = Duration::from_secs(3);
const MOST_ROUNDS: usize = 200_000;
const ORDERS_A_CALL: usize = 10;

/// Goes round the facts until the time is up.
async fn repeat(channel: Channel, call: Call, facts: Vec<String>) -> Result<Value> {
    let (start, mut latencies) = (Instant::now(), Latencies::default());
    for fact in facts.iter().cycle().take(MOST_ROUNDS) {
        call.make(&channel, fact, &mut latencies).await?;
        if start.elapsed() > DURATION {
            break;
        }
    }
    Ok(latencies.summary())
}

/// The latencies that a lone client sees.
pub async fn latency(port: u16, call: Call, facts: &[String]) -> Result<Value> {
    ensure!(!facts.is_empty(), "there are too few facts");
    repeat(connect(port).await?, call, facts.to_vec()).await
}

/// Readers share a connection. With one each, the clients' system calls would set the pace, and hide
/// the difference between two servers.
#[derive(Clone, Copy)]
pub enum Connections {
    Shared,
    OneEach,
}

/// The calls a second of many clients, each with facts of its own, spread over the servers.
pub async fn rate(
    ports: &[u16],
    call: Call,
    connections: Connections,
    facts: &[String],
) -> Result<Value> {
    ensure!(facts.len() >= CLIENTS, "there are fewer facts than clients");
    let (mut shared, mut clients) = (Vec::new(), Vec::new());
    for &port in ports {
        shared.push((port, connect(port).await?));
    }
    for (client, (port, shared)) in (0..CLIENTS).zip(shared.iter().cycle()) {
        let share = facts.iter().skip(client).step_by(CLIENTS).cloned().collect();
        let channel = match connections {
            Connections::Shared => shared.clone(),
            Connections::OneEach => connect(*port).await?,
        };
        clients.push(repeat(channel, call, share));
    }
    let (start, mut rates) = (Instant::now(), Vec::new());
    let summaries = JoinSet::from_iter(clients).join_all().await;
    let seconds = start.elapsed().as_secs_f64();
    for summary in summaries {
        rates.push(summary?["count"].as_f64().unwrap_or_default() / seconds);
    }
    rates.sort_by(f64::total_cmp);
    Ok(json!({ "rate": rates.iter().sum::<f64>(), "least": rates[0], "most": rates[CLIENTS - 1] }))
}

/// The latencies of one client that checks half of the facts while another updates the rest.
pub async fn check_during_writes(port: u16, facts: &[String]) -> Result<Value> {
    let (checked, updated) = facts.split_at(facts.len() / 2);
    let (checks, _) = tokio::try_join!(
        latency(port, Call::Check, checked),
        latency(port, Call::Update, updated)
    )?;
    Ok(checks)
}

/// Many clients assert and retract the orders with these numbers, each for a customer of its own.
pub async fn churn(port: u16, numbers: Range<usize>) -> Result<Value> {
    let mut clients = JoinSet::new();
    for client in 0..CLIENTS {
        let share: Vec<_> = numbers.clone().skip(client).step_by(CLIENTS).collect();
        let channel = connect(port).await?;
        clients.spawn(async move {
            for numbers in share.chunks(ORDERS_A_CALL) {
                let order = |number| format!("(order new-o{number} new-c{number} p0 3)");
                come_and_go(&channel, numbers.iter().map(order)).await?;
            }
            anyhow::Ok(share.len())
        });
    }
    Ok(json!({ "pairs": clients.join_all().await.into_iter().sum::<Result<usize>>()? }))
}
