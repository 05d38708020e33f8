//! Each limit refuses clearly, changes nothing, and leaves the daemon at work.

use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::task::JoinSet;
use tokio::time::timeout;
use tonic::{Code, Status};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_client::HealthClient;

use crate::operations::terminal::{pipe, run, save};
use crate::support::proto::{self, Verdict};
use crate::support::{Client, Daemon, PATIENCE, eventually, reason};

pub const ENDLESS: &str = "(given (n 0)) (normally up (n ?x) (n (+ ?x 1)))";

/// A rule that takes ages to find out that it has no instance.
pub fn slow_theory() -> String {
    let facts: String = (0..300).map(|n| format!("(given (n {n}))")).collect();
    facts
        + "(normally slow (and (n ?a) (n ?b) (n ?c) (n ?d) (n ?e) (< (+ ?a ?b ?c ?d ?e) 0)) found)"
}

#[track_caller]
pub fn assert_exhausted(status: &Status, expected_reason: &str, words: &str) {
    assert_eq!(
        (status.code(), reason(status).as_str()),
        (Code::ResourceExhausted, expected_reason)
    );
    assert!(status.message().contains(words), "{status:?}");
}

async fn assert_untouched(client: &Client) {
    assert_eq!(client.conclusions().await, [""; 0]);
    assert_eq!(client.assert(&["next"]).await.unwrap().revision, 1);
}

#[tokio::test]
async fn message_size() {
    let daemon = Daemon::start(&["--max-message-bytes", "1000"]);
    let client = daemon.client().await;
    let status = client.assert(&[format!("(p {})", "x".repeat(1000))]).await.unwrap_err();
    assert_exhausted(&status, "TOO_LARGE", "1000");
    assert_untouched(&client).await;
}

#[tokio::test]
async fn file_size_bounds_theories_and_imports() {
    let daemon = Daemon::start(&["--max-file-bytes", "100"]);
    let (client, text) = (daemon.client().await, "(given (p 1))\n".repeat(50));
    assert_exhausted(&client.put("t", &text).await.unwrap_err(), "TOO_LARGE", "--max-file-bytes");
    pipe(&daemon, &["import", "-"], &text).fails(1, "--max-file-bytes");
    assert_untouched(&client).await;
}

#[tokio::test]
async fn nesting() {
    let daemon = Daemon::start(&["--max-nesting", "8"]);
    let client = daemon.client().await;
    let nested = |depth| format!("(always () (p {}1{}))", "(abs ".repeat(depth), ")".repeat(depth));
    for depth in [9, 100_000] {
        let status = client.put("t", &nested(depth)).await.unwrap_err();
        assert!(
            status.code() == Code::InvalidArgument && status.message().contains("nest"),
            "{status:?}"
        );
    }
    assert_untouched(&client).await;
    client.put("t", &nested(4)).await.unwrap();
}

#[tokio::test]
async fn connections() {
    let daemon = Daemon::start(&["--max-connections", "1"]);
    let client = daemon.client().await;
    let watch = client.rpc().watch(proto::WatchRequest::default()).await.unwrap();
    run(&daemon, &["assert", "p"]).fails(3, "daemon");
    daemon.wait_for_log("--max-connections").await;
    assert_untouched(&client).await;
    drop(watch);
    eventually("the slot is free", async || run(&daemon, &["status"]).code == 0).await;
}

#[tokio::test]
async fn the_idlest_connection_makes_room_for_a_new_one() {
    let daemon = Daemon::start(&["--max-connections", "3"]);
    let client = daemon.client().await;
    let mut watch = client.rpc().watch(proto::WatchRequest::default()).await.unwrap().into_inner();
    let idle = async || {
        let mut stream = TcpStream::connect(daemon.address()).await.unwrap();
        // The HTTP/2 preface and an empty settings frame, which the daemon answers.
        let preface = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0";
        stream.write_all(preface).await.unwrap();
        stream.read_u8().await.unwrap();
        stream
    };
    let (mut older, mut newer) = (idle().await, idle().await);
    run(&daemon, &["assert", "p"]).text();
    let mut bytes = Vec::new();
    assert!(timeout(PATIENCE / 3, older.read_to_end(&mut bytes)).await.is_ok());
    assert!(timeout(Duration::from_secs(1), newer.read_to_end(&mut bytes)).await.is_err());
    while watch.message().await.unwrap().unwrap().changes.is_empty() {}
}

