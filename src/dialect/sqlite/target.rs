//! Opening a SQLite file, and beginning a transaction there.

use super::connection::SqliteConnection;
use super::{errors, registered};
use crate::catalog::{Dialect, Table};
use crate::database::{Access, Begin, Channel, Connection, Diagnosis, RowSink, Target, diagnosis};
use crate::dialect::backend::DatabaseFile;
use crate::error::{Code, Error, Result};
use crate::sql::Rendered;
use futures_util::future::LocalBoxFuture;
use sqlx::ConnectOptions;
use sqlx::error::DatabaseError;
use sqlx::sqlite::SqliteConnectOptions;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

/// How often a reader waits out the busy timeout of one second before it gives up.
const MOST_BUSY_WAITS: usize = 60;

/// SQLite checks for an interrupt after this many steps of its virtual machine.
const STEPS_BETWEEN_CHECKS: i32 = 10_000;

struct SqliteTarget {
    options: SqliteConnectOptions,
}

/// A bare path has no parameters, and may have a `?` in it.
pub fn file(url: &str) -> DatabaseFile<'_> {
    let after =
        |scheme: &str| url.split_at_checked(scheme.len()).filter(|(start, _)| start.eq_ignore_ascii_case(scheme));
    let Some((_, rest)) = ["sqlite://", "sqlite:", "jdbc:sqlite:"].into_iter().find_map(after) else {
        return DatabaseFile { scheme: "", path: url, parameters: "" };
    };
    let (path, parameters) = rest.split_at(rest.find('?').unwrap_or(rest.len()));
    DatabaseFile { scheme: "sqlite:", path, parameters }
}

fn options(url: &str) -> Result<SqliteConnectOptions, String> {
    let DatabaseFile { path, parameters, .. } = file(url);
    let Some(parameters) = parameters.strip_prefix('?') else { return Ok(SqliteConnectOptions::new().filename(path)) };
    let (ours, drivers): (Vec<_>, Vec<_>) =
        parameters.split('&').partition(|parameter| parameter.starts_with("foreign_keys="));
    let options: SqliteConnectOptions =
        format!("sqlite:{path}?{}", drivers.join("&")).parse().map_err(|error: sqlx::Error| error.to_string())?;
    let foreign_keys = ours.last().and_then(|parameter| parameter.split_once('='));
    match foreign_keys.map(|(_, value)| value.to_ascii_lowercase()).as_deref() {
        None | Some("on" | "true" | "1") => Ok(options),
        Some("off" | "false" | "0") => Ok(options.foreign_keys(false)),
        Some(_) => Err("foreign_keys must be on or off".into()),
    }
}

pub fn parse(url: &str, create: bool) -> Result<Box<dyn Target>, String> {
    let options = options(url)?;
    let options = if create { options.create_if_missing(true) } else { options };
    let options = options
        .row_buffer_size(1024)
        .busy_timeout(Duration::from_secs(1))
        .pragma("cache_size", "-16000")
        .disable_statement_logging();
    Ok(Box::new(SqliteTarget { options }))
}

impl SqliteTarget {
    async fn open(&self) -> sqlx::Result<Box<dyn Connection>> {
        let mut raw = self.options.connect().await?;
        let mut handle = raw.lock_handle().await?;
        registered::register(&mut handle)?;
        let is_interrupted = Arc::new(AtomicBool::new(false));
        let switch = is_interrupted.clone();
        handle.set_progress_handler(STEPS_BETWEEN_CHECKS, move || !switch.load(Ordering::Relaxed));
        drop(handle);
        Ok(Box::new(SqliteConnection { raw, is_interrupted, are_foreign_keys_suspended: false }))
    }
}

impl Target for SqliteTarget {
    fn dialect(&self) -> Dialect {
        Dialect::Sqlite
    }

    fn connect(&self) -> LocalBoxFuture<'_, Result<Box<dyn Connection>, String>> {
        Box::pin(async { self.open().await.map_err(|error| diagnosis(&error, errors::diagnose).message) })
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
        let are_suspended = &mut channel.native::<SqliteConnection>()?.connection.are_foreign_keys_suspended;
        if *are_suspended != begin.suspends_foreign_keys {
            *are_suspended = begin.suspends_foreign_keys;
            let switched = channel.script(&format!("PRAGMA foreign_keys = {}", !begin.suspends_foreign_keys));
            switched.inspect_err(|_| channel.link = None)?;
        }
        if begin.access == Access::Write {
            return channel.script("BEGIN IMMEDIATE");
        }
        channel.script("BEGIN")?;
        wait_for_writer(channel)
    }
}

/// Takes the read lock now, by a first read. Without WAL a writer locks the readers out, and a query that failed for that
/// would not be tried again.
fn wait_for_writer(channel: &mut Channel) -> Result<()> {
    for _ in 0..MOST_BUSY_WAITS {
        match channel.script("PRAGMA schema_version") {
            Err(error) if error.transient => {}
            outcome => return outcome,
        }
    }
    Err(Error::new(Code::Database, "the database stays locked").advise("Send the request again later."))
}
