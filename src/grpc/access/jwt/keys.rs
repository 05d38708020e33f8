//! Reads the issuer's public keys from a file or a URL, and keeps those of a URL current.

use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;
use std::{fs, thread};

use http::Uri;
use jsonwebtoken::jwk::{Jwk, PublicKeyUse};
use jsonwebtoken::{Algorithm, AlgorithmFamily, DecodingKey};
use serde::Deserialize;
use tokio::sync::watch;
use tokio_rustls::rustls::crypto::ring;
use ureq::Agent;
use ureq::tls::{Certificate, TlsConfig};

use crate::grpc::access::error::AccessError;

const REFRESH_INTERVAL: Duration = Duration::from_secs(60);
/// Anybody can send a token with an unknown key, so such tokens cause at most one fetch in this time.
const LEAST_TIME_BETWEEN_FETCHES: Duration = Duration::from_secs(2);
const FETCH_TIMEOUT: Duration = Duration::from_secs(10);

/// Where the JSON Web Key Set is.
#[derive(Clone)]
pub(crate) enum KeySource {
    File(PathBuf),
    Url(Uri),
}

impl FromStr for KeySource {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if !text.contains("://") {
            return Ok(Self::File(text.into()));
        }
        let url: Uri = text.parse().map_err(|_| "expected a file or a URL")?;
        let host = url.host().unwrap_or_default().trim_matches(['[', ']']);
        let is_local = host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
        match url.scheme_str() {
            Some("https") => Ok(Self::Url(url)),
            Some("http") if is_local => Ok(Self::Url(url)),
            _ => Err("keys from another machine need an https:// URL"),
        }
    }
}

pub(super) struct Key {
    pub id: Option<String>,
    /// The only algorithm that the key may be used with, if the set names one.
    algorithm: Option<Algorithm>,
    pub key: DecodingKey,
}

impl Key {
    /// Returns `None` for a key that is not a public key for signatures.
    fn of(jwk: serde_json::Value) -> Option<Self> {
        let jwk: Jwk = serde_json::from_value(jwk).ok()?;
        let key = DecodingKey::from_jwk(&jwk).ok()?;
        let algorithm = jwk.common.key_algorithm.map(Algorithm::try_from).transpose().ok()?;
        let signs = matches!(jwk.common.public_key_use, None | Some(PublicKeyUse::Signature));
        let id = jwk.common.key_id;
        (signs && key.family() != AlgorithmFamily::Hmac).then_some(Self { id, algorithm, key })
    }

    pub fn fits(&self, algorithm: Algorithm) -> bool {
        self.key.family() == algorithm.family() && self.algorithm.is_none_or(|it| it == algorithm)
    }
}

pub(in crate::grpc::access) struct KeySet(pub(super) Vec<Key>);

impl KeySet {
    /// Skips the keys that it cannot use, as RFC 7517 asks.
    fn parse(text: &str) -> Result<Self, String> {
        #[derive(Deserialize)]
        struct Document {
            keys: Vec<serde_json::Value>,
        }
        let Document { keys } = serde_json::from_str(text.trim_start_matches('\u{feff}'))
            .map_err(|error| format!("line {}: this is not a JSON Web Key Set", error.line()))?;
        let keys = Vec::from_iter(keys.into_iter().filter_map(Key::of));
        if keys.is_empty() {
            return Err("it holds no public RSA, EC or Ed25519 key for signatures".into());
        }
        Ok(Self(keys))
    }

    pub fn read(path: &Path) -> Result<Self, AccessError> {
        let text = fs::read_to_string(path).map_err(|error| AccessError::file(path, error))?;
        Self::parse(&text).map_err(|cause| AccessError::file(path, cause))
    }

    /// Fetches the keys. A thread fetches them again periodically, and when `requests` gets a message.
    pub fn follow(url: Uri, requests: Receiver<()>) -> Result<watch::Receiver<Self>, AccessError> {
        let agent = agent();
        let fetch = move || {
            let text = agent.get(&url).call().and_then(|mut it| it.body_mut().read_to_string());
            (text.map_err(|error| error.to_string()).and_then(|text| Self::parse(&text)))
                .map_err(|cause| AccessError::Keys { url: url.to_string(), cause })
        };
        let (sender, receiver) = watch::channel(fetch()?);
        let refresh = move || {
            while requests.recv_timeout(REFRESH_INTERVAL) != Err(RecvTimeoutError::Disconnected) {
                match fetch() {
                    Ok(keys) => drop(sender.send_replace(keys)),
                    Err(error) => tracing::error!("keeping the former keys: {error}"),
                }
                thread::sleep(LEAST_TIME_BETWEEN_FETCHES);
            }
        };
        thread::Builder::new().name("jwks".into()).spawn(refresh)?;
        Ok(receiver)
    }
}

/// An HTTP client that trusts the system's authorities. It follows no redirect, since a redirect
/// could lead to a URL without TLS.
fn agent() -> Agent {
    #[allow(deprecated, reason = "the daemon's TLS uses ring too, and one provider is enough")]
    let provider = Arc::new(ring::default_provider());
    let roots = rustls_native_certs::load_native_certs().certs;
    let roots = roots.iter().map(|root| Certificate::from_der(root).to_owned());
    let tls = TlsConfig::builder().unversioned_rustls_crypto_provider(provider);
    let config = Agent::config_builder().tls_config(tls.root_certs(roots.into()).build());
    config.max_redirects(0).timeout_global(Some(FETCH_TIMEOUT)).build().into()
}
