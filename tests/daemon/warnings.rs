//! A write of facts warns of what it probably did not mean.

use crate::support::proto::{ApplyRequest, Commit, WhatIfRequest};
use crate::support::{Daemon, literals};

fn lines(commit: Commit) -> Vec<String> {
    let warnings = commit.warnings.iter();
    warnings.map(|it| format!("{}:{}:{} {}", it.source, it.line, it.column, it.message)).collect()
}

#[tokio::test]
async fn leading_zeros_are_warned_of_in_every_field_of_facts() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let facts = ["(zip \"007\" a007 1.007)", "(not (zip -007)) ; note"];
    let warning = |field| format!("{field}[1]:1:11 `-007` has leading zeros, and is the number -7");
    assert_eq!(lines(client.assert(&facts).await.unwrap()), [warning("facts")]);
    assert_eq!(lines(client.retract(&facts).await.unwrap()), [warning("facts")]);
    let change = ApplyRequest { assert_facts: literals(&facts), ..Default::default() };
    let trial = WhatIfRequest { change: Some(change.clone()), ..Default::default() };
    let tried = client.rpc().what_if(trial).await.unwrap().into_inner().warnings;
    let commit = client.apply(change).await.unwrap();
    assert_eq!(tried, commit.warnings);
    assert_eq!(lines(commit), [warning("assert_facts")]);
}

#[tokio::test]
async fn a_retraction_that_misses_says_so_and_names_who_gives_the_fact() {
    let mut daemon = Daemon::watching(&[]);
    daemon.write_file("t.spl", "(given filed)\n(always follow filed derived)");
    daemon.launch();
    let client = daemon.client().await;
    let retract = async |facts: &[&str]| lines(client.retract(facts).await.unwrap());
    assert_eq!(retract(&["typo"]).await, [":0:0 typo was not asserted"]);
    assert_eq!(retract(&["filed"]).await, ["t.spl:1:1 filed stays, because t.spl gives it"]);
    assert_eq!(
        retract(&["derived"]).await,
        ["t.spl:2:1 derived was not asserted, and stays because the rule follow concludes it"]
    );
    client.assert(&["twice"]).await.unwrap();
    assert_eq!(retract(&["twice", "twice"]).await, [""; 0]);
    let new = literals(&["new"]);
    let replace =
        ApplyRequest { assert_facts: new.clone(), retract_facts: new, ..Default::default() };
    assert_eq!(lines(client.apply(replace).await.unwrap()), [""; 0]);
    let many = client.retract(&Vec::from_iter((0..50).map(|n| format!("(p {n})")))).await.unwrap();
    assert!(lines(many)[9].ends_with("40 more of this kind are not shown"));
}
