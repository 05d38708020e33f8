//! A question or a theory costs what it touches. The tests count the steps that the daemon logs.

use std::fmt::Write;

use serde_json::Value;

use crate::daemon::writes::theory;
use crate::support::proto::{ApplyRequest, CheckRequest, DecideRequest, QueryRequest, Verdict};
use crate::support::{Client, Daemon, literal, literals, tagged};

struct Counted {
    daemon: Daemon,
    client: Client,
}

impl Counted {
    async fn with(text: &str) -> Self {
        let daemon = Daemon::start(&["--log-format=json", "--log-level=ceteris=debug"]);
        let client = daemon.client().await;
        client.put("model", text).await.unwrap();
        Self { daemon, client }
    }

    /// The steps of the last question.
    fn steps(&self) -> u64 {
        self.steps_of("inquired")
    }

    fn steps_of(&self, event: &str) -> u64 {
        let log = self.daemon.log();
        let line = log.lines().rfind(|line| line.contains(event)).unwrap();
        serde_json::from_str::<Value>(line).unwrap()["steps"].as_u64().unwrap()
    }

    /// Returns whether a literal is proved, and the steps that the question took.
    async fn check(&self, asked: &str, context: &[&str]) -> (bool, u64) {
        let (literals, context) = (vec![literal(asked)], literals(context));
        let request = CheckRequest { literals, context, ..Default::default() };
        let reply = self.client.rpc().check(request).await.unwrap().into_inner();
        (
            matches!(reply.answers[0].verdict(), Verdict::Defeasible | Verdict::Definite),
            self.steps(),
        )
    }

    async fn pages(&self, pattern: &str, context: &[&str], page_size: u32) -> Vec<String> {
        let (pattern, context) = (Some(literal(pattern)), literals(context));
        let request = QueryRequest { pattern, context, page_size, ..Default::default() };
        let found = self.client.query_all(request).await;
        found.iter().map(|it| tagged(it.verdict(), &it.literal)).collect()
    }
}

const DRIVE: &str = "
    (normally (member ?u ?g) (in ?u ?g))
    (normally (and (in ?u ?g) (subgroup ?g ?h)) (in ?u ?h))
    (normally share (and (in ?u ?g) (shared ?o ?g)) (viewer ?u ?o))
    (normally inherit (and (viewer ?u ?p) (parent ?o ?p)) (viewer ?u ?o))
    (normally block (blocked ?u ?o) (not (viewer ?u ?o)))
    (prefer block share) (prefer block inherit)
    (given (shared f0 g0)) (given (blocked u1 d7)) (given (member guest outside))\n";

/// Groups and folders form trees under `g0` and `f0`, with four children for each node.
fn drive(declaration: &str, size: usize) -> String {
    let mut text = format!("{declaration}{DRIVE}");
    for at in 1..size {
        let above = (at - 1) / 4;
        writeln!(text, "(given (subgroup g{at} g{above})) (given (member u{at} g{at}))").unwrap();
        writeln!(text, "(given (parent f{at} f{above})) (given (parent d{at} f{at}))").unwrap();
    }
    text
}

#[tokio::test]
async fn a_check_on_a_drive_grows_only_with_the_depth() {
    let mut steps = Vec::new();
    for size in [20, 2000] {
        let drive = Counted::with(&drive("(on-demand in)", size)).await;
        let last = size - 1;
        let member = drive.check(&format!("(viewer u{last} d{last})"), &[]).await;
        let guest = drive.check(&format!("(viewer guest d{last})"), &[]).await;
        let invited = drive.check(&format!("(viewer guest d{last})"), &["(member guest g9)"]).await;
        assert_eq!([member.0, guest.0, invited.0], [true, false, true]);
        assert!(!drive.check("(viewer u1 d7)", &[]).await.0);
        steps.push([member.1, guest.1, invited.1]);
    }
    assert!((0..3).all(|at| steps[1][at] <= 3 * steps[0][at] && steps[1][at] < 1000), "{steps:?}");
}

