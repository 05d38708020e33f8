//! The credentials with which a node signs in to NATS. Their file is read again for each connection,
//! so an operator can rotate them while the node runs.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use async_nats::Auth;
use nkeys::KeyPair;

use super::error::{LogError, Result};

pub(super) struct Credentials {
    /// With a user, the file holds a password. Without one, it is a `.creds` file.
    user: Option<String>,
    path: PathBuf,
    /// The last usable contents of the file.
    text: Mutex<String>,
}

impl Credentials {
    pub fn load(user: Option<String>, path: &Path) -> Result<Self> {
        let credentials = Self { user, path: path.into(), text: Mutex::new(read(path)?) };
        credentials.sign_in(&[]).map_err(|error| bad_file(path, error))?;
        Ok(credentials)
    }

    /// Answers a server's nonce. If the file has become unusable, its former contents are used.
    pub fn sign_in(&self, nonce: &[u8]) -> std::result::Result<Auth, String> {
        let mut text = self.text.lock().unwrap_or_else(PoisonError::into_inner);
        // A pipe can be read only once, and opening it again might block for ever.
        if self.path.is_file()
            && let Ok(current) = fs::read_to_string(&self.path)
            && let Ok(auth) = self.answer(&current, nonce)
        {
            *text = current;
            return Ok(auth);
        }
        self.answer(&text, nonce)
    }

    fn answer(&self, text: &str, nonce: &[u8]) -> std::result::Result<Auth, String> {
        let mut auth = Auth::new();
        if self.user.is_some() {
            auth.username.clone_from(&self.user);
            auth.password = Some(text.trim_end_matches(['\r', '\n']).into());
            return Ok(auth);
        }
        let (jwt, seed) = (block(text, "JWT")?, block(text, "SEED")?);
        let signature = KeyPair::from_seed(seed).and_then(|key| key.sign(nonce));
        (auth.jwt, auth.signature) =
            (Some(jwt.into()), Some(signature.map_err(|error| error.to_string())?));
        Ok(auth)
    }
}

/// Returns the line after a marker such as `-----BEGIN NATS USER JWT-----`. The NATS client does not
/// export its own parser.
fn block<'a>(text: &'a str, name: &str) -> std::result::Result<&'a str, String> {
    let is_marker = |line: &str| line.contains("---") && line.contains(name);
    let value = text.lines().skip_while(|line| !is_marker(line)).nth(1);
    value.map(str::trim).ok_or_else(|| format!("the file has no {name} block"))
}

pub(super) fn read(path: &Path) -> Result<String> {
    fs::read_to_string(path).map_err(|error| bad_file(path, error))
}

fn bad_file(path: &Path, error: impl std::fmt::Display) -> LogError {
    LogError::Fatal(format!("cannot read {}: {error}", path.display()))
}
