//! Completion, in statements that are not finished.

use serde_json::{Value, json};

use super::editor::Editor;

const OTHER: &str = r#"(predicate 𝔟ird ((name symbol)) (description "Has feathers."))
(normally flight (𝔟ird ?x) (can-fly ?x))
(normally shared ("count" ?x) ("two words" ?x))"#;
const START: &str = "(normally shared (𝔟ird 😀) nests) (define (twice ?n) (* 2 ?n))\n";
const PREDICATES: &str = r#"can-fly "count" nests staff "two words" 𝔟ird"#;

fn complete(editor: &mut Editor, typed: &str) -> Vec<Value> {
    editor.set_text("a.spl", &format!("{START}{}", typed.replace('|', "")));
    let items = editor.ask("completion", ("a.spl", &format!("{START}{typed}")), json!({})).unwrap();
    items.as_array().cloned().unwrap_or_default()
}

#[test]
fn the_place_decides_what_is_offered() {
    let mut editor = Editor::new(&[("other.spl", OTHER), ("staff.csv", "name\nann\n")]);
    let mut offered = |typed| {
        let items = complete(&mut editor, typed);
        Vec::from_iter(items.iter().map(|it| it["label"].as_str().unwrap())).join(" ")
    };
    for typed in ["(sealed nests |", "(given |", "(unique (|", "(normally r (and nests ca|) nests)"]
    {
        assert_eq!(offered(typed), PREDICATES, "{typed}");
    }
    for typed in [
        "(normally r (and (𝔟ird \"😀\") (ca|",
        "(normally r\n  (unless (~ca|)) nests)",
        "(claims ann (given (|",
        "(scenario s (expect (|",
        "(decision d (output (o flag (|",
        "(given (unclosed\n(never (|",
    ] {
        assert!(offered(typed).starts_with(&format!("{PREDICATES} and or not")), "{typed}");
    }
    assert_eq!(offered("(prefer shared |"), "shared flight other.spl#shared");
    assert_eq!(offered("(meta |"), "shared");
    assert_eq!(offered("(normally (and (p ?𝔞 ?b) (q ?|"), "?b ?𝔞");
    assert!(offered("(no|").starts_with("given normally always"));
    assert!(offered("(normally (and (p ?x) (bind ?y (|").starts_with("twice "));
    assert!(offered("(normally (test (not (|").contains(" starts-with "));
    assert!(offered("(predicate p ((a |").starts_with("symbol integer"));
    for typed in ["(given (p |", "(given ; (ca|", "(given (p \"a (ca|\"))", "(normally |", "|"] {
        assert_eq!(offered(typed), "", "{typed}");
    }
}

#[test]
fn an_item_replaces_the_whole_word_and_has_its_description() {
    let mut editor = Editor::new(&[("other.spl", OTHER)]);
    let items = complete(&mut editor, "(normally 😀 (~𝔟-i| ?x) (q ?x))");
    let bird = items.iter().find(|it| it["label"] == "𝔟ird").unwrap();
    let completed = editor.edited("a.spl", &json!([bird["textEdit"]]));
    assert_eq!(completed, format!("{START}(normally 😀 (~𝔟ird ?x) (q ?x))"));
    assert!(bird["documentation"]["value"].as_str().unwrap().contains("\n\nHas feathers."));

    editor.set_text("b.vada", "p(\"😀\") :- ne");
    let items = editor.ask("completion", ("b.vada", ":- ne|"), json!({})).unwrap();
    let nests = items.as_array().unwrap().iter().find(|it| it["label"] == "nests").unwrap();
    assert_eq!(editor.edited("b.vada", &json!([nests["textEdit"]])), "p(\"😀\") :- nests");
}
