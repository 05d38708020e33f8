//! What a daemon tells the author of a policy: warnings, ties, `--strict`, and the preview.

use crate::operations::terminal::{run, save};
use crate::support::Daemon;

const POLICY: &str = "\
(predicate age ((who symbol) (years integer)))
(normally allow (and (role ?u admin) (unless (suspended ?u))) (reads ?u))
";

fn put(daemon: &Daemon, name: &str, text: &str) -> String {
    let ran = run(daemon, &["put", &save(daemon, name, text)]);
    assert_eq!(ran.code, 0, "{}", ran.err);
    ran.err
}

/// The code and message of each warning in the theories' status.
fn status(daemon: &Daemon) -> Vec<String> {
    let listing = run(daemon, &["theories", "--format", "json"]).json();
    let all = listing["theories"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|it| it["warnings"].as_array().unwrap());
    all.map(|it| format!("{}: {}", it["code"].as_str().unwrap(), it["message"].as_str().unwrap()))
        .collect()
}

#[test]
fn a_doubtful_fact_is_warned_of_in_the_reply_and_in_the_status_while_it_stays() {
    let mut daemon = Daemon::start(&[]);
    put(&daemon, "p.spl", POLICY);
    for (fact, code) in [
        ("(suspendd dan)", "unread-fact"),
        ("(suspended dan now)", "unread-fact"),
        ("(role dan Admin)", "letter-case"),
        ("(age dan old)", "misfit"),
    ] {
        let ran = run(&daemon, &["assert", fact]);
        assert!(
            ran.code == 0 && ran.err.contains(&format!("warning[{code}]")),
            "{fact}: {}",
            ran.err
        );
        let before = status(&daemon);
        assert!(
            matches!(&before[..], [only] if only.starts_with(code) && only.contains(fact)),
            "{before:?}"
        );
        daemon.restart();
        assert_eq!(run(&daemon, &["assert", "(role ann admin)", "(weather fine)"]).err, "");
        assert_eq!(status(&daemon), before);
        run(&daemon, &["retract", fact]).text();
        assert_eq!(status(&daemon), [""; 0]);
    }
    run(&daemon, &["assert", "(size big)"]).text();
    assert!(put(&daemon, "late.spl", "(predicate size ((n integer)))").contains("warning[misfit]"));
}

#[test]
fn a_built_in_that_something_else_gives_is_warned_of() {
    let daemon = Daemon::start(&[]);
    assert_eq!(put(&daemon, "r.vada", "inside(X) :- box(B), item(X), contains(B,X)."), "");
    assert!(
        run(&daemon, &["assert", "(contains ab c)"]).err.contains("r.vada:1:31: warning[built-in]")
    );
    assert!(status(&daemon)[0].starts_with("built-in"));
    assert_eq!(run(&daemon, &["assert", "(box ab)"]).err, "");
    run(&daemon, &["retract", "(contains ab c)"]).text();
    assert_eq!(status(&daemon), [""; 0]);
    assert!(
        put(&daemon, "more.spl", "(always (box ?b) (contains ?b c))").contains("warning[built-in]")
    );
    assert_eq!(status(&daemon).len(), 1);
}

#[test]
fn the_status_follows_the_ties() {
    let daemon = Daemon::start(&[]);
    let text = "(normally yes (a ?x) (p ?x)) (normally no (b ?x) (not (p ?x)))
        (unique (rate _)) (normally offer (bid ?n) (rate ?n))";
    assert!(put(&daemon, "t.spl", text).contains("warning[no-priority]"));
    let after = |arguments: &[&str]| {
        run(&daemon, arguments).text();
        let ties = status(&daemon).into_iter().filter(|it| it.starts_with("tie"));
        Vec::from_iter(ties.map(|it| it.split_once("neither ").unwrap().1.to_owned()))
    };
    assert_eq!(after(&["assert", "(a 1)", "(a 2)", "(bid 5)"]), [""; 0]);
    assert_eq!(after(&["assert", "(b 1)", "(b 2)"]), ["(p 1) nor (not (p 1)) is proved"]);
    assert_eq!(after(&["retract", "(a 1)"]), ["(p 2) nor (not (p 2)) is proved"]);
    put(&daemon, "rank.spl", "(prefer no yes)");
    assert_eq!(status(&daemon), [""; 0]);
    assert_eq!(after(&["assert", "(bid 6)"]), ["(rate 5) nor (rate 6) is proved"]);
    assert_eq!(after(&["retract", "(bid 5)"]), [""; 0]);
    assert_eq!(after(&["delete", "rank.spl"]), ["(p 2) nor (not (p 2)) is proved"]);
    assert_eq!(after(&["delete", "t.spl"]), [""; 0]);
}

