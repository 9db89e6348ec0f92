//! Parts that the subject's row points at, such as an address: finding or making them, and letting them go.

use super::demand::Demand;
use super::derivations::Derivations;
use super::draft::Draft;
use super::effects::is_dropped;
use super::placement::Placement;
use super::requested::new_key;
use crate::atom;
use crate::catalog::{Name, Table, Type};
use crate::error::Code;
use crate::program::Refusal;
use crate::sql::functions::{max, min};
use crate::sql::{Alias, Expr, Item, Query, Relation, Rows, Values};
use crate::term::{Match, SqlQuad};
use crate::translate::questions::reading_ids;
use crate::translate::request::{Request, says_of};
use crate::translate::roles::{Action, Plan, Pointer, Role, at_row, names_in};
use crate::unfold::Solutions;
use indexmap::IndexMap;
use itertools::Itertools;
use std::sync::Arc;

/// A placement with the address of the row that points at its part.
struct Follower<'p> {
    placement: &'p mut Placement,
    pointer: Pointer,
    address: Values,
}

/// Tells each placement the key of its part: the one that its row has or is given, or else a new one.
pub fn follow(draft: &mut Draft<'_>, followers: Vec<(Pointer, &mut Placement)>) {
    let mut groups: IndexMap<_, Vec<Follower<'_>>> = IndexMap::new();
    for (pointer, placement) in followers {
        let plan = placement.way.plan.clone();
        let target = plan.insertion.target(pointer.child);
        let Some(address) = target.and_then(|target| placement.way.all_known(pointer.child, &target.address)) else {
            continue;
        };
        let link =
            (plan.body.table(pointer.child).clone(), pointer.columns.clone(), address.keys().cloned().collect_vec());
        groups.entry(link).or_default().push(Follower { placement, pointer, address });
    }
    for followers in groups.into_values() {
        let keys = define_keys(draft, &followers);
        for follower in followers {
            join_key(draft, follower, keys.scan());
        }
    }
}

/// Defines a relation with a row for each pointing row: its address, the key of its part, and whether that key is new.
fn define_keys(draft: &mut Draft<'_>, followers: &[Follower<'_>]) -> Arc<Relation> {
    let Follower { placement, pointer, address } = &followers[0];
    let child = placement.way.plan.body.table(pointer.child);
    let part = placement.way.plan.body.table(pointer.parent);
    let names = pointer.child_columns();
    let stored = |follower: &Follower<'_>| {
        let row = Item::scan(child);
        let target = follower.placement.way.plan.insertion.target(follower.pointer.child);
        let scope = target.into_iter().flat_map(|target| &target.scope);
        let is_its =
            child.is_at(row.alias, &follower.address).and(Expr::all(scope.map(|test| at_row(test, row.alias))));
        let key = child.columns_named(&names).map(|column| column.read(row.alias));
        let columns = follower.address.values().cloned().chain(key).chain([Expr::Int(0)]).collect();
        follower.placement.rows.clone().joined(row.optional(is_its)).select(columns)
    };
    let given = |(_, demand): (Alias, &Demand)| {
        let values: Option<Vec<_>> = address.keys().chain(&names).map(|name| demand.value(name).cloned()).collect();
        Some(demand.rows.clone().select([values?, vec![Expr::Int(1)]].concat()))
    };
    let all =
        Query::union(followers.iter().map(stored).chain(draft.demands.puts_on(child).filter_map(given)).collect())
            .into_item();
    let keys = (0..address.len()).map(|at| all.at(at)).collect_vec();
    // The last column is 1 for a key that the request gives, which wins over a stored one.
    let is_given = all.at(address.len() + names.len()).raised();
    let known = |(name, at): (&Name, usize)| {
        let ty = child.type_of(name);
        min(all.at(at).only_if(is_given.clone(), ty), ty).or_else(max(all.at(at), ty))
    };
    let mut values = names.iter().zip(address.len()..).map(known).collect_vec();
    let lacks = Expr::any(values.iter().cloned().map(Expr::null));
    for (value, column) in values.iter_mut().zip(part.columns_named(&pointer.parent_columns())) {
        let made_up = new_key(draft, part, column, &lacks, &keys);
        *value = Expr::case(made_up.map(|new| (value.clone().null(), new)), value.clone());
    }
    let types = address.keys().chain(&names).map(|name| child.type_of(name)).chain([Type::Integer]).collect();
    let select = Rows::from(all).select([keys.clone(), values, vec![lacks.flag()]].concat()).group_by(keys);
    draft.steps.define(Relation::new(format!("{} keys", part.name.name), types), select.into())
}

