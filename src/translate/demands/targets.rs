//! The rows that a placement needs, as demands.

use super::demand::{Demand, Put};
use super::draft::Draft;
use super::filters;
use super::placement::Placement;
use crate::catalog::Name;
use crate::sql::{Expr, Item, Rows, Values};
use crate::term::Match;
use crate::translate::request::Request;
use crate::translate::roles::{Creation, Role, ScanColumn, Target, at_row};
use itertools::Itertools;

/// Demands each row whose address is known by now, if more is known of it than when it was last demanded. A part that
/// may be refilled is left to `refill`.
pub fn demand_known(draft: &mut Draft<'_>, placement: &mut Placement) {
    let plan = placement.way.plan.clone();
    if placement.way.inverted.needs_existing_row {
        return;
    }
    for target in &plan.insertion.targets {
        if target.scan == plan.holder() && may_refill(draft.request, placement) {
            continue;
        }
        let Some(demand) = demand(draft.request, placement, target) else { continue };
        let names = itertools::chain!(&target.address, &target.values, &target.conditions);
        let known = names.filter(|name| demand.value(name).is_some()).map(|name| ScanColumn::new(target.scan, name));
        let new = known.filter(|column| !placement.demanded.contains(column)).collect_vec();
        if !new.is_empty() {
            placement.demanded.extend(new);
            draft.demands.add(demand);
        }
    }
}

/// Whether a new value may update a stored part in place of adding one, although the plan finds its row by that value.
pub fn may_refill(request: &Request<'_>, placement: &Placement) -> bool {
    let plan = &placement.way.plan;
    let plans = &request.plans;
    let Some((scan, columns)) = plan.value.holder() else { return false };
    let is_found_by_value =
        plan.target().is_some_and(|target| columns.iter().any(|name| target.address.contains(name)));
    let is_deleted = request.atoms.deletes.iter().any(|atom| plan.rule.quad.may_meet_as_stored(&atom.quad));
    // If a row holds nothing but its triple and nothing depends on it, deleting it and inserting another loses nothing.
    let table = plan.table();
    let is_worth_keeping = !plan.is_whole_row() || table.is_intercepted() || !plans.incoming(table).is_empty();
    (plan.role(scan) == Role::Part || plan.role(scan) == Role::Link && plan.has_place(scan))
        && is_found_by_value
        && !plan.is_named_by_value()
        && !placement.way.inverted.needs_existing_row
        && (is_deleted && is_worth_keeping || plans.is_record(plan))
}

/// The demand for one of a placement's rows. `None` until the row's address is known.
pub fn demand(request: &Request<'_>, placement: &Placement, target: &Target) -> Option<Demand> {
    let way = &placement.way;
    let scan = target.scan;
    let address = way.all_known(scan, &target.address)?;
    let mut put = Put {
        conditions: way.known(scan, &target.conditions),
        creates: creates(request, placement, target, &address),
        ..Put::new(way.known(scan, &target.values))
    };
    if request.allows_any_side_effect() {
        put.values.extend(std::mem::take(&mut put.conditions));
    }
    if matches!(way.plan.role(scan), Role::Part | Role::Link) {
        put.owner = way.plan.kind_columns(scan);
        put.conditions.extend(key_back(placement, scan).into_iter().filter(|(name, _)| !address.contains_key(name)));
    }
    Some(filters::narrowed(request, placement, target, placement.demand(scan, put).at(address)))
}

/// The condition under which a target's row may be created.
fn creates(request: &Request<'_>, placement: &Placement, target: &Target, address: &Values) -> Expr {
    let plan = &placement.way.plan;
    let table = plan.body.table(target.scan);
    let has_row = |table, conditions: &[Expr]| {
        let row = Item::scan(table);
        let meets = Expr::all(conditions.iter().map(|test| at_row(test, row.alias)));
        Rows::from(row.clone()).filtered(table.is_at(row.alias, address).and(meets)).exists()
    };
    // A row of an inheriting table also shows in its parent table, so it must not repeat an address that is there.
    let ancestors = request.plans.ancestors(table).into_iter().filter(|_| plan.role(target.scan) == Role::Own);
    let ancestors = ancestors.filter(|table| address.keys().all(|name| table.column(name).is_some()));
    let is_doubled = Expr::any(ancestors.map(|table| has_row(table, &[])));
    is_doubled.not().and(match &target.creation {
        Creation::Always => Expr::TRUE,
        Creation::UnlessNamed(conditions) => has_row(table, conditions).not(),
        Creation::Never => Expr::FALSE,
    })
}

/// The required key from a part back to the row that points at it, where the rule does not join on that.
fn key_back(placement: &Placement, scan: usize) -> Values {
    let way = &placement.way;
    let plan = &placement.way.plan;
    let known = |(own, theirs): (Name, Name)| Some((own, way.value(plan.roles[scan].from?, &theirs)?.clone()));
    plan.key_back(scan).into_iter().filter_map(known).collect()
}

/// If the subject's IRI cannot be taken apart into columns, writes the value to the stored rows that give that subject.
pub fn change_in_place(draft: &mut Draft<'_>, placement: &Placement) {
    let way = &placement.way;
    let plan = &placement.way.plan;
    let values = way.known(plan.holder(), &plan.own_columns());
    if !way.inverted.needs_existing_row || values.is_empty() || !plan.role(plan.holder()).is_written() {
        return;
    }
    let instance = plan.body.part_without(&plan.way_to(plan.holder()), plan.holder(), &plan.own_columns());
    let is_its = instance.quad.subject.equals(&placement.atom.quad.subject, Match::AsStored);
    let mut demand = placement.demand(plan.holder(), Put::new(values));
    demand.rows = demand.rows.joined(instance.rows).filtered(is_its);
    draft.demands.add_at(demand, instance.aliases[plan.holder()]);
}
