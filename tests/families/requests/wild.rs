//! Deletes and inserts that are thrown together without sense, and may well be refused.

use itertools::Itertools;

use super::{Expect, Request, terms};
use crate::schema::{NEW, Schema};
use crate::snapshot::Graph;

pub fn draw(schema: &Schema, graph: &Graph) -> Request {
    let random = &schema.random;
    // Steps on one subject are the likeliest to get in each other's way.
    let favourite = any_item(schema);
    let mut parts = Vec::new();
    for _ in 0..=random.below(3) {
        let item = if random.one_in(3) { any_item(schema) } else { favourite.clone() };
        parts.push(step(schema, graph, &item));
    }
    let deleted = parts.iter().flat_map(|part| part.deleted.clone()).collect();
    let inserted = parts.iter().flat_map(|part| part.inserted.clone()).collect();
    Request { parts, ..request(deleted, inserted) }
}

fn request(deleted: Graph, inserted: Graph) -> Request {
    Request { family: "any", ..Request::ground("wild", deleted, inserted, Expect::Invariants) }
}

/// Shown, hidden or new.
fn any_item(schema: &Schema) -> String {
    let ids = schema.items.iter().map(|item| item.id).chain([NEW]).collect_vec();
    schema.iri(schema.random.pick(&ids))
}

fn step(schema: &Schema, graph: &Graph, item: &str) -> Request {
    let random = &schema.random;
    let any = random.pick(&graph.iter().collect_vec());
    let [subject, predicate, object] = terms(any);
    let said_of = |iri: &str| graph.iter().filter(|triple| terms(triple)[0] == iri).cloned().collect_vec();
    let (deleted, inserted) = match random.below(9) {
        0 => (vec![any.clone()], vec![]),
        1 => (random.some(1 + random.below(2), said_of(item)), vec![]),
        2 => (said_of(subject), vec![]),
        // Nearly all that is said of the item.
        3 => (random.some(said_of(item).len().saturating_sub(1), said_of(item)), vec![]),
        4 => (vec![], vec![format!("{item} {predicate} {object}")]),
        5 => (vec![], vec![format!("{item} a :Item"), format!("{item} :name 'n6'")]),
        6 => (vec![], vec![any_value(schema, item)]),
        _ => {
            let new = any_value(schema, item);
            let [subject, predicate, _] = terms(&new);
            let rivals = said_of(subject).into_iter().filter(|triple| terms(triple)[1] == predicate);
            (random.some(1, rivals), vec![new])
        }
    };
    request(Graph::from_iter(deleted), Graph::from_iter(inserted))
}

/// A triple of any property, about the item if items have it.
fn any_value(schema: &Schema, item: &str) -> String {
    let random = &schema.random;
    let property = &schema.properties[random.below(schema.properties.len())];
    let terms =
        property.values.iter().map(|value| value.term.as_str()).chain(property.impossible.clone()).collect_vec();
    let own = random.pick(&property.subjects).iri;
    let is_item = schema.items.iter().any(|item| item.iri == own);
    property.triple(if is_item { item } else { &own }, random.pick(&terms))
}
