//! Faults that users of similar systems have reported, and refusals that must leave no trace.

use ceteris::{Budget, RefusalKind, Statistics, Verdict, Work};

use crate::model::scenario::{Scenario, asserting, putting};

#[test]
fn a_cycle_does_not_keep_itself_alive() {
    for kind in ["always", "normally"] {
        Scenario::in_both_modes(|mut engine| {
            engine.put("t", &format!("({kind} a b) ({kind} b c) ({kind} c b)"));
            engine.assert(&["a"]);
            assert!(engine.verdict("c").is_proved());
            assert_eq!(engine.retract(&["a"]).changes.len(), 3);
            assert_eq!(engine.snapshot().conclusions, []);
        });
    }
}

#[test]
fn a_literal_with_two_supports_outlives_the_loss_of_one() {
    for [first, second] in [["(a 1)", "(b 1)"], ["(b 1)", "(a 1)"]] {
        Scenario::in_both_modes(|mut engine| {
            engine.put("t", "(normally (a ?x) (c ?x)) (normally (b ?x) (c ?x))");
            engine.assert(&[first, second]);
            assert_eq!(
                engine.retract(&[first]).changes,
                [format!("{first}: Definite -> Unproved")]
            );
            assert_eq!(engine.verdict("(c 1)"), Verdict::Defeasible);
            engine.retract(&[second]);
            assert_eq!(engine.verdict("(c 1)"), Verdict::Unproved);
        });
    }
}

#[test]
fn a_fact_holds_while_any_source_gives_it() {
    Scenario::in_both_modes(|mut engine| {
        engine.put("one", "(given p) (given p)");
        engine.put("two", "(given p)");
        engine.assert(&["p"]);
        assert!(engine.put("one", "").changes.is_empty());
        assert!(engine.retract(&["p"]).changes.is_empty());
        assert_eq!(engine.put("two", "").changes, ["p: Definite -> Unproved"]);
    });
}

#[test]
fn a_number_is_retracted_in_any_spelling() {
    for spelling in ["(p 1.00)", "(p 1)", "(p 1e0)"] {
        let mut engine = Scenario::new(false);
        engine.assert(&["(p 1.0)"]);
        engine.retract(&[spelling]);
        assert_eq!(engine.snapshot().conclusions, []);
        assert_eq!(engine.statistics(), Statistics::default());
    }
}

#[test]
fn a_repeated_premise_is_withdrawn_once() {
    Scenario::in_both_modes(|mut engine| {
        engine.put("t", "(normally (and (e ?x ?y) (e ?y ?x) (e ?x ?y)) (both ?x))");
        for _ in 0..2 {
            assert_eq!(engine.assert(&["(e a a)"]).changes.len(), 2);
            assert_eq!(engine.statistics().ground_rules, 1);
            assert_eq!(engine.retract(&["(e a a)"]).changes.len(), 2);
            assert_eq!(engine.statistics().ground_rules, 0);
        }
    });
}

#[test]
fn an_unchanged_theory_changes_nothing_wherever_its_lines_stand() {
    let lines = ["(given (a 1))", "(normally r (a ?x) p)", "(normally s () ~p)", "(prefer r s)"];
    Scenario::in_both_modes(|mut engine| {
        engine.put("t", &lines.join("\n"));
        let moved: String = lines.iter().rev().map(|line| format!("; note\n{line}\n")).collect();
        for text in [lines.join("\n"), moved] {
            let effect = engine.put("t", &text);
            assert_eq!((effect.work, effect.changes), (Work::default(), Vec::new()));
        }
    });
}

#[test]
fn a_priority_waits_for_its_rule() {
    Scenario::in_both_modes(|mut engine| {
        engine.put("base", "(normally general () p) (prefer special general)");
        assert_eq!(engine.verdict("p"), Verdict::Defeasible);
        engine.put("extra", "(normally special () ~p)");
        assert_eq!(engine.verdict("~p"), Verdict::Defeasible);
        engine.put("extra", "(normally renamed () ~p)");
        assert_eq!(engine.snapshot().conclusions, []);
    });
}

#[test]
fn an_undecided_body_violates_no_constraint() {
    Scenario::in_both_modes(|mut engine| {
        engine.put("t", "(normally (unless q) p) (normally (unless p) q) (never c p)");
        assert_eq!(engine.verdict("p"), Verdict::Undecided);
        let refusal = engine.apply(asserting(&["~q"]), Budget::UNLIMITED).unwrap_err();
        assert_eq!(refusal.kind, RefusalKind::Violation);
        assert_eq!(engine.verdict("p"), Verdict::Undecided);
    });
}

#[test]
fn a_rule_that_counts_for_ever_is_refused_and_undone() {
    Scenario::in_both_modes(|mut engine| {
        engine.assert(&["(n 0)"]);
        let before = engine.snapshot();
        let mut budget = Budget::UNLIMITED;
        budget.instances = 1000;
        let endless = putting("t", "(normally (n ?x) (n (+ ?x 1)))");
        assert_eq!(engine.apply(endless, budget).unwrap_err().kind, RefusalKind::Exhausted);
        assert_eq!(engine.snapshot(), before);
    });
}

#[test]
fn a_number_that_is_reached_exactly_and_as_a_float_offers_both() {
    let rules =
        "(always (a ?x) (p ?x)) (always (b ?x) (p ?x)) (always (and (p ?x) (= (+ ?x 0.2) 0.3)) ok)";
    let [exact, float] = ["(a 0.1)", "(b 1e-1)"];
    for (coming, going) in [[exact, float], [float, exact]]
        .into_iter()
        .flat_map(|it| [(it, [exact, float]), (it, [float, exact])])
    {
        Scenario::in_both_modes(|mut engine| {
            engine.put("t", rules);
            coming.iter().for_each(|fact| _ = engine.assert(&[fact]));
            for fact in going {
                assert_eq!(engine.verdict("ok"), engine.verdict(exact));
                engine.retract(&[fact]);
            }
            assert_eq!(engine.snapshot().conclusions, []);
        });
    }
}
