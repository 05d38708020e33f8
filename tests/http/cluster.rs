//! What HTTP says of a node that is cut off from its cluster's log.

use serde_json::json;

use crate::cluster::{nats, proxy};
use crate::http::client::{Http, serving};
use crate::http::openapi;
use crate::support::eventually;

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_node_that_is_cut_off_is_unhealthy_and_permits_nothing_until_it_is_back() {
    let servers = nats::Servers::start(1).await;
    let proxy = proxy::Proxy::to(servers.addresses());
    let log = format!("nats://{}", proxy.addresses[0]);
    let daemon = serving("policy", "(given permit)", &["--cluster", &log]);
    let http = Http::of(&daemon);
    let mut evaluation = json!({
        "subject": { "type": "user", "id": "ann" },
        "action": { "name": "read" },
        "resource": { "type": "doc", "id": "1" },
    });
    assert_eq!(http.exchange("/access/v1/evaluation", evaluation.clone())["decision"], true);
    assert_eq!(http.get("/healthz").status, 200);
    assert_eq!(http.call("get-status", json!({}))["cluster"].get("problem"), Some(&json!(null)));
    let watch = http.open("GET", "/v1/watch", b"");

    proxy.cut();
    // Not 503, which proxies take as leave to send a write again.
    let write = json!({ "assert_facts": ["late"], "request_id": "once" });
    http.post("/v1/apply", &write).fails(500, "OUTCOME_UNKNOWN", "");
    eventually("it is unhealthy", async || http.get("/healthz").status == 503).await;
    assert_eq!(openapi::check(&http, "Health", &http.get("/healthz").json()), Ok(()));
    for (path, request) in [
        ("/v1/assert", &json!({ "facts": ["refused"] })),
        ("/v1/check", &json!({ "literals": ["permit"] })),
        ("/access/v1/evaluation", &evaluation),
    ] {
        http.post(path, request).fails(503, "LOG_UNAVAILABLE", "try another node");
    }
    evaluation["evaluations"] = json!([{}]);
    http.post("/access/v1/evaluations", evaluation).fails(503, "LOG_UNAVAILABLE", "another node");
    let (events, page) = (watch.finish().body, http.get("/"));
    assert!(events.contains("event: error") && events.contains("LOG_UNAVAILABLE"), "{events}");
    let retry = http.with("Accept", "text/event-stream").get("/v1/watch");
    assert!(retry.status == 200 && retry.body.contains("LOG_UNAVAILABLE"), "{retry:?}");
    assert!(page.status == 503 && page.body.contains("try another node"), "{page:?}");
    let stale = http.call("check", json!({ "literals": ["permit"], "allow_stale": true }));
    assert_eq!(stale["answers"][0]["proved"], true);

    proxy.restore();
    eventually("it is healthy", async || http.get("/healthz").status == 200).await;
    assert_eq!((&http.call("apply", write)["revision"], http.revision()), (&json!(2), 2));
}
