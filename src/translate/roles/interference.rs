//! Whether a write can change what a read sees, judged by tables and columns.

use super::outline::Role;
use super::plan::Plan;
use super::plans::Plans;
use super::removal::{Action, Removal};
use crate::catalog::Filler;
use crate::mapping::{Mapping, Rule};
use crate::reach::{Reach, Reads, Touch};
use crate::sql::Verb;
use crate::term::Binding;
use itertools::Itertools;
use oxrdf::Term;
use std::sync::Arc;

/// A predicate and a class, where `None` stands for any.
type Pattern = [Option<Term>; 2];

fn rules<'m>(mapping: &'m Mapping, pattern: &Pattern) -> Vec<&'m Arc<Rule>> {
    let [predicate, class] = pattern.each_ref().map(|term| term.as_ref().map(Binding::constant));
    mapping.candidates(predicate.as_ref(), class.as_ref())
}

fn writable<'p>(plans: &'p Plans, pattern: &Pattern) -> impl Iterator<Item = &'p Arc<Plan>> + use<'p> {
    plans.of_rules(rules(&plans.mapping, pattern)).into_iter().filter(|plan| plan.read_only.is_none())
}

/// Whether inserting or deleting triples like `written` can change those like `read`. `read` is matched against the
/// mapping `seen`, which may hold entailed rules too.
pub fn interferes(plans: &Plans, written: &Pattern, is_insert: bool, seen: &Mapping, read: &Pattern) -> bool {
    let touches = writable(plans, written).flat_map(|plan| if is_insert { of_insert(plan) } else { of_delete(plan) });
    let mut touches = touches.unique().collect_vec();
    for touch in &mut touches {
        // Writing a member changes the column that contains it.
        let containers =
            touch.table.columns_named(&touch.columns).filter_map(|column| Some(column.member()?.container.clone()));
        touch.columns.extend(containers.collect_vec());
        // Stamps change columns that the rule does not name.
        if plans.mapping.declarations.of(&touch.table).is_some() {
            touch.columns = touch.table.columns.iter().map(|column| column.name.clone()).collect();
        }
    }
    let reach = Reach::of(touches, &plans.catalog);
    !reach.direct.is_empty() && rules(seen, read).iter().any(|rule| reach.can_change(&Reads::of(rule, &plans.catalog)))
}

fn of_insert(plan: &Plan) -> Vec<Touch> {
    let mut touches = Vec::new();
    for target in &plan.insertion.targets {
        let touch = |verb, columns| Touch { table: plan.body.table(target.scan).clone(), verb, columns };
        touches.push(touch(Verb::Insert, plan.body.scans[target.scan].used.clone()));
        touches.push(touch(Verb::Update, target.values.clone()));
    }
    // A request can edit a reference through all the subjects that point at it, as in renaming a country.
    for column in
        plan.value_columns.iter().filter(|column| plan.role(column.scan) == Role::Reference && plan.object.is_none())
    {
        touches.push(Touch {
            table: plan.body.table(column.scan).clone(),
            verb: Verb::Update,
            columns: vec![column.name.clone()],
        });
    }
    touches
}

fn of_delete(plan: &Plan) -> Vec<Touch> {
    let touch = |scan: usize, verb, columns| Touch { table: plan.body.table(scan).clone(), verb, columns };
    let own_rows = plan.scans_with(Role::Own).filter(|_| plan.is_class());
    let mut touches = own_rows.map(|scan| touch(scan, Verb::Delete, Vec::new())).collect_vec();
    if let Removal::At { scan, action } = &plan.removal {
        let may_go = *action == Action::Drop || matches!(plan.role(*scan), Role::Part | Role::Link);
        touches.push(if may_go {
            touch(*scan, Verb::Delete, Vec::new())
        } else {
            touch(*scan, Verb::Update, action.columns())
        });
        if let Some(pointer) = plan.pointer_to(*scan).filter(|pointer| pointer.parent == *scan) {
            touches.push(touch(pointer.child, Verb::Update, pointer.child_columns()));
        }
    }
    touches
}

/// Whether the database or a stamp fills a column that shows a predicate's values.
pub fn has_default(plans: &Plans, predicate: &Term) -> bool {
    writable(plans, &[Some(predicate.clone()), None]).any(|plan| {
        let Some((scan, columns)) = plan.value.holder() else { return false };
        let table = plan.body.table(scan);
        table.columns_named(columns).any(|column| {
            matches!(column.filler, Filler::Default(_))
                || (table.requires(column) || !table.fills_new_rows) && plans.is_filled(table, &column.name)
        })
    })
}

/// A name for the cell that stores such triples, if there is just one and it holds one value for each subject.
pub fn single_cell(plans: &Plans, written: &Pattern) -> Option<String> {
    let plan = plans.of_rules(rules(&plans.mapping, written)).into_iter().exactly_one().ok()?;
    let columns = Some(plan.own_columns()).filter(|_| plan.read_only.is_none() && plan.holds_one())?;
    // In a key-value table each key is a cell.
    let keys = plan.body.scans[plan.holder()].fixed.iter().filter(|(name, _)| !columns.contains(name)).collect_vec();
    Some(format!("{} {keys:?}", plan.table().place(columns.first()?)))
}
