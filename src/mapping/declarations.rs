//! What a mapping says about its tables under `tables:`, where the schema cannot tell.

use super::analyse::{Analyser, Scope, Sources};
use super::names;
use super::view::{Branch, parse_expression};
use crate::catalog::{Catalog, Name, Table, TableName};
use crate::error::{Error, Result};
use crate::sql::{Alias, Expr, Item, Rewrite};
use indexmap::IndexMap;
use serde::Deserialize;
use std::collections::HashMap;
use std::sync::Arc;

/// One entry of `tables:`, as it is written.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(
    default,
    deny_unknown_fields,
    rename_all = "kebab-case",
    expecting = "role, create, where, on-insert, on-update or on-delete"
)]
pub struct Entry {
    role: Option<DeclaredRole>,
    create: bool,
    r#where: Option<String>,
    on_insert: IndexMap<String, serde_yaml::Value>,
    on_update: IndexMap<String, serde_yaml::Value>,
    on_delete: IndexMap<String, serde_yaml::Value>,
}

impl Entry {
    /// Notes in the catalog which rows of a table the rules see.
    pub(super) fn narrow(&self, catalog: &mut Catalog, name: &str) -> Result<()> {
        let Some(condition) = &self.r#where else { return Ok(()) };
        let name = names::table(catalog, &names::parse(name)?)?.name.clone();
        for table in catalog.tables.iter_mut().filter(|table| table.name == name) {
            Arc::make_mut(table).shown_where = Some(condition.clone());
        }
        catalog.table(&name).map_or(Ok(()), |table| Analyser::new(catalog).whole(table).map(drop))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum DeclaredRole {
    Part,
    Link,
    Reference,
    Evidence,
    ReadOnly,
}

#[derive(Debug, Clone, Default)]
pub struct Declaration {
    pub role: Option<DeclaredRole>,
    /// Inserting a value that no row of this reference has creates a row, instead of being refused.
    pub create: bool,
    pub on_insert: Stamps,
    pub on_update: Stamps,
    /// If there are any, a row is marked with them in place of being deleted.
    pub on_delete: Stamps,
}

/// What the application stores in some columns whenever it writes a row.
#[derive(Debug, Clone, Default)]
pub struct Stamps {
    /// The values may read the row under this alias.
    row: Option<Alias>,
    values: IndexMap<Name, Expr>,
}

impl Stamps {
    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    pub fn has(&self, column: &Name) -> bool {
        self.values.contains_key(column)
    }

    pub fn columns(&self) -> Vec<Name> {
        self.values.keys().cloned().collect()
    }

    /// The values to store in the row `row`.
    pub fn of(&self, row: Alias) -> IndexMap<Name, Expr> {
        let mut values = self.values.clone();
        values.rename(&Vec::from_iter(self.row.map(|alias| (alias, row))));
        values
    }
}

#[derive(Debug, Clone, Default)]
pub struct Declarations(HashMap<TableName, Declaration>);

impl Declarations {
    pub fn of(&self, table: &Table) -> Option<&Declaration> {
        self.0.get(&table.name)
    }

    pub fn role(&self, table: &Table) -> Option<DeclaredRole> {
        self.of(table)?.role
    }

    /// A later entry for a table adds to an earlier one, and wins where both set the same thing.
    pub(super) fn add(&mut self, catalog: &Catalog, name: &str, entry: &Entry) -> Result<()> {
        let table = names::table(catalog, &names::parse(name)?)?;
        if entry.create && entry.role.is_some_and(|role| role != DeclaredRole::Reference) {
            return Err(Error::mapping(format!("{name} says create, which only a reference can")));
        }
        let declaration = self.0.entry(table.name.clone()).or_default();
        declaration.role = entry.role.or(entry.create.then_some(DeclaredRole::Reference)).or(declaration.role);
        declaration.create |= entry.create;
        add_stamps(&mut declaration.on_insert, catalog, table, &entry.on_insert, false)?;
        add_stamps(&mut declaration.on_update, catalog, table, &entry.on_update, true)?;
        add_stamps(&mut declaration.on_delete, catalog, table, &entry.on_delete, true)
    }
}

/// Parses the SQL of some stamps. With `has_row` it may read the stored row, which an insert does not have.
fn add_stamps(
    stamps: &mut Stamps,
    catalog: &Catalog,
    table: &Arc<Table>,
    written: &IndexMap<String, serde_yaml::Value>,
    has_row: bool,
) -> Result<()> {
    let row = Item { alias: *stamps.row.get_or_insert_with(Alias::fresh), ..Item::scan(table) };
    let Branch { rows, fields } = Branch::scan(row, &table.columns);
    let of_row = Sources { rows, tables: vec![(table.name.name.to_string(), fields.clone())], fields };
    let sources = if has_row { of_row } else { Sources::default() };
    // A stamp is evaluated once for each row, so it may call a function such as gen_random_uuid().
    let mut lenient = catalog.clone();
    lenient.multi_row_functions.retain(|name| !catalog.volatile_functions.contains(name));
    for (name, value) in written {
        let column = &table.columns[names::column(catalog.dialect, name, table.columns.iter(), false)?];
        let sql = match value {
            serde_yaml::Value::String(sql) => sql.clone(),
            serde_yaml::Value::Number(number) => number.to_string(),
            serde_yaml::Value::Bool(value) => value.to_string(),
            serde_yaml::Value::Null => "NULL".into(),
            _ => return Err(Error::mapping(format!("the value for {name} must be SQL"))),
        };
        if column.is_computed() {
            return Err(Error::mapping(format!("the database computes {}", table.place(&column.name))));
        }
        let scope = Scope { sources: &sources, outer: None };
        let value = parse_expression(catalog.dialect, &sql).and_then(|sql| Analyser::new(&lenient).value(&sql, &scope));
        let hint = "The value is SQL, so a text needs quotes of its own: \"'draft'\".";
        let value = value.map_err(|error| error.at(format!("the value for {name}")).advise(hint))?;
        stamps.values.insert(column.name.clone(), value);
    }
    Ok(())
}
