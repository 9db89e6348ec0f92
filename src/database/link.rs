//! A connection with the runtime that drives it. The thread that waits polls the socket itself, which saves a switch of
//! threads on every round trip.

use super::cancel::Cancellation;
use super::connection::Connection;
use super::failure::{Diagnose, failure, lost};
use crate::error::Result;
use crate::sql::Alias;
use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;
use tokio::runtime::{Builder, Runtime};

pub struct Link {
    pub connection: Box<dyn Connection>,
    pub driver: Driver,
    pub tuning: Tuning,
    pub last_used: Instant,
    /// For each kept statement, the server's time when its tables were last found unchanged.
    pub verified: HashMap<Alias, String>,
}

/// Which statements can run on this connection without a transaction, because the settings that they need have been
/// made for the whole connection.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tuning {
    None,
    Reads,
    Writes,
}

/// Lets synchronous code wait for one connection's futures.
#[derive(Clone)]
pub struct Driver {
    runtime: Arc<Background>,
    diagnose: Diagnose,
}

/// A runtime that is shut down without blocking. Dropping a plain one inside another runtime would panic.
struct Background(Option<Runtime>);

impl Drop for Background {
    fn drop(&mut self) {
        if let Some(runtime) = self.0.take() {
            runtime.shutdown_background();
        }
    }
}

impl Driver {
    pub fn new(diagnose: Diagnose) -> Result<Self> {
        let runtime = Builder::new_current_thread().enable_all().build()?;
        Ok(Self { runtime: Arc::new(Background(Some(runtime))), diagnose })
    }

    /// As [`Self::wait`], for work that the database may fail.
    pub fn finish<T>(&self, cancellation: &Cancellation, work: impl Future<Output = sqlx::Result<T>>) -> Result<T> {
        self.word(self.wait(cancellation, work)?)
    }

    /// Puts the database's error in Putback's terms.
    pub fn word<T>(&self, outcome: sqlx::Result<T>) -> Result<T> {
        outcome.map_err(|error| failure(&error, self.diagnose))
    }

    /// Blocks this thread until `work` is done or the request must end.
    pub fn wait<T>(&self, cancellation: &Cancellation, work: impl Future<Output = T>) -> Result<T> {
        cancellation.check()?;
        self.runtime.0.as_ref().ok_or_else(lost)?.block_on(async {
            tokio::select! {
                biased;
                done = work => Ok(done),
                reason = cancellation.reason() => Err(reason),
            }
        })
    }
}

impl Link {
    pub fn new(connection: Box<dyn Connection>, driver: Driver) -> Self {
        Self { connection, driver, tuning: Tuning::None, last_used: Instant::now(), verified: HashMap::new() }
    }

    /// Errors are ignored, since the connection is gone either way.
    pub fn close(self) {
        _ = self.driver.wait(&Cancellation::default(), self.connection.close());
    }
}
