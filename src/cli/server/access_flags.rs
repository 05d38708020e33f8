//! The flags that say who may call the daemon, and the address that they protect.

use std::io;
use std::path::PathBuf;

use tokio::net::{TcpListener, lookup_host};

use super::signals;
use crate::cli::{Failure, Outcome};
use crate::grpc::access::{Access, AccessFiles, IdentityFiles, JwtOptions, KeySource, TokenFiles};
use crate::http::Origin;

#[derive(clap::Args)]
#[command(next_help_heading = "Access")]
pub(super) struct AccessFlags {
    /// Serve TLS with this PEM certificate chain
    #[arg(long, env = "CETERIS_TLS_CERT", value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The PEM private key of --tls-cert
    #[arg(long, env = "CETERIS_TLS_KEY", value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Admit only clients with a certificate from an authority in this PEM file
    #[arg(long, env = "CETERIS_TLS_CLIENT_CA", value_name = "FILE", requires = "tls_cert")]
    tls_client_ca: Option<PathBuf>,
    /// Require a bearer token; those in this file, one a line, may read
    #[arg(long, env = "CETERIS_READ_TOKEN_FILE", value_name = "FILE")]
    read_token_file: Option<PathBuf>,
    /// Require a bearer token; those in this file, one a line, may read and write
    #[arg(long, env = "CETERIS_WRITE_TOKEN_FILE", value_name = "FILE")]
    write_token_file: Option<PathBuf>,
    /// Require a bearer token; this TOML file lists tokens, each with its rights and its tenants
    #[arg(long, env = "CETERIS_ACCESS_FILE", value_name = "FILE")]
    access_file: Option<PathBuf>,
    /// Require a bearer token, and accept JWTs that a key of this JSON Web Key Set has signed
    #[arg(long, env = "CETERIS_JWKS", value_name = "FILE|URL",
          requires_all = ["jwt_issuer", "jwt_audience"])]
    jwks: Option<KeySource>,
    /// The `iss` that a JWT must have
    #[arg(long, env = "CETERIS_JWT_ISSUER", value_name = "ISSUER", requires = "jwks")]
    jwt_issuer: Option<String>,
    /// The `aud` that a JWT must have
    #[arg(long, env = "CETERIS_JWT_AUDIENCE", value_name = "AUDIENCE", requires = "jwks")]
    jwt_audience: Option<String>,
    /// Let the pages of this origin, such as https://app.example.com, call the daemon; may be repeated
    #[arg(long, env = "CETERIS_ALLOW_ORIGIN", value_name = "ORIGIN", value_delimiter = ',')]
    pub allow_origin: Vec<Origin>,
    /// Listen beyond loopback even without TLS and authentication
    #[arg(long, env = "CETERIS_INSECURE", value_parser = clap::builder::BoolishValueParser::new())]
    insecure: bool,
}

impl AccessFlags {
    /// Reads the credentials, and listens on `address` if they are enough for it.
    pub async fn listen(&self, address: &str) -> Outcome<(TcpListener, Access)> {
        let identity = self.tls_cert.clone().zip(self.tls_key.clone());
        let jwt = self.jwks.clone().zip(self.jwt_issuer.clone().zip(self.jwt_audience.clone()));
        let files = AccessFiles {
            identity: identity.map(|(certificate, key)| IdentityFiles { certificate, key }),
            client_ca: self.tls_client_ca.clone(),
            tokens: TokenFiles {
                read: self.read_token_file.clone(),
                write: self.write_token_file.clone(),
                access: self.access_file.clone(),
            },
            jwt: jwt.map(|(keys, (issuer, audience))| JwtOptions { keys, issuer, audience }),
        };
        let access = Access::follow(files, signals::hang_ups()?).map_err(Failure::new)?;
        let candidates: Vec<_> =
            lookup_host(address).await.map_err(cannot_listen(address))?.collect();
        match candidates.iter().try_for_each(|candidate| access.check_exposure(*candidate)) {
            Ok(()) => {}
            Err(_) if self.insecure => {
                tracing::warn!("other machines can reach {address} unprotected")
            }
            Err(error) => return Err(Failure::new(error)),
        }
        Ok((TcpListener::bind(&candidates[..]).await.map_err(cannot_listen(address))?, access))
    }
}

pub(super) fn cannot_listen(address: &str) -> impl Fn(io::Error) -> Failure {
    move |error| Failure::new(format_args!("cannot listen on {address}: {error}"))
}
