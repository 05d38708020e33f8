//! The flags that make a daemon a node of a cluster.

use std::net::SocketAddr;
use std::path::PathBuf;

use clap::builder::RangedU64ValueParser;

use super::limit_flags::size;
use crate::daemon::NatsOptions;

const LONGEST_NAME: usize = 64;

#[derive(clap::Args)]
#[command(next_help_heading = "Cluster")]
pub(super) struct ClusterFlags {
    /// Share a log with other nodes, on these NATS servers: nats://HOST:PORT, or tls://HOST:PORT
    #[arg(long, env = "CETERIS_CLUSTER", value_name = "URL,…", value_delimiter = ',')]
    cluster: Vec<String>,
    /// Tells this cluster from others on the same servers
    #[arg(long, env = "CETERIS_CLUSTER_NAME", value_name = "NAME", default_value = "default",
          value_parser = name, requires = "cluster")]
    cluster_name: String,
    /// This node's name in the status [default: the host's name and the port]
    #[arg(long, env = "CETERIS_NODE_NAME", value_name = "NAME", requires = "cluster")]
    node_name: Option<String>,
    /// How many NATS servers keep a log that this node makes [default: 3, or 1 on a lone server]
    #[arg(long, env = "CETERIS_CLUSTER_REPLICAS", value_name = "N", requires = "cluster",
          value_parser = RangedU64ValueParser::<usize>::from(1..=5))]
    cluster_replicas: Option<usize>,
    /// Trim the log once it has this much beside its checkpoint, and more than that itself
    #[arg(long, env = "CETERIS_CLUSTER_LOG_BYTES", value_name = "SIZE", default_value = "64MiB",
          value_parser = size, requires = "cluster")]
    cluster_log_bytes: u64,
    /// Sign in to NATS with this .creds file
    #[arg(long, env = "CETERIS_CLUSTER_CREDENTIALS", value_name = "FILE", requires = "cluster")]
    cluster_credentials: Option<PathBuf>,
    /// Sign in to NATS as this user
    #[arg(long, env = "CETERIS_CLUSTER_USER", value_name = "NAME",
          requires_all = ["cluster", "cluster_password_file"], conflicts_with = "cluster_credentials")]
    cluster_user: Option<String>,
    /// The password of --cluster-user
    #[arg(
        long,
        env = "CETERIS_CLUSTER_PASSWORD_FILE",
        value_name = "FILE",
        requires = "cluster_user"
    )]
    cluster_password_file: Option<PathBuf>,
    /// Require TLS of NATS, and trust the authorities in this PEM file
    #[arg(long, env = "CETERIS_CLUSTER_CA", value_name = "FILE", requires = "cluster")]
    cluster_ca: Option<PathBuf>,
    /// Show NATS this PEM certificate
    #[arg(long, env = "CETERIS_CLUSTER_CERT", value_name = "FILE", requires_all = ["cluster", "cluster_key"])]
    cluster_cert: Option<PathBuf>,
    /// The PEM private key of --cluster-cert
    #[arg(long, env = "CETERIS_CLUSTER_KEY", value_name = "FILE", requires = "cluster_cert")]
    cluster_key: Option<PathBuf>,
}

/// Checks a cluster's name, which becomes part of a NATS stream's name and subjects.
fn name(text: &str) -> Result<String, String> {
    let is_plain = text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    match is_plain && (1..=LONGEST_NAME).contains(&text.len()) {
        true => Ok(text.into()),
        false => Err(format!("expected up to {LONGEST_NAME} letters, digits, `-` and `_`")),
    }
}

impl ClusterFlags {
    /// Returns `None` if the daemon is not part of a cluster.
    pub fn options(&self, address: SocketAddr) -> Option<NatsOptions> {
        let of_host = || {
            format!("{}:{}", rustix::system::uname().nodename().to_string_lossy(), address.port())
        };
        (!self.cluster.is_empty()).then(|| NatsOptions {
            servers: self.cluster.clone(),
            name: self.cluster_name.clone(),
            node: self.node_name.clone().unwrap_or_else(of_host),
            replicas: self.cluster_replicas,
            log_bytes: self.cluster_log_bytes,
            credentials: self.cluster_credentials.clone(),
            user: self.cluster_user.clone().zip(self.cluster_password_file.clone()),
            ca: self.cluster_ca.clone(),
            identity: self.cluster_cert.clone().zip(self.cluster_key.clone()),
        })
    }
}