#[tokio::test]
async fn a_check_that_a_context_guards_starts_from_the_document() {
    let mut steps = Vec::new();
    for size in [100, 5000] {
        let mut text = "(normally a (and (asking ?u) (owner ?o ?u)) (viewer ?u ?o))
            (normally b (and (parent ?o ?p) (viewer ?u ?p)) (viewer ?u ?o)) (given (owner root ann))"
            .to_owned();
        (0..10).for_each(|at| writeln!(text, "(given (parent f{at} root))").unwrap());
        (0..size).for_each(|at| writeln!(text, "(given (parent d{at} f{}))", at % 10).unwrap());
        steps.push(Counted::with(&text).await.check("(viewer ann d0)", &["(asking ann)"]).await);
    }
    assert!(steps[0] == steps[1] && steps[0].0 && steps[0].1 < 150, "{steps:?}");
}

#[tokio::test]
async fn lists_are_those_of_the_stored_model_in_pages_of_any_size() {
    let (stored, on_demand) = (drive("", 120), drive("(on-demand in)", 120));
    let (stored, on_demand) = (Counted::with(&stored).await, Counted::with(&on_demand).await);
    for pattern in ["(viewer u1 ?o)", "(viewer ?u d7)", "(viewer guest ?o)", "(in ?u ?g)"] {
        let expected = stored.pages(pattern, &[], 0).await;
        for page_size in [0, 4, 50] {
            assert_eq!(on_demand.pages(pattern, &[], page_size).await, expected, "{pattern}");
        }
    }
    let context = ["(parent a0 f3)", "(blocked u1 d10)"];
    let expected = stored.pages("(viewer u1 ?o)", &context, 0).await;
    assert_eq!(on_demand.pages("(viewer u1 ?o)", &context, 4).await, expected);
}

#[tokio::test]
async fn the_first_page_costs_a_fraction_of_the_list() {
    let drive = Counted::with(&drive("(on-demand in)", 1100)).await;
    assert_eq!(drive.pages("(viewer u1 ?o)", &[], 0).await.len(), 2198);
    let whole = drive.steps();
    let pattern = Some(literal("(viewer u1 ?o)"));
    let request = QueryRequest { pattern, page_size: 10, ..Default::default() };
    assert_eq!(drive.client.rpc().query(request).await.unwrap().into_inner().conclusions.len(), 10);
    assert!(whole < 20 * 2198 && drive.steps() * 10 < whole, "{} of {whole}", drive.steps());
}

#[tokio::test]
async fn a_check_stops_at_its_first_proof_unless_an_attacker_applies() {
    let mut text = "(on-demand busy)
        (normally any (owns ?u ?d) (busy ?u))
        (normally late (and (owns ?u ?d) (urgent ?d)) (busy ?u))
        (normally rest (on-leave ?u) (not (busy ?u)))
        (prefer late rest) (prefer rest any) (given (urgent d999))"
        .to_owned();
    (0..2000).for_each(|at| writeln!(text, "(given (owns ann d{at}))").unwrap());
    let model = Counted::with(&text).await;
    let (is_busy, steps) = model.check("(busy ann)", &[]).await;
    assert!(is_busy && steps < 150, "{steps}");
    assert!(model.check("(busy ann)", &["(on-leave ann)"]).await.0);
}

#[tokio::test]
async fn a_second_spelling_elsewhere_does_not_make_a_read_recompute_a_total() {
    let mut text = "(normally (agg ?t sum ?n (row ?id ?n)) (total ?t))
        (normally (and (total ?t) (limit ?l) (< ?t ?l)) fine)
        (given (a 1)) (given (b 1.0)) (normally (a ?x) (p ?x)) (normally (b ?x) (p ?x))"
        .to_owned();
    (0..2000).for_each(|at| writeln!(text, "(given (row r{at} 1))").unwrap());
    let (is_fine, steps) = Counted::with(&text).await.check("fine", &["(limit 2001)"]).await;
    assert!(is_fine && steps < 50, "{steps}");
}

