//! All demands on a table, gathered into one row of wishes for each row of the table.

use super::Demands;
use super::demand::{Demand, Effect, Values, identity, is_at, is_found};
use crate::catalog::{ForeignKey, Name, Table, Type};
use crate::sql::functions::{max, min};
use crate::sql::{Alias, Expr, Item, Query, Rewrite, Rows};
use indexmap::IndexMap;
use itertools::Itertools;
use std::sync::Arc;

/// A yes-or-no wish.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Flag {
    /// Some insert needs the row.
    Wanted,
    Misfit,
    /// Two different values are wanted in a column.
    Clash(Name),
    /// A value is wanted in a column that other subjects may share.
    Shared(Name),
    /// A rule's removal must act here.
    Removed(usize),
    /// A triple from a column that other subjects may share is deleted, and a new value there would break it.
    Yielded(Name),
    /// The triple that a rule derives through this scan is deleted.
    Deleted(usize, usize),
}

/// `rows` has the table's row, or NULLs for a new one, under the target alias.
#[derive(Debug, Clone)]
pub struct Wishes {
    pub rows: Rows,
    pub exists: Expr,
    /// What a new row is known by.
    pub address: Values,
    pub values: Values,
    pub flags: IndexMap<Flag, Expr>,
}

impl Rewrite for Wishes {
    fn each_expr(&mut self, change: &mut dyn FnMut(&mut Expr)) {
        (&mut self.exists, (&mut self.address, (&mut self.values, &mut self.flags))).each_expr(change);
    }
}

impl Wishes {
    pub fn flag(&self, flag: &Flag) -> Expr {
        self.flags.get(flag).cloned().unwrap_or(Expr::FALSE)
    }

    fn raise(&mut self, flag: Flag, when: Expr) {
        if !when.is_false() {
            self.flags.insert(flag.clone(), self.flag(&flag).or(when));
        }
    }

    fn add(&mut self, demand: &Demand, when: Expr) {
        let (table, scan) = (demand.table(), &demand.shape.scans[demand.scan]);
        let Effect::Put { values, misfits } = &demand.effect else {
            let removes = matches!(demand.effect, Effect::Remove);
            self.raise(Flag::Removed(demand.shape.id), when.clone().and(Expr::Bool(removes)));
            for name in scan.shown.iter().filter(|_| !scan.determines && (!removes || demand.shape.unlinks)) {
                self.raise(Flag::Yielded(name.clone()), when.clone());
            }
            return self.raise(Flag::Deleted(demand.shape.id, demand.scan), when.and(Expr::Bool(scan.determines)));
        };
        for (column, value) in values.iter().filter_map(|(name, value)| Some((table.column(name)?, value.clone()))) {
            let (name, earlier) =
                (column.name.clone(), self.values.get(&column.name).cloned().unwrap_or(Expr::Null(column.ty)));
            self.raise(
                Flag::Clash(name.clone()),
                Expr::all([when.clone(), earlier.clone().not_null(), earlier.clone().eq(value.clone()).not()]),
            );
            self.raise(Flag::Shared(name.clone()), when.clone().and(Expr::Bool(!scan.determines && scan.is_parent)));
            self.values.insert(name, earlier.or_else(value.only_if(when.clone(), column.ty)));
        }
        self.raise(Flag::Misfit, when.clone().and(misfits.clone()));
        self.raise(Flag::Wanted, when);
    }
}

/// Demands that come from the same rows and find their row in the same way, so that one scan serves them all.
struct Bundle<'d> {
    rows: Rows,
    demands: Vec<&'d Demand>,
}

