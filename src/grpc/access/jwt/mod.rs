//! Accepts signed JSON Web Tokens. [`keys`] has the issuer's public keys, and [`signatures`] does the
//! cryptography.

mod keys;
mod signatures;

use std::collections::BTreeSet;
use std::sync::mpsc::{self, SyncSender};

use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Header, Validation};
use serde::Deserialize;
use tokio::sync::watch;

use super::error::AccessError;
use super::grant::{Grant, Permissions};
use super::renewable::Renewable;
pub(super) use keys::KeySet;
pub(crate) use keys::KeySource;

/// How many seconds the issuer's clock may differ from the daemon's.
const LEEWAY_SECONDS: u64 = 5;

pub(crate) struct JwtOptions {
    pub keys: KeySource,
    pub issuer: String,
    pub audience: String,
}

#[derive(Deserialize)]
struct Claims {
    sub: String,
    exp: f64,
    scope: Option<Words>,
    tenants: Option<Words>,
    predicates: Option<Words>,
}

/// OAuth writes a scope as words in one string, and some issuers write a list.
#[derive(Deserialize)]
#[serde(untagged)]
enum Words {
    Text(String),
    List(BTreeSet<String>),
}

impl Words {
    fn into_set(self) -> BTreeSet<String> {
        match self {
            Self::Text(text) => text.split_whitespace().map(Into::into).collect(),
            Self::List(words) => words,
        }
    }
}

impl Claims {
    fn into_grant(self) -> Result<Grant, String> {
        let scope = self.scope.map(Words::into_set).unwrap_or_default();
        let grant = Grant {
            name: Some(self.sub.into()),
            // A scope may also hold words for other services.
            permissions: scope.iter().filter_map(|word| Permissions::of_word(word)).collect(),
            tenants: self.tenants.map(Words::into_set),
            predicates: self.predicates.map(Words::into_set),
            expires_at: Some((self.exp as u64).saturating_add(LEEWAY_SECONDS)),
            is_from_token_file: false,
        };
        grant.check_predicates()?;
        Ok(grant)
    }
}

pub(super) struct JwtValidator {
    pub keys: watch::Receiver<KeySet>,
    /// Asks for the keys of a URL to be fetched again.
    refresh: Option<SyncSender<()>>,
    validation: Validation,
}

impl JwtValidator {
    /// Reads the keys. If they are in a file, the caller must poll the second result.
    pub fn new(options: JwtOptions) -> Result<(Self, Option<Renewable<KeySet>>), AccessError> {
        signatures::install_provider();
        let mut validation = Validation::default();
        validation.set_issuer(&[options.issuer]);
        validation.set_audience(&[options.audience]);
        validation.set_required_spec_claims(&["exp", "iss", "aud", "sub"]);
        (validation.leeway, validation.validate_nbf) = (LEEWAY_SECONDS, true);
        Ok(match options.keys {
            KeySource::File(path) => {
                let files = vec![path.clone()];
                let file = Renewable::new("keys", files, Box::new(move || KeySet::read(&path)))?;
                (Self { keys: file.subscribe(), refresh: None, validation }, Some(file))
            }
            KeySource::Url(url) => {
                let (refresh, requests) = mpsc::sync_channel(1);
                let keys = KeySet::follow(url, requests)?;
                (Self { keys, refresh: Some(refresh), validation }, None)
            }
        })
    }

    /// Returns `None` if the token is no JWT, and otherwise its grant or the reason to refuse it.
    pub fn validate(&self, token: &[u8]) -> Option<Result<Grant, String>> {
        let header = jsonwebtoken::decode_header(token).ok()?;
        Some(self.claims(token, &header).and_then(Claims::into_grant))
    }

    fn claims(&self, token: &[u8], header: &Header) -> Result<Claims, String> {
        let validation = Validation { algorithms: vec![header.alg], ..self.validation.clone() };
        let keys = self.keys.borrow();
        let candidates = keys.0.iter().filter(|key| header.kid.is_none() || key.id == header.kid);
        for candidate in candidates.filter(|key| key.fits(header.alg)) {
            match jsonwebtoken::decode(token, &candidate.key, &validation) {
                Ok(decoded) => return Ok(decoded.claims),
                Err(error) if matches!(error.kind(), ErrorKind::InvalidSignature) => {}
                Err(error) => return Err(describe(error.kind())),
            }
        }
        // The issuer may have begun to use a new key.
        if let Some(refresh) = &self.refresh {
            refresh.try_send(()).ok();
        }
        Err("none of the issuer's keys has signed it".into())
    }
}

fn describe(error: &ErrorKind) -> String {
    match error {
        ErrorKind::ExpiredSignature => "it has expired".into(),
        ErrorKind::ImmatureSignature => "it is not valid yet".into(),
        ErrorKind::InvalidIssuer => "it is from another issuer".into(),
        ErrorKind::InvalidAudience => "it is for another audience".into(),
        ErrorKind::MissingRequiredClaim(claim) => format!("it has no `{claim}`"),
        ErrorKind::Json(cause) => format!("its claims are malformed: {cause:.200}"),
        _ => "it is malformed".into(),
    }
}
