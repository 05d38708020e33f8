//! Contexts, other times and Select, over gRPC and from the command line.

use std::fmt::Write;

use serde_json::{Value, json};
use tonic::Status;

use crate::support::proto::{
    self, ApplyRequest, CheckRequest, QueryRequest, SelectRequest, Verdict, term,
};
use crate::support::{Client, Daemon, ceteris, literal, literals, reason, tagged};

const POLICY: &str = "
    (normally granted (and (member ?u ?g) (grant ?g ?d)) (reads ?u ?d))
    (normally outside (and (network outside) (grant _ ?d) (member ?u _)) (not (reads ?u ?d)))
    (prefer outside granted)
    (never (and (member ?u _) (banned ?u)))";

async fn check(client: &Client, text: &str, view: CheckRequest) -> Result<Verdict, Status> {
    let request = CheckRequest { literals: vec![literal(text)], ..view };
    Ok(client.rpc().check(request).await?.into_inner().answers[0].verdict())
}

fn given(facts: &[&str]) -> CheckRequest {
    CheckRequest { context: literals(facts), ..Default::default() }
}

fn at(time: i64) -> CheckRequest {
    CheckRequest { at_time: Some(time), ..Default::default() }
}

/// What a command prints, to standard output and then to standard error.
fn run(daemon: &Daemon, arguments: &[&str]) -> String {
    let output = ceteris().args(arguments).args(["--server", daemon.address()]).output().unwrap();
    String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
}

#[tokio::test]
async fn a_context_decides_and_leaves_no_trace() {
    let mut daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    client.put("policy", POLICY).await.unwrap();
    client.assert(&["(member ann staff)", "(grant staff plan)"]).await.unwrap();
    daemon.restart();
    let client = daemon.client().await;
    let outside = given(&["(network outside)"]);
    assert_eq!(check(&client, "(reads ann plan)", outside).await.unwrap(), Verdict::Unproved);
    let guest = given(&["(member bo staff)"]);
    assert_eq!(check(&client, "(reads bo plan)", guest).await.unwrap(), Verdict::Defeasible);
    let refusal = check(&client, "other", given(&["(banned ann)"])).await.unwrap_err();
    assert_eq!(reason(&refusal), "CONSTRAINT_VIOLATED");
    let refusal = check(&client, "other", given(&["(banned ?x)"])).await.unwrap_err();
    assert!(refusal.message().starts_with("context[0]"), "{refusal}");
    assert_eq!(client.query("(reads _ _)").await, ["+d (reads ann plan)"]);
    assert_eq!(client.revision().await, 2);

    let all = run(&daemon, &["query", "--given", "(network outside)"]);
    assert_eq!(
        all,
        "+D (grant staff plan)\n+D (member ann staff)\n+D (network outside)\n+d (not (reads ann plan))\n"
    );
    let why = run(&daemon, &["explain", "(reads ann plan)", "--given", "(network outside)"]);
    assert!(
        why.starts_with(
            "(reads ann plan) is not proved because rule outside (policy:3) wins over granted\n"
        ),
        "{why}"
    );
    assert!(why.contains("(network outside) is a fact (from the context)"), "{why}");
}

async fn steps_with(grants: usize) -> [u64; 2] {
    let daemon = Daemon::start(&["--log-format=json", "--log-level=ceteris=debug"]);
    let (client, mut text) = (daemon.client().await, POLICY.to_owned());
    for at in 0..grants {
        writeln!(text, "(given (grant g{} d{at})) (given (member u{at} g{}))", at / 2, at / 2)
            .unwrap();
    }
    client.put("policy", &text).await.unwrap();
    let mut steps = [0; 2];
    for (fact, steps) in ["(network outside)", "(member u7 g1)"].into_iter().zip(&mut steps) {
        check(&client, "(reads u7 d7)", given(&[fact])).await.unwrap();
        let log = daemon.log();
        let line = log.lines().rfind(|line| line.contains("inquired")).unwrap();
        *steps = serde_json::from_str::<Value>(line).unwrap()["steps"].as_u64().unwrap();
    }
    steps
}

#[tokio::test]
async fn a_check_with_a_context_does_not_grow_with_the_grants() {
    let (few, many) = (steps_with(100).await, steps_with(10_000).await);
    assert!(few == many && few.iter().all(|steps| (1..100).contains(steps)), "{few:?} {many:?}");
}

