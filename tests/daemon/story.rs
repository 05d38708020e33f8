//! The main job from end to end, and what a restart keeps.

use std::fs;

use tonic::Code;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};
use tonic_reflection::pb::v1::ServerReflectionRequest;
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;
use tonic_reflection::pb::v1::server_reflection_response::MessageResponse;

use crate::support::proto::{Mode, Negation, Verdict};
use crate::support::watcher::{Watcher, outcomes};
use crate::support::{Daemon, ceteris, eventually, reason};

pub const BIRDS: &str = "\
(normally flight (bird ?x) (flies ?x))
(always kind (penguin ?x) (bird ?x))
(normally grounded (penguin ?x) (not (flies ?x)))
(prefer grounded flight)
";

#[tokio::test]
async fn files_and_facts_outlive_a_kill() {
    let mut daemon = Daemon::watching(&[]);
    daemon.launch();
    let client = daemon.client().await;
    client.assert(&["(bird tweety)", "(penguin pingu)", "(bird dodo)"]).await.unwrap();
    daemon.write_file("animals/birds.spl", BIRDS);
    client.wait_for_verdict("(flies tweety)", Verdict::Defeasible).await;
    let commit = client.retract(&["(bird dodo)"]).await.unwrap();
    assert_eq!((commit.revision, commit.verdicts_changed), (3, 2));
    let expected = [
        "+D (bird pingu)",
        "+D (bird tweety)",
        "+D (penguin pingu)",
        "+d (flies tweety)",
        "+d (not (flies pingu))",
    ];
    assert_eq!(client.conclusions().await, expected);
    let before = client.state().await;
    assert_eq!((before.facts, before.rules, before.conclusions), (2, 3, 5));

    daemon.restart();
    let client = daemon.client().await;
    assert_eq!(client.conclusions().await, expected);
    eventually("the engine is ready", async || client.status().await.engine_ready).await;
    assert_eq!(client.state().await, before);
    assert_eq!(client.assert(&["(penguin tweety)"]).await.unwrap().revision, 4);
    assert_eq!(client.query("(flies ?x)").await, [""; 0]);
}

#[tokio::test]
async fn a_broken_file_keeps_its_last_good_version_across_restarts() {
    let mut daemon = Daemon::watching(&[]);
    daemon.write_file("a.spl", "(given good)");
    daemon.write_file("b.spl", "(given doomed)");
    daemon.launch();
    daemon.kill();
    daemon.write_file("a.spl", "(given better)\n(given (oops ?x))");
    fs::remove_file(daemon.folder().join("b.spl")).unwrap();
    for _ in 0..2 {
        daemon.restart();
        let client = daemon.client().await;
        assert_eq!(client.conclusions().await, ["+D good"]);
        let [theory] = &client.theories().await[..] else { panic!("one theory is left") };
        assert_eq!((theory.revision, theory.errors[0].line, theory.from_file), (1, 2, true));
        assert_eq!(client.status().await.files_in_error, 1);
    }
    assert!(daemon.log().contains("a.spl:2:"));

    let client = daemon.client().await;
    daemon.write_file("a.spl", "(given good)");
    eventually("the errors are gone", async || client.status().await.files_in_error == 0).await;
    assert_eq!(client.revision().await, 2);
}

#[tokio::test]
async fn a_file_owns_its_theory_while_a_folder_is_watched() {
    let mut daemon = Daemon::watching(&[]);
    daemon.write_file("a.spl", "(given a)");
    daemon.launch();
    let client = daemon.client().await;
    for outcome in [client.put("a.spl", "(given b)").await, client.delete("a.spl").await] {
        let status = outcome.unwrap_err();
        assert_eq!(
            (status.code(), &reason(&status)[..]),
            (Code::FailedPrecondition, "OWNED_BY_FILE")
        );
    }
    daemon.flags.clear();
    daemon.restart();
    let client = daemon.client().await;
    assert_eq!(client.conclusions().await, ["+D a"]);
    assert_eq!(client.delete("a.spl").await.unwrap().verdicts_changed, 1);
}

