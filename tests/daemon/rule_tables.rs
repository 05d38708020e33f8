//! A question loads only the theories that it can reach, and gets the answer of all theories.

use std::fs;

use ceteris::{Budget, Change, Engine, Literal};
use fastrand::Rng;
use serde_json::Value;
use tonic::Code;

use crate::daemon::contexts::verdict_of;
use crate::daemon::maintenance::run;
use crate::daemon::writes::theory;
use crate::oracle::seeds;
use crate::support::proto::{
    ApplyRequest, CheckRequest, CheckResponse, DecideRequest, ExplainRequest, Verdict,
};
use crate::support::{Client, Daemon, literal, literals};

const LOGGED: [&str; 2] = ["--log-format=json", "--log-level=ceteris=debug"];

/// The steps that the daemon has spent on loading rules, and the theories that it has parsed.
fn loaded(daemon: &Daemon) -> [u64; 2] {
    let log = daemon.log();
    let lines = log.lines().filter(|it| it.contains("loaded rules"));
    let events = Vec::from_iter(lines.map(|it| serde_json::from_str::<Value>(it).unwrap()));
    ["steps", "parsed"].map(|field| events.iter().map(|it| it[field].as_u64().unwrap()).sum())
}

async fn cost_of<T>(daemon: &Daemon, read: impl Future<Output = T>) -> (T, [u64; 2]) {
    let (before, answer, after) = (loaded(daemon), read.await, loaded(daemon));
    (answer, [after[0] - before[0], after[1] - before[1]])
}

async fn check(client: &Client, asked: &[&str], context: &[&str]) -> CheckResponse {
    let (literals, context) = (literals(asked), literals(context));
    let request = CheckRequest { literals, context, check_names: true, ..Default::default() };
    client.rpc().check(request).await.unwrap().into_inner()
}

#[tokio::test]
async fn the_first_read_after_a_change_or_a_start_does_not_grow_with_the_other_theories() {
    let mut costs = Vec::new();
    for count in [20, 400] {
        let mut daemon = Daemon::start(&LOGGED);
        let client = daemon.client().await;
        let text = |at| {
            format!(
                "(normally grant (and (asking ?u) (member ?u g{at})) (reads{at} ?u))
                 (given (member owner g{at}))
                 (normally deny (banned ?u) (not (reads{at} ?u))) (prefer deny grant)
                 (decision door{at} (input (user symbol)) (output (open flag open{at})))
                 (normally (and (door{at}.user ?u) (member ?u g{at})) open{at})"
            )
        };
        client.put_numbered((0..count).map(text)).await.unwrap();
        client.put("prices", "(given (price tea 3))").await.unwrap();
        client.assert(&["(member ann g7)"]).await.unwrap();
        let reads = async |client: &Client| {
            let reply = check(client, &["(reads7 ann)"], &["(asking ann)"]).await;
            assert!(reply.answers[0].proved && reply.warnings.is_empty(), "{reply:?}");
        };
        let ((), first) = cost_of(&daemon, reads(&client)).await;
        client.put("t3", "(given changed)").await.unwrap();
        let ((), after_another) = cost_of(&daemon, reads(&client)).await;
        client.put("t7", &format!("{} (given more)", text(7))).await.unwrap();
        let ((), after_its_own) = cost_of(&daemon, reads(&client)).await;
        daemon.restart();
        let request = DecideRequest {
            decision: "door7".into(),
            input: r#"{"user": "ann"}"#.into(),
            ..Default::default()
        };
        let mut rpc = daemon.client().await.rpc();
        let (decided, after_start) = cost_of(&daemon, rpc.decide(request)).await;
        assert_eq!(decided.unwrap().into_inner().output, r#"{"open":true}"#);
        costs.push([first, after_another, after_its_own, after_start]);
    }
    assert_eq!(costs[0], costs[1]);
    // The first theory stands for all that read `asking`, and for all that expect a symbol in `member`.
    assert_eq!(costs[0].map(|it| it[1]), [2, 0, 1, 2]);
}

#[tokio::test]
async fn many_different_questions_end_in_one_index_of_all_theories() {
    let daemon = Daemon::start(&LOGGED);
    let client = daemon.client().await;
    let text = |at| format!("(normally (asking ?u) (reads{at} ?u))");
    client.put_numbered((0..300).map(text)).await.unwrap();
    for at in 0..300 {
        let (literals, context) =
            (literals(&[format!("(reads{at} a)")]), literals(&["(asking a)"]));
        let request = CheckRequest { literals, context, ..Default::default() };
        assert!(client.rpc().check(request).await.unwrap().into_inner().answers[0].proved);
    }
    assert!(daemon.log().matches("loaded rules").count() < 150);
    assert_eq!(loaded(&daemon)[1], 300);
}

#[tokio::test]
async fn a_backup_of_format_3_answers_at_once_and_is_then_indexed() {
    let mut daemon = Daemon::new(&LOGGED);
    let backup = daemon.directory().join("old");
    fs::write(&backup, include_bytes!("pinned/format-3.backup")).unwrap();
    run(&["restore", backup.to_str().unwrap()], &daemon.data()).unwrap();
    let readers = async |client: &Client| {
        let reply = check(client, &["(reads ann)", "(reads bob)"], &[]).await;
        assert_eq!(Vec::from_iter(reply.answers.iter().map(|it| it.proved)), [true, false]);
        assert!(!reply.inconclusive);
    };
    daemon.launch();
    let client = daemon.client().await;
    readers(&client).await;
    assert_eq!(client.assert(&["(member ann)"]).await.unwrap().revision, 4);
    daemon.restart();
    let ((), [_, parsed]) = cost_of(&daemon, readers(&daemon.client().await)).await;
    assert_eq!(parsed, 2, "the theory about birds is not needed");
}

#[tokio::test]
async fn a_theory_that_is_too_large_to_index_still_denies() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    client.put("grants", "(normally grant (asking ?u) (reads ?u))").await.unwrap();
    let mut text = "(normally ban (asking bob) (not (reads bob))) (prefer ban grant)".to_owned();
    text.extend((0..21_000).map(|at| format!("(given p{at})")));
    client.put("large", &text).await.unwrap();
    let context = ["(asking ann)", "(asking bob)"];
    let reply = check(&client, &["(reads ann)", "(not (reads bob))"], &context).await;
    assert!(reply.answers.iter().all(|it| it.proved), "{reply:?}");
}