#[tokio::test]
async fn a_time_sees_what_starts_and_expires_by_then() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let now =
        client.put("policy", &format!("{POLICY} (given (grant staff plan))")).await.unwrap().time;
    let (start, end) = (now + 1_000_000, now + 2_000_000);
    let assert_facts = literals(&["(member ann staff)"]);
    let write = ApplyRequest {
        assert_facts,
        starts_at: Some(start),
        expires_at: Some(end),
        ..Default::default()
    };
    client.apply(write).await.unwrap();
    let assert_facts = literals(&["(member bo staff)", "(grant staff plan)"]);
    client
        .apply(ApplyRequest { assert_facts, expires_at: Some(start), ..Default::default() })
        .await
        .unwrap();
    for (time, ann, bo) in [
        (now - 1, false, false),
        (start - 1, false, true),
        (start, true, false),
        (end, false, false),
    ] {
        for (text, expected) in [("(reads ann plan)", ann), ("(reads bo plan)", bo)] {
            let verdict = check(&client, text, at(time)).await.unwrap();
            assert_eq!(verdict == Verdict::Defeasible, expected, "{text} at {}", time - now);
        }
    }
    let again = CheckRequest { at_time: Some(end), ..given(&["(member bo staff)"]) };
    assert_eq!(check(&client, "(reads bo plan)", again).await.unwrap(), Verdict::Defeasible);
    let unwritten = CheckRequest { at_revision: Some(1), ..at(start) };
    assert_eq!(check(&client, "(reads ann plan)", unwritten).await.unwrap(), Verdict::Unproved);
}

#[tokio::test]
async fn rules_read_the_time_of_the_view() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let rules = "(normally (and (until ?u ?t) (< (now) ?t)) (valid ?u)) (normally (and (valid ?u) on) (enters ?u))";
    let now = client.put("passes", rules).await.unwrap().time;
    let end = now + 1_000_000;
    client.assert(&[format!("(until ann {end})")]).await.unwrap();
    for (time, verdict) in
        [(end, Verdict::Unproved), (end - 1, Verdict::Defeasible), (end, Verdict::Unproved)]
    {
        assert_eq!(check(&client, "(valid ann)", at(time)).await.unwrap(), verdict);
        let view = CheckRequest { at_time: Some(time), ..given(&["on"]) };
        assert_eq!(check(&client, "(enters ann)", view).await.unwrap(), verdict);
    }
    for (until, verdict) in [(end, Verdict::Defeasible), (now, Verdict::Unproved)] {
        let view = given(&[&format!("(until bo {until})")]);
        assert_eq!(check(&client, "(valid bo)", view).await.unwrap(), verdict);
    }
    let due = "(and (until ?u ?t) (>= (now) ?t))";
    assert!(run(&daemon, &["select", due]).ends_with("0 rows\n"));
    assert!(run(&daemon, &["select", due, "--at", &end.to_string()]).ends_with("1 row\n"));
}

async fn answers(daemon: &Daemon, at_revision: Option<u64>) -> (Vec<String>, String) {
    let client = daemon.client().await;
    let mut lines = Vec::new();
    for context in [&[][..], &["(network outside)"], &["(member u9 g0)"]] {
        let request = QueryRequest {
            context: literals(context),
            at_revision,
            page_size: 3,
            ..Default::default()
        };
        lines.extend(
            client.query_all(request).await.iter().map(|it| tagged(it.verdict(), &it.literal)),
        );
    }
    let body = "(and (member ?u _) (agg ?n count (reads ?u _)))".into();
    let rows = client.rpc().select(SelectRequest { body, at_revision, ..Default::default() }).await;
    let request = proto::ExplainRequest {
        literal: Some(literal("(reads u0 ?d)")),
        at_revision,
        ..Default::default()
    };
    let explained = client.rpc().explain(request).await;
    (lines, format!("{:?} {:?}", rows.unwrap().into_inner(), explained.unwrap().into_inner()))
}

#[tokio::test]
async fn every_revision_answers_as_it_did_then_under_its_own_rules() {
    let mut daemon = Daemon::start(&[]);
    let (client, mut random, mut recorded) =
        (daemon.client().await, fastrand::Rng::with_seed(1), Vec::new());
    for _ in 0..40 {
        let fact = match random.bool() {
            true => format!("(member u{} g{})", random.u8(..3), random.u8(..2)),
            false => format!("(grant g{} d{})", random.u8(..2), random.u8(..3)),
        };
        let written = match random.u8(..10) {
            0 => client.delete("policy").await,
            1 | 2 => client.put("policy", POLICY).await,
            3 => client.put("policy", &POLICY.replace("outside granted", "granted outside")).await,
            4 | 5 => client.retract(&[fact]).await,
            _ => client.assert(&[fact]).await,
        };
        if let Ok(commit) = written {
            recorded.push((commit.revision, answers(&daemon, None).await));
        }
    }
    daemon.restart();
    assert!(recorded.iter().any(|it| it.1.0.iter().any(|line| line.contains("(not (reads"))));
    for (revision, then) in recorded {
        assert_eq!(answers(&daemon, Some(revision)).await, then, "at {revision}");
    }
    run(&daemon, &["forget", "--before", "10"]);
    for at_revision in [Some(3), Some(1000)] {
        let refusal =
            check(&daemon.client().await, "p", CheckRequest { at_revision, ..Default::default() })
                .await;
        assert_eq!(reason(&refusal.unwrap_err()), "HISTORY_UNAVAILABLE");
    }
}

