//! Statements within one transaction on one connection.

use super::link::{Driver, Link};
use super::values::{self, Row};
use super::{Access, Cancellation, Connection, Database};
use crate::catalog::{Dialect, Table};
use crate::error::{Code, Error, Result};
use crate::sql::Rendered;
use futures_util::stream::{BoxStream, StreamExt};
use indexmap::IndexSet;
use sqlx::{AssertSqlSafe, Row as _};
use std::sync::Arc;
use std::sync::atomic::Ordering;

/// Dropping a session rolls it back.
pub struct Session {
    pub(super) database: Arc<Database>,
    /// `None` before BEGIN, and once it is no longer known what the connection is doing.
    pub(super) link: Option<Link>,
    /// The access and the role of the BEGIN that has yet to be sent.
    pub(super) awaited: Option<(Access, Option<String>)>,
    pub(super) cancellation: Cancellation,
    /// It has committed, or may have.
    pub is_over: bool,
    /// The SQL statements sent since the transaction began.
    pub statements: usize,
    /// The tables that those statements named.
    pub used: IndexSet<Arc<Table>>,
    /// The tables that are locked, or are to be, before the transaction takes its snapshot.
    pub(super) locked: Vec<Arc<Table>>,
    /// The server's time for this transaction, once it has looked at stamps.
    pub(super) stamped_at: Option<String>,
}

/// A statement's rows, one at a time, or how many it changed.
enum Outcome {
    Row(Row),
    Changed(u64),
}

impl Session {
    pub fn dialect(&self) -> Dialect {
        self.database.dialect()
    }

    /// The connection, with what waits on it.
    pub(super) fn connection(&mut self) -> Result<(&mut Connection, Driver, Cancellation)> {
        let cancellation = self.cancellation.clone();
        self.link().map(|link| (&mut link.connection, link.driver.clone(), cancellation))
    }

    /// The one value of a query on PostgreSQL, asked in the one way that any pooler passes on.
    pub(super) fn script_value(&mut self, sql: &'static str) -> Result<String> {
        let (Connection::Postgres(connection), driver, cancellation) = self.connection()? else { return Err(lost()) };
        Ok(driver.wait(&cancellation, sqlx::raw_sql(sql).fetch_one(connection))??.try_get_unchecked(0)?)
    }

    /// Runs SQL of Putback's own that has no parameters.
    pub fn script(&mut self, sql: &str) -> Result<()> {
        tracing::debug!(sql, "statement");
        self.drive(&mut |_| Ok(()), |connection| {
            let script = sqlx::raw_sql(AssertSqlSafe(sql));
            match connection {
                Connection::Postgres(connection) => once(script.execute(connection), |_| Outcome::Changed(0)),
                Connection::Sqlite(connection, _) => once(script.execute(connection), |_| Outcome::Changed(0)),
            }
        })
        .map(drop)
    }

    /// Runs a statement and says how many rows it changed.
    pub fn execute(&mut self, statement: &Rendered) -> Result<u64> {
        self.prepare_for(statement)?;
        let persistent = self.may_keep(statement);
        self.drive(&mut |_| Ok(()), |connection| match connection {
            Connection::Postgres(connection) => {
                once(values::postgres_query(statement, persistent).execute(connection), |done| {
                    Outcome::Changed(done.rows_affected())
                })
            }
            Connection::Sqlite(connection, _) => {
                once(values::sqlite_query(statement).execute(connection), |done| Outcome::Changed(done.rows_affected()))
            }
        })
    }

    /// Streams the rows of a query into `sink`.
    pub fn fetch(&mut self, statement: &Rendered, sink: &mut dyn FnMut(Row) -> Result<()>) -> Result<()> {
        self.prepare_for(statement)?;
        let persistent = self.may_keep(statement);
        self.drive(sink, |connection| match connection {
            Connection::Postgres(connection) => {
                let rows = values::postgres_query(statement, persistent).fetch(connection);
                rows.map(|row| values::postgres_row(&row?).map(Outcome::Row)).boxed()
            }
            Connection::Sqlite(connection, _) => values::sqlite_query(statement)
                .fetch(connection)
                .map(|row| values::sqlite_row(&row?).map(Outcome::Row))
                .boxed(),
        })
        .map(drop)
    }

    pub fn fetch_all(&mut self, statement: &Rendered) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        self.fetch(statement, &mut |row| {
            rows.push(row);
            Ok(())
        })?;
        Ok(rows)
    }

    fn prepare_for(&mut self, statement: &Rendered) -> Result<()> {
        self.used.extend(statement.tables.iter().cloned());
        statement.indexes.iter().try_for_each(|index| self.script(index))?;
        tracing::debug!(sql = statement.sql, "statement");
        Ok(())
    }

    fn may_keep(&self, statement: &Rendered) -> bool {
        statement.is_reusable && self.database.server.get().is_some_and(|server| server.is_direct)
    }

    /// A statement that is abandoned half-way takes its connection with it, which is what stops it and rolls it back.
    fn drive(
        &mut self,
        sink: &mut dyn FnMut(Row) -> Result<()>,
        start: impl for<'c> FnOnce(&'c mut Connection) -> BoxStream<'c, sqlx::Result<Outcome>>,
    ) -> Result<u64> {
        let (connection, driver, cancellation) = self.connection()?;
        let (mut batches, mut changed) = (start(connection).ready_chunks(256), 0);
        let mut pump = || -> Result<sqlx::Result<u64>> {
            while let Some(batch) = driver.wait(&cancellation, batches.next())? {
                for outcome in batch {
                    match outcome {
                        Ok(Outcome::Row(row)) => sink(row)?,
                        Ok(Outcome::Changed(rows)) => changed += rows,
                        Err(error) => return Ok(Err(error)),
                    }
                }
            }
            Ok(Ok(changed))
        };
        let outcome = pump();
        drop(batches);
        self.statements += 1;
        if !matches!(outcome, Ok(Ok(_) | Err(sqlx::Error::Database(_)))) {
            self.abandon();
        }
        Ok(outcome??)
    }

    fn abandon(&mut self) {
        // Waiting for SQLite's close means that its locks are gone when the caller hears of the failure.
        if let Some(link) = self.link.take()
            && let Connection::Sqlite(_, interrupt) = &link.connection
        {
            interrupt.store(true, Ordering::Relaxed);
            link.close();
        }
    }
}

fn once<'c, T>(
    work: impl Future<Output = sqlx::Result<T>> + Send + 'c,
    outcome: fn(T) -> Outcome,
) -> BoxStream<'c, sqlx::Result<Outcome>>
where
    T: 'c,
{
    futures_util::stream::once(async move { work.await.map(outcome) }).boxed()
}

pub(super) fn lost() -> Error {
    Error { transient: true, ..Error::new(Code::Database, "the connection to the database was lost") }
}