/// Joins its part's key to a placement, and refuses the triples that would edit a shared part or whose meaning is in
/// doubt.
fn join_key(draft: &mut Draft<'_>, Follower { placement, pointer, address }: Follower<'_>, keys: Item) {
    let names = pointer.child_columns();
    let is_its = address.values().enumerate().map(|(at, value)| keys.at(at).eq(value.clone()));
    let has_key = (address.len()..).take(names.len()).map(|at| keys.at(at).not_null());
    placement.rows = placement.rows.clone().joined(keys.clone()).filtered(Expr::all(is_its.chain(has_key)));
    for (name, at) in names.iter().zip(address.len()..) {
        placement.learn(pointer.child, name, keys.at(at));
    }
    let plan = &placement.way.plan;
    let scan = pointer.parent;
    if plan.role(scan) == Role::Own {
        return;
    }
    let table = plan.body.table(scan);
    let row = Item::scan(table);
    let mut stored = placement.only_if(table.is_at(row.alias, &placement.way.known(scan, &pointer.parent_columns())));
    stored.rows = stored.rows.joined(row.clone());
    let is_own =
        |link, other: Alias| Expr::Bool(link != Link::Shown).and(plan.body.table(pointer.child).is_at(other, &address));
    let shared = sharers(draft.request, plan, scan, row.alias, &is_own)
        .into_iter()
        .flat_map(|expr| stored.only_if(expr).offenders().0);
    forbid_shared(draft, plan, scan, shared.collect());
    if plan.roles[scan].is_unsure {
        let is_new = keys.at(address.len() + names.len()).raised();
        draft.steps.forbid(placement.only_if(is_new).offenders(), doubt(table, "would need a new row of"));
        let is_elsewhere = is_elsewhere(placement, scan, row.alias);
        draft
            .steps
            .forbid(stored.only_if(is_elsewhere).offenders(), doubt(table, "has a value that is in another row of"));
    }
}

/// Whether a row other than `alias` has the new value, so that the subject could be linked to that row instead.
fn is_elsewhere(placement: &Placement, scan: usize, alias: Alias) -> Expr {
    let plan = &placement.way.plan;
    let table = plan.body.table(scan);
    let values = placement.way.known(scan, &names_in(scan, &plan.value_columns));
    let row = Item::scan(table);
    let is_other = table.is_at(row.alias, &table.identity_of(alias)).not();
    let has_value = Expr::Bool(!values.is_empty()).and(table.is_at(row.alias, &values));
    Rows::from(row).filtered(has_value.and(is_other)).exists()
}

/// Through which columns a row of the subject's table points at a part.
#[derive(Clone, Copy, PartialEq)]
enum Link {
    /// Those that the plan follows, such as `billing_address_id`.
    Same,
    /// Others that some rule follows, such as `shipping_address_id`. An edit would change those triples too, so the part
    /// counts as shared even if it is the subject's own row that points at it.
    Shown,
    /// Others that no rule follows.
    Unshown,
}

/// For each way to point at the row `part`, whether someone else does. `is_own` says whether a pointing row of the
/// subject's table counts as the subject's own.
fn sharers(
    request: &Request<'_>,
    plan: &Plan,
    scan: usize,
    part: Alias,
    is_own: &dyn Fn(Link, Alias) -> Expr,
) -> Vec<Expr> {
    let (table, Some(pointer)) = (plan.body.table(scan), plan.pointer_to(scan)) else { return Vec::new() };
    let mut tests = Vec::new();
    for incoming in request.plans.sharers(table) {
        let row = Item::scan(&incoming.table);
        let is_same_table = incoming.table.name == plan.body.table(pointer.child).name;
        let is_same_link = is_same_table && incoming.columns.iter().all(|pair| pointer.columns.contains(pair));
        let is_unique =
            incoming.table.key_within(|name| incoming.columns.iter().any(|(pointing, _)| pointing == name)).is_some();
        let is_shown = request.plans.readers(table).any(|(other, at)| {
            other
                .pointer_to(at)
                .is_some_and(|pointer| incoming.columns.iter().all(|pair| pointer.columns.contains(pair)))
        });
        let link = if is_same_link {
            Link::Same
        } else if is_shown {
            Link::Shown
        } else {
            Link::Unshown
        };
        if !is_same_link || !is_unique {
            let is_other = if is_same_table { is_own(link, row.alias).not() } else { Expr::TRUE };
            tests.push(
                Rows::from(row.clone()).filtered(incoming.points_at(row.alias, table, part).and(is_other)).exists(),
            );
        }
    }
    tests
}

