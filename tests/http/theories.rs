//! The console's pages about theories, as the daemon sends them.

use serde_json::{Value, json};

use crate::http::client::{Http, serving, with_tokens};
use crate::support::{Daemon, eventually};
use crate::tenants::cli;

pub const INVOICES: &str = "(input request)
(given (manager ann))
(normally managers (and (request ?user ?owner) (manager ?user)) (approves ?user ?owner))
(normally not-own (request ?user ?user) (not (approves ?user ?user)))
(prefer not-own managers)
(scenario managers-approve (given (request ann bo)) (expect (approves ann bo)))
(scenario no-self-approval (given (request ann ann)) (expect (unless (approves ann ann))))
";

fn draft(text: &str, revision: u64) -> Value {
    json!({ "name": "t", "text": text, "note": "", "revision": revision })
}

#[track_caller]
fn assert_has(page: &str, present: &[&str], absent: &[&str]) {
    present.iter().for_each(|it| assert!(page.contains(it), "no {it}: {page}"));
    absent.iter().for_each(|it| assert!(!page.contains(it), "{it}: {page}"));
}

#[test]
fn a_save_needs_the_write_token_json_and_the_version_that_was_edited() {
    let daemon = with_tokens();
    let (anyone, writer) = (Http::of(&daemon), Http::of(&daemon).showing("writer"));
    for path in ["/edit/save", "/edit/preview"] {
        anyone.post(path, draft("", 0)).fails(401, "NO_TOKEN", "");
        anyone.showing("reader").post(path, draft("", 0)).fails(403, "READ_ONLY_TOKEN", "");
        writer
            .with("Content-Type", "text/plain")
            .post(path, draft("", 0))
            .fails(415, "NOT_JSON", "");
        let without_text = json!({ "name": "t", "note": "", "revision": 0 });
        writer.post(path, without_text).fails(400, "INVALID_INPUT", "text");
    }
    let save = |text: &str, revision| writer.post("/edit/save", draft(text, revision)).status;
    assert_eq!(
        [save("(given secret)", 0), save("(given q)", 0), save("(given", 1)],
        [204, 409, 400]
    );
    assert_eq!([save("; only a comment", 1), save("(given (p\n=======\n))", 1)], [409, 400]);
    assert_eq!([save("(given secret) ; a comment", 1), save("(given q)", 1)], [204, 409]);
    for path in [
        "/",
        "/predicate?name=secret",
        "/ask?q=secret",
        "/theories",
        "/theory?name=t",
        "/theory/versions?name=t",
        "/theory/compare?name=t&to=2",
        "/theory/file?name=t",
        "/theory/delete?name=t",
        "/edit?name=t",
        "/history",
    ] {
        let (refused, shown) = (anyone.get(path), anyone.showing("reader").get(path));
        assert_eq!((refused.status, shown.status), (401, 200), "{path}");
        assert_has(&refused.body, &["Sign in"], &["secret"]);
    }
    let statuses = std::thread::scope(|scope| {
        let rivals =
            Vec::from_iter((0..8).map(|n| scope.spawn(move || save(&format!("(given p{n})"), 2))));
        Vec::from_iter(rivals.into_iter().map(|rival| rival.join().unwrap()))
    });
    assert_eq!((statuses.iter().filter(|&&it| it == 204).count(), writer.revision()), (1, 3));
    let stale_deletion = json!({ "name": "t", "text": null, "note": "", "revision": 2 });
    assert_eq!(writer.post("/edit/save", stale_deletion).status, 409);
    writer.call("delete-theory", json!({ "name": "t" }));
    assert_eq!(save("(given q)", 3), 409);
}

#[test]
fn a_merge_ignores_line_ends_and_needs_the_version_that_was_edited() {
    let daemon = serving("t", "(given a)\r\n\r\n(given b)", &[]);
    let http = Http::of(&daemon);
    for text in ["(given a)\r\n\r\n(given first)", "(given a)\r\n\r\n(given theirs)"] {
        http.call("put-theory", json!({ "name": "t", "text": text }));
    }
    let conflict = || http.post("/edit/save", draft("(given ours)\n\n(given b)", 1)).body;
    let merged = "data-revision=\"3\" data-text=\"(given ours)\n\n(given theirs)\n\"";
    assert_has(&conflict(), &[merged, "Revision 2", "Revision 3"], &["Revision 1"]);
    http.call("forget", json!({ "before_revision": 4 }));
    assert_has(&conflict(), &["cannot be merged", "drop the other changes"], &["data-text"]);
    assert_has(&http.get("/theory/versions?name=t").body, &["Revision 3", "nothing earlier"], &[]);
}

#[test]
fn earlier_versions_are_listed_shown_and_compared() {
    let daemon = Daemon::start(&[]);
    let http = Http::of(&daemon);
    for n in 1..=22 {
        let theory = json!({ "name": "t", "text": format!("{}(given v{n})", ";\n".repeat(n)) });
        http.call("apply", json!({ "put_theories": [theory], "note": format!("reason {n}.") }));
        http.call("assert", json!({ "facts": [format!("f{n}")] }));
    }
    let page = |path: &str| http.get(path).body;
    let first = page("/theory/versions?name=t");
    assert_has(
        &first,
        &["reason 22.", "reason 3.", "name=t&amp;revision=3\">Earlier"],
        &["reason 2."],
    );
    assert_has(
        &page("/theory/versions?name=t&revision=3"),
        &["reason 2.", "reason 1."],
        &["reason 3."],
    );
    let past = page("/theory?name=t&revision=4&line=3");
    assert_has(past.split("id=\"L3\"").nth(1).unwrap(), &["(given v2)"], &[]);
    assert_has(&past, &["no longer in force", "Restore revision 3"], &["v22"]);
    assert_has(&page("/theory?name=t&revision=44"), &["(given v22)"], &["no longer in force"]);
    assert_has(
        &page("/theory/compare?name=t&to=3"),
        &["(given v1)", "(given v2)", "reason 2."],
        &[],
    );
    http.call("delete-theory", json!({ "name": "t" }));
    assert_has(&page("/theory?name=t&revision=44"), &["(given v22)", "has been deleted"], &[]);
    assert_eq!(http.get("/theory/compare?name=other&to=3").status, 404);
}

