//! Values in references: refusing those that no row has, and the few cases in which a request edits the reference
//! itself.
//!
//! If `:c1 :country "Norge"` finds no such country, it is refused. But a request that replaces "Norway" for all who
//! have it renames the country.

use super::demand::{Demand, Put};
use super::derivations::Derivations;
use super::draft::Draft;
use super::effects::is_broken;
use super::placement::Placement;
use crate::atom::Atom;
use crate::catalog::{Column, Filler, Name, Table, Type};
use crate::error::Code;
use crate::program::Refusal;
use crate::sql::functions::{self as f};
use crate::sql::{Alias, Expr, Item, Rows};
use crate::term::{Binding, Match, SqlQuad, SqlTerm};
use crate::text::nearest_few;
use crate::translate::positions::{AFTER_QUAD, GRAPH, SUBJECT};
use crate::translate::request::{Request, says_of};
use crate::translate::roles::{Action, Plan, Role, Value, at_row, names_in, nothing_in};
use itertools::Itertools;
use oxrdf::Term;

/// A refusal looks for the nearest values among this many.
const MOST_COMPARED: u64 = 2_000;
const SEPARATOR: &str = "\u{1f}";
/// In the witness of a failed lookup: the value that was asked for, and the stored values joined by [`SEPARATOR`].
const ASKED: usize = AFTER_QUAD;
const STORED: usize = AFTER_QUAD + 1;

/// The triples for which a lookup finds no row.
pub struct Unfound {
    pub placement: Placement,
    pub scan: usize,
    pub by: Vec<Name>,
}

/// Edits the references that the request may change, and refuses the other triples whose reference was not found.
pub fn settle(draft: &mut Draft<'_>, placements: &[Placement], unfound: Vec<Unfound>) {
    for placement in placements.iter().filter(|placement| !placement.way.plan.links()) {
        edit(draft, placement);
    }
    for Unfound { placement, scan, by } in unfound {
        let is_edited =
            if value_scan(&placement.way.plan) == Some(scan) { edit(draft, &placement) } else { Expr::FALSE };
        refuse_unknown(draft, &placement.only_if(is_edited.not()), scan, &by);
    }
}

/// The reference whose cells a plan shows as a literal.
fn value_scan(plan: &Plan) -> Option<usize> {
    let scan = plan.value_columns.iter().map(|column| column.scan).all_equal_value().ok()?;
    let is_seen = matches!(plan.value, Value::Seen { .. }) && plan.object.is_none();
    (is_seen && plan.role(scan) == Role::Reference).then_some(scan)
}

/// Writes the new value into the reference that the subject points at. Returns the condition under which it does so.
fn edit(draft: &mut Draft<'_>, placement: &Placement) -> Expr {
    let request = draft.request;
    let plan = &placement.way.plan;
    let Some(scan) = value_scan(plan) else { return Expr::FALSE };
    let names = names_in(scan, &plan.value_columns);
    let instance = plan.body.part(&(0..plan.roles.len()).collect_vec());
    let is_allowed = may_change(request, &placement.atom, plan, scan, &instance.aliases);
    if is_allowed.is_false() {
        return Expr::FALSE;
    }
    let row = instance.aliases[scan];
    let is_empty = Expr::all(names.iter().map(|name| row.column(name).null())).or(Expr::Bool(request.is_brave()));
    let is_free = is_replaced(request, &placement.atom, &instance.quad).or(Expr::Bool(plan.holds_one()).and(is_empty));
    let is_its =
        [SUBJECT, GRAPH].map(|at| instance.quad.terms()[at].equals(placement.atom.quad.terms()[at], Match::AsStored));
    // A subject that the request links to another row does not edit the old one.
    let is_relinked = is_broken(draft, plan, plan.holder(), instance.aliases[plan.holder()], Demand::is_put);
    let edited = instance.rows.filtered(Expr::all([Expr::all(is_its), is_free, is_relinked.not(), is_allowed]));
    let mut demand = placement.demand(scan, Put { overwrites: true, ..Put::new(placement.way.known(scan, &names)) });
    demand.rows = demand.rows.joined(edited.clone());
    draft.demands.add_at(demand, row);
    edited.exists()
}

