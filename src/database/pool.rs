//! A database with its idle connections.

use super::cancel::Cancellation;
use super::link::{Driver, Link};
use super::target::Target;
use crate::catalog::Dialect;
use crate::error::{Code, Error, Result};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

const MOST_IDLE_CONNECTIONS: usize = 32;

/// sqlx's own pool pings on every release, which a one-cell update would feel.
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

    /// Ends the idle connections politely, so that the server logs nothing and SQLite folds its journal in.
    pub fn close(&self) {
        while let Some(link) = self.take_idle() {
            link.close();
        }
    }
}
