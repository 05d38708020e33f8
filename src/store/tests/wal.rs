//! The write-ahead log: its cost, and what crashes and damage do to it.

use std::time::Instant;

use fastrand::Rng;

use super::files::{change_facts, facts};
use super::{Disk, Fault, KEEP_ALL, asserted_facts};
use crate::store::wal::records::SECTOR;
use crate::store::{LogAction, Store, StoreError};

fn add(store: &mut Store, numbers: std::ops::Range<usize>) {
    change_facts(store, &facts(numbers), true, KEEP_ALL);
}

/// The tables hold 2 facts, and the log has records of 1, 30 and 1 more.
fn with_records() -> (Disk, Store) {
    let disk = Disk::formatted();
    let mut store = disk.open().unwrap();
    for numbers in [0..1, 1..2, 2..3, 3..33, 33..34] {
        add(&mut store, numbers);
    }
    assert_eq!(store.memtable.len(), 3);
    (disk, store)
}

fn facts_on(disk: &Disk) -> Result<usize, StoreError> {
    Ok(asserted_facts(&disk.open()?.snapshot()?).len())
}

fn facts_with_log(disk: &Disk, log: Vec<u8>) -> Result<usize, StoreError> {
    facts_on(&Disk::with_files(disk.bytes(), Some(log)))
}

/// The range of bytes in which two logs differ.
fn difference(before: &[u8], after: &[u8]) -> std::ops::Range<usize> {
    let pairs = || before.iter().zip(after);
    pairs().position(|(a, b)| a != b).unwrap()..pairs().rposition(|(a, b)| a != b).unwrap() + 1
}

#[test]
fn a_small_commit_is_one_write_of_one_sector_and_one_sync() {
    let (disk, mut store) = with_records();
    let (database, before) = (disk.bytes(), disk.log_bytes().unwrap());
    let (operations, syncs) = (disk.operations(), disk.syncs_begun());
    add(&mut store, 300..301);
    assert_eq!((disk.operations() - operations, disk.syncs_begun() - syncs), (2, 1));
    let after = disk.log_bytes().unwrap();
    assert!(difference(&before, &after).len() <= SECTOR && before.len() == after.len());
    assert!(disk.bytes() == database);
    assert_eq!(facts_on(&disk.after_power_loss(|| false)).unwrap(), 35);
}

#[test]
fn a_write_torn_at_any_byte_loses_only_itself() {
    let (disk, mut store) = with_records();
    // The torn record lies over the records of an earlier generation.
    store.checkpoint(LogAction::Open).unwrap();
    add(&mut store, 34..35);
    let before = disk.log_bytes().unwrap();
    add(&mut store, 300..325);
    let (after, mut random) = (disk.log_bytes().unwrap(), Rng::with_seed(1));
    let start = 2 * SECTOR;
    let end = difference(&before, &after).end.next_multiple_of(SECTOR);
    assert!(end - start > SECTOR);
    let length = u32::from_be_bytes(*after[start + 16..].first_chunk().unwrap()) as usize;
    let record = start..start + 20 + length;
    for cut in start..end {
        let garbage = Vec::from_iter((cut..end).map(|_| random.u8(..)));
        let variants = [
            [&after[..cut], &before[cut..]].concat(),
            [&before[..cut], &after[cut..]].concat(),
            [&after[..cut], &garbage, &after[end..]].concat(),
        ];
        for log in variants {
            let expected = if log[record.clone()] == after[record.clone()] { 60 } else { 35 };
            let disk = Disk::with_files(disk.bytes(), Some(log));
            assert_eq!(facts_on(&disk).unwrap(), expected, "torn at byte {cut}");
            if cut % 97 == 0 {
                let mut store = disk.open().unwrap();
                (500..504).for_each(|number| add(&mut store, number..number + 1));
                assert_eq!(facts_on(&disk.after_power_loss(|| false)).unwrap(), expected + 4);
            }
        }
    }
}

#[test]
fn a_flipped_bit_matters_only_in_a_record() {
    let (disk, _store) = with_records();
    let whole = disk.log_bytes().unwrap();
    let (mut records, mut start) = (Vec::new(), SECTOR);
    for _ in 0..3 {
        let length = u32::from_be_bytes(*whole[start + 16..].first_chunk().unwrap()) as usize;
        records.push(start..start + 20 + length);
        start = (start + 20 + length).next_multiple_of(SECTOR);
    }
    for offset in (0..40).chain((40..start + 2 * SECTOR).step_by(3)).chain([whole.len() - 1]) {
        let mut log = whole.clone();
        log[offset] ^= 1 << (offset % 8);
        let outcome = facts_with_log(&disk, log);
        match records.iter().position(|record| record.contains(&offset)) {
            None => assert_eq!(outcome.unwrap(), 34, "at byte {offset}"),
            // Damage to the last record looks exactly like a write that was cut short.
            Some(2) => assert_eq!(outcome.unwrap(), 33, "at byte {offset}"),
            Some(_) => assert!(matches!(outcome, Err(StoreError::Damaged(_))), "at byte {offset}"),
        }
    }
}

