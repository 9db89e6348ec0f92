//! Connecting to PostgreSQL, and beginning a transaction there.

use super::connecting::Address;
use super::connection::PostgresConnection;
use super::control::names_of;
use super::{errors, server};
use crate::catalog::{Dialect, Table};
use crate::database::{Access, Begin, Channel, Connection, Diagnosis, Flow, RowSink, Target, Tuning};
use crate::error::{Code, Error, Result};
use crate::sql::{Rendered, quote};
use futures_util::future::LocalBoxFuture;
use itertools::Itertools;
use sqlx::error::DatabaseError;
use std::sync::Arc;

/// A statement that runs without a transaction cannot be called back, so the server bounds its time.
const LONE_TIMEOUT: &str = "statement_timeout = 1000";

/// How many rows to fetch from a cursor at once. The batches grow, since the reader may want only the first few rows.
const FIRST_BATCH: usize = 256;
const LARGEST_BATCH: usize = 16_384;

pub struct PostgresTarget(pub Arc<Address>);

impl Target for PostgresTarget {
    fn dialect(&self) -> Dialect {
        Dialect::Postgres
    }

    fn connect(&self) -> LocalBoxFuture<'_, Result<Box<dyn Connection>, String>> {
        Box::pin(async { Ok(Box::new(server::connect(&self.0).await?) as Box<dyn Connection>) })
    }

    fn place(&self) -> String {
        self.0.to_string()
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
        let mut wanted = FIRST_BATCH;
        let mut flow = Flow::Continue(());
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
        if begin.access == Access::Write {
            self.require_writable(channel)?;
        }
        let tuning = tune(channel, begin.access)?;
        let mode = match begin.access {
            Access::Read => "REPEATABLE READ READ ONLY",
            Access::Plan => "REPEATABLE READ",
            Access::Write => "SERIALIZABLE",
        };
        let role = begin.role.as_deref().map(|role| format!("ROLE {}", quote(role)));
        let settings = tuning.into_iter().chain(role).map(|setting| format!("; SET LOCAL {setting}"));
        let begin = format!("BEGIN ISOLATION LEVEL {mode}{}", settings.format(""));
        if locked.is_empty() {
            return channel.script(&begin);
        }
        // NOWAIT, because maintenance on a table that the request may never write must not hold it up. Without the lock
        // the request goes on, and is checked in full.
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
    fn require_writable(&self, channel: &mut Channel) -> Result<()> {
        let is_standby = channel.native::<PostgresConnection>()?.connection.server.is_standby;
        let reason = if self.0.is_read_only {
            "the connection string says readOnly"
        } else if is_standby {
            "the server is a standby"
        } else {
            return Ok(());
        };
        // Drop the connection, since the next one may find the standby promoted.
        channel.link = None;
        let hint = "Give the primary as --db, and a standby as --read-db. With several hosts, add target_session_attrs=read-write.";
        Err(Error::new(Code::Forbidden, format!("nothing can be written, because {reason}")).advise(hint))
    }
}

/// Makes the settings that may stay on the connection, and gives those that the transaction must make for itself.
fn tune(channel: &mut Channel, access: Access) -> Result<Vec<String>> {
    let server = &channel.native::<PostgresConnection>()?.connection.server;
    let is_direct = server.is_direct;
    let settings = server.settings.clone();
    if !is_direct {
        return Ok(settings);
    }
    if channel.link()?.tuning == Tuning::None {
        let all = settings.iter().map(String::as_str).chain([LONE_TIMEOUT]);
        channel.script(&all.map(|setting| format!("SET {setting}")).join("; "))?;
        channel.link()?.tuning = Tuning::Reads;
    }
    if access == Access::Write && channel.link()?.tuning == Tuning::Reads {
        channel.script("SET default_transaction_isolation = serializable")?;
        channel.link()?.tuning = Tuning::Writes;
    }
    Ok(vec!["statement_timeout TO DEFAULT".into()])
}
