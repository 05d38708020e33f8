//! `what-if --replay`, on logs that a real daemon has written.

use serde_json::{Value, json};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;

use crate::http::client::Http;
use crate::operations::terminal::{Ran, pipe, run, save};
use crate::support::{Daemon, literals, proto};
use crate::tenants::with_tenants;

const POLICY: &str = "(given (admin ann)) (given (cap 250000))
(normally admins (and (request-subject user ?u) (admin ?u)) permit)
(decision loan (input (amount integer)) (output (approved flag approve) (fee one ?f (fee ?f))))
(normally fits (and (loan.amount ?a) (cap ?c) (<= ?a ?c)) approve)
(normally odd (loan.amount 13) (not approve))
(prefer odd fits)
(normally flat (loan.amount _) (fee 10))";

fn logging(mut daemon: Daemon, policy: &str) -> Daemon {
    let log = daemon.directory().join("asked.log").display().to_string();
    daemon.flags.extend(["--decision-log".into(), log]);
    daemon.launch();
    run(&daemon, &["put", &save(&daemon, "p.spl", policy)]).text();
    daemon
}

fn log_of(daemon: &Daemon) -> String {
    std::fs::read_to_string(daemon.directory().join("asked.log")).unwrap()
}

fn evaluate(daemon: &Daemon, id: &str, properties: Value) {
    let request = json!({
        "subject": {"type": "user", "id": id, "properties": properties},
        "action": {"name": "read"}, "resource": {"type": "doc", "id": "1"},
    });
    Http::of(daemon).post("/access/v1/evaluation", request).json();
}

/// A daemon whose log has three AuthZEN evaluations and then four decisions.
fn used() -> Daemon {
    let daemon = logging(Daemon::new(&[]), POLICY);
    ["ann", "bob", "bob"].into_iter().for_each(|id| evaluate(&daemon, id, json!({})));
    for amount in [5, 13, 300_000, 2_000_000_000] {
        Http::of(&daemon).post("/v1/decisions/loan", json!({ "amount": amount })).json();
    }
    daemon
}

fn replay(daemon: &Daemon, draft: &str, log: &str, flags: &[&str]) -> Ran {
    let draft = format!("p.spl={}", save(daemon, "draft.spl", draft));
    run(daemon, &[&["what-if", "--put", &draft, "--replay", log], flags].concat())
}

fn counts(daemon: &Daemon, draft: &str, log: &str) -> Value {
    replay(daemon, draft, log, &["--format", "json"]).json()["replay"].take()
}

