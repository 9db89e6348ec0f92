//! What a transaction does besides reading and writing rows: locks, deferred constraints, sequences, and watching the schema.

use super::counting::Counting;
use crate::catalog::{Catalog, Restrictions, Table};
use crate::database::Session;
use crate::error::Result;
use crate::sql::Expr;
use std::sync::Arc;

pub trait Control {
    /// Keeps other writers out of these tables until the transaction ends.
    fn lock(&self, session: &mut Session, tables: Vec<Arc<Table>>) -> Result<()>;
    /// Whether a table's definition is safe from changes that this transaction would not see, such as a new trigger.
    fn sees_definition(&self, session: &mut Session, table: &Table) -> Result<bool>;
    /// What this transaction's role may not do.
    fn restrictions(&self, session: &mut Session, catalog: &Catalog) -> Result<Restrictions>;

    /// Whether a row policy applies to this transaction's role in one of these tables.
    fn is_under_policy(&self, session: &mut Session, tables: &[Arc<Table>]) -> Result<bool>;
    /// The name of the user who logged in, or NULL where there are no users. It is right only while no role is taken.
    fn login(&self) -> Expr;
    /// Goes on under a role, or under the user who logged in.
    fn take_role(&self, session: &mut Session, role: Option<&str>) -> Result<()>;
    /// Lets the session read a temporary table under any role.
    fn share_temporary(&self, session: &mut Session, name: &str) -> Result<()>;
    /// Waits for the commit of any other transaction that has called this for the same table.
    fn queue_for_commit(&self, session: &mut Session, table: &Table) -> Result<()>;

    fn defer_constraints(&self, session: &mut Session) -> Result<()>;
    /// Fails now if a deferred constraint would fail the commit.
    fn check_constraints(&self, session: &mut Session) -> Result<()>;
    /// Fires the triggers that wait for the commit, and says whether that worked. Otherwise they go on waiting:
    /// a later operation of the request may yet satisfy them.
    fn fire_deferred_triggers(&self, session: &mut Session) -> Result<bool>;
    /// Moves a sequence, by its quoted name, forward to a key, so that the application's next insert does not take that key.
    fn advance(&self, session: &mut Session, sequence: &str, key: i64) -> Result<()>;

    /// `reached` has every table that can change, if the catalog knows them all.
    fn start_counting(&self, session: &mut Session, reached: &[Arc<Table>]) -> Result<Box<dyn Counting>>;

    /// How many rows a new temporary table has. `reported` is the count of the statement that made it.
    fn length_of_temporary(&self, session: &mut Session, name: &str, reported: u64) -> Result<u64>;
    /// Readies the planner to join a new temporary table, perhaps a large one after this transaction has written in bulk.
    fn analyse_temporary(&self, session: &mut Session, name: &str, follows_bulk_writes: bool) -> Result<()>;
    /// Readies the planner for many inserts, each of which reads what those before it wrote.
    fn expect_load_in_parts(&self, session: &mut Session) -> Result<()>;

    /// The present [`Table::stamp`] of each table.
    fn stamps(&self, session: &mut Session, tables: &[Arc<Table>]) -> Result<Vec<String>>;
    /// A condition for a kept statement, which fails it if one of its tables or these views has changed since a time.
    /// Only a dialect whose statements may commit by themselves needs one.
    fn unchanged_since(&self, time: Expr, views: &[Arc<Table>]) -> Option<Expr>;

    /// Whether these tables are still as the catalog describes them.
    fn are_unchanged(&self, session: &mut Session, tables: &[Arc<Table>]) -> Result<bool> {
        let stamps = session.uncounted(|session| self.stamps(session, tables))?;
        Ok(tables.iter().zip(stamps).all(|(table, stamp)| table.stamp == stamp))
    }
}
