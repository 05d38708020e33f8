//! The flags that say which daemon to call and how, and what a failed call means for a command.

use std::env;
use std::path::PathBuf;

use crate::cli::{Failure, Outcome, render};
use crate::daemon::TenantName;
use crate::grpc::access::IdentityFiles;
use crate::grpc::client::{Client, ClientError, ConnectOptions, TokenSource};
use crate::theory::Printable;

/// The exit code when the daemon refused the request.
const REFUSED: u8 = 1;
/// The exit code when the daemon gave no answer, so that trying again may help.
const UNANSWERED: u8 = 3;

#[derive(clap::Args)]
#[command(next_help_heading = "Connection")]
pub(in crate::cli) struct ConnectionFlags {
    /// The daemon's HOST:PORT; https://HOST:PORT selects TLS. Give several nodes of a cluster, with
    /// commas between them, to turn to the next when one fails
    #[arg(
        long,
        env = "CETERIS_SERVER",
        value_name = "ADDR",
        default_value = "127.0.0.1:50051",
        value_delimiter = ','
    )]
    server: Vec<String>,
    /// Use this tenant instead of the daemon's default database
    #[arg(long, env = "CETERIS_TENANT", value_name = "NAME")]
    tenant: Option<TenantName>,
    /// Send the first token of this file [default: the token in CETERIS_TOKEN, if any]
    #[arg(long, env = "CETERIS_TOKEN_FILE", value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Use TLS; each of the next four flags implies it
    #[arg(long, env = "CETERIS_TLS", value_parser = clap::builder::BoolishValueParser::new())]
    tls: bool,
    /// Trust the authorities in this PEM file instead of the system's
    #[arg(long, env = "CETERIS_TLS_CA", value_name = "FILE")]
    tls_ca: Option<PathBuf>,
    /// Expect this name in the daemon's certificate instead of HOST
    #[arg(long, env = "CETERIS_TLS_SERVER_NAME", value_name = "NAME")]
    tls_server_name: Option<String>,
    /// Show this PEM certificate to a daemon that requires mutual TLS
    #[arg(long, env = "CETERIS_CLIENT_CERT", value_name = "FILE", requires = "client_key")]
    client_cert: Option<PathBuf>,
    /// The PEM private key of --client-cert
    #[arg(long, env = "CETERIS_CLIENT_KEY", value_name = "FILE", requires = "client_cert")]
    client_key: Option<PathBuf>,
    /// Send the token to another machine even without TLS
    #[arg(long, env = "CETERIS_INSECURE", value_parser = clap::builder::BoolishValueParser::new())]
    insecure: bool,
    /// Give up if a reply has not begun after this long, such as 30s
    #[arg(long, env = "CETERIS_TIMEOUT", value_name = "DURATION")]
    timeout: Option<humantime::Duration>,
}

impl ConnectionFlags {
    pub fn connect(mut self) -> Outcome<Client> {
        let (tenant, mut client) = (self.tenant.take(), self.connect_to_daemon()?);
        tenant.iter().try_for_each(|tenant| client.select_tenant(tenant))?;
        Ok(client)
    }

    /// Connects without selecting a tenant, for the commands that manage tenants.
    pub fn connect_to_daemon(self) -> Outcome<Client> {
        // No flag takes the token itself, since other users can read a command line.
        let token = env::var("CETERIS_TOKEN").ok().filter(|token| !token.is_empty());
        let identity = self.client_cert.zip(self.client_key);
        Ok(Client::connect(&ConnectOptions {
            servers: self.server,
            tls: self.tls,
            ca: self.tls_ca,
            server_name: self.tls_server_name,
            identity: identity.map(|(certificate, key)| IdentityFiles { certificate, key }),
            token: self.token_file.map(TokenSource::File).or(token.map(TokenSource::Text)),
            insecure: self.insecure,
            timeout: self.timeout.map(Into::into),
        })?)
    }
}

impl From<ClientError> for Failure {
    fn from(error: ClientError) -> Self {
        Self::of_call(&error, |_| None)
    }
}

impl Failure {
    /// Prints why a call failed. `text_of` gives the text of a theory that was sent.
    pub(super) fn of_call<'t>(
        error: &ClientError,
        text_of: impl Fn(&str) -> Option<&'t str>,
    ) -> Self {
        render::print(&error.diagnostics, text_of);
        if error.omitted > 0 {
            eprintln!("{} more did not fit in the reply; `ceteris lint` shows all", error.omitted);
        }
        let message = match error.diagnostics.is_empty() {
            true => &error.message,
            false => "the daemon refused the request",
        };
        let reason = error.reason.as_ref().map(|reason| format!(" [{reason}]")).unwrap_or_default();
        eprintln!("error: {}{}", Printable(message), Printable(&reason));
        Self::Reported(if error.is_unanswered() { UNANSWERED } else { REFUSED })
    }
}
