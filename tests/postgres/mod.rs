//! `ceteris postgres` against real PostgreSQL servers.

mod follow;
mod publish;
mod random;
mod server;
mod setup;

use std::fs::{self, File};
use std::process::{Child, Command, Stdio};
use std::thread;

use tempfile::NamedTempFile;

use crate::operations::terminal::{self, Ran};
use crate::support::{Daemon, eventually};
use server::Postgres;

/// `ceteris postgres ARGUMENTS…`, free of the caller's `PG*` variables and files.
fn command(daemon: &Daemon, arguments: &[&str]) -> Command {
    let mut command = terminal::command(daemon, &[&["postgres"], arguments].concat());
    server::isolate(&mut command).env("HOME", daemon.directory());
    command
}

fn run(daemon: &Daemon, arguments: &[&str]) -> Ran {
    terminal::finish(&mut command(daemon, arguments), "")
}

/// The position after everything that has been committed.
fn mark(postgres: &Postgres) -> String {
    postgres.sql("SELECT pg_logical_emit_message(true, 'ceteris', '')").trim().to_owned()
}

/// Commits `sql`, and waits as an application does until Ceteris shows it.
fn commit(postgres: &Postgres, daemon: &Daemon, sql: &str) {
    postgres.sql(sql);
    run(daemon, &["wait", &mark(postgres), "--within", "60s"]).text();
}

/// A follower or a publisher. Dropping it kills the process, and prints its log if the test failed.
struct Job {
    command: Command,
    process: Child,
    log: NamedTempFile,
}

impl Job {
    fn start(mut command: Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        let file = File::options().append(true).open(log.path()).unwrap();
        let process = command.stdin(Stdio::null()).stderr(file).spawn().unwrap();
        Self { command, process, log }
    }

    /// Starts `follow` or `publish`, and waits until it runs.
    async fn running(daemon: &Daemon, verb: &str, url: &str, tables: &[&str]) -> Self {
        let mut command = command(daemon, &[verb, url]);
        command.args(tables.iter().flat_map(|table| ["--table", table]));
        let job = Self::start(command);
        job.wait_for_log(&format!("INFO {verb}ing")).await;
        job
    }

    fn kill(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }

    fn restart(&mut self) {
        self.kill();
        self.process = self.command.spawn().unwrap();
    }

    /// The standard error of every launch so far.
    fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.log.path()).unwrap()).into_owned()
    }

    async fn wait_for_log(&self, text: &str) {
        eventually(&format!("the log says {text:?}"), async || self.log().contains(text)).await;
    }

    /// How many snapshots a follower has stored.
    fn snapshots(&self) -> usize {
        self.log().matches("stored the snapshot").count()
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.kill();
        if thread::panicking() {
            eprintln!("--- the log of {:?} ---\n{}", self.command.get_args().nth(1), self.log());
        }
    }
}
