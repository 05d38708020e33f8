//! Mistakes in facts that would lift a denial get a warning, or refuse the write on request.

use serde_json::json;

use crate::http::client::Http;
use crate::operations::terminal;
use crate::support::proto::{ApplyRequest, CheckRequest, Commit, DecideRequest, WhatIfRequest};
use crate::support::runner::{Run, command, finish};
use crate::support::{Daemon, literals, reason};

fn codes(commit: Commit) -> Vec<String> {
    commit.warnings.iter().map(|it| format!("{}:{} {}", it.source, it.line, it.code)).collect()
}

#[tokio::test]
async fn a_number_that_can_never_stop_a_subject_is_warned_of() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let policy = "(normally (and (request-subject user ?u) (suspended ?u)) (not permit))";
    assert_eq!(codes(client.put("policy", policy).await.unwrap()), [""; 0]);
    assert_eq!(codes(client.assert(&["(suspended \"42\")"]).await.unwrap()), [""; 0]);
    assert_eq!(codes(client.assert(&["(suspended 42)"]).await.unwrap()), ["policy:1 sort-clash"]);
}

#[tokio::test]
async fn a_clash_comes_and_goes_with_the_declaration_of_another_source() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    client.put("rules", "(normally (and (due ?day) (< ?day 31/12/2015)) old)").await.unwrap();
    let declared = client.put("sorts", "(predicate due ((day date)))").await.unwrap();
    assert_eq!(codes(declared), ["rules:1 sort-clash"]);
    assert_eq!(client.theory("rules").await.unwrap().warnings.len(), 1);
    client.delete("sorts").await.unwrap();
    assert_eq!(client.theory("rules").await.unwrap().warnings, []);
}

#[tokio::test]
async fn a_window_that_a_premise_ignores_is_warned_of_while_the_fact_holds() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    client.put("policy", "(normally (member ?u) (reads ?u))").await.unwrap();
    let ended = ["(during (member old) 0 1577836800000)"];
    assert_eq!(codes(client.assert(&ended).await.unwrap()), ["policy:1 ignored-window"]);
    assert_eq!(codes(client.assert(&["(member new)"]).await.unwrap()), [""; 0]);
    assert_eq!(client.theory("policy").await.unwrap().warnings.len(), 1);
    client.retract(&ended).await.unwrap();
    assert_eq!(client.theory("policy").await.unwrap().warnings, []);
}

#[tokio::test]
async fn a_required_retraction_is_refused_if_the_fact_would_stay() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let call = |arguments: &[&str]| -> Run {
        let mut command = command(daemon.directory(), arguments);
        command.args(["--server", daemon.address()]);
        finish(command)
    };
    std::fs::write(daemon.directory().join("admins.csv"), "name\nann\n").unwrap();
    assert_eq!(call(&["import", "admins.csv", "--into", "admin"]).code, Some(0));
    client.put("policy", "(normally owners (owner ?u) (admin ?u))").await.unwrap();
    let revision = client.assert(&["(admin bo)", "(owner cy)"]).await.unwrap().revision;

    for (arguments, cause) in [
        (["(admin bo)", "(admin ann)"], "admins.csv gives it"),
        (["(admin bo)", "(admin cy)"], "the rule owners concludes it"),
        (["--matching", "(admin _)"], "(admin ann) would stay"),
    ] {
        let run = call(&[&["retract", "--require"], &arguments[..]].concat());
        assert!(run.code != Some(0) && run.stderr.contains(cause), "{run:?}");
    }
    let retracting = |facts| ApplyRequest {
        retract_facts: literals(facts),
        require_retracted: true,
        ..Default::default()
    };
    let trial = WhatIfRequest { change: Some(retracting(&["(admin ann)"])), ..Default::default() };
    assert!(client.rpc().what_if(trial).await.unwrap_err().message().contains("would stay"));
    assert_eq!(client.revision().await, revision);

    let replacing =
        ApplyRequest { assert_facts: literals(&["(admin bo)"]), ..retracting(&["(admin bo)"]) };
    client.apply(replacing).await.unwrap();
    client.apply(retracting(&["(admin bo)", "(admin cy)", "(owner cy)"])).await.unwrap();
    assert_eq!(client.conclusions().await, ["+D (admin ann)"]);
}

