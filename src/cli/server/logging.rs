//! The daemon's log, on standard error.

use std::io::{self, IsTerminal};

use tracing_subscriber::EnvFilter;
use tracing_subscriber::filter::LevelFilter;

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
pub(in crate::cli) struct LogFlags {
    /// How to write the log
    #[arg(long, env = "CETERIS_LOG_FORMAT", value_name = "FORMAT", default_value = "text")]
    log_format: Format,
    /// What to log: off, error, warn, info, debug or trace, or directives such as `warn,ceteris=debug`
    #[arg(long, env = "CETERIS_LOG_LEVEL", value_name = "FILTER", default_value = "info",
          value_parser = directives)]
    log_level: String,
}

fn level(word: &str) -> Result<LevelFilter, String> {
    match word.trim().to_ascii_lowercase().as_str() {
        "off" | "none" | "0" => Ok(LevelFilter::OFF),
        "error" | "err" | "fatal" | "critical" | "1" => Ok(LevelFilter::ERROR),
        "warn" | "warning" | "2" => Ok(LevelFilter::WARN),
        "info" | "information" | "notice" | "3" => Ok(LevelFilter::INFO),
        "debug" | "4" => Ok(LevelFilter::DEBUG),
        "trace" | "5" => Ok(LevelFilter::TRACE),
        _ => Err(format!("`{word}` is no level; use off, error, warn, info, debug or trace")),
    }
}

/// Spells a filter as `EnvFilter` needs it, which takes any unknown word for a module's name, and
/// silences every module that no directive names.
fn directives(text: &str) -> Result<String, String> {
    let (mut others, mut modules) = (LevelFilter::INFO, String::new());
    for directive in text.split(',').map(str::trim).filter(|it| !it.is_empty()) {
        match directive.rsplit_once('=') {
            Some((module, word)) => modules += &format!(",{module}={}", level(word)?),
            None => others = level(directive)?,
        }
    }
    // The NATS client logs every failed attempt to connect. The node logs each cause once instead.
    Ok(format!("{others},async_nats=off{modules}"))
}

impl LogFlags {
    pub fn install(&self) -> Outcome {
        let filter = EnvFilter::try_new(&self.log_level)
            .map_err(|error| Failure::new(format_args!("--log-level: {error}")))?;
        let is_coloured = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
        // A log that cannot be written must not crash the daemon.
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
