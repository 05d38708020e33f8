//! Editing theories and signing in, in real browsers. One browser goes through several stories,
//! because starting a browser is slow.

use std::fs;

use serde_json::{Value, json};

use crate::http::client::{Http, serving, with_tokens};
use crate::http::theories::INVOICES;
use crate::http::webdriver::{Browser, ENTER};
use crate::support::Daemon;
use crate::tenants::with_tenants;

/// A text whose three facts are far enough apart to be merged.
fn facts(first: &str, second: &str, third: &str) -> String {
    format!("(given {first})\n\n(given {second})\n\n(given {third})\n")
}

fn text_in_force(http: &Http, name: &str) -> Value {
    http.call("get-theory", json!({ "name": name }))["text"].take()
}

/// Opens a page in a new tab, and signs in unless the token is empty.
fn open_tab(browser: &Browser, daemon: &Daemon, token: &str, path: &str) -> Value {
    let tab = browser.new_tab();
    browser.visit(daemon, path);
    if !token.is_empty() {
        browser.type_into("#token", &format!("{token}{ENTER}"));
    }
    tab
}

fn wait_for_editor(browser: &Browser, text: &str) {
    browser.wait_until("!!document.querySelector('.code-editor.enhanced')");
    browser.wait_for_value("#text", text);
}

fn save(browser: &Browser, text: &str) {
    browser.paste("#text", text);
    browser.click("#save");
}

fn wait_until_saved(browser: &Browser) {
    browser.wait_for(".caption", "Text in force");
}

fn two_editors_lose_nothing(browser: &Browser, daemon: &Daemon, token: &str) {
    let http = if token.is_empty() { Http::of(daemon) } else { Http::of(daemon).showing(token) };
    http.call("put-theory", json!({ "name": "t", "text": facts("a", "b", "c") }));
    let first = open_tab(browser, daemon, token, "/edit?name=t");
    save(browser, &facts("a1", "b", "c"));
    wait_until_saved(browser);
    let second = open_tab(browser, daemon, token, "/edit?name=t");
    browser.type_into("#note", "the second editor's reason");
    save(browser, &facts("a1", "b", "c1"));
    wait_until_saved(browser);

    // Back must not pair the old text with the new revision.
    browser.switch_to(&first);
    browser.back();
    wait_for_editor(browser, &facts("a1", "b", "c1"));
    let draft = facts("a2", "b", "c1");
    browser.paste("#text", &draft);
    browser.switch_to(&second);
    browser.click("#edit");
    browser.type_into("#note", "a later reason");
    save(browser, &facts("a1", "b", "c2"));
    wait_until_saved(browser);

    // The draft survives a reload and Back, and keeps the revision from which it started.
    browser.switch_to(&first);
    browser.reload();
    wait_for_editor(browser, &draft);
    browser.click(".crumb a[href^='/theory?']");
    browser.wait_for("#edit", "Continue your draft");
    browser.back();
    wait_for_editor(browser, &draft);
    browser.click("#save");
    browser.wait_for("#outcome .authors", "a later reason");
    browser.wait_for("#outcome .authors", if token.is_empty() { "Revision 4" } else { "Ann" });
    browser.wait_for("#outcome .added", "(given c2)");
    assert_eq!(text_in_force(&http, "t"), facts("a1", "b", "c2"));
    browser.click("#rebase");
    browser.wait_for_value("#text", &facts("a2", "b", "c2"));
    browser.click("#save");
    wait_until_saved(browser);
    assert_eq!(text_in_force(&http, "t"), facts("a2", "b", "c2"));
}

/// Holds back the reply to the next request, and returns once the daemon has answered it.
/// `timeOut()` then makes the page give up.
fn hold_reply_to_save(browser: &Browser, text: &str) {
    browser.evaluate(
        "void ((send, timeout, limit) => {
            [window.wasAnswered, window.timeOut] = [false, () => limit.abort()];
            AbortSignal.timeout = () => limit.signal;
            window.fetch = async (address, options) => {
                [window.fetch, AbortSignal.timeout] = [send, timeout];
                await send(address, options);
                window.wasAnswered = true;
                await new Promise((_, reject) => (options.signal.onabort = reject));
            };
        })(fetch, AbortSignal.timeout, new AbortController())",
    );
    save(browser, text);
    browser.wait_until("window.wasAnswered");
    browser.wait_for("#progress", "Saving");
    browser.evaluate("window.timeOut()");
    browser.wait_for("#outcome", "may or may not have been saved");
}

