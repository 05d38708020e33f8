//! What writes do, when they make a revision, and what WhatIf says of them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tonic::Code;

use crate::daemon::story::BIRDS;
use crate::support::proto::{
    ApplyRequest, CheckRequest, ImportRequest, PutTheoryRequest, Verdict, WhatIfRequest,
};
use crate::support::watcher::{Watcher, outcomes};
use crate::support::{Daemon, literals, reason};

pub fn theory(name: &str, text: &str) -> PutTheoryRequest {
    PutTheoryRequest { name: name.into(), text: text.into() }
}

#[tokio::test]
async fn a_cycle_does_not_outlive_its_support() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    client.put("t", "(normally a b) (normally b c) (normally c b)").await.unwrap();
    assert_eq!(client.assert(&["a"]).await.unwrap().verdicts_changed, 3);
    client.retract(&["a"]).await.unwrap();
    assert_eq!(client.conclusions().await, [""; 0]);
}

#[tokio::test]
async fn a_literal_with_two_supports_outlives_the_loss_of_one() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    client.put("t", "(normally a c) (normally b c) (given b)").await.unwrap();
    client.assert(&["a", "b"]).await.unwrap();
    let commit = client.retract(&["a", "b"]).await.unwrap();
    assert_eq!(client.conclusions().await, ["+D b", "+d c"]);
    let [warning] = &commit.warnings[..] else { panic!("{commit:?}") };
    assert!(warning.source == "t" || warning.message.contains("`t`"), "{warning:?}");
}

#[tokio::test]
async fn a_number_is_retracted_in_any_spelling_after_a_restart() {
    let mut daemon = Daemon::start(&[]);
    daemon.client().await.assert(&["(p 1.0)"]).await.unwrap();
    daemon.restart();
    let client = daemon.client().await;
    assert_eq!(client.conclusions().await, ["+D (p 1.0)"]);
    assert_eq!(client.retract(&["(p 1.00)"]).await.unwrap().verdicts_changed, 1);
    daemon.restart();
    let client = daemon.client().await;
    assert_eq!(client.assert(&["q"]).await.unwrap().revision, 3);
    assert_eq!(client.conclusions().await, ["+D q"]);
}

#[tokio::test]
async fn a_priority_finds_a_file_whose_name_has_decomposed_accents() {
    let mut daemon = Daemon::watching(&[]);
    daemon.write_file("cafe\u{301}.spl", "(given a) (normally yes a b)");
    daemon.launch();
    let client = daemon.client().await;
    for name in ["cafe\u{301}.spl", "caf\u{e9}.spl"] {
        let text = format!("(normally no a (not b)) (prefer \"{name}#yes\" no)");
        assert_eq!(client.put("t", &text).await.unwrap().warnings, []);
        assert_eq!(client.conclusions().await, ["+D a", "+d b"]);
    }
}

#[tokio::test]
async fn a_new_spelling_is_stored_though_no_verdict_changes() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    client.put("t", "(given price tea 8.5)").await.unwrap();
    assert_eq!(client.put("t", "(given price tea 8.50)").await.unwrap().verdicts_changed, 0);
    for pattern in ["(price tea _)", "(price _ 8.5)"] {
        assert_eq!(client.query(pattern).await, ["+D (price tea 8.50)"]);
    }
}

