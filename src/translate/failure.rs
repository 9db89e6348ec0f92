//! Why a change has no table program.

use crate::error::Error;

pub enum Failure {
    Refused(Error),
    /// A term is built in a way that only the process can take apart, so its values must be fetched first.
    NeedsValues,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Refused(error)
    }
}

pub type Translated<T> = Result<T, Failure>;
