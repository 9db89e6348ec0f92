//! Wishes that may be about the same row, grouped so that each row comes once.

use super::wishes::{Flag, Wish, Wishes};
use crate::catalog::{Column, Name, Table, Type};
use crate::sql::functions::{JOIN_TEXT, max, min};
use crate::sql::{Alias, Expr, Item, Projection, Query, Rows, Select, Values};
use itertools::Itertools;
use std::sync::Arc;

/// The columns of the union that is grouped, in this order.
struct Columns<'t> {
    table: &'t Arc<Table>,
    target: Alias,
    identity: Vec<Name>,
    /// What new rows are known by, if not by their identity.
    address: Vec<Name>,
    /// Each with whether two values for it could differ.
    values: Vec<(Wish, bool)>,
    /// Each with whether it is raised in all rows.
    flags: Vec<(Flag, bool)>,
    /// Whether a last column has the IRIs of new rows.
    has_iri: bool,
}

/// Unions the `parts` and groups them by row. With `owner`, the new rows of one owner that fill different columns
/// become one.
pub fn group(table: &Arc<Table>, target: Alias, parts: Vec<Wishes>, owner: Option<Vec<Name>>) -> Wishes {
    let columns = Columns::of(table, target, &parts);
    let may_be_new = parts.iter().any(|part| !part.exists.is_true());
    let is_new_by_identity = parts.iter().any(|part| !part.exists.is_true() && columns.is_by_identity(part));
    let union = Query::union(parts.into_iter().map(|part| columns.select(part)).collect());
    let last = union.width().saturating_sub(1);
    let (union, rank) = columns.ranked(union, owner.as_deref());

    let mut outside = Projection::default();
    let mut keys = Vec::from_iter(rank);
    if columns.has_iri {
        keys.push(union.at(last));
    }
    let mut positions = 0..;
    // Reads the union's next columns: as keys of the grouping, or else through an aggregate.
    let mut read = |names: &[Name], is_key: &dyn Fn(&Name) -> bool| {
        let mut values = Values::new();
        for (name, at) in names.iter().zip(&mut positions) {
            let column = if is_key(name) {
                keys.push(union.at(at));
                union.at(at)
            } else {
                min(union.at(at), table.type_of(name))
            };
            values.insert(name.clone(), outside.add(column));
        }
        values
    };
    let found = read(&columns.identity, &|_| true);
    let mut address = read(&columns.address, &|name| owner.as_ref().is_none_or(|owner| owner.contains(name)));
    if is_new_by_identity {
        for (name, value) in &found {
            let value = match address.get(name) {
                Some(other) => value.clone().or_else(other.clone()),
                None => value.clone(),
            };
            address.insert(name.clone(), value);
        }
    }
    let exists = if may_be_new { table.is_found(target) } else { Expr::TRUE };
    let mut wishes = Wishes::new(Rows::default(), exists, address);
    columns.aggregate(&union, &mut outside, &mut wishes);

    let grouped = Rows::from(outside.finish(Rows::from(union).select(Vec::new()).group_by(keys)));
    let row = Item { alias: target, ..Item::scan(table) };
    let on = table.is_at(target, &found);
    wishes.rows = if may_be_new { grouped.joined(row.optional(on)) } else { grouped.joined(row).filtered(on) };
    wishes
}

impl<'t> Columns<'t> {
    fn of(table: &'t Arc<Table>, target: Alias, parts: &[Wishes]) -> Self {
        let can_clash = |wish: &Wish| {
            !parts.iter().filter_map(|part| part.values.get(wish)).all_equal_value().is_ok_and(Expr::is_constant)
        };
        let is_always = |flag: &Flag| parts.iter().all(|part| part.flag(flag).is_true());
        let mut columns = Self {
            table,
            target,
            identity: table.identity_of(target).into_keys().collect(),
            address: Vec::new(),
            values: parts
                .iter()
                .flat_map(|part| part.values.keys())
                .unique()
                .map(|wish| (wish.clone(), can_clash(wish)))
                .collect(),
            flags: parts
                .iter()
                .flat_map(|part| part.flags.keys())
                .unique()
                .map(|flag| (flag.clone(), is_always(flag)))
                .collect(),
            has_iri: parts.iter().any(|part| part.iri.is_some()),
        };
        let creators = parts.iter().filter(|part| !part.exists.is_true() && !columns.is_by_identity(part));
        columns.address = creators.flat_map(|part| part.address.keys()).unique().cloned().collect();
        columns
    }

