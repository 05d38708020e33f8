//! Small programs with their results, and the examples.

use crate::datalog::output;
use crate::support::runner::check_cases;

#[test]
fn both_dialects() {
    check_cases(include_str!("../cases/datalog.txt"));
}

#[test]
fn vadalog() {
    check_cases(include_str!("../cases/vadalog.txt"));
}

#[test]
fn vadalog_built_ins() {
    check_cases(include_str!("../cases/vadalog-built-ins.txt"));
}

#[test]
fn vadalog_aggregates() {
    check_cases(include_str!("../cases/vadalog-aggregates.txt"));
}

#[test]
fn gringo() {
    check_cases(include_str!("../cases/gringo.txt"));
}

#[test]
fn gringo_aggregates() {
    check_cases(include_str!("../cases/gringo-aggregates.txt"));
}

#[test]
fn the_ownership_example_links_the_companies_under_one_director() {
    let printed = output(&["reason"], &[("a.vada", include_str!("../../examples/ownership.vada"))]);
    let mut directors = std::collections::BTreeMap::<_, Vec<_>>::new();
    for line in printed.lines().filter_map(|line| line.strip_prefix("director(")) {
        let (person, company) = line.split_once(',').unwrap();
        directors.entry(person).or_default().push(company.trim_matches(['"', ')', '.']));
    }
    let mut boards: Vec<_> = directors.into_values().collect();
    boards.sort();
    assert_eq!(boards, [vec!["Alder", "Birch", "Cedar"], vec!["Damson"]]);
    assert_eq!(printed.matches("linked(").count(), 3);
}

#[test]
fn a_ground_program_has_a_rule_for_each_match_of_an_anonymous_variable() {
    let program = "d(1;2). a(X) :- d(X), not b(X). b(X) :- d(X), not a(X). c :- a(_), b(_).";
    let printed = output(&["ground"], &[("a.lp", program)]);
    for (a, b) in [(1, 1), (1, 2), (2, 1), (2, 2)] {
        assert!(printed.contains(&format!("c :- a({a}), b({b}).\n")), "{printed}");
    }
}

#[test]
fn the_hamiltonian_example_leaves_every_edge_to_the_solver() {
    let printed = output(&["ground"], &[("a.lp", include_str!("../../examples/hamiltonian.lp"))]);
    assert_eq!(printed.lines().filter(|line| line.starts_with("take(")).count(), 8);
    assert!(printed.contains("take(1,2) :- not skip(1,2).\n"), "{printed}");
    assert!(printed.contains(":- take(1,2), take(1,3).\n"), "{printed}");
}
