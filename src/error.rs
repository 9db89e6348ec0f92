//! The one error type, and the codes that programs can rely on.

use serde::Serialize;
use std::fmt;

/// The result of anything that Putback can refuse or fail at.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a request was refused or failed. Every row is as it was before the request.
#[derive(Debug, Clone, Serialize, thiserror::Error)]
#[error("{message}")]
#[non_exhaustive]
pub struct Error {
    /// The kind of error.
    pub code: Code,
    /// What went wrong, in terms of the graph first and of the tables second.
    pub message: String,
    /// What would work instead.
    pub hint: Option<String>,
    /// Whether the same request may succeed when it is run again.
    #[serde(skip)]
    pub(crate) transient: bool,
    /// A unique key was taken, perhaps by a row that the transaction could not yet see.
    #[serde(skip)]
    pub(crate) collided: bool,
    /// The lexical form that a stored value gave, and that makes no term.
    #[serde(skip)]
    pub(crate) bad_value: Option<Box<str>>,
}

impl Error {
    pub(crate) fn new(code: Code, message: impl fmt::Display) -> Self {
        Self { code, message: message.to_string(), hint: None, transient: false, collided: false, bad_value: None }
    }

    pub(crate) fn mapping(message: impl fmt::Display) -> Self {
        Self::new(Code::Mapping, message)
    }

    pub(crate) fn syntax(message: impl fmt::Display) -> Self {
        Self::new(Code::Syntax, message)
    }

    /// Sets or clears the hint. [`Self::advise`] is the short form for one that is always there.
    pub(crate) fn hint(mut self, hint: impl Into<Option<String>>) -> Self {
        self.hint = hint.into();
        self
    }

    pub(crate) fn advise(self, hint: impl fmt::Display) -> Self {
        self.hint(hint.to_string())
    }

    /// Says where the error is: a file, a rule, a line.
    pub(crate) fn at(mut self, place: impl fmt::Display) -> Self {
        self.message = format!("{place}: {}", self.message);
        self
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::new(Code::Io, error)
    }
}

/// The kinds of error. `docs/errors.md` gives the remedy for each.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(into = "&'static str")]
#[non_exhaustive]
pub enum Code {
    /// The request or an RDF file does not parse.
    Syntax,
    /// A mapping, ontology or configuration is invalid.
    Mapping,
    /// No rule can produce the triple.
    Unmapped,
    /// Only a rule that cannot be inverted produces the triple.
    ReadOnly,
    /// The column cannot hold the value exactly.
    InvalidValue,
    /// A required column would be empty.
    MissingValue,
    /// A second value for a single-valued place, or a clash with the ontology.
    Conflict,
    /// The change would do more than the side-effect mode allows.
    SideEffect,
    /// A foreign key, unique key or check of the database says no.
    Constraint,
    /// Several translations, and no policy to pick one.
    Ambiguous,
    /// Something that the request presupposes is not so.
    Precondition,
    /// A trigger, rule or row policy kept the database from storing what was asked.
    NotApplied,
    /// The caller may not do this.
    Forbidden,
    /// Past a stated limit of size, nesting, time or changes.
    Limit,
    /// The database is unreachable, or still contended after the retries.
    Database,
    /// A file, a pipe or a remote endpoint failed.
    Io,
    /// A fault in Putback itself.
    Internal,
}

impl Code {
    /// The name that reports use.
    pub fn name(self) -> &'static str {
        match self {
            Self::Syntax => "syntax",
            Self::Mapping => "mapping",
            Self::Unmapped => "unmapped",
            Self::ReadOnly => "read-only",
            Self::InvalidValue => "invalid-value",
            Self::MissingValue => "missing-value",
            Self::Conflict => "conflict",
            Self::SideEffect => "side-effect",
            Self::Constraint => "constraint",
            Self::Ambiguous => "ambiguous",
            Self::Precondition => "precondition",
            Self::NotApplied => "not-applied",
            Self::Forbidden => "forbidden",
            Self::Limit => "limit",
            Self::Database => "database",
            Self::Io => "io",
            Self::Internal => "internal",
        }
    }

    /// Whether Putback declined the request, as opposed to failing at it.
    pub fn is_refusal(self) -> bool {
        !matches!(self, Self::Database | Self::Io | Self::Internal)
    }
}

impl From<Code> for &'static str {
    fn from(code: Code) -> Self {
        code.name()
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
