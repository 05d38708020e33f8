//! The list of tenants and their base, on several nodes. `faults` checks the tenants' histories.

use serde_json::json;

use crate::cluster::nats::Servers;
use crate::cluster::nodes::Cluster;
use crate::http::client::Http;
use crate::support::eventually;
use crate::tenants::base::with_files;
use crate::tenants::cli;

async fn with_base(nodes: usize) -> Cluster {
    let mut cluster = Cluster::on(Servers::start(1).await);
    (0..nodes).for_each(|_| cluster.add(with_files(&[("a.spl", "(given one)")])).launch());
    cluster
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs nats-server"]
async fn a_tenant_is_created_restored_and_deleted_on_every_node_at_once() {
    let mut cluster = with_base(3).await;
    let [first, second, third] = [0, 1, 2].map(|node| Http::of(&cluster.nodes[node]));
    first.create_tenant("acme").assert_facts(&["old"]);
    assert!(second.in_tenant("acme").proves("old") && third.in_tenant("acme").proves("one"));
    assert!(!second.create_tenant("globex").proves("old") && !second.proves("old"));
    third.post("/v1/create-tenant", json!({ "name": "globex" })).fails(
        409,
        "TENANT_EXISTS",
        "globex",
    );
    for command in [["backup", "--tenant", "acme", "copy"], ["tenant", "restore", "twin", "copy"]] {
        assert_eq!(cli(&cluster.nodes[1], "", &command).code, Some(0));
    }
    assert!(first.in_tenant("twin").proves("old"));

    cluster.nodes[2].kill();
    let watch = second.in_tenant("acme").open("GET", "/v1/watch", b"");
    first.call("delete-tenant", json!({ "name": "acme" }));
    first.call("delete-tenant", json!({ "name": "twin" }));
    second.in_tenant("twin").post("/v1/query", "{}").fails(404, "UNKNOWN_TENANT", "twin");
    assert!(watch.finish().body.contains("event: error"));
    first.create_tenant("acme").assert_facts(&["new"]);
    cluster.nodes[2].launch();
    let third = Http::of(&cluster.nodes[2]);
    assert!(third.in_tenant("acme").proves("new") && !third.in_tenant("acme").proves("old"));
    assert_eq!(third.tenant_names(), ["acme", "globex"]);
    assert!(!cluster.nodes[2].directory().join("tenants/twin").exists());
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs nats-server"]
async fn one_node_reads_the_base_for_all_and_a_node_that_is_cut_off_gives_only_stale_answers() {
    let cluster = with_base(2).await;
    let first = Http::of(&cluster.nodes[0]).create_tenant("acme");
    let second = Http::of(&cluster.nodes[1]).in_tenant("acme");
    assert!(second.proves("one"));
    cluster.nodes[0].write_file("a.spl", "(given two)");
    eventually("the other node has the new base", async || second.proves("two")).await;
    assert!(first.proves("two") && first.revision() == 2);
    second.post("/v1/delete-theory", json!({ "name": "a.spl" })).fails(
        400,
        "OWNED_BY_FILE",
        "a.spl",
    );

    cluster.proxies[1].cut();
    second.post("/v1/check", json!({ "literals": ["two"] })).fails(503, "LOG_UNAVAILABLE", "log");
    let stale = second.call("check", json!({ "literals": ["two"], "allow_stale": true }));
    assert_eq!(stale["answers"][0]["proved"], true);
}
