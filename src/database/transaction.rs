//! How a session begins and ends.

use super::control::names_of;
use super::link::Link;
use super::session::lost;
use super::{Cancellation, Database, Session};
use crate::catalog::Dialect;
use crate::error::{Code, Error, Result};
use crate::sql::{Alias, Rendered, quote};
use itertools::Itertools;
use std::sync::Arc;
use std::time::Duration;

/// Values are exchanged as text, so their spelling is pinned. JIT compiles for longer than generated queries run.
const SETTINGS: [&str; 5] = [
    "extra_float_digits = 3",
    "bytea_output = 'hex'",
    "jit = off",
    "standard_conforming_strings = on",
    "work_mem = '64MB'",
];
const WATCH_CLIENT: &str = "client_connection_check_interval = 200";
/// What a statement that commits by itself runs under. It cannot be called back, so the server bounds its time.
const LONE_SETTINGS: [&str; 2] = ["default_transaction_isolation = serializable", "statement_timeout = 1000"];
const LONE_PATIENCE: Duration = Duration::from_secs(5);
/// A connection that answered this recently is trusted with a statement that cannot be sent twice.
const WARM_FOR: Duration = Duration::from_millis(50);
/// Each is as long as the busy timeout.
const MOST_BUSY_WAITS: usize = 60;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    /// May make temporary tables, and is never committed.
    Plan,
    Write,
}

/// What PostgreSQL, or the pooler in front of it, allows.
#[derive(Clone, Copy)]
pub(super) struct Server {
    /// No pooler moves this client between server connections, so statements and settings may stay.
    pub is_direct: bool,
    /// It stops a statement whose client has gone.
    watches_clients: bool,
}

impl Session {
    /// BEGIN is sent with the first statement. With a `role`, PostgreSQL's grants and row policies for that role apply.
    pub fn begin(database: &Arc<Database>, access: Access, role: Option<&str>, cancellation: &Cancellation) -> Self {
        let awaited = Some((access, role.map(str::to_owned)));
        Self {
            database: database.clone(),
            link: None,
            awaited,
            cancellation: cancellation.clone(),
            is_over: false,
            statements: 0,
            used: Default::default(),
            locked: Vec::new(),
            stamped_at: None,
        }
    }

    /// Sends BEGIN, unless that has been done.
    pub fn start(&mut self) -> Result<()> {
        let Some((access, role)) = self.awaited.take() else { return Ok(()) };
        loop {
            let idle = self.database.take_idle();
            let was_idle = idle.is_some();
            self.link = Some(idle.map_or_else(|| Link::open(&self.database, &self.cancellation), Ok)?);
            let outcome = match self.dialect() {
                Dialect::Postgres => self.start_postgres(access, role.as_deref()),
                Dialect::Sqlite if access == Access::Write => self.script("BEGIN IMMEDIATE"),
                Dialect::Sqlite => self.script("BEGIN").and_then(|()| self.wait_for_writer()),
            };
            self.statements = 0;
            match outcome {
                // An idle connection may have outlived its server.
                Err(error)
                    if was_idle
                        && matches!(error.code, Code::Database | Code::Limit)
                        && self.dialect() == Dialect::Postgres =>
                {
                    self.link = None
                }
                outcome => return outcome,
            }
        }
    }

    fn start_postgres(&mut self, access: Access, role: Option<&str>) -> Result<()> {
        let server = self.learn_about_server()?;
        let settings = || SETTINGS.into_iter().chain(server.watches_clients.then_some(WATCH_CLIENT));
        if access == Access::Write && server.is_direct && !self.link()?.is_tuned {
            self.script(&settings().chain(LONE_SETTINGS).map(|setting| format!("SET {setting}")).join("; "))?;
            self.link()?.is_tuned = true;
        }
        let mode = match access {
            Access::Read => "REPEATABLE READ READ ONLY",
            Access::Plan => "REPEATABLE READ",
            Access::Write => "SERIALIZABLE",
        };
        let own = if self.link()?.is_tuned { vec!["statement_timeout TO DEFAULT"] } else { settings().collect() };
        let role = role.map(|role| format!("ROLE {}", quote(role)));
        let settings = own.into_iter().chain(role.as_deref()).map(|setting| format!("; SET LOCAL {setting}"));
        let begin = format!("BEGIN ISOLATION LEVEL {mode}{}", settings.format(""));
        if self.locked.is_empty() {
            return self.script(&begin);
        }
        // Maintenance on a table that the request may not even write must not hold it up. It is then checked in full.
        match self.script(&format!("{begin}; LOCK TABLE {} IN ROW EXCLUSIVE MODE NOWAIT", names_of(&self.locked))) {
            Err(_) if self.link.is_some() => {
                self.locked.clear();
                self.script("ROLLBACK").and_then(|()| self.script(&begin))
            }
            outcome => outcome,
        }
    }

