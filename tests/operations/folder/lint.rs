//! `ceteris lint FOLDER` reports what a daemon that watches the folder reports.

use std::collections::BTreeSet;
use std::fs;

use crate::support::Daemon;
use crate::support::proto::Severity;
use crate::support::runner::{command, finish};

const LOW: &str = "(normally low () p)";

fn folder_with(files: &[(&str, &str)]) -> Daemon {
    let daemon = Daemon::watching(&[]);
    files.iter().for_each(|(name, text)| daemon.write_file(name, text));
    daemon
}

/// Checks that `lint` and the daemon give the same diagnostics, and that `expected` has their
/// severities and codes.
async fn assert_both_report(mut daemon: Daemon, expected: &[&str]) {
    let lint = finish(command(daemon.directory(), &["lint", "theories", "--format", "json"]));
    let output: serde_json::Value = serde_json::from_str(&lint.stdout).unwrap();
    let of_lint: BTreeSet<_> = (output["diagnostics"].as_array().unwrap().iter())
        .map(|it| {
            let text = |field: &str| it[field].as_str().unwrap();
            let details = format!("{}:{} {}", text("source"), it["line"], text("message"));
            (format!("{} {}", text("severity"), text("code")), details)
        })
        .collect();

    daemon.launch();
    let theories = daemon.client().await.theories().await;
    let of_daemon: BTreeSet<_> = (theories.iter())
        .flat_map(|theory| theory.errors.iter().chain(&theory.warnings))
        .map(|it| {
            let severity = if it.severity() == Severity::Error { "error" } else { "warning" };
            let details = format!("theories/{}:{} {}", it.source, it.line, it.message);
            (format!("{severity} {}", it.code), details)
        })
        .collect();

    assert_eq!(of_lint, of_daemon);
    assert_eq!(Vec::from_iter(of_lint.iter().map(|it| it.0.as_str())), expected);
    let is_refused = theories.iter().any(|theory| !theory.errors.is_empty());
    assert_eq!(lint.code, Some(i32::from(is_refused)));
}

#[tokio::test]
async fn a_bind_must_lead_from_its_program_to_a_table_in_the_folder() {
    let refused = &["error unreadable-file"][..];
    for (folder, file, expected) in [
        ("../data", "t.csv", &[][..]),
        ("../..", "outside.csv", refused),
        ("theories/data", "t.csv", refused),
        ("../data", "t.txt", refused),
        ("../data", ".t.csv", refused),
    ] {
        let program = format!(r#"@bind("t","csv","{folder}","{file}"). u(X) :- t(X)."#);
        let mut files = vec![("p/a.vada", program.as_str())];
        files.extend(["data/t.csv", "data/t.txt", "data/.t.csv"].map(|name| (name, "a\nb\n")));
        let daemon = folder_with(&files);
        fs::write(daemon.directory().join("outside.csv"), "a\n").unwrap();
        // `reason` may read any file, so it accepts all of these.
        let reason = finish(command(daemon.directory(), &["reason", "theories"]));
        assert!(reason.stdout.contains(r#"u("a")"#), "{reason:?}");
        assert_both_report(daemon, expected).await;
    }
}

#[tokio::test]
async fn a_priority_names_a_source_by_its_whole_path_below_the_folder() {
    let unknown = &["warning unknown-label"][..];
    for (source, expected) in
        [("lib/base.spl", &[][..]), ("base.spl", unknown), ("theories/lib/base.spl", unknown)]
    {
        let text = format!("(normally high () q) (prefer high {source}#low)");
        let opposed = format!("{text} (normally also () (not p)) (prefer also low)");
        let text = if expected.is_empty() { text.replace(" q)", " (not p))") } else { opposed };
        assert_both_report(folder_with(&[("lib/base.spl", LOW), ("a.spl", &text)]), expected).await;
    }
}

#[tokio::test]
async fn a_predicate_named_like_a_built_in_is_a_warning() {
    let program = r#"t("ab"). hit(X) :- t(X), contains(X,"a")."#;
    let daemon = folder_with(&[("a.vada", program), ("b.spl", "(given (contains ab c))")]);
    assert_both_report(daemon, &["warning built-in"]).await;
}

#[tokio::test]
async fn a_linked_file_is_a_second_source() {
    let text = "(normally high () (not p)) (prefer high low)";
    let daemon = folder_with(&[("a.spl", LOW), ("c.spl", text)]);
    std::os::unix::fs::symlink("a.spl", daemon.folder().join("b.spl")).unwrap();
    assert_both_report(daemon, &["error ambiguous-label"]).await;
}
