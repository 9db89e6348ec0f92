//! Picking the derivations that some touched rows can take part in, before the writes or after them.

use super::readers::{Reader, Scan};
use super::touched::{self, Touched};
use super::transaction::{Size, Transaction};
use crate::catalog::{Column, Filler, Name, Table};
use crate::database::Row;
use crate::error::Result;
use crate::program::table::{Cell, PlannedRows};
use crate::sql::{Expr, List, Rows, Values, Verb};
use indexmap::IndexMap;
use itertools::Itertools;
use std::collections::HashMap;

/// A join with a rule's body that picks some of its derivations.
pub struct Pick {
    pub rows: Rows,
    /// Its rows are deleted, so it picks nothing afterwards.
    pub is_gone: bool,
}

/// Rows by the values of some columns.
#[derive(Clone)]
pub struct Keyed {
    pub rows: Rows,
    pub values: Values,
}

impl Keyed {
    /// Rows that the process holds, as the database printed them.
    pub fn listed(columns: &[Column], rows: &[Row]) -> Self {
        let (list, alias) = Rows::list(rows.len());
        let values = |(at, column): (usize, &Column)| {
            (column.name.clone(), Expr::listed(alias, column.ty, List::printed(column.ty, rows, at).values.to_vec()))
        };
        Self { rows: list, values: columns.iter().enumerate().map(values).collect() }
    }
}

/// The values of some touched rows, before the writes and after them.
pub struct Images<'t> {
    touched: &'t Touched,
    size: Size,
    /// The old and new values that [`Self::values_of`] has fetched, by their columns.
    held: HashMap<Vec<Name>, PlannedRows>,
}

impl<'t> Images<'t> {
    pub fn new(touched: &'t Touched, size: Size) -> Self {
        Self { touched, size, held: HashMap::new() }
    }

    /// The joins that pick a rule's derivations from the touched rows. `None` where the rule must be compared whole.
    pub fn picks(&mut self, reader: &Reader, db: &mut dyn Transaction) -> Result<Option<Vec<Pick>>> {
        let touch = self.touched.touch();
        if reader.reads.is_unbounded || reader.reads.hidden.iter().any(|read| read.sees(&touch)) {
            return Ok(None);
        }
        let mut picks = Vec::new();
        for scan in reader.scans.iter().filter(|scan| scan.read.sees(&touch) && scan.correlation.is_none()) {
            let Some(identities) = self.identities() else { return Ok(None) };
            let is_gone = touch.verb == Verb::Delete && !touch.table.is_intercepted();
            let pick = |keyed: Keyed| Pick {
                rows: keyed.rows.filtered(scan.read.table.is_at(scan.alias, &keyed.values)),
                is_gone,
            };
            picks.extend(identities.into_iter().map(pick));
        }
        // A row in an outer join or a subquery matters even where it is absent. So those derivations are picked by the
        // values that they look it up with, and not by the row's identity.
        let optional = reader.scans.iter().filter_map(|scan| Some((&scan.read, scan.correlation.as_ref()?)));
        let nested = reader.nested.iter().map(|nested| (&nested.read, &nested.correlation));
        for (_, correlation) in optional.chain(nested).filter(|(read, _)| read.sees(&touch)) {
            let Some(images) = self.values_of(correlation.iter().map(|(name, _)| name.clone()).collect(), db)? else {
                return Ok(None);
            };
            for Keyed { rows, values } in images {
                let is_met =
                    correlation.iter().filter_map(|(name, outer)| Some(outer.clone().eq(values.get(name)?.clone())));
                picks.push(Pick { rows: rows.filtered(Expr::all(is_met)), is_gone: false });
            }
        }
        Ok(Some(picks))
    }

    /// The values that find the rows, before the writes and after them. `None` if they cannot be found again.
    pub fn identities(&self) -> Option<Vec<Keyed>> {
        let planned = self.touched.rows.refreshed();
        let keyed = |values| Keyed { rows: planned.rows.clone(), values };
        if planned.verb == Verb::Insert {
            let given = |name: &Name| Some((name.clone(), planned.cells.get(name)?.value.clone()));
            let addresses =
                planned.addresses.iter().map(|names| names.iter().map(given).collect::<Option<_>>().map(keyed));
            return addresses.collect::<Option<Vec<_>>>().filter(|all| !all.is_empty());
        }
        let is_found_again =
            planned.table.has_steady_identity() || (planned.verb == Verb::Delete && !planned.table.is_intercepted());
        is_found_again.then(|| before_and_after(&planned))
    }

    /// The values of some columns, before the writes and after them. `None` if a default, a trigger or a computed column
    /// could make them differ from the plan.
    fn values_of(&mut self, names: Vec<Name>, db: &mut dyn Transaction) -> Result<Option<Vec<Keyed>>> {
        let planned = &self.touched.rows;
        let is_foreseen = |name: &Name| {
            let is_given = |names: &Vec<Name>| names.contains(name);
            planned.table.column(name).is_some_and(|column| match planned.verb {
                Verb::Insert => column.filler == Filler::None || planned.addresses.iter().all(is_given),
                _ => !column.is_computed(),
            })
        };
        if names.is_empty() || planned.table.is_intercepted() || !names.iter().all(is_foreseen) {
            return Ok(None);
        }
        if planned.verb == Verb::Insert {
            let fresh = planned.refreshed();
            let value = |name: Name| (name.clone(), fresh.after(&name, Expr::Null(fresh.table.type_of(&name))));
            return Ok(Some(vec![Keyed { values: names.into_iter().map(value).collect(), rows: fresh.rows }]));
        }
        if !self.held.contains_key(&names) {
            let (row, rows) = planned.stored();
            let identity: Values =
                planned.table.columns_named(&names).map(|column| (column.name.clone(), column.read(row))).collect();
            let cells = planned.cells.iter().filter(|(name, _)| names.contains(name));
            let cells: IndexMap<Name, Cell> = cells.map(|(name, cell)| (name.clone(), cell.clone())).collect();
            // The wanted columns take the place of the identity, so that `hold` keeps their old values.
            let held = touched::hold(&PlannedRows { rows, identity, cells, ..planned.clone() }, self.size, db)?;
            self.held.insert(names.clone(), held);
        }
        Ok(Some(before_and_after(&self.held[&names].refreshed())))
    }
}

/// Some rows by their old identity, and also by their new one if the writes change it.
fn before_and_after(planned: &PlannedRows) -> Vec<Keyed> {
    let after: Values =
        planned.identity.iter().map(|(name, old)| (name.clone(), planned.after(name, old.clone()))).collect();
    let keyed = |values| Keyed { rows: planned.rows.clone(), values };
    [planned.identity.clone(), after].into_iter().dedup().map(keyed).collect()
}

/// The picks for rows that triggers changed. Only their identity is known, so this is `None` if the rule reads their
/// table in a subquery, an outer join or a view.
pub fn picks_of_changed(reader: &Reader, table: &Table, changed: &Keyed) -> Option<Vec<Pick>> {
    let scans = reader.scans.iter().filter(|scan| scan.read.table.overlaps(table)).collect_vec();
    let reads = reader.reads.all().filter(|read| read.table.overlaps(table)).count();
    let is_traced =
        !reader.reads.is_unbounded && scans.len() == reads && scans.iter().all(|scan| scan.correlation.is_none());
    let pick = |scan: &&Scan| Pick {
        rows: changed.rows.clone().filtered(scan.read.table.is_at(scan.alias, &changed.values)),
        is_gone: false,
    };
    is_traced.then(|| scans.iter().map(pick).collect())
}
