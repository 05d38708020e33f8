//! `ceteris suggest`, and the search behind it against brute force.

use std::collections::BTreeSet;

use ceteris::{Budget, Change, Engine, Literal};

use crate::operations::terminal::{run, save};
use crate::support::Daemon;

const POLICY: &str = "
(given (grant staff handbook)) (given (part-of finance staff)) (given (in bob finance))
(always (in ?u ?g) (member ?u ?g))
(always (and (member ?u ?s) (part-of ?s ?g)) (member ?u ?g))
(normally granted (and (member ?u ?g) (grant ?g ?d)) (reads ?u ?d))
(normally barred (and (suspended ?u) (grant _ ?d)) (not (reads ?u ?d)))
(prefer barred granted)";

#[test]
fn suggestions_go_through_variables_recursion_and_priorities() {
    let daemon = Daemon::start(&[]);
    let file = save(&daemon, "p.spl", POLICY);
    run(&daemon, &["put", &file]).text();
    for source in [&[][..], &[file.as_str()]] {
        let suggest = |literal, flags: &[&str]| {
            run(&daemon, &[&["suggest", literal], source, flags].concat())
        };
        assert_eq!(
            suggest("(reads gus handbook)", &["--change", "in"]).text(),
            "add (in gus finance)\nadd (in gus staff)\n"
        );
        assert_eq!(
            suggest("(reads bob handbook)", &["--change", "in", "--change", "suspended"]).text(),
            "add (suspended bob)\nremove (in bob finance)\n"
        );
        let view = ["--given", "(suspended bob)", "--without", "(part-of _ _)"];
        let flags = [&view[..], &["--change", "in", "--change", "suspended"]].concat();
        assert_eq!(
            suggest("(reads bob handbook)", &flags).text(),
            "add (in bob staff), remove (suspended bob)\n"
        );
        suggest("(reads bob handbook)", &["--change", "inn"]).fails(1, "no theory mentions `inn`");
        suggest("(reads bob handbook)", &["--max-changes", "9"]).fails(1, "at most 8 changes");
    }
}

#[test]
fn a_search_that_exceeds_the_budget_says_so() {
    let daemon = Daemon::start(&["--max-read-steps", "300"]);
    let groups = String::from_iter((0..150).map(|it| format!("(given (in u{it} g{it}))")));
    run(&daemon, &["put", &save(&daemon, "p.spl", &format!("{POLICY} {groups}"))]).text();
    let reply = run(&daemon, &["suggest", "(reads gus handbook)", "--format", "json"]).json();
    assert_eq!(reply["complete"], false);
}

fn suggestions_for(literal: &str, theory: &str, flags: &[&str]) -> String {
    let daemon = Daemon::start(&[]);
    let file = save(&daemon, "p.spl", theory);
    run(&daemon, &["put", &file]).text();
    let [served, offline] = [&[][..], &[file.as_str()]]
        .map(|source| run(&daemon, &[&["suggest", literal], source, flags].concat()).text());
    assert_eq!(served, offline);
    served
}

#[test]
fn a_suggestion_that_works_through_a_doubt_is_marked_and_comes_later() {
    let tie = "(given (user a)) (given (late a))
        (normally r (and (user ?u) (unless (blocked ?u))) (ok ?u))
        (normally s (late ?u) (blocked ?u)) (normally w (friend ?u) (not (blocked ?u)))";
    assert_eq!(
        suggestions_for("(ok a)", tie, &[]),
        "remove (late a)\nadd (friend a) [inconclusive]\n"
    );
    let no_value = "(given (user a)) (given (risk a 900)) (given (risk b high))
        (normally r (and (user ?u) (unless (risky ?u))) (ok ?u))
        (normally s (and (user ?u) (agg ?t sum ?x (risk ?u ?x)) (> ?t 500)) (risky ?u))";
    assert_eq!(
        suggestions_for("(ok a)", no_value, &["--change", "risk", "--max-changes", "1"]),
        "remove (risk a 900)\nadd (risk a high) [inconclusive]\n"
    );
}

#[test]
fn a_new_fact_replaces_the_facts_that_it_would_contradict() {
    let theory = "(unique (age ?p _)) (given (age bob 15)) (given (not (insured bob)))
        (normally (and (age ?p ?a) (>= ?a 18)) (adult ?p)) (normally (insured ?p) (covered ?p))";
    assert_eq!(
        suggestions_for("(adult bob)", theory, &[]),
        "add (age bob 18), remove (age bob 15)\n"
    );
    assert_eq!(
        suggestions_for("(covered bob)", theory, &[]),
        "add (insured bob), remove (not (insured bob))\n"
    );
}

#[test]
fn a_value_that_another_premise_matches_is_found_among_many() {
    let others = String::from_iter((0..300).map(|it| format!("(given (shared old{it} g{it}))")));
    let rules = "(given (member ann team)) (given (part-of team unit))
        (normally (member ?u ?g) (in ?u ?g)) (normally (and (in ?u ?g) (part-of ?g ?h)) (in ?u ?h))
        (normally (and (shared ?d ?g) (in ?u ?g)) (reads ?u ?d))";
    for declaration in ["", "(on-demand in)"] {
        let theory = format!("{declaration} {rules} {others}");
        let found = suggestions_for(
            "(reads ann plan)",
            &theory,
            &["--change", "shared", "--max-changes", "1"],
        );
        assert_eq!(found, "add (shared plan team)\nadd (shared plan unit)\n");
    }
}

