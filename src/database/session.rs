//! One transaction on one connection: how it begins, its statements, and how it ends.

use super::cancel::Cancellation;
use super::channel::{Channel, Flow, RowSink};
use super::connection::Row;
use super::link::{Link, Tuning};
use super::pool::Database;
use super::target::{Access, Begin};
use crate::catalog::{Dialect, Table};
use crate::error::{Code, Error, Result};
use crate::sql::{Alias, Rendered};
use indexmap::IndexSet;
use std::sync::Arc;
use std::time::Duration;

/// How long to wait for a statement that commits by itself.
const LONE_PATIENCE: Duration = Duration::from_secs(5);
/// A connection that answered this recently is taken to be alive. That matters for a statement that commits by itself,
/// which cannot be sent again if the connection turns out dead.
const WARM_FOR: Duration = Duration::from_millis(50);
/// A link's [`Link::verified`] is emptied at this size.
const MOST_VERIFIED: usize = 1024;

/// Dropping a session rolls it back.
pub struct Session {
    database: Arc<Database>,
    channel: Channel,
    /// The BEGIN that has yet to be sent.
    pending_begin: Option<Begin>,
    /// It has committed, or may have.
    pub is_over: bool,
    /// The tables that its statements named.
    pub used: IndexSet<Arc<Table>>,
    /// The tables that are locked, or are to be, before the transaction takes its snapshot.
    pub locked: Vec<Arc<Table>>,
    /// The server's time for this transaction, known once it has checked its tables for schema changes.
    pub stamped_at: Option<String>,
}

impl Session {
    /// BEGIN is sent with the first statement. With a `role`, the database's grants and row policies for that role apply.
    pub fn begin(database: &Arc<Database>, access: Access, role: Option<&str>, cancellation: &Cancellation) -> Self {
        Self {
            database: database.clone(),
            channel: Channel { link: None, cancellation: cancellation.clone(), statements: 0 },
            pending_begin: Some(Begin { access, role: role.map(str::to_owned), suspends_foreign_keys: false }),
            is_over: false,
            used: IndexSet::new(),
            locked: Vec::new(),
            stamped_at: None,
        }
    }

    pub fn dialect(&self) -> Dialect {
        self.database.dialect()
    }

    /// How many SQL statements were sent since the transaction began.
    pub fn statements(&self) -> usize {
        self.channel.statements
    }

