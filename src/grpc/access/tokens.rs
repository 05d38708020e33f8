//! Bearer tokens, and what each allows.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::access_file::{self, Fingerprint, fingerprint};
use super::error::AccessError;
use super::grant::{Grant, Permissions};

pub(in crate::grpc) struct Token {
    pub name: Option<String>,
    pub secret: String,
}

/// The files that list the daemon's tokens.
pub(crate) struct TokenFiles {
    pub read: Option<PathBuf>,
    pub write: Option<PathBuf>,
    pub access: Option<PathBuf>,
}

impl TokenFiles {
    pub(super) fn paths(&self) -> Vec<PathBuf> {
        [&self.read, &self.write, &self.access].into_iter().flatten().cloned().collect()
    }
}

/// The tokens that the daemon accepts. They are looked up by their digests, so the time of a lookup
/// does not reveal how much of a guess is correct.
pub(super) struct Tokens(HashMap<Fingerprint, Arc<Grant>>);

impl Tokens {
    pub fn load(files: &TokenFiles) -> Result<Self, AccessError> {
        let reading = Permissions::DECIDE | Permissions::READ | Permissions::BACKUP;
        let mut grants = grants_in(files.write.as_deref(), Permissions::all())?;
        for (fingerprint, grant) in grants_in(files.read.as_deref(), reading)? {
            if grants.insert(fingerprint, grant).is_some() {
                return Err(AccessError::SharedToken);
            }
        }
        if let Some(path) = &files.access {
            for (line, fingerprint, grant) in access_file::read(path)? {
                if grants.insert(fingerprint, Arc::new(grant)).is_some() {
                    let cause = format!("line {line}: another token has the same secret");
                    return Err(AccessError::file(path, cause));
                }
            }
        }
        Ok(Self(grants))
    }

    pub fn grant_of(&self, presented: &[u8]) -> Option<Arc<Grant>> {
        self.0.get(&fingerprint(presented)).cloned()
    }
}

/// The tokens of a token file, which reach only the default database.
fn grants_in(
    path: Option<&Path>,
    permissions: Permissions,
) -> Result<HashMap<Fingerprint, Arc<Grant>>, AccessError> {
    let mut tokens = path.map_or(Ok(Vec::new()), read_tokens)?;
    // A token that is listed twice gets its first name, because the last entry of a key is kept.
    tokens.reverse();
    tokens.sort_by_key(|token| token.name.is_some());
    let entry = |Token { name, secret }| {
        let grant = Grant {
            name: name.map(Into::into),
            permissions,
            tenants: None,
            predicates: None,
            expires_at: None,
            is_from_token_file: true,
        };
        (fingerprint(secret.as_bytes()), Arc::new(grant))
    };
    Ok(tokens.into_iter().map(entry).collect())
}

/// Reads a file with one token on each line, optionally preceded by `NAME: `. A file without any
/// token is an error.
pub(in crate::grpc) fn read_tokens(path: &Path) -> Result<Vec<Token>, AccessError> {
    let text = fs::read_to_string(path).map_err(|error| AccessError::file(path, error))?;
    let mut tokens = Vec::new();
    for (line, token) in (1..).zip(text.trim_start_matches('\u{feff}').lines().map(str::trim)) {
        if token.is_empty() || token.starts_with('#') {
            continue;
        }
        let (name, token) = match token.split_once(": ") {
            Some((name, token)) => (Some(name.trim_end().to_owned()), token.trim_start()),
            None => (None, token),
        };
        if !token.bytes().all(|byte| byte.is_ascii_graphic()) {
            let cause = format!(
                "line {line} is not a token: use printable ASCII without spaces, after `NAME: ` to name it"
            );
            return Err(AccessError::file(path, cause));
        }
        tokens.push(Token { name, secret: token.to_owned() });
    }
    if tokens.is_empty() { Err(AccessError::file(path, "it holds no token")) } else { Ok(tokens) }
}
