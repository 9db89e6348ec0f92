//! Connections, the catalog, and values on their way in and out. No other folder talks to a database.
//!
//! The pipeline is synchronous and runs on threads with large stacks; a [`Session`] waits on sqlx for it.

mod cancel;
mod control;
mod counting;
mod failure;
mod inspect;
mod link;
mod migrate;
mod postgres_catalog;
mod schema_change;
mod session;
mod sqlite_catalog;
mod sqlite_functions;
mod transaction;
mod values;

pub use cancel::Cancellation;
pub use counting::Counting;
pub use inspect::Inspector;
pub use migrate::Migrations;
pub use schema_change::unchanged_since;
pub use session::Session;
pub use transaction::Access;
pub use values::Row;

use crate::catalog::Dialect;
use crate::error::{Code, Error, Result};
use sqlx::ConnectOptions;
use sqlx::postgres::{PgConnectOptions, PgConnection};
use sqlx::sqlite::{SqliteConnectOptions, SqliteConnection};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, Mutex, OnceLock, PoisonError};
use std::time::Duration;
use tokio::runtime::Runtime;

/// Parsers and evaluators recurse as deeply as a request nests. Only the pages that are touched cost memory.
const STACK_BYTES: usize = 256 << 20;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const MOST_IDLE_CONNECTIONS: usize = 32;

/// The runtime whose threads carry out every call, whichever one the caller uses.
pub fn runtime() -> Result<&'static Runtime> {
    static RUNTIME: LazyLock<std::io::Result<Runtime>> = LazyLock::new(|| {
        // The workers only move bytes, and each idle one is woken in vain several times for a request.
        let workers = std::thread::available_parallelism().map_or(1, |cores| cores.get().div_ceil(4));
        tokio::runtime::Builder::new_multi_thread()
            .worker_threads(workers)
            .thread_name("putback")
            .thread_stack_size(STACK_BYTES)
            .enable_all()
            .build()
    });
    RUNTIME.as_ref().map_err(|error| Error::new(Code::Internal, format!("no threads could be started: {error}")))
}

enum Target {
    Postgres(Box<PgConnectOptions>),
    Sqlite(Box<SqliteConnectOptions>),
}

enum Connection {
    Postgres(PgConnection),
    /// With the switch that interrupts its running statement.
    Sqlite(SqliteConnection, Arc<AtomicBool>),
}

/// A database with its idle connections. sqlx's own pool pings on every release, which a one-cell update would feel.
pub struct Database {
    target: Target,
    idle: Mutex<Vec<link::Link>>,
    server: OnceLock<transaction::Server>,
}

impl Database {
    /// Connects lazily. With `create`, a missing SQLite file is made.
    pub fn new(url: &str, create: bool) -> Result<Arc<Self>> {
        let invalid = |error| Error::mapping(format!("the database URL is invalid: {error}"));
        let target = match url.split_once("://").map(|(scheme, _)| scheme.to_ascii_lowercase()).as_deref() {
            Some("postgres" | "postgresql") => {
                let options: PgConnectOptions = url.parse().map_err(invalid)?;
                let options = if options.get_application_name().is_some() {
                    options
                } else {
                    options.application_name("putback")
                };
                Target::Postgres(options.extra_float_digits(None).disable_statement_logging().into())
            }
            Some("sqlite") | None if !url.contains("password=") => {
                Target::Sqlite(sqlite_options(url, create).map_err(invalid)?.into())
            }
            _ => return Err(Error::mapping("the database must be postgres://…, sqlite:PATH or a path")),
        };
        Ok(Arc::new(Self { target, idle: Mutex::default(), server: OnceLock::new() }))
    }

    pub fn dialect(&self) -> Dialect {
        match self.target {
            Target::Postgres(_) => Dialect::Postgres,
            Target::Sqlite(_) => Dialect::Sqlite,
        }
    }

    async fn connect(&self) -> Result<Connection> {
        let connection = async {
            Ok(match &self.target {
                Target::Postgres(options) => Connection::Postgres(options.connect().await?),
                Target::Sqlite(options) => {
                    let (mut connection, interrupt) = (options.connect().await?, Arc::new(AtomicBool::new(false)));
                    let mut handle = connection.lock_handle().await?;
                    sqlite_functions::register(&mut handle)?;
                    let switch = interrupt.clone();
                    handle.set_progress_handler(10_000, move || !switch.load(Ordering::Relaxed));
                    drop(handle);
                    Connection::Sqlite(connection, interrupt)
                }
            })
        };
        let outcome = tokio::time::timeout(CONNECT_TIMEOUT, connection).await.unwrap_or(Err(sqlx::Error::PoolTimedOut));
        outcome.map_err(|error: sqlx::Error| self.unreachable(&error))
    }

    fn unreachable(&self, error: &sqlx::Error) -> Error {
        let (place, hint) = match &self.target {
            Target::Postgres(options) => {
                let database = options.get_database().unwrap_or_default();
                (
                    format!("{}:{}/{database}", options.get_host(), options.get_port()),
                    "Check --db, and that the server is running.",
                )
            }
            Target::Sqlite(options) => (
                options.get_filename().display().to_string(),
                "Check --db. Only `putback migrate` creates a missing file.",
            ),
        };
        let reason =
            if matches!(error, sqlx::Error::PoolTimedOut) { "no answer".into() } else { failure::describe(error) };
        Error::new(Code::Database, format!("cannot open the database {place}: {reason}")).advise(hint)
    }

    fn take_idle(&self) -> Option<link::Link> {
        self.take_idle_if(|_| true)
    }

    /// The one that was used last, if it passes `test`.
    fn take_idle_if(&self, test: impl FnOnce(&mut link::Link) -> bool) -> Option<link::Link> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner).pop_if(test)
    }

    fn keep(&self, link: link::Link) {
        let mut idle = self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        if idle.len() < MOST_IDLE_CONNECTIONS {
            idle.push(link::Link { last_used: std::time::Instant::now(), ..link });
        }
    }

    /// Ends the idle connections politely, so that the server logs nothing and SQLite folds its journal in.
    pub fn close(&self) {
        std::iter::from_fn(|| self.take_idle()).for_each(link::Link::close);
    }
}

/// The file of a SQLite database, or `None` for any other.
pub fn sqlite_path(url: &str) -> Option<&str> {
    let path = url.strip_prefix("sqlite://").or(url.strip_prefix("sqlite:")).unwrap_or(url);
    (!path.contains("://")).then_some(path)
}

fn sqlite_options(url: &str, create: bool) -> sqlx::Result<SqliteConnectOptions> {
    let has_parameters = url.starts_with("sqlite:") && url.contains('?');
    let options = if has_parameters {
        url.parse()?
    } else {
        SqliteConnectOptions::new().filename(sqlite_path(url).unwrap_or(url))
    };
    let options = if create { options.create_if_missing(true) } else { options };
    Ok(options
        .row_buffer_size(1024)
        .busy_timeout(Duration::from_secs(1))
        .pragma("cache_size", "-16000")
        .disable_statement_logging())
}
