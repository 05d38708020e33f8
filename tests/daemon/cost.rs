//! A local change stores as much in a large theory as in a small one.

use std::collections::BTreeMap;
use std::fmt::Write;

use redb::{ReadableDatabase, ReadableTable, TableDefinition, TableHandle};

use crate::support::{Client, Daemon};

/// Every entry of a stopped daemon's file, by table and key.
fn entries(daemon: &Daemon) -> BTreeMap<(String, Vec<u8>), Vec<u8>> {
    let mut entries = BTreeMap::new();
    if !daemon.data().exists() {
        return entries;
    }
    let database = redb::ReadOnlyDatabase::open(daemon.data()).unwrap();
    let transaction = database.begin_read().unwrap();
    for table in transaction.list_tables().unwrap() {
        let definition = TableDefinition::<&[u8], &[u8]>::new(table.name());
        for entry in transaction.open_table(definition).unwrap().iter().unwrap() {
            let (key, value) = entry.unwrap();
            entries.insert((table.name().to_owned(), key.value().to_vec()), value.value().to_vec());
        }
    }
    entries
}

/// The redb entries that a write added or changed.
#[derive(Debug)]
struct Cost {
    keys: usize,
    bytes: usize,
}

/// Compares the file before and after `write`. A clean stop moves the write into the tables.
async fn cost(daemon: &mut Daemon, write: impl AsyncFnOnce(&Client)) -> Cost {
    let before = entries(daemon);
    daemon.launch();
    write(&daemon.client().await).await;
    assert!(daemon.terminate().success());
    let mut changed = entries(daemon);
    changed.retain(|key, value| before.get(key) != Some(value));
    let bytes = changed.iter().map(|((_, key), value)| key.len() + value.len()).sum();
    Cost { keys: changed.len(), bytes }
}

/// The costs of the load, a new fact, its retraction, and the edit of one line.
async fn costs(orders: usize) -> [Cost; 4] {
    let mut text =
        "(normally (and (order ?o ?p ?n) (price ?p ?u)) (total ?o (* ?n ?u)))\n".to_owned();
    (0..20).for_each(|product| writeln!(text, "(given price p{product} {product}.50)").unwrap());
    for order in 0..orders {
        writeln!(text, "(given order o{order} p{} {})", order % 20, order % 9).unwrap();
    }
    let edited = text.replace("order o777 ", "order another-o777 ");
    let (daemon, fact) = (&mut Daemon::new(&[]), ["(order o555x p3 2)"]);
    [
        cost(daemon, async |client| drop(client.put("orders", &text).await.unwrap())).await,
        cost(daemon, async |client| drop(client.assert(&fact).await.unwrap())).await,
        cost(daemon, async |client| drop(client.retract(&fact).await.unwrap())).await,
        cost(daemon, async |client| {
            assert_eq!(client.put("orders", &edited).await.unwrap().verdicts_changed, 4);
        })
        .await,
    ]
}

#[tokio::test(flavor = "multi_thread")]
async fn what_a_local_change_stores_does_not_grow_with_the_theory() {
    let (small, large) = (costs(2000).await, costs(20_000).await);
    let report = format!("{small:?} against {large:?}");
    assert!(large[0].keys > 8 * small[0].keys, "{report}");
    for (small, large) in small.iter().zip(&large).skip(1) {
        // Each change touches the facts, the conclusions, the index and the history.
        assert!(small.keys >= 8 && large.keys < 32, "{report}");
        // A change may happen to split a block, or to fall between two chunks of text.
        assert!(large.keys <= small.keys + 2, "{report}");
    }
    assert!(large[1].bytes < 8 << 10 && large[2].bytes < 8 << 10, "{report}");
    // The edit stores one new chunk of text and keeps the old one, each of at most 60 KiB.
    assert!(large[3].bytes < 136 << 10, "{report}");
}
