//! Bearer tokens, and what each allows.

use std::fs;
use std::path::Path;

use subtle::{Choice, ConstantTimeEq};

use super::error::AccessError;

/// What a caller may do. Each right includes those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::grpc) enum Right {
    Nothing,
    Read,
    Write,
}

pub(in crate::grpc) struct Token {
    pub name: Option<String>,
    pub secret: String,
}

/// The tokens that the daemon accepts. The type has no `Debug`, so that it cannot end up in a log.
pub(in crate::grpc) struct Tokens {
    read: Vec<Token>,
    write: Vec<Token>,
}

impl Tokens {
    pub fn load(read: Option<&Path>, write: Option<&Path>) -> Result<Self, AccessError> {
        let load = |path: Option<&Path>| path.map_or(Ok(Vec::new()), read_tokens);
        let (read, write) = (load(read)?, load(write)?);
        if read.iter().any(|token| write.iter().any(|other| other.secret == token.secret)) {
            return Err(AccessError::SharedToken);
        }
        Ok(Self { read, write })
    }

    /// The name of a token, if it has one.
    pub fn name_of(&self, presented: &[u8]) -> Option<&str> {
        let tokens = self.write.iter().chain(&self.read);
        let matches = tokens.filter(|token| token.secret.as_bytes().ct_eq(presented).into());
        matches.fold(None, |first, token| first.or(token.name.as_deref()))
    }

    /// The right that a token grants. The comparison takes constant time, so it reveals neither how
    /// much of a token is correct nor which token matches.
    pub fn right_of(&self, presented: &[u8]) -> Right {
        let is_among = |tokens: &[Token]| {
            let matches = tokens.iter().map(|token| token.secret.as_bytes().ct_eq(presented));
            bool::from(matches.fold(Choice::from(0), |any, this| any | this))
        };
        match (is_among(&self.write), is_among(&self.read)) {
            (true, _) => Right::Write,
            (false, true) => Right::Read,
            (false, false) => Right::Nothing,
        }
    }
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
