//! No tick, function, caller or watcher gets around the limits.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use tonic_health::pb::health_check_response::ServingStatus;

use crate::cluster::nodes::{Cluster, asserting, now, wait_for_health};
use crate::operations::limits::assert_exhausted;
use crate::operations::monitoring::{FLAGS, get};
use crate::support::proto::{ApplyRequest, CheckRequest, QueryRequest, Verdict, WatchRequest};
use crate::support::watcher::Watcher;
use crate::support::{Client, Daemon, eventually, literal, literals, reason};

const SLOW: &str =
    "(normally slow (and (go ?g) (n ?a) (n ?b) (n ?c) (= (+ ?a ?b ?c ?g) -1)) (odd ?a))";

fn numbers() -> Vec<String> {
    (0..1500).map(|n| format!("(n {n})")).collect()
}

fn monitored(flags: &[&str]) -> Daemon {
    Daemon::start(&[&FLAGS, flags].concat())
}

async fn metric(daemon: &Daemon, name: &str) -> u64 {
    let (page, prefix) = (get(daemon, "/metrics").await, format!("ceteris_{name} "));
    page.lines().find_map(|line| line.strip_prefix(&prefix)).expect(name).parse().unwrap()
}

#[tokio::test]
async fn a_scheduled_fact_is_checked_against_the_budgets_when_it_is_written() {
    let daemon = Daemon::start(&["--max-time", "300ms"]);
    let client = daemon.client().await;
    client.assert(&[numbers(), vec!["stop".into()]].concat()).await.unwrap();
    client.put("rules", &format!("{SLOW} (normally (unless stop) (go 2))")).await.unwrap();
    let later = Some(now() + 3_600_000);
    for (request, words) in [
        (ApplyRequest { starts_at: later, ..asserting(&["(go 1)"]) }, "when the facts start"),
        (ApplyRequest { expires_at: later, ..asserting(&["stop"]) }, "when the facts expire"),
    ] {
        assert_exhausted(&client.apply(request).await.unwrap_err(), "BUDGET_EXCEEDED", words);
    }
    assert_eq!(client.revision().await, 2);
}

/// Schedules `(go 1)` while it is harmless, and then puts the rule that makes its tick too slow.
/// A grant expires in the same tick.
async fn make_clock_stuck(client: &Client) {
    let facts = ["(member bob)", "(colour red)"].map(String::from);
    client.assert(&[&numbers()[..], &facts].concat()).await.unwrap();
    let rules = "(normally (member ?x) (reads ?x)) (normally (colour ?c) (bright ?c))";
    client.put("policy", rules).await.unwrap();
    let due = Some(now() + 4000);
    client.apply(ApplyRequest { starts_at: due, ..asserting(&["(go 1)"]) }).await.unwrap();
    client.apply(ApplyRequest { expires_at: due, ..asserting(&["(member ann)"]) }).await.unwrap();
    client.put("rules", SLOW).await.unwrap();
}

async fn assert_stuck_but_right(client: &Client) {
    eventually("the clock is stuck", async || client.status().await.clock_problem.contains("slow"))
        .await;
    wait_for_health(client, ServingStatus::NotServing).await;
    assert_eq!(client.verdict("(reads ann)").await, Verdict::Unproved);
    assert_eq!(client.verdict("(member ann)").await, Verdict::Unproved);
    assert_eq!(client.verdict("(reads bob)").await, Verdict::Defeasible);
    assert_eq!(client.query("(bright _)").await, ["+d (bright red)"]);
    let affected = QueryRequest { pattern: Some(literal("(reads _)")), ..Default::default() };
    assert_eq!(reason(&client.rpc().query(affected).await.unwrap_err()), "CLOCK_BEHIND");
}

async fn assert_repaired(client: &Client) {
    wait_for_health(client, ServingStatus::Serving).await;
    assert_eq!(client.query("(reads _)").await, ["+d (reads bob)"]);
    assert_eq!(client.status().await.clock_problem, "");
}

