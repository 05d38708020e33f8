//! The flags that describe a change, for `apply` and `what-if`.

use std::path::Path;

use super::write_flags::LifetimeFlags;
use super::{input, tables};
use crate::cli::Outcome;
use crate::cli::table_flags::TableFlags;
use crate::grpc::client::{Client, Edit};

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
            ..Edit::default()
        }))
    }
}
