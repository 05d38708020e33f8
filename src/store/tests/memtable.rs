//! Small commits, before and after they are checkpointed into the tables.

use fastrand::Rng;

use super::files::{change_facts, facts};
use super::tables::{Model, delta_of, pattern_like, query, set_triples, triple};
use super::{Disk, Fault, KEEP_ALL, commit, is_spelled_like, pick, random_literal, random_term};
use crate::store::wal::memtable::MAX_KEYS;
use crate::store::{LogAction, LogPosition, Snapshot, Store, VerdictChange, restore};
use crate::theory::Verdict;

fn entries(store: &Store) -> u64 {
    store.memtable.len().into()
}

fn logged(snapshot: &Snapshot) -> Vec<(u64, VerdictChange)> {
    let (mut changes, mut position) = (Vec::new(), LogPosition::after(0));
    while let Some(part) = snapshot.log_part(position).unwrap() {
        changes.extend(part.changes.into_iter().map(|change| (part.revision, change)));
        position = part.next;
    }
    changes
}

/// All that a reader can learn of literals.
fn contents(store: &Store) -> impl PartialEq + std::fmt::Debug + use<> {
    let snapshot = store.snapshot().unwrap();
    snapshot.check_tables().unwrap();
    let facts = super::asserted_facts(&snapshot);
    (snapshot.state, facts, query(&snapshot, None, 7), logged(&snapshot))
}

#[test]
fn readers_see_the_model_through_checkpoints_and_power_losses_and_old_snapshots_stand_still() {
    let mut random = Rng::with_seed(7);
    let terms: Vec<_> = (0..4).map(|_| random_term(&mut random)).collect();
    let pool: Vec<_> =
        (0..60).map(|_| random_literal(&mut random, |random| pick(random, &terms))).collect();
    let verdicts = [Verdict::Unproved, Verdict::Unproved, Verdict::Undecided, Verdict::Definite];
    let mut disk = Disk::formatted();
    let (mut store, mut model, mut log) = (disk.open().unwrap(), Model::new(), Vec::new());
    let mut most_entries = 0;
    for revision in 1..150 {
        let earlier = (store.snapshot().unwrap(), Vec::from_iter(model.clone()));
        let wanted: Model =
            (0..4).map(|_| (pick(&mut random, &pool), pick(&mut random, &verdicts))).collect();
        let mut changes = Vec::new();
        for (literal, after) in wanted {
            let before = model.remove(&literal).unwrap_or(Verdict::Unproved);
            model.extend((after != Verdict::Unproved).then(|| (literal.clone(), after)));
            changes.push(VerdictChange { literal, before, after });
        }
        commit(&mut store, delta_of(&changes), KEEP_ALL);
        log.extend(
            changes.iter().filter(|it| it.before != it.after).map(|it| (revision, it.clone())),
        );
        most_entries = most_entries.max(entries(&store));
        match random.u8(..12) {
            0 => drop(store.checkpoint(LogAction::Open).unwrap()),
            1 => disk = disk.after_power_loss(|| false),
            _ => {}
        }
        assert_eq!(query(&earlier.0, None, 100), earlier.1);
        if disk.operations() == 0 {
            store = disk.open().unwrap();
        }

        let snapshot = store.snapshot().unwrap();
        snapshot.check_tables().unwrap();
        let stored = query(&snapshot, None, 3);
        assert_eq!(stored, Vec::from_iter(model.clone()), "revision {revision}");
        assert!(
            stored.iter().zip(model.keys()).all(|(left, right)| is_spelled_like(&left.0, right))
        );
        assert_eq!((snapshot.revision(), &logged(&snapshot)), (revision, &log));
        for VerdictChange { literal, after, .. } in changes {
            assert_eq!(snapshot.verdict(&literal).unwrap(), after);
            let pattern = pattern_like(&mut random, &literal);
            let mut found = query(&snapshot, Some(&pattern), 2);
            found.sort();
            let expected = stored.iter().filter(|(literal, _)| pattern.matches(literal));
            assert_eq!(found, Vec::from_iter(expected.cloned()), "{pattern:?}");
        }
    }
    assert!(most_entries > 10);
}

