//! What a snapshot showed then is what the store shows of then.

use fastrand::Rng;

use super::*;
use crate::store::{Lifetime, Retention};

/// All that a reader can learn, with the spelling of numbers.
fn contents(snapshot: &Snapshot) -> Vec<String> {
    let mut lines = vec![format!("{:?}", snapshot.state.head.statistics)];
    lines.push(format!("{:?} {:?}", snapshot.state.head.time, snapshot.state.head.next_tick));
    for pattern in [None, Some("(edge _ 1)"), Some("(path 0 _)"), Some("(not (open _))")] {
        let (pattern, mut bookmark) = (pattern.map(|it| it.parse().unwrap()), Vec::new());
        // Pages of three.
        'pages: loop {
            let mut matches = snapshot.matches(pattern.as_ref(), &bookmark).unwrap();
            for _ in 0..3 {
                let Some((found, verdict)) = matches.next_match().unwrap() else { break 'pages };
                lines.push(format!("{found} {verdict:?}"));
            }
            bookmark = matches.bookmark().to_vec();
        }
    }
    for asked in ["(edge 0 1)", "(path 1 0)", "(open 2)", "(not (open 2))"] {
        lines.push(format!("{asked} {:?}", snapshot.verdict(&literal(asked)).unwrap()));
    }
    let facts = |facts: Vec<Literal>| {
        lines.extend(facts.iter().map(|fact| format!("asserted {fact}")));
        Ok(())
    };
    snapshot.visit_asserted_facts(5, facts).unwrap();
    snapshot.visit_lifetimes(|fact, times| lines.push(format!("{fact} {times:?}"))).unwrap();
    let counts = |signature: crate::theory::Signature, counts, _: &[u8]| {
        lines.push(format!("{} {counts:?}", signature.name.as_str()));
        true
    };
    snapshot.visit_predicates(&[], counts).unwrap();
    for source in snapshot.sources(&[]).unwrap().map(Result::unwrap) {
        lines.push(format!(
            "{} {:?} {}",
            source.name,
            source.version,
            snapshot.text(&source).unwrap()
        ));
    }
    lines
}

fn random_write(random: &mut Rng) -> Write {
    let fact = |random: &mut Rng| {
        let spelling = ["", "", ".0", ".00"][random.usize(..4)];
        literal(&format!("(edge {} {}{spelling})", random.u8(..3), random.u8(..3)))
    };
    let mut write = Write::default();
    write.assert.extend((0..random.u8(..3)).map(|_| fact(random)));
    write.retract.extend((0..random.u8(..3)).map(|_| fact(random)));
    let far = system_time() + 1_000_000_000;
    let (name, rules) = (
        ["a", "b"][random.usize(..2)],
        [
            "(normally (edge ?x ?y) (path ?x ?y)) (normally (and (path ?x ?y) (edge ?y ?z)) (path ?x ?z))",
            "(normally yes (edge ?x _) (open ?x)) (normally no (edge ?x ?x) (not (open ?x))) (prefer no yes)",
            "(given edge 0 1)",
            "",
        ][random.usize(..4)],
    );
    match random.u8(..20) {
        0..3 => {
            // Several chunks, of which versions share some.
            let padding = (0..random.usize(..2) * 4000).map(|line| format!("; line {line}\n"));
            let text = Arc::new(padding.collect::<String>() + rules);
            write.put.push(ParsedTheory::parse(name, text, ParseOptions::default()).unwrap());
        }
        3 => write.delete.push(name.into()),
        4 => write.retract_matching.push("(edge _ 2)".parse().unwrap()),
        5 => write.lifetime = Lifetime { starts_at: None, expires_at: Some(far) },
        6 => write.lifetime = Lifetime { starts_at: Some(far), expires_at: None },
        _ => {}
    }
    write
}

