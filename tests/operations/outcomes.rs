//! What became of a call is told truly, with its real cause.

use std::process::Command;
use std::time::Duration;

use prost::Message;
use prost_types::FileDescriptorProto;
use tonic::{Code, Request};
use tonic_reflection::pb::v1::ServerReflectionRequest;
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;
use tonic_reflection::pb::v1::server_reflection_response::MessageResponse;

use crate::operations::limits::{assert_exhausted, slow_theory};
use crate::operations::monitoring::{FLAGS, get};
use crate::operations::terminal::{finish, run};
use crate::support::proto::{AssertRequest, BackupRequest, WatchRequest};
use crate::support::{Client, Daemon, eventually, literals, reason};

#[tokio::test]
async fn writes_whose_deadline_passes_in_the_queue_are_dropped_and_counted() {
    let mut daemon = Daemon::new(&FLAGS);
    daemon.flags.push("--max-time=3s".into());
    daemon.launch();
    let client = daemon.client().await;
    client.assert(&["before"]).await.unwrap();
    let blocker = client.clone();
    let slow = tokio::spawn(async move { blocker.put("slow", &slow_theory()).await });
    // Until the writer is busy, these change nothing.
    let hasty = async |fact: &str| {
        let mut request = Request::new(AssertRequest { facts: literals(&[fact]) });
        request.set_timeout(Duration::from_millis(200));
        client.rpc().assert(request).await
    };
    eventually("the writer is busy", async || hasty("before").await.is_err()).await;
    let status = hasty("late").await.unwrap_err();
    assert!(matches!(status.code(), Code::Cancelled | Code::DeadlineExceeded), "{status:?}");
    slow.await.unwrap().unwrap_err();
    client.assert(&["after"]).await.unwrap();
    assert_eq!(client.conclusions().await, ["+D after", "+D before"]);
    let page = get(&daemon, "/metrics").await;
    let count = |code| {
        let series = format!("ceteris_rpcs_total{{method=\"Assert\",code=\"{code}\"}} ");
        page.lines().find_map(|line| line.strip_prefix(&series)).map_or(0, |it| it.parse().unwrap())
    };
    assert_eq!(count("CANCELLED") + count("DEADLINE_EXCEEDED"), 2, "{page}");
}

/// `command`, with no file allowed beyond two mebibytes at most.
fn with_small_files(command: &Command) -> Command {
    let mut limited = Command::new("sh");
    limited.args(["-c", "ulimit -f 2048; exec \"$@\"", "sh"]);
    limited.arg(command.get_program()).args(command.get_args());
    limited
}

fn large_facts() -> Vec<String> {
    (0..60).map(|n| format!("(note {n} {})", "x".repeat(50_000))).collect()
}

#[tokio::test]
async fn a_file_size_limit_is_named_when_it_stops_a_commit() {
    let mut daemon = Daemon::new(&[]);
    daemon.try_launch(with_small_files(&daemon.command())).unwrap();
    let status = daemon.client().await.assert(&large_facts()).await.unwrap_err();
    assert!(reason(&status) == "OUTCOME_UNKNOWN" && status.message().contains("File too large"));
    assert_eq!(daemon.wait().code(), Some(1));
    let log = daemon.log();
    assert!(log.lines().any(|line| line.contains("ERROR") && line.contains("File too large")));
}

#[tokio::test]
async fn a_copy_that_cannot_be_written_or_read_says_where_and_why() {
    let mut daemon = Daemon::start(&[]);
    daemon.client().await.assert(&large_facts()).await.unwrap();
    let mut backup =
        crate::operations::terminal::command(&daemon, &["backup", "--server", daemon.address()]);
    backup.arg(daemon.directory().join("copy"));
    finish(&mut with_small_files(&backup), "").fails(1, "copy: File too large");
    run(&daemon, &["restore", ".", "--data", "new.redb"]).fails(1, "error: .: Is a directory");

    daemon.kill();
    daemon.try_launch(with_small_files(&daemon.command())).unwrap();
    let client = daemon.client().await;
    let cause = format!("temporary copy in {}: File too large", daemon.directory().display());
    assert_exhausted(
        &client.rpc().backup(BackupRequest {}).await.unwrap_err(),
        "COPY_FAILED",
        &cause,
    );
    let initial = WatchRequest { send_initial: true, ..Default::default() };
    assert_exhausted(&client.rpc().watch(initial).await.unwrap_err(), "COPY_FAILED", &cause);
    assert_eq!(client.status().await.facts, 60);
}

#[tokio::test]
async fn a_failed_read_stops_the_daemon_instead_of_leaving_it_healthy_and_useless() {
    let mut daemon = Daemon::start(&["--cache-bytes", "0"]);
    daemon.client().await.assert(&large_facts()).await.unwrap();
    std::fs::File::options().write(true).open(daemon.data()).unwrap().set_len(4096).unwrap();
    assert_ne!(run(&daemon, &["query"]).code, 0);
    assert_eq!(daemon.wait().code(), Some(1));
    assert!(daemon.log().contains("cannot go on: cannot read the file"));
}

async fn described(client: &Client, question: MessageRequest) -> FileDescriptorProto {
    let request =
        ServerReflectionRequest { message_request: Some(question.clone()), ..Default::default() };
    let mut reflection = ServerReflectionClient::new(client.channel.clone());
    let answers = reflection.server_reflection_info(tokio_stream::once(request)).await;
    match answers.unwrap().into_inner().message().await.map(|it| it.unwrap().message_response) {
        Ok(Some(MessageResponse::FileDescriptorResponse(files))) => {
            FileDescriptorProto::decode(&files.file_descriptor_proto[0][..]).unwrap()
        }
        other => panic!("{question:?}: {other:?}"),
    }
}

#[tokio::test]
async fn reflection_describes_every_detail_of_an_error_with_all_that_it_imports() {
    let daemon = Daemon::start(&[]);
    let client = daemon.client().await;
    let status = client.assert(&["(p ?x)"]).await.unwrap_err();
    let details = tonic_types::Status::decode(status.details()).unwrap().details;
    let types = details.iter().map(|detail| detail.type_url.rsplit('/').next().unwrap());
    let symbols = types.chain(["google.rpc.Status"]).map(String::from);
    let mut questions: Vec<_> = symbols.map(MessageRequest::FileContainingSymbol).collect();
    assert_eq!(questions.len(), 3);
    while let Some(question) = questions.pop() {
        let imports = described(&client, question).await.dependency;
        questions.extend(imports.into_iter().map(MessageRequest::FileByFilename));
    }
}