const ORDERS: [&str; 6] = [
    "(order o1 ann)",
    "(order o2 \"Bo Li\")",
    "(order o3 ann)",
    "(due o1 120.50)",
    "(due o2 900)",
    "(due o3 7)",
];

#[tokio::test]
async fn select_joins_sorts_and_keeps_to_one_revision() {
    let daemon = Daemon::start(&["--history-revisions=2"]);
    let client = daemon.client().await;
    client.assert(&ORDERS).await.unwrap();
    let body = "(and (order ?o ?c) (due ?o ?d) (> ?d ?least))";
    let table = run(&daemon, &["select", body, "--param", "least=100", "--order-by=-d"]);
    assert_eq!(
        table,
        "o   c             d\n──  ───────  ──────\no2  \"Bo Li\"     900\no1  ann      120.50\n2 rows\n"
    );
    let sums = "(agg ?t sum ?d (and (order ?o ?c) (due ?o ?d)))";
    assert_eq!(
        run(&daemon, &["select", sums, "--variables=c,t", "--format=csv"]),
        "c,t\nBo Li,900\nann,127.50\n"
    );

    let value = proto::Term { kind: Some(term::Kind::Symbol("?x) (due _ _".into())) };
    let parameters = [("c".to_owned(), value)].into();
    let request = SelectRequest { body: "(order ?o ?c)".into(), parameters, ..Default::default() };
    assert!(client.rpc().select(request).await.unwrap().into_inner().rows.is_empty());

    let mut request =
        SelectRequest { body: "(due ?o _)".into(), page_size: 2, ..Default::default() };
    request.page_token =
        client.rpc().select(request.clone()).await.unwrap().into_inner().next_page_token;
    client.retract(&["(due o3 7)"]).await.unwrap();
    let second = client.rpc().select(request.clone()).await.unwrap().into_inner();
    assert_eq!((second.revision, second.rows.len(), &*second.next_page_token), (1, 1, ""));
    run(&daemon, &["forget", "--before", "3"]);
    assert_eq!(reason(&client.rpc().select(request).await.unwrap_err()), "PAGE_EXPIRED");
}

#[tokio::test]
async fn a_bad_or_boundless_select_is_refused_with_its_cause() {
    let daemon = Daemon::start(&["--max-read-steps=2000"]);
    daemon
        .client()
        .await
        .assert(&Vec::from_iter((0..50).map(|it| format!("(n {it})"))))
        .await
        .unwrap();
    let deep = format!("{}p{}", "(and ".repeat(5000), ")".repeat(5000));
    for (arguments, cause) in [
        (&[""][..], "found nothing"),
        (&["p) (given q"], "body:1:2"),
        (&["(n ?x) (n ?y)"], "body:1:8"),
        (&["(and (n ?x)\n  (> ?y 1))"], "body:2:"),
        (&[&deep], "nest"),
        (&["(n ?x)", "--param=y=1"], "no variable ?y"),
        (&["(n ?x)", "--order-by=y"], "not one of the columns"),
        (&["(and (n ?a) (n ?b) (n ?c) (!= (+ ?a ?b) ?c))"], "read-budget-exceeded"),
    ] {
        let printed = run(&daemon, &[&["select"], arguments].concat());
        assert!(printed.contains(cause) && printed.contains("refused"), "{cause}: {printed}");
    }
}

