//! The first line, patterns, contexts and dates.

use crate::explain::command::File;

const DUES: &str = "(unique (due ?o _))
(normally usual (and (order ?o) (priced ?o ?p)) (due ?o ?p))
(normally priced (and (line ?o ?p) (unless (void ?o))) (priced ?o ?p))
(except held (hold ?o) (not (due ?o 5)))
(given (order o1)) (given (line o1 5))
(given (order o2)) (given (line o2 5)) (given (line o2 6))
(given (order o3)) (given (line o3 5)) (given (void o3))
(given (order o4)) (given (line o4 5)) (given (hold o4))
(normally loop (unless odd) odd)";

#[test]
fn the_first_line_has_the_verdict_and_what_decided_it() {
    let file = File::spl(DUES);
    for (asked, expected) in [
        ("(due o1 ?x)", "(due o1 5) is defeasibly proved by rule usual (t.spl:2)"),
        ("(due o9 5)", "(due o9 5) is not proved because (order o9) is missing"),
        ("(due o9 _)", "(due o9 _) is not proved because (order o9) is missing"),
        ("(due o1 7)", "(due o1 7) is not proved because (line o1 7) is missing"),
        (
            "(due o3 5)",
            "(due o3 5) is not proved because (priced o3 5) is not proved: in rule priced (t.spl:3), (unless (void o3)) fails",
        ),
        (
            "(due o4 ?x)",
            "(due o4 ?x) is not proved because (due o4 5) is not proved: rule held (t.spl:4) ties with usual",
        ),
        (
            "odd",
            "odd is undecided because rule loop (t.spl:9) depends on a cycle through conflict or absence",
        ),
        ("(order o1)", "(order o1) is a fact (t.spl:5)"),
    ] {
        assert_eq!(file.explain(asked, &[]).lines().next(), Some(expected));
    }
    assert!(file.explain("(due o2 ?x)", &[]).contains("one rule gives both values"));
    assert!(file.explain("(due o3 5)", &[]).contains("fails: (void o3) is a fact (t.spl:7)"));
}

fn headline(theory: &str, literal: &str) -> String {
    File::spl(theory).explain(literal, &[]).lines().next().unwrap().to_owned()
}

#[test]
fn the_first_line_credits_no_rule_that_lost() {
    let theory = "(normally net () ok) (normally gross () ~ok) (normally old () ok)
                  (normally rich () ~ok) (normally ill () ok) (prefer ill rich old gross net)";
    let expected = "ok is defeasibly proved by rule ill (t.spl:2), \
                    although rule rich (t.spl:2) speaks against it";
    assert_eq!(headline(theory, "ok"), expected);
}

#[test]
fn the_first_line_blames_the_nearest_missing_fact() {
    let theory = "(normally emergency (break-glass ?u ?f) (reads ?u ?f))
        (normally granted (and (member ?u ?g) (grant ?g ?f)) (reads ?u ?f))
        (normally inherited (and (reads ?u ?p) (inside ?f ?p)) (reads ?u ?f))
        (always subgroups (and (member ?u ?g) (part-of ?g ?whole)) (member ?u ?whole))
        (given (inside handbook company)) (given (grant staff company))
        (given (part-of finance staff))";
    let expected = "(reads gus handbook) is not proved because (member gus staff) is missing";
    assert_eq!(headline(theory, "(reads gus handbook)"), expected);
}

#[test]
fn the_first_line_follows_the_closest_case_of_an_or() {
    let theory = "(normally r (or (and (a ?x) (b ?x)) (and (c ?x) (d ?x))) (ok ?x)) (given (c 1))";
    assert_eq!(headline(theory, "(ok 1)"), "(ok 1) is not proved because (d 1) is missing");
}

#[test]
fn the_first_line_of_an_undecided_literal_names_the_rule_in_doubt() {
    let theory = "(normally for () p) (normally against odd ~p) (normally (unless odd) odd)";
    assert!(headline(theory, "p").starts_with("p is undecided because rule against "));
}

#[test]
fn a_pattern_without_a_match_shows_what_stops_each_rule() {
    let tree = "
(due o3 ?x) is not proved
└─ rule usual (t.spl:2) does not apply
   │  with ?o = o3
   └─ it needs (priced o3 ?p), which is not proved
      └─ rule priced (t.spl:3) does not apply
         │  with ?o = o3
         ├─ it needs (line o3 ?p), which nothing proved matches
         └─ (unless (void o3)) fails: (void o3) is a fact (t.spl:7)
";
    File::spl(&DUES.replace("(given (line o3 5))", "")).assert_tree(
        "(due o3 ?x)",
        &[],
        tree.trim_end(),
    );
}

#[test]
fn the_context_is_marked_and_times_are_given_as_dates() {
    let tree = "
(during here 1772409600000 inf) is defeasibly proved
└─ rule r (t.spl:1) applies
   │  with ?w.start = 1772409600000, ?w.end = inf
   └─ (during seen 1772409600000 inf) is a fact (from the context)
as a time, 1772409600000 is 2026-03-02T00:00:00.000Z";
    File::spl("(normally r (during seen ?w) (during here ?w))").assert_tree(
        "(during here 1772409600000 inf)",
        &["--given", "(during seen 1772409600000 inf)"],
        tree,
    );
}
