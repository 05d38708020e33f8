//! AuthZEN's evaluations and metadata.

mod faults;
mod search;

use serde_json::{Value, json};

use crate::http::client::{Http, serving};
use crate::support::ceteris;

const POLICY: &str = include_str!("../../examples/gateway.spl");
const ONE: &str = "/access/v1/evaluation";
const MANY: &str = "/access/v1/evaluations";

fn invoice(amount: f64, submitter: &str) -> Value {
    json!({ "type": "invoice", "id": "i-1", "properties": { "amount": amount, "submitter": submitter } })
}

fn approval(resource: Value) -> Value {
    json!({
        "subject": { "type": "user", "id": "ann" },
        "action": { "name": "approve" },
        "resource": resource,
        "context": { "device": { "managed": true } },
    })
}

fn decisions(reply: &Value) -> Vec<bool> {
    reply["evaluations"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| it["decision"].as_bool().unwrap())
        .collect()
}

#[test]
fn the_scenarios_of_the_example_pass() {
    let example = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/gateway.spl");
    let output = ceteris().args(["test", example]).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
}

#[test]
fn a_decision_is_whether_permit_is_proved_and_names_its_rule_on_request() {
    let daemon = serving("gateway.spl", POLICY, &["--strict"]);
    let http = Http::of(&daemon);
    let cases = [
        (invoice(500.0, "bo"), true, json!("within-limit"), "by rule within-limit"),
        (invoice(20.0, "ann"), false, json!("own-invoice"), "wins over within-limit"),
        (invoice(500.01, "bo"), false, Value::Null, "(<= 500.01 500.00) is false"),
    ];
    for (resource, decision, rule, words) in cases {
        let mut request = approval(resource);
        request["unheard-of"] = json!([1]);
        assert_eq!(http.exchange(ONE, request.clone()), json!({ "decision": decision }));
        request["options"] = json!({ "reason": true });
        let reply = http.exchange(ONE, request);
        assert_eq!(
            (&reply["decision"], &reply["context"]["rule"]["label"]),
            (&json!(decision), &rule)
        );
        assert!(reply["context"]["reason"].as_str().unwrap().contains(words), "{reply}");
    }
    assert_eq!(http.revision(), 1);
}

#[test]
fn the_example_permits_no_invoice_of_an_odd_shape() {
    let daemon = serving("gateway.spl", POLICY, &[]);
    let decide = |properties: Value| {
        let resource = json!({ "type": "invoice", "id": "i-1", "properties": properties });
        let batch = json!({ "evaluations": [approval(resource)] });
        decisions(&Http::of(&daemon).exchange(MANY, batch))[0]
    };
    assert!(decide(json!({ "amount": 20, "submitter": "bo", "tags": ["a", "b"] })));
    for properties in [
        json!({ "amount": [20, 9000], "submitter": "bo" }),
        json!({ "amount": 20, "submitter": ["ann", "bo"] }),
        json!({ "amount": "20", "submitter": "bo" }),
        json!({ "amount": -9000, "submitter": "bo" }),
        json!({ "amount": true, "submitter": "bo" }),
        json!({ "amount": null, "submitter": "bo" }),
        json!({ "amount": 20, "submitter": "" }),
        json!({ "amount": 20, "submitter": 42 }),
        json!({ "amount": 20 }),
    ] {
        assert!(!decide(properties.clone()), "{properties}");
    }
    let mut batch = approval(invoice(20.0, "bo"));
    batch["evaluations"] = json!([
        {},
        { "context": { "device": { "managed": [false, true] } } },
        { "context": { "device": { "managed": false }, "device.managed": true } },
        { "Subject": { "type": "user", "id": "zed" } },
    ]);
    assert_eq!(decisions(&Http::of(&daemon).post(MANY, batch).json()), [true, false, false, false]);
}

