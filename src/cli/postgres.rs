//! `ceteris postgres follow`, `publish`, `wait` and `unfollow`.

use std::io::{self, Write};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use indicatif::ProgressBar;

use super::client::ConnectionFlags;
use super::server::LogFlags;
use super::{Failure, Outcome, progress};
use crate::postgres::{
    self, ConnectOptions, ErrorKind, Follower, FollowerName, Lsn, Mapping, SnapshotProgress,
};
use crate::theory::{Printable, Symbol};

/// The exit code when a server gave no answer, or a wait ended, so that trying again may help.
const UNANSWERED: u8 = 3;
const MAX_POLL_INTERVAL: Duration = Duration::from_millis(100);

/// Keep facts equal to PostgreSQL tables, or tables equal to conclusions
#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Turn the rows of tables into facts, and keep them in step
    #[command(after_help = "Example:\n  \
        ceteris postgres follow postgresql://ceteris@localhost/shop --table public.members=member")]
    Follow {
        #[command(flatten)]
        database: Database,
        /// A table and the declared predicate of its rows; may be repeated
        #[arg(long, required = true, value_name = "SCHEMA.TABLE=PREDICATE", value_parser = followed)]
        table: Vec<Mapping>,
        #[command(flatten)]
        name: Name,
        #[command(flatten)]
        log: LogFlags,
        #[command(flatten)]
        connection: ConnectionFlags,
    },
    /// Turn the conclusions of predicates into the rows of new tables, and keep them in step
    #[command(after_help = "Example:\n  \
        ceteris postgres publish postgresql://ceteris@localhost/shop --table reads=public.reads")]
    Publish {
        #[command(flatten)]
        database: Database,
        /// A declared predicate and the table to create for it; may be repeated
        #[arg(long, required = true, value_name = "PREDICATE=SCHEMA.TABLE", value_parser = published)]
        table: Vec<Mapping>,
        #[command(flatten)]
        log: LogFlags,
        #[command(flatten)]
        connection: ConnectionFlags,
    },
    /// Wait until the facts include everything that PostgreSQL committed before a position
    Wait {
        /// What `SELECT pg_logical_emit_message(true, 'ceteris', '')` returned after your commit
        position: Lsn,
        /// Exit with 3 after this long
        #[arg(long, value_name = "DURATION", default_value = "30s")]
        within: humantime::Duration,
        #[command(flatten)]
        name: Name,
        #[command(flatten)]
        connection: ConnectionFlags,
    },
    /// Drop a follower's replication slot, publication and position; its facts stay
    Unfollow {
        #[command(flatten)]
        database: Database,
        #[command(flatten)]
        name: Name,
        #[command(flatten)]
        connection: ConnectionFlags,
    },
}

#[derive(clap::Args)]
struct Database {
    /// postgresql://USER@HOST:PORT/DATABASE; the PG* variables give the password and missing parts
    // The URL is parsed later, because clap's errors would quote its password.
    url: String,
}

#[derive(clap::Args)]
struct Name {
    /// The follower's name; its slot and its publication are called ceteris_NAME
    #[arg(long, default_value = "default")]
    name: FollowerName,
}

fn followed(text: &str) -> Result<Mapping, &'static str> {
    text.rsplit_once('=').and_then(mapping).ok_or("write SCHEMA.TABLE=PREDICATE")
}

fn published(text: &str) -> Result<Mapping, &'static str> {
    let sides = text.split_once('=').map(|(predicate, table)| (table, predicate));
    sides.and_then(mapping).ok_or("write PREDICATE=SCHEMA.TABLE")
}

fn mapping((table, predicate): (&str, &str)) -> Option<Mapping> {
    let is_complete = !table.is_empty() && !predicate.is_empty();
    is_complete.then(|| Mapping { table: table.into(), predicate: Symbol::new(predicate) })
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        match self.command {
            Command::Follow { database, table, name, log, connection } => {
                log.install()?;
                let follower = Follower {
                    postgres: ConnectOptions::parse(&database.url)?,
                    ceteris: connection.connect()?,
                    name: name.name,
                    mappings: table,
                    progress: Arc::new(snapshot_bar()),
                };
                Err(follower.run().into())
            }
            Command::Publish { database, table, log, connection } => {
                log.install()?;
                let options = ConnectOptions::parse(&database.url)?;
                Err(postgres::publish(&options, &connection.connect()?, &table).into())
            }
            Command::Wait { position, within, name, connection } => {
                wait(position, *within, &name.name, connection)
            }
            Command::Unfollow { database, name, connection } => {
                unfollow(&ConnectOptions::parse(&database.url)?, &name.name, connection)
            }
        }
    }
}

fn wait(position: Lsn, within: Duration, name: &FollowerName, flags: ConnectionFlags) -> Outcome {
    let (ceteris, started) = (flags.connect()?, Instant::now());
    loop {
        let status = ceteris.status()?;
        let follower = status.postgres_followers.iter().find(|it| it.name == name.as_str());
        let state = match follower {
            Some(it) if it.position >= position.0 => {
                return Ok(writeln!(io::stdout(), "revision {}", status.revision)?);
            }
            Some(it) if it.problem.is_empty() => format!("is only at {}", Lsn(it.position)),
            Some(it) => format!("has stopped at {}: {}", Lsn(it.position), Printable(&it.problem)),
            None => "is unknown to this database".into(),
        };
        if started.elapsed() >= within {
            eprintln!("error: the follower `{name}` {state}");
            return Err(Failure::Reported(UNANSWERED));
        }
        thread::sleep((started.elapsed() / 4).clamp(Duration::from_millis(1), MAX_POLL_INTERVAL));
    }
}

/// The slot goes first, because it must be possible to free PostgreSQL's log without a daemon.
fn unfollow(options: &ConnectOptions, name: &FollowerName, flags: ConnectionFlags) -> Outcome {
    let mut out = io::stdout();
    let had_slot = postgres::drop_slot_and_publication(options, name)?;
    if had_slot {
        writeln!(out, "dropped the slot and the publication of the follower `{name}`")?;
    }
    if postgres::forget_position(&flags.connect()?, name)? {
        writeln!(out, "retracted the position of the follower `{name}`; its facts stay")?;
    } else if !had_slot {
        return Err(Failure::new(format!(
            "there is no follower `{name}`; check the URL and --name"
        )));
    }
    Ok(())
}

fn snapshot_bar() -> impl Fn(SnapshotProgress) + Send + Sync {
    let current = Mutex::new(None::<ProgressBar>);
    move |step| {
        let Ok(mut current) = current.lock() else { return };
        let (message, share) = match step {
            SnapshotProgress::Reading { rows, expected } => {
                (format!("read {rows} rows"), rows as f64 / expected.max(rows + 1) as f64)
            }
            SnapshotProgress::Sending(share @ ..1.0) => ("sending".into(), share),
            SnapshotProgress::Sending(_) => ("sent; reasoning".into(), 1.0),
            SnapshotProgress::Ended => return *current = None,
        };
        let bar = current.get_or_insert_with(|| progress::show("{msg} {bar:30} {percent}%"));
        bar.set_length(100);
        bar.set_position((share * 100.0) as u64);
        bar.set_message(message);
    }
}

impl From<postgres::Error> for Failure {
    fn from(error: postgres::Error) -> Self {
        if error.kind != ErrorKind::Unavailable {
            return Self::new(error);
        }
        eprintln!("error: {}", Printable(&error.to_string()));
        Self::Reported(UNANSWERED)
    }
}
