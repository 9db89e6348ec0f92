//! The rows that the statements are meant to change, for the check to count against.

use crate::program::table::{Cell, PlannedRows};
use crate::sql::{Expr, Values, Verb};
use crate::translate::rows::RowChanges;

pub fn planned(changes: &RowChanges) -> Vec<PlannedRows> {
    let planned = |(verb, when): (Verb, &Expr)| {
        let cell = |cell: &Cell| match verb {
            Verb::Insert if !matches!(cell.value, Expr::Null(_)) => Some(Cell { changes: Expr::TRUE, ..cell.clone() }),
            Verb::Update if !cell.changes.is_false() => Some(cell.clone()),
            _ => None,
        };
        PlannedRows {
            table: changes.table.clone(),
            verb: if verb == Verb::Delete && changes.marks_deleted() { Verb::Update } else { verb },
            rows: changes.rows.clone().filtered(when.clone()),
            identity: if verb == Verb::Insert { Values::new() } else { changes.identity.clone() },
            cells: changes.cells.iter().filter_map(|(name, changed)| Some((name.clone(), cell(changed)?))).collect(),
            addresses: changes.addresses.clone(),
            stamped: match verb {
                Verb::Insert => Vec::new(),
                Verb::Update => changes.declaration.on_update.columns(),
                Verb::Delete => changes.declaration.on_delete.columns(),
            },
        }
    };
    let actions = Verb::ALL.into_iter().zip([&changes.inserts, &changes.updates, &changes.deletes]);
    actions.filter(|(_, when)| !when.is_false()).map(planned).collect()
}
