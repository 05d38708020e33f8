//! `ceteris watch`.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, Mutex};
use std::thread;

use serde_json::Value;
use tokio::io::AsyncReadExt;
use tokio::net::{TcpListener, TcpStream};

use crate::operations::terminal::{command, pipe, run};
use crate::support::{Daemon, PATIENCE};

struct Watching {
    process: Child,
    out: Receiver<String>,
    err: Receiver<String>,
}

impl Watching {
    fn start(daemon: &Daemon, relay: &Relay, arguments: &[&str]) -> Self {
        let mut watch =
            command(daemon, &[&["watch", "--server", &relay.address], arguments].concat());
        let mut process = watch.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (out, err) = (process.stdout.take().unwrap(), process.stderr.take().unwrap());
        Self { process, out: lines(out), err: lines(err) }
    }

    fn line(&self) -> String {
        self.out.recv_timeout(PATIENCE).unwrap()
    }

    fn wait_for_notice(&self, words: &str) {
        while !self.err.recv_timeout(PATIENCE).unwrap().contains(words) {}
    }
}

impl Drop for Watching {
    fn drop(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }
}

fn lines(stream: impl Read + Send + 'static) -> Receiver<String> {
    let (sender, receiver) = mpsc::channel();
    let mut lines = BufReader::new(stream).lines().map_while(Result::ok);
    thread::spawn(move || lines.try_for_each(|line| sender.send(line)));
    receiver
}

/// A fixed address for daemons that come and go. It cuts its first connection after some bytes.
struct Relay {
    address: String,
    target: Arc<Mutex<Option<String>>>,
}

impl Relay {
    async fn to(daemon: &Daemon, mut cut_after: u64) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let relay = Self { address, target: Arc::default() };
        relay.lead_to(Some(daemon));
        let target = Arc::clone(&relay.target);
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                let Some(target) = target.lock().unwrap().clone() else { continue };
                let limit = std::mem::replace(&mut cut_after, u64::MAX);
                tokio::spawn(forward(client, target, limit));
            }
        });
        relay
    }

    fn lead_to(&self, daemon: Option<&Daemon>) {
        *self.target.lock().unwrap() = daemon.map(|daemon| daemon.address().to_owned());
    }
}

async fn forward(client: TcpStream, target: String, limit: u64) -> std::io::Result<u64> {
    let (from_daemon, mut to_daemon) = TcpStream::connect(target).await?.into_split();
    let (mut from_client, mut to_client) = client.into_split();
    let mut from_daemon = from_daemon.take(limit);
    tokio::select! {
        sent = tokio::io::copy(&mut from_client, &mut to_daemon) => sent,
        received = tokio::io::copy(&mut from_daemon, &mut to_client) => received,
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn it_resumes_after_a_kill_and_after_a_shutdown_and_misses_nothing() {
    let mut daemon = Daemon::start(&[]);
    run(&daemon, &["assert", "(p 1)", "other"]).text();
    let relay = Relay::to(&daemon, u64::MAX).await;
    let watching = Watching::start(&daemon, &relay, &["--initial", "(p _)"]);
    assert_eq!(watching.line(), "1 -d -> +D (p 1)");
    for (signal, revision) in [("KILL", 2), ("TERM", 4)] {
        relay.lead_to(None);
        daemon.signal(signal);
        daemon.wait();
        watching.wait_for_notice("reconnecting");
        daemon.launch();
        run(&daemon, &["assert", "(p 2)"]).text();
        relay.lead_to(Some(&daemon));
        assert_eq!(watching.line(), format!("{revision} -d -> +D (p 2)"));
        run(&daemon, &["retract", "(p 2)"]).text();
        assert_eq!(watching.line(), format!("{} +D -> -d (p 2)", revision + 1));
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_revision_that_is_cut_off_is_printed_once_and_whole() {
    const COUNT: usize = 3000;
    let daemon = Daemon::start(&[]);
    let facts: String = (0..COUNT).map(|n| format!("(p {n} {})\n", "x".repeat(1000))).collect();
    pipe(&daemon, &["import", "--lines", "-"], &facts).text();
    for start in [&["--initial"][..], &["--after", "0"]] {
        let relay = Relay::to(&daemon, 5 << 20).await;
        let watching = Watching::start(&daemon, &relay, &[start, &["--format", "json"]].concat());
        watching.wait_for_notice("reconnecting");
        let mut revisions = std::iter::repeat_with(|| watching.line().parse::<Value>().unwrap());
        let first = revisions.find(|line| line["revision"] == 1).unwrap();
        assert_eq!(first["changes"].as_array().unwrap().len(), COUNT);
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn it_stops_when_another_database_takes_the_address() {
    let (mut first, second) = (Daemon::start(&[]), Daemon::start(&[]));
    let relay = Relay::to(&first, u64::MAX).await;
    let mut watching = Watching::start(&first, &relay, &[]);
    watching.wait_for_notice("watching at revision 0");
    relay.lead_to(Some(&second));
    first.kill();
    watching.wait_for_notice("error: ");
    assert_eq!(watching.process.wait().unwrap().code(), Some(1));
}
