//! `ceteris status`.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::connection::ConnectionFlags;
use super::output::Output;
use crate::cli::Outcome;
use crate::grpc::client::ClusterStatus;
use crate::theory::Printable;

/// Show a daemon's revision, sizes and health
#[derive(clap::Args)]
pub(in crate::cli) struct Arguments {
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let status = self.connection.connect()?.status()?;
        let fields: [(&str, Value); _] = [
            ("version", status.version.into()),
            ("revision", status.revision.into()),
            ("history_id", status.history_id.into()),
            ("oldest_resumable_revision", status.oldest_resumable_revision.into()),
            ("facts", status.facts.into()),
            ("rules", status.rules.into()),
            ("ground_rules", status.ground_rules.into()),
            ("conclusions", status.conclusions.into()),
            ("mode", status.mode.into()),
            ("negation", status.negation.into()),
            ("chase_depth", status.chase_depth.into()),
            ("engine_ready", status.engine_ready.into()),
            ("watchers", status.watchers.into()),
            ("memory_bytes", status.memory_bytes.into()),
            ("max_memory_bytes", status.max_memory_bytes.into()),
            ("files_in_error", status.files_in_error.into()),
            ("folder_problem", status.folder_problem.into()),
        ];
        self.output.print(
            |out| {
                fields.iter().try_for_each(|(name, value)| match value {
                    Value::Null => Ok(()),
                    Value::String(text) => writeln!(out, "{name:26} {}", Printable(text)),
                    _ => writeln!(out, "{name:26} {value}"),
                })?;
                status.cluster.iter().try_for_each(|cluster| print_cluster(out, cluster))
            },
            || fields.iter().cloned().chain([("cluster", json!(status.cluster))]).collect(),
        )
    }
}

fn print_cluster(out: &mut impl Write, cluster: &ClusterStatus) -> io::Result<()> {
    writeln!(out, "{:26} {}", "cluster", Printable(&cluster.name))?;
    if let Some(problem) = &cluster.problem {
        writeln!(out, "{:26} {}", "cluster_problem", Printable(problem))?;
    }
    cluster.nodes.iter().try_for_each(|node| {
        let (name, revision, lag) = (Printable(&node.name), node.revision, node.lag);
        let folder = if node.follows_folder { ", follows the folder" } else { "" };
        writeln!(out, "{:26} {name}: revision {revision}, lag {lag}{folder}", "node")
    })
}
