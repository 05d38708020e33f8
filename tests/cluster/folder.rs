//! One node at a time follows the folder.

use crate::cluster::nodes::Cluster;
use crate::support::proto::Verdict;
use crate::support::{Client, Daemon, eventually, reason};

async fn followers(client: &Client) -> Vec<String> {
    let nodes = client.status().await.cluster.unwrap().nodes;
    nodes.into_iter().filter(|it| it.follows_folder).map(|it| it.name).collect()
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn another_node_takes_the_folder_over_and_the_former_one_lets_go() {
    let mut cluster = Cluster::of(0, &[]).await;
    for _ in 0..2 {
        let node = cluster.add(Daemon::watching(&[]));
        node.write_file("rules.spl", "(always (row ?x) (seen ?x))");
        node.write_file("row.csv", "x\n1\n");
        node.write_file("broken.spl", "(given");
        node.launch();
    }
    cluster.add(Daemon::new(&[])).launch();
    let [first, second, blind] = cluster.clients().await;
    assert_eq!(blind.conclusions().await, ["+D (row 1)", "+D (seen 1)"]);
    assert_eq!(blind.status().await.files_in_error, 1);
    eventually("it knows of the folder", async || followers(&blind).await == ["node-0"]).await;
    assert_eq!(reason(&blind.delete("rules.spl").await.unwrap_err()), "OWNED_BY_FILE");

    cluster.nodes[0].signal("STOP");
    cluster.nodes[1].write_file("row.csv", "x\n2\n");
    blind.wait_for_verdict("(seen 2)", Verdict::Definite).await;
    cluster.nodes[0].write_file("row.csv", "x\n3\n");
    cluster.nodes[0].signal("CONT");
    eventually("it lets go", async || followers(&first).await == ["node-1"]).await;
    cluster.nodes[1].write_file("broken.spl", "(given mended)");
    first.wait_for_verdict("mended", Verdict::Definite).await;
    assert_eq!(second.conclusions().await, ["+D (row 2)", "+D (seen 2)", "+D mended"]);
    let history = cluster.assert_equal_and_sound().await;
    let authors = Vec::from_iter(history.iter().map(|it| it.author.as_str()));
    assert_eq!(authors, ["files", "file row.csv", "file broken.spl"]);
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_follower_that_cannot_read_its_folder_gives_way() {
    let mut cluster = Cluster::of(0, &[]).await;
    for _ in 0..2 {
        let node = cluster.add(Daemon::watching(&[]));
        node.write_file("grants.spl", "(given granted)");
        node.launch();
    }
    let [first, _] = cluster.clients().await;
    assert_eq!(followers(&first).await, ["node-0"]);
    let folder = cluster.nodes[0].folder();
    std::fs::rename(&folder, folder.with_extension("gone")).unwrap();
    cluster.nodes[1].write_file("grants.spl", "(given revoked)");
    first.wait_for_verdict("revoked", Verdict::Definite).await;
    assert_eq!(first.conclusions().await, ["+D revoked"]);
    eventually("it lets go", async || followers(&first).await == ["node-1"]).await;
}
