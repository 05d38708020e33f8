//! AuthZEN never permits because of what turning a request into facts has lost.

use serde_json::{Value, json};

use crate::http::client::{Http, Reply, serving};
use crate::support::Daemon;

const ONE: &str = "/access/v1/evaluation";

/// Evaluates a request whose subject has these properties, which are JSON text.
fn evaluate(daemon: &Daemon, id: &str, action: &str, properties: &str) -> Reply {
    let request = format!(
        r#"{{"subject": {{"type": "user", "id": "{id}", "properties": {properties}}},
            "action": {{"name": "{action}"}}, "resource": {{"type": "doc", "id": "1"}}}}"#
    );
    Http::of(daemon).post(ONE, request)
}

#[track_caller]
fn decision(reply: Reply) -> bool {
    reply.json()["decision"].as_bool().unwrap_or_else(|| panic!("{reply:?}"))
}

const MIXED_ORGS: &str =
    r#"{"orgs": [{"id": "acme", "role": "viewer"}, {"id": "mine", "role": "admin"}]}"#;
const ADMIN_ORGS: &str =
    r#"{"orgs": [{"id": "mine", "role": "viewer"}, {"id": "acme", "role": "admin"}]}"#;

#[test]
fn fields_of_different_elements_do_not_permit_together() {
    let both =
        "(request-attribute subject orgs.id acme) (request-attribute subject orgs.role admin)";
    let policies = [
        format!("(normally (and (request-action edit) {both}) permit)"),
        "(normally (request-attribute subject orgs.id ?id) (org ?id))
         (normally (request-attribute subject orgs.role ?role) (role ?role))
         (normally (and (request-action edit) (org acme) (role admin)) permit)"
            .into(),
        format!(
            "(normally anyone (request-action edit) permit) (prefer others anyone)
             (normally others (and (request-action edit) (unless (and {both}))) (not permit))"
        ),
    ];
    for policy in policies {
        let daemon = serving("p", &format!("{policy} (always (request-action read) permit)"), &[]);
        let advice = "(request-element subject orgs ?i id ?value)";
        evaluate(&daemon, "ann", "edit", MIXED_ORGS).fails(400, "INVALID_INPUT", advice);
        assert!(decision(evaluate(&daemon, "ann", "edit", ADMIN_ORGS)), "{policy}");
        assert!(decision(evaluate(&daemon, "ann", "read", MIXED_ORGS)), "{policy}");
    }
}

