//! The database's own count of the rows that changed in each table, cascades and triggers included.

use crate::catalog::{Catalog, Column, Table};
use crate::database::{Row, Session};
use crate::error::Result;
use crate::sql::{Rendered, Verb};
use std::sync::Arc;

/// A count that is under way.
pub trait Counting {
    /// What has changed since the count began.
    fn changes(&self, session: &mut Session, catalog: &Catalog) -> Result<Changes>;
    /// Columns that tell the rows of a table apart, and a query for up to `limit` of those that have changed.
    fn changed_rows_query(
        &self,
        table: &Arc<Table>,
        has_lost_rows: bool,
        limit: u64,
    ) -> Option<(Vec<Column>, Rendered)>;
    fn stop(&self, session: &mut Session) -> Result<()>;

    /// The rows of a table that have changed, by some columns that tell them apart, and perhaps others.
    /// `None` if there are more than `most`, or the database cannot tell.
    fn changed_rows(
        &self,
        session: &mut Session,
        table: &Arc<Table>,
        has_lost_rows: bool,
        most: u64,
    ) -> Result<Option<(Vec<Column>, Vec<Row>)>> {
        let Some((columns, query)) = self.changed_rows_query(table, has_lost_rows, most + 1) else { return Ok(None) };
        let rows = session.fetch_all(&query)?;
        Ok((rows.len() as u64 <= most).then_some((columns, rows)))
    }
}

#[derive(Default)]
pub struct Changes {
    pub rows: Vec<(Arc<Table>, Verb, u64)>,
    pub truncated: Vec<Arc<Table>>,
}

/// A fetched count. NULL is 0.
pub fn number(value: &Option<String>) -> u64 {
    value.as_deref().and_then(|text| text.parse().ok()).unwrap_or(0)
}
