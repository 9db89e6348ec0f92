//! Opening a SQLite file, and beginning a transaction there.

use super::connection::SqliteConnection;
use super::{errors, registered};
use crate::catalog::{Dialect, Table};
use crate::database::{Access, Begin, Channel, Connection, Diagnosis, RowSink, Target};
use crate::error::{Code, Error, Result};
use crate::sql::Rendered;
use futures_util::future::LocalBoxFuture;
use sqlx::ConnectOptions;
use sqlx::error::DatabaseError;
use sqlx::sqlite::SqliteConnectOptions;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

/// Each is as long as the busy timeout.
const MOST_BUSY_WAITS: usize = 60;

struct SqliteTarget {
    options: SqliteConnectOptions,
}

/// The file of a SQLite database, or `None` for any other.
pub fn path(url: &str) -> Option<&str> {
    let path = url.strip_prefix("sqlite://").or(url.strip_prefix("sqlite:")).unwrap_or(url);
    (!path.contains("://")).then_some(path)
}

pub fn parse(url: &str, create: bool) -> sqlx::Result<Box<dyn Target>> {
    let has_parameters = url.starts_with("sqlite:") && url.contains('?');
    let options =
        if has_parameters { url.parse()? } else { SqliteConnectOptions::new().filename(path(url).unwrap_or(url)) };
    let options = if create { options.create_if_missing(true) } else { options };
    let options = options
        .row_buffer_size(1024)
        .busy_timeout(Duration::from_secs(1))
        .pragma("cache_size", "-16000")
        .disable_statement_logging();
    Ok(Box::new(SqliteTarget { options }))
}

impl Target for SqliteTarget {
    fn dialect(&self) -> Dialect {
        Dialect::Sqlite
    }

    fn connect(&self) -> LocalBoxFuture<'_, sqlx::Result<Box<dyn Connection>>> {
        Box::pin(async {
            let mut raw = self.options.connect().await?;
            let mut handle = raw.lock_handle().await?;
            registered::register(&mut handle)?;
            let is_interrupted = Arc::new(AtomicBool::new(false));
            let switch = is_interrupted.clone();
            handle.set_progress_handler(10_000, move || !switch.load(Ordering::Relaxed));
            drop(handle);
            Ok(Box::new(SqliteConnection { raw, is_interrupted }) as Box<dyn Connection>)
        })
    }

    fn place(&self) -> String {
        self.options.get_filename().display().to_string()
    }

    fn advice(&self) -> &'static str {
        "Check --db. Only `putback migrate` creates a missing file."
    }

    fn is_server(&self) -> bool {
        false
    }

    fn diagnose(&self) -> fn(&dyn DatabaseError) -> Diagnosis {
        errors::diagnose
    }

    /// The driver resets a statement whose rows nobody takes.
    fn fetch_while(&self, channel: &mut Channel, statement: &Rendered, sink: RowSink<'_>) -> Result<()> {
        channel.fetch(statement, sink)
    }

    /// A writer has the whole file to itself, so no table needs a lock.
    fn begin(&self, channel: &mut Channel, begin: &Begin, _: &mut Vec<Arc<Table>>) -> Result<()> {
        if begin.access == Access::Write {
            return channel.script("BEGIN IMMEDIATE");
        }
        channel.script("BEGIN")?;
        wait_for_writer(channel)
    }
}

/// Without WAL a writer locks the readers out, and a reader is not tried again. Its first read takes its lock.
fn wait_for_writer(channel: &mut Channel) -> Result<()> {
    for _ in 0..MOST_BUSY_WAITS {
        match channel.script("PRAGMA schema_version") {
            Err(error) if error.transient => {}
            outcome => return outcome,
        }
    }
    Err(Error::new(Code::Database, "the database stays locked").advise("Send the request again later."))
}
