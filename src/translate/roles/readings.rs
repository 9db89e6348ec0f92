//! What the schema leaves open about a table or a column, and only its rows can tell.

use crate::catalog::{Column, Name, Table, TableName, Type};
use crate::sql::Expr;

/// How a table behind a plain foreign key is read.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Reading {
    Part,
    Reference,
    Unsure,
}

/// The answers that differ from what is assumed: that such a table is unsure, and that a column of Y and N is a flag.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Readings {
    pub tables: Vec<(TableName, Reading)>,
    /// The columns that look like flags, and hold a third value.
    pub no_flags: Vec<(TableName, Name)>,
}

impl Readings {
    pub fn of_table(&self, table: &Table) -> Reading {
        self.tables.iter().find(|(name, _)| *name == table.name).map_or(Reading::Unsure, |(_, reading)| *reading)
    }

    /// The other value of a flag.
    pub fn opposite(&self, table: &Table, name: &Name, value: &Expr) -> Option<Expr> {
        let is_refuted = self.no_flags.iter().any(|(own, column)| *own == table.name && column == name);
        likely_opposite(table, table.column(name)?, value).filter(|_| !is_refuted)
    }
}

/// The other value of a column that may be a flag. Only a boolean is sure to be one.
pub fn likely_opposite(table: &Table, column: &Column, value: &Expr) -> Option<Expr> {
    const PAIRS: [[&str; 2]; 3] = [["Y", "N"], ["y", "n"], ["1", "0"]];
    let keys = table.keys.iter().map(|key| &key.columns).chain(table.foreign_keys.iter().map(|key| &key.columns));
    match value {
        _ if column.is_computed() => None,
        Expr::Bool(value) => Some(Expr::Bool(!value)),
        Expr::Value(ty, text)
            if !ty.is_float() && *ty != Type::Binary && !keys.flatten().any(|own| *own == column.name) =>
        {
            let pair = PAIRS.iter().find(|pair| pair.contains(&text.trim_end()))?;
            let other = pair.iter().find(|own| **own != text.trim_end())?;
            Some(Expr::value(*ty, ty.parse(other)?))
        }
        _ => None,
    }
}
