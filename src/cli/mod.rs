//! The command line.
//!
//! - `server` has the commands that open a database file, such as `serve`.
//! - `offline` has the commands that load theory files themselves, such as `reason`.
//! - `client` has the commands that call a daemon, such as `assert`.
//! - `explain` and `decide` work either offline or as clients.
//! - `postgres` keeps a daemon and PostgreSQL in step.
//! - `prove` loads theory files and runs a solver.
//!
//! The other files hold what several commands share: flags, progress bars and the printing of
//! diagnostics and tables.

mod client;
mod decide;
mod engine_flags;
mod explain;
mod failure;
mod offline;
mod postgres;
mod progress;
mod prove;
mod render;
mod server;
mod table_flags;
mod tables;
mod time;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::grpc::json;
use failure::{Failure, Outcome};

/// A database for rules that have exceptions.
#[derive(Parser)]
#[command(name = "ceteris", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    #[command(flatten)]
    Server(server::Command),
    #[command(flatten)]
    Offline(offline::Command),
    Explain(Box<explain::Arguments>),
    Decide(Box<decide::Arguments>),
    Prove(Box<prove::Arguments>),
    #[command(flatten)]
    Client(Box<client::Command>),
    Postgres(Box<postgres::Arguments>),
    /// Print a completion script for a shell
    Completions {
        /// The shell to complete for
        shell: clap_complete::Shell,
    },
}

/// Runs the command that the process was started with.
pub fn run() -> ExitCode {
    let outcome = match Arguments::parse().command {
        Command::Server(command) => command.run(),
        Command::Offline(command) => command.run(),
        Command::Explain(arguments) => arguments.run(),
        Command::Decide(arguments) => arguments.run(),
        Command::Prove(arguments) => arguments.run(),
        Command::Client(command) => command.run(),
        Command::Postgres(arguments) => arguments.run(),
        Command::Completions { shell } => print_completions(shell),
    };
    outcome.map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}

fn print_completions(shell: clap_complete::Shell) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "ceteris", &mut script);
    Ok(std::io::Write::write_all(&mut std::io::stdout(), &script)?)
}
