//! What stands in the way of an undo: a cell that has changed since, a key that is taken, or a row that depends on one that would go.

use super::recorded::{self, Matched, Recorded};
use crate::atom;
use crate::catalog::{Column, ForeignKey, Key, Name, Table, Type};
use crate::error::Code;
use crate::image::Pictured;
use crate::program::Refusal;
use crate::program::table::Step;
use crate::reach::Touch;
use crate::sql::{Alias, Expr, Item, Rows, Verb};
use crate::term::{Binding, SqlTerm};
use crate::translate::roles::Plans;
use crate::translate::rows::RowChanges;
use crate::translate::steps::Steps;
use itertools::Itertools;
use std::sync::Arc;

/// A message names a row without a key by at most this many columns.
const MOST_NAMING_COLUMNS: usize = 4;
const HINT: &str = "Undo the later change first, or put the row right with an update.";

/// What the caller may see.
pub struct Sight<'a> {
    pub may_read: &'a dyn Fn(&Table) -> bool,
    /// Whether a message may hold a column's values.
    pub may_show: &'a dyn Fn(&Table, &Name) -> bool,
}

pub struct Conflicts<'a> {
    pub plans: &'a Plans,
    pub all: &'a [RowChanges],
    pub sight: &'a Sight<'a>,
}

/// A row as a message names it: `the row of person with id 7`.
struct Named {
    table: String,
    columns: Vec<(Name, Binding)>,
}

impl Named {
    /// The start of a message about the row. The row's terms must come first in the witness.
    fn refusal(&self, code: Code) -> Refusal {
        let article = if self.columns.is_empty() { "a" } else { "the" };
        let mut refusal = Refusal::new(code).text(format!("{article} row of {}", self.table));
        for (at, (name, _)) in self.columns.iter().enumerate() {
            let separator = if at == 0 { " with" } else { "," };
            refusal = refusal.text(format!("{separator} {name} ")).term(at);
        }
        refusal
    }

    fn forbid(self, rows: Rows, refusal: Refusal, steps: &mut Steps) {
        steps.forbid(atom::block(rows, self.columns.into_iter().map(|(_, term)| term)).into(), refusal);
    }
}

