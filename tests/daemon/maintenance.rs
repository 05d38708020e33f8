//! Backup, restore, verify and compact, and files that must be left alone.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use tonic::Code;

use crate::daemon::reads::large_facts;
use crate::daemon::story::BIRDS;
use crate::support::proto::{BackupRequest, WatchRequest};
use crate::support::watcher::Watcher;
use crate::support::{Client, Daemon, ceteris};

/// What a command prints when it succeeds, or when it fails.
pub fn run(arguments: &[&str], data: &Path) -> Result<String, String> {
    let output = ceteris().args(arguments).arg("--data").arg(data).output().unwrap();
    match output.status.code() {
        Some(0) => Ok(String::from_utf8(output.stdout).unwrap()),
        Some(1) => Err(String::from_utf8(output.stderr).unwrap()),
        _ => panic!("{output:?}"),
    }
}

fn mode(path: &Path) -> u32 {
    fs::metadata(path).unwrap().permissions().mode() & 0o777
}

async fn with_birds() -> (Daemon, Client) {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    client.put("birds", BIRDS).await.unwrap();
    client.assert(&["(penguin pingu)", "(bird tweety)"]).await.unwrap();
    (daemon, client)
}

#[tokio::test]
async fn a_backup_restores_its_revision_with_a_history_of_its_own() {
    let (daemon, client) = with_birds().await;
    client.assert(&large_facts("note", 20)).await.unwrap();
    let before = (client.conclusions().await, client.theories().await);
    let mut pieces = client.rpc().backup(BackupRequest {}).await.unwrap().into_inner();
    let mut backup = Vec::new();
    while let Some(piece) = pieces.message().await.unwrap() {
        assert_eq!(piece.revision, 3);
        backup.extend(piece.data);
        client.assert(&[format!("(later {})", backup.len())]).await.unwrap();
    }
    let path = daemon.directory().join("backup");
    fs::write(&path, backup).unwrap();
    let restore = ["restore", path.to_str().unwrap()];
    assert!(run(&restore, &daemon.data()).unwrap_err().contains("exists already"));

    let mut restored = Daemon::new(&[]);
    assert_eq!(run(&restore, &restored.data()).unwrap(), "restored revision 3\n");
    assert_eq!((mode(&daemon.data()), mode(&restored.data())), (0o600, 0o600));
    restored.launch();
    let copy = restored.client().await;
    assert!((copy.conclusions().await, copy.theories().await) == before);
    let history_id = client.status().await.history_id;
    let old = WatchRequest { after_revision: Some(3), history_id, ..Default::default() };
    assert_eq!(Watcher::start(&copy, old).await.err().unwrap().code(), Code::OutOfRange);
    assert_eq!(Watcher::after(&copy, 2).await.err().unwrap().code(), Code::OutOfRange);
    let commit = copy.retract(&["(penguin pingu)"]).await.unwrap();
    assert_eq!((commit.revision, commit.verdicts_changed), (4, 3));
}

#[tokio::test]
async fn compact_shrinks_the_file_and_keeps_its_content() {
    let (mut daemon, client) = with_birds().await;
    client
        .put("bulk", &format!("; {}", Vec::from_iter((0..400_000).map(|n| n.to_string())).concat()))
        .await
        .unwrap();
    client.assert(&["pin"]).await.unwrap();
    client.delete("bulk").await.unwrap();
    let expected = client.conclusions().await;
    daemon.kill();
    // The history holds the deleted text until then.
    run(&["forget", "--before=6"], &daemon.data()).unwrap();
    let size = || fs::metadata(daemon.data()).unwrap().len();
    let before = size();
    let report = run(&["compact"], &daemon.data()).unwrap();
    assert_eq!(report, format!("compacted from {before} to {} bytes\n", size()));
    assert!(size() * 4 < before, "{report}");
    daemon.launch();
    assert_eq!(daemon.client().await.conclusions().await, expected);
}

