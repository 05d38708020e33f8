//! The console's pages, as the daemon sends them.

use std::collections::BTreeSet;

use serde_json::json;

use crate::http::client::{BIRDS, Http, serving};
use crate::support::Daemon;

pub const MARKUP: &str = "</textarea></title>'><blink>&lt;";

fn address(path: &str, parameters: &[(&str, &str)]) -> String {
    format!(
        "{path}?{}",
        form_urlencoded::Serializer::new(String::new()).extend_pairs(parameters).finish()
    )
}

/// A daemon with markup in every kind of text, and the pages that show it.
pub fn marked_up() -> (Daemon, Vec<String>) {
    let text = r#"(predicate "M" (("M" symbol))) (normally "M" (q ?x) ("M" ?x)) (normally b (q ?x) (not ("M" ?x)))
        (normally c (q "M") (not ("M" "M"))) (prefer "M" b) (meta "M" (description "M")) (claims "M" (given (q a)))"#;
    let daemon = serving(MARKUP, &text.replace('M', MARKUP), &[]);
    let (fact, literal) = (format!("(q \"{MARKUP}\")"), format!("(\"{MARKUP}\" \"{MARKUP}\")"));
    Http::of(&daemon).call("apply", json!({ "assert_facts": [fact], "note": MARKUP }));
    let paths = vec![
        address("/", &[("q", MARKUP)]),
        address("/predicate", &[("name", MARKUP), ("arity", "1"), ("c1", MARKUP)]),
        address("/predicate", &[("name", "q"), ("arity", "1")]),
        address("/ask", &[("q", &literal), ("given", &fact)]),
        address("/ask", &[("q", "p"), ("given", MARKUP), ("at", MARKUP)]),
        "/theories".into(),
        address("/theory", &[("name", MARKUP)]),
        address("/theory/versions", &[("name", MARKUP)]),
        address("/theory/compare", &[("name", MARKUP), ("to", "1")]),
        address("/theory/delete", &[("name", MARKUP)]),
        address("/edit", &[("name", MARKUP)]),
        address("/history", &[("q", &fact)]),
        address("/revision", &[("number", "2")]),
        address("/fact", &[("q", &fact)]),
        address("/ask", &[("q", &literal), ("without", &fact), ("suggest", "yes")]),
    ];
    (daemon, paths)
}

fn page(http: &Http, path: &str) -> String {
    let reply = http.get(path);
    assert_eq!(reply.status, 200, "{path}: {}", reply.body);
    reply.body
}

/// What stands between each `start` and the next `end`.
fn between(page: &str, start: &str, end: char) -> Vec<String> {
    page.split(start)
        .skip(1)
        .map(|rest| rest.split(end).next().unwrap().replace("&amp;", "&"))
        .collect()
}

/// The texts after `start` on a page, and on all that follow it.
fn through_pages(http: &Http, first: &str, start: &str) -> (Vec<String>, usize) {
    let (mut next, mut found, mut pages) = (Some(first.to_owned()), Vec::new(), 0);
    while let Some(path) = next {
        let page = page(http, &path);
        found.extend(between(&page, start, '<'));
        (next, pages) = (between(&page, "rel=\"next\" href=\"", '"').pop(), pages + 1);
    }
    (found, pages)
}

#[test]
fn users_text_is_escaped_on_every_page() {
    let (daemon, paths) = marked_up();
    let http = Http::of(&daemon);
    let draft = json!({ "name": MARKUP, "text": format!("(given (\"{MARKUP}\" b))"), "note": "", "revision": 1 });
    let others = [
        http.post("/edit/preview", draft).body,
        http.get(&address("/theory", &[("name", "<blink>")])).body,
    ];
    for page in paths.iter().map(|path| page(&http, path)).chain(others) {
        assert!(page.contains("&lt;blink&gt;") && !page.contains("<blink"), "{page}");
    }
}

