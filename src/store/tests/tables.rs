//! Conclusions, their index, their counts and the log, against a map.

use std::collections::BTreeMap;

use fastrand::Rng;
use redb::{ReadableTable, ReadableTableMetadata};

use super::{Disk, KEEP_ALL, commit, is_spelled_like, pick, random_literal, random_term};
use crate::store::{Delta, LogPosition, Retention, Snapshot, Store, VerdictChange, tables};
use crate::theory::{Literal, Pattern, PatternTerm, Symbol, Term, Verdict};

pub(super) type Model = BTreeMap<Literal, Verdict>;

/// Every match, fetched in pages of `page_size`.
pub(super) fn query(
    snapshot: &Snapshot,
    pattern: Option<&Pattern>,
    page_size: usize,
) -> Vec<(Literal, Verdict)> {
    let (mut found, mut bookmark) = (Vec::new(), Vec::new());
    loop {
        let mut matches = snapshot.matches(pattern, &bookmark).unwrap();
        for _ in 0..page_size {
            let Some(next) = matches.next_match().unwrap() else { return found };
            found.push(next);
        }
        bookmark = matches.bookmark().to_vec();
    }
}

pub(super) fn pattern_like(random: &mut Rng, literal: &Literal) -> Pattern {
    let argument = |term: &Term| match random.u8(..5) {
        0 => PatternTerm::Variable(Symbol::new("x")),
        1 | 2 => PatternTerm::Wildcard,
        _ => PatternTerm::Given(term.clone()),
    };
    let arguments = literal.arguments.iter().map(argument).collect();
    Pattern {
        predicate: literal.predicate.clone(),
        arguments,
        negated: literal.negated,
        window: None,
    }
}

/// Changes the model at random. It grows and shrinks in turns, so blocks both split and join.
fn random_changes(
    random: &mut Rng,
    model: &mut Model,
    terms: &[Term],
    round: u64,
) -> Vec<VerdictChange> {
    let mut wanted = Model::new();
    if round % 8 < 5 {
        let verdicts = [Verdict::Undecided, Verdict::Defeasible, Verdict::Definite];
        for _ in 0..pick(random, &[1, 10, 600]) {
            wanted.insert(
                random_literal(random, |random| pick(random, terms)),
                pick(random, &verdicts),
            );
        }
    } else {
        let percent = pick(random, &[1, 60, 95, 100]);
        let doomed = model.keys().filter(|_| random.u8(..100) < percent);
        wanted.extend(doomed.map(|literal| (literal.clone(), Verdict::Unproved)));
    }
    let changes = wanted.into_iter().map(|(literal, after)| {
        let before = model.remove(&literal).unwrap_or(Verdict::Unproved);
        if after != Verdict::Unproved {
            model.insert(literal.clone(), after);
        }
        VerdictChange { literal, before, after }
    });
    changes.collect()
}

pub(super) fn delta_of(changes: &[VerdictChange]) -> Delta {
    let mut delta = Delta::default();
    changes.iter().for_each(|change| delta.record(&change.literal, change.before, change.after));
    delta
}

#[test]
fn random_changes_leave_every_table_as_the_model_says() {
    let mut random = Rng::with_seed(4);
    let mut terms: Vec<_> = (0..12).map(|_| random_term(&mut random)).collect();
    // The index shortens the last three, which differ only beyond the part that it keeps.
    terms.extend([254, 255, 256, 600].map(|length| Term::symbol(&"x".repeat(length))));
    let (mut store, mut model) = (Disk::formatted().open().unwrap(), Model::new());
    for round in 0..64 {
        let mut changes = random_changes(&mut random, &mut model, &terms, round);
        commit(&mut store, delta_of(&changes), KEEP_ALL);
        let snapshot = store.snapshot().unwrap();
        snapshot.check_tables().unwrap();

        let stored = query(&snapshot, None, 100);
        assert_eq!(stored, Vec::from_iter(model.clone()), "round {round}");
        assert!(
            stored.iter().zip(model.keys()).all(|((left, _), right)| is_spelled_like(left, right))
        );
        for change in changes.iter().take(100) {
            assert_eq!(snapshot.verdict(&change.literal).unwrap(), change.after);
        }
        for change in changes.iter().step_by(40) {
            let pattern = pattern_like(&mut random, &change.literal);
            let mut found = query(&snapshot, Some(&pattern), 3);
            found.sort();
            let expected = stored.iter().filter(|(literal, _)| pattern.matches(literal));
            assert_eq!(found, Vec::from_iter(expected.cloned()), "{pattern:?}");
        }
        let (mut logged, mut position) = (Vec::new(), LogPosition::after(round));
        while let Some(part) = snapshot.log_part(position).unwrap() {
            logged.extend(part.changes);
            position = part.next;
        }
        changes.retain(|change| change.before != change.after);
        assert_eq!(logged, changes);
    }
}

