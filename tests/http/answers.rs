//! The console's answers in a real browser: they are never stale or misleading, and a user can vary
//! them. One browser goes through several stories, because starting a browser is slow.

use serde_json::json;

use crate::http::client::{BIRDS, Http, serving};
use crate::http::webdriver::{Browser, ENTER};
use crate::support::Daemon;

const YEAR_2100: i64 = 4_102_444_800_000;

const INVOICES: &str = r#"(normally approve (and (clerk ?p) (invoice ?i _)) (approves ?p ?i))
(normally own (invoice ?i ?p) (not (approves ?p ?i)))
(prefer own approve)
(meta own (says "{?p} raised {?i}.") (source "Handbook 4.2"))
(given (clerk ann))"#;

fn back_shows_the_inputs_of_the_answer(browser: &Browser) {
    let daemon = serving("birds", BIRDS, &[]);
    for (path, field, first, second, answer) in [
        ("/ask?q=(flies+tweety)", "[name=q]", "(flies tweety)", "(flies pingu)", "#summary"),
        ("/predicate?name=bird&arity=1&c1=tweety", "[name=c1]", "tweety", "pingu", "#rows"),
    ] {
        browser.visit(&daemon, path);
        browser.retype(field, second);
        browser.wait_until("!!document.querySelector('main.edited [data-answer]')");
        browser.type_into(field, ENTER);
        browser.wait_until("location.search.includes('pingu')");
        browser.back();
        browser
            .wait_until("document.readyState == 'complete' && location.search.includes('tweety')");
        browser.wait_for(answer, first);
        browser.wait_for_value(field, first);
    }
}

fn a_filter_is_a_value_of_its_column(browser: &Browser) {
    let text = r#"(predicate firm ((code symbol) (staff integer))) (given (firm "42" 42))
        (given (firm "01001" 7)) (given (firm Smith 1)) (given (firm "Smith; Jones" 2))
        (given (loose "42")) (given (loose 7))"#;
    let daemon = serving("t", text, &[]);
    let cells = "[...document.querySelectorAll('#rows td.code')].map(it => it.textContent)";
    for (predicate, field, filter, row) in [
        ("firm&arity=2", "c1", "42", json!(["42", "42"])),
        ("firm&arity=2", "c1", "01001", json!(["01001", "7"])),
        ("firm&arity=2", "c1", "Smith; Jones", json!(["Smith; Jones", "2"])),
        ("firm&arity=2", "c2", "007", json!(["01001", "7"])),
        ("loose&arity=1", "c1", "42", json!(["'42"])),
    ] {
        browser.visit(&daemon, &format!("/predicate?name={predicate}"));
        browser.type_into(&format!("[name={field}]"), &format!("{filter}{ENTER}"));
        browser.wait_for("#below", "1 row at");
        assert_eq!(browser.evaluate(cells), row, "{filter}");
    }
    browser.visit(&daemon, "/predicate?name=firm&arity=2&c2=many");
    browser.wait_for("#below", "staff: many is not a whole number");
}

fn a_pinned_link_keeps_its_answer_and_its_lines(browser: &Browser) {
    let daemon = serving("birds", BIRDS, &[]);
    browser.visit(&daemon, "/ask");
    browser.click("#samples a[href*='flies']");
    browser.wait_for("#summary", "(flies tweety) is defeasibly proved");
    let link = browser.evaluate("document.querySelector('#pinned').href");
    let moved = format!("; a\n; b\n{BIRDS} (given (penguin tweety))");
    Http::of(&daemon).call("put-theory", json!({ "name": "birds", "text": moved }));
    browser.open(link.as_str().unwrap());
    browser.wait_for("#summary", "defeasibly proved");
    browser.wait_for("#changed", "different: not proved");
    browser.click(".canvas .rule.for a text");
    browser.wait_for(".marked", "(normally birds-fly");

    let other = serving("birds", BIRDS, &[]);
    browser.open(&link.as_str().unwrap().replace(daemon.address(), other.address()));
    browser.wait_for("[role=alert]", "pinned to another database");
}

fn facts_are_supposed_and_suggested(browser: &Browser) {
    let daemon = serving("invoices", INVOICES, &[]);
    let http = Http::of(&daemon);
    http.call("assert", json!({ "facts": ["(invoice i1 ann)"] }));
    let question = "/ask?q=(approves+ann+i1)";
    browser.visit(&daemon, question);
    browser.wait_for(".reasons", "ann raised i1. Handbook 4.2");
    browser.click("#facts li:has([name=given][value^='(invoice']) summary");
    browser.retype("#facts [name=given][value^='(invoice']", &format!("(invoice i1 bob){ENTER}"));
    browser.wait_for("#summary", "defeasibly proved");
    browser.wait_for("#view", "Supposing (invoice i1 bob). Leaving out (invoice i1 ann).");
    browser.click("#facts a.absent");
    browser.wait_for("#view", "(clerk ann)");
    browser.wait_for("#summary", "not proved");

    browser.type_into("[name=change]", &format!("clerk{ENTER}"));
    browser.wait_for("#suggestions .options", "add (clerk ann)");
    browser.click("#suggestions .options a");
    browser.wait_for("#summary", "defeasibly proved");
    assert_eq!(http.revision(), 2);
}

fn the_history_shows_causes_and_whole_notes(browser: &Browser) {
    let daemon = serving("birds", BIRDS, &[]);
    let mut facts = Vec::from_iter((0..30).map(|n| format!("(egg e{n})")));
    facts.push("(penguin tweety)".into());
    let note = format!("{} The end.", "A long reason.".repeat(60));
    Http::of(&daemon).call("apply", json!({ "assert_facts": facts, "note": note }));
    for path in ["/history", "/history?q=(flies+tweety)"] {
        browser.visit(&daemon, path);
        browser.wait_for(".timeline .cause", "(penguin tweety)");
        browser.wait_for(".timeline > li", "(flies tweety)");
        browser.wait_for(".note", &note);
    }
    browser.click(".more");
    browser.wait_for(".foot", "32 items");
    browser.wait_for(".timeline", "(egg e29)");
    browser.visit(&daemon, "/history?q=(fliess+_)");
    browser.wait_for(".notice.warning", "fliess");
}

