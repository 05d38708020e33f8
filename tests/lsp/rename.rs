//! Rename, which either keeps the meaning of a policy or refuses.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use serde_json::json;

use super::editor::Editor;
use crate::support::runner::run;

/// Renames `old` in files where `NAME` stands for each mention that must change, and for no other.
fn check(files: &[(&str, &str)], place: (&str, &str), old: &str, new: &str) {
    let with = |name: &str| -> BTreeMap<_, _> {
        files.iter().map(|(file, text)| (file.to_string(), text.replace("NAME", name))).collect()
    };
    let (before, mut after) = (with(old), with(new));
    after.retain(|file, text| before[file] != *text);
    let mut editor = Editor::new(&Vec::from_iter(before.iter().map(|it| (&**it.0, &**it.1))));
    assert_eq!(editor.rename((place.0, &place.1.replace("NAME", old)), new), Ok(after));
}

#[track_caller]
fn check_refusal(editor: &mut Editor, place: &str, new: &str, reason: &str) {
    let refusal = editor.rename(("a.spl", place), new).expect_err(place);
    assert!(refusal.contains(reason), "{place} to {new}: {refusal}");
}

#[test]
fn a_predicate_is_renamed_in_every_kind_of_statement() {
    let rules = r#"; pay
(predicate NAME ((pay symbol)) (description "pay 😀")) (columns NAME pay) (sealed 😀 NAME)
(on-demand "(must NAME)") (unique (NAME ?pay _))
(given NAME) (given NAME pay) (given (NAME "😀")) (given (during (not (NAME a)) 1 2))
(normally pay (and (~NAME ?x) (~~NAME ?x) (or NAME (unless (and (NAME ?x) (NAME _)))))
  (must (NAME ?x)))
(claims pay :note (pay) (except (agg ?n count (NAME _)) (may (not (NAME ?n)))))
(never (bind ?t (fold + ?x :from (NAME ?x) :initial 0))) (meta pay (says "pay"))"#;
    let tests = "(scenario pay (given (NAME 😀)) (expect (NAME pay)))\r\n\
        (decision d (input (pay symbol)) (output (pay flag (NAME _))) (impossible pay (NAME 1)))\r\n";
    check(&[("a.spl", rules), ("sub/b.spl", tests)], ("a.spl", "(given |NAME)"), "pay", "𝔰ettle");
    check(&[("a.spl", "(given (NAME 1)) (never (~NAME 2))")], ("a.spl", "|NAME"), "p", "\"a b\"");
    let quoted = "(given (NAME 1)) (never (~NAME 2)) (sealed NAME)";
    check(&[("a.spl", quoted)], ("a.spl", "|NAME"), "\"a \\u{62}\"", "plain");
}

#[test]
fn a_label_is_renamed_wherever_a_priority_resolves_to_it() {
    let files = [
        (
            "a.spl",
            "(normally NAME 😀 r) (meta NAME (says \"r\")) (normally s 😀 ~r) (prefer NAME s)",
        ),
        ("b.spl", "(normally r 😀 q) (prefer r a.spl#NAME) (meta r (says \"r\"))"),
    ];
    check(&files, ("b.spl", "a.spl#|NAME"), "r", "𝔯");
    let files =
        [("a.spl", "(normally NAME () p)"), ("b.spl", "(normally s () ~p) (prefer s NAME)")];
    check(&files, ("a.spl", "normally |NAME"), "r", "first");
}

#[test]
fn a_variable_is_renamed_in_its_rule_and_its_templates() {
    let text = r#"(meta r (says "😀 {NAME} ?x {?xs}") (otherwise {NAME}) (description "{?x}"))
(normally r (and (p NAME ?xs "?x") (< 0 (+ NAME 1) 9)) (q NAME)) (normally s (p ?x ?x 1) (q ?x))
(meta s (says "{?x}"))"#;
    check(&[("a.spl", text)], ("a.spl", "(q |NAME"), "?x", "?𝔵");
    let window = "(normally r (during p NAME) (during q NAME)) (meta r (says \"{NAME.start}\"))";
    check(&[("a.spl", window)], ("a.spl", "p |NAME"), "?w", "?leave");
}

