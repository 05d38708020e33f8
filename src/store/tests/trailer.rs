//! The journal at the end of the file: its cost, and what crashes and damage do to it.

use std::sync::Arc;

use fastrand::Rng;
use redb::StorageBackend;

use super::files::{change_facts, facts};
use super::{Disk, Fault, KEEP_ALL, asserted_facts};
use crate::store::wal::trailer::{ROOM, SECTOR, Trailed};
use crate::store::{Store, StoreError};

/// Its journal has entries of 1, 10 and 200 facts.
fn with_entries() -> (Disk, Store) {
    let disk = Disk::formatted();
    let mut store = disk.open().unwrap();
    for numbers in [0..1, 1..2, 2..12, 12..212] {
        change_facts(&mut store, &facts(numbers), true, KEEP_ALL);
    }
    assert_eq!(store.memtable.len(), 3);
    (disk, store)
}

fn facts_in(bytes: Vec<u8>) -> Result<usize, StoreError> {
    Ok(asserted_facts(&Disk::holding(bytes).open()?.snapshot()?).len())
}

fn room_start(bytes: &[u8]) -> usize {
    bytes.len() - SECTOR - ROOM as usize
}

#[test]
fn a_small_commit_is_one_sector_and_one_sync() {
    let (disk, mut store) = with_entries();
    let (before, operations, syncs) = (disk.bytes(), disk.operations(), disk.syncs_begun());
    change_facts(&mut store, &facts(300..301), true, KEEP_ALL);
    assert_eq!((disk.operations() - operations, disk.syncs_begun() - syncs), (2, 1));
    let after = disk.after_power_loss(|| false).bytes();
    let sectors = before.chunks(SECTOR).zip(after.chunks(SECTOR));
    assert_eq!(sectors.filter(|(old, new)| old != new).count(), 1);
    assert_eq!(facts_in(after).unwrap(), 213);
}

#[test]
fn an_entry_that_lacks_sectors_is_left_out_and_never_completed_by_a_later_one() {
    let (disk, mut store) = with_entries();
    let before = disk.bytes();
    change_facts(&mut store, &facts(300..400), true, KEEP_ALL);
    let (after, mut random, mut torn) = (disk.bytes(), Rng::with_seed(1), 0);
    for _ in 0..20 {
        let sectors = before.chunks(SECTOR).zip(after.chunks(SECTOR));
        let kept = sectors.map(|(old, new)| if random.u8(..5) == 0 { old } else { new });
        let disk = Disk::holding(Vec::from_iter(kept).concat());
        let expected = if disk.bytes() == after { 312 } else { 212 };
        torn += usize::from(expected == 212);
        let mut store = disk.open().unwrap();
        for number in [500, 501] {
            change_facts(&mut store, &facts(number..number + 1), true, KEEP_ALL);
        }
        assert_eq!(facts_in(disk.bytes()).unwrap(), expected + 2);
    }
    assert!(torn > 5);
}

#[test]
fn damage_to_the_journal_or_its_loss_is_reported() {
    let (whole, mut random) = (with_entries().0.bytes(), Rng::with_seed(2));
    let start = room_start(&whole);
    let used = whole[start..].chunks(SECTOR).position(|it| it == [0; SECTOR]).unwrap() * SECTOR;
    for round in 0..60 {
        let mut bytes = whole.clone();
        match round % 6 {
            0 => bytes.truncate(start + random.usize(..=ROOM as usize / SECTOR) * SECTOR),
            1 => bytes.truncate(start + round / 6 * SECTOR),
            2 => bytes[start + random.usize(..2) * SECTOR..][..SECTOR].fill(0),
            3 => bytes[whole.len() - 1 - random.usize(..SECTOR)] ^= 1,
            _ => bytes[start + random.usize(..used)] ^= 1 << random.u8(..8),
        }
        let outcome = facts_in(bytes);
        assert!(matches!(outcome, Err(StoreError::Damaged(_))), "round {round}: {outcome:?}");
    }
}

#[test]
fn a_closed_file_is_plain_redb_with_all_in_its_tables() {
    let (disk, store) = with_entries();
    store.close().unwrap();
    assert_eq!(facts_in(disk.bytes()).unwrap(), 212);
    assert_eq!(disk.open().unwrap().memtable.len(), 0);
    let mut database = redb::Builder::new().create_with_backend(disk).unwrap();
    assert!(database.check_integrity().unwrap());
}

#[test]
fn a_close_that_fails_anywhere_loses_nothing() {
    let mut random = Rng::with_seed(3);
    for operation in 0.. {
        let (disk, store) = with_entries();
        disk.fail_at(disk.operations() + operation, Fault::Error);
        let outcome = store.close();
        let left = disk.after_power_loss(|| random.bool());
        assert_eq!(facts_in(left.bytes()).unwrap(), 212, "at operation {operation}");
        if outcome.is_ok() {
            return assert!(operation > 10);
        }
    }
}

#[test]
fn the_room_outlives_a_crash_anywhere_in_any_change_of_length() {
    const PAGE: u64 = 4096;
    let mut random = Rng::with_seed(4);
    // By less than the trailer takes and by more, up and down.
    let lengths = [10, 11, 200, 900, 890, 300, 310, 1].map(|pages| pages * PAGE);
    for operation in 0.. {
        let disk = Disk::holding(vec![7; lengths[0] as usize]);
        let file = Trailed::new(Arc::new(disk.clone()));
        file.attach().unwrap();
        file.store(ROOM - 512, &[9; SECTOR]).unwrap();
        let room = file.read_room().unwrap();
        disk.fail_at(disk.operations() + operation, Fault::Error);
        let Some(failed) = (1..lengths.len()).find(|&at| {
            if file.set_len(lengths[at]).is_err() {
                return true;
            }
            let gained = lengths[at - 1].min(lengths[at]) as usize..lengths[at] as usize;
            assert!(disk.bytes()[gained.clone()] == vec![0; gained.len()]);
            false
        }) else {
            return assert!(operation > 25);
        };
        for survival in [0.0, 0.5, 1.0] {
            let left = disk.after_power_loss(|| random.f64() < survival);
            let reopened = Trailed::new(Arc::new(left.clone()));
            assert!(lengths[failed - 1..=failed].contains(&reopened.len().unwrap()));
            assert!(reopened.read_room().unwrap() == room, "at operation {operation}");
            assert!(left.bytes().starts_with(&[7; PAGE as usize]));
            reopened.set_len(1000 * PAGE).unwrap();
            assert!(Trailed::new(Arc::new(left)).read_room().unwrap() == room);
        }
    }
}
