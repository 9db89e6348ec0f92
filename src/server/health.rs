//! Probing the database, with one connection however many ask.

use crate::engine::{Putback, commands};
use crate::options::Options;
use std::time::{Duration, Instant};
use tokio::sync::Mutex;

const TIMEOUT: Duration = Duration::from_secs(5);

/// The last probe. The lock is held while the next one runs.
#[derive(Default)]
pub struct Health(Mutex<Option<Probe>>);

#[derive(Clone, Copy)]
struct Probe {
    ended: Instant,
    is_good: bool,
}

impl Health {
    pub async fn is_good(&self, putback: &Putback) -> bool {
        let asked = Instant::now();
        let mut last = self.0.lock().await;
        // Those who asked while a probe ran share its outcome.
        if let Some(probe) = *last
            && probe.ended > asked
        {
            return probe.is_good;
        }
        let options = Options { timeout: Some(TIMEOUT), ..putback.options() };
        let outcome = putback.call(&options, commands::ping).await;
        let is_good = outcome.is_ok();
        *last = Some(Probe { ended: Instant::now(), is_good });
        if let Err(error) = outcome {
            tracing::warn!(error = error.message, "unhealthy");
        }
        is_good
    }
}