fn pages_stay_live(browser: &Browser) {
    let mut daemon = Daemon::watching(&[]);
    daemon.write_file("birds.spl", BIRDS);
    daemon.launch();
    let http = Http::of(&daemon);
    let visit = |path| {
        browser.visit(&daemon, path);
        browser.wait_for("#liveness", "Live");
    };
    // None of these changes alters a verdict.
    visit("/history");
    http.call("put-theory", json!({ "name": "idle", "text": "(normally r (p ?x) (q ?x))" }));
    browser.wait_for(".timeline > li", "idle");
    http.call("apply", json!({ "assert_facts": ["(bird emu)"], "starts_at": YEAR_2100 }));
    browser.wait_for(".timeline > li", "(bird emu) starts");
    visit("/");
    daemon.write_file("birds.spl", "(given");
    browser.wait_for("#overview", "1 file in error");
    visit("/theories");
    http.call("put-theory", json!({ "name": "later", "text": "" }));
    browser.wait_for("#theories", "later");

    daemon.signal("STOP");
    browser.wait_for(".bar #liveness", "Not responding");
    browser.wait_until("!!document.querySelector('main.stale')");
    daemon.signal("CONT");
    browser.wait_for("#liveness", "Live");
}

fn on_demand_predicates_are_listed_and_live(browser: &Browser) {
    let daemon = serving("t", "(on-demand viewer) (normally r (owner ?u) (viewer ?u))", &[]);
    browser.visit(&daemon, "/");
    browser.wait_for("tbody", "computed on demand");
    browser.click("a[href*='name=viewer']");
    browser.wait_for("#below", "No rows");
    Http::of(&daemon).call("assert", json!({ "facts": ["(owner ann)"] }));
    browser.wait_for("#rows", "ann");
    browser.wait_for("#liveness", "Live");
    browser.click("#rows a[href^='/history']");
    browser.wait_for(".notice.warning", "viewer is on demand");
}

fn times_are_local_dates(browser: &Browser) {
    let text = "(normally away (and (during (leave ?p) ?from ?to) (< (now) ?to)) (away ?p))
        (given (during (leave ann) 1767225600000 4102444800000))";
    let daemon = serving("t", text, &[]);
    browser.set_time_zone("Asia/Tokyo");
    browser.visit(&daemon, "/ask?q=(away+ann)");
    browser.wait_for(".canvas", "2100-01-01 09:00");
    assert_eq!(
        browser.evaluate("/\\d{13}/.test(document.querySelector('.canvas').textContent)"),
        false
    );
    browser.click(".question summary");
    browser.paste("[data-picks=at]", "2100-01-01T09:00");
    browser.click(".question .primary");
    browser.wait_for("#summary", "not proved");
    browser.wait_for_value("[name=at]", "2100-01-01T00:00:00.000Z");
    browser.wait_for_value("[data-picks=at]", "2100-01-01T09:00");
    browser.visit(&daemon, "/predicate?name=leave&arity=1");
    browser.wait_for("#rows", "GMT+9");
}

fn a_phone_shows_the_deciding_rule_and_whole_numbers(browser: &Browser) {
    let rules =
        String::from_iter((0..6).map(|n| format!("(normally far{n} (absent{n} ?x) (flies ?x))")));
    let row = "(given (due a-rather-long-customer 12345678.90 -9876543210 2026-01-31))";
    let daemon = serving("t", &format!("{rules} {BIRDS} {row}"), &[]);
    browser.emulate(360, "light");
    browser.visit(&daemon, "/ask?q=(flies+pingu)");
    browser.wait_for(".column .card.rule", "penguins-walk");
    let is_legible = "[...document.querySelectorAll('.column text')].every(text => {
        const { left, right } = text.getBoundingClientRect();
        const size = parseFloat(getComputedStyle(text).fontSize) * text.getScreenCTM().a;
        return left > 0 && right < innerWidth && size >= 11;
    })";
    assert_eq!(browser.evaluate(is_legible), true);
    browser.visit(&daemon, "/predicate?name=due&arity=4");
    let lines = "[...document.querySelectorAll('#rows td.code')].map(cell => {
        const range = new Range();
        range.selectNodeContents(cell);
        return range.getClientRects().length;
    })";
    assert_eq!(browser.evaluate(lines), json!([1, 1, 1, 1]));
}

#[test]
#[ignore = "needs Chromium"]
fn answers_do_not_mislead_in_chromium() {
    let browser = Browser::start();
    back_shows_the_inputs_of_the_answer(&browser);
    a_filter_is_a_value_of_its_column(&browser);
    a_pinned_link_keeps_its_answer_and_its_lines(&browser);
    facts_are_supposed_and_suggested(&browser);
    the_history_shows_causes_and_whole_notes(&browser);
    pages_stay_live(&browser);
    on_demand_predicates_are_listed_and_live(&browser);
    times_are_local_dates(&browser);
    a_phone_shows_the_deciding_rule_and_whole_numbers(&browser);
    browser.assert_no_faults();
}

#[test]
#[ignore = "needs Firefox"]
fn answers_do_not_mislead_in_firefox() {
    let browser = Browser::firefox();
    back_shows_the_inputs_of_the_answer(&browser);
    on_demand_predicates_are_listed_and_live(&browser);
    browser.assert_no_faults();
}
