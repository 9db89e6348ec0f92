//! How well a way suits a triple, by what the tables and the rest of the request hold.

use super::demand::Demand;
use super::draft::Draft;
use super::effects::is_dropped;
use super::placement::Way;
use crate::atom::Atom;
use crate::catalog::{Name, Table};
use crate::sql::{Alias, Expr, Item, Op, Rows, Values, functions};
use crate::term::{Binding, Match, SqlQuad};
use crate::translate::positions::{GRAPH, OBJECT, PREDICATE, SUBJECT};
use crate::translate::request::says_of;
use crate::translate::roles::{Instance, Plan, Role, Target, Value, names_in};
use itertools::Itertools;
use std::sync::Arc;

/// The grades of a way, from the worst to the best. The policy only chooses among ways of the same tier.
#[derive(Clone, Copy)]
pub enum Tier {
    /// The object needs a row that does not exist.
    NoTarget,
    /// The object has no row, and the rows that the request creates in its table are for other IRIs.
    UnlikelyTarget,
    /// The way cannot make the triple hold, as when a required column would get no value.
    Unworkable,
    /// The subject needs a new row. Each such row that would give it a class which nobody asked for costs one point.
    NewRow,
    /// The cell holds a value already.
    Taken,
    /// The subject has its rows, with room for the value.
    Free,
    /// A stored link lacks only its conditions.
    HasItsLink,
    /// The request deletes a value of the same property from here.
    HeldTheOldValue,
}

impl From<Tier> for Expr {
    fn from(tier: Tier) -> Self {
        // The gaps leave room for the points that `NewRow` loses.
        Self::Int(tier as i64 * 100)
    }
}

/// The [`Tier`] of a way for each of an atom's triples. `is_overruled` says that `--choose` names another way.
pub fn of_way(draft: &Draft<'_>, atom: &Atom, way: &Way, is_overruled: bool) -> Expr {
    let plan = &way.plan;
    let Instance { rows, quad, .. } = plan.body.instance();
    let is_its =
        [owning_term(plan), PREDICATE, GRAPH].map(|at| quad.terms()[at].equals(atom.quad.terms()[at], Match::AsStored));
    let held_old_value = rows.filtered(Expr::all(is_its).and(draft.request.finally_deletes(&quad))).exists();
    let lacks_row = |scan: usize| has_row(draft, atom, plan, scan).not();
    let gives_class = |scan: &usize| draft.request.plans.gives_class(plan.body.table(*scan));
    let can_create = can_complete(draft, plan) && !plan.is_inherited;
    let lacks_any = Expr::any(plan.scans_with(Role::Own).map(lacks_row));
    let arms = [
        without_target(draft, atom, plan),
        (
            Expr::any([Expr::Bool(!plan.can_insert()), is_contradicted(draft, way), loses_its_row(draft, way)]),
            Tier::Unworkable,
        ),
        (held_old_value.and(Expr::Bool(!is_overruled)), Tier::HeldTheOldValue),
        (has_its_link(atom, plan), Tier::HasItsLink),
        (is_taken(atom, plan), Tier::Taken),
        (lacks_any.not(), Tier::Free),
        (Expr::Bool(!can_create), Tier::Unworkable),
    ];
    let unasked = plan
        .scans_with(Role::Own)
        .filter(gives_class)
        .map(|scan| Expr::case([(lacks_row(scan), Expr::Int(-1))], Expr::Int(0)));
    let new_row = unasked.fold(Tier::NewRow.into(), |tier, less| functions::PLUS.of([tier, less]));
    atom.rows().fold(&Expr::case(arms.map(|(when, tier)| (when, tier.into())), new_row))
}

/// Whether the link row is stored already, so that the insert need only set its flag or other conditions.
fn has_its_link(atom: &Atom, plan: &Plan) -> Expr {
    let is_switched_on =
        |target: &&Target| plan.role(target.scan) == Role::Link && !target.values.is_empty() && !plan.holds_one();
    let Some(target) = plan.target().filter(is_switched_on) else { return Expr::FALSE };
    let Instance { rows, quad, .. } =
        plan.body.part_without(&(0..plan.roles.len()).collect_vec(), target.scan, &target.values);
    rows.filtered(quad.equals(&atom.quad, Match::AsStored)).exists()
}

/// The place of the term whose row has the cell.
fn owning_term(plan: &Plan) -> usize {
    if matches!(plan.value, Value::Owner { .. }) { OBJECT } else { SUBJECT }
}

