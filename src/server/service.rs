//! What all requests share.

use super::health::Health;
use super::journal::LatestChange;
use super::metrics::Metrics;
use super::settings::Settings;
use super::token::Token;
use crate::engine::Putback;
use crate::error::{Error, Result};
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::Semaphore;

/// A request may take this long, unless `--timeout` says otherwise.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);
/// For each request that runs, so many may wait.
const WAITING_PER_SLOT: usize = 8;

pub struct Service {
    pub putback: Putback,
    pub settings: Settings,
    pub tokens: Vec<Token>,
    pub is_loopback: bool,
    /// A permit for each request that may run at once.
    pub running: Arc<Semaphore>,
    /// A permit for each request that may run or wait.
    pub admitted: Arc<Semaphore>,
    pub metrics: Metrics,
    pub health: Health,
    pub latest_change: LatestChange,
}

pub type State = axum::extract::State<Arc<Service>>;

impl Service {
    pub async fn new(putback: Putback, settings: Settings, is_loopback: bool) -> Result<Self> {
        let tokens = Token::all(&settings, &putback).await?;
        if !is_loopback && tokens.is_empty() && !settings.insecure {
            return Err(Error::mapping(format!("{} is open to other machines, and no token is set", settings.bind))
                .advise("Give --write-token or --read-token, or --insecure if the network is trusted."));
        }
        let slots = usize::from(settings.max_requests);
        Ok(Self {
            putback,
            settings,
            tokens,
            is_loopback,
            running: Semaphore::new(slots).into(),
            admitted: Semaphore::new(slots * (1 + WAITING_PER_SLOT)).into(),
            metrics: Default::default(),
            health: Default::default(),
            latest_change: Default::default(),
        })
    }

    pub fn timeout(&self) -> Duration {
        self.putback.options().timeout.unwrap_or(DEFAULT_TIMEOUT)
    }
}
