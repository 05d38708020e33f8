//! Theories large enough to reach the engine's batching, ranking and splitting.

use std::collections::BTreeSet;

use ceteris::{Budget, Engine, Literal, Number, Options, RefusalKind, Term, Verdict};

use crate::model::scenario::{Scenario, asserting, putting};

#[test]
fn many_conclusions_come_in_the_order_of_literals() {
    let mut random = fastrand::Rng::with_seed(3);
    let mut term = move || match random.u8(..8) {
        0 => random.i64(-50..50).to_string(),
        1 => random.i64(..).to_string(),
        2 => format!("{}.{:05}", random.i32(-3..3), random.u32(..200)),
        3 => format!("{}e{}", random.i32(-9..9), random.i32(-40..40)),
        4 => format!("a-long-common-start-{}", random.u32(..300)),
        5 => format!("_:{:032x}", random.u128(..)),
        _ => ["a", "b", "é", "\"\"", "\"1\""][random.usize(..5)].to_owned(),
    };
    let mut facts = Vec::new();
    for index in 0..1500 {
        let wide: Vec<_> = (0..8).map(|at| if at < 6 { "a".into() } else { term() }).collect();
        facts.push(format!("(p {} {})", term(), term()));
        facts.push(format!("(not (p {}))", term()));
        facts.push(format!("(wide {})", wide.join(" ")));
        facts.push(format!("proposition-{index}"));
        facts.push(format!("(held {})", term()));
        facts.push(format!("(during (held {}) -inf {})", term(), index % 7));
    }
    let mut engine = Engine::new(Options::default());
    engine.apply(asserting(&facts), Budget::UNLIMITED).unwrap().commit();
    let mut found = Vec::new();
    engine.for_each_conclusion(|literal, _| found.push(literal.to_string()));
    // Of two spellings the engine keeps the one with the more exact types, and inserting the first.
    let inexactness = |term: &Term| match term {
        Term::Number(Number::Decimal(_)) => 0,
        Term::Number(Number::Float(_)) => 2,
        _ => 1,
    };
    let mut literals: Vec<Literal> = facts.iter().map(|fact| fact.parse().unwrap()).collect();
    literals.sort_by_cached_key(|it| Vec::from_iter(it.arguments.iter().map(inexactness)));
    let mut expected = BTreeSet::new();
    literals.into_iter().for_each(|literal| _ = expected.insert(literal));
    assert_eq!(found, expected.iter().map(ToString::to_string).collect::<Vec<_>>());
}

#[test]
fn a_body_of_seventy_thousand_premises() {
    let facts: Vec<_> = (0..70_000).map(|index| format!("p{index}")).collect();
    let mut engine = Scenario::new(false);
    engine.put("t", &format!("(always r (and {} (unless stop)) done)", facts.join(" ")));
    engine.assert(&facts);
    assert_eq!(engine.verdict("done"), Verdict::Defeasible);
    let effect = engine.retract(&["p40000"]);
    assert_eq!(effect.changes, ["done: Defeasible -> Unproved", "p40000: Definite -> Unproved"]);
    assert!(effect.work.instances_visited < 20, "{effect:?}");
}

#[test]
fn every_one_of_many_attackers_must_be_beaten() {
    Scenario::in_both_modes(|mut engine| {
        let rules = (0..40).map(|it| {
            format!("(normally for{it} yes{it} q) (normally against{it} no{it} ~q) (prefer for{it} against{it})")
        });
        engine.put("t", &rules.collect::<String>());
        let sides = (0..40).flat_map(|it| [format!("yes{it}"), format!("no{it}")]);
        engine.assert(&sides.collect::<Vec<_>>());
        assert_eq!(engine.verdict("q"), Verdict::Defeasible);
        engine.retract(&["yes17"]);
        assert_eq!([engine.verdict("q"), engine.verdict("~q")], [Verdict::Unproved; 2]);
        engine.retract(&["no17"]);
        assert_eq!(engine.verdict("q"), Verdict::Defeasible);
    });
}

#[test]
fn a_new_spelling_reaches_what_is_computed_from_it() {
    let total = |price: &str| {
        putting("t", &format!("(given (price {price})) (always (price ?p) (total (* 2 ?p)))"))
    };
    let mut engine = Engine::new(Options::default());
    for (price, expected) in
        [("8.5", "17.0"), ("8.50", "17.00"), ("85e-1", "17.0"), ("8.500", "17.000")]
    {
        engine.apply(total(price), Budget::UNLIMITED).unwrap().commit();
        drop(engine.apply(total("8.50000"), Budget::UNLIMITED).unwrap());
        let mut found = Vec::new();
        engine.for_each_conclusion(|literal, _| found.push(literal.to_string()));
        assert_eq!(found[1], format!("(total {expected})"));
    }
}

