//! The access file, on a daemon without tenants.

use std::fs;

use serde_json::json;

use super::{cli, give_file};
use crate::http::client::Http;
use crate::support::Daemon;
use crate::support::runner::finish;

/// The digest is that of `abc`.
const TOKENS: &str = "
[[token]]
name = 'provisioning'
secret = 'members'
allow = ['write-facts']
predicates = ['member']

[[token]]
sha256 = 'BA7816BF8F01CFEA414140DE5DAE2223B00361A396177A9CB410FF61F20015AD'
allow = ['admin']

[[token]]
secret = 'author'
allow = ['write-theories']

[[token]]
secret = 'gateway'
allow = ['decide']

[[token]]
secret = 'importer'
allow = ['read', 'write-facts']
predicates = ['member']
";

fn start(text: &str) -> Daemon {
    let mut daemon = Daemon::new(&[]);
    give_file(&mut daemon, "access-file", text);
    daemon.launch();
    daemon
}

#[test]
fn a_token_for_some_predicates_reaches_no_other() {
    let daemon = start(TOKENS);
    let [admin, limited] = ["abc", "members"].map(|it| Http::of(&daemon).showing(it));
    admin.assert_facts(&["(admin root)"]);
    admin.put_theory("admin:staff.csv", "(given (admin ann))\n");
    admin.put_theory("member:rules.csv", "(normally r (member ?x) (not (admin ?x)))");
    let revision = admin.revision();
    let put = |name: &str, text: &str| json!({ "put_theories": [{ "name": name, "text": text }] });
    for change in [
        json!({ "assert_facts": ["(member bob)", "(admin bob)"] }),
        json!({ "assert_facts": ["(not (admin root))"] }),
        json!({ "retract_facts": ["(admin root)"] }),
        json!({ "retract_matching": ["(admin ?x)"] }),
        json!({ "delete_imports": ["admin"] }),
        json!({ "delete_imports": ["member"] }),
        json!({ "delete_theories": ["admin:staff.csv"] }),
        json!({ "delete_theories": ["member:rules.csv"] }),
        json!({ "assert_facts": ["(member bob)"], "if_proved": ["(admin root)"] }),
        put("policy", "(given (member bob))\n"),
        put("admin:staff.csv", "(given (member bob))\n"),
        put("member:rules.csv", "(given (member bob))\n"),
        put("member:new.csv", "(given (admin bob))\n"),
        put("member:new.csv", "(given (member bob))\n(columns admin who)\n"),
        put("member:new.csv", "(always r (member ?x) (admin ?x))\n"),
        put("member:new.csv", "(never (admin bob))\n"),
    ] {
        limited.post("/v1/apply", &change).fails(403, "NOT_ALLOWED", "token");
    }
    let import = cli(&daemon, "members", &["assert", "(member bob)", "(admin bob)"]);
    assert!(import.stderr.contains("may not write facts of `admin`"), "{}", import.stderr);
    fs::write(daemon.directory().join("admin.csv"), "who\nbob\n").unwrap();
    fs::write(daemon.directory().join("facts.spl"), "(given (admin bob))").unwrap();
    for file in [&["admin.csv", "--into=admin"][..], &["facts.spl"]] {
        let import = cli(&daemon, "importer", &[&["import"], file].concat());
        assert!(import.stderr.contains("NOT_ALLOWED"), "{file:?}: {}", import.stderr);
    }
    assert_eq!(admin.revision(), revision);

    admin.call("delete-theory", json!({ "name": "member:rules.csv" }));
    let revision = admin.revision();
    fs::write(daemon.directory().join("member.csv"), "who\ncy\n\"di, jr\"\n").unwrap();
    for (token, command) in [
        ("members", &["assert", "(member bob)", "--note", "hired"][..]),
        ("importer", &["import", "member.csv", "--into=member"]),
        ("importer", &["import", "member.csv", "--into=member", "--replace"]),
        ("members", &["apply", "--retract-matching", "(member zed)"]),
    ] {
        let run = cli(&daemon, token, command);
        assert_eq!(run.code, Some(0), "{command:?}: {}", run.stderr);
    }
    assert!(admin.proves("(member bob)") && admin.proves("(member cy)"));
    let history = admin.call("history", json!({ "after_revision": revision }));
    assert_eq!(history["revisions"][0]["author"], "provisioning");
}

