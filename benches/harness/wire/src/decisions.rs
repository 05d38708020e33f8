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

/// The path to which questions go, and the JSON pointer to the decision in a reply.
type Route = (&'static str, &'static str);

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

    fn route(self) -> Route {
        match self {
            Self::Ceteris => ("/v1/check", "/answers/0/proved"),
            Self::Opa => ("/v1/data/documents/reads", "/result"),
        }
    }
}

struct Client {
    sender: SendRequest<Full<Bytes>>,
    host: String,
}

impl Client {
    async fn connect(port: u16) -> Result<Self> {
        let host = format!("127.0.0.1:{port}");
        let stream = TcpStream::connect(&host).await?;
        stream.set_nodelay(true)?;
        let (sender, connection) = http1::handshake(TokioIo::new(stream)).await?;
        tokio::spawn(connection);
        Ok(Self { sender, host })
    }

    async fn decide(&mut self, (path, pointer): Route, body: Bytes) -> Result<(Value, Duration)> {
        let request = Request::post(path).header("host", &self.host);
        let request = request.header("content-type", "application/json").body(body.into())?;
        let start = Instant::now();
        self.sender.ready().await?;
        let (head, reply) = self.sender.send_request(request).await?.into_parts();
        let reply = reply.collect().await?.to_bytes();
        let latency = start.elapsed();
        ensure!(head.status.is_success(), "{}: {reply:?}", head.status);
        let mut reply: Value = serde_json::from_slice(&reply)?;
        let decision = reply.pointer_mut(pointer).map(Value::take);
        Ok((decision.with_context(|| format!("no decision in {reply}"))?, latency))
    }
}

/// Many clients share the requests. Returns the decisions in order, their rate and their p99.
async fn post_all(port: u16, route: Route, bodies: Vec<Bytes>) -> Result<(Vec<Value>, f64, Value)> {
    let mut clients = Vec::new();
    for first in 0..CLIENTS {
        let share = Vec::from_iter(bodies.iter().cloned().enumerate().skip(first).step_by(CLIENTS));
        let mut client = Client::connect(port).await?;
        for (_, body) in share.iter().take(WARMING) {
            client.decide(route, body.clone()).await?;
        }
        clients.push(async move {
            let mut answers = Vec::new();
            for (number, body) in share {
                answers.push((number, client.decide(route, body).await?));
            }
            anyhow::Ok(answers)
        });
    }
    let start = Instant::now();
    let shares = JoinSet::from_iter(clients).join_all().await;
    let rate = bodies.len() as f64 / start.elapsed().as_secs_f64();

    let (mut decisions, mut latencies) = (vec![Value::Null; bodies.len()], Latencies::default());
    for answers in shares {
        for (number, (decision, latency)) in answers? {
            decisions[number] = decision;
            latencies.push(latency);
        }
    }
    Ok((decisions, rate, latencies.summary()["p99"].take()))
}

/// Asks the questions, one a line. The conclusions are those answered with yes.
pub async fn measure(port: u16, dialect: Dialect, questions: &str) -> Result<Value> {
    let bodies = questions.lines().map(|it| dialect.body(it)).collect::<Result<_>>()?;
    let (decisions, rate, p99) = post_all(port, dialect.route(), bodies).await?;
    let mut permitted = Digest::default();
    for (number, (question, decision)) in questions.lines().zip(decisions).enumerate() {
        let is_permitted = decision.as_bool().with_context(|| format!("{decision}: no boolean"))?;
        permitted.add_change(number, question, is_permitted.into());
    }
    Ok(json!({ "rate": rate, "p99": p99, "conclusions": permitted.summary() }))
}

/// Prices the orders, which are JSON documents, one a line.
pub async fn price(port: u16, dialect: Dialect, orders: &str) -> Result<Value> {
    let (route, before, after) = match dialect {
        Dialect::Ceteris => (("/v1/decisions/order", "/output"), "", ""),
        Dialect::Opa => (("/v1/data/orders/order", "/result"), r#"{"input":"#, "}"),
    };
    let bodies = orders.lines().map(|order| Bytes::from([before, order, after].concat()));
    let (outputs, rate, _) = post_all(port, route, bodies.collect()).await?;
    Ok(json!({ "rate": rate, "outputs": outputs }))
}
