//! Row changes as INSERT, UPDATE and DELETE.

use crate::catalog::{Column, Filler, Name};
use crate::program::table::{Step, Write};
use crate::sql::functions as f;
use crate::sql::{Alias, Expr, Item, Select, Statement};
use crate::translate::demands::Generator;
use crate::translate::rows::RowChanges;
use itertools::Itertools;

/// A plain write. `is_counted` is false for a statement that only prepares or completes another.
pub fn write(statement: Statement, is_counted: bool) -> Write {
    Write { statement, rehearsal: None, is_counted, is_fused: false, diagnoses: Vec::new() }
}

/// The INSERT of the new rows. The `postponed` columns stay NULL until [`complete`].
pub fn insert(changes: &RowChanges, postponed: &[Name], is_dry_run: bool) -> Statement {
    let table = &changes.table;
    let given = changes.given();
    let rows = changes.rows.clone().filtered(changes.inserts.clone());
    let stamps = changes.declaration.on_insert.of(Alias::fresh());
    let value = |column: &Column| {
        let given_value = given.get(&column.name);
        let stored = given_value
            .map(|value| if postponed.contains(&column.name) { Expr::Null(column.ty) } else { value.clone() });
        let stored = stored.map(|value| column.store(value));
        let otherwise =
            stamps.get(&column.name).map(|stamp| column.assign(stamp.clone())).or_else(|| match &column.filler {
                // A dry run must not use up keys, since a sequence is not rolled back.
                Filler::Sequence(_) if given_value.is_some() || is_dry_run => {
                    Some(Generator::of(table, column)?.value(Expr::row_number(), is_dry_run))
                }
                Filler::Default(sql) if given_value.is_some() => Some(Expr::Verbatim(sql.clone())),
                _ => None,
            });
        let is_given = match given_value {
            Some(value) if value.exact_form().is_some() => Expr::TRUE,
            Some(value) => rows.fold(&value.clone().not_null()),
            None => Expr::FALSE,
        };
        let value = match otherwise {
            Some(otherwise) => Expr::case(stored.map(|stored| (is_given, stored)), otherwise),
            None => stored?,
        };
        Some((column.name.clone(), value))
    };
    let (columns, values): (Vec<_>, Vec<_>) = table.insertable().filter_map(value).unzip();
    // SQLite gives a row without a key the next after the highest, so the rows that have one go first.
    let is_row_id =
        |name: &Name| table.column(name).is_some_and(|column| matches!(column.filler, Filler::RowId { .. }));
    let keys = given.iter().filter(|(name, _)| is_row_id(name));
    let order_by = keys.map(|(_, key)| (rows.fold(&key.clone().null()).flag(), false)).collect();
    Statement::Insert { table: table.clone(), columns, values: Select { order_by, ..rows.select(values) } }
}

/// Fills the columns that the insert left NULL, in the new rows that `key` finds.
pub fn complete(changes: &RowChanges, postponed: &[Name], key: &[Name]) -> Statement {
    let table = &changes.table;
    let given = changes.given();
    let row = Item::scan(&changes.table);
    let mut address = given.clone();
    address.retain(|name, _| key.contains(name));
    let values = table
        .columns_named(postponed)
        .filter_map(|column| Some((column, given.get(&column.name)?.clone())))
        .collect_vec();
    let has_value = Expr::any(values.iter().map(|(_, value)| value.clone().not_null()));
    let is_needed = Expr::all([changes.inserts.clone(), table.is_at(row.alias, &address), has_value]);
    let set = values
        .into_iter()
        .map(|(column, value)| (column.name.clone(), column.store(value).or_else(row.alias.column(&column.name))))
        .collect();
    Statement::Update {
        table: table.clone(),
        target: row.alias,
        rows: changes.rows.clone().joined(row).filtered(is_needed),
        set,
    }
}

/// The UPDATE of the changed rows. A value that the request gives wins over a stamp.
pub fn update(changes: &RowChanges) -> Statement {
    let (target, rows) = changes.stored(&changes.updates);
    let stamps = changes.declaration.on_update.of(target);
    let is_the_only_change = changes.cells.values().filter(|cell| !cell.changes.is_false()).count() == 1;
    let value = |column: &Column| {
        let stamp = stamps.get(&column.name).map(|stamp| column.assign(stamp.clone()));
        let Some(cell) = changes.cells.get(&column.name).filter(|cell| !cell.changes.is_false()) else { return stamp };
        let is_changed = if is_the_only_change { Expr::TRUE } else { rows.fold(&cell.changes) };
        // The value is only used where the cell changes, so it need not test that again.
        let value = cell.value.replaced(&|expr| (*expr == cell.changes).then_some(Expr::TRUE));
        Some(Expr::case([(is_changed, column.store(value))], stamp.unwrap_or(target.column(&column.name))))
    };
    let set = changes.table.insertable().filter_map(|column| Some((column.name.clone(), value(column)?))).collect();
    Statement::Update { table: changes.table.clone(), target, rows, set }
}

/// Sets some cells in some of the stored rows. `cells` gives the condition and the values for the rows' alias.
pub fn set<'c>(changes: &RowChanges, cells: impl FnOnce(Alias) -> (Expr, Vec<(&'c Column, Expr)>)) -> Statement {
    let (target, rows) = changes.stored(&Expr::TRUE);
    let (condition, cells) = cells(target);
    let set = cells.into_iter().map(|(column, value)| (column.name.clone(), column.store(value))).collect();
    Statement::Update { table: changes.table.clone(), target, rows: rows.filtered(condition), set }
}

/// The DELETE of the rows that go, or an UPDATE that marks them if the table declares `on-delete`.
pub fn delete(changes: &RowChanges) -> Statement {
    let table = changes.table.clone();
    let (target, rows) = changes.stored(&changes.deletes);
    if !changes.marks_deleted() {
        return Statement::Delete { table, target, rows };
    }
    let marks = changes.declaration.on_delete.of(target).into_iter();
    let set = marks.filter_map(|(name, value)| Some((name.clone(), table.column(&name)?.assign(value)))).collect();
    Statement::Update { table, target, rows, set }
}

/// Moves each sequence beyond the keys that were written to its column.
pub fn advances(changes: &RowChanges) -> impl Iterator<Item = Step> {
    changes.columns().filter_map(|(column, cell)| {
        let Filler::Sequence(sequence) = &column.filler else { return None };
        let is_inserted = changes.inserts.clone().and(Expr::Bool(!column.is_withheld));
        let is_written = is_inserted.or(changes.updates.clone().and(cell.changes.clone()));
        let highest = changes.rows.clone().filtered(is_written).select(vec![f::max(cell.value.clone(), column.ty)]);
        (!highest.rows.is_empty() && !matches!(cell.value, Expr::Null(_)))
            .then(|| Step::Advance { sequence: sequence.clone(), highest: highest.into() })
    })
}