#[test]
fn a_definition_is_renamed_in_its_own_file() {
    let own = "(normally (tax ?x) (q (NAME ?x))) (define (NAME ?n) ?n) (define (g) (NAME 1))";
    let files = [("a.spl", own), ("b.spl", "(define (tax ?n) ?n) (normally () (q (tax 1)))")];
    check(&files, ("a.spl", "(q (|NAME"), "tax", "vat");
}

#[test]
fn a_name_that_is_used_outside_spl_files_is_kept() {
    let text = r#"(input ip :optional) (predicate banned)
(decision d (input (age integer)) (output (o all (?key) (p ?key))))
(normally r (and (p ?x) (staff ?x) (blocked ?x) (edge ?x) (ip ?x) (d.age ?x) (unless (banned ?x))
  (request-action ?x)) permit)
(given (p 1)) (given (staff 1)) (given (blocked 1)) (given (edge 1))
(prefer r elsewhere) (meta r (says "\u{7b}?x}"))"#;
    let mut editor = Editor::new(&[
        ("a.spl", text),
        ("staff.csv", "name\nann\n"),
        ("unread.csv", "name\nann\n"),
        ("blocked.txt", "ann\n"),
        ("graph.lp", "reach(X) :- edge(X)."),
    ]);
    for (place, new, reason) in [
        ("(|staff", "x", "staff.csv is named after `staff`"),
        ("(|blocked", "x", "blocked.txt is named after"),
        ("(|edge", "x", "Datalog mentions it (graph.lp:1)"),
        ("(|ip ?x", "x", "it is an input (a.spl:1)"),
        ("(|d.age", "x", "as a field (a.spl:2)"),
        ("(|age", "x", "as a field"),
        ("(p |?key", "?k", "as a key"),
        ("(|banned ?x", "x", "its facts come from elsewhere"),
        ("|permit", "x", "AuthZEN"),
        ("(|request-action", "x", "AuthZEN"),
        ("|elsewhere", "x", "does not name exactly one rule"),
        ("(p |?x", "?y", "with escapes"),
        ("(p |1", "x", "only a predicate"),
        ("(|p 1", "unread", "unread.csv is named after"),
        ("(|p 1", "permit", "AuthZEN"),
        ("(|p 1", "reach", "already used (graph.lp:1)"),
        ("(|p 1", "banned", "already used (a.spl:1)"),
        ("(|p 1", "d.age", "already used"),
    ] {
        check_refusal(&mut editor, place, new, reason);
    }
    let refusal = editor.ask("prepareRename", ("a.spl", "(|staff"), json!({})).unwrap_err();
    assert!(refusal["message"].as_str().unwrap().contains("staff.csv"));
    let prepared = editor.ask("prepareRename", ("a.spl", "(|p 1"), json!({})).unwrap();
    assert_eq!(editor.quote("a.spl", &prepared["range"]), "a.spl:5 p");

    assert!(editor.rename(("a.spl", "(|p 1"), "q").is_ok());
    let reminder = editor.received.last().unwrap()["params"]["message"].as_str().unwrap();
    assert!(reminder.contains("programs that ask about `p`"), "{reminder}");
}

#[test]
fn a_new_name_that_collides_or_is_syntax_is_refused() {
    let text = r#"(given (p 1)) (given (café 1)) (given (link 1 2)) (given (one 1))
(define (f ?n) ?n) (define (g ?n) ?n)
(normally r (and (p ?x) (café ?y) (one (f ?x))) (q ?x ?y)) (meta r (says "{?typo}"))
(normally s (link 1 2) w)
(prefer r far) (meta note (allow stray-meta))"#;

    let other = "(normally far () x) (normally t () y) (prefer t s) (prefer t pending)";
    let mut editor =
        Editor::new(&[("a.spl", text), ("b.spl", other), ("c.spl", "(always c () z)")]);
    for (place, new, reason) in [
        ("(|p 1", "cafe\u{301}", "already used"),
        ("(|p 1", "\"link\"", "already used"),
        ("(|p 1", "two words", "one word"),
        ("(|p 1", "a) (b", "one word"),
        ("(|p 1", "", "one word"),
        ("(|p 1", "~p2", "read as something else"),
        ("(|p 1", "\"(must z)\"", "read as something else"),
        ("(|p 1", "?v", "is a variable"),
        ("(|p 1", "42", "not a predicate"),
        ("(|p 1", "count", "reserved word"),
        ("(|p 1", "unless", "cannot become"),
        ("(|p 1", "must", "cannot become"),
        ("(|one 1", "test", "cannot become"),
        ("(p |?x", "?y", "already used"),
        ("(p |?x", "?typo", "already used"),
        ("(p |?x", "x", "cannot become"),
        ("(p |?x", "_", "cannot become"),
        ("(|f ?n", "g", "already defined"),
        ("(|f ?n", "lower", "built in"),
        ("normally |r", "s", "already used"),
        ("normally |r", "note", "already used"),
        ("normally |r", "far", "already used (a.spl:5)"),
        ("normally |r", "pending", "already used (b.spl:1)"),
        ("normally |s", "t", "another rule, or none (b.spl:1)"),
        ("normally |s", "c", "another rule, or none (b.spl:1)"),
        ("normally |s", "c.spl#c", "cannot become"),
    ] {
        check_refusal(&mut editor, place, new, reason);
    }
    editor.set_text("b.spl", "(normally (p ?x)");
    check_refusal(&mut editor, "(|p 1", "fine", "b.spl:1:1: error[unclosed]");
}