#[tokio::test]
async fn a_held_file_loads_when_a_fact_stops_refusing_it_even_after_a_restart() {
    let mut daemon = Daemon::watching(&[]);
    daemon.launch();
    let client = daemon.client().await;
    client.assert(&["bad"]).await.unwrap();
    daemon.write_file("guard.spl", "(never no bad) (given guarded)");
    eventually("it is refused", async || client.status().await.files_in_error == 1).await;
    daemon.restart();
    let client = daemon.client().await;
    client.retract(&["bad"]).await.unwrap();
    client.wait_for_verdict("guarded", Verdict::Definite).await;
    assert_eq!(client.theory("guard.spl").await.unwrap().errors, []);
}

/// `r` is proved only in the standard mode, and `calm` only if `not` means absence.
const SENSITIVE: &str = "\
(normally () p) (normally () (not p)) (normally () r) (normally p (not r))
(normally (not storm) calm)
";

#[tokio::test]
async fn other_settings_recompute_as_one_revision() {
    let mut daemon = Daemon::start(&[]);
    daemon.client().await.put("t", SENSITIVE).await.unwrap();
    daemon.flags = ["--scalable", "--negation", "strong"].map(String::from).into();
    daemon.restart();
    let client = daemon.client().await;
    let status = client.status().await;
    assert_eq!(
        (status.revision, status.mode(), status.negation()),
        (2, Mode::Scalable, Negation::Strong)
    );
    let (_, changes) = Watcher::after(&client, 1).await.unwrap().revision().await.unwrap();
    assert_eq!(outcomes(&changes), ["-d calm", "-d r"]);

    daemon.flags.clear();
    daemon.restart();
    let client = daemon.client().await;
    assert_eq!(client.conclusions().await, ["+d calm", "+d r"]);
    assert_eq!(client.revision().await, 3);
}

#[tokio::test]
async fn settings_that_would_violate_a_constraint_are_refused() {
    let mut daemon = Daemon::start(&[]);
    let text = format!("{SENSITIVE}(never needs-r (unless r))");
    daemon.client().await.put("t", &text).await.unwrap();
    daemon.kill();
    let mut command = daemon.command();
    command.arg("--scalable");
    assert!(!daemon.try_launch(command).unwrap_err().success());
    assert!(daemon.log().contains("needs-r"));
    daemon.launch();
    assert_eq!(daemon.client().await.revision().await, 1);
}

#[tokio::test]
async fn variables_stand_for_flags_and_the_log_can_be_json() {
    let mut daemon = Daemon::new(&[]);
    let mut command = ceteris();
    command.arg("serve").current_dir(daemon.directory());
    command.env("CETERIS_LISTEN", "127.0.0.1:0").env("CETERIS_LOG_FORMAT", "json");
    daemon.try_launch(command).unwrap();
    daemon.client().await.put("line\nbreak \"", "(given p)").await.unwrap();
    assert!(daemon.terminate().success());
    assert!(daemon.directory().join("ceteris.redb").is_file());
    let log = daemon.log();
    let entries = log.lines().map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap());
    let loaded: Vec<_> = entries.filter(|entry| entry["message"] == "loaded").collect();
    assert_eq!(loaded[0]["theory"], "line\\nbreak \"");
}

#[tokio::test]
async fn health_and_reflection_are_served_and_sigterm_ends_streams() {
    let mut daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let question = ServerReflectionRequest {
        message_request: Some(MessageRequest::FileContainingSymbol("ceteris.v1.Reasoner".into())),
        ..Default::default()
    };
    let mut reflection = ServerReflectionClient::new(client.channel.clone());
    let answers = reflection.server_reflection_info(tokio_stream::once(question)).await;
    let answer = answers.unwrap().into_inner().message().await.unwrap().unwrap().message_response;
    assert!(matches!(answer, Some(MessageResponse::FileDescriptorResponse(_))));

    let request = HealthCheckRequest { service: "ceteris.v1.Reasoner".into() };
    let mut health =
        HealthClient::new(client.channel.clone()).watch(request).await.unwrap().into_inner();
    assert_eq!(health.message().await.unwrap().unwrap().status(), ServingStatus::Serving);
    let mut watcher = Watcher::after(&client, 0).await.unwrap();
    daemon.signal("TERM");
    assert_eq!(health.message().await.unwrap().unwrap().status(), ServingStatus::NotServing);
    assert_eq!(reason(&watcher.message().await.unwrap_err()), "STOPPING");
    assert!(daemon.wait().success());
}
