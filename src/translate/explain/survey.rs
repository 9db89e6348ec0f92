//! What can be written through a mapping, class by class and property by property.

use crate::mapping::Layer;
use crate::sql::{Expr, Op};
use crate::term::Binding;
use crate::translate::demands::ids;
use crate::translate::roles::{Action, Creation, Plan, Plans, Removal, Role, Scan};
use indexmap::IndexMap;
use itertools::Itertools;
use serde::Serialize;
use std::sync::Arc;

/// What can be written.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Survey {
    /// One entry for each class or property and form of subject.
    pub abilities: Vec<Ability>,
    /// What is wrong with the data as it stands, or was left out of the ontology.
    pub findings: Vec<String>,
}

/// What can be done with one class or property of one form of subject.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Ability {
    /// The IRI, or its template where a column gives it.
    pub name: String,
    /// Whether it is a class.
    pub is_class: bool,
    /// The form of its subjects.
    pub subject: String,
    /// Of a class: another class holds for all of its resources, and for more.
    pub is_narrow: bool,
    /// Of a property: the forms of those of its values that are resources.
    pub objects: Vec<String>,
    /// Of a property: the datatypes of those that are literals, or `@` and their language.
    pub datatypes: Vec<String>,
    /// The tables that it is read from.
    pub tables: Vec<String>,
    /// Where it is written, by the ids that `--choose` takes. More than one makes it ambiguous.
    pub places: Vec<String>,
    /// Whether its triples can be inserted.
    pub insert: bool,
    /// Whether all its triples can be deleted.
    pub delete: bool,
    /// What a new row needs besides.
    pub requires: Vec<String>,
    /// Why some of it is read-only, and what else to know.
    pub notes: Vec<String>,
    /// What each table is to its subjects.
    pub roles: Vec<TableRole>,
}

/// The role of a table in the rules of one class or property.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize)]
#[non_exhaustive]
pub struct TableRole {
    /// The table's name.
    pub table: String,
    /// `own`, `part`, `link`, `referrer`, `reference`, `evidence` or `undecided`.
    pub role: String,
    /// Why it has that role.
    pub reason: String,
}

/// What sets one line of the survey apart.
#[derive(PartialEq, Eq, Hash)]
struct Line {
    subject: String,
    is_class: bool,
    name: String,
}

fn lexical(term: &Binding) -> String {
    term.cases.first().map(|case| case.term.lexical.to_string()).unwrap_or_default()
}

/// A term's template without its column names, such as `person/{…}`, so that templates which differ only in those are
/// equal.
fn form(term: &Binding) -> String {
    lexical(term).split(['{', '}']).step_by(2).join("{…}")
}

/// One entry for each class or property and form of subject. They are grouped by subject, with classes first.
pub fn abilities(plans: &Plans) -> Vec<Ability> {
    let mut lines: IndexMap<Line, Vec<&Arc<Plan>>> = IndexMap::new();
    for plan in plans.all.iter().filter(|plan| matches!(plan.rule.layer, Layer::Mapped | Layer::Substitute)) {
        let name = plan.rule.class().map_or_else(|| lexical(&plan.rule.quad.predicate), str::to_owned);
        let subject = form(&plan.rule.quad.subject);
        lines.entry(Line { subject, is_class: plan.rule.class().is_some(), name }).or_default().push(plan);
    }
    let subjects = lines.keys().map(|line| line.subject.clone()).unique().collect_vec();
    lines.sort_by_cached_key(|line, _| (subjects.iter().position(|subject| *subject == line.subject), !line.is_class));
    lines.into_iter().map(|(line, its_plans)| ability(plans, line, &its_plans)).collect()
}

fn ability(plans: &Plans, Line { subject, is_class, name }: Line, its_plans: &[&Arc<Plan>]) -> Ability {
    // A condition such as `age >= 18` cannot be made true or false, so such a class only follows from other triples.
    let only_follows = |plan: &Plan| plan.removal == Removal::WithResource && plans.has_wider_class(plan);
    let can_insert =
        |plan: &&Arc<Plan>| plan.can_insert() && !only_follows(plan) && unfillable_column(plans, plan).is_none();
    let writable = its_plans.iter().copied().filter(can_insert).cloned().collect_vec();
    let mut tables = Vec::new();
    for plan in its_plans {
        plan.rule.rows.each_item(&mut |item| tables.extend(item.table().map(|table| table.name.to_string())));
    }
    let can_delete = |plan: &&Arc<Plan>| {
        plan.read_only.is_none() && !only_follows(plan) && !matches!(plan.removal, Removal::Never { .. })
    };
    let values = its_plans.iter().filter(|_| !is_class).map(|plan| &plan.rule.quad.object);
    // On SQLite a value of the wrong type comes as a later case.
    let usual = values.filter_map(|value| Some((value, &value.cases.first()?.term))).collect_vec();
    let literals = usual.iter().filter(|(_, term)| term.is_literal().is_true());
    Ability {
        is_narrow: is_class && its_plans.iter().all(|plan| plans.has_wider_class(plan)),
        objects: usual
            .iter()
            .filter(|(_, term)| !term.is_literal().is_true())
            .map(|(value, _)| form(value))
            .unique()
            .collect(),
        datatypes: literals.filter_map(|(_, term)| Some(term.tag.as_fixed()?.to_owned())).unique().collect(),
        name,
        is_class,
        subject,
        tables: tables.into_iter().unique().collect(),
        places: ids(&writable),
        insert: !writable.is_empty(),
        delete: its_plans.iter().all(can_delete),
        requires: writable.iter().flat_map(|plan| requirements(plans, plan)).unique().collect(),
        notes: its_plans.iter().flat_map(|plan| notes(plans, plan)).unique().collect(),
        roles: its_plans.iter().flat_map(|plan| roles(plan)).unique().collect(),
    }
}

