//! Adapting a layout's tables when an update changes the ontology: new tables, inheritance, views and labels. The
//! statements run in the update's own transaction.

use super::blueprint::{Blueprint, Content, FORMAT, Place};
use super::{Kind, hierarchy, labels, rules};
use crate::catalog::{Catalog, Dialect};
use crate::mapping::{File, Mapping, Rule};
use crate::ontology::{AXIOM_CLASSES, AXIOM_PREDICATES, Ontology};
use crate::sql::{Expr, Rendered};
use itertools::Itertools;
use std::collections::BTreeSet;

pub const READ_GROWTH: &str = "SELECT iri, kind FROM schema_term ORDER BY kind, iri";

/// The terms that updates have added, each with whether it is a class. They keep their place when their axioms go.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Growth(Vec<(String, bool)>);

impl Growth {
    /// From the rows of [`READ_GROWTH`].
    pub fn from_rows(rows: Vec<Vec<Option<String>>>) -> Self {
        let pairs = rows.into_iter().filter_map(|row| row.into_iter().flatten().collect_tuple());
        Self(pairs.map(|(iri, kind)| (iri, kind == "class")).collect())
    }
}

/// The rules for what the mapping file does not know of yet.
pub fn grown_rules(kind: Kind, dialect: Dialect, growth: &Growth) -> Option<File> {
    let valid = growth.0.iter().filter(|(iri, _)| oxrdf::NamedNodeRef::new(iri).is_ok());
    let places = valid.map(|(iri, is_class)| Place::grown(kind, iri, *is_class)).collect_vec();
    (!places.is_empty()).then(|| File { name: "schema_term.yaml".into(), text: rules::for_places(&places, dialect) })
}

/// Reads the place of a class or property back from the rule that `rules.rs` wrote for it. `None` for the rules of the
/// axioms.
fn place(rule: &Rule) -> Option<Place> {
    let iri = rule
        .class()
        .or(rule.quad.predicate.as_iri())
        .filter(|iri| !AXIOM_PREDICATES.iter().chain(&AXIOM_CLASSES).any(|known| known.as_str() == *iri))?;
    let object = &rule.quad.object.cases.first()?.term;
    let content = match object.tag.as_fixed() {
        _ if rule.class().is_some() => Content::Instances,
        Some(datatype) => Content::Literals(datatype.into()),
        None if object.tag.is_resource_tag() => Content::Resources,
        None => Content::Anything,
    };
    // In the hybrid layout, the rule has a condition such as `t.class = 7`.
    let id =
        rule.rows.filter.conjuncts().iter().find_map(|test| {
            if let (_, [Expr::Value(_, id)]) = test.as_constant_test()? { id.parse().ok() } else { None }
        });
    Some(Place { iri: iri.into(), content, table: rule.rows.from.first()?.table()?.name.name.to_string(), id })
}

/// The statements that bring the tables in line with `ontology`.
pub fn follow(kind: Kind, catalog: &Catalog, mapping: &Mapping, ontology: &Ontology) -> Vec<Rendered> {
    let places = mapping.rules.iter().filter_map(|rule| place(rule)).collect();
    let mut blueprint = Blueprint { format: FORMAT, kind, dialect: catalog.dialect, places, axioms: Vec::new() };
    let new = missing_places(&blueprint, ontology);
    let room = new.iter().flat_map(|place| make_room(place, catalog.dialect)).collect_vec();
    blueprint.places.extend(new);
    let changes = itertools::chain!(
        follow_inheritance(&blueprint, catalog, ontology),
        follow_views(&blueprint, catalog, ontology),
        labels::refresh(&blueprint, ontology),
    );
    room.into_iter().chain(changes.map(|sql| Rendered::plain(&sql, []))).collect()
}

fn missing_places(blueprint: &Blueprint, ontology: &Ontology) -> Vec<Place> {
    let classes = ontology.classes.iter().map(|name| (name.as_str(), true));
    let terms = classes.chain(ontology.properties.iter().map(|name| (name.as_str(), false)));
    let known = blueprint.by_key();
    terms
        .filter(|key| !known.contains_key(key))
        .map(|(iri, is_class)| Place::grown(blueprint.kind, iri, is_class))
        .collect()
}

/// Gives a new class or property its table or id, and lists it in `schema_term`.
fn make_room(place: &Place, dialect: Dialect) -> Vec<Rendered> {
    let class_or_property = place.shape().id_column();
    let iri = dialect.syntax().placeholder(1);
    let insert = |table: &str, values: String| {
        Rendered::plain(&format!("INSERT INTO {table} VALUES ({values}) ON CONFLICT DO NOTHING"), [&place.iri])
    };
    let mut statements = match place.id {
        Some(id) => vec![insert(class_or_property, format!("{id}, {iri}, {id}"))],
        None => place.shape().create_if_missing(dialect).iter().map(|sql| Rendered::plain(sql, [])).collect(),
    };
    statements.push(insert("schema_term", format!("{iri}, '{class_or_property}'")));
    statements
}

fn follow_inheritance(blueprint: &Blueprint, catalog: &Catalog, ontology: &Ontology) -> Vec<String> {
    let Some(syntax) = blueprint.dialect.ddl().inheritance() else { return Vec::new() };
    let places = blueprint.places.iter().filter(|_| blueprint.has_inheritance());
    let existing: BTreeSet<_> = places
        .filter_map(|place| catalog.own_table(&place.table))
        .flat_map(|table| table.parents.iter().map(|parent| (table.name.name.to_string(), parent.to_string())))
        .collect();
    let wanted = hierarchy::inheritance(blueprint, ontology);
    let stale = existing.difference(&wanted).map(|(child, parent)| syntax.disinherit(child, parent));
    let missing = wanted.difference(&existing).map(|(child, parent)| syntax.inherit_if_needed(child, parent));
    stale.chain(missing).collect()
}

/// Only the views whose definitions differ are made anew.
fn follow_views(blueprint: &Blueprint, catalog: &Catalog, ontology: &Ontology) -> Vec<String> {
    let mut wanted = hierarchy::views(blueprint, ontology);
    let mut statements = Vec::new();
    for name in blueprint.places.iter().filter(|_| blueprint.has_views()).map(hierarchy::view_name) {
        let existing = catalog.own_table(&name);
        let definition = wanted.remove(&name);
        if existing.and_then(|view| view.definition.as_ref()) != definition.as_ref() {
            statements.push(hierarchy::drop_view(&name));
            statements.extend(definition);
        }
    }
    statements
}
