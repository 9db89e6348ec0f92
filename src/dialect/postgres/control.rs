//! PostgreSQL's locks, deferred constraints, sequences, planner settings and stamps.

use super::counting::PostgresCounting;
use crate::catalog::{Catalog, Restrictions, Table};
use crate::database::Session;
use crate::dialect::control::Control;
use crate::dialect::counting::Counting;
use crate::dialect::facts::facts;
use crate::error::{Code, Error, Result};
use crate::sql::{Expr, Op, Rendered, quote};
use itertools::Itertools;
use serde::Deserialize;
use std::collections::HashMap;
use std::sync::Arc;

/// While Putback waits for a lock, the application's writes queue up behind it. So it gives up soon.
const LONGEST_WAIT_FOR_LOCK: &str = "2s";

/// Putback's advisory locks have the letters "putb" in their upper half.
const ADVISORY_LOCKS: i64 = 0x7075_7462 << 32;

/// Gives a row if the sequence `$1` may yet reach the key `$2`. Descending sequences, and keys outside a sequence's range,
/// are left alone.
const IS_BEHIND: &str = "SELECT 'yes' FROM pg_sequence WHERE seqrelid = CAST($1 AS regclass) AND seqincrement > 0 AND CAST($2 AS bigint) BETWEEN seqmin AND seqmax \
    AND CASE WHEN has_sequence_privilege(seqrelid, 'SELECT, USAGE') THEN CAST($2 AS bigint) > pg_sequence_last_value(seqrelid) END IS NOT FALSE";

/// A row of `rights.sql`.
#[derive(Deserialize)]
struct Rights {
    id: u32,
    reads_all: bool,
    reads_some: bool,
    hidden_columns: Vec<String>,
    lacking: Vec<String>,
}

pub struct PostgresControl;

impl Control for PostgresControl {
    fn lock(&self, session: &mut Session, mut tables: Vec<Arc<Table>>) -> Result<()> {
        // Only ordinary and partitioned tables have a row id. Views and foreign tables are not locked.
        tables.retain(|table| !table.row_id.is_empty());
        if tables.is_empty() {
            return Ok(());
        }
        // Keep BEGIN from taking its weaker lock: two transactions that held it would deadlock on the stronger one.
        session.expect_writes(Vec::new());
        let names = names_of(&tables);
        let outcome = session.script(&format!(
            "SAVEPOINT putback_lock; SET LOCAL lock_timeout = '{LONGEST_WAIT_FOR_LOCK}'; \
             LOCK TABLE {names} IN SHARE ROW EXCLUSIVE MODE; SET LOCAL lock_timeout TO DEFAULT; RELEASE putback_lock"
        ));
        match outcome {
            // Locking needs more than the right to insert. If it is denied or times out, the attempt goes on unlocked.
            Err(error) if error.code == Code::Forbidden || error.transient => {
                session.script("ROLLBACK TO putback_lock")
            }
            Err(error) => Err(error),
            Ok(()) => {
                session.locked = tables;
                Ok(())
            }
        }
    }

    fn sees_definition(&self, session: &mut Session, table: &Table) -> Result<bool> {
        session.start()?;
        Ok(session.locked.iter().any(|locked| locked.name == table.name))
    }

    fn restrictions(&self, session: &mut Session, catalog: &Catalog) -> Result<Restrictions> {
        let mut restrictions = Restrictions::default();
        let tables: HashMap<_, _> = catalog.tables.iter().map(|table| (table.id, &table.name)).collect();
        for rights in facts::<Rights>(session, &Rendered::plain(include_str!("rights.sql"), []))? {
            let Some(&table) = tables.get(&rights.id) else { continue };
            if !rights.reads_all {
                restrictions.partly_readable.insert(table.clone());
            }
            if !rights.reads_some {
                restrictions.unreadable.insert(table.clone());
            }
            let may_write = rights.lacking.len() < ["insert", "update", "delete"].len();
            if !may_write {
                restrictions.unlockable.insert(table.clone());
            }
            restrictions.hidden_columns.insert(table.clone(), rights.hidden_columns);
            restrictions.lacking.insert(table.clone(), rights.lacking);
        }
        Ok(restrictions)
    }

    fn is_under_policy(&self, session: &mut Session, tables: &[Arc<Table>]) -> Result<bool> {
        let sql = "SELECT 'yes' FROM unnest(CAST($1 AS oid[])) AS id WHERE row_security_active(id)";
        Ok(!session.fetch_all(&Rendered::plain(sql, [&*ids_of(tables)]))?.is_empty())
    }

    fn login(&self) -> Expr {
        Expr::Verbatim("CAST(current_user AS text)".into())
    }

    fn take_role(&self, session: &mut Session, role: Option<&str>) -> Result<()> {
        session.script(&format!("SET LOCAL role TO {}", role.map_or("DEFAULT".into(), quote)))
    }

    /// No other session can read it, whatever is granted.
    fn share_temporary(&self, session: &mut Session, name: &str) -> Result<()> {
        session.script(&format!("GRANT SELECT ON pg_temp.{name} TO PUBLIC"))
    }

