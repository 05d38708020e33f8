//! The daemon stays within its memory, and its copies within their room.

use std::ops::Range;
use std::time::Duration;

use tonic::{Code, Status};

use crate::operations::limits::{ENDLESS, assert_exhausted};
use crate::operations::terminal::{pipe, refuses_to_serve, run};
use crate::support::proto::{BackupRequest, Verdict, WatchRequest};
use crate::support::{Client, Daemon, eventually};

const LIMIT: u64 = 80 << 20;
const BATCH: usize = 5000;

fn facts(numbers: Range<usize>) -> Vec<String> {
    numbers.map(|n| format!("(owns customer-{n} item-{n})")).collect()
}

/// A size from the process's status, in bytes.
fn size(daemon: &Daemon, field: &str) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", daemon.process_id())).unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix(field)).unwrap();
    line.trim_matches([':', '\t', ' ', 'k', 'B']).parse::<u64>().unwrap() << 10
}

pub fn peak(daemon: &Daemon) -> u64 {
    size(daemon, "VmHWM") - size(daemon, "RssFile")
}

/// Asserts batches until one is refused and the daemon stays full, and returns how many facts went in.
async fn fill(client: &Client) -> (usize, Status) {
    let mut count = 0;
    for _ in 0..400 {
        let Err(refusal) = client.assert(&facts(count..count + BATCH)).await else {
            count += BATCH;
            continue;
        };
        // A quarter of the limit may be freed memory, which the allocator is about to give back.
        tokio::time::sleep(Duration::from_secs(2)).await;
        if client.status().await.memory_bytes > LIMIT / 8 * 7 {
            return (count, refusal);
        }
    }
    panic!("the daemon did not stay full");
}

#[tokio::test]
async fn a_full_daemon_refuses_writes_and_takes_them_again_after_retractions() {
    let mut daemon = Daemon::watching(&["--max-memory", "80MiB"]);
    daemon.launch();
    let client = daemon.client().await;
    let (count, refusal) = fill(&client).await;
    assert_exhausted(&refusal, "BUDGET_EXCEEDED", "--max-memory");
    let status = client.status().await;
    assert_eq!((status.facts, status.max_memory_bytes), (count as u64, LIMIT));
    assert!(count >= 30_000 && status.memory_bytes > LIMIT / 2, "{status:?}");
    assert_eq!(client.verdict(&facts(1..2)[0]).await, Verdict::Definite);
    daemon.write_file("late.spl", format!("(given late) ; {}", "x".repeat(1_800_000)));
    eventually("the file is refused", async || client.status().await.files_in_error == 1).await;
    for start in (0..count / 4 * 3).step_by(BATCH) {
        client.retract(&facts(start..start + BATCH)).await.unwrap();
    }
    client.wait_for_verdict("late", Verdict::Definite).await;
    let more = facts(count..count + BATCH);
    eventually("there is room", async || client.assert(&more).await.is_ok()).await;
    assert!(peak(&daemon) < LIMIT / 2 * 3, "{}", peak(&daemon));
}

#[tokio::test]
async fn a_rule_or_an_import_that_outgrows_the_memory_leaves_room_for_the_next_write() {
    let unbounded =
        "--max-memory 80MiB --max-rounds 1000000000 --max-instances 1000000000 --max-time 1h";
    let daemon = Daemon::start(&Vec::from_iter(unbounded.split(' ')));
    let client = daemon.client().await;
    let refusal = client.put("t", ENDLESS).await.unwrap_err();
    assert_exhausted(&refusal, "BUDGET_EXCEEDED", "--max-memory");
    assert!(refusal.message().contains("rule up "), "{refusal:?}");
    assert_eq!(client.assert(&["next"]).await.unwrap().revision, 1);
    pipe(&daemon, &["import", "--lines", "-"], &"(p 1)\n".repeat(400_000)).fails(1, "--max-memory");
    assert_eq!(client.assert(&["last"]).await.unwrap().revision, 2);
    assert_eq!(client.conclusions().await, ["+D last", "+D next"]);
    assert!(peak(&daemon) < LIMIT / 2 * 3, "{}", peak(&daemon));
}

#[tokio::test]
async fn a_restart_fits_in_little_more_than_the_running_size_and_is_never_refused() {
    // Huge pages would blur both sizes.
    let mut daemon = Daemon::start(&["--max-memory", "900MiB"]);
    let client = daemon.client().await;
    for start in (0..250_000).step_by(BATCH) {
        let edges = (start..start + BATCH).map(|n| format!("(edge {n} {})", n % 1000));
        client.assert(&Vec::from_iter(edges)).await.unwrap();
    }
    let running = client.status().await.memory_bytes;
    daemon.restart();
    daemon.client().await.assert(&["ready"]).await.unwrap();
    assert!(peak(&daemon) * 10 <= running * 12, "{} against {running}", peak(&daemon));

    daemon.flags[1] = "32MiB".into();
    daemon.restart();
    let client = daemon.client().await;
    assert_exhausted(&client.assert(&["more"]).await.unwrap_err(), "BUDGET_EXCEEDED", "memory");
    assert_eq!(client.retract(&["ready"]).await.unwrap().verdicts_changed, 1);
}

#[test]
fn the_memory_limit_has_a_default_and_takes_only_sizes() {
    let status = run(&Daemon::start(&[]), &["status", "--format", "json"]).json();
    let (in_use, most) = (&status["memory_bytes"], &status["max_memory_bytes"]);
    assert!((1 << 20..most.as_u64().unwrap()).contains(&in_use.as_u64().unwrap()), "{status}");
    assert!(most.as_u64().unwrap() < 1 << 50, "{status}");
    refuses_to_serve(&mut Daemon::new(&["--max-memory", "lots"]), "200MiB");
    refuses_to_serve(&mut Daemon::new(&["--max-memory", "200"]), "at least");
}

#[tokio::test]
async fn copies_share_their_room_and_one_that_is_not_read_gives_way() {
    let daemon = Daemon::start(&["--max-spool-bytes", "1MiB"]);
    let client = daemon.client().await;
    // More than the connection buffers.
    let large = (0..200).map(|n| format!("(note {n} {})", "x".repeat(50_000)));
    client.assert(&Vec::from_iter(large)).await.unwrap();
    let initial = WatchRequest { send_initial: true, ..Default::default() };
    let idler = daemon.client().await;
    let mut unread = idler.rpc().watch(initial.clone()).await.unwrap().into_inner();
    let refusal = client.rpc().watch(initial).await.unwrap_err();
    assert_exhausted(&refusal, "TOO_MANY_COPIES", "--max-spool-bytes");
    client.rpc().watch(WatchRequest::default()).await.unwrap();
    eventually("there is room", async || client.rpc().backup(BackupRequest {}).await.is_ok()).await;
    let end = loop {
        match unread.message().await {
            Ok(message) => assert!(message.unwrap().partial),
            Err(status) => break status,
        }
    };
    assert!(end.code() == Code::ResourceExhausted && end.message().contains("not being read"));
}
