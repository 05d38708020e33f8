//! `ceteris backup`.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use serde_json::json;

use super::connection::ConnectionFlags;
use super::input;
use super::output::Output;
use crate::cli::{Failure, Outcome, progress};
use crate::grpc::client::Client;
use crate::grpc::proto;
use crate::store::Draft;

/// Save a consistent copy of a running daemon's database, for `ceteris restore`
#[derive(clap::Args)]
pub(in crate::cli) struct Arguments {
    /// The file to create, or - for standard output
    file: PathBuf,
    /// Replace the file if it exists
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        if input::is_standard_stream(&self.file) {
            if io::stdout().is_terminal() {
                return Err(Failure::new(
                    "a backup is binary: name a file, or redirect the output",
                ));
            }
            return copy(&self.connection.connect()?, &mut io::stdout(), &self.file).map(drop);
        }
        if !self.force && self.file.symlink_metadata().is_ok() {
            let name = self.file.display();
            return Err(Failure::new(format!("{name} exists; give --force to replace it")));
        }
        let (revision, bytes) = save(&self.connection.connect()?, &self.file)?;
        self.output.print(
            |out| writeln!(out, "revision {revision}: {bytes} bytes saved"),
            || json!({ "revision": revision, "bytes": bytes }),
        )
    }
}

/// Writes to a temporary file, and renames it only once the backup is complete and on disk.
fn save(client: &Client, path: &Path) -> Outcome<(u64, u64)> {
    let draft = Draft::remove_all_abandoned_beside(path).and_then(|()| Draft::new(path));
    let draft = draft.map_err(cannot_write(path))?;
    let copied = copy(client, &mut draft.file(), path)?;
    draft.replace_target().map_err(cannot_write(path))?;
    Ok(copied)
}

/// Returns the revision that was copied, and its size in bytes.
fn copy(client: &Client, out: &mut impl Write, path: &Path) -> Outcome<(u64, u64)> {
    let bar = progress::show("received {bytes}");
    let mut copied = 0;
    for piece in client.stream(proto::BackupRequest {})? {
        let proto::BackupResponse { revision, data } =
            piece.inspect_err(|_| bar.finish_and_clear())?;
        out.write_all(&data).map_err(cannot_write(path))?;
        bar.inc(data.len() as u64);
        copied = revision;
    }
    out.flush().map_err(cannot_write(path))?;
    Ok((copied, bar.position()))
}

/// Unlike other output, a backup fails if its reader closes the pipe.
fn cannot_write(path: &Path) -> impl Fn(io::Error) -> Failure {
    move |error| Failure::new(format!("cannot write {}: {error}", path.display()))
}
