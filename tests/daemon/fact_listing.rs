//! The listings of asserted facts and of on-demand predicates.

use serde_json::{Value, json};

use crate::http::client::{Http, serving};
use crate::support::{Daemon, runner};

const YEAR_2100: i64 = 4_102_444_800_000;

fn run(daemon: &Daemon, arguments: &[&str]) -> String {
    let mut command = runner::command(daemon.directory(), arguments);
    command.env("CETERIS_SERVER", daemon.address());
    runner::finish(command).stdout
}

#[test]
fn each_asserted_fact_is_listed_once_with_its_times() {
    let daemon = serving("t", "(given (staff ada x))", &[]);
    let http = Http::of(&daemon);
    let apply = |request: Value| http.call("apply", request);
    apply(json!({ "assert_facts": ["(staff ann x)", "(staff dan y)", "(zone a)", "calm"] }));
    apply(json!({ "assert_facts": ["(staff bob x)", "(zone b)"], "expires_at": YEAR_2100 }));
    apply(json!({ "assert_facts": ["(staff cat y)"], "starts_at": YEAR_2100 }));
    apply(json!({ "assert_facts": ["(zone b)"] }));

    let patterns = ["(zone _)", "(staff _ x)", "(staff bob _)", "(staff cat y)"];
    for page_size in 1..=6 {
        let (mut listed, mut page_token) = (Vec::new(), json!(""));
        while !page_token.is_null() {
            let request =
                json!({ "patterns": patterns, "page_size": page_size, "page_token": page_token });
            let page = http.call("list-facts", request);
            let row = |it: &Value| json!([it["literal"], it["starts_at"], it["expires_at"]]);
            listed.extend(page["facts"].as_array().unwrap().iter().map(row));
            page_token = page["next_page_token"].clone();
        }
        let expected = json!([
            ["(staff ann x)", null, null],
            ["(staff bob x)", null, YEAR_2100],
            ["(staff cat y)", YEAR_2100, null],
            ["(zone a)", null, null],
            ["(zone b)", null, null],
        ]);
        assert_eq!(json!(listed), expected, "pages of {page_size}");
    }
    assert_eq!(run(&daemon, &["facts"]).lines().count(), 7);
    assert_eq!(
        run(&daemon, &["facts", "(staff _ x)"]),
        "(staff ann x)\n(staff bob x) ; expires 2100-01-01T00:00:00.000Z\n"
    );
    assert_eq!(
        run(&daemon, &["facts", "--scheduled"]),
        "(staff cat y) ; starts 2100-01-01T00:00:00.000Z\n"
    );
}

#[test]
fn on_demand_predicates_are_listed_only_on_request() {
    let text = "(on-demand viewer) (input ip) (normally a (owner ?u ?d) (viewer ?u ?d))
        (normally b (viewer ?u _) (active ?u)) (normally c (ip ?a) (seen ?a))
        (normally d (owner ?u _) (stored ?u)) (decision any (input) (output (yes flag (active _))))";
    let daemon = serving("t", text, &[]);
    assert_eq!(Http::of(&daemon).call("list-predicates", json!({})).get("on_demand"), None);
    assert_eq!(
        run(&daemon, &["predicates", "--on-demand"]),
        "active/1\nseen/1: depends on an input\nviewer/2\n"
    );
}
