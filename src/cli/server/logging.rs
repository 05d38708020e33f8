//! The daemon's log, on standard error.

use std::io::{self, IsTerminal};

use tracing_subscriber::EnvFilter;

use crate::cli::{Failure, Outcome};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// Lines for people
    Text,
    /// One JSON object a line
    Json,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Logging")]
pub(super) struct LogFlags {
    /// How to write the log
    #[arg(long, env = "CETERIS_LOG_FORMAT", value_name = "FORMAT", default_value = "text")]
    log_format: Format,
    /// What to log: error, warn, info or debug, or directives such as `warn,ceteris=debug`
    #[arg(long, env = "CETERIS_LOG_LEVEL", value_name = "FILTER", default_value = "info")]
    log_level: String,
}

impl LogFlags {
    pub fn install(&self) -> Outcome {
        let filter = EnvFilter::try_new(&self.log_level)
            .map_err(|error| Failure::new(format_args!("--log-level: {error}")))?;
        let is_coloured = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
        // A log that cannot be written must not take the daemon with it.
        let builder = tracing_subscriber::fmt()
            .with_env_filter(filter)
            .with_writer(io::stderr)
            .log_internal_errors(false)
            .with_target(false);
        match self.log_format {
            Format::Text => builder.with_ansi(is_coloured).try_init(),
            Format::Json => builder.json().flatten_event(true).try_init(),
        }
        .map_err(Failure::new)
    }
}
