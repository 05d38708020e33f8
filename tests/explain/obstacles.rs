//! Each thing that can stop a rule.

use crate::explain::command::{File, assert_tree};

#[test]
fn a_literal_that_nothing_mentions_has_no_rule() {
    assert_tree("(given p)", "(q 1)", "(q 1) is not proved: no fact or rule gives it");
}

#[test]
fn each_missing_premise_is_followed_down() {
    let theory = "(normally top (and (a ?x) (b ?x) (c ?x)) (goal ?x))
                  (normally middle (~d ?x) (b ?x))
                  (given (a 1))";
    let expected = "
(goal 1) is not proved
└─ rule top (t.spl:1) does not apply
   │  with ?x = 1
   ├─ it needs (b 1), which is not proved
   │  └─ rule middle (t.spl:2) does not apply
   │     │  with ?x = 1
   │     └─ it needs (not (d 1)), which is not proved: no fact or rule gives it
   └─ it also needs (c 1), which is not proved: no fact or rule gives it";
    assert_tree(theory, "(goal 1)", expected);
}

#[test]
fn a_later_premise_is_reported_only_if_it_fails_whatever_the_missing_values_are() {
    let theory = "(normally r (and (id ?p ?n) (valid ?n) (signed ?p) (age ?p ?a) (> ?a 17) (paid ?p)) (ok ?p))
                  (normally (receipt ?p) (signed ?p)) (given (receipt al)) (given (age al 9))";
    let expected = "
(ok al) is not proved
└─ rule r (t.spl:1) does not apply
   │  with ?p = al, ?a = 9
   ├─ it needs (id al ?n), which nothing proved matches
   ├─ (> 9 17) is false
   └─ it also needs (paid al), which is not proved: no fact or rule gives it";
    assert_tree(theory, "(ok al)", expected);
}

#[test]
fn a_premise_with_an_open_variable_is_followed_down() {
    let theory = "(given (days s ann 100))
                  (normally two-years (and (days ?s ?p ?n) (>= ?n 730)) (met ?s ?p))
                  (normally a (met ?s _) (excludable ?s))";
    let expected = "
(excludable s) is not proved
└─ rule a (t.spl:3) does not apply
   │  with ?s = s
   └─ it needs (met s _), which is not proved
      └─ rule two-years (t.spl:2) does not apply
         │  with ?s = s, ?p = ann, ?n = 100
         └─ (>= 100 730) is false";
    assert_tree(theory, "(excludable s)", expected);
    let text = File::spl(theory).explain("(excludable s)", &[]);
    assert!(text.lines().next().unwrap().ends_with("(>= 100 730) is false"), "{text}");
}

#[test]
fn the_attempt_that_gets_furthest_is_shown() {
    let theory = "(normally r (and (member ?u ?g) (active ?g) (grant ?g _)) (reads ?u))
                  (given (member al a)) (given (member al b)) (given (member al c))
                  (given (active b))";
    let expected = "
(reads al) is not proved
└─ rule r (t.spl:1) does not apply
   │  with ?u = al, ?g = b
   └─ it needs (grant b _), which nothing proved matches";
    assert_tree(theory, "(reads al)", expected);
}

#[test]
fn a_guard_that_fails_shows_its_values() {
    let theory = "(normally low (and (income ?p ?i) (< ?i (* 2 7.50))) (ok ?p))
                  (normally even (and (income ?p ?i) (bind ?i (+ 1 1))) (ok ?p))
                  (given (income al 20))";
    let expected = "
(ok al) is not proved
├─ rule low (t.spl:1) does not apply
│  │  with ?p = al, ?i = 20
│  └─ (< 20 (* 2 7.50)) is false: it compares 20 with 15.00
└─ rule even (t.spl:2) does not apply
   │  with ?p = al, ?i = 20
   └─ (bind ?i (+ 1 1)) is false: it gives 2, not 20";
    assert_tree(theory, "(ok al)", expected);
}

#[test]
fn each_arithmetic_error_is_named() {
    for (value, expression, cause) in [
        ("0", "(/ 1 ?x)", "division by zero"),
        ("1.5", "(div ?x 2)", "an operand is not a whole number"),
        ("-8", "(** ?x 0.5)", "a negative base has a fractional exponent"),
        ("9223372036854775807", "(+ ?x 1)", "overflow"),
        ("1e308", "(* ?x ?x)", "the result is not finite"),
        (
            "ten",
            "(+ ?x 1)",
            "an operand is not a number but a symbol; `number` converts a symbol to a number",
        ),
    ] {
        let theory =
            format!("(given (n {value})) (normally (and (n ?x) (bind ?y {expression})) p)");
        let expression = expression.replace("?x", value);
        let line = format!("└─ (bind ?y {expression}) cannot be computed: {cause}\n");
        let tree = File::spl(&theory).explain("p", &[]);
        assert!(tree.ends_with(&line), "{tree}");
    }
}

#[test]
fn a_head_may_come_out_otherwise_or_not_at_all() {
    let theory = "(normally double (n ?x) (m (* ?x 2)))
                  (normally invert (n ?x) (m (/ 1 (- ?x 3))))
                  (given (n 3))";
    let expected = "
(m 7) is not proved
├─ rule double (t.spl:1) does not apply
│  │  with ?x = 3
│  └─ its head is (m (* 3 2)): it concludes (m 6)
└─ rule invert (t.spl:2) does not apply
   │  with ?x = 3
   └─ (m (/ 1 (- 3 3))) cannot be computed: division by zero";
    assert_tree(theory, "(m 7)", expected);
}

