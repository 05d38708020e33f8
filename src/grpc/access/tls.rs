//! Reads certificates and keys for the daemon and its clients, and sets up the daemon's side of TLS.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::crypto::ring;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{RootCertStore, ServerConfig};
use tonic::transport::{Certificate, Identity};

use super::error::AccessError;

const CERTIFICATE: &str = "CERTIFICATE";
const PRIVATE_KEY: &str = "PRIVATE KEY";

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

/// Checks that the file holds the expected kind of PEM block, so that an error can name the file.
fn read_pem(path: &Path, label: &str) -> Result<Vec<u8>, AccessError> {
    let bytes = fs::read(path).map_err(|error| AccessError::file(path, error))?;
    match String::from_utf8_lossy(&bytes).contains(&format!("{label}-----")) {
        true => Ok(bytes),
        false => Err(AccessError::file(path, format!("no {} in PEM form", label.to_lowercase()))),
    }
}

pub(super) fn acceptor(
    identity: &IdentityFiles,
    client_ca: Option<&Path>,
) -> Result<TlsAcceptor, AccessError> {
    #[allow(deprecated, reason = "tonic's client uses ring too, and one provider is enough")]
    let provider = Arc::new(ring::default_provider());
    let builder = ServerConfig::builder_with_provider(Arc::clone(&provider))
        .with_safe_default_protocol_versions()
        .map_err(|error| AccessError::Tls(error.to_string()))?;
    let builder = match client_ca {
        Some(path) => {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(certificates(path)?);
            let verifier = WebPkiClientVerifier::builder_with_provider(roots.into(), provider);
            builder.with_client_cert_verifier(
                verifier.build().map_err(|error| AccessError::file(path, error))?,
            )
        }
        None => builder.with_no_client_auth(),
    };
    let chain = certificates(&identity.certificate)?;
    // The parser's own message may quote a line of the key.
    let key =
        PrivateKeyDer::from_pem_slice(&read_pem(&identity.key, PRIVATE_KEY)?).map_err(|_| {
            AccessError::file(&identity.key, "the private key is malformed or encrypted")
        })?;
    let mut config = builder.with_single_cert(chain, key).map_err(|error| {
        let (certificate, key) = (identity.certificate.display(), identity.key.display());
        AccessError::Tls(format!("{certificate} with {key}: {error}"))
    })?;
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    Ok(Arc::new(config).into())
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, AccessError> {
    CertificateDer::pem_slice_iter(&read_pem(path, CERTIFICATE)?)
        .collect::<Result<_, _>>()
        .map_err(|_| AccessError::file(path, "a certificate is malformed or cut short"))
}
