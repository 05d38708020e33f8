//! `ceteris lint`.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::load::{Constraints, Inputs, has_errors};
use crate::cli::{Failure, Outcome, json};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// Each diagnostic with its source line, on standard error
    Text,
    /// One JSON object, on standard output
    Json,
}

#[derive(clap::Args)]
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
        let (loaded, diagnostics) = self.inputs.load_quietly(Constraints::Enforce);
        let printed = match self.format {
            Format::Text => {
                loaded.print(&diagnostics);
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