#[tokio::test]
async fn a_required_retraction_is_refused_if_a_window_of_the_fact_would_stay() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    client.assert(&["(member old)", "(during (member old) 1 2)"]).await.unwrap();
    let retract_facts = literals(&["(member old)"]);
    let request = ApplyRequest { retract_facts, require_retracted: true, ..Default::default() };
    let refusal = client.apply(request).await.unwrap_err();
    assert!(refusal.message().contains("(during (member old) 1 2) would stay"), "{refusal}");
}

#[tokio::test]
async fn a_condition_that_rests_on_a_tie_or_a_missing_input_permits_no_write() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let policy = "(unique (fee ?p _)) (input ip) (given (age bo 18))
        (normally child (and (age ?p ?a) (<= ?a 18)) (fee ?p 50))
        (normally adult (and (age ?p ?a) (>= ?a 18)) (fee ?p 200))
        (normally (and (agg ?t sum ?f (fee _ ?f)) (< ?t 40)) cheap)
        (normally (unless (ip bad)) inside)";
    client.put("policy", policy).await.unwrap();
    let pay_if = |condition| ApplyRequest {
        assert_facts: literals(&["paid"]),
        if_proved: literals(&[condition]),
        ..Default::default()
    };
    for (condition, expected) in [("cheap", "INCONCLUSIVE"), ("inside", "MISSING_INPUT")] {
        assert_eq!(reason(&client.apply(pay_if(condition)).await.unwrap_err()), expected);
    }
    // The tie has no bearing on this condition.
    client.apply(pay_if("(age bo 18)")).await.unwrap();

    let (literals, context) = (literals(&["inside"]), literals(&["(not (ip x))"]));
    let negated =
        client.rpc().check(CheckRequest { literals, context, ..Default::default() }).await;
    assert_eq!(reason(&negated.unwrap_err()), "MISSING_INPUT");
}

#[tokio::test]
async fn a_kelvin_sign_in_a_document_is_not_a_k() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let policy = "(decision d (input (user symbol)) (output (ok flag (d.user Kate))))";
    client.put("policy", policy).await.unwrap();
    let decide = async |user: &str| {
        let input = format!(r#"{{"user": "{user}"}}"#);
        client
            .rpc()
            .decide(DecideRequest { decision: "d".into(), input, ..Default::default() })
            .await
    };
    for disguised in ["\u{212a}ate", r"\u212Aate"] {
        assert_eq!(reason(&decide(disguised).await.unwrap_err()), "INVALID_INPUT");
    }
    assert!(decide(r"\u004Bate").await.unwrap().into_inner().output.contains("true"));
}

