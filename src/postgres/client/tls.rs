//! TLS to PostgreSQL, with as much verification as `sslmode` asks for.

use std::fmt::Display;
use std::net::TcpStream;
use std::path::Path;
use std::sync::Arc;

use tokio_rustls::rustls::client::danger::{
    HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier,
};
use tokio_rustls::rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use tokio_rustls::rustls::crypto::{self, WebPkiSupportedAlgorithms};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use tokio_rustls::rustls::server::ParsedCertificate;
use tokio_rustls::rustls::{
    self, ClientConfig, ClientConnection, DigitallySignedStruct, RootCertStore, SignatureScheme,
    StreamOwned,
};

use super::options::{ConnectOptions, SslMode};
use crate::postgres::error::{Error, Result};

pub(super) fn handshake(
    options: &ConnectOptions,
    mut socket: TcpStream,
) -> Result<StreamOwned<ClientConnection, TcpStream>> {
    let name = ServerName::try_from(options.host.clone()).map_err(failed)?;
    let mut session = ClientConnection::new(config(options)?.into(), name).map_err(failed)?;
    session.complete_io(&mut socket).map_err(|error| {
        match error.get_ref().is_some_and(|cause| cause.is::<rustls::Error>()) {
            true => failed(error),
            false => error.into(),
        }
    })?;
    Ok(StreamOwned::new(session, socket))
}

fn failed(cause: impl Display) -> Error {
    Error::refused(format_args!("TLS to PostgreSQL failed: {cause}"))
}

fn config(options: &ConnectOptions) -> Result<ClientConfig> {
    #[allow(deprecated, reason = "tonic's client uses ring too, and one provider is enough")]
    let provider = crypto::ring::default_provider();
    let file = options.root_certificates.as_deref();
    let verifies = file.is_some() || options.ssl_mode >= SslMode::VerifyCa;
    let file = file.filter(|it| it.as_os_str() != "system");
    let mut roots = RootCertStore::empty();
    if verifies {
        let system = || Ok(rustls_native_certs::load_native_certs().certs);
        roots.add_parsable_certificates(file.map_or_else(system, certificates)?);
    }
    let verifier = Verifier {
        roots: verifies.then_some(roots),
        // Anybody can get a certificate from a public authority, so there the name must be checked.
        checks_name: options.ssl_mode == SslMode::VerifyFull || file.is_none(),
        algorithms: provider.signature_verification_algorithms,
    };
    let builder = ClientConfig::builder_with_provider(provider.into())
        .with_safe_default_protocol_versions()
        .map_err(failed)?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier));
    let Some((certificate, key)) = &options.identity else {
        return Ok(builder.with_no_client_auth());
    };
    // The parser's own message may quote a line of the key.
    let key = PrivateKeyDer::from_pem_file(key)
        .map_err(|_| failed(format_args!("cannot read a private key from {}", key.display())))?;
    builder.with_client_auth_cert(certificates(certificate)?, key).map_err(failed)
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let all = CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    (all.ok().filter(|all| !all.is_empty()))
        .ok_or_else(|| failed(format_args!("cannot read a certificate from {}", path.display())))
}

#[derive(Debug)]
struct Verifier {
    /// `None` accepts any certificate, as libpq does for `prefer` and `require`.
    roots: Option<RootCertStore>,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if let Some(roots) = &self.roots {
            let parsed = ParsedCertificate::try_from(certificate)?;
            let algorithms = self.algorithms.all;
            verify_server_cert_signed_by_trust_anchor(&parsed, roots, chain, now, algorithms)?;
            if self.checks_name {
                verify_server_name(&parsed, name)?;
            }
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
