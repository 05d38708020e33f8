//! The sender of a call: its name, which the history and the decision log record, and its rights.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use tokio_rustls::rustls::pki_types::CertificateDer;

use super::grant::{Grant, Right};
use crate::daemon::{Error, Reason, TenantName};
use crate::theory::Printable;

/// The object identifier 2.5.4.3.
const COMMON_NAME: &[u8] = &[0x55, 4, 3];

/// The sender of a call. It travels in the extensions of a request.
#[derive(Clone)]
pub(in crate::grpc) struct Caller {
    name: Option<Arc<str>>,
    /// `None` if the daemon requires no token. The caller then has every right.
    grant: Option<Arc<Grant>>,
    /// Tells anonymous callers apart, so that they take turns in the writer's queue.
    pub connection: u64,
}

impl Default for Caller {
    /// An anonymous caller on a new connection.
    fn default() -> Self {
        static CONNECTIONS: AtomicU64 = AtomicU64::new(1);
        Self { name: None, grant: None, connection: CONNECTIONS.fetch_add(1, Ordering::Relaxed) }
    }
}

impl Caller {
    /// A token's name takes precedence over the name in the certificate.
    pub fn with_grant(self, grant: Arc<Grant>) -> Self {
        Self { name: grant.name.clone().or(self.name), grant: Some(grant), ..self }
    }

    /// Names the caller by the common name of a verified certificate, or else by its first DNS
    /// name.
    pub fn of_certificate(certificate: &CertificateDer<'_>) -> Self {
        let Ok(certificate) = webpki::EndEntityCert::try_from(certificate) else {
            return Self::default();
        };
        let name =
            common_name(certificate.subject()).or_else(|| certificate.valid_dns_names().next());
        Self { name: name.map(Into::into), ..Self::default() }
    }

    /// The name is empty for an anonymous caller.
    pub fn name(&self) -> &str {
        self.name.as_deref().unwrap_or_default()
    }

    /// For a handler whose request may need more than the right of its RPC.
    pub fn require(&self, right: Right) -> Result<(), Error> {
        match &self.grant {
            Some(grant) if !grant.has(right) => Err(lacks_right(right)),
            _ => Ok(()),
        }
    }

    /// Requires the right to write the facts of a predicate.
    pub fn require_predicate(&self, predicate: &str) -> Result<(), Error> {
        self.require(Right::WriteFacts)?;
        if self.grant.as_ref().is_none_or(|grant| grant.may_write(predicate)) {
            return Ok(());
        }
        let message = format!("the token may not write facts of `{}`", Printable(predicate));
        Err(Error::new(Reason::NotAllowed, message))
    }

    pub fn require_tenant(&self, tenant: &TenantName) -> Result<(), Error> {
        match &self.grant {
            Some(grant) if !grant.reaches(Some(tenant)) => Err(out_of_reach(Some(tenant))),
            _ => Ok(()),
        }
    }
}

pub(super) fn lacks_right(right: Right) -> Error {
    let message = format!("this call needs a token that allows `{}`", right.word());
    Error::new(Reason::NotAllowed, message)
}

pub(super) fn out_of_reach(tenant: Option<&TenantName>) -> Error {
    let message = match tenant {
        Some(_) => "the token is not valid for this tenant",
        None => "the token is only for tenants; select one with --tenant or `ceteris-tenant`",
    };
    Error::new(Reason::NotAllowed, message)
}

/// Finds the common name in a DER subject: a list of sets, each holding an identifier and a value.
fn common_name(mut subject: &[u8]) -> Option<&str> {
    loop {
        let mut attribute = take_element(&mut take_element(&mut subject)?)?;
        if take_element(&mut attribute)? == COMMON_NAME {
            return str::from_utf8(take_element(&mut attribute)?).ok();
        }
    }
}

/// The content of the next DER element.
fn take_element<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = match *bytes.split_off(..2)? {
        [_, short @ ..=0x7f] => short.into(),
        [_, 0x81] => (*bytes.split_off_first()?).into(),
        [_, 0x82] => u16::from_be_bytes(bytes.split_off(..2)?.try_into().ok()?).into(),
        _ => return None,
    };
    bytes.split_off(..length)
}
