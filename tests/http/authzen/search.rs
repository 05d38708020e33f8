//! AuthZEN's subject, resource and action searches.

use serde_json::{Value, json};

use crate::http::client::{Http, serving};

/// Ann reads the records with an even number, and owners also edit.
fn policy() -> String {
    let records = (1..=9).map(|it| format!("(given (known-resource record {it}))\n"));
    String::from_iter(records)
        + r#"(given (known-resource folder 2))
        (given (known-subject user ann)) (given (known-subject user bo)) (given (known-subject bot ann))
        (given (known-action read)) (given (known-action edit)) (given (known-action delete))
        (given (owns bo "2"))
        (normally even (and (request-subject _ ann) (request-action read) (request-resource _ ?id)
                            (= (rem (number ?id) 2) 0)) permit)
        (normally owner (and (request-subject user ?user) (request-resource record ?id) (owns ?user ?id)
                             (unless (request-action delete))) permit)
        (normally locked (request-attribute context locked true) (not permit))
        (prefer locked even) (prefer locked owner)
        (never eight (and (request-resource record "8") (request-attribute context odd true)))"#
}

fn path(kind: &str) -> String {
    format!("/access/v1/search/{kind}")
}

fn readable_by_ann() -> Value {
    json!({
        "subject": { "type": "user", "id": "ann" },
        "action": { "name": "read" },
        "resource": { "type": "record" },
    })
}

fn ids(reply: &Value) -> Vec<&str> {
    reply["results"].as_array().unwrap().iter().map(|it| it["id"].as_str().unwrap()).collect()
}

#[test]
fn a_search_returns_the_candidates_that_an_evaluation_permits() {
    let daemon = serving("policy", &policy(), &[]);
    let http = Http::of(&daemon);
    let mut request = readable_by_ann();
    assert_eq!(ids(&http.exchange(&path("resource"), request.clone())), ["2", "4", "6", "8"]);

    let text = http.post(&path("resource"), &request).body;
    assert!(text.contains(r#"{"type":"record","id":"2"}"#), "{text}");

    // The id of the searched entity is ignored.
    request["resource"]["id"] = json!("2");
    let users = json!([{ "type": "user", "id": "ann" }, { "type": "user", "id": "bo" }]);
    let expected = json!({ "page": { "next_token": "", "count": 2 }, "results": users });
    assert_eq!(http.exchange(&path("subject"), request.clone()), expected);

    let of_bo = json!({ "subject": users[1], "resource": request["resource"] });
    let actions = json!([{ "name": "edit" }, { "name": "read" }]);
    assert_eq!(http.exchange(&path("action"), of_bo)["results"], actions);

    request["context"] = json!({ "locked": true });
    assert_eq!(http.exchange(&path("subject"), request.clone())["results"], json!([]));
    request["context"] = json!({ "odd": true });
    let reply = http.exchange(&path("resource"), request);
    assert_eq!(ids(&reply), ["2", "4", "6"]);
    assert_eq!(reply["context"]["error"]["reason"], "CONSTRAINT_VIOLATED");
}

#[test]
fn pages_cover_the_results_and_a_token_fits_only_its_own_search() {
    let daemon = serving("policy", &policy(), &[]);
    let (http, path) = (Http::of(&daemon), path("resource"));
    let mut request = readable_by_ann();
    request["page"] = json!({ "limit": 3 });
    let first = http.exchange(&path, request.clone());
    assert_eq!(ids(&first), ["2", "4", "6"]);

    let token = &first["page"]["next_token"];
    for page in [json!({ "token": token, "limit": 3 }), json!({ "token": token })] {
        request["page"] = page;
        let second = http.exchange(&path, request.clone());
        assert_eq!((ids(&second), &second["page"]["next_token"]), (vec!["8"], &json!("")));
    }
    for (place, value, words) in [
        ("/subject/id", json!("bo"), "page.token"),
        ("/page", json!({ "token": token, "limit": 2 }), "page.token"),
        ("/page/token", json!("x"), "page.token"),
        ("/page", json!({ "limit": -1 }), "page.limit"),
        ("/resource", json!({}), "resource.type"),
        ("/action", Value::Null, "action"),
    ] {
        let mut changed = request.clone();
        *changed.pointer_mut(place).unwrap() = value;
        http.post(&path, changed).fails(400, "INVALID_INPUT", words);
    }
}

#[test]
fn a_search_says_so_if_the_policy_lists_no_candidates() {
    let daemon = serving("policy", "(given permit)", &[]);
    let reply = Http::of(&daemon).exchange(&path("resource"), readable_by_ann());
    assert_eq!(reply["results"], json!([]));
    assert!(reply["context"]["reason"].as_str().unwrap().contains("known-resource"), "{reply}");
}