fn forbid_shared(draft: &mut Draft<'_>, plan: &Plan, scan: usize, offenders: Solutions) {
    let table = &plan.body.table(scan).name;
    let refusal = Refusal::new(Code::SideEffect)
        .text("changing ")
        .triple(0)
        .text(format!(" would edit a row of {table} that others point at too"))
        .advise(format!("--side-effects any would overwrite that row of {table} for all of them."));
    if !draft.request.allows_any_side_effect() {
        draft.steps.forbid(offenders, refusal);
    }
}

/// The refusal of a write that is right for parts and wrong for references, in a table that could hold either.
fn doubt(table: &Table, what: &str) -> Refusal {
    let [part, reference] = reading_ids(table);
    let name = &table.name;
    Refusal::new(Code::Ambiguous)
        .triple(0)
        .text(format!(" {what} {name}, and nothing tells whether its rows belong to one subject each or are shared"))
        .advise(format!(
            "--choose {part} creates and edits such rows, and --choose {reference} links to them by their required values. \
             To end the doubt, declare `tables: {{ {name}: {{ role: part }} }}` or `role: reference`."
        ))
}

/// A part that loses all its values is unlinked, and deleted if it is surely the subject's alone. Otherwise it is edited.
pub fn remove(draft: &mut Draft<'_>, derivations: &Derivations<'_>, scan: usize, action: &Action) {
    let (plan, Some(pointer)) = (derivations.plan, derivations.plan.pointer_to(scan)) else { return };
    let child = plan.body.table(pointer.child);
    let row = derivations.aliases[pointer.child];
    let names = pointer.child_columns();
    let optional = child.columns_named(&names).filter(|column| !child.requires(column));
    let cells = optional.map(|column| (column.name.clone(), Expr::Null(column.ty))).collect_vec();
    let goes = is_dropped(draft, plan, pointer.child, row);
    let is_unlinked =
        Expr::Bool(!cells.is_empty()).or(goes.clone()).and(loses_all(draft.request, plan, scan, &derivations.quad));
    let is_own = |other: Alias| child.is_at(other, &child.identity_of(row));
    let part = derivations.aliases[scan];

    let unlinked = derivations.only_if(is_unlinked.clone());
    unlinked.demand(&mut draft.demands, pointer.child, Some(Action::Empty(cells)));
    if !plan.roles[scan].is_unsure {
        let stops_pointing = |link, other| is_own(other).and(Expr::Bool(link == Link::Same).or(goes.clone()));
        let is_alone = Expr::all(sharers(draft.request, plan, scan, part, &stops_pointing).into_iter().map(Expr::not));
        unlinked.only_if(is_alone).demand(&mut draft.demands, scan, Some(Action::Drop));
    }
    let edited = derivations.only_if(is_unlinked.not());
    let shared =
        sharers(draft.request, plan, scan, part, &|link, other| is_own(other).and(Expr::Bool(link != Link::Shown)));
    let shared = shared.into_iter().map(|expr| atom::quad_block(edited.rows.clone().filtered(expr), &edited.quad));
    forbid_shared(draft, plan, scan, shared.collect());
    edited.demand(&mut draft.demands, scan, Some(action.clone()));
}

/// Whether a subject loses every value that it has through a link, and gets none.
fn loses_all(request: &Request<'_>, plan: &Plan, scan: usize, quad: &SqlQuad) -> Expr {
    let mut reasons_to_stay = Vec::new();
    for (other, _) in
        request.plans.through_same_link(plan, scan).into_iter().filter(|(plan, _)| plan.read_only.is_none())
    {
        reasons_to_stay.extend(request.inserts_through(other).map(|atom| says_of(atom, &quad.subject, |_| Expr::TRUE)));
        if other.id != plan.id {
            let (rows, theirs) = other.rule.instance();
            let is_kept = atom::none_gives(&request.atoms.deletes, &theirs);
            reasons_to_stay
                .push(rows.filtered(theirs.subject.equals(&quad.subject, Match::Exact).and(is_kept)).exists());
        }
    }
    Expr::all(reasons_to_stay.into_iter().map(Expr::not))
}
