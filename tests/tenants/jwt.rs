//! JWTs, signed here without the crate that the daemon checks them with.

use std::fs;
use std::future::IntoFuture;
use std::sync::{Arc, Mutex};
use std::time::UNIX_EPOCH;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use ring::hmac;
use ring::rand::SystemRandom;
use ring::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, KeyPair};
use serde_json::{Value, json};

use super::give_file;
use crate::http::client::Http;
use crate::support::runner::finish;
use crate::support::{Daemon, eventually};

const FLAGS: [&str; 4] = ["--jwt-issuer", "the-issuer", "--jwt-audience", "ceteris"];

fn encode(bytes: impl AsRef<[u8]>) -> String {
    URL_SAFE_NO_PAD.encode(bytes)
}

fn now() -> u64 {
    UNIX_EPOCH.elapsed().unwrap().as_secs()
}

/// The part of a token that is signed. `changes` amend valid claims, and a null removes one.
fn message(header: Value, changes: Value) -> String {
    let mut claims = json!({
        "iss": "the-issuer", "aud": "ceteris", "sub": "ann", "exp": now() + 3600,
        "scope": "openid read write-facts",
    });
    let fields = claims.as_object_mut().unwrap();
    fields.extend(changes.as_object().unwrap().clone());
    fields.retain(|_, value| !value.is_null());
    format!("{}.{}", encode(header.to_string()), encode(claims.to_string()))
}

pub struct Issuer {
    id: &'static str,
    key: EcdsaKeyPair,
}

impl Issuer {
    pub fn new(id: &'static str) -> Self {
        let (algorithm, random) = (&ECDSA_P256_SHA256_FIXED_SIGNING, SystemRandom::new());
        let document = EcdsaKeyPair::generate_pkcs8(algorithm, &random).unwrap();
        Self { id, key: EcdsaKeyPair::from_pkcs8(algorithm, document.as_ref(), &random).unwrap() }
    }

    /// The issuer's key, after two that the daemon must not use.
    fn key_set(&self) -> String {
        let (x, y) = self.key.public_key().as_ref()[1..].split_at(32);
        let key =
            json!({ "kty": "EC", "crv": "P-256", "kid": self.id, "x": encode(x), "y": encode(y) });
        json!({ "keys": [{ "kty": "future" }, { "kty": "oct", "k": encode("shared") }, key] })
            .to_string()
    }

    pub fn sign(&self, changes: Value) -> String {
        let message = message(json!({ "alg": "ES256", "kid": self.id }), changes);
        let signature = self.key.sign(&SystemRandom::new(), message.as_bytes()).unwrap();
        format!("{message}.{}", encode(signature))
    }
}

pub fn trust(daemon: &mut Daemon, issuer: &Issuer) {
    give_file(daemon, "jwks", &issuer.key_set());
    daemon.flags.extend(FLAGS.map(String::from));
}

fn trusting(issuer: &Issuer) -> Daemon {
    let mut daemon = Daemon::new(&[]);
    trust(&mut daemon, issuer);
    daemon.launch();
    daemon
}

fn is_accepted(daemon: &Daemon, token: &str) -> bool {
    Http::of(daemon).showing(token).post("/v1/get-status", "{}").status == 200
}

