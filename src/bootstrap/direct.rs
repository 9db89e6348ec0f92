//! The W3C Direct Mapping, as in <https://www.w3.org/TR/rdb-direct-mapping/>.

use super::turtle::{Object, Plan, Template, TriplesMap};
use crate::catalog::{ForeignKey, Name, Table, Type};
use crate::text::percent_encode;
use itertools::Itertools;
use std::sync::Arc;

pub fn plan(tables: &[&Arc<Table>], base: &str) -> Plan {
    Plan { namespace: base.into(), maps: tables.iter().map(|table| triples_map(table, tables, base)).collect() }
}

fn encoded_name(table: &Table) -> String {
    percent_encode(&table.name.to_string())
}

fn triples_map(table: &Arc<Table>, tables: &[&Arc<Table>], base: &str) -> TriplesMap {
    let class = format!("{base}{}", encoded_name(table));
    let columns = table
        .columns
        .iter()
        .map(|column| (format!("{class}#{}", percent_encode(&column.name)), Object::Column(column.name.clone())));
    let reference = |key: &ForeignKey| {
        let parent = tables.iter().position(|other| other.name == key.parent)?;
        let property = format!("{class}#ref-{}", key.columns.iter().map(|name| percent_encode(name)).join(";"));
        Some((property, Object::reference(parent, key)))
    };
    TriplesMap {
        table: table.clone(),
        name: encoded_name(table),
        subject: subject(table, base),
        properties: columns.chain(table.foreign_keys.iter().filter_map(reference)).collect(),
        class: Some(class),
        caveat: caveat(table),
    }
}

/// `BASE/table/a={a};b={b}` for the primary key `(a, b)`.
fn subject(table: &Table, base: &str) -> Template {
    let name = encoded_name(table);
    let Some(key) = table.keys.first().filter(|key| key.primary) else { return row_node(table, &name) };
    let piece = |(at, column): (usize, &Name)| {
        let lead = if at == 0 { format!("{base}{name}/") } else { ";".into() };
        (format!("{lead}{}=", percent_encode(column)), column.clone())
    };
    Template { pieces: key.columns.iter().enumerate().map(piece).collect(), is_blank: false }
}

fn caveat(table: &Table) -> Option<String> {
    let consequence = match table.row_id.last() {
        _ if table.keys.iter().any(|key| key.primary) => return None,
        Some(place) if place.ty == Type::RowAddress => "its rows are read-only",
        Some(_) => return None,
        None => "equal rows are one node, and a row with a NULL is left out",
    };
    Some(format!("{} has no primary key, so {consequence}.", table.name))
}

/// A blank node for each row of a table without a primary key. A view has no row ids, so there the node is made from
/// the row's values.
fn row_node(table: &Table, name: &str) -> Template {
    let required = table.columns.iter().filter(|column| column.is_required).collect_vec();
    let columns = if !table.row_id.is_empty() {
        table.row_id.iter().collect()
    } else if required.is_empty() {
        table.columns.iter().collect()
    } else {
        required
    };
    Template {
        pieces: columns
            .iter()
            .enumerate()
            .map(|(at, column)| (if at == 0 { format!("{name}/") } else { "/".into() }, column.name.clone()))
            .collect(),
        is_blank: true,
    }
}
