//! `--without`, which answers as if some facts did not exist.

use crate::operations::terminal::{run, save};
use crate::support::Daemon;

const POLICY: &str = "
(given (user alice)) (given (user carol)) (given (ip alice office)) (given (ip carol office))
(normally inside (and (user ?u) (ip ?u office)) (reads ?u))
(normally barred (suspended ?u) (not (reads ?u)))
(prefer barred inside)
(decision entry (input (who symbol)) (output (admitted flag (and (entry.who ?u) (reads ?u)))))";

fn serving() -> Daemon {
    let daemon = Daemon::start(&[]);
    run(&daemon, &["put", &save(&daemon, "p.spl", POLICY)]).text();
    run(&daemon, &["assert", "(suspended carol)"]).text();
    daemon
}

#[test]
fn every_read_leaves_out_the_facts_that_match() {
    let daemon = serving();
    let pardoned = |command: &[&str]| {
        run(&daemon, &[command, &["--without", "(suspended _)"]].concat()).text()
    };
    assert_eq!(pardoned(&["check", "(reads carol)"]), "+d (reads carol)\n");
    assert_eq!(pardoned(&["query", "(reads _)"]), "+d (reads alice)\n+d (reads carol)\n");
    assert!(pardoned(&["select", "(reads ?u)"]).contains("carol"));
    assert!(pardoned(&["explain", "(reads carol)"]).contains("(reads carol) is defeasibly proved"));
    let input = save(&daemon, "carol.json", r#"{"who": "carol"}"#);
    assert!(pardoned(&["decide", "entry", &input]).contains("true"));
    assert!(run(&daemon, &["decide", "entry", &input]).text().contains("false"));

    let (files, away) = (save(&daemon, "p.spl", POLICY), ["--without", "(ip carol _)"]);
    let on_files = |command: &[&str]| run(&daemon, &[command, &[&files], &away].concat()).text();
    assert!(on_files(&["decide", "entry", &input]).contains("false"));
    assert!(on_files(&["explain", "(reads carol)"]).contains("(ip carol office) is missing"));
}

#[test]
fn the_context_is_added_afterwards_and_mistakes_are_reported() {
    let daemon = serving();
    let from = |place| {
        run(&daemon, &["check", "(reads alice)", "--without", "(ip alice _)", "--given", place])
    };
    assert_eq!(from("(ip alice home)").text(), "-d (reads alice)\n");
    assert_eq!(from("(ip alice office)").text(), "+d (reads alice)\n");
    let without = |pattern| run(&daemon, &["check", "(reads alice)", "--without", pattern]);
    assert!(without("(suspendd _)").err.contains("suspended"));
    without("(ip").fails(1, "without");
}

#[test]
fn a_view_without_facts_equals_a_database_without_them() {
    let rules = "(on-demand near)
        (always (edge ?x ?y) (path ?x ?y)) (always (and (path ?x ?y) (edge ?y ?z)) (path ?x ?z))
        (normally (and (node ?x) (unless (path a ?x))) (cut ?x))
        (normally (path a ?x) (near ?x))
        (normally open (node ?x) (lit ?x)) (normally shut (cut ?x) (not (lit ?x))) (prefer shut open)
        (given (node b)) (given (node c))";
    let facts = ["(edge a b)", "(edge b c)", "(path a c)", "(near d)", "(not (lit b))"];
    let given = |facts: &[&str]| String::from_iter(facts.iter().map(|it| format!("(given {it})")));
    let (whole, reduced) = (Daemon::start(&[]), Daemon::start(&[]));
    // The third fact is both stated and asserted.
    run(&whole, &["put", &save(&whole, "p.spl", &format!("{rules} {}", given(&facts[..3])))])
        .text();
    run(&whole, &[&["assert"], &facts[2..]].concat()).text();
    for removed in [0b00001, 0b00010, 0b00100, 0b00110, 0b01000, 0b10000, 0b10101, 0b11111] {
        let (gone, kept): (Vec<_>, Vec<_>) = (0..5).partition(|it| removed >> it & 1 == 1);
        let kept = given(&Vec::from_iter(kept.into_iter().map(|it: usize| facts[it])));
        run(&reduced, &["put", &save(&reduced, "p.spl", &format!("{rules} {kept}"))]).text();
        let flags = Vec::from_iter(gone.into_iter().flat_map(|it| ["--without", facts[it]]));
        for question in [&["query"][..], &["query", "(near _)"], &["check", "(lit b)", "(lit c)"]] {
            let viewed = run(&whole, &[question, &flags].concat()).text();
            assert_eq!(viewed, run(&reduced, question).text(), "{question:?} {flags:?}");
        }
    }
}

#[test]
fn removing_facts_costs_only_what_the_question_touches() {
    let daemon = Daemon::start(&["--max-read-steps", "200"]);
    let facts = (0..2000).map(|it| format!("(given (user u{it})) (given (ip u{it} office))"));
    let text = format!("{POLICY} {}", String::from_iter(facts));
    run(&daemon, &["put", &save(&daemon, "p.spl", &text)]).text();
    let answer = run(&daemon, &["check", "(reads u7)", "--without", "(ip _ _)"]);
    assert_eq!(answer.text(), "-d (reads u7)\n");
    run(&daemon, &["query", "(reads _)", "--without", "(ip u7 _)"]).fails(1, "budget");
}