const SUSPENSIONS: &str = "(input user :optional) (sealed permit reads)
(predicate request-action) (predicate request-resource)
(normally anyone (request-subject user _) permit)
(normally ban (and (request-subject user ?u) (suspended ?u)) (not permit)) (prefer ban anyone)
(normally (and (member ?u) (unless (suspended ?u))) (reads ?u))
(normally (and (user ?u) (unless (suspended ?u))) enters)
(decision door (input (badge integer)) (output (open flag (and (door.badge ?b) (unless (lost ?b))))))
(given (member \"42\")) (given (member \"7\"))";

#[test]
fn a_stored_fact_of_the_wrong_type_puts_in_doubt_only_the_answers_that_it_would_change() {
    let declarations = "(predicate suspended ((user symbol))) (predicate lost ((badge integer)))";
    for declarations in [declarations, ""] {
        let mut daemon = Daemon::start(&[]);
        let policy = terminal::save(&daemon, "p.spl", &format!("{SUSPENSIONS} {declarations}"));
        terminal::run(&daemon, &["put", &policy]).text();
        terminal::run(&daemon, &["assert", "(suspended 42)", "(lost \"42\")"]).text();
        let evaluate = |daemon: &Daemon, id: &str| {
            let request = json!({"subject": {"type": "user", "id": id},
                "action": {"name": "read"}, "resource": {"type": "doc", "id": "42"}});
            Http::of(daemon).post("/access/v1/evaluation", request)
        };
        let (http, words) = (Http::of(&daemon), r#"as (suspended "42") it would change"#);
        evaluate(&daemon, "42").fails(422, "INCONCLUSIVE", words);
        assert_eq!(evaluate(&daemon, "7").json()["decision"], true);
        let reply = http.call("check", json!({"literals": ["(reads \"42\")"]}));
        assert!(reply["answers"][0]["proved"] == true && reply["inconclusive"] == true, "{reply}");
        let required = |question: &[&str]| {
            terminal::run(&daemon, &[&["check", "--require"], question].concat()).code
        };
        assert_eq!([required(&["(reads \"42\")"]), required(&["(reads \"7\")"])], [4, 0]);
        assert_eq!(required(&["enters", "--given", "(user \"42\")"]), 4);
        assert_eq!(required(&["(reads \"42\")", "--without", "(suspended _)"]), 0);
        assert_eq!(required(&["(reads \"7\")", "--given", "(suspended 7)"]), 4);
        if !declarations.is_empty() {
            http.post("/v1/decisions/door", json!({"badge": 42})).fails(
                422,
                "INCONCLUSIVE",
                "(lost 42)",
            );
        }
        assert_eq!(
            http.post("/v1/decisions/door", json!({"badge": 7})).json()["output"]["open"],
            true
        );

        daemon.flags.push("--strict".into());
        daemon.restart();
        terminal::run(&daemon, &["check", "(reads \"42\")"]).fails(1, "INCONCLUSIVE");
        terminal::run(
            &daemon,
            &["apply", "--retract", "(suspended 42)", "--assert", "(suspended \"42\")"],
        )
        .text();
        assert_eq!(evaluate(&daemon, "42").json()["decision"], false);
    }
}

#[test]
fn a_kelvin_sign_in_a_check_is_warned_of() {
    let mut daemon = Daemon::start(&[]);
    let policy = terminal::save(
        &daemon,
        "p.spl",
        "(given (admin Kate)) (normally (and (user ?u) (admin ?u)) ok)",
    );
    terminal::run(&daemon, &["put", &policy]).text();
    for request in [
        json!({"literals": ["(admin \u{212A}ate)"]}),
        json!({"literals": [r#"(admin "\u{212a}ate")"#]}),
        json!({"literals": ["ok"], "context": [{"predicate": "user", "arguments": ["\u{212A}ate"]}]}),
    ] {
        assert_eq!(Http::of(&daemon).call("check", request)["warnings"][0]["code"], "altered-text");
    }
    let accented = Http::of(&daemon).call("check", json!({"literals": ["(admin Ke\u{301}te)"]}));
    assert!(accented["warnings"].is_null(), "{accented}");
    let question = ["check", "--require", "(admin \u{212A}ate)"];
    assert_eq!(terminal::run(&daemon, &question).code, 4);
    daemon.flags.push("--strict".into());
    daemon.restart();
    terminal::run(&daemon, &question).fails(1, "U+212A");
}

#[tokio::test]
async fn many_mistyped_facts_do_not_hide_the_one_that_matters() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let policy = "(predicate suspended ((user symbol))) (predicate login ((user symbol) (n integer)))
        (normally (and (user ?u) (unless (suspended ?u))) (can ?u)) (normally (login ?u _) (seen ?u))";
    client.put("policy", policy).await.unwrap();
    client.assert(&Vec::from_iter((0..100).map(|at| format!("(login 42 {at})")))).await.unwrap();
    client.assert(&["(user \"42\")", "(suspended 42)"]).await.unwrap();
    let doubts = async || {
        let request = CheckRequest { literals: literals(&["(can \"42\")"]), ..Default::default() };
        let reply = client.rpc().check(request).await.unwrap().into_inner();
        assert!(reply.inconclusive, "{reply:?}");
        reply.warnings
    };
    let found = doubts().await;
    assert!(found.len() == 1 && found[0].message.contains("(suspended 42)"), "{found:?}");
    // The answer now depends on the logins, although correcting them does not change it.
    client.put("more", "(normally (and (seen ?u) never-given) (can ?u))").await.unwrap();
    assert!(doubts().await[0].message.ends_with("it may change the answer"));
}
