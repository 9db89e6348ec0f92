//! A database with its idle connections.

use super::cancel::Cancellation;
use super::link::{Driver, Link};
use super::target::Target;
use crate::catalog::Dialect;
use crate::error::{Code, Error, Result};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

const MOST_IDLE_CONNECTIONS: usize = 32;

/// A pool of connections. sqlx's own pings on every release, which would add a round trip to each small update.
pub struct Database {
    pub(super) target: Box<dyn Target>,
    idle: Mutex<Vec<Link>>,
}

impl Database {
    /// Connects lazily.
    pub fn new(target: Box<dyn Target>) -> Arc<Self> {
        Arc::new(Self { target, idle: Mutex::default() })
    }

    pub fn dialect(&self) -> Dialect {
        self.target.dialect()
    }

    pub(super) fn connect(&self, cancellation: &Cancellation) -> Result<Link> {
        let driver = Driver::new(self.target.diagnose())?;
        let connection =
            driver.wait(cancellation, self.target.connect())?.map_err(|reason| self.unreachable(&reason))?;
        Ok(Link::new(connection, driver))
    }

    fn unreachable(&self, reason: &str) -> Error {
        let message = format!("cannot open the database {}: {reason}", self.target.place());
        Error::new(Code::Database, message).advise(self.target.advice())
    }

    pub(super) fn take_idle(&self) -> Option<Link> {
        self.take_idle_if(|_| true)
    }

    /// The one that was used last, if it passes `test`.
    pub(super) fn take_idle_if(&self, test: impl FnOnce(&mut Link) -> bool) -> Option<Link> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner).pop_if(test)
    }

    pub(super) fn keep(&self, link: Link) {
        let mut idle = self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        if idle.len() < MOST_IDLE_CONNECTIONS {
            idle.push(Link { last_used: Instant::now(), ..link });
        }
    }

    /// Closes the idle connections properly, so that PostgreSQL logs no lost client and SQLite checkpoints its journal.
    pub fn close(&self) {
        while let Some(link) = self.take_idle() {
            link.close();
        }
    }
}