pub(super) fn triple(number: i64) -> Literal {
    let arguments = [number, number * 7 % 5000, number * 13 % 5000].map(Term::integer).into();
    Literal { predicate: Symbol::new("p"), arguments, ..Literal::default() }
}

pub(super) fn set_triples(
    store: &mut Store,
    numbers: impl Iterator<Item = i64>,
    holds: bool,
    retention: Retention,
) {
    let (mut delta, verdicts) = (Delta::default(), [Verdict::Unproved, Verdict::Definite]);
    let (before, after) = (verdicts[usize::from(!holds)], verdicts[usize::from(holds)]);
    numbers.for_each(|number| delta.record(&triple(number), before, after));
    commit(store, delta, retention);
}

#[test]
fn a_pattern_with_only_a_later_argument_reads_a_few_pages() {
    let disk = Disk::formatted();
    let mut store = disk.open_with_cache(0).unwrap();
    set_triples(&mut store, 0..40_000, true, KEEP_ALL);
    let snapshot = store.snapshot().unwrap();
    let cost = |pattern: &str| {
        let before = disk.reads();
        let found = query(&snapshot, Some(&pattern.parse().unwrap()), usize::MAX).len();
        (found, disk.reads() - before)
    };
    let (_, whole) = cost("(p _ _ _)");
    for pattern in ["(p _ 77 _)", "(p _ _ 77)", "(p _ 7 13)"] {
        let (found, reads) = cost(pattern);
        assert_eq!(found, 8);
        assert!(reads <= 6 && reads * 10 < whole, "{pattern} read {reads} of {whole} pages");
    }
}

#[test]
fn blocks_that_are_thinned_out_join() {
    let mut store = Disk::formatted().open().unwrap();
    set_triples(&mut store, 0..10_000, true, KEEP_ALL);
    for remainder in 1..50 {
        set_triples(&mut store, (remainder..10_000).step_by(50), false, KEEP_ALL);
    }
    store.checkpoint(crate::store::LogAction::Open).unwrap();
    let snapshot = store.snapshot().unwrap();
    let blocks = snapshot.table(tables::CONCLUSIONS).unwrap().len().unwrap();
    assert_eq!(query(&snapshot, None, 1000).len(), 200);
    assert!(blocks <= 40, "200 conclusions take {blocks} blocks");
}

#[test]
fn the_log_keeps_to_its_bounds_but_holds_the_latest_commit() {
    let mut store = Disk::formatted().open().unwrap();
    let log = |store: &mut Store| {
        store.checkpoint(crate::store::LogAction::Open).unwrap();
        let snapshot = store.snapshot().unwrap();
        let table = snapshot.table(tables::LOG).unwrap();
        let bytes = table.iter().unwrap().map(|entry| entry.unwrap().1.value().len() as u64).sum();
        assert_eq!(snapshot.state.log_bytes, bytes);
        let first = snapshot.log_part(LogPosition::after(0)).unwrap().unwrap().revision;
        assert_eq!(snapshot.state.oldest_resumable + 1, first);
        (snapshot.revision() - snapshot.state.oldest_resumable, bytes)
    };
    for number in 0..100 {
        set_triples(&mut store, number..=number, true, Retention { revisions: 16, ..KEEP_ALL });
        assert!((16.min(number as u64 + 1)..=18).contains(&log(&mut store).0));
    }
    let tight = Retention { bytes: 100, ..KEEP_ALL };
    set_triples(&mut store, 100..10_000, true, tight);
    assert!(matches!(log(&mut store), (1, 50_000..)));
    set_triples(&mut store, 0..1, false, tight);
    assert!(matches!(log(&mut store), (1, ..=100)));
}

#[test]
fn a_long_argument_is_not_copied_for_each_column() {
    let disk = Disk::formatted();
    let mut store = disk.open().unwrap();
    let row = |number: i64| {
        let mut arguments = Vec::from_iter((0..16).map(|column| Term::integer(number + column)));
        arguments[5] = Term::symbol(&format!("{number:05}").repeat(20_000));
        Literal {
            predicate: Symbol::new("row"),
            arguments: arguments.into_iter().collect(),
            ..Literal::default()
        }
    };
    let rows = Vec::from_iter((0..20).map(row));
    super::files::change_facts(&mut store, &rows, true, KEEP_ALL);
    let snapshot = store.snapshot().unwrap();
    let index = snapshot.table(tables::BY_ARGUMENT).unwrap().stats().unwrap().stored_bytes();
    assert!(index < 20 * 120_000, "the index takes {index} bytes");
    for column in [1, 5, 15] {
        let mut arguments = vec![PatternTerm::Wildcard; 16];
        arguments[column] = PatternTerm::Given(rows[7].arguments[column].clone());
        let arguments = arguments.into_iter().collect();
        let pattern =
            Pattern { predicate: Symbol::new("row"), arguments, negated: false, window: None };
        assert!(query(&snapshot, Some(&pattern), 1) == [(rows[7].clone(), Verdict::Definite)]);
    }
}