    /// Without WAL a writer locks SQLite's readers out, and a reader is not tried again. Its first read takes its lock.
    fn wait_for_writer(&mut self) -> Result<()> {
        let mut outcomes = std::iter::repeat_with(|| self.script("PRAGMA schema_version")).take(MOST_BUSY_WAITS);
        let busy = || Error::new(Code::Database, "the database stays locked").advise("Send the request again later.");
        outcomes.find(|outcome| !outcome.as_ref().is_err_and(|error| error.transient)).unwrap_or_else(|| Err(busy()))
    }

    fn learn_about_server(&mut self) -> Result<Server> {
        if let Some(server) = self.database.server.get() {
            return Ok(*server);
        }
        let watches_clients = self.script(&format!("SET LOCAL {WATCH_CLIENT}")).is_ok();
        // A pooler passes on the application name as a setting of its own, so it is not the client's.
        let source = self.script_value("SELECT source FROM pg_settings WHERE name = 'application_name'")?;
        Ok(*self.database.server.get_or_init(|| Server { is_direct: source == "client", watches_clients }))
    }

    /// Runs a kept statement that commits by itself, in one round trip in place of four, or gives `None` if that is not safe.
    /// `render` is given the time for its [`super::unchanged_since`].
    pub fn execute_alone(&mut self, statement: Alias, render: impl FnOnce(&str) -> Rendered) -> Option<Result<u64>> {
        let has_time = self.cancellation.time_left().is_none_or(|left| left > LONE_PATIENCE);
        if !matches!(self.awaited, Some((Access::Write, None))) || !has_time || self.cancellation.check().is_err() {
            return None;
        }
        let is_warm = |link: &mut Link| link.is_tuned && link.last_used.elapsed() < WARM_FOR;
        let link = self.database.take_idle_if(|link| is_warm(link) && link.verified.contains_key(&statement))?;
        let rendered = render(&link.verified[&statement]);
        (self.link, self.awaited, self.cancellation) = (Some(link), None, Cancellation::after(Some(LONE_PATIENCE)));
        let outcome = self.execute(&rendered);
        if let (Err(_), Some(link)) = (&outcome, &mut self.link) {
            link.verified.remove(&statement);
        }
        Some(self.conclude(outcome))
    }

    pub fn commit(mut self) -> Result<()> {
        self.cancellation.check()?;
        // A transaction that never began, or a statement that committed by itself, needs no more.
        if self.awaited.is_some() || self.is_over {
            return Ok(());
        }
        // From here on the outcome must be heard, whatever the caller does.
        self.cancellation = Cancellation::default();
        let outcome = self.script("COMMIT");
        self.conclude(outcome)
    }

    /// After a statement that may have committed.
    fn conclude<T>(&mut self, outcome: Result<T>) -> Result<T> {
        match outcome {
            Ok(value) => {
                (self.is_over, self.cancellation) = (true, Cancellation::default());
                self.link.take().into_iter().for_each(|link| self.database.keep(link));
                Ok(value)
            }
            // A server that is going down, or a pooler that has lost it, sends an error too, whatever became of the commit.
            Err(error) if self.dialect() == Dialect::Sqlite || self.script("SELECT 1").is_ok() => Err(error),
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

    pub(super) fn link(&mut self) -> Result<&mut Link> {
        self.start()?;
        self.link.as_mut().ok_or_else(lost)
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.cancellation = Cancellation::default();
        if self.link.is_some() && !std::thread::panicking() && self.script("ROLLBACK").is_ok() {
            self.link.take().into_iter().for_each(|link| self.database.keep(link));
        }
    }
}
