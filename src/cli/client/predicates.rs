//! `ceteris predicates`.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::connection::ConnectionFlags;
use super::output::{Out, Output};
use crate::cli::Outcome;
use crate::grpc::client::Predicate;
use crate::theory::Term;

/// List the predicates that have conclusions, with their arities and counts
#[derive(clap::Args)]
pub(in crate::cli) struct Arguments {
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        self.output.print_pages(
            "predicates",
            self.connection.connect()?.predicates(),
            write,
            as_json,
        )
    }
}

fn write(out: &mut Out, predicate: &Predicate) -> io::Result<()> {
    let Predicate { name, arity, proved, proved_negated, undecided } = predicate;
    let name = Term::symbol(name);
    writeln!(
        out,
        "{name}/{arity}: {proved} proved, {proved_negated} negated, {undecided} undecided"
    )
}

fn as_json(predicate: &Predicate) -> Value {
    json!({
        "name": predicate.name,
        "arity": predicate.arity,
        "proved": predicate.proved,
        "proved_negated": predicate.proved_negated,
        "undecided": predicate.undecided,
    })
}
