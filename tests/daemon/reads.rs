//! Paging, listings, and the size of replies.

use std::collections::BTreeSet;

use tonic::Code;

use crate::daemon::story::BIRDS;
use crate::daemon::writes::theory;
use crate::support::proto::{
    ApplyRequest, GetTheoryRequest, ListInstancesRequest, ListPredicatesRequest, QueryRequest,
    Verdict, WhatIfRequest,
};
use crate::support::{Client, Daemon, literal, literals, reason};

/// Facts of 60 kB each, which a reply holds twice.
pub fn large_facts(predicate: &str, count: usize) -> Vec<String> {
    (0..count).map(|number| format!("({predicate} {number} {})", "x".repeat(60_000))).collect()
}

pub async fn text_of(client: &Client, name: &str) -> Result<String, tonic::Status> {
    let mut pieces = client
        .rpc()
        .get_theory(GetTheoryRequest { name: name.into(), at_revision: None })
        .await?
        .into_inner();
    let first = pieces.message().await?.unwrap();
    assert_eq!(first.theory.unwrap().name, name);
    let mut text = first.text;
    while let Some(piece) = pieces.message().await? {
        text += &piece.text;
    }
    Ok(text)
}

/// Each predicate as `name/arity proved negated undecided`.
pub async fn predicates(client: &Client) -> Vec<String> {
    let (mut request, mut lines) = (ListPredicatesRequest::default(), Vec::new());
    loop {
        let page = client.rpc().list_predicates(request).await.unwrap().into_inner();
        lines.extend(page.predicates.iter().map(|it| {
            format!("{}/{} {} {} {}", it.name, it.arity, it.proved, it.proved_negated, it.undecided)
        }));
        if page.next_page_token.is_empty() {
            return lines;
        }
        request = ListPredicatesRequest { page_token: page.next_page_token, ..Default::default() };
    }
}

#[tokio::test]
async fn what_holds_throughout_the_paging_appears_exactly_once() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let fact = |number: usize| format!("(member {number} staff)");
    let steady: Vec<_> = (0..100).step_by(2).map(fact).collect();
    client.assert(&steady).await.unwrap();
    let pattern = Some(literal("(member ?who staff)"));
    let mut request = QueryRequest { pattern, page_size: 7, ..Default::default() };
    let mut seen = Vec::new();
    for round in 0.. {
        let passing: Vec<_> = (1..100).step_by(2).map(fact).collect();
        if round % 2 == 0 { client.assert(&passing).await } else { client.retract(&passing).await }
            .unwrap();
        let page = client.rpc().query(request.clone()).await.unwrap().into_inner();
        assert!(page.conclusions.len() <= 7);
        seen.extend(page.conclusions.into_iter().map(|found| found.literal.unwrap().text));
        request.page_token = page.next_page_token;
        if request.page_token.is_empty() {
            break;
        }
    }
    assert_eq!(BTreeSet::from_iter(&seen).len(), seen.len());
    seen.retain(|text| steady.contains(text));
    assert_eq!(seen, steady);
}

#[tokio::test]
async fn undecided_literals_are_counted_and_listed_only_on_request() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    client.put("t", &format!("{BIRDS}(normally (unless odd) odd)")).await.unwrap();
    client.assert(&["(penguin a)", "(bird b)", "(bird c)", "(bird c 1)"]).await.unwrap();
    assert_eq!(client.query("odd").await, ["?d odd"]);
    let proved = client.query_all(QueryRequest::default()).await;
    assert_eq!(proved.len() + 1, client.conclusions().await.len());
    let expected =
        ["bird/1 3 0 0", "bird/2 1 0 0", "flies/1 2 1 0", "odd/0 0 0 1", "penguin/1 1 0 0"];
    assert_eq!(predicates(&client).await, expected);
    client.delete("t").await.unwrap();
    assert_eq!(predicates(&client).await, ["bird/1 2 0 0", "bird/2 1 0 0", "penguin/1 1 0 0"]);
}

