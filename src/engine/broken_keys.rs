//! SQLite files with a foreign key to a table that is gone. While foreign keys are checked, its table takes no write at all.

use super::attempt::Attempt;
use crate::catalog::{Catalog, Table};
use crate::error::{Code, Error, Result};
use std::sync::Arc;

/// After an attempt's work. The next attempt goes without foreign keys, but only if no sound one would be skipped.
pub fn review(attempt: &mut Attempt<'_>, outcome: Result<()>) -> Result<()> {
    let lessons = &mut attempt.lessons;
    let Some(broken) = lessons.written.iter().find(|table| table.has_broken_foreign_key) else { return outcome };
    let needs_none = lessons.written.iter().all(|table| needs_no_foreign_keys(table, &attempt.model.catalog));
    let is_stuck = |error: &Error| error.code == Code::Database && !error.transient;
    match outcome {
        Ok(()) if lessons.suspends_foreign_keys && !needs_none => Err(refusal(broken)),
        Err(error) if is_stuck(&error) && needs_none => {
            lessons.suspends_foreign_keys = true;
            Err(error)
        }
        Err(error) if is_stuck(&error) => Err(refusal(broken)),
        outcome => outcome,
    }
}

fn needs_no_foreign_keys(table: &Arc<Table>, catalog: &Catalog) -> bool {
    !table.is_intercepted() && table.foreign_keys.is_empty() && catalog.references_to(table).next().is_none()
}

fn refusal(broken: &Table) -> Error {
    let message = format!("a foreign key of {} leads to nothing, so SQLite cannot check the others", broken.name);
    Error::new(Code::Constraint, message)
        .advise("Repair the table. If the application runs without foreign keys, open the file as sqlite:PATH?foreign_keys=off.")
}