/// Adds the entries of one database's table to another's, as a fault in the daemon might have.
pub fn copy_entries(table: &str, from: &Path, to: &Path, rename: impl Fn(&[u8]) -> Vec<u8>) {
    use redb::{ReadableDatabase, ReadableTable};
    let table = redb::TableDefinition::<&[u8], &[u8]>::new(table);
    let (from, to) = (redb::Database::open(from).unwrap(), redb::Database::open(to).unwrap());
    let transaction = to.begin_write().unwrap();
    for entry in from.begin_read().unwrap().open_table(table).unwrap().iter().unwrap() {
        let (key, value) = entry.unwrap();
        transaction
            .open_table(table)
            .unwrap()
            .insert(&rename(key.value())[..], value.value())
            .unwrap();
    }
    transaction.commit().unwrap();
}

/// Replaces a table by that of another database.
pub fn transplant(table: &str, from: &Path, to: &Path) {
    let database = redb::Database::open(to).unwrap();
    let transaction = database.begin_write().unwrap();
    transaction.delete_table(redb::TableDefinition::<&[u8], &[u8]>::new(table)).unwrap();
    transaction.commit().unwrap();
    drop(database);
    copy_entries(table, from, to, <[u8]>::to_vec);
}

#[tokio::test]
async fn verify_finds_conclusions_that_do_not_follow_and_a_start_corrects_them() {
    let ((mut daemon, _), (mut other, client)) = (with_birds().await, with_birds().await);
    client.retract(&["(bird tweety)"]).await.unwrap();
    let expected = client.conclusions().await;
    daemon.kill();
    other.kill();
    let bytes = fs::read(daemon.data()).unwrap();
    assert_eq!(
        run(&["verify"], &daemon.data()).unwrap(),
        "revision 2 is sound, with 5 conclusions\n"
    );
    assert!(fs::read(daemon.data()).unwrap() == bytes);

    // This moves what the journals hold into the tables.
    for data in [daemon.data(), other.data()] {
        run(&["compact"], &data).unwrap();
    }
    transplant("asserted", &other.data(), &daemon.data());
    let error = run(&["verify"], &daemon.data()).unwrap_err();
    assert!(error.contains("2 verdicts differ") && error.contains("(bird tweety)"), "{error}");
    transplant("predicates", &daemon.data(), &other.data());
    assert!(run(&["verify"], &other.data()).unwrap_err().contains("table predicates disagrees"));

    daemon.launch();
    let client = daemon.client().await;
    assert_eq!(client.assert(&[""; 0]).await.unwrap().revision, 3);
    assert_eq!(client.conclusions().await, expected);
}

#[tokio::test]
async fn a_file_that_cannot_be_used_is_named_and_left_untouched() {
    let (mut daemon, _) = with_birds().await;
    let refuse = |path: &Path, cause: &str| {
        let bytes = fs::read(path).unwrap();
        for command in [&["serve", "--listen=127.0.0.1:0"][..], &["verify"], &["compact"]] {
            let error = run(command, path).unwrap_err();
            assert!(
                error.starts_with(&format!("error: {}: the file is {cause}", path.display())),
                "{error}"
            );
            assert!(fs::read(path).unwrap() == bytes);
        }
    };
    refuse(&daemon.data(), "locked");
    assert!(daemon.terminate().success());

    let whole = fs::read(daemon.data()).unwrap();
    let mut flipped = whole.clone();
    for place in (0..whole.len()).filter(|&place| whole[place..].starts_with(b"grounded")) {
        flipped[place] ^= 1;
    }
    for (bytes, cause) in [
        (&flipped[..], "damaged"),
        (&whole[..whole.len() / 2], "damaged"),
        (&whole[..100], "damaged"),
        (BIRDS.as_bytes(), "not a Ceteris database"),
        (b"", "empty"),
    ] {
        fs::write(daemon.data(), bytes).unwrap();
        refuse(&daemon.data(), cause);
    }
    let missing = daemon.directory().join("missing");
    assert!(run(&["verify"], &missing).is_err() && !missing.exists());
}
