//! The console's forms for facts, tables and decisions.

use std::fs;

use serde_json::{Value, json};

use crate::http::client::{Http, Reply, serving, with_tokens};
use crate::http::webdriver::{Browser, ENTER};
use crate::tables::workbooks::xlsx;

const YEAR_2100: i64 = 4_102_444_800_000;

const SHOP: &str = r#"(predicate order ((id symbol) (quantity integer) (price decimal)))
(normally total (order ?o ?n ?each) (due ?o (* ?n ?each)))
(decision quote
  (input (tier (one-of gold silver) :default silver) (ship-to (object (country symbol)) :optional)
    (lines (list (price decimal) (quantity integer))))
  (output (total one ?t (subtotal ?t)) (is-gold flag (quote.tier gold)) (abroad all ?c (quote.ship-to.country ?c))))
(normally add-up
  (agg ?t sum (* ?p ?q) (and (quote.lines.price ?i ?p) (quote.lines.quantity ?i ?q))) (subtotal ?t))
(meta add-up (says "The lines add up to {?t}."))"#;

fn asserted(http: &Http) -> Value {
    let facts = http.call("list-facts", json!({}))["facts"].take();
    facts.as_array().unwrap().iter().map(|it| json!([it["literal"], it["expires_at"]])).collect()
}

fn conclusions(http: &Http, pattern: &str) -> Value {
    let found = http.call("query", json!({ "pattern": pattern }))["conclusions"].take();
    found.as_array().unwrap().iter().map(|it| it["literal"].clone()).collect()
}

fn a_fact_is_added_changed_and_removed(browser: &Browser) {
    let daemon = with_tokens();
    let http = Http::of(&daemon).showing("writer");
    http.call("put-theory", json!({ "name": "shop", "text": SHOP }));
    browser.set_time_zone("Asia/Tokyo");
    browser.visit(&daemon, "/fact");
    browser.type_into("#token", &format!("reader{ENTER}"));
    browser.click("a.chip[href*='name=order']");
    for (field, text) in [("c1", "007"), ("c2", "two"), ("c3", "19.90"), ("note", "by phone")] {
        browser.type_into(&format!("[name={field}]"), text);
    }
    browser.paste("[data-picks=expires]", "2100-01-01T09:00");
    browser.click("#preview");
    browser.type_into("#other-token", &format!("writer{ENTER}"));
    browser.wait_for("#result", "two is not a whole number");
    browser.retype("#write [name=c2]", &format!("2{ENTER}"));
    browser.wait_for("#result .gained", "(due \"007\" 39.80)");
    assert_eq!(http.revision(), 1);
    browser.click("#save");
    browser.click("#result .primary");
    browser.wait_for("#rows .bound", "2100");
    assert_eq!(asserted(&http), json!([["(order \"007\" 2 19.90)", YEAR_2100]]));
    assert_eq!(
        http.call("history", json!({ "after_revision": 1 }))["revisions"][0]["note"],
        "by phone"
    );

    browser.click("#rows a[href^='/fact']");
    browser.retype("#write [name=c2]", "3");
    browser.click("#save");
    browser.click("#result .primary");
    browser.wait_for("#rows", "0073");
    assert_eq!(asserted(&http), json!([["(order \"007\" 3 19.90)", YEAR_2100]]));

    browser.click("#rows a[href^='/fact']");
    browser.click("#remove");
    browser.wait_for("h1", "Remove a fact");
    browser.click("#preview");
    browser.wait_for("#result .lost", "(due \"007\" 59.70)");
    browser.click("#save");
    browser.wait_for("#saved", "Saved");
    assert_eq!(asserted(&http), json!([]));
}

fn a_table_is_previewed_and_loaded(browser: &Browser) {
    let daemon = serving("shop", SHOP, &[]);
    let (http, path) = (Http::of(&daemon), daemon.directory().join("order.csv"));
    fs::write(&path, "\u{feff}Price;ID;Quantity\r\n1,250;007;2\r\n").unwrap();
    browser.visit(&daemon, "/upload");
    browser.type_into("[name=file]", path.to_str().unwrap());
    browser.wait_for_value("[name=name]", "order");
    browser.click("#preview");
    browser.wait_for("#result", "set “Numbers” under");
    assert_eq!(browser.evaluate("document.querySelector('#save').disabled"), true);
    browser.paste("[name=decimal_mark]", "1.234,5");
    browser.click("#preview");
    browser.wait_for("#result .gained", "(due \"007\" 2.500)");
    assert_eq!(http.revision(), 1);
    browser.click("#save");
    browser.click("#result .primary");
    browser.wait_for("#rows", "1.250");
}

