//! What every request passes first: who is asking and from where, and whether there is room.

use super::headers::header;
use super::problem::{Answer, Problem};
use super::service::{Service, State};
use super::token::Token;
use super::{body, log};
use crate::error::{Code, Error};
use axum::extract::Request;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use std::sync::Arc;
use tokio::sync::OwnedSemaphorePermit;
use tracing::Instrument;

/// What a request may do.
#[derive(Clone)]
pub struct Caller {
    /// The name of its token.
    pub name: Option<String>,
    pub role: Option<String>,
    /// Why it may not update, if it may not.
    pub write_refusal: Option<&'static str>,
    /// Its permits from [`Service::admitted`] and [`Service::running`]. `None` while it waits for the journal's next
    /// change.
    pub slot: Option<Arc<[OwnedSemaphorePermit; 2]>>,
}

pub async fn guard(axum::extract::State(service): State, request: Request, next: Next) -> Response {
    let mut entry = log::Entry::new(&service, &request);
    let origin = header(request.headers(), header::ORIGIN)
        .filter(|origin| service.settings.allow_origin.iter().any(|allowed| allowed == origin || allowed == "*"))
        .and_then(|origin| HeaderValue::from_str(origin).ok());
    let mut response = match origin {
        Some(_) if request.method() == Method::OPTIONS => preflight(),
        _ => pass(&service, request, next).instrument(entry.span.clone()).await,
    };
    entry.close(&mut response);
    let headers = response.headers_mut();
    headers.extend(HeaderValue::from_str(&entry.id).map(|id| (header::HeaderName::from_static("x-request-id"), id)));
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert(header::VARY, HeaderValue::from_static("Accept, Origin"));
    if let Some(origin) = origin {
        headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
        headers.insert(
            header::ACCESS_CONTROL_EXPOSE_HEADERS,
            HeaderValue::from_static("location, x-request-id, putback-warning"),
        );
    }
    response
}

fn preflight() -> Response {
    let allowed = [
        (header::ACCESS_CONTROL_ALLOW_METHODS, "GET, HEAD, POST, PUT, DELETE"),
        (header::ACCESS_CONTROL_ALLOW_HEADERS, "authorization, content-type, accept, x-request-id, idempotency-key"),
    ];
    (StatusCode::NO_CONTENT, allowed).into_response()
}

async fn pass(service: &Service, request: Request, next: Next) -> Response {
    let (mut parts, body) = request.into_parts();
    match service.admit(parts.uri.path(), &parts.headers).await {
        Ok(caller) => {
            if let Some(caller) = caller {
                parts.extensions.insert(caller);
            }
            next.run(Request::from_parts(parts, body)).await
        }
        Err(problem) => {
            body::refuse(body, &parts.headers);
            problem.into_response()
        }
    }
}

impl Service {
    /// Checks the host and the token, and waits for a slot. `None` for the routes that need no slot.
    async fn admit(&self, path: &str, headers: &HeaderMap) -> Answer<Option<Caller>> {
        if path == "/health" || path == "/" || path.starts_with("/console/") {
            return Ok(None);
        }
        let host = header(headers, header::HOST).unwrap_or_default();
        if !self.expects_host(host) {
            return Err(Error::new(Code::Forbidden, format!("the host {host:?} is not expected"))
                .advise("Start the service with --allow-host NAME.")
                .into());
        }
        let token = Token::find(&self.tokens, headers)?;
        tracing::Span::current().record("token", token.map(|token| token.name.as_str()));
        if path == "/metrics" {
            return Ok(None);
        }
        let is_foreign = header(headers, header::ORIGIN).is_some_and(|origin| !self.trusts(origin, host));
        let write_refusal = if self.settings.read_only {
            Some("the service is read-only")
        } else if token.is_some_and(|token| !token.may_write) {
            Some("this token may only read")
        } else if is_foreign {
            Some("a page from another origin may not update, unless --allow-origin names it")
        } else {
            None
        };
        Ok(Some(Caller {
            name: token.map(|token| token.name.clone()),
            role: token.and_then(|token| token.role.clone()),
            write_refusal,
            slot: Some(self.slot().await?.into()),
        }))
    }

    /// Whether a page from this origin may update. `--allow-origin '*'` only lets pages read.
    fn trusts(&self, origin: &str, host: &str) -> bool {
        origin.split_once("://").is_some_and(|(_, authority)| {
            authority.eq_ignore_ascii_case(host) || self.settings.allow_origin.iter().any(|allowed| allowed == origin)
        })
    }

    /// Guards against DNS rebinding, where a web page points its own host name at a local service. A public service
    /// with tokens takes any name unless `--allow-host` is given, since such a page cannot know a token.
    fn expects_host(&self, host: &str) -> bool {
        let name = host
            .rsplit_once(':')
            .filter(|(_, port)| port.bytes().all(|byte| byte.is_ascii_digit()))
            .map_or(host, |(name, _)| name);
        let is_address = name.is_empty()
            || name.eq_ignore_ascii_case("localhost")
            || name.trim_matches(['[', ']']).parse::<std::net::IpAddr>().is_ok();
        let is_unrestricted = !self.is_loopback && !self.tokens.is_empty() && self.settings.allow_host.is_empty();
        let is_named = |allowed: &String| [name, host].iter().any(|given| allowed.trim().eq_ignore_ascii_case(given));
        is_address || is_unrestricted || self.settings.allow_host.iter().any(is_named)
    }

    /// Joins the queue, or fails at once if that is full, and then waits for a turn to run.
    pub async fn slot(&self) -> Answer<[OwnedSemaphorePermit; 2]> {
        let busy = || {
            Problem::new(StatusCode::SERVICE_UNAVAILABLE, Code::Limit, "too many requests are running")
                .advise("Try again shortly, or raise --max-requests.")
        };
        let admitted = self.admitted.clone().try_acquire_owned().map_err(|_| busy())?;
        let running = tokio::time::timeout(self.timeout(), self.running.clone().acquire_owned()).await;
        Ok([admitted, running.ok().and_then(Result::ok).ok_or_else(busy)?])
    }
}