#[test]
fn one_element_does_not_lift_the_denial_of_another() {
    let policy = "(normally anyone (request-action edit) permit) (prefer unverified anyone)
        (normally unverified
          (and (request-attribute subject orgs.id _) (unless (request-attribute subject orgs.ok true)))
          (not permit))";
    let daemon = serving("p", policy, &[]);
    let ask = |second: &str| {
        let orgs = format!(r#"{{"orgs": [{{"id": "a", "ok": true}}, {{"id": "b"{second}}}]}}"#);
        evaluate(&daemon, "ann", "edit", &orgs)
    };
    ask("").fails(400, "INVALID_INPUT", "different elements of `orgs`");
    assert!(decision(ask(r#", "ok": true"#)));
}

#[test]
fn equal_elements_are_not_added_as_one() {
    let policy = "(normally small
        (and (request-action buy) (agg ?sum sum ?p (request-attribute subject lines.price ?p))
             (<= ?sum 100))
        permit)
      (normally (request-action read) permit)";
    let daemon = serving("p", policy, &[]);
    let lines =
        |second: u32| json!({ "lines": [{ "price": 60 }, { "price": second }] }).to_string();
    evaluate(&daemon, "ann", "buy", &lines(60)).fails(400, "INVALID_INPUT", "request-element");
    assert!(decision(evaluate(&daemon, "ann", "buy", &lines(40))));
    assert!(!decision(evaluate(&daemon, "ann", "buy", &lines(41))));
    assert!(decision(evaluate(&daemon, "ann", "read", &lines(60))));
}

#[test]
fn request_element_keeps_the_elements_apart() {
    let policy = r#"
        (normally (and (request-action edit) (request-element subject orgs ?i id acme)
                       (request-element subject orgs ?i role admin)) permit)
        (normally (and (request-action buy) (agg ?sum sum ?p (request-element subject a.b _ "" ?p))
                       (<= ?sum 100)) permit)
        (normally (and (request-action pack) (agg ?sum sum ?p (request-element subject boxes _ kg ?p))
                       (<= ?sum 100)) permit)"#;
    let daemon = serving("p", policy, &[]);
    assert!(!decision(evaluate(&daemon, "ann", "edit", MIXED_ORGS)));
    assert!(decision(evaluate(&daemon, "ann", "edit", ADMIN_ORGS)));
    assert!(!decision(evaluate(&daemon, "ann", "buy", r#"{"a": {"b": [60, 60]}}"#)));
    assert!(decision(evaluate(&daemon, "ann", "buy", r#"{"a": {"b": [50, 50]}}"#)));
    let nested = evaluate(&daemon, "ann", "pack", r#"{"boxes": [{"kg": [60, 60]}]}"#);
    nested.fails(400, "INVALID_INPUT", "outermost array");
}

#[test]
fn stored_request_facts_lend_no_rights() {
    let policy = "(normally (request-subject user ann) trusted)
        (normally (request-attribute subject role admin) trusted)
        (normally trusted permit) (given (request-attribute subject role admin))";
    let daemon = serving("p", policy, &[]);
    let http = Http::of(&daemon);
    http.call("assert", json!({ "facts": ["(request-subject user ann)"] }));
    assert!(!decision(evaluate(&daemon, "zed", "read", "{}")));
    assert!(decision(evaluate(&daemon, "ann", "read", "{}")));
    assert!(decision(evaluate(&daemon, "zed", "read", r#"{"role": "admin"}"#)));
    let request = json!({
        "subject": { "type": "user", "id": "zed" },
        "action": { "name": "read" },
        "resource": { "type": "doc", "id": "1" },
        "options": { "reason": true },
    });
    let reply = http.exchange(ONE, request);
    assert!(reply["context"]["reason"].as_str().unwrap().contains("not proved"), "{reply}");
}

#[test]
fn an_id_that_normalisation_would_change_gets_no_rights() {
    let policy = "(normally (request-subject user Kate) permit)
        (normally (request-attribute subject group Kings) permit)";
    let daemon = serving("p", policy, &[]);
    assert!(decision(evaluate(&daemon, "Kate", "read", r#"{"name": "Zoe\u0308"}"#)));
    evaluate(&daemon, r"\u212Aate", "read", "{}").fails(400, "INVALID_INPUT", "subject.id");
    let group = evaluate(&daemon, "zed", "read", r#"{"group": "\u212Aings"}"#);
    group.fails(400, "INVALID_INPUT", "normalisation form C");
}

#[test]
fn a_long_number_fails_a_request_only_if_it_is_needed_and_inexact() {
    let policy = "(normally anyone (request-subject user _) permit) (prefer large anyone)
        (normally large (and (request-attribute subject debt ?d) (> ?d 100)) (not permit))";
    let daemon = serving("p", policy, &[]);
    let ask = |key: &str, number: &str| {
        evaluate(&daemon, "ann", "read", &format!(r#"{{"{key}": {number}}}"#))
    };
    let [long, longer] = [21, 40].map(|digits| "9".repeat(digits));
    for number in [&*long, &*longer, "1e999"] {
        assert!(decision(ask("unused", number)), "{number}");
        assert!(!decision(ask("debt", number)), "{number}");
    }
    assert!(decision(ask("debt", &format!("-{long}"))));
    ask("debt", &format!("100.{}1", "0".repeat(40))).fails(400, "INVALID_INPUT", "exactly");
}

#[test]
fn the_example_takes_thousands_of_groups_and_ignores_unknown_members() {
    let daemon =
        serving("gateway.spl", include_str!("../../../examples/gateway.spl"), &["--strict"]);
    let groups: Value = (0..3000).map(|it| format!("cn=group-{it},dc=example,dc=com")).collect();
    let request = json!({
        "subject": { "type": "user", "id": "ann", "properties": { "groups": groups } },
        "action": { "name": "read" },
        "resource": { "type": "invoice", "id": "i-1" },
        "Context": 1,
    });
    assert_eq!(Http::of(&daemon).exchange(ONE, request), json!({ "decision": true }));
}

#[test]
fn a_tie_or_a_stored_value_that_hides_a_denial_does_not_permit() {
    let policy = r#"(normally anyone (request-subject user _) permit) (prefer banned anyone)
        (normally banned (and (request-subject user ?u) (is-banned ?u)) (not permit))
        (normally (and (banned-until ?u ?year) (> ?year 2000)) (is-banned ?u))
        (normally (accused ?u) (is-banned ?u)) (normally (cleared ?u) (not (is-banned ?u)))
        (given (banned-until bo "infinity")) (given (accused cy)) (given (cleared cy))"#;
    let daemon = serving("p", policy, &[]);
    assert!(decision(evaluate(&daemon, "ann", "read", "{}")));
    evaluate(&daemon, "bo", "read", "{}").fails(422, "INCONCLUSIVE", "no-value");
    evaluate(&daemon, "cy", "read", "{}").fails(422, "INCONCLUSIVE", "tie");
}

#[test]
fn a_key_with_a_dot_does_not_permit_by_joining_a_nested_value() {
    let policy = "(normally (and (request-action edit) (request-attribute subject org.id acme)
                                 (request-attribute subject org.role admin)) permit)
                  (always (request-action read) permit)";
    let daemon = serving("p", policy, &[]);
    for merged in [
        r#"{"org": {"id": "acme", "role": "viewer"}, "org.role": "admin"}"#,
        r#"{"org": {"id": "acme", "role": "admin"}, "org.role": "viewer"}"#,
        r#"{"org": [{"id": "acme"}], "org-x": {}, "org.role": "admin"}"#,
    ] {
        evaluate(&daemon, "ann", "edit", merged).fails(400, "INVALID_INPUT", "`org.role`");
        assert!(decision(evaluate(&daemon, "ann", "read", merged)), "{merged}");
    }
    for plain in [
        r#"{"org.id": "acme", "org.role": "admin", "org": "Acme"}"#,
        r#"{"org": {"id": "acme", "role": "admin"}, "org.size": 3}"#,
    ] {
        assert!(decision(evaluate(&daemon, "ann", "edit", plain)), "{plain}");
    }
}
