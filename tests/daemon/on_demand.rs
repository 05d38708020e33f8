//! On-demand predicates in the daemon and in the offline commands.

use crate::daemon::writes::theory;
use crate::support::proto::{
    ApplyRequest, CheckRequest, ListInstancesRequest, Verdict, WatchRequest, WhatIfRequest,
};
use crate::support::runner::{check_cases, run};
use crate::support::watcher::Watcher;
use crate::support::{Client, Daemon, literals, reason};

const RULES: &str = "
    (normally own (owner ?o ?u) (viewer ?u ?o))
    (normally inherit (and (parent ?o ?p) (viewer ?u ?p)) (viewer ?u ?o))
    (normally block (blocked ?u ?o) (not (viewer ?u ?o)))
    (prefer block inherit)
    (normally (viewer ?u ?o) (can-read ?u ?o))";

const FACTS: [&str; 5] = [
    "(owner root ann)",
    "(parent d1 root)",
    "(parent d2 root)",
    "(blocked ann d2)",
    "(viewer bo d2)",
];

async fn start(declaration: &str) -> (Daemon, Client) {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    client.put("policy", &format!("{declaration} {RULES}")).await.unwrap();
    client.assert(&FACTS).await.unwrap();
    (daemon, client)
}

#[tokio::test]
async fn only_facts_are_stored_and_answers_survive_a_restart_and_reach_the_past() {
    let (mut daemon, client) = start("(on-demand viewer)").await;
    let mut stored = FACTS.map(|it| format!("+D {it}"));
    stored.sort();
    assert_eq!(client.conclusions().await, stored);
    let then = client.revision().await;
    client.retract(&["(parent d1 root)"]).await.unwrap();
    daemon.restart();
    let client = daemon.client().await;
    assert_eq!(
        client.query("(can-read ?u ?o)").await,
        ["+d (can-read ann root)", "+d (can-read bo d2)"]
    );
    assert_eq!(client.verdict("(not (viewer ann d2))").await, Verdict::Defeasible);
    let literals = literals(&["(can-read ann d1)"]);
    let request = CheckRequest { literals, at_revision: Some(then), ..Default::default() };
    let answer = client.rpc().check(request).await.unwrap().into_inner().answers[0];
    assert_eq!(answer.verdict(), Verdict::Defeasible);
}

#[tokio::test]
async fn instances_what_if_checks_and_conditions_are_those_of_the_stored_predicate() {
    let mut outcomes = Vec::new();
    for declaration in ["", "(on-demand viewer)"] {
        let (_daemon, client) = start(declaration).await;
        let request = ListInstancesRequest { rule: "inherit".into(), ..Default::default() };
        let instances = client.rpc().list_instances(request).await.unwrap().into_inner().instances;
        let change = ApplyRequest {
            retract_facts: literals(&["(blocked ann d2)"]),
            put_theories: vec![theory("more", "(normally (can-read ?u d2) (sees ?u))")],
            ..Default::default()
        };
        let checks = literals(&["(sees ann)", "(sees cy)"]);
        let request = WhatIfRequest { change: Some(change), checks, ..Default::default() };
        let answers = client.rpc().what_if(request).await.unwrap().into_inner().answers;
        assert_eq!((instances.len(), answers[0].verdict()), (2, Verdict::Defeasible));
        let unless_read = |document: &str| ApplyRequest {
            assert_facts: literals(&["archived"]),
            if_not_proved: literals(&[format!("(can-read ann {document})")]),
            ..Default::default()
        };
        assert_eq!(reason(&client.apply(unless_read("d1")).await.unwrap_err()), "CONDITION_UNMET");
        client.apply(unless_read("d2")).await.unwrap();
        outcomes.push((instances, answers));
    }
    assert_eq!(outcomes[0], outcomes[1]);
}

#[tokio::test]
async fn the_changes_of_an_on_demand_predicate_cannot_be_asked_for() {
    let (_daemon, client) = start("").await;
    let patterns = literals(&["(can-read ann ?o)"]);
    let watch = WatchRequest { patterns: patterns.clone(), ..Default::default() };
    let mut watcher = Watcher::start(&client, watch.clone()).await.unwrap();
    watcher.revision().await.unwrap();
    client.put("storage", "(on-demand viewer)").await.unwrap();
    let what_if = WhatIfRequest { patterns, ..Default::default() };
    for error in [
        watcher.revision().await.unwrap_err(),
        Watcher::start(&client, watch.clone()).await.err().unwrap(),
        client.rpc().what_if(what_if).await.unwrap_err(),
    ] {
        assert!(error.message().contains("`can-read` is on demand"), "{error}");
    }
    let reply = client.rpc().what_if(WhatIfRequest::default()).await.unwrap().into_inner();
    assert_eq!(reply.warnings[0].code, "on-demand");
    client.delete("storage").await.unwrap();
    Watcher::start(&client, watch).await.unwrap();
}

#[test]
fn reason_prints_on_demand_conclusions_unless_they_depend_on_an_input() {
    check_cases(
        "=== printed.spl
(on-demand q) (input ip :optional) (given (p a))
(normally (p ?x) (q ?x))
(normally (q ?x) (r ?x))
(normally (and (q ?x) (unless (ip outside))) (s ?x))
--- concludes
+d (q a)
+d (r a)
=== constraint.spl
(on-demand q) (normally (p ?x) (q ?x)) (normally (q ?x) (r ?x))
(never (r b))
--- refused
2 reads `r`, which is on demand
",
    );
}

#[test]
fn scenarios_and_offline_explanations_compute_on_demand_predicates() {
    let text = format!(
        "(on-demand viewer) {RULES} (given (owner root ann))
         (scenario inherits (given (parent d root)) (expect (can-read ann d)))"
    );
    let files = [("policy.spl", text)];
    for arguments in [&["test"][..], &["test", "--coverage"]] {
        let tested = run(arguments, &files);
        assert!(tested.stdout.contains("1 passed, 0 failed"), "{tested:?}");
        assert!(!tested.stdout.contains("inherit never applied"), "{tested:?}");
    }
    let explained = run(&["explain", "(can-read ann root)"], &files);
    assert!(explained.stdout.contains("(owner root ann)"), "{explained:?}");
}
