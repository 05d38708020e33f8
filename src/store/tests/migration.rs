//! The file of a daemon of format 2 that was killed with three commits in its trailer.

use fastrand::Rng;

use super::tables::query;
use super::{Disk, Fault};
use crate::store::{Snapshot, StoreError, restore};

const SECTOR: usize = 512;

/// The pinned file holds only the sectors that are not zeros, each after its number.
fn killed_database() -> Vec<u8> {
    let mut file = Vec::new();
    for part in
        include_bytes!("../../../tests/daemon/pinned/format-2-killed.sectors").chunks(4 + SECTOR)
    {
        let (number, sector) = part.split_first_chunk().unwrap();
        file.resize(u32::from_be_bytes(*number) as usize * SECTOR, 0);
        file.extend(sector);
    }
    file
}

fn trailer_start(file: &[u8]) -> usize {
    file.len() - SECTOR - (1 << 20)
}

/// Whose notes are found through the index. Each note has a long argument.
fn noted(snapshot: &Snapshot) -> Vec<String> {
    let found = query(snapshot, Some(&"(note _ _ 7)".parse().unwrap()), 1);
    assert!(found.iter().all(|(note, _)| note.arguments[1].to_string().len() == 301));
    found.iter().map(|(note, _)| note.arguments[0].to_string()).collect()
}

fn assert_whole(disk: &Disk) {
    let store = disk.open().unwrap();
    let snapshot = store.snapshot().unwrap();
    snapshot.check_tables().unwrap();
    assert_eq!((snapshot.revision(), query(&snapshot, None, 3).len()), (7, 7));
    assert_eq!(snapshot.state.history_id(), "d7fcf477a6c6f41019d7cf14b60472fd");
    assert_eq!(snapshot.record(5).unwrap().unwrap().note, "joined");
    assert_eq!(snapshot.receipt("once").unwrap().unwrap().commit.revision, 6);
    let past =
        [1, 2, 3, 7].map(|revision| noted(&snapshot.at(revision).unwrap().unwrap()).join(" "));
    assert_eq!(past, ["", "ann bo", "ann", "ann cy"]);
}

#[test]
fn a_migration_that_fails_anywhere_keeps_the_commits_of_the_trailer() {
    let (old, mut random) = (killed_database(), Rng::with_seed(1));
    for operation in 0.. {
        let disk = Disk::holding(old.clone());
        disk.fail_at(operation, Fault::Error);
        let outcome = disk.open().unwrap().close();
        let left = disk.after_power_loss(|| random.bool());
        assert_whole(&left);
        left.open().unwrap().close().unwrap();
        assert_eq!(left.log_bytes(), None, "at operation {operation}");
        assert_whole(&left);
        if outcome.is_ok() {
            let mut plain =
                redb::Builder::new().create_with_backend(Disk::holding(disk.bytes())).unwrap();
            return assert!(operation > 15 && plain.check_integrity().unwrap());
        }
    }
}

#[test]
fn damage_to_unused_parts_of_the_trailer_is_harmless() {
    let old = killed_database();
    let (start, mut random) = (trailer_start(&old), Rng::with_seed(2));
    let used = old[start..].chunks(SECTOR).position(|it| it == [0; SECTOR]).unwrap() * SECTOR;
    for offset in [start + used, start + used + 9, start + 500_000, old.len() - 1] {
        let mut flipped = old.clone();
        flipped[offset] ^= 4;
        assert_whole(&Disk::holding(flipped));
    }
    let mut torn = old.clone();
    torn.copy_within(start..start + 100, start + used);
    random.fill(&mut torn[start + used + SECTOR..][..SECTOR]);
    assert_whole(&Disk::holding(torn));
}

#[test]
fn a_damaged_entry_or_footer_and_a_lost_trailer_are_refused() {
    let old = killed_database();
    for offset in [trailer_start(&old) + 40, old.len() - SECTOR + 20] {
        let mut flipped = old.clone();
        flipped[offset] ^= 1;
        assert!(matches!(Disk::holding(flipped).open(), Err(StoreError::Damaged(_))));
    }
    let cut = Disk::holding(old[..trailer_start(&old)].to_vec());
    assert!(matches!(cut.open(), Err(StoreError::MissingLog(_))));
}

#[test]
fn a_backup_of_format_2_restores_with_the_new_index() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("data.redb");
    let backup = include_bytes!("../../../tests/daemon/pinned/format-2.backup");
    assert_eq!(restore(&backup[..], &path, i64::MAX).unwrap(), 7);
    let store = crate::store::Store::open_for_maintenance(&path).unwrap();
    let snapshot = store.snapshot().unwrap();
    snapshot.check_tables().unwrap();
    assert_eq!(noted(&snapshot), ["ann", "cy"]);
}
