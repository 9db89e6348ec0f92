//! PostgreSQL's errors in Putback's terms.

use crate::database::Diagnosis;
use crate::error::Code;
use sqlx::error::DatabaseError;
use sqlx::postgres::PgDatabaseError;

pub fn diagnose(error: &dyn DatabaseError) -> Diagnosis {
    let server_error: Option<&PgDatabaseError> = error.try_downcast_ref();
    let (code, transient) = server_error.map_or((Code::Database, false), code_of);
    let message = match server_error.and_then(PgDatabaseError::detail) {
        Some(detail) => format!("{}. {detail}", error.message()),
        None => error.message().to_owned(),
    };
    // PostgreSQL calls this a serialisation failure only if the other writer is serialisable too.
    let collided = server_error.is_some_and(|error| matches!(error.code(), "23505" | "23P01"));
    Diagnosis { code, message, transient, collided }
}

/// The code, and whether another attempt may succeed.
fn code_of(error: &PgDatabaseError) -> (Code, bool) {
    let code = match (error.code(), error.code().get(..2).unwrap_or_default()) {
        // Serialisation failure, deadlock, lock timeout, and a server that is restarting.
        ("40001" | "40P01" | "55P03" | "57P01" | "57P02" | "57P03", _) => return (Code::Database, true),
        // A statement that was prepared before its table changed.
        ("0A000", _) if error.routine() == Some("RevalidateCachedQuery") => return (Code::Database, true),
        ("23502", _) => Code::MissingValue,
        ("42501", _) if error.routine() == Some("ExecWithCheckOptions") => Code::NotApplied,
        ("42501" | "25006", _) => Code::Forbidden,
        ("57014", _) | (_, "54") => Code::Limit,
        (_, "23" | "44") => Code::Constraint,
        (_, "22") => Code::InvalidValue,
        (_, "P0") => Code::NotApplied,
        _ => Code::Database,
    };
    (code, false)
}