fn lost_replies_overlaps_and_empty_texts_are_handled(browser: &Browser, daemon: &Daemon) {
    let http = Http::of(daemon);
    let put = |text: String| http.call("put-theory", json!({ "name": "u", "text": text }));
    put(facts("a", "b", "c"));
    browser.visit(daemon, "/edit?name=u");
    // A retry is recognised, even after another write has replaced its text.
    hold_reply_to_save(browser, &facts("a1", "b", "c"));
    put(facts("a1", "b1", "c"));
    browser.click("#save");
    wait_until_saved(browser);
    assert_eq!(text_in_force(&http, "u"), facts("a1", "b1", "c"));
    // The user's own save is no conflict for a text that continues it.
    browser.click("#edit");
    wait_for_editor(browser, &facts("a1", "b1", "c"));
    hold_reply_to_save(browser, &facts("a2", "b1", "c"));
    save(browser, &facts("a3", "b1", "c"));
    wait_until_saved(browser);

    browser.click("#edit");
    wait_for_editor(browser, &facts("a3", "b1", "c"));
    put(facts("theirs", "b1", "c"));
    save(browser, &facts("ours", "b1", "c"));
    browser.wait_for("#outcome", "overlap with these in 1 place");
    browser.click("#rebase");
    browser.wait_for(".backdrop", "(given ours)=======(given theirs)");
    browser.click("#save");
    browser.wait_for("#outcome", "still unresolved");
    browser.reload();
    browser.click("#discard");
    browser.confirm();
    wait_for_editor(browser, &facts("theirs", "b1", "c"));

    save(browser, " \n");
    browser.wait_for("#outcome", "has no statements");
    assert_eq!(text_in_force(&http, "u"), facts("theirs", "b1", "c"));
    browser.click("#allow-empty");
    wait_until_saved(browser);
    assert_eq!(text_in_force(&http, "u"), " \n");
}

fn a_draft_outlives_its_tokens(browser: &Browser, daemon: &Daemon) {
    open_tab(browser, daemon, "guess", "/edit?name=t");
    browser.wait_for("#sign-in", "the token is not known");
    browser.retype("#token", &format!("“reader”{ENTER}"));
    browser.wait_for(".token-problem:not([hidden])", "U+201C");
    browser.evaluate(
        "void (send => window.fetch = () => (window.fetch = send, Promise.reject()))(fetch)",
    );
    browser.retype("#token", &format!("reader{ENTER}"));
    browser.wait_for("#sign-in", "did not answer");
    browser.retype("#token", &format!("reader{ENTER}"));

    let draft = facts("kept", "b", "c");
    browser.paste("#text", &draft);
    browser.click("#sign-out");
    browser.wait_for("#sign-in", "needs a token");
    browser.type_into("#token", &format!("reader{ENTER}"));
    wait_for_editor(browser, &draft);
    browser.click("#preview");
    browser.wait_for("#token-dialog[open]", "needs a write token");
    browser.type_into("#other-token", &format!("writer{ENTER}"));
    browser.wait_for("#outcome .gained", "kept");

    fs::write(daemon.directory().join("write"), "Bo: renewed").unwrap();
    let http = Http::of(daemon).showing("renewed");
    browser.wait_until(
        "fetch('/theories', { headers: { Authorization: 'Bearer renewed' } }).then(it => it.ok)",
    );
    browser.click("#save");
    browser.wait_for("#token-dialog[open]", "the token is not known");
    browser.type_into("#other-token", &format!("renewed{ENTER}"));
    wait_until_saved(browser);
    assert_eq!(
        (text_in_force(&http, "t"), browser.evaluate("document.cookie")),
        (draft.into(), "".into())
    );
}

fn no_work_is_lost(browser: &Browser) {
    let (open, guarded) = (Daemon::start(&[]), with_tokens());
    two_editors_lose_nothing(browser, &open, "");
    lost_replies_overlaps_and_empty_texts_are_handled(browser, &open);
    two_editors_lose_nothing(browser, &guarded, "writer");
    a_draft_outlives_its_tokens(browser, &guarded);
}

