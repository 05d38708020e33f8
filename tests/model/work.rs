//! A change costs what it touches: the same local change does the same work at ten times the size.

use crate::model::scenario::{Effect, Scenario};

fn lines(count: usize, line: impl Fn(usize) -> String) -> Vec<String> {
    (0..count).map(line).collect()
}

/// `story` builds a theory of the given size, and returns the effects of local changes to it.
fn assert_independent_of_size(story: impl Fn(&mut Scenario, usize) -> Vec<Effect>) {
    for scalable in [false, true] {
        let [small, large] = [100, 1000].map(|size| story(&mut Scenario::new(scalable), size));
        assert_eq!(small, large, "scalable: {scalable}");
        assert!(small.iter().all(|effect| effect.work.statements_changed > 0), "{small:?}");
        assert!(small.iter().any(|effect| effect.work.instances_visited > 0), "{small:?}");
    }
}

const PRICING: &str = "
    (normally list (and (order ?o ?i) (price ?i ?p)) (charge ?o ?p))
    (normally waive (and (order ?o ?i) (price ?i ?p) (gift ?o)) (not (charge ?o ?p)))
    (normally open (and (order ?o _) (unless (charge ?o _))) (free ?o))";

fn shop(engine: &mut Scenario, size: usize) {
    engine.put("rules", &format!("{PRICING} (prefer waive list)"));
    engine.assert(&lines(size, |n| format!("(price i{n} {n})")));
    engine.assert(&lines(size, |n| format!("(order o{n} i{n})")));
}

#[test]
fn a_fact_in_a_join() {
    assert_independent_of_size(|engine, size| {
        shop(engine, size);
        let mut effects = Vec::new();
        for fact in ["(gift o7)", "(order new i7)", "(price i7 1)"] {
            effects.extend([engine.assert(&[fact]), engine.retract(&[fact])]);
        }
        assert_eq!(effects[0].changes.len(), 4);
        effects
    });
}

#[test]
fn a_rule_with_few_instances() {
    assert_independent_of_size(|engine, size| {
        shop(engine, size);
        engine.assert(&["(audited o7)"]);
        let rule = "(normally (and (charge ?o ?p) (audited ?o)) (report ?o ?p))";
        // The first use of a rule may build an index.
        engine.put("audit", rule);
        vec![engine.put("audit", ""), engine.put("audit", rule)]
    });
}

#[test]
fn a_priority_between_rules_that_seldom_meet() {
    assert_independent_of_size(|engine, size| {
        shop(engine, size);
        engine.assert(&["(gift o7)"]);
        let without = engine.put("rules", PRICING);
        assert_eq!(without.changes, ["(not (charge o7 7)): Defeasible -> Unproved"]);
        vec![without, engine.put("rules", &format!("{PRICING} (prefer waive list)"))]
    });
}

#[test]
fn an_edge_inside_a_large_cycle_that_changes_no_conclusion() {
    for kind in ["always", "normally"] {
        // Whichever of the two ways from n10 to n11 carried the proof, the other takes over.
        for edge in ["(edge n10 n11)", "(edge n10 detour)", "(edge detour n11)"] {
            assert_independent_of_size(|engine, size| {
                engine.put("rules", &format!("({kind} (and (at ?x) (edge ?x ?y)) (at ?y))"));
                let mut facts = lines(size, |n| format!("(edge n{n} n{})", (n + 1) % size));
                facts.extend(["(at n0)", "(edge n9 detour)"].map(String::from));
                facts.extend(["(edge n10 detour)", "(edge detour n11)"].map(String::from));
                engine.assert(&facts);
                let deletion = engine.retract(&[edge]);
                assert_eq!(deletion.changes, [format!("{edge}: Definite -> Unproved")]);
                vec![deletion, engine.assert(&[edge])]
            });
        }
    }
}

#[test]
fn an_edge_whose_only_detour_is_longer() {
    assert_independent_of_size(|engine, size| {
        engine.put("rules", "(always (and (at ?x) (edge ?x ?y)) (at ?y))");
        let mut facts = lines(size, |n| format!("(edge n{n} n{})", (n + 1) % size));
        facts.extend(["(at n0)", "(edge n10 d0)", "(edge d5 n11)"].map(String::from));
        facts.extend(lines(5, |n| format!("(edge d{n} d{})", n + 1)));
        engine.assert(&facts);
        let deletion = engine.retract(&["(edge n10 n11)"]);
        assert_eq!(deletion.changes.len(), 1);
        vec![deletion]
    });
}

