//! The columns that hold a resource's name, all of which a rename must change.

use crate::catalog::{Name, Table};
use crate::sql::Expr;
use crate::term::{Binding, SqlTerm};
use crate::translate::roles::{Plan, Plans, Role, ScanColumn, names_in};
use indexmap::IndexSet;
use itertools::Itertools;
use std::sync::Arc;

#[derive(PartialEq, Eq, Hash, Clone)]
pub struct Mention {
    pub table: Arc<Table>,
    /// In the order of the name's own columns.
    pub names: Vec<Name>,
    /// The constants that mark the rows in which those columns hold such a name, as `owner_type = 'Post'` does in a
    /// polymorphic link.
    pub kind: Vec<(Name, Expr)>,
}

/// All mentions of an entity: first its `key`, then the columns that show the same resource, and the foreign keys that
/// lead to any of those.
pub fn of(plans: &Plans, key: Mention, subject: &SqlTerm, with_objects: bool) -> IndexSet<Mention> {
    let is_another = |mention: &Mention| {
        let is_elsewhere = mention.table != key.table && !has_own_class(plans, &mention.table, subject);
        mention.names.len() == key.names.len()
            && (is_elsewhere || mention.table == key.table && mention.names != key.names)
    };
    let shown = shown(plans, subject, with_objects).into_iter().filter(is_another);
    let shown = shown
        .map(|mention| if is_named_after(&mention, &key) { Mention { kind: Vec::new(), ..mention } } else { mention });
    let mut mentions: IndexSet<_> = std::iter::once(key.clone()).chain(shown).collect();
    // Follow foreign keys transitively. The set grows while it is walked.
    let mut next = 0;
    while let Some(parent) = mentions.get_index(next).cloned() {
        for (child, key) in plans.catalog.references_to(&parent.table).filter(|(child, _)| !child.is_partition) {
            let referring =
                |name| Some(key.columns[key.parent_columns.iter().position(|referenced| referenced == name)?].clone());
            let names = parent.names.iter().map(referring).collect::<Option<_>>();
            let kind = parent.kind.iter().filter_map(|(name, value)| Some((referring(name)?, value.clone()))).collect();
            mentions.extend(names.map(|names| Mention { table: child.clone(), names, kind }));
        }
        next += 1;
    }
    // A mention in some rows of a table is covered by one in all its rows.
    let all = mentions.clone();
    let is_covered =
        |mention: &Mention| !mention.kind.is_empty() && all.contains(&Mention { kind: Vec::new(), ..mention.clone() });
    mentions.retain(|mention| plans.can_change(&mention.table) && !is_covered(mention));
    mentions
}

/// Whether columns are named after the key, as `item_id` or `sku` is. Such a column is taken to hold the key in every
/// row, even in those that no rule shows. One such as `owner_id` may point at another table there.
fn is_named_after(mention: &Mention, key: &Mention) -> bool {
    let table = key.table.name.name.to_lowercase();
    let is_the_table = |word: &str| {
        let plurals = [format!("{word}s"), format!("{word}es"), format!("{}ies", word.trim_end_matches('y'))];
        table == word || plurals.contains(&table)
    };
    let is_after = |(column, key_column): (&Name, &Name)| {
        let column = column.to_lowercase();
        let key_column = key_column.to_lowercase();
        let is_generic = ["id", "key", "code", "name"].contains(&key_column.as_str());
        column.strip_suffix(&format!("_{key_column}")).is_some_and(is_the_table)
            || (column == key_column && !is_generic)
    };
    let is_whole_key = key.table.key_within(|name| key.names.contains(name)).is_some();
    is_whole_key && mention.table != key.table && mention.names.iter().zip(&key.names).all(is_after)
}

fn is_like(term: &Binding, subject: &SqlTerm) -> bool {
    term.only().is_some_and(|term| term.tag == subject.tag && term.lexical.is_like(&subject.lexical))
}

/// Whether a table gives such subjects a class of its own. It may then keep its row for the old name.
fn has_own_class(plans: &Plans, table: &Table, subject: &SqlTerm) -> bool {
    let gives_class = |plan: &Plan| plan.rule.class().is_some() && plan.roles.len() == 1 && plan.role(0) == Role::Own;
    plans.readers(table).any(|(plan, _)| gives_class(plan) && is_like(&plan.rule.quad.subject, subject))
}

/// The subjects and objects of the writable rules, each with the columns that hold it in one of the rule's scans.
fn terms(plans: &Plans, with_objects: bool) -> impl Iterator<Item = (&Binding, Mention)> {
    let writable = plans.all.iter().filter(|plan| plan.read_only.is_none());
    let subjects = writable.clone().map(|plan| (plan, &plan.rule.quad.subject));
    // Where a rule joins the object's row, the link would be lost if it did not follow.
    let objects =
        writable.filter(move |plan| with_objects || plan.roles.len() > 1).map(|plan| (plan, &plan.rule.quad.object));
    let terms = subjects.chain(objects);
    terms.flat_map(|(plan, term)| {
        let columns = plan.body.columns_of(term).unwrap_or_default();
        plan.body.scans.iter().enumerate().filter_map(move |(at, scan)| {
            let in_scan =
                |column: &ScanColumn| names_in(at, &plan.body.with_equals(std::slice::from_ref(column))).pop();
            let names = columns.iter().map(in_scan).collect::<Option<Vec<_>>>().filter(|found| !found.is_empty())?;
            Some((term, Mention { table: scan.table.clone(), names, kind: plan.body.constants(at) }))
        })
    })
}

/// The columns from which rules build IRIs like `subject`.
///
/// If the columns hold no other kind of name, a mention keeps only the constants that all its rules share, such as a
/// tenant. It then covers rows of kinds that no rule shows.
fn shown(plans: &Plans, subject: &SqlTerm, with_objects: bool) -> Vec<Mention> {
    let (renamed, others): (Vec<_>, Vec<_>) = terms(plans, with_objects).partition(|(term, _)| is_like(term, subject));
    let of_entity = renamed
        .into_iter()
        .map(|(_, mention)| mention)
        .filter(|mention| mention.names.len() == subject.slots().count())
        .unique()
        .collect_vec();
    let kinds = of_entity.iter().into_group_map_by(|mention| (&mention.table, &mention.names));
    let others: IndexSet<_> = others.iter().map(|(_, other)| (&other.table, &other.names)).collect();
    let widened = |mention: &Mention| {
        let columns = (&mention.table, &mention.names);
        let is_kept = |constant: &(Name, Expr)| {
            others.contains(&columns) || kinds[&columns].iter().all(|mention| mention.kind.contains(constant))
        };
        Mention { kind: mention.kind.iter().filter(|pair| is_kept(pair)).cloned().collect(), ..mention.clone() }
    };
    of_entity.iter().map(widened).collect()
}
