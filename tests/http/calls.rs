//! The RPCs as JSON.

use serde_json::{Value, json};

use crate::http::client::{BIRDS, Http, serving};
use crate::support::{Daemon, ceteris};

fn printed(daemon: &Daemon, arguments: &[&str]) -> Value {
    let mut command = ceteris();
    let output =
        command.args(arguments).args(["--format", "json", "--server", daemon.address()]).output();
    serde_json::from_slice(&output.unwrap().stdout).unwrap()
}

#[test]
fn replies_are_what_the_command_line_prints() {
    let more = "(normally a () q) (normally b () ~q) (normally lonely (unheard ?x) (heard ?x))
        (given (price tea 8.50 1e3 -7)) (given (during (open shop) 5 inf))";
    let daemon = serving("birds.spl", &format!("{BIRDS}\n{more}"), &[]);
    let http = Http::of(&daemon);
    let write = json!({ "assert_facts": ["(bird kiwi)"], "note": "why", "request_id": "r1", "expires_at": 4e12 as i64 });
    let (body, given) = ("(price ?what ?d ?f ?i)", "(penguin tweety)");
    let cases: &[(&str, Value, &[&str])] = &[
        (
            "apply",
            write,
            &[
                "apply",
                "--assert",
                "(bird kiwi)",
                "--note",
                "why",
                "--request-id",
                "r1",
                "--expires",
                "4000000000000",
            ],
        ),
        (
            "check",
            json!({ "literals": ["(flies tweety)", "q"], "context": [given] }),
            &["check", "(flies tweety)", "q", "--given", given],
        ),
        ("query", json!({}), &["query"]),
        (
            "select",
            json!({ "body": body, "parameters": { "i": -7 } }),
            &["select", body, "--param", "i=-7"],
        ),
        (
            "explain",
            json!({ "literal": "(flies tweety)", "context": [given] }),
            &["explain", "(flies tweety)", "--given", given],
        ),
        (
            "explain",
            json!({ "literal": "(flies pingu)", "max_literals": 1 }),
            &["explain", "(flies pingu)", "--max-literals", "1"],
        ),
        ("explain", json!({ "literal": "q" }), &["explain", "q"]),
        (
            "what-if",
            json!({ "change": { "assert_facts": [given] }, "checks": ["q"] }),
            &["what-if", "--assert", given, "--check", "q", "--summary"],
        ),
        ("history", json!({}), &["log"]),
        ("list-theories", json!({}), &["theories"]),
        ("get-theory", json!({ "name": "birds.spl" }), &["get-theory", "birds.spl"]),
        ("list-predicates", json!({}), &["predicates"]),
        ("list-facts", json!({}), &["facts"]),
        ("list-instances", json!({ "rule": "birds-fly" }), &["instances", "birds-fly"]),
    ];
    for (name, request, arguments) in cases {
        let mut reply = http.call(name, request.clone());
        if *name == "check" {
            // `q` ties, and the command line prints that warning on standard error.
            let warnings = reply.as_object_mut().unwrap().remove("warnings").unwrap();
            assert_eq!(warnings[0]["code"], "tie");
        }
        assert_eq!(reply, printed(&daemon, arguments), "{name}");
    }
    let status = http.call("get-status", json!({}));
    for (name, value) in printed(&daemon, &["status"]).as_object().unwrap() {
        assert!(name == "memory_bytes" || status.get(name) == Some(value), "{name}: {status}");
    }
}

