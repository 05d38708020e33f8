//! A request for a page. The URL alone determines what a page shows, so every view can be linked to.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::Arc;

use axum::extract::{FromRequestParts, Request};
use http::request::Parts;
use tonic::Status;

use super::components::url;
use super::outlines::{Outline, OutlineCache, read_theory};
use crate::daemon::Config;
use crate::daemon::memory::Memory;
use crate::grpc::{BridgeClient, GrpcBridge, proto};
use crate::http::{body, failure};
use crate::syntax::table::Schemas;

const MAX_FORM_BYTES: usize = 256 << 10;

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
    memory: Memory,
    outlines: OutlineCache,
}

impl ConsoleState {
    pub fn new(bridge: GrpcBridge, config: &Config, options: ConsoleOptions) -> Self {
        Self {
            bridge,
            options,
            memory: config.memory,
            outlines: OutlineCache::new(config.parse_options, config.memory),
        }
    }
}

/// The query parameters of one request, and the caller in whose name the page calls RPCs.
pub(super) struct PageRequest {
    console: Arc<ConsoleState>,
    pub client: BridgeClient,
    outlines: OutlineCache,
    path: String,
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
        Ok(Self {
            console: console.clone(),
            client,
            outlines,
            path: head.uri.path().to_owned(),
            parameters,
        })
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

    /// Whether a query parameter has a value.
    pub fn has(&self, name: &str) -> bool {
        !self.text(name).is_empty()
    }

    /// The values of a query parameter that may be repeated.
    pub fn all(&self, name: &str) -> impl Iterator<Item = &str> {
        self.parameters.iter().filter(move |it| it.0 == name).map(|it| &*it.1)
    }

    /// The URL of this page with other values for some parameters.
    pub fn url_with(&self, changed: &[(&str, &str)]) -> String {
        let all = self.parameters.iter().map(|(name, value)| (&**name, &**value));
        let kept = all.filter(|it| changed.iter().all(|other| other.0 != it.0));
        url(&self.path, &Vec::from_iter(kept.chain(changed.iter().copied())))
    }

    /// Takes the parameters from a JSON body instead, if the caller may call the RPC `method`.
    pub async fn with_fields_of(self, method: &str, request: Request) -> Result<Self, Status> {
        let limit = self.client.admit(method)?.min(MAX_FORM_BYTES);
        body::require_json(request.headers())?;
        let fields: BTreeMap<String, String> =
            serde_json::from_slice(&body::read(request.into_body(), limit).await?)
                .map_err(|error| failure::invalid("body", error.to_string()))?;
        Ok(Self { parameters: fields.into_iter().collect(), ..self })
    }

    pub fn memory(&self) -> Memory {
        self.console.memory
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

    /// The declarations in force.
    pub async fn declarations(&self) -> Result<Schemas, Status> {
        Ok(self.outlines.schemas(&self.client, &self.theories().await?).await)
    }
}

pub(super) fn literal(text: &str) -> proto::Literal {
    proto::Literal { text: text.into(), ..Default::default() }
}
