//! Checks that the engine releases memory, which only its internal sizes can show.

use super::{Budget, Change, Engine, Options};
use crate::syntax::{ParseOptions, parse};

fn put(text: &str) -> Change {
    Change { put: vec![parse("t", text, ParseOptions::default()).unwrap()], ..Change::default() }
}

fn commit(engine: &mut Engine, change: Change) {
    engine.apply(change, Budget::UNLIMITED).unwrap().commit();
}

#[test]
fn ever_new_symbols_predicates_and_rules_leave_the_arrays_flat() {
    let rules = "(given (kept old)) (normally a (p ?x) (q ?x constant)) (normally b (p ?x) (~q ?x constant))";
    let mut engine = Engine::new(Options::default());
    let mut sizes_by_round = Vec::new();
    for round in 0..3 {
        for index in round * 6000..(round + 1) * 6000 {
            let facts = [format!("(p s{index})"), format!("(during (new{index} 1) 1 2)")];
            let facts: Vec<_> = facts.iter().map(|fact| fact.parse().unwrap()).collect();
            let theory = format!("{rules} (always (and (p ?x) (unless (r{index} ?x _))) t{index})");
            let change = if index % 10 == 0 { put(&theory) } else { Change::default() };
            commit(&mut engine, Change { assert: facts.clone(), ..change });
            commit(&mut engine, Change { retract: facts, ..Change::default() });
        }
        sizes_by_round.push(engine.sizes());
    }
    let [atoms, clauses, terms, predicates, rules] = sizes_by_round[2];
    assert!(
        atoms.max(clauses).max(predicates).max(rules) < 30 && terms < 5000,
        "{sizes_by_round:?}"
    );

    // The terms that rows and rules still use have survived garbage collection.
    let theory = "(given (kept old)) (normally a (p ?x) (q ?x constant)) (given (p last))";
    commit(&mut engine, put(theory));
    let mut conclusions = Vec::new();
    engine.for_each_conclusion(|literal, _| conclusions.push(literal.to_string()));
    assert_eq!(conclusions, ["(kept old)", "(p last)", "(q last constant)"]);
}

#[test]
fn a_refused_change_gives_its_memory_back() {
    let mut engine = Engine::new(Options::default());
    let endless = put("(given (n 0)) (normally up (n ?x) (n (+ ?x 1)))");
    assert!(engine.apply(endless, Budget { instances: 100_000, ..Budget::UNLIMITED }).is_err());
    assert!(engine.sizes().iter().all(|&size| size < 10), "{:?}", engine.sizes());
}
