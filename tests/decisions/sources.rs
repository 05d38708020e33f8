//! Where the facts and rules of an input or a sealed predicate may come from.

use serde_json::json;

use crate::http::client::{Http, serving};
use crate::support::runner::{check_cases, run};

const POLICY: &str = "(sealed can-read) (input ip :optional) (given (can-read root))
    (normally grant (member ?u) (can-read ?u))";
const FAR_FUTURE: i64 = 4_000_000_000_000;

#[test]
fn theories_keep_to_the_restrictions() {
    check_cases(include_str!("../cases/sources.txt"));
}

#[test]
fn no_write_and_no_context_gives_a_sealed_predicate() {
    let daemon = serving("policy", POLICY, &[]);
    let http = Http::of(&daemon);
    let revision = http.revision();
    for (fact, words) in [
        ("(can-read eve)", "is sealed"),
        ("(not can-read)", "is sealed"),
        ("(ip a)", "is an input"),
    ] {
        let facts = json!(["(member eve)", fact]);
        http.post("/v1/assert", json!({ "facts": facts })).fails(400, "INVALID_INPUT", words);
        let later = json!({ "assert_facts": facts, "starts_at": FAR_FUTURE });
        http.post("/v1/apply", later).fails(400, "INVALID_INPUT", words);
        let trial = json!({ "change": { "assert_facts": facts } });
        http.post("/v1/what-if", trial).fails(400, "INVALID_INPUT", words);
        let theory = json!({ "name": "other", "text": format!("(given {fact})") });
        http.post("/v1/put-theory", theory).fails(400, "INVALID_INPUT", words);
    }
    let asked = json!({ "literals": ["(can-read eve)"], "context": ["(can-read eve)"] });
    http.post("/v1/check", asked).fails(400, "INVALID_INPUT", "is sealed (policy:1)");
    assert_eq!(http.revision(), revision);

    http.call("delete-theory", json!({ "name": "policy" }));
    http.call("assert", json!({ "facts": ["(can-read eve)"] }));
}

#[test]
fn a_predicate_with_foreign_facts_cannot_be_restricted() {
    for starts_at in [json!(null), json!(FAR_FUTURE)] {
        let daemon = serving("empty", "", &[]);
        let http = Http::of(&daemon);
        assert_eq!(
            http.post(
                "/v1/apply",
                json!({ "assert_facts": ["(can-read eve)"], "starts_at": starts_at })
            )
            .status,
            200
        );
        let policy = json!({ "name": "policy", "text": POLICY });
        http.post("/v1/put-theory", &policy).fails(
            400,
            "INVALID_INPUT",
            "(can-read eve) is asserted",
        );
        // The refused theory has left no restriction behind.
        http.call("assert", json!({ "facts": ["(ip a)"] }));
        let facts = json!(["(can-read eve)", "(ip a)"]);
        http.call("apply", json!({ "retract_facts": facts, "put_theories": [policy] }));
    }
}

#[test]
fn a_scenario_gives_inputs_and_gets_the_defaults() {
    let test = |scenario: &str| {
        let text = format!("{}\n(input ip) (sealed total)\n(scenario s {scenario})", super::QUOTE);
        let run = run(&["test"], &[("t.spl", text)]);
        (run.code, run.stdout + &run.stderr)
    };
    let line = "(given (quote.lines.price 0 60.00)) (given (quote.lines.price 1 60.00))";
    let passing = format!(
        "{line} (given (quote.ship-to.country DE)) (given (ip a))
        (expect (and free-shipping (total 120) (quote.tier silver) (ip a)))"
    );
    assert_eq!(test(&passing).0, Some(0), "{}", test(&passing).1);
    for (scenario, words) in [
        (format!("{line} (expect free-shipping)"), "no `quote.ship-to.country` fact"),
        ("(given (quote.teir gold)) (expect (total 0))".to_owned(), "did you mean `quote.tier`?"),
    ] {
        let (code, output) = test(&scenario);
        assert!(code != Some(0) && output.contains(words), "{output}");
    }
}

#[test]
fn only_the_sealing_theory_can_make_a_predicate_on_demand() {
    let daemon = serving("policy", POLICY, &[]);
    let (http, statement) = (Http::of(&daemon), "(on-demand can-read)");
    let other = json!({ "name": "other", "text": statement });
    http.post("/v1/put-theory", other).fails(400, "INVALID_INPUT", "cannot be `on-demand` here");
    http.call("put-theory", json!({ "name": "policy", "text": format!("{POLICY} {statement}") }));
}
