//! The routes `/health` and `/metrics`.

use super::problem::Answer;
use super::request::json;
use super::service::State;
use crate::error::{Code, Error};
use axum::http::header;
use axum::response::{IntoResponse, Response};

/// Anyone may ask, so it tells nothing of the database.
pub async fn health(axum::extract::State(service): State) -> Answer {
    if !service.health.is_good(&service.putback).await {
        return Err(Error::new(Code::Database, "the database does not answer").into());
    }
    Ok(json(&serde_json::json!({ "status": "ok" })))
}

pub async fn metrics(axum::extract::State(service): State) -> Response {
    let running = usize::from(service.settings.max_requests) - service.running.available_permits();
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], service.metrics.text(running))
        .into_response()
}
