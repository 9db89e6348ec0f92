//! Row changes as INSERT, UPDATE and DELETE.

use super::demand::{Values, is_at};
use super::mint::Generator;
use super::row::RowChanges;
use super::settle::Judged;
use super::{Demands, Translator};
use crate::catalog::{Column, Filler, Name, Table, Type};
use crate::program::table::{Cell, PlannedRows, Step, TableProgram, Write};
use crate::sql::functions::{self as f, guarded};
use crate::sql::{Alias, Expr, Item, Rows, Source, Statement, Verb};
use itertools::Itertools;
use std::sync::Arc;

pub fn write(statement: Statement, is_counted: bool) -> Write {
    Write { statement, rehearsal: None, is_counted, is_fused: false, diagnoses: Vec::new() }
}

impl RowChanges {
    /// The changes where `condition` holds, joined to the stored rows that they are about.
    pub fn stored(&self, condition: &Expr) -> (Alias, Rows) {
        let own = self.rows.from.iter().find(|item| {
            item.table() == Some(&self.table) && self.identity.values().all(|value| value.reads(item.alias))
        });
        let row = own.cloned().unwrap_or_else(|| Item::scan(&self.table));
        let rows = if own.is_some() {
            self.rows.clone()
        } else {
            self.rows.clone().joined(row.clone()).filtered(is_at(&self.table, row.alias, &self.identity))
        };
        (row.alias, rows.filtered(condition.clone()))
    }

    pub fn columns(&self) -> impl Iterator<Item = (&Column, &Cell)> {
        self.cells.iter().filter_map(|(name, cell)| Some((self.table.column(name)?, cell)))
    }

    /// The columns that an insert is given values for.
    pub fn given(&self) -> Values {
        self.cells
            .iter()
            .filter(|(_, cell)| !matches!(cell.value, Expr::Null(_)))
            .map(|(name, cell)| (name.clone(), cell.value.clone()))
            .collect()
    }

    /// The list that the changes come from, if each of its rows has all that a new row needs, and that is more than its key.
    fn whole_rows(&self) -> Option<Rows> {
        let (given, listed) =
            (self.given(), Rows { from: self.rows.from.split_last()?.1.to_vec(), filter: self.rows.filter.clone() });
        let is_known = |expr: &Expr| !expr.contains(|inner| matches!(inner, Expr::Column(..) | Expr::Exists(_)));
        let is_given = |column: &Column| {
            given.get(&column.name).is_some_and(|value| listed.fold(&value.clone().not_null()).is_true())
        };
        let needs_more =
            self.table.needed().any(|column| !self.identity.contains_key(&column.name)) || self.updates.is_false();
        let is_data = listed.from.iter().all(|item| matches!(item.source, Source::List(_)))
            && given.values().chain([&listed.filter]).all(is_known);
        (is_data && !self.inserts.is_false() && needs_more && self.table.needed().all(is_given)).then_some(listed)
    }

    pub fn changes_any(&self, names: &[Name]) -> Expr {
        Expr::any(names.iter().filter_map(|name| Some(self.cells.get(name)?.changes.clone())))
    }

    /// The `postponed` columns stay NULL until [`Self::complete`].
    pub fn insert(&self, postponed: &[Name], is_dry_run: bool) -> Statement {
        let (given, rows) = (self.given(), self.rows.clone().filtered(self.inserts.clone()));
        let value = |column: &Column| {
            let own = given.get(&column.name);
            let stored = own.map(|value| {
                column.store(if postponed.contains(&column.name) { Expr::Null(column.ty) } else { value.clone() })
            });
            let default = match &column.filler {
                // A dry run must not use up keys, since a sequence is not rolled back.
                Filler::Sequence(_) if own.is_some() || is_dry_run => {
                    Generator::of(&self.table, column).map(|generator| generator.value(Expr::row_number(), is_dry_run))
                }
                Filler::Default(sql) if own.is_some() => Some(Expr::Verbatim(sql.clone())),
                _ => None,
            };
            let is_given = own.map_or(Expr::FALSE, |value| rows.fold(&value.clone().not_null()));
            Some((
                column.name.clone(),
                default.map_or(stored.clone(), |default| {
                    Some(Expr::case(stored.map(|stored| (is_given, stored)), default))
                })?,
            ))
        };
        let (columns, values): (Vec<_>, Vec<_>) = self.table.insertable().filter_map(value).unzip();
        // SQLite gives a row without a key the next after the highest, so the rows that have one go first.
        let is_row_id =
            |name: &Name| self.table.column(name).is_some_and(|column| matches!(column.filler, Filler::RowId { .. }));
        let order_by = given
            .iter()
            .filter(|(name, _)| is_row_id(name))
            .map(|(_, key)| (rows.fold(&key.clone().null()).flag(), false))
            .collect();
        Statement::Insert {
            table: self.table.clone(),
            columns,
            values: crate::sql::Select { order_by, ..rows.select(values) },
        }
    }

