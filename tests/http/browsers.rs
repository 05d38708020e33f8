//! What a web page can send must not reach a developer's daemon.

use prost::Message;
use serde_json::json;

use crate::http::client::{Http, Reply, with_tokens};
use crate::support::{Daemon, ceteris, literals, proto};

const WRITE: &str = r#"{"facts": ["p"]}"#;

fn has_cors(reply: &Reply) -> bool {
    reply.headers.iter().any(|header| header.0.starts_with("access-control-"))
}

#[test]
fn a_foreign_origin_or_host_is_refused_on_every_kind_of_path() {
    let daemon = Daemon::start(&[]);
    let http = Http::of(&daemon);
    let own = daemon.address();
    let origins = [
        "https://site.example",
        "null",
        "http://127.0.0.1:1",
        &format!("https://{own}"),
        &format!("http://{own}.example"),
    ];
    let hosts =
        ["site.example", "localhost.example", "127.0.0.1.example:80", "site.example@localhost"];
    for (method, path) in [
        ("POST", "/v1/assert"),
        ("OPTIONS", "/v1/assert"),
        ("GET", "/v1/watch"),
        ("GET", "/"),
        ("POST", "/access/v1/evaluation"),
    ] {
        let send = |http: Http| http.open(method, path, WRITE.as_bytes()).finish();
        for origin in origins {
            let reply = send(http.with("Origin", origin));
            reply.fails(403, "FOREIGN_ORIGIN", "--allow-origin");
            assert!(!has_cors(&reply));
        }
        for host in hosts {
            // As after a page has pointed its own name at loopback.
            let rebound = http.with("Host", host).with("Origin", &format!("http://{host}"));
            send(rebound).fails(403, "FOREIGN_HOST", "localhost");
        }
        let embedded = http.with("Sec-Fetch-Site", "cross-site").with("Sec-Fetch-Dest", "image");
        send(embedded).fails(403, "FOREIGN_ORIGIN", "");
    }
    assert_eq!(http.revision(), 0);
    for host in [own, "localhost:8080", "LOCALHOST", "[::1]:8080"] {
        let reply = http
            .with("Host", host)
            .with("Origin", &format!("http://{host}"))
            .post("/v1/assert", WRITE);
        assert!(reply.status == 200 && !has_cors(&reply), "{reply:?}");
        assert!(reply.header("content-security-policy").unwrap().starts_with("default-src 'none'"));
    }
    let link = http.with("Sec-Fetch-Site", "cross-site").with("Sec-Fetch-Dest", "document");
    assert_eq!(link.get("/healthz").status, 200);
}

#[test]
fn a_write_must_be_json_and_grpc_must_be_http2() {
    let daemon = Daemon::start(&[]);
    let http = Http::of(&daemon);
    let message = proto::AssertRequest { facts: literals(&["p"]) }.encode_to_vec();
    let frame = [&[0, 0, 0, 0, message.len() as u8], &message[..]].concat();
    for content_type in [
        "",
        "text/plain",
        "text/plain; application/json",
        "application/x-www-form-urlencoded",
        "application/grpc",
    ] {
        let http = http.with("Content-Type", content_type);
        http.post("/v1/assert", WRITE).fails(415, "NOT_JSON", "application/json");
        http.open("POST", "/ceteris.v1.Reasoner/Assert", &frame).finish().fails(
            404,
            "NOT_FOUND",
            "",
        );
        assert_eq!(http.post("/v1/check", "{}").json()["revision"], 0);
    }
    assert_eq!(
        http.with("Content-Type", "Application/JSON; charset=utf-8")
            .post("/v1/assert", WRITE)
            .status,
        200
    );
}

#[test]
fn a_listed_origin_gets_cors_headers_and_no_other_does() {
    let daemon =
        Daemon::start(&["--allow-origin", "HTTPS://App.example:443/,http://localhost:3000"]);
    let http = Http::of(&daemon);
    let listed = http.with("Origin", "https://app.example");
    let preflight = listed.open("OPTIONS", "/v1/assert", b"").finish();
    assert_eq!(preflight.status, 204);
    assert!(preflight.header("access-control-allow-headers").unwrap().contains("authorization"));
    for reply in [preflight, listed.post("/v1/assert", WRITE), listed.post("/v1/assert", "{")] {
        assert_eq!(reply.header("access-control-allow-origin"), Some("https://app.example"));
    }
    http.with("Origin", "http://app.example").post("/v1/check", "{}").fails(
        403,
        "FOREIGN_ORIGIN",
        "",
    );
    // As behind a proxy that ends TLS.
    let metadata = http.with("Host", "app.example").get("/.well-known/authzen-configuration");
    assert_eq!(metadata.json()["policy_decision_point"], "https://app.example");

    for origin in ["*", "null", "https://*.example", "https://app.example/page", "app.example"] {
        let output =
            ceteris().args(["serve", "--allow-origin", origin, "--help"]).output().unwrap();
        assert!(String::from_utf8_lossy(&output.stderr).contains("expected an origin"), "{origin}");
    }
}

#[test]
fn with_tokens_any_host_will_do_but_no_foreign_origin() {
    let daemon = with_tokens();
    let http = Http::of(&daemon).showing("reader").with("Host", "rules.example");
    http.call("check", json!({}));
    http.with("Origin", "https://site.example").post("/v1/check", "{}").fails(
        403,
        "FOREIGN_ORIGIN",
        "",
    );
}
