//! Hover, go to definition, and references.

use serde_json::{Value, json};

use super::editor::Editor;

const BASE: &str = r#"(predicate 𝔟ird ((name symbol)) (description "A *bird* 😀 <img src=x>"))
(given (𝔟ird "😀")) (given (𝔟ird tux))
(normally flight (𝔟ird ?x) (flies ?x))
(meta flight (description "Most birds fly.") (says "{?x} flies.") (source "Act ```3"))
(sealed 𝔟ird)
"#;
const LOCAL: &str = r#"(define (twice ?n) (* 2 ?n))
(normally 😀 (and (𝔟ird ?x) (penguin ?x ?n)) (~flies ?x)) (normally (penguin ?x ?n) (eats ?x (twice ?n)))
(prefer 😀 flight) (prefer 😀 base.spl#flight)
(normally other-arity () (flies a b))
(scenario s (given (flies 𝔟ird)) (expect (unless (𝔟ird flight)))) ; 𝔟ird
(broken (given
(decision trip (input (𝔨ilos decimal)) (output (heavy flag (trip.𝔨ilos 5))))
"#;

fn editor() -> Editor {
    Editor::new(&[
        ("base.spl", BASE),
        ("local.spl", LOCAL),
        ("penguin.csv", "name,fish\ntux,3\n"),
        ("more.vada", "@output(\"flies\").\nsoars(\"😀\", X) :- flies(X).\n"),
    ])
}

#[test]
fn definitions_are_found_across_files_and_despite_errors() {
    let mut editor = editor();
    let mut check = |place, expected: &[&str]| {
        let found = editor.ask("definition", place, json!({})).unwrap();
        assert_eq!(editor.quote_locations(&found), expected, "{place:?}");
    };
    check(("local.spl", "(and (𝔟|ird"), &["base.spl:1 𝔟ird", "base.spl:2 𝔟ird"]);
    check(("more.vada", ":- fl|ies"), &["base.spl:3 flies", "local.spl:2 flies"]);
    check(("local.spl", "(penguin| ?x"), &["penguin.csv:1 "]);
    check(("local.spl", "😀 |flight"), &["base.spl:3 flight"]);
    check(("local.spl", "base.spl#fl|ight"), &["base.spl:3 flight"]);
    check(("local.spl", "(prefer |😀"), &["local.spl:2 😀"]);
    check(("local.spl", "?x (tw|ice"), &["local.spl:1 twice"]);
    check(("local.spl", "(trip|.𝔨ilos"), &["local.spl:7 𝔨ilos"]);
    check(("base.spl", "{?|x}"), &["base.spl:3 ?x"]);
    assert_eq!(editor.ask("definition", ("base.spl", "t|ux"), json!({})), Ok(Value::Null));
}

#[test]
fn references_leave_out_constants_comments_and_other_scopes() {
    let mut editor = editor();
    let mut check = |place, with_declaration: bool, expected: &str| {
        let context = json!({ "context": { "includeDeclaration": with_declaration } });
        let found = editor.ask("references", place, context).unwrap();
        assert_eq!(editor.quote_locations(&found).join(", "), expected);
    };
    let uses = "base.spl:2 𝔟ird, base.spl:2 𝔟ird, base.spl:3 𝔟ird, base.spl:5 𝔟ird, \
        local.spl:2 𝔟ird, local.spl:5 𝔟ird";
    check(("base.spl", "|𝔟ird"), false, uses);
    check(("base.spl", "|𝔟ird"), true, &format!("base.spl:1 𝔟ird, {uses}"));
    let flight = "base.spl:4 flight, local.spl:3 flight, local.spl:3 base.spl#flight";
    check(("base.spl", "|flight"), false, flight);
    let flies = "base.spl:3 flies, local.spl:2 flies, local.spl:4 flies, local.spl:5 flies, \
        more.vada:1 \"flies\", more.vada:2 flies";
    check(("local.spl", "~|flies"), true, flies);
    check(("local.spl", "(twice ?|n))"), true, "local.spl:2 ?n, local.spl:2 ?n");
}

#[test]
fn a_hover_has_declarations_and_descriptions_as_text() {
    let mut editor = editor();
    let mut hover = |place| {
        let hover = editor.ask("hover", place, json!({})).unwrap();
        hover["contents"]["value"].as_str().unwrap().to_owned()
    };
    let bird = r#"```spl
(predicate 𝔟ird ((name symbol)) (description "A *bird* 😀 <img src=x>"))
(sealed 𝔟ird)
```

A \*bird\* 😀 \<img src=x\>

Facts:
- 2 in base.spl"#;
    assert_eq!(hover(("local.spl", "(and (|𝔟ird")), bird);
    let flight = r"```spl
(normally flight (𝔟ird ?x) (flies ?x))
```

Most birds fly.

Says: {?x} flies.

Source: Act \`\`\`3

In base.spl:3.";
    assert_eq!(hover(("local.spl", "😀 fl|ight")), flight);
    let flies = hover(("base.spl", "(|flies"));
    assert!(
        flies.contains("- flight (base.spl:3): Most birds fly.\n- 😀 (local.spl:2)"),
        "{flies}"
    );
    assert!(hover(("local.spl", "(|penguin")).ends_with("Facts:\n- penguin.csv"));
    assert!(hover(("local.spl", "(|trip.𝔨ilos")).contains("(𝔨ilos decimal)"));
    assert!(hover(("local.spl", "?x (|twice")).contains("(define (twice ?n) (* 2 ?n))"));
}
