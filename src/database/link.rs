//! A connection with the runtime that drives it. The thread that waits polls the socket itself, which saves a switch of
//! threads on every round trip.

use super::{Cancellation, Connection, Database};
use crate::error::Result;
use crate::sql::Alias;
use sqlx::Connection as _;
use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;
use tokio::runtime::{Builder, Runtime};

pub(super) struct Link {
    pub connection: Connection,
    pub driver: Driver,
    /// Putback's settings hold for the whole connection.
    pub is_tuned: bool,
    pub last_used: Instant,
    /// For each kept statement, the server's time when its tables were last found unchanged.
    pub verified: HashMap<Alias, String>,
}

#[derive(Clone)]
pub(super) struct Driver(Arc<Background>);

/// A runtime that may be dropped within another.
struct Background(Option<Runtime>);

impl Drop for Background {
    fn drop(&mut self) {
        self.0.take().into_iter().for_each(Runtime::shutdown_background);
    }
}

impl Driver {
    /// Blocks this thread until `work` is done or the request must end.
    pub fn wait<T>(&self, cancellation: &Cancellation, work: impl Future<Output = T>) -> Result<T> {
        cancellation.check()?;
        self.0.0.as_ref().ok_or_else(super::session::lost)?.block_on(async {
            tokio::select! {
                biased;
                done = work => Ok(done),
                reason = cancellation.reason() => Err(reason),
            }
        })
    }
}

impl Link {
    pub fn open(database: &Database, cancellation: &Cancellation) -> Result<Self> {
        let driver = Driver(Background(Some(Builder::new_current_thread().enable_all().build()?)).into());
        let connection = driver.wait(cancellation, database.connect())??;
        Ok(Self { connection, driver, is_tuned: false, last_used: Instant::now(), verified: HashMap::new() })
    }

    /// A connection that fails to say goodbye is gone all the same.
    pub fn close(self) {
        _ = match self.connection {
            Connection::Postgres(connection) => self.driver.wait(&Cancellation::default(), connection.close()),
            Connection::Sqlite(connection, _) => self.driver.wait(&Cancellation::default(), connection.close()),
        };
    }
}
