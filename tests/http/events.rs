//! Watching as server-sent events.

use std::net::TcpStream;

use serde_json::{Value, json};

use crate::http::client::{BIRDS, Http, Incoming, serving, with_tokens};
use crate::http::openapi;

struct Event {
    id: Option<String>,
    is_error: bool,
    data: Value,
}

struct Watch(Http, Incoming<TcpStream>);

impl Watch {
    fn open(http: &Http, query: &str) -> Self {
        let incoming = http.open("GET", &format!("/v1/watch?{query}"), b"");
        assert_eq!(incoming.reply.header("content-type"), Some("text/event-stream"));
        Self(http.clone(), incoming)
    }

    fn next(&mut self) -> Event {
        loop {
            let Some(end) = self.1.reply.body.find("\n\n") else {
                assert!(self.1.read_chunk(), "the stream has ended");
                continue;
            };
            let text = String::from_iter(self.1.reply.body.drain(..end + 2));
            let field = |name| text.lines().find_map(|line| line.strip_prefix(name));
            let Some(data) = field("data: ") else { continue };
            let (data, is_error) =
                (serde_json::from_str(data).unwrap(), field("event: ") == Some("error"));
            let schema = if is_error { "Error" } else { "WatchResponse" };
            assert_eq!(openapi::check(&self.0, schema, &data), Ok(()));
            return Event { id: field("id: ").map(Into::into), is_error, data };
        }
    }

    fn next_change(&mut self) -> Event {
        std::iter::repeat_with(|| self.next()).find(|it| it.data["changes"] != json!([])).unwrap()
    }
}

#[test]
fn a_watch_resumes_after_its_last_event_even_across_a_restart() {
    let mut daemon = serving("birds", BIRDS, &[]);
    let query = "patterns=(flies+_)&patterns=other&send_initial=true";
    let first = Watch::open(&Http::of(&daemon), query).next_change();
    let change = json!({
        "literal": "(flies tweety)", "predicate": "flies", "arguments": ["tweety"], "negated": false,
        "before": "unproved", "after": "defeasible",
    });
    assert_eq!(
        first.data,
        json!({ "revision": 1, "history_id": first.data["history_id"], "changes": [change] })
    );
    Http::of(&daemon).call("assert", json!({ "facts": ["(bird kiwi)"] }));
    daemon.restart();

    let http = Http::of(&daemon);
    let mut resumed = Watch::open(&http.with("Last-Event-ID", &first.id.unwrap()), query);
    http.call("assert", json!({ "facts": ["other"] }));
    for (revision, literal) in [(2, "(flies kiwi)"), (3, "other")] {
        let data = resumed.next_change().data;
        assert_eq!(
            (&data["revision"], &data["changes"][0]["literal"]),
            (&json!(revision), &json!(literal))
        );
    }
    daemon.signal("TERM");
    assert_eq!(resumed.next_change().data["error"]["reason"], "STOPPING");
}

#[test]
fn only_the_last_event_of_a_revision_has_an_id() {
    let facts =
        String::from_iter((0..1500).map(|n| format!("(given (p {n} {}))", "x".repeat(500))));
    let daemon = serving("many", &facts, &[]);
    let mut watch = Watch::open(&Http::of(&daemon), "after_revision=0");
    let (mut events, mut changes) = (0, 0);
    while changes < 1500 {
        let event = watch.next_change();
        (events, changes) = (events + 1, changes + event.data["changes"].as_array().unwrap().len());
        assert_eq!(event.id.is_none(), event.data["partial"] == true);
        assert!(changes == 1500 || event.id.is_none());
    }
    assert!(events > 1);
}

#[test]
fn a_watch_that_cannot_start_is_refused() {
    let daemon = serving("birds", BIRDS, &["--max-watchers", "1"]);
    let http = Http::of(&daemon);
    http.get("/v1/watch?pattern=p").fails(400, "INVALID_INPUT", "WatchRequest has patterns");
    http.get("/v1/watch?patterns=(p").fails(400, "INVALID_INPUT", "patterns[0]");
    http.get("/v1/watch?send_initial=yes").fails(400, "INVALID_INPUT", "true or false");
    http.with("Last-Event-ID", "soon").get("/v1/watch").fails(
        400,
        "INVALID_INPUT",
        "Last-Event-ID",
    );
    http.with("Last-Event-ID", "another:1").get("/v1/watch").fails(400, "HISTORY_UNAVAILABLE", "");
    let _only = Watch::open(&http, "");
    http.get("/v1/watch").fails(429, "TOO_MANY_WATCHERS", "");
}

#[test]
fn a_withdrawn_token_ends_its_watch() {
    let daemon = with_tokens();
    let mut watch = Watch::open(&Http::of(&daemon).showing("reader"), "");
    assert!(!watch.next().is_error);
    std::fs::write(daemon.directory().join("read"), "another-reader").unwrap();
    let last = watch.next();
    assert_eq!((last.is_error, &last.data["error"]["reason"]), (true, &json!("UNKNOWN_TOKEN")));
    assert!(!watch.1.read_chunk());
}

#[test]
fn an_event_source_is_told_to_retry_a_temporary_refusal_from_the_same_place() {
    let daemon = serving("birds", BIRDS, &["--max-watchers", "1"]);
    let browser = Http::of(&daemon).with("Accept", "text/event-stream");
    let mut only = Watch::open(&browser, "");
    let id = only.next().id.unwrap();
    let reply = browser.with("Last-Event-ID", &id).get("/v1/watch");
    assert_eq!((reply.status, reply.header("content-type")), (200, Some("text/event-stream")));
    for part in ["event: error\n", "TOO_MANY_WATCHERS", "retry: 1000\n", &format!("id: {id}\n")] {
        assert!(reply.body.contains(part), "{reply:?}");
    }
    browser.get("/v1/watch?patterns=(p").fails(400, "INVALID_INPUT", "patterns[0]");
}
