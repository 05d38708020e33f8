//! The flags that describe a change, for `apply` and `what-if`.

use std::path::Path;

use super::input;
use super::write_flags::LifetimeFlags;
use crate::cli::Outcome;
use crate::grpc::client::Edit;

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
    /// Create or replace a theory, named after its file unless NAME is given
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
}

impl EditFlags {
    /// Reads the files that `--put` names.
    pub fn read(self) -> Outcome<Edit> {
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
        } = self;
        let put = put.iter().map(|value| match value.split_once('=') {
            Some((name, file)) => input::read_theory(Some(name.to_owned()), Path::new(file)),
            None => input::read_theory(None, Path::new(value)),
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
