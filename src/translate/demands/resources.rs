//! Deleting whole resources. A resource goes when its class is deleted and that class is a row, or is a flag that all
//! its triples depend on. It also goes when all its triples are deleted.

use super::demand::{Demand, Effect};
use super::derivations::Derivations;
use super::draft::Draft;
use super::effects::is_broken;
use crate::atom;
use crate::program::graph::Need;
use crate::sql::{Alias, Expr};
use crate::term::{Binding, Match};
use crate::translate::request::{Request, says_of};
use crate::translate::roles::{Action, Plan, Plans, Removal, Role, Value, gives_own_rows_only};
use crate::unfold::Solutions;
use itertools::Itertools;
use std::sync::Arc;

/// Makes the demands that delete or hide whole rows, and returns the other derivations.
pub fn remove<'a>(draft: &mut Draft<'_>, deleted: Vec<Derivations<'a>>) -> Vec<Derivations<'a>> {
    let required = deleted.iter().filter(|derivations| derivations.atom.need != Need::Optional);
    let by_form = required.into_group_map_by(|derivations| &derivations.plan.form);
    for (_, of_form) in by_form.into_iter().sorted_by_key(|(form, _)| *form) {
        remove_fully_deleted(draft, &of_form);
    }
    let mut whole_rows = Vec::new();
    let mut rest = Vec::new();
    for derivations in deleted {
        match whole_row_action(draft.request, &derivations) {
            Some((scan, action)) => whole_rows.push((derivations, scan, action)),
            None => rest.push(derivations),
        }
    }
    // Flags go before drops, because a resource that is only hidden keeps the rows of its subclasses.
    whole_rows.sort_by_key(|(_, _, action)| *action == Action::Drop);
    for (derivations, scan, action) in whole_rows {
        let hides =
            |demand: &Demand| action == Action::Drop && demand.action().is_some_and(|action| action.flag().is_some());
        let is_hidden =
            derivations.aliases.iter().enumerate().map(|(at, row)| is_broken(draft, derivations.plan, at, *row, hides));
        let stays = derivations.is_inserted_otherwise(draft.request).or(Expr::any(is_hidden));
        derivations.only_if(stays.not()).demand(&mut draft.demands, scan, Some(action));
    }
    rest
}

/// The scan and the action, if deleting these triples deletes or hides the subject's own row.
fn whole_row_action(request: &Request<'_>, derivations: &Derivations<'_>) -> Option<(usize, Action)> {
    let plan = derivations.plan;
    let plans = &request.plans;
    if derivations.atom.need == Need::Optional && !plans.can_spare(plan) {
        return None;
    }
    match &plan.removal {
        Removal::At { scan, action } if plan.role(*scan) == Role::Own => {
            (*action == Action::Drop || plans.hides_resource(plan)).then(|| (*scan, action.clone()))
        }
        Removal::WithResource
            if request.allows_any_side_effect() && plan.is_class() && !plans.has_wider_class(plan) =>
        {
            Some((plan.subject.scan, Action::Drop))
        }
        _ => None,
    }
}

/// Deletes the rows of the subjects that lose a class and all else that is said of them. All derivations have one form of subject.
fn remove_fully_deleted(draft: &mut Draft<'_>, deleted: &[&Derivations<'_>]) {
    let plans = &draft.request.plans;
    let classes = deleted.iter().filter(|derivations| is_resource_class(plans, derivations.plan)).collect_vec();
    let named = deleted.iter().map(|derivations| derivations.plan).unique_by(|plan| plan.id).collect_vec();
    let left = rows_left(plans, &named);
    if classes.is_empty() || left.is_empty() {
        return;
    }
    let losing =
        classes.iter().map(|derivations| atom::quad_block(derivations.rows.clone(), &derivations.quad)).collect();
    let losing = draft.steps.keep("losing a class", losing);
    let gone = losing.0.into_iter().map(|mut block| {
        block.rows.require(has_nothing_left(draft.request, &atom::quad_of(&block).subject));
        block
    });
    let gone = draft.steps.keep("deleted resources", gone.collect::<Solutions>());
    for (block, (plan, scan)) in gone.0.iter().cartesian_product(left) {
        // A link is shown only if what it leads to is.
        let scans = if plan.role(scan) == Role::Link { (0..plan.roles.len()).collect() } else { plan.way_to(scan) };
        let quad = atom::quad_of(block);
        let instance = plan.body.part(&scans);
        let is_its = instance.quad.subject.equals(&quad.subject, Match::Exact);
        let is_shared = is_anothers_too(plans, plan, scan, instance.aliases[scan]);
        let rows = block.rows.clone().joined(instance.rows).filtered(is_its.and(is_shared.not()));
        let effect = Effect::Remove { plan: plan.clone(), scan, action: Some(Action::Drop) };
        draft.demands.add_at(Demand::new(plan.body.table(scan), rows, effect, &quad), instance.aliases[scan]);
    }
}

/// Whether a row that the subject's row points at is also an own row of another kind of resource. One `person` row may
/// belong to both a patient and a doctor.
fn is_anothers_too(plans: &Plans, plan: &Plan, scan: usize, row: Alias) -> Expr {
    let is_anothers = |(other, at): &(&Arc<Plan>, usize)| {
        plan.roles[scan].is_pointed_at && other.form != plan.form && other.role(*at) == Role::Own
    };
    let has_row = |(other, at): (&Arc<Plan>, usize)| {
        other.body.part(&other.way_to(at)).around(at, &|name| row.column(name)).0.exists()
    };
    let others = plans.writers(plan.body.table(scan)).filter(is_anothers).unique_by(|(other, _)| &other.form);
    Expr::any(others.map(has_row))
}

