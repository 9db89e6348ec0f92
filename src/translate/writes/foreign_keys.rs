//! Which foreign key a write has broken, for a database that says only that some key failed.

use crate::atom;
use crate::catalog::{Catalog, ForeignKey, Table};
use crate::error::Code;
use crate::program::Refusal;
use crate::program::table::Check;
use crate::sql::{Expr, Item, Rows};
use crate::term::{Binding, SqlTerm};
use crate::translate::rows::RowChanges;
use itertools::Itertools;
use std::sync::Arc;

pub fn diagnoses(catalog: &Catalog, changes: &RowChanges) -> Vec<Check> {
    if catalog.dialect.capabilities().names_broken_foreign_keys {
        return Vec::new();
    }
    let referred =
        catalog.references_to(&changes.table).filter_map(|(child, key)| still_referred_to(changes, child, key));
    referred.chain(changes.table.foreign_keys.iter().filter_map(|key| dangling(catalog, changes, key))).collect()
}

/// Finds a row of `child` that refers to a row which is deleted, or whose key changes.
fn still_referred_to(changes: &RowChanges, child: &Arc<Table>, key: &ForeignKey) -> Option<Check> {
    let goes = changes.deletes.clone().or(changes.updates.clone().and(changes.changes_any(&key.parent_columns)));
    if goes.is_false() {
        return None;
    }
    let (parent, parents) = changes.stored(&goes);
    let row = Item::scan(child);
    let refers = key
        .columns
        .iter()
        .zip(&key.parent_columns)
        .map(|(own, theirs)| row.alias.column(own).eq(parent.column(theirs)));
    let mut stays = parents.filtered(Expr::all(refers)).exists();
    if child.name == changes.table.name {
        let fresh = changes.refreshed();
        stays =
            stays.and(fresh.rows.filtered(fresh.deletes.and(child.is_at(row.alias, &fresh.identity))).exists().not());
    }
    let values = child
        .columns_named(&key.columns)
        .map(|column| SqlTerm::natural(column.read(row.alias), column.ty).into())
        .collect_vec();
    let columns = key.columns.join(", ");
    let table = &changes.table.name;
    let refusal =
        with_key(format!("a row of {} still refers by {columns} to the row of {table}", child.name), values.len())
            .advise("Delete or relink what refers to it in the same request. A row that the mapping hides can only be changed by SQL.");
    Some(atom::check(refusal, atom::block(Rows::from(row).filtered(stays), values).into()))
}

/// Finds a written row whose foreign key refers to no row.
fn dangling(catalog: &Catalog, changes: &RowChanges, key: &ForeignKey) -> Option<Check> {
    let given = changes.given();
    let parent = catalog.table(&key.parent)?;
    let values: Vec<_> = key.columns.iter().map(|name| given.get(name).cloned()).collect::<Option<_>>()?;
    let row = Item::scan(parent);
    let wanted = key.parent_columns.iter().cloned().zip(values.clone()).collect();
    let is_there = Rows::from(row.clone()).filtered(parent.is_at(row.alias, &wanted)).exists();
    let is_written =
        changes.inserts.clone().or(changes.updates.clone()).and(Expr::all(values.iter().cloned().map(Expr::not_null)));
    let place = changes.table.place(&key.columns.join(", "));
    let refusal =
        with_key(format!("{place} would refer to a row of {} that does not exist,", parent.name), values.len())
            .advise("Insert that resource in the same request, or link to one that exists.");
    let shown = changes
        .table
        .columns_named(&key.columns)
        .zip(values)
        .map(|(column, value)| Binding::from(SqlTerm::natural(value, column.ty)));
    Some(atom::check(refusal, atom::block(changes.rows.clone().filtered(is_written.and(is_there.not())), shown).into()))
}

fn with_key(message: String, width: usize) -> Refusal {
    let mut refusal = Refusal::new(Code::Constraint).text(message).text(" with the key ");
    for at in 0..width {
        refusal = refusal.text(if at > 0 { ", " } else { "" }).term(at);
    }
    refusal
}
