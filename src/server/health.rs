//! Probing the database, with one connection however many ask.

use crate::engine::{Putback, commands};
use crate::options::Options;
use std::time::{Duration, Instant};
use tokio::sync::Mutex;

const TIMEOUT: Duration = Duration::from_secs(5);

/// When the last probe ended, and whether the database answered it.
#[derive(Default)]
pub struct Health(Mutex<Option<(Instant, bool)>>);

impl Health {
    pub async fn is_good(&self, putback: &Putback) -> bool {
        let asked = Instant::now();
        let mut last = self.0.lock().await;
        // Those who asked while a probe ran share its outcome.
        if last.is_none_or(|(ended, _)| ended <= asked) {
            let options = Options { timeout: Some(TIMEOUT), ..putback.options() };
            let outcome = putback.call(&options, commands::ping).await;
            *last = Some((Instant::now(), outcome.is_ok()));
            outcome.unwrap_or_else(|error| tracing::warn!(error = error.message, "unhealthy"));
        }
        matches!(*last, Some((_, true)))
    }
}
