//! The former texts of theories: `get-theory --at-revision` and `log --patch`.

use crate::operations::terminal::{run, save};
use crate::support::Daemon;

const FIRST: &str = "(given (cap 10))\n(given (least 1))\n";
const SECOND: &str = "(given (cap 20))\n(given (least 1))\n";

/// A daemon whose theory was put, replaced and deleted, in the revisions 1 to 3.
fn with_history() -> Daemon {
    let daemon = Daemon::start(&[]);
    for text in [FIRST, SECOND] {
        run(&daemon, &["put", &save(&daemon, "p.spl", text)]).text();
    }
    run(&daemon, &["delete", "p.spl"]).text();
    daemon
}

#[test]
fn a_theory_can_be_read_at_each_revision() {
    let mut daemon = with_history();
    daemon.restart();
    let at = |revision| run(&daemon, &["get-theory", "p.spl", "--at-revision", revision]);
    assert_eq!([at("1").text(), at("2").text()], [FIRST, SECOND]);
    at("0").fails(1, "there is no such theory");
    at("3").fails(1, "there is no such theory");
    at("4").fails(1, "is not in the history");
}

#[test]
fn the_log_shows_how_each_theory_changed() {
    let daemon = with_history();
    let log = run(&daemon, &["log", "--patch"]).text();
    for patch in [
        "@@ -0,0 +1,2 @@\n+(given (cap 10))\n+(given (least 1))\n",
        "--- p.spl (revision 1)\n+++ p.spl (revision 2)\n@@ -1,2 +1,2 @@\n\
         -(given (cap 10))\n+(given (cap 20))\n (given (least 1))\n",
        "@@ -1,2 +0,0 @@\n-(given (cap 20))\n-(given (least 1))\n",
    ] {
        assert!(log.contains(patch), "{log}");
    }
    assert!(!run(&daemon, &["log"]).text().contains("@@"));
    run(&daemon, &["log", "--patch", "--format", "json"]).fails(1, "--patch prints text");
}
