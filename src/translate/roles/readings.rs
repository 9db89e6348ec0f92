//! What the schema leaves open about a table or a column, and only its rows can tell.

use crate::catalog::{Column, Name, Table, TableName, Type};
use crate::mapping::opposite;
use crate::sql::Expr;

/// Whether a table behind a non-unique foreign key, such as `shop.address_id`, holds parts or references.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Reading {
    Part,
    Reference,
    Unsure,
}

/// What the data or the options have settled. Without an entry here, an undecided table is [`Reading::Unsure`], a
/// column compared with Y or N is a flag, and no table is lent.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Readings {
    pub tables: Vec<(TableName, Reading)>,
    /// The columns that look like flags but hold a third value.
    pub no_flags: Vec<(TableName, Name)>,
    /// The tables that look like parts but have rows without a subject, such as badges that nobody holds.
    pub lent: Vec<TableName>,
}

impl Readings {
    pub fn of_table(&self, table: &Table) -> Reading {
        self.tables.iter().find(|(name, _)| *name == table.name).map_or(Reading::Unsure, |(_, reading)| *reading)
    }

    /// The other value of a flag.
    pub fn opposite(&self, table: &Table, name: &Name, value: &Expr) -> Option<Expr> {
        let is_refuted = self.no_flags.iter().any(|(table_name, column)| *table_name == table.name && column == name);
        likely_opposite(table, table.column(name)?, value).filter(|_| !is_refuted)
    }
}

/// The other value of a column that may be a flag. Only a boolean is sure to be one.
pub fn likely_opposite(table: &Table, column: &Column, value: &Expr) -> Option<Expr> {
    let keys = table.keys.iter().map(|key| &key.columns).chain(table.foreign_keys.iter().map(|key| &key.columns));
    let is_in_key = keys.flatten().any(|key_column| *key_column == column.name);
    opposite(value).filter(|_| !column.is_computed() && (column.ty == Type::Boolean || !is_in_key))
}
