//! A request for a page. All that a page shows follows from its address.

use std::convert::Infallible;
use std::str::FromStr;
use std::sync::Arc;

use axum::extract::FromRequestParts;
use http::request::Parts;
use tonic::Status;

use super::outlines::{Outline, Outlines, read_theory};
use crate::daemon::Config;
use crate::grpc::{Entrance, Visitor, proto};
use crate::http::failure;
use crate::syntax::table::Schemas;

/// What all visits share.
pub(super) struct Console {
    entrance: Entrance,
    outlines: Outlines,
}

impl Console {
    pub fn new(entrance: Entrance, config: &Config) -> Self {
        Self { entrance, outlines: Outlines::new(config.parse_options, config.memory) }
    }
}

pub(super) struct Visit {
    console: Arc<Console>,
    pub visitor: Visitor,
    parameters: Vec<(String, String)>,
}

impl FromRequestParts<Arc<Console>> for Visit {
    type Rejection = Infallible;

    async fn from_request_parts(
        request: &mut Parts,
        console: &Arc<Console>,
    ) -> Result<Self, Infallible> {
        let query = request.uri.query().unwrap_or_default().as_bytes();
        let parameters = form_urlencoded::parse(query).into_owned().collect();
        Ok(Self {
            console: console.clone(),
            visitor: console.entrance.visitor(request),
            parameters,
        })
    }
}

impl Visit {
    pub fn has_tokens(&self) -> bool {
        self.console.entrance.has_tokens()
    }

    /// Empty if it is not given.
    pub fn text(&self, name: &str) -> &str {
        self.parameters.iter().find(|it| it.0 == name).map_or("", |it| &it.1)
    }

    pub fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>, Status> {
        let text = Some(self.text(name).trim()).filter(|text| !text.is_empty());
        text.map(|it| it.parse().map_err(|_| failure::invalid(name, "expected a whole number")))
            .transpose()
    }

    pub async fn status(&self) -> Result<proto::GetStatusResponse, Status> {
        Ok(self.visitor.client().get_status(proto::GetStatusRequest {}).await?.into_inner())
    }

    pub async fn theories(&self) -> Result<Vec<proto::Theory>, Status> {
        let (mut theories, mut page_token) = (Vec::new(), String::new());
        loop {
            let request = proto::ListTheoriesRequest { page_token };
            let page = self.visitor.client().list_theories(request).await?.into_inner();
            theories.extend(page.theories);
            page_token = page.next_page_token;
            if page_token.is_empty() {
                return Ok(theories);
            }
        }
    }

    pub async fn theory(&self, name: &str) -> Result<(proto::Theory, String), Status> {
        read_theory(&self.visitor, name).await
    }

    pub async fn outline(
        &self,
        theory: &proto::Theory,
        text: Arc<String>,
    ) -> Result<Arc<Outline>, Status> {
        self.console.outlines.of(theory, text).await
    }

    pub async fn schemas(&self, theories: &[proto::Theory]) -> Schemas {
        self.console.outlines.schemas(&self.visitor, theories).await
    }
}

pub(super) fn literal(text: &str) -> proto::Literal {
    proto::Literal { text: text.into(), ..Default::default() }
}
