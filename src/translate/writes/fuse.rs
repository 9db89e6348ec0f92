//! One statement with its checks folded in, where only one kind of write can come up.

use super::planned::planned;
use super::statements::{self, advances, write};
use crate::catalog::{Column, Type};
use crate::program::table::{Step, TableProgram, Write};
use crate::sql::functions::guarded;
use crate::sql::{Expr, Item, Op, Query, Rows, Source, Statement};
use crate::translate::request::Request;
use crate::translate::rows::RowChanges;
use itertools::Itertools;
use std::collections::HashSet;

/// The program for one table's changes, or `None` if they need more than one statement.
pub fn fused(request: &Request<'_>, mut changes: RowChanges) -> Option<TableProgram> {
    let mut after = advances(&changes).collect_vec();
    if let Some(listed) = whole_rows(&changes).filter(|_| request.atoms.deletes.is_empty()) {
        // The request lists complete rows, which are most likely new. So plan only an INSERT, and let it fail if a
        // stored row would have to change. The update is then planned again the long way.
        after = advances(&RowChanges { rows: listed, inserts: Expr::TRUE, updates: Expr::FALSE, ..changes.clone() })
            .collect();
        let updates = std::mem::replace(&mut changes.updates, Expr::FALSE);
        changes.problem = changes.problem.or_else(Expr::Int(0).only_if(updates, Type::Integer));
    } else if !after.is_empty() {
        return None;
    }
    let planned = planned(&changes);
    let changes = with_failing_rows(changes);
    let fails = changes.problem.clone().not_null();
    let insert = |is_dry_run| statements::insert(&changes, &[], is_dry_run);
    let [inserts, updates, deletes] =
        [&changes.inserts, &changes.updates, &changes.deletes].map(|when| !when.is_false());
    let (statement, rehearsal) = match (inserts, updates, deletes) {
        (false, false, false) => return fails.is_false().then(TableProgram::default),
        (true, false, false) => (insert(false), request.options.dry_run.then(|| insert(true))),
        (false, true, false) => (statements::update(&changes), None),
        // A DELETE has no value that could carry a guard.
        (false, false, true) if fails.is_false() => (statements::delete(&changes), None),
        _ => return None,
    };
    let rehearsal = rehearsal.map(|statement| failing_if(statement, &fails));
    let write = Step::from(Write { is_fused: true, rehearsal, ..write(failing_if(statement, &fails), true) });
    Some(TableProgram { writes: [vec![write], after].concat(), planned, ..TableProgram::default() })
}

/// Combines the fused programs of all tables. If there are several statements, they must all be updates, and none may
/// read what another writes.
pub fn side_by_side(programs: impl Iterator<Item = Option<TableProgram>>) -> Option<TableProgram> {
    let mut all = TableProgram::default();
    for program in programs {
        let program = program?;
        all.writes.extend(program.writes);
        all.planned.extend(program.planned);
    }
    let statements = all.statements().collect_vec();
    let written: HashSet<_> = statements.iter().flat_map(|statement| statement.table().family()).collect();
    let is_independent = |statement: &&Statement| {
        let Statement::Update { table, rows, set, .. } = statement else { return false };
        let mut reads_another = false;
        let mut look = |item: &Item| match item.table() {
            Some(read) => {
                reads_another |= read != table && (read.is_view || read.family().any(|name| written.contains(name)))
            }
            None => reads_another |= item.source.is_stored(),
        };
        rows.each_item(&mut look);
        for (_, value) in set.iter() {
            value.each_item(&mut look);
        }
        // A mapping's own SQL may call a function that reads any table.
        let calls = |expr: &Expr| expr.contains(|inner| matches!(inner, Expr::Call(Op::Pattern(_), _)));
        !reads_another && !calls(&rows.filter) && !set.iter().any(|(_, value)| calls(value))
    };
    let can_stand_together = statements.len() <= 1 || statements.iter().all(is_independent);
    can_stand_together.then_some(all)
}

/// The request's own list of values, if the changes come from that alone and each of its rows has all that a new row
/// needs. If a new row needs only its key, that is no sign of being new, so there must then be no updates.
fn whole_rows(changes: &RowChanges) -> Option<Rows> {
    let table = &changes.table;
    let given = changes.given();
    let listed = Rows { from: changes.rows.from.split_last()?.1.to_vec(), filter: changes.rows.filter.clone() };
    let is_known = |expr: &Expr| !expr.contains(|inner| matches!(inner, Expr::Column(..) | Expr::Exists(_)));
    let is_given = |column: &Column| {
        let is_stamp = changes.declaration.on_insert.has(&column.name);
        is_stamp || given.get(&column.name).is_some_and(|value| listed.fold(&value.clone().not_null()).is_true())
    };
    let needs_more =
        table.needed().any(|column| !changes.identity.contains_key(&column.name)) || changes.updates.is_false();
    let is_data = listed.from.iter().all(|item| matches!(item.source, Source::List(_)))
        && given.values().chain([&listed.filter]).all(is_known);
    (is_data && !changes.inserts.is_false() && needs_more && table.needed().all(is_given)).then_some(listed)
}

/// Makes the statement include the rows that have a problem, since only a row that it reads can fail it.
fn with_failing_rows(changes: RowChanges) -> RowChanges {
    let fails = changes.problem.clone().not_null();
    let or_fails = |action: &Expr| if action.is_false() { Expr::FALSE } else { action.clone().or(fails.clone()) };
    let changes = RowChanges { inserts: or_fails(&changes.inserts), updates: or_fails(&changes.updates), ..changes };
    // UPDATE and DELETE cannot outer-join their own table, and SQLite's SET would see rows that are already changed.
    let has_subquery = changes.cells.values().any(|cell| cell.value.has_subquery() || cell.changes.has_subquery());
    if changes.inserts.is_false() && (changes.rows.has_left_join() || has_subquery) {
        return changes.carried(|select, relation| Query::from(select).named(relation.names).into_item());
    }
    changes
}

/// Wraps the statement's first value in a guard that raises an error where `fails` holds.
fn failing_if(mut statement: Statement, fails: &Expr) -> Statement {
    let first = match &mut statement {
        Statement::Insert { values, .. } => values.columns.first_mut(),
        Statement::Update { set, .. } => set.first_mut().map(|(_, value)| value),
        Statement::Delete { .. } => None,
    };
    if let Some(value) = first {
        *value = guarded(value.clone(), fails.clone());
    }
    statement
}
