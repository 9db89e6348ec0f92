//! Values as SQLite holds them.

use crate::catalog::{Type, decimal};

/// One of SQLite's storage classes.
#[derive(Debug, Clone, PartialEq)]
pub enum Stored {
    Null,
    Integer(i64),
    Real(f64),
    Text(String),
    Blob(Vec<u8>),
}

impl Stored {
    /// A canonical value as SQLite holds it. One that is not of its type stays text.
    pub fn of(ty: Type, value: &str) -> Self {
        let typed = match ty {
            Type::Boolean => Some(Self::Integer((value == "true").into())),
            Type::Integer | Type::Decimal => value.parse().ok().map(Self::Integer).or_else(|| {
                let survives = decimal::survives_binary(value);
                value.parse().ok().filter(|_| survives).map(Self::Real)
            }),
            Type::Real | Type::Double => value.parse().ok().map(Self::Real),
            Type::Binary => unhex(value).map(Self::Blob),
            _ => None,
        };
        typed.unwrap_or_else(|| Self::Text(value.into()))
    }

    pub fn printed(self) -> Option<String> {
        match self {
            Self::Null => None,
            Self::Integer(number) => Some(number.to_string()),
            Self::Real(number) => Some(format!("{number:?}")),
            Self::Text(text) => Some(text),
            Self::Blob(bytes) => Some(bytes.iter().map(|byte| format!("{byte:02X}")).collect()),
        }
    }
}

fn unhex(text: &str) -> Option<Vec<u8>> {
    (0..text.len()).step_by(2).map(|at| u8::from_str_radix(text.get(at..at + 2)?, 16).ok()).collect()
}
