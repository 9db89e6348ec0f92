//! The log line and the metrics of one request.

use super::service::Service;
use crate::error::{Code, Error};
use axum::extract::Request;
use axum::http::{HeaderMap, Method};
use axum::response::Response;
use std::net::SocketAddr;
use std::time::Instant;
use tracing::Span;

/// The status that proxies log for a client that left before its answer.
const CLIENT_LEFT: u16 = 499;

/// A request's log line and metrics. They are written on drop, so a request whose client has gone gets them too.
pub struct Entry<'a> {
    pub id: String,
    /// Adds the id, the client and its token's name to every line that the request causes.
    pub span: Span,
    service: &'a Service,
    started: Instant,
    method: Method,
    /// A URL may hold a whole query, so only this much of it is logged.
    route: &'static str,
    status: u16,
    error: Option<Error>,
}

impl<'a> Entry<'a> {
    pub fn new(service: &'a Service, request: &Request) -> Self {
        let id = request_id(request.headers());
        let client = request.extensions().get::<SocketAddr>().map(|address| address.ip().to_string());
        Self {
            // The highest level and the audit target, so that any filter that shows the audit line keeps this span.
            span: tracing::error_span!(target: "putback::audit", "request", id, client, token = tracing::field::Empty),
            id,
            service,
            started: Instant::now(),
            method: request.method().clone(),
            route: super::metrics::route(request.uri().path()),
            status: CLIENT_LEFT,
            error: None,
        }
    }

    pub fn close(&mut self, response: &mut Response) {
        self.status = response.status().as_u16();
        self.error = response.extensions_mut().remove();
    }
}

impl Drop for Entry<'_> {
    fn drop(&mut self) {
        let took = self.started.elapsed();
        let code = self.error.as_ref().map(|error| error.code);
        self.service.metrics.record(self.route, self.status, code, took);
        if matches!(self.route, "/health" | "/metrics") {
            return;
        }
        let _within = self.span.enter();
        // Only failures that the operator must mend are logged in full. A refusal quotes the request's data.
        if let Some(error @ Error { code: Code::Database | Code::Mapping | Code::Internal, .. }) = &self.error {
            tracing::error!(error = error.message, "failed");
        }
        tracing::info!(
            method = self.method.as_str(),
            route = self.route,
            status = self.status,
            code = code.map(Code::name),
            milliseconds = took.as_millis() as u64,
            "ended"
        );
    }
}

/// The client's `X-Request-Id` if it is safe to log, or else 12 random hex digits.
fn request_id(headers: &HeaderMap) -> String {
    let given = headers.get("x-request-id").and_then(|id| id.to_str().ok()).filter(|id| {
        (1..=64).contains(&id.len()) && id.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
    });
    given.map_or_else(|| uuid::Uuid::new_v4().simple().to_string().split_off(20), str::to_owned)
}