#[tokio::test]
async fn a_write_that_changes_nothing_makes_no_revision() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    client.put("t", BIRDS).await.unwrap();
    client.assert(&["(bird a)", "(bird a)"]).await.unwrap();
    let there_and_back = ApplyRequest {
        assert_facts: literals(&["(bird a)"]),
        retract_facts: literals(&["(bird a)"]),
        put_theories: vec![theory("t", BIRDS)],
        delete_theories: vec!["t".into()],
        ..Default::default()
    };
    for outcome in [
        client.assert(&["(bird a)"]).await,
        client.assert(&[""; 0]).await,
        client.retract(&["(bird b)"]).await,
        client.put("t", BIRDS).await,
        client.delete("missing").await,
        client.apply(there_and_back).await,
    ] {
        let commit = outcome.unwrap();
        assert_eq!((commit.revision, commit.verdicts_changed), (2, 0));
    }
    assert_eq!(client.verdict("(flies a)").await, Verdict::Defeasible);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_reader_sees_whole_revisions_and_no_flip_from_an_unchanged_theory() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let text = "(given base) (normally base steady) (normally left l) (normally right r)";
    client.put("t", text).await.unwrap();
    client.assert(&["left"]).await.unwrap();
    let is_done = Arc::new(AtomicBool::new(false));
    let (reader, stops) = (daemon.client().await, Arc::clone(&is_done));
    let reading = tokio::spawn(async move {
        let request =
            CheckRequest { literals: literals(&["steady", "l", "r"]), ..Default::default() };
        while !stops.load(Ordering::Relaxed) {
            let reply = reader.rpc().check(request.clone()).await.unwrap().into_inner();
            let proved: Vec<_> = reply.answers.iter().map(|answer| answer.proved).collect();
            assert_eq!(proved, [true, reply.revision % 2 == 0, reply.revision % 2 == 1]);
        }
    });
    for revision in 2..60 {
        assert_eq!(client.put("t", text).await.unwrap().revision, revision);
        let (old, new) = if revision % 2 == 0 { ("left", "right") } else { ("right", "left") };
        let (retract_facts, assert_facts) = (literals(&[old]), literals(&[new]));
        client
            .apply(ApplyRequest { assert_facts, retract_facts, ..Default::default() })
            .await
            .unwrap();
        assert_eq!(client.verdict(new).await, Verdict::Definite, "a read is older than a write");
    }
    is_done.store(true, Ordering::Relaxed);
    reading.await.unwrap();
}

#[tokio::test]
async fn conditions_are_checked_just_before_the_write() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    client.put("t", "(given open) (normally (seat ?who) taken)").await.unwrap();
    let claim = |who: usize| ApplyRequest {
        assert_facts: literals(&[format!("(seat {who})")]),
        if_proved: literals(&["open"]),
        if_not_proved: literals(&["taken"]),
        ..Default::default()
    };
    let mut claims = tokio::task::JoinSet::new();
    for (who, client) in std::iter::repeat_n(client.clone(), 16).enumerate() {
        claims.spawn(async move { client.apply(claim(who)).await });
    }
    let refusals: Vec<_> = claims.join_all().await.into_iter().filter_map(Result::err).collect();
    assert_eq!((refusals.len(), client.query("(seat _)").await.len()), (15, 1));
    assert_eq!(
        (refusals[0].code(), &reason(&refusals[0])[..]),
        (Code::FailedPrecondition, "CONDITION_UNMET")
    );
    assert!(refusals[0].message().starts_with("if_not_proved[0]"));

    let write = ApplyRequest { assert_facts: literals(&["p"]), ..Default::default() };
    let unproved = ApplyRequest { if_proved: literals(&["closed"]), ..write.clone() };
    assert!(client.apply(unproved).await.is_err());
    assert!(client.apply(ApplyRequest { if_revision: Some(1), ..write.clone() }).await.is_err());
    assert_eq!(
        client.apply(ApplyRequest { if_revision: Some(2), ..write }).await.unwrap().revision,
        3
    );
}

#[tokio::test]
async fn a_condition_on_a_theory_holds_through_other_writes() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let put = async |text: &str, revision| {
        let request = ApplyRequest {
            put_theories: vec![crate::support::proto::PutTheoryRequest {
                name: "t".into(),
                text: text.into(),
            }],
            if_theories: vec![crate::support::proto::TheoryVersion { name: "t".into(), revision }],
            ..Default::default()
        };
        client.apply(request).await.map(|it| it.revision).map_err(|it| reason(&it))
    };
    let unmet = Err("CONDITION_UNMET".to_owned());
    assert_eq!(put("(given a)", 1).await, unmet);
    assert_eq!(put("(given a)", 0).await, Ok(1));
    client.assert(&["p"]).await.unwrap();
    assert_eq!(put("(given b)", 0).await, unmet);
    assert_eq!(put("(given b)", 1).await, Ok(3));
    assert_eq!(put("(given c)", 1).await, unmet);
}

#[tokio::test]
async fn an_import_is_one_revision_or_none() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let batch = |number: usize| ImportRequest {
        facts: literals(&Vec::from_iter((0..500).map(|index| format!("(n {index} {number})")))),
        ..Default::default()
    };
    let import = async |ending: Option<ImportRequest>| {
        client.rpc().import(tokio_stream::iter((0..10).map(batch).chain(ending))).await
    };
    assert_eq!(import(None).await.unwrap_err().code(), Code::InvalidArgument);
    let faulty = ImportRequest { facts: literals(&["ok", "(n ?x)"]), last: true, ..batch(0) };
    assert!(import(Some(faulty)).await.unwrap_err().message().starts_with("facts[5001]:1:"));
    assert_eq!(client.revision().await, 0);

    let reply = import(Some(ImportRequest { last: true, ..batch(0) })).await.unwrap();
    let commit = reply.into_inner().commit.unwrap();
    assert_eq!((commit.revision, commit.verdicts_changed), (1, 5000));
    assert_eq!(client.query("(n 7 _)").await.len(), 10);
}

