//! The stated edges of the class and property hierarchies.

use crate::ontology::{Concept, Form, Ontology};
use itertools::Itertools;
use oxrdf::NamedNode;

/// The stated edges from a class or property to one above it.
pub fn edges(ontology: &Ontology, is_class: bool) -> Vec<(&NamedNode, &NamedNode)> {
    let edges = ontology.edges().filter_map(|(lower, upper, _)| match (lower, upper, is_class) {
        (Concept::Class(a), Concept::Class(b), true) | (Concept::Subject(a), Concept::Subject(b), false) if a != b => {
            Some((a, b))
        }
        _ => None,
    });
    edges.unique().collect()
}

pub fn form(is_class: bool) -> Form {
    if is_class { Form::Class } else { Form::Property }
}
