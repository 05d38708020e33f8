//! The client commands.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;

use serde_json::json;

use crate::operations::terminal::{command, finish, pipe, run, save};
use crate::support::{Daemon, ceteris};

const BIRDS: &str = "\
(normally fly (bird ?x) (flies ?x))
(normally walk (penguin ?x) (not (flies ?x)))
(prefer walk fly)
";

/// A daemon at revision 2 that knows a bird and a penguin.
fn aviary() -> Daemon {
    let daemon = Daemon::start(&[]);
    run(&daemon, &["put", &save(&daemon, "birds.spl", BIRDS)]).text();
    run(&daemon, &["assert", "(bird tweety)", "(bird pingu)", "(penguin pingu)"]).text();
    daemon
}

#[test]
fn writes_print_their_revision_and_reads_show_their_effect() {
    let daemon = aviary();
    assert_eq!(
        run(&daemon, &["check", "(bird tweety)", "(flies tweety)", "(flies pingu)", "odd"]).text(),
        "+D (bird tweety)\n+d (flies tweety)\n-d (flies pingu) ; its opposite is +d\n-d odd\n"
    );
    let retracted = run(&daemon, &["retract", "(penguin pingu)"]);
    assert_eq!(retracted.text(), "revision 3: 3 verdicts changed\n");
    let flying = run(&daemon, &["query", "(flies ?x)"]);
    assert_eq!(flying.text(), "+d (flies pingu)\n+d (flies tweety)\n");
    let deleted = run(&daemon, &["delete", "birds.spl", "--format", "json"]).json();
    let time = &run(&daemon, &["log", "--format", "json"]).json()["revisions"][3]["time"];
    assert_eq!(
        deleted,
        json!({ "revision": 4, "time": time, "verdicts_changed": 2, "warnings": [] })
    );
    assert_eq!(run(&daemon, &["query"]).text(), "+D (bird pingu)\n+D (bird tweety)\n");
}

#[test]
fn check_answers_in_json_and_by_its_exit_code() {
    let daemon = aviary();
    let answer = json!({
        "literal": "(flies pingu)", "proved": false, "verdict": "unproved", "opposite": "defeasible",
    });
    let checked = run(&daemon, &["check", "(flies pingu)", "--format", "json"]);
    assert_eq!(checked.json(), json!({ "revision": 2, "answers": [answer] }));
    assert_eq!(run(&daemon, &["check", "--require", "(flies tweety)"]).code, 0);
    assert_eq!(run(&daemon, &["check", "--require", "(flies tweety)", "(flies pingu)"]).code, 4);
}

#[test]
fn query_prints_what_reason_prints() {
    let daemon = Daemon::start(&[]);
    let text = r#"(given (p "a b" 8.50 1e3 -7 "esc\n")) (given (not (during (q) 5 inf)))
        (normally (unless a) b) (normally (unless b) a)"#;
    let file = save(&daemon, "odd.spl", text);
    run(&daemon, &["put", &file]).text();
    assert_eq!(run(&daemon, &["query"]).text().lines().count(), 2);
    assert_eq!(
        run(&daemon, &["query", "--undecided"]).text(),
        run(&daemon, &["reason", &file]).text()
    );
    assert_eq!(
        run(&daemon, &["query", "--undecided", "--format", "json"]).json()["conclusions"],
        run(&daemon, &["reason", &file, "--format", "json"]).json()["conclusions"]
    );
    let none = run(&daemon, &["query", "(none _)", "--format", "json"]).json();
    assert_eq!(none, json!({ "revision": 1, "conclusions": [] }));
}

#[test]
fn a_refusal_names_its_place_and_exits_with_one() {
    let daemon = aviary();
    pipe(&daemon, &["put", "bad", "--format", "json", "-"], "(given a)\n(given (b ?x))")
        .fails(1, "bad:2:");
    run(&daemon, &["assert", "(bird"]).fails(1, "INVALID_INPUT");
    run(&daemon, &["put", "missing.spl"]).fails(1, "cannot read missing.spl");
    run(&daemon, &["put", "-"]).fails(1, "give a name");
    run(&daemon, &["put", "facts", &save(&daemon, "facts.lp", "p(1).")]).fails(1, "language");
    run(&daemon, &["get-theory", "none"]).fails(1, "none");
    run(&daemon, &["apply"]).fails(2, "--assert");
    assert_eq!(run(&daemon, &["status", "--format", "json"]).json()["revision"], 2);
}

#[test]
fn a_daemon_that_does_not_answer_means_exit_code_three() {
    let daemon = Daemon::start(&[]);
    daemon.signal("STOP");
    run(&daemon, &["assert", "p", "--timeout", "100ms"]).fails(3, "may or may not");
    // A socket that is bound but does not listen refuses connections, and keeps its port ours.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let address = socket.local_addr().unwrap().to_string();
    for name in ["status", "watch"] {
        run(&daemon, &[name, "--server", &address]).fails(3, &address);
    }
}

