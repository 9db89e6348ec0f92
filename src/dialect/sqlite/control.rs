//! SQLite's deferred constraints and its stamp. It has no roles, sequences or deferred triggers, and one writer at a time.

use super::connection::SqliteConnection;
use super::counting::SqliteCounting;
use crate::catalog::{Catalog, Restrictions, Table, Type};
use crate::database::Session;
use crate::dialect::control::Control;
use crate::dialect::counting::Counting;
use crate::error::{Code, Error, Result};
use crate::sql::{Expr, Rendered};
use std::sync::Arc;

pub struct SqliteControl;

impl Control for SqliteControl {
    /// The transaction has kept other writers out from its start.
    fn lock(&self, _: &mut Session, _: Vec<Arc<Table>>) -> Result<()> {
        Ok(())
    }

    fn sees_definition(&self, session: &mut Session, _: &Table) -> Result<bool> {
        session.start()?;
        Ok(true)
    }

    fn restrictions(&self, _: &mut Session, _: &Catalog) -> Result<Restrictions> {
        Ok(Restrictions::default())
    }

    fn is_under_policy(&self, _: &mut Session, _: &[Arc<Table>]) -> Result<bool> {
        Ok(false)
    }

    fn login(&self) -> Expr {
        Expr::Null(Type::Text)
    }

    fn take_role(&self, _: &mut Session, _: Option<&str>) -> Result<()> {
        Ok(())
    }

    fn share_temporary(&self, _: &mut Session, _: &str) -> Result<()> {
        Ok(())
    }

    fn queue_for_commit(&self, _: &mut Session, _: &Table) -> Result<()> {
        Ok(())
    }

    fn defer_constraints(&self, session: &mut Session) -> Result<()> {
        session.script("PRAGMA defer_foreign_keys = ON")
    }

    fn check_constraints(&self, session: &mut Session) -> Result<()> {
        let native = session.channel()?.native::<SqliteConnection>()?;
        let mut handle = native.driver.finish(native.cancellation, native.connection.raw.lock_handle())?;
        let mut violations = 0;
        let mut unused = 0;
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

    fn fire_deferred_triggers(&self, _: &mut Session) -> Result<bool> {
        Ok(true)
    }

    fn advance(&self, _: &mut Session, _: &str, _: i64) -> Result<()> {
        Ok(())
    }

    fn start_counting(&self, session: &mut Session, reached: &[Arc<Table>]) -> Result<Box<dyn Counting>> {
        Ok(Box::new(SqliteCounting::start(session, reached)?))
    }

    /// SQLite does not say how many rows a new table got.
    fn length_of_temporary(&self, session: &mut Session, name: &str, _: u64) -> Result<u64> {
        let highest = session.fetch_all(&Rendered::plain(&format!("SELECT max(rowid) FROM {name}"), []))?;
        Ok(highest.concat().into_iter().flatten().find_map(|number| number.parse().ok()).unwrap_or(0))
    }

    fn analyse_temporary(&self, _: &mut Session, _: &str, _: bool) -> Result<()> {
        Ok(())
    }

    fn expect_load_in_parts(&self, _: &mut Session) -> Result<()> {
        Ok(())
    }

    /// SQLite has one version number for the whole schema, so all tables get the same stamp.
    fn stamps(&self, session: &mut Session, tables: &[Arc<Table>]) -> Result<Vec<String>> {
        let query = Rendered { is_reusable: true, ..Rendered::plain("PRAGMA schema_version", []) };
        let version = session.fetch_all(&query)?.concat().pop().flatten().unwrap_or_default();
        Ok(vec![version; tables.len()])
    }

    fn unchanged_since(&self, _: Expr, _: &[Arc<Table>]) -> Option<Expr> {
        None
    }
}
