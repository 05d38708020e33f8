//! The headers by which a caller ties a call to its own logs and traces.

use http::{HeaderMap, HeaderName, HeaderValue};

const X_REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const TRACEPARENT: HeaderName = HeaderName::from_static("traceparent");

/// A longer value is cut, because even a caller without a token can have its value logged.
const LONGEST_VALUE: usize = 200;

#[derive(Clone)]
pub(in crate::grpc) struct RequestIds {
    x_request_id: Option<HeaderValue>,
    traceparent: Option<HeaderValue>,
}

impl RequestIds {
    pub fn of(headers: &HeaderMap) -> Self {
        let value = |name| headers.get(name).cloned();
        Self { x_request_id: value(X_REQUEST_ID), traceparent: value(TRACEPARENT) }
    }

    /// The headers that pass these ids on to another request.
    pub fn headers(&self) -> impl Iterator<Item = (HeaderName, HeaderValue)> {
        let all = [(X_REQUEST_ID, &self.x_request_id), (TRACEPARENT, &self.traceparent)];
        all.into_iter().filter_map(|(name, value)| Some((name, value.clone()?)))
    }

    pub fn x_request_id(&self) -> Option<&str> {
        self.x_request_id.as_ref().and_then(text)
    }

    pub fn traceparent(&self) -> Option<&str> {
        self.traceparent.as_ref().and_then(text)
    }
}

/// Returns `None` unless the value is printable ASCII.
fn text(value: &HeaderValue) -> Option<&str> {
    value.to_str().ok().map(|text| &text[..text.len().min(LONGEST_VALUE)])
}