#[tokio::test]
async fn networks_prefixes_and_ranges_are_looked_up_in_an_index() {
    let mut text = "(normally (and (ask ?a) (net ?n) (test (in-network ?a ?n))) (hit ?n))
        (normally (and (path ?p) (folder ?f) (test (starts-with ?p ?f))) (hit ?f))
        (normally (and (typed ?p) (folder ?f) (test (starts-with ?f ?p))) (hit ?f))
        (normally (and (amount ?x) (band ?low ?high) (<= ?low ?x) (< ?x ?high)) (hit ?low))
        (normally (and (above ?x) (band ?low _) (> ?low ?x)) (hit ?low))
        (given (net \"10.1.2.3/15\")) (given (folder \"/\")) (given (band -5 100000))"
        .to_owned();
    for at in 0..2000 {
        let (low, high) = (at * 10, at * 10 + 10);
        writeln!(text, "(given (net \"10.{}.{}.0/24\"))", at / 256, at % 256).unwrap();
        writeln!(text, "(given (folder \"/f{at}/\")) (given (band {low} {high}))").unwrap();
    }
    let model = Counted::with(&text).await;
    let cases: [(&str, &[&str]); 6] = [
        ("(ask \"10.1.7.9\")", &["10.1.2.3/15", "10.1.7.0/24"]),
        ("(ask \"::ffff:10.3.7.9\")", &["10.3.7.0/24"]),
        ("(path \"/f77/notes\")", &["/", "/f77/"]),
        ("(typed \"/f1999\")", &["/f1999/"]),
        ("(amount 770)", &["-5", "770"]),
        ("(above 19980)", &["19990"]),
    ];
    for (at, (fact, expected)) in cases.into_iter().enumerate() {
        model.pages("(hit ?x)", &[fact], 0).await;
        model.client.assert(&[format!("(unrelated {at})")]).await.unwrap();
        let found = model.pages("(hit ?x)", &[fact], 0).await;
        let found = found.iter().map(|it| it["+d (hit ".len()..].replace(['"', ')'], ""));
        assert_eq!(Vec::from_iter(found), expected, "{fact}");
        assert!(model.steps() < 100, "{fact} took {}", model.steps());
    }
    model.client.assert(&["(net \"11.0.0.0/8\")", "(net everywhere)"]).await.unwrap();
    assert!(model.check("(hit \"11.0.0.0/8\")", &["(ask \"11.1.1.1\")"]).await.0);
    let (pattern, context) = (Some(literal("(hit ?x)")), literals(&["(ask \"11.1.1.1\")"]));
    let request = QueryRequest { pattern, context, ..Default::default() };
    let reply = model.client.rpc().query(request).await.unwrap().into_inner();
    assert_eq!((reply.conclusions.len(), &*reply.warnings[0].code), (1, "no-value"));
}

#[tokio::test]
async fn linting_a_theory_does_not_read_the_other_theories_or_their_ties() {
    let mut steps = Vec::new();
    for groups in [20, 160] {
        let model = Counted::with("(normally shared (member ?u ?g) (allowed ?u))").await;
        let group = |at| {
            let members = (0..10).map(|it| format!("(given (member u{at}-{it} g{at}))"));
            let rule = format!(
                "(normally (member ?u g{at}) (not (allowed ?u))) (given (own{at} a))
                (normally (own{at} ?x) (seen ?x))"
            );
            theory(&format!("g{at}"), &members.fold(rule, |text, it| text + &it))
        };
        let put_theories = (0..groups).map(group).collect();
        model.client.apply(ApplyRequest { put_theories, ..Default::default() }).await.unwrap();
        let all = model.steps_of("linted");
        model
            .client
            .assert(&Vec::from_iter((0..groups).map(|at| format!("(member v g{at})"))))
            .await
            .unwrap();
        model.client.put("unrelated", "(given p) (normally p q)").await.unwrap();
        steps.push((all, model.steps_of("linted")));
        let warnings = model.client.theory("model").await.unwrap().warnings;
        assert!(warnings.iter().any(|it| it.code == "tie"), "{warnings:?}");
    }
    // The one fact of the unrelated theory is looked up once in each source.
    assert!(steps[1].0 <= 9 * steps[0].0 && steps[1].1 <= steps[0].1 + 140, "{steps:?}");
}

#[tokio::test]
async fn a_declaration_or_a_fact_is_compared_only_with_the_theories_that_use_it() {
    let mut steps = Vec::new();
    for count in [20, 160] {
        let model = Counted::with("(predicate due ((day date)))").await;
        let text = |at| {
            format!("(predicate own{at} ((day date))) (normally (and (due ?d) (own{at} ?d)) p{at})")
        };
        model.client.put_numbered((0..count).map(text)).await.unwrap();
        model.client.put("other", "(predicate own3 ((day date)))").await.unwrap();
        let declared = model.steps_of("linted");
        // The first few writes read every theory, until an index of the theories is worth building.
        for day in 10..20 {
            model.client.assert(&[format!("(own7 2026-01-{day})")]).await.unwrap();
        }
        steps.push([declared, model.steps_of("linted")]);
    }
    assert!(steps[0] == steps[1] && !steps[0].contains(&0), "{steps:?}");
}

#[tokio::test]
async fn an_instance_that_the_engine_drops_is_not_taken_for_a_proof() {
    let model = Counted::with(
        "(on-demand ok) (given (code ann 7)) (given (staff ann))
         (normally first (and (code ?u ?c) (unless (banned (lower ?c)))) (ok ?u))
         (normally second (staff ?u) (ok ?u))",
    )
    .await;
    assert!(model.check("(ok ann)", &[]).await.0);
}

#[tokio::test]
async fn a_batch_of_checks_may_mix_simple_literals_and_others() {
    let model = Counted::with(
        "(on-demand ok) (given (staff ann)) (given (pay bob 7)) (given (staff cy)) (given (away cy))
         (normally staff (staff ?u) (ok ?u)) (normally (and (pay ?u ?n) (> (* ?n 2) 10)) (ok ?u))
         (normally away (away ?u) (not (ok ?u)))",
    )
    .await;
    for (asked, proved, has_tie) in [
        (["(ok bob)", "(ok ann)", "(ok dan)"], [true, true, false], false),
        (["(ok ann)", "(ok cy)", "(ok bob)"], [true, false, true], true),
    ] {
        let request = CheckRequest { literals: literals(&asked), ..Default::default() };
        let reply = model.client.rpc().check(request).await.unwrap().into_inner();
        assert_eq!(Vec::from_iter(reply.answers.iter().map(|it| it.proved)), proved);
        assert_eq!(reply.inconclusive, has_tie);
    }
}

#[tokio::test]
async fn a_decision_does_not_compute_all_that_its_input_leads_to() {
    let mut text =
        "(decision open (input (user symbol) (file symbol)) (output (allowed flag allowed)))
        (normally (and (open.user ?u) (owns ?u ?f)) (visible ?f))
        (normally (and (open.file ?f) (visible ?f)) allowed)"
            .to_owned();
    (0..2000).for_each(|at| writeln!(text, "(given (owns ann f{at}))").unwrap());
    let daemon = Daemon::start(&["--max-read-steps=500"]);
    let client = daemon.client().await;
    client.put("model", &text).await.unwrap();
    for (file, is_allowed) in [("f1999", true), ("other", false)] {
        let input = format!(r#"{{"user": "ann", "file": "{file}"}}"#);
        let request = DecideRequest { decision: "open".into(), input, ..Default::default() };
        let reply = client.rpc().decide(request).await.unwrap().into_inner();
        assert_eq!(reply.output, format!(r#"{{"allowed":{is_allowed}}}"#));
    }
}

#[tokio::test]
async fn a_check_reuses_the_rows_of_earlier_checks_until_their_predicate_changes() {
    let drive = Counted::with(&drive("(on-demand in)", 2000)).await;
    let asked = "(viewer guest d1999)";
    let (first, second) = (drive.check(asked, &[]).await, drive.check(asked, &[]).await);
    assert!(!first.0 && !second.0 && second.1 < first.1, "{first:?} {second:?}");
    drive.client.assert(&["(unrelated fact)"]).await.unwrap();
    assert_eq!(drive.check(asked, &[]).await, second);

    let shared = drive.client.assert(&["(shared f1999 outside)"]).await.unwrap().revision;
    assert!(drive.check(asked, &[]).await.0);
    drive.client.assert(&["(blocked guest d1999)"]).await.unwrap();
    assert!(!drive.check(asked, &[]).await.0);
    let literals = vec![literal(asked)];
    let past = CheckRequest { literals, at_revision: Some(shared), ..Default::default() };
    assert!(drive.client.rpc().check(past).await.unwrap().into_inner().answers[0].proved);
    drive.client.retract(&["(blocked guest d1999)"]).await.unwrap();
    assert!(drive.check(asked, &[]).await.0);

    // The cache does not read a change this large.
    let mut facts = Vec::from_iter((0..1000).map(|at| format!("(aside {at})")));
    facts.push("(blocked guest f1999)".into());
    drive.client.assert(&facts).await.unwrap();
    assert!(!drive.check(asked, &[]).await.0);
}
