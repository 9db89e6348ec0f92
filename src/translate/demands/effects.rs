//! What the demands so far will do to a stored row.

use super::demand::{Demand, Effect};
use super::draft::Draft;
use crate::atom;
use crate::catalog::Name;
use crate::sql::{Alias, Expr, Rows};
use crate::translate::roles::{Action, Plan, Role};

/// Whether the request deletes, through another rule, a resource's row that a plan reads.
pub fn is_dropped(draft: &Draft<'_>, plan: &Plan, scan: usize, row: Alias) -> Expr {
    let scanned = &plan.body.scans[scan];
    let drops = |(_, demand): &(Alias, &Demand)| {
        let Effect::Remove { plan: other, scan: at, action: Some(Action::Drop) } = &demand.effect else { return false };
        // Where the rules of a table exclude each other, as in a table of all instances, they share no row.
        let theirs = &other.body.scans[*at].fixed;
        let is_apart = scanned.fixed.iter().any(|(name, value)| theirs.get(name).is_some_and(|other| other != value));
        other.id != plan.id && other.role(*at) == Role::Own && !is_apart
    };
    let is_final = |(target, demand): (Alias, &Demand)| {
        let demand = demand.at_row(target, row);
        demand.rows.filtered(atom::none_gives(&draft.request.atoms.inserts, &demand.quad)).exists()
    };
    Expr::any(draft.demands.on(&scanned.table).filter(drops).map(is_final))
}

/// Whether a demand that `counts` deletes the row of a scan, or changes a column of it that the plan uses.
pub fn is_broken(draft: &Draft<'_>, plan: &Plan, scan: usize, row: Alias, counts: impl Fn(&Demand) -> bool) -> Expr {
    let scanned = &plan.body.scans[scan];
    let differs = |(name, value): (&Name, &Expr)| {
        let column = scanned.table.column(name).filter(|_| scanned.used.contains(name))?;
        Some(column.read(row).eq(value.clone()).not())
    };
    let breaks = |(target, demand): (Alias, &Demand)| {
        let is_drop = demand.action() == Some(&Action::Drop);
        if !is_drop && !demand.changes().iter().any(|name| scanned.used.contains(name)) {
            return Expr::FALSE;
        }
        let demand = demand.at_row(target, row);
        let breaks = if demand.is_put() { Expr::any(demand.values().filter_map(differs)) } else { Expr::TRUE };
        demand.rows.filtered(breaks).exists()
    };
    Expr::any(draft.demands.on(&scanned.table).filter(|(_, demand)| counts(demand)).map(breaks))
}

/// Whether the request makes a row that a rule's NOT EXISTS rules out. `absent` is that subquery.
pub fn is_filled(draft: &Draft<'_>, absent: &Rows) -> Expr {
    let [item] = &absent.from[..] else { return Expr::FALSE };
    let makes = |(_, demand): (Alias, &Demand)| {
        let demand = demand.refreshed();
        let given = |expr: &Expr| match expr {
            Expr::Column(alias, name) if *alias == item.alias => demand.value(name).cloned(),
            _ => None,
        };
        let test = absent.filter.replaced(&given);
        if test.reads(item.alias) { Expr::FALSE } else { demand.rows.filtered(test).exists() }
    };
    Expr::any(item.table().into_iter().flat_map(|table| draft.demands.puts_on(table)).map(makes))
}