    fn is_by_identity(&self, wishes: &Wishes) -> bool {
        wishes.address.keys().sorted().eq(self.identity.iter().sorted())
    }

    /// One branch of the union.
    fn select(&self, mut wishes: Wishes) -> Select {
        let is_by_identity = self.is_by_identity(&wishes);
        let identity = if is_by_identity { wishes.address.clone() } else { self.table.identity_of(self.target) };
        let or_null =
            |value: Option<&Expr>, name: &Name| value.cloned().unwrap_or(Expr::Null(self.table.type_of(name)));
        let is_new = wishes.exists.clone().not().and(Expr::Bool(!is_by_identity));
        let address =
            |name: &Name| or_null(wishes.address.get(name), name).only_if(is_new.clone(), self.table.type_of(name));
        let columns = itertools::chain!(
            self.identity.iter().map(|name| or_null(identity.get(name), name)),
            self.address.iter().map(address),
            self.values.iter().map(|(wish, _)| or_null(wishes.values.get(wish), wish.column())),
            self.flags.iter().map(|(flag, _)| wishes.flag(flag).flag()),
        );
        let mut columns = columns.collect_vec();
        if self.has_iri {
            columns.push(wishes.iri.clone().unwrap_or(Expr::Null(Type::Text)).only_if(is_new.clone(), Type::Text));
        }
        let reads_row = columns.iter().any(|column| column.reads(self.target));
        wishes.rows.from.retain(|item| item.alias != self.target || item.optional_on.is_none() || reads_row);
        wishes.rows.select(columns)
    }

    /// With `owner`, numbers the new rows of each owner that fill the same columns, so that rows with equal numbers
    /// pair up. Returns the union, and that number.
    fn ranked(&self, union: Query, owner: Option<&[Name]>) -> (Item, Option<Expr>) {
        let width = union.width();
        let inner = union.into_item();
        let Some(owner) = owner else { return (inner, None) };
        let address =
            self.address.iter().zip(self.identity.len()..).map(|(name, at)| (owner.contains(name), inner.at(at)));
        let partition =
            address.clone().map(|(is_owner, column)| if is_owner { column } else { column.not_null().flag() });
        let order = address.filter(|(is_owner, _)| !is_owner).map(|(_, column)| column);
        let rank = Expr::rank(partition.collect(), order.collect());
        let outer =
            Rows::from(inner.clone()).select((0..width).map(|at| inner.at(at)).chain([rank]).collect()).into_item();
        (outer.clone(), Some(outer.at(width)))
    }

    /// Adds each group's values and flags to `wishes`. Two different values for one column raise a clash.
    fn aggregate(&self, union: &Item, outside: &mut Projection, wishes: &mut Wishes) {
        let mut next = (self.identity.len() + self.address.len()..).map(|at| union.at(at));
        for ((wish, can_clash), column) in self.values.iter().zip(&mut next) {
            let ty = self.table.type_of(wish.column());
            if self.table.column(wish.column()).is_some_and(Column::is_list) {
                wishes.values.insert(wish.clone(), outside.add(JOIN_TEXT.of([column, Expr::text(",")])));
                continue;
            }
            let least = outside.add(min(column.clone(), ty));
            if *can_clash {
                let differs = least.clone().eq(outside.add(max(column, ty))).not();
                wishes.raise(Flag::Clash(wish.clone()), least.clone().not_null().and(differs));
            }
            wishes.values.insert(wish.clone(), least);
        }
        for ((flag, is_always), column) in self.flags.iter().zip(next) {
            let is_raised = if *is_always { Expr::TRUE } else { outside.add(max(column, Type::Integer)).raised() };
            wishes.raise(flag.clone(), is_raised);
        }
    }
}
