//! NATS servers on loopback, with JetStream as the manual sets it up.

use std::fs::{self, File};
use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::{Child, Command};

use async_nats::jetstream::{self, stream::Stream};
use tempfile::TempDir;

use crate::support::eventually;

pub const STREAM: &str = "ceteris-default";

pub struct Servers {
    directory: TempDir,
    ports: Vec<u16>,
    processes: Vec<Option<Child>>,
}

/// Below the range from which the system gives out ports, so that a killed server finds its own free.
fn free_port() -> u16 {
    let mut ports = std::iter::repeat_with(|| fastrand::u16(10_000..30_000));
    ports.find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok()).unwrap()
}

impl Servers {
    pub async fn start(count: usize) -> Self {
        Self::with(count, "").await
    }

    pub async fn with(count: usize, settings: &str) -> Self {
        let directory = TempDir::new().unwrap();
        let [ports, routes] = [(); 2].map(|()| Vec::from_iter((0..count).map(|_| free_port())));
        let all: Vec<_> = routes.iter().map(|port| format!("nats://127.0.0.1:{port}")).collect();
        for index in 0..count {
            let store = directory.path().join(format!("store-{index}"));
            let mut text = format!(
                "server_name: n{index}\nlisten: 127.0.0.1:{}\n\
                 jetstream {{ store_dir: {store:?}, sync_interval: always }}\n{settings}\n",
                ports[index]
            );
            // A node that learnt the servers' own addresses would get round its proxy.
            if count > 1 {
                text += &format!(
                    "cluster {{ name: test, listen: 127.0.0.1:{}, routes: {all:?}, no_advertise: true }}",
                    routes[index]
                );
            }
            fs::write(directory.path().join(format!("{index}.conf")), text).unwrap();
        }
        let mut servers = Self { directory, ports, processes: (0..count).map(|_| None).collect() };
        for index in 0..count {
            servers.launch(index).await;
        }
        servers
    }

    pub fn addresses(&self) -> Vec<String> {
        self.ports.iter().map(|port| format!("127.0.0.1:{port}")).collect()
    }

    /// The folder in which a server keeps its streams.
    pub fn store(&self, index: usize) -> PathBuf {
        self.directory.path().join(format!("store-{index}"))
    }

    /// Replaces a text in a server's settings, and restarts the server.
    pub async fn reconfigure(&mut self, index: usize, old: &str, new: &str) {
        let path = self.directory.path().join(format!("{index}.conf"));
        fs::write(&path, fs::read_to_string(&path).unwrap().replace(old, new)).unwrap();
        self.kill(index);
        self.launch(index).await;
    }

    pub async fn launch(&mut self, index: usize) {
        let path = |extension| self.directory.path().join(format!("{index}.{extension}"));
        let log = File::options().create(true).append(true).open(path("log")).unwrap();
        let process = Command::new("nats-server").arg("-c").arg(path("conf")).stderr(log).spawn();
        self.processes[index] = Some(process.expect("nats-server is on the path"));
        let address = &self.addresses()[index];
        eventually("NATS listens", async || TcpStream::connect(address).is_ok()).await;
    }

    pub fn kill(&mut self, index: usize) {
        if let Some(mut process) = self.processes[index].take() {
            process.kill().unwrap();
            process.wait().unwrap();
        }
    }

    pub fn signal(&self, index: usize, name: &str) {
        let script = format!("kill -s {name} {}", self.processes[index].as_ref().unwrap().id());
        assert!(Command::new("sh").args(["-c", &script]).status().unwrap().success());
    }

    /// All servers must be up.
    pub async fn jetstream(&self) -> jetstream::Context {
        jetstream::new(async_nats::connect(self.addresses()).await.unwrap())
    }

    pub async fn stream(&self) -> Stream {
        self.jetstream().await.get_stream(STREAM).await.unwrap()
    }

    /// The server that leads the stream, once all are up to date.
    pub async fn leader(&self) -> usize {
        let (context, mut leader) = (self.jetstream().await, None);
        eventually("the stream has a leader and current replicas", async || {
            let stream = context.get_stream(STREAM).await.ok();
            let cluster = stream.and_then(|it| it.cached_info().cluster.clone());
            let whole = cluster.filter(|it| it.replicas.iter().all(|replica| replica.current));
            leader = whole.and_then(|it| it.leader);
            leader.is_some()
        })
        .await;
        leader.unwrap()[1..].parse().unwrap()
    }

    /// Every message of the stream: its sequence, its subject below the stream's prefix, and its bytes.
    pub async fn messages(&self) -> Vec<(u64, String, Vec<u8>)> {
        let (stream, mut messages) = (self.stream().await, Vec::<(u64, String, Vec<u8>)>::new());
        loop {
            let next = messages.last().map_or(1, |last| last.0 + 1);
            let Ok(message) = stream.get_first_raw_message_by_subject("ceteris.>", next).await
            else {
                return messages;
            };
            let subject = message.subject.splitn(4, '.').last().unwrap().into();
            messages.push((message.sequence, subject, message.payload.into()));
        }
    }

    pub async fn entries(&self) -> Vec<(u64, Vec<u8>)> {
        let entries = self.messages().await.into_iter().filter(|it| it.1 == "log.entry");
        entries.map(|(sequence, _, bytes)| (sequence, bytes)).collect()
    }
}

impl Drop for Servers {
    fn drop(&mut self) {
        (0..self.processes.len()).for_each(|index| self.kill(index));
    }
}
