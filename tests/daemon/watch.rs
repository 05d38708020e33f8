//! A watcher gets every change once and in order, or is told that it cannot.

use tokio::task::JoinSet;
use tonic::Code;

use crate::daemon::reads::large_facts;
use crate::support::proto::WatchRequest;
use crate::support::watcher::{Replica, Watcher, outcomes};
use crate::support::{Client, Daemon, eventually, literals, reason};

const REACH: &str = "\
(normally step (edge ?x ?y) (reach ?x ?y))
(normally steps (and (reach ?x ?y) (edge ?y ?z)) (reach ?x ?z))
(normally no-loop (edge ?x _) (not (reach ?x ?x)))
(prefer no-loop steps)
";

fn spawn_writers(client: &Client, first_seed: u64) -> JoinSet<()> {
    let write = async |client: Client, mut random: fastrand::Rng| {
        for _ in 0..25 {
            let edge = [format!("(edge {} {})", random.u8(..5), random.u8(..5))];
            if random.bool() { client.assert(&edge).await } else { client.retract(&edge).await }
                .unwrap();
        }
    };
    let seeds = first_seed..first_seed + 4;
    seeds.map(|seed| write(client.clone(), fastrand::Rng::with_seed(seed))).collect()
}

fn with_initial(patterns: &[&str]) -> WatchRequest {
    WatchRequest { patterns: literals(patterns), send_initial: true, ..Default::default() }
}

#[tokio::test]
async fn replaying_from_any_revision_rebuilds_what_query_returns() {
    let mut daemon = Daemon::start(&[]);
    daemon.client().await.put("reach", REACH).await.unwrap();
    spawn_writers(&daemon.client().await, 0).join_all().await;
    daemon.restart();
    let client = daemon.client().await;
    let mut writers = spawn_writers(&client, 4);
    let mut latecomers = Vec::new();
    while !writers.is_empty() {
        latecomers.push(Watcher::start(&client, with_initial(&[])).await.unwrap());
        writers.join_next().await.unwrap().unwrap();
    }
    let last = client.assert(&["end"]).await.unwrap().revision;
    let expected = client.conclusions().await;
    assert!(last > 50);

    let (mut leader, mut state) = (Watcher::after(&client, 0).await.unwrap(), Replica::default());
    let mut resume_points = 0..last;
    while !resume_points.is_empty() {
        let (next, changes) = leader.revision().await.unwrap();
        for revision in resume_points.start..next {
            let mut replica = state.clone();
            Watcher::after(&client, revision)
                .await
                .unwrap()
                .follow(&mut replica, last)
                .await
                .unwrap();
            assert_eq!(replica.lines(), expected, "resumed after {revision}");
        }
        changes.iter().for_each(|change| state.apply(change));
        resume_points.start = next;
    }
    for mut watcher in latecomers {
        let mut replica = Replica::default();
        watcher.follow(&mut replica, last).await.unwrap();
        assert_eq!(replica.lines(), expected);
    }
}

#[tokio::test]
async fn patterns_select_and_overlapping_ones_repeat_nothing() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    client.assert(&["(p a a)", "(p a b)", "(p b a)", "(p b b)", "q"]).await.unwrap();
    let mut watcher = Watcher::start(&client, with_initial(&["(p _ a)", "(p a _)"])).await.unwrap();
    let (revision, changes) = watcher.revision().await.unwrap();
    assert_eq!(revision, 1);
    assert_eq!(outcomes(&changes), ["+D (p a a)", "+D (p a b)", "+D (p b a)"]);
    client.retract(&["q"]).await.unwrap();
    client.retract(&["(p b b)", "(p a a)"]).await.unwrap();
    let (revision, changes) = watcher.revision().await.unwrap();
    assert_eq!((revision, outcomes(&changes)), (3, vec!["-d (p a a)".into()]));
}

#[tokio::test]
async fn a_default_client_resumes_across_revisions_of_many_megabytes() {
    let mut daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    client.assert(&large_facts("a", 45)).await.unwrap();
    client.assert(&large_facts("b", 45)).await.unwrap();
    client.retract(&large_facts("a", 40)).await.unwrap();
    daemon.restart();
    let client = daemon.client().await;
    let expected = client.conclusions().await;
    let resumed = Watcher::after(&client, 0).await;
    for watcher in [resumed, Watcher::start(&client, with_initial(&[])).await] {
        let mut replica = Replica::default();
        watcher.unwrap().follow(&mut replica, 3).await.unwrap();
        assert!(replica.lines() == expected && expected.len() == 50);
    }
    // Only the first part of revision 1 matches, and the revision must still be closed.
    let request = WatchRequest {
        patterns: literals(&["(a 0 _)"]),
        after_revision: Some(0),
        ..Default::default()
    };
    let mut watcher = Watcher::start(&client, request).await.unwrap();
    for expected in [(0, 0), (1, 1), (3, 1)] {
        let (revision, changes) = watcher.revision().await.unwrap();
        assert_eq!((revision, changes.len()), expected);
    }
}

#[tokio::test]
async fn a_watcher_that_does_not_read_holds_up_nothing_and_is_told_what_it_missed() {
    let daemon = Daemon::start(&["--history-revisions=3"]);
    let client = daemon.client().await;
    let mut slow = Watcher::after(&daemon.client().await, 0).await.unwrap();
    let mut last = 0;
    for round in 0..12 {
        last = client.assert(&large_facts(&format!("p{round}"), 10)).await.unwrap().revision;
    }
    let status = slow.follow(&mut Replica::default(), last).await.unwrap_err();
    assert_eq!((status.code(), &reason(&status)[..]), (Code::OutOfRange, "HISTORY_UNAVAILABLE"));
}

#[tokio::test]
async fn a_watch_that_cannot_resume_says_so() {
    let daemon = Daemon::start(&["--history-revisions=2", "--max-watchers=1"]);
    let client = daemon.client().await;
    for fact in ["a", "b", "c", "d"] {
        client.assert(&[fact]).await.unwrap();
    }
    let status = client.status().await;
    assert_eq!(status.oldest_resumable_revision, 2);
    let resume = |revision, history_id: &str| WatchRequest {
        after_revision: Some(revision),
        history_id: history_id.into(),
        ..Default::default()
    };
    for request in [resume(1, ""), resume(5, ""), resume(3, "another")] {
        assert_eq!(Watcher::start(&client, request).await.err().unwrap().code(), Code::OutOfRange);
    }
    let mut watcher = Watcher::start(&client, resume(2, &status.history_id)).await.unwrap();
    assert_eq!(watcher.message().await.unwrap().history_id, status.history_id);

    assert_eq!(reason(&Watcher::after(&client, 4).await.err().unwrap()), "TOO_MANY_WATCHERS");
    drop(watcher);
    eventually("its seat is free", async || client.status().await.watchers == 0).await;
}

#[tokio::test]
async fn a_watcher_with_no_news_is_told_where_it_stands_before_the_log_leaves_it_behind() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let request = WatchRequest { patterns: literals(&["rare"]), ..Default::default() };
    let mut watcher = Watcher::start(&client, request).await.unwrap();
    assert_eq!(watcher.revision().await.unwrap(), (0, Vec::new()));
    let write =
        async |client: Client, number| client.assert(&[format!("(n {number})")]).await.unwrap();
    JoinSet::from_iter((0..1000).map(|number| write(client.clone(), number))).join_all().await;
    assert_eq!(watcher.revision().await.unwrap(), (1000, Vec::new()));
}
