//! The theories that are in force in every tenant.

use std::fs;

use serde_json::json;

use super::{cli, with_tenants};
use crate::http::client::Http;
use crate::support::runner::finish;
use crate::support::{Daemon, eventually};

const PLATFORM: &str = include_str!("../../examples/base/platform.spl");

/// Not yet launched, and set to serve tenants with these files as their base.
pub fn with_files(files: &[(&str, &str)]) -> Daemon {
    let mut daemon = with_tenants(&[]);
    fs::create_dir(daemon.folder()).unwrap();
    daemon.flags.extend(["--base".into(), daemon.folder().display().to_string()]);
    files.iter().for_each(|(name, text)| daemon.write_file(name, text));
    daemon
}

fn with_base(files: &[(&str, &str)]) -> Daemon {
    let mut daemon = with_files(files);
    daemon.launch();
    daemon
}

fn files_in_error(tenant: &Http) -> u64 {
    tenant.call("get-status", json!({}))["files_in_error"].as_u64().unwrap()
}

#[test]
fn a_tenant_can_extend_the_base_only_where_it_is_not_sealed() {
    let daemon =
        with_base(&[("platform.spl", PLATFORM), ("owns.csv", "team,document\nops,plan\n")]);
    let acme = Http::of(&daemon).create_tenant("acme");
    acme.assert_facts(&["(in-team ann ops)", "(guest bob)", "(guest mallory)"]);
    acme.put_theory("ours", "(normally guests (guest ?user) (allowed ?user plan))");
    assert!(acme.proves("(can-read ann plan)") && acme.proves("(can-read bob plan)"));
    assert!(!Http::of(&daemon).proves("(banned mallory)"));
    for (route, request) in [
        ("put-theory", json!({ "name": "platform.spl", "text": "" })),
        ("delete-theory", json!({ "name": "platform.spl" })),
    ] {
        acme.post(&format!("/v1/{route}"), request).fails(400, "OWNED_BY_FILE", "platform.spl");
    }
    for text in ["(given (can-read mallory plan))", "(always r (guest ?x) (not (banned ?x)))"] {
        let reply = acme.post("/v1/put-theory", json!({ "name": "ours", "text": text }));
        reply.fails(400, "INVALID_INPUT", "sealed");
    }
    assert!(!acme.proves("(can-read mallory plan)"));
}

#[tokio::test]
async fn a_change_reaches_watchers_and_idle_tenants() {
    let mut daemon = with_base(&[("a.spl", "(given one)"), ("b.spl", "(given old)")]);
    let http = Http::of(&daemon);
    let [watched, idle] = ["watched", "idle"].map(|name| http.create_tenant(name));
    let mut watch = watched.open("GET", "/v1/watch", b"");
    daemon.write_file("a.spl", "(given two)");
    while !watch.reply.body.contains("two") {
        assert!(watch.read_chunk());
    }
    assert!(idle.proves("two") && !idle.proves("one"));

    daemon.terminate();
    daemon.write_file("a.spl", "(given three)");
    fs::remove_file(daemon.folder().join("b.spl")).unwrap();
    daemon.launch();
    let http = Http::of(&daemon);
    assert!(http.in_tenant("idle").proves("three") && !http.in_tenant("idle").proves("old"));
    // Listing opens no tenant, so only the daemon itself can have made this revision.
    let revision = || http.call("list-tenants", json!({}))["tenants"][1]["revision"].clone();
    eventually("the closed tenant has the new base", async || revision() == 3).await;
}

#[tokio::test]
async fn a_tenant_that_a_change_breaks_keeps_its_whole_former_base() {
    let mut daemon = with_base(&[("a.spl", "(given one)")]);
    let http = Http::of(&daemon);
    http.create_tenant("acme").assert_facts(&["(member root)"]);
    http.create_tenant("globex");
    let (rule, constraint) = ("(given two)", "(never (member root))");
    fs::write(daemon.directory().join("a.spl"), rule).unwrap();
    fs::write(daemon.directory().join("b.spl"), constraint).unwrap();
    let preview = cli(&daemon, "", &["tenant", "preview", "--put", "a.spl", "--put", "b.spl"]);
    assert_eq!(preview.code, Some(4), "{}", preview.stderr);
    assert!(preview.stdout.starts_with("acme: refused\n  b.spl:1:"), "{}", preview.stdout);
    assert!(preview.stdout.ends_with("\nglobex: 1 gained, 1 lost\n"), "{}", preview.stdout);
    assert!(http.in_tenant("globex").proves("one"));
    assert_eq!(cli(&daemon, "", &["backup", "--tenant", "acme", "copy"]).code, Some(0));

    daemon.kill();
    daemon.write_file("a.spl", rule);
    daemon.write_file("b.spl", constraint);
    daemon.launch();
    let [acme, globex] = ["acme", "globex"].map(|name| Http::of(&daemon).in_tenant(name));
    assert!(globex.proves("two") && acme.proves("one") && !acme.proves("two"));
    assert!(acme.call("list-theories", json!({})).to_string().contains("(member root)"));
    let listed = cli(&daemon, "", &["tenant", "list"]).stdout;
    assert_eq!(listed, "acme (base files not in force: 2)\nglobex\n");
    let restored = cli(&daemon, "", &["tenant", "restore", "twin", "copy"]);
    assert!(restored.stderr.contains("BASE_REFUSED"), "{}", restored.stderr);

    acme.call("retract", json!({ "facts": ["(member root)"] }));
    eventually("the repaired tenant takes the base", async || acme.proves("two")).await;
    assert_eq!(files_in_error(&acme), 0);
}

#[tokio::test]
async fn a_file_that_is_wrong_in_itself_leaves_its_last_good_text_in_force() {
    let mut daemon = with_base(&[("a.spl", "(given one)")]);
    let acme = Http::of(&daemon).create_tenant("acme");
    daemon.write_file("a.spl", "(given two");
    eventually("the tenant shows the error", async || files_in_error(&acme) == 1).await;
    daemon.restart();
    let http = Http::of(&daemon);
    let (acme, late) = (http.in_tenant("acme"), http.create_tenant("late"));
    assert!(acme.proves("one") && late.proves("one"));

    daemon.write_file("b.spl", "(never");
    eventually("the tenant shows both errors", async || files_in_error(&acme) == 2).await;
    http.post("/v1/create-tenant", json!({ "name": "new" })).fails(400, "BASE_REFUSED", "b.spl");
    daemon.write_file("a.spl", "(given one)");
    fs::remove_file(daemon.folder().join("b.spl")).unwrap();
    eventually("the errors are gone", async || files_in_error(&acme) == 0).await;
}

#[test]
fn a_missing_base_stops_the_start() {
    let daemon = with_tenants(&["--base", "no-such-folder"]);
    assert!(finish(daemon.command()).stderr.contains("cannot read the base no-such-folder"));
}
