//! Files that are not what they should be, and churn.

use fastrand::Rng;
use redb::{Builder, TableDefinition};

use super::{Disk, KEEP_ALL, commit};
use crate::store::deferred::DeferredFile;
use crate::store::tables::state::FORMAT_KEY;
use crate::store::{
    Delta, FactList, LogAction, Retention, Store, StoreError, file, restore, tables,
};
use crate::theory::{Literal, Verdict};

pub(super) fn change_facts(
    store: &mut Store,
    facts: &[Literal],
    holds: bool,
    retention: Retention,
) {
    let (mut delta, places) = (Delta::default(), Vec::from_iter(0..facts.len()));
    let mut sorted = facts.to_vec();
    sorted.sort();
    if holds {
        delta.assert(FactList::new(facts), &places);
        sorted.iter().for_each(|fact| delta.record(fact, Verdict::Unproved, Verdict::Definite));
    } else {
        delta.retract(FactList::new(facts), &places);
        sorted.iter().for_each(|fact| delta.record(fact, Verdict::Definite, Verdict::Unproved));
    }
    commit(store, delta, retention);
}

pub(super) fn facts(numbers: std::ops::Range<usize>) -> Vec<Literal> {
    numbers
        .map(|number| format!("(p{} s{number} {number})", number / 10).parse().unwrap())
        .collect()
}

/// A cleanly closed database with 500 facts.
fn closed_database() -> Vec<u8> {
    let disk = Disk::formatted();
    let mut store = disk.open().unwrap();
    change_facts(&mut store, &facts(0..500), true, KEEP_ALL);
    store.close().unwrap();
    disk.bytes()
}

/// Why these bytes do not open, having checked that the attempt wrote nothing.
fn refusal(bytes: Vec<u8>) -> StoreError {
    let disk = Disk::holding(bytes);
    let error = disk.open().err().expect("it opened");
    assert_eq!(disk.operations(), 0);
    error
}

#[test]
fn another_program_s_redb_file_is_foreign() {
    let disk = Disk::default();
    let database = Builder::new().create_with_backend(disk.clone()).unwrap();
    let transaction = database.begin_write().unwrap();
    transaction
        .open_table(TableDefinition::<u64, u64>::new("theirs"))
        .unwrap()
        .insert(1, 2)
        .unwrap();
    transaction.commit().unwrap();
    assert!(matches!(refusal(disk.bytes()), StoreError::Foreign), "while it needs repair");
    drop(database);
    assert!(matches!(refusal(disk.bytes()), StoreError::Foreign));
}

#[test]
fn a_newer_format_is_named() {
    let disk = Disk::default();
    file::initialise(disk.clone(), |transaction| {
        transaction.open_table(tables::META)?.insert(FORMAT_KEY, &[0, 0, 0, 5][..])?;
        Ok(())
    })
    .unwrap();
    assert!(matches!(refusal(disk.bytes()), StoreError::Newer(5)));
}

#[test]
fn damage_anywhere_is_refused_or_harmless() {
    let (whole, mut random, mut refused) = (closed_database(), Rng::with_seed(5), 0);
    let used: Vec<_> = (0..whole.len()).filter(|&place| whole[place] != 0).collect();
    for round in 0..300 {
        let mut bytes = whole.clone();
        let place =
            if round % 3 == 0 { random.usize(..320) } else { used[random.usize(..used.len())] };
        match round % 10 {
            0 => bytes.truncate(random.usize(1..whole.len())),
            1 => bytes[place & !0xfff..][..0x1000].fill(0),
            _ => bytes[place] ^= 1 << random.u8(..8),
        }
        let disk = Disk::holding(bytes);
        match disk.open() {
            Ok(store) => {
                let snapshot = store.snapshot().unwrap();
                snapshot.check_tables().unwrap();
                assert_eq!(super::asserted_facts(&snapshot).len(), 500, "round {round}");
            }
            Err(StoreError::Damaged(_) | StoreError::Foreign) => refused += 1,
            Err(other) => panic!("round {round}: {other:?}"),
        }
        assert_eq!(disk.operations(), 0);
    }
    assert!(refused > 100, "only {refused} were refused");
}

