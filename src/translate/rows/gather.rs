//! All demands on a table, gathered into one row of wishes for each row of the table.

use super::group::group;
use super::wishes::{Flag, Wishes};
use crate::catalog::{ForeignKey, Name, Table};
use crate::sql::{Alias, Expr, Item, Rewrite, Rows, Values};
use crate::translate::demands::{Demand, TableDemands, are_told_apart_by_iri};
use itertools::Itertools;
use std::sync::Arc;

pub fn gather(TableDemands { table, target, all }: &TableDemands) -> Wishes {
    let mut bundles: Vec<Bundle<'_>> = Vec::new();
    for demand in all {
        match bundles.iter_mut().find(|bundle| bundle.takes(demand)) {
            Some(bundle) => {
                bundle.rows.filter = bundle.rows.filter.clone().or(demand.rows.filter.clone());
                bundle.demands.push(demand);
            }
            None => bundles.push(Bundle { rows: demand.rows.clone(), demands: vec![demand] }),
        }
    }
    // Grouping is needed only if a row of the table could come twice.
    let is_told_by_iri = are_told_apart_by_iri(all);
    match bundles.iter().map(|bundle| bundle.wishes(table, *target, is_told_by_iri)).exactly_one() {
        Ok(Gathered { wishes, is_unique: true }) => wishes,
        Ok(Gathered { wishes, is_unique: false }) => group(table, *target, vec![wishes], None),
        Err(several) => group(table, *target, several.map(|gathered| gathered.wishes).collect(), record_owner(all)),
    }
}

/// Triples that fill different columns of one subject's new parts pair up into rows, in the order of their values. If
/// these demands are such, returns the columns that say whose row it is.
fn record_owner(demands: &[Demand]) -> Option<Vec<Name>> {
    let creators = demands.iter().filter(|demand| demand.may_create()).collect_vec();
    let owners = creators.iter().filter_map(|demand| demand.put()).map(|put| &put.owner).collect_vec();
    let are_parts =
        owners.iter().all(|owner| !owner.is_empty()) && creators.iter().all(|demand| demand.loose_address().is_some());
    let mut addresses =
        creators.iter().map(|demand| demand.address.iter().flat_map(Values::keys).sorted().collect_vec());
    (are_parts && !addresses.all_equal()).then(|| owners.into_iter().flatten().unique().cloned().collect())
}

/// Demands that come from the same rows and find their row in the same way, so that one scan serves them all.
struct Bundle<'d> {
    rows: Rows,
    demands: Vec<&'d Demand>,
}

/// The wishes of one bundle.
struct Gathered {
    wishes: Wishes,
    /// Whether no row of the table comes twice in them.
    is_unique: bool,
}

impl Bundle<'_> {
    fn takes(&self, demand: &Demand) -> bool {
        let conditions = self.rows.filter.conjuncts();
        let theirs = demand.rows.filter.conjuncts();
        let mut differences = conditions
            .iter()
            .filter(|test| !theirs.contains(test))
            .chain(theirs.iter().filter(|test| !conditions.contains(test)));
        self.rows.from == demand.rows.from
            && self.demands[0].address == demand.address
            && self.demands[0].scope == demand.scope
            && self.demands[0].iri == demand.iri
            && !differences.any(Expr::has_subquery)
    }

    fn wishes(&self, table: &Arc<Table>, target: Alias, is_told_by_iri: bool) -> Gathered {
        let mut rows = self.rows.clone();
        let mut exists = Expr::TRUE;
        let address = self.demands[0].address.clone();
        let is_unique = rows
            .is_unique_on(&address.clone().unwrap_or_else(|| table.identity_of(target)).into_values().collect_vec());
        if let Some(address) = &address {
            let row = Item { alias: target, ..Item::scan(table) };
            let on = self.demands[0].finds(target);
            if self.demands.iter().any(|demand| demand.is_put()) && !is_referred_to(table, address, &rows) {
                rows = rows.joined(row.optional(on));
                exists = table.is_found(target);
            } else {
                rows = rows.joined(row).filtered(on);
            }
        }
        let mut wishes = Wishes::new(rows.clone(), exists, address.unwrap_or_default());
        if is_told_by_iri {
            wishes.iri = self.demands.iter().find_map(|demand| Some(demand.iri.as_ref()?.text.clone()));
        }
        for demand in &self.demands {
            wishes.add(demand, rows.fold(&demand.rows.filter.clone().and(demand.when.clone())));
        }
        rows.fold_all(&mut wishes);
        // With no puts, keep only the rows on which some removal acts.
        if !wishes.flags.contains_key(&Flag::Wanted) {
            wishes.rows.require(Expr::any(wishes.flags.values().cloned()));
            wishes.rows.clone().fold_all(&mut wishes);
        }
        let is_unique = is_unique || make_semi_join(&mut wishes, target);
        Gathered { wishes, is_unique }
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
        && scans
            .any(|item| item.table().is_some_and(|table| table.guaranteed_foreign_keys().any(|key| refers(item, key))))
}

/// If the wishes read only the row itself, moves the other relations into an EXISTS, so that the row comes only once.
/// Returns whether it did.
fn make_semi_join(wishes: &mut Wishes, target: Alias) -> bool {
    let others = wishes.rows.from.iter().filter(|item| item.alias != target).cloned().collect_vec();
    let reads_others = |expr: &Expr| others.iter().any(|item| expr.reads(item.alias));
    let mut needs_others = wishes.rows.has_left_join();
    wishes.each_expr(&mut |expr| needs_others |= reads_others(expr));
    if needs_others {
        return false;
    }
    let (joins, on_row): (Vec<_>, Vec<_>) = wishes.rows.filter.conjuncts().iter().cloned().partition(reads_others);
    wishes.rows.from.retain(|item| item.alias == target);
    wishes.rows.filter = Expr::all(on_row).and(Rows { from: others, filter: Expr::all(joins) }.exists());
    true
}
