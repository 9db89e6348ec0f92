//! Refilling a part that is found by its value: where one new value replaces one old one, the row is updated and keeps
//! its other columns. Correcting the name of a medication thus keeps its unmapped dose.

use super::demand::Put;
use super::draft::Draft;
use super::placement::Placement;
use super::targets;
use crate::catalog::{Name, Table, Type};
use crate::sql::functions::{max, min};
use crate::sql::{Alias, Expr, Item, Query, Relation, Rows, Select, Values};
use crate::term::SqlQuad;
use crate::translate::request::Request;
use crate::translate::roles::{Action, Claim, Plan, Role, at_row};
use indexmap::IndexMap;
use itertools::Itertools;
use std::sync::Arc;

/// New values for the parts of some subjects.
struct Newcomer {
    /// Only the triples that no stored row holds.
    placement: Placement,
    /// Whose part it is, of what kind and in which language.
    owner: Values,
}

/// Demands the parts that [`targets::demand_known`] has left.
pub fn demand_parts(draft: &mut Draft<'_>, placements: &[Placement]) {
    let request = draft.request;
    let mut kinds: IndexMap<_, Vec<Newcomer>> = IndexMap::new();
    for placement in placements {
        if !targets::may_refill(request, placement) || placement.rows.is_empty() {
            continue;
        }
        let plan = &placement.way.plan;
        let Some(demand) = plan.target().and_then(|target| targets::demand(request, placement, target)) else {
            continue;
        };
        let names = demand.address.iter().flat_map(Values::keys).filter(|name| !plan.own_columns().contains(name));
        let owner = placement.way.known(plan.holder(), &names.cloned().sorted().collect_vec());
        let newcomer = Newcomer { placement: placement.only_if(demand.is_stored().not()), owner };
        kinds.entry((plan.table().clone(), newcomer.owner.keys().cloned().collect_vec())).or_default().push(newcomer);
        demand_as_planned(draft, &placement.only_if(demand.is_stored()));
    }
    for ((table, _), newcomers) in kinds {
        let tally = define_tally(draft, &table, &newcomers);
        for newcomer in &newcomers {
            refill_or_add(draft, newcomer, &tally);
        }
    }
}

/// Demands the part in the ordinary way: found by its value, or else created.
fn demand_as_planned(draft: &mut Draft<'_>, placement: &Placement) {
    let demand = placement.way.plan.target().and_then(|target| targets::demand(draft.request, placement, target));
    if let Some(demand) = demand {
        draft.demands.add(demand);
    }
}

/// Defines a relation with a row for each owner and plan that has a new value. The columns are the owner, the plan's
/// id, whether there is exactly one new value and one row to take it, and the identity of that row.
fn define_tally(draft: &mut Draft<'_>, table: &Arc<Table>, newcomers: &[Newcomer]) -> Arc<Relation> {
    let identity = table.identity();
    let width = newcomers[0].owner.len() + 1;
    let all = Query::union(newcomers.iter().map(|newcomer| candidates(draft.request, newcomer)).collect()).into_item();
    let keys = (0..width).map(|at| all.at(at)).collect_vec();
    let types = std::iter::once(Type::Text).chain(identity.iter().map(|column| column.ty));
    let least = types.clone().zip(width..).map(|(ty, at)| min(all.at(at), ty)).collect_vec();
    let is_one = types.zip(width..).map(|(ty, at)| min(all.at(at), ty).eq(max(all.at(at), ty)));
    let columns = [keys.clone(), vec![Expr::all(is_one).flag()], least[1..].to_vec()].concat();
    let owner = newcomers[0].owner.keys().map(|name| table.type_of(name));
    let types = owner.chain([Type::Integer; 2]).chain(identity.iter().map(|column| column.ty)).collect();
    let select = Rows::from(all).select(columns).group_by(keys);
    draft.steps.define(Relation::new(format!("{} refills", table.name.name), types), select.into())
}

/// Each new value with each row that is free for it, or with none.
fn candidates(request: &Request<'_>, Newcomer { placement, owner }: &Newcomer) -> Select {
    let plan = &placement.way.plan;
    let table = plan.table();
    let row = Item::scan(table);
    let is_free = loses_its_value(request, plan, row.alias).or(is_only_row_and_empty(request, plan, owner, row.alias));
    let identity = table.identity_of(row.alias).into_values();
    let columns =
        owner.values().cloned().chain([Expr::index(plan.id), placement.atom.quad.object.text_key()]).chain(identity);
    let on = table.is_at(row.alias, owner).and(is_free).and(loses_its_link(request, plan, row.alias).not());
    placement.rows.clone().joined(row.optional(on)).select(columns.collect())
}

