//! The flags that the commands that write have in common.

use std::path::Path;

use super::output::Output;
use super::{input, tables};
use crate::cli::table_flags::TableFlags;
use crate::cli::{Outcome, time};
use crate::grpc::client::{Client, ClientError, Edit};
use crate::grpc::proto::Commit;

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

// The flags that describe a change, for `apply` and `what-if`.
#[derive(clap::Args)]
#[command(next_help_heading = "Change (each flag may be repeated; removals go first)")]
#[command(group = clap::ArgGroup::new("change").required(true).multiple(true))]
pub(super) struct EditFlags {
    /// Add this fact
    #[arg(long, value_name = "FACT", group = "change")]
    assert: Vec<String>,
    /// Withdraw this fact
    #[arg(long, value_name = "FACT", group = "change")]
    retract: Vec<String>,
    /// Withdraw every asserted fact that matches this pattern
    #[arg(long, value_name = "PATTERN", group = "change")]
    retract_matching: Vec<String>,
    /// Create or replace a theory or a table, named after its file unless NAME is given
    #[arg(long, value_name = "[NAME=]FILE", group = "change")]
    put: Vec<String>,
    /// Remove this theory
    #[arg(long, value_name = "NAME", group = "change")]
    delete: Vec<String>,
    /// Only if the database is at this revision
    #[arg(long, value_name = "N", help_heading = "Conditions")]
    if_revision: Option<u64>,
    /// Only if this literal is proved
    #[arg(long, value_name = "LITERAL", help_heading = "Conditions")]
    if_proved: Vec<String>,
    /// Only if this literal is not proved
    #[arg(long, value_name = "LITERAL", help_heading = "Conditions")]
    if_not_proved: Vec<String>,
    /// Only if no withdrawn fact would stay in force
    #[arg(long, help_heading = "Conditions")]
    require_retracted: bool,
    #[command(flatten, next_help_heading = "Times of the asserted facts")]
    lifetime: LifetimeFlags,
    #[command(flatten)]
    tables: TableFlags,
}

impl EditFlags {
    /// Reads the files that `--put` names. A table is read by the daemon's declarations.
    pub fn read(self, client: &Client) -> Outcome<Edit> {
        let Self {
            assert,
            retract,
            put,
            delete,
            if_revision,
            if_proved,
            if_not_proved,
            require_retracted,
            retract_matching,
            lifetime,
            tables,
        } = self;
        let put = put.iter().map(|value| {
            let (name, file) =
                value.split_once('=').map_or((None, &**value), |it| (Some(it.0), it.1));
            match tables::is_table(Path::new(file))? {
                true => tables::read_as_theory(client, name, Path::new(file), tables.conventions()),
                false => input::read_theory(name.map(str::to_owned), Path::new(file)),
            }
        });
        let put = put.collect::<Outcome<_>>()?;
        Ok(lifetime.add_to(Edit {
            assert,
            retract,
            retract_matching,
            put,
            delete,
            if_revision,
            if_proved,
            if_not_proved,
            require_retracted,
            ..Edit::default()
        }))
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
    let rename = |source: &mut String| {
        if source.starts_with(field) {
            source.replace_range(..field.len(), ours);
        }
    };
    match reply {
        Ok(commit) => commit.warnings.iter_mut().for_each(|it| rename(&mut it.source)),
        Err(error) => error.diagnostics.iter_mut().for_each(|it| rename(&mut it.source)),
    }
}
