//! `/health`. Anyone may ask, so it tells nothing of the database, and takes one connection however many ask.

use super::State;
use super::problem::Answer;
use super::request::json;
use crate::engine::commands;
use crate::error::{Code, Error};
use crate::options::Options;
use std::time::{Duration, Instant};
use tokio::sync::Mutex;

const TIMEOUT: Duration = Duration::from_secs(5);

/// When the last probe ended, and whether the database answered it.
#[derive(Default)]
pub struct Health(Mutex<Option<(Instant, bool)>>);

pub async fn health(axum::extract::State(service): State) -> Answer {
    let asked = Instant::now();
    let mut last = service.health.0.lock().await;
    // Those who asked while a probe ran share its outcome.
    if last.is_none_or(|(ended, _)| ended <= asked) {
        let options = Options { timeout: Some(TIMEOUT), ..service.putback.options() };
        let outcome = service.putback.call(&options, commands::ping).await;
        *last = Some((Instant::now(), outcome.is_ok()));
        outcome.unwrap_or_else(|error| tracing::warn!(error = error.message, "unhealthy"));
    }
    match *last {
        Some((_, true)) => Ok(json(&serde_json::json!({ "status": "ok" }))),
        _ => Err(Error::new(Code::Database, "the database does not answer").into()),
    }
}
