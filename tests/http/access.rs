//! The same tokens and TLS as for gRPC.

use std::sync::Arc;

use rcgen::{CertificateParams, DnType, KeyPair};
use serde_json::json;
use tokio_rustls::rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned, crypto};

use crate::http::client::{Http, Incoming, with_tokens};
use crate::http::openapi;
use crate::support::Daemon;

const READS: &str = "/v1/check /v1/query /v1/select /v1/explain /v1/history /v1/list-theories \
    /v1/get-theory /v1/list-predicates /v1/list-facts /v1/list-instances /v1/get-status \
    /access/v1/evaluation /access/v1/evaluations /access/v1/search/subject \
    /access/v1/search/resource /access/v1/search/action \
    /v1/decide /v1/list-decisions /v1/decisions/{name} /v1/suggest";

#[test]
fn every_call_needs_its_token_before_its_body_is_read() {
    let daemon = with_tokens();
    let http = Http::of(&daemon);
    let paths = openapi::document(&http)["paths"].as_object().unwrap();
    for (path, _) in paths.iter().filter(|it| it.1.get("post").is_some()) {
        let without_body = |http: Http| {
            let head = http.with("Content-Length", "9").head("POST", path);
            Incoming::after(http.connect(), head.as_bytes()).finish()
        };
        let anonymous = without_body(http.clone());
        anonymous.fails(401, "NO_TOKEN", "");
        assert_eq!(anonymous.header("www-authenticate"), Some("Bearer"));
        without_body(http.showing("guess")).fails(401, "UNKNOWN_TOKEN", "");
        if path.contains("-tenant") {
            without_body(http.showing("reader")).fails(403, "NOT_ALLOWED", "lists tenants");
            without_body(http.showing("writer")).fails(403, "NOT_ALLOWED", "lists tenants");
            continue;
        }
        match READS.split_whitespace().any(|read| read == path) {
            true => http.showing("reader").post(path, "?").fails(400, "INVALID_INPUT", ""),
            false => without_body(http.showing("reader")).fails(403, "READ_ONLY_TOKEN", ""),
        }
        http.showing("writer").post(path, "?").fails(400, "INVALID_INPUT", "");
    }
    http.get("/v1/watch").fails(401, "NO_TOKEN", "");
    assert_eq!(http.get("/healthz").json(), json!({ "status": "serving" }));

    http.showing("writer").call("assert", json!({ "facts": ["p"] }));
    assert_eq!(http.showing("reader").call("history", json!({}))["revisions"][0]["author"], "Ann");
}

#[test]
fn over_tls_a_client_certificate_names_the_author() {
    let (key, mut parameters) =
        (KeyPair::generate().unwrap(), CertificateParams::new(["localhost".into()]).unwrap());
    parameters.distinguished_name.push(DnType::CommonName, "billing");
    let certificate = parameters.self_signed(&key).unwrap();
    let mut daemon = Daemon::new(&[]);
    for (flag, text) in [
        ("--tls-cert", certificate.pem()),
        ("--tls-key", key.serialize_pem()),
        ("--tls-client-ca", certificate.pem()),
    ] {
        let path = daemon.directory().join(flag);
        std::fs::write(&path, text).unwrap();
        daemon.flags.extend([flag.into(), path.display().to_string()]);
    }
    daemon.launch();

    let mut roots = RootCertStore::empty();
    roots.add(certificate.der().clone()).unwrap();
    #[allow(deprecated, reason = "it is the daemon's provider")]
    let builder = ClientConfig::builder_with_provider(crypto::ring::default_provider().into());
    let builder =
        builder.with_safe_default_protocol_versions().unwrap().with_root_certificates(roots);
    let identity = builder.with_client_auth_cert(
        vec![certificate.der().clone()],
        key.serialize_der().try_into().unwrap(),
    );
    let mut config = identity.unwrap();
    config.alpn_protocols = vec![b"http/1.1".to_vec()];
    let (config, http) = (Arc::new(config), Http::of(&daemon));
    let send = |method, path, body: &str| {
        let tls = ClientConnection::new(config.clone(), "localhost".try_into().unwrap()).unwrap();
        Incoming::after(
            StreamOwned::new(tls, http.connect()),
            &http.bytes(method, path, body.as_bytes()),
        )
        .finish()
        .json()
    };
    assert_eq!(send("POST", "/v1/assert", r#"{"facts": ["p"]}"#)["revision"], 1);
    assert_eq!(send("POST", "/v1/history", "")["revisions"][0]["author"], "billing");
    let metadata = send("GET", "/.well-known/authzen-configuration", "");
    assert_eq!(metadata["policy_decision_point"], format!("https://{}", daemon.address()));
}
