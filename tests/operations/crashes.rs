//! Ending the process at any moment loses nothing that was answered, and leaves nothing in part.

use std::collections::BTreeSet;
use std::time::Duration;

use tokio::task::JoinHandle;
use tokio::time::sleep;

use crate::operations::terminal::finish;
use crate::support::proto::{self, Verdict};
use crate::support::{Client, Daemon, ceteris, eventually, literal, literals};

const WRITERS: usize = 3;
/// `CRASH_ROUNDS` asks for a longer run.
const ROUNDS: u64 = 16;

const RULES: &str = "
    (normally whole (and (left ?w ?n) (right ?w ?n)) (whole ?w ?n))
    (normally shown (whole ?w ?n) (shown ?w ?n))
    (normally hidden (and (whole ?w ?n) (latest ?w ?n)) (not (shown ?w ?n)))
    (prefer hidden shown)";

/// A writer's `n`th write, which adds a pair of facts, moves its `latest` and replaces its theory.
fn write(writer: usize, n: u64) -> proto::ApplyRequest {
    let fact = |name: &str, n: u64| format!("({name} {writer} {n})");
    let text = format!("(given {})", fact("noted", n));
    proto::ApplyRequest {
        assert_facts: literals(&[fact("left", n), fact("right", n), fact("latest", n)]),
        retract_facts: literals(&[fact("latest", n - 1)]),
        put_theories: vec![proto::PutTheoryRequest { name: format!("writer-{writer}"), text }],
        ..Default::default()
    }
}

/// What [`RULES`] conclude from a writer's first `count` writes.
fn expected(writer: usize, count: u64) -> BTreeSet<String> {
    let of_write = |n| {
        let mut lines = vec!["+D (left #)", "+D (right #)", "+d (whole #)"];
        match n == count {
            true => lines.extend(["+D (latest #)", "+D (noted #)", "+d (not (shown #))"]),
            false => lines.push("+d (shown #)"),
        }
        lines.into_iter().map(move |line| line.replace('#', &format!("{writer} {n}")))
    };
    (1..=count).flat_map(of_write).collect()
}

/// Writes until the daemon is gone; returns how many writes were answered, and the last revision.
fn keep_writing(client: Client, writer: usize, mut count: u64) -> JoinHandle<(u64, u64)> {
    tokio::spawn(async move {
        let mut revision = 0;
        while let Ok(commit) = client.apply(write(writer, count + 1)).await {
            (count, revision) = (count + 1, commit.revision);
            sleep(Duration::from_millis(5)).await;
        }
        (count, revision)
    })
}

/// Checks that the daemon holds each writer's answered writes, at most the one under way beside
/// them, and one whole version of the file. Returns how many writes of each it holds.
async fn check_state(client: &Client, answered: [u64; WRITERS], version: u64) -> [u64; WRITERS] {
    client.wait_for_verdict(&format!("(first-line {version})"), Verdict::Definite).await;
    let found = BTreeSet::from_iter(client.conclusions().await);
    let held = std::array::from_fn(|writer| {
        let next = format!("+D (left {writer} {})", answered[writer] + 1);
        answered[writer] + u64::from(found.contains(&next))
    });
    let mut all: BTreeSet<_> = (0..WRITERS).flat_map(|w| expected(w, held[w])).collect();
    all.extend(["first", "last"].map(|line| format!("+D ({line}-line {version})")));
    assert_eq!(found.symmetric_difference(&all).collect::<Vec<_>>(), [""; 0]);
    held
}

fn save_version(daemon: &Daemon, version: u64) {
    let text = format!("(given (first-line {version})) {RULES} (given (last-line {version}))");
    daemon.write_file("rules.spl", text);
}

#[track_caller]
fn verify(daemon: &Daemon) {
    finish(ceteris().arg("verify").arg("--data").arg(daemon.data()), "").text();
}

#[tokio::test]
async fn every_answered_write_outlives_a_kill_at_a_random_moment() {
    let rounds = std::env::var("CRASH_ROUNDS").map_or(ROUNDS, |rounds| rounds.parse().unwrap());
    let mut random = fastrand::Rng::with_seed(7);
    let mut daemon = Daemon::watching(&[]);
    let (mut answered, mut revision) = ([0; WRITERS], 0);
    save_version(&daemon, 0);
    for round in 0..rounds {
        daemon.launch();
        let client = daemon.client().await;
        assert!(client.revision().await >= revision);
        let held = check_state(&client, answered, round).await;
        let writers: [_; WRITERS] =
            std::array::from_fn(|w| keep_writing(client.clone(), w, held[w]));
        // The file's change is committed about a quarter of a second from here.
        save_version(&daemon, round + 1);
        sleep(Duration::from_micros(random.u64(..450_000))).await;
        daemon.kill();
        for (writer, task) in writers.into_iter().enumerate() {
            let (count, last_revision) = task.await.unwrap();
            (answered[writer], revision) = (count, revision.max(last_revision));
        }
        // Otherwise the daemon is the first to open what the kill left.
        if round % 2 == 1 {
            verify(&daemon);
        }
    }
    daemon.launch();
    check_state(&daemon.client().await, answered, rounds).await;
    assert!(answered.iter().all(|count| *count > 0));
}

#[tokio::test]
async fn a_kill_during_the_start_leaves_a_database_that_opens() {
    let mut random = fastrand::Rng::with_seed(11);
    for _ in 0..8 {
        let mut daemon = Daemon::watching(&[]);
        save_version(&daemon, 0);
        let mut command = daemon.command();
        let quiet = command.stdout(std::process::Stdio::null()).stderr(std::process::Stdio::null());
        let mut process = quiet.spawn().unwrap();
        sleep(Duration::from_micros(random.u64(..40_000))).await;
        process.kill().unwrap();
        process.wait().unwrap();
        daemon.launch();
        check_state(&daemon.client().await, [0; WRITERS], 0).await;
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn sigterm_ends_open_streams_and_keeps_every_answered_write() {
    let mut daemon = Daemon::watching(&[]);
    save_version(&daemon, 0);
    daemon.launch();
    let client = daemon.client().await;
    let _silent = tokio::net::TcpStream::connect(daemon.address()).await.unwrap();
    let mut watch = client.rpc().watch(proto::WatchRequest::default()).await.unwrap().into_inner();
    let (unfinished, messages) = tokio::sync::mpsc::channel(1);
    let message = proto::ImportRequest { facts: vec![literal("half")], ..Default::default() };
    unfinished.send(message).await.unwrap();
    let (mut rpc, messages) = (client.rpc(), tokio_stream::wrappers::ReceiverStream::new(messages));
    let import = tokio::spawn(async move { rpc.import(messages).await });
    let writers: [_; WRITERS] = std::array::from_fn(|w| keep_writing(client.clone(), w, 0));
    eventually("writes are under way", async || client.revision().await > 10).await;

    assert!(daemon.terminate().success());
    let ending = loop {
        if let Err(status) = watch.message().await.map(Option::unwrap) {
            break status;
        }
    };
    assert_eq!(ending.code(), tonic::Code::Unavailable, "{ending:?}");
    import.await.unwrap().unwrap_err();
    let mut answered = [0; WRITERS];
    for (writer, task) in writers.into_iter().enumerate() {
        answered[writer] = task.await.unwrap().0;
    }
    verify(&daemon);
    daemon.launch();
    check_state(&daemon.client().await, answered, 0).await;
}
