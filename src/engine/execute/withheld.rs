//! Inserting for a user who may neither pick a key nor draw one from its sequence.
//!
//! Other rows must know a new key before it is stored, so the plan guesses it. The insert leaves the column out, and the
//! database says which keys it gave. If they differ, the next attempt guesses on from the last of those.

use crate::catalog::{Column, Table};
use crate::engine::attempt::Attempt;
use crate::error::{Code, Error, Result};
use crate::sql::functions::NOTE_LAST_KEY;
use crate::sql::{Expr, Rows, Select, Statement};
use itertools::Itertools;

/// A wrong guess at the keys of a table's new rows.
#[derive(Debug, Clone)]
pub struct Miss {
    first_wanted: String,
    last_given: String,
}

/// Tells the transaction the last key that each table gave to an earlier attempt, so that its guesses go on from there.
pub fn recall_misses(attempt: &mut Attempt<'_>) -> Result<()> {
    let note = |(table, miss): (&Table, &Miss)| {
        NOTE_LAST_KEY.of([Expr::text(table.id.to_string()), Expr::text(&*miss.last_given)])
    };
    let notes = attempt.lessons.misses.iter().map(|(table, miss)| note((table, miss))).collect_vec();
    if !notes.is_empty() {
        attempt.rows(&Rows::default().select(notes).into())?;
    }
    Ok(())
}

/// How many rows it inserted, or `None` if the statement is no insert of a withheld key.
pub fn insert(attempt: &mut Attempt<'_>, statement: &Statement) -> Result<Option<u64>> {
    let Statement::Insert { table, columns, values } = statement else { return Ok(None) };
    let Some((at, key)) = table.columns_named(columns).find_position(|column| column.is_withheld) else {
        return Ok(None);
    };
    let mut columns = columns.clone();
    let mut values = values.clone();
    columns.remove(at);
    // The rows go in by ascending planned key, so that the database gives its keys in the same order.
    let planned_key = values.columns.remove(at);
    values.order_by = vec![(planned_key.clone(), false)];
    let wanted = attempt.rows(&Select { columns: vec![planned_key], ..values.clone() }.into())?.concat();
    let without_key = Statement::Insert { table: table.clone(), columns, values };
    let given =
        attempt.session.fetch_all(&attempt.relations.renderer().write_returning(&without_key, &key.name))?.concat();
    let inserted = given.len() as u64;
    if wanted == given {
        return Ok(Some(inserted));
    }
    let (Some(Some(first_wanted)), Some(Some(last_given))) = (wanted.first(), given.last()) else {
        return Ok(Some(inserted));
    };
    let miss = Miss { first_wanted: first_wanted.clone(), last_given: last_given.clone() };
    // A guess changes after a miss. If the same key is wanted twice, it is no guess: the request names it.
    let is_named =
        attempt.lessons.misses.insert(table.clone(), miss).is_some_and(|earlier| earlier.first_wanted == *first_wanted);
    Err(if is_named { refusal(table, key) } else { missed(table) })
}

fn refusal(table: &Table, key: &Column) -> Error {
    Error::new(Code::Forbidden, format!("this user may not pick the key {}", table.place(&key.name)))
        .advise("Use a blank node, so that the database picks the key, or grant INSERT on the column and all rights on its sequence.")
}

fn missed(table: &Table) -> Error {
    Error {
        transient: true,
        ..Error::new(Code::Database, format!("{} gave other keys than were expected", table.name))
    }
}