#[test]
fn a_computed_head_is_explained_with_the_values_that_would_give_it() {
    let theory = "(normally next (and (n ?x) (unless (skip ?x)) (< ?x 3)) (m (+ ?x 1)))
                  (given (n 0)) (given (n 1)) (given (n 2)) (given (n 3)) (given (skip 1))";
    for (literal, value, obstacle) in [
        ("(m 2)", 1, "(unless (skip 1)) fails: (skip 1) is a fact (t.spl:2)"),
        ("(m 4)", 3, "(< 3 3) is false"),
    ] {
        let expected = format!(
            "
{literal} is not proved
└─ rule next (t.spl:1) does not apply
   │  with ?x = {value}
   └─ {obstacle}"
        );
        assert_tree(theory, literal, &expected);
    }
}

#[test]
fn a_literal_that_is_present_is_proved_in_turn() {
    let theory = "(normally r (unless (ban al _)) enters)
                  (given (ban al 2031))";
    let expected = "
enters is not proved
└─ rule r (t.spl:1) does not apply
   └─ (unless (ban al _)) fails: (ban al 2031) is a fact (t.spl:2)";
    assert_tree(theory, "enters", expected);
}

#[test]
fn defeaters_and_rules_that_never_fire_prove_nothing() {
    let theory = "(except doubt () p)
                  (normally early (and (> ?x 0) (n ?x)) p)
                  (given (n 1))";
    let expected = "
p is not proved
├─ rule doubt (t.spl:1) cannot prove it
│  └─ it is a defeater, which only blocks the opposite
└─ rule early (t.spl:2) cannot prove it
   └─ it never fires: ?x is used before it has a value";
    assert_tree(theory, "p", expected);
}

#[test]
fn a_definite_opposite_overrides_a_rule() {
    let expected = "
p is not proved
└─ rule r (t.spl:1) is overridden
   └─ the opposite is definite: (not p) is a fact (t.spl:2)";
    assert_tree("(normally r () p)\n(given ~p)", "p", expected);
}

#[test]
fn an_attacker_that_wins_comes_with_its_priority() {
    let expected = "
p is not proved
├─ rule for (t.spl:1) is overruled
└─ rule against (t.spl:2) attacks it and wins over for
      by (prefer against for) at t.spl:3";
    assert_tree(
        "(normally for () p)\n(normally against () ~p)\n(prefer against for)",
        "p",
        expected,
    );
}

#[test]
fn the_priority_that_a_tie_suggests_settles_it() {
    let theory = "(normally for () p)\n(except against () ~p)";
    let expected = "
p is not proved
├─ rule for (t.spl:1) is overruled
└─ rule against (t.spl:2) attacks it and ties with for
      (prefer for against) would settle it
      or (prefer against for), the other way";
    assert_tree(theory, "p", expected);
    let tie = File::spl(theory).json("p", &[]);
    let advice = tie["nodes"][0]["attacks"][0]["priority"]["text"].as_str().unwrap();
    let settled = File::spl(&format!("{theory} {advice}")).json("p", &[]);
    assert_eq!(settled["nodes"][0]["verdict"], "defeasible");
}

#[test]
fn a_suggestion_closes_no_cycle_of_priorities() {
    let theory = "(normally a () p) (normally b () q) (normally c () ~p) (prefer c b a)";
    assert!(File::spl(theory).explain("p", &[]).contains("(prefer c a) would settle it"));
}

#[test]
fn a_tie_without_labels_asks_for_them() {
    let expected = "
p is not proved
├─ the rule at t.spl:1 is overruled
└─ the rule at t.spl:2 attacks it and ties with the rule at t.spl:1
      labels on both rules and a `prefer` would settle it";
    assert_tree("(normally () p)\n(normally () ~p)", "p", expected);
}

#[test]
fn circular_support_is_called_so() {
    let expected = "
p is not proved
└─ rule a (t.spl:1) does not apply
   └─ it goes in a circle through q, which is not proved
      └─ rule b (t.spl:2) does not apply
         └─ it goes in a circle through p, which is not proved (see above)";
    assert_tree("(normally a q p)\n(normally b p q)", "p", expected);
}

#[test]
fn a_scalable_attacker_may_rest_on_what_is_not_proved() {
    let theory = "(normally for () p)
                  (normally against q ~p)
                  (normally yes () q) (normally no () ~q)";
    let expected = "
p is not proved
├─ rule for (t.spl:1) is overruled
└─ rule against (t.spl:2) attacks it and ties with for
   │  (prefer for against) would settle it
   │  or (prefer against for), the other way
   └─ q is not proved, but would be proved if no rule were overruled
      └─ rule yes (t.spl:3) would apply";
    File::spl(theory).assert_tree("p", &["--scalable"], expected);
}

#[test]
fn another_window_does_not_meet_a_premise() {
    let theory = "(normally r (during (on ?x) ?from ?to) (during (paid ?x) ?from ?to))
                  (given (during (on al) 1 5))";
    let expected = "
(during (paid al) 1 inf) is not proved
└─ rule r (t.spl:1) does not apply
   │  with ?x = al, ?from = 1, ?to = inf
   └─ it needs (during (on al) 1 inf), which is not proved: no fact or rule gives it";
    assert_tree(theory, "(during (paid al) 1 inf)", expected);
}
