//! Times, notes, authors, request ids and forgetting, from the command line.

use std::fs;

use serde_json::{Value, json};

use crate::operations::terminal::{command, finish, pipe, run, save};
use crate::support::Daemon;
use crate::support::proto::Verdict;

const RULES: &str = "(normally (member ?who) (reads ?who))";

fn log(daemon: &Daemon, arguments: &[&str]) -> Vec<Value> {
    let listed = run(daemon, &[&["log", "--format=json"], arguments].concat()).json();
    listed["revisions"].as_array().unwrap().clone()
}

#[test]
fn the_log_says_when_who_why_what_and_what_came_of_it() {
    let mut daemon = Daemon::watching(&[]);
    let tokens = save(&daemon, "tokens", "nameless\nAnn Lee: secret\n");
    daemon.flags.extend(["--write-token-file".into(), tokens]);
    daemon.write_file("rules.spl", RULES);
    daemon.launch();
    let call = |token, arguments: &[&str]| {
        finish(command(&daemon, arguments).env("CETERIS_TOKEN", token), "")
    };
    call("nameless", &["assert", "(member bob)"]).text();
    let flags = ["--note", "ticket 7", "--expires", "2999-01-01", "--format=json"];
    let commit = call("secret", &[&["assert", "(member ann)"], &flags[..]].concat()).json();
    let time = jiff::Timestamp::from_millisecond(commit["time"].as_i64().unwrap()).unwrap();
    assert_eq!(
        call("secret", &["log", "(reads ann)"]).text(),
        format!(
            "revision 3\nAuthor:  Ann Lee\nDate:    {time:.3}\nExpires: 2999-01-01T00:00:00.000Z\n\n    \
             ticket 7\n\n  assert (member ann)\n  -d -> +d (reads ann)\n\n"
        )
    );
    let all = &call("nameless", &["log", "--format=json"]).json()["revisions"];
    assert_eq!(
        [&all[0]["author"], &all[0]["theories"][0], &all[1]["author"]],
        ["file rules.spl", "rules.spl", ""]
    );
    call("secret", &["log", "--after=4"]).fails(1, "HISTORY_UNAVAILABLE");
}

#[test]
fn one_call_replaces_a_value_and_a_repeat_changes_nothing_even_after_a_restart() {
    let mut daemon = Daemon::start(&[]);
    run(&daemon, &["assert", "(price tea 1.50)", "(price tea 2)", "(price jam 2)"]).text();
    let replace = [
        "apply",
        "--retract-matching",
        "(price tea _)",
        "--assert",
        "(price tea 3)",
        "--request-id=a",
        "--format=json",
    ];
    let idle = ["assert", "(price jam 2)", "--request-id=b", "--format=json"];
    let first = [run(&daemon, &replace).json(), run(&daemon, &idle).json()];
    assert_eq!(run(&daemon, &["query"]).text(), "+D (price jam 2)\n+D (price tea 3)\n");
    assert_eq!(log(&daemon, &["--after=1"])[0]["retracted"][0]["literal"], "(price tea 1.50)");
    assert_eq!(
        run(&daemon, &["retract", "--matching", "(price ?what ?n)"]).text(),
        "revision 3: 2 verdicts changed\n"
    );
    for _ in 0..2 {
        assert_eq!([run(&daemon, &replace).json(), run(&daemon, &idle).json()], first);
        run(&daemon, &["assert", "other", "--request-id=a"]).fails(1, "REQUEST_ID_REUSED");
        assert_eq!(run(&daemon, &["query"]).text(), "");
        daemon.restart();
    }
}

#[tokio::test]
async fn a_write_whose_answer_is_lost_is_sent_again_and_made_once() {
    use tokio::net::{TcpListener, TcpStream};
    let daemon = Daemon::start(&[]);
    let (client, target) = (daemon.client().await, daemon.address().to_owned());
    let proxy = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = proxy.local_addr().unwrap().to_string();
    let forwarding = async move {
        let pair =
            async || (proxy.accept().await.unwrap().0, TcpStream::connect(&target).await.unwrap());
        let (mut caller, mut server) = pair().await;
        tokio::select! {
            _ = tokio::io::copy(&mut caller, &mut server) => {}
            () = client.wait_for_verdict("p", Verdict::Definite) => {}
        }
        drop((caller, server));
        let (mut caller, mut server) = pair().await;
        tokio::io::copy_bidirectional(&mut caller, &mut server).await.ok();
    };
    let mut write =
        command(&daemon, &["apply", "--if-revision=0", "--assert=p", "--server", &address]);
    let (ran, ()) =
        tokio::join!(tokio::task::spawn_blocking(move || finish(&mut write, "")), forwarding);
    assert_eq!(ran.unwrap().text(), "revision 1: 1 verdict changed\n");
}