impl Conflicts<'_> {
    /// Adds the checks that refuse the undo before anything is written.
    pub fn forbid(&self, parts: &[Recorded], steps: &mut Steps) {
        for part in parts.iter().filter(|part| part.verb != Verb::Delete) {
            self.forbid_changed(part, steps);
        }
        for changes in self.all {
            for key in changes.table.unique_keys() {
                self.forbid_taken(changes, key, steps);
            }
            let touch = Touch { table: changes.table.clone(), verb: Verb::Delete, columns: Vec::new() };
            for (child, key) in touch.referrers(&self.plans.catalog).filter(|(child, _)| (self.sight.may_read)(child)) {
                self.forbid_dependent(changes, child, key, steps);
            }
        }
    }

    /// Names a row by a key that the caller may see, or else by its first visible columns.
    fn named(&self, table: &Table, value: impl Fn(&Column) -> Option<Expr>) -> Named {
        let shown = |column: &Column| {
            let value = value(column).filter(|_| (self.sight.may_show)(table, &column.name))?;
            let term = Binding::from(SqlTerm::natural(value.clone(), column.ty)).only_if(&value.not_null());
            Some((column.name.clone(), term))
        };
        let by_key = table.keys.iter().find_map(|key| table.columns_named(&key.columns).map(shown).collect());
        let columns =
            by_key.unwrap_or_else(|| table.columns.iter().filter_map(shown).take(MOST_NAMING_COLUMNS).collect());
        Named { table: table.name.to_string(), columns }
    }

    fn named_in_image(&self, part: &Recorded, image: &Expr) -> Named {
        self.named(&part.table, |column| {
            Some(part.columns.iter().find(|pictured| pictured.column.name == column.name)?.value(image))
        })
    }

    /// The cells that the change set because it was asked to, each with the condition under which it set them in a row.
    fn asked<'p>(&self, part: &'p Recorded, old: &Expr, new: &Expr) -> Vec<(&'p Pictured, Expr)> {
        let stamps = self.plans.mapping.declarations.of(&part.table).map(|declaration| &declaration.on_update);
        let follows = |name: &Name| part.followers.contains(name) || stamps.is_some_and(|stamps| stamps.has(name));
        let was_set = |pictured: &'p Pictured| match part.verb {
            Verb::Insert => Some((pictured, Expr::TRUE)),
            _ => part.changed.contains(&pictured.column.name).then(|| (pictured, pictured.differs(old, new))),
        };
        part.written().filter(|pictured| !follows(&pictured.column.name)).filter_map(was_set).collect()
    }

    /// Refuses if a row that the change inserted or updated has been changed or deleted since.
    fn forbid_changed(&self, part: &Recorded, steps: &mut Steps) {
        let Matched { rows, old, new, row } = part.matched();
        let is_gone = part.table.is_found(row).not();
        let gone = if part.key().is_some() { "has been deleted since" } else { "has been changed or deleted since" };
        let changed = self.asked(part, &old, &new).into_iter().map(|(pictured, was_set)| {
            (
                was_set.and(pictured.is_still(row, &new).not()),
                Expr::text(format!("has had its {} changed since", pictured.column.name)),
            )
        });
        let fate = Expr::case(std::iter::once((is_gone, Expr::text(gone))).chain(changed), Expr::Null(Type::Text));
        let mut named = self.named_in_image(part, &new);
        let at = named.columns.len();
        let refusal = named.refusal(Code::Conflict).explained(move |witness| match witness.get(at) {
            Some(Some(oxrdf::Term::Literal(fate))) => format!(" {}", fate.value()),
            _ => String::new(),
        });
        named.columns.push(("fate".into(), SqlTerm::natural(fate.clone(), Type::Text).into()));
        named.forbid(rows.filtered(fate.not_null()), refusal.advise(HINT), steps);
    }

    /// Whether the undo deletes a stored row, or changes some of its columns.
    fn moves(&self, table: &Table, row: Alias, columns: &[Name]) -> Expr {
        Expr::any(self.all.iter().filter(|changes| changes.table.overlaps(table)).map(|changes| {
            let fresh = changes.refreshed();
            let is_moved = fresh.deletes.clone().or(fresh.changes_any(columns));
            fresh.rows.filtered(is_moved.and(fresh.table.is_at(row, &fresh.identity))).exists()
        }))
    }

    /// Refuses if another row now has a unique value that would come back. If only part of the key comes back, that is
    /// left to the database's own error.
    fn forbid_taken(&self, changes: &RowChanges, key: &Key, steps: &mut Steps) {
        let table = &changes.table;
        let row = Item::scan(&changes.table);
        let value = |name: &Name| Some((name.clone(), changes.cells.get(name)?.value.clone()));
        let Some(values) = key.columns.iter().map(value).collect() else { return };
        let is_set = Expr::all(key.columns.iter().map(|name| changes.cells[name].changes.clone()));
        let stays = self.moves(table, row.alias, &key.columns).not();
        let is_taken = Expr::all([changes.inserts.clone().or(is_set), table.is_at(row.alias, &values), stays]);
        let named = self.named(table, |column| Some(column.read(row.alias)));
        let refusal = named
            .refusal(Code::Conflict)
            .text(format!(" has taken the {} that would come back", key.columns.join(", ")));
        named.forbid(changes.rows.clone().joined(row).filtered(is_taken), refusal.advise(HINT), steps);
    }

    /// Refuses if a row that stays refers to one that the undo deletes or gives another key.
    fn forbid_dependent(&self, changes: &RowChanges, child: &Arc<Table>, key: &ForeignKey, steps: &mut Steps) {
        let (parent, parents) = changes.stored(&changes.deletes.clone().or(changes.changes_any(&key.parent_columns)));
        let row = Item::scan(child);
        let pairs = key.columns.iter().zip(&key.parent_columns);
        let refers = Expr::all(pairs.map(|(own, theirs)| row.alias.column(own).eq(parent.column(theirs))));
        let stays = self.moves(child, row.alias, &key.columns).not();
        let named = self.named(child, |column| Some(column.read(row.alias)));
        let what = format!(" refers to a row of {} that would go", changes.table.name);
        let refusal = named.refusal(Code::Conflict).text(what).advise(HINT);
        named.forbid(parents.joined(row).filtered(refers.and(stays)), refusal, steps);
    }

    /// The checks, for after the writes, that updated cells have their old values again. A trigger may have prevented
    /// that.
    pub fn require_restored(&self, parts: &[Recorded]) -> Vec<Step> {
        let mut steps = Steps::default();
        for part in parts.iter().filter(|part| part.verb == Verb::Update && part.table.is_intercepted()) {
            let item = part.images.scan();
            let row = Item::scan(&part.table);
            let old = item.at(recorded::OLD);
            let new = item.at(recorded::NEW);
            let Some(key) = part.key_values(&old) else { continue };
            let is_back = |(pictured, was_set): (&Pictured, Expr)| was_set.not().or(pictured.is_still(row.alias, &old));
            let tests = self.asked(part, &old, &new).into_iter().map(is_back).collect_vec();
            let is_restored =
                Rows::from(row.clone()).filtered(part.table.is_at(row.alias, &key).and(Expr::all(tests))).exists();
            let named = self.named_in_image(part, &old);
            let refusal = named
                .refusal(Code::NotApplied)
                .text(" did not get its old values back: a trigger, rule or row policy stepped in");
            named.forbid(Rows::from(item).filtered(is_restored.not()), refusal, &mut steps);
        }
        steps.before
    }
}
