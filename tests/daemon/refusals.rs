//! Bad requests get a code, a reason, a place and a cause, and change nothing.

use prost::Message;
use tonic::{Code, Status};

use crate::daemon::reads::text_of;
use crate::daemon::terms::built;
use crate::daemon::writes::theory;
use crate::support::proto::term::Kind;
use crate::support::proto::{
    ApplyRequest, AssertRequest, BackupRequest, CheckRequest, GetTheoryRequest, Literal,
    QueryRequest, Refusal, Term, Window,
};
use crate::support::{Daemon, eventually, literal, literals, reason};

#[track_caller]
fn assert_refused(status: &Status, code: Code, why: &str, fragment: &str) {
    assert_eq!((status.code(), &reason(status)[..]), (code, why), "{status:?}");
    assert!(status.message().contains(fragment), "{fragment:?} is not in {:?}", status.message());
}

fn refusal(status: &Status) -> Refusal {
    let details = tonic_types::Status::decode(status.details()).unwrap().details;
    let detail = details.iter().find(|any| any.type_url.ends_with("/ceteris.v1.Refusal"));
    Refusal::decode(&detail.unwrap().value[..]).unwrap()
}

#[tokio::test]
async fn a_bad_literal_is_named_by_its_field() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let decimal = |text: &str| built("p", [Kind::Decimal(text.into())]);
    let cases = [
        (literal("(p ?x)"), "variable"),
        (literal("(p"), "facts[1]:1:1"),
        (Literal::default(), "neither"),
        (Literal { negated: true, ..literal("p") }, "`text` is set"),
        (Literal { text: "q".into(), ..built("p", []) }, "disagree"),
        (built("+", []), "REQ-008"),
        (built("p", [Kind::Variable("x".into())]), "variable"),
        (built("p", [Kind::Float64(f64::NAN)]), "finite"),
        (built("p", [Kind::NullId("z1".into())]), "null"),
        (decimal("1_0"), "decimal"),
        (decimal("1e3"), "decimal"),
        (decimal("0.00000000000000000000000000001"), "digits"),
        (decimal(&"0".repeat(1_000_000)), "digits"),
        (Literal { arguments: vec![Term::default()], ..built("p", []) }, "arguments[0]"),
        (
            Literal { window: Some(Window { start: Some(2), end: Some(1) }), ..built("p", []) },
            "window",
        ),
    ];
    for (bad, cause) in cases {
        let request = AssertRequest { facts: vec![literal("good"), bad] };
        let status = client.rpc().assert(request).await.unwrap_err();
        assert_refused(&status, Code::InvalidArgument, "INVALID_INPUT", cause);
        assert_eq!(refusal(&status).diagnostics[0].source, "facts[1]");
    }
    assert_eq!(client.revision().await, 0);
}

#[tokio::test]
async fn a_bad_theory_gets_its_errors_with_their_places() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let status =
        client.put("t", "(given a)\n(given (p ?x))\n  (normally r a (q ?y))").await.unwrap_err();
    assert_refused(&status, Code::InvalidArgument, "INVALID_INPUT", "t:2:");
    assert_eq!(Vec::from_iter(refusal(&status).diagnostics.iter().map(|it| it.line)), [2, 3]);

    let status = client.put("t", &"(given (é ?é))\n".repeat(5000)).await.unwrap_err();
    assert!(refusal(&status).omitted > 0);
    assert!(3 * status.message().len() + status.details().len() * 4 / 3 < 8000);

    let twice = ApplyRequest { put_theories: vec![theory("t", ""); 2], ..Default::default() };
    let cycle = "(normally a () p) (normally b () (not p)) (prefer a b a)";
    for (outcome, cause) in [
        (client.put("t", cycle).await, "cycle"),
        (client.put("", "").await, "name"),
        (client.delete(&"n".repeat(2000)).await, "name"),
        (client.apply(twice).await, "put_theories[1].name"),
    ] {
        assert_refused(&outcome.unwrap_err(), Code::InvalidArgument, "INVALID_INPUT", cause);
    }
    assert_eq!((client.revision().await, client.theories().await), (0, Vec::new()));
}