#[test]
fn a_missing_short_foreign_or_newer_log_is_refused() {
    let (disk, mut store) = with_records();
    assert!(matches!(facts_on(&Disk::holding(disk.bytes())), Err(StoreError::MissingLog(_))));
    let whole = disk.log_bytes().unwrap();
    for length in [0, 20, SECTOR, 2 * SECTOR, whole.len() - 1] {
        let outcome = facts_with_log(&disk, whole[..length].to_vec());
        assert!(matches!(outcome, Err(StoreError::Damaged(_))), "{length}: {outcome:?}");
    }
    let foreign = with_records().0.log_bytes().unwrap();
    assert!(matches!(facts_with_log(&disk, foreign), Err(StoreError::ForeignLog(_))));

    let earlier = Disk::holding(disk.bytes());
    store.checkpoint(LogAction::Open).unwrap();
    add(&mut store, 300..301);
    let outcome = facts_with_log(&earlier, disk.log_bytes().unwrap());
    assert!(matches!(outcome, Err(StoreError::ForeignLog(_))));
}

#[test]
fn stock_redb_opens_the_file_of_a_busy_store() {
    let (disk, _store) = with_records();
    let mut database =
        redb::Builder::new().create_with_backend(Disk::holding(disk.bytes())).unwrap();
    assert!(database.check_integrity().unwrap());
}

#[test]
fn an_idle_closed_or_recovered_store_needs_no_log() {
    let stands_alone = |disk: &Disk| {
        assert_eq!(disk.log_bytes(), None);
        facts_on(&disk.after_power_loss(|| false)).unwrap()
    };
    let (disk, mut store) = with_records();
    let crashed = [(); 2].map(|()| disk.after_power_loss(|| false));
    store.checkpoint_if_idle(Instant::now() - crate::store::IDLE_AFTER).unwrap();
    assert!(disk.log_bytes().is_some());
    store.checkpoint_if_idle(store.idle_deadline().unwrap()).unwrap();
    assert_eq!((stands_alone(&disk), store.idle_deadline()), (34, None));
    add(&mut store, 40..41);
    assert_eq!(stands_alone(&disk), 35, "a lone commit starts no log");

    let mut recovered = crashed[0].open().unwrap();
    recovered.checkpoint_if_idle(recovered.idle_deadline().unwrap()).unwrap();
    crashed[1].open().unwrap().close().unwrap();
    assert_eq!(crashed.each_ref().map(stands_alone), [34, 34]);
}

#[test]
fn opening_and_closing_without_a_commit_writes_nothing() {
    let (disk, store) = with_records();
    store.close().unwrap();
    let operations = disk.operations();
    disk.open().unwrap().close().unwrap();
    assert_eq!(disk.operations(), operations);
}

#[test]
fn a_full_log_grows_to_its_limit() {
    let (disk, mut store) = with_records();
    let mut lengths = vec![disk.log_bytes().unwrap().len()];
    for round in 0..300 {
        let fact = [format!("(p {})", "x".repeat(5000)).parse().unwrap()];
        change_facts(&mut store, &fact, round % 2 == 0, KEEP_ALL);
        lengths.push(disk.log_bytes().unwrap().len());
    }
    lengths.dedup();
    assert_eq!(lengths, [64 << 10, 256 << 10, 1 << 20]);
    assert_eq!(disk.after_power_loss(|| false).open().unwrap().state.head.revision, 305);
}

#[test]
fn a_close_that_fails_anywhere_loses_nothing_and_its_log_is_deleted_later() {
    let mut random = Rng::with_seed(3);
    for operation in 0.. {
        let (disk, store) = with_records();
        disk.fail_at(disk.operations() + operation, Fault::Error);
        let outcome = store.close();
        let left = disk.after_power_loss(|| random.bool());
        assert_eq!(facts_on(&left).unwrap(), 34, "at operation {operation}");
        left.open().unwrap().close().unwrap();
        assert_eq!((left.log_bytes(), facts_on(&left).unwrap()), (None, 34));
        if outcome.is_ok() {
            return assert!(operation > 10);
        }
    }
}
