//! The writer on a disk that fails, stalls and loses power.

mod clock;
mod databases;
mod past;

use std::sync::Arc;
use std::task::{Context, Waker};
use std::thread::sleep;
use std::time::Duration;

use super::folder::{FileState, FolderSink};
use super::memory::Memory;
use super::*;
use crate::engine::{Budget, Options};
use crate::store::tests::{Disk, Fault, KEEP_ALL};
use crate::store::{Settings, Snapshot};
use crate::syntax::ParseOptions;
use crate::theory::{Literal, Verdict};

fn config(max_queued_writes: usize) -> Config {
    Config {
        options: Options::default(),
        parse_options: ParseOptions::default(),
        budget: Budget { instances: 500, ..Budget::UNLIMITED },
        memory: Memory::at_most(u64::MAX),
        max_spool_bytes: 0,
        retention: KEEP_ALL,
        max_queued_writes,
        max_watchers: 0,
        reads: Default::default(),
        max_group_commit_time: Duration::MAX,
        system_time,
        is_strict: false,
        follows_folder: true,
    }
}

fn start(disk: &Disk, max_queued_writes: usize) -> Database {
    Database::start(disk.open().unwrap(), config(max_queued_writes), None).unwrap()
}

fn block_on<T>(future: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap().block_on(future)
}

fn literal(text: &str) -> Literal {
    text.parse().unwrap()
}

fn assert(fact: &str) -> Write {
    Write { assert: vec![literal(fact)], ..Write::default() }
}

fn put(text: &str) -> Write {
    let parsed = ParsedTheory::parse("rules", Arc::new(text.into()), ParseOptions::default());
    Write { put: vec![parsed.unwrap()], ..Write::default() }
}

fn enqueue(database: &Database, write: Write) -> impl Future<Output = Result<Commit, Error>> {
    let mut pending = Box::pin(database.write(write));
    assert!(pending.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());
    pending
}

fn scenario() -> Vec<Write> {
    let many = (0..300).map(|number| literal(&format!("(edge {number} far-{number:0>200})")));
    vec![
        put("(normally near (edge ?x ?y) (near ?y ?x))"),
        assert("(edge a b)"),
        Write { assert: many.collect(), ..Write::default() },
        Write {
            retract: vec![literal("(edge a b)")],
            ..put("(normally near (edge ?x _) (near ?x))")
        },
    ]
}

fn conclusions(snapshot: &Snapshot) -> Vec<(Literal, Verdict)> {
    let mut matches = snapshot.matches(None, &[]).unwrap();
    std::iter::from_fn(|| matches.next_match().unwrap()).collect()
}

/// Runs the scenario up to its first failure, and returns how many writes were answered.
fn run_until_failure(disk: &Disk) -> u64 {
    let database = start(disk, 8);
    let mut answered = 0;
    for write in scenario() {
        match block_on(database.write(write)) {
            Ok(commit) => answered = commit.revision,
            Err(error) => {
                assert_eq!(error.reason, Reason::OutcomeUnknown, "{error}");
                block_on(database.reached(Phase::Stopping));
                assert!(matches!(database.phase(), Phase::Failed(_)));
                assert_eq!(
                    block_on(database.write(assert("late"))).unwrap_err().reason,
                    Reason::Stopping
                );
                break;
            }
        }
    }
    assert_eq!(database.snapshot().revision(), answered, "it serves what the disk may lack");
    // Closing would sync.
    std::mem::forget(database);
    answered
}

