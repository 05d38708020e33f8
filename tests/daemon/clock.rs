//! Ticks and request ids over gRPC.

use crate::support::proto::{ApplyRequest, HistoryRequest};
use crate::support::watcher::{Replica, Watcher};
use crate::support::{Daemon, ceteris, eventually, literals};

#[tokio::test]
async fn a_start_and_an_expiry_are_revisions_that_watchers_get_without_any_call() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let now = client.put("rules", "(normally (member ?x) (reads ?x))").await.unwrap().time;
    let (assert_facts, expires_at) = (literals(&["(member ann)"]), Some(now + 1500));
    let request =
        ApplyRequest { assert_facts, starts_at: Some(now + 750), expires_at, ..Default::default() };
    client.apply(request).await.unwrap();
    let (mut watcher, mut replica) =
        (Watcher::after(&client, 0).await.unwrap(), Replica::default());
    watcher.follow(&mut replica, 3).await.unwrap();
    assert_eq!(replica.lines(), ["+D (member ann)", "+d (reads ann)"]);
    watcher.follow(&mut replica, 4).await.unwrap();
    assert!(replica.lines().is_empty());

    let mut request =
        HistoryRequest { patterns: literals(&["(reads _)"]), page_size: 1, ..Default::default() };
    for due in [now + 750, now + 1500] {
        let page = client.rpc().history(request.clone()).await.unwrap().into_inner();
        let [tick] = &page.revisions[..] else { panic!("{page:?}") };
        assert!(tick.author == "clock" && tick.time >= due && tick.changes.len() == 1, "{tick:?}");
        request.page_token = page.next_page_token;
    }
    assert_eq!(request.page_token, "");
}

#[tokio::test]
async fn a_constraint_that_the_clock_breaks_is_in_the_status_until_it_is_repaired() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let now = client.put("rules", "(never orphan (and (doc ?d) (unless (owner ?d _))))").await;
    let (assert_facts, starts_at) = (literals(&["(doc plan)"]), Some(now.unwrap().time + 750));
    client.assert(&["(owner memo ann)", "(doc memo)"]).await.unwrap();
    let shown = |command: &[&str]| {
        let output = ceteris().args(command).args(["--server", daemon.address()]).output();
        let output = output.unwrap();
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    };
    let warning = "the constraint orphan is violated";
    assert!(!shown(&["theories"]).contains(warning));
    client.apply(ApplyRequest { assert_facts, starts_at, ..Default::default() }).await.unwrap();
    eventually("the theory is warned of", async || shown(&["theories"]).contains(warning)).await;
    assert!(shown(&["instances", "orphan"]).contains("(doc plan)"));
    client.assert(&["(owner plan bo)"]).await.unwrap();
    assert!(!shown(&["theories"]).contains(warning));
}

#[tokio::test]
async fn repeats_that_race_are_made_once() {
    let daemon = Daemon::start(&[]);
    let (client, mut calls) = (daemon.client().await, tokio::task::JoinSet::new());
    for number in 0..60 {
        let request = ApplyRequest {
            assert_facts: literals(&[format!("(turn {})", number % 3)]),
            retract_matching: literals(&["(turn _)"]).into_iter().take(number % 3).collect(),
            request_id: (number % 3).to_string(),
            ..Default::default()
        };
        let client = client.clone();
        calls.spawn(async move { (number % 3, client.apply(request).await.unwrap().revision) });
    }
    assert_eq!(std::collections::BTreeSet::from_iter(calls.join_all().await).len(), 3);
    assert_eq!(client.revision().await, 3);
}

#[tokio::test]
async fn a_rule_follows_the_clock_while_the_daemon_runs_and_while_it_is_down() {
    let mut daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let rule = "(normally (and (ends ?k ?t) (< (now) ?t)) (valid ?k))";
    let now = client.put("rules", rule).await.unwrap().time;
    let ends = [("a", 700), ("b", 2500), ("c", 1 << 40)];
    client.assert(&ends.map(|(key, span)| format!("(ends {key} {})", now + span))).await.unwrap();
    let (mut watcher, mut replica) =
        (Watcher::after(&client, 0).await.unwrap(), Replica::default());
    watcher.follow(&mut replica, 3).await.unwrap();
    assert!(!replica.lines().contains(&"+d (valid a)".to_owned()));

    drop(watcher);
    assert!(daemon.terminate().success());
    let due = std::time::UNIX_EPOCH + std::time::Duration::from_millis(now as u64 + 2500);
    tokio::time::sleep(due.duration_since(std::time::SystemTime::now()).unwrap_or_default()).await;
    daemon.launch();
    let client = daemon.client().await;
    assert_eq!(client.query("(valid ?k)").await, ["+d (valid c)"]);
}