#[test]
fn every_kept_revision_reads_as_it_did_through_folds_trims_and_power_losses() {
    let limits =
        [KEEP_ALL, Retention { revisions: 20, ..KEEP_ALL }, Retention { bytes: 3000, ..KEEP_ALL }];
    for (seed, retention) in (0..).zip(limits) {
        let (mut random, mut disk) = (Rng::with_seed(seed), Disk::formatted());
        let mut seen = vec![contents(&disk.open().unwrap().snapshot().unwrap())];
        let mut compared = 0;
        for round in 0..4 {
            let database =
                Database::start(disk.open().unwrap(), Config { retention, ..config(8) }, None)
                    .unwrap();
            block_on(database.reached(Phase::Ready));
            assert!(Some(&contents(&database.snapshot())) == seen.last());
            for step in 0..30 {
                if step % 15 == 0 {
                    let latest = database.snapshot();
                    for (revision, expected) in (0..).zip(&seen) {
                        let then = latest.at(revision).unwrap();
                        assert_eq!(then.is_some(), revision >= latest.state.oldest_resumable);
                        let Some(then) = then else { continue };
                        let found = contents(&then);
                        let differing =
                            found.iter().zip(expected).find(|(one, other)| one != other);
                        assert!(
                            found == *expected,
                            "seed {seed}, revision {revision} from {}: {differing:.200?}",
                            latest.revision()
                        );
                        compared += 1;
                        let Some(time) = then.state.head.time else { continue };
                        let found = latest.revision_at(time).unwrap().unwrap();
                        let time_of = |it| latest.at(it).unwrap().map(|it| it.state.head.time);
                        assert!(found >= revision && time_of(found) == Some(Some(time)));
                        assert_ne!(time_of(found + 1), Some(Some(time)));
                    }
                }
                let revision =
                    block_on(database.write(random_write(&mut random))).unwrap().revision;
                seen.truncate(revision as usize);
                seen.push(contents(&database.snapshot()));
            }
            if round == 2 {
                block_on(database.forget(ForgetBefore::Revision(seen.len() as u64 - 10))).unwrap();
            }
            disk = disk.after_power_loss(|| false);
        }
        assert!(compared > 30, "only {compared} revisions were compared");
    }
}

#[test]
fn a_point_read_of_the_past_reads_a_few_pages() {
    let disk = Disk::formatted();
    let database = Database::start(disk.open_with_cache(0).unwrap(), config(8), None).unwrap();
    let facts = |range: std::ops::Range<u32>| {
        range.map(|n| literal(&format!("(p {n} {})", n % 5000))).collect()
    };
    block_on(database.write(Write { assert: facts(0..20_000), ..Write::default() })).unwrap();
    block_on(database.write(Write {
        retract: facts(0..20_000),
        assert: facts(20_000..40_000),
        ..Write::default()
    }))
    .unwrap();
    let (latest, start) = (database.snapshot(), disk.reads());
    let then = latest.at(1).unwrap().unwrap();
    assert_eq!(then.verdict(&literal("(p 77 77)")).unwrap(), Verdict::Definite);
    assert_eq!(then.verdict(&literal("(p 20077 77)")).unwrap(), Verdict::Unproved);
    let pattern = "(p _ 77)".parse().unwrap();
    let mut matches = then.matches(Some(&pattern), &[]).unwrap();
    assert_eq!(std::iter::from_fn(|| matches.next_match().unwrap()).count(), 4);
    let point = disk.reads() - start;
    assert_eq!(conclusions(&then).len(), 20_000);
    let whole = disk.reads() - start - point;
    assert!(point <= 30 && point * 5 < whole, "{point} pages against {whole}");
}

#[test]
fn the_history_of_endless_churn_leaves_the_file_flat() {
    let (disk, retention) = (Disk::formatted(), Retention { revisions: 20, ..KEEP_ALL });
    let database =
        Database::start(disk.open().unwrap(), Config { retention, ..config(8) }, None).unwrap();
    let peak = |rounds: std::ops::Range<u32>| {
        let sizes = rounds.map(|round| {
            let id = format!("{round:0>250}");
            let write = Write {
                assert: (0..20).map(|n| literal(&format!("(p {n} x{id})"))).collect(),
                retract_matching: vec!["(p _ _)".parse().unwrap()],
                request_id: Some(RequestId {
                    digest: crate::store::Digest::of(&id),
                    id: id.clone(),
                }),
                ..put(&format!("; {}", id.repeat(20)))
            };
            block_on(database.write(write)).unwrap();
            disk.bytes().len()
        });
        sizes.max().unwrap()
    };
    let (early, late) = (peak(0..80), peak(80..300));
    assert!(late <= early, "{early} bytes grew to {late}");
    assert!(database.snapshot().receipt(&format!("{:0>250}", 200)).unwrap().is_none());
}

#[test]
fn a_migration_that_fails_anywhere_leaves_a_whole_database() {
    let old = include_bytes!("../../../tests/daemon/pinned/format-1.redb");
    let untouched = Disk::holding(old.to_vec());
    let snapshot =
        |disk: &Disk| disk.open().map(|store| (store.snapshot().unwrap(), store)).unwrap();
    let (expected, mut random) = (contents(&snapshot(&untouched).0), Rng::with_seed(1));
    assert_eq!(untouched.operations(), 0);
    for operation in 0.. {
        let disk = Disk::holding(old.to_vec());
        disk.fail_at(operation, Fault::Error);
        let mut store = disk.open().unwrap();
        let outcome = store.forget(0);
        for survival in [0.0, 0.5] {
            let (reopened, _store) = snapshot(&disk.after_power_loss(|| random.f64() < survival));
            assert!(contents(&reopened) == expected, "at operation {operation}");
            assert!(reopened.at(5).unwrap().is_none() && reopened.at(6).unwrap().is_some());
        }
        if outcome.is_ok() {
            return assert!(operation > 10);
        }
    }
}