#[test]
fn a_denial_inside_recursion() {
    assert_independent_of_size(|engine, size| {
        engine.put(
            "rules",
            "(normally inherit (and (reads ?p) (inside ?f ?p)) (reads ?f))
             (normally deny (denied ?f) (not (reads ?f)))
             (prefer deny inherit)
             (given (reads f0)) (given (inside leaf f7)) (given (inside below leaf))",
        );
        engine.assert(&lines(size, |n| format!("(inside f{} f{n})", n + 1)));
        let denial = engine.assert(&["(denied leaf)"]);
        assert_eq!(denial.changes.len(), 4);
        vec![denial, engine.retract(&["(denied leaf)"])]
    });
}

#[test]
fn one_undecided_loop_among_many() {
    assert_independent_of_size(|engine, size| {
        engine.put("rules", "(normally (and (move ?x ?y) (unless (wins ?y))) (wins ?x))");
        engine.assert(&lines(size, |n| format!("(move n{n} n{})", n ^ 1)));
        let way_out = engine.assert(&["(move n6 end)"]);
        assert_eq!(way_out.changes.len(), 3);
        vec![way_out, engine.retract(&["(move n6 end)"])]
    });
}

#[test]
fn one_edited_line_of_a_large_file() {
    assert_independent_of_size(|engine, size| {
        let mut file = lines(size, |n| {
            format!(
                "(given a{n}) (normally y{n} a{n} b{n}) (normally n{n} a{n} ~b{n})
                 (prefer y{n} n{n}) (always (and b{n} (f ?x)) (g{n} ?x))"
            )
        });
        file.push("(given (f 1))".to_owned());
        engine.put("file", &file.join("\n"));
        let edits = [
            ("(prefer y7 n7)", "(prefer n7 y7)"),
            ("(normally n7 a7 ~b7)", "\n\n(except n7 a7 ~b7)"),
            ("(except n7 a7 ~b7)", ""),
            ("(given a7)", "(given other)"),
        ];
        let effects = edits.map(|(old, new)| {
            file[7] = file[7].replace(old, new);
            engine.put("file", &file.join("\n"))
        });
        assert!(effects.iter().all(|effect| !effect.changes.is_empty()));
        effects.into()
    });
}

#[test]
fn the_end_of_a_long_chain() {
    assert_independent_of_size(|engine, size| {
        let chain = lines(size, |n| format!("(normally p{} p{n})", n + 1)).join("\n");
        engine.put("chain", &format!("{chain} (given p{size}) (normally stop ~p2)"));
        let cut = engine.assert(&["stop"]);
        assert_eq!(cut.changes.len(), 4);
        vec![cut, engine.retract(&["stop"])]
    });
}

#[test]
fn non_linear_transitive_closure_finds_each_instance_once() {
    const RULES: &str = "(always (e ?x ?y) (t ?x ?y)) (always (and (t ?x ?y) (t ?y ?z)) (t ?x ?z))";
    let nodes: u64 = 20;
    let path = lines(nodes as usize - 1, |n| format!("(e {n} {})", n + 1));
    let on_path = (nodes - 1) + nodes * (nodes - 1) * (nodes - 2) / 6;
    let on_cycle = nodes + nodes.pow(3);
    Scenario::in_both_modes(|mut engine| {
        engine.put("rules", RULES);
        assert_eq!(engine.assert(&path).work.instances_created, on_path);
        assert_eq!(engine.statistics().ground_rules, on_path);
        let closing = engine.assert(&[format!("(e {} 0)", nodes - 1)]);
        assert_eq!(closing.work.instances_created, on_cycle - on_path);
        assert_eq!(engine.statistics().ground_rules, on_cycle);
    });
}

#[test]
fn stored_patterns_are_compiled_once() {
    let [fewer, more] = [1000, 2000].map(|count| {
        let mut engine = Scenario::new(false);
        engine
            .put("rules", "(normally (and (path ?s) (route ?p) (test (matches ?s ?p))) (hit ?s))");
        engine.assert(&lines(count, |n| format!(r#"(route "^/area{n}/\\w+$")"#)));
        let [first, second] = ["(path a)", "(path b)"].map(|it| engine.assert(&[it]).work);
        assert!(first.instances_visited > 10 * second.instances_visited, "compiling is counted");
        second.instances_visited
    });
    assert!(more <= 2 * fewer, "{fewer} and {more}");
}
