//! `ceteris lsp`.

use std::path::PathBuf;

use crate::cli::engine_flags::EngineFlags;
use crate::cli::{Failure, Outcome};
use crate::daemon::system_time;
use crate::lsp::{self, Settings};
use crate::sources::{LoadOptions, Validation};

#[derive(clap::Args)]
pub(in crate::cli) struct Arguments {
    /// A folder whose files are loaded together, as by `serve --watch` [default: the outermost
    /// folder of the workspace that holds a theory file]
    #[arg(value_name = "FOLDER", value_hint = clap::ValueHint::DirPath)]
    folders: Vec<PathBuf>,
    #[command(flatten)]
    flags: EngineFlags,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        if let Some(other) = self.folders.iter().find(|it| !it.is_dir()) {
            return Err(Failure::new(format!("{} is not a folder", other.display())));
        }
        let load = self.flags.load_options(system_time(), Validation::Constraints);
        // A half-written recursion must not hold up the next diagnostics for long.
        let load = LoadOptions { budget: self.flags.daemon_budget(), ..load };
        Ok(lsp::serve(Settings { folders: self.folders, load })?)
    }
}
