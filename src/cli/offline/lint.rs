//! `ceteris lint`.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::inputs::Inputs;
use crate::cli::{Failure, Outcome, json, render};
use crate::sources::{SourceSet, Validation, has_errors};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// Each diagnostic with its source line, on standard error
    Text,
    /// One JSON object, on standard output
    Json,
}

#[derive(clap::Args)]
#[command(after_help = "A single folder is checked as `ceteris serve --watch` would load it.")]
pub(in crate::cli) struct Arguments {
    /// Fail on warnings too
    #[arg(long, env = "CETERIS_STRICT", value_parser = clap::builder::BoolishValueParser::new())]
    strict: bool,
    /// How to print the diagnostics
    #[arg(long, default_value = "text")]
    format: Format,
    #[command(flatten)]
    inputs: Inputs,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let set = match (&self.inputs.files[..], &self.inputs.tables[..]) {
            ([folder], []) if folder.is_dir() => SourceSet::of_watched_folder(folder),
            (paths, tables) => SourceSet::of_paths(paths, tables),
        };
        let (loaded, diagnostics) = self.inputs.load_quietly(set, Validation::Constraints);
        let printed = match self.format {
            Format::Text => {
                render::print_loaded(&diagnostics, loaded);
                Ok(())
            }
            Format::Json => {
                let all: Value = diagnostics.iter().map(json::diagnostic).collect();
                writeln!(io::stdout(), "{}", json!({ "diagnostics": all }))
            }
        };
        if has_errors(&diagnostics) || (self.strict && !diagnostics.is_empty()) {
            return Err(Failure::Reported(1));
        }
        Ok(printed?)
    }
}
