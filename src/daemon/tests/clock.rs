//! The writer under a system clock that the tests set.

use std::sync::atomic::{AtomicI64, Ordering};

use super::*;
use crate::store::{Lifetime, Retention};

/// A system clock of a test's own, and the way to set it.
macro_rules! system_clock {
    () => {{
        static TIME: AtomicI64 = AtomicI64::new(1000);
        let read: fn() -> i64 = || TIME.load(Ordering::SeqCst);
        (Config { system_time: read, ..config(8) }, |time| TIME.store(time, Ordering::SeqCst))
    }};
}

fn timed(fact: &str, starts_at: Option<i64>, expires_at: Option<i64>) -> Write {
    Write { lifetime: Lifetime { starts_at, expires_at }, ..assert(fact) }
}

fn holds_now(database: &Database, fact: &str) -> bool {
    block_on(database.current()).unwrap().verdict(&literal(fact)).unwrap().is_proved()
}

#[test]
fn a_clock_that_steps_back_revives_nothing_and_times_do_not_follow_it() {
    let ((config, set), disk) = (system_clock!(), Disk::formatted());
    let database = Database::start(disk.open().unwrap(), config, None).unwrap();
    block_on(database.write(timed("grant", Some(1500), Some(2000)))).unwrap();
    for (time, holds) in [(1499, false), (1500, true), (1999, true), (2000, false), (1700, false)] {
        set(time);
        assert_eq!(holds_now(&database, "grant"), holds, "at {time}");
    }
    let database =
        Database::start(disk.after_power_loss(|| false).open().unwrap(), config, None).unwrap();
    let commit = block_on(database.write(timed("late", None, Some(1900)))).unwrap();
    assert_eq!((commit.revision, &*commit.warnings[0].code), (3, "already-expired"));
    assert_eq!(block_on(database.write(assert("next"))).unwrap().time, Some(2000));
    assert!(!holds_now(&database, "grant") && !holds_now(&database, "late"));
}

#[test]
fn a_read_waits_for_a_tick_that_a_busy_writer_owes_and_an_idle_one_writes_nothing() {
    let ((config, set), disk) = (system_clock!(), Disk::formatted());
    let database = Database::start(disk.open().unwrap(), config, None).unwrap();
    block_on(database.write(put("(normally grant enters)"))).unwrap();
    block_on(database.write(timed("grant", None, Some(2000)))).unwrap();
    let (operations, syncs) = (disk.operations(), disk.syncs_begun());
    set(1999);
    sleep(Duration::from_millis(200));
    assert_eq!(disk.operations(), operations);

    let stall = disk.stall();
    let slow = enqueue(&database, assert("slow"));
    while disk.syncs_begun() == syncs {
        sleep(Duration::from_millis(1));
    }
    assert!(holds_now(&database, "enters"));
    set(2000);
    let impatient =
        async { tokio::time::timeout(Duration::from_millis(100), database.current()).await };
    assert!(block_on(impatient).is_err(), "it answered from before the tick");
    drop(stall);
    assert!(!holds_now(&database, "enters"));
    assert_eq!((block_on(slow).unwrap().revision, database.snapshot().revision()), (3, 4));
}

#[test]
fn asserting_again_replaces_the_times_and_retracting_cancels_them() {
    let (config, set) = system_clock!();
    let database = Database::start(Disk::formatted().open().unwrap(), config, None).unwrap();
    let write = |write| block_on(database.write(write)).unwrap();
    for fact in ["kept", "longer", "postponed"] {
        write(timed(fact, None, Some(2000)));
    }
    assert_eq!(write(timed("kept", None, Some(2000))).revision, 3);
    write(assert("kept"));
    write(timed("longer", None, Some(4000)));
    write(timed("postponed", Some(4000), None));
    for fact in ["named", "(matched 1)"] {
        write(timed(fact, Some(2000), None));
    }
    write(timed("missed", Some(2000), Some(2500)));
    let retract_matching = vec!["(matched _)".parse().unwrap()];
    assert_eq!(
        write(Write { retract: vec![literal("named")], retract_matching, ..Write::default() })
            .warnings,
        []
    );
    for (time, expected) in
        [(1000, ["kept", "longer"]), (3000, ["kept", "longer"]), (4000, ["kept", "postponed"])]
    {
        set(time);
        let found = conclusions(&block_on(database.current()).unwrap());
        assert_eq!(Vec::from_iter(found.into_iter().map(|it| it.0)), expected.map(literal));
    }
    assert_eq!(database.snapshot().state.head.next_tick, None);
}

#[test]
fn no_constraint_stops_the_clock_and_an_endless_tick_can_be_repaired() {
    let (config, set) = system_clock!();
    let database = Database::start(Disk::formatted().open().unwrap(), config, None).unwrap();
    block_on(database.write(timed("owner", None, Some(2000)))).unwrap();
    block_on(database.write(timed("(n 0)", Some(3000), None))).unwrap();
    block_on(
        database
            .write(put("(given doc) (never (and doc (not owner))) (normally (n ?x) (n (+ ?x 1)))")),
    )
    .unwrap();
    set(2000);
    assert!(!holds_now(&database, "owner"));
    block_on(database.write(assert("owner"))).unwrap();

    set(3000);
    assert_eq!(
        block_on(database.read_on_writer(|_, _| Ok(()))).unwrap_err().reason,
        Reason::ClockBehind
    );
    block_on(database.write(Write { retract: vec![literal("(n 0)")], ..Write::default() }))
        .unwrap();
    assert!(holds_now(&database, "owner") && !holds_now(&database, "(n 0)"));
}

#[test]
fn revisions_leave_the_history_by_age() {
    let (config, set) = system_clock!();
    let config = Config { retention: Retention { age: 3500, ..KEEP_ALL }, ..config };
    let database = Database::start(Disk::formatted().open().unwrap(), config, None).unwrap();
    for second in 1..=10 {
        set(second * 1000);
        block_on(database.write(assert(&format!("(p {second})")))).unwrap();
    }
    let latest = database.snapshot();
    assert_eq!(latest.state.oldest_resumable, 6);
    assert_eq!(
        [5999, 6000, 7999].map(|time| latest.revision_at(time).unwrap()),
        [None, Some(6), Some(7)]
    );
}

#[test]
fn each_large_step_of_the_system_clock_is_logged_once() {
    let ((config, set), log) = (system_clock!(), tempfile::NamedTempFile::new().unwrap());
    let logger = tracing_subscriber::fmt().with_ansi(false).with_writer(log.reopen().unwrap());
    tracing::subscriber::with_default(logger.finish(), || {
        let clock = crate::daemon::clock::Clock::new(config.system_time, Some(61_000));
        let times = [2000, 3_602_500, 3_602_500, 2000, 2000].map(|time| {
            set(time);
            clock.now()
        });
        assert_eq!(times, [61_000, 3_602_500, 3_602_500, 3_602_500, 3_602_500]);
    });
    let log = std::fs::read_to_string(log.path()).unwrap();
    let expected = [("is behind", "=60"), ("jumped ahead", "=3"), ("stepped back", "=3")];
    assert_eq!(log.lines().count(), expected.len(), "{log}");
    for (line, (words, seconds)) in log.lines().zip(expected) {
        assert!(line.contains("WARN") && line.contains(words) && line.contains(seconds), "{line}");
    }
}
