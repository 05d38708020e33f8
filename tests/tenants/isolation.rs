//! Every RPC and route against every kind of token.

use std::collections::BTreeSet;

use prost::Message;
use prost_types::FileDescriptorSet;
use serde_json::json;
use tonic::{Code, Request};

use super::{give_file, jwt, with_tenants};
use crate::http::client::{Http, Reply};
use crate::support::{Client, DESCRIPTORS, Daemon};

/// The words of `allow` that permit a call. `admin` permits every call.
type Words = &'static [&'static str];

const DECIDE: Words = &["decide", "read"];
const READ: Words = &["read"];
const FACTS: Words = &["write-facts"];
const THEORIES: Words = &["write-theories"];
const WRITE: Words = &["write-facts", "write-theories"];
const ADMIN: Words = &[];
/// A token file's read token may also make a backup.
const BACKUP: Words = &["backup"];
/// The call needs `admin` and a list of tenants, and ignores the header.
const MANAGE: Words = &["manage"];
const PUBLIC: Words = &["public"];

/// Every RPC, with the words that permit it and a body for its HTTP route. The body need not be valid.
const RPCS: &[(&str, Words, &str)] = &[
    ("Assert", FACTS, r#"{"facts": ["(seen once)"]}"#),
    ("Retract", FACTS, r#"{"facts": ["(seen twice)"]}"#),
    ("PutTheory", THEORIES, r#"{"name": "more", "text": "(normally r (secrett ?x) (s ?x))"}"#),
    ("DeleteTheory", THEORIES, r#"{"name": "none"}"#),
    ("Apply", WRITE, "{}"),
    ("Import", WRITE, "{}"),
    ("Forget", ADMIN, "{}"),
    ("WhatIf", THEORIES, r#"{"change": {"delete_theories": ["policy"]}}"#),
    ("Replay", THEORIES, "{}"),
    ("Check", DECIDE, r#"{"literals": ["(secrett x)"], "check_names": true}"#),
    ("Decide", DECIDE, "{}"),
    ("ListDecisions", DECIDE, "{}"),
    ("Suggest", READ, "{}"),
    ("Query", READ, "{}"),
    ("Select", READ, r#"{"body": "(secret ?x)"}"#),
    ("Watch", READ, "{}"),
    ("Explain", READ, r#"{"literal": "(known ?x)"}"#),
    ("History", READ, "{}"),
    ("ListTheories", READ, "{}"),
    ("GetTheory", READ, r#"{"name": "policy"}"#),
    ("ListPredicates", READ, "{}"),
    ("ListFacts", READ, "{}"),
    ("ListInstances", READ, r#"{"rule": "knows"}"#),
    ("GetStatus", READ, "{}"),
    ("Backup", BACKUP, "{}"),
    ("CreateTenant", MANAGE, "{}"),
    ("DeleteTenant", MANAGE, "{}"),
    ("ListTenants", MANAGE, "{}"),
    ("RestoreTenant", MANAGE, "{}"),
];

const ACCESS_REQUEST: &str = r#"{"subject": {"type": "user", "id": "ann"},
    "action": {"name": "read"}, "resource": {"type": "doc", "id": "1"}}"#;
const DRAFT: &str = r#"{"name": "draft", "text": "(", "note": "", "revision": 0}"#;

/// Every other route. A route without a body is a GET.
const ROUTES: &[(&str, Words, &str)] = &[
    ("/healthz", PUBLIC, ""),
    ("/openapi.json", PUBLIC, ""),
    ("/.well-known/authzen-configuration", PUBLIC, ""),
    ("/v1/watch", READ, ""),
    ("/v1/decisions/{name}", DECIDE, r#"{"who": "ann"}"#),
    ("/access/v1/evaluation", DECIDE, ACCESS_REQUEST),
    ("/access/v1/evaluations", DECIDE, ACCESS_REQUEST),
    ("/access/v1/search/subject", READ, ACCESS_REQUEST),
    ("/access/v1/search/resource", READ, ACCESS_REQUEST),
    ("/access/v1/search/action", READ, ACCESS_REQUEST),
];

/// The console's pages, which the OpenAPI document does not list.
const PAGES: &[(&str, Words, &str)] = &[
    ("/", READ, ""),
    ("/predicate?name=secret&arity=1", READ, ""),
    ("/ask", READ, ""),
    ("/theories", READ, ""),
    ("/theory?name=policy", READ, ""),
    ("/edit?name=policy", READ, ""),
    ("/history", READ, ""),
    ("/revision?number=1", READ, ""),
    ("/live", READ, ""),
    ("/fact?name=secret&arity=1", READ, ""),
    ("/upload", READ, ""),
    ("/decisions", READ, ""),
    ("/decision?name=verdict", READ, ""),
    ("/fact/preview", THEORIES, "[]"),
    ("/fact/save", WRITE, "[]"),
    ("/upload/preview", WRITE, "[]"),
    ("/upload/load", WRITE, "[]"),
    ("/edit/save", WRITE, DRAFT),
];

const WORDS: [&str; 5] = ["decide", "read", "write-facts", "write-theories", "admin"];
/// The default database, two tenants, and a tenant that does not exist.
const DATABASES: [&str; 4] = ["", "acme", "globex", "nobody"];

struct Token {
    secret: String,
    words: Vec<&'static str>,
    /// `""` for the default database, or a tenant's name, or `*`.
    scope: &'static str,
}

impl Token {
    fn reaches(&self, database: &str) -> bool {
        self.scope == database || self.scope == "*" && !database.is_empty()
    }

    fn permits(&self, needed: Words, database: &str) -> bool {
        let is_admin = self.words.contains(&"admin");
        match needed {
            PUBLIC => true,
            MANAGE => is_admin && !self.scope.is_empty(),
            _ => {
                self.reaches(database)
                    && (is_admin || needed.iter().any(|it| self.words.contains(it)))
            }
        }
    }
}

/// The text that only this database holds.
fn marker(database: &str) -> String {
    format!("private-to-{database}-only")
}

/// A daemon whose databases have the same names and revisions but different contents.
fn populated() -> (Daemon, Vec<Token>) {
    let (mut daemon, issuer) = (with_tenants(&[]), jwt::Issuer::new("one"));
    let token = |secret: &str, words: &[&'static str], scope| Token {
        secret: secret.into(),
        words: words.into(),
        scope,
    };
    let mut tokens = vec![
        token("", &[], ""),
        token("unknown", &[], ""),
        token("reader", &["read", "backup"], ""),
        token("writer", &["admin"], ""),
    ];
    let mut file = String::new();
    for (word, scope) in WORDS.into_iter().flat_map(|it| ["", "acme", "*"].map(|scope| (it, scope)))
    {
        let secret = format!("{word}:{scope}");
        let tenants =
            if scope.is_empty() { String::new() } else { format!("tenants = ['{scope}']") };
        file += &format!("[[token]]\nsecret = '{secret}'\nallow = ['{word}']\n{tenants}\n");
        tokens.push(token(&secret, &[word], scope));
        if scope == "acme" {
            let signed = issuer.sign(json!({ "scope": word, "tenants": [scope] }));
            tokens.push(token(&signed, &[word], scope));
        }
    }
    give_file(&mut daemon, "access-file", &file);
    give_file(&mut daemon, "read-token-file", "reader");
    give_file(&mut daemon, "write-token-file", "writer");
    jwt::trust(&mut daemon, &issuer);
    daemon.launch();
    let http = Http::of(&daemon);
    for database in &DATABASES[..3] {
        let marker = marker(database);
        let client = match database.is_empty() {
            true => http.showing("writer"),
            false => http.showing("admin:*").create_tenant(database),
        };
        let policy = format!(
            "(predicate secret (({marker} symbol))) (given (secrets-{marker} x))
             (normally knows (secret ?x) (known ?x)) (normally {marker} a b)
             (decision verdict (input (who symbol)) (output ({marker} flag b)))"
        );
        client.put_theory("policy", &policy);
        let fact = format!("(secret {marker})");
        client.call("apply", json!({ "assert_facts": [fact], "note": marker, "request_id": "1" }));
    }
    (daemon, tokens)
}

fn listed(table: &[(&str, Words, &'static str)], name: &str) -> Option<(Words, &'static str)> {
    table.iter().find(|row| row.0 == name).map(|row| (row.1, row.2))
}

/// Calls any RPC with one empty message, and returns its refusal.
async fn refusal(client: &Client, rpc: &str, token: &str, tenant: &str) -> Option<tonic::Status> {
    let mut request = Request::new(tokio_stream::once(()));
    if !token.is_empty() {
        request.metadata_mut().insert("authorization", format!("Bearer {token}").parse().unwrap());
    }
    if !tenant.is_empty() {
        request.metadata_mut().insert("ceteris-tenant", tenant.parse().unwrap());
    }
    let mut grpc = tonic::client::Grpc::new(client.channel.clone());
    grpc.ready().await.unwrap();
    let path = format!("/ceteris.v1.Reasoner/{rpc}").parse().unwrap();
    let reply = grpc.streaming(request, path, tonic_prost::ProstCodec::<(), ()>::default()).await;
    reply.err().filter(|it| matches!(it.code(), Code::Unauthenticated | Code::PermissionDenied))
}

#[tokio::test]
async fn each_rpc_admits_exactly_the_tokens_that_the_table_says() {
    let (daemon, tokens) = populated();
    let client = daemon.client().await;
    let files = FileDescriptorSet::decode(DESCRIPTORS).unwrap().file;
    for rpc in files.iter().flat_map(|file| &file.service).flat_map(|service| &service.method) {
        let rpc = rpc.name();
        let (needed, _) = listed(RPCS, rpc).unwrap_or_else(|| panic!("add {rpc} to RPCS"));
        for token in &tokens {
            let mut refusals = Vec::new();
            for database in DATABASES {
                let refusal = refusal(&client, rpc, &token.secret, database).await;
                let place = format!("{rpc} with {:?} in {database:?}: {refusal:?}", token.secret);
                assert_eq!(refusal.is_none(), token.permits(needed, database), "{place}");
                refusals.push(refusal.map(|it| (it.message().to_owned(), it.details().to_vec())));
            }
            assert_eq!(refusals[2], refusals[3], "{rpc} shows whether a tenant exists");
        }
    }
}

fn send(http: &Http, path: &str, body: &str) -> Reply {
    let incoming = http.open(if body.is_empty() { "GET" } else { "POST" }, path, body.as_bytes());
    // A watch never ends.
    if path == "/v1/watch" && incoming.reply.status == 200 {
        incoming.reply
    } else {
        incoming.finish()
    }
}

#[test]
fn each_route_admits_exactly_the_tokens_that_the_table_says_and_shows_only_their_data() {
    let (daemon, tokens) = populated();
    let http = Http::of(&daemon);
    let document = http.get("/openapi.json").json();
    let mut routes = [ROUTES, PAGES].concat();
    let paths = document["paths"].as_object().unwrap();
    for (path, item) in paths.iter().filter(|(path, _)| listed(ROUTES, path).is_none()) {
        let rpc = item["post"]["operationId"].as_str().and_then(|rpc| listed(RPCS, rpc));
        let (needed, body) = rpc.unwrap_or_else(|| panic!("add {path} to ROUTES"));
        routes.push((path, needed, body));
    }
    let mut shown = BTreeSet::new();
    for (path, needed, body) in routes {
        let path = path.replace("{name}", "verdict");
        for token in &tokens {
            let http =
                if token.secret.is_empty() { http.clone() } else { http.showing(&token.secret) };
            let replies = DATABASES.map(|database| send(&http.in_tenant(database), &path, body));
            for (database, reply) in DATABASES.into_iter().zip(&replies) {
                let place = format!("{path} with {:?} in {database:?}: {reply:?}", token.secret);
                let is_admitted = !matches!(reply.status, 401 | 403);
                // A route that makes several calls stops at the first, if the tenant is missing.
                let is_missing = reply.status == 404 && database == "nobody" && token.scope == "*";
                assert!(is_admitted == token.permits(needed, database) || is_missing, "{place}");
                for owner in DATABASES.into_iter().filter(|it| reply.body.contains(&marker(it))) {
                    assert!(owner == database && token.reaches(owner), "{place}");
                    shown.insert(path.clone());
                }
                assert!(token.scope == "*" || !reply.body.contains("globex"), "{place}");
            }
            if token.scope != "*" {
                assert_eq!(
                    replies[2].body, replies[3].body,
                    "{path} shows whether a tenant exists"
                );
            }
        }
    }
    for path in [
        "/openapi.json",
        "/v1/decisions/verdict",
        "/v1/query",
        "/v1/history",
        "/v1/get-theory",
        "/predicate?name=secret&arity=1",
    ] {
        assert!(shown.contains(path), "{path} never showed a marker, so it was not tested");
    }
}

#[test]
fn rules_constraints_revisions_and_watches_stay_in_their_tenant() {
    let mut daemon = with_tenants(&[]);
    daemon.launch();
    let http = Http::of(&daemon);
    let [acme, globex] = ["acme", "globex"].map(|name| http.create_tenant(name));
    let mut watch = globex.open("GET", "/v1/watch", b"");
    acme.put_theory("mine", "(never (member ?x)) (given granted)");
    assert_eq!((acme.revision(), globex.revision(), http.revision()), (1, 0, 0));
    assert!(acme.proves("granted") && !globex.proves("granted") && !http.proves("granted"));
    globex.assert_facts(&["(member ann)"]);
    while !watch.reply.body.contains("(member ann)") {
        assert!(watch.read_chunk());
    }
    assert!(!watch.reply.body.contains("granted"), "{}", watch.reply.body);
    let [ours, theirs] = [&acme, &globex].map(|it| it.call("get-status", json!({})));
    assert_eq!((&ours["watchers"], &theirs["watchers"]), (&json!(0), &json!(1)));
    assert_eq!(ours["tenant"], "acme");
    assert_ne!(ours["history_id"], theirs["history_id"]);
}

#[test]
fn a_doubtful_header_never_reaches_the_default_database() {
    let daemon = Daemon::start(&[]);
    let http = Http::of(&daemon);
    let write = |http: Http| http.post("/v1/assert", json!({ "facts": ["a"] }));
    write(http.in_tenant("acme")).fails(404, "UNKNOWN_TENANT", "--tenants");
    for name in [" ", "Acme", "../acme", "*", &"a".repeat(64)] {
        write(http.in_tenant(name)).fails(400, "INVALID_INPUT", "ceteris-tenant");
    }
    write(http.in_tenant("a").with("Ceteris-Tenant", "b")).fails(400, "INVALID_INPUT", "twice");
    assert_eq!(http.revision(), 0);
}