#[test]
fn a_strict_daemon_refuses_what_does_not_fit_and_changes_nothing() {
    let daemon = Daemon::start(&["--strict"]);
    put(&daemon, "p.spl", &format!("{POLICY}(given (site hq))"));
    run(&daemon, &["assert", "(age ann 30.0)", "(role ann admin)", "(site lab)"]).text();
    run(&daemon, &["assert", "(role bob admin)", "(suspendd bob)"])
        .fails(1, "did you mean `suspended`");
    run(&daemon, &["assert", "(age bob old)"]).fails(1, "error[misfit]");
    run(&daemon, &["assert", "(weather fine)", "--starts", "2999-01-01"])
        .fails(1, "unknown-predicate");
    for text in ["(given (age cy 1.5))", "(predicate role ((who integer) (what any)))"] {
        run(&daemon, &["put", &save(&daemon, "q.spl", text)]).fails(1, "error[misfit]");
    }
    for command in ["check", "query", "explain", "select", "watch"] {
        run(&daemon, &[command, "(raeds ann)"]).fails(1, "error[unknown-predicate]");
    }
    run(&daemon, &["check", "(reads ann)", "--given", "(suspendd ann)"])
        .fails(1, "error[unknown-predicate]");
    run(&daemon, &["check", "(reads ann)", "--given", "(age ann old)"]).fails(1, "error[misfit]");
    assert_eq!(
        run(&daemon, &["check", "(reads ann)", "--given", "(suspended ann)"]).text(),
        "-d (reads ann)\n"
    );
    assert_eq!(run(&daemon, &["query", "(reads _)"]).text(), "+d (reads ann)\n");
    let new = save(&daemon, "q.spl", "(predicate weather)");
    let gate = |pattern, change: &[&str]| {
        run(&daemon, &[&["what-if", "--max-gained", "0", "--pattern", pattern], change].concat())
    };
    gate("(raeds _)", &["--retract", "(role ann admin)"]).fails(1, "error[unknown-predicate]");
    assert_eq!(gate("(weather _)", &["--put", &new]).code, 0);
    assert_eq!(gate("(reads _)", &["--delete", "p.spl"]).code, 0);
    let applied = run(&daemon, &["apply", "--put", &new, "--assert", "(weather fine)"]).text();
    assert_eq!(applied, "revision 3: 1 verdict changed\n");
}

#[test]
fn writes_contexts_and_questions_agree_on_what_is_mentioned() {
    let daemon = Daemon::start(&["--strict"]);
    let text = "(predicate on-call ((user symbol))) (predicate banned) (predicate note)
        (normally (and (member ?u) (unless (banned ?u))) (reads ?u))";
    put(&daemon, "p.spl", text);
    for (fact, hint) in [
        ("(banned ann today)", Some("it takes 1 argument")),
        ("(ban ann)", Some("did you mean `banned` with 1 argument?")),
        ("(on-cal ann)", Some("did you mean `on-call` with 1 argument?")),
        ("(nite ann)", Some("did you mean `note`?")),
        ("(note ann today)", None),
        ("(on-call ann)", None),
    ] {
        let given = ["check", "(reads ann)", "--given", fact];
        for door in [&["assert", fact][..], &["check", fact], &["query", fact], &given] {
            let ran = run(&daemon, door);
            match hint {
                Some(hint) => ran.fails(1, hint),
                None => assert_eq!(ran.code, 0, "{door:?}: {}", ran.err),
            }
        }
    }
    run(&daemon, &["check", "(reads ann)", "--given", "(on-call ann today)"])
        .fails(1, "(on-call ann today) does not fit: it is declared with 1 argument");
}

