//! The flag that names the database file.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use crate::cli::Failure;

#[derive(clap::Args)]
pub(in crate::cli) struct DataFlag {
    /// The database file
    #[arg(
        long = "data",
        env = "CETERIS_DATA",
        value_name = "FILE",
        default_value = "ceteris.redb"
    )]
    path: PathBuf,
}

impl DataFlag {
    pub fn at(path: PathBuf) -> Self {
        Self { path }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn failure(&self, cause: impl Display) -> Failure {
        Failure::new(format_args!("{}: {cause}", self.path.display()))
    }
}
