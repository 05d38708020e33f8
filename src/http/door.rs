//! What all requests share.

use std::convert::Infallible;
use std::sync::Arc;

use axum::extract::{FromRef, FromRequestParts};
use http::request::Parts;

use super::browsers::Browsers;
use crate::grpc::{Entrance, Visitor};

#[derive(Clone)]
pub(super) struct Door {
    entrance: Entrance,
    browsers: Arc<Browsers>,
}

impl Door {
    pub fn new(entrance: Entrance, browsers: Arc<Browsers>) -> Self {
        Self { entrance, browsers }
    }
}

impl FromRef<Door> for Entrance {
    fn from_ref(door: &Door) -> Self {
        door.entrance.clone()
    }
}

impl FromRef<Door> for Arc<Browsers> {
    fn from_ref(door: &Door) -> Self {
        Arc::clone(&door.browsers)
    }
}

impl FromRequestParts<Door> for Visitor {
    type Rejection = Infallible;

    async fn from_request_parts(request: &mut Parts, door: &Door) -> Result<Self, Infallible> {
        Ok(door.entrance.visitor(request))
    }
}
