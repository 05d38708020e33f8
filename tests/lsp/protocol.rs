//! The life cycle, bad requests and formatting.

use serde_json::{Value, json};

use super::editor::Editor;
use crate::support::runner::{command, finish, folder_with};

#[test]
fn the_server_follows_the_life_cycle_and_survives_bad_requests() {
    let mut editor = Editor::uninitialized(&[], &[("a.spl", "(given (𝔭 a))")]);
    let code = |reply: Result<Value, Value>| reply.unwrap_err()["code"].as_i64().unwrap();
    assert_eq!(code(editor.request("shutdown", Value::Null)), -32002);
    let reply = editor.request("initialize", json!({ "rootUri": null, "capabilities": {} }));
    assert_eq!(reply.unwrap()["capabilities"]["renameProvider"]["prepareProvider"], true);
    editor.notify("initialized", json!({}));

    let uri = editor.uri("a.spl");
    let at = |line: u32, character: u32| json!({ "textDocument": { "uri": uri }, "position": { "line": line, "character": character } });
    assert_eq!(code(editor.request("textDocument/hover", at(0, 0))), -32602, "not open");
    editor.open("a.spl");
    assert_eq!(code(editor.request("textDocument/hover", json!({ "position": 1 }))), -32602);
    assert_eq!(code(editor.request("textDocument/moniker", at(0, 0))), -32601);
    editor.notify("textDocument/didOpen", json!([]));
    for beyond in [at(0, u32::MAX), at(u32::MAX, 0)] {
        assert_eq!(editor.request("textDocument/hover", beyond), Ok(Value::Null));
    }
    let inside_a_character = editor.request("textDocument/hover", at(0, 9)).unwrap();
    assert_eq!(editor.quote("a.spl", &inside_a_character["range"]), "a.spl:1 𝔭");
    let methods: Vec<_> = editor.received.iter().map(|it| &it["method"]).collect();
    assert_eq!(methods, ["window/showMessage"], "one complaint, and no registration");

    assert_eq!(editor.request("shutdown", Value::Null), Ok(Value::Null));
    assert_eq!(code(editor.request("textDocument/hover", at(0, 0))), -32600);
    editor.notify("exit", Value::Null);
    assert_eq!(editor.server.wait().unwrap().code(), Some(0));
}

#[test]
fn the_server_fails_without_a_shutdown_or_with_a_missing_folder() {
    let mut editor = Editor::new(&[]);
    editor.notify("exit", Value::Null);
    assert_eq!(editor.server.wait().unwrap().code(), Some(1));

    let refused = finish(command(editor.folder(), &["lsp", "missing"]));
    assert_eq!((refused.code, &*refused.stderr), (Some(1), "error: missing is not a folder\n"));
}

#[test]
fn formatting_gives_what_fmt_gives_and_keeps_the_line_ends() {
    let untidy = "(given   (p \"😀\"))  ; 𝔘\n\n\n(normally r\n (p ?x)   (q ?x))  ; 😀";
    let folder = folder_with(&[("a.spl", untidy)]);
    assert_eq!(finish(command(folder.path(), &["fmt", "a.spl"])).code, Some(0));
    let tidy = std::fs::read_to_string(folder.path().join("a.spl")).unwrap();
    assert_ne!(tidy, untidy);

    let mut editor = Editor::new(&[]);
    let mut format = |name: &str, text: &str| {
        editor.set_text(name, text);
        let options = json!({ "tabSize": 4, "insertSpaces": true });
        let parameters = json!({ "textDocument": { "uri": editor.uri(name) }, "options": options });
        let edits = editor.request("textDocument/formatting", parameters).unwrap();
        (!edits.is_null()).then(|| editor.edited(name, &edits))
    };
    assert_eq!(format("a.spl", untidy), Some(tidy.clone()));
    assert_eq!(format("a.spl", &untidy.replace('\n', "\r\n")), Some(tidy.replace('\n', "\r\n")));
    assert_eq!(format("a.spl", &tidy), Some(tidy));
    assert_eq!(format("a.spl", "(given   (p"), None);
    assert_eq!(format("a.lp", "p(1).   q(2)."), None);
}

/// Every prefix of a text is what an author has at some moment.
#[test]
fn every_request_is_answered_while_a_text_is_typed() {
    let spl = "(define (f ?x) (+ ?x 1))\r\n(claims 😀 (normally 𝔯 (and (~\"p 😀\" ?é) (test (one-of ?é a))) \
        (must (q (f ?é)))))\n(meta 𝔯 (says \"{?é} \\u{7b}?é.end}\")) ; 😀\n(prefer 𝔯 a.spl#𝔯)\n\
        (decision d (input (a symbol)) (output (o all (?x) (d.a ?x))))";
    let vadalog = "@input(\"é\").\nq(X) :- é(X), not p(\"😀\", X). % 😀\n@post(\"q\", \"unique\").";
    let mut editor = Editor::new(&[]);
    for (name, text) in [("a.spl", spl), ("a.vada", vadalog)] {
        for (end, _) in text.char_indices() {
            editor.set_text(name, &text[..end]);
            let place = (name, &*format!("{}|", &text[..end]));
            for method in ["completion", "hover", "definition"] {
                editor.ask(method, place, json!({})).unwrap();
            }
            _ = editor.rename(place, "new");
        }
        assert!(!editor.diagnostics().is_empty(), "the last character is missing");
        editor.close(name);
    }
}
