//! The statements that write.

use super::{Alias, Expr, Rows, Select};
use crate::catalog::{Name, Table};
use std::sync::Arc;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verb {
    Insert,
    Update,
    Delete,
}

impl Verb {
    pub const ALL: [Self; 3] = [Self::Insert, Self::Update, Self::Delete];
}

impl std::fmt::Display for Verb {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Insert => "insert",
            Self::Update => "update",
            Self::Delete => "delete",
        })
    }
}

/// A write. In an update or a delete, `target` is the scan in `rows` whose rows change.
#[derive(Debug, Clone)]
pub enum Statement {
    Insert { table: Arc<Table>, columns: Vec<Name>, values: Select },
    Update { table: Arc<Table>, target: Alias, rows: Rows, set: Vec<(Name, Expr)> },
    Delete { table: Arc<Table>, target: Alias, rows: Rows },
}

impl Statement {
    pub fn table(&self) -> &Arc<Table> {
        let (Self::Insert { table, .. } | Self::Update { table, .. } | Self::Delete { table, .. }) = self;
        table
    }

    pub fn verb(&self) -> Verb {
        match self {
            Self::Insert { .. } => Verb::Insert,
            Self::Update { .. } => Verb::Update,
            Self::Delete { .. } => Verb::Delete,
        }
    }

    pub fn rows_mut(&mut self) -> &mut Rows {
        match self {
            Self::Insert { values, .. } => &mut values.rows,
            Self::Update { rows, .. } | Self::Delete { rows, .. } => rows,
        }
    }

    pub fn rows(&self) -> &Rows {
        match self {
            Self::Insert { values, .. } => &values.rows,
            Self::Update { rows, .. } | Self::Delete { rows, .. } => rows,
        }
    }
}