impl Bundle<'_> {
    fn takes(&self, demand: &Demand, target: Alias) -> bool {
        let (own, theirs) = (self.rows.filter.conjuncts(), demand.rows.filter.conjuncts());
        let mut differences =
            own.iter().filter(|test| !theirs.contains(test)).chain(theirs.iter().filter(|test| !own.contains(test)));
        self.rows.from == demand.rows.from
            && self.demands[0].address == demand.address
            && self.demands[0].scope(target) == demand.scope(target)
            && !differences.any(Expr::has_subquery)
    }

    /// The wishes, and whether no row of the table comes twice in them.
    fn wishes(&self, table: &Arc<Table>, target: Alias) -> (Wishes, bool) {
        let (mut rows, mut exists, address) = (self.rows.clone(), Expr::TRUE, self.demands[0].address.clone());
        let is_unique =
            rows.is_unique_on(&address.clone().unwrap_or_else(|| identity(table, target)).into_values().collect_vec());
        if let Some(address) = &address {
            let (row, on) = (Item { alias: target, ..Item::scan(table) }, self.demands[0].finds(target));
            match self.demands.iter().any(|demand| demand.is_put()) && !is_referred_to(table, address, &rows) {
                true => (rows, exists) = (rows.joined(row.optional(on)), is_found(table, target)),
                false => rows = rows.joined(row).filtered(on),
            }
        }
        let mut wishes = Wishes {
            rows: rows.clone(),
            exists,
            address: address.unwrap_or_default(),
            values: Values::new(),
            flags: IndexMap::new(),
        };
        self.demands
            .iter()
            .for_each(|demand| wishes.add(demand, rows.fold(&demand.rows.filter.clone().and(demand.when.clone()))));
        rows.fold_all(&mut wishes);
        // Rows that only removals ask for need not be there at all where none applies.
        if !wishes.flags.contains_key(&Flag::Wanted) {
            wishes.rows.require(Expr::any(wishes.flags.values().cloned()));
            wishes.rows.clone().fold_all(&mut wishes);
        }
        let is_unique = is_unique || wishes.make_semi_join(target);
        (wishes, is_unique)
    }
}

/// Whether a foreign key among `rows` promises that the addressed row exists.
fn is_referred_to(table: &Table, address: &Values, rows: &Rows) -> bool {
    let refers = |item: &Item, key: &ForeignKey| {
        let is_given = |(own, theirs): (&Name, &Name)| address.get(theirs) == Some(&item.alias.column(own));
        key.parent == table.name
            && key.columns.len() == address.len()
            && key.columns.iter().zip(&key.parent_columns).all(is_given)
    };
    let mut scans = rows.from.iter().filter(|item| item.optional_on.is_none());
    !table.hides_rows
        && scans.any(|item| item.table().is_some_and(|own| own.guaranteed_foreign_keys().any(|key| refers(item, key))))
}

impl Wishes {
    /// Where the wishes read only the row itself, the other relations merely pick it, however often.
    fn make_semi_join(&mut self, target: Alias) -> bool {
        let (mut reads_others, others) =
            (false, self.rows.from.iter().filter(|item| item.alias != target).cloned().collect_vec());
        self.each_expr(&mut |expr| reads_others |= others.iter().any(|item| expr.reads(item.alias)));
        if reads_others || self.rows.has_left_join() {
            return false;
        }
        let (joins, own): (Vec<_>, Vec<_>) = self
            .rows
            .filter
            .conjuncts()
            .iter()
            .cloned()
            .partition(|test| others.iter().any(|item| test.reads(item.alias)));
        self.rows.from.retain(|item| item.alias == target);
        self.rows.filter = Expr::all(own).and(Rows { from: others, filter: Expr::all(joins) }.exists());
        true
    }
}

pub fn gather(table: &Arc<Table>, Demands { target, all }: &Demands, is_detail: bool) -> Wishes {
    let mut bundles: Vec<Bundle<'_>> = Vec::new();
    for demand in all {
        match bundles.iter_mut().find(|bundle| bundle.takes(demand, *target)) {
            Some(bundle) => {
                bundle.rows.filter = bundle.rows.filter.clone().or(demand.rows.filter.clone());
                bundle.demands.push(demand);
            }
            None => bundles.push(Bundle { rows: demand.rows.clone(), demands: vec![demand] }),
        }
    }
    match bundles.iter().map(|bundle| bundle.wishes(table, *target)).exactly_one() {
        Ok((wishes, true)) => wishes,
        Ok((wishes, false)) => group(table, *target, vec![wishes], None),
        Err(several) => group(
            table,
            *target,
            several.map(|(wishes, _)| wishes).collect(),
            anchors(&bundles, table).filter(|_| is_detail),
        ),
    }
}

