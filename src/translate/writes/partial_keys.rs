//! Ordering updates for a partial unique index, which the database checks row by row. To make another address the
//! default one, the old default must leave the index first.

use crate::catalog::{SqlText, Table};
use crate::program::table::Step;
use crate::sql::{Expr, Item, Relation, Rows, Source, quote};
use crate::translate::rows::RowChanges;
use itertools::Itertools;
use std::sync::Arc;

/// Splits the updates in two: first the rows that are in such an index now, then the others. Also returns the step that
/// records which rows are in it. `None` if no update can move a row into one.
pub fn in_turns(changes: &RowChanges) -> Option<(Step, [RowChanges; 2])> {
    let table = &changes.table;
    let changed = changes.cells.iter().filter(|(_, cell)| !cell.changes.is_false()).map(|(name, _)| name).collect_vec();
    let is_affected = |sql: &&String| changed.iter().any(|name| SqlText::new(sql).mentions(name));
    let conditions = table.key_conditions.iter().filter(is_affected).collect_vec();
    if conditions.is_empty() || changes.identity.is_empty() {
        return None;
    }
    let indexed = indexed_rows(table, &conditions, changes);
    let is_indexed = Rows::from(indexed.clone()).filtered(table.is_at(indexed.alias, &changes.identity)).exists();
    let rows = changes.rows.clone().filtered(changes.updates.clone().and(is_indexed));
    let types = changes.identity.keys().map(|name| table.type_of(name)).collect();
    let relation = Arc::new(Relation::new(format!("{} indexed", table.name.name), types));
    let item = relation.scan();
    let is_itself = Expr::all(changes.identity.values().enumerate().map(|(at, value)| item.at(at).eq(value.clone())));
    let is_first = Rows::from(item).filtered(is_itself).exists();
    let turn = |when: Expr| RowChanges { updates: changes.updates.clone().and(when), ..changes.clone() };
    let step = Step::Let(relation, rows.select(changes.identity.values().cloned().collect()).into());
    Some((step, [turn(is_first.clone()), turn(is_first.not())]))
}

/// The identities of the rows that meet one of the indexes' conditions, which are known only as SQL text.
fn indexed_rows(table: &Table, conditions: &[&String], changes: &RowChanges) -> Item {
    let columns = changes.identity.keys().map(|name| format!("{0} AS {0}", quote(name))).join(", ");
    let name = table.name.schema.iter().chain([&table.name.name]).map(|part| quote(part)).join(".");
    let sql = format!("SELECT {columns} FROM {name} WHERE ({})", conditions.iter().join(") OR ("));
    Item::new(Source::Opaque { sql: sql.into(), is_unsteady: false })
}