#[test]
fn bad_times_and_patterns_change_nothing() {
    let daemon = Daemon::start(&[]);
    run(&daemon, &["assert", "p", "--expires=soon"]).fails(2, "a duration such as 8h");
    run(&daemon, &["assert", "p", "--expires=2999-01-01T10:00"]).fails(2, "expected a time");
    run(&daemon, &["assert", "p", "--starts=2h", "--expires=1h"]).fails(1, "invalid-lifetime");
    run(&daemon, &["apply", "--retract=p", "--expires=1h"]).fails(1, "invalid-lifetime");
    run(&daemon, &["retract", "--matching", "(p"]).fails(1, "retract_matching[0]");
    run(&daemon, &["assert", "p", "--note", &"x".repeat(5000)]).fails(1, "note has 5000 bytes");
    run(&daemon, &["forget", "--before=2"]).fails(1, "ahead of 0");
    assert_eq!(log(&daemon, &[]), [] as [Value; 0]);
}

#[test]
fn the_first_answer_after_a_restart_that_slept_through_an_expiry_is_without_the_fact() {
    let mut daemon = Daemon::start(&["--serve-stored"]);
    pipe(&daemon, &["put", "rules", "-"], RULES).text();
    let members: String = (0..20_000).map(|number| format!("(member m{number})\n")).collect();
    pipe(&daemon, &["import", "--lines", "-"], &members).text();
    run(&daemon, &["assert", "(member ann)", "--expires=1s"]).text();
    daemon.kill();
    std::thread::sleep(std::time::Duration::from_secs(1));
    daemon.launch();
    assert_eq!(run(&daemon, &["check", "(reads ann)"]).text(), "-d (reads ann)\n");
    let tick = &log(&daemon, &["--after=3"])[0];
    assert_eq!([&tick["author"], &tick["retracted"][0]["literal"]], ["clock", "(member ann)"]);
    // Its facts and its changes take several pages.
    let import = &log(&daemon, &["(reads _)"])[0];
    assert_eq!(
        ["asserted", "changes"].map(|list| import[list].as_array().unwrap().len()),
        [20_000; 2]
    );
}

/// Whether a file holds this text, as it is or as a key spells it.
fn mentions(path: impl AsRef<std::path::Path>, text: &str) -> bool {
    let (bytes, in_keys) =
        (fs::read(path).unwrap(), Vec::from_iter(text.bytes().map(|byte| byte + 1)));
    [text.as_bytes(), &in_keys].iter().any(|it| memchr::memmem::find(&bytes, it).is_some())
}

#[test]
fn what_is_forgotten_is_in_no_backup_and_not_in_the_compacted_file() {
    let mut daemon = Daemon::start(&[]);
    pipe(&daemon, &["put", "rules", "-"], &format!("{RULES} (given boss secretive)")).text();
    let members = (0..3000)
        .map(|n| format!("(member m{n}-public)\n(member m{n}-secretive)\n(tag {n} secretive)\n"));
    pipe(&daemon, &["import", "--lines", "-"], &members.collect::<String>()).text();
    pipe(&daemon, &["put", "rules", "-"], RULES).text();
    let doomed: Vec<_> = (0..3000).map(|n| format!("(member m{n}-secretive)")).collect();
    let mut retract = vec!["retract", "--matching", "(tag _ secretive)"];
    retract.extend(doomed.iter().map(String::as_str));
    run(&daemon, &retract).text();
    run(&daemon, &["assert", "(member secretive)", "--expires=1d", "--note=secretive"]).text();
    for _ in 0..2 {
        run(&daemon, &["retract", "(member secretive)"]).text();
    }
    run(&daemon, &["assert", "(member last)"]).text();
    assert!(mentions(daemon.data(), "secretive"));

    assert_eq!(
        run(&daemon, &["forget", "--before=7"]).text(),
        "the history starts after revision 6\n"
    );
    assert_eq!(
        Value::from_iter(log(&daemon, &[]).iter().map(|it| it["revision"].clone())),
        json!([7])
    );
    run(&daemon, &["log", "--after=5"]).fails(1, "HISTORY_UNAVAILABLE");
    run(&daemon, &["backup", "copy"]).text();
    daemon.kill();
    run(&daemon, &["compact", "--data=data.redb"]).text();
    run(&daemon, &["restore", "copy", "--data=restored.redb"]).text();
    for file in ["copy", "data.redb", "restored.redb"].map(|name| daemon.directory().join(name)) {
        assert!(mentions(&file, "public") && !mentions(&file, "cretive"), "{file:?}");
    }
    for data in ["--data=data.redb", "--data=restored.redb"] {
        assert_eq!(
            run(&daemon, &["verify", data]).text(),
            "revision 7 is sound, with 6002 conclusions\n"
        );
    }
    let by_time = |time| run(&daemon, &["forget", "--before", time, "--data=data.redb"]).text();
    assert_eq!(by_time("2001-01-01"), "the history starts after revision 6\n");
    assert_eq!(by_time("2999-01-01"), "the history starts after revision 7\n");
}