#[test]
fn only_a_token_with_the_right_signature_and_claims_is_accepted() {
    let issuer = Issuer::new("one");
    let daemon = trusting(&issuer);
    let showing = |token: &str| Http::of(&daemon).showing(token);
    let ann = showing(&issuer.sign(json!({ "aud": ["other", "ceteris"], "predicates": ["a"] })));
    ann.assert_facts(&["a"]);
    assert_eq!(ann.call("history", json!({}))["revisions"][0]["author"], "ann");
    ann.post("/v1/assert", json!({ "facts": ["b"] })).fails(403, "NOT_ALLOWED", "`b`");
    ann.post("/v1/forget", "{}").fails(403, "NOT_ALLOWED", "`admin`");
    assert!(!is_accepted(&daemon, &issuer.sign(json!({ "tenants": [] }))));
    assert!(!is_accepted(&daemon, &issuer.sign(json!({ "scope": null }))));

    let with_secret = |secret: &[u8]| {
        let message = message(json!({ "alg": "HS256" }), json!({}));
        let tag = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, secret), message.as_bytes());
        format!("{message}.{}", encode(tag))
    };
    let valid = issuer.sign(json!({}));
    let widened = message(json!({ "alg": "ES256", "kid": "one" }), json!({ "scope": "admin" }));
    for (token, cause) in [
        (issuer.sign(json!({ "exp": now() - 60 })), "expired"),
        (issuer.sign(json!({ "nbf": now() + 600 })), "not valid yet"),
        (issuer.sign(json!({ "iss": "other" })), "another issuer"),
        (issuer.sign(json!({ "aud": "other" })), "another audience"),
        (issuer.sign(json!({ "iss": null })), "`iss`"),
        (issuer.sign(json!({ "aud": null })), "`aud`"),
        (issuer.sign(json!({ "exp": null })), "`exp`"),
        (issuer.sign(json!({ "sub": null })), "`sub`"),
        (issuer.sign(json!({ "tenants": 7 })), "malformed"),
        (Issuer::new("one").sign(json!({})), "none of the issuer's keys"),
        (format!("{widened}.{}", valid.rsplit('.').next().unwrap()), "none of the issuer's keys"),
        (with_secret(b"shared"), "none of the issuer's keys"),
        (with_secret(issuer.key.public_key().as_ref()), "none of the issuer's keys"),
        (message(json!({ "alg": "none" }), json!({})) + ".", "not known"),
    ] {
        showing(&token).post("/v1/get-status", "{}").fails(401, "UNKNOWN_TOKEN", cause);
    }
}

/// `openssl` made the key and signed the tokens, which expire in the year 2200.
#[test]
fn tokens_that_an_rsa_key_signed_are_accepted() {
    let signed: Value = serde_json::from_str(include_str!("rsa.json")).unwrap();
    let mut daemon = Daemon::new(&FLAGS);
    give_file(&mut daemon, "jwks", &signed.to_string());
    daemon.launch();
    for algorithm in ["RS256", "PS256"] {
        let token = signed[algorithm].as_str().unwrap();
        assert!(is_accepted(&daemon, token), "{algorithm}");
        let (message, signature) = token.rsplit_once('.').unwrap();
        assert!(!is_accepted(&daemon, &format!("{message}.AAAA{}", &signature[4..])));
    }
}

#[test]
fn a_watch_ends_when_its_token_expires_or_its_key_is_withdrawn() {
    let (old, new) = (Issuer::new("old"), Issuer::new("new"));
    let daemon = trusting(&old);
    let watch = |token: String| Http::of(&daemon).showing(&token).open("GET", "/v1/watch", b"");
    let lasting = watch(old.sign(json!({})));
    let expiring = watch(old.sign(json!({ "exp": now() - 2 })));
    assert!(expiring.finish().body.contains("it has expired"));
    fs::write(daemon.directory().join("jwks"), new.key_set()).unwrap();
    assert!(lasting.finish().body.contains("none of the issuer's keys"));
    assert!(is_accepted(&daemon, &new.sign(json!({}))));
}

#[tokio::test(flavor = "multi_thread")]
async fn keys_at_a_url_are_fetched_again_when_a_new_one_is_used() {
    let (old, new) = (Issuer::new("old"), Issuer::new("new"));
    let keys = Arc::new(Mutex::new(old.key_set()));
    let served = Arc::clone(&keys);
    let route = axum::routing::get(async move || served.lock().unwrap().clone());
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}/keys", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, axum::Router::new().route("/keys", route)).into_future());
    let daemon = Daemon::start(&[&FLAGS[..], &["--jwks", &url]].concat());
    assert!(is_accepted(&daemon, &old.sign(json!({}))));
    *keys.lock().unwrap() = new.key_set();
    eventually("the new key is used", async || is_accepted(&daemon, &new.sign(json!({})))).await;
    assert!(!is_accepted(&daemon, &old.sign(json!({}))));

    let missing = Daemon::new(&[&FLAGS[..], &["--jwks", &format!("{url}/missing")]].concat());
    assert!(finish(missing.command()).stderr.contains("cannot use the keys at"));
}
