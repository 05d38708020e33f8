//! Diagnostics, their ranges, and the folder that a file is checked with.

use std::fs;

use serde_json::{Value, json};

use super::editor::Editor;
use crate::support::runner::{command, finish};

const NONE: [&str; 0] = [];
const NEEDS_STAFF: &str = "(never vacant (unless (staff ann)))\n";

#[test]
fn all_errors_of_an_unsaved_text_are_marked_in_utf_16_columns() {
    let text = "(given (p \"😀😀\" ?𝔵))\n(given (𝔮 (+ 1 2)))\n(given (r 😀)))\n(gven 𝔰)\n\
        (normally 𝔯 (p ?x)\n(given (s \"😀\" \"a\\q\"))\n";
    let expected = [
        "a.spl:1 ?𝔵 variable-in-fact",
        "a.spl:2 (+ 1 2) REQ-009",
        "a.spl:3 ) unopened",
        "a.spl:4 (gven 𝔰) statement",
        "a.spl:5 (normally 𝔯 (p ?x) unclosed",
        "a.spl:6 \"a\\q\" escape",
    ];
    let mut editor = Editor::new(&[("a.spl", "(given p)")]);
    for variant in [text.to_owned(), text.replace('\n', "\r\n"), format!("\u{feff}{text}")] {
        editor.set_text("a.spl", &variant);
        assert_eq!(editor.marks(), expected);
    }
    editor.set_text("a.spl", "(given p)");
    assert_eq!(editor.marks(), NONE);
}

#[test]
fn the_diagnostics_are_those_of_lint_for_the_folder() {
    let tie = "(given (bird 😀))\n(normally a (bird ?x) (flies ?x))\n(prefer a missing)";
    let other = "(normally b (bird ?x) (not (flies ?x))) (normally c (brid ?x) (sings ?y ?x))";
    let declared = "(predicate order ((id symbol) (quantity integer)))";
    let folders: [&[(&str, &str)]; 5] = [
        &[("a.spl", tie), ("sub/b.spl", &other.replace("?y ", ""))],
        &[("a.spl", tie), ("sub/b.spl", other), ("c.vada", "p(\"😀\") :- q(X), .")],
        &[("a.spl", declared), ("order.csv", "id,quantity\n😀,many\n")],
        &[("a.spl", "(never no-birds (bird _))"), ("b.spl", "(given (bird 😀))")],
        &[("a.spl", "(normally r (staff ?x) (admitted ?x))"), ("staff.txt", "ann\n")],
    ];
    for files in folders {
        let mut editor = Editor::new(files);
        let lint = finish(command(editor.folder(), &["lint", "--format", "json", "."]));
        let lint: Value = serde_json::from_str(&lint.stdout).unwrap();
        let text = |it: &Value| it.as_str().unwrap_or_default().to_owned();
        let expected: Vec<_> = (lint["diagnostics"].as_array().unwrap().iter())
            .map(|it| {
                let message = format!("{}\nhint: {}", text(&it["message"]), text(&it["hint"]));
                let line = it["line"].as_u64().unwrap_or(0).saturating_sub(1);
                let severity = if text(&it["severity"]).to_lowercase() == "error" { 1 } else { 2 };
                let file = text(&it["source"]).replace("./", "");
                json!([file, line, severity, it["code"], message.trim_end_matches("\nhint: ")])
            })
            .collect();
        assert!(!expected.is_empty(), "{files:?}");

        editor.open("a.spl");
        let found = editor.diagnostics().into_iter().map(|(file, it)| {
            json!([file, it["range"]["start"]["line"], it["severity"], it["code"], it["message"]])
        });
        assert_eq!(Vec::from_iter(found), expected);
    }
}

#[test]
fn a_change_to_one_file_updates_the_diagnostics_of_the_others() {
    let mut editor = Editor::new(&[("a b/rules é.spl", NEEDS_STAFF), ("a b/other.spl", "")]);
    editor.open("a b/other.spl");
    let violation = ["a b/rules é.spl:1 (never vacant (unless (staff ann))) constraint-violated"];
    assert_eq!(editor.marks(), violation);

    editor.set_text("a b/never-saved.spl", "(given (staff ann))");
    assert_eq!(editor.marks(), NONE);
    editor.close("a b/never-saved.spl");
    assert_eq!(editor.marks(), violation);

    assert_eq!(editor.received[0]["method"], "client/registerCapability");
    fs::write(editor.folder().join("a b/staff.csv"), "name\nann\n").unwrap();
    let created = json!({ "changes": [{ "uri": editor.uri("a b/staff.csv"), "type": 1 }] });
    editor.notify("workspace/didChangeWatchedFiles", created);
    editor.await_diagnostics("a b/rules é.spl", |it| it["diagnostics"] == json!([]));

    editor.set_text("a b/other.spl", "(given");
    assert_eq!(editor.marks(), ["a b/other.spl:1 (given unclosed"]);
    editor.close("a b/other.spl");
    editor.await_diagnostics("a b/other.spl", |it| it["diagnostics"] == json!([]));
}

#[test]
fn a_file_is_checked_with_the_outermost_folder_that_holds_a_theory() {
    let files = [
        ("package.json", "{\"not\": {\"a\": [\"table\""),
        ("policy/facts.spl", "(given (staff ann))"),
        ("policy/deep/er/rules.spl", NEEDS_STAFF),
        ("split/rules/rules.spl", NEEDS_STAFF),
        ("split/data/staff.csv", "name\nann\n"),
    ];
    let mut editor = Editor::new(&files);
    editor.open("policy/deep/er/rules.spl");
    assert_eq!(editor.marks(), NONE);
    editor.open("split/rules/rules.spl");
    assert_eq!(editor.marks().len(), 1, "the table is outside the folder");

    let mut editor = Editor::with_arguments(&["split"], &files);
    editor.open("split/rules/rules.spl");
    assert_eq!(editor.marks(), NONE);
}

#[test]
fn a_document_that_no_folder_would_load_is_checked_alone() {
    let mut editor = Editor::new(&[("broken.spl", "(")]);
    for name in ["untitled:Untitled-1", ".hidden.spl", "no/such/folder.spl"] {
        editor.set_text(name, "(given (p 😀 ?x))");
        assert_eq!(editor.marks(), [format!("{name}:1 ?x variable-in-fact")]);
        editor.close(name);
    }
}

#[test]
fn the_flags_of_lint_apply() {
    let endless = "(given (n 0)) (always (n ?x) (n (+ ?x 1)))";
    let mut editor = Editor::with_arguments(&["--max-instances", "50"], &[("a.spl", endless)]);
    editor.open("a.spl");
    let diagnostics = editor.diagnostics();
    let [(_, refusal)] = &diagnostics[..] else { panic!("{diagnostics:?}") };
    assert!(refusal["message"].as_str().unwrap().contains("50"), "{refusal}");
}
