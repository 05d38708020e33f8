//! What Check, Query and Select say about doubts and missing inputs.

use serde_json::{Value, json};

use super::FEES;
use crate::http::client::{Http, serving};
use crate::support::Daemon;
use crate::support::runner::{Run, finish};

const BANS: &str = "(normally grant (user ?u) (may-enter ?u))
    (normally ban (and (banned-until ?u ?t) (< (now) ?t)) (not (may-enter ?u)))
    (prefer ban grant) (given (user ann)) (given (user bob))";

fn codes(reply: &Value) -> Vec<&str> {
    let warnings = reply["warnings"].as_array().into_iter().flatten();
    warnings.map(|it| it["code"].as_str().unwrap()).collect()
}

pub(super) fn command(daemon: &Daemon, arguments: &[&str]) -> Run {
    let mut command = crate::support::runner::command(daemon.directory(), arguments);
    command.args(["--server", daemon.address()]);
    finish(command)
}

#[test]
fn a_stored_doubt_is_reported_to_the_questions_that_need_it_and_survives_a_restart() {
    let mut daemon = serving("t", &format!("{FEES} {BANS}"), &[]);
    let facts = json!({ "facts": ["(age bob 18)", "(banned-until ann infinity)"] });
    let doubtful = Http::of(&daemon).call("assert", facts.clone())["revision"].clone();
    for _ in 0..2 {
        let http = Http::of(&daemon);
        for (literal, expected) in [
            ("(approved smith)", &["tie"][..]),
            ("(may-enter ann)", &["no-value"]),
            ("(approved jones)", &[]),
            ("(may-enter bob)", &[]),
        ] {
            for context in [json!([]), json!(["(user dan)"])] {
                let reply =
                    http.call("check", json!({ "literals": [literal], "context": context }));
                assert_eq!(reply["answers"][0]["proved"], true);
                assert_eq!(codes(&reply), expected, "{literal}");
                assert_eq!(reply["inconclusive"] == true, !expected.is_empty());
            }
            assert_eq!(codes(&http.call("query", json!({ "pattern": literal }))), expected);
            assert_eq!(codes(&http.call("select", json!({ "body": literal }))), expected);
            let run = command(&daemon, &["check", "--require", literal]);
            assert_eq!(run.code, Some(if expected.is_empty() { 0 } else { 4 }), "{run:?}");
        }
        daemon.restart();
    }
    let http = Http::of(&daemon);
    http.call("retract", facts);
    let literals = json!(["(approved smith)", "(may-enter ann)"]);
    assert_eq!(codes(&http.call("check", json!({ "literals": literals }))), [""; 0]);
    let past = http.call("check", json!({ "literals": literals, "at_revision": doubtful }));
    assert_eq!(codes(&past), ["tie", "no-value"]);
}

#[test]
fn a_strict_daemon_refuses_an_answer_that_depends_on_a_doubt() {
    let daemon = serving("t", FEES, &["--strict"]);
    let http = Http::of(&daemon);
    let asked = json!({ "literals": ["(approved smith)"], "context": ["(age bob 18)"] });
    http.post("/v1/check", asked).fails(422, "INCONCLUSIVE", "`child` and `adult` tie");
    http.call("assert", json!({ "facts": ["(age bob 18)"] }));
    http.post("/v1/check", json!({ "literals": ["(approved smith)"] })).fails(
        422,
        "INCONCLUSIVE",
        "tie",
    );
    http.call("check", json!({ "literals": ["(approved jones)"] }));
    http.call("query", json!({}));
}

#[test]
fn a_stored_answer_that_is_too_costly_to_verify_says_so() {
    let members = String::from_iter((0..300).map(|n| format!("(given (member smith m{n}))")));
    let text = format!("{FEES} {members} (given (age bob 18))");
    let daemon = serving("t", &text, &["--max-read-steps", "100"]);
    let reply = Http::of(&daemon).call("check", json!({ "literals": ["(approved smith)"] }));
    assert_eq!((codes(&reply), &reply["inconclusive"]), (vec!["unverified"], &json!(true)));
}

#[test]
fn a_question_that_lacks_an_input_is_refused() {
    let text = "(input ip device) (input coupon :optional) (given (user ann))
        (normally grant (user ?u) (reads ?u))
        (normally outside (and (user ?u) (ip ?a) (!= ?a office)) (not (reads ?u)))
        (except (and (user ?u) (device lost)) (not (reads ?u)))
        (prefer outside grant) (normally (and (user ?u) (unless (coupon _))) (pays ?u))";
    let daemon = serving("t", text, &[]);
    let http = Http::of(&daemon);
    for (path, request) in [
        ("/v1/check", json!({ "literals": ["(reads ann)"] })),
        ("/v1/query", json!({ "pattern": "(reads ?u)" })),
        ("/v1/select", json!({ "body": "(and (user ?u) (unless (reads ?u)))" })),
    ] {
        let reply = http.post(path, &request);
        reply.fails(400, "MISSING_INPUT", "`ip`");
        reply.fails(400, "MISSING_INPUT", "`device`");
        let with = |context: Value| {
            let mut request = request.clone();
            request["context"] = context;
            http.post(path, request)
        };
        with(json!(["(ip a b)", "(device phone)"])).fails(
            400,
            "MISSING_INPUT",
            "number of arguments",
        );
        assert_eq!(with(json!(["(ip office)", "(device phone)"])).status, 200);
    }
    let reply = http.call("check", json!({ "literals": ["(pays ann)", "(user ann)"] }));
    assert_eq!(reply["answers"][0]["proved"], true);
}