#[tokio::test]
async fn a_sort_that_another_theory_expects_reveals_a_mistyped_ban() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    client
        .put("policy", "(normally (and (asking ?u) (unless (banned ?u))) (reads ?u))")
        .await
        .unwrap();
    client.put("sorts", "(predicate banned ((user symbol)))").await.unwrap();
    client.assert(&["(banned 42)"]).await.unwrap();
    assert!(check(&client, &["(reads \"42\")"], &["(asking \"42\")"]).await.inconclusive);
}

#[tokio::test]
async fn a_chain_of_priorities_may_pass_through_a_theory_about_something_else() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let rates =
        "(unique (rate _)) (normally usual asking (rate 0)) (normally loyal asking (rate 5))";
    client.put("rates", rates).await.unwrap();
    client.put("aside", "(normally middle sunny warm)").await.unwrap();
    client.put("ranks", "(prefer loyal middle usual)").await.unwrap();
    let reply = check(&client, &["(rate 5)"], &["asking"]).await;
    assert!(reply.answers[0].proved && !reply.inconclusive, "{reply:?}");
}

#[tokio::test]
async fn a_context_is_compared_with_theories_that_the_question_does_not_need() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    client.put("a", "(normally (role ?r) known)").await.unwrap();
    client.put("b", "(normally (role admin) audited)").await.unwrap();
    let warnings = check(&client, &["known"], &["(role Admin)"]).await.warnings;
    assert_eq!(
        Vec::from_iter(warnings.iter().map(|it| (&*it.code, &*it.source))),
        [("letter-case", "b")]
    );
}

#[tokio::test]
async fn a_question_without_predicates_still_checks_its_context() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    client.put("limits", "(never (and (age ?n) (< ?n 0)))").await.unwrap();
    let request = CheckRequest { context: literals(&["(age -1)"]), ..Default::default() };
    assert_eq!(client.rpc().check(request).await.unwrap_err().code(), Code::FailedPrecondition);
}

const PREDICATES: usize = 8;
const CONSTANTS: [&str; 2] = ["a", "b"];

/// An atom of one of the predicates. The last predicate is an obligation or a prohibition.
fn atom(random: &mut Rng, predicate: usize, argument: &str) -> String {
    match predicate + 1 == PREDICATES {
        true => format!("({} (act {argument}))", ["must", "may", "forbidden"][random.usize(..3)]),
        false => format!("(p{predicate} {argument})"),
    }
}

fn fact(random: &mut Rng) -> String {
    let (predicate, argument) = (random.usize(..PREDICATES / 2), CONSTANTS[random.usize(..2)]);
    atom(random, predicate, argument)
}

