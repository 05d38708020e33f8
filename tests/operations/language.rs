//! Norms and recursive aggregates in a daemon: with contexts, in the past, and after a restart.

use crate::operations::terminal::{run, save};
use crate::support::Daemon;

fn serving(rules: &str) -> Daemon {
    let daemon = Daemon::start(&[]);
    save(&daemon, "rules.spl", rules);
    run(&daemon, &["put", "rules.spl"]).text();
    daemon
}

fn query(daemon: &Daemon, pattern: &str, flags: &[&str]) -> String {
    run(daemon, &[&["query", pattern], flags].concat()).text()
}

#[test]
fn a_permission_lasts_as_long_as_a_fact_states_or_implies_it() {
    let mut daemon = serving("(normally (may (enter ?p)) (badge ?p))");
    let duties = ["(must (enter ann))", "(must (enter bo))"];
    run(&daemon, &["assert", duties[0], duties[1], "(may (enter bo))"]).text();
    daemon.restart();
    run(&daemon, &["retract", duties[0], duties[1]]).text();
    assert_eq!(query(&daemon, "(may (enter ?p))", &[]), "+D (may (enter bo))\n");
    assert_eq!(
        query(&daemon, "(badge ?p)", &["--at-revision=2"]),
        "+d (badge ann)\n+d (badge bo)\n"
    );
    assert_eq!(
        query(&daemon, "(badge ?p)", &["--given=(must (enter cy))"]),
        "+d (badge bo)\n+d (badge cy)\n"
    );
}

#[test]
fn a_constraint_on_a_permission_refuses_the_duty_in_a_write_and_in_a_context() {
    let daemon = serving("(never closed (may (enter _)))");
    run(&daemon, &["assert", "(must (enter ann))"]).fails(1, "closed");
    run(&daemon, &["query", "(guest ?p)", "--given=(must (enter ann))"]).fails(1, "closed");
}

#[test]
fn sealing_a_predicate_seals_its_norms() {
    let daemon = serving("(sealed enter) (normally (guest ?p) (may (enter ?p)))");
    for fact in ["(may (enter eve))", "(must (enter eve))"] {
        run(&daemon, &["assert", fact]).fails(1, "sealed");
    }
}

#[test]
fn distances_follow_the_roads_of_a_context_and_of_the_past() {
    let mut daemon = serving(
        "(given (offer a 0))
         (normally best (agg ?d min-of ?o (offer ?town ?o)) (distance ?town ?d))
         (normally (and (distance ?from ?d) (road ?from ?to ?w)) (offer ?to (+ ?d ?w)))",
    );
    run(&daemon, &["assert", "(road a b 1)", "(road a b 9)", "(road b c 0)", "(road c b 0)"])
        .text();
    daemon.restart();
    run(&daemon, &["retract", "(road a b 1)"]).text();
    run(&daemon, &["assert", "(road c a -10)"]).fails(1, "the rule best does not settle");
    let distance = |flags| query(&daemon, "(distance c ?d)", flags);
    assert_eq!(distance(&[]), "+d (distance c 9)\n");
    assert_eq!(distance(&["--at-revision=2"]), "+d (distance c 1)\n");
    assert_eq!(distance(&["--given=(road a c 4)"]), "+d (distance c 4)\n");
}
