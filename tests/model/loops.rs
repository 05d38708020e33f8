//! Recursion through aggregates: what an update costs, and how a recursion without an end is refused.

use ceteris::{Budget, RefusalKind, Verdict};

use crate::model::scenario::{Effect, Scenario, asserting};

const SHORTEST_PATHS: &str = "
    (normally best (agg ?d min-of ?o (offer ?town ?o)) (distance ?town ?d))
    (normally (and (distance ?from ?d) (road ?from ?to ?w)) (offer ?to (+ ?d ?w)))";

const VADALOG_PATHS: &str = "
    distance(Town, D) :- offer(Town, O), D = mmin(O).
    offer(To, O) :- distance(From, D), road(From, To, W), O = D + W.";

const COMPANY_CONTROL: &str = "
    (always (owns ?x ?y ?s) (stake ?x ?x ?y ?s))
    (normally (and (controls ?x ?via) (owns ?via ?y ?s) (!= ?x ?via)) (stake ?x ?via ?y ?s))
    (normally (and (agg ?t sum ?s (stake ?x _ ?y ?s)) (> ?t 0.5)) (controls ?x ?y))";

const VADALOG_CONTROL: &str = "
    controls(X, X) :- owns(X, Y, W).
    controls(X, Z) :- controls(X, Y), owns(Y, Z, W), J = msum(W, <Y>), J > 0.5.";

const BILL_OF_MATERIALS: &str = "
    (normally total (agg ?t sum (* ?n ?c) (and (uses ?whole ?part ?n) (cost ?part ?c))) (cost ?whole ?t))";

const YEARLY_CAP: &str = "
    (normally
      (and (claim ?who ?month ?asked) (agg ?before sum ?p (and (paid ?who ?m ?p) (< ?m ?month))))
      (paid ?who ?month (max 0 (min ?asked (- 1000 ?before)))))";

/// Retracts and asserts each of the `edits`, in data of two sizes, and returns the number of
/// verdicts that each step changed. The work must not depend on the size.
fn changes_at_any_size(
    (name, rules): (&str, &str),
    facts: impl Fn(usize, usize) -> Vec<String>,
    edits: &[&str],
) -> Vec<usize> {
    let [small, large] = [40, 400].map(|size| -> Vec<Effect> {
        let mut engine = Scenario::new(false);
        engine.put(name, rules);
        engine.assert(&Vec::from_iter((0..size).flat_map(|index| facts(index, size))));
        edits.iter().flat_map(|fact| [engine.retract(&[fact]), engine.assert(&[fact])]).collect()
    });
    assert_eq!(small, large, "{name}");
    small.iter().map(|effect| effect.changes.len()).collect()
}

#[test]
fn a_road_costs_the_distances_that_it_changes() {
    // Every town lies on one ring of long roads, so the whole graph is strongly connected.
    let ring = |n: usize, size: usize| {
        let next = (n + 1) % size;
        let roads = [
            format!("(road hub t{n} 10)"),
            format!("(road t{n} t{next} 7)"),
            format!("(road t{n} hub 1)"),
        ];
        [&roads[..], &["(offer hub 0)".to_owned()]].concat()
    };
    for rules in [("paths.spl", SHORTEST_PATHS), ("paths.vada", VADALOG_PATHS)] {
        let changes = changes_at_any_size(rules, ring, &["(road t5 t6 7)", "(road hub t9 10)"]);
        assert_eq!(changes, [2, 2, 7, 7], "{}", rules.0);
    }
}

#[test]
fn a_share_costs_the_control_that_it_changes() {
    // Each group has cross-holdings, and a minority stake links it to the next group.
    let group = |n: usize, size: usize| {
        let next = (n + 1) % size;
        let stakes = [("a", "b", 0.6), ("a", "c", 0.3), ("b", "c", 0.3), ("c", "b", 0.4)];
        let own = stakes.map(|(x, y, share)| format!("(owns {x}{n} {y}{n} {share})"));
        [&own[..], &[format!("(owns c{n} a{next} 0.1)")]].concat()
    };
    for rules in [("control.spl", COMPANY_CONTROL), ("control.vada", VADALOG_CONTROL)] {
        let changes = changes_at_any_size(rules, group, &["(owns a5 b5 0.6)", "(owns b7 c7 0.3)"]);
        assert!(changes.iter().all(|&count| count > 1), "{}: {changes:?}", rules.0);
    }
}

#[test]
fn a_part_costs_the_assemblies_that_contain_it() {
    let bike = |n: usize, _| {
        let parts = [("bike", "wheel", 2), ("wheel", "spoke", 32), ("bike", "spoke", 1)];
        let uses = parts.map(|(whole, part, count)| format!("(uses {whole}{n} {part}{n} {count})"));
        [
            &uses[..],
            &[
                format!("(cost spoke{n} 0.25)"),
                format!("(uses wheel{n} nut 2)"),
                "(cost nut 1)".into(),
            ],
        ]
        .concat()
    };
    let edits = ["(cost spoke5 0.25)", "(uses bike7 wheel7 2)"];
    assert_eq!(changes_at_any_size(("parts.spl", BILL_OF_MATERIALS), bike, &edits), [5, 5, 3, 3]);
}

#[test]
fn a_claim_costs_the_later_claims_of_its_person() {
    let claims =
        |n: usize, _| Vec::from_iter((1..=4).map(|month| format!("(claim p{n} {month} 400)")));
    assert_eq!(changes_at_any_size(("cap.spl", YEARLY_CAP), claims, &["(claim p5 2 400)"]), [6, 6]);
}

#[test]
fn a_recursion_without_an_end_is_refused_and_changes_nothing() {
    let stories = [
        (
            SHORTEST_PATHS,
            ["(offer a 0)", "(road a b 1)"],
            "(road b a -2)",
            "best",
            "(distance b 1)",
        ),
        (
            BILL_OF_MATERIALS,
            ["(cost nut 1)", "(uses a nut 1)"],
            "(uses a a 1)",
            "total",
            "(cost a 1)",
        ),
    ];
    for (rules, facts, closing, rule, conclusion) in stories {
        let mut engine = Scenario::new(false);
        engine.put("rules", rules);
        engine.assert(&facts);
        let before = engine.snapshot();
        let refusal = engine.apply(asserting(&[closing]), Budget::default()).unwrap_err();
        let error = &refusal.diagnostics[0];
        assert_eq!((refusal.kind, &*error.code), (RefusalKind::Exhausted, "never-settles"));
        assert!(error.message.contains(rule) && error.message.contains("last gave ?"), "{error}");
        assert_eq!(engine.snapshot(), before);
        assert_eq!(engine.verdict(conclusion), Verdict::Defeasible);
        engine.retract(&facts[..1]);
        assert_eq!(engine.verdict(conclusion), Verdict::Unproved);
    }
}

#[test]
fn a_negative_share_is_counted_as_a_new_load_would_count_it() {
    let facts =
        ["(owns a b 0.6)", "(owns b c 0.6)", "(owns c b 0.5)", "(owns a d 0.6)", "(owns d e 0.6)"];
    let (mut updated, mut loaded) = (Scenario::new(false), Scenario::new(false));
    updated.put("rules", COMPANY_CONTROL);
    updated.assert(&facts);
    updated.assert(&["(owns a b -0.2)"]);
    loaded.assert(&[&facts[..], &["(owns a b -0.2)"]].concat());
    loaded.put("rules", COMPANY_CONTROL);
    assert_eq!(updated.verdict("(controls a b)"), Verdict::Unproved);
    assert_eq!(updated.snapshot(), loaded.snapshot());
}
