//! What `reason` and `lint` print, and how they end.

use std::fs::File;
use std::process::Stdio;

use serde_json::{Value, json};

use crate::support::runner::{command, finish, folder_with, run};

const BIRDS: [(&str, &str); 1] = [(
    "birds.spl",
    "(given (bird opus)) (normally (bird ?x) (~flies ?x)) (normally (not moot) moot)",
)];

fn parsed(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}

#[test]
fn conclusions_come_in_the_order_of_literals() {
    let text =
        "(given (p b)) (given (~p a)) (given (p 10)) (given (p 9.5)) (given p) (given (o z))";
    assert_eq!(
        run(&["reason"], &[("a.spl", text)]).stdout,
        "+D (o z)\n+D p\n+D (p 9.5)\n+D (p 10)\n+D (p b)\n+D (not (p a))\n"
    );
}

#[test]
fn all_adds_the_negative_tags() {
    let expected = "+D (bird opus)\n-D (not (bird opus))\n-d (not (bird opus))\n\
        -D (flies opus)\n-d (flies opus)\n-D (not (flies opus))\n+d (not (flies opus))\n\
        -D moot\n-d moot\n?d moot\n-D (not moot)\n-d (not moot)\n";
    assert_eq!(run(&["reason", "--all"], &BIRDS).stdout, expected);
}

#[test]
fn datalog_output_tags_only_what_is_not_proved() {
    let run = run(&["reason", "--format", "datalog"], &BIRDS);
    assert_eq!(run.stdout, "bird(opus).\n-flies(opus).\n?d moot.\n");
}

#[test]
fn json_keeps_every_kind_of_term_apart() {
    let text = r#"(given (during (~p a "1" 1 8.50 1e3 "\"\n") 5 inf))"#;
    let conclusion = json!({
        "literal": r#"(during (not (p a "1" 1 8.50 1000.0 "\"\n")) 5 inf)"#,
        "predicate": "p",
        "arguments": ["a", "1", 1, { "decimal": "8.50" }, 1000.0, "\"\n"],
        "negated": true,
        "window": { "start": 5, "end": null },
        "verdict": "definite",
    });
    let print = |text| parsed(&run(&["reason", "--format", "json"], &[("a.spl", text)]).stdout);
    assert_eq!(print(text), json!({ "conclusions": [conclusion] }));
    assert_eq!(print(""), json!({ "conclusions": [] }));
    assert_eq!(print(BIRDS[0].1)["conclusions"][2]["verdict"], "undecided");
}

#[test]
fn a_folder_stands_for_its_theory_files_and_each_loads_once() {
    let folder = folder_with(&[
        ("rules/a.spl", "(normally r a b)"),
        ("rules/more/b.spl", "(given a) (normally s a ~b) (prefer r s)"),
        ("rules/.hidden.spl", "("),
        ("rules/notes.txt", "("),
    ]);
    let run = finish(command(folder.path(), &["reason", "rules", "./rules/a.spl"]));
    assert_eq!((&*run.stdout, &*run.stderr), ("+D a\n+d b\n", ""));
}

#[test]
fn a_dash_reads_standard_input() {
    let folder = folder_with(&[("piped", "(given a)")]);
    let mut reason = command(folder.path(), &["reason", "-"]);
    reason.stdin(File::open(folder.path().join("piped")).unwrap());
    assert_eq!(finish(reason).stdout, "+D a\n");
}

#[test]
fn files_that_cannot_be_had_are_named() {
    let folder = folder_with(&[("big.spl", "(given abc)"), ("empty/notes.txt", "")]);
    for (arguments, expected) in [
        (&["reason", "missing.spl"][..], "missing.spl: error[unreadable-file]"),
        (&["reason", "--max-file-bytes", "10", "big.spl"], "big.spl: error[file-too-large]"),
        (&["lint", "empty"], "error[unreadable-file]: found no"),
    ] {
        let run = finish(command(folder.path(), arguments));
        assert!(run.code == Some(1) && run.stderr.starts_with(expected), "{run:?}");
    }
}