#[tokio::test]
async fn a_watch_of_the_health_status_keeps_no_slot() {
    let daemon = Daemon::start(&["--max-connections", "1"]);
    let mut health = HealthClient::new(daemon.client().await.channel);
    let _watch = health.watch(HealthCheckRequest::default()).await.unwrap();
    run(&daemon, &["assert", "p"]).text();
}

#[tokio::test]
async fn an_idle_http_1_connection_is_closed_after_its_timeout() {
    let daemon = Daemon::start(&["--http-idle-timeout", "1s"]);
    fall_silent(&daemon, b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n").await;
}

/// Sends only `opening`, and returns once the daemon has hung up.
pub async fn fall_silent(daemon: &Daemon, opening: &[u8]) {
    let mut stream = TcpStream::connect(daemon.address()).await.unwrap();
    stream.write_all(opening).await.unwrap();
    // Well before pings would end it.
    let end = timeout(PATIENCE / 3, stream.read_to_end(&mut Vec::new())).await;
    assert!(end.is_ok(), "the connection is still open");
}

#[tokio::test]
async fn connections_that_never_start_lose_their_seats_and_an_idle_one_does_not() {
    let daemon = Daemon::start(&["--max-connections", "3"]);
    let client = daemon.client().await;
    let mut idle = client.rpc().watch(proto::WatchRequest::default()).await.unwrap().into_inner();
    tokio::join!(fall_silent(&daemon, b""), fall_silent(&daemon, b"PRI * HTTP/2.0\r\n"));
    eventually("a seat is free", async || run(&daemon, &["assert", "p"]).code == 0).await;
    while idle.message().await.unwrap().unwrap().changes.is_empty() {}
}

#[tokio::test]
async fn watchers() {
    let daemon = Daemon::start(&["--max-watchers", "1"]);
    let client = daemon.client().await;
    let watch = async || client.rpc().watch(proto::WatchRequest::default()).await;
    let first = watch().await.unwrap();
    assert_exhausted(&watch().await.unwrap_err(), "TOO_MANY_WATCHERS", "watchers");
    run(&daemon, &["watch"]).fails(1, "TOO_MANY_WATCHERS");
    drop(first);
    eventually("the seat is free", async || watch().await.is_ok()).await;
}

#[tokio::test]
async fn queued_writes_are_bounded_while_reads_and_sigterm_go_on() {
    let mut daemon = Daemon::start(&["--max-queued-writes", "2", "--max-time", "1h"]);
    let client = daemon.client().await;
    client.assert(&["before"]).await.unwrap();
    // One occupies the writer and two wait, so the fourth is the only one that can be answered.
    let mut writes = JoinSet::new();
    for _ in 0..4 {
        let client = client.clone();
        writes.spawn(async move { client.put("slow", &slow_theory()).await });
    }
    let refused = writes.join_next().await.unwrap().unwrap().unwrap_err();
    assert_exhausted(&refused, "QUEUE_FULL", "try again");
    assert_eq!(client.conclusions().await, ["+D before"]);
    assert!(daemon.terminate().success());
    daemon.launch();
    assert_eq!(daemon.client().await.conclusions().await, ["+D before"]);
}

#[tokio::test]
async fn instances_and_time_name_the_rule_in_the_daemon_and_in_reason() {
    let limits = [
        ("--max-instances", "1000", ENDLESS.into(), "rule up "),
        ("--max-rounds", "1000", ENDLESS.into(), "rule up "),
        ("--max-time", "1s", slow_theory(), "rule slow "),
    ];
    for (flag, value, theory, rule) in limits {
        let daemon = Daemon::start(&[flag, value]);
        let client = daemon.client().await;
        assert_exhausted(&client.put("t", &theory).await.unwrap_err(), "BUDGET_EXCEEDED", rule);
        assert_untouched(&client).await;
        run(&daemon, &["reason", &save(&daemon, "t.spl", &theory), flag, value]).fails(1, rule);
    }
}

#[tokio::test]
async fn a_file_over_budget_holds_back_no_other_and_loads_once_mended() {
    let mut daemon = Daemon::watching(&["--max-instances", "1000", "--rescan-interval", "20ms"]);
    daemon.write_file("endless.spl", ENDLESS);
    daemon.write_file("good.spl", "(given good)");
    daemon.launch();
    let client = daemon.client().await;
    assert_eq!(client.conclusions().await, ["+D good"]);
    assert!(client.theory("endless.spl").await.unwrap().errors[0].message.contains("rule up "));
    daemon.write_file("endless.spl", ENDLESS.replace("up (n ?x)", "up (and (n ?x) (< ?x 5))"));
    client.wait_for_verdict("(n 5)", Verdict::Defeasible).await;
}
