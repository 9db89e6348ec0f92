//! Noticing that tables are no longer what the catalog says, and what a role may do with them.

use super::Session;
use crate::catalog::{Catalog, Dialect, Restrictions, Table};
use crate::error::Result;
use crate::sql::{Alias, Expr, Op, Rendered};
use itertools::Itertools;
use std::collections::HashMap;
use std::sync::Arc;

const RESTRICTIONS: &str = "SELECT CAST(oid AS text), CAST(has_table_privilege(oid, 'SELECT') AS text), \
    CAST(has_any_column_privilege(oid, 'SELECT') AS text), CAST(has_table_privilege(oid, 'INSERT, UPDATE, DELETE') AS text), \
    CAST(has_schema_privilege(relnamespace, 'USAGE') AS text) FROM pg_class WHERE relkind IN ('r', 'p', 'v', 'm', 'f')";
/// A connection forgets when its kept statements were verified once it knows of so many.
const MOST_VERIFIED: usize = 1024;

/// A condition for a kept statement of PostgreSQL, which fails it if one of its tables or these views has changed since a time.
///
/// The server reads the literal `'now'` when it analyses a prepared statement. It analyses it anew after any change to
/// a relation that it names, once it holds the statement's locks. So this costs no look at the catalog, and leaves no gap.
pub fn unchanged_since<'a>(time: Expr, views: impl Iterator<Item = &'a Arc<Table>>) -> Expr {
    let views = views.map(|view| format!(" AND CAST('{}' AS regclass) IS NOT NULL", view.id)).join("");
    let test = format!(
        "(1 / CASE WHEN CAST('now' AS timestamptz) <= CAST({{0}} AS timestamptz){views} THEN 1 ELSE 0 END = 1)"
    );
    Expr::Call(Op::Pattern(test.into()), [time].into())
}

impl Session {
    /// The present stamp of each table. SQLite has one for the whole schema.
    pub(super) fn stamps(&mut self, tables: &[Arc<Table>]) -> Result<Vec<String>> {
        if self.dialect() == Dialect::Sqlite {
            let query = Rendered { is_reusable: true, ..Rendered::plain("PRAGMA schema_version", []) };
            let version = self.fetch_all(&query)?.concat().pop().flatten().unwrap_or_default();
            return Ok(vec![version; tables.len()]);
        }
        let ids = format!("{{{}}}", tables.iter().map(|table| table.id).join(","));
        let query = Rendered { is_reusable: true, ..Rendered::plain(include_str!("postgres_stamps.sql"), [&*ids]) };
        let mut stamps = HashMap::new();
        for row in self.fetch_all(&query)? {
            if let Some((id, stamp, time)) = row.into_iter().flatten().collect_tuple() {
                stamps.insert(id, stamp);
                self.stamped_at = Some(time);
            }
        }
        // A table that was dropped has no stamp.
        Ok(tables.iter().map(|table| stamps.get(&table.id.to_string()).cloned().unwrap_or_default()).collect())
    }

    /// Whether these tables are still as the catalog describes them.
    pub fn are_unchanged(&mut self, tables: &[Arc<Table>]) -> Result<bool> {
        let statements = self.statements;
        let stamps = self.stamps(tables)?;
        self.statements = statements;
        Ok(tables.iter().zip(stamps).all(|(table, stamp)| table.stamp == stamp))
    }

    /// Notes that this transaction ran a kept statement, and then found its tables unchanged.
    pub fn vouch_for(&mut self, statement: Alias) {
        if let (Some(link), Some(time)) = (&mut self.link, self.stamped_at.clone()) {
            if link.verified.len() >= MOST_VERIFIED {
                link.verified.clear();
            }
            link.verified.insert(statement, time);
        }
    }

    /// What this transaction's role may not do.
    pub fn restrictions(&mut self, catalog: &Catalog) -> Result<Restrictions> {
        let mut restrictions = Restrictions::default();
        if self.dialect() == Dialect::Sqlite {
            return Ok(restrictions);
        }
        let tables: HashMap<_, _> = catalog.tables.iter().map(|table| (table.id.to_string(), table)).collect();
        for row in self.fetch_all(&Rendered::plain(RESTRICTIONS, []))? {
            let Some((id, reads_all, reads_some, locks, sees)) = row.into_iter().flatten().collect_tuple() else {
                continue;
            };
            let Some(table) = tables.get(&id) else { continue };
            for (granted, denied) in [
                (reads_all, &mut restrictions.partly_readable),
                (reads_some, &mut restrictions.unreadable),
                (locks, &mut restrictions.unlockable),
            ] {
                if granted != "true" || sees != "true" {
                    denied.insert(table.name.clone());
                }
            }
        }
        Ok(restrictions)
    }
}
