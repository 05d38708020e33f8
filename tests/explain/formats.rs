//! JSON and DOT, and users' text in every format.

use serde_json::json;

use crate::explain::command::File;

const TIE: &str = "(normally for (q ?x) p)\n(normally against () ~p)\n(claims al (given (q 1.50)))";

/// Its label, claimant, description and symbol would each break out of a careless format.
const AWKWARD: &str = "(claims \"a\\nb\" (normally \"r\\\"];x\" (q ?x) p))
    (meta \"r\\\"];x\" (description \"<b>&lt; \\\\N \\\"end\\\\\\n\u{1b}[2J\u{202e}\u{2028}\"))
    (given (q \"\\\" -> n0 \\\\\"))";

#[test]
fn json_has_the_fields_of_the_api() {
    let answer = File::spl(TIE).json("p", &[]);
    let holds = json!({
        "kind": "holds", "text": "(q 1.50)", "detail": null, "nodes": [1],
        "unproved": [], "premise": 0, "further": false, "deciding": false,
    });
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
        "facts": [], "steps": [step], "attacks": [attack], "preferred": [],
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

/// The names of an SVG's elements, and its text.
fn read_svg(theory: &str, literal: &str) -> (Vec<String>, String) {
    let picture = File::spl(theory).explain(literal, &["--format", "svg"]);
    let pieces = picture.split('<').skip(1).map(|piece| piece.split_once('>').unwrap());
    let (tags, texts): (Vec<_>, Vec<_>) = pieces.filter(|it| it.0 != "style").unzip();
    let texts = Vec::from_iter(texts.into_iter().filter(|text| !text.trim().is_empty()));
    (tags.into_iter().map(Into::into).collect(), texts.join(" "))
}

#[test]
fn svg_has_a_card_for_each_literal_and_rule() {
    let (tags, text) = read_svg(TIE, "p");
    let groups = Vec::from_iter(tags.iter().filter_map(|tag| tag.strip_prefix("g class=")));
    let edges = [r#""edge idle""#, r#""edge against""#, r#""edge premise""#];
    let cards = [
        r#""card literal unproved asked""#,
        r#""card rule idle""#,
        r#""card rule against""#,
        r#""card literal proved""#,
    ];
    assert_eq!(groups, [&edges[..], &cards].concat());
    assert!(
        text.contains("attacks and ties with for (prefer for against) would settle it"),
        "{text}"
    );
    assert!(text.contains("(q 1.50) a fact (t.spl:3, claimed by al)"), "{text}");
}

#[test]
fn in_svg_a_rule_that_may_apply_looks_unlike_one_that_does() {
    let theory = "(normally (unless q) p) (normally (unless p) q)";
    let (tags, text) = read_svg(theory, "p");
    assert_eq!(tags.iter().filter(|tag| tag.contains("card rule open")).count(), 2, "{tags:?}");
    assert!(text.contains("? (unless q) is open") && !text.contains('✓'), "{text}");
}

#[test]
fn users_text_stays_text_in_svg() {
    let (tags, text) = read_svg(AWKWARD, "p");
    let names = tags.iter().map(|tag| tag.trim_start_matches('/').split(' ').next().unwrap());
    let known = ["svg", "style", "rect", "g", "path", "text"];
    assert_eq!(names.filter(|name| !known.contains(name)).count(), 0, "{tags:?}");
    assert!(text.contains("&lt;b&gt;&amp;lt;"), "{text}");
    assert!(!text.contains(['\n', '\u{1b}', '\u{202e}', '\u{2028}']), "{text}");
}

#[test]
fn a_deep_a_wide_and_a_circular_explanation_give_a_bounded_picture() {
    let deep =
        String::from_iter((0..400).map(|n| format!("(normally (and p{0} p{0}) p{n})", n + 1)));
    let wide = String::from_iter((0..400).map(|n| format!("(normally q{n} p0)")));
    let circular = "(normally (unless q) p0) (normally (unless p0) q)".to_owned();
    for (theory, words) in [
        (deep + "(given p400)", "there is more"),
        (wide, "there is more"),
        (circular, "where it first stands"),
    ] {
        let (tags, text) = read_svg(&theory, "p0");
        assert!(tags.iter().filter(|tag| tag.contains("\"card ")).count() <= 240);
        assert!(text.contains(words), "{text}");
    }
}