/// Whether deleting a class, along with all other triples, means deleting the resource. A class that is a condition
/// does not if the mapping shows no values of that table, only conditions.
fn is_resource_class(plans: &Plans, plan: &Plan) -> bool {
    let shows_values = || plans.writers(plan.table()).any(|(other, _)| other.value != Value::Nothing);
    plan.is_class()
        && gives_own_rows_only(plan)
        && !is_hidden_instead(plans, plan)
        && (!matches!(plan.action(), Some(Action::Falsify { .. })) || shows_values())
}

/// Whether such resources have a flag that hides them, so that their rows stay.
fn is_hidden_instead(plans: &Plans, plan: &Plan) -> bool {
    let mut writers = plan.scans_with(Role::Own).flat_map(|scan| plans.writers(plan.body.table(scan)));
    writers.any(|(other, _)| other.form == plan.form && plans.hides_resource(other))
}

/// The subject's rows that would stay if each triple were deleted by itself.
fn rows_left<'p>(plans: &'p Plans, named: &[&'p Arc<Plan>]) -> Vec<(&'p Arc<Plan>, usize)> {
    let is_left = |(plan, scan): &(&Arc<Plan>, usize)| {
        let is_owned = match plan.role(*scan) {
            Role::Own => !plans.has_other_resources(plan, *scan),
            Role::Part | Role::Link => !plan.roles[*scan].is_pointed_at,
            _ => false,
        };
        is_owned
            && plan.insertion.target(*scan).is_some()
            && !goes_by_itself(plans, plan, *scan)
            && !is_hidden_instead(plans, plan)
    };
    let scans = named.iter().flat_map(|plan| (0..plan.roles.len()).map(move |scan| (*plan, scan)));
    // An own row is the resource's even if it shows nothing.
    let alike = plans.all.iter().filter(|plan| {
        plan.read_only.is_none()
            && plan.rule.layer.is_shown()
            && named.first().is_some_and(|first| first.form == plan.form)
    });
    let scans = scans.chain(alike.flat_map(|plan| plan.scans_with(Role::Own).map(move |scan| (plan, scan))));
    let kind = |(plan, scan): &(&'p Arc<Plan>, usize)| {
        let scanned = &plan.body.scans[*scan];
        let link = (plan.role(*scan) == Role::Link).then_some(plan.id);
        (scanned.table.clone(), scanned.conditions.clone(), plan.owner_columns(*scan), link)
    };
    scans.filter(is_left).unique_by(kind).collect()
}

/// Whether deleting the subject's triples one by one is sure to delete the row of a scan.
fn goes_by_itself(plans: &Plans, plan: &Plan, scan: usize) -> bool {
    let drops = |(other, at): (&Arc<Plan>, usize)| {
        let conditions = &other.body.scans[at].conditions;
        let is_beyond = |candidate: &usize| *candidate != at && other.lies_beyond(*candidate, at);
        let tests_more =
            (0..other.roles.len()).filter(is_beyond).any(|beyond| !other.body.scans[beyond].conditions.is_empty());
        other.form == plan.form
            && (other.id == plan.id || !tests_more)
            && other.holder() == at
            && other.action() == Some(&Action::Drop)
            && (other.id == plan.id || other.value == Value::Nothing)
            && conditions.iter().all(|expr| plan.body.scans[scan].conditions.contains(expr))
    };
    let is_emptied = plan.holder() == scan && matches!(plan.action(), Some(Action::Empty(_)));
    let is_always_shown =
        plan.is_whole_row() && plan.table().columns.iter().all(|column| plan.table().requires(column));
    let is_spent = is_emptied && !plan.roles[scan].is_pointed_at && (plan.role(scan) != Role::Own || is_always_shown);
    is_spent || plans.writers(plan.body.table(scan)).any(drops)
}

/// Whether the request deletes a subject's widest class and every triple of it that can be deleted, and inserts none.
fn has_nothing_left(request: &Request<'_>, subject: &Binding) -> Expr {
    let can_go = |plan: &&Arc<Plan>| {
        let is_widest_class = || is_resource_class(&request.plans, plan) && !request.plans.has_wider_class(plan);
        plan.rule.layer.is_shown()
            && plan.read_only.is_none()
            && (plan.action().is_some() || is_widest_class())
            && plan.rule.quad.subject.may_meet(subject)
    };
    let keeps = |plan: &Arc<Plan>| {
        let (rows, quad) = plan.rule.instance();
        let is_kept = atom::none_gives(&request.atoms.deletes, &quad);
        rows.filtered(quad.subject.equals(subject, Match::Exact).and(is_kept)).exists()
    };
    let kept = request.plans.all.iter().filter(can_go).unique_by(|plan| Arc::as_ptr(&plan.rule)).map(keeps);
    let inserted = request.atoms.inserts.iter().map(|atom| says_of(atom, subject, |_| Expr::TRUE));
    Expr::all(inserted.chain(kept).map(Expr::not))
}