#[tokio::test]
async fn a_default_client_can_take_every_reply() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let facts = large_facts("note", 50);
    let change = Some(ApplyRequest { assert_facts: literals(&facts), ..Default::default() });
    let reply = client.rpc().what_if(WhatIfRequest { change, ..Default::default() }).await;
    let reply = reply.unwrap().into_inner();
    assert!(reply.truncated && !reply.changes.is_empty() && reply.verdicts_changed == 50);

    client.assert(&facts).await.unwrap();
    let everything = QueryRequest { page_size: u32::MAX, ..Default::default() };
    assert_eq!(client.query_all(everything).await.len(), 50);

    let text = format!("; {}\n", "é€".repeat(1_000_000));
    client.put("long", &text).await.unwrap();
    assert!(text_of(&client, "long").await.unwrap() == text);
    assert_eq!(text_of(&client, "missing").await.unwrap_err().code(), Code::NotFound);
}

#[tokio::test]
async fn long_listings_come_in_pages() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let names: Vec<_> = (0..1200).map(|number| format!("t{number:0>1000}")).collect();
    let put_theories = names.iter().map(|name| theory(name, &format!("(given {name})"))).collect();
    client.apply(ApplyRequest { put_theories, ..Default::default() }).await.unwrap();
    assert!(client.theories().await.iter().map(|theory| &theory.name).eq(&names));
    let expected = names.iter().map(|name| format!("{name}/0 1 0 0"));
    assert!(predicates(&client).await.into_iter().eq(expected));
}

#[tokio::test]
async fn each_match_of_a_wildcard_is_an_instance_on_exactly_one_page() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    client.put("t", "(normally r (a ?x _) (c ?x))").await.unwrap();
    client.assert(&["(a 1 1)", "(a 1 2)", "(a 1 3)", "(a 2 1)", "(a 2 2)"]).await.unwrap();
    let (mut heads, mut page_token) = (Vec::new(), String::new());
    for _ in 0..3 {
        let request = ListInstancesRequest { rule: "r".into(), page_size: 2, page_token };
        let page = client.rpc().list_instances(request).await.unwrap().into_inner();
        heads.extend(page.instances.into_iter().map(|it| it.head.unwrap().literal.unwrap().text));
        page_token = page.next_page_token;
    }
    heads.sort();
    assert_eq!(heads, ["(c 1)", "(c 1)", "(c 1)", "(c 2)", "(c 2)"]);
    assert_eq!(page_token, "");
}

#[tokio::test]
async fn the_instances_of_a_rule_are_listed_at_one_revision() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    client.put("birds", BIRDS).await.unwrap();
    client.assert(&["(bird a)", "(bird b)", "(penguin c)"]).await.unwrap();
    let list = async |rule: &str, page_token: &str| {
        let request =
            ListInstancesRequest { rule: rule.into(), page_size: 2, page_token: page_token.into() };
        client.rpc().list_instances(request).await.map(tonic::Response::into_inner)
    };
    let first = list("birds#flight", "").await.unwrap();
    let second = list("birds#flight", &first.next_page_token).await.unwrap();
    assert_eq!((first.instances.len(), &second.next_page_token[..]), (2, ""));
    let mut heads = Vec::new();
    for (number, instance) in (1..).zip(first.instances.iter().chain(&second.instances)) {
        let head = instance.head.as_ref().unwrap();
        let flies = head.literal.as_ref().unwrap();
        let bird = flies.text.replace("flies", "bird");
        assert_eq!(instance.text, format!("(normally flight_{number} {bird} {})", flies.text));
        assert_eq!(instance.bindings[0].variable, "?x");
        assert_eq!(instance.bindings[0].value.as_ref(), flies.arguments.first());
        heads.push((&flies.text[..], head.verdict() == Verdict::Defeasible));
    }
    heads.sort_unstable();
    assert_eq!(heads, [("(flies a)", true), ("(flies b)", true), ("(flies c)", false)]);

    assert_eq!(list("missing", "").await.unwrap_err().code(), Code::NotFound);
    client.retract(&["(bird a)"]).await.unwrap();
    assert_eq!(
        reason(&list("birds#flight", &first.next_page_token).await.unwrap_err()),
        "PAGE_EXPIRED"
    );
}