#[test]
fn a_request_that_leaves_a_denial_without_a_value_is_not_permitted() {
    let policy = "(normally anyone (request-subject user _) permit)
        (normally costly
          (and (request-attribute resource amount ?a) (> ?a 1000) (request-action approve))
          (not permit))
        (normally costly-in-all
          (and (request-action pay) (agg ?s sum ?a (request-attribute resource amount ?a)) (> ?s 9))
          (not permit))
        (prefer costly anyone) (prefer costly-in-all anyone)";
    let daemon = serving("p.spl", policy, &[]);
    let http = Http::of(&daemon);
    for reason in [false, true] {
        let ask = |action: &str, amount: Value| {
            let resource = json!({ "type": "bill", "id": "1", "properties": { "amount": amount } });
            let mut request = approval(resource);
            request["action"]["name"] = json!(action);
            request["options"] = json!({ "reason": reason });
            http.post(ONE, request).json()
        };
        assert_eq!(ask("approve", json!(5))["decision"], true);
        assert_eq!(ask("approve", json!(5000))["decision"], false);
        assert_eq!(ask("read", json!("5000"))["decision"], true);
        let reply = ask("approve", json!("5000"));
        assert_eq!(reply["decision"], Value::Null);
        assert!(reply["error"]["message"].as_str().unwrap().contains("costly drops"), "{reply}");
    }
    let context = ["(request-action approve)", "(request-attribute resource amount many)"];
    let reply = http.exchange("/v1/check", json!({ "literals": ["permit"], "context": context }));
    assert_eq!(reply["warnings"][0]["code"], "no-value");
}

#[test]
fn a_request_becomes_exactly_these_facts() {
    let policy = r#"(normally (and
        (request-subject user "a b) (admin") (request-action "7") (request-resource doc "?x")
        (request-attribute subject roles x) (request-attribute subject roles y)
        (request-attribute action soft false) (request-attribute resource items.price 0.10)
        (request-attribute resource items.price 9007199254740993) (request-attribute context a.b.c "1")
        (agg ?n count ?value (request-attribute _ _ ?value)) (= ?n 6)) permit)"#;
    let daemon = serving("policy", policy, &[]);
    let request = r#"{
        "subject": {"type": "user", "id": "a b) (admin", "properties": {"roles": ["x", ["y"]], "none": null}},
        "action": {"name": "7", "properties": {"soft": false, "empty": []}},
        "resource": {"type": "doc", "id": "?x", "properties": {"items": [{"price": 0.10}, {"price": 9007199254740993}]}},
        "context": {"a": {"b": {"c": "1"}}}}"#;
    let decide = |request: &str| Http::of(&daemon).post(ONE, request).json();
    assert_eq!(decide(request), json!({ "decision": true }));
    assert_eq!(decide(&request.replace("993", "992")), json!({ "decision": false }));
    assert_eq!(decide(&request.replace("null", "0")), json!({ "decision": false }));
}

#[test]
fn a_batch_has_defaults_and_three_semantics() {
    let daemon = serving("gateway.spl", POLICY, &[]);
    let http = Http::of(&daemon);
    let mut request = approval(invoice(20.0, "bo"));
    assert_eq!(http.exchange(MANY, request.clone()), json!({ "decision": true }));
    // A part replaces its default as a whole, so the third has no device.
    let mut list = vec![
        json!({}),
        json!({ "resource": invoice(20.0, "ann") }),
        json!({ "context": {} }),
        json!({}),
    ];
    request["evaluations"] = list.clone().into();
    assert_eq!(decisions(&http.exchange(MANY, request.clone())), [true, false, false, true]);
    let mut under = |semantic, list: &[Value]| {
        (request["options"], request["evaluations"]) =
            (json!({ "evaluations_semantic": semantic }), list.into());
        decisions(&http.post(MANY, &request).json())
    };
    assert_eq!(under("execute_all", &list), [true, false, false, true]);
    assert_eq!(under("deny_on_first_deny", &list), [true, false]);
    assert_eq!(under("permit_on_first_permit", &list), [true]);
    list[0] = json!({ "subject": { "type": "user" } });
    assert_eq!(under("deny_on_first_deny", &list), [false]);
    assert_eq!(under("permit_on_first_permit", &list), [false, false, false, true]);

    let reply = http.exchange(MANY, json!({ "evaluations": [{}, approval(invoice(1.0, "bo"))] }));
    assert_eq!(decisions(&reply), [false, true]);
    let error = &reply["evaluations"][0]["context"]["error"];
    assert!(
        error["status"] == 400
            && error["message"].as_str().unwrap().contains("evaluations[0].subject")
    );
    http.post(MANY, json!({ "evaluations": vec![json!({}); 1001] })).fails(
        413,
        "TOO_LARGE",
        "1000",
    );
}