    /// Leaves what `work` sends out of that count.
    pub fn uncounted<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let statements = self.channel.statements;
        let outcome = work(self);
        self.channel.statements = statements;
        outcome
    }

    /// Has BEGIN lock these tables against changes of their definition. A snapshot that was taken without the lock could
    /// miss a trigger which is created a moment later, and still fires. It is too late for that once BEGIN has been sent.
    pub fn expect_writes(&mut self, tables: Vec<Arc<Table>>) {
        if self.pending_begin.is_some() {
            self.locked = tables;
            // Only tables that store rows themselves have a row id.
            self.locked.retain(|table| !table.row_id.is_empty());
        }
    }

    /// Has SQLite skip its foreign keys in this transaction. It has no effect once BEGIN has been sent.
    pub fn suspend_foreign_keys(&mut self) {
        if let Some(begin) = &mut self.pending_begin {
            begin.suspends_foreign_keys = true;
        }
    }

    /// Sends BEGIN, unless that has been done.
    pub fn start(&mut self) -> Result<()> {
        let Some(begin) = self.pending_begin.take() else { return Ok(()) };
        let target = &self.database.target;
        loop {
            let idle = self.database.take_idle();
            // An idle connection may have outlived its server.
            let may_be_dead = idle.is_some() && target.is_server();
            self.channel.link = Some(idle.map_or_else(|| self.database.connect(&self.channel.cancellation), Ok)?);
            let outcome = target.begin(&mut self.channel, &begin, &mut self.locked);
            self.channel.statements = 0;
            match outcome {
                Err(error) if may_be_dead && matches!(error.code, Code::Database | Code::Limit) => {
                    self.channel.link = None
                }
                outcome => return outcome,
            }
        }
    }

    /// The channel, within the transaction.
    pub fn channel(&mut self) -> Result<&mut Channel> {
        self.start()?;
        Ok(&mut self.channel)
    }

    /// Runs SQL of Putback's own that has no parameters.
    pub fn script(&mut self, sql: &str) -> Result<()> {
        self.channel()?.script(sql)
    }

    /// Runs a statement and says how many rows it changed.
    pub fn execute(&mut self, statement: &Rendered) -> Result<u64> {
        self.prepare_for(statement)?;
        self.channel()?.execute(statement)
    }

    /// Streams the rows of a query into `sink`.
    pub fn fetch(&mut self, statement: &Rendered, sink: &mut dyn FnMut(Row) -> Result<()>) -> Result<()> {
        self.prepare_for(statement)?;
        self.channel()?.fetch(statement, &mut |row| sink(row).map(Flow::Continue))
    }

    /// As [`Self::fetch`], until `sink` has had enough. The transaction goes on.
    pub fn fetch_while(&mut self, statement: &Rendered, sink: RowSink<'_>) -> Result<()> {
        self.prepare_for(statement)?;
        self.start()?;
        self.database.target.fetch_while(&mut self.channel, statement, sink)
    }

    pub fn fetch_all(&mut self, statement: &Rendered) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        self.fetch(statement, &mut |row| {
            rows.push(row);
            Ok(())
        })?;
        Ok(rows)
    }

    /// Refuses a statement that is too large, notes its tables, and makes the indexes that it asks
    /// for.
    fn prepare_for(&mut self, statement: &Rendered) -> Result<()> {
        statement.require_bearable(self.dialect().syntax().features())?;
        self.used.extend(statement.tables.iter().cloned());
        statement.indexes.iter().try_for_each(|index| self.script(index))
    }

    /// Notes that this transaction ran a kept statement, and then found its tables unchanged.
    pub fn vouch_for(&mut self, statement: Alias) {
        if let (Some(link), Some(time)) = (&mut self.channel.link, self.stamped_at.clone()) {
            if link.verified.len() >= MOST_VERIFIED {
                link.verified.clear();
            }
            link.verified.insert(statement, time);
        }
    }

    /// Runs a kept statement that commits by itself, in one round trip in place of four, or gives `None` if that is not safe.
    /// `render` is given the time when its tables were last found unchanged.
    pub fn execute_alone(&mut self, statement: Alias, render: impl FnOnce(&str) -> Rendered) -> Option<Result<u64>> {
        if !self.may_go_alone(Access::Write) {
            return None;
        }
        let is_warm = |link: &mut Link| link.tuning == Tuning::Writes && link.last_used.elapsed() < WARM_FOR;
        let link = self.database.take_idle_if(|link| is_warm(link) && link.verified.contains_key(&statement))?;
        let rendered = render(&link.verified[&statement]);
        self.pending_begin = None;
        self.channel.link = Some(link);
        self.channel.cancellation = Cancellation::after(Some(LONE_PATIENCE));
        let outcome = self.execute(&rendered);
        if let (Err(_), Some(link)) = (&outcome, &mut self.channel.link) {
            link.verified.remove(&statement);
        }
        Some(self.conclude(outcome))
    }

    /// The rows of a query that runs without BEGIN and ROLLBACK. After `None` it must be asked in the usual way: there
    /// was no connection for this, or it failed, or it has over `most` rows.
    pub fn fetch_alone(&mut self, statement: &Rendered, most: usize) -> Option<Vec<Row>> {
        if !self.may_go_alone(Access::Read) {
            return None;
        }
        let link = self.database.take_idle_if(|link| link.tuning >= Tuning::Reads)?;
        let mut channel = Channel { link: Some(link), cancellation: self.channel.cancellation.clone(), statements: 0 };
        let mut rows = Vec::new();
        let outcome = channel.fetch(statement, &mut |row| {
            rows.push(row);
            Ok(if rows.len() > most { Flow::Break(()) } else { Flow::Continue(()) })
        });
        // A connection that may still be sending is given up.
        if outcome.is_err() || rows.len() > most {
            return None;
        }
        self.database.keep(channel.link?);
        Some(rows)
    }

    /// Whether a statement may run outside a transaction: BEGIN has not been sent, no role is to be taken, and the
    /// request has time to wait for it.
    fn may_go_alone(&self, access: Access) -> bool {
        let cancellation = &self.channel.cancellation;
        self.pending_begin.as_ref().is_some_and(|begin| begin.access == access && begin.role.is_none())
            && cancellation.time_left().is_none_or(|left| left > LONE_PATIENCE)
            && cancellation.check().is_ok()
    }

    pub fn commit(mut self) -> Result<()> {
        self.channel.cancellation.check()?;
        // A transaction that never began, or a statement that committed by itself, needs no more.
        if self.pending_begin.is_some() || self.is_over {
            return Ok(());
        }
        // COMMIT cannot be cancelled, or its outcome would be unknown.
        self.channel.cancellation = Cancellation::default();
        let outcome = self.script("COMMIT");
        self.conclude(outcome)
    }

    /// Takes the outcome of a statement that commits. An error becomes "outcome unknown" if the connection is gone.
    fn conclude<T>(&mut self, outcome: Result<T>) -> Result<T> {
        match outcome {
            Ok(value) => {
                self.is_over = true;
                self.channel.cancellation = Cancellation::default();
                self.release();
                Ok(value)
            }
            // A server that is going down, or a pooler that has lost it, sends an error even if the commit went
            // through. So the error is believed only if the connection still answers.
            Err(error) if !self.database.target.is_server() || self.script("SELECT 1").is_ok() => Err(error),
            Err(error) => {
                self.is_over = true;
                Err(Error::new(
                    Code::Database,
                    format!("the connection broke during COMMIT, so all of the update or none is stored: {error}"),
                )
                .advise("Query for one of its triples before sending it again."))
            }
        }
    }

    fn release(&mut self) {
        if let Some(link) = self.channel.link.take() {
            self.database.keep(link);
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.channel.cancellation = Cancellation::default();
        if self.channel.link.is_some() && !std::thread::panicking() && self.script("ROLLBACK").is_ok() {
            self.release();
        }
    }
}