#[test]
fn a_token_does_no_more_than_its_words_allow() {
    let daemon = start(TOKENS);
    let [author, gateway] = ["author", "gateway"].map(|it| Http::of(&daemon).showing(it));
    author.put_theory("policy", "(normally r a permit)");
    author.post("/v1/apply", json!({ "assert_facts": ["a"] })).fails(
        403,
        "NOT_ALLOWED",
        "write-facts",
    );
    let check = cli(&daemon, "gateway", &["check", "permit", "--given", "a"]);
    assert_eq!(check.code, Some(0), "{}", check.stderr);
    let request = json!({
        "subject": { "type": "user", "id": "ann" },
        "action": { "name": "read" },
        "resource": { "type": "doc", "id": "1" },
        "options": { "reason": true },
    });
    gateway.post("/access/v1/evaluation", request).fails(403, "NOT_ALLOWED", "`read`");
}

#[test]
fn narrowing_a_token_ends_its_watch() {
    let daemon = start(&format!("\u{feff}{}", TOKENS.replace('\n', "\r\n")));
    let watch = Http::of(&daemon).showing("importer").open("GET", "/v1/watch", b"");
    fs::write(daemon.directory().join("access-file"), TOKENS.replace("'read', ", "")).unwrap();
    assert!(watch.finish().body.contains("NOT_ALLOWED"));
}

#[test]
fn a_mistake_in_the_access_file_names_its_line_and_no_secret() {
    for (entry, cause) in [
        (
            "secret = 'hunter2'\nallow = ['read']\ntenant = ['acme']",
            "line 5: unknown field `tenant`",
        ),
        ("secret = 'hunter2'\nallow = ['write']", "line 2: `allow` has `write`"),
        ("secret = 'hunter2'\nallow = []", "`allow` is empty"),
        ("secret = 'hunter2'", "missing field `allow`"),
        ("secret = 'hunter2\nallow = ['read']", "line 3"),
        ("secret = 'hunter2 '\nallow = ['read']", "without spaces"),
        ("sha256 = 'hunter2'\nallow = ['read']", "64 hexadecimal digits"),
        ("allow = ['read']", "either `secret` or `sha256`"),
        ("secret = 'hunter2'\nallow = ['read']\ntenants = []", "`tenants` is empty"),
        ("secret = 'hunter2'\nallow = ['read']\ntenants = ['a*']", "`tenants` has `a*`"),
        ("secret = 'hunter2'\nallow = ['read']\npredicates = ['p']", "limits only `write-facts`"),
        ("secret = 'hunter2'\nallow = ['admin']\npredicates = ['p']", "a theory can give any fact"),
        (
            "secret = 'hunter2'\nallow = ['read']\n[[token]]\nsecret = 'hunter2'\nallow = ['admin']",
            "line 5: another token has the same secret",
        ),
    ] {
        let mut daemon = Daemon::new(&[]);
        give_file(&mut daemon, "access-file", &format!("# Tokens\n[[token]]\n{entry}\n"));
        let stderr = finish(daemon.command()).stderr;
        assert!(stderr.contains(cause) && !stderr.contains("hunter2"), "{entry}: {stderr}");
    }
}

#[test]
fn a_token_that_only_decides_cannot_hide_facts() {
    let daemon = start(TOKENS);
    let gateway = Http::of(&daemon).showing("gateway");
    let check = json!({ "literals": ["permit"], "without": ["(banned _)"] });
    gateway.post("/v1/check", &check).fails(403, "NOT_ALLOWED", "token");
    gateway.post("/v1/decisions/d?without=banned", json!({})).fails(403, "NOT_ALLOWED", "token");
}