/// In a detail table, triples that fill different columns for one subject pair up into rows, in the order of their values.
/// The result is the columns that say whose row it is.
fn anchors(bundles: &[Bundle<'_>], table: &Table) -> Option<Vec<Name>> {
    let creators = bundles.iter().flat_map(|bundle| &bundle.demands).filter(|demand| demand.may_create()).collect_vec();
    let names = |demand: &Demand| demand.address.iter().flatten().map(|(name, _)| name.clone()).sorted().collect_vec();
    let are_keyless = creators.iter().all(|demand| table.key_within(|name| names(demand).contains(name)).is_none());
    let own = creators.iter().flat_map(|demand| {
        let scan = &demand.shape.scans[demand.scan];
        demand.shape.owner_of(demand.scan).into_iter().chain(scan.fixed.iter().map(|(name, _)| name))
    });
    (are_keyless && !creators.iter().map(|demand| names(demand)).all_equal()).then(|| own.unique().cloned().collect())
}

/// The columns of the union that is grouped: the row's identity, a new row's address, the values, then the flags.
struct Columns<'t> {
    table: &'t Arc<Table>,
    identity: Vec<Name>,
    address: Vec<Name>,
    values: Vec<Name>,
    flags: Vec<Flag>,
}

impl Columns<'_> {
    fn ty(&self, name: &Name) -> Type {
        self.table.column(name).map_or(Type::Text, |column| column.ty)
    }

    fn is_by_identity(&self, wishes: &Wishes) -> bool {
        wishes.address.keys().sorted().eq(self.identity.iter().sorted())
    }

    fn select(&self, mut wishes: Wishes, target: Alias) -> crate::sql::Select {
        let is_by_identity = self.is_by_identity(&wishes);
        let identity = if is_by_identity { wishes.address.clone() } else { identity(self.table, target) };
        let value = |values: &Values, name: &Name| values.get(name).cloned().unwrap_or(Expr::Null(self.ty(name)));
        let is_new = wishes.exists.clone().not().and(Expr::Bool(!is_by_identity));
        let columns = itertools::chain!(
            self.identity.iter().map(|name| value(&identity, name)),
            self.address.iter().map(|name| value(&wishes.address, name).only_if(is_new.clone(), self.ty(name))),
            self.values.iter().map(|name| value(&wishes.values, name)),
            self.flags.iter().map(|flag| wishes.flag(flag).flag()),
        );
        let columns = columns.collect_vec();
        wishes.rows.from.retain(|item| {
            item.alias != target || item.optional_on.is_none() || columns.iter().any(|column| column.reads(target))
        });
        wishes.rows.select(columns)
    }
}