fn a_theory_is_previewed_restored_and_deleted(browser: &Browser) {
    let daemon = serving("invoices.spl", INVOICES, &[]);
    let http = Http::of(&daemon);
    browser.visit(&daemon, "/edit?name=invoices.spl");
    browser.wait_for(".backdrop .keyword", "input");
    // The mark and the cursor count the emoji as one column.
    browser.paste("#text", "(given a)\n(given (b \"😀\" ?x))");
    browser.click("#preview");
    browser.wait_for(".gutter .error", "2");
    browser.wait_for(".backdrop mark.error", "?x");
    browser.click("#outcome a[href='#line-2-15']");
    assert_eq!(browser.evaluate("document.activeElement.selectionStart"), 25);

    let careless = INVOICES.replace("(prefer not-own managers)", "(prefer managers not-own)");
    browser.paste("#text", &careless);
    browser.click("#preview");
    browser.wait_for("#scenarios", "1 of 2 scenarios fails");
    browser.wait_for("#scenarios summary", "no-self-approval");
    browser.click("#save");
    browser.click("#versions");
    browser.click("#compare");
    browser.wait_for(".difference .added", "(prefer managers not-own)");
    browser.click(".restore");
    wait_for_editor(browser, INVOICES);
    browser.click("#save");
    wait_until_saved(browser);
    assert_eq!(text_in_force(&http, "invoices.spl"), INVOICES);

    browser.click("#delete");
    browser.wait_for("#outcome:not([aria-busy]) .lost", "(manager ann)");
    browser.click("#save");
    browser.wait_for("h1", "Deleted as of revision 4");
    assert_eq!(http.call("list-theories", json!({}))["theories"], json!([]));
    browser.click(".restore");
    wait_for_editor(browser, INVOICES);
    browser.click("#save");
    wait_until_saved(browser);
    assert_eq!(text_in_force(&http, "invoices.spl"), INVOICES);
}

fn the_error_of_a_file_leads_to_its_line(browser: &Browser) {
    let mut daemon = Daemon::watching(&[]);
    daemon.write_file("a.spl", "(given a)\n(givn b)\n");
    daemon.launch();
    browser.visit(&daemon, "/theories");
    browser.click("#theories .badge.unproved");
    browser.wait_for(".marked.faulty", "(givn b)");
    browser.click("a[href^='/edit']");
    browser.wait_until("document.activeElement.selectionStart == 10");
}

/// A daemon whose tenants `acme` and `globex` each have a theory that is named after them.
fn two_tenants(access_file: &str) -> Daemon {
    let mut daemon = with_tenants(&[]);
    if !access_file.is_empty() {
        let path = daemon.directory().join("access.toml");
        fs::write(&path, access_file).unwrap();
        daemon.flags.extend(["--access-file".into(), path.display().to_string()]);
    }
    daemon.launch();
    let http = Http::of(&daemon).showing("admin");
    for name in ["acme", "globex"] {
        http.call("create-tenant", json!({ "name": name }));
        let theory = json!({ "name": "t", "text": format!("(given {name})") });
        http.in_tenant(name).call("put-theory", theory);
    }
    daemon
}

fn tenants_are_switched(browser: &Browser) {
    let daemon = two_tenants("");
    open_tab(browser, &daemon, "", "/edit?name=t&tenant=acme");
    wait_for_editor(browser, "(given acme)");
    browser.paste("#text", "(given draft)");
    browser.click("#switch-tenant");
    browser.click("#tenants a[href$=globex]");
    browser.wait_for("#switch-tenant", "globex");
    browser.wait_for("main", "globex");
    browser.back();
    wait_for_editor(browser, "(given draft)");
    browser.wait_for("#switch-tenant", "acme");
    browser.visit(&daemon, "/edit?name=t&tenant=globex");
    wait_for_editor(browser, "(given globex)");

    let daemon = two_tenants(
        "[[token]]\nname = 'admin'\nsecret = 'admin'\ntenants = ['*']\nallow = ['admin']\n\
         [[token]]\nname = 'Ann'\nsecret = 'ann'\ntenants = ['acme']\nallow = ['read']\n",
    );
    open_tab(browser, &daemon, "", "/theory?name=t");
    browser.type_into("#tenant", "acme");
    browser.type_into("#token", &format!("ann{ENTER}"));
    browser.wait_for(".listing", "(given acme)");
    assert_eq!(browser.evaluate("location.search"), "?name=t&tenant=acme");
    browser.click("#switch-tenant");
    browser.type_into("#other-tenant", &format!("globex{ENTER}"));
    browser.wait_for_value("#tenant", "globex");
    browser.retype("#token", &format!("admin{ENTER}"));
    browser.wait_for("#switch-tenant", "globex");
    browser.wait_for("main", "globex");
}

#[test]
#[ignore = "needs Chromium"]
fn no_work_is_lost_in_chromium() {
    let browser = Browser::start();
    no_work_is_lost(&browser);
    browser.assert_no_faults();
}

#[test]
#[ignore = "needs Firefox"]
fn no_work_is_lost_in_firefox() {
    let browser = Browser::firefox();
    no_work_is_lost(&browser);
    browser.assert_no_faults();
}

#[test]
#[ignore = "needs Chromium"]
fn an_owner_manages_theories_files_and_tenants() {
    let browser = Browser::start();
    a_theory_is_previewed_restored_and_deleted(&browser);
    the_error_of_a_file_leads_to_its_line(&browser);
    tenants_are_switched(&browser);
    browser.assert_no_faults();
}
