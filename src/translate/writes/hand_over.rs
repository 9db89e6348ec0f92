//! Moving a unique value from one row to another. The databases check a unique key row by row, so the old row first
//! gets a stand-in value.

use super::statements::{self, write};
use crate::catalog::{Column, Key, Limit, Name, Table, Type};
use crate::program::table::Step;
use crate::sql::functions as f;
use crate::sql::{Alias, Expr, Item, Query, Rows};
use crate::translate::request::Request;
use crate::translate::rows::RowChanges;

/// The updates that put stand-ins in the rows whose unique values other rows take. `is_giving` says whether a row gives
/// up its values in some columns, and `is_taking` whether a row is written that could take them.
pub fn hand_over(
    request: &Request<'_>,
    changes: &RowChanges,
    is_giving: impl Fn(&[Name]) -> Expr,
    is_taking: impl Fn(&RowChanges) -> Expr,
) -> Vec<Step> {
    let table = &changes.table;
    let given = changes.given();
    let is_free = |name: &Name| {
        let is_referenced =
            request.plans.catalog.references_to(table).any(|(_, key)| key.parent_columns.contains(name));
        !is_referenced && !changes.identity.contains_key(name)
    };
    let moves = |name: &Name| given.contains_key(name) && !is_giving(std::slice::from_ref(name)).is_false();
    let vacate = |key: &Key| {
        let movable = table.columns_named(&key.columns).filter(|column| is_free(&column.name) && moves(&column.name));
        let column = movable
            .filter(|column| can_stand_aside(changes, column))
            .min_by_key(|column| !can_be_null(table, column))?;
        let cell = |row: Alias| {
            let is_taken = is_taken(changes, key, row, &is_taking);
            let when = is_giving(std::slice::from_ref(&column.name)).and(is_taken);
            (when, vec![(column, stand_in(changes, column, row))])
        };
        Some(write(statements::set(changes, cell), false).into())
    };
    table.keys.iter().filter(|key| !key.deferrable).filter_map(vacate).collect()
}

/// Whether another change gives a row the key that `row` has now.
fn is_taken(changes: &RowChanges, key: &Key, row: Alias, is_taking: &impl Fn(&RowChanges) -> Expr) -> Expr {
    let table = &changes.table;
    let other = changes.refreshed();
    let stored = Item::scan(&changes.table);
    let is_same = |column: &Column| {
        let new = other.cells.get(&column.name).map_or(Expr::Null(column.ty), |cell| cell.value.clone());
        let new = if key.columns.len() == 1 { new } else { new.or_else(column.read(stored.alias)) };
        new.eq(column.read(row))
    };
    let is_same = Expr::all(table.columns_named(&key.columns).map(is_same));
    let mut rows = other.rows.clone();
    if is_same.reads(stored.alias) {
        rows = rows.joined(stored.clone().optional(table.is_at(stored.alias, &other.identity)));
    }
    rows.filtered(is_taking(&other).and(is_same)).exists()
}

/// Whether a column can be NULL in any number of rows at once.
fn can_be_null(table: &Table, column: &Column) -> bool {
    !table.requires(column) && !table.keys.iter().any(|key| key.counts_null && key.columns.contains(&column.name))
}

/// Whether a column can take a stand-in: NULL, or a made-up number or text if it is not in a foreign key.
fn can_stand_aside(changes: &RowChanges, column: &Column) -> bool {
    let is_foreign_key = changes.table.foreign_keys.iter().any(|key| key.columns.contains(&column.name));
    let is_free_text = column.ty == Type::Text && matches!(column.limit, Limit::None | Limit::Length(_));
    can_be_null(&changes.table, column) || !is_foreign_key && (column.ty.is_number() || is_free_text)
}

/// NULL, or in a required column a value that no row has or gets.
fn stand_in(changes: &RowChanges, column: &Column, row: Alias) -> Expr {
    match (&column.limit, column.ty) {
        _ if can_be_null(&changes.table, column) => Expr::Null(column.ty),
        (Limit::Length(length), Type::Text) => {
            f::SUBSTRING.of([f::FRESH_LABEL.of([]), Expr::Int(1), Expr::Int((*length).into())])
        }
        (_, Type::Text) => f::FRESH_LABEL.of([]),
        _ => {
            // Add the span of all old and new values, plus 1, to get above them all. Going below could break a CHECK
            // constraint, which usually sets a lower bound.
            let other = changes.refreshed();
            let stored = Item::scan(&changes.table);
            let old = Rows::from(stored.clone()).select(vec![stored.alias.column(&column.name)]);
            let all =
                Query::union(vec![old, other.rows.select(vec![other.cells[&column.name].value.clone()])]).into_item();
            let span =
                f::PLUS.of([f::max(all.at(0), column.ty), f::TIMES.of([f::min(all.at(0), column.ty), Expr::Int(-1)])]);
            let step = Rows::from(all).select(vec![f::PLUS.of([span, Expr::Int(1)])]).scalar();
            f::PLUS.of([row.column(&column.name), step])
        }
    }
}
