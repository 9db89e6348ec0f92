//! The databases' errors in Putback's terms.

use crate::error::{Code, Error};
use sqlx::error::DatabaseError;

/// What a dialect makes of an error that its database has sent.
pub struct Diagnosis {
    pub code: Code,
    pub message: String,
    /// Another attempt may succeed.
    pub transient: bool,
    /// A key was taken, perhaps by a concurrent writer.
    pub collided: bool,
}

/// A dialect's function for reading its database's errors.
pub type Diagnose = fn(&dyn DatabaseError) -> Diagnosis;

pub fn diagnosis(error: &sqlx::Error, diagnose: Diagnose) -> Diagnosis {
    match error.as_database_error() {
        Some(error) => diagnose(error),
        None => Diagnosis {
            code: Code::Database,
            message: error.to_string(),
            transient: matches!(error, sqlx::Error::Io(_)),
            collided: false,
        },
    }
}

/// An error from sqlx as the user sees it, with a hint where there is one.
pub fn failure(error: &sqlx::Error, diagnose: Diagnose) -> Error {
    let Diagnosis { code, message, transient, collided } = diagnosis(error, diagnose);
    let (preface, hint) = match code {
        Code::Constraint => (
            "the change breaks a constraint",
            Some("Change the triples that the constraint ties together in one request."),
        ),
        Code::MissingValue => {
            ("a required column would be empty", Some("Give it a value in the same request, or a default."))
        }
        Code::InvalidValue => ("the database cannot hold a value", Some("Use a value within the column's type.")),
        Code::NotApplied => ("a trigger or row policy rejected the change", None),
        Code::Forbidden => ("the database does not allow this", None),
        Code::Limit => ("the request is past a limit of the database", Some("Split it into smaller requests.")),
        _ => ("the database failed", None),
    };
    Error { transient, collided, ..Error::new(code, format!("{preface}: {message}")).hint(hint.map(str::to_owned)) }
}

pub fn lost() -> Error {
    Error { transient: true, ..Error::new(Code::Database, "the connection to the database was lost") }
}
