//! With nothing going wrong, the nodes act as one daemon.

use tokio::task::JoinSet;

use crate::cluster::nodes::{Cluster, asserting, is_proved, metric, now};
use crate::support::proto::{self, ApplyRequest, Verdict};
use crate::support::watcher::Watcher;
use crate::support::{Client, Daemon, eventually, literal, literals, reason};

const BIRDS: &str = "(normally flight (bird ?x) (flies ?x))
    (normally walk (penguin ?x) (not (flies ?x))) (prefer walk flight)
    (never (and (bird ?x) (fish ?x)))";

#[tokio::test]
#[ignore = "needs nats-server"]
async fn each_node_sees_what_another_has_answered() {
    let cluster = Cluster::of(3, &[]).await;
    let clients: [Client; 3] = cluster.clients().await;
    clients[0].put("birds", BIRDS).await.unwrap();
    for round in 0..60 {
        let [one, other, third] = [0, 1, 2].map(|step| &clients[(round + step) % 3]);
        let (bird, flies) = (format!("(bird b{round})"), format!("(flies b{round})"));
        let revision = one.assert(&[&bird]).await.unwrap().revision;
        assert_eq!(other.verdict(&flies).await, Verdict::Defeasible);
        // Neither a refusal nor a write that changes nothing may rest on a stale state.
        let refusal = third.assert(&[format!("(fish b{round})")]).await.unwrap_err();
        assert_eq!(reason(&refusal), "CONSTRAINT_VIOLATED");
        assert_eq!(other.retract(&[&bird]).await.unwrap().revision, revision + 1);
        assert_eq!(third.assert(&[&bird]).await.unwrap().revision, revision + 2);
    }
    assert!(cluster.nodes[0].log().contains("fewer than three replicas"));
    eventually("the status shows three nodes without lag", async || {
        let nodes = clients[1].status().await.cluster.unwrap().nodes;
        let shown = nodes.iter().map(|it| (it.name.as_str(), it.revision, it.lag));
        shown.eq([("node-1", 181, 0), ("node-0", 181, 0), ("node-2", 181, 0)])
    })
    .await;
    assert_eq!(cluster.assert_equal_and_sound().await.len(), 181);
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn of_conditional_writes_that_race_one_wins() {
    let mut cluster = Cluster::on(crate::cluster::nats::Servers::start(3).await);
    (0..3).for_each(|_| cluster.add(Daemon::new(&[])).launch());
    let clients: [Client; 3] = cluster.clients().await;
    for round in 0..100 {
        let taken = format!("(taken {round})");
        let take = |node: usize| {
            let write = asserting(&[taken.clone(), format!("(winner {round} {node})")]);
            clients[node].apply(ApplyRequest { if_not_proved: literals(&[&taken]), ..write })
        };
        let outcomes: [_; 3] = tokio::join!(take(0), take(1), take(2)).into();
        let refusals =
            Vec::from_iter(outcomes.iter().filter_map(|it| it.as_ref().err()).map(reason));
        assert_eq!(refusals, ["CONDITION_UNMET"; 2]);
    }
    assert!(!cluster.nodes[0].log().contains("fewer than three replicas"));
    assert_eq!(clients[2].query("(winner _ _)").await.len(), 100);
    cluster.assert_equal_and_sound().await;
}

fn random_write(random: &mut fastrand::Rng) -> ApplyRequest {
    let amount = random.choice(["2", "2.0", "2.00", "2e0", "0.1", "1e-1", "7"]).unwrap();
    let fact = [format!("(item {} {amount})", random.u8(..3))];
    let rules = [
        "(always (agg ?s sum ?v (item ?k ?v)) (total ?k ?s))",
        "(normally a (item ?k _) (ok ?k)) (normally b (item ?k 7) (not (ok ?k)))",
        "(always (and (item ?k ?v) (> (now) 5)) (seen ?v)) (always (typo ?x) (seen ?x))",
    ];
    let (name, text) = (format!("t{}", random.u8(..2)), random.choice(rules).unwrap().into());
    let mut write = ApplyRequest { request_id: random.u64(..).to_string(), ..Default::default() };
    match random.u8(..12) {
        0 => write.put_theories.push(proto::PutTheoryRequest { name, text }),
        1 => write.delete_theories.push(name),
        2 => write.retract_matching.push(literal(&format!("(item {} _)", random.u8(..3)))),
        3..6 => write.retract_facts = literals(&fact),
        kind => {
            write.assert_facts = literals(&fact);
            write.starts_at = (kind == 6).then(|| now() + random.i64(0..30));
            write.expires_at = (kind < 9).then(|| now() + random.i64(40..80));
        }
    }
    write
}

/// A loser takes back facts in any spelling, their times, theories and ticks.
#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs nats-server"]
async fn lost_races_leave_no_trace() {
    let cluster = Cluster::of(3, &["--metrics-listen", "127.0.0.1:0"]).await;
    let clients: [Client; 3] = cluster.clients().await;
    for round in 0..150 {
        // Writers that start together on idle nodes have no claims to keep them apart.
        let mut writers = JoinSet::new();
        for (seed, client) in (round * 6..).zip(clients.iter().cycle().take(6).cloned()) {
            let write = random_write(&mut fastrand::Rng::with_seed(seed));
            writers.spawn(async move { client.apply(write).await.unwrap() });
        }
        writers.join_all().await;
    }
    tokio::time::sleep(std::time::Duration::from_millis(100)).await;
    assert!(cluster.nodes.iter().map(|it| metric(it, "lost_races_total")).sum::<u64>() > 50);
    clients[0].conclusions().await;
    let gauges = ["in_touch", "lag_revisions", "nodes", "follows_folder"];
    assert_eq!(gauges.map(|name| metric(&cluster.nodes[0], name)), [1, 0, 3, 0]);
    let history = cluster.assert_equal_and_sound().await;
    assert!(history.is_sorted_by_key(|it| it.time));
    assert!(history.iter().any(|it| it.author == "clock"));
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_watch_a_request_id_the_past_and_the_clock_carry_over_to_another_node() {
    let cluster = Cluster::of(2, &[]).await;
    let [one, other] = cluster.clients().await;
    let mut watcher = Watcher::after(&one, 0).await.unwrap();
    let write = ApplyRequest { request_id: "once".into(), note: "why".into(), ..asserting(&["a"]) };
    let first = other.apply(write.clone()).await.unwrap();
    assert_eq!(watcher.revision().await.unwrap().0, 1);
    one.retract(&["a"]).await.unwrap();
    assert_eq!(one.apply(write).await.unwrap(), first);
    assert!(!is_proved(&other, "a", false).await.unwrap());
    let past = proto::CheckRequest {
        literals: literals(&["a"]),
        at_revision: Some(1),
        ..Default::default()
    };
    assert!(other.rpc().check(past).await.unwrap().into_inner().answers[0].proved);

    let history_id = one.status().await.history_id;
    let request = proto::WatchRequest { after_revision: Some(1), history_id, ..Default::default() };
    let mut watcher = Watcher::start(&other, request).await.unwrap();
    let end = now() + 1500;
    one.apply(ApplyRequest { expires_at: Some(end), ..asserting(&["b"]) }).await.unwrap();
    let mut seen = Vec::new();
    for _ in 0..4 {
        let (revision, changes) = watcher.revision().await.unwrap();
        seen.push((revision, Vec::from_iter(changes.iter().map(|it| it.after()))));
    }
    let (gone, there) = (vec![Verdict::Unproved], vec![Verdict::Definite]);
    assert_eq!(seen, [(1, vec![]), (2, gone.clone()), (3, there), (4, gone)]);
    let entries = cluster.servers.entries().await.len();
    let history = cluster.assert_equal_and_sound().await;
    assert_eq!((history.len(), entries), (4, 4));
    assert_eq!((&*history[0].note, &*history[3].author), ("why", "clock"));
    assert!(history[3].time >= end);
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_node_follows_what_its_own_limits_would_refuse() {
    let mut cluster = Cluster::of(1, &[]).await;
    cluster.add(Daemon::new(&["--max-instances", "5", "--strict", "--max-nesting", "4"])).launch();
    let [roomy, tight] = cluster.clients().await;
    roomy
        .put("pairs", "(always (and (n ?x) (n ?y) (> (+ 1 (+ 1 (+ 1 ?x))) 0)) (pair ?x ?y))")
        .await
        .unwrap();
    let facts = ["(n 1)", "(n 2)", "(n 3)", "(n 4)"];
    assert_eq!(reason(&tight.assert(&facts).await.unwrap_err()), "BUDGET_EXCEEDED");
    roomy.assert(&facts).await.unwrap();
    roomy.assert(&["(unmentioned)"]).await.unwrap();
    assert_eq!(tight.query("(pair _ _)").await.len(), 16);
    cluster.assert_equal_and_sound().await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs nats-server"]
async fn a_write_beyond_the_message_size_gets_through_a_stream_of_small_ones() {
    let cluster = Cluster::of(2, &[]).await;
    let [one, other] = cluster.clients().await;
    let busy = other.clone();
    let small = tokio::spawn(async move {
        for number in 0.. {
            busy.assert(&[format!("(small {number})")]).await.unwrap();
        }
    });
    let facts = |kind| Vec::from_iter((0..3000).map(|at| format!("({kind} {at} x{at:0>1000})")));
    let message =
        proto::ImportRequest { facts: literals(&facts("row")), last: true, ..Default::default() };
    one.rpc().import(tokio_stream::iter([message])).await.unwrap();
    one.put("large", &format!("(given {})", facts("line").join(") (given "))).await.unwrap();
    small.abort();
    assert!(small.await.unwrap_err().is_cancelled());
    for pattern in ["(row _ _)", "(line _ _)"] {
        assert_eq!(other.query(pattern).await.len(), 3000);
    }
}