    /// Fills the columns that the insert left NULL, in the new rows that `key` finds.
    pub fn complete(&self, postponed: &[Name], key: &[Name]) -> Statement {
        let (given, row) = (self.given(), Item::scan(&self.table));
        let key = given
            .iter()
            .filter(|(name, _)| key.contains(name))
            .map(|(name, value)| (name.clone(), value.clone()))
            .collect();
        let values = self
            .table
            .columns_named(postponed)
            .filter_map(|column| Some((column, given.get(&column.name)?.clone())))
            .collect_vec();
        let is_needed = Expr::all([
            self.inserts.clone(),
            is_at(&self.table, row.alias, &key),
            Expr::any(values.iter().map(|(_, value)| value.clone().not_null())),
        ]);
        let set = values
            .into_iter()
            .map(|(column, value)| (column.name.clone(), column.store(value).or_else(row.alias.column(&column.name))))
            .collect();
        Statement::Update {
            table: self.table.clone(),
            target: row.alias,
            rows: self.rows.clone().joined(row).filtered(is_needed),
            set,
        }
    }

    pub fn update(&self) -> Statement {
        let (target, rows) = self.stored(&self.updates);
        let changed = self.columns().filter(|(_, cell)| !cell.changes.is_false()).collect_vec();
        let value = |column: &Column, cell: &Cell| match changed.len() {
            1 => column.store(cell.value.clone()),
            _ => {
                Expr::case([(rows.fold(&cell.changes), column.store(cell.value.clone()))], target.column(&column.name))
            }
        };
        let set = changed.iter().map(|(column, cell)| (column.name.clone(), value(column, cell))).collect();
        Statement::Update { table: self.table.clone(), target, rows, set }
    }

    /// Sets columns to NULL in the stored rows where the condition for their alias holds.
    pub fn empty(&self, names: &[Name], condition: impl FnOnce(Alias) -> Expr) -> Statement {
        let (target, rows) = self.stored(&Expr::TRUE);
        let set = self
            .table
            .columns_named(names)
            .map(|column| (column.name.clone(), column.store(Expr::Null(column.ty))))
            .collect();
        Statement::Update { table: self.table.clone(), target, rows: rows.filtered(condition(target)), set }
    }

    pub fn delete(&self) -> Statement {
        let (target, rows) = self.stored(&self.deletes);
        Statement::Delete { table: self.table.clone(), target, rows }
    }

    /// Moves each sequence beyond the keys that were written to its column.
    pub fn advances(&self) -> impl Iterator<Item = Step> {
        self.columns().filter_map(|(column, cell)| {
            let Filler::Sequence(sequence) = &column.filler else { return None };
            let rows =
                self.rows.clone().filtered(self.inserts.clone().or(self.updates.clone().and(cell.changes.clone())));
            let highest = rows.select(vec![f::max(cell.value.clone(), column.ty)]);
            (!highest.rows.is_empty() && !matches!(cell.value, Expr::Null(_)))
                .then(|| Step::Advance { sequence: sequence.clone(), highest: highest.into() })
        })
    }
}

