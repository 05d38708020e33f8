//! Tables in the watched folder, `import --into` and `query --format csv`.

use crate::support::proto::Verdict;
use crate::support::runner::{Run, finish};
use crate::support::{Client, Daemon, eventually};
use crate::tables::ORDER;

const ORDERS: &str = "Day;Unit Price;ID\n25.4.2026;19,99;007\n\n26.4.2026;5;=b\n";

fn watching(files: &[(&str, &str)]) -> Daemon {
    let mut daemon = Daemon::watching(&["--rescan-interval", "1h"]);
    files.iter().for_each(|(name, text)| daemon.write_file(name, text));
    daemon.launch();
    daemon
}

/// Runs a client command in the daemon's directory.
fn call(daemon: &Daemon, arguments: &[&str]) -> Run {
    let mut command = crate::support::runner::command(daemon.directory(), arguments);
    command.args(["--server", daemon.address()]);
    finish(command)
}

async fn error_of(client: &Client, name: &str) -> String {
    let first = async || client.theory(name).await?.errors.into_iter().next();
    eventually(&format!("{name} is in error"), async || first().await.is_some()).await;
    let error = first().await.unwrap();
    format!("{}:{} {}", error.line, error.column, error.message)
}

#[tokio::test]
async fn a_watched_table_is_diffed_explained_and_kept_when_it_breaks() {
    let mut daemon = watching(&[("in/order.csv", ORDERS), ("z.spl", ORDER)]);
    let client = daemon.client().await;
    let second = "(order =b 5 2026-04-26)";
    assert_eq!(
        client.conclusions().await,
        ["+D (order \"007\" 19.99 2026-04-25)".into(), format!("+D {second}")]
    );

    daemon.write_file("in/order.csv", ORDERS.replace("19,99", "20"));
    client.wait_for_verdict("(order \"007\" 20 2026-04-25)", Verdict::Definite).await;
    let (before, revision) = (client.conclusions().await, client.revision().await);
    assert_eq!((before.len(), revision), (2, 2));

    daemon.write_file("in/order.csv", ORDERS.replace(";5;", ";five;"));
    assert!(error_of(&client, "in/order.csv").await.starts_with("4:11 row 4, column `unit-price`"));
    daemon.restart();
    let client = daemon.client().await;
    assert_eq!((client.conclusions().await, client.revision().await), (before, revision));
    let explained = call(&daemon, &["explain", second]);
    assert!(explained.stdout.contains("in/order.csv:4"), "{explained:?}");

    std::fs::remove_file(daemon.folder().join("in/order.csv")).unwrap();
    client.wait_for_verdict(second, Verdict::Unproved).await;
}