#[test]
fn writes_take_effect_and_pages_go_on() {
    let daemon = serving("birds", BIRDS, &[]);
    let http = Http::of(&daemon);
    assert_eq!(http.call("assert", json!({ "facts": ["(bird kiwi)"] }))["verdicts_changed"], 2);
    let mut request = json!({ "pattern": { "predicate": "bird", "arguments": [{ "variable": "x" }] }, "page_size": 2 });
    let first = http.call("query", request.clone());
    request["page_token"] = first["next_page_token"].clone();
    let second = http.call("query", request);
    assert_eq!(first["conclusions"][1]["literal"], "(bird pingu)");
    assert_eq!(second["conclusions"][0]["literal"], "(bird tweety)");
    assert_eq!(second.get("next_page_token"), None);

    assert_eq!(
        http.call("retract", json!({ "facts": [first["conclusions"][0]] }))["verdicts_changed"],
        2
    );
    let flies = |view: u64| {
        let kiwi = json!({ "predicate": "flies", "arguments": ["kiwi"] });
        http.call("check", json!({ "literals": [kiwi], "at_revision": view }))["answers"][0].clone()
    };
    assert_eq!((&flies(2)["proved"], &flies(3)["proved"]), (&json!(true), &json!(false)));
    assert_eq!(flies(2)["literal"], "(flies kiwi)");
    assert_eq!(http.call("delete-theory", json!({ "name": "birds" }))["revision"], 4);
    assert_eq!(
        http.call("forget", json!({ "before_revision": 3 }))["oldest_resumable_revision"],
        2
    );
    http.post("/v1/check", r#"{"at_revision": 0}"#).fails(400, "HISTORY_UNAVAILABLE", "");
    // Zero is a condition, not the lack of one.
    http.post("/v1/apply", r#"{"if_revision": 0}"#).fails(400, "CONDITION_UNMET", "not 0");
}

#[test]
fn numbers_stay_exact_both_ways() {
    let daemon = Daemon::start(&[]);
    let http = Http::of(&daemon);
    let arguments = r#"9223372036854775807, -9007199254740993, 8.50, 0.1234567890123456789012345678, 1e-1,
        {"decimal": "19.990"}, {"integer": "9007199254740993"}, "007", true"#;
    let fact = format!(r#"{{"facts": [{{"predicate": "n", "arguments": [{arguments}]}}]}}"#);
    assert_eq!(http.post("/v1/assert", fact).status, 200);
    let stored = || http.call("query", json!({}))["conclusions"][0].clone();
    let conclusion = stored();
    let expected = json!([
        i64::MAX, -9007199254740993_i64, { "decimal": "8.50" }, { "decimal": "0.1234567890123456789012345678" },
        0.1, { "decimal": "19.990" }, 9007199254740993_i64, "007", "true",
    ]);
    assert_eq!(conclusion["arguments"], expected);

    http.call("retract", json!({ "facts": [conclusion] }));
    assert_eq!(stored(), Value::Null);
    http.call("assert", json!({ "facts": [conclusion] }));
    assert_eq!(stored()["literal"], conclusion["literal"]);

    for number in ["9223372036854775808", "0.12345678901234567890123456789", "1e999"] {
        let fact = format!(r#"{{"facts": [{{"predicate": "n", "arguments": [{number}]}}]}}"#);
        http.post("/v1/assert", fact).fails(400, "INVALID_INPUT", "facts[0].arguments[0]");
    }
}

#[test]
fn a_long_theory_comes_back_whole() {
    let text = "; ünïcödé\n".repeat(60_000) + "(given p)";
    let daemon = serving("long", &text, &[]);
    assert!(Http::of(&daemon).call("get-theory", json!({ "name": "long" }))["text"] == text);
}

#[test]
fn calls_are_counted_and_logged_as_those_over_grpc() {
    let mut daemon = Daemon::new(&["--metrics-listen", "127.0.0.1:0", "--decision-log"]);
    let log = daemon.directory().join("decisions");
    daemon.flags.push(log.display().to_string());
    daemon.launch();
    let http = Http::of(&daemon);
    http.call("check", json!({ "literals": ["p"], "context": ["p"] }));
    http.post("/v1/check", "{").fails(400, "INVALID_INPUT", "");
    let line: Value = serde_json::from_slice(&std::fs::read(log).unwrap()).unwrap();
    assert_eq!((&line["rpc"], &line["context"]), (&json!("Check"), &json!(["p"])));

    let log = daemon.log();
    let announcement = log.lines().find(|line| line.contains("metrics")).unwrap();
    let port = announcement.split("127.0.0.1:").nth(1).unwrap();
    let port = String::from_iter(port.chars().take_while(char::is_ascii_digit));
    let metrics = Http::at(&format!("127.0.0.1:{port}")).get("/metrics").body;
    for code in ["OK", "INVALID_ARGUMENT"] {
        assert!(metrics.contains(&format!(r#"{{method="Check",code="{code}"}} 1"#)), "{metrics}");
    }
}

#[test]
fn a_float_is_written_so_that_it_reads_back_as_a_float() {
    let daemon = Daemon::start(&[]);
    let http = Http::of(&daemon);
    http.call("assert", json!({ "facts": ["(n 2e0 1e-3 -15e299 7)"] }));
    let arguments = r#""arguments":[2e0,1e-3,-1.5e300,7]"#;
    let mut watch = http.open("GET", "/v1/watch?after_revision=0", b"");
    while !watch.reply.body.contains("arguments") {
        assert!(watch.read_chunk());
    }
    let mut command = crate::support::ceteris();
    command.args(["query", "--format", "json", "--server", daemon.address()]);
    let printed = String::from_utf8(command.output().unwrap().stdout).unwrap();
    for text in [http.post("/v1/query", "{}").body, watch.reply.body, printed] {
        assert!(text.contains(arguments), "{text}");
    }
    let copy = format!(r#"{{"facts": [{{"predicate": "copy", {arguments}}}]}}"#);
    assert_eq!(http.post("/v1/assert", copy).status, 200);
    assert_eq!(http.post("/v1/query", "{}").body.matches(arguments).count(), 2);
}

#[test]
fn the_logs_name_the_caller_and_its_request() {
    let mut daemon = Daemon::new(&["--log-level", "ceteris::calls=debug"]);
    for (flag, text) in [
        ("read-token-file", "gateway: reader"),
        ("write-token-file", "Ann: writer"),
        ("decision-log", ""),
    ] {
        let path = daemon.directory().join(flag);
        std::fs::write(&path, text).unwrap();
        daemon.flags.push(format!("--{flag}={}", path.display()));
    }
    daemon.launch();
    let (http, question) = (Http::of(&daemon), json!({ "literals": ["p"] }));
    let trace = "00-0123456789abcdef0123456789abcdef-0123456789abcdef-01";
    let traced = http.with("X-Request-ID", r#"a "b""#).with("traceparent", trace);
    traced.showing("reader").call("check", question.clone());
    http.with("X-Request-ID", &"x".repeat(5000)).showing("writer").call("check", question);

    let text = std::fs::read_to_string(daemon.directory().join("decision-log")).unwrap();
    let lines = text.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let origins = lines.map(|it| json!([it["caller"], it["x_request_id"], it["traceparent"]]));
    assert_eq!(
        Vec::from_iter(origins),
        [json!(["gateway", r#"a "b""#, trace]), json!(["Ann", "x".repeat(200), null])]
    );
    let logged = format!(r#"x_request_id="a \"b\"" traceparent="{trace}""#);
    assert!(daemon.log().contains(&logged), "{}", daemon.log());
}
