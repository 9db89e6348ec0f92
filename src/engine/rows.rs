//! Reading quads and numbers off the terms of a solution, and putting quads into a graph.

use crate::program::graph::DEFAULT_GRAPH;
use itertools::Itertools;
use oxrdf::{GraphName, Quad, Term};

/// The values of some variables, with `None` for an unbound one.
pub type Terms = Vec<Option<Term>>;

/// `None` where a term is missing or out of place.
pub fn quad(terms: impl IntoIterator<Item = Option<Term>>) -> Option<Quad> {
    let mut terms = terms.into_iter();
    let (subject, predicate, object) = terms.next_tuple()?;
    let graph = graph_name(terms.next().flatten());
    Some(Quad {
        subject: subject?.try_into().ok()?,
        predicate: predicate?.try_into().ok()?,
        object: object?,
        graph_name: graph,
    })
}

fn graph_name(term: Option<Term>) -> GraphName {
    match term {
        Some(Term::NamedNode(name)) if name != DEFAULT_GRAPH => name.into(),
        Some(Term::BlankNode(name)) => name.into(),
        _ => GraphName::DefaultGraph,
    }
}

pub fn into_graph(quad: Quad, graph: &GraphName) -> Quad {
    if quad.graph_name.is_default_graph() { Quad { graph_name: graph.clone(), ..quad } } else { quad }
}

pub fn number(term: &Option<Term>) -> u64 {
    lexical(term).and_then(|text| text.parse().ok()).unwrap_or(0)
}

fn lexical(term: &Option<Term>) -> Option<String> {
    Some(crate::term::split(term.as_ref()?.as_ref()).1.into())
}
