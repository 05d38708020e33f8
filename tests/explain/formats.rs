//! JSON and DOT, and users' text in every format.

use serde_json::json;

use crate::command::File;

const TIE: &str = "(normally for (q ?x) p)\n(normally against () ~p)\n(claims al (given (q 1.50)))";

/// Its label, claimant, description and symbol would each break out of a careless format.
const AWKWARD: &str = "(claims \"a\\nb\" (normally \"r\\\"];x\" (q ?x) p))
    (meta \"r\\\"];x\" (description \"<b>&lt; \\\\N \\\"end\\\\\\n\u{1b}[2J\u{202e}\u{2028}\"))
    (given (q \"\\\" -> n0 \\\\\"))";

#[test]
fn json_has_the_fields_of_the_api() {
    let answer = File::spl(TIE).json("p", &[]);
    let holds = json!({"kind": "holds", "text": "(q 1.50)", "detail": null, "nodes": [1]});
    let step = json!({"rule": 0, "bindings": {"?x": {"decimal": "1.50"}}, "findings": [holds]});
    let attack = json!({
        "step": {"rule": 1, "bindings": {}, "findings": []},
        "outcome": "tie",
        "rival": 0,
        "priority": {"text": "(prefer for against)", "origin": null},
        "alternative": {"text": "(prefer against for)", "origin": null},
        "value": null,
    });
    let root = json!({
        "literal": "p", "pattern": null, "predicate": "p", "arguments": [], "negated": false,
        "verdict": "unproved", "potential": null, "in_loop": false, "cut": false,
        "facts": [], "steps": [step], "attacks": [attack],
    });
    assert_eq!(answer["nodes"][0], root);
    let origin = json!({"source": "t.spl", "line": 3, "column": 12, "claimant": "al"});
    assert_eq!(answer["nodes"][1]["facts"], json!([origin]));
    assert_eq!(answer["rules"][1]["label"], "against");
    assert_eq!((&answer["cut"], &answer["revision"]), (&json!(false), &json!(null)));
}

#[test]
fn dot_has_an_arrow_for_each_premise_support_and_attack() {
    let graph = File::spl(TIE).explain("p", &["--format", "dot"]);
    let arrows = graph.lines().filter_map(|line| line.trim().split(" [").next());
    let arrows: Vec<_> = arrows.filter(|statement| statement.contains("->")).collect();
    assert_eq!(arrows, ["n1 -> s0_0", "s0_0 -> n0", "a0_0 -> n0"]);
    assert!(graph.contains("(prefer for against) would settle it"), "{graph}");
}

#[test]
fn json_gives_users_text_back_as_it_is() {
    let answer = File::spl(AWKWARD).json("p", &[]);
    let rule = &answer["rules"][0];
    assert_eq!(rule["label"], "r\"];x");
    assert_eq!(rule["origin"]["claimant"], "a\nb");
    assert_eq!(rule["description"], "<b>&lt; \\N \"end\\\n\u{1b}[2J\u{202e}\u{2028}");
    assert_eq!(answer["nodes"][1]["arguments"][0], "\" -> n0 \\");
}

#[test]
fn users_text_cannot_add_lines_to_a_tree_or_steer_the_terminal() {
    let expected = r#"
p is defeasibly proved
└─ rule "r\"];x" (t.spl:1, claimed by "a\nb") applies
   │  "<b>&lt; \\N \"end\\\n\u{1b}[2J\u{202e}\u{2028}"
   │  with ?x = "\" -> n0 \\"
   └─ (q "\" -> n0 \\") is a fact (t.spl:3)"#;
    File::spl(AWKWARD).assert_tree("p", &[], expected);
}

/// Splits DOT into what stands outside its strings, and the text that Graphviz shows for them.
fn read_dot(graph: &str) -> (String, String) {
    let (mut frame, mut shown, mut is_quoted) = (String::new(), String::new(), false);
    let mut characters = graph.chars();
    while let Some(character) = characters.next() {
        match (character, is_quoted) {
            ('"', _) => is_quoted = !is_quoted,
            ('\\', true) => match characters.next() {
                Some('n') => shown.push(' '),
                Some(plain @ ('"' | '\\')) => shown.push(plain),
                other => panic!("Graphviz would expand {other:?}"),
            },
            (_, true) => shown.push(character),
            (_, false) => frame.push(character),
        }
    }
    (frame, shown)
}

#[test]
fn users_text_stays_inside_the_strings_of_dot() {
    let dot = |theory| read_dot(&File::spl(theory).explain("p", &["--format", "dot"]));
    let (frame, shown) = dot(AWKWARD);
    assert_eq!(frame, dot("(normally r (q ?x) p) (given (q a))").0);
    assert!(shown.contains(r#"<b>&amp;lt; \\N \"end"#), "{shown}");
    assert!(shown.contains(r#"(q "\" -> n0 \\")"#), "{shown}");
    assert!(!shown.contains(['\n', '\u{1b}', '\u{202e}', '\u{2028}']), "{shown}");
}
