//! Every kind of term, and windows, as fields and as text.

use crate::support::proto::term::Kind;
use crate::support::proto::{
    AssertRequest, CheckRequest, Literal, QueryRequest, RetractRequest, Term, Verdict, Window,
};
use crate::support::{Client, Daemon, literal};

/// A literal without its text.
pub fn built(predicate: &str, arguments: impl IntoIterator<Item = Kind>) -> Literal {
    let arguments = arguments.into_iter().map(|kind| Term { kind: Some(kind) }).collect();
    Literal { predicate: predicate.into(), arguments, ..Default::default() }
}

async fn matching(client: &Client, pattern: Literal) -> Vec<Literal> {
    let found =
        client.query_all(QueryRequest { pattern: Some(pattern), ..Default::default() }).await;
    found.into_iter().map(|conclusion| conclusion.literal.unwrap()).collect()
}

#[tokio::test]
async fn fields_come_back_as_they_went_and_their_text_means_the_same() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let symbols = ["42", "?x", "_", "", "a b)\n\"\0", "é"].map(|text| Kind::Symbol(text.into()));
    let numbers = [Kind::Integer(i64::MIN), Kind::Decimal("-8.50".into()), Kind::Float64(1.5e300)];
    for kind in symbols.into_iter().chain(numbers) {
        let fact = Literal { negated: true, ..built("p", [kind]) };
        client.rpc().assert(AssertRequest { facts: vec![fact.clone()] }).await.unwrap();
        let pattern = Literal { negated: true, ..built("p", [Kind::Variable("x".into())]) };
        let [found] = &matching(&client, pattern).await[..] else { panic!("{fact:?}") };
        assert_eq!(Literal { text: String::new(), ..found.clone() }, fact);
        assert_eq!(client.verdict(&found.text).await, Verdict::Definite);
        client.rpc().retract(RetractRequest { facts: vec![found.clone()] }).await.unwrap();
    }
    assert_eq!(client.conclusions().await, [""; 0]);
}

#[tokio::test]
async fn a_check_is_exact_on_the_window_and_a_pattern_without_one_takes_any() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let window = Some(Window { start: Some(-5), end: None });
    let open_ended = Literal { window, ..built("on", [Kind::Symbol("ann".into())]) };
    let facts = vec![open_ended.clone(), literal("(during (on ann) 1 2)"), literal("(on bob)")];
    client.rpc().assert(AssertRequest { facts }).await.unwrap();

    assert_eq!(client.verdict("(during (on ann) -5 inf)").await, Verdict::Definite);
    for other in ["(on ann)", "(during (on ann) 1 3)", "(during (on bob) -inf inf)"] {
        assert_eq!(client.verdict(other).await, Verdict::Unproved, "{other}");
    }
    assert_eq!(client.query("(on ann)").await.len(), 2);
    assert_eq!(client.query("(during (on ?who) ?start 2)").await, ["+D (during (on ann) 1 2)"]);
    let found = matching(&client, open_ended).await;
    assert_eq!(Vec::from_iter(found.iter().map(|literal| literal.window)), [window]);
}

#[tokio::test]
async fn a_null_keeps_its_id_across_a_restart_and_goes_with_its_support() {
    let mut daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    client.put("staff.vada", "boss(X, B) :- employee(X).").await.unwrap();
    client.assert(&["(employee ann)", "(employee bob)"]).await.unwrap();
    let bosses = matching(&client, literal("(boss ?x ?b)")).await;
    let null = bosses[0].arguments[1].kind.clone().unwrap();
    assert!(matches!(null, Kind::NullId(_)));

    daemon.restart();
    let client = daemon.client().await;
    assert_eq!(client.retract(&["(employee bob)"]).await.unwrap().revision, 3);
    let by_null = built("boss", [Kind::Variable("_".into()), null]);
    assert_eq!(matching(&client, by_null).await, bosses[..1]);
    let reply = client
        .rpc()
        .check(CheckRequest { literals: bosses, ..Default::default() })
        .await
        .unwrap()
        .into_inner();
    assert_eq!(Vec::from_iter(reply.answers.iter().map(|answer| answer.proved)), [true, false]);
}

#[tokio::test]
async fn a_rival_that_defeats_one_spelling_changes_the_stored_spelling_as_a_context_does() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    client.put("rules", "(unique (rate _)) (normally (base ?x) (rate ?x))").await.unwrap();
    client.assert(&["(rate 2.0)", "(base 2.00)"]).await.unwrap();
    assert_eq!(client.query("(rate 2)").await, ["+D (rate 2.00)"]);
    let (pattern, context) = (Some(literal("(rate 2)")), vec![literal("(rate 3)")]);
    let supposed = client.query_all(QueryRequest { pattern, context, ..Default::default() }).await;
    assert_eq!(supposed[0].literal.as_ref().unwrap().text, "(rate 2.0)");
    client.assert(&["(rate 3)"]).await.unwrap();
    assert_eq!(client.query("(rate 2)").await, ["+D (rate 2.0)"]);
    client.retract(&["(rate 3)"]).await.unwrap();
    assert_eq!(client.query("(rate 2)").await, ["+D (rate 2.00)"]);
}
