//! How a file and a log come together, and when they must not.

use std::fs;

use crate::cluster::nats::{STREAM, Servers};
use crate::cluster::nodes::{Cluster, assert_refuses, asserting, history, is_proved, succeeds};
use crate::support::proto::{self, ApplyRequest, forget_request::Before};
use crate::support::{Daemon, ceteris, eventually};

async fn with_a_past(fact: &str) -> Daemon {
    let mut daemon = Daemon::start(&[]);
    let write = ApplyRequest { request_id: "early".into(), ..asserting(&[fact]) };
    daemon.client().await.apply(write).await.unwrap();
    assert!(daemon.terminate().success());
    daemon
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_database_seeds_a_cluster_with_its_history_and_a_backup_runs_alone() {
    let mut cluster = Cluster::of(0, &[]).await;
    cluster.add(with_a_past("old").await).launch();
    cluster.add(Daemon::new(&[])).launch();
    let [_, new] = cluster.clients().await;
    new.retract(&["old"]).await.unwrap();
    let repeat = ApplyRequest { request_id: "early".into(), ..asserting(&["old"]) };
    assert_eq!(new.apply(repeat).await.unwrap().revision, 1);
    new.assert(&["new"]).await.unwrap();

    let mut alone = Daemon::new(&[]);
    let backup = alone.directory().join("backup");
    let server = cluster.nodes[1].address();
    succeeds(ceteris().args(["backup", "--server", server]).arg(&backup).output().unwrap());
    succeeds(
        ceteris().arg("restore").arg(backup).arg("--data").arg(alone.data()).output().unwrap(),
    );
    alone.launch();
    let alone = alone.client().await;
    assert_eq!(alone.assert(&["apart"]).await.unwrap().revision, 4);
    assert_eq!(alone.conclusions().await, ["+D apart", "+D new"]);
    assert_eq!(cluster.assert_equal_and_sound().await.len(), 3);
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_database_of_format_1_seeds_a_cluster() {
    let (mut cluster, mut alone) = (Cluster::of(0, &[]).await, Daemon::new(&[]));
    let pinned = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/daemon/pinned/format-1.redb");
    for daemon in [cluster.add(Daemon::new(&[])), &mut alone] {
        fs::copy(pinned, daemon.data()).unwrap();
        daemon.launch();
    }
    cluster.add(Daemon::new(&[])).launch();
    let [_, new] = cluster.clients().await;
    assert_eq!(new.conclusions().await, alone.client().await.conclusions().await);
    new.assert(&["later"]).await.unwrap();
    cluster.assert_equal_and_sound().await;
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn the_log_stays_bounded_and_nodes_behind_it_come_back_by_the_checkpoint() {
    let mut cluster = Cluster::of(4, &["--cluster-log-bytes", "20KiB"]).await;
    let [client, paused] = cluster.clients().await;
    client.assert(&["first"]).await.unwrap();
    assert!(is_proved(&paused, "first", false).await.unwrap());
    cluster.nodes[2].kill();
    cluster.nodes[3].kill();
    fs::remove_file(cluster.nodes[3].data()).unwrap();
    cluster.nodes[1].signal("STOP");
    // A new connection leaves nothing to arrive late.
    cluster.servers.kill(0);
    cluster.servers.launch(0).await;
    eventually("writes go on", async || client.assert(&["second"]).await.is_ok()).await;
    let fact = [format!("(wide x{:0>2000})", 0)];
    for _ in 0..100 {
        client.assert(&fact).await.unwrap();
        client.retract(&fact).await.unwrap();
    }
    // How many entries stay depends on when the last checkpoint was made, since the log may grow
    // as large as its checkpoint.
    eventually("the log is within its bound", async || {
        let messages = cluster.servers.messages().await;
        let chunks = Vec::from_iter(messages.iter().filter(|it| it.1.starts_with("blob.")));
        let has_one_checkpoint = messages.iter().filter(|it| it.1 == "checkpoint").count() == 1
            && chunks.iter().all(|it| it.1 == chunks[0].1);
        let checkpoint: u64 = chunks.iter().map(|it| it.2.len() as u64).sum();
        let stream = cluster.servers.stream().await.cached_info().state.bytes;
        has_one_checkpoint && stream.saturating_sub(checkpoint) <= checkpoint.max(20 << 10)
    })
    .await;
    assert!(cluster.servers.entries().await.len() < 150, "the log was not trimmed");

    cluster.nodes[1].signal("CONT");
    cluster.nodes[2..].iter_mut().for_each(Daemon::launch);
    eventually("it writes again", async || paused.assert(&["third"]).await.is_ok()).await;
    for node in &cluster.nodes[1..] {
        assert_eq!(node.log().matches("loading the cluster's checkpoint").count(), 2);
    }
    assert_eq!(cluster.assert_equal_and_sound().await.len(), 203);
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn barriers_do_not_pile_up() {
    let cluster = Cluster::of(1, &[]).await;
    let [client] = cluster.clients().await;
    for _ in 0..1100 {
        is_proved(&client, "a", false).await.unwrap();
    }
    eventually("they are swept", async || cluster.servers.messages().await.len() < 200).await;
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn forgetting_reaches_the_log_the_checkpoint_and_every_node() {
    let mut cluster = Cluster::of(0, &[]).await;
    cluster.add(with_a_past("(customer hush-seeded)").await).launch();
    cluster.add(Daemon::new(&[])).launch();
    let [one, other] = cluster.clients().await;
    let mut secrets = Vec::from_iter((0..200).map(|at| format!("(customer hush-{at:0>1000})")));
    one.assert(&secrets).await.unwrap();
    other.assert(&["(customer hush-small)", "(customer stays)"]).await.unwrap();
    secrets.extend(["(customer hush-small)".into(), "(customer hush-seeded)".into()]);
    let last = other.retract(&secrets).await.unwrap().revision;
    // Keys have one added to each byte.
    let tells = |bytes: &[u8]| bytes.windows(4).any(|it| it == b"hush" || it == b"ivti");
    let telling =
        async || cluster.servers.messages().await.iter().filter(|it| tells(&it.2)).count();
    assert_eq!(telling().await, 4);

    let request = proto::ForgetRequest { before: Some(Before::BeforeRevision(last + 1)) };
    assert_eq!(
        one.rpc().forget(request).await.unwrap().into_inner().oldest_resumable_revision,
        last
    );
    assert_eq!(telling().await, 0);
    cluster.add(Daemon::new(&[])).launch();
    for node in &mut cluster.nodes {
        let client = node.client().await;
        assert_eq!(client.conclusions().await, ["+D (customer stays)"]);
        assert_eq!(history(&client).await, []);
        assert!(node.terminate().success());
        succeeds(ceteris().arg("compact").arg("--data").arg(node.data()).output().unwrap());
        assert!(!tells(&fs::read(node.data()).unwrap()));
        node.launch();
    }
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_file_or_settings_that_are_not_the_clusters_are_refused() {
    let mut cluster = Cluster::of(1, &[]).await;
    cluster.clients::<1>().await[0].assert(&["a"]).await.unwrap();
    assert_refuses(cluster.add(with_a_past("other").await), "belongs to another history");
    let unlike = cluster.add(Daemon::new(&["--scalable"]));
    assert_refuses(unlike, "reasons with the standard mode");
    unlike.flags.truncate(1);
    unlike.launch();
    assert_eq!(unlike.client().await.revision().await, 0, "its file is still its own");
    let replicated = Daemon::new(&["--cluster-name", "wide", "--cluster-replicas", "3"]);
    assert_refuses(cluster.add(replicated), "needs several NATS servers");

    let elsewhere = cluster.add(Daemon::new(&["--cluster-name", "elsewhere"]));
    elsewhere.launch();
    let client = elsewhere.client().await;
    assert_eq!(client.assert(&["b"]).await.unwrap().revision, 1);
    assert_eq!(client.conclusions().await, ["+D b"]);
    assert!(elsewhere.terminate().success());
    elsewhere.flags.drain(..2);
    assert_refuses(elsewhere, "belongs to another history");
    elsewhere.flags.clear();
    assert_refuses(elsewhere, "give --cluster");
    assert_eq!(cluster.servers.entries().await.len(), 1);
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_lost_log_is_not_begun_again_until_a_file_is_detached() {
    let mut cluster = Cluster::of(2, &[]).await;
    let [one, other] = cluster.clients().await;
    one.assert(&["a"]).await.unwrap();
    assert!(is_proved(&other, "a", false).await.unwrap());
    assert!(cluster.nodes[0].terminate().success());
    cluster.servers.jetstream().await.delete_stream(STREAM).await.unwrap();
    let first = &mut cluster.nodes[0];
    assert_refuses(first, "NATS has no stream");
    let detached = ceteris().arg("detach").arg("--data").arg(first.data()).output().unwrap();
    assert_eq!(succeeds(detached), "detached at revision 1\n");
    first.launch();
    assert_eq!(first.client().await.assert(&["b"]).await.unwrap().revision, 2);
    assert_eq!(cluster.nodes[1].wait().code(), Some(1));
    let log = cluster.nodes[1].log();
    assert!(log.contains("another has taken its name"));
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_node_that_sleeps_through_the_loss_of_the_log_neither_answers_nor_harms_the_next() {
    let mut cluster = Cluster::of(1, &[]).await;
    let [sleeper] = cluster.clients().await;
    cluster.nodes[0].signal("STOP");
    cluster.servers.jetstream().await.delete_stream(STREAM).await.unwrap();
    cluster.add(Daemon::new(&[])).launch();
    let successor = cluster.nodes[1].client().await;
    for _ in 0..20 {
        assert!(!is_proved(&successor, "late", false).await.unwrap());
    }
    let wake = async {
        tokio::time::sleep(std::time::Duration::from_millis(100)).await;
        cluster.nodes[0].signal("CONT");
    };
    let (read, write, ()) =
        tokio::join!(is_proved(&sleeper, "late", false), sleeper.assert(&["late"]), wake);
    assert!(read.is_err() && write.is_err(), "{read:?} {write:?}");
    assert_eq!(cluster.nodes[0].wait().code(), Some(1));
    assert_eq!(successor.assert(&["own"]).await.unwrap().revision, 1);
}

/// The last entry with its header edited, as if it came after itself.
async fn append_forged(servers: &Servers, edit: impl FnOnce(&mut serde_json::Value)) {
    let (sequence, bytes) = servers.entries().await.pop().unwrap();
    let (header, body) = bytes.split_at(bytes.iter().position(|&byte| byte == b'\n').unwrap());
    let mut header: serde_json::Value = serde_json::from_slice(header).unwrap();
    let digest = xxhash_rust::xxh3::xxh3_128(&bytes).to_be_bytes();
    header["previous"] = serde_json::json!({ "sequence": sequence, "digest": digest });
    edit(&mut header);
    let forged = [header.to_string().as_bytes(), body].concat();
    let context = servers.jetstream().await;
    let subject = servers.stream().await.get_raw_message(sequence).await.unwrap().subject;
    context.publish(subject, forged.into()).await.unwrap().await.unwrap();
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_node_stops_at_an_entry_that_it_cannot_trust_and_touches_nothing() {
    type Edit = fn(&mut serde_json::Value);
    let edits: [(Edit, &str); 4] = [
        (|it| it["format"] = 2.into(), "has format 2, and this release reads up to format 1"),
        (|it| it["previous"]["digest"] = serde_json::json!(vec![0; 16]), "the log has forked"),
        (|it| it["previous"]["sequence"] = 1000.into(), "the log has a gap"),
        (|it| it["outcome"]["conclusions"] = 9.into(), "cannot apply entry"),
    ];
    for (edit, message) in edits {
        let mut cluster = Cluster::of(1, &[]).await;
        cluster.clients::<1>().await[0].assert(&["a"]).await.unwrap();
        assert!(cluster.nodes[0].terminate().success());
        append_forged(&cluster.servers, edit).await;
        assert_refuses(&mut cluster.nodes[0], message);
    }
}
