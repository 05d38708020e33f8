//! The console in a real browser. `cargo test --test http -- --ignored` runs these.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::thread;

use serde_json::json;

use crate::http::client::{BIRDS, Http, serving};
use crate::http::console::{MARKUP, marked_up};
use crate::http::webdriver::{Browser, ENTER, TAB};
use crate::support::Daemon;

const ACCESS: &str = include_str!("../../examples/access.spl");

#[test]
#[ignore = "needs Chromium"]
fn a_table_is_filtered_and_stays_live_across_a_restart() {
    let mut daemon = serving("birds", &format!("{BIRDS} (predicate flies ((animal symbol)))"), &[]);
    let (http, browser) = (Http::of(&daemon), Browser::start());
    browser.visit(&daemon, "/");
    browser.click("a[href*='name=flies']");
    browser.wait_for("thead", "animal");
    browser.wait_for("#liveness", "Live");
    browser.evaluate("window.isSamePage = true");
    http.call("assert", json!({ "facts": ["(bird kiwi)"] }));
    browser.wait_for("tr.fresh", "kiwi");

    daemon.flags.extend(["--listen".into(), daemon.address().into()]);
    daemon.kill();
    browser.wait_for("#liveness", "Reconnecting");
    daemon.launch();
    http.call("assert", json!({ "facts": ["(penguin tweety)"] }));
    browser.wait_until(
        "window.isSamePage && !document.querySelector('#rows').textContent.includes('tweety')",
    );

    browser.type_into("input[name=c1]", &format!("emu{ENTER}"));
    browser.wait_for("#below", "Nothing matches");
    http.call("assert", json!({ "facts": ["(bird emu)"] }));
    browser.wait_for("#below", "1 row at");
    browser.click("#rows a[href^='/history']");
    browser.wait_for(".timeline", "(bird emu)");
    http.call("apply", json!({ "retract_facts": ["(bird emu)"], "note": "it never flew" }));
    browser.wait_for(".timeline > li:first-child", "it never flew");
    browser.assert_no_faults();
}

#[test]
#[ignore = "needs Chromium"]
fn a_question_is_asked_by_keyboard_and_its_picture_leads_to_the_lines() {
    let daemon = serving("birds", BIRDS, &[]);
    let browser = Browser::start();
    browser.visit(&daemon, "/");
    browser.press(&format!("{}{ENTER}", TAB.repeat(4)));
    browser.wait_until("document.activeElement.name == 'q' && location.pathname == '/ask'");
    browser.press(&format!("(flies tweety){TAB}{TAB}{ENTER}{TAB}(penguin tweety)"));
    browser.type_into("[name=revision]", ENTER);
    browser.wait_for("#summary", "penguins-walk (birds:2) wins over birds-fly");
    browser.wait_for("svg", "from the context");
    let link = browser.evaluate("location.href");
    for (card, line) in [
        (".against a", "penguins-walk (penguin"),
        (".against a:nth-of-type(2)", "(prefer"),
        (".proved a[href^='/theory']", "(given (bird"),
    ] {
        browser.open(link.as_str().unwrap());
        browser.click(&format!(".canvas {card} text"));
        browser.wait_for(".marked", line);
    }
    browser.wait_for("svg", "penguins-walk");
    browser.click("a[href^='/edit']");
    let selected = "document.activeElement.value.slice(document.activeElement.selectionStart)";
    browser.wait_until(&format!("{selected}.startsWith('(given (bird tweety))')"));
    browser.assert_no_faults();
}

#[test]
#[ignore = "needs Chromium"]
fn pages_fit_a_narrow_screen_in_both_schemes_and_texts_fit_their_cards() {
    let daemon = serving("access.spl", ACCESS, &[]);
    let browser = Browser::start();
    let paths = [
        "/",
        "/predicate?name=reads&arity=2",
        "/ask?q=(reads+dave+payroll)&at=2040-01-01",
        "/theories",
        "/theory?name=access.spl",
        "/theory/versions?name=access.spl",
        "/theory/compare?name=access.spl&to=1",
        "/edit?name=access.spl",
        "/history",
        "/fact?name=member&arity=2",
        "/upload",
        "/decisions",
    ];
    let overflowing = "[...document.querySelectorAll('.card text')].filter(text =>
        text.getBoundingClientRect().right > text.closest('.card').firstChild.getBoundingClientRect().right
    ).map(text => text.textContent)";
    for (scheme, is_dark) in [("light", false), ("dark", true)] {
        browser.emulate(360, scheme);
        for path in paths {
            browser.visit(&daemon, path);
            assert_eq!(
                browser.evaluate("document.documentElement.scrollWidth <= innerWidth"),
                true,
                "{path}"
            );
            assert_eq!(browser.evaluate(overflowing), json!([]), "{path}");
            assert_eq!(
                browser.evaluate(
                    "getComputedStyle(document.body).backgroundColor.match(/\\d+/)[0] < 128"
                ),
                is_dark
            );
        }
    }
    browser.assert_no_faults();
}

#[test]
#[ignore = "needs Chromium"]
fn users_text_makes_no_elements() {
    let (daemon, paths) = marked_up();
    let browser = Browser::start();
    for path in paths {
        browser.visit(&daemon, &path);
        browser.wait_until(&format!("document.body.textContent.includes({MARKUP:?})"));
        assert_eq!(browser.evaluate("document.querySelectorAll('blink').length"), 0, "{path}");
    }
    browser.assert_no_faults();
}

/// The origin of an empty page on another port.
fn another_site() -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let origin = format!("http://{}", listener.local_addr().unwrap());
    thread::spawn(move || {
        for mut stream in listener.incoming().map_while(Result::ok) {
            thread::spawn(move || {
                BufReader::new(&stream).lines().map_while(Result::ok).find(String::is_empty);
                stream
                    .write_all(b"HTTP/1.0 200 OK\r\nContent-Type: text/html\r\n\r\n<p>Hello")
                    .ok();
            });
        }
    });
    origin
}

#[test]
#[ignore = "needs Chromium"]
fn the_page_of_another_origin_reaches_the_daemon_only_if_it_is_listed() {
    let (listed, foreign) = (another_site(), another_site());
    let daemon = Daemon::start(&["--allow-origin", &listed]);
    let (browser, address) = (Browser::start(), daemon.address());
    let attempts = format!(
        "Promise.all([
            fetch('http://{address}/v1/assert', {{method: 'POST', headers: {{'Content-Type': 'application/json'}}, body: '{{\"facts\": [\"p\"]}}'}}),
            fetch('http://{address}/v1/assert', {{method: 'POST', mode: 'no-cors', body: '{{\"facts\": [\"q\"]}}'}}).then(it => it.json()),
            fetch('http://{address}/v1/query', {{method: 'POST'}}),
            new Promise((resolve, reject) => Object.assign(new EventSource('http://{address}/v1/watch'), {{onmessage: resolve, onerror: reject}})),
        ].map(attempt => attempt.then(() => true, () => false)))"
    );
    for (origin, succeeds) in [(foreign, false), (listed, true)] {
        browser.open(&origin);
        assert_eq!(browser.evaluate(&attempts), json!([succeeds, false, succeeds, succeeds]));
        assert_eq!(Http::of(&daemon).revision(), u64::from(succeeds));
    }
}