#[tokio::test]
async fn a_violation_names_the_constraint_and_an_instance() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    client.put("t", "(never two-hats (and (buyer ?who) (auditor ?who)))").await.unwrap();
    let status = client.assert(&["(buyer ann)", "(auditor ann)"]).await.unwrap_err();
    for fragment in ["two-hats", "ann"] {
        assert_refused(&status, Code::FailedPrecondition, "CONSTRAINT_VIOLATED", fragment);
    }
    assert_eq!(client.assert(&["(buyer ann)"]).await.unwrap().revision, 2);
    assert_eq!(client.conclusions().await, ["+D (buyer ann)"]);
}

#[tokio::test]
async fn what_is_too_much_is_resource_exhausted() {
    let flags = ["--max-instances=100", "--max-message-bytes=1000000", "--max-file-bytes=1000"];
    let daemon = Daemon::start(&flags);
    let client = daemon.client().await;
    let endless = "(given n 0) (normally up (n ?x) (n (+ ?x 1)))";
    let status = client.put("t", endless).await.unwrap_err();
    assert_refused(&status, Code::ResourceExhausted, "BUDGET_EXCEEDED", "up");

    let checks = CheckRequest { literals: literals(&vec!["p"; 100_001]), ..Default::default() };
    for (status, cause) in [
        (client.put("t", &" ".repeat(1001)).await.unwrap_err(), "1000 bytes"),
        (client.assert(&["x".repeat(1_000_000)]).await.unwrap_err(), "1000000 bytes"),
        (client.assert(&[format!("(note {})", "x".repeat(200_000))]).await.unwrap_err(), "`note`"),
        (client.rpc().check(checks).await.unwrap_err(), "100000"),
    ] {
        assert_refused(&status, Code::ResourceExhausted, "TOO_LARGE", cause);
    }
    assert_eq!(client.assert(&["p"]).await.unwrap().revision, 1);
    assert_eq!(client.status().await.facts, 1);
}

#[tokio::test]
async fn only_requests_that_carry_facts_or_theories_may_be_large() {
    let daemon = Daemon::start(&[]);
    let (client, padded) = (daemon.client().await, format!(";{}\np", " ".repeat(9 << 20)));
    let status = client
        .rpc()
        .check(CheckRequest { literals: literals(&[&padded]), ..Default::default() })
        .await;
    assert_refused(&status.unwrap_err(), Code::ResourceExhausted, "TOO_LARGE", "8388608 bytes");
    assert_eq!(client.assert(&[&padded]).await.unwrap().revision, 1);
}

#[tokio::test]
async fn clients_that_do_not_read_cannot_pile_up_copies() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    client.put("long", &format!(";{}", " ".repeat(6 << 20))).await.unwrap();
    client.put("short", "(given p)").await.unwrap();
    let mut unread = Vec::new();
    for _ in 0..8 {
        let request = GetTheoryRequest { name: "long".into(), at_revision: None };
        unread.push(daemon.client().await.rpc().get_theory(request).await.unwrap());
    }
    let status = client.rpc().backup(BackupRequest {}).await.unwrap_err();
    assert_refused(&status, Code::ResourceExhausted, "TOO_MANY_COPIES", "try again");
    assert_eq!(text_of(&client, "short").await.unwrap(), "(given p)");
    unread.pop();
    eventually("a seat is free", async || text_of(&client, "long").await.is_ok()).await;
}

#[tokio::test]
async fn a_page_token_holds_only_for_its_own_query() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    client.assert(&["(p 1)", "(p 2)"]).await.unwrap();
    let request =
        QueryRequest { pattern: Some(literal("(p _)")), page_size: 1, ..Default::default() };
    let token = client.rpc().query(request).await.unwrap().into_inner().next_page_token;
    for page_token in [token, "nonsense".into()] {
        let status = client.rpc().query(QueryRequest { page_token, ..Default::default() }).await;
        assert_refused(&status.unwrap_err(), Code::InvalidArgument, "INVALID_INPUT", "page_token");
    }
}
