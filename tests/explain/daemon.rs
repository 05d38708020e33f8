//! The Explain RPC, as a client in any language sees it.

use prost::Message;
use tonic::{Code, Status};

use crate::explain::limits::chain;
use crate::support::proto::explanation::{Kind, Outcome};
use crate::support::proto::{self, ExplainRequest, ExplainResponse, Explanation, Verdict, term};
use crate::support::{Client, Daemon, literal, reason};

fn about(text: &str) -> ExplainRequest {
    ExplainRequest { literal: Some(literal(text)), ..Default::default() }
}

async fn ask(client: &Client, request: ExplainRequest) -> Result<ExplainResponse, Status> {
    Ok(client.rpc().explain(request).await?.into_inner())
}

async fn explain(client: &Client, request: ExplainRequest) -> Explanation {
    ask(client, request).await.unwrap().explanation.unwrap()
}

#[tokio::test]
async fn an_explanation_follows_writes_and_survives_a_restart() {
    let mut daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    client.put("birds", "(normally flight (bird ?x) (flies ?x))").await.unwrap();
    let lacking = explain(&client, about("(flies al)")).await;
    assert_eq!(lacking.nodes[0].steps[0].findings[0].kind(), Kind::Missing);

    let revision = client.assert(&["(bird al)"]).await.unwrap().revision;
    let reply = ask(&client, about("(flies al)")).await.unwrap();
    let Explanation { nodes, rules, reasons } = reply.explanation.as_ref().unwrap();
    assert_eq!((reply.revision, nodes[0].verdict()), (revision, Verdict::Defeasible));
    assert_eq!(rules[0].text, "(normally flight (bird ?x) (flies ?x))");
    assert_eq!(
        (&*reasons[0].text, &*reasons[0].theory, reasons[0].applies),
        ("flight", "birds", true)
    );
    assert_eq!(nodes[0].steps[0].bindings[0].variable, "?x");
    assert_eq!(nodes[0].steps[0].findings[0].nodes, [1]);
    assert_eq!(nodes[1].facts, [proto::explanation::Origin::default()]);

    daemon.restart();
    assert_eq!(ask(&daemon.client().await, about("(flies al)")).await.unwrap(), reply);
}

#[tokio::test]
async fn places_claims_and_descriptions_are_those_of_the_latest_text() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    for (margin, who) in [("", "ann"), ("\n\n", "bo")] {
        let text = format!(
            "{margin}(claims {who} (normally r q p) (given q)) (meta r (description \"by {who}\"))"
        );
        client.put("t", &text).await.unwrap();
        let Explanation { nodes, rules, .. } = explain(&client, about("p")).await;
        for origin in [rules[0].origin.as_ref().unwrap(), &nodes[1].facts[0]] {
            assert_eq!((origin.line as usize, origin.claimant()), (margin.len() + 1, who));
        }
        assert_eq!(rules[0].description(), format!("by {who}"));
    }
}

#[tokio::test]
async fn a_tie_across_theories_is_settled_by_putting_the_suggestion() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    client.put("one theory", "(normally r () p)").await.unwrap();
    client.put("other", "(normally r () ~p)").await.unwrap();
    let tie = explain(&client, about("p")).await.nodes.remove(0).attacks.remove(0);
    assert_eq!(tie.outcome(), Outcome::Tie);
    client.put("ruling", &tie.priority.unwrap().text).await.unwrap();
    let beaten = explain(&client, about("p")).await.nodes.remove(0).attacks.remove(0);
    assert_eq!(beaten.outcome(), Outcome::Beaten);
    assert_eq!(beaten.priority.unwrap().origin.unwrap().source(), "ruling");
}

#[tokio::test]
async fn a_null_from_a_reply_can_be_asked_about() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let text = "firm(\"a\").\nboss(B, F) :- firm(F).\nrun(F) :- boss(B, F).";
    client.put("t.vada", text).await.unwrap();
    let Explanation { nodes, .. } = explain(&client, about("(run a)")).await;
    let boss = nodes[1].literal.clone().unwrap();
    assert!(matches!(boss.arguments[0].kind, Some(term::Kind::NullId(_))), "{boss:?}");
    assert!(
        nodes[0].steps[0].bindings.iter().any(|it| it.value.as_ref() == boss.arguments.first())
    );
    for asked in [literal(&boss.text), proto::Literal { text: String::new(), ..boss.clone() }] {
        let again = explain(&client, ExplainRequest { literal: Some(asked), ..about("") }).await;
        assert_eq!(again.nodes[0].literal.as_ref(), Some(&boss));
        assert_eq!(again.nodes[0].verdict(), Verdict::Definite);
    }
}

#[tokio::test]
async fn a_reply_fits_a_default_client_however_much_is_asked_for() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    client.put("t", &format!("{} (normally (n ?x) some)", chain(25_000))).await.unwrap();
    let deep = ExplainRequest { max_literals: u32::MAX, ..about("(n 25000)") };
    let wide = ExplainRequest { all_supports: true, ..about("some") };
    for request in [deep, wide] {
        let explanation = explain(&client, request).await;
        assert!(explanation.nodes.len() > 5000 && explanation.encoded_len() < 4 << 20);
        assert!(explanation.nodes.iter().any(|node| node.cut));
    }
}

#[tokio::test]
async fn what_is_no_literal_or_pattern_is_refused() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let bad = ["", "(?p x)", "(p", "p q", "(p (+ 1 2))", "(during p 5 1)"].map(about);
    for request in bad.into_iter().chain([ExplainRequest::default()]) {
        let status = ask(&client, request.clone()).await.expect_err(&format!("{request:?}"));
        assert_eq!((status.code(), &*reason(&status)), (Code::InvalidArgument, "INVALID_INPUT"));
    }
    let status = ask(&client, about(&format!("(p {})", "x".repeat(2 << 20)))).await.unwrap_err();
    assert_eq!(reason(&status), "TOO_LARGE");
}
