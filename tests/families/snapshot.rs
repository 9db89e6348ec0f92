//! All rows and triples of a database, read in one round trip and without Putback.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use crate::schema::{Column, Schema, Table};

/// How [`crate::support::Db`] spells NULL.
pub const NULL: &str = "∅";
const STATED: &str = "+stated";
const FOLLOWING: &str = "+following";

pub type Graph = BTreeSet<String>;
pub type Cells = Vec<String>;

#[derive(Default)]
pub struct Snapshot {
    /// Each table's rows, sorted. A generated key that the first rows lack reads `new`.
    pub rows: BTreeMap<&'static str, Vec<Cells>>,
    pub graph: Graph,
    /// The triples that may go unasked.
    pub following: Graph,
}

impl Snapshot {
    pub fn query(schema: &Schema) -> String {
        let rows = schema.tables().into_iter().map(|table| {
            let columns = table.columns.iter().map(|column| &column.compared_as).join(", ");
            format!("SELECT '{0}', {columns} FROM {0};\n", table.name)
        });
        let triples = schema.rules.iter().map(|rule| rule.triples_query(if rule.follows { FOLLOWING } else { STATED }));
        rows.chain(triples).join("")
    }

    /// Reads the result of [`Self::query`].
    pub fn parse(schema: &Schema, lines: &[String]) -> Self {
        let mut by_label = lines.iter().map(|line| line.split_once('|').unwrap()).into_group_map();
        let mut snapshot = Self::default();
        for table in schema.tables() {
            let lines = by_label.remove(table.name).unwrap_or_default();
            snapshot.rows.insert(table.name, lines.iter().map(|line| cells(schema, table, line)).sorted().collect());
        }
        snapshot.following = triples(by_label.get(FOLLOWING));
        snapshot.graph = &triples(by_label.get(STATED)) | &snapshot.following;
        snapshot
    }

    /// The rows that went and came since `before`, one on a line.
    pub fn changes_since(&self, before: &Self) -> String {
        let mut lines = Vec::new();
        for (table, old_rows) in &before.rows {
            let mut new_rows = self.rows[table].clone();
            for old in old_rows {
                match new_rows.iter().position(|new| new == old) {
                    Some(at) => _ = new_rows.remove(at),
                    None => lines.push(format!("  - {table} ({})", old.join(", "))),
                }
            }
            lines.extend(new_rows.iter().map(|new| format!("  + {table} ({})", new.join(", "))));
        }
        if lines.is_empty() { "  no change".into() } else { lines.join("\n") }
    }
}

fn triples(lines: Option<&Vec<&str>>) -> Graph {
    let cells = lines.into_iter().flatten().flat_map(|line| line.split('|'));
    cells.filter(|cell| *cell != NULL).map(String::from).collect()
}

fn cells(schema: &Schema, table: &Table, line: &str) -> Cells {
    let values = table.columns.iter().zip_eq(line.split('|'));
    values.map(|(column, value)| if is_new_key(schema, column, value) { "new" } else { value }.into()).collect()
}

/// The first rows of a table are numbered from 1.
fn is_new_key(schema: &Schema, column: &Column, value: &str) -> bool {
    let (Some(name), Ok(number)) = (column.key_of, value.parse::<usize>()) else { return false };
    schema.tables().iter().any(|table| table.name == name && number > table.rows.len())
}