/// Whether the one cell for the triple has a value already, whichever rule shows it.
fn is_taken(atom: &Atom, plan: &Plan) -> Expr {
    let Some(target) = plan.target().filter(|_| plan.holds_one() || owning_term(plan) == OBJECT) else {
        return Expr::FALSE;
    };
    let Instance { rows, quad, aliases } = plan.body.instance();
    let columns = plan.own_columns();
    let row = aliases[plan.holder()];
    let is_about_cell = |test: &&Expr| {
        !test.has_subquery() && test.columns().iter().all(|(alias, name)| *alias == row && columns.contains(name))
    };
    let joins =
        rows.filter.conjuncts().iter().filter(|test| !is_about_cell(test) && test.arguments(&Op::Not).is_none());
    let is_filled = Expr::any(columns.iter().map(|name| row.column(name).not_null()));
    // A predicate or a graph that is part of the key says which cell is meant.
    let is_in_key = |at: &usize| {
        let read = names_in(plan.holder(), &plan.body.read_by(&[plan.body.quad.terms()[*at]]));
        *at == owning_term(plan) || read.iter().any(|name| target.address.contains(name))
    };
    let is_its = [owning_term(plan), PREDICATE, GRAPH]
        .into_iter()
        .filter(is_in_key)
        .map(|at| quad.terms()[at].equals(atom.quad.terms()[at], Match::AsStored));
    Rows { filter: Expr::all(joins.cloned().chain(is_its).chain([is_filled])), from: rows.from.clone() }.exists()
}

/// Whether the object must name a reference or a referrer but has no row, and the tier of such a way.
fn without_target(draft: &Draft<'_>, atom: &Atom, plan: &Plan) -> (Expr, Tier) {
    let never = (Expr::FALSE, Tier::NoTarget);
    let Some(object) = &plan.object else { return never };
    let is_apart = matches!(plan.value, Value::Owner { .. }) || plan.role(object.scan) == Role::Reference;
    let is_behind_link =
        |scan: &usize| !plan.subject.parents.contains(scan) && matches!(plan.value, Value::Seen { .. });
    let needed = plan.scans_with(Role::Reference).filter(is_behind_link).chain([object.scan]).unique().collect_vec();
    let Instance { rows, quad, .. } =
        plan.body.part(&needed.iter().chain(&object.parents).copied().unique().collect_vec());
    let is_whole = quad.object.values().flat_map(Expr::columns).all(|(alias, _)| rows.item(alias).is_some());
    if !is_apart || !is_whole {
        return never;
    }
    let is_missing = rows.filtered(quad.object.equals(&atom.quad.object, Match::AsStored)).exists().not();
    let is_missing = is_missing.and(is_given_a_class_of(draft, plan.body.table(object.scan), &atom.quad.object).not());
    let creators = |scan: usize| draft.demands.creators_on(plan.body.table(scan));
    if needed.iter().all(|scan| creators(*scan).next().is_none()) {
        return (is_missing, Tier::NoTarget);
    }
    if creators(object.scan).next().is_none() {
        return never;
    }
    let is_about_object = |demand: &Demand| {
        let demand = demand.refreshed();
        demand.rows.filtered(demand.quad.subject.equals(&atom.quad.object, Match::Exact)).exists()
    };
    (is_missing.and(Expr::any(creators(object.scan).map(is_about_object)).not()), Tier::UnlikelyTarget)
}

/// Whether the request gives a resource a class whose rule owns a row of a table. That row may not be demanded yet, if a
/// parent must first be looked up for it.
fn is_given_a_class_of(draft: &Draft<'_>, table: &Arc<Table>, resource: &Binding) -> Expr {
    let mut tests = Vec::new();
    for (plan, scan) in draft.request.plans.writers(table) {
        if plan.is_class() && plan.subject.scan == scan && !plan.subject.parents.is_empty() {
            let class = &plan.rule.quad.object;
            let is_class =
                |quad: &SqlQuad| if class.is_constant() { quad.object.equals(class, Match::Exact) } else { Expr::TRUE };
            tests.extend(draft.request.inserts_through(plan).map(|atom| says_of(atom, resource, is_class)));
        }
    }
    Expr::any(tests)
}

/// The rows that a way finds by a key which the triple gives.
fn keyed_targets(way: &Way) -> impl Iterator<Item = (&Target, Values)> {
    let has_key =
        |target: &&Target| way.plan.body.table(target.scan).key_within(|name| target.address.contains(name)).is_some();
    way.plan
        .insertion
        .targets
        .iter()
        .filter(has_key)
        .filter_map(|target| Some((target, way.all_known(target.scan, &target.address)?)))
}

/// Whether the request deletes a row that the way would write.
fn loses_its_row(draft: &Draft<'_>, way: &Way) -> Expr {
    let goes = |(target, address): (&Target, Values)| {
        let table = way.plan.body.table(target.scan);
        let row = Item::scan(table);
        let is_dropped = is_dropped(draft, &way.plan, target.scan, row.alias);
        Rows::from(row.clone()).filtered(table.is_at(row.alias, &address).and(is_dropped)).exists()
    };
    Expr::any(keyed_targets(way).map(goes))
}