    /// An advisory lock needs no grant, and is released only once the commit can be seen.
    fn queue_for_commit(&self, session: &mut Session, table: &Table) -> Result<()> {
        session.script(&format!("SELECT pg_advisory_xact_lock({ADVISORY_LOCKS} + {})", table.id))
    }

    fn defer_constraints(&self, session: &mut Session) -> Result<()> {
        session.script("SET CONSTRAINTS ALL DEFERRED")
    }

    fn check_constraints(&self, session: &mut Session) -> Result<()> {
        session.script("SET CONSTRAINTS ALL IMMEDIATE")
    }

    fn fire_deferred_triggers(&self, session: &mut Session) -> Result<bool> {
        let script = "SAVEPOINT putback_deferred; SET CONSTRAINTS ALL IMMEDIATE; SET CONSTRAINTS ALL DEFERRED; RELEASE putback_deferred";
        match session.script(script) {
            Err(error) if error.code.is_refusal() && error.code != Code::Limit => {
                session.script("ROLLBACK TO putback_deferred; RELEASE putback_deferred").map(|()| false)
            }
            outcome => outcome.map(|()| true),
        }
    }

    fn advance(&self, session: &mut Session, sequence: &str, key: i64) -> Result<()> {
        let key = key.to_string();
        if session.fetch_all(&Rendered::plain(IS_BEHIND, [sequence, &key]))?.is_empty() {
            return Ok(());
        }
        let sql = format!(
            "SELECT CAST(setval(CAST($1 AS regclass), CAST($2 AS bigint)) AS text) FROM {sequence} WHERE CAST($2 AS bigint) - CAST(is_called AS integer) >= last_value"
        );
        session.fetch_all(&Rendered::plain(&sql, [sequence, &key])).map(drop).map_err(|error| match error.code {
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

    fn start_counting(&self, session: &mut Session, _: &[Arc<Table>]) -> Result<Box<dyn Counting>> {
        Ok(Box::new(PostgresCounting::start(session)?))
    }

    fn length_of_temporary(&self, _: &mut Session, _: &str, reported: u64) -> Result<u64> {
        Ok(reported)
    }

    /// PostgreSQL never analyses a temporary table by itself, and would join it blind.
    fn analyse_temporary(&self, session: &mut Session, name: &str, follows_bulk_writes: bool) -> Result<()> {
        // Nor do its statistics have this transaction's bulk writes, so it would choose nested loops over large tables.
        let caution = if follows_bulk_writes { "; SET LOCAL enable_nestloop = off" } else { "" };
        session.script(&format!("SET LOCAL default_statistics_target = 5; ANALYZE {name}{caution}"))
    }

    /// PostgreSQL has no statistics on what the earlier parts wrote. It expects one row there, and would choose a nested loop
    /// over a materialised copy of the table.
    fn expect_load_in_parts(&self, session: &mut Session) -> Result<()> {
        session.script("SET LOCAL enable_material = off")
    }

    fn stamps(&self, session: &mut Session, tables: &[Arc<Table>]) -> Result<Vec<String>> {
        let ids = ids_of(tables);
        let query = Rendered { is_reusable: true, ..Rendered::plain(include_str!("stamps.sql"), [&*ids]) };
        let mut stamps = HashMap::new();
        for row in session.fetch_all(&query)? {
            if let Some((id, stamp, time)) = row.into_iter().flatten().collect_tuple() {
                stamps.insert(id, stamp);
                session.stamped_at = Some(time);
            }
        }
        // A table that was dropped has no stamp.
        Ok(tables.iter().map(|table| stamps.get(&table.id.to_string()).cloned().unwrap_or_default()).collect())
    }

    /// The server evaluates the literal `'now'` when it analyses a prepared statement, and it analyses the statement again
    /// after any change to a relation that it names. So a `'now'` after `time` means that something may have changed, and the
    /// test divides by zero. The casts to `regclass` make the statement name the views too.
    ///
    /// This reads no catalog table, and no change can slip in: the server analyses while it holds the statement's locks.
    fn unchanged_since(&self, time: Expr, views: &[Arc<Table>]) -> Option<Expr> {
        let views = views.iter().map(|view| format!(" AND CAST('{}' AS regclass) IS NOT NULL", view.id)).join("");
        let test = format!(
            "(1 / CASE WHEN CAST('now' AS timestamptz) <= CAST({{0}} AS timestamptz){views} THEN 1 ELSE 0 END = 1)"
        );
        Some(Expr::Call(Op::Pattern(test.into()), [time].into()))
    }
}

/// The tables' OIDs as an array literal, such as `{16385,16390}`.
fn ids_of(tables: &[Arc<Table>]) -> String {
    format!("{{{}}}", tables.iter().map(|table| table.id).join(","))
}

/// The tables' quoted names for LOCK TABLE. They are sorted, so that all transactions lock in the same order.
pub fn names_of(tables: &[Arc<Table>]) -> String {
    let name =
        |table: &Arc<Table>| table.name.schema.iter().chain([&table.name.name]).map(|name| quote(name)).join(".");
    tables.iter().map(name).sorted().dedup().join(", ")
}
