//! What a load needs to know in order to cut a large file into parts.

use super::outline::Value;
use super::plan::Plan;
use super::plans::Plans;
use crate::catalog::{Catalog, ForeignKey, Table, TableName};
use crate::mapping::Layer;
use crate::term::SqlQuad;
use std::collections::HashSet;
use std::sync::Arc;

/// Whether each triple is a whole row that depends on no other.
pub fn takes_triples_one_by_one(plans: &Plans) -> bool {
    plans.all.iter().filter(|plan| plan.read_only.is_none()).all(|plan| {
        plan.body.scans.len() == 1
            && plan.table().foreign_keys.is_empty()
            && !plan.table().is_intercepted()
            && plan.is_whole_row()
    })
}

/// A sort key for loading triples like `quad`: those of parent tables come before those of their children. Triples that
/// fill a foreign key in a cycle come last, when the rows at both ends exist.
pub fn load_order(plans: &Plans, quad: &SqlQuad) -> usize {
    let order = |plan: &Arc<Plan>| {
        let table = plan.table();
        let columns = plan.own_columns();
        let closes_cycle = |key: &ForeignKey| {
            is_in_cycle(&plans.catalog, table, key) && key.columns.iter().any(|name| columns.contains(name))
        };
        if table.foreign_keys.iter().any(closes_cycle) {
            usize::MAX
        } else {
            depth(&plans.catalog, table, &mut Vec::new())
        }
    };
    plans.giving(quad, Layer::Mapped).into_iter().filter(|plan| plan.read_only.is_none()).map(order).max().unwrap_or(0)
}

/// Whether such a triple goes to the row that its object names, as from a parent to its child.
pub fn is_held_by_object(plans: &Plans, quad: &SqlQuad) -> bool {
    plans.giving(quad, Layer::Mapped).into_iter().any(|plan| matches!(plan.value, Value::Owner { .. }))
}

/// Whether a foreign key may be filled later, and leads back to its own table.
fn is_in_cycle(catalog: &Catalog, table: &Table, key: &ForeignKey) -> bool {
    let mut pending = vec![&key.parent];
    let mut seen = HashSet::new();
    while let Some(next) = pending.pop() {
        if let Some(parent) = catalog.table(next).filter(|_| seen.insert(next)) {
            pending.extend(parent.foreign_keys.iter().map(|key| &key.parent));
        }
    }
    seen.contains(&table.name) && !table.columns_named(&key.columns).any(|column| table.requires(column))
}

/// The length of the longest chain of foreign keys from a table. `known` caches the results. A table counts as 0 there
/// while it is being worked out, which ends any cycle.
fn depth<'a>(catalog: &'a Catalog, table: &'a Table, known: &mut Vec<(&'a TableName, usize)>) -> usize {
    if let Some((_, depth)) = known.iter().rfind(|(name, _)| **name == table.name) {
        return *depth;
    }
    known.push((&table.name, 0));
    let keys = table.foreign_keys.iter().filter(|key| !is_in_cycle(catalog, table, key));
    let parents = keys.filter_map(|key| catalog.table(&key.parent));
    let level = parents.map(|parent| depth(catalog, parent, known) + 1).max().unwrap_or(0);
    known.push((&table.name, level));
    level
}