#[test]
fn every_link_leads_to_a_page_of_the_daemon() {
    let mut daemon = Daemon::watching(&[]);
    daemon.write_file("birds & co.spl", BIRDS);
    daemon.write_file("seen.csv", "who,count\nodd one,007\n");
    daemon.write_file("broken.spl", "(given");
    daemon.write_file("odd.lp", "a :- not b. b :- not a.");
    daemon.launch();
    let http = Http::of(&daemon);
    http.call("assert", json!({ "facts": ["(during (open \"a#b\" 1.50) 5 inf)", "~calm"] }));
    let (mut waiting, mut seen) = (vec!["/".to_owned()], BTreeSet::new());
    while let Some(path) = waiting.pop() {
        let page = page(&http, &path);
        assert!(
            !(path.starts_with("/ask") || path.starts_with("/history"))
                || !page.contains("role=\"alert\""),
            "{path}: {page}"
        );
        assert!(
            !path.starts_with("/predicate?")
                || path.contains("negated")
                || page.contains("Why?")
                || path.contains("calm"),
            "{path}"
        );
        for link in [between(&page, "href=\"", '"'), between(&page, "src=\"", '"')].concat() {
            assert!(link.starts_with(['/', '#']) && !link.starts_with("//"), "{link} is elsewhere");
            // Suppositions can be combined without end, and each pinned link has a new time.
            if path.contains("given=") || path.contains("without=") || path.contains("history=") {
                continue;
            }
            let link = link.split('#').next().unwrap().to_owned();
            waiting.extend((!link.is_empty() && seen.insert(link.clone())).then_some(link));
        }
    }
    assert!(seen.len() > 60, "{seen:?}");
}

#[test]
fn an_empty_database_says_what_to_do_and_a_bad_address_what_is_wrong() {
    let daemon = Daemon::start(&[]);
    let http = Http::of(&daemon);
    for path in ["/", "/ask", "/theories", "/history", "/edit", "/predicate?name=p&arity=2"] {
        assert!(page(&http, path).contains("class=\"empty\""), "{path}");
    }
    for (path, status, words) in [
        ("/predicate?name=p&arity=99999999999", 400, "at most 1000 columns"),
        ("/predicate?name=p&page=x", 400, "whole number"),
        ("/history?before=-1", 400, "whole number"),
        ("/history?q=(p", 200, "notice error"),
        ("/theory?name=gone", 404, "no such theory"),
        ("/ask?q=p&at=noon", 200, "expected a time"),
        ("/ask?q=p&revision=7", 200, "notice error"),
    ] {
        let reply = http.get(path);
        assert!(reply.status == status && reply.body.contains(words), "{path}: {reply:?}");
    }
}

#[test]
fn a_table_has_the_declared_names_and_each_row_once_and_each_cell_as_a_filter() {
    let daemon = serving("t", "(predicate n ((amount any)))", &[]);
    let http = Http::of(&daemon);
    let odd = ["\"007\"", "7.50", "\"a b\"", "\" a\"", "\"\"", "\"?x\"", "\"_\"", "\"(\""];
    let values = (100..342).map(|it| it.to_string()).chain(odd.map(String::from));
    http.call("assert", json!({ "facts": Vec::from_iter(values.map(|it| format!("(n {it})"))) }));
    let cell = "<td class=\"code";
    let cells_of = |path: &str| {
        let (cells, pages) = through_pages(&http, path, cell);
        (Vec::from_iter(cells.iter().map(|it| it.split_once('>').unwrap().1.to_owned())), pages)
    };
    let (cells, pages) = cells_of("/predicate?name=n&arity=1");
    assert_eq!((BTreeSet::from_iter(&cells).len(), cells.len(), pages), (250, 250, 3));
    for shown in cells.iter().filter(|it| it.parse::<u32>().is_err()) {
        let path = address("/predicate", &[("name", "n"), ("arity", "1"), ("c1", shown)]);
        assert_eq!(cells_of(&path).0, std::slice::from_ref(shown));
    }
    let names = || between(&page(&http, "/predicate?name=n&arity=1"), "<th><label>", '<');
    assert_eq!(names(), ["amount"]);
    http.call("put-theory", json!({ "name": "t", "text": "(predicate n ((price any)))" }));
    assert_eq!(names(), ["price"]);
}

#[test]
fn a_page_has_the_total_and_leads_to_the_previous_one() {
    let daemon = serving("t", "(on-demand m) (normally r (n ?x _) (m ?x))", &[]);
    let http = Http::of(&daemon);
    http.call(
        "assert",
        json!({ "facts": Vec::from_iter((0..1200).map(|it| format!("(n {it} a)"))) }),
    );
    let previous = |path: &str| between(&page(&http, path), "rel=\"prev\" href=\"", '"').pop();
    for (query, words) in [
        ("n&arity=2&page=2", "101 to 200 of 1,200 rows"),
        ("n&arity=2&c2=a", "1 to 100 of more than 1,000 rows"),
        ("n&arity=2&c2=a&count=yes", "1 to 100 of 1,200 rows"),
        ("m&arity=1", "1 to 100 of more than 200 rows"),
        ("m&arity=1&page=12", "1,101 to 1,200 of 1,200 rows"),
    ] {
        assert!(page(&http, &format!("/predicate?name={query}")).contains(words), "{query}");
    }
    let table = "/predicate?name=n&arity=2";
    assert_eq!(previous(table), None);
    assert_eq!(previous(&format!("{table}&page=2")).unwrap(), table);
    assert_eq!(previous(&format!("{table}&page=99")).unwrap(), format!("{table}&page=12"));

    (0..60).for_each(|it| drop(http.call("assert", json!({ "facts": [format!("(k {it})")] }))));
    assert!(page(&http, "/history?before=38").contains("Revisions 13 to 37 of 62"));
    for history in ["/history?", "/history?q=%28k+_%29&"] {
        assert_eq!(
            previous(&format!("{history}before=13")).unwrap(),
            format!("{history}before=38")
        );
        assert_eq!(previous(&format!("{history}before=38")).unwrap(), history[..history.len() - 1]);
    }
}

