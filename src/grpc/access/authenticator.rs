//! Decides whether a call may proceed, from its headers and the right that it needs.

use std::future::pending;
use std::sync::Arc;
use std::time::Duration;

use http::header::AUTHORIZATION;
use http::{HeaderMap, HeaderValue};
use tokio::sync::watch;
use tonic::{Code, Status};

use super::caller::{lacks_right, out_of_reach};
use super::grant::{Grant, Right};
use super::jwt::JwtValidator;
use super::tokens::Tokens;
use crate::daemon::{Error, Reason, TenantName};
use crate::grpc::convert::status::refusal;

/// The header, or gRPC metadata, with which a call selects its tenant.
pub(in crate::grpc) const TENANT_HEADER: &str = "ceteris-tenant";

/// The tenant that a request selects. A header that is empty or repeated is an error, so that such
/// a call cannot reach the wrong database.
pub(in crate::grpc) fn tenant_in(headers: &HeaderMap) -> Result<Option<TenantName>, Error> {
    let invalid = |cause: &str| {
        Error::new(Reason::InvalidInput, format_args!("the header {TENANT_HEADER}: {cause}"))
    };
    let mut values = headers.get_all(TENANT_HEADER).iter();
    let Some(value) = values.next() else { return Ok(None) };
    if values.next().is_some() {
        return Err(invalid("it is given twice"));
    }
    let name = value.to_str().unwrap_or_default().parse();
    name.map(Some).map_err(|error: Error| invalid(&error.message))
}

/// The token that a call presents, with the tenant and the right that the call needs.
pub(in crate::grpc) struct Credentials {
    authorization: Option<HeaderValue>,
    tenant: Result<Option<TenantName>, Error>,
    right: Right,
}

impl Credentials {
    pub fn new(headers: &HeaderMap, right: Right) -> Self {
        let authorization = headers.get(AUTHORIZATION).cloned();
        Self { authorization, tenant: tenant_in(headers), right }
    }

    fn token(&self) -> Option<&[u8]> {
        let (scheme, token) = self.authorization.as_ref()?.to_str().ok()?.split_once(' ')?;
        scheme.eq_ignore_ascii_case("bearer").then(|| token.trim().as_bytes())
    }
}

/// The current tokens and keys. A daemon that requires no token has no authenticator.
#[derive(Clone)]
pub(in crate::grpc) struct Authenticator {
    pub(super) tokens: Option<watch::Receiver<Tokens>>,
    pub(super) jwt: Option<Arc<JwtValidator>>,
}

impl Authenticator {
    fn grant_of(&self, token: &[u8]) -> Result<Arc<Grant>, Status> {
        if let Some(grant) = self.tokens.as_ref().and_then(|it| it.borrow().grant_of(token)) {
            return Ok(grant);
        }
        let message = match self.jwt.as_ref().and_then(|jwt| jwt.validate(token)) {
            Some(Ok(grant)) => return Ok(Arc::new(grant)),
            Some(Err(cause)) => format!("the JWT is refused: {cause}"),
            None => "the token is not known".into(),
        };
        Err(refusal(Code::Unauthenticated, "UNKNOWN_TOKEN", message))
    }

    /// Checks a call's token. The outcome does not depend on which tenants exist.
    pub fn check(&self, request: &Credentials) -> Result<Arc<Grant>, Status> {
        let no_token = || refusal(Code::Unauthenticated, "NO_TOKEN", "this call needs a token");
        let grant = self.grant_of(request.token().ok_or_else(no_token)?)?;
        let tenant = request.tenant.as_ref().map_err(Error::clone)?.as_ref();
        match request.right {
            Right::AnyToken => {}
            Right::ManageTenants if grant.has(Right::ManageTenants) => {}
            Right::ManageTenants => {
                let message = "this call needs a token that allows `admin` and lists tenants";
                return Err(Error::new(Reason::NotAllowed, message).into());
            }
            _ if !grant.reaches(tenant) => return Err(out_of_reach(tenant).into()),
            right if grant.has(right) => {}
            _ if grant.is_from_token_file => {
                let message = "this call needs a write token";
                return Err(refusal(Code::PermissionDenied, "READ_ONLY_TOKEN", message));
            }
            right => return Err(lacks_right(right).into()),
        }
        Ok(grant)
    }

    /// Returns once the token of a call in progress is withdrawn, narrowed or expired.
    pub async fn revocation(self: Arc<Self>, request: Credentials) -> Status {
        let mut tokens = self.tokens.clone();
        let mut keys = self.jwt.as_ref().map(|jwt| jwt.keys.clone());
        loop {
            let expires_at = match self.check(&request) {
                Ok(grant) => grant.expires_at,
                Err(refusal) => return refusal,
            };
            tokio::select! {
                () = changed(&mut tokens) => {}
                () = changed(&mut keys) => {}
                () = passed(expires_at) => {}
            }
        }
    }
}

async fn changed<T>(receiver: &mut Option<watch::Receiver<T>>) {
    if let Some(receiver) = receiver
        && receiver.changed().await.is_ok()
    {
        return;
    }
    pending().await
}

async fn passed(unix_seconds: Option<u64>) {
    let Some(time) = unix_seconds else { return pending().await };
    let left = time.saturating_sub(jsonwebtoken::get_current_timestamp()).saturating_add(1);
    tokio::time::sleep(Duration::from_secs(left)).await;
}