#[test]
fn damage_to_the_last_commit_before_a_crash_is_not_taken_for_a_write_cut_short() {
    let disk = Disk::holding(closed_database());
    let mut store = disk.open().unwrap();
    change_facts(&mut store, &["answered".parse().unwrap()], true, KEEP_ALL);
    let mut bytes = disk.bytes();
    let places: Vec<_> = memchr::memmem::find_iter(&bytes, b"botxfsfe").collect();
    assert!(!places.is_empty(), "a key holds each byte of the name plus one");
    places.into_iter().for_each(|place| bytes[place] ^= 1);
    assert!(matches!(refusal(bytes), StoreError::Damaged(_)));
}

#[test]
fn a_file_too_large_to_check_at_once_is_checked_before_its_first_write() {
    let disk = Disk::holding(closed_database());
    let mut store = disk.open().unwrap();
    store.is_checked = false;
    store.check_pages().unwrap();

    store.is_checked = false;
    let mut bytes = disk.bytes();
    let places: Vec<_> = memchr::memmem::find_iter(&bytes, b"by_argument").collect();
    places.into_iter().for_each(|place| bytes[place] ^= 1);
    store.file = DeferredFile::new(std::sync::Arc::new(Disk::holding(bytes)), None);
    let outcome = store.start_writing();
    assert!(matches!(outcome, Err(StoreError::Damaged(_))), "{outcome:?}");
}

#[test]
fn a_mangled_backup_makes_no_database() {
    let store = Disk::holding(closed_database()).open().unwrap();
    let mut whole = Vec::new();
    store.snapshot().unwrap().write_backup(&mut whole).unwrap();
    let (directory, mut random) = (tempfile::tempdir().unwrap(), Rng::with_seed(6));
    let path = directory.path().join("data.redb");
    for round in 0..60 {
        let (mut bytes, place) = (whole.clone(), random.usize(..whole.len() >> (round % 12)));
        match round % 5 {
            0 => bytes.truncate(place),
            1 => bytes.push(0),
            _ => bytes[place] ^= 1 << random.u8(..8),
        }
        assert!(restore(&bytes[..], &path, i64::MAX).is_err(), "round {round}");
        assert_eq!(directory.path().read_dir().unwrap().count(), 0);
    }
    assert_eq!(restore(&whole[..], &path, i64::MAX).unwrap(), 1);
}

#[test]
fn churn_of_ever_new_symbols_leaves_the_file_flat() {
    let disk = Disk::formatted();
    let mut store = disk.open().unwrap();
    let retention = Retention { revisions: 20, ..KEEP_ALL };
    // The pages in use swing with the log's trimming, so it is their peaks that compare.
    let mut peaks = |rounds: std::ops::Range<usize>| {
        rounds.fold((0, 0), |(pages, bytes), round| {
            let facts = facts(round * 50..(round + 1) * 50);
            change_facts(&mut store, &facts, true, retention);
            change_facts(&mut store, &facts, false, retention);
            let stats = store.database.begin_write().unwrap().stats().unwrap();
            (stats.allocated_pages().max(pages), disk.bytes().len().max(bytes))
        })
    };
    let (early, late) = (peaks(2000..2100), peaks(2100..2600));
    assert!(late.0 <= early.0 + 1 && late.1 <= early.1, "{early:?} grew to {late:?}");
    store.checkpoint(LogAction::Close).unwrap();
    let snapshot = store.snapshot().unwrap();
    for table in [tables::ASSERTED, tables::CONCLUSIONS, tables::BY_ARGUMENT, tables::PREDICATES] {
        assert!(redb::ReadableTableMetadata::is_empty(&snapshot.table(table).unwrap()).unwrap());
    }
}