/// Empties a value that does not identify its reference, where the link stays.
pub fn empty(draft: &mut Draft<'_>, derivations: &Derivations<'_>) {
    let (plan, Some(scan)) = (derivations.plan, value_scan(derivations.plan)) else { return };
    let is_allowed = may_change(draft.request, derivations.atom, plan, scan, &derivations.aliases);
    let is_unlinked = is_broken(draft, plan, plan.holder(), derivations.aliases[plan.holder()], |_| true);
    let names = names_in(scan, &plan.value_columns);
    let cells =
        plan.body.table(scan).columns_named(&names).map(|column| (column.name.clone(), nothing_in(plan, scan, column)));
    derivations.only_if(is_allowed.and(is_unlinked.not())).demand(
        &mut draft.demands,
        scan,
        Some(Action::Empty(cells.collect())),
    );
}

/// Whether the old triple is deleted, and by the solution that gives the new one if the two come from one template.
fn is_replaced(request: &Request<'_>, insert: &Atom, old: &SqlQuad) -> Expr {
    let paired = request.atoms.deletes.iter().filter(|atom| atom.solution == insert.solution).collect_vec();
    if paired.is_empty() {
        return request.finally_deletes(old);
    }
    Expr::any(paired.into_iter().map(|atom| atom.when.clone().and(old.equals(&atom.quad, Match::AsStored))))
}

/// Whether an atom may edit the reference at `scan`. It may if the request picks its subjects by the reference's values
/// alone, and every row that points at the reference belongs to one of those subjects.
fn may_change(request: &Request<'_>, atom: &Atom, plan: &Plan, scan: usize, aliases: &[Alias]) -> Expr {
    let Value::Seen { reference, .. } = plan.value else { return Expr::FALSE };
    if !request.plans.can_change(plan.body.table(scan)) {
        return Expr::FALSE;
    }
    if request.allows_any_side_effect() {
        return Expr::TRUE;
    }
    let siblings = request.plans.through_same_link(plan, reference);
    let is_its_value = |predicate: &Binding| {
        siblings.iter().any(|(other, _)| other.rule.quad.predicate == *predicate && other.object.is_none())
    };
    if atom.picked_by.is_empty() || !atom.picked_by.iter().all(is_its_value) {
        return Expr::FALSE;
    }
    let references = plan.way_to(scan).into_iter().filter(|step| plan.lies_beyond(*step, reference));
    Expr::all(references.flat_map(|step| outsiders(request, atom, plan, step, aliases[step])).map(Expr::not))
}

/// For each way to point at a reference, whether a row does that belongs to none of the atom's subjects.
fn outsiders(request: &Request<'_>, atom: &Atom, plan: &Plan, scan: usize, reference: Alias) -> Vec<Expr> {
    let table = plan.body.table(scan);
    let mut tests = Vec::new();
    for incoming in request.plans.incoming(table) {
        let row = Item::scan(&incoming.table);
        let is_on_the_way = plan.pointers.iter().find(|pointer| {
            pointer.parent == scan
                && plan.body.table(pointer.child).name == incoming.table.name
                && incoming.columns.iter().all(|pair| pointer.columns.contains(pair))
        });
        let is_among = is_on_the_way.map_or(Expr::FALSE, |pointer| {
            let (rows, quad) =
                plan.body.part(&plan.way_to(pointer.child)).around(pointer.child, &|name| row.alias.column(name));
            rows.filtered(says_of(atom, &quad.subject, |_| Expr::TRUE)).exists()
        });
        tests.push(
            Rows::from(row.clone())
                .filtered(incoming.points_at(row.alias, table, reference).and(is_among.not()))
                .exists(),
        );
    }
    tests
}