#[tokio::test]
async fn a_table_follows_its_declaration() {
    let daemon = watching(&[("user.jsonl", r#"{"age": 7, "name": "ann"}"#)]);
    let client = daemon.client().await;
    assert_eq!(client.conclusions().await, ["+D (user 7 ann)"]);
    client.put("schema", "(predicate user ((name symbol)))").await.unwrap();
    client.wait_for_verdict("(user ann)", Verdict::Definite).await;
    assert_eq!(client.conclusions().await.len(), 1);
    client.delete("schema").await.unwrap();
    client.wait_for_verdict("(user 7 ann)", Verdict::Definite).await;
}

#[tokio::test]
async fn a_bind_reaches_only_tables_in_the_folder() {
    let bind = |folder: &str, file| {
        format!(r#"@bind("edge","csv","{folder}","{file}"). @mapping("edge",0,"n","int"). on."#)
    };
    let mut daemon = watching(&[("p/a.vada", &bind("../data", "e.csv"))]);
    let client = daemon.client().await;
    assert!(error_of(&client, "p/a.vada").await.contains("no readable table"));
    daemon.write_file("data/e.csv", "1,2\n");
    client.wait_for_verdict("on", Verdict::Definite).await;
    let loaded = ["+D (edge 1 \"2\")", "+D on"];
    assert_eq!(client.conclusions().await, loaded);

    std::fs::write(daemon.directory().join("outside.csv"), "3,4\n").unwrap();
    let outside = daemon.directory().display().to_string();
    for (name, folder) in [("up.vada", ".."), ("whole.vada", &outside)] {
        daemon.write_file(name, bind(folder, "outside.csv"));
        assert!(error_of(&client, name).await.contains("no readable table"));
    }
    let refusal = client.put("sent.vada", &bind("data", "e.csv")).await.unwrap_err();
    assert!(refusal.message().contains("`@bind`"), "{refusal}");
    daemon.restart();
    let client = daemon.client().await;
    client.retract(&["(edge 9 9)"]).await.unwrap();
    assert_eq!(client.conclusions().await, loaded);
}

#[tokio::test]
async fn imports_add_or_replace_and_a_query_writes_them_back() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    client.put("schema", ORDER).await.unwrap();
    let import = |file: &str, text: &str, flags: &[&str]| {
        std::fs::write(daemon.directory().join(file), text).unwrap();
        call(&daemon, &[&["import", "--into", "order", file], flags].concat())
    };
    assert_eq!(import("o.csv", ORDERS, &[]).stdout, "revision 2: 2 verdicts changed\n");
    assert_eq!(import("o.csv", ORDERS, &[]).stdout, "revision 2: 0 verdicts changed\n");
    let explained = call(&daemon, &["explain", "(order =b 5 2026-04-26)"]);
    assert!(explained.stdout.contains("o.csv:4"), "{explained:?}");

    let changed = ORDERS.replace(";5;", ";6;");
    assert_eq!(
        import("o.csv", &changed, &["--replace"]).stdout,
        "revision 3: 2 verdicts changed\n"
    );
    let added = import("o.csv", ORDERS, &[]);
    assert_eq!(added.stdout, "revision 4: 1 verdict changed\n");
    assert!(added.stderr.contains("the earlier import order:o.csv count too"), "{added:?}");
    let refused = import("o.csv", &ORDERS.replace(";5;", ";"), &["--replace"]);
    assert!(refused.code == Some(1) && refused.stderr.starts_with("o.csv:4:"), "{refused:?}");

    let written = call(&daemon, &["query", "(order _ _ _)", "--format", "csv"]).stdout;
    assert_eq!(
        written,
        "id,unit-price,day\n007,19.99,2026-04-25\n'=b,5,2026-04-26\n'=b,6,2026-04-26\n"
    );
    for _ in 0..2 {
        assert_eq!(
            import("new.csv", &written, &["--replace", "--request-id=once"]).stdout,
            "revision 5: 0 verdicts changed\n"
        );
    }
    let names: Vec<_> = client.theories().await.into_iter().map(|theory| theory.name).collect();
    assert_eq!(names, ["order:new.csv", "schema"]);
}

#[tokio::test]
async fn a_table_larger_than_a_message_is_streamed_and_can_be_sent_again() {
    let daemon = Daemon::start(&["--max-message-bytes=400000"]);
    let rows: String = (0..8000).map(|row| format!("{row},{}\n", "é".repeat(50))).collect();
    let import = |rows: &str, id| {
        std::fs::write(daemon.directory().join("big.csv"), format!("id,name\n{rows}")).unwrap();
        call(&daemon, &["import", "--into=big", "--replace", "big.csv", "--request-id", id]).stdout
    };
    for _ in 0..2 {
        assert_eq!(import(&rows, "first"), "revision 1: 8000 verdicts changed\n");
    }
    assert_eq!(
        import(&rows.replace("7999,", "8000,"), "second"),
        "revision 2: 2 verdicts changed\n"
    );
}

#[test]
fn a_program_with_a_bind_answers_questions_that_reason() {
    let program = r#"@bind("user","csv",".","people.csv"). ok(X) :- user(X), not banned(X)."#;
    let daemon = watching(&[("p.vada", program), ("people.csv", "ann\nbob\n")]);
    // A write waits until the folder has been read.
    call(&daemon, &["assert", "(banned cy)"]);
    let explained = call(&daemon, &["explain", "(ok bob)"]);
    assert!(explained.stdout.contains("people.csv:2"), "{explained:?}");
    let selected = call(&daemon, &["select", "(ok ?x)", "--given", "(banned ann)", "--format=csv"]);
    assert_eq!((&*selected.stdout, &*selected.stderr), ("x\nbob\n", ""));
}

#[tokio::test]
async fn a_program_never_runs_without_the_table_that_it_binds() {
    let program = r#"@bind("banned","csv",".","deny.csv"). ok(U) :- member(U), not banned(U).
        member(ann). member(bo)."#;
    let mut daemon = watching(&[("l.vada", program), ("deny.csv", "ann,x\n")]);
    let client = daemon.client().await;
    assert!(error_of(&client, "l.vada").await.contains("deny.csv has an error"));
    assert_eq!(client.verdict("(ok ann)").await, Verdict::Unproved);
    daemon.write_file("deny.csv", "ann\n");
    client.wait_for_verdict("(ok bo)", Verdict::Defeasible).await;
    let loaded = client.conclusions().await;

    std::fs::remove_file(daemon.folder().join("deny.csv")).unwrap();
    assert!(error_of(&client, "deny.csv").await.contains("while l.vada binds it"));
    daemon.restart();
    let client = daemon.client().await;
    assert_eq!(client.conclusions().await, loaded);
    daemon.write_file("l.vada", "on.");
    client.wait_for_verdict("on", Verdict::Definite).await;
    assert_eq!(client.conclusions().await, ["+D on"]);
    assert_eq!(client.status().await.files_in_error, 0);
}

#[test]
fn a_new_version_of_a_table_is_previewed() {
    let daemon = watching(&[("in/order.csv", ORDERS), ("z.spl", ORDER)]);
    std::fs::write(daemon.directory().join("draft.csv"), ORDERS.replace(";5;", ";6;")).unwrap();
    let trial = call(&daemon, &["what-if", "--put", "in/order.csv=draft.csv"]);
    let changes = "+D -> -d (order =b 5 2026-04-26)\n-d -> +D (order =b 6 2026-04-26)\n";
    assert_eq!(trial.stdout, changes, "{trial:?}");
    assert!(call(&daemon, &["put", "draft.csv"]).stderr.contains("import --into"));
}

#[tokio::test]
async fn a_declaration_that_orders_an_imported_table_otherwise_is_warned_of() {
    let declaration = "(predicate approves ((requester symbol) (approver symbol)))";
    for is_strict in [false, true] {
        let daemon = Daemon::start(if is_strict { &["--strict"] } else { &[] });
        let client = daemon.client().await;
        std::fs::write(daemon.directory().join("a.csv"), "Approver,Requester\nann,bob\n").unwrap();
        let import = || call(&daemon, &["import", "--into=approves", "--replace", "a.csv"]);
        client.put("rules", "(normally (approves ?who _) (paid ?who))").await.unwrap();
        import();

        let expected = "approves:a.csv was read without this declaration: \
                        its facts have `requester` as argument 2, not 1";
        let outcome = client.put("schema", declaration).await;
        if is_strict {
            assert!(outcome.unwrap_err().message().contains(expected));
            continue;
        }
        assert_eq!(outcome.unwrap().warnings[0].message, expected);
        import();
        assert_eq!(client.theory("schema").await.unwrap().warnings, []);
        assert_eq!(client.verdict("(paid bob)").await, Verdict::Defeasible);
    }
}

#[tokio::test]
async fn a_bind_that_takes_a_list_of_denials_away_is_warned_of() {
    let rule = "(given (member ann)) (normally (and (member ?u) (unless (blocked ?u))) (can ?u))";
    let bind = |name| format!(r#"@bind("{name}","csv useHeaders=true",".","blocked.csv")."#);
    let program = bind("listed") + "report(X) :- listed(X).";
    let daemon = watching(&[("a.spl", rule), ("blocked.csv", "user\nann\n"), ("r.vada", &program)]);
    let client = daemon.client().await;
    let warnings = async || client.theory("r.vada").await.unwrap().warnings;
    assert_eq!(Vec::from_iter(warnings().await.into_iter().map(|it| it.code)), ["diverted-table"]);

    daemon.write_file("r.vada", program + &bind("blocked"));
    client.wait_for_verdict("(can ann)", Verdict::Unproved).await;
    assert_eq!(warnings().await, []);
}

#[tokio::test]
async fn a_skipped_file_is_reported_once_a_rule_reads_its_predicate() {
    let daemon = watching(&[("banned.txt", "bo\n"), ("notes.txt", "no rule reads this")]);
    let client = daemon.client().await;
    daemon.write_file("a.spl", "(normally (and (user ?u) (unless (banned ?u))) (in ?u))");
    assert!(error_of(&client, "banned.txt").await.contains("a rule reads `banned`"));
    assert!(client.theory("notes.txt").await.is_none());
    let linted = finish(crate::support::runner::command(&daemon.folder(), &["lint", "."]));
    assert!(linted.stderr.contains("banned.txt: warning[skipped-file]"), "{linted:?}");
    assert!(!linted.stderr.contains("notes.txt"), "{linted:?}");

    std::fs::remove_file(daemon.folder().join("banned.txt")).unwrap();
    eventually("the report is gone", async || client.theory("banned.txt").await.is_none()).await;
}

#[test]
fn a_list_of_denials_under_a_slightly_wrong_name_is_warned_of() {
    let rule = "(predicate banned ((user symbol))) (given (user bo))
        (normally (and (user ?u) (unless (banned ?u))) (in ?u))";
    for (theory, list, warning) in [
        ("banned.spl", "banned.txt", "warning[skipped-file]"),
        ("a.spl", "Banned.txt", "warning[skipped-file]"),
        ("a.spl", "banned (1).csv", "did you mean `banned`?"),
        ("a.spl", "Banned.csv", "did you mean `banned`?"),
    ] {
        let daemon = watching(&[(theory, rule), (list, "user\nbo\n")]);
        let linted = finish(crate::support::runner::command(&daemon.folder(), &["lint", "."]));
        assert!(linted.stderr.contains(warning), "{list}: {linted:?}");
    }
}

#[tokio::test]
async fn the_last_day_of_the_calendar_is_a_time() {
    let daemon = watching(&[]);
    assert_eq!(call(&daemon, &["assert", "p", "--expires", "9999-12-31"]).code, Some(0));
    let at = |time| call(&daemon, &["check", "--require", "p", "--at", time]).code;
    assert_eq!(at("9999-12-30T23:59:59Z"), Some(0));
    assert_eq!(at("9999-12-31"), at("9999-12-31T23:59:59Z"));
    assert_eq!(at("9999-12-31"), call(&daemon, &["check", "--require", "q"]).code);
}