#[tokio::test]
async fn reads_go_on_while_the_writer_is_busy() {
    let daemon = Daemon::start(&["--max-time=10m", "--max-instances=1000000000"]);
    let client = daemon.client().await;
    client
        .put("policy", &format!("{POLICY} (given (member ann g)) (given (grant g d))"))
        .await
        .unwrap();
    client.assert(&Vec::from_iter((0..1000).map(|it| format!("(n {it})")))).await.unwrap();
    let endless = "(normally (and (n ?a) (n ?b) (n ?c) (n ?d) (< (+ ?a ?b ?c ?d) 0)) never-so)";
    let writer = client.clone();
    let write = tokio::spawn(async move { writer.put("endless", endless).await });
    tokio::time::sleep(std::time::Duration::from_millis(100)).await;
    for command in
        [["explain", "(reads ann d)"], ["select", "(reads ann ?d)"], ["instances", "granted"]]
    {
        let printed = run(&daemon, &[&command[..], &["--timeout=30s"]].concat());
        assert!(printed.contains("(reads ann d)") || printed.ends_with("1 row\n"), "{printed}");
    }
    assert_eq!(
        check(&client, "(reads ann d)", given(&["(network outside)"])).await.unwrap(),
        Verdict::Unproved
    );
    assert!(!write.is_finished());
}

#[tokio::test]
async fn a_read_whose_caller_has_left_frees_its_seat() {
    let daemon = Daemon::start(&[
        "--max-readers=1",
        "--max-read-time=10m",
        "--max-read-steps=1000000000000",
    ]);
    daemon
        .client()
        .await
        .assert(&Vec::from_iter((0..1000).map(|it| format!("(n {it})"))))
        .await
        .unwrap();
    let endless = "(and (n ?a) (n ?b) (n ?c) (n ?d) (< (+ ?a ?b ?c ?d) 0))";
    assert!(run(&daemon, &["select", endless, "--timeout=200ms"]).starts_with("error"));
    assert!(run(&daemon, &["select", "(n 1)", "--timeout=30s"]).starts_with("1 row"));
}

#[tokio::test]
async fn a_name_that_nothing_mentions_gets_a_hint() {
    let daemon = Daemon::start(&[]);
    daemon.client().await.put("policy", POLICY).await.unwrap();
    for command in ["check", "query", "explain"] {
        assert!(
            run(&daemon, &[command, "(raeds ann d)"])
                .contains("did you mean `reads` with 2 arguments?")
        );
        assert!(run(&daemon, &[command, "(reads ann)"]).contains("it takes 2 arguments"));
        assert!(!run(&daemon, &[command, "(banned ann)"]).contains("warning"));
    }
}

#[tokio::test]
async fn a_read_that_outgrows_its_first_small_budget_is_logged_once() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("decisions.jsonl");
    let daemon = Daemon::start(&["--decision-log", path.to_str().unwrap()]);
    let policy = format!(
        "(decision door (input (user symbol)) (output (open flag open))) (given (text {}))
         (normally yes (and (door.user _) (text ?t)) (seen ?t))
         (normally no (and (door.user _) (text ?t)) (not (seen ?t))) (prefer no yes)
         (normally (and (seen ?t) (text ?t) (test (starts-with (upper ?t) A))) long) (normally (unless long) open)",
        "a".repeat(60_000)
    );
    let client = daemon.client().await;
    client.put("policy", &policy).await.unwrap();
    // The first read loads the rules, and therefore starts with the whole budget. In the second, the
    // search exceeds the small budget in `upper`, which the engine then does not need.
    for _ in 0..2 {
        let (decision, input) = ("door".into(), r#"{"user": "ann"}"#.into());
        let request = proto::DecideRequest { decision, input, ..Default::default() };
        assert_eq!(
            client.rpc().decide(request).await.unwrap().into_inner().output,
            r#"{"open":true}"#
        );
    }
    assert_eq!(std::fs::read_to_string(&path).unwrap().lines().count(), 2);
}

#[tokio::test]
async fn a_logged_decision_can_be_asked_again() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("decisions.jsonl");
    let daemon = Daemon::start(&["--decision-log", path.to_str().unwrap()]);
    let client = daemon.client().await;
    client.put("policy", &format!("{POLICY} (given (grant g d))")).await.unwrap();
    for command in ["check", "query", "select", "explain"] {
        run(&daemon, &[command, "(reads ann d)", "--given", "(member ann g)"]);
    }
    client.delete("policy").await.unwrap();
    let text = std::fs::read_to_string(path).unwrap();
    let lines: Vec<Value> = text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(
        Vec::from_iter(lines.iter().map(|it| &it["rpc"])),
        ["Check", "Query", "Select", "Explain"]
    );
    let line = &lines[0];
    assert_eq!(line["answer"], json!([{ "verdict": "defeasible", "opposite": "unproved" }]));
    let (at_revision, at_time) = (line["revision"].as_u64(), line["at_time"].as_i64());
    let view =
        CheckRequest { at_revision, at_time, ..given(&[line["context"][0].as_str().unwrap()]) };
    let again = check(&client, line["question"]["literals"][0].as_str().unwrap(), view).await;
    assert_eq!(again.unwrap(), Verdict::Defeasible);
}