#[test]
fn no_stored_warning_quotes_a_forgotten_fact() {
    let mut daemon = Daemon::start(&[]);
    let rules = "(always (member ?who) (in ?who)) (always (member ?who) (not (in ?who)))";
    run(&daemon, &["assert", "(member secretive)"]).text();
    pipe(&daemon, &["put", "kept", "-"], rules).text();
    pipe(&daemon, &["put", "deleted", "-"], &rules.replace("(in", "(out")).text();
    assert_eq!(run(&daemon, &["theories"]).text().matches("secretive) and").count(), 2);
    run(&daemon, &["retract", "(member secretive)"]).text();
    run(&daemon, &["delete", "deleted"]).text();
    let again = ["retract", "(member secretive)", "--request-id=again"];
    let first_reply = run(&daemon, &again).text();

    run(&daemon, &["forget", "--before=5"]).text();
    run(&daemon, &["assert", "public"]).text();
    assert_eq!(run(&daemon, &again).text(), first_reply);
    daemon.kill();
    run(&daemon, &["compact", "--data=data.redb"]).text();
    assert!(!mentions(daemon.data(), "cretive"));
}

#[test]
fn the_log_tells_a_cancelled_fact_from_one_that_now_holds_for_ever() {
    let daemon = Daemon::start(&[]);
    run(&daemon, &["assert", "(member ann)", "--starts=1h"]).text();
    run(&daemon, &["assert", "(member bo)", "--expires=1h"]).text();
    run(&daemon, &["apply", "--retract", "(member ann)", "--assert", "(member bo)"]).text();
    let listed = run(&daemon, &["log", "--after=2"]).text();
    assert!(listed.ends_with("  retract (member ann)\n  reschedule (member bo)\n\n"), "{listed}");
}

#[test]
fn a_backup_of_format_1_restores_and_keeps_its_times_from_then_on() {
    let mut daemon = Daemon::new(&[]);
    fs::write(daemon.directory().join("old"), include_bytes!("../daemon/pinned/format-1.backup"))
        .unwrap();
    assert_eq!(
        run(&daemon, &["restore", "old", "--data=data.redb"]).text(),
        "restored revision 3\n"
    );
    daemon.launch();
    assert_eq!(run(&daemon, &["query"]).text(), "+D (member ann)\n+d (reads ann)\n");
    run(&daemon, &["assert", "(member bob)", "--expires=2999-01-01"]).text();
    run(&daemon, &["backup", "new"]).text();
    daemon.kill();
    fs::remove_file(daemon.data()).unwrap();
    run(&daemon, &["restore", "new", "--rewind-clock", "--data=data.redb"]).text();
    daemon.launch();
    let again = run(&daemon, &["assert", "(member bob)", "--expires=2999-01-01"]);
    assert_eq!(again.text(), "revision 4: 0 verdicts changed\n");
}

#[test]
fn the_revisions_of_a_database_of_format_1_say_that_they_have_no_times() {
    let mut daemon = Daemon::new(&["--scalable", "--negation=strong", "--chase-depth=7"]);
    fs::write(daemon.data(), include_bytes!("../daemon/pinned/format-1.redb")).unwrap();
    daemon.launch();
    run(&daemon, &["assert", "new"]).text();
    daemon.restart();
    let timed = log(&daemon, &[]).into_iter().map(|it| it["time"].is_i64());
    assert_eq!(Vec::from_iter(timed), [false, false, false, false, false, false, true]);
    assert!(
        run(&daemon, &["log"]).text().starts_with("revision 1\nDate:    unknown; file format 1")
    );
    run(&daemon, &["forget", "--before=2001-01-01"]).fails(1, "up to 6 have no times");
}