#[tokio::test]
async fn a_stuck_clock_is_reported_shows_no_expired_grant_and_can_be_repaired() {
    let mut daemon = monitored(&["--max-time", "300ms"]);
    make_clock_stuck(&daemon.client().await).await;
    assert_stuck_but_right(&daemon.client().await).await;
    assert_eq!(metric(&daemon, "clock_stuck").await, 1);
    daemon.restart();
    let client = daemon.client().await;
    assert_stuck_but_right(&client).await;
    client.retract(&["(go 1)"]).await.unwrap();
    assert_repaired(&client).await;
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_write_to_one_node_repairs_the_stuck_clock_of_a_cluster() {
    let cluster = Cluster::of(2, &["--max-time", "300ms"]).await;
    let [one, other] = cluster.clients().await;
    make_clock_stuck(&one).await;
    assert_stuck_but_right(&one).await;
    assert_stuck_but_right(&other).await;
    other.delete("rules").await.unwrap();
    assert_repaired(&one).await;
    assert_repaired(&other).await;
}

#[tokio::test]
async fn callers_take_turns() {
    let daemon = Daemon::start(&["--max-time", "1s"]);
    let (greedy, modest) = (daemon.client().await, daemon.client().await);
    modest.assert(&numbers()).await.unwrap();
    modest.put("rules", SLOW).await.unwrap();
    let mut doomed = tokio::task::JoinSet::new();
    for number in 0..5 {
        let greedy = greedy.clone();
        doomed.spawn(async move { greedy.assert(&[format!("(go {number})")]).await.unwrap_err() });
    }
    doomed.join_next().await;
    modest.assert(&["small"]).await.unwrap();
    while doomed.try_join_next().is_some() {}
    assert!(doomed.len() >= 2, "the write waited for {} of 4 others", 4 - doomed.len());
}

#[tokio::test]
async fn a_slow_search_for_a_pattern_exceeds_the_budget_of_a_read_and_of_a_write() {
    let daemon = Daemon::start(&["--max-time", "200ms", "--max-read-steps", "100000"]);
    let (client, mut random) = (daemon.client().await, fastrand::Rng::with_seed(1));
    let text: String = (0..100_000).map(|_| if random.bool() { 'a' } else { 'b' }).collect();
    // A search that is broken off must not count as "no match", which would grant here.
    for (name, pattern) in [("dfa", "[ab]*a[ab]{2000}c"), ("nfa", r"\\b.*a[ab]{2000}c")] {
        let rule = format!(
            "(normally (and ({name} ?s) (test (not (matches ?s \"{pattern}\")))) clean-{name})"
        );
        client.put(name, &rule).await.unwrap();
        let (fact, asked) = (format!("({name} \"é{text}\")"), format!("clean-{name}"));
        let (context, literals) = (literals(&[&fact]), literals(&[&asked]));
        let check = CheckRequest { context, literals, ..Default::default() };
        let refusal = client.rpc().check(check).await.unwrap_err();
        assert_exhausted(&refusal, "BUDGET_EXCEEDED", "--max-read-steps");
        let refusal = client.assert(&[fact]).await.unwrap_err();
        assert_exhausted(&refusal, "BUDGET_EXCEEDED", "--max-time");
        client.assert(&[format!("({name} \"éab\")")]).await.unwrap();
        assert_eq!(client.verdict(&asked).await, Verdict::Defeasible);
    }
}

#[tokio::test]
async fn watchers_examine_only_the_changes_that_their_patterns_can_match() {
    let daemon = monitored(&[]);
    let (client, mut watchers) = (daemon.client().await, Vec::new());
    for number in 0..100 {
        let patterns = literals(&[format!("(owns _ other-{number})"), "(done ?x)".into()]);
        let request = WatchRequest { patterns, ..Default::default() };
        watchers.push(Watcher::start(&client, request).await.unwrap());
    }
    let facts = (0..5000).map(|n| format!("(owns user-{n} item-{n})"));
    client.assert(&Vec::from_iter(facts.chain(["(done 1)".into()]))).await.unwrap();
    for watcher in &mut watchers {
        assert_eq!(watcher.revision().await.unwrap().0, 0);
        assert_eq!(watcher.revision().await.unwrap().1.len(), 1);
    }
    assert_eq!(metric(&daemon, "watch_changes_examined_total").await, 5001 + 100);
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn watchers_that_never_read_hold_little_memory() {
    let daemon = Daemon::start(&["--max-memory", "128MiB"]);
    let client = daemon.client().await;
    let _stalled = stalled_watchers(&daemon, 80);
    let mut reading = Watcher::after(&client, 0).await.unwrap();
    let facts = (0..400).map(|n| format!("(note {n} {})", "x".repeat(1000)));
    client.assert(&Vec::from_iter(facts)).await.unwrap();
    assert_eq!(reading.revision().await.unwrap().1.len(), 400);
    client.assert(&["more"]).await.unwrap();
    let peak = super::memory::peak(&daemon);
    assert!(peak < 64 << 20, "{peak}");
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn watchers_beyond_the_memory_for_long_literals_are_ended() {
    let daemon = Daemon::start(&["--max-memory", "128MiB"]);
    let client = daemon.client().await;
    let mut stalled = stalled_watchers(&daemon, 200);
    let facts = (0..10).map(|n| format!("(note {n} {})", "x".repeat(100_000)));
    client.assert(&Vec::from_iter(facts)).await.unwrap();
    // Each watcher gets either the last fact or the error.
    let is_ended = |stream: &mut TcpStream| {
        let mut lines = BufReader::new(stream).lines().map(Result::unwrap);
        let last = lines.find(|it| it.contains("TOO_MANY_WATCHERS") || it.contains("(note 9 "));
        last.unwrap().contains("TOO_MANY_WATCHERS")
    };
    let ended = stalled.iter_mut().map(is_ended).filter(|&it| it).count();
    assert!((100..200).contains(&ended), "{ended}");
    client.assert(&["more"]).await.unwrap();
    let peak = super::memory::peak(&daemon);
    assert!(peak < 128 << 20, "{peak}");
}

#[cfg(target_os = "linux")]
fn stalled_watchers(daemon: &Daemon, count: usize) -> Vec<TcpStream> {
    let stall = |_| {
        let mut stream = TcpStream::connect(daemon.address()).unwrap();
        write!(stream, "GET /v1/watch HTTP/1.1\r\nHost: {}\r\n\r\n", daemon.address()).unwrap();
        stream.read_exact(&mut [0; 12]).unwrap();
        stream
    };
    (0..count).map(stall).collect()
}

#[cfg(target_os = "linux")]
#[test]
fn refused_json_bodies_take_little_memory() {
    let daemon = Daemon::start(&["--max-memory", "128MiB"]);
    let terms = format!(r#"{{"literals":[{{"arguments":[{}0]}}]}}"#, "0,".repeat(2_200_000));
    let literals = format!(r#"{{"literals":[{}{{}}]}}"#, "{},".repeat(600_000));
    let refuse = |body: &str| {
        let (mut stream, mut status) = (TcpStream::connect(daemon.address()).unwrap(), [0; 12]);
        let head = format!("Host: {}\r\nContent-Length: {}", daemon.address(), body.len());
        write!(stream, "POST /v1/check HTTP/1.1\r\n{head}\r\n\r\n{body}").unwrap();
        stream.read_exact(&mut status).unwrap();
        assert_eq!(&status, b"HTTP/1.1 413");
    };
    std::thread::scope(|scope| {
        for body in [&terms, &terms, &literals, &literals] {
            scope.spawn(|| refuse(body));
        }
    });
    let peak = super::memory::peak(&daemon);
    assert!(peak < 128 << 20, "{peak}");
}

#[tokio::test]
async fn a_costly_constant_expression_is_refused_while_its_theory_is_parsed() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let mut random = fastrand::Rng::with_seed(1);
    let text = String::from_iter((0..100_000).map(|_| if random.bool() { 'a' } else { 'b' }));
    let program = |pattern| format!(r#"p(rlike("{text}", "{pattern}"))."#);
    client.put("cheap.vada", &program("c")).await.unwrap();
    let refusal =
        client.put("costly.vada", &program("[ab]*a[ab]{2000}c").repeat(4)).await.unwrap_err();
    assert!(refusal.message().contains("constant expressions take too much work"), "{refusal}");
}
