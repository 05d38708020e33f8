//! Decide over gRPC, over HTTP and on the command line.

use serde_json::{Value, json};
use tonic::Code;

use super::checks::command;
use super::{FEES, ORDER, QUOTE, QUOTED};
use crate::http::client::{Http, serving, with_tokens};
use crate::support::proto::DecideRequest;
use crate::support::runner::{self, finish, folder_with};
use crate::support::{Daemon, reason};

const BILL: &str = "(decision bill (input (family symbol))
    (output (approved flag (and (bill.family ?f) (approved ?f)))))";

#[tokio::test]
async fn grpc_answers_or_gives_the_reason_why_not() {
    let daemon = serving("t", &format!("{QUOTE} {FEES} {BILL} (given (age bob 18))"), &[]);
    let client = daemon.client().await;
    let decide = async |name: &str, input: &str| {
        let request =
            DecideRequest { decision: name.into(), input: input.into(), ..Default::default() };
        let outcome = client.rpc().decide(request).await;
        outcome.map(|it| it.into_inner().output).map_err(|it| (it.code(), reason(&it)))
    };
    assert_eq!(decide("quote", ORDER).await.unwrap(), QUOTED);
    assert_eq!(decide("bill", r#"{"family": "jones"}"#).await.unwrap(), r#"{"approved":true}"#);
    for (name, input, code, why) in [
        ("quote", "{}", Code::InvalidArgument, "INVALID_INPUT"),
        ("bill", r#"{"family": "smith"}"#, Code::FailedPrecondition, "INCONCLUSIVE"),
        ("other", "{}", Code::NotFound, "NOT_FOUND"),
    ] {
        assert_eq!(decide(name, input).await, Err((code, why.to_owned())));
    }
}

#[test]
fn http_takes_the_document_as_the_body() {
    let daemon = serving("t", &format!("{QUOTE} {FEES} {BILL}"), &[]);
    let http = Http::of(&daemon);
    let revision = http.revision();
    let reply = http.post("/v1/decisions/quote", ORDER);
    assert_eq!(reply.body, format!("{{\"revision\":{revision},\"output\":{QUOTED}}}\n"));
    assert_eq!(http.revision(), revision);
    http.post("/v1/decisions/quote", "{}").fails(400, "INVALID_INPUT", "$.ship-to is missing");
    http.post("/v1/decisions/quota", "{}").fails(404, "NOT_FOUND", "quote, bill");
    http.post("/v1/decisions/quote?reason=true", ORDER).fails(400, "INVALID_INPUT", "reason");
    http.post("/v1/decisions/quote?input=x", ORDER).fails(400, "INVALID_INPUT", "the body");

    let smith = r#"{"family": "smith"}"#;
    http.post("/v1/decisions/bill?context=(age+bob+18)", smith).fails(422, "INCONCLUSIVE", "tie");
    http.call("assert", json!({ "facts": ["(age bob 5)"] }));
    let approved = |query: &str| {
        http.post(&format!("/v1/decisions/bill{query}"), smith).json()["output"]["approved"].clone()
    };
    assert_eq!([approved(""), approved(&format!("?at_revision={revision}"))], [false, true]);

    let explained = http.post("/v1/decisions/quote?reasons=true", ORDER).json();
    let reasons = explained["reasons"].as_array().unwrap();
    let large = reasons.iter().find(|it| it["rule"] == "large").unwrap();
    let fields = ["output", "text", "theory"].map(|it| large[it].as_str().unwrap());
    assert_eq!(fields, ["ships-free", "Orders above 100 ship free.", "t"]);
    let abroad = http.post("/v1/decisions/quote?reasons=true", ORDER.replace("DE", "FR")).json();
    assert!(
        abroad["reasons"].as_array().unwrap().iter().any(|it| it["text"] == "abroad"),
        "{abroad}"
    );
}

#[test]
fn openapi_describes_the_decisions_to_callers_with_a_token() {
    let daemon = with_tokens();
    let http = Http::of(&daemon);
    let put = http.showing("writer").post("/v1/put-theory", json!({ "name": "t", "text": QUOTE }));
    assert_eq!(put.status, 200);
    let operation = |http: &Http| {
        http.get("/openapi.json").json()["paths"]["/v1/decisions/quote"]["post"].clone()
    };
    assert_eq!(operation(&http), Value::Null);
    assert_eq!(http.post("/v1/decisions/quote", ORDER).status, 401);

    let operation = operation(&http.showing("reader"));
    let input = &operation["requestBody"]["content"]["application/json"]["schema"];
    assert_eq!(input["required"], json!(["customer", "ship-to", "lines"]));
    assert_eq!(input["properties"]["tier"]["default"], "silver");
    assert_eq!(input["properties"]["lines"]["items"]["properties"]["price"]["type"], "number");
    let reply = &operation["responses"]["200"]["content"]["application/json"]["schema"];
    assert_eq!(reply["properties"]["output"]["properties"]["ships-free"]["type"], "boolean");
}

#[test]
fn the_command_prints_the_same_with_and_without_a_daemon() {
    let daemon = serving("t.spl", QUOTE, &[]);
    let folder = folder_with(&[("t.spl", QUOTE), ("order.json", ORDER), ("empty.json", "{}")]);
    let path = |name: &str| folder.path().join(name).display().to_string();
    let offline = |input| {
        finish(runner::command(folder.path(), &["decide", "quote", input, "t.spl", "--reasons"]))
    };
    let served = |input| command(&daemon, &["decide", "quote", &path(input), "--reasons"]);
    let [offline_reply, served_reply] = [offline("order.json").stdout, served("order.json").stdout];
    assert!(
        offline_reply.starts_with(&format!("{{\"revision\":0,\"output\":{QUOTED},\"reasons\":[{{")),
        "{offline_reply}"
    );
    assert_eq!(offline_reply.split_once(',').unwrap().1, served_reply.split_once(',').unwrap().1);
    for run in [offline("empty.json"), served("empty.json")] {
        assert_eq!((run.code, &*run.stdout), (Some(1), ""));
        assert!(
            run.stderr.contains("$.lines is missing") && run.stderr.contains("[INVALID_INPUT]"),
            "{run:?}"
        );
    }
    assert_eq!(command(&daemon, &["decisions"]).stdout, "quote: t.spl:2\n");
}

#[test]
fn the_decision_log_has_each_document_as_it_was_sent() {
    let mut daemon = Daemon::new(&[]);
    let log = daemon.directory().join("decisions.jsonl");
    daemon.flags.extend(["--decision-log".into(), log.display().to_string()]);
    daemon.launch();
    let http = Http::of(&daemon);
    let text = format!("{QUOTE} {FEES} {BILL} (given (age bob 18))");
    http.call("put-theory", json!({ "name": "t", "text": text }));
    http.post("/v1/decisions/quote", ORDER);
    http.post("/v1/decisions/bill", r#"{"family": "smith"}"#);
    let text = std::fs::read_to_string(log).unwrap();
    let lines: Vec<Value> = text.lines().map(|it| serde_json::from_str(it).unwrap()).collect();
    assert_eq!((lines.len(), &lines[0]["rpc"]), (2, &json!("Decide")));
    assert_eq!(lines[0]["question"], json!({ "decision": "quote", "input": ORDER }));
    assert_eq!(lines[0]["answer"], json!({ "output": QUOTED }));
    assert!(lines[1]["answer"]["inconclusive"].as_str().unwrap().contains("tie"));
}

#[test]
fn a_decision_refuses_a_context_that_its_rules_would_miss() {
    let gate = r#"(predicate banned ((user symbol)))
        (decision gate (input (user symbol)) (output (ok flag ok)))
        (normally (and (gate.user ?u) (unless (banned ?u))) ok)"#;
    for flags in [&[][..], &["--strict"]] {
        let daemon = serving("t", gate, flags);
        let decide = |fact: &str| {
            Http::of(&daemon)
                .post(&format!("/v1/decisions/gate?context={fact}"), r#"{"user":"42"}"#)
        };
        assert_eq!(decide("(banned+%2242%22)").json()["output"]["ok"], false);
        decide("(banned+42)").fails(400, "INVALID_INPUT", "does not fit");
        decide("(baned+ann)").fails(400, "INVALID_INPUT", "no theory mentions `baned`");
        decide("(banned+ann+today)").fails(400, "INVALID_INPUT", "banned");
        assert_eq!(decide("(weather+fine)").status, if flags.is_empty() { 200 } else { 400 });
    }
}