/// Whether the request deletes the triple that `row` gives. A property such as `:mainPhone` is deleted by clearing a
/// flag, so it frees the cell only if wider properties such as `:phone` are deleted too.
fn loses_its_value(request: &Request<'_>, plan: &Plan, row: Alias) -> Expr {
    let derives = |plan: &Plan, scan: usize, test: &dyn Fn(&SqlQuad) -> Expr| {
        let (rows, quad) = plan.body.instance().around(scan, &|name| row.column(name));
        rows.filtered(test(&quad)).exists()
    };
    let is_deleted = derives(plan, plan.holder(), &|quad| request.finally_deletes(quad));
    if !matches!(plan.action(), Some(Action::Falsify { .. })) {
        return is_deleted;
    }
    let states = |(other, at): &(&Arc<Plan>, usize)| {
        other.id != plan.id && plan.own_columns().iter().any(|name| other.claim(*at, name) == Some(Claim::States))
    };
    let wider = request.plans.writers(plan.table()).filter(states);
    is_deleted
        .and(Expr::any(wider.map(|(other, at)| derives(other, at, &|quad| request.finally_deletes(quad).not()))).not())
}

/// Whether the request deletes the link that `row` is. A link to something else gets a new row, so this one must not be
/// refilled.
fn loses_its_link(request: &Request<'_>, plan: &Plan, row: Alias) -> Expr {
    let is_link = |(other, at): &(&Arc<Plan>, usize)| {
        let is_dropped = other.holder() == *at && other.action() == Some(&Action::Drop);
        is_dropped && other.role(*at) == Role::Link && other.form == plan.form && !other.has_place(*at)
    };
    let goes = |(other, at): (&Arc<Plan>, usize)| {
        let (rows, quad) = other.body.instance().around(at, &|name| row.column(name));
        rows.filtered(request.finally_deletes(&quad)).exists()
    };
    Expr::any(request.plans.writers(plan.table()).filter(is_link).map(goes))
}

/// Whether `row` is the owner's only row, shows other values too, and has NULL where the new value would go.
fn is_only_row_and_empty(request: &Request<'_>, plan: &Plan, owner: &Values, row: Alias) -> Expr {
    let table = plan.table();
    let other = Item::scan(table);
    let meets = |row| Expr::all(plan.body.scans[plan.holder()].conditions.iter().map(|test| at_row(test, row)));
    let is_other = table.is_at(other.alias, &table.identity_of(row)).not();
    let has_other =
        Rows::from(other.clone()).filtered(Expr::all([table.is_at(other.alias, owner), meets(other.alias), is_other]));
    let is_empty = |name: &Name| {
        table
            .column(name)
            .map_or(Expr::FALSE, |column| Expr::Bool(!table.requires(column)).and(row.column(name).null()))
    };
    let is_record = Expr::Bool(request.plans.is_record(plan));
    Expr::all([is_record, Expr::all(plan.own_columns().iter().map(is_empty)), meets(row), has_other.exists().not()])
}

/// Updates the row that the tally found for each new value. If any of an owner's new values lacks exactly one such row,
/// all of them make new rows.
fn refill_or_add(draft: &mut Draft<'_>, Newcomer { placement, owner }: &Newcomer, tally: &Arc<Relation>) {
    let plan = &placement.way.plan;
    let is_its = |item: &Item| Expr::all(owner.values().enumerate().map(|(at, value)| item.at(at).eq(value.clone())));
    // The tally's columns after those of the owner.
    let [plan_at, is_one_at, identity_at] = std::array::from_fn(|at| owner.len() + at);
    let item = tally.scan();
    let other = tally.scan();
    let starts_a_row =
        Rows::from(other.clone()).filtered(is_its(&other).and(other.at(is_one_at).raised().not())).exists();
    demand_as_planned(draft, &placement.only_if(starts_a_row.clone()));

    let set = plan.target().map(|target| target.values.clone()).unwrap_or_default();
    let values =
        placement.way.known(plan.holder(), &[plan.own_columns(), set].concat().into_iter().unique().collect_vec());
    let identity = plan.table().identity().into_iter().zip(identity_at..);
    let address = identity.map(|(column, at)| (column.name.clone(), item.at(at))).collect();
    let mut demand = placement.demand(plan.holder(), Put { creates: Expr::FALSE, ..Put::new(values) }).at(address);
    let is_refilled = Expr::all([is_its(&item), item.at(plan_at).eq(Expr::index(plan.id)), starts_a_row.not()]);
    demand.rows = demand.rows.joined(item).filtered(is_refilled);
    draft.demands.add(demand);
}
