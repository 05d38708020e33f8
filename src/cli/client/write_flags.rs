//! The flags that the commands that write have in common.

use super::output::Output;
use crate::cli::{Outcome, time};
use crate::grpc::client::{ClientError, Commit, Edit};
use crate::theory::Diagnostic;

#[derive(clap::Args)]
#[command(next_help_heading = None)]
pub(super) struct HistoryFlags {
    /// Say why, for `ceteris log`
    #[arg(long, value_name = "TEXT")]
    note: Option<String>,
    /// Make the write once, however often it is sent under this id [default: a random one]
    #[arg(long, value_name = "ID")]
    request_id: Option<String>,
}

impl HistoryFlags {
    pub fn add_to(self, edit: Edit) -> Edit {
        Edit {
            note: self.note.unwrap_or_default(),
            request_id: self.request_id.unwrap_or_default(),
            ..edit
        }
    }
}

#[derive(clap::Args)]
pub(super) struct LifetimeFlags {
    /// The facts hold only from this time, or after this duration, such as 2027-03-01 or 30m
    #[arg(long, value_name = "WHEN", value_parser = time::parse_future)]
    starts: Option<i64>,
    /// The facts hold only until this time, or for this duration from now, such as 8h
    #[arg(long, value_name = "WHEN", value_parser = time::parse_future)]
    expires: Option<i64>,
}

impl LifetimeFlags {
    pub fn add_to(self, edit: Edit) -> Edit {
        Edit { starts_at: self.starts, expires_at: self.expires, ..edit }
    }
}

/// Prints the reply to a command with one kind of argument, which diagnostics call `ours` and not
/// `field`.
pub(super) fn print_reply(
    output: Output,
    mut reply: Result<Commit, ClientError>,
    (field, ours): (&str, &str),
) -> Outcome {
    rename_field(&mut reply, field, ours);
    output.print_commit(&reply?)
}

pub(super) fn rename_field(reply: &mut Result<Commit, ClientError>, field: &str, ours: &str) {
    let diagnostics = match reply {
        Ok(commit) => &mut commit.warnings,
        Err(error) => &mut error.diagnostics,
    };
    for Diagnostic { source, .. } in
        diagnostics.iter_mut().filter(|it| it.source.starts_with(field))
    {
        source.replace_range(..field.len(), ours);
    }
}
