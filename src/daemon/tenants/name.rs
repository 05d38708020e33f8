//! The name of a tenant.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use crate::daemon::{Error, Reason};

const LONGEST: usize = 63;

/// A valid name, which is therefore safe in a path, a header and a line of the log.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct TenantName(Arc<str>);

impl TenantName {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for TenantName {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let is_allowed = |byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-');
        if (1..=LONGEST).contains(&text.len()) && text.bytes().all(is_allowed) {
            return Ok(Self(text.into()));
        }
        let message =
            format!("a tenant's name has 1 to {LONGEST} lower-case letters, digits and dashes");
        Err(Error::new(Reason::InvalidInput, message))
    }
}

impl fmt::Display for TenantName {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}
