//! Literals that are proved or undecided.

use crate::explain::command::{File, assert_tree};

#[test]
fn a_proof_names_places_claims_values_and_beaten_attackers() {
    let theory = r#"(claims zoo (normally flight (and (bird ?x ?kg) (< ?kg 20)) (flies ?x)))
        (meta flight (description "Light birds fly."))
        (normally hurt (and (limps ?x) (unless (healed ?x))) (not (flies ?x)))
        (prefer flight hurt)
        (claims vet (given (bird al 1.50)))
        (given (limps al))"#;
    let expected = r#"
(flies al) is defeasibly proved
├─ rule flight (t.spl:1, claimed by zoo) applies
│  │  "Light birds fly."
│  │  with ?x = al, ?kg = 1.50
│  ├─ (bird al 1.50) is a fact (t.spl:5, claimed by vet)
│  └─ (< 1.50 20) holds
└─ rule hurt (t.spl:3) attacks it and loses to flight
   │  by (prefer flight hurt) at t.spl:4
   │  with ?x = al
   ├─ (limps al) is a fact (t.spl:6)
   └─ (unless (healed al)) holds"#;
    assert_tree(theory, "(flies al)", expected);
}

#[test]
fn a_team_shows_who_beats_each_attacker() {
    let theory = "(normally a () p) (normally b () p) (normally c () ~p) (normally d () ~p)
                  (prefer a c) (prefer b d)";
    let tree = File::spl(theory).explain("p", &[]);
    for line in ["c (t.spl:1) attacks it and loses to a", "d (t.spl:1) attacks it and loses to b"] {
        assert!(tree.contains(line), "{tree}");
    }
}

#[test]
fn a_shared_literal_is_explained_once() {
    let theory = "(always top (and b c) a)\n(always left c b)\n(always base d c)\n(given d)";
    let expected = "
a is definitely proved
└─ rule top (t.spl:1) applies
   ├─ b is definitely proved
   │  └─ rule left (t.spl:2) applies
   │     └─ c is definitely proved
   │        └─ rule base (t.spl:3) applies
   │           └─ d is a fact (t.spl:4)
   └─ c is definitely proved (see above)";
    assert_tree(theory, "a", expected);
}

#[test]
fn all_supports_are_listed_on_request() {
    let file = File::spl("(given p)\n(normally r (q ?x) p)\n(given (q 1))\n(except not-one () p)");
    file.assert_tree("p", &[], "p is a fact (t.spl:1)");
    let expected = "
p is definitely proved
├─ it is a fact (t.spl:1)
└─ rule r (t.spl:2) applies
   │  with ?x = 1
   └─ (q 1) is a fact (t.spl:3)";
    file.assert_tree("p", &["--all-supports"], expected);
}

#[test]
fn a_definite_opposite_meets_a_negation() {
    let expected = "
p is definitely proved
└─ rule r (t.spl:1) applies
   └─ (not q) holds: (not q) is a fact (t.spl:2)";
    assert_tree("(always r (not q) p)\n(given ~q)", "p", expected);
}

#[test]
fn a_window_meets_a_premise_without_one() {
    let expected = "
busy is defeasibly proved
└─ rule r (t.spl:1) applies
   └─ (during (on al) 1 inf) is a fact (t.spl:2)";
    assert_tree("(normally r (on al) busy)\n(given (during (on al) 1 inf))", "busy", expected);
}

#[test]
fn an_undecided_literal_leads_to_its_loop() {
    let theory = "(normally r p goal)\n(normally a (unless q) p)\n(normally b (unless p) q)";
    let expected = "
goal is undecided
└─ rule r (t.spl:1) may apply
   └─ p is undecided, in a loop
      └─ rule a (t.spl:2) may apply
         └─ (unless q) is open: q is undecided, in a loop
            └─ rule b (t.spl:3) may apply
               └─ (unless p) is open: p is undecided, in a loop (see above)";
    assert_tree(theory, "goal", expected);
}

#[test]
fn a_loop_may_run_through_an_attack() {
    let expected = "
p is undecided, in a loop
├─ rule for (t.spl:1) applies
└─ rule against (t.spl:2) attacks it and may apply
   └─ p is undecided, in a loop (see above)";
    assert_tree("(normally for () p)\n(normally against p ~p)", "p", expected);
}