#[test]
fn whichever_operation_fails_every_answered_write_is_there_and_none_in_part() {
    let (empty, healthy) = (Disk::formatted().bytes(), Disk::formatted());
    let database = start(&healthy, 8);
    let mut revisions = vec![Vec::new()];
    for write in scenario() {
        block_on(database.write(write)).unwrap();
        revisions.push(conclusions(&database.snapshot()));
    }
    let mut random = fastrand::Rng::with_seed(1);
    let (mut failures, operations) = (0, healthy.operations());
    for operation in 0..operations {
        let disk = Disk::holding(empty.clone());
        disk.fail_at(operation, if operation % 7 == 3 { Fault::Panic } else { Fault::Error });
        let answered = run_until_failure(&disk);
        failures += u64::from(answered < 4);
        for survival in [0.0, 0.5, 1.0] {
            let store = disk.after_power_loss(|| random.f64() < survival).open();
            let store = store.unwrap_or_else(|error| panic!("at operation {operation}: {error}"));
            let snapshot = store.snapshot().unwrap();
            let revision = snapshot.revision();
            assert!((answered..=answered + 1).contains(&revision), "at operation {operation}");
            assert_eq!(conclusions(&snapshot), revisions[revision as usize]);
            if survival == 0.5 {
                snapshot.check_tables().unwrap();
                let (engine, _) = recompute(&snapshot, Settings::default()).unwrap();
                assert!(snapshot.difference(&engine).unwrap().is_empty());
            }
        }
    }
    assert!(failures > 50 && failures + 2 >= operations, "only {failures} faults struck");
}

#[test]
fn writes_that_wait_share_a_commit_but_not_their_fate_and_reads_go_on() {
    let disk = Disk::formatted();
    let database = start(&disk, 4);
    block_on(database.write(put("(never both (and left right))"))).unwrap();
    block_on(database.write(assert("warm"))).unwrap();
    let syncs = disk.syncs_begun();

    let stall = disk.stall();
    let first = enqueue(&database, assert("first"));
    while disk.syncs_begun() == syncs {
        sleep(Duration::from_millis(1));
    }
    let waiting = ["left", "right", "left", "last"].map(|fact| enqueue(&database, assert(fact)));
    assert_eq!(block_on(database.write(assert("more"))).unwrap_err().reason, Reason::QueueFull);
    assert_eq!(database.snapshot().revision(), 2);
    assert_eq!(database.snapshot().verdict(&literal("first")).unwrap(), Verdict::Unproved);
    drop(stall);

    assert_eq!(block_on(first).unwrap().revision, 3);
    let outcomes =
        waiting.map(|write| block_on(write).map(|it| it.revision).map_err(|it| it.reason));
    assert_eq!(outcomes, [Ok(4), Err(Reason::ConstraintViolated), Ok(4), Ok(5)]);
    assert_eq!(disk.syncs_begun() - syncs, 2, "two commits");
}

#[test]
fn a_write_whose_caller_leaves_is_made_whole_if_it_has_begun_and_dropped_if_not() {
    let disk = Disk::formatted();
    let database = start(&disk, 8);
    block_on(database.write(assert("warm"))).unwrap();
    let (syncs, stall) = (disk.syncs_begun(), disk.stall());
    let begun = enqueue(&database, assert("kept"));
    while disk.syncs_begun() == syncs {
        sleep(Duration::from_millis(1));
    }
    drop((begun, enqueue(&database, assert("dropped"))));
    drop(stall);
    assert_eq!(block_on(database.write(assert("next"))).unwrap().revision, 3);
    assert!(holds(&database, "kept") && !holds(&database, "dropped"));
}

#[test]
fn a_panic_in_a_look_spares_the_daemon() {
    let database = start(&Disk::formatted(), 8);
    let outcome = block_on(database.read_on_writer::<()>(|_, _| panic!("an injected panic")));
    assert_eq!(outcome.unwrap_err().reason, Reason::Internal);
    assert_eq!(block_on(database.write(assert("p"))).unwrap().revision, 1);
}

fn sink(database: &Database) -> FolderIngester {
    FolderIngester::new(database.clone(), Default::default())
}

/// Hands files to the daemon as one change; `None` removes one.
fn offer(database: &Database, files: &[(&str, Option<&str>)]) {
    let state =
        |text: Option<&str>| text.map_or(FileState::Removed, |it| FileState::Present(it.into()));
    assert!(
        sink(database)
            .update(files.iter().map(|&(name, text)| (name.into(), state(text))).collect())
    );
}

