//! Guessing by their names the columns that an application maintains, such as `updated_at` and `lock_version`, and
//! declaring them under `tables:` so that Putback's writes maintain them too.

use crate::catalog::{Column, Dialect, Filler, Table, Type};
use crate::mapping::spell;
use crate::text::words;
use itertools::Itertools;
use std::sync::Arc;

/// Names without their case and separators.
const CREATED: [&str; 10] = [
    "createdat",
    "createdon",
    "created",
    "createdate",
    "createddate",
    "createdtime",
    "createtime",
    "datecreated",
    "insertedat",
    "datejoined",
];
const UPDATED: [&str; 14] = [
    "updatedat",
    "updatedon",
    "updated",
    "updatedate",
    "updateddate",
    "updatetime",
    "dateupdated",
    "modifiedat",
    "modifiedon",
    "modified",
    "modifieddate",
    "datemodified",
    "lastmodified",
    "lastupdate",
];
const VERSIONS: [&str; 3] = ["lockversion", "rowversion", "optlock"];
const DELETED: [&str; 5] = ["deletedat", "deletedon", "deleteddate", "discardedat", "removedat"];

const HEADING: &str = "# What the application stores whenever it writes a row, guessed from the names of the columns.\n\
    # The values are SQL. A value that a request gives wins over them.\n";

/// A file of declarations, with what its reader should be told.
pub struct Habits {
    pub text: String,
    pub notes: Vec<String>,
}

/// The usual columns of one table.
struct Usual<'t> {
    table: &'t Table,
    dialect: Dialect,
    created: Option<&'t Column>,
    updated: Option<&'t Column>,
    version: Option<&'t Column>,
    deleted: Option<&'t Column>,
}

pub fn find(tables: &[&Arc<Table>], dialect: Dialect) -> Option<Habits> {
    let all = tables.iter().filter(|table| table.writable).map(|table| Usual::of(table, dialect)).collect_vec();
    let entries = all.iter().filter_map(Usual::entry).join("");
    let names =
        |test: fn(&Usual<'_>) -> bool| all.iter().filter(|usual| test(usual)).map(|usual| &usual.table.name).join(", ");
    if entries.is_empty() {
        return None;
    }
    let stamped = names(|usual| !usual.on_insert().is_empty() || !usual.on_update().is_empty());
    let soft_deleted = names(|usual| usual.deleted.is_some());
    let mut notes = Vec::new();
    if !stamped.is_empty() {
        notes.push(format!("tables.yaml keeps up the timestamps and versions of {stamped}."));
    }
    if !soft_deleted.is_empty() {
        notes.push(format!("tables.yaml has, in a comment, a soft delete to switch on for {soft_deleted}."));
    }
    Some(Habits { text: format!("{HEADING}tables:\n{entries}"), notes })
}

/// A text as a YAML scalar. It is quoted unless it is plain, so that a quoted SQL name keeps its own quotes.
fn yaml(text: &str) -> String {
    let is_plain = text.chars().all(|letter| letter.is_ascii_alphanumeric() || "_. +".contains(letter));
    if is_plain { text.into() } else { serde_json::Value::from(text).to_string() }
}

fn current_time(column: &Column) -> String {
    if column.ty == Type::Date { "CURRENT_DATE" } else { "CURRENT_TIMESTAMP" }.into()
}

impl<'t> Usual<'t> {
    fn of(table: &'t Table, dialect: Dialect) -> Self {
        let find = |names: &[&str], is_its_type: fn(Type) -> bool| {
            let is_named = |column: &Column| names.contains(&&words(&column.name).concat()[..]);
            table.columns.iter().find(|column| is_named(column) && is_its_type(column.ty) && !column.is_computed())
        };
        let is_time = |ty| matches!(ty, Type::Timestamp | Type::TimestampTz | Type::Date);
        Self {
            table,
            dialect,
            created: find(&CREATED, is_time),
            updated: find(&UPDATED, is_time),
            version: find(&VERSIONS, |ty| ty == Type::Integer),
            deleted: find(&DELETED, is_time).filter(|column| !column.is_required),
        }
    }

    /// What the database fills by itself needs no declaration.
    fn on_insert(&self) -> Vec<(&'t Column, String)> {
        let times = self.created.into_iter().chain(self.updated).map(|column| (column, current_time(column)));
        let all = times.chain(self.version.map(|column| (column, "0".into())));
        all.filter(|(column, _)| column.filler == Filler::None).collect()
    }

    fn on_update(&self) -> Vec<(&'t Column, String)> {
        let version = self.version.map(|column| (column, format!("{} + 1", spell(self.dialect, &column.name))));
        self.updated.map(|column| (column, current_time(column))).into_iter().chain(version).collect()
    }

    /// The table's entry under `tables:`, if it has any of the usual columns.
    fn entry(&self) -> Option<String> {
        let dialect = self.dialect;
        let line = |key: &str, stamps: Vec<(&Column, String)>| {
            let cells = stamps
                .iter()
                .map(|(column, value)| format!("{}: {}", yaml(&spell(dialect, &column.name)), yaml(value)))
                .join(", ");
            if cells.is_empty() { cells } else { format!("    {key}: {{ {cells} }}\n") }
        };
        let mut lines = line("on-insert", self.on_insert()) + &line("on-update", self.on_update());
        if let Some(column) = self.deleted {
            lines +=
                "    # If the application marks its rows in place of deleting them, take the # off these two lines.\n";
            lines += &format!("    # where: {}\n", yaml(&format!("{} IS NULL", spell(dialect, &column.name))));
            lines += &line("# on-delete", vec![(column, current_time(column))]);
        }
        let name = &self.table.name;
        let name = name.schema.iter().chain([&name.name]).map(|part| spell(dialect, part)).join(".");
        (!lines.is_empty()).then(|| format!("  {}:\n{lines}", yaml(&name)))
    }
}
