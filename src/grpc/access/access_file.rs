//! Reads the file of `--access-file`, which lists tokens with what each allows.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use serde::Deserialize;
use toml::Spanned;

use super::error::AccessError;
use super::grant::{EVERY_TENANT, Grant, Permissions};
use crate::daemon::TenantName;
use crate::theory::Printable;

/// The SHA-256 digest of a token.
pub(super) type Fingerprint = [u8; 32];

pub(super) fn fingerprint(secret: &[u8]) -> Fingerprint {
    let digest = ring::digest::digest(&ring::digest::SHA256, secret);
    digest.as_ref().try_into().expect("SHA-256 has 32 bytes")
}

// An unknown key is an error, because a misspelt limit would otherwise grant more than was meant.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct AccessFile {
    #[serde(default)]
    token: Vec<Spanned<Entry>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    name: Option<String>,
    // These two take any value, since the parser's message for a wrong type would quote it.
    secret: Option<toml::Value>,
    sha256: Option<toml::Value>,
    tenants: Option<BTreeSet<String>>,
    allow: Vec<String>,
    predicates: Option<BTreeSet<String>>,
}

/// Returns each token's line, fingerprint and grant. A file without any token is an error.
pub(super) fn read(path: &Path) -> Result<Vec<(usize, Fingerprint, Grant)>, AccessError> {
    let text = fs::read_to_string(path).map_err(|error| AccessError::file(path, error))?;
    let line_starts = Vec::from_iter(text.match_indices('\n').map(|(offset, _)| offset + 1));
    let line_at = |offset: usize| line_starts.partition_point(|&start| start <= offset) + 1;
    let error_at = |line, cause: &str| AccessError::file(path, format!("line {line}: {cause}"));
    // The parser's full message would show the line, which may hold a secret.
    let file: AccessFile = toml::from_str(&text).map_err(|error| {
        error_at(line_at(error.span().unwrap_or_default().start), error.message())
    })?;
    if file.token.is_empty() {
        return Err(AccessError::file(path, "it holds no `[[token]]`"));
    }
    let read_entry = |entry: Spanned<Entry>| {
        let (line, entry) = (line_at(entry.span().start), entry.into_inner());
        let fingerprint = entry.fingerprint().map_err(|cause| error_at(line, cause))?;
        Ok((line, fingerprint, entry.into_grant().map_err(|cause| error_at(line, &cause))?))
    };
    file.token.into_iter().map(read_entry).collect()
}

impl Entry {
    fn fingerprint(&self) -> Result<Fingerprint, &'static str> {
        match (&self.secret, &self.sha256) {
            (Some(secret), None) => (secret.as_str())
                .filter(|it| !it.is_empty() && it.bytes().all(|byte| byte.is_ascii_graphic()))
                .map(|secret| fingerprint(secret.as_bytes()))
                .ok_or("`secret` must be a string of printable ASCII without spaces"),
            (None, Some(digest)) => (digest.as_str())
                .and_then(|digits| hex::decode(digits).ok()?.try_into().ok())
                .ok_or("`sha256` must be a string of 64 hexadecimal digits"),
            _ => Err("a token needs either `secret` or `sha256`"),
        }
    }

    fn into_grant(self) -> Result<Grant, String> {
        let Self { name, tenants, allow, predicates, .. } = self;
        let of_word = |word: &String| {
            Permissions::of_word(word).ok_or_else(|| {
                format!(
                    "`allow` has `{}`; expected decide, read, write-facts, write-theories or admin",
                    Printable(word)
                )
            })
        };
        let permissions: Permissions = allow.iter().map(of_word).collect::<Result<_, _>>()?;
        for (key, list) in [("tenants", &tenants), ("predicates", &predicates)] {
            if list.as_ref().is_some_and(BTreeSet::is_empty) {
                return Err(format!("`{key}` is empty; list some, or leave it out"));
            }
        }
        for tenant in tenants.iter().flatten().filter(|it| *it != EVERY_TENANT) {
            (tenant.parse::<TenantName>())
                .map_err(|error| format!("`tenants` has `{}`, but {error}", Printable(tenant)))?;
        }
        if permissions.is_empty() {
            return Err("`allow` is empty".into());
        }
        let grant = Grant {
            name: name.map(Into::into),
            permissions,
            tenants,
            predicates,
            expires_at: None,
            is_from_token_file: false,
        };
        grant.check_predicates()?;
        Ok(grant)
    }
}
