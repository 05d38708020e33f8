//! Malformed, oversized, deeply nested and slow requests.

use std::io::Write;
use std::thread;
use std::time::Duration;

use serde_json::json;

use crate::http::client::{Http, Incoming};
use crate::http::openapi;
use crate::support::Daemon;

#[test]
fn a_malformed_request_is_refused_with_its_place_and_cause() {
    let daemon = Daemon::start(&[]);
    let http = Http::of(&daemon);
    let cases = [
        ("assert", "{\n\"facts\": [\"p\",]}", "body:2:15: error[invalid-json]"),
        ("assert", r#"{"facts": ["p"]} x"#, "trailing characters"),
        (
            "assert",
            r#"["p"]"#,
            "body: error[invalid-request]: expected an object, but found an array",
        ),
        ("assert", r#"{"facts": "p"}"#, "facts: error[invalid-request]: expected an array"),
        (
            "assert",
            r#"{"facts": ["p", null]}"#,
            "facts[1]: error[invalid-request]: expected a literal",
        ),
        ("assert", r#"{"facts": ["p", "(q"]}"#, "facts[1]:1:"),
        ("assert", r#"{"facts": ["\ud800"]}"#, "facts[0]"),
        ("assert", r#"{"facts": ["p"], "facts": []}"#, "`facts` is given twice"),
        ("assert", r#"{"facts": [{"literal": "p", "predicate": "q"}]}"#, "disagree"),
        ("assert", r#"{"facts": [{"predicate": "p", "arguments": [[1]]}]}"#, "expected a term"),
        ("assert", r#"{"facts": [{"predicate": "p", "negated": "false"}]}"#, "facts[0].negated"),
        (
            "check",
            r#"{"contxt": ["p"]}"#,
            "contxt: error[invalid-request]: there is no such field; CheckRequest has literals, context",
        ),
        ("check", r#"{"at_revision": -1}"#, "at_revision"),
        ("check", r#"{"at_time": 1.5}"#, "at_time"),
        ("query", r#"{"page_size": 4294967296}"#, "page_size"),
        ("apply", r#"{"assert_facts": ["p"], "ifRevision": 7}"#, "ifRevision"),
        (
            "what-if",
            r#"{"change": {"put_theories": [{"name": 1}]}}"#,
            "change.put_theories[0].name",
        ),
        ("forget", r#"{"before_revision": 1, "before_time": 1}"#, "but not both"),
        ("put-theory", r#"{"name": "t", "text": "\n(given"}"#, "t:2:"),
    ];
    for (name, body, words) in cases {
        let reply = http.post(&format!("/v1/{name}"), body);
        reply.fails(400, "INVALID_INPUT", words);
        assert_eq!(openapi::check(&http, "Error", &reply.json()), Ok(()));
        assert_eq!(reply.json()["error"]["diagnostics"][0]["severity"], "error");
    }
    http.open("POST", "/v1/assert", b"{\"facts\": [\"\xff\"]}").finish().fails(
        400,
        "INVALID_INPUT",
        "",
    );
    http.get("/v1/assert").fails(405, "WRONG_METHOD", "GET");
    http.post("/v1/chekc", "{}").fails(404, "NOT_FOUND", "/openapi.json");
    http.post("/v1/get-theory", r#"{"name": "t"}"#).fails(404, "NOT_FOUND", "no such theory");
    assert_eq!(http.revision(), 0);
}

#[test]
fn a_context_in_the_address_is_refused_and_not_dropped() {
    let daemon = Daemon::start(&[]);
    let reply = Http::of(&daemon).post("/v1/check?context=hurt", json!({ "literals": ["flies"] }));
    reply.fails(400, "INVALID_INPUT", "takes its fields in the body");
}

#[test]
fn deep_nesting_is_refused() {
    let daemon = Daemon::start(&[]);
    let http = Http::of(&daemon);
    for (open, close) in [("[", "]"), ("{\"a\":", "}")] {
        let deep = format!("{}1{}", open.repeat(200_000), close.repeat(200_000));
        let fact = format!(r#"{{"facts": [{{"predicate": "p", "arguments": [{deep}]}}]}}"#);
        http.post("/v1/assert", fact).fails(400, "INVALID_INPUT", "facts[0].arguments[0]");
        let context = format!(r#"{{"context": {{"a": {deep}}}}}"#);
        http.post("/access/v1/evaluation", context).fails(400, "INVALID_INPUT", "at most 32 deep");
        http.post("/v1/check", open.repeat(200_000)).fails(400, "INVALID_INPUT", "not JSON");
    }
}

#[test]
fn an_oversized_request_is_refused_before_it_has_all_come() {
    let daemon = Daemon::start(&["--max-message-bytes", "1000"]);
    let http = Http::of(&daemon);
    for path in ["/v1/assert", "/access/v1/evaluation"] {
        let announced = http.with("Content-Length", "1001").head("POST", path);
        let chunked = http.with("Transfer-Encoding", "chunked").head("POST", path);
        for request in [announced, format!("{chunked}3e9\r\n{}\r\n", " ".repeat(1001))] {
            let reply = Incoming::after(http.connect(), request.as_bytes()).finish();
            reply.fails(413, "TOO_LARGE", "1000 bytes");
        }
    }
    assert_eq!(http.post("/v1/assert", format!("{:1000}", r#"{"facts": ["p"]}"#)).status, 200);
}

#[test]
fn a_slow_request_is_refused_and_an_idle_watch_is_not() {
    let daemon = Daemon::start(&[]);
    let http = Http::of(&daemon);
    let mut watch = http.open("GET", "/v1/watch", b"");
    let head = http.with("Content-Length", "1000").head("POST", "/v1/assert");
    let answer = |stream, bytes: &str| Incoming::after(stream, bytes.as_bytes()).finish();
    thread::scope(|scope| {
        scope.spawn(|| assert_eq!(answer(http.connect(), head.trim_end()).status, 408));
        scope.spawn(|| answer(http.connect(), &head).fails(408, "TOO_SLOW", "0 bytes"));
        let mut trickle = http.connect();
        let reader = trickle.try_clone().unwrap();
        trickle.write_all(head.as_bytes()).unwrap();
        let refused = scope.spawn(move || answer(reader, "").fails(408, "TOO_SLOW", "too slowly"));
        while !refused.is_finished() && trickle.write_all(b" ").is_ok() {
            thread::sleep(Duration::from_millis(700));
        }
    });
    http.call("assert", json!({ "facts": ["late"] }));
    while !watch.reply.body.contains("late") {
        assert!(watch.read_chunk());
    }
}

#[test]
fn mangled_requests_never_meet_a_fault() {
    let daemon = Daemon::start(&[]);
    let (http, mut random) = (Http::of(&daemon), fastrand::Rng::with_seed(18));
    let seeds = [
        (
            "/v1/what-if",
            r#"{"change":{"assert_facts":[{"predicate":"p","arguments":[1.5,"é",{"decimal":"2.0"}],"window":{"start":1}}]},"checks":["(p 1)"]}"#,
        ),
        (
            "/v1/select",
            r#"{"body":"(p ?x ?y)","parameters":{"x":1e3},"order_by":["-y"],"at_time":"5"}"#,
        ),
        (
            "/access/v1/evaluations",
            r#"{"subject":{"type":"u","id":"a"},"action":{"name":"r"},"evaluations":[{"resource":{"type":"d","id":"1","properties":{"a":[1,{"b":null}]}}}],"options":{"reason":true}}"#,
        ),
    ];
    let pieces = [
        "", "null", "-", "0", "[", "]", "{}", "\"", "\\", "\\u0000", ",", ":", "e99", " ", "\u{80}",
    ];
    let mut taken = 0;
    for _ in 0..1500 {
        let (path, seed) = seeds[random.usize(..seeds.len())];
        let (mut body, at) = (seed.as_bytes().to_vec(), random.usize(..seed.len()));
        body.splice(
            at..(at + random.usize(..4)).min(seed.len()),
            pieces[random.usize(..pieces.len())].bytes(),
        );
        let reply = http.open("POST", path, &body).finish();
        assert!(matches!(reply.status, 200 | 400), "{}: {reply:?}", String::from_utf8_lossy(&body));
        taken += usize::from(reply.status == 200);
    }
    assert!((50..1000).contains(&taken), "{taken} were taken");
}
