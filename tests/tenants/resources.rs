//! Tenants share a process, and yet cannot hold each other up.

use std::thread;
use std::time::UNIX_EPOCH;

use serde_json::json;

use super::{tenants_folder, with_tenants};
use crate::http::client::Http;
use crate::support::eventually;

/// Takes hours, and concludes nothing.
fn slow_theory() -> String {
    String::from_iter((0..200).map(|number| format!("(given (n {number}))")))
        + "(normally slow (and go (n ?a) (n ?b) (n ?c) (n ?d) (n ?e) (< (+ ?a ?b ?c ?d ?e) 0)) found)"
}

#[test]
fn endless_work_in_one_tenant_holds_up_no_other() {
    let flags = "--max-time=1h --max-read-time=1h --max-readers=1 --max-read-steps=1000000000000";
    let mut daemon = with_tenants(&Vec::from_iter(flags.split(' ')));
    daemon.launch();
    let http = Http::of(&daemon);
    let [slow, quick] = ["slow", "quick"].map(|name| http.create_tenant(name));
    slow.put_theory("slow", &slow_theory());
    let endless = [("assert", r#"{"facts": ["go"]}"#), ("query", r#"{"context": ["go"]}"#)];
    let _unanswered = endless.map(|(route, body)| {
        let mut stream = slow.connect();
        let request = slow.bytes("POST", &format!("/v1/{route}"), body.as_bytes());
        std::io::Write::write_all(&mut stream, &request).unwrap();
        stream
    });
    quick.put_theory("rule", "(normally r (and go (n ?x)) (found ?x))");
    for number in 0..20 {
        quick.assert_facts(&[&format!("(n {number})")]);
        let found = quick.call("query", json!({ "pattern": "(found ?x)", "context": ["go"] }));
        assert_eq!(found["conclusions"].as_array().unwrap().len(), number + 1);
    }
    assert_eq!(slow.revision(), 1);
    http.call("delete-tenant", json!({ "name": "slow" }));
}

#[test]
fn a_tenant_cannot_outgrow_its_share_of_memory() {
    let mut daemon = with_tenants(&["--max-tenant-memory", "40KB"]);
    daemon.launch();
    let http = Http::of(&daemon);
    let [full, other] = ["full", "other"].map(|name| http.create_tenant(name));
    let facts = |name| Vec::from_iter((0..60).map(|number| format!("({name} {number})")));
    full.call("assert", json!({ "facts": facts("a") }));
    for change in [
        json!({ "assert_facts": facts("b") }),
        json!({ "assert_facts": facts("b"), "starts_at": 7_258_118_400_000_i64 }),
        json!({ "put_theories": [{ "name": "t", "text": "(normally r (a ?x) (b ?x))" }] }),
    ] {
        full.post("/v1/apply", change).fails(429, "BUDGET_EXCEEDED", "may use");
    }
    assert_eq!(full.call("get-status", json!({}))["max_memory_bytes"], 40_000);
    other.call("assert", json!({ "facts": facts("b") }));
    full.call("apply", json!({ "retract_facts": facts("a"), "assert_facts": facts("b") }));
    http.call("assert", json!({ "facts": ([facts("a"), facts("b")].concat()) }));
}

#[tokio::test]
async fn more_tenants_than_may_be_open_lose_no_write_and_add_no_metric() {
    let mut daemon = with_tenants(&["--max-open-tenants=2", "--metrics-listen=127.0.0.1:0"]);
    daemon.launch();
    let http = Http::of(&daemon);
    let tenants = Vec::from_iter((0..6).map(|number| http.create_tenant(&format!("name{number}"))));
    let _watch = tenants[0].open("GET", "/v1/watch", b"");
    tenants[1].get("/v1/watch").fails(429, "TOO_MANY_WATCHERS", "--max-open-tenants");
    thread::scope(|scope| {
        for writer in 0..3 {
            let fact = format!("(wrote {writer})");
            let tenants = &tenants;
            scope.spawn(move || tenants.iter().for_each(|it| it.assert_facts(&[&fact])));
        }
    });
    assert!(tenants.iter().all(|tenant| tenant.call("get-status", json!({}))["facts"] == 3));

    let log = daemon.log();
    let line = log.lines().find(|line| line.contains("metrics")).unwrap();
    let metrics = Http::at(line.split("address=").nth(1).unwrap().trim()).get("/metrics").body;
    assert!(metrics.contains("ceteris_tenants 6\n") && !metrics.contains("name0"), "{metrics}");
    if cfg!(target_os = "linux") {
        let files = || std::fs::read_dir(format!("/proc/{}/fd", daemon.process_id())).unwrap();
        let open = || files().flat_map(|it| it?.path().read_link());
        let tenant_files = || open().filter(|it| it.ends_with("tenant.redb")).count();
        eventually("closed tenants have no open file", async || tenant_files() <= 2).await;
    }
}

#[tokio::test]
async fn the_facts_of_a_closed_tenant_expire_without_a_call_even_after_a_crash() {
    let mut daemon = with_tenants(&["--tenant-idle-time=10ms"]);
    daemon.launch();
    let http = Http::of(&daemon);
    let expires_at = UNIX_EPOCH.elapsed().unwrap().as_millis() as u64 + 4000;
    for name in ["closed", "crashed"] {
        let change = json!({ "assert_facts": ["pass"], "expires_at": expires_at });
        http.create_tenant(name).call("apply", change);
    }
    let _watch = http.in_tenant("crashed").open("GET", "/v1/watch", b"");
    let summary = tenants_folder(&daemon).join("closed/summary.json");
    eventually("the idle tenant is closed", async || summary.exists()).await;
    daemon.restart();
    let http = Http::of(&daemon);
    // Listing opens no tenant.
    let have_ticked = async || {
        let listed = http.call("list-tenants", json!({}));
        listed["tenants"].as_array().unwrap().iter().all(|tenant| tenant["revision"] == 2)
    };
    eventually("both tenants have ticked", have_ticked).await;
    assert!(!http.in_tenant("closed").proves("pass"));
}
