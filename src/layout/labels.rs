//! The hybrid layout's tables of classes and of properties, whose ids carry interval labels.
//!
//! Ids are given depth first, so a class and those below it are mostly one range: with `Person` 1, `Author` 2 and
//! `Reviewer` 3, the row of `Person` has `id` 1 and `last_id` 3. An edge that no range covers, such as one to a second
//! parent, is a row of `class_edge`.

use super::blueprint::{Blueprint, Place};
use super::edges::{edges, form};
use super::tables::{insert_all, literal};
use crate::ontology::Ontology;
use itertools::Itertools;
use oxrdf::NamedNode;
use std::collections::{BTreeMap, BTreeSet};

/// The name of each table, and whether it is the one for classes.
const TABLES: [(&str, bool); 2] = [("class", true), ("property", false)];

pub fn table_names() -> impl Iterator<Item = String> {
    TABLES.into_iter().flat_map(|(table, _)| [table.into(), format!("{table}_edge")])
}

/// The statements that create both tables and their tables of edges.
pub fn create() -> impl Iterator<Item = String> {
    TABLES.into_iter().flat_map(|(table, _)| {
        [
            format!("CREATE TABLE {table} (id bigint PRIMARY KEY, iri text NOT NULL UNIQUE, last_id bigint NOT NULL)"),
            format!(
                "CREATE TABLE {table}_edge (child bigint NOT NULL, parent bigint NOT NULL, PRIMARY KEY (parent, child))"
            ),
        ]
    })
}

/// Inserts a row for each place that has an id.
pub fn enter(places: &[Place]) -> Vec<String> {
    let row = |place: &Place| place.id.map(|id| format!("({id}, {}, {id})", literal(&place.iri)));
    let of = |is_class: bool| places.iter().filter(move |place| place.content.is_class() == is_class);
    TABLES.into_iter().flat_map(|(table, is_class)| insert_all(table, of(is_class).filter_map(row))).collect()
}

/// Sets all intervals and edges anew.
pub fn refresh(blueprint: &Blueprint, ontology: &Ontology) -> Vec<String> {
    let tables = TABLES.into_iter().filter(|_| blueprint.kind == super::Kind::Hybrid);
    tables.flat_map(|(table, is_class)| refresh_table(table, is_class, &blueprint.places, ontology)).collect()
}

fn refresh_table(table: &str, is_class: bool, places: &[Place], ontology: &Ontology) -> Vec<String> {
    let of_kind = places.iter().filter(|place| place.content.is_class() == is_class);
    let ids: BTreeMap<&str, i64> = of_kind.filter_map(|place| Some((place.iri.as_str(), place.id?))).collect();
    // Ids are never renumbered, so an interval ends before the first id that is not below this class or property.
    let last_id = |iri: &str, id: i64| {
        let lowers = ontology.below(&NamedNode::new_unchecked(iri), form(is_class));
        let lowers: BTreeSet<_> = lowers.filter_map(|name| ids.get(name.as_str())).collect();
        (id + 1..).take_while(|next| lowers.contains(next)).last().unwrap_or(id)
    };
    let intervals: BTreeMap<_, _> = ids.iter().map(|(iri, id)| (*id, last_id(iri, *id))).collect();
    let id_of = |name: &NamedNode| ids.get(name.as_str()).copied();
    let stated = edges(ontology, is_class).into_iter().filter_map(|(child, parent)| id_of(child).zip(id_of(parent)));
    let uncovered = stated.filter(|(child, parent)| !(*parent..=intervals[parent]).contains(child));
    let wide = intervals.iter().filter(|(id, last)| id != last).map(|(id, last)| format!("({id}, {last})")).join(", ");

    let mut statements =
        vec![format!("UPDATE {table} SET last_id = id WHERE last_id <> id"), format!("DELETE FROM {table}_edge")];
    if !wide.is_empty() {
        statements.push(format!(
            "UPDATE {table} SET last_id = label.column2 FROM (VALUES {wide}) AS label WHERE id = label.column1"
        ));
    }
    statements
        .extend(insert_all(&format!("{table}_edge"), uncovered.map(|(child, parent)| format!("({child}, {parent})"))));
    statements
}
