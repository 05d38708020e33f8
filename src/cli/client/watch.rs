//! `ceteris watch`.

use std::io::{self, Write};

use serde_json::Value;

use super::connection::ConnectionFlags;
use super::output::{self, Format, Output};
use crate::cli::Outcome;
use crate::grpc::client::WatchEvent;
use crate::grpc::{json, proto};
use crate::theory::Printable;

/// Print every change of verdict as it happens, once and in order
///
/// After a lost connection or a restart of the daemon it resumes where it was. It ends with an
/// error if the daemon no longer has the changes since then.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ceteris watch --initial '(reads alice ?doc)'")]
pub(in crate::cli) struct Arguments {
    /// Literals in SPL whose arguments may be ?variables or _ [default: everything]
    #[arg(value_name = "PATTERN")]
    patterns: Vec<String>,
    /// Start with all that matches now, as changes from unproved
    #[arg(long, conflicts_with = "after")]
    initial: bool,
    /// Start with the changes after this revision
    #[arg(long, value_name = "REVISION")]
    after: Option<u64>,
    /// Refuse to start unless the database has this history, as `ceteris status` shows it
    #[arg(long, value_name = "ID", requires = "after")]
    history_id: Option<String>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let start = proto::WatchRequest {
            patterns: self.patterns.into_iter().map(proto::Literal::from_text).collect(),
            after_revision: self.after,
            history_id: self.history_id.unwrap_or_default(),
            send_initial: self.initial,
        };
        let mut printer =
            Printer { format: self.output.format, buffer: Vec::new(), is_connected: false };
        Err(self.connection.connect()?.watch(start, |event| printer.handle(event))?.into())
    }
}

/// Prints whole revisions only, so that one that was cut off and sent again shows once.
struct Printer {
    format: Format,
    /// The changes of the revision under way, as they will be printed.
    buffer: Vec<u8>,
    is_connected: bool,
}

impl Printer {
    fn handle(&mut self, event: WatchEvent) -> io::Result<()> {
        match event {
            WatchEvent::Message(message) => {
                message.changes.iter().try_for_each(|change| self.buffer_change(change))?;
                if message.partial {
                    Ok(())
                } else {
                    self.print_revision(message.revision, &message.history_id)
                }
            }
            WatchEvent::Interrupted(error) => {
                eprintln!("{}; reconnecting", Printable(&error.message));
                (self.buffer, self.is_connected) = (Vec::new(), false);
                Ok(())
            }
        }
    }

    fn buffer_change(&mut self, change: &proto::Change) -> io::Result<()> {
        match self.format {
            Format::Text => output::write_change(&mut self.buffer, change),
            Format::Json => {
                let comma = if self.buffer.is_empty() { "" } else { "," };
                self.buffer.extend(comma.as_bytes());
                self.buffer.extend(json::to_text(&json::to_json(change)).as_bytes());
                Ok(())
            }
        }
    }

    fn print_revision(&mut self, revision: u64, history_id: &str) -> io::Result<()> {
        if !std::mem::replace(&mut self.is_connected, true) {
            eprintln!("watching at revision {revision} of history {}", Printable(history_id));
        }
        let (buffer, mut out) = (std::mem::take(&mut self.buffer), output::stdout());
        let buffer = String::from_utf8_lossy(&buffer);
        match self.format {
            Format::Text => {
                buffer.lines().try_for_each(|line| writeln!(out, "{revision} {line}"))?
            }
            Format::Json => writeln!(
                out,
                r#"{{"revision":{revision},"history_id":{},"changes":[{buffer}]}}"#,
                Value::from(history_id)
            )?,
        }
        out.flush()
    }
}
