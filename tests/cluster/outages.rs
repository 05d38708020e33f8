//! A node that is cut off from the log, and a client whose node is gone.

use tonic::Code;
use tonic_health::pb::health_check_response::ServingStatus;

use crate::cluster::nodes::{Cluster, asserting, is_proved, now, succeeds, wait_for_health};
use crate::support::proto::{ApplyRequest, QueryRequest};
use crate::support::watcher::Watcher;
use crate::support::{ceteris, eventually, reason};

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_node_that_is_cut_off_serves_only_stale_reads_and_comes_back_by_itself() {
    let mut cluster = Cluster::of(2, &[]).await;
    let [connected, cut] = cluster.clients().await;
    connected.assert(&["old"]).await.unwrap();
    let expiring = ApplyRequest { expires_at: Some(now() + 3000), ..asserting(&["grant"]) };
    cut.apply(expiring).await.unwrap();
    let mut watcher = Watcher::after(&cut, 2).await.unwrap();

    cluster.proxies[1].cut();
    connected.retract(&["old"]).await.unwrap();
    // It is sent, and arrives after the cut, when another entry has its place.
    let refusal = cut.assert(&["late"]).await.unwrap_err();
    assert_eq!(reason(&refusal), "OUTCOME_UNKNOWN");
    wait_for_health(&cut, ServingStatus::NotServing).await;
    for refusal in [
        cut.assert(&["refused"]).await.unwrap_err(),
        is_proved(&cut, "old", false).await.unwrap_err(),
        watcher.message().await.unwrap_err(),
    ] {
        assert_eq!((refusal.code(), &*reason(&refusal)), (Code::Unavailable, "LOG_UNAVAILABLE"));
    }
    assert_ne!(cut.status().await.cluster.unwrap().problem, "");

    cluster.nodes[1].restart();
    let cut = cluster.nodes[1].client().await;
    wait_for_health(&cut, ServingStatus::NotServing).await;
    assert!(is_proved(&cut, "old", true).await.unwrap());
    assert!(!is_proved(&cut, "grant", true).await.unwrap(), "stale, but never expired");
    assert!(!is_proved(&cut, "late", true).await.unwrap());
    let query = cut.rpc().query(QueryRequest { allow_stale: true, ..Default::default() }).await;
    let listed = query.unwrap().into_inner().conclusions.into_iter();
    assert_eq!(Vec::from_iter(listed.map(|it| it.literal.unwrap().text)), ["old"]);

    cluster.proxies[1].restore();
    wait_for_health(&cut, ServingStatus::Serving).await;
    cut.assert(&["back"]).await.unwrap();
    assert_eq!(connected.conclusions().await, ["+D back"]);
    cluster.assert_equal_and_sound().await;
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_write_whose_outcome_was_unknown_is_made_once() {
    let cluster = Cluster::of(2, &[]).await;
    let [other, cut] = cluster.clients().await;
    cluster.proxies[1].cut();
    let write = ApplyRequest { request_id: "once".into(), ..asserting(&["a"]) };
    assert_eq!(reason(&cut.apply(write.clone()).await.unwrap_err()), "OUTCOME_UNKNOWN");
    cluster.proxies[1].restore();
    eventually("it is answered", async || cut.apply(write.clone()).await.is_ok()).await;
    other.retract(&["a"]).await.unwrap();
    assert_eq!(other.apply(write).await.unwrap().revision, 1);
    assert_eq!(cluster.assert_equal_and_sound().await.len(), 2);
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn the_command_line_passes_over_nodes_that_are_dead_paused_or_cut_off() {
    let mut cluster = Cluster::of(4, &[]).await;
    let servers = Vec::from_iter(cluster.nodes.iter().map(|it| it.address())).join(",");
    cluster.nodes[0].kill();
    cluster.nodes[1].signal("STOP");
    cluster.proxies[2].cut();
    let run = |line: &[&str]| {
        succeeds(ceteris().args(line).args(["--server", &servers]).output().unwrap())
    };
    assert_eq!(run(&["assert", "a"]), "revision 1: 1 verdict changed\n");
    cluster.nodes[1].kill();
    assert_eq!(run(&["check", "a"]), "+D a\n");
    assert_eq!(run(&["check", "a", "--stale"]), "-d a\n");
    assert!(run(&["status"]).contains("cluster_problem"));
}