fn group(table: &Arc<Table>, target: Alias, parts: Vec<Wishes>, anchors: Option<Vec<Name>>) -> Wishes {
    let mut columns = Columns {
        table,
        identity: identity(table, target).into_keys().collect(),
        address: Vec::new(),
        values: parts.iter().flat_map(|part| part.values.keys()).unique().cloned().collect(),
        flags: parts.iter().flat_map(|part| part.flags.keys()).unique().cloned().collect(),
    };
    let creators = parts.iter().filter(|part| !part.exists.is_true()).collect_vec();
    let (may_be_new, by_identity) = (!creators.is_empty(), creators.iter().any(|part| columns.is_by_identity(part)));
    columns.address = creators
        .iter()
        .filter(|part| !columns.is_by_identity(part))
        .flat_map(|part| part.address.keys())
        .unique()
        .cloned()
        .collect();
    let are_constant = |name: &Name| {
        parts.iter().filter_map(|part| part.values.get(name)).all_equal_value().is_ok_and(Expr::is_constant)
    };
    let can_clash = columns.values.iter().map(|name| !are_constant(name)).collect_vec();
    let always = columns.flags.iter().map(|flag| parts.iter().all(|part| part.flag(flag).is_true())).collect_vec();

    let union = Query::union(parts.into_iter().map(|part| columns.select(part, target)).collect());
    let (union, rank) = ranked(union, &columns, anchors.as_deref());
    let (mut outside, mut next, mut keys) =
        (crate::sql::Projection::default(), (0..).map(|at| union.at(at)), Vec::new());
    let mut key = |name: &Name, column: Expr, is_key: bool| {
        keys.extend(is_key.then(|| column.clone()));
        (name.clone(), outside.add(if is_key { column } else { min(column, columns.ty(name)) }))
    };
    let found: Values = columns.identity.iter().zip(&mut next).map(|(name, column)| key(name, column, true)).collect();
    let is_anchor = |name: &Name| anchors.as_ref().is_none_or(|anchors| anchors.contains(name));
    let mut address: Values =
        columns.address.iter().zip(&mut next).map(|(name, column)| key(name, column, is_anchor(name))).collect();
    for (name, value) in found.iter().filter(|_| by_identity) {
        address.insert(
            name.clone(),
            address.get(name).map_or(value.clone(), |other| value.clone().or_else(other.clone())),
        );
    }
    let mut wishes =
        Wishes { rows: Rows::default(), exists: Expr::TRUE, address, values: Values::new(), flags: IndexMap::new() };
    for ((name, column), can_clash) in columns.values.iter().zip(&mut next).zip(can_clash) {
        let least = outside.add(min(column.clone(), columns.ty(name)));
        let differs = can_clash
            .then(|| least.clone().not_null().and(least.clone().eq(outside.add(max(column, columns.ty(name)))).not()));
        wishes.raise(Flag::Clash(name.clone()), differs.unwrap_or(Expr::FALSE));
        wishes.values.insert(name.clone(), least);
    }
    for ((flag, column), always) in columns.flags.iter().zip(&mut next).zip(always) {
        wishes.raise(flag.clone(), if always { Expr::TRUE } else { outside.add(max(column, Type::Integer)).raised() });
    }
    let grouped =
        outside.finish(Rows::from(union.clone()).select(Vec::new()).group_by(keys.into_iter().chain(rank).collect()));
    let (row, on) = (Item { alias: target, ..Item::scan(table) }, is_at(table, target, &found));
    wishes.rows = if may_be_new {
        Rows::from(grouped).joined(row.optional(on))
    } else {
        Rows::from(grouped).joined(row).filtered(on)
    };
    wishes.exists = if may_be_new { is_found(table, target) } else { Expr::TRUE };
    wishes
}

/// With anchors, numbers the new rows of each subject that fill the same columns.
fn ranked(union: Query, columns: &Columns<'_>, anchors: Option<&[Name]>) -> (Item, Option<Expr>) {
    let (width, inner) = (union.width(), union.into_item());
    let Some(anchors) = anchors else { return (inner, None) };
    let address = columns
        .address
        .iter()
        .zip(columns.identity.len()..)
        .map(|(name, at)| (anchors.contains(name), inner.at(at)))
        .collect_vec();
    let partition = address
        .iter()
        .map(|(is_anchor, column)| if *is_anchor { column.clone() } else { column.clone().not_null().flag() })
        .collect();
    let rank = Expr::rank(
        partition,
        address.into_iter().filter(|(is_anchor, _)| !is_anchor).map(|(_, column)| column).collect(),
    );
    let outer = Rows::from(inner.clone()).select((0..width).map(|at| inner.at(at)).chain([rank]).collect()).into_item();
    (outer.clone(), Some(outer.at(width)))
}
