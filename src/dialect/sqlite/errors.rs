//! SQLite's errors in Putback's terms.

use crate::database::Diagnosis;
use crate::error::Code;
use sqlx::error::DatabaseError;

pub fn diagnose(error: &dyn DatabaseError) -> Diagnosis {
    let (code, transient) = code_of(error);
    Diagnosis { code, message: error.message().to_owned(), transient, collided: false }
}

/// The code, and whether another attempt may succeed.
fn code_of(error: &dyn DatabaseError) -> (Code, bool) {
    use libsqlite3_sys as sqlite;
    let extended: i32 = error.code().and_then(|code| code.parse().ok()).unwrap_or_default();
    let is_too_big = ["too large", "too many", "too deep", "at most 64", "overflow"]
        .iter()
        .any(|sign| error.message().contains(sign));
    let primary = extended & 0xFF;
    let code = match (extended, primary) {
        (_, sqlite::SQLITE_BUSY | sqlite::SQLITE_LOCKED) => return (Code::Database, true),
        (sqlite::SQLITE_CONSTRAINT_NOTNULL, _) => Code::MissingValue,
        (sqlite::SQLITE_CONSTRAINT_TRIGGER, _) if !error.message().contains("FOREIGN KEY") => Code::NotApplied,
        (sqlite::SQLITE_CONSTRAINT_DATATYPE, _) | (_, sqlite::SQLITE_MISMATCH) => Code::InvalidValue,
        (_, sqlite::SQLITE_CONSTRAINT) => Code::Constraint,
        (_, sqlite::SQLITE_READONLY) => Code::Forbidden,
        (_, sqlite::SQLITE_TOOBIG) => Code::Limit,
        (_, sqlite::SQLITE_ERROR) if is_too_big => Code::Limit,
        _ => Code::Database,
    };
    (code, false)
}
