//! The row changes that take back what was recorded for one table.

use super::recorded::{self, Matched, Recorded};
use crate::catalog::Type;
use crate::image::Pictured;
use crate::mapping::Declaration;
use crate::program::table::Cell;
use crate::sql::{Expr, Query, Relation, Rows, Select, Verb};
use crate::translate::roles::Plans;
use crate::translate::rows::RowChanges;
use crate::translate::steps::Steps;
use itertools::Itertools;

/// The relation has the verb that was recorded, the old image, the stored row's identity, and a flag for each cell.
const VERB: usize = 0;
const OLD: usize = 1;
const IDENTITY: usize = 2;

/// The changes that undo `parts`, which are all about one table and have different verbs.
pub fn changes(plans: &Plans, parts: &[&Recorded], steps: &mut Steps) -> Option<RowChanges> {
    let first = parts.first()?;
    let has = |verb| parts.iter().any(|part| part.verb == verb);
    let table = &first.table;
    let stamps =
        plans.mapping.declarations.of(table).map(|declaration| declaration.on_update.clone()).unwrap_or_default();
    let is_set = |pictured: &&Pictured| {
        let name = &pictured.column.name;
        parts.iter().any(|part| part.verb == Verb::Update && (part.changed.contains(name) || stamps.has(name)))
    };
    let set = first.written().filter(is_set).collect_vec();
    let identity = table.identity();
    let types = [Type::Integer, Type::Text].into_iter().chain(identity.iter().map(|column| column.ty));
    let relation =
        Relation::new(format!("{} undone", table.name.name), types.chain(set.iter().map(|_| Type::Integer)).collect());
    let declaration = Declaration { on_update: stamps, ..Declaration::default() };
    let branches = parts.iter().map(|part| branch(part, &set, &declaration)).collect();
    let item = steps.define(relation, Query::union(branches)).scan();

    let was = |verb: Verb| if has(verb) { item.at(VERB).eq(Expr::index(verb as usize)) } else { Expr::FALSE };
    let cell = |pictured: &Pictured| {
        let flag = set
            .iter()
            .position(|other| other.place == pictured.place)
            .map(|at| item.at(IDENTITY + identity.len() + at));
        let changes = flag.clone().map_or(Expr::FALSE, Expr::raised);
        let cell = Cell { value: pictured.column.as_it_was(pictured.stored(&item.at(OLD))), changes };
        (flag.is_some() || has(Verb::Delete)).then(|| (pictured.column.name.clone(), cell))
    };
    Some(RowChanges {
        table: table.clone(),
        identity: identity.iter().zip(IDENTITY..).map(|(column, at)| (column.name.clone(), item.at(at))).collect(),
        inserts: was(Verb::Delete),
        updates: if set.is_empty() { Expr::FALSE } else { was(Verb::Update) },
        deletes: was(Verb::Insert),
        cells: first.written().filter_map(cell).collect(),
        problem: Expr::Null(Type::Integer),
        addresses: Vec::from_iter(
            first.key().map(|key| key.iter().map(|pictured| pictured.column.name.clone()).collect()),
        ),
        declaration,
        rows: item.clone().into(),
    })
}

/// One part's rows of the relation.
fn branch(part: &Recorded, set: &[&Pictured], declaration: &Declaration) -> Select {
    let verb = Expr::index(part.verb as usize);
    if part.verb == Verb::Delete {
        let item = part.images.scan();
        let identity = part.table.identity().into_iter().map(|column| Expr::Null(column.ty));
        let columns =
            [verb, item.at(recorded::OLD)].into_iter().chain(identity).chain(set.iter().map(|_| Expr::Int(0)));
        return Rows::from(item).select(columns.collect());
    }
    let Matched { rows, old, new, row } = part.matched();
    // A cell that a stamp or a trigger set is put back only if it has not changed since. Putting a stamp back also
    // keeps the undo from stamping the row anew.
    let is_put_back = |pictured: &&Pictured| match &pictured.column.name {
        _ if part.verb == Verb::Insert => Expr::FALSE,
        name if declaration.on_update.has(name) => pictured.is_still(row, &new),
        name if part.followers.contains(name) => pictured.differs(&old, &new).and(pictured.is_still(row, &new)),
        _ => pictured.differs(&old, &new),
    };
    let flags = set.iter().map(is_put_back).collect_vec();
    let is_written = Expr::any(flags.iter().cloned()).or(Expr::Bool(part.verb == Verb::Insert));
    let columns = [verb, old.clone()].into_iter().chain(part.table.identity_of(row).into_values());
    rows.filtered(is_written).select(columns.chain(flags.into_iter().map(Expr::flag)).collect())
}
