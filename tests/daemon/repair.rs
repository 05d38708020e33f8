//! Nothing that a daemon has stored keeps a later one from starting.

use std::fs;
use std::path::Path;

use crate::daemon::maintenance::{copy_entries, run, transplant};
use crate::daemon::reads::text_of;
use crate::support::watcher::{Watcher, outcomes};
use crate::support::{Client, Daemon, eventually, reason};

/// Launches the daemon, and waits for what the start corrects.
async fn ready(daemon: &mut Daemon) -> Client {
    daemon.launch();
    let client = daemon.client().await;
    eventually("the engine is ready", async || client.status().await.engine_ready).await;
    client
}

/// A stopped daemon whose tables hold these theories and facts.
async fn stored(theories: &[(&str, &str)], facts: &[&str]) -> Daemon {
    let mut daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    for (name, text) in theories {
        client.put(name, text).await.unwrap();
    }
    client.assert(facts).await.unwrap();
    daemon.kill();
    run(&["compact"], &daemon.data()).unwrap();
    daemon
}

/// Adds the theory `a.xx` of one database to another as `a.lp`, where its text means something else.
fn smuggle_as_gringo(from: &Path, to: &Path) {
    // Keys of texts have each byte of the name plus one.
    for (table, name) in [("sources", b"a.lp"), ("texts", b"b/mq")] {
        copy_entries(table, from, to, |key| [name, &key[name.len()..]].concat());
    }
}

/// Release 0.1.0 made this from the rules `(always (a ?x) (p ?x))`, `(always (b ?x) (p ?x))`,
/// `(always (and (p ?x) (= (+ ?x 0.2) 0.3)) ok)`, `(never no-ok ok)` and `(given g)`, and from
/// `(b 1e-1)` and then `(a 0.1)`. It could not start on it again.
#[tokio::test]
async fn a_database_whose_constraint_held_only_by_the_order_of_its_writes_opens() {
    let mut daemon = Daemon::new(&[]);
    fs::write(daemon.data(), include_bytes!("pinned/format-1-violated.redb")).unwrap();
    let client = ready(&mut daemon).await;
    assert!(daemon.log().contains("the constraint no-ok is violated"));
    let (revision, changes) = Watcher::after(&client, 3).await.unwrap().revision().await.unwrap();
    assert_eq!((revision, outcomes(&changes)), (4, vec!["+D ok".into()]));
    client.retract(&["(a 0.1)", "(b 1e-1)"]).await.unwrap();
    assert_eq!(client.conclusions().await, ["+D g"]);
    daemon.kill();
    run(&["verify"], &daemon.data()).unwrap();
}

#[tokio::test]
async fn a_stored_violation_is_reported_until_a_write_repairs_it() {
    let mut daemon =
        stored(&[("t", "(always (bad ?x) (worse ?x)) (never no (worse ?x))")], &[]).await;
    transplant("asserted", &stored(&[], &["(bad 1)"]).await.data(), &daemon.data());
    for _ in 0..2 {
        let error = run(&["verify"], &daemon.data()).unwrap_err();
        assert!(error.contains("needs repair") && error.contains("constraint no "), "{error}");
        let client = ready(&mut daemon).await;
        assert_eq!(client.conclusions().await, ["+D (bad 1)", "+D (worse 1)"]);
        assert_eq!(client.revision().await, 2);
        daemon.kill();
    }
    let client = ready(&mut daemon).await;
    assert_eq!(reason(&client.assert(&["(bad 2)"]).await.unwrap_err()), "CONSTRAINT_VIOLATED");
    assert_eq!(client.assert(&["unrelated"]).await.unwrap().revision, 3);
    let violations = async || {
        let warnings = client.theory("t").await.unwrap().warnings;
        warnings.iter().filter(|it| it.code == "violated").count()
    };
    assert_eq!(violations().await, 1);
    assert_eq!(client.retract(&["(bad 1)"]).await.unwrap().revision, 4);
    assert_eq!(violations().await, 0);
}

#[tokio::test]
async fn a_stored_theory_that_no_longer_reads_is_left_out_and_keeps_its_text() {
    let mut daemon = stored(&[("t", "(given kept)")], &[]).await;
    smuggle_as_gringo(&stored(&[("a.xx", "(given lost)")], &[]).await.data(), &daemon.data());
    let client = ready(&mut daemon).await;
    assert!(daemon.log().contains("no longer in force: a.lp:1:"));
    let theory = client.theory("a.lp").await.unwrap();
    assert!(theory.revision == 0 && !theory.errors.is_empty(), "{theory:?}");
    assert_eq!(text_of(&client, "a.lp").await.unwrap(), "(given lost)");
    assert_eq!(client.status().await.files_in_error, 1);
    assert_eq!(client.put("a.lp", "found.").await.unwrap().revision, 3);
    assert_eq!(client.conclusions().await, ["+D found", "+D kept"]);
    assert_eq!(client.status().await.files_in_error, 0);
}

#[tokio::test]
async fn of_stored_theories_that_refuse_each_other_one_is_left_out() {
    let rules = ("r", "(normally x () p) (normally y () (not p))");
    let (up, down) = (("a", "(prefer x y)"), ("b", "(prefer y x)"));
    let mut daemon = stored(&[rules, up], &[]).await;
    let other = stored(&[rules, down], &[]).await;
    for table in ["sources", "texts"] {
        copy_entries(table, &other.data(), &daemon.data(), <[u8]>::to_vec);
    }
    let client = ready(&mut daemon).await;
    let left_out: Vec<_> =
        client.theories().await.into_iter().filter(|it| it.revision == 0).collect();
    let [theory] = &left_out[..] else { panic!("{left_out:?}") };
    assert!(theory.errors[0].message.contains("cycle"), "{theory:?}");
    client.delete("a").await.unwrap();
    client.put(down.0, down.1).await.unwrap();
    assert_eq!(client.conclusions().await, ["+d (not p)"]);
}
