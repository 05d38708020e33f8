//! Decisions over HTTP/1.1, from Ceteris or from Open Policy Agent.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use clap::ValueEnum;
use http_body_util::{BodyExt, Full};
use hyper::Request;
use hyper::body::Bytes;
use hyper::client::conn::http1::{self, SendRequest};
use hyper_util::rt::TokioIo;
use report::{Digest, Latencies, Value, json};
use tokio::net::TcpStream;
use tokio::task::JoinSet;

use crate::load::CLIENTS;

/// The questions that each client asks before the clock starts.
const WARMING: usize = 50;

#[derive(Clone, Copy, ValueEnum)]
pub enum Dialect {
    Ceteris,
    Opa,
}

impl Dialect {
    /// A question is a user, a document and a network.
    fn body(self, question: &str) -> Result<Bytes> {
        let words: Vec<_> = question.split(' ').collect();
        let [user, document, network] = words[..] else { bail!("{question}: not three words") };
        let body = match self {
            Self::Ceteris => json!({
                "literals": [format!("(reads {user} {document})")],
                "context": [format!("(network {network})")],
            }),
            Self::Opa => {
                json!({ "input": { "user": user, "document": document, "network": network } })
            }
        };
        Ok(body.to_string().into())
    }

    /// Where questions go, and where a reply has the decision.
    fn path_and_pointer(self) -> (&'static str, &'static str) {
        match self {
            Self::Ceteris => ("/v1/check", "/answers/0/proved"),
            Self::Opa => ("/v1/data/documents/reads", "/result"),
        }
    }
}

struct Client {
    sender: SendRequest<Full<Bytes>>,
    host: String,
    dialect: Dialect,
}

impl Client {
    async fn connect(port: u16, dialect: Dialect) -> Result<Self> {
        let host = format!("127.0.0.1:{port}");
        let stream = TcpStream::connect(&host).await?;
        stream.set_nodelay(true)?;
        let (sender, connection) = http1::handshake(TokioIo::new(stream)).await?;
        tokio::spawn(connection);
        Ok(Self { sender, host, dialect })
    }

    async fn decide(&mut self, body: Bytes) -> Result<(bool, Duration)> {
        let (path, pointer) = self.dialect.path_and_pointer();
        let request = Request::post(path).header("host", &self.host);
        let request = request.header("content-type", "application/json").body(body.into())?;
        let start = Instant::now();
        self.sender.ready().await?;
        let (head, reply) = self.sender.send_request(request).await?.into_parts();
        let reply = reply.collect().await?.to_bytes();
        let latency = start.elapsed();
        ensure!(head.status.is_success(), "{}: {reply:?}", head.status);
        let reply: Value = serde_json::from_slice(&reply)?;
        let decision = reply.pointer(pointer).and_then(Value::as_bool);
        Ok((decision.with_context(|| format!("no decision in {reply}"))?, latency))
    }
}

/// Many clients share the questions, one a line. The conclusions are those answered with yes.
pub async fn measure(port: u16, dialect: Dialect, questions: &str) -> Result<Value> {
    let questions: Vec<_> = questions.lines().collect();
    let mut clients = Vec::new();
    for first in 0..CLIENTS {
        let share = questions.iter().enumerate().skip(first).step_by(CLIENTS);
        let share = share.map(|(number, question)| Ok((number, dialect.body(question)?)));
        let share: Vec<_> = share.collect::<Result<_>>()?;
        let mut client = Client::connect(port, dialect).await?;
        for (_, body) in share.iter().take(WARMING) {
            client.decide(body.clone()).await?;
        }
        clients.push(async move {
            let mut answers = Vec::new();
            for (number, body) in share {
                answers.push((number, client.decide(body).await?));
            }
            anyhow::Ok(answers)
        });
    }
    let start = Instant::now();
    let shares = JoinSet::from_iter(clients).join_all().await;
    let rate = questions.len() as f64 / start.elapsed().as_secs_f64();

    let (mut permitted, mut latencies) = (Digest::default(), Latencies::default());
    for answers in shares {
        for (number, (decision, latency)) in answers? {
            permitted.add_change(number, questions[number], decision.into());
            latencies.push(latency);
        }
    }
    let p99 = &latencies.summary()["p99"];
    Ok(json!({ "rate": rate, "p99": p99, "conclusions": permitted.summary() }))
}
