//! The flags of every command that reads theories and reasons with them.

use std::time::Duration;

use super::progress;
use super::table_flags::TableFlags;
use crate::engine::{Budget, Mode, Options};
use crate::sources::{LoadOptions, Validation};
use crate::syntax::{MAX_NESTING, Negation, ParseOptions};

#[derive(Clone, Copy, clap::ValueEnum)]
enum NegationFlag {
    /// The literal is not provable
    Absent,
    /// Its opposite is proved
    Strong,
}

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Reasoning")]
pub(super) struct EngineFlags {
    /// Resolve conflicts with the more cautious logic DL(∂‖)
    #[arg(long, env = "CETERIS_SCALABLE", value_parser = clap::builder::BoolishValueParser::new())]
    scalable: bool,
    /// What `(not L)` means as a premise
    #[arg(long, env = "CETERIS_NEGATION", default_value = "absent")]
    negation: NegationFlag,
    /// How many generations of nulls a recursive existential rule may breed
    #[arg(long, env = "CETERIS_CHASE_DEPTH", value_name = "N",
          default_value_t = Options::default().chase_depth)]
    chase_depth: u32,
    /// Refuse a change whose rules derive more new literals than this
    #[arg(long, env = "CETERIS_MAX_INSTANCES", value_name = "N",
          default_value_t = Budget::default().instances)]
    max_instances: u64,
    /// Refuse a change whose recursion computes values in more rounds than this
    #[arg(long, env = "CETERIS_MAX_ROUNDS", value_name = "N",
          default_value_t = Budget::default().rounds)]
    max_rounds: u64,
    /// Refuse a change that is still being grounded after this long [default: 18s in a daemon, and no limit without one]
    #[arg(long, env = "CETERIS_MAX_TIME", value_name = "DURATION")]
    max_time: Option<humantime::Duration>,
    /// Refuse text that nests deeper than this
    #[arg(long, env = "CETERIS_MAX_NESTING", value_name = "N",
          value_parser = clap::value_parser!(u64).range(4..=MAX_NESTING as u64),
          default_value_t = ParseOptions::default().max_nesting as u64)]
    max_nesting: u64,
    /// Refuse a theory file or a table larger than this
    #[arg(long, env = "CETERIS_MAX_FILE_BYTES", value_name = "BYTES", default_value_t = 1 << 30)]
    pub max_file_bytes: u64,
    #[command(flatten)]
    pub tables: TableFlags,
    /// As [`Options::expects_updates`]. The command decides this, not the user.
    #[arg(skip = true)]
    pub expects_updates: bool,
}

impl EngineFlags {
    pub fn options(&self) -> Options {
        let mode = if self.scalable { Mode::Scalable } else { Mode::Standard };
        Options { mode, chase_depth: self.chase_depth, expects_updates: self.expects_updates }
    }

    pub fn parse_options(&self) -> ParseOptions {
        let negation = match self.negation {
            NegationFlag::Absent => Negation::Absent,
            NegationFlag::Strong => Negation::Strong,
        };
        ParseOptions { negation, max_nesting: self.max_nesting as usize }
    }

    /// How to load files at `time`, in milliseconds since the Unix epoch.
    pub fn load_options(&self, time: i64, validation: Validation) -> LoadOptions {
        LoadOptions {
            engine: self.options(),
            parse: self.parse_options(),
            budget: self.budget(),
            conventions: self.tables.conventions(),
            max_file_bytes: self.max_file_bytes,
            time,
            validation,
        }
    }

    /// The budget of an offline command. It keeps nobody else waiting, so its time is not limited
    /// by default, and it shows its progress.
    pub fn budget(&self) -> Budget {
        Budget { progress: Some(&progress::DERIVED), ..self.budget_with(Duration::MAX) }
    }

    pub fn daemon_budget(&self) -> Budget {
        self.budget_with(Budget::default().time)
    }

    fn budget_with(&self, default_time: Duration) -> Budget {
        Budget {
            instances: self.max_instances,
            rounds: self.max_rounds,
            time: self.max_time.map_or(default_time, Into::into),
            ..Budget::UNLIMITED
        }
    }
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::*;

    #[derive(Parser)]
    struct Command {
        #[command(flatten)]
        flags: EngineFlags,
    }

    fn time_limits(arguments: &[&str]) -> [Duration; 2] {
        let flags = Command::parse_from([&["ceteris"], arguments].concat()).flags;
        [flags.budget().time, flags.daemon_budget().time]
    }

    #[test]
    fn only_a_daemon_has_a_time_limit_by_default() {
        assert_eq!(time_limits(&[]), [Duration::MAX, Duration::from_secs(18)]);
        assert_eq!(time_limits(&["--max-time", "3s"]), [Duration::from_secs(3); 2]);
    }
}
