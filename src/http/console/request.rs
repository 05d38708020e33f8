//! A request for a page. The URL alone determines what a page shows, so every view can be linked to.

use std::convert::Infallible;
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::Arc;

use axum::extract::FromRequestParts;
use http::request::Parts;
use tonic::Status;

use super::outlines::{Outline, OutlineCache, read_theory};
use crate::daemon::Config;
use crate::grpc::{BridgeClient, GrpcBridge, proto};
use crate::http::failure;
use crate::syntax::table::Schemas;

/// What the console needs to know about the daemon's flags.
pub(crate) struct ConsoleOptions {
    pub has_tenants: bool,
    /// The watched folder.
    pub watch: Option<PathBuf>,
    /// The folder of the tenants' base.
    pub base: Option<PathBuf>,
}

/// The state that all requests to the console share.
pub(super) struct ConsoleState {
    bridge: GrpcBridge,
    options: ConsoleOptions,
    outlines: OutlineCache,
}

impl ConsoleState {
    pub fn new(bridge: GrpcBridge, config: &Config, options: ConsoleOptions) -> Self {
        Self { bridge, options, outlines: OutlineCache::new(config.parse_options, config.memory) }
    }
}

/// The query parameters of one request, and the caller in whose name the page calls RPCs.
pub(super) struct PageRequest {
    console: Arc<ConsoleState>,
    pub client: BridgeClient,
    outlines: OutlineCache,
    parameters: Vec<(String, String)>,
}

impl FromRequestParts<Arc<ConsoleState>> for PageRequest {
    type Rejection = Infallible;

    async fn from_request_parts(
        head: &mut Parts,
        console: &Arc<ConsoleState>,
    ) -> Result<Self, Infallible> {
        let query = head.uri.query().unwrap_or_default().as_bytes();
        let parameters = form_urlencoded::parse(query).into_owned().collect();
        let client = console.bridge.client_for(head);
        // Tenants have theories with the same names and revisions, so they must not share a cache.
        let outlines = match client.selects_tenant() {
            true => console.outlines.emptied(),
            false => console.outlines.clone(),
        };
        Ok(Self { console: console.clone(), client, outlines, parameters })
    }
}

impl PageRequest {
    pub fn options(&self) -> &ConsoleOptions {
        &self.console.options
    }

    pub fn has_tokens(&self) -> bool {
        self.console.bridge.has_tokens()
    }

    /// The value of a query parameter, or the empty string if the parameter is missing.
    pub fn text(&self, name: &str) -> &str {
        self.parameters.iter().find(|it| it.0 == name).map_or("", |it| &it.1)
    }

    pub fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>, Status> {
        let text = Some(self.text(name).trim()).filter(|text| !text.is_empty());
        text.map(|it| it.parse().map_err(|_| failure::invalid(name, "expected a whole number")))
            .transpose()
    }

    pub async fn status(&self) -> Result<proto::GetStatusResponse, Status> {
        self.client.call(proto::GetStatusRequest {}).await
    }

    pub async fn theories(&self) -> Result<Vec<proto::Theory>, Status> {
        let (mut theories, mut page_token) = (Vec::new(), String::new());
        loop {
            let request = proto::ListTheoriesRequest { page_token };
            let page = self.client.call(request).await?;
            theories.extend(page.theories);
            page_token = page.next_page_token;
            if page_token.is_empty() {
                return Ok(theories);
            }
        }
    }

    pub async fn theory(&self, name: &str) -> Result<(proto::Theory, String), Status> {
        read_theory(&self.client, name, None).await
    }

    pub async fn outline(
        &self,
        theory: &proto::Theory,
        text: Arc<String>,
    ) -> Result<Arc<Outline>, Status> {
        self.outlines.get_or_parse(theory, text).await
    }

    pub async fn schemas(&self, theories: &[proto::Theory]) -> Schemas {
        self.outlines.schemas(&self.client, theories).await
    }
}

pub(super) fn literal(text: &str) -> proto::Literal {
    proto::Literal { text: text.into(), ..Default::default() }
}
