//! Which foreign key a write has broken. SQLite says only that some key failed.

use super::Translator;
use super::row::RowChanges;
use crate::atom;
use crate::catalog::{ForeignKey, Table};
use crate::error::Code;
use crate::program::Refusal;
use crate::program::table::Check;
use crate::sql::{Alias, Expr, Item, Rows};
use crate::term::{Binding, SqlTerm};
use itertools::Itertools;
use std::sync::Arc;

/// Rows, under the alias `row`, that go or whose referenced columns change.
#[derive(Clone)]
struct Affected {
    row: Alias,
    rows: Rows,
}

impl Affected {
    /// The rows that refer to these, less those that the request deletes.
    fn children(&self, child: &Arc<Table>, key: &ForeignKey, all: &[RowChanges]) -> Self {
        let row = Item::scan(child);
        let refers = key
            .columns
            .iter()
            .zip(&key.parent_columns)
            .map(|(own, theirs)| row.alias.column(own).eq(self.row.column(theirs)));
        let is_deleted = all.iter().filter(|own| own.table.name == child.name).map(RowChanges::refreshed).map(|own| {
            own.rows
                .clone()
                .filtered(own.deletes.clone().and(super::demand::is_at(child, row.alias, &own.identity)))
                .exists()
        });
        let filter = self.rows.clone().filtered(Expr::all(refers)).exists().and(Expr::any(is_deleted).not());
        Self { row: row.alias, rows: Rows::from(row).filtered(filter) }
    }
}

impl Translator<'_> {
    /// Each foreign key that a write sets off, with what it does and to which parents.
    fn references<'t>(
        &'t self,
        changes: &'t RowChanges,
    ) -> impl Iterator<Item = (&'t Arc<Table>, &'t ForeignKey, bool, Affected)> {
        self.writer.catalog.references_to(&changes.table).flat_map(move |(child, key)| {
            let conditions = [
                (true, changes.deletes.clone()),
                (false, changes.updates.clone().and(changes.changes_any(&key.parent_columns))),
            ];
            conditions.into_iter().filter(|(_, when)| !when.is_false()).map(move |(is_delete, when)| {
                let (row, rows) = changes.stored(&when);
                (child, key, is_delete, Affected { row, rows })
            })
        })
    }

    pub(super) fn diagnoses(&self, changes: &RowChanges) -> Vec<Check> {
        if self.writer.catalog.dialect.capabilities().names_broken_foreign_keys {
            return Vec::new();
        }
        let still_referred_to = self.references(changes).map(|(child, key, _, parents)| {
            let children = parents.children(child, key, std::slice::from_ref(changes));
            let values = child
                .columns_named(&key.columns)
                .map(|column| SqlTerm::natural(column.read(children.row), column.ty).into())
                .collect_vec();
            let refusal = keyed(
                Refusal::new(Code::Constraint).text(format!(
                    "a row of {} still refers by {} to the row of {} with the key ",
                    child.name,
                    key.columns.join(", "),
                    changes.table.name
                )),
                values.len(),
            );
            atom::check(
                refusal.advise("Delete or relink what refers to it in the same request."),
                atom::block(children.rows, values).into(),
            )
        });
        still_referred_to
            .chain(changes.table.foreign_keys.iter().filter_map(|key| self.dangling(changes, key)))
            .collect()
    }

    fn dangling(&self, changes: &RowChanges, key: &ForeignKey) -> Option<Check> {
        let (given, parent) = (changes.given(), self.writer.catalog.table(&key.parent)?);
        let values: Vec<_> = changes
            .table
            .columns_named(&key.columns)
            .map(|column| Some((given.get(&column.name)?.clone(), column.ty)))
            .collect::<Option<_>>()?;
        let (row, wanted) = (
            Item::scan(parent),
            key.parent_columns.iter().cloned().zip(values.iter().map(|(value, _)| value.clone())).collect(),
        );
        let is_there = Rows::from(row.clone()).filtered(super::demand::is_at(parent, row.alias, &wanted)).exists();
        let is_written = changes
            .inserts
            .clone()
            .or(changes.updates.clone())
            .and(Expr::all(values.iter().map(|(value, _)| value.clone().not_null())));
        let refusal = Refusal::new(Code::Constraint).text(format!(
            "{} would refer to a row of {} that does not exist, with the key ",
            changes.table.place(&key.columns.join(", ")),
            parent.name
        ));
        let refusal = keyed(refusal, values.len())
            .advise("Insert that resource in the same request, or link to one that exists.");
        let shown = values.into_iter().map(|(value, ty)| Binding::from(SqlTerm::natural(value, ty)));
        Some(atom::check(
            refusal,
            atom::block(changes.rows.clone().filtered(is_written.and(is_there.not())), shown).into(),
        ))
    }
}

fn keyed(refusal: Refusal, width: usize) -> Refusal {
    (0..width).fold(refusal, |refusal, at| refusal.text(if at > 0 { ", " } else { "" }).term(at))
}
