//! A local change writes as many keys in a large theory as in a small one.

use std::fmt::Write;

use crate::support::Daemon;

/// The keys that the latest commit wrote, as its line in the log says.
fn keys_written(daemon: &Daemon) -> u64 {
    let log = daemon.log();
    let line = log.lines().rfind(|line| line.contains("committed")).unwrap();
    serde_json::from_str::<serde_json::Value>(line).unwrap()["keys"].as_u64().unwrap()
}

/// The keys written for the load, a new fact, its retraction, and the edit of one line.
async fn costs(orders: usize) -> [u64; 4] {
    let daemon = Daemon::start(&["--log-format=json", "--log-level=ceteris=debug"]);
    let client = daemon.client().await;
    let mut text =
        "(normally (and (order ?o ?p ?n) (price ?p ?u)) (total ?o (* ?n ?u)))\n".to_owned();
    (0..20).for_each(|product| writeln!(text, "(given price p{product} {product}.50)").unwrap());
    for order in 0..orders {
        writeln!(text, "(given order o{order} p{} {})", order % 20, order % 9).unwrap();
    }
    client.put("orders", &text).await.unwrap();
    let load = keys_written(&daemon);
    client.assert(&["(order o555x p3 2)"]).await.unwrap();
    let assertion = keys_written(&daemon);
    client.retract(&["(order o555x p3 2)"]).await.unwrap();
    let retraction = keys_written(&daemon);
    let edited = text.replace("order o777 ", "order another-o777 ");
    assert_eq!(client.put("orders", &edited).await.unwrap().verdicts_changed, 4);
    [load, assertion, retraction, keys_written(&daemon)]
}

#[tokio::test]
async fn the_keys_written_for_a_local_change_do_not_grow_with_the_theory() {
    let (small, large) = (costs(2000).await, costs(20_000).await);
    assert!(large[0] > 8 * small[0], "{small:?} {large:?}");
    // A change may happen to split a block, or to fall between two chunks of text.
    for (small, large) in small.into_iter().zip(large).skip(1) {
        assert!(large <= small + 2 && large < 32, "{large} keys against {small}");
    }
}