#[test]
fn a_bookmark_from_the_overlay_holds_after_a_checkpoint() {
    let mut store = Disk::formatted().open().unwrap();
    set_triples(&mut store, (0..20).step_by(2), true, KEEP_ALL);
    store.checkpoint(LogAction::Open).unwrap();
    set_triples(&mut store, (1..20).step_by(2), true, KEEP_ALL);
    let mut bookmark = Vec::new();
    for number in 0..20 {
        let snapshot = store.snapshot().unwrap();
        let mut matches = snapshot.matches(None, &bookmark).unwrap();
        assert_eq!(matches.next_match().unwrap().unwrap().0, triple(number));
        bookmark = matches.bookmark().to_vec();
        set_triples(&mut store, number..=number, false, KEEP_ALL);
        if number == 9 {
            store.checkpoint(LogAction::Open).unwrap();
        }
    }
}

#[test]
fn a_full_memtable_is_checkpointed_whether_its_keys_differ_or_repeat() {
    let mut store = Disk::formatted().open().unwrap();
    for round in 0..35 {
        set_triples(&mut store, round * 200..(round + 1) * 200, true, KEEP_ALL);
        assert!(store.memtable.overlay.keys <= MAX_KEYS + 600);
    }
    assert!((1..15).contains(&entries(&store)));

    store.checkpoint(LogAction::Open).unwrap();
    let long = [format!("(p {})", "x".repeat(10_000)).parse().unwrap()];
    (0..80).for_each(|round| change_facts(&mut store, &long, round % 2 == 0, KEEP_ALL));
    assert!((1..53).contains(&entries(&store)));
}

#[test]
fn what_comes_and_goes_between_checkpoints_rewrites_no_block() {
    let mut store = Disk::formatted().open().unwrap();
    change_facts(&mut store, &facts(0..2000), true, KEEP_ALL);
    store.checkpoint(LogAction::Open).unwrap();
    let some: Vec<_> = facts(0..2000).into_iter().step_by(50).collect();
    change_facts(&mut store, &some, false, KEEP_ALL);
    change_facts(&mut store, &some, true, KEEP_ALL);
    // Two entries join the log, and the state is saved.
    assert_eq!(store.checkpoint(LogAction::Open).unwrap(), 3);
}

fn half_checkpointed() -> (Disk, Store) {
    let disk = Disk::formatted();
    let mut store = disk.open().unwrap();
    change_facts(&mut store, &facts(0..40), true, KEEP_ALL);
    store.checkpoint(LogAction::Open).unwrap();
    change_facts(&mut store, &facts(40..60), true, KEEP_ALL);
    change_facts(&mut store, &facts(30..50), false, KEEP_ALL);
    assert_eq!(entries(&store), 2);
    (disk, store)
}

#[test]
fn a_checkpoint_that_fails_anywhere_loses_nothing() {
    let mut random = Rng::with_seed(8);
    for operation in 0.. {
        let (disk, mut store) = half_checkpointed();
        let expected = contents(&store);
        disk.fail_at(disk.operations() + operation, Fault::Error);
        let outcome = store.checkpoint(LogAction::Open);
        for survival in [0.0, 0.5, 1.0] {
            let reopened = disk.after_power_loss(|| random.f64() < survival).open().unwrap();
            assert_eq!(contents(&reopened), expected, "at operation {operation}");
        }
        if outcome.is_ok() {
            return assert!(operation > 5 && entries(&store) == 0);
        }
    }
}

#[test]
fn a_backup_holds_what_is_only_logged_but_none_of_its_log() {
    let ((_, store), mut backup) = (half_checkpointed(), Vec::new());
    let original = store.snapshot().unwrap();
    original.write_backup(&mut backup).unwrap();
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("data.redb");
    assert_eq!(restore(&backup[..], &path, i64::MAX).unwrap(), 3);

    let restored = Store::open_for_maintenance(&path).unwrap();
    let copy = restored.snapshot().unwrap();
    copy.check_tables().unwrap();
    assert_eq!(query(&copy, None, 100), query(&original, None, 100));
    assert_eq!(super::asserted_facts(&copy).len(), 40);
    assert_ne!(copy.state.history_id(), original.state.history_id());
    assert_eq!(logged(&copy), []);
}
