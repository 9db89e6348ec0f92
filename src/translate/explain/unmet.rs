//! Why a triple was not inserted or deleted as asked, when the cause is the mapping and not a trigger or the like.

use crate::atom::Atom;
use crate::catalog::Name;
use crate::error::Code;
use crate::mapping::{DeclaredRole, Rule};
use crate::program::Refusal;
use crate::translate::roles::{Plan, Plans, Removal, Role, Value, names_in};
use itertools::Itertools;
use std::sync::Arc;

const FROM_ELSEWHERE: &str = "Change the values that it is derived from.";

fn refusal(code: Code, text: String) -> Refusal {
    Refusal::new(code).triple(0).text(text)
}

/// Why a rule still gives a triple that was deleted.
pub fn still_there(plans: &Plans, rule: &Arc<Rule>) -> Refusal {
    let name = &rule.name;
    let Some(plan) = plans.of_rules([rule]).into_iter().next() else { return derived_again(rule) };
    match (&plan.read_only, &plan.removal) {
        (Some(reason), _) => {
            refusal(Code::ReadOnly, format!(" cannot be deleted: {name} is read-only, because {reason}"))
                .advise(for_read_only(plans, plan))
        }
        (_, Removal::Never { code, reason }) => {
            refusal(*code, format!(" cannot be deleted: {reason}")).advise(elsewhere(plans, plan))
        }
        (_, Removal::WithResource) => {
            let table = &plan.table().name;
            let by_force = if plan.is_class() && !plans.has_wider_class(plan) {
                format!(" --side-effects any would delete its row of {table} with all its values.")
            } else {
                String::new()
            };
            refusal(
                Code::SideEffect,
                format!(
                    " cannot be deleted by itself: it holds as long as its row of {table} meets the condition of {name}"
                ),
            )
            .advise(format!("Change the values that the condition tests, or delete the whole resource.{by_force}"))
        }
        (_, Removal::At { .. }) => derived_again(rule),
    }
}

fn derived_again(rule: &Rule) -> Refusal {
    refusal(
        Code::SideEffect,
        format!(" is deleted, but {} would derive it from what the request keeps or inserts", rule.name),
    )
    .advise("Insert that triple again too, or leave it out of the deletion.")
}

/// What to do about a value that is not the subject's own.
fn elsewhere(plans: &Plans, plan: &Plan) -> String {
    let (Value::Seen { reference, .. }, Some(value)) = (&plan.value, plan.value_columns.first()) else {
        return FROM_ELSEWHERE.into();
    };
    let table = plan.body.table(value.scan);
    let linking = plans.through_same_link(plan, *reference).into_iter().filter(|(other, _)| other.links());
    let ways = [
        plans.property_of(table, &value.name).map(|property| format!("Change {property} of the row's own resource.")),
        linking.map(|(other, _)| format!("To link to another row, change {}.", other.pattern())).next(),
        plan.object.is_none().then(|| {
            format!("--side-effects any would overwrite that row of {} for all that point at it.", table.name)
        }),
    ];
    ways.into_iter().flatten().join(" ")
}

/// Why an inserted triple does not hold.
pub fn absent(plans: &Plans, atom: &Atom) -> Refusal {
    let ways = plans.ways_for(atom);
    let Some(plan) = ways.iter().min_by_key(|plan| (!plan.can_insert(), plan.read_only.is_some())) else {
        return refusal(Code::MissingValue, " would not hold".into());
    };
    let name = &plan.rule.name;
    if let Some(reason) = &plan.read_only {
        refusal(Code::ReadOnly, format!(" cannot be inserted: {name} is read-only, because {reason}"))
            .advise(for_read_only(plans, plan))
    } else if !plan.can_insert()
        && let Removal::Never { code, reason } = &plan.removal
    {
        refusal(*code, format!(" cannot be inserted: {reason}")).advise(elsewhere(plans, plan))
    } else if ways.iter().all(|plan| plan.is_plain && plan.roles.len() == 1) {
        refusal(Code::SideEffect, format!(" would be taken away by the rest of the request ({name})"))
    } else if plan.has_ambiguous_subject() {
        refusal(
            Code::Ambiguous,
            format!(" has no row, and its subject splits among the columns of {name} in several ways"),
        )
        .advise("Separate the columns in the template by a character that their values cannot hold, such as /.")
    } else if plan.body.inverses.is_empty() {
        unmet(plan)
    } else {
        let tested =
            places(plan, |scan, column| !names_in(scan, &plan.body.read_by(&plan.body.quad.terms())).contains(column));
        let or_else = if tested.is_empty() { tested } else { format!(", or its row fails the condition on {tested}") };
        refusal(Code::InvalidValue, format!(" would not read back the same through the inverse in {name}{or_else}"))
    }
}

/// A list, for a message, of those columns that a plan uses and `is_wanted` picks.
fn places(plan: &Plan, is_wanted: impl Fn(usize, &Name) -> bool) -> String {
    let used = plan.body.scans.iter().enumerate().flat_map(|(at, scan)| scan.used.iter().map(move |name| (at, name)));
    used.filter(|(at, name)| is_wanted(*at, name)).map(|(at, name)| plan.body.table(at).place(name)).unique().join(", ")
}

/// The refusal for a triple whose rule has a condition or a join that does not hold.
fn unmet(plan: &Plan) -> Refusal {
    let subject = plan.body.with_equals(&plan.body.read_by(&[&plan.body.quad.subject]));
    let needs = places(plan, |scan, name| !names_in(scan, &subject).contains(name));
    let hint = "Insert or delete, in the same request, the triples that make its condition or join hold.";
    let tables = plan.scans_with(Role::Reference).map(|scan| &plan.body.table(scan).name).unique().join(" and ");
    let hint = if tables.is_empty() {
        hint.into()
    } else {
        format!("Check that the row to link to exists in {tables}; none is invented. {hint}")
    };
    refusal(Code::MissingValue, format!(" would not hold: {} also depends on {needs}", plan.rule.name)).advise(hint)
}

fn for_read_only(plans: &Plans, plan: &Plan) -> &'static str {
    match plan.body.scans.get(plan.holder()).and_then(|scan| plans.mapping.declarations.role(&scan.table)) {
        Some(DeclaredRole::ReadOnly) => "To write to it, take `role: read-only` out of the mapping's `tables:`.",
        _ => FROM_ELSEWHERE,
    }
}
