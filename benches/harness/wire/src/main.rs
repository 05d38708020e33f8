//! Puts load on a daemon on loopback, and measures the floors under it: a tonic echo, bare redb and
//! bare JetStream.

mod broker;
mod calls;
mod decisions;
mod disk;
mod echo;
mod load;
mod views;

#[allow(dead_code, reason = "the benchmark uses only some of the API")]
mod api {
    tonic::include_proto!("ceteris.v1");
}

use std::fs;
use std::path::PathBuf;

use anyhow::Result;
use clap::{ArgAction, Parser, ValueEnum};
use report::Value;
use tokio::runtime::Builder;

use calls::Call;
use load::Connections::{OneEach, Shared};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[derive(Parser)]
enum Command {
    /// Call the servers on these loopback ports with the facts in a file
    Load {
        #[arg(value_delimiter = ',', num_args = 1, required = true, action = ArgAction::Set)]
        ports: Vec<u16>,
        load: Load,
        facts: PathBuf,
    },
    /// Assert and retract orders that the daemon has never seen, numbered from FIRST on
    Churn { port: u16, first: usize, count: usize },
    /// Page through all of a daemon's conclusions
    Conclusions { port: u16 },
    /// Load a policy with so many grants into an empty daemon, and time contexts and writes beside heavy reads
    Views { port: u16, grants: usize },
    /// Ask the server on this loopback port over HTTP who may read what, for each line of a file
    Decide { port: u16, dialect: decisions::Dialect, questions: PathBuf },
    /// Have the server on this loopback port price each order of a file over HTTP
    Documents { port: u16, dialect: decisions::Dialect, orders: PathBuf },
    /// Make conditional appends, one after another, through the NATS server on this loopback port
    Appends { port: u16 },
    /// Ask that server which leads a stream
    Leader { port: u16, stream: String },
    /// Serve the echo on a free loopback port
    Echo,
    /// Make small durable commits, one after another, in a new database
    Commits { database: PathBuf },
    /// Insert each line of a file as a key into a new database, in order and in one durable commit
    Insert { keys: PathBuf, database: PathBuf },
}

#[derive(Clone, Copy, ValueEnum)]
enum Load {
    EchoLatency,
    EchoRate,
    /// As for updates, each client has its own connection.
    SeparateEchoRate,
    UpdateLatency,
    UpdateRate,
    CheckLatency,
    CheckRate,
    CheckDuringWrites,
}

impl Load {
    async fn run(self, ports: &[u16], facts: &[String]) -> Result<Value> {
        let port = ports[0];
        match self {
            Self::EchoLatency => load::latency(port, Call::Echo, facts).await,
            Self::EchoRate => load::rate(ports, Call::Echo, Shared, facts).await,
            Self::SeparateEchoRate => load::rate(ports, Call::Echo, OneEach, facts).await,
            Self::UpdateLatency => load::latency(port, Call::Update, facts).await,
            Self::UpdateRate => load::rate(ports, Call::Update, OneEach, facts).await,
            Self::CheckLatency => load::latency(port, Call::Check, facts).await,
            Self::CheckRate => load::rate(ports, Call::Check, Shared, facts).await,
            Self::CheckDuringWrites => load::check_during_writes(port, facts).await,
        }
    }
}

fn main() -> Result<()> {
    // Clients share one thread, which leaves the other cores to the server.
    let clients = || Builder::new_current_thread().enable_all().build();
    let report = match Command::parse() {
        Command::Load { ports, load, facts } => {
            let facts: Vec<_> = fs::read_to_string(facts)?.lines().map(str::to_owned).collect();
            clients()?.block_on(load.run(&ports, &facts))?
        }
        Command::Churn { port, first, count } => {
            clients()?.block_on(load::churn(port, first..first + count))?
        }
        Command::Conclusions { port } => clients()?.block_on(calls::conclusions(port))?,
        Command::Views { port, grants } => clients()?.block_on(views::measure(port, grants))?,
        Command::Decide { port, dialect, questions } => {
            let questions = fs::read_to_string(questions)?;
            clients()?.block_on(decisions::measure(port, dialect, &questions))?
        }
        Command::Documents { port, dialect, orders } => {
            let orders = fs::read_to_string(orders)?;
            clients()?.block_on(decisions::price(port, dialect, &orders))?
        }
        Command::Appends { port } => clients()?.block_on(broker::appends(port))?,
        Command::Leader { port, stream } => clients()?.block_on(broker::leader(port, &stream))?,
        Command::Echo => return echo::serve(),
        Command::Commits { database } => disk::commits(&database)?,
        Command::Insert { keys, database } => disk::insert(&keys, &database)?,
    };
    println!("{report}");
    Ok(())
}
