//! Reading quads and numbers off the terms of a solution, and putting quads into a graph.

use crate::program::graph::DEFAULT_GRAPH;
use crate::program::show;
use itertools::Itertools;
use oxrdf::{GraphName, Quad, Term};

/// The values of some variables, with `None` for an unbound one.
pub type Terms = Vec<Option<Term>>;

/// The quad of a subject, a predicate, an object and perhaps a graph. `None` if one of the first three is unbound or of
/// the wrong kind, such as a literal subject.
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

/// Moves a quad of the default graph into `graph`. Any other stays where it is.
pub fn into_graph(quad: Quad, graph: &GraphName) -> Quad {
    if quad.graph_name.is_default_graph() { Quad { graph_name: graph.clone(), ..quad } } else { quad }
}

/// The count that a term holds, or 0 if it holds none.
pub fn number(term: &Option<Term>) -> u64 {
    lexical(term).and_then(|text| text.parse().ok()).unwrap_or(0)
}

/// The two stored triples of a clash, as text. A solution of `semantics::existing_clashes` has four triples: a stored
/// one, what it entails, what that clashes with, and the stored one that entails this.
pub fn clashing_triples(clash: &[Option<Term>]) -> [String; 2] {
    let triple = |nth: usize| clash[3 * nth..3 * nth + 3].iter().flatten().map(show).join(" ");
    [triple(0), triple(3)]
}

fn lexical(term: &Option<Term>) -> Option<String> {
    Some(crate::term::split(term.as_ref()?.as_ref()).1.into())
}