impl Translator<'_> {
    pub(super) fn planned(&self, changes: &RowChanges) -> Vec<PlannedRows> {
        let creators = self.demands_on(&changes.table).filter(|(_, demand)| demand.may_create());
        let addresses =
            creators.map(|(_, demand)| demand.address.iter().flatten().map(|(name, _)| name.clone()).collect_vec());
        let addresses = addresses.unique().collect_vec();
        let planned = |(verb, when): (Verb, &Expr)| {
            let cell = |(name, cell): (&Name, &Cell)| match verb {
                Verb::Insert if !matches!(cell.value, Expr::Null(_)) => {
                    Some((name.clone(), Cell { changes: Expr::TRUE, ..cell.clone() }))
                }
                Verb::Update if !cell.changes.is_false() => Some((name.clone(), cell.clone())),
                _ => None,
            };
            PlannedRows {
                table: changes.table.clone(),
                verb,
                rows: changes.rows.clone().filtered(when.clone()),
                identity: if verb == Verb::Insert { Values::new() } else { changes.identity.clone() },
                cells: changes.cells.iter().filter_map(cell).collect(),
                addresses: addresses.clone(),
            }
        };
        let actions = Verb::ALL.into_iter().zip([&changes.inserts, &changes.updates, &changes.deletes]);
        actions.filter(|(_, when)| !when.is_false()).map(planned).collect()
    }

    /// One statement with its checks folded in, where only one kind of write can come up.
    pub(super) fn fused_program(&self, table: &Arc<Table>, demands: &Demands) -> Option<TableProgram> {
        let Judged { mut changes, .. } = self.judge(table, demands);
        let mut advances = changes.advances().collect_vec();
        if let Some(listed) = changes.whole_rows().filter(|_| self.atoms.deletes.is_empty()) {
            // These are most likely new, so the plan bets on that, and a row that would change fails it.
            advances = RowChanges { rows: listed, inserts: Expr::TRUE, updates: Expr::FALSE, ..changes.clone() }
                .advances()
                .collect();
            changes.problem = changes
                .problem
                .or_else(Expr::Int(0).only_if(std::mem::replace(&mut changes.updates, Expr::FALSE), Type::Integer));
        } else if !advances.is_empty() {
            return None;
        }
        let planned = self.planned(&changes);
        let fails = changes.problem.clone().not_null();
        let or_fails = |action: &Expr| if action.is_false() { Expr::FALSE } else { action.clone().or(fails.clone()) };
        let mut changes =
            RowChanges { inserts: or_fails(&changes.inserts), updates: or_fails(&changes.updates), ..changes };
        // UPDATE and DELETE cannot outer-join their own table, and SQLite's SET would see rows that are already changed.
        if changes.inserts.is_false()
            && (changes.rows.has_left_join()
                || changes.cells.values().any(|cell| cell.value.has_subquery() || cell.changes.has_subquery()))
        {
            changes =
                changes.carried(|select, relation| crate::sql::Query::from(select).named(relation.names).into_item());
        }
        let fails = changes.problem.clone().not_null();
        let guard = |mut statement| {
            let first = match &mut statement {
                Statement::Insert { values, .. } => values.columns.first_mut(),
                Statement::Update { set, .. } => set.first_mut().map(|(_, value)| value),
                Statement::Delete { .. } => None,
            };
            if let Some(value) = first {
                *value = guarded(value.clone(), fails.clone());
            }
            statement
        };
        let (statement, rehearsal) =
            match [&changes.inserts, &changes.updates, &changes.deletes].map(|action| !action.is_false()) {
                [false, false, false] => return fails.is_false().then(TableProgram::default),
                [true, false, false] => {
                    (changes.insert(&[], false), self.options.dry_run.then(|| changes.insert(&[], true)))
                }
                [false, true, false] => (changes.update(), None),
                [false, false, true] if fails.is_false() => (changes.delete(), None),
                _ => return None,
            };
        let write =
            Step::Write(Write { is_fused: true, rehearsal: rehearsal.map(guard), ..write(guard(statement), true) });
        Some(TableProgram { writes: [vec![write], advances].concat(), planned, ..TableProgram::default() })
    }
}
