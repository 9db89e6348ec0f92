//! The SQL that makes a layout, removes it, or takes it from one ontology to another with its data.

use super::blueprint::{Blueprint, Content, Place, SCHEMA_TABLE_NAMES};
use super::relocation::{relocate, require_none, vacate};
use super::tables::{self, Shape, insert_all, literal};
use super::{Kind, hierarchy, labels};
use crate::catalog::Dialect;
use crate::sql::quote;
use crate::text::local_name;
use itertools::{Itertools, chain};

fn script(statements: impl IntoIterator<Item = String>) -> String {
    statements.into_iter().map(|statement| statement + ";\n").collect()
}

fn insert_axioms<'a>(axioms: impl Iterator<Item = &'a [String; 3]>) -> Vec<String> {
    insert_all("schema_axiom", axioms.map(|terms| format!("({})", terms.iter().map(|term| literal(term)).join(", "))))
}

pub fn create(new: &Blueprint) -> String {
    let ontology = new.ontology();
    let dialect = new.dialect;
    let tables = match new.kind {
        Kind::Quads => return script(tables::quad_tables(dialect)),
        Kind::Hybrid => {
            let create = |content| {
                Shape { name: &Content::shared_table(&content), content: &content, is_shared: true }.create(dialect)
            };
            let shared = tables::shared_contents().into_iter().flat_map(create);
            chain!(labels::create(), shared, labels::enter(&new.places)).collect_vec()
        }
        Kind::SchemaSpecific | Kind::NoIsa => {
            new.places.iter().flat_map(|place| place.shape().create(dialect)).collect()
        }
    };
    let inherit = |(child, parent): (String, String)| Some(dialect.ddl().inheritance()?.inherit(&child, &parent));
    script(chain!(
        tables::SCHEMA_TABLES.map(String::from),
        insert_axioms(new.axioms.iter()),
        tables,
        hierarchy::inheritance(new, &ontology).into_iter().filter_map(inherit),
        hierarchy::views(new, &ontology).into_values(),
        labels::refresh(new, &ontology),
    ))
}

pub fn remove(old: &Blueprint) -> String {
    let (guard, data_tables) = match old.kind {
        Kind::Quads => return script(drop_tables(["graph", "quad"].map(String::from), old.dialect)),
        Kind::Hybrid => (
            Vec::new(),
            tables::shared_contents().iter().map(Content::shared_table).chain(labels::table_names()).collect(),
        ),
        // This script cannot name the tables that updates will add. Left behind, their rows would turn up in the next
        // layout, so it fails if there are any.
        Kind::SchemaSpecific | Kind::NoIsa => (
            require_none("updates have added the tables that schema_term lists", "schema_term"),
            old.places.iter().map(|place| place.table.clone()).collect_vec(),
        ),
    };
    let views =
        old.places.iter().filter(|_| old.has_views()).map(|place| hierarchy::drop_view(&hierarchy::view_name(place)));
    script(chain!(guard, views, drop_tables(chain!(data_tables, SCHEMA_TABLE_NAMES.map(String::from)), old.dialect)))
}

fn drop_tables(tables: impl IntoIterator<Item = String>, dialect: Dialect) -> Vec<String> {
    dialect.ddl().drop_tables(&tables.into_iter().map(|table| quote(&table)).collect_vec())
}

pub fn change(old: &Blueprint, new: &Blueprint) -> String {
    let before = old.by_key();
    let after = new.by_key();
    let old_ontology = old.ontology();
    let ontology = new.ontology();
    let old_edges = hierarchy::inheritance(old, &old_ontology);
    let edges = hierarchy::inheritance(new, &ontology);
    let old_views = hierarchy::views(old, &old_ontology);
    let views = hierarchy::views(new, &ontology);
    let gone = old.places.iter().filter(|place| !after.contains_key(&place.key()));
    let changed = new.places.iter().filter(|place| before.get(&place.key()) != Some(place)).collect_vec();
    let rebuild = |place: &&Place| match before.get(&place.key()) {
        Some(earlier) => relocate(earlier, place, new.dialect),
        None => adopt(place, new.kind, new.dialect),
    };
    let has_namesake = |place: &Place| after.contains_key(&(&*place.iri, !place.content.is_class()));
    let syntax = new.dialect.ddl().inheritance();
    let is_rebuilt = |table: &String| changed.iter().any(|place| place.table == *table);
    let is_missing = |edge: &&(String, String)| !old_edges.contains(edge) || is_rebuilt(&edge.0) || is_rebuilt(&edge.1);
    script(chain!(
        change_axioms(old, new),
        old_views.keys().chain(views.keys()).unique().map(|name| hierarchy::drop_view(name)),
        old_edges.difference(&edges).filter_map(|(child, parent)| Some(syntax?.disinherit(child, parent))),
        gone.flat_map(|place| retire(place, has_namesake(place), new.dialect)),
        changed.iter().flat_map(rebuild),
        edges.iter().filter(is_missing).filter_map(|(child, parent)| Some(syntax?.inherit_if_needed(child, parent))),
        views.values().cloned(),
        labels::refresh(new, &ontology),
    ))
}

fn change_axioms(old: &Blueprint, new: &Blueprint) -> Vec<String> {
    let delete = |terms: &[String; 3]| {
        let [subject, predicate, object] = terms.each_ref().map(|term| literal(term));
        format!("DELETE FROM schema_axiom WHERE subject = {subject} AND predicate = {predicate} AND object = {object}")
    };
    let gone = old.axioms.iter().filter(|axiom| new.axioms.binary_search(axiom).is_err());
    let added = new.axioms.iter().filter(|axiom| old.axioms.binary_search(axiom).is_err());
    gone.map(delete).chain(insert_axioms(added)).collect()
}

/// Drops a place that the ontology no longer has, and fails the migration if it is still in use. `has_namesake` says
/// that its IRI lives on, as a property where it was a class or the reverse.
fn retire(place: &Place, has_namesake: bool, dialect: Dialect) -> Vec<String> {
    let name = local_name(&place.iri);
    let iri = literal(&place.iri);
    let mut statements = require_none(&format!("{name} still holds data"), &place.rows(dialect));
    if !has_namesake {
        let axioms = format!("schema_axiom WHERE {iri} IN (subject, object)");
        statements.extend(require_none(&format!("{name} is in an axiom that an update added"), &axioms));
    }
    statements.extend(vacate(place, dialect));
    statements.extend(place.id.map(|id| format!("DELETE FROM {} WHERE id = {id}", place.shape().id_column())));
    statements
}

/// Creates a new place. An update may have added the same class or property already, so any rows at [`Place::grown`]
/// are moved over.
fn adopt(place: &Place, kind: Kind, dialect: Dialect) -> Vec<String> {
    let grown = Place::grown(kind, &place.iri, place.content.is_class());
    let iri = literal(&place.iri);
    let class_or_property = place.shape().id_column();
    let mut statements = vec![format!("DELETE FROM schema_term WHERE iri = {iri} AND kind = '{class_or_property}'")];
    match place.id {
        Some(_) => statements.push(format!("DELETE FROM {class_or_property} WHERE iri = {iri}")),
        None => statements.extend(grown.shape().create_if_missing(dialect)),
    }
    statements.extend(labels::enter(std::slice::from_ref(place)));
    if grown != *place {
        statements.extend(relocate(&grown, place, dialect));
    }
    statements
}
