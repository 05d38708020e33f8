//! HTTP/1.1 by hand, so that a test decides every byte of a request.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use serde_json::{Value, json};

use crate::http::openapi;
use crate::support::{Daemon, PATIENCE};

pub const BIRDS: &str = "(normally birds-fly (bird ?x) (flies ?x))
(normally penguins-walk (penguin ?x) (not (flies ?x)))
(prefer penguins-walk birds-fly)
(given (bird tweety)) (given (bird pingu)) (given (penguin pingu))";

/// A launched daemon with one theory.
pub fn serving(name: &str, text: &str, flags: &[&str]) -> Daemon {
    let daemon = Daemon::start(flags);
    Http::of(&daemon).call("put-theory", json!({ "name": name, "text": text }));
    daemon
}

/// A launched daemon whose tokens are `reader`, and `writer` with the name Ann.
pub fn with_tokens() -> Daemon {
    let mut daemon = Daemon::new(&[]);
    for (kind, text) in [("read", "reader"), ("write", "Ann: writer")] {
        let path = daemon.directory().join(kind);
        std::fs::write(&path, text).unwrap();
        daemon.flags.extend([format!("--{kind}-token-file"), path.display().to_string()]);
    }
    daemon.launch();
    daemon
}

#[derive(Clone)]
pub struct Http {
    address: String,
    headers: Vec<(String, String)>,
}

impl Http {
    pub fn of(daemon: &Daemon) -> Self {
        Self::at(daemon.address())
    }

    pub fn at(address: &str) -> Self {
        let http = Self { address: address.into(), headers: Vec::new() };
        http.with("Host", address).with("Content-Type", "application/json")
    }

    /// With another value for a header. An empty one leaves it out.
    pub fn with(&self, name: &str, value: &str) -> Self {
        let mut other = self.clone();
        other.headers.retain(|header| header.0 != name);
        other.headers.extend((!value.is_empty()).then(|| (name.into(), value.into())));
        other
    }

    pub fn showing(&self, token: &str) -> Self {
        self.with("Authorization", &format!("Bearer {token}"))
    }

    pub fn connect(&self) -> TcpStream {
        let stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream
    }

    pub fn head(&self, method: &str, path: &str) -> String {
        let headers = self.headers.iter().map(|(name, value)| format!("{name}: {value}\r\n"));
        format!("{method} {path} HTTP/1.1\r\n{}\r\n", String::from_iter(headers))
    }

    pub fn bytes(&self, method: &str, path: &str, body: &[u8]) -> Vec<u8> {
        let head = self.with("Content-Length", &body.len().to_string()).head(method, path);
        [head.as_bytes(), body].concat()
    }

    pub fn open(&self, method: &str, path: &str, body: &[u8]) -> Incoming<TcpStream> {
        Incoming::after(self.connect(), &self.bytes(method, path, body))
    }

    pub fn get(&self, path: &str) -> Reply {
        self.open("GET", path, b"").finish()
    }

    pub fn post(&self, path: &str, body: impl ToString) -> Reply {
        self.open("POST", path, body.to_string().as_bytes()).finish()
    }

    /// Calls an RPC that must succeed, and holds both messages against the OpenAPI document.
    pub fn call(&self, name: &str, request: Value) -> Value {
        self.exchange(&format!("/v1/{name}"), request)
    }

    pub fn exchange(&self, path: &str, request: Value) -> Value {
        let reply = self.post(path, &request);
        assert_eq!(reply.status, 200, "{path}: {}", reply.body);
        assert_eq!(reply.header("content-type"), Some("application/json"));
        openapi::check_exchange(self, path, &request, &reply.json());
        reply.json()
    }

    pub fn revision(&self) -> u64 {
        self.call("get-status", json!({}))["revision"].as_u64().unwrap()
    }
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: Vec<(String, String)>,
    pub body: String,
}

impl Reply {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|header| header.0 == name).map(|header| &*header.1)
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap_or_else(|_| panic!("no JSON: {self:?}"))
    }

    #[track_caller]
    pub fn fails(&self, status: u16, reason: &str, words: &str) {
        let error = &self.json()["error"];
        assert_eq!((self.status, error["reason"].as_str()), (status, Some(reason)), "{error}");
        assert!(error["message"].as_str().unwrap().contains(words), "{error}");
        assert!(error["diagnostics"].is_array(), "{error}");
    }
}

/// A reply whose head has come.
pub struct Incoming<S> {
    stream: BufReader<S>,
    pub reply: Reply,
}

impl<S: Read + Write> Incoming<S> {
    pub fn after(mut stream: S, request: &[u8]) -> Self {
        // A refusal may come, and close the connection, before all is sent.
        stream.write_all(request).ok();
        let mut stream = BufReader::new(stream);
        let mut lines = stream.by_ref().lines().map(Result::unwrap).take_while(|it| !it.is_empty());
        let status = lines.next().expect("a reply").split(' ').nth(1).unwrap().parse().unwrap();
        let header = |line: String| {
            line.split_once(':').map(|it| (it.0.to_lowercase(), it.1.trim().to_owned())).unwrap()
        };
        let headers = lines.map(header).collect();
        Self { stream, reply: Reply { status, headers, body: String::new() } }
    }

    fn read(&mut self, length: usize) -> String {
        let mut bytes = vec![0; length];
        self.stream.read_exact(&mut bytes).unwrap();
        String::from_utf8(bytes).unwrap()
    }

    /// Adds a chunk to the body, unless that has ended.
    pub fn read_chunk(&mut self) -> bool {
        let mut line = String::new();
        self.stream.read_line(&mut line).unwrap();
        let length = usize::from_str_radix(line.trim(), 16).unwrap();
        let chunk = self.read(length + 2);
        self.reply.body.push_str(&chunk[..length]);
        length > 0
    }

    pub fn finish(mut self) -> Reply {
        match self.reply.header("content-length").map(|it| it.parse().unwrap()) {
            Some(length) => self.reply.body = self.read(length),
            None if self.reply.status == 204 => {}
            None => while self.read_chunk() {},
        }
        self.reply
    }
}