/// Conflict inside recursion, where a denial can itself hang on what is reached.
const NETWORK: &str = "
    (normally start (source ?s) (reach ?s ?s))
    (normally step (and (reach ?s ?x) (edge ?x ?y)) (reach ?s ?y))
    (normally jam (and (reach ?s ?x) (jams ?x ?y)) (not (reach ?s ?y)))
    (normally wall (and (source ?s) (wall ?y)) (not (reach ?s ?y)))
    (prefer wall step)
    (normally lost (and (source ?s) (edge ?x _) (unless (reach ?s ?x))) (lost ?s ?x))";

#[test]
fn large_changes_give_what_a_fresh_engine_does() {
    for (seed, scalable) in [(1, false), (2, true)] {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut fact = move || {
            let [from, to] = [(); 2].map(|()| random.u32(..500));
            match random.u8(..100) {
                0 => format!("(source n{from})"),
                1 => format!("(jams n{from} n{to})"),
                2 | 3 => format!("(wall n{from})"),
                _ => format!("(edge n{from} n{to})"),
            }
        };
        let (mut engine, mut facts) = (Scenario::new(scalable), Vec::<String>::new());
        engine.put("network", NETWORK);
        for (gone, new) in [(0, 1000), (3, 3), (400, 400), (900, 0), (0, 1100)] {
            let mut change = asserting(&(0..new).map(|_| fact()).collect::<Vec<_>>());
            let retracted: Vec<_> = facts.drain(..gone.min(facts.len())).collect();
            facts.retain(|fact| !retracted.contains(fact));
            facts.extend(change.assert.iter().map(ToString::to_string));
            change.retract = asserting(&retracted).assert;

            let (before, mut starved) = (engine.snapshot(), Budget::UNLIMITED);
            starved.instances = 5000;
            let mut doomed = change.clone();
            doomed.put =
                putting("all", "(always (and (edge ?a _) (edge ?b _) (edge ?c _)) (all ?a ?b ?c))")
                    .put;
            assert_eq!(engine.apply(doomed, starved).unwrap_err().kind, RefusalKind::Exhausted);
            engine.snapshot().must_equal(&before, "after the refusal").unwrap();

            engine.apply(change, Budget::UNLIMITED).unwrap();
            let mut fresh = Scenario::new(scalable);
            fresh.assert(&facts);
            fresh.put("network", NETWORK);
            engine.snapshot().must_equal(&fresh.snapshot(), "against a fresh engine").unwrap();
        }
        assert!(engine.statistics().conclusions > 3000, "{:?}", engine.statistics());
    }
}

#[test]
fn only_rounds_that_compute_a_value_are_limited() {
    let mut budget = Budget::UNLIMITED;
    budget.rounds = 100;
    let count_to = |end: u32| {
        putting("t", &format!("(given (n 0)) (always up (and (n ?x) (< ?x {end})) (n (+ ?x 1)))"))
    };
    let mut engine = Scenario::new(false);
    let refusal = engine.apply(count_to(102), budget).unwrap_err();
    assert!(refusal.to_string().contains("rule up still computes new values after 100 rounds"));
    assert_eq!(engine.statistics().conclusions, 0);
    engine.apply(count_to(100), budget).unwrap();
    assert_eq!(engine.verdict("(n 100)"), Verdict::Definite);

    let path: String = (0..500).map(|at| format!("(given (edge {at} {}))", at + 1)).collect();
    let rules = "(given (at 0)) (always (and (at ?x) (edge ?x ?y)) (at ?y))
                 (always (edge ?x ?y) (total (+ ?x ?y)))";
    engine.apply(putting("path", &(path + rules)), budget).unwrap();
    assert_eq!(["(at 500)", "(total 999)"].map(|it| engine.verdict(it)), [Verdict::Definite; 2]);
}

/// Literals that come together meet each other in these joins, some in a second spelling.
const CLOSURE: &str = "
    (normally (edge ?x ?y) (path ?x ?y))
    (always (road ?x ?y) (path ?x ?y))
    (always (and (path ?x ?y) (path ?y ?z)) (path ?x ?z))
    (normally (and (path ?x ?y) (path ?y ?x) (unless (road ?x ?y))) (lap (+ ?x ?y)))";