#[test]
fn a_preview_counts_every_flip_and_can_close_a_gate() {
    const USERS: usize = 30_000;
    let daemon = Daemon::start(&[]);
    let facts: String = (0..USERS).map(|it| format!("(given (role u{it:05} guest))")).collect();
    put(&daemon, "p.spl", POLICY);
    put(&daemon, "facts.spl", &format!("{facts} (given (role ann admin))"));
    let draft = format!("p.spl={}", save(&daemon, "draft.spl", &POLICY.replace("admin", "guest")));
    let preview = |flags: &[&str]| run(&daemon, &[&["what-if", "--put", &draft], flags].concat());
    assert_eq!(
        preview(&["--summary"]).out,
        "reads/1: 30000 gained, 1 lost, 0 other\n  +d -> -d (reads ann)\n  -d -> +d (reads u00000)\n  \
         -d -> +d (reads u00001)\n  -d -> +d (reads u00002)\n"
    );
    let reply = preview(&["--summary", "--format", "json"]).json();
    assert_eq!((&reply["truncated"], &reply["summary"]["gained"]), (&true.into(), &USERS.into()));
    let code = |flags: &[&str]| preview(&[&["--summary"], flags].concat()).code;
    assert_eq!(code(&["--max-gained", "30000", "--max-lost", "1", "--deny-warnings"]), 0);
    assert_eq!([code(&["--max-gained", "29999"]), code(&["--max-lost", "0"])], [4, 4]);
    assert_eq!(code(&["--max-gained", "0", "--pattern", "(reads ann)"]), 0);
    assert_eq!(code(&["--deny-warnings", "--assert", "(suspendd ann)"]), 4);
    assert_eq!(run(&daemon, &["query", "(reads _)"]).text(), "+d (reads ann)\n");
}

#[test]
fn a_tie_with_more_instances_than_are_remembered_stays_in_the_status() {
    let daemon = Daemon::start(&[]);
    put(&daemon, "t.spl", "(normally yes (a ?x _) (p ?x)) (normally no (a ?x _) (not (p ?x)))");
    let facts: Vec<_> = (0..1500).map(|it| format!("(a {it} early)")).collect();
    run(&daemon, &Vec::from_iter(["assert"].into_iter().chain(facts.iter().map(String::as_str))))
        .text();
    run(&daemon, &["assert", "(a last late)"]).text();
    run(&daemon, &["apply", "--retract-matching", "(a _ early)"]).text();
    assert!(
        status(&daemon).iter().any(|it| it.contains("neither (p last)")),
        "{:?}",
        status(&daemon)
    );
}

#[tokio::test]
async fn a_strict_daemon_lets_a_watcher_learn_that_its_predicate_has_gone() {
    let daemon = Daemon::start(&["--strict"]);
    let client = daemon.client().await;
    client.put("policy", "(given (reads ann))").await.unwrap();
    client.delete("policy").await.unwrap();
    for (after_revision, is_taken) in [(None, false), (Some(1), true), (Some(2), false)] {
        let patterns = crate::support::literals(&["(reads _)"]);
        let request =
            crate::support::proto::WatchRequest { patterns, after_revision, ..Default::default() };
        assert_eq!(client.rpc().watch(request).await.is_ok(), is_taken, "{after_revision:?}");
    }
}

#[test]
fn the_variable_that_makes_lint_strict_leaves_serve_and_reason_alone() {
    for (variable, code) in [("CETERIS_STRICT", 0), ("CETERIS_STRICT_INPUT", 1)] {
        let mut daemon = Daemon::new(&[]);
        let mut serve = daemon.command();
        serve.env(variable, "1");
        daemon.try_launch(serve).unwrap();
        assert_eq!(run(&daemon, &["assert", "unheard-of"]).code, code);
        let file = save(&daemon, "a.spl", "(predicate n ((it integer))) (given (n one))");
        let offline = |name| {
            let mut command = crate::support::ceteris();
            crate::operations::terminal::finish(command.env(variable, "1").args([name, &*file]), "")
                .code
        };
        assert_eq!([offline("reason"), offline("lint")], [code, 1 - code]);
    }
}
