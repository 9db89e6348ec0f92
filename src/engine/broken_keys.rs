//! SQLite files with a foreign key to a table that no longer exists.
//!
//! While foreign keys are on, SQLite rejects every write to a table with such a key. The request is then tried again
//! with foreign keys off, but only if the written tables have no sound foreign key that would go unchecked.

use super::attempt::Attempt;
use crate::catalog::{Catalog, Table};
use crate::error::{Code, Error, Result};
use std::sync::Arc;

/// Looks at the outcome of an attempt's work. It passes that on, refuses the request, or has the next attempt run with
/// foreign keys off.
pub fn review(attempt: &mut Attempt<'_>, outcome: Result<()>) -> Result<()> {
    let lessons = &mut attempt.lessons;
    let Some(broken) = lessons.written.iter().find(|table| table.has_broken_foreign_key) else { return outcome };
    let is_safe_unchecked = lessons.written.iter().all(|table| needs_no_foreign_keys(table, &attempt.model.catalog));
    let is_rejection = |error: &Error| error.code == Code::Database && !error.transient;
    match outcome {
        Ok(()) if lessons.suspends_foreign_keys && !is_safe_unchecked => Err(refusal(broken)),
        Err(error) if is_rejection(&error) && is_safe_unchecked => {
            lessons.suspends_foreign_keys = true;
            Err(error)
        }
        Err(error) if is_rejection(&error) => Err(refusal(broken)),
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