#[test]
fn neither_an_undecided_verdict_nor_an_error_permits() {
    let policy = "(normally (and (request-action loop) (unless other)) permit)
        (normally (and (request-action loop) (unless permit)) other)
        (normally (request-action approve) permit) (never (request-attribute resource amount 13))";
    let daemon = serving("policy", policy, &[]);
    let http = Http::of(&daemon);
    let verdict =
        http.call("check", json!({ "literals": ["permit"], "context": ["(request-action loop)"] }));
    assert_eq!(verdict["answers"][0]["verdict"], "undecided");
    for reason in [false, true] {
        let mut request = approval(invoice(13.0, "bo"));
        request["options"] = json!({ "reason": reason });
        http.post(ONE, &request).fails(400, "CONSTRAINT_VIOLATED", "");
        let sound = invoice(1.0, "bo");
        request["evaluations"] =
            json!([{}, { "action": { "name": "loop" }, "resource": sound }, { "resource": sound }]);
        assert_eq!(decisions(&http.exchange(MANY, request)), [false, false, true]);
    }
}

#[test]
fn a_malformed_evaluation_is_refused_with_its_request_id() {
    let daemon = serving("policy", "(given permit)", &[]);
    let http = Http::of(&daemon).with("X-Request-ID", "r-17");
    let long = json!({ "k".repeat(5000): vec![0; 5000] });
    let cases = [
        ("/subject", Value::Null, "subject: error[invalid-request]: it is missing"),
        ("/subject", json!("ann"), "expected an object"),
        ("/subject/id", json!(7), "subject.id"),
        ("/action", json!({}), "action.name"),
        ("/resource/properties", json!([]), "resource.properties"),
        ("/context", json!(true), "context"),
        ("/context", long, "as facts"),
        ("/options", json!({ "evaluations_semantic": "any" }), "options.evaluations_semantic"),
    ];
    let mut good = approval(invoice(1.0, "bo"));
    good["options"] = json!({});
    for (place, value, words) in cases {
        let mut request = good.clone();
        *request.pointer_mut(place).unwrap() = value;
        let reply = http.post(ONE, request);
        reply.fails(400, "INVALID_INPUT", words);
        assert_eq!(reply.header("x-request-id"), Some("r-17"));
    }
    http.with("Content-Type", "text/plain").post(ONE, &good).fails(400, "NOT_JSON", "");
    assert_eq!(http.post(ONE, &good).header("x-request-id"), Some("r-17"));

    let base = format!("http://{}", daemon.address());
    let expected = json!({
        "policy_decision_point": base,
        "access_evaluation_endpoint": format!("{base}{ONE}"),
        "access_evaluations_endpoint": format!("{base}{MANY}"),
        "search_subject_endpoint": format!("{base}/access/v1/search/subject"),
        "search_action_endpoint": format!("{base}/access/v1/search/action"),
        "search_resource_endpoint": format!("{base}/access/v1/search/resource"),
    });
    assert_eq!(http.get("/.well-known/authzen-configuration").json(), expected);
}