#[test]
fn changed_answers_are_counted_and_blamed_on_a_rule() {
    let daemon = used();
    let log = log_of(&daemon);
    let text = |old, new| replay(&daemon, &POLICY.replace(old, new), "asked.log", &[]).text();
    assert_eq!(
        text("(and (request-subject user ?u) (admin ?u))", "(request-subject user _)"),
        "line 2, gained: AuthZEN (request-subject user bob) (request-action read) (request-resource doc \"1\")
  before: permit is not proved
  after:  permit is proved
  by rule admins (p.spl:2) of the proposed version
2 of 7 answers would change: 2 gained, 0 lost\n"
    );
    assert_eq!(
        text("250000", "999999999"),
        "line 6, gained: decide loan {\"amount\":300000}
  before: {\"approved\":false}
  after:  {\"approved\":true}
  by rule fits (p.spl:4) of the proposed version
1 of 7 answers would change: 1 gained, 0 lost\n"
    );
    for (old, new, expected, rule, is_proposed) in [
        ("(prefer odd fits)", "(prefer fits odd)", [1, 1, 0], "odd", false),
        ("(prefer odd fits)", "", [1, 0, 0], "", false),
        ("(loan.amount 13)", "(loan.amount 5)", [2, 1, 1], "odd", true),
        ("(given (admin ann))", "", [1, 0, 1], "admins", false),
        ("(fee 10)", "(fee 11)", [4, 0, 0], "flat", true),
        ("(decision loan", "(decision loan", [0, 0, 0], "", false),
    ] {
        let found = counts(&daemon, &POLICY.replace(old, new), "asked.log");
        assert_eq!(
            json!([found["changed"], found["gained"], found["lost"]]),
            json!(expected),
            "{found}"
        );
        let sample = &found["samples"][0];
        if !rule.is_empty() {
            assert_eq!(sample["rule"]["label"], rule, "{found}");
            assert_eq!(sample["rule_is_proposed"], is_proposed, "{found}");
        }
        assert!(found["samples"][3].is_null());
    }
    assert_eq!(log_of(&daemon), log);

    // The recorded answers play no part, because both versions answer on today's facts.
    run(&daemon, &["assert", "(admin bob)"]).text();
    assert_eq!(counts(&daemon, POLICY, "asked.log")["changed"], 0);
}

#[test]
fn the_limits_apply_to_answers_and_to_selected_verdicts() {
    let daemon = used();
    let gate = |draft: &str, flags: &[&str]| replay(&daemon, draft, "asked.log", flags);
    let closes =
        |ran: Ran, words: &str| assert!(ran.code == 4 && ran.err.contains(words), "{ran:?}");
    let raised = POLICY.replace("250000", "999999999");
    closes(gate(&raised, &["--max-gained", "0"]), "1 gained in the replay, but --max-gained is 0");
    gate(&raised, &["--max-gained", "1", "--max-lost", "0", "--max-changed", "1"]).text();
    gate(POLICY, &["--max-changed", "0", "--deny-warnings"]).text();
    closes(
        gate(&raised, &["--max-lost", "0", "--pattern", "(cap _)"]),
        "1 lost, but --max-lost is 0",
    );
    closes(gate(&POLICY.replace("250000", "1"), &["--max-lost", "0"]), "1 lost in the replay");

    let dearer = POLICY.replace("(fee 10)", "(fee 11)");
    closes(gate(&dearer, &["--max-changed", "3"]), "4 changed in the replay");
    closes(gate(&dearer, &["--max-gained", "0"]), "only --max-changed limits those");
    gate(&dearer, &["--max-gained", "0", "--max-changed", "4"]).text();
    gate(&dearer, &["--max-gained", "0", "--allow-uncounted"]).text();
    let stored = ["what-if", "--assert", "(cap 1)", "--pattern", "(cap _)", "--max-changed", "0"];
    closes(run(&daemon, &stored), "1 changed, but --max-changed is 0");

    save(&daemon, "empty.log", "");
    closes(
        replay(&daemon, &raised, "empty.log", &["--max-gained", "0"]),
        "the log has no question",
    );
    let unknown = r#"{"rpc": "Guess", "question": {}, "context": []}"#;
    save(&daemon, "newer.log", &(log_of(&daemon) + unknown));
    let failed = replay(&daemon, POLICY, "newer.log", &["--max-changed", "0"]);
    assert!(failed.err.contains("newer.log:8"), "{failed:?}");
    closes(failed, "some answers could not be compared");
    replay(&daemon, POLICY, "newer.log", &["--max-changed", "0", "--allow-uncounted"]).text();
}

#[test]
fn a_log_is_read_as_people_save_it_or_refused_with_its_line() {
    let daemon = used();
    let (log, raised) = (log_of(&daemon), POLICY.replace("250000", "999999999"));
    let clean = counts(&daemon, &raised, "asked.log");
    save(&daemon, "saved.log", &format!("\u{feff}{}", log.trim_end().replace('\n', "\r\n")));
    assert_eq!(counts(&daemon, &raised, "saved.log"), clean);

    // This log takes several messages, whose ends fall inside lines.
    let piped = ["what-if", "--put", "p.spl=draft.spl", "--replay", "/dev/stdin"];
    let long = pipe(&daemon, &piped, &format!("{log}\n").repeat(300)).text();
    assert!(long.ends_with("300 of 2100 answers would change: 300 gained, 0 lost\n"), "{long}");

    for (text, words) in [
        (format!("{log}{}", &log[..40]), "bad.log:8"),
        ("{\"level\": \"info\"}\n".to_owned(), "missing field `rpc`"),
        ("[".repeat(100_000), "not a line of a decision log"),
    ] {
        save(&daemon, "bad.log", &text);
        replay(&daemon, &raised, "bad.log", &[]).fails(1, words);
    }
    std::fs::write(daemon.directory().join("bad.log"), b"\xff\xfe{\0").unwrap();
    replay(&daemon, &raised, "bad.log", &[]).fails(1, "not UTF-8");
    replay(&daemon, &raised, "missing.log", &[]).fails(1, "cannot read missing.log");
}

#[test]
fn an_authzen_request_is_replayed_with_its_arrays_and_without_stored_request_facts() {
    let daemon = logging(Daemon::new(&[]), "(normally r (request-subject user ann) permit)");
    let orgs =
        |role| json!({"orgs": [{"id": "acme", "role": role}, {"id": "mine", "role": "admin"}]});
    evaluate(&daemon, "bob", orgs("viewer"));
    evaluate(&daemon, "bob", orgs("admin"));
    run(&daemon, &["assert", "(request-subject user root)"]).text();
    let gained = |body: &str| {
        counts(&daemon, &format!("(normally r {body} permit)"), "asked.log")["gained"].take()
    };
    assert_eq!(gained("(request-subject user root)"), 0);
    let by_index = "(and (request-element subject orgs ?i id acme) (request-element subject orgs ?i role admin))";
    assert_eq!(gained(by_index), 1);
    let flattened = "(and (request-attribute subject orgs.id acme) (request-attribute subject orgs.role admin))";
    assert_eq!(gained(flattened), 1);
}

#[test]
fn only_the_lines_of_the_selected_tenant_are_replayed() {
    let daemon = logging(with_tenants(&[]), POLICY);
    let (default, acme) = (Http::of(&daemon), Http::of(&daemon).create_tenant("acme"));
    assert!(!(default.proves("open") || acme.proves("open") || acme.proves("open")));
    for (flags, expected) in [(&[][..], [1, 2]), (&["--tenant", "acme"][..], [2, 1])] {
        let flags = [flags, &["--format", "json"]].concat();
        let found = &replay(&daemon, "(given open)", "asked.log", &flags).json()["replay"];
        assert_eq!(json!([found["gained"], found["skipped"]]), json!(expected));
    }
}

const GRAPH: &str = "(given (edge n0 n1)) (given (limit 2))
(normally (edge ?a ?b) (reach ?a ?b))
(normally (and (reach ?a ?b) (edge ?b ?c)) (reach ?a ?c))
(normally may (and (reach ?a ?b) (unless (closed ?b))) (visits ?a ?b))
(normally busy (and (edge ?a ?b) (agg ?n count ?c (reach ?a ?c)) (limit ?l) (> ?n ?l)) (not (visits ?a ?b)))
(prefer busy may)";

/// Every kind of question about the graph, with answers that leave out what a replay does not compare.
fn ask_about_graph(http: &Http) -> Vec<Value> {
    let mut answers = Vec::new();
    for (at, node) in ["n0", "n1", "n2", "n3"].into_iter().enumerate() {
        let (literal, context) =
            (format!("(visits {node} n3)"), [format!("(edge n{} n3)", 3 - at)]);
        for mut request in
            [json!({}), json!({ "context": context }), json!({ "without": ["(closed _)"] })]
        {
            let mut ask = |rpc, field: &str, value| {
                request[field] = value;
                let reply = http.call(rpc, request.clone());
                request.as_object_mut().unwrap().remove(field);
                reply
            };
            let check = ask("check", "literals", json!([literal]));
            let is_proved = check["answers"][0]["proved"] == true;
            answers.push(json!([is_proved, is_proved && check["inconclusive"] == true]));
            let query = ask("query", "pattern", json!(format!("(reach _ {node})")));
            let conclusions = query["conclusions"].as_array().unwrap();
            answers.push(conclusions.iter().map(|it| it["literal"].clone()).collect());
            let body = format!("(and (reach {node} ?b) (unless (closed ?b)))");
            answers.push(ask("select", "body", json!(body))["rows"].take());
        }
    }
    answers
}

#[test]
fn a_replay_predicts_what_making_the_change_does() {
    let daemon = logging(Daemon::new(&[]), GRAPH);
    let http = Http::of(&daemon);
    let mut before = ask_about_graph(&http);
    save(&daemon, "once.log", &log_of(&daemon));
    let drafts = [
        GRAPH.replace("(prefer busy may)", "(prefer may busy)"),
        GRAPH.replace("(prefer busy may)", ""),
        GRAPH.replace("(limit 2)", "(limit 0)") + "(on-demand reach)",
        GRAPH.replace("(given (edge n0 n1))", "(given (edge n0 n3))"),
    ];
    let drafts = drafts
        .iter()
        .enumerate()
        .map(|(at, it)| format!("p.spl={}", save(&daemon, &format!("{at}.spl"), it)));
    let drafts = Vec::from_iter(drafts);
    let changes: [&[&str]; 8] = [
        &["--assert", "(edge n1 n2)", "--assert", "(edge n2 n3)", "--assert", "(edge n0 n3)"],
        &["--put", &drafts[0]],
        &["--put", &drafts[1]],
        &["--assert", "(closed n3)", "--retract", "(edge n1 n2)"],
        &["--put", &drafts[2]],
        &["--retract-matching", "(edge _ n3)", "--assert", "(edge n3 n0)"],
        &["--put", &drafts[3], "--retract", "(closed n3)"],
        &["--delete", "p.spl"],
    ];
    for change in changes {
        let flags = ["what-if", "--replay", "once.log", "--format", "json"];
        let predicted = run(&daemon, &[&flags, change].concat()).json()["replay"].take();
        run(&daemon, &[&["apply"], change].concat()).text();
        let after = ask_about_graph(&http);
        let changed = Vec::from_iter(
            (1..).zip(before.iter().zip(&after)).filter(|it| it.1.0 != it.1.1).map(|it| it.0),
        );
        assert!(!changed.is_empty(), "{change:?}");
        assert_eq!(predicted["changed"], changed.len(), "{change:?}: {changed:?} {predicted}");
        assert_eq!(predicted["samples"][0]["line"], changed[0], "{change:?}");
        before = after;
    }
}

#[tokio::test]
async fn writes_go_on_while_a_replay_is_open_and_only_a_whole_log_is_counted() {
    let daemon = used();
    let (client, log) = (daemon.client().await, log_of(&daemon).into_bytes());
    let change =
        proto::ApplyRequest { assert_facts: literals(&["(admin bob)"]), ..Default::default() };
    let first = proto::ReplayRequest { change: Some(change), log: log.clone(), last: false };

    let (sender, receiver) = mpsc::channel(1);
    let mut rpc = client.rpc();
    let write_and_send = async {
        sender.send(first.clone()).await.unwrap();
        for (fact, last) in [("(other 1)", false), ("(other 2)", false), ("(other 3)", true)] {
            let revision = client.assert(&[fact]).await.unwrap().revision;
            // This removes the revision that the change was tried on from the history.
            let before = Some(proto::forget_request::Before::BeforeRevision(revision + 1));
            client.rpc().forget(proto::ForgetRequest { before }).await.unwrap();
            sender
                .send(proto::ReplayRequest { change: None, log: log.clone(), last })
                .await
                .unwrap();
        }
    };
    let (reply, ()) = tokio::join!(rpc.replay(ReceiverStream::new(receiver)), write_and_send);
    let reply = reply.unwrap().into_inner();
    assert_eq!((reply.replayed, reply.gained, reply.revision), (28, 8, 4));

    let refusal = client.rpc().replay(tokio_stream::once(first)).await.unwrap_err();
    assert!(refusal.message().contains("`last`"), "{refusal}");
}
