//! A default says why the rules that would have overruled it do not apply.

use crate::explain::command::{File, assert_tree};

const ALLOWANCE: &str = "(unique (allowance ?h _))
(normally fallback (household ?h) (allowance ?h 0))
(normally full (and (income ?h ?i) (<= ?i 500)) (allowance ?h 300))
(prefer full fallback)
(given (household h)) (given (income h 501))";

#[test]
fn a_default_value_says_why_the_preferred_rule_fails() {
    let tree = "
(allowance h 0) is defeasibly proved
├─ rule fallback (t.spl:2) applies
│  │  with ?h = h
│  └─ (household h) is a fact (t.spl:5)
└─ rule full (t.spl:3) is preferred, but does not apply
   │  with ?h = h, ?i = 501
   └─ (<= 501 500) is false";
    assert_tree(ALLOWANCE, "(allowance h 0)", tree);
    let headline = "(allowance h 0) is defeasibly proved by rule fallback (t.spl:2); \
                    rule full (t.spl:3) is preferred, but (<= 501 500) is false";
    assert_eq!(
        File::spl(ALLOWANCE).explain("(allowance h ?x)", &[]).lines().next(),
        Some(headline)
    );
}

#[test]
fn a_preferred_rule_for_the_same_value_gets_the_credit() {
    let theory = ALLOWANCE.replace("300", "0").replace("501", "499");
    let text = File::spl(&theory).explain("(allowance h 0)", &[]);
    assert!(text.starts_with("(allowance h 0) is defeasibly proved by rule full (t.spl:3)\n"));
}

#[test]
fn a_default_refusal_says_why_the_permission_fails() {
    let theory = "(normally closed (user ?u) (not (enters ?u)))
                  (normally badge (badge ?u) (enters ?u)) (prefer badge closed) (given (user al))";
    let tree = "
(not (enters al)) is defeasibly proved
├─ rule closed (t.spl:1) applies
│  │  with ?u = al
│  └─ (user al) is a fact (t.spl:2)
└─ rule badge (t.spl:2) is preferred, but does not apply
   │  with ?u = al
   └─ it needs (badge al), which is not proved: no fact or rule gives it";
    assert_tree(theory, "(not (enters al))", tree);
}

#[test]
fn a_default_by_absence_says_why_the_literal_is_absent() {
    let theory = "(unique (rate ?c _)) (given (spent al 99))
                  (normally none (and (spent ?c _) (unless (earned ?c _))) (rate ?c 0))
                  (normally earns (and (spent ?c ?s) (>= ?s 100)) (earned ?c 5))";
    let tree = "
(rate al 0) is defeasibly proved
└─ rule none (t.spl:2) applies
   │  with ?c = al
   ├─ (spent al 99) is a fact (t.spl:1)
   └─ (unless (earned al _)) holds
      └─ because (earned al _) is not proved
         └─ rule earns (t.spl:3) does not apply
            │  with ?c = al, ?s = 99
            └─ (>= 99 100) is false";
    assert_tree(theory, "(rate al 0)", tree);
}

#[test]
fn the_first_line_prefers_a_failed_test_to_a_missing_fact() {
    let theory = format!(
        "(normally war (and (household ?h) (veteran ?h)) (allowance ?h 900)) (prefer war full) {ALLOWANCE}"
    );
    let text = File::spl(&theory).explain("(allowance h 0)", &[]);
    assert!(text.lines().next().unwrap().ends_with("(<= 501 500) is false"), "{text}");
    assert!(text.contains("it needs (veteran h)"), "{text}");
}
