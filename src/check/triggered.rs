//! The rows that triggers have changed. They are known only after the writes.

use super::change::Check;
use super::counts::Tally;
use super::picks::Keyed;
use super::transaction::Transaction;
use crate::catalog::{Table, Triggers};
use crate::error::Result;
use crate::sql::Verb;
use std::sync::Arc;

pub struct Triggered {
    pub table: Arc<Table>,
    /// `None` if the database cannot tell which rows they are.
    pub rows: Option<Keyed>,
    /// None of them was there before the writes.
    pub are_all_new: bool,
}

/// Whether the journal gets the rows that triggers changed in a table. An undo writes to tables and never to a view, so
/// it must itself take back all that a view's trigger did. A table's triggers fire again during the undo, so the rows
/// that they keep elsewhere, as in an audit table, are left to them.
pub fn is_recorded(check: &Check<'_>, tally: &Tally, table: &Table) -> bool {
    let only_views_have_triggers =
        check.planned.iter().all(|planned| planned.table.is_view || planned.table.triggers == Triggers::None)
            && tally.changed_by_triggers.keys().all(|changed| changed.triggers == Triggers::None);
    check.is_journalled() && (tally.rows.has(table) || (only_views_have_triggers && check.writes_views()))
}

/// The rows that triggers changed in those tables that a rule reads, or whose rows the journal must have.
pub fn find(check: &Check<'_>, tally: &Tally, db: &mut dyn Transaction) -> Result<Vec<Triggered>> {
    let mut all = Vec::new();
    for (table, has_lost_rows) in &tally.changed_by_triggers {
        let is_read = check.readers.reading(table).next().is_some();
        if !is_read && !is_recorded(check, tally, table) {
            continue;
        }
        let is_hidden = db.restrictions()?.partly_readable.contains(&table.name);
        let changed = if is_hidden { None } else { db.changed_rows(table, *has_lost_rows)? };
        let count = |verb| tally.rows.of(table, verb) + tally.triggered.of(table, verb);
        let is_only_inserted = !has_lost_rows && count(Verb::Update) + count(Verb::Delete) == 0;
        all.push(Triggered {
            table: table.clone(),
            are_all_new: is_only_inserted
                && changed.as_ref().is_some_and(|(_, rows)| rows.len() as u64 == count(Verb::Insert)),
            rows: changed.map(|(columns, rows)| Keyed::listed(&columns, &rows)),
        });
    }
    Ok(all)
}
