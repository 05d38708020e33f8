//! `reason` formats many conclusions in bulk, which must give the text that one at a time does.

use ceteris::{Budget, Change, Engine, Options, ParseOptions, Verdict};

use crate::support::runner::run;

fn theory() -> String {
    let mut random = fastrand::Rng::with_seed(7);
    let terms = ["a", "é", "\"b c\"", "\"1\"", "1", "1.0", "2.50", "-3", "1e30", "\"\""];
    let mut text = String::from("(normally (and (p ?x ?y) (!= ?x a)) (q ?y ?x)) (given (q 1 1))\n");
    for index in 0..600 {
        let [x, y] = [(); 2].map(|()| terms[random.usize(..terms.len())]);
        text += &format!(
            "(given (p {x} {y})) (given (not (r {x} {index}))) (given (\"and\" {index} {y} {y}))
             (given (must (pay {x}))) (given (forbidden (go {y}))) (given s{index})
             (given (held {y})) (given (during (held {x}) -inf {}))\n",
            index % 3
        );
    }
    text
}

fn printed(flags: &[&str], text: &str) -> String {
    let outcome = run(&[&["reason"], flags].concat(), &[("t.spl", text)]);
    assert_eq!(outcome.code, Some(0), "{}", outcome.stderr);
    outcome.stdout
}

#[test]
fn spl_lines_are_the_displayed_literals() {
    let mut engine = Engine::new(Options::default());
    let mut change = Change::default();
    change.put.push(ceteris::parse("t.spl", &theory(), ParseOptions::default()).unwrap());
    engine.apply(change, Budget::UNLIMITED).unwrap().commit();
    let (mut all, mut only) = (String::new(), String::new());
    engine.for_each_conclusion(|literal, verdict| {
        let line = format!("+{} {literal}\n", if verdict == Verdict::Definite { 'D' } else { 'd' });
        all += &line;
        only += if literal.predicate.as_str() == "q" { &line } else { "" };
    });
    assert_eq!(printed(&[], &theory()), all);
    assert_eq!(printed(&["--only", "q"], &theory()), only);
}

/// A null makes `reason` print one atom at a time, so that nulls are numbered in order.
#[test]
fn datalog_lines_do_not_depend_on_whether_there_are_nulls() {
    let (flags, null) = (["--format", "datalog"], format!("(given (zz _:{:032x}))", 7));
    assert_eq!(printed(&flags, &(theory() + &null)), printed(&flags, &theory()) + "zz(z1).\n");
}