#[test]
fn facts_that_come_together_give_what_they_do_one_by_one() {
    for seed in 0..6 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut fact = |_| {
            let [from, to] = [(); 2].map(|()| random.u32(..14));
            let fraction = if random.u8(..6) == 0 { ".0" } else { "" };
            format!("({} {from} {to}{fraction})", ["edge", "road"][random.usize(..2)])
        };
        let facts: Vec<_> = (0..30).map(&mut fact).collect();
        let [mut together, mut singly, empty] = [(); 3].map(|()| {
            let mut engine = Scenario::new(seed % 2 == 1);
            engine.put("closure", CLOSURE);
            engine
        });
        for half in facts.chunks(15) {
            together.assert(half);
            half.iter().for_each(|fact| _ = singly.assert(&[fact]));
        }
        for fact in &facts {
            together.snapshot().must_equal(&singly.snapshot(), fact).unwrap();
            together.retract(&[fact]);
            singly.retract(&[fact]);
        }
        assert_eq!(together.statistics(), empty.statistics());
    }
}

/// Each is large enough for a thread of its own: a scan that makes text and drops instances, a linear
/// recursion with denials, and a test for absence.
const TREE: &str = "
    (normally granted (grant ?g ?f) (reads ?g ?f))
    (normally inherited (and (reads ?g ?p) (inside ?f ?p)) (reads ?g ?f))
    (normally denied (deny ?g ?f) (not (reads ?g ?f)))
    (prefer granted denied inherited)
    (normally (and (inside ?f ?p) (unless (reads 0 ?f))) (hidden (concat f- ?f) (div ?f (rem ?p 7))))";

#[test]
fn a_join_on_another_thread_gives_what_small_ones_do() {
    let inside = (1..6000).map(|it| format!("(inside {it} {})", it / 80));
    let rights =
        (0..3).flat_map(|it| [format!("(grant {it} 0)"), format!("(deny {it} {})", it + 9)]);
    let facts: Vec<_> = rights.chain(inside).collect();
    let [mut together, mut in_parts] = [(); 2].map(|()| Scenario::new(false));
    in_parts.put("tree", TREE);
    facts.chunks(500).for_each(|part| _ = in_parts.assert(part));

    together.assert(&facts);
    let (before, mut starved) = (together.snapshot(), Budget::UNLIMITED);
    starved.instances = 5000;
    assert_eq!(
        together.apply(putting("tree", TREE), starved).unwrap_err().kind,
        RefusalKind::Exhausted
    );
    together.snapshot().must_equal(&before, "after the refusal").unwrap();
    together.put("tree", TREE);
    assert!(together.statistics().conclusions > 23_000, "{:?}", together.statistics());
    for gone in [&facts[..0], &facts[1..3], &facts[10..20]] {
        together.retract(gone);
        in_parts.retract(gone);
        together.snapshot().must_equal(&in_parts.snapshot(), "against small changes").unwrap();
    }
    together.put("tree", "");
    assert_eq!(together.statistics().ground_rules, 0);
}

/// The last premise has more rows than one batch holds, and their levels, spellings and absences vary.
#[test]
fn instances_counted_in_bulk_give_what_single_facts_do() {
    let rules = "(always (sure ?k ?v) (has ?k ?v)) (normally (likely ?k ?v) (has ?k ?v))
        (always (and (has ?k ?v) (key ?g ?k)) (has ?g ?v))
        (normally (and (key ?g ?k) (has ?k ?v) (unless (barred ?v))) (open ?g ?v))
        (always (and (key ?g ?k) (key ?k ?h)) (key ?g ?h))
        (always (and (has a ?v) (has b ?v)) (has both ?v))
        (always (and (has ?k ?v) (has both ?v) (key ?k a)) (has ring ?v))
        (normally (and (has c ?v) (unless (open d ?v))) (closed ?v))";
    let mut random = fastrand::Rng::with_seed(5);
    let mut facts = Vec::from_iter(["a b", "b c", "c a", "d a"].map(|it| format!("(key {it})")));
    for value in 0..1200 {
        let (kind, key) = (["sure", "likely"][random.usize(..2)], ["a", "b"][random.usize(..2)]);
        facts.push(format!("({kind} {key} {value})"));
        facts.extend((value % 37 == 0).then(|| format!("(likely {key} {value}.0)")));
        facts.extend((value % 11 == 0).then(|| format!("(barred {value})")));
    }
    let (mut together, mut singly) = (Scenario::new(false), Scenario::new(false));
    together.assert(&facts);
    together.put("t", rules);
    singly.put("t", rules);
    facts.iter().for_each(|fact| drop(singly.assert(&[fact])));
    random.shuffle(&mut facts);
    for gone in facts.chunks(500) {
        together.snapshot().must_equal(&singly.snapshot(), "in bulk").unwrap();
        assert_eq!(together.retract(gone).changes, singly.retract(gone).changes);
    }
    assert_eq!(together.statistics().conclusions, 0);
}