/// Refuses triples whose lookup by the columns `by` found no row, and suggests the nearest stored values.
fn refuse_unknown(draft: &mut Draft<'_>, placement: &Placement, scan: usize, by: &[Name]) {
    let plan = &placement.way.plan;
    let table = &plan.body.table(scan).name;
    let shown = names_in(scan, &plan.body.read_by(&plan.body.quad.terms()));
    let name = by.iter().rev().find(|name| shown.contains(name)).or(by.first());
    let mut offenders = placement.offenders();
    for (block, name) in offenders.0.iter_mut().zip(name) {
        let asked = placement
            .way
            .value(scan, name)
            .map(|value| SqlTerm::natural(value.clone(), plan.body.table(scan).type_of(name)));
        for (at, term) in (ASKED..).zip(asked.into_iter().chain(stored_values(plan, scan, name))) {
            block.bindings.insert(crate::atom::position(at), term.into());
        }
    }
    let hint = if let Some(key) = unfilled_key(draft, plan.body.table(scan)) {
        format!(
            "Use a row that exists in {table}. The request's own new rows cannot be pointed at, since nothing fills {table}.{key}."
        )
    } else if draft.request.plans.holds_resources(plan.body.table(scan)) {
        format!("Use a row that exists in {table}, or create one in the same request, through its own IRI.")
    } else {
        format!(
            "Use a row that exists in {table}, or declare `tables: {{ {table}: {{ create: true }} }}` so that a new value makes a new row."
        )
    };
    let refusal = Refusal::new(Code::MissingValue)
        .triple(0)
        .text(format!(" needs a row of {table} with that {}, and there is none", by.join(" and ")))
        .explained(nearest_values);
    draft.steps.forbid(offenders, refusal.advise(hint));
}

/// Where the request would create rows of a table: a column of its primary key that neither it nor the database fills.
fn unfilled_key(draft: &Draft<'_>, table: &Table) -> Option<Name> {
    let creators = draft.demands.creators_on(table).collect_vec();
    let key = table.keys.iter().find(|key| key.primary && !creators.is_empty())?;
    let is_unfilled = |column: &&Column| {
        column.filler == Filler::None && creators.iter().all(|demand| demand.value(&column.name).is_none())
    };
    table.columns_named(&key.columns).find(is_unfilled).map(|column| column.name.clone())
}

/// Some values of a column, as one text.
fn stored_values(plan: &Plan, scan: usize, name: &Name) -> Option<SqlTerm> {
    let scanned = &plan.body.scans[scan];
    let row = Item::scan(plan.body.table(scan));
    let value = scanned.table.column(name).filter(|column| column.ty == Type::Text)?.read(row.alias);
    let meets = Expr::all(scanned.conditions.iter().map(|test| at_row(test, row.alias)));
    let some = Rows::from(row).filtered(meets).select(vec![value]).limit(MOST_COMPARED).into_item();
    let joined = Rows::from(some.clone()).select(vec![f::JOIN_TEXT.of([some.at(0), Expr::text(SEPARATOR)])]).scalar();
    Some(SqlTerm::natural(joined.or_else(Expr::text("")), Type::Text))
}

fn nearest_values(witness: &[Option<Term>]) -> String {
    let (Some(Some(Term::Literal(asked))), Some(Some(Term::Literal(stored)))) =
        (witness.get(ASKED), witness.get(STORED))
    else {
        return String::new();
    };
    if stored.value().split(SEPARATOR).contains(&asked.value()) {
        return format!(" ({:?} is only in rows that differ in the rest)", asked.value());
    }
    let nearest = nearest_few(asked.value(), stored.value().split(SEPARATOR).filter(|value| !value.is_empty()));
    let listed = nearest.iter().map(|value| format!("{value:?}")).join(", ");
    if listed.is_empty() { String::new() } else { format!(" (the nearest: {listed})") }
}
