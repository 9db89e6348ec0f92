//! The W3C Direct Mapping, as in <https://www.w3.org/TR/rdb-direct-mapping/>.

use super::turtle::{Object, Plan, Template, TriplesMap};
use crate::catalog::{ForeignKey, Name, Table, Type};
use crate::text::percent_encode;
use itertools::Itertools;
use std::sync::Arc;

pub fn plan(tables: &[&Arc<Table>], base: &str) -> Plan {
    let name = |table: &Table| percent_encode(&table.name.to_string());
    let subject = |table: &Table| match table.keys.first().filter(|key| key.primary) {
        Some(key) => {
            let piece = |(at, column): (usize, &Name)| {
                (
                    format!(
                        "{}{}=",
                        if at == 0 { format!("{base}{}/", name(table)) } else { ";".into() },
                        percent_encode(column)
                    ),
                    column.clone(),
                )
            };
            Template { pieces: key.columns.iter().enumerate().map(piece).collect(), is_blank: false }
        }
        None => row_node(table, &name(table)),
    };
    let map = |table: &&Arc<Table>| {
        let class = format!("{base}{}", name(table));
        let columns = table
            .columns
            .iter()
            .map(|column| (format!("{class}#{}", percent_encode(&column.name)), Object::Column(column.name.clone())));
        let reference = |key: &ForeignKey| {
            let parent = tables.iter().position(|other| other.name == key.parent)?;
            Some((
                format!("{class}#ref-{}", key.columns.iter().map(|name| percent_encode(name)).join(";")),
                Object::Reference(
                    parent,
                    key.columns.iter().cloned().zip(key.parent_columns.iter().cloned()).collect(),
                ),
            ))
        };
        TriplesMap {
            table: (*table).clone(),
            name: name(table),
            subject: subject(table),
            properties: columns.chain(table.foreign_keys.iter().filter_map(reference)).collect(),
            class: Some(class),
            caveat: caveat(table),
        }
    };
    Plan { namespace: base.into(), maps: tables.iter().map(map).collect() }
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

/// A blank node for each row of a table without a key. A view has no rows to tell apart, so its values must do.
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
