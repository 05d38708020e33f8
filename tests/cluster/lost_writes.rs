//! A log that has lost acknowledged writes, which one node still holds.

use std::fs;
use std::process::Command;

use tonic_health::pb::health_check_response::ServingStatus;

use crate::cluster::nats::STREAM;
use crate::cluster::nodes::{Cluster, is_proved, succeeds, wait_for_health};
use crate::support::{Daemon, ceteris, eventually, reason};

/// Node 0 runs and has 21 facts. Node 1 is stopped, and both it and the log have only the first.
async fn after_a_loss() -> Cluster {
    let mut cluster = Cluster::of(2, &[]).await;
    let [ahead, behind] = cluster.clients().await;
    ahead.assert(&["(n 0)"]).await.unwrap();
    assert!(is_proved(&behind, "(n 0)", false).await.unwrap());
    assert!(cluster.nodes[1].terminate().success());
    let store = cluster.servers.store(0);
    let old = store.with_extension("old");
    assert!(Command::new("cp").arg("-r").args([&store, &old]).status().unwrap().success());
    for n in 1..=20 {
        ahead.assert(&[format!("(n {n})")]).await.unwrap();
    }
    cluster.servers.kill(0);
    fs::remove_dir_all(&store).unwrap();
    fs::rename(old, store).unwrap();
    cluster.servers.launch(0).await;
    cluster.nodes[0].wait_for_log("the log has lost writes").await;
    cluster
}

async fn assert_all_refuse(nodes: &[Daemon]) {
    for node in nodes {
        let client = node.client().await;
        eventually("the node names the cause", async || {
            client.status().await.cluster.unwrap().problem.contains("node-0 has revision 21")
        })
        .await;
        wait_for_health(&client, ServingStatus::NotServing).await;
        let write = client.assert(&["new"]).await.unwrap_err();
        let read = is_proved(&client, "(n 20)", false).await.unwrap_err();
        assert_eq!([reason(&write), reason(&read)], ["LOG_UNAVAILABLE"; 2]);
    }
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn no_node_serves_until_the_file_with_the_lost_writes_seeds_a_new_log() {
    let mut cluster = after_a_loss().await;
    cluster.nodes[1].launch();
    assert!(!cluster.nodes[1].log().rsplit("stopping").next().unwrap().contains("in touch"));
    assert_all_refuse(&cluster.nodes).await;

    cluster.nodes.iter_mut().for_each(|node| assert!(node.terminate().success()));
    cluster.servers.jetstream().await.delete_stream(STREAM).await.unwrap();
    let file = cluster.nodes[0].data();
    succeeds(ceteris().arg("detach").arg("--data").arg(file).output().unwrap());
    fs::remove_file(cluster.nodes[1].data()).unwrap();
    cluster.nodes.iter_mut().for_each(Daemon::launch);
    assert_eq!(cluster.nodes[1].client().await.conclusions().await.len(), 21);
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_node_that_returns_with_lost_writes_stops_a_cluster_that_has_passed_its_revision() {
    let mut cluster = after_a_loss().await;
    cluster.nodes[0].kill();
    cluster.nodes[1].launch();
    let behind = cluster.nodes[1].client().await;
    for n in 0..40 {
        behind.assert(&[format!("(other {n})")]).await.unwrap();
    }
    cluster.nodes[0].launch();
    assert_all_refuse(&cluster.nodes).await;
    assert!(is_proved(&cluster.nodes[0].client().await, "(n 20)", true).await.unwrap());

    // Stopping that node gives up its writes.
    assert!(cluster.nodes[0].terminate().success());
    wait_for_health(&behind, ServingStatus::Serving).await;
    behind.assert(&["new"]).await.unwrap();
}
