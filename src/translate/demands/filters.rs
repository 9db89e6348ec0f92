//! Narrowing down which row a triple means, when the values that it gives are not a key. All conditions read the row as
//! `ROW`.

use super::demand::{Demand, RowIri};
use super::placement::Placement;
use crate::catalog::Name;
use crate::sql::Expr;
use crate::term::{Binding, Match, SqlQuad};
use crate::translate::request::{Request, says_of};
use crate::translate::roles::{Plan, ROW, Role, Target, form_of, names_in};
use itertools::Itertools;
use std::sync::Arc;

pub struct Filter {
    pub condition: Expr,
    /// The term of the triple that the condition depends on.
    pub context: Option<Binding>,
    /// Whether that term is the row's own IRI.
    pub is_name: bool,
}

/// A target's demand, with what else than its address says which row it means.
pub fn narrowed(request: &Request<'_>, placement: &Placement, target: &Target, demand: Demand) -> Demand {
    let is_named = named(request, placement, target.scan, &target.address);
    let says_more = is_named.is_some();
    let iri = iri_of(placement, target.scan, &target.address)
        .filter(|iri| iri.given.certain)
        .and_then(|iri| Some(RowIri { form: form_of(iri.in_rule)?, text: iri.given.text_key(), says_more }));
    let scope = Expr::all(target.scope.iter().cloned().chain(is_named.map(|(condition, _)| condition)));
    Demand { scope, iri, ..demand }
}

/// The IRI of a row, as the rule builds it and as the triple gives it.
struct Iri<'p> {
    in_rule: &'p Binding,
    given: &'p Binding,
}

/// For a row that is the subject's or the object's, and that the columns `by` are no key of.
fn iri_of<'p>(placement: &'p Placement, scan: usize, by: &[Name]) -> Option<Iri<'p>> {
    let plan = &placement.way.plan;
    let quad = &placement.atom.quad;
    match plan.role(scan) {
        _ if plan.body.table(scan).key_within(|name| by.contains(name)).is_some() => None,
        Role::Own if scan == plan.subject.scan => Some(Iri { in_rule: &plan.rule.quad.subject, given: &quad.subject }),
        Role::Reference | Role::Referrer if is_object(plan, scan) => {
            Some(Iri { in_rule: &plan.rule.quad.object, given: &quad.object })
        }
        _ => None,
    }
}

fn is_object(plan: &Plan, scan: usize) -> bool {
    plan.object.as_ref().is_some_and(|object| object.scan == scan)
}

/// The filter for looking up the row of a scan by the columns `by`.
pub fn of_lookup(request: &Request<'_>, placement: &Placement, scan: usize, by: &[Name]) -> Filter {
    let plan = &placement.way.plan;
    let mut filter = Filter { condition: Expr::TRUE, context: None, is_name: false };
    if plan.body.table(scan).key_within(|name| by.contains(name)).is_some() {
        return filter;
    }
    filter.condition = match plan.insertion.target(scan).filter(|_| plan.role(scan).is_written()) {
        Some(target) => Expr::all(target.scope.iter().cloned()),
        None => meets_conditions(plan, scan),
    };
    if let Some((condition, term)) = named(request, placement, scan, by) {
        return Filter { condition: filter.condition.and(condition), context: Some(term), is_name: true };
    }
    match agrees_with_siblings(request, placement, scan) {
        always if always.is_true() => filter,
        agrees => Filter {
            condition: filter.condition.and(agrees),
            context: Some(placement.atom.quad.subject.clone()),
            is_name: false,
        },
    }
}

fn row(name: &Name) -> Expr {
    ROW.column(name)
}

/// The rule's conditions on a reference, and on the references that it is joined to.
fn meets_conditions(plan: &Plan, scan: usize) -> Expr {
    let mut group = vec![scan];
    let is_next = |other: &usize, group: &[usize]| {
        let are_adjacent = |neighbour: &usize| {
            plan.roles[*other].from == Some(*neighbour) || plan.roles[*neighbour].from == Some(*other)
        };
        !group.contains(other) && group.iter().any(are_adjacent)
    };
    while let Some(next) = plan.scans_with(Role::Reference).find(|other| is_next(other, &group)) {
        group.push(next);
    }
    plan.body.part(&group).around(scan, &row).0.exists()
}