fn roles(plan: &Plan) -> impl Iterator<Item = TableRole> {
    plan.roles.iter().zip(&plan.body.scans).map(|(role, scan)| TableRole {
        table: scan.table.name.to_string(),
        role: if role.is_unsure && role.role == Role::Part { "undecided" } else { role.role.name() }.into(),
        reason: role.reason.into(),
    })
}

/// The columns that the new rows of a plan need and do not get from it, each with the property that fills it.
fn needs<'p>(plans: &'p Plans, plan: &'p Plan, scan: usize) -> impl Iterator<Item = (String, Option<String>)> + 'p {
    let scanned = &plan.body.scans[scan];
    let is_key_back = move |name| {
        plan.roles[scan].is_pointed_at && scanned.table.foreign_keys.iter().any(|key| key.columns.contains(name))
    };
    let needed = scanned.table.needed().map(|column| &column.name);
    let lacking = needed.filter(move |name| {
        !scanned.used.contains(name) && !plans.is_filled(&scanned.table, name) && !is_key_back(name)
    });
    lacking.map(|name| (scanned.table.place(name), plans.property_of(&scanned.table, name)))
}

/// What else a request must give for the rows that a plan may create.
fn requirements(plans: &Plans, plan: &Plan) -> Vec<String> {
    let created = plan.insertion.targets.iter().filter(|target| target.creation != Creation::Never);
    let needs = created.flat_map(|target| needs(plans, plan, target.scan));
    needs.map(|(place, property)| property.unwrap_or_else(|| format!("{place} (unmapped)"))).collect()
}

/// If each triple of a plan is a new row, a required column of that row which nothing fills.
fn unfillable_column(plans: &Plans, plan: &Plan) -> Option<String> {
    let is_a_row = plan.read_only.is_none() && plan.action() == Some(&Action::Drop);
    if !is_a_row {
        return None;
    }
    needs(plans, plan, plan.holder()).find(|(_, property)| property.is_none()).map(|(place, _)| place)
}

fn notes(plans: &Plans, plan: &Plan) -> Vec<String> {
    if let Some(reason) = &plan.read_only {
        return vec![format!("read-only in {}, because {reason}", plan.rule.name)];
    }
    let table = plan.table();
    let mut notes = Vec::new();
    match &plan.removal {
        Removal::Never { reason, .. } => notes.push(format!("cannot be deleted by itself, because {reason}")),
        Removal::WithResource if plans.has_wider_class(plan) => {
            notes.push("follows from the values that its condition tests".into())
        }
        Removal::WithResource => notes.push("goes only with its resource".into()),
        Removal::At { scan, action } => {
            let is_emptied = |name| matches!(action.value_for(name), Some(Expr::Null(_)));
            let is_required = table.columns.iter().any(|column| table.requires(column) && is_emptied(&column.name));
            if is_required && matches!(plan.role(*scan), Role::Own | Role::Referrer) && plans.gives_class(table) {
                notes.push("required, so it can be replaced but goes only with its resource".into());
            }
        }
    }
    if let Some(place) = unfillable_column(plans, plan) {
        notes.push(format!("cannot be inserted until a property or `on-insert` fills {place}"));
    }
    // An insert itself meets `column = constant` by storing the constant, and `column IS NULL` by storing nothing.
    let is_met =
        |test: &Expr| test.as_constant_test().is_some() || test.clone().not().arguments(&Op::NotNull).is_some();
    let is_open = |scan: &Scan| !scan.conditions.iter().all(is_met);
    if plan.can_insert() && plan.body.scans.iter().any(is_open) {
        notes.push("holds only where its condition does, which other triples must see to".into());
    }
    if table.is_intercepted() {
        notes.push("read back after writing, because of a trigger, rule or row policy".into());
    }
    notes
}