#[test]
fn a_preview_lists_losses_however_many_gains_precede_them() {
    let rules = |head: &str| format!("(normally r (big ?x) {head})");
    let daemon = serving("t", "(normally s (small ?x) (z-lost ?x))", &[]);
    let http = Http::of(&daemon);
    // The gains alone exceed the size of a reply.
    let big = (0..300).map(|n| format!("(big n{n}{})", "x".repeat(4000)));
    http.call("assert", json!({ "facts": Vec::from_iter(big.chain(["(small one)".into()])) }));
    let preview = http.post("/edit/preview", draft(&rules("(a-gained ?x)"), 1)).body;
    assert_has(
        &preview,
        &["300 gained and 1 lost", "(z-lost one)", "(a-gained n0", "And 270 more"],
        &[],
    );
}

#[test]
fn a_what_if_runs_the_scenarios_of_every_theory_without_the_asserted_facts() {
    let (policy, scenarios) = INVOICES.split_at(INVOICES.find("(scenario").unwrap());
    let daemon = serving("t", policy, &[]);
    let http = Http::of(&daemon);
    let what_if = |text: &str| {
        std::fs::write(daemon.directory().join("draft.spl"), text).unwrap();
        cli(&daemon, "", &["what-if", "--put", "t=draft.spl", "--scenarios"])
    };
    let check_failure = |text: &str, words: &str| {
        let run = what_if(text);
        assert!(run.code == Some(4) && run.stderr.contains(words), "{run:?}");
    };
    check_failure(policy, "no theory has a scenario");
    http.call("put-theory", json!({ "name": "tests", "text": scenarios }));
    let passed = what_if(policy);
    assert_eq!((passed.code, &*passed.stdout), (Some(0), "2 passed, 0 failed\n"));
    let careless = policy.replace("not-own managers)", "managers not-own)");
    check_failure(&careless, "1 of 2 scenarios failed");
    let preview = http.post("/edit/preview", draft(&careless, 1)).body;
    assert_has(
        &preview,
        &["1 of 2 scenarios fails", "no-self-approval", "name=tests&amp;line=2"],
        &[],
    );
    http.call("assert", json!({ "facts": ["(manager ann)"] }));
    let without_manager = policy.replace("(given (manager ann))", "");
    assert_has(
        &http.post("/edit/preview", draft(&without_manager, 1)).body,
        &["managers-approve"],
        &[],
    );
    assert_eq!(http.revision(), 3);
}

#[tokio::test]
async fn only_a_watched_file_with_a_faulty_line_is_read() {
    let mut daemon = Daemon::watching(&[]);
    daemon.write_file("a.spl", "(given good)\n");
    daemon.write_file("rows.csv", "a,b\n1,2\n1,2,surplus\n");
    daemon.write_file("notes.txt", "private");
    daemon.launch();
    let http = Http::of(&daemon);
    http.call("put-theory", json!({ "name": "notes.txt", "text": "" }));
    let file = |name: &str| http.get(&format!("/theory/file?name={name}")).body;
    for name in ["a.spl", "notes.txt", "../folder/notes.txt"] {
        assert_has(&file(name), &["notice error"], &["private", "good"]);
    }
    assert_has(&file("rows.csv"), &["1,2,<mark>surplus</mark>"], &[]);
    daemon.write_file("a.spl", "(given good)\n(given (é ?x))\n");
    eventually("the error is shown", async || {
        file("a.spl").contains("(given (é <mark>?x</mark>))")
    })
    .await;
    assert_has(
        &http.get("/theory?name=a.spl").body,
        &["/theory/file?name=a.spl&amp;line=2#L2"],
        &["(é"],
    );
}

#[test]
fn a_long_theory_is_shown_around_the_line_and_every_priority_is_listed() {
    let pairs = (0..30)
        .map(|n| format!("(normally y{n} x p{n}) (normally n{n} x ~p{n}) (prefer n{n} y{n})\n"));
    let chain = (0..=150).map(|n| format!("(normally c{n} x q)\n"));
    let steps = (0..150).map(|n| format!("(prefer c{n} c{})\n", n + 1));
    let text =
        String::from_iter(pairs.chain(chain).chain(steps)) + &";\n".repeat(2000) + "(given last)";
    let daemon = serving("t", &text, &[]);
    let page = |query: &str| Http::of(&daemon).get(&format!("/theory?name=t{query}")).body;
    let first = page("");
    assert_eq!(first.matches("<svg").count(), 30);
    assert_has(&first, &["Only the list has 150", "1 to 100 of 180"], &["(given last)", ">c150<"]);
    assert_has(&page("&skip=100"), &["101 to 180 of 180", ">c150<"], &[]);
    assert_has(&page("&rule=c149"), &["1 to 2 of 2", ">c148<", ">c150<"], &[]);
    assert_has(page("&line=2332").split("id=\"L2332\"").nth(1).unwrap(), &["(given last)"], &[]);
}
