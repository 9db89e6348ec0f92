//! Connecting to PostgreSQL, and beginning a transaction there.

use super::connection::{PostgresConnection, Server};
use super::control::names_of;
use super::errors;
use crate::catalog::{Dialect, Table};
use crate::database::{Access, Begin, Channel, Connection, Diagnosis, Flow, RowSink, Target, Tuning};
use crate::error::Result;
use crate::sql::{Rendered, quote};
use futures_util::future::LocalBoxFuture;
use itertools::Itertools;
use sqlx::ConnectOptions;
use sqlx::Row as _;
use sqlx::error::DatabaseError;
use sqlx::postgres::PgConnectOptions;
use std::sync::{Arc, OnceLock};

/// Values are exchanged as text, so their spelling is pinned. JIT compiles for longer than generated queries run, and
/// trying every order of ten joined tables takes hundreds of megabytes.
const SETTINGS: [&str; 6] = [
    "geqo_threshold = 10",
    "extra_float_digits = 3",
    "bytea_output = 'hex'",
    "jit = off",
    "standard_conforming_strings = on",
    "work_mem = '64MB'",
];
const WATCH_CLIENT: &str = "client_connection_check_interval = 200";
/// A statement that runs without a transaction cannot be called back, so the server bounds its time.
const LONE_TIMEOUT: &str = "statement_timeout = 1000";

const FIRST_BATCH: usize = 256;
const LARGEST_BATCH: usize = 16_384;

struct PostgresTarget {
    options: PgConnectOptions,
    server: Arc<OnceLock<Server>>,
}

pub fn parse(url: &str) -> sqlx::Result<Box<dyn Target>> {
    let mut options: PgConnectOptions = url.parse()?;
    if options.get_application_name().is_none() {
        options = options.application_name("putback");
    }
    let options = options.extra_float_digits(None).disable_statement_logging();
    Ok(Box::new(PostgresTarget { options, server: Arc::default() }))
}

impl Target for PostgresTarget {
    fn dialect(&self) -> Dialect {
        Dialect::Postgres
    }

    fn connect(&self) -> LocalBoxFuture<'_, sqlx::Result<Box<dyn Connection>>> {
        Box::pin(async {
            let raw = self.options.connect().await?;
            Ok(Box::new(PostgresConnection { raw, server: self.server.clone() }) as Box<dyn Connection>)
        })
    }

    fn place(&self) -> String {
        let options = &self.options;
        format!("{}:{}/{}", options.get_host(), options.get_port(), options.get_database().unwrap_or_default())
    }

    fn advice(&self) -> &'static str {
        "Check --db, and that the server is running."
    }

    fn is_server(&self) -> bool {
        true
    }

    fn diagnose(&self) -> fn(&dyn DatabaseError) -> Diagnosis {
        errors::diagnose
    }

    /// A statement cannot be stopped without failing its transaction, but a cursor can.
    fn fetch_while(&self, channel: &mut Channel, statement: &Rendered, sink: RowSink<'_>) -> Result<()> {
        let sql = format!("DECLARE putback_rows NO SCROLL CURSOR FOR {}", statement.sql);
        channel.execute(&Rendered { sql, is_reusable: false, ..statement.clone() })?;
        let (mut wanted, mut flow) = (FIRST_BATCH, Flow::Continue(()));
        loop {
            let mut fetched = 0;
            channel.fetch(&Rendered::plain(&format!("FETCH {wanted} FROM putback_rows"), []), &mut |row| {
                fetched += 1;
                if flow.is_continue() {
                    flow = sink(row)?;
                }
                Ok(Flow::Continue(()))
            })?;
            if fetched < wanted || flow.is_break() {
                return channel.script("CLOSE putback_rows");
            }
            wanted = LARGEST_BATCH.min(wanted * 4);
        }
    }

    fn begin(&self, channel: &mut Channel, begin: &Begin, locked: &mut Vec<Arc<Table>>) -> Result<()> {
        let server = self.learn_about_server(channel)?;
        let settings = || SETTINGS.into_iter().chain(server.watches_clients.then_some(WATCH_CLIENT));
        if server.is_direct && channel.link()?.tuning == Tuning::None {
            channel.script(&settings().chain([LONE_TIMEOUT]).map(|setting| format!("SET {setting}")).join("; "))?;
            channel.link()?.tuning = Tuning::Reads;
        }
        if begin.access == Access::Write && channel.link()?.tuning == Tuning::Reads {
            channel.script("SET default_transaction_isolation = serializable")?;
            channel.link()?.tuning = Tuning::Writes;
        }
        let mode = match begin.access {
            Access::Read => "REPEATABLE READ READ ONLY",
            Access::Plan => "REPEATABLE READ",
            Access::Write => "SERIALIZABLE",
        };
        let own = if server.is_direct { vec!["statement_timeout TO DEFAULT"] } else { settings().collect() };
        let role = begin.role.as_deref().map(|role| format!("ROLE {}", quote(role)));
        let settings = own.into_iter().chain(role.as_deref()).map(|setting| format!("; SET LOCAL {setting}"));
        let begin = format!("BEGIN ISOLATION LEVEL {mode}{}", settings.format(""));
        if locked.is_empty() {
            return channel.script(&begin);
        }
        // Maintenance on a table that the request may not even write must not hold it up. It is then checked in full.
        match channel.script(&format!("{begin}; LOCK TABLE {} IN ROW EXCLUSIVE MODE NOWAIT", names_of(locked))) {
            Err(_) if channel.link.is_some() => {
                locked.clear();
                channel.script("ROLLBACK").and_then(|()| channel.script(&begin))
            }
            outcome => outcome,
        }
    }
}

impl PostgresTarget {
    fn learn_about_server(&self, channel: &mut Channel) -> Result<Server> {
        if let Some(server) = self.server.get() {
            return Ok(*server);
        }
        let watches_clients = channel.script(&format!("SET LOCAL {WATCH_CLIENT}")).is_ok();
        // A pooler passes on the application name as a setting of its own, so it is not the client's.
        let source = script_value(channel, "SELECT source FROM pg_settings WHERE name = 'application_name'")?;
        Ok(*self.server.get_or_init(|| Server { is_direct: source == "client", watches_clients }))
    }
}

/// The one value of a query, asked in the one way that any pooler passes on.
fn script_value(channel: &mut Channel, sql: &'static str) -> Result<String> {
    let native = channel.native::<PostgresConnection>()?;
    let row = native.driver.finish(native.cancellation, sqlx::raw_sql(sql).fetch_one(&mut native.connection.raw))?;
    native.driver.word(row.try_get_unchecked(0))
}
