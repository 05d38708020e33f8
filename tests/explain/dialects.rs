//! Vadalog and gringo, and the ways to write the question.

use crate::explain::command::File;

const GRAPH: &str = "edge(a,b).\npath(X,Y) :- edge(X,Y), not closed(X).\n:- path(b,a).";
const FIRMS: &str = "firm(\"A\"). firm(\"B\").\nboss(P, F) :- firm(F).\n@output(\"boss\").";

#[test]
fn a_datalog_atom_asks_what_its_spl_does() {
    let expected = "
(path a b) is defeasibly proved
└─ the rule at t.lp:2 applies
   │  with X = a, Y = b
   ├─ (edge a b) is a fact (t.lp:1)
   └─ (unless (closed a)) holds";
    for literal in ["path(a,b)", " path(a, b). ", "(path a b)"] {
        File::new("t.lp", GRAPH).assert_tree(literal, &[], expected);
    }
}

#[test]
fn a_variable_without_a_value_does_not_look_like_a_symbol() {
    let file = File::new("t.vada", "firm(\"A\").\nfree(F) :- firm(F), not owns(B, F).");
    let answer = file.json("free(\"A\")", &[]);
    assert_eq!(answer["nodes"][0]["steps"][0]["findings"][1]["text"], "(unless (owns ?B A))");
    let rule = "(always (and (firm ?F) (unless (owns ?B ?F))) (free ?F))";
    assert_eq!(answer["rules"][0]["text"], rule);
}

#[test]
fn a_null_goes_by_the_number_that_reason_prints() {
    let file = File::new("t.vada", FIRMS);
    let verdict = |text: &str| file.json(text, &[])["nodes"][0]["verdict"].clone();
    let bosses = file.reason();
    assert_eq!(bosses.lines().count(), 2, "{bosses}");
    for line in bosses.lines() {
        assert_eq!(verdict(line), "definite", "{line}");
        let other =
            if line.contains('A') { line.replace('A', "B") } else { line.replace('B', "A") };
        assert!(file.explain(&other, &[]).contains("it does not invent this value"), "{other}");
    }
}

#[test]
fn a_file_that_violates_a_constraint_can_still_be_explained() {
    let tree = File::new("t.lp", &format!("{GRAPH}\nedge(b,a).")).explain("path(b,a)", &[]);
    assert!(tree.contains("(edge b a) is a fact (t.lp:4)"), "{tree}");
}

#[test]
fn a_bad_question_or_file_prints_only_an_error() {
    let (good, broken) = (File::spl("(given p)"), File::spl("(given p"));
    let cases: [(_, _, &[&str], _, _); 8] = [
        (&good, "(?p x)", &[], 1, "variable"),
        (&good, "(p", &[], 1, "LITERAL:1:1"),
        (&good, "", &[], 1, "error"),
        (&good, "p(X)", &[], 1, "LITERAL:1:"),
        (&good, "p(a). p(b)", &[], 1, "one atom"),
        (&good, "p", &["--max-literals", "0"], 2, "--max-literals"),
        (&good, "p", &["absent.spl"], 1, "absent.spl"),
        (&broken, "p", &[], 1, "t.spl:1:1"),
    ];
    for (file, literal, flags, code, complaint) in cases {
        let output = file.attempt(literal, flags);
        let errors = String::from_utf8_lossy(&output.stderr);
        assert_eq!((output.status.code(), &output.stdout[..]), (Some(code), &[][..]), "{literal}");
        assert!(errors.contains(complaint), "{literal}: {errors}");
    }
}
