//! Reads that are too large for one page, for one slice, or for the seats.

use std::fmt::Write;
use std::time::Duration;

use tonic::Status;

use crate::support::proto::{ExplainRequest, ListInstancesRequest, QueryRequest, SelectRequest};
use crate::support::{Client, Daemon, literal, literals, reason};

const LOGGED: &str = "--log-level=ceteris=debug";
const ENDLESS: &str = "(and (n ?a) (n ?b) (n ?c) (n ?d) (< (+ ?a ?b ?c ?d) 0))";

fn numbers(count: usize) -> Vec<String> {
    (0..count).map(|it| format!("(n {it})")).collect()
}

/// The instances without their numbers, sorted.
async fn instances(client: &Client, rule: &str, page_size: u32) -> Vec<String> {
    let mut request = ListInstancesRequest { rule: rule.into(), page_size, ..Default::default() };
    let mut all = Vec::new();
    loop {
        let page = client.rpc().list_instances(request.clone()).await.unwrap().into_inner();
        for instance in page.instances {
            let (_, rest) = instance.text.split_once(&format!("_{} ", all.len() + 1)).unwrap();
            all.push(format!("{rest} {:?}", instance.head.map(|it| it.verdict)));
        }
        request.page_token = page.next_page_token;
        if request.page_token.is_empty() {
            all.sort();
            return all;
        }
    }
}

/// Keeps the writer busy until the daemon ends.
async fn occupy_writer(client: &Client) -> tokio::task::JoinHandle<bool> {
    client.assert(&numbers(1000)).await.unwrap();
    let (writer, rule) = (client.clone(), format!("(normally {ENDLESS} never-so)"));
    let write = tokio::spawn(async move { writer.put("endless", &rule).await.is_ok() });
    tokio::time::sleep(Duration::from_millis(100)).await;
    write
}

#[tokio::test]
async fn instances_in_portions_are_those_of_the_whole_rule() {
    let mut text = "
        (normally joined (and (e ?x ?y) (e ?y ?z) (unless (e ?z ?x))) (far ?x ?z))
        (normally loose (and (t ?x red _) (far ?x _)) (seen ?x))
        (normally late (and (t ?x red ?z) (or (e ?x ?z) (e ?z _))) (not (seen ?x)))
        (normally twice (t ?x _ ?x) (same ?x))
        (normally summed (and (e ?x _) (agg ?s sum ?y (e ?x ?y))) (load ?x ?s))
        (normally timed (during (on ?x) ?from ?to) (during (span ?x) ?from ?to))"
        .to_owned();
    let mut random = fastrand::Rng::with_seed(1);
    for at in 0..150 {
        let ([x, y, z], colour) = ([(); 3].map(|()| random.u8(..70)), ["red", "blue"][at % 2]);
        writeln!(text, "(given (e {x} {y})) (given (t {y} {colour} {z})) (given (t {x} red {x}))")
            .unwrap();
        writeln!(text, "(given (during (on {x}) {y} {}))", 100 + z).unwrap();
    }
    let whole = Daemon::start(&[]);
    let divided =
        Daemon::start(&["--max-read-steps=350", "--max-time=10m", "--max-instances=1000000000"]);
    let (whole, divided) = (whole.client().await, divided.client().await);
    for client in [&whole, &divided] {
        client.put("t", &text).await.unwrap();
    }
    let write = occupy_writer(&divided).await;
    for rule in ["joined", "loose", "late", "twice", "summed", "timed"] {
        let expected = instances(&whole, rule, 0).await;
        assert!(expected.len() > 50, "{rule}");
        assert_eq!(instances(&divided, rule, 23).await, expected, "{rule}");
    }
    assert!(!write.is_finished());
}

#[tokio::test]
async fn a_wide_explanation_needs_no_writer() {
    let daemon = Daemon::start(&[
        "--max-time=10m",
        "--max-instances=1000000000",
        "--max-read-time=1m",
        LOGGED,
    ]);
    let client = daemon.client().await;
    client.put("t", "(normally (and (m ?a) (m ?b) (< ?a ?b)) busy)").await.unwrap();
    client.assert(&Vec::from_iter((0..160).map(|it| format!("(m {it})")))).await.unwrap();
    let write = occupy_writer(&client).await;
    let request = ExplainRequest { literal: Some(literal("busy")), ..Default::default() };
    let reply = client.rpc().explain(request).await.unwrap().into_inner();
    assert!(reply.explanation.is_some() && !write.is_finished());
    let log = daemon.log();
    let steps: u64 = log.rsplit_once("steps=").unwrap().1.lines().next().unwrap().parse().unwrap();
    assert!(steps > 50_000, "{steps}");
}

#[tokio::test]
async fn the_engine_explains_and_lists_what_exceeds_the_budget_of_a_read() {
    let daemon = Daemon::start(&["--max-read-steps=100"]);
    let client = daemon.client().await;
    client.put("t", "(normally r (n _) busy)").await.unwrap();
    client.assert(&numbers(300)).await.unwrap();
    let mut request = ExplainRequest { literal: Some(literal("busy")), ..Default::default() };
    assert!(client.rpc().explain(request.clone()).await.is_ok());
    assert_eq!(instances(&client, "r", 70).await.len(), 300);
    request.context = literals(&["other"]);
    assert_eq!(reason(&client.rpc().explain(request).await.unwrap_err()), "BUDGET_EXCEEDED");
}

#[tokio::test]
async fn an_answer_is_worked_out_once_for_all_its_pages_and_a_page_can_be_asked_again() {
    let daemon = Daemon::start(&[LOGGED]);
    let client = daemon.client().await;
    client.assert(&numbers(95)).await.unwrap();
    let inquiries = || daemon.log().matches("inquired").count();
    let request =
        QueryRequest { context: literals(&["(n 95)"]), page_size: 10, ..Default::default() };
    assert_eq!((client.query_all(request).await.len(), inquiries()), (96, 1));

    let page = async |page_token: &str, page_size| {
        let (body, page_token) = ("(n ?x)".into(), page_token.into());
        let request = SelectRequest { body, page_token, page_size, ..Default::default() };
        client.rpc().select(request).await.unwrap().into_inner()
    };
    let first = page("", 10).await;
    client.retract(&["(n 50)"]).await.unwrap();
    let second = page(&first.next_page_token, 60).await;
    let third = page(&second.next_page_token, 25).await;
    assert_eq!((third.rows.len(), &*third.next_page_token, inquiries()), (25, "", 2));
    assert_eq!(page(&first.next_page_token, 60).await, second);
    assert_eq!(page("", 0).await.rows.len(), 94);
}

#[tokio::test]
async fn a_read_waits_for_a_seat_only_so_long() {
    let daemon = Daemon::start(&[
        "--max-readers=1",
        "--max-read-time=300ms",
        "--max-read-steps=1000000000000",
    ]);
    let client = daemon.client().await;
    client.assert(&numbers(1000)).await.unwrap();
    let select = async |body: &str| -> Result<usize, Status> {
        let request = SelectRequest { body: body.into(), ..Default::default() };
        Ok(client.rpc().select(request).await?.into_inner().rows.len())
    };
    let outcomes = futures_util::future::join_all((0..8).map(|_| select(ENDLESS))).await;
    let mut reasons = Vec::from_iter(outcomes.iter().map(|it| reason(it.as_ref().unwrap_err())));
    reasons.sort();
    reasons.dedup();
    assert_eq!(reasons, ["BUDGET_EXCEEDED", "QUEUE_FULL"]);
    assert_eq!(select("(n 1)").await.unwrap(), 1);
}
