//! Sending statements over a link, and giving the link up when it is no longer known what it is doing.

use super::cancel::Cancellation;
use super::connection::{Connection, Outcome, Outcomes, Row};
use super::failure::lost;
use super::link::{Driver, Link};
use crate::error::Result;
use crate::sql::Rendered;
use futures_util::stream::StreamExt;
use std::any::Any;

/// Whether more rows are wanted.
pub type Flow = std::ops::ControlFlow<()>;
pub type RowSink<'s> = &'s mut dyn FnMut(Row) -> Result<Flow>;

/// The most rows that are taken from the connection in one wait.
const ROWS_AT_A_TIME: usize = 256;

pub struct Channel {
    /// `None` before BEGIN, and once it is no longer known what the connection is doing.
    pub link: Option<Link>,
    pub cancellation: Cancellation,
    /// The SQL statements sent since the transaction began.
    pub statements: usize,
}

/// A dialect's own type of connection, with what is needed to wait on it.
pub struct Native<'c, C> {
    pub connection: &'c mut C,
    pub driver: &'c Driver,
    pub cancellation: &'c Cancellation,
}

impl Channel {
    pub fn link(&mut self) -> Result<&mut Link> {
        self.link.as_mut().ok_or_else(lost)
    }

    pub fn native<C: Connection>(&mut self) -> Result<Native<'_, C>> {
        let link = self.link.as_mut().ok_or_else(lost)?;
        let connection: &mut dyn Any = &mut *link.connection;
        let connection = connection.downcast_mut().ok_or_else(lost)?;
        Ok(Native { connection, driver: &link.driver, cancellation: &self.cancellation })
    }

    pub fn script(&mut self, sql: &str) -> Result<()> {
        tracing::debug!(sql, "statement");
        self.drive(&mut |_| Ok(Flow::Continue(())), |connection| connection.script(sql)).map(drop)
    }

    pub fn execute(&mut self, statement: &Rendered) -> Result<u64> {
        tracing::debug!(sql = statement.sql, "statement");
        self.drive(&mut |_| Ok(Flow::Continue(())), |connection| connection.execute(statement))
    }

    /// After a break, the connection may have to read the remaining rows before it can do anything else.
    pub fn fetch(&mut self, statement: &Rendered, sink: RowSink<'_>) -> Result<()> {
        tracing::debug!(sql = statement.sql, "statement");
        self.drive(sink, |connection| connection.fetch(statement)).map(drop)
    }

    /// Runs a statement, and says how many rows it changed. If it ends in anything but success or an error from the
    /// database, the connection is dropped, which stops the statement and rolls it back.
    fn drive(
        &mut self,
        sink: RowSink<'_>,
        start: impl for<'c> FnOnce(&'c mut dyn Connection) -> Outcomes<'c>,
    ) -> Result<u64> {
        let link = self.link.as_mut().ok_or_else(lost)?;
        let driver = link.driver.clone();
        let mut batches = start(&mut *link.connection).ready_chunks(ROWS_AT_A_TIME);
        let mut changed = 0;
        // The outer error is a cancellation or the sink's. The inner one is sqlx's.
        let mut pump = || -> Result<sqlx::Result<u64>> {
            while let Some(batch) = driver.wait(&self.cancellation, batches.next())? {
                for outcome in batch {
                    match outcome {
                        Ok(Outcome::Row(row)) => {
                            if sink(row)?.is_break() {
                                return Ok(Ok(changed));
                            }
                        }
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
        let is_link_usable = matches!(outcome, Ok(Ok(_) | Err(sqlx::Error::Database(_))));
        if !is_link_usable {
            self.abandon();
        }
        driver.word(outcome?)
    }

    fn abandon(&mut self) {
        // Waiting for the close of an interrupted connection means that its locks are gone when the caller hears of the failure.
        if let Some(link) = self.link.take()
            && link.connection.interrupt()
        {
            link.close();
        }
    }
}
