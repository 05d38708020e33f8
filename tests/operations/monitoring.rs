//! Metrics, health for probes, and JSON logs.

use serde_json::Value;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use crate::support::{Client, Daemon, eventually, proto};

pub const FLAGS: [&str; 4] = ["--metrics-listen", "127.0.0.1:0", "--log-format", "json"];

fn log_entries(daemon: &Daemon) -> Vec<Value> {
    let log = daemon.log();
    let whole_lines = log.split_inclusive('\n').filter(|line| line.ends_with('\n'));
    whole_lines.map(|line| line.parse().expect(line)).collect()
}

fn metrics_address(daemon: &Daemon) -> String {
    let entry = log_entries(daemon).into_iter().find(|entry| entry["message"] == "metrics");
    entry.unwrap()["address"].as_str().unwrap().to_owned()
}

pub async fn get(daemon: &Daemon, path: &str) -> String {
    let mut stream = TcpStream::connect(metrics_address(daemon)).await.unwrap();
    stream.write_all(format!("GET {path} HTTP/1.0\r\n\r\n").as_bytes()).await.unwrap();
    let mut response = String::new();
    stream.read_to_string(&mut response).await.unwrap();
    response
}

#[tokio::test]
async fn metrics_tell_sizes_latencies_errors_and_watchers() {
    let mut daemon = Daemon::watching(&FLAGS);
    daemon.write_file("rules.spl", "(always (p ?x) (q ?x)) (always (p ?x) (r (/ ?x 0)))");
    daemon.write_file("private-name.spl", "(given");
    daemon.launch();
    let client = daemon.client().await;
    client.assert(&["(p 1)", "(p 2)"]).await.unwrap();
    client.assert(&["(p ?x)"]).await.unwrap_err();
    let watch = client.rpc().watch(proto::WatchRequest::default()).await.unwrap();

    let page = get(&daemon, "/metrics").await;
    for line in [
        "revision 2",
        "facts 2",
        "rules 2",
        "dropped_instances_total 2",
        "ground_rules 2",
        "conclusions 4",
        "files_in_error 1",
        "folder_problem 0",
        "engine_ready 1",
        "watchers 1",
        "spool_bytes 0",
        &format!("max_memory_bytes {}", client.status().await.max_memory_bytes),
        "commit_duration_seconds_count 2",
        &format!("database_bytes {}", daemon.data().metadata().unwrap().len()),
        r#"rpc_duration_seconds_count{method="Assert"} 2"#,
        r#"rpcs_total{method="Assert",code="OK"} 1"#,
        r#"rpcs_total{method="Assert",code="INVALID_ARGUMENT"} 1"#,
    ] {
        assert!(page.contains(&format!("\nceteris_{line}\n")), "{line} is not in {page}");
    }
    assert!(page.contains("application/openmetrics-text") && page.ends_with("# EOF\n"));
    assert!(page.contains("\nceteris_memory_bytes ") && !page.contains("_memory_bytes 0\n"));
    assert!(!page.contains("private-name"));
    drop(watch);
    let is_gone = async || get(&daemon, "/metrics").await.contains("\nceteris_watchers 0\n");
    eventually("the watcher is gone", is_gone).await;
}

#[tokio::test]
async fn the_metrics_address_answers_probes_and_nothing_of_the_api() {
    let daemon = Daemon::start(&FLAGS);
    let client = Client::connect(&metrics_address(&daemon)).await;
    let health =
        HealthClient::new(client.channel.clone()).check(HealthCheckRequest::default()).await;
    assert_eq!(health.unwrap().into_inner().status(), ServingStatus::Serving);
    assert_eq!(client.assert(&["p"]).await.unwrap_err().code(), tonic::Code::Unimplemented);
    assert!(get(&daemon, "/").await.starts_with("HTTP/1.0 404"));
}

#[test]
fn a_json_log_has_one_object_a_line_whatever_files_are_called() {
    let mut daemon = Daemon::watching(&FLAGS);
    daemon.write_file("two\nlines\".spl", "(given");
    daemon.launch();
    assert!(daemon.terminate().success());
    let entries = log_entries(&daemon);
    assert!(entries.iter().all(|entry| entry["timestamp"].is_string()));
    let error = entries.iter().find(|entry| entry["level"] == "ERROR").unwrap();
    assert!(error["file"].as_str().unwrap().contains("lines\".spl"), "{error}");
}
