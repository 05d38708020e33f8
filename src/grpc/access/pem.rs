//! Reads certificates and keys, for the daemon and its clients.

use std::fs;
use std::path::{Path, PathBuf};

use tonic::transport::{Certificate, Identity};

use super::error::AccessError;

pub(super) const CERTIFICATE: &str = "CERTIFICATE";
pub(super) const PRIVATE_KEY: &str = "PRIVATE KEY";

/// A certificate chain and its private key, both in PEM.
pub(crate) struct IdentityFiles {
    pub certificate: PathBuf,
    pub key: PathBuf,
}

impl IdentityFiles {
    pub(in crate::grpc) fn read(&self) -> Result<Identity, AccessError> {
        let certificate = read_certificates(&self.certificate)?;
        Ok(Identity::from_pem(certificate, read_pem(&self.key, PRIVATE_KEY)?))
    }
}

pub(in crate::grpc) fn read_certificates(path: &Path) -> Result<Certificate, AccessError> {
    read_pem(path, CERTIFICATE).map(Certificate::from_pem)
}

/// Checks the kind of content here, where the message can still name the file.
pub(super) fn read_pem(path: &Path, label: &str) -> Result<Vec<u8>, AccessError> {
    let bytes = fs::read(path).map_err(|error| AccessError::file(path, error))?;
    match String::from_utf8_lossy(&bytes).contains(&format!("{label}-----")) {
        true => Ok(bytes),
        false => Err(AccessError::file(path, format!("no {} in PEM form", label.to_lowercase()))),
    }
}
