//! Creating, listing, backing up, restoring and deleting tenants.

use std::fs;
use std::path::Path;

use serde_json::json;

use super::{cli, give_file, tenants_folder, with_tenants};
use crate::http::client::Http;
use crate::support::runner::finish;

/// Whether the name or the contents of anything below `path` hold `text`.
fn mentions(path: &Path, text: &str) -> bool {
    path.file_name().unwrap().to_string_lossy().contains(text)
        || match fs::read_dir(path) {
            Ok(mut entries) => entries.any(|entry| mentions(&entry.unwrap().path(), text)),
            Err(_) => fs::read(path).is_ok_and(|it| String::from_utf8_lossy(&it).contains(text)),
        }
}

#[test]
fn tenants_are_listed_in_pages_and_survive_a_crash() {
    let mut daemon = with_tenants(&[]);
    daemon.launch();
    let http = Http::of(&daemon);
    for name in ["c", "a", "b"] {
        http.create_tenant(name).assert_facts(&[&format!("(owner {name})")]);
    }
    http.post("/v1/create-tenant", json!({ "name": "a" })).fails(409, "TENANT_EXISTS", "`a`");
    http.post("/v1/create-tenant", json!({ "name": "../a" })).fails(400, "INVALID_INPUT", "63");
    http.post("/v1/delete-tenant", json!({ "name": "d" })).fails(404, "UNKNOWN_TENANT", "`d`");
    let first = http.call("list-tenants", json!({ "page_size": 2 }));
    let second = http.call("list-tenants", json!({ "page_token": first["next_page_token"] }));
    assert_eq!(first["tenants"][1]["name"], "b");
    assert_eq!(second["tenants"], json!([{ "name": "c", "revision": 1, "files_in_error": 0 }]));

    let mut other = crate::support::Daemon::new(&[]);
    other.flags.clone_from(&daemon.flags);
    assert!(finish(other.command()).stderr.contains("another daemon serves these tenants"));

    daemon.restart();
    let http = Http::of(&daemon);
    assert_eq!(http.tenant_names(), ["a", "b", "c"]);
    assert!(http.in_tenant("b").proves("(owner b)"));
    http.in_tenant("b").assert_facts(&["more"]);
    assert!(daemon.terminate().success());
    let verified = cli(&daemon, "", &["verify", "--data", "tenants/b/tenant.redb"]);
    assert_eq!(verified.stdout, "revision 2 is sound, with 2 conclusions\n", "{}", verified.stderr);
}

#[test]
fn a_token_manages_only_the_tenants_that_it_lists() {
    let mut daemon = with_tenants(&[]);
    let entry = |name| format!("[[token]]\nsecret='{name}'\nallow=['admin']\ntenants=['{name}']\n");
    give_file(&mut daemon, "access-file", &(entry("*") + &entry("acme")));
    daemon.launch();
    let [operator, owner] = ["*", "acme"].map(|it| Http::of(&daemon).showing(it));
    operator.create_tenant("globex");
    owner.create_tenant("acme");
    assert_eq!(owner.tenant_names(), ["acme"]);
    assert_eq!(cli(&daemon, "acme", &["backup", "--tenant", "acme", "copy"]).code, Some(0));
    for name in ["globex", "nobody"] {
        for command in [&["create", name][..], &["delete", name], &["restore", name, "copy"]] {
            let run = cli(&daemon, "acme", &[&["tenant"], command].concat());
            assert_eq!(run.stderr, "error: the token is not valid for this tenant [NOT_ALLOWED]\n");
        }
    }
    assert_eq!(operator.tenant_names(), ["acme", "globex"]);
}

#[test]
fn deleting_ends_the_watches_and_leaves_no_byte_even_after_a_crash() {
    let mut daemon = with_tenants(&[]);
    daemon.launch();
    let (http, folder) = (Http::of(&daemon), tenants_folder(&daemon));
    for name in ["acme", "globex"] {
        let tenant = http.create_tenant(name);
        for fact in ["a", "b", "c"] {
            tenant.call(
                "apply",
                json!({ "assert_facts": [fact], "note": format!("secret-of-{name}") }),
            );
        }
    }
    let watch = http.in_tenant("acme").open("GET", "/v1/watch", b"");
    assert!(mentions(&folder, "secret-of-acme"));
    assert_eq!(cli(&daemon, "", &["tenant", "delete", "acme"]).stdout, "deleted acme\n");
    assert!(watch.finish().body.contains("event: error"));
    assert!(!mentions(&folder, "acme"));
    http.in_tenant("acme").post("/v1/get-status", "{}").fails(404, "UNKNOWN_TENANT", "`acme`");
    assert_eq!(http.create_tenant("acme").revision(), 0);

    // This is the folder as a crash leaves it just after the rename that begins a deletion.
    daemon.kill();
    fs::rename(folder.join("globex"), folder.join(".temporary/globex")).unwrap();
    daemon.launch();
    assert_eq!(Http::of(&daemon).tenant_names(), ["acme"]);
    assert!(!mentions(&folder, "globex"));
}

#[test]
fn a_backup_holds_one_tenant_and_is_restored_while_the_daemon_runs() {
    let mut daemon = with_tenants(&[]);
    daemon.launch();
    let http = Http::of(&daemon);
    http.create_tenant("acme").assert_facts(&["(owner acme)"]);
    http.create_tenant("globex").assert_facts(&["(owner globex)"]);
    assert_eq!(cli(&daemon, "", &["backup", "--tenant", "acme", "copy"]).code, Some(0));
    let restored = cli(&daemon, "", &["tenant", "restore", "twin", "copy"]);
    assert_eq!(restored.stdout, "restored twin at revision 1\n", "{}", restored.stderr);
    let twin = http.in_tenant("twin");
    assert!(twin.proves("(owner acme)") && !twin.proves("(owner globex)"));

    let whole = fs::read(daemon.directory().join("copy")).unwrap();
    fs::write(daemon.directory().join("cut"), &whole[..whole.len() - 3]).unwrap();
    fs::write(daemon.directory().join("empty"), "").unwrap();
    for (name, file, cause) in
        [("globex", "copy", "exists"), ("new", "cut", "cut short"), ("new", "empty", "backup")]
    {
        let run = cli(&daemon, "", &["tenant", "restore", name, file]);
        assert!(run.code == Some(1) && run.stderr.contains(cause), "{file}: {}", run.stderr);
    }
    assert_eq!(cli(&daemon, "", &["tenant", "list"]).stdout, "acme\nglobex\ntwin\n");
}

#[test]
fn a_damaged_tenant_leaves_the_others_alone_and_can_be_deleted() {
    let mut daemon = with_tenants(&[]);
    daemon.launch();
    ["acme", "globex"].into_iter().for_each(|name| drop(Http::of(&daemon).create_tenant(name)));
    fs::write(tenants_folder(&daemon).join("acme/tenant.redb"), "no database").unwrap();
    let http = Http::of(&daemon);
    http.in_tenant("acme").post("/v1/get-status", "{}").fails(
        500,
        "INTERNAL",
        "cannot open `acme`",
    );
    http.in_tenant("globex").assert_facts(&["a"]);
    http.call("delete-tenant", json!({ "name": "acme" }));
}
