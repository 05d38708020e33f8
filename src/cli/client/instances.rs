//! `ceteris instances`.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::connection::ConnectionFlags;
use super::output::{Out, Output, tag};
use crate::cli::{Outcome, json};
use crate::grpc::client::Instance;

/// List the current ground instances of a rule, with the verdict on each head
#[derive(clap::Args)]
pub(in crate::cli) struct Arguments {
    /// LABEL or THEORY#LABEL; an unlabelled rule goes by THEORY#@LINE:COLUMN
    rule: String,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let client = self.connection.connect()?;
        self.output.print_pages("instances", client.instances(self.rule), write, as_json)
    }
}

fn write(out: &mut Out, instance: &Instance) -> io::Result<()> {
    match &instance.head {
        Some(head) => writeln!(out, "{} ; {}", instance.text, tag(head.verdict)),
        None => writeln!(out, "{}", instance.text),
    }
}

fn as_json(instance: &Instance) -> Value {
    let bindings = instance.bindings.iter().map(|(name, value)| (name, json::term(value)));
    json!({
        "text": instance.text,
        "bindings": bindings.collect::<Value>(),
        "head": instance.head.as_ref().map(|head| json::conclusion(&head.literal, head.verdict)),
    })
}