fn files_in_error(database: &Database) -> Vec<String> {
    let snapshot = database.snapshot();
    let sources = snapshot.sources(&[]).unwrap().map(Result::unwrap);
    let names: Vec<_> = sources.filter(|it| !it.errors.is_empty()).map(|it| it.name).collect();
    assert_eq!(snapshot.state.files_in_error, names.len() as u64);
    names
}

fn holds(database: &Database, fact: &str) -> bool {
    database.snapshot().verdict(&literal(fact)).unwrap().is_proved()
}

#[test]
fn a_rename_stays_one_revision_beside_files_that_are_refused() {
    let database = start(&Disk::formatted(), 8);
    offer(&database, &[("guard.spl", Some("(never no bad)")), ("old.spl", Some("(given kept)"))]);
    offer(
        &database,
        &[
            ("old.spl", None),
            ("bad.spl", Some("(given bad)")),
            ("broken.spl", Some("(given")),
            ("new.spl", Some("(given kept)")),
        ],
    );
    assert_eq!(sink(&database).known_files(), ["bad.spl", "broken.spl", "guard.spl", "new.spl"]);
    assert_eq!(files_in_error(&database), ["bad.spl", "broken.spl"]);
    let snapshot = database.snapshot();
    assert_eq!(snapshot.revision(), 2);
    assert!(snapshot.log_part(crate::store::LogPosition::after(1)).unwrap().is_none(), "a flip");
}

#[test]
fn the_good_files_of_a_large_group_load_around_several_bad_ones() {
    let database = start(&Disk::formatted(), 8);
    offer(&database, &[("guard.spl", Some("(never no (bad ?n))"))]);
    let file = |n| {
        (format!("{n:02}.spl"), format!("(given {} {n})", if n % 13 == 5 { "bad" } else { "good" }))
    };
    let files: Vec<_> = (0..40).map(file).collect();
    offer(
        &database,
        &Vec::from_iter(files.iter().map(|(name, text)| (&name[..], Some(&text[..])))),
    );
    assert_eq!(files_in_error(&database), ["05.spl", "18.spl", "31.spl"]);
    assert_eq!(database.snapshot().state.head.statistics.facts, 37);
}

#[test]
fn files_that_need_each_other_load_once_both_are_there() {
    let database = start(&Disk::formatted(), 8);
    offer(&database, &[("guard.spl", Some("(never (and a (not b))) (never (and b (not a)))"))]);
    offer(&database, &[("a.spl", Some("(given a)"))]);
    assert_eq!(files_in_error(&database), ["a.spl"]);
    offer(&database, &[("b.spl", Some("(given b)"))]);
    block_on(database.snapshots().wait_for(|it| it.revision() == 2)).unwrap();
    assert!(holds(&database, "a") && holds(&database, "b") && files_in_error(&database).is_empty());
}

#[test]
fn a_file_over_budget_waits_for_a_change_that_could_help() {
    let database = start(&Disk::formatted(), 8);
    let rule = "(normally up (and on (n ?x)) (n (+ ?x 1))) (given loaded)";
    block_on(
        database.write(Write { assert: vec![literal("on"), literal("(n 0)")], ..Write::default() }),
    )
    .unwrap();
    offer(&database, &[("up.spl", Some(rule))]);
    // With `on` gone the file would load, so its staying out shows that it was not tried.
    block_on(database.write(Write { retract: vec![literal("on")], ..Write::default() })).unwrap();
    offer(&database, &[("up.spl", Some(rule)), ("other.spl", Some("(given other)"))]);
    block_on(database.read_on_writer(|_, _| Ok(()))).unwrap();
    assert!(holds(&database, "other") && !holds(&database, "loaded"));

    offer(&database, &[("up.spl", Some(&format!("{rule}\n")))]);
    assert!(holds(&database, "loaded") && files_in_error(&database).is_empty());
}
