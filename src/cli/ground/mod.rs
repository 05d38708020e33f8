//! `ceteris ground`.

use super::Outcome;

#[derive(clap::Args)]
pub(super) struct Arguments {}

impl Arguments {
    pub fn run(self) -> Outcome {
        todo!()
    }
}