#[test]
fn apply_is_one_revision_under_its_conditions_and_what_if_foretells_it() {
    let daemon = aviary();
    save(&daemon, "more.lp", "bird(kea).");
    let change =
        ["--retract", "(penguin pingu)", "--assert", "(bird emu)", "--put", "x.lp=more.lp"];
    let with = |first: &[&str]| run(&daemon, &[first, &change].concat());
    assert_eq!(
        with(&["what-if", "--pattern", "(flies _)", "--check", "(bird kea)"]).text(),
        "-d -> +d (flies emu)\n-d -> +d (flies kea)\n-d -> +d (flies pingu)\n+D (bird kea)\n"
    );
    let trial = with(&["what-if", "--format", "json"]).json();
    assert_eq!(trial["changes"].as_array().unwrap().len(), 7);
    for unmet in
        [["--if-revision", "1"], ["--if-proved", "no"], ["--if-not-proved", "(bird pingu)"]]
    {
        with(&["apply", unmet[0], unmet[1]]).fails(1, "error");
    }
    let applied = with(&["apply", "--if-revision", "2", "--if-proved", "(bird pingu)"]);
    assert_eq!(applied.text(), "revision 3: 7 verdicts changed\n");
    run(&daemon, &["apply", "--delete", "x.lp"]).text();
    assert_eq!(run(&daemon, &["check", "(bird kea)"]).text(), "-d (bird kea)\n");
}

#[test]
fn import_sends_many_messages_as_one_revision_and_query_pages_through() {
    const COUNT: usize = 25_000;
    let daemon = Daemon::start(&[]);
    let facts: String = (1..COUNT).map(|n| format!("(given (number {n}))\n")).collect();
    let files = [save(&daemon, "many.spl", &facts), save(&daemon, "one.lp", "number(0).")];
    let imported = run(&daemon, &["import", &files[0], &files[1]]);
    assert_eq!(imported.err, "", "progress is for terminals only");
    assert_eq!(imported.text(), format!("revision 1: {COUNT} verdicts changed\n"));
    let expected: String = (0..COUNT).map(|n| format!("+D (number {n})\n")).collect();
    assert!(run(&daemon, &["query", "(number _)"]).text() == expected);

    let mut query = command(&daemon, &["query"]);
    let mut unread = query.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(unread.stdout.take());
    let ended = unread.wait_with_output().unwrap();
    assert!(ended.status.success() && ended.stderr.is_empty(), "a closed pipe is no error");
}

#[test]
fn import_takes_bare_literals_and_refuses_all_but_facts() {
    let daemon = Daemon::start(&[]);
    pipe(&daemon, &["import", "-"], "(given a)\n(always a b)").fails(1, ":2:1: error");
    pipe(&daemon, &["import", "--lines", "-"], "(p 1)\n\n(p ?x)").fails(1, ":3:");
    let imported = pipe(&daemon, &["import", "--lines", "-"], "(p 1)\n; two\n~q\n");
    assert_eq!(imported.text(), "revision 1: 2 verdicts changed\n");
    assert_eq!(pipe(&daemon, &["import", "-"], "").text(), "revision 1: 0 verdicts changed\n");
}

#[test]
fn listings_show_theories_predicates_instances_and_status() {
    let daemon = aviary();
    let theories = run(&daemon, &["theories"]).text();
    assert!(theories.starts_with("birds.spl: theory, in force since revision 1\n"), "{theories}");
    assert_eq!(run(&daemon, &["get-theory", "birds.spl"]).text(), BIRDS);
    assert_eq!(
        run(&daemon, &["get-theory", "birds.spl", "--format", "json"]).json()["text"],
        BIRDS
    );
    assert!(
        run(&daemon, &["predicates"]).text().contains("flies/1: 1 proved, 1 negated, 0 undecided")
    );
    let predicates = run(&daemon, &["predicates", "--format", "json"]).json();
    assert_eq!(predicates["predicates"][0]["proved"], 2);
    let instances = run(&daemon, &["instances", "walk"]).text();
    assert!(instances.ends_with("(penguin pingu) (not (flies pingu))) ; +d\n"), "{instances}");
    let instances = run(&daemon, &["instances", "birds.spl#walk", "--format", "json"]).json();
    assert!(instances["instances"][0]["bindings"]["?x"].to_string().contains("pingu"));
    let status = run(&daemon, &["status"]).text();
    let has = |name, value| status.lines().any(|line| line.split_whitespace().eq([name, value]));
    assert!(has("conclusions", "5") && has("mode", "standard"), "{status}");
}