#[test]
fn a_reader_that_leaves_early_is_no_error() {
    let text: String = (0..20_000).map(|n| format!("(given (number {n}))")).collect();
    let folder = folder_with(&[("a.spl", text)]);
    let mut reason = command(folder.path(), &["reason", "a.spl"]);
    let mut child = reason.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]));
}

#[test]
fn a_diagnostic_shows_its_line_a_caret_and_a_hint() {
    let run = run(&["lint"], &[("a.spl", "(given a)\n(given (größe ?wert))\n")]);
    let expected = "\
a.spl:2:15: error[variable-in-fact]: `?wert` is a variable, which a fact cannot hold
  |
2 | (given (größe ?wert))
  |               ^^^^^
  |
  = hint: write a value; to mean this very text, put it in quotes

";
    assert_eq!((&*run.stderr, &*run.stdout, run.code), (expected, "", Some(1)));
}

#[test]
fn lint_fails_on_warnings_only_when_strict() {
    let (clean, doubtful) = ([("a.spl", "(given (n 7))")], [("a.spl", "(given (n 007))")]);
    assert_eq!(run(&["lint", "--strict"], &clean).code, Some(0));
    assert_eq!(run(&["lint"], &doubtful).code, Some(0));
    let strict = run(&["lint", "--strict", "--format", "json"], &doubtful);
    let warning = json!({
        "severity": "warning",
        "code": "leading-zeros",
        "message": "`007` has leading zeros, and is the number 7",
        "source": "a.spl",
        "line": 1,
        "column": 11,
        "hint": "put it in quotes if it is a code or a name",
    });
    assert_eq!(
        (parsed(&strict.stdout), strict.code),
        (json!({ "diagnostics": [warning] }), Some(1))
    );
}

#[test]
fn diagnostics_stay_short_and_few() {
    let long = format!("{0}(given (p ?{1})){0}", "(given a)".repeat(10_000), "x".repeat(10_000));
    let report = run(&["lint"], &[("a.spl", long)]).stderr;
    assert!(report.starts_with("a.spl:1:90011:") && report.len() < 800, "{report}");

    let report = run(&["lint"], &[("a.spl", "(given ?x)\n".repeat(5000))]).stderr;
    assert_eq!(report.matches("error[unsupported]").count(), 1000);
    assert!(report.ends_with("reading stopped after 1000 errors\n"));

    let report = run(&["lint"], &[("a.spl", "(given (n 01))\n".repeat(5000))]).stderr;
    assert_eq!(report.matches("warning[").count(), 10);
    assert!(report.contains("4990 more"));
}

#[test]
fn no_text_of_a_file_can_steer_the_terminal() {
    for text in
        ["(given (a \"\x1b[2J\u{9b}\u{202e}\"))", "(given (a \"\x1b[2J\u{9b}\u{202e}\" ?x))"]
    {
        let run = run(&["reason"], &[("\x1b.spl", text)]);
        let printed = run.stdout + &run.stderr;
        assert!(printed.contains("[2J") && !printed.contains(['\x1b', '\u{9b}', '\u{202e}']));
    }
}

#[test]
fn rules_may_be_as_deep_and_as_wide_as_the_limits_say() {
    let deep = format!("(normally () (n {}1{}))", "(+ ".repeat(254), ")".repeat(254));
    assert_eq!(run(&["reason", "--max-nesting", "256"], &[("a.spl", deep)]).stdout, "+d (n 1)\n");

    let wide = |premise: &str, count| {
        let text = format!("(given (p 1)) (normally (and {}) q)", premise.repeat(count));
        run(&["reason"], &[("a.spl", text)])
    };
    assert_eq!(wide("(p ?x)", 256).stdout, "+D (p 1)\n+d q\n");
    assert_eq!(wide("(p 1)", 20_000).stdout, "+D (p 1)\n+d q\n");
    assert!(wide("(p ?x)", 257).stderr.contains("too-many-premises"));
    assert!(wide("(p _)", 257).stderr.contains("too-many-premises"));
}
