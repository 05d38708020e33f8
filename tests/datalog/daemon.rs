//! Datalog sources in the daemon.

use tonic::Code;

use crate::support::Daemon;
use crate::support::proto::{CheckRequest, QueryRequest, Verdict, term};

#[tokio::test]
async fn a_null_keeps_its_id_across_a_restart_and_goes_with_its_support() {
    let mut daemon = Daemon::watching(&[]);
    daemon.write_file("badges.vada", "badge(X,B) :- staff(X).");
    daemon.launch();
    let client = daemon.client().await;
    client.put("doors", "(normally (badge _ ?b) (opens ?b))").await.unwrap();
    client.assert(&["(staff ann)"]).await.unwrap();
    let conclusions = client.query_all(QueryRequest::default()).await;
    let mut literals = conclusions.into_iter().filter_map(|conclusion| conclusion.literal);
    let mut opens = literals.find(|literal| literal.predicate == "opens").unwrap();
    let Some(term::Kind::NullId(id)) = opens.arguments[0].kind.clone() else { panic!("{opens:?}") };
    opens.text.clear();

    daemon.restart();
    let client = daemon.client().await;
    let holders = format!("(badge ?who _:{id})");
    client.retract(&["(staff ann)"]).await.unwrap();
    assert_eq!(client.conclusions().await, [""; 0]);
    client.assert(&["(staff bo)", "(staff ann)"]).await.unwrap();
    assert_eq!(client.query(&holders).await, [format!("+D (badge ann _:{id})")]);
    let checked = client
        .rpc()
        .check(CheckRequest { literals: vec![opens], ..Default::default() })
        .await
        .unwrap();
    assert_eq!(checked.into_inner().answers[0].verdict(), Verdict::Defeasible);
}

#[tokio::test]
async fn a_gringo_constraint_refuses_writes() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let acyclic = "t(X,Y) :- e(X,Y). t(X,Z) :- t(X,Y), t(Y,Z).\n:- t(X,X).";
    client.put("acyclic.lp", acyclic).await.unwrap();
    client.assert(&["(e 1 2)", "(e 2 3)"]).await.unwrap();
    let refusal = client.assert(&["(e 3 1)"]).await.unwrap_err();
    assert_eq!(refusal.code(), Code::FailedPrecondition);
    assert!(refusal.message().contains("acyclic.lp:2:1"), "{refusal}");
    assert_eq!(client.query("(t _ _)").await.len(), 3);
}