#[test]
fn theories_shows_why_a_file_is_not_in_force_and_keeps_its_name_from_the_terminal() {
    let mut daemon = Daemon::watching(&[]);
    daemon.write_file("red\u{1b}[31m.spl", "(given");
    daemon.launch();
    let listed = run(&daemon, &["theories"]).text();
    assert!(
        listed.contains("file, not loaded\n") && listed.contains(".spl:1:1: error"),
        "{listed}"
    );
    assert!(!listed.contains('\u{1b}') && !daemon.log().contains('\u{1b}'));
    let listed = run(&daemon, &["theories", "--format", "json"]).json();
    assert_eq!(listed["theories"][0]["errors"][0]["line"], 1);
}

#[test]
fn a_backup_is_private_replaces_nothing_unasked_and_restores() {
    let daemon = aviary();
    assert_eq!(run(&daemon, &["backup", "copy", "--format", "json"]).json()["revision"], 2);
    let copy = daemon.directory().join("copy");
    assert_eq!(fs::metadata(&copy).unwrap().permissions().mode() & 0o777, 0o600);
    run(&daemon, &["backup", "copy"]).fails(1, "--force");
    run(&daemon, &["backup", "nowhere/copy"]).fails(1, "cannot write nowhere/copy");
    run(&daemon, &["assert", "(bird kea)"]).text();
    run(&daemon, &["backup", "copy", "--force"]).text();
    assert_eq!(
        command(&daemon, &["backup", "-"]).output().unwrap().stdout,
        fs::read(&copy).unwrap()
    );

    let mut restored = Daemon::new(&[]);
    finish(ceteris().arg("restore").arg(copy).arg("--data").arg(restored.data()), "").text();
    restored.launch();
    assert_eq!(run(&restored, &["query"]).text(), run(&daemon, &["query"]).text());
}

#[test]
fn every_command_has_help_and_completions() {
    let help = finish(ceteris().arg("--help"), "").text();
    let listed = help.split("Commands:\n").nth(1).unwrap().split("\n\n").next().unwrap();
    let names: Vec<_> = (listed.lines().filter(|line| !line.starts_with("   ")))
        .filter_map(|line| line.split_whitespace().next().filter(|name| *name != "help"))
        .collect();
    assert!(names.contains(&"serve") && names.contains(&"what-if"), "{names:?}");
    let manual = include_str!("../../docs/cli.md");
    let scripts = ["bash", "zsh", "fish"]
        .map(|shell| finish(ceteris().args(["completions", shell]), "").text());
    for name in names {
        assert!(finish(ceteris().args([name, "--help"]), "").text().contains("Usage:"));
        assert!(scripts.iter().all(|script| script.contains(name)), "{name} is not completed");
        assert!(manual.contains(&format!("`{name}")), "{name} is not in the manual");
    }
}

#[test]
fn import_shows_the_warnings_of_its_files_and_what_it_cannot_keep() {
    let daemon = Daemon::start(&[]);
    let warnings = |flags: &[&str], input| {
        let reply =
            pipe(&daemon, &[&["import", "--format=json", "-"], flags].concat(), input).json();
        let warnings = reply["warnings"].as_array().unwrap().iter();
        Vec::from_iter(
            warnings.map(|it| format!("{} {}", it["line"], it["code"].as_str().unwrap())),
        )
    };
    let file = "(given zip 007)\n(claims zoo (given bird pingu))";
    assert_eq!(warnings(&[], file), ["1 leading-zeros", "2 claimant-dropped"]);
    assert_eq!(warnings(&["--lines"], "(zip 1)\n(zip 08)"), ["2 leading-zeros"]);
    assert_eq!(run(&daemon, &["check", "(bird pingu)"]).text(), "+D (bird pingu)\n");
}

#[test]
fn import_keeps_claims_if_asked_and_has_a_note_times_and_an_id() {
    let daemon = Daemon::start(&[]);
    let file = "(given egg)\n\n(claims \"the zoo\" (given bird pingu) (given (not (flies pingu))))";
    let import = ["import", "-", "--keep-claims", "--note=census", "--request-id=1"];
    for _ in 0..2 {
        assert_eq!(pipe(&daemon, &import, file).text(), "revision 1: 3 verdicts changed\n");
    }
    let why = run(&daemon, &["explain", "(bird pingu)"]).text();
    assert!(why.contains("the zoo") && why.contains("claims:-:3"), "{why}");
    assert!(run(&daemon, &["log"]).text().contains("census"));
    run(&daemon, &["retract", "egg"]).text();
    pipe(&daemon, &["import", "--lines", "-", "--expires=2999-01-01"], "guest").text();
    assert_eq!(run(&daemon, &["check", "egg", "guest"]).text(), "-d egg\n+D guest\n");
    assert_eq!(run(&daemon, &["check", "guest", "--at=2999-01-01"]).text(), "-d guest\n");
    pipe(&daemon, &["import", "--into=p", "-", "--expires=1h"], "a\n1").fails(2, "--expires");
}