#[tokio::test]
async fn an_import_takes_theories_in_pieces_and_all_else_that_an_apply_does() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let expires_at = Some(client.put("old", "(given old)").await.unwrap().time + 1_000_000);
    let (delete_theories, request_id) = (vec!["old".into()], "once".into());
    let change = ApplyRequest { delete_theories, request_id, expires_at, ..Default::default() };
    let message = |facts: &[&str], text: &str| ImportRequest {
        facts: literals(facts),
        theory_pieces: vec![crate::support::proto::PutTheoryRequest {
            name: "new".into(),
            text: text.into(),
        }],
        ..Default::default()
    };
    let last = ImportRequest { last: true, change: Some(change), ..Default::default() };
    let import = async |first: &[ImportRequest]| {
        let messages = tokio_stream::iter([first, std::slice::from_ref(&last)].concat());
        client.rpc().import(messages).await.map(|it| it.into_inner().commit.unwrap())
    };
    let early = ImportRequest { last: false, ..last.clone() };
    assert!(import(&[early]).await.unwrap_err().message().contains("before the final message"));

    let commit = import(&[message(&["a"], "(normally (and a"), message(&["b"], " b) c)")]).await;
    assert_eq!(client.conclusions().await, ["+D a", "+D b", "+d c"]);
    let again = import(&[message(&["a", "b"], "(normally (and a b) c)")]).await;
    assert_eq!(again.unwrap(), commit.unwrap());
    let other = import(&[message(&["a", "d"], "(normally (and a b) c)")]).await;
    assert_eq!(reason(&other.unwrap_err()), "REQUEST_ID_REUSED");
    let later = crate::support::proto::QueryRequest { at_time: expires_at, ..Default::default() };
    assert_eq!(client.query_all(later).await, []);
}

#[tokio::test]
async fn a_lint_comes_with_the_load_and_goes_with_its_cause() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let commit = client.put("a", "(normally mine () p) (prefer mine theirs)").await.unwrap();
    assert!(commit.warnings[0].message.contains("theirs"), "{commit:?}");
    assert_eq!(client.theory("a").await.unwrap().warnings, commit.warnings);
    client.put("b", "(normally theirs () (not p))").await.unwrap();
    assert_eq!(client.theory("a").await.unwrap().warnings, []);
}

#[tokio::test]
async fn what_if_tries_a_new_version_of_a_file_and_leaves_no_trace() {
    let mut daemon = Daemon::watching(&[]);
    daemon.write_file("birds.spl", BIRDS);
    daemon.launch();
    let client = daemon.client().await;
    client.assert(&["(penguin pingu)"]).await.unwrap();
    let before = (client.conclusions().await, client.theories().await, client.state().await);
    // The idle daemon's checkpoint changes the file once more, and leaves it without a log.
    let log = daemon.directory().join("data.redb-wal");
    crate::support::eventually("the daemon is idle", async || !log.exists()).await;
    let bytes = std::fs::read(daemon.data()).unwrap();

    let text = BIRDS.replace("grounded flight", "flight grounded");
    let request = WhatIfRequest {
        change: Some(ApplyRequest {
            put_theories: vec![theory("birds.spl", &text)],
            ..Default::default()
        }),
        patterns: literals(&["(flies ?x)"]),
        checks: literals(&["(not (flies pingu))"]),
        ..Default::default()
    };
    let reply = client.rpc().what_if(request).await.unwrap().into_inner();
    assert_eq!(outcomes(&reply.changes), ["+d (flies pingu)"]);
    assert_eq!((reply.revision, reply.verdicts_changed, reply.truncated), (2, 2, false));
    let answer = reply.answers[0];
    assert_eq!((answer.verdict(), answer.opposite()), (Verdict::Unproved, Verdict::Defeasible));

    assert_eq!((client.conclusions().await, client.theories().await, client.state().await), before);
    assert!(std::fs::read(daemon.data()).unwrap() == bytes && !log.exists());
    let mut watcher = Watcher::after(&client, 2).await.unwrap();
    client.assert(&["next"]).await.unwrap();
    assert_eq!(outcomes(&watcher.revision().await.unwrap().1), ["+D next"]);
}
