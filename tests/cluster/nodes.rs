//! Daemons that reach the same NATS servers, each through a proxy of its own.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Output;

use tonic::Status;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use crate::cluster::nats::Servers;
use crate::cluster::proxy::Proxy;
use crate::support::{Client, Daemon, ceteris, eventually, literal, proto};

pub struct Cluster {
    pub nodes: Vec<Daemon>,
    pub proxies: Vec<Proxy>,
    pub servers: Servers,
}

impl Cluster {
    /// On one NATS server.
    pub async fn of(nodes: usize, flags: &[&str]) -> Self {
        let mut cluster = Self::on(Servers::start(1).await);
        (0..nodes).for_each(|_| cluster.add(Daemon::new(flags)).launch());
        cluster
    }

    pub fn on(servers: Servers) -> Self {
        Self { nodes: Vec::new(), proxies: Vec::new(), servers }
    }

    /// Gives a daemon the flags of a node, and does not launch it.
    pub fn add(&mut self, mut daemon: Daemon) -> &mut Daemon {
        let proxy = Proxy::to(self.servers.addresses());
        let name = format!("node-{}", self.nodes.len());
        daemon.flags.extend([
            "--node-name".into(),
            name,
            "--cluster".into(),
            urls(&proxy.addresses),
        ]);
        self.proxies.push(proxy);
        self.nodes.push(daemon);
        self.nodes.last_mut().unwrap()
    }

    pub async fn clients<const N: usize>(&self) -> [Client; N] {
        let mut clients = Vec::new();
        for node in &self.nodes[..N] {
            clients.push(node.client().await);
        }
        clients.try_into().ok().unwrap()
    }

    /// Compares all that the nodes show, and then stops each and recomputes its file. Returns the history.
    pub async fn assert_equal_and_sound(mut self) -> Vec<proto::Revision> {
        let history = self.assert_equal(None).await;
        self.assert_sound(&[]);
        history
    }

    /// Compares all that the nodes show of one database, and returns its history.
    pub async fn assert_equal(&self, tenant: Option<&'static str>) -> Vec<proto::Revision> {
        let mut contents = Vec::new();
        for node in &self.nodes {
            let client = Client { tenant, ..node.client().await };
            wait_for_health(&client, ServingStatus::Serving).await;
            if tenant.is_some() {
                let is_fresh = async || is_proved(&client, "a", false).await.is_ok();
                eventually("the tenant is in touch", is_fresh).await;
            }
            let (conclusions, theories) = (client.conclusions().await, client.theories().await);
            let proto::GetStatusResponse { revision, history_id, .. } = client.status().await;
            contents.push((revision, history_id, conclusions, theories, history(&client).await));
        }
        contents.iter().for_each(|other| assert_eq!(other, &contents[0]));
        contents.swap_remove(0).4
    }

    /// Stops each node, and recomputes its default database and these tenants.
    pub fn assert_sound(&mut self, tenants: &[&str]) {
        for node in &mut self.nodes {
            assert!(node.terminate().success());
            let file = |name| node.directory().join(format!("tenants/{name}/tenant.redb"));
            for file in tenants.iter().map(file).chain([node.data()]) {
                succeeds(ceteris().arg("verify").arg("--data").arg(file).output().unwrap());
            }
        }
    }
}

pub fn urls(addresses: &[String]) -> String {
    Vec::from_iter(addresses.iter().map(|it| format!("nats://{it}"))).join(",")
}

pub fn succeeds(output: Output) -> String {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// The daemon ends with 1 and this message, and leaves its file as it was.
pub fn assert_refuses(daemon: &mut Daemon, message: &str) {
    let before = std::fs::read(daemon.data()).ok();
    let status = daemon.try_launch(daemon.command()).err().unwrap_or_else(|| daemon.wait());
    assert_eq!(status.code(), Some(1));
    assert!(daemon.log().contains(message), "no {message:?} in the log");
    assert!(
        before.is_none() || before == std::fs::read(daemon.data()).ok(),
        "the file has changed"
    );
}

pub async fn wait_for_health(client: &Client, wanted: ServingStatus) {
    eventually(&format!("the node is {wanted:?}"), async || {
        let reply =
            HealthClient::new(client.channel.clone()).check(HealthCheckRequest::default()).await;
        reply.unwrap().into_inner().status() == wanted
    })
    .await;
}

pub async fn is_proved(client: &Client, text: &str, allow_stale: bool) -> Result<bool, Status> {
    let request =
        proto::CheckRequest { literals: vec![literal(text)], allow_stale, ..Default::default() };
    Ok(client.rpc().check(request).await?.into_inner().answers[0].proved)
}

pub async fn history(client: &Client) -> Vec<proto::Revision> {
    let (mut request, mut revisions) = (proto::HistoryRequest::default(), Vec::new());
    loop {
        let page = client.rpc().history(request.clone()).await.unwrap().into_inner();
        for part in page.revisions {
            match revisions.last_mut().filter(|last: &&mut proto::Revision| last.partial) {
                Some(last) => {
                    last.asserted.extend(part.asserted);
                    last.retracted.extend(part.retracted);
                    last.changes.extend(part.changes);
                    last.partial = part.partial;
                }
                None => revisions.push(part),
            }
        }
        if page.next_page_token.is_empty() {
            return revisions;
        }
        request.page_token = page.next_page_token;
    }
}

/// One of the metrics of a cluster's node.
pub fn metric(node: &Daemon, name: &str) -> u64 {
    let log = node.log();
    let address = log.split_once("metrics address=").unwrap().1.split_whitespace().next().unwrap();
    let (mut stream, mut page) = (TcpStream::connect(address).unwrap(), String::new());
    stream.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();
    stream.read_to_string(&mut page).unwrap();
    let prefix = format!("ceteris_cluster_{name} ");
    page.lines().find_map(|line| line.strip_prefix(&prefix)).expect(name).parse().unwrap()
}

pub fn now() -> i64 {
    jiff::Timestamp::now().as_millisecond()
}

pub fn asserting(facts: &[impl AsRef<str>]) -> proto::ApplyRequest {
    proto::ApplyRequest { assert_facts: crate::support::literals(facts), ..Default::default() }
}
