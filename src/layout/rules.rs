//! A layout's mapping, in the YAML rule format.

use super::Kind;
use super::blueprint::{Blueprint, Content, Place};
use super::tables::{QUAD_KEY, literal};
use crate::catalog::Dialect;
use crate::mapping::GRAPH_LIST;
use crate::ontology::{AXIOM_CLASSES, AXIOM_PREDICATES};
use crate::sql::quote;
use indexmap::IndexMap;
use oxrdf::vocab::rdf;
use serde::Serialize;

#[derive(Serialize, Default)]
struct Document {
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    prefixes: IndexMap<String, String>,
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    keys: IndexMap<String, String>,
    rules: Vec<Rule>,
}

#[derive(Serialize, Default)]
struct Rule {
    name: String,
    from: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    r#where: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    graph: Option<String>,
    triples: String,
}

pub fn mapping(blueprint: &Blueprint, prefixes: &IndexMap<String, String>) -> String {
    let mut document =
        if blueprint.kind == Kind::Quads { quads() } else { of_places(&blueprint.places, blueprint.dialect) };
    document.prefixes = prefixes.clone();
    document.rules.extend(axioms().filter(|_| blueprint.kind != Kind::Quads));
    format!("# Written by `putback layout`, which writes it anew when the ontology changes.\n{}", text(&document))
}

pub fn for_places(places: &[Place], dialect: Dialect) -> String {
    text(&of_places(places, dialect))
}

fn text(document: &Document) -> String {
    // Strings, lists and maps always serialise.
    serde_yaml::to_string(document).unwrap_or_default()
}

fn of_places(places: &[Place], dialect: Dialect) -> Document {
    // The catalog cannot see that an index over a hash is a key.
    let hashed = places.iter().filter(|place| place.shape().is_hashed(dialect));
    Document {
        keys: hashed.map(|place| (quote(&place.table), place.shape().columns().join(", "))).collect(),
        rules: places.iter().map(|place| of_place(place, dialect)).collect(),
        ..Document::default()
    }
}

fn of_place(place: &Place, dialect: Dialect) -> Rule {
    let arc = |object: &str| format!("<{{t.subject}}>^^{{t.subject_kind}} <{}> {object} .", place.iri);
    Rule {
        name: crate::text::local_name(&place.iri).into(),
        from: format!("{} t", place.own_table(dialect)),
        r#where: place.id.map(|id| format!("t.{} = {id}", place.shape().id_column())),
        graph: None,
        triples: match &place.content {
            Content::Instances => format!("<{{t.resource}}>^^{{t.resource_kind}} a <{}> .", place.iri),
            Content::Literals(datatype) => arc(&format!("{{t.value}}^^<{datatype}>")),
            Content::Resources => arc("<{t.value}>^^{t.value_kind}"),
            Content::Anything => arc("{t.value}^^{t.value_kind}"),
        },
    }
}

fn axioms() -> impl Iterator<Item = Rule> {
    let rule = |name: &str, condition: String, triples: String| Rule {
        name: crate::text::local_name(name).into(),
        from: "schema_axiom t".into(),
        r#where: Some(condition),
        graph: None,
        triples,
    };
    let stated = AXIOM_PREDICATES.map(|iri| {
        rule(
            iri.as_str(),
            format!("t.predicate = {}", literal(iri.as_str())),
            format!("<{{t.subject}}> {iri} <{{t.object}}> ."),
        )
    });
    let typed = AXIOM_CLASSES.map(|iri| {
        rule(
            iri.as_str(),
            format!("t.predicate = {} AND t.object = {}", literal(rdf::TYPE.as_str()), literal(iri.as_str())),
            format!("<{{t.subject}}> a {iri} ."),
        )
    });
    stated.into_iter().chain(typed)
}

fn quads() -> Document {
    let quads = Rule {
        name: "quads".into(),
        from: "quad q".into(),
        graph: Some("<{q.graph}>^^{q.graph_kind}".into()),
        triples: "<{q.subject}>^^{q.subject_kind} <{q.predicate}> {q.object}^^{q.object_kind} .".into(),
        ..Rule::default()
    };
    let triples = "<{g.name}> a <http://www.w3.org/ns/sparql-service-description#NamedGraph> .".into();
    let graphs = Rule {
        name: "named graphs".into(),
        from: "graph g".into(),
        graph: Some(GRAPH_LIST.to_string()),
        triples,
        ..Rule::default()
    };
    Document { keys: [("quad".into(), QUAD_KEY.into())].into(), rules: vec![quads, graphs], ..Document::default() }
}
