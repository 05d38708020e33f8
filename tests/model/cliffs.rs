//! Work grows with input and output, in any order of the premises, cold and on update.

use ceteris::{Budget, Verdict};

use crate::model::scenario::{Scenario, putting};

fn lines(count: usize, line: impl Fn(usize) -> String) -> Vec<String> {
    (0..count).map(line).collect()
}

fn orders<'a>(premises: &[&'a str]) -> Vec<Vec<&'a str>> {
    let starting_with = |first: usize| {
        let rest = [&premises[..first], &premises[first + 1..]].concat();
        orders(&rest).into_iter().map(move |order| [vec![premises[first]], order].concat())
    };
    if premises.is_empty() {
        vec![Vec::new()]
    } else {
        (0..premises.len()).flat_map(starting_with).collect()
    }
}

/// Four times the size may take six times the work, where a quadratic join takes sixteen.
#[track_caller]
fn assert_linear(what: &str, work: impl Fn(usize) -> u64) {
    let [small, large] = [100, 400].map(work);
    assert!(large <= small * 6, "{what}: {small}, then {large}");
}

/// `facts` gives a list for each predicate. The rule comes last, or any one of the lists comes and goes.
fn assert_no_cliff(
    head: &str,
    premises: &[&str],
    facts: impl Fn(usize) -> Vec<Vec<String>>,
    conclusions: impl Fn(usize) -> usize,
) {
    for order in orders(premises) {
        let rule = format!("{head} :- {}.", order.join(", "));
        assert_linear(&rule, |size| {
            let (mut engine, lists) = (Scenario::new(false), facts(size));
            engine.assert(&lists.concat());
            let cold = engine.put("t.lp", &rule);
            assert_eq!(cold.changes.len(), conclusions(size), "{rule}");
            let updates = lists.iter().flat_map(|list| [engine.retract(list), engine.assert(list)]);
            updates.chain([cold]).map(|effect| effect.work.instances_visited).sum()
        });
    }
}

#[test]
fn a_join_written_as_a_guard() {
    let facts = |size| {
        vec![lines(size, |n| format!("(p x{n} {n})")), lines(size, |n| format!("(q y{n} {n})"))]
    };
    assert_no_cliff("r(X,Y)", &["p(X,A)", "q(Y,B)", "A = B"], facts, |size| size);
    assert_no_cliff("r(X,Y)", &["p(X,A)", "q(Y,B)", "A * A = B * B"], facts, |size| size);
}

#[test]
fn an_offset() {
    let facts = |size| vec![lines(size, |n| format!("(p {n})"))];
    assert_no_cliff("r(A,B)", &["p(A)", "p(B)", "B = A + 1"], facts, |size| size - 1);
    assert_no_cliff("r(A)", &["p(A)", "not p(A + 1)"], facts, |_| 1);
    let facts = |size| vec![lines(size, |n| format!("(time {n})")), vec!["(out 0)".into()]];
    assert_no_cliff("out(T)", &["time(T)", "out(T - 1)"], facts, |size| size - 1);
}

#[test]
fn a_join_on_skewed_data() {
    let facts = |size| {
        let last = lines(size, |n| format!("(c {} z)", if n == 0 { 0 } else { size + n }));
        vec![
            lines(size, |n| format!("(a x{n} hub)")),
            lines(size, |n| format!("(b hub {n})")),
            last,
        ]
    };
    assert_no_cliff("r(X,Z)", &["a(X,K)", "b(K,L)", "c(L,Z)"], facts, |size| size);
}

#[test]
fn triangles_in_a_graph_with_a_hub() {
    let facts = |size| {
        vec![
            lines(size, |n| format!("(e {n} hub)")),
            lines(size, |n| format!("(e hub {n})")),
            vec!["(e 0 1)".into()],
        ]
    };
    assert_no_cliff("t(X,Y,Z)", &["e(X,Y)", "e(Y,Z)", "e(Z,X)"], facts, |_| 3);
}

#[test]
fn premises_that_only_test_existence() {
    let facts =
        |size| Vec::from(["p", "q", "s"].map(|name| lines(size, |n| format!("({name} x {n})"))));
    assert_no_cliff("r(X)", &["p(X,_)", "q(X,_)", "s(X,_)"], facts, |_| 1);
    assert_no_cliff("r(X)", &["p(X,A)", "q(X,B)", "s(X,B)"], facts, |_| 1);
}

#[test]
fn a_decision_table_and_a_key_with_many_rivals() {
    assert_linear("a table", |size| {
        let rows =
            lines(size, |n| format!("(normally r{n} (and (weight ?w) (< ?w {n})) (fee {n}))"));
        let table = format!(
            "(unique (fee _)) {} (prefer {})",
            rows.concat(),
            lines(size, |n| format!("r{n}")).join(" ")
        );
        let mut engine = Scenario::new(false);
        engine.assert(&["(weight 6)"]);
        let load = engine.put("t", &table);
        assert_eq!(load.changes, ["(fee 7): Unproved -> Defeasible"]);
        load.work.instances_visited
    });
}

#[test]
fn a_row_costs_the_same_in_any_group() {
    let [small, large] = [10, 2000].map(|size| {
        let mut engine = Scenario::new(false);
        engine.put(
            "t",
            "(normally (and (agg ?s sum ?x (n _ ?x)) (agg ?m min-of ?y (n _ ?y))) (summary ?s ?m))",
        );
        engine.assert(&lines(size, |n| format!("(n k{n} {n})")));
        let effects = [engine.retract(&["(n k0 0)"]), engine.assert(&["(n k0 0)"])];
        assert!(effects.iter().all(|effect| effect.changes.len() == 3));
        effects.map(|effect| effect.work)
    });
    assert_eq!(small, large);
}

#[test]
fn the_budget_counts_literals_and_its_figure_is_true() {
    let columns = lines(10, |n| format!("?x{n}")).join(" ");
    let product = format!(
        "(given (n 0)) (given (n 1)) (always (and {}) (all {columns}))",
        lines(10, |n| format!("(n ?x{n})")).concat()
    );
    let (mut engine, mut budget) = (Scenario::new(false), Budget::UNLIMITED);
    budget.instances = 1023;
    let refusal = engine.apply(putting("t", &product), budget).unwrap_err();
    assert!(refusal.to_string().contains("beyond 1023 new literals"), "{refusal}");
    budget.instances = 1024;
    engine.apply(putting("t", &product), budget).unwrap();

    // However many instances derive a literal, it is one.
    budget.instances = 1;
    engine
        .apply(
            putting("u", &format!("(always (and (all {columns}) (>= (+ {columns}) 0)) some)")),
            budget,
        )
        .unwrap();
    assert_eq!(engine.verdict("some"), Verdict::Definite);
}

#[test]
fn the_time_limit_stops_the_compilation_of_many_theories() {
    let (mut engine, mut change) = (Scenario::new(false), ceteris::Change::default());
    for at in 0..3 {
        change.put.extend(putting(&format!("t{at}"), &format!("(given p{at})")).put);
    }
    let mut budget = Budget::UNLIMITED;
    budget.time = std::time::Duration::ZERO;
    let refusal = engine.apply(change, budget).unwrap_err();
    assert!(refusal.to_string().contains("still being compiled"), "{refusal}");
    assert_eq!(engine.verdict("p0"), Verdict::Unproved);
    assert_eq!(engine.put("t0", "(given p0)").changes, ["p0: Unproved -> Definite"]);
}
