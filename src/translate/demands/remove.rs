//! Deletes to demands: each derivation of a deleted triple is broken, unless the rest of the request breaks it.

use super::demand::{Demand, Effect, Put};
use super::derivations::Derivations;
use super::draft::Draft;
use super::effects::{is_broken, is_dropped, is_filled};
use super::{parts, references};
use crate::catalog::{Column, Member, MemberKind};
use crate::program::graph::Need;
use crate::sql::{Expr, functions};
use crate::translate::roles::{Action, Plan, Removal, Role};
use itertools::Itertools;

/// Makes the demands that break these derivations.
pub fn all(draft: &mut Draft<'_>, deleted: Vec<Derivations<'_>>) {
    let unbroken =
        deleted.iter().map(|derivations| derivations.only_if(is_needless(draft, derivations).not())).collect_vec();
    for derivations in &unbroken {
        let plan = derivations.plan;
        let Removal::At { scan, action } = &plan.removal else { continue };
        if derivations.atom.need == Need::Optional && !draft.request.plans.can_spare(plan) {
            give_way(draft, derivations, *scan);
        } else if plan.is_in_array() {
            remove_element(draft, derivations, *scan);
        } else if plan.role(*scan) == Role::Part && plan.roles[*scan].is_pointed_at {
            parts::remove(draft, derivations, *scan, action);
        } else {
            derivations.demand(&mut draft.demands, *scan, Some(action.clone()));
        }
    }
    // Whether a value of a reference is emptied depends on whether its link stays.
    for derivations in unbroken.iter().filter(|derivations| derivations.plan.action().is_none()) {
        references::empty(draft, derivations);
    }
}

/// For a triple that is deleted only because it is redundant, and whose removal would take more with it. The triple
/// stays, but other demands on its row may overwrite its value.
fn give_way(draft: &mut Draft<'_>, derivations: &Derivations<'_>, scan: usize) {
    let scanned = &derivations.plan.body.scans[scan];
    let is_touched = |(_, demand): (_, &Demand)| {
        demand.action() == Some(&Action::Drop) || demand.changes().iter().any(|name| scanned.used.contains(name))
    };
    if draft.demands.on(&scanned.table).any(is_touched) {
        derivations.demand(&mut draft.demands, scan, None);
    }
}

/// Removing an array's element keeps the row, so it is a put: the element goes on the column's list of lost members.
fn remove_element(draft: &mut Draft<'_>, derivations: &Derivations<'_>, scan: usize) {
    let plan = derivations.plan;
    let table = plan.table();
    let row = derivations.aliases[scan];
    let names = plan.own_columns();
    let lost = table
        .columns_named(&names)
        .filter_map(Column::member)
        .map(|member| Member { kind: MemberKind::Lost, ..member.clone() });
    let elements =
        derivations.rows.from.iter().rev().find(|item| item.unnested().is_some_and(|array| array.reads(row)));
    let values = lost.zip(elements).map(|(member, elements)| (member.name(), functions::AS_TEXT.of([elements.at(0)])));
    let put = Effect::Put(Put { creates: Expr::FALSE, ..Put::new(values.collect()) });
    let rows = derivations.rows.clone().filtered(is_dropped(draft, plan, scan, row).not());
    draft.demands.add_at(Demand::new(table, rows, put, &derivations.quad), row);
}

/// Whether a derivation needs no removal: its triple is inserted again, or other demands already break it.
fn is_needless(draft: &Draft<'_>, derivations: &Derivations<'_>) -> Expr {
    let plan = derivations.plan;
    let holder = plan.holder();
    let mut stays = derivations.is_inserted_otherwise(draft.request);
    if !stays.is_false() {
        stays = stays.and(is_dropped(draft, plan, holder, derivations.aliases[holder]).not());
    }
    let broken = derivations
        .aliases
        .iter()
        .enumerate()
        .map(|(scan, row)| is_broken(draft, plan, scan, *row, |demand| spares_removal(draft, plan, scan, demand)));
    let filled = derivations.absences.iter().map(|rows| is_filled(draft, rows));
    stays.or(Expr::any(broken.chain(filled)))
}

/// Whether a demand on a scan's row, if it breaks a derivation, leaves the plan's own removal nothing to do.
fn spares_removal(draft: &Draft<'_>, plan: &Plan, scan: usize, demand: &Demand) -> bool {
    let plans = &draft.request.plans;
    let holder = plan.holder();
    match &demand.effect {
        // The link stays if the reference gets a new value, and a part keeps its value if the subject gets another part.
        Effect::Put(_) => {
            let leads_to_part = plan.roles[holder].is_pointed_at && plan.roles[holder].from == Some(scan);
            plan.role(scan) == Role::Reference || leads_to_part
        }
        // A row that is hidden or marked keeps its values, its parts and its links.
        Effect::Remove { plan: other, action, .. } => match action {
            // The row above a deleted one goes with it, or else is still another's.
            Some(Action::Drop) if plan.role(holder) == Role::Own && plan.roles[holder].is_pointed_at => scan != holder,
            Some(Action::Drop) => {
                let marks = plans.mapping.declarations.of(&demand.table).map(|declaration| &declaration.on_delete);
                scan != holder
                    && marks.is_some_and(|marks| plan.body.scans[scan].used.iter().any(|name| marks.has(name)))
            }
            _ => plans.hides_resource(other),
        },
    }
}
