//! Holds messages against the OpenAPI document. Every call of the other tests comes through here.

use std::sync::OnceLock;

use prost::Message;
use serde_json::{Value, json};

use crate::http::client::Http;
use crate::support::{DESCRIPTORS, Daemon};

pub fn document(http: &Http) -> &'static Value {
    static DOCUMENT: OnceLock<Value> = OnceLock::new();
    DOCUMENT.get_or_init(|| http.get("/openapi.json").json())
}

fn has_type(value: &Value, name: &Value) -> bool {
    match name.as_str() {
        None => name.as_array().unwrap().iter().any(|name| has_type(value, name)),
        Some("integer") => value.is_i64() || value.is_u64(),
        Some("number") => value.is_number(),
        Some("string") => value.is_string(),
        Some("boolean") => value.is_boolean(),
        Some("array") => value.is_array(),
        Some("object") => value.is_object(),
        Some("null") => value.is_null(),
        Some(other) => panic!("unknown type {other}"),
    }
}

/// JSON Schema, as far as the document uses it. Any other keyword fails the test.
fn validate(document: &Value, schema: &Value, value: &Value) -> Result<(), String> {
    let check = |schema: &Value, value: &Value| validate(document, schema, value);
    let members = || value.as_object().into_iter().flatten();
    let Some(keywords) = schema.as_object() else {
        return Err(format!("no schema allows {value}"));
    };
    for (keyword, rule) in keywords {
        let list = || rule.as_array().unwrap().iter();
        let holds = match keyword.as_str() {
            "description" | "format" => true,
            "type" => has_type(value, rule),
            "enum" => list().any(|it| it == value),
            "minimum" => value.as_f64() >= rule.as_f64(),
            "required" => list().all(|name| value.get(name.as_str().unwrap()).is_some()),
            "anyOf" => list().any(|schema| check(schema, value).is_ok()),
            "$ref" => check(document.pointer(&rule.as_str().unwrap()[1..]).unwrap(), value)
                .map(|()| true)?,
            "items" => value
                .as_array()
                .into_iter()
                .flatten()
                .try_for_each(|it| check(rule, it))
                .map(|()| true)?,
            "properties" | "additionalProperties" => {
                for (name, member) in members() {
                    let own = schema["properties"].get(name);
                    let applies =
                        if keyword == "properties" { own } else { own.is_none().then_some(rule) };
                    applies
                        .map_or(Ok(()), |it| check(it, member))
                        .map_err(|it| format!("{name}: {it}"))?;
                }
                true
            }
            other => panic!("unknown keyword {other}"),
        };
        if !holds {
            return Err(format!("{value} breaks {keyword}: {rule}"));
        }
    }
    Ok(())
}

pub fn check_exchange(http: &Http, path: &str, request: &Value, reply: &Value) {
    let document = document(http);
    let operation = &document["paths"][path]["post"];
    for (part, value) in
        [(&operation["requestBody"], request), (&operation["responses"]["200"], reply)]
    {
        let schema = &part["content"]["application/json"]["schema"];
        assert_eq!(validate(document, schema, value), Ok(()), "{path}");
    }
}

pub fn check(http: &Http, schema: &str, value: &Value) -> Result<(), String> {
    let document = document(http);
    validate(document, &document["components"]["schemas"][schema], value)
}

#[test]
fn every_unary_rpc_has_a_path_that_answers() {
    let daemon = Daemon::start(&[]);
    let http = Http::of(&daemon);
    let paths = document(&http)["paths"].as_object().unwrap();
    let files = prost_types::FileDescriptorSet::decode(DESCRIPTORS).unwrap().file;
    let rpcs = files[0].service[0].method.iter();
    for rpc in rpcs.filter(|rpc| !rpc.client_streaming() && !rpc.server_streaming()) {
        let (path, _) = paths.iter().find(|it| it.1["post"]["operationId"] == rpc.name()).unwrap();
        match http.post(path, "{}") {
            reply if reply.status == 200 => check_exchange(&http, path, &json!({}), &reply.json()),
            reply => {
                assert!(matches!(reply.status, 400 | 404), "{reply:?}");
                assert!(!reply.body.contains("there is nothing at"), "{reply:?}");
                assert_eq!(check(&http, "Error", &reply.json()), Ok(()));
            }
        }
    }
}

#[test]
fn the_schemas_refuse_what_the_daemon_never_says() {
    let daemon = Daemon::start(&[]);
    let http = Http::of(&daemon);
    let good = http.call("check", json!({ "literals": ["p"] }));
    for (field, value) in [("verdict", json!("maybe")), ("proved", json!(0)), ("extra", json!(1))] {
        let mut bad = good.clone();
        bad["answers"][0][field] = value;
        assert!(check(&http, "CheckResponse", &bad).is_err(), "{bad}");
    }
    assert!(check(&http, "CheckResponse", &json!({ "answers": [] })).is_err());
    assert_eq!(check(&http, "Health", &http.get("/healthz").json()), Ok(()));
}