/// Whether a condition of the way cannot hold, apart from those on the cell that the way itself writes.
fn is_contradicted(draft: &Draft<'_>, way: &Way) -> Expr {
    contradictions(draft, way, &way.plan.own_columns(), true)
}

/// Whether the column that a class is stored in has, or gets, the value of another class. A stored value counts only if
/// the request deletes nothing, since a deletion might free the column.
pub fn says_another_class(draft: &Draft<'_>, way: &Way) -> Expr {
    contradictions(draft, way, &[], draft.request.atoms.deletes.is_empty())
}

/// Whether the rule tests a column for one constant while the request gives it another. With `counts_stored`, another
/// stored value that stays counts too.
fn contradictions(draft: &Draft<'_>, way: &Way, own_cell: &[Name], counts_stored: bool) -> Expr {
    let mut tests = Vec::new();
    for (target, address) in keyed_targets(way) {
        let scan = &way.plan.body.scans[target.scan];
        let is_own = |name: &Name| match way.plan.value {
            Value::Nothing => target.scan == way.plan.holder() && own_cell.contains(name),
            _ => target.values.contains(name),
        };
        for (name, wanted) in scan.fixed.iter().filter(|(name, _)| !address.contains_key(*name) && !is_own(name)) {
            let differs = |value: Expr| {
                let is_settable = value.clone().null().and(Expr::Bool(!target.conditions.contains(name)));
                is_settable.or(value.eq(wanted.clone())).not()
            };
            let row = Item::scan(&scan.table);
            let is_other = scan.table.column(name).map_or(Expr::FALSE, |column| differs(column.read(row.alias)));
            let stored = Rows::from(row.clone()).filtered(scan.table.is_at(row.alias, &address).and(is_other));
            let is_set = is_given(draft, &scan.table, &address, name, &Expr::not_null);
            let stays = Expr::all([Expr::Bool(counts_stored), stored.exists(), is_set.not()]);
            tests.push(is_given(draft, &scan.table, &address, name, &differs).or(stays));
        }
    }
    Expr::any(tests)
}

/// Whether the request gives the row at an address a value that passes a test.
fn is_given(draft: &Draft<'_>, table: &Table, address: &Values, name: &Name, test: &dyn Fn(Expr) -> Expr) -> Expr {
    let gives = |(target, demand): (Alias, &Demand)| {
        let stored = |name: &Name| Some(table.column(name).filter(|_| demand.address.is_none())?.read(target));
        let mut theirs: Vec<_> =
            address.keys().map(|name| demand.value(name).cloned().or_else(|| stored(name))).collect::<Option<_>>()?;
        let mut rows = demand.rows.clone().filtered(test(demand.value(name)?.clone()));
        rows.refresh(&mut theirs);
        let is_same = theirs.into_iter().zip(address.values()).map(|(theirs, own)| theirs.eq(own.clone()));
        Some(rows.filtered(Expr::all(is_same)).exists())
    };
    Expr::any(draft.demands.puts_on(table).filter_map(gives))
}

/// Whether the subject has its row of a scan, or another triple of the request gives it one.
fn has_row(draft: &Draft<'_>, atom: &Atom, plan: &Plan, scan: usize) -> Expr {
    let subject = &atom.quad.subject;
    let unset =
        plan.insertion.target(scan).map(|target| [&target.values[..], &target.conditions].concat()).unwrap_or_default();
    let Instance { rows, quad, .. } = plan.body.part_without(&plan.way_to(scan), scan, &unset);
    let is_stored = rows.filtered(quad.subject.equals(subject, Match::AsStored)).exists();
    let fixed = &plan.body.scans[scan].fixed;
    let creates = |demand: &Demand| {
        let demand = demand.refreshed();
        let is_its_kind =
            demand.address.iter().flatten().filter_map(|(name, expr)| Some(fixed.get(name)?.clone().eq(expr.clone())));
        let is_its = Expr::all(is_its_kind).and(demand.quad.subject.equals(subject, Match::Exact));
        demand.rows.filtered(is_its).exists()
    };
    is_stored.or(Expr::any(draft.demands.creators_on(plan.body.table(scan)).map(creates)))
}

/// Whether the request has a triple for every column that this way's new rows require.
fn can_complete(draft: &Draft<'_>, plan: &Plan) -> bool {
    let plans = &draft.request.plans;
    let named = draft.request.atoms.inserts.iter().flat_map(|atom| plans.ways_for(atom)).collect_vec();
    plans.can_complete(plan, &named)
}