#[test]
fn a_predicate_with_facts_and_rules_is_named_if_it_is_left_alone() {
    let daemon = Daemon::start(&[]);
    let file = save(&daemon, "p.spl", &format!("{POLICY} (given (member cy staff))"));
    run(&daemon, &["put", &file]).text();
    for source in [&[][..], &[file.as_str()]] {
        let warnings = |flags: &[&str]| {
            run(&daemon, &[&["suggest", "(reads gus handbook)"], source, flags].concat()).err
        };
        assert!(warnings(&[]).contains("give --change member"));
        assert!(!warnings(&["--change", "in"]).contains("--change member"));
    }
}

#[test]
fn declarations_supply_values_and_names() {
    let theory = "(predicate tier ((who symbol) (level (one-of gold silver)))) (predicate spare)
        (given (tier a silver)) (normally (and (tier ?u ?t) (!= ?t silver)) (ok ?u))";
    let flags = ["--change", "tier", "--change", "spare"];
    assert_eq!(suggestions_for("(ok a)", theory, &flags), "add (tier a gold)\n");
}

#[test]
fn questions_about_files_report_a_time_in_seconds_and_a_mistyped_context() {
    let daemon = Daemon::start(&[]);
    let theory = "(predicate banned ((user symbol))) (normally (unless (banned _)) open)";
    let file = save(&daemon, "p.spl", theory);
    for verb in ["suggest", "explain"] {
        let ask = |flags: &[&str]| run(&daemon, &[&[verb, "open", &file], flags].concat());
        ask(&["--at", "1798761600"]).fails(1, "write 1798761600000");
        assert!(ask(&["--given", "(banned 42)"]).err.contains("does not fit"), "{verb}");
    }
}

const FACTS: [&str; 8] =
    ["(e a)", "(e b)", "(f a)", "(f b)", "(g a a)", "(g a b)", "(g b a)", "(g b b)"];

/// Rules over the predicates of [`FACTS`], with absence, conflicts, loops and a constraint.
fn random_rules(next: &mut impl FnMut(usize) -> usize) -> String {
    let premises = [
        "(e ?x)",
        "(f ?x)",
        "(f ?y)",
        "(g ?x ?y)",
        "(g ?y ?x)",
        "(p ?y)",
        "(q ?x)",
        "(q ?y)",
        "(unless (e ?y))",
        "(unless (f ?x))",
        "(unless (q ?y))",
        "(unless (p ?y))",
        "(or (e ?y) (g ?x ?x))",
        "(unless (and (g ?x ?z) (e ?z)))",
    ];
    let heads = ["(p ?x)", "(not (p ?x))", "(p ?x)", "(q ?x)", "(not (q ?x))"];
    let mut text =
        "(given (d a)) (given (d b)) (normally (and (d ?x) (e ?x) (f ?x) (g ?x ?x)) (q ?x))"
            .to_owned();
    for (at, head) in heads.iter().enumerate() {
        let [one, other] = [(); 2].map(|()| premises[next(premises.len())]);
        text += &format!("(normally r{at} (and (d ?x) (d ?y) {one} {other}) {head})\n");
    }
    text += ["", "(prefer r0 r1)", "(prefer r1 r0) (prefer r3 r4)"][next(3)];
    text + ["", "(never (and (e ?x) (f ?x)))", "(never (and (g ?x ?x) (unless (e ?x))))"][next(3)]
}

#[test]
fn suggestions_are_exactly_the_minimal_changes_that_brute_force_finds() {
    let facts = FACTS.map(|it| it.parse::<Literal>().unwrap());
    let chosen =
        |set: usize| (0..8).filter(move |it| (set >> it) & 1 == 1).map(|it| facts[it].clone());
    let (literal, mut compared) = ("(p a)".parse::<Literal>().unwrap(), 0);
    for seed in 0..16_u64 {
        let mut state = seed;
        let mut next = |count: usize| {
            state = state
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1_442_695_040_888_963_407);
            (state >> 33) as usize % count
        };
        let (text, start) = (random_rules(&mut next), next(256));
        let (mut engine, mut change) = (Engine::new(Default::default()), Change::default());
        change.put.push(ceteris::parse("t", &text, Default::default()).unwrap());
        engine.apply(change, Budget::default()).unwrap().commit();
        let asserting = |set| {
            let mut change = Change::default();
            change.assert.extend(chosen(set));
            change
        };
        let mut is_proved = |set| {
            let tried = engine.apply(asserting(set), Budget::default()).ok()?;
            Some(tried.engine().verdict(&literal).is_proved())
        };
        let Some(was_proved) = is_proved(start) else { continue };
        let small = (1..256_usize).filter(|it| it.count_ones() <= 3);
        let flips = Vec::from_iter(small.filter(|it| is_proved(start ^ it) == Some(!was_proved)));
        let minimal =
            flips.iter().filter(|&&set| flips.iter().all(|&it| it == set || it & set != it));
        let split =
            |set: &usize| [set & !start, set & start].map(|it| BTreeSet::from_iter(chosen(it)));
        let expected = BTreeSet::from_iter(minimal.map(split));

        engine.apply(asserting(start), Budget::default()).unwrap().commit();
        let reader = engine.reader(Budget::default());
        let found = reader.suggest(&literal, &["e", "f", "g"], 3, &[]).unwrap();
        assert!(found.complete, "seed {seed}");
        assert!(found.suggestions.is_sorted_by_key(|it| it.add.len() + it.remove.len()));
        let found =
            BTreeSet::from_iter(found.suggestions.into_iter().map(|it| [it.add, it.remove]));
        assert_eq!(found, expected, "seed {seed}, facts {start:08b}\n{text}");
        compared += expected.len();
    }
    assert!(compared > 12, "only {compared} suggestions were compared");
}
