//! What a transaction does besides reading and writing rows: locks, deferred constraints and sequences.

use super::{Connection, Session};
use crate::catalog::{Dialect, Table};
use crate::error::{Code, Error, Result};
use crate::sql::{Rendered, quote};
use itertools::Itertools;
use std::sync::Arc;

/// The application's writes queue up behind a lock that is waited for, so a long transaction must not be waited out.
const LONGEST_WAIT_FOR_LOCK: &str = "2s";

/// Descending sequences, and keys beyond a sequence's range, cannot collide by its next value.
const IS_BEHIND: &str = "SELECT 'yes' FROM pg_sequence WHERE seqrelid = CAST($1 AS regclass) AND seqincrement > 0 AND CAST($2 AS bigint) BETWEEN seqmin AND seqmax \
    AND CASE WHEN has_sequence_privilege(seqrelid, 'SELECT, USAGE') THEN CAST($2 AS bigint) > pg_sequence_last_value(seqrelid) END IS NOT FALSE";

impl Session {
    /// Has BEGIN lock these tables against changes of their definition. A snapshot that was taken without the lock could
    /// miss a trigger which is created a moment later, and still fires. It is too late for that once BEGIN has been sent.
    pub fn expect_writes(&mut self, tables: Vec<Arc<Table>>) {
        if self.awaited.is_some() {
            self.locked = tables;
            self.locked.retain(|table| !table.row_id.is_empty());
        }
    }

    /// Whether this transaction sees a table's definition as it is while it writes.
    pub fn sees_definition(&mut self, table: &Table) -> Result<bool> {
        self.start()?;
        Ok(self.dialect() == Dialect::Sqlite || self.locked.iter().any(|own| own.name == table.name))
    }

    /// Keeps other writers out of these tables until the transaction ends. SQLite has done so from its start.
    pub fn lock(&mut self, mut tables: Vec<Arc<Table>>) -> Result<()> {
        tables.retain(|table| !table.row_id.is_empty());
        if tables.is_empty() || self.dialect() == Dialect::Sqlite {
            return Ok(());
        }
        // Two transactions that held the weaker lock would wait for each other.
        self.expect_writes(Vec::new());
        let names = names_of(&tables);
        let outcome = self.script(&format!(
            "SAVEPOINT putback_lock; SET LOCAL lock_timeout = '{LONGEST_WAIT_FOR_LOCK}'; \
             LOCK TABLE {names} IN SHARE ROW EXCLUSIVE MODE; SET LOCAL lock_timeout TO DEFAULT; RELEASE putback_lock"
        ));
        match outcome {
            // Locking needs more than the right to insert. Without that right, or in good time, the attempt goes on unlocked.
            Err(error) if error.code == Code::Forbidden || error.transient => self.script("ROLLBACK TO putback_lock"),
            outcome => outcome.map(|()| self.locked = tables),
        }
    }

    /// Fires the triggers that wait for the commit, and says whether that worked. Otherwise they go on waiting:
    /// a later operation of the request may yet satisfy them.
    pub fn fire_deferred_triggers(&mut self) -> Result<bool> {
        let script = "SAVEPOINT putback_deferred; SET CONSTRAINTS ALL IMMEDIATE; SET CONSTRAINTS ALL DEFERRED; RELEASE putback_deferred";
        match self.script(script) {
            Err(error) if error.code.is_refusal() && error.code != Code::Limit => {
                self.script("ROLLBACK TO putback_deferred; RELEASE putback_deferred").map(|()| false)
            }
            outcome => outcome.map(|()| true),
        }
    }

    pub fn defer_constraints(&mut self) -> Result<()> {
        self.script(if self.dialect() == Dialect::Postgres {
            "SET CONSTRAINTS ALL DEFERRED"
        } else {
            "PRAGMA defer_foreign_keys = ON"
        })
    }

    /// Fails now if a deferred constraint would fail the commit.
    pub fn check_constraints(&mut self) -> Result<()> {
        let (Connection::Sqlite(connection, _), driver, cancellation) = self.connection()? else {
            return self.script("SET CONSTRAINTS ALL IMMEDIATE");
        };
        let (mut handle, mut violations, mut unused) = (driver.wait(&cancellation, connection.lock_handle())??, 0, 0);
        // SAFETY: the handle is locked, and both numbers outlive the call.
        unsafe {
            libsqlite3_sys::sqlite3_db_status(
                handle.as_raw_handle().as_ptr(),
                libsqlite3_sys::SQLITE_DBSTATUS_DEFERRED_FKS,
                &mut violations,
                &mut unused,
                0,
            )
        };
        if violations == 0 {
            Ok(())
        } else {
            Err(Error::new(Code::Constraint, "the change breaks a constraint: a deferred FOREIGN KEY fails"))
        }
    }

    /// Moves a sequence, by its quoted name, forward to a key, so that the application's next insert does not take that key.
    pub fn advance(&mut self, sequence: &str, key: i64) -> Result<()> {
        let key = key.to_string();
        if self.fetch_all(&Rendered::plain(IS_BEHIND, [sequence, &key]))?.is_empty() {
            return Ok(());
        }
        let sql = format!(
            "SELECT CAST(setval(CAST($1 AS regclass), CAST($2 AS bigint)) AS text) FROM {sequence} WHERE CAST($2 AS bigint) - CAST(is_called AS integer) >= last_value"
        );
        self.fetch_all(&Rendered::plain(&sql, [sequence, &key])).map(drop).map_err(|error| match error.code {
            Code::Forbidden => Error::new(
                Code::Forbidden,
                format!("the key {key} is beyond the sequence {sequence}, which this user may not move"),
            )
            .advise(
                "Use a blank node, so that the database picks the key, or grant SELECT and UPDATE on the sequence.",
            ),
            _ => error,
        })
    }
}

pub(super) fn names_of(tables: &[Arc<Table>]) -> String {
    let name =
        |table: &Arc<Table>| table.name.schema.iter().chain([&table.name.name]).map(|name| quote(name)).join(".");
    tables.iter().map(name).sorted().dedup().join(", ")
}