/// Where an IRI names a row by more than the columns `by`, the rules that give its class say which row it is. Returns
/// that condition, and the triple's term that has the IRI.
fn named(request: &Request<'_>, placement: &Placement, scan: usize, by: &[Name]) -> Option<(Expr, Binding)> {
    let plan = &placement.way.plan;
    let table = plan.body.table(scan);
    let is_object = is_object(plan, scan);
    let Iri { in_rule: binding, given: term } = iri_of(placement, scan, by)?;
    let names_its_rows = |(other, at): &(&Arc<Plan>, usize)| {
        let is_about_it = other.is_class() || (other.id == plan.id && !is_object);
        is_about_it && other.form == form_of(binding) && other.subject.scan == *at && other.role(*at) == Role::Own
    };
    let classes = request.plans.writers(table).filter(names_its_rows).collect_vec();
    let needs_more = |(other, _): &(&Arc<Plan>, usize)| {
        let has_conditions = is_object && !other.body.scans[other.subject.scan].conditions.is_empty();
        has_conditions || other.subject.columns.iter().any(|name| !by.contains(name))
    };
    if classes.is_empty() || !classes.iter().all(needs_more) {
        return None;
    }
    let distinct =
        classes.into_iter().unique_by(|(other, at)| (&other.subject.columns, &other.body.scans[*at].conditions));
    let names = |(other, at): (&Arc<Plan>, usize)| {
        let (rows, given) = other.body.part(&other.way_to(at)).around(at, &row);
        rows.filtered(given.subject.equals(term, Match::AsStored)).exists()
    };
    Some((Expr::any(distinct.map(names)), term.clone()))
}

/// Whether a reference also has the subject's other values through the same link: those that the request inserts, and
/// the identifying ones that it keeps. For example, `:city "Paris"` beside `:state "Texas"` finds the Paris in Texas.
fn agrees_with_siblings(request: &Request<'_>, placement: &Placement, scan: usize) -> Expr {
    let plan = &placement.way.plan;
    let subject = &placement.atom.quad.subject;
    if names_in(scan, &plan.value_columns).is_empty() || !plan.holds_one() {
        return Expr::TRUE;
    }
    let is_sibling = |(other, _): &(&Arc<Plan>, usize)| {
        other.rule.quad.predicate.is_constant()
            && other.rule.quad.predicate != plan.rule.quad.predicate
            && other.read_only.is_none()
    };
    let mut disagreements = Vec::new();
    for (other, at) in request.plans.through_same_link(plan, scan).into_iter().filter(is_sibling) {
        let beyond = (0..other.roles.len()).filter(|candidate| other.lies_beyond(*candidate, at)).collect_vec();
        if other.body.read_by(&[&other.body.quad.object]).iter().any(|column| !beyond.contains(&column.scan)) {
            continue;
        }
        let differs = |quad: &SqlQuad| {
            let (rows, shown) = other.body.part(&beyond).around(at, &row);
            let is_its = quad.predicate.equals(&other.rule.quad.predicate, Match::Exact);
            is_its.and(rows.filtered(shown.object.equals(&quad.object, Match::AsStored)).exists().not())
        };
        disagreements.extend(request.inserts_through(other).map(|atom| says_of(atom, subject, differs)));
        if other.links() && !request.is_brave() && other.value_columns.iter().all(|column| column.scan == at) {
            let (rows, old) = other.rule.instance();
            let is_kept = old.subject.equals(subject, Match::Exact).and(request.finally_deletes(&old).not());
            disagreements.push(rows.filtered(is_kept.and(differs(&old))).exists());
        }
    }
    Expr::any(disagreements).not()
}
