//! `ceteris put`.

use std::path::PathBuf;

use super::connection::ConnectionFlags;
use super::output::Output;
use super::write_flags::{self, HistoryFlags};
use super::{input, tables};
use crate::cli::{Failure, Outcome, progress};
use crate::grpc::client::Edit;

/// Create or replace a named theory from a file
#[derive(clap::Args)]
#[command(
    override_usage = "ceteris put [OPTIONS] [NAME] <FILE>",
    after_help = "Examples:\n  ceteris put birds.spl\n  echo '(given open)' | ceteris put shop -"
)]
pub(in crate::cli) struct Arguments {
    /// The theory's name; one ending in .vada or .lp selects that language [default: the file's]
    #[arg(value_name = "NAME")]
    name_or_file: String,
    /// The file to send, or - for standard input
    file: Option<PathBuf>,
    #[command(flatten)]
    history: HistoryFlags,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let path = self.file.as_deref().unwrap_or(self.name_or_file.as_ref());
        if tables::is_table(path)? {
            let path = path.display();
            return Err(Failure::new(format!(
                "{path} is a table; send it with `import --into PREDICATE`"
            )));
        }
        let (name, text) = match self.file {
            Some(file) => input::read_theory(Some(self.name_or_file), &file)?,
            None => input::read_theory(None, self.name_or_file.as_ref())?,
        };
        let client = self.connection.connect()?;
        let edit = Edit { put: vec![(name.clone(), text.clone())], ..Edit::default() };
        let mut outcome = progress::during("loading", || client.apply(self.history.add_to(edit)));
        write_flags::rename_field(&mut outcome, "put_theories[0].name", "name");
        let text_of = |source: &str| (source == name).then_some(text.as_str());
        self.output.print_commit(&outcome.map_err(|error| Failure::of_call(&error, text_of))?)
    }
}