#[test]
fn a_rename_is_refused_if_a_daemon_might_load_files_beside_the_folder() {
    let files = [("one/a.spl", "(given (p 1)) (given (own 1))"), ("two/b.spl", "(never (p 2))")];
    let mut editor = Editor::new(&files);
    let refusal = editor.rename(("one/a.spl", "(|p"), "q").unwrap_err();
    assert!(refusal.contains("two/b.spl has `p` too"), "{refusal}");
    assert_eq!(editor.rename(("one/a.spl", "(|own"), "q").unwrap().len(), 1);
    for (folder, changed_files) in [("one", 1), (".", 2)] {
        let mut editor = Editor::with_arguments(&[folder], &files);
        assert_eq!(editor.rename(("one/a.spl", "(|p"), "q").unwrap().len(), changed_files);
    }
}

#[test]
fn a_file_that_is_loaded_under_two_names_is_edited_once() {
    let mut editor = Editor::new(&[("a.spl", "(normally r () p)")]);
    std::os::unix::fs::symlink("a.spl", editor.folder().join("link.spl")).unwrap();
    let renamed = BTreeMap::from([("a.spl".to_owned(), "(normally r () q)".to_owned())]);
    assert_eq!(editor.rename(("a.spl", "() |p"), "q"), Ok(renamed));
    check_refusal(&mut editor, "normally |r", "s", "a.spl and link.spl are one file");
}

/// The engine is the judge here: a rename that missed a mention would change the conclusions, the
/// warnings or the outcome of a scenario.
#[test]
fn renaming_all_that_can_be_renamed_keeps_the_meaning_of_the_examples() {
    const SUFFIX: &str = "-𝔯";
    let examples = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples");
    for example in ["contract.spl", "shipping.spl", "pricing.spl"] {
        let original = fs::read_to_string(examples.join(example)).unwrap();
        let mut editor = Editor::new(&[("a.spl", &original)]);
        let (mut text, mut offset, mut renames) = (original.clone(), 0, 0);
        while let Some(skipped) = text[offset..].find(['(', ' ']) {
            offset += skipped + 1;
            let word = text[offset..].split(['(', ')', ' ', '\n']).next().unwrap();
            let place = format!("{}|", &text[..offset]);
            if word.is_empty() || word.ends_with(SUFFIX) {
                continue;
            }
            if let Ok(mut files) = editor.rename(("a.spl", &place), &format!("{word}{SUFFIX}")) {
                (text, renames) = (files.remove("a.spl").unwrap(), renames + 1);
                offset = text.floor_char_boundary(offset);
                editor.set_text("a.spl", &text);
            }
        }
        assert!(renames >= 10, "{example}: {renames}");
        for command in ["reason", "test"] {
            let outcome = |text: &str| {
                let run = run(&[command, "--at", "2026-06-01"], &[("a.spl", text)]);
                let mut lines = Vec::from_iter(run.stdout.lines().map(|it| it.replace(SUFFIX, "")));
                lines.sort();
                (run.code, lines, run.stderr.matches("warning[").count())
            };
            assert_eq!(outcome(&text), outcome(&original), "{command} {example}");
        }
    }
}
