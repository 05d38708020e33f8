//! The flags that say how a read sees the database.

use crate::cli::time;
use crate::grpc::client::View;

#[derive(clap::Args)]
#[command(next_help_heading = "View")]
pub(in crate::cli) struct ViewFlags {
    /// Answer as if this fact were asserted too; may be repeated
    #[arg(long, value_name = "FACT")]
    given: Vec<String>,
    /// Answer as just after this revision, with its facts, its rules and its time
    #[arg(long, value_name = "N")]
    at_revision: Option<u64>,
    /// Answer as at this time (RFC 3339, a date or milliseconds); in the future, if nobody writes
    #[arg(long, value_name = "TIME", value_parser = time::parse, allow_negative_numbers = true)]
    at: Option<i64>,
    /// In a cluster, let the node answer from its own state
    #[arg(long)]
    stale: bool,
}

impl ViewFlags {
    pub fn view(self) -> View {
        let Self { given: context, at_revision, at: at_time, stale: allow_stale } = self;
        View { context, at_revision, at_time, allow_stale }
    }
}
