//! What can be wrong with tokens, certificates and the address that they protect.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};

/// Why access cannot be set up. No message holds a token or a key.
#[derive(Debug, thiserror::Error)]
pub(crate) enum AccessError {
    #[error("cannot use {}: {cause}", path.display())]
    File { path: PathBuf, cause: String },
    #[error("cannot set up TLS: {0}")]
    Tls(String),
    #[error("cannot follow the files of tokens and certificates: {0}")]
    Thread(#[from] std::io::Error),
    #[error("cannot use the keys at {url}: {cause}")]
    Keys { url: String, cause: String },
    #[error("one token is both a read token and a write token")]
    SharedToken,
    #[error(
        "{address} can be reached from other machines, so it needs {missing}; \
         give --insecure to listen without"
    )]
    Exposed { address: SocketAddr, missing: &'static str },
}

impl AccessError {
    pub(super) fn file(path: &Path, cause: impl ToString) -> Self {
        Self::File { path: path.to_owned(), cause: cause.to_string() }
    }
}

/// The innermost cause of an error. tonic's outer errors say only "transport error".
pub(in crate::grpc) fn root_cause(error: &dyn std::error::Error) -> String {
    error.source().map_or_else(|| error.to_string(), root_cause)
}