fn a_decision_is_tried(browser: &Browser) {
    let daemon = serving("shop", SHOP, &[]);
    let field = |path: &str| format!("[name='$.{path}']");
    browser.visit(&daemon, "/decisions");
    browser.click("a[href*='name=quote']");
    for (line, price) in ["999", "60.10", "0.20"].into_iter().enumerate() {
        browser.type_into(&field(&format!("lines[{line}].price")), price);
        browser.type_into(&field(&format!("lines[{line}].quantity")), "2");
        browser.click(&format!(
            "[name=add][value='$.{}']",
            if line < 2 { "lines" } else { "ship-to" }
        ));
    }
    browser.type_into(&field("ship-to[0].country"), "049");
    browser.click("[name=remove][value='$.lines[0]']");
    browser.wait_for_value(&field("lines[0].price"), "60.10");
    browser.paste(&field("tier"), "\"gold\"");
    browser.type_into(&field("lines[1].price"), ENTER);
    browser.wait_for(".outputs", "The lines add up to 120.60.");
    let values = "[...document.querySelectorAll('.outputs .value')].map(it => it.textContent)";
    assert_eq!(browser.evaluate(values), json!(["120.60", "true", "049"]));
    browser.retype(&field("lines[1].quantity"), &format!("1,5{ENTER}"));
    browser.wait_for("#output", "$.lines[1].quantity must be");
}

#[test]
#[ignore = "needs Chromium"]
fn facts_tables_and_decisions_are_entered_in_forms() {
    let browser = Browser::start();
    a_fact_is_added_changed_and_removed(&browser);
    a_table_is_previewed_and_loaded(&browser);
    a_decision_is_tried(&browser);
    browser.assert_no_faults();
}

#[track_caller]
fn assert_says(reply: Reply, status: u16, words: &str) {
    assert!(reply.status == status && reply.body.contains(words), "{reply:?}");
}

#[test]
fn a_fact_is_saved_once_and_never_over_a_change_that_the_user_has_not_seen() {
    let daemon = serving("t", "(given (staff ann))", &[]);
    let http = Http::of(&daemon);
    let save = |fields: Value| http.post("/fact/save", fields);
    http.call(
        "apply",
        json!({ "assert_facts": ["(staff ann)", "(staff bob)"], "expires_at": YEAR_2100 }),
    );
    assert_says(
        save(json!({ "name": "staff", "arity": "1", "c1": "bob" })),
        409,
        "asserted already",
    );
    assert_says(save(json!({ "q": "(staff bob)", "c1": "rob" })), 409, "expiry has changed");
    assert_says(save(json!({ "q": "(staff cy)", "c1": "cy" })), 409, "been removed");
    assert_says(save(json!({ "name": "staff", "arity": "1", "c1": " " })), 400, "needs a value");
    assert_says(save(json!({ "name": "p", "expires": "soon" })), 400, "expected a time");
    assert_says(
        http.with("Content-Type", "text/plain").post("/fact/save", "{}"),
        415,
        "Content-Type",
    );
    assert_eq!(http.revision(), 2);

    for repeat in ["", "yes"] {
        let removal = json!({ "q": "(staff ann)", "remove": "yes", "request_id": "one", "repeat": repeat,
            "old_expiry": "2100-01-01T00:00:00.000Z" });
        assert_says(save(removal), 200, "stays proved");
    }
    assert_eq!((http.revision(), asserted(&http)), (3, json!([["(staff bob)", YEAR_2100]])));
    let later = json!({ "name": "staff", "arity": "1", "c1": "a) (b; c", "starts": "2100-01-01" });
    assert_says(save(later), 200, "Saved");
    assert_says(http.get("/predicate?name=staff&arity=1&c1=a)+(b%3B+c"), 200, "not yet");
}

#[test]
fn an_upload_replaces_or_keeps_earlier_ones_and_a_bad_one_changes_nothing() {
    let daemon = serving("shop", SHOP, &[]);
    let http = Http::of(&daemon);
    let files = http.with("Content-Type", "application/octet-stream");
    let load = |query: &str, bytes: &[u8]| {
        files.open("POST", &format!("/upload/load?name=order&{query}"), bytes).finish()
    };
    let csv = |id: &str| format!("id,quantity,price\n{id},1,2\n").into_bytes();
    assert_says(load("file=a.csv", &csv("a")), 200, "1 row");
    assert_says(load("file=a.csv&keep=yes", &csv("b")), 200, "in addition to");
    assert_eq!(conclusions(&http, "(due _ _)"), json!(["(due a 2)", "(due b 2)"]));

    let header: &[&str] = &["id", "quantity", "price"];
    let book = xlsx(&[("Old", &[header, &["c", "1", "2"]]), ("New", &[header, &["d", "3", "2"]])]);
    assert_says(load("file=b.xlsx&sheet=Next", &book), 400, "its sheets are");
    assert_says(load("file=b.xlsx", &book[..book.len() / 2]), 400, "cannot be read as a workbook");
    assert_says(load("file=a.csv", b"id,quantity,price\na,many,2\n"), 400, "row 2");
    assert_says(load("file=a.csv&encoding=morse", &csv("a")), 400, "windows-1250");
    assert_says(http.post("/upload/load?name=order&file=a.json", "[]"), 415, "Content-Type");
    assert_eq!(http.revision(), 3);
    assert_says(load("file=b.xlsx&sheet=New", &book), 200, "replace those of");
    assert_eq!(conclusions(&http, "(due _ _)"), json!(["(due d 6)"]));
}