#[test]
fn the_history_has_each_matching_revision_once_newest_first() {
    let daemon = Daemon::start(&[]);
    let http = Http::of(&daemon);
    let is_rare = |revision: &u32| revision % 50 == 3;
    for revision in 1..=160 {
        // One takes several pages of the RPC.
        let count = if revision == 103 { 1500 } else { 1 };
        let name = if is_rare(&revision) { "rare" } else { "common" };
        let facts =
            (0..count).map(|n| format!("({name} r{revision}-{n}{})", "x".repeat(count / 3)));
        http.call("assert", json!({ "facts": Vec::from_iter(facts) }));
    }
    let listed = |path| {
        Vec::from_iter(
            through_pages(&http, path, "<strong>Revision ")
                .0
                .iter()
                .map(|it| it.parse::<u32>().unwrap()),
        )
    };
    assert_eq!(listed("/history"), Vec::from_iter((1..=160).rev()));
    assert_eq!(listed("/history?q=(rare+_)"), [153, 103, 53, 3]);
    assert_eq!(
        listed("/history?q=(common+_)"),
        Vec::from_iter((1..=160).rev().filter(|it| !is_rare(it)))
    );
    http.call("forget", json!({ "before_revision": 100 }));
    assert_eq!(listed("/history?q=(rare+_)"), [153, 103]);
}

#[test]
fn a_question_takes_a_context_a_time_and_a_revision() {
    let daemon = serving("birds", BIRDS, &[]);
    let http = Http::of(&daemon);
    http.call("apply", json!({ "assert_facts": ["(bird kiwi)"], "expires_at": 4e12 as i64 }));
    for (view, verdict) in [
        ("", "defeasibly proved"),
        ("given=a%0D%0A(penguin+kiwi)", "not proved"),
        ("at=2100-01-01", "not proved"),
        ("revision=1", "not proved"),
    ] {
        let summary =
            between(&page(&http, &format!("/ask?q=(flies+kiwi)&{view}")), "id=\"summary\">", '<');
        assert!(
            summary[0].starts_with(&format!("(flies kiwi) is {verdict}")),
            "{view}: {summary:?}"
        );
    }
}

#[test]
fn the_answer_for_a_pattern_says_that_it_is_the_first_match() {
    let daemon = serving("t", "(given (staff ann)) (given (staff bo))", &[]);
    let says_so = |it| page(&Http::of(&daemon), &format!("/ask?q={it}")).contains("first match");
    assert_eq!(["(staff+_)", "(staff+bo)", "(guest+_)"].map(says_so), [true, false, false]);
}

#[test]
fn a_wide_explanation_opens_with_its_top_rules_which_list_their_premises() {
    let daemon = serving("e.spl", include_str!("../../examples/eligibility.spl"), &[]);
    let http = Http::of(&daemon);
    let top = page(&http, "/ask?q=(eligible+lind)&revision=1");
    let picture =
        |page: &str| page.split("<svg").nth(1).unwrap().split("</svg>").next().unwrap().to_owned();
    let width = |page: &str| between(&picture(page), " width=\"", '"')[0].parse::<u32>().unwrap();
    for words in ["rule elderly", "loses to elderly", "(lives-in eva lind)", "a fact (e.spl:"] {
        assert!(picture(&top).contains(words), "{words}: {top}");
    }
    let link = &between(&top, "id=\"whole\" href=\"", '"')[0];
    let whole = page(&http, link);
    assert!(link.contains("revision=1") && !whole.contains("id=\"whole\""));
    assert!(width(&top) <= 1500 && width(&whole) > 1500 && picture(&whole).contains("rule limits"));
}