/// Theories of one or two statements each, without recursion. Priorities join rules with any heads.
fn scattered_theories(random: &mut Rng) -> Vec<(String, String)> {
    const RULES: usize = 16;
    let mut statements = Vec::new();
    for label in 0..RULES {
        let predicate = random.usize(2..PREDICATES);
        let [first, second] = [(); 2].map(|()| random.usize(..predicate));
        let argument = ["?x", "a", "b"][random.usize(..3)];
        let head = atom(random, predicate, argument);
        let head = if random.u8(..4) == 0 { format!("(not {head})") } else { head };
        let absent =
            if random.u8(..4) == 0 { format!("(unless (p{second} ?x))") } else { "".into() };
        statements.push(format!("(normally r{label} (and (p{first} ?x) {absent}) {head})"));
    }
    for _ in 0..RULES {
        let winner = random.usize(1..RULES);
        let [winner, loser] = [winner, winner - 1 - random.usize(..winner.min(3))]
            .map(|it| if random.bool() { format!("r{it}") } else { format!("t{it}#r{it}") });
        let priority = format!("(prefer {winner} {loser})");
        match random.bool() {
            true => statements[random.usize(..RULES)].push_str(&priority),
            false => statements.push(priority),
        }
    }
    statements.extend((0..4).map(|_| format!("(given {})", fact(random))));
    statements.extend((0..2).map(|_| format!("(unique (p{} _))", random.usize(3..PREDICATES - 1))));
    statements.push(match random.bool() {
        true => format!("(on-demand p{})", random.usize(2..PREDICATES - 1)),
        false => format!("(never (and (p{} ?x) strict))", random.usize(2..PREDICATES - 1)),
    });
    (0..).zip(statements).map(|(at, text)| (format!("t{at}"), text)).collect()
}

#[tokio::test]
async fn scattered_statements_give_the_answers_of_the_library() {
    let daemon = Daemon::start(&LOGGED);
    let (client, mut names, mut outcomes) = (daemon.client().await, Vec::new(), [0; 3]);
    for seed in seeds(40) {
        let mut random = Rng::with_seed(seed);
        let theories = scattered_theories(&mut random);
        let (mut engine, mut change) = (Engine::new(Default::default()), Change::default());
        let parse = |it: &(String, String)| ceteris::parse(&it.0, &it.1, Default::default());
        change.put.extend(theories.iter().map(|it| parse(it).unwrap()));
        engine.apply(change, Budget::default()).unwrap().commit();
        let put_theories = theories.iter().map(|it| theory(&it.0, &it.1)).collect();
        let request = ApplyRequest { put_theories, delete_theories: names, ..Default::default() };
        client.apply(request).await.unwrap();
        names = theories.iter().map(|it| it.0.clone()).collect();

        let reader = engine.reader(Budget::default());
        for predicate in (2..PREDICATES).flat_map(|it| [it; 4]) {
            let argument = CONSTANTS[random.usize(..2)];
            let asked = atom(&mut random, predicate, argument);
            let mut context = vec![fact(&mut random)];
            context.extend((random.u8(..4) == 0).then(|| "strict".to_owned()));
            let given = Vec::from_iter(context.iter().map(|it| it.parse::<Literal>().unwrap()));
            let expected = reader.verdict(&asked.parse().unwrap(), &given);
            let (literals, context) = (literals(&[&asked]), literals(&context));
            let request = CheckRequest { literals, context, ..Default::default() };
            let found = match client.rpc().check(request.clone()).await {
                Ok(reply) => Some(reply.get_ref().answers[0].verdict()),
                Err(status) if status.code() == Code::FailedPrecondition => None,
                Err(status) => panic!("{status}"),
            };
            let message = format!("seed {seed}: {asked} in {given:?}");
            assert_eq!(found.map(verdict_of), expected.ok(), "{message} of {theories:#?}");
            if found.is_some() {
                let (literal, context) = (Some(literal(&asked)), request.context);
                let request = ExplainRequest { literal, context, ..Default::default() };
                let found = client.rpc().explain(request).await.unwrap().into_inner();
                let expected = reader.explain(&asked.parse().unwrap(), Default::default(), &given);
                let (found, expected) = (found.explanation.unwrap().nodes, expected.unwrap().nodes);
                let found = found.iter().flat_map(|it| &it.facts).map(|it| &it.source);
                let expected = expected.iter().flat_map(|it| &it.facts).map(|it| &it.source);
                assert_eq!(Vec::from_iter(found), Vec::from_iter(expected), "{message}");
            }
            outcomes[found.map_or(0, |it| 1 + usize::from(it == Verdict::Unproved))] += 1;
        }
    }
    assert!(outcomes.iter().all(|&count| count > 10), "{outcomes:?}");
}
