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
    // A unique or exclusion violation may come from a race. PostgreSQL reports that as a serialisation failure only if
    // the other writer is serialisable too.
    let collided = server_error.is_some_and(|error| matches!(error.code(), "23505" | "23P01"));
    Diagnosis { code, message, transient, collided }
}

/// The code, and whether another attempt may succeed.
fn code_of(error: &PgDatabaseError) -> (Code, bool) {
    let class = error.code().get(..2).unwrap_or_default();
    let code = match (error.code(), class) {
        // Serialisation failure, deadlock, lock timeout, and a server that is restarting.
        ("40001" | "40P01" | "55P03" | "57P01" | "57P02" | "57P03", _) => return (Code::Database, true),
        // A statement that was prepared before its table changed.
        ("0A000", _) if error.routine() == Some("RevalidateCachedQuery") => return (Code::Database, true),
        // NULL in a NOT NULL column.
        ("23502", _) => Code::MissingValue,
        // A row policy rejects the new row.
        ("42501", _) if error.routine() == Some("ExecWithCheckOptions") => Code::NotApplied,
        // A missing privilege, and a read-only transaction.
        ("42501" | "25006", _) => Code::Forbidden,
        // A cancelled statement, and one that exceeds a limit of the server.
        ("57014", _) | (_, "54") => Code::Limit,
        // Any other constraint, and a view's WITH CHECK OPTION.
        (_, "23" | "44") => Code::Constraint,
        // A data exception, such as an overflow.
        (_, "22") => Code::InvalidValue,
        // Raised in PL/pgSQL, as by a trigger.
        (_, "P0") => Code::NotApplied,
        _ => Code::Database,
    };
    (code, false)
}
