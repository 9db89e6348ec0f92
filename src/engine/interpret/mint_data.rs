//! Replacing the blank nodes of inserted data by the IRIs of new rows, or else by blank nodes with fresh labels.

use super::mint::{MOST_REPORTED, new_terms};
use super::solver::Solver;
use crate::error::Result;
use crate::language::Operation;
use crate::rdf::{relabelled, replace_blank_nodes, salt};
use crate::sql::Expr;
use crate::term::{Binding, SqlQuad, SqlTerm};
use crate::translate::{Generator, Minted};
use indexmap::IndexMap;
use itertools::Itertools;
use oxrdf::{BlankNode, GraphName, NamedOrBlankNode, Quad, TermRef};
use std::collections::{HashMap, HashSet};

/// A blank node of the data.
struct NewNode {
    /// The node under a label that no stored node has.
    node: BlankNode,
    /// What the report calls it.
    label: Option<String>,
    /// The indexes of the quads that it occurs in.
    places: Vec<usize>,
}

/// The blank nodes that become rows of one table, with terms of one shape.
struct NewRows {
    generator: Generator,
    nodes: Vec<BlankNode>,
}

/// `text` tells which labels of blank nodes the user chose.
pub fn mint_operations(solver: &mut Solver<'_, '_>, operations: &mut [Operation], text: &str) -> Result<()> {
    let mut quads = Vec::new();
    for operation in operations {
        if let Operation::Insert(inserted) = operation {
            quads.extend(inserted.iter_mut());
        }
    }
    mint_quads(solver, quads, text, &salt())
}

/// Replaces the blank nodes in place. `salt` goes into their labels, so the parts of one load must share it.
pub fn mint_quads(solver: &mut Solver<'_, '_>, mut quads: Vec<&mut Quad>, text: &str, salt: &str) -> Result<()> {
    let nodes = new_nodes(&quads, text, salt);
    if nodes.is_empty() {
        return Ok(());
    }
    if let Some(digest) = &mut solver.attempt.digest {
        digest.leave_out_labels(salt);
    }
    for quad in &mut quads {
        replace_blank_nodes(quad, &|node| Some(relabelled(node, salt).into()));
    }
    // Two passes, since the node that a rule invents for a new row is known only once that row has its key.
    for _ in 0..2 {
        let terms = terms_for(solver, &nodes, &quads)?;
        if terms.is_empty() {
            break;
        }
        for quad in &mut quads {
            replace_blank_nodes(quad, &|node| terms.get(node).cloned());
        }
        let reported = nodes.iter().filter_map(|new| match terms.get(&new.node)? {
            NamedOrBlankNode::NamedNode(iri) => Some((new.label.clone()?, iri.as_str().to_owned())),
            NamedOrBlankNode::BlankNode(_) => None,
        });
        let minted = &mut solver.attempt.report.minted;
        minted.extend(reported.take(MOST_REPORTED.saturating_sub(minted.len())));
    }
    Ok(())
}

fn new_nodes(quads: &[&mut Quad], text: &str, salt: &str) -> Vec<NewNode> {
    let mut places: IndexMap<BlankNode, Vec<usize>> = IndexMap::new();
    for (at, quad) in quads.iter().enumerate() {
        let graph = if let GraphName::BlankNode(node) = &quad.graph_name { Some(node.into()) } else { None };
        for term in [quad.subject.as_ref().into(), quad.object.as_ref()].into_iter().chain(graph) {
            if let TermRef::BlankNode(node) = term {
                places.entry(node.into_owned()).or_default().push(at);
            }
        }
    }
    let labels = labels_in(text);
    let mut free_labels = (0..).map(|number| format!("b{number}")).filter(|label| !labels.contains(&**label));
    let new_node = |(node, places): (BlankNode, _)| {
        let label = if labels.contains(node.as_str()) { Some(node.as_str().to_owned()) } else { free_labels.next() };
        NewNode { node: relabelled(&node, salt), label, places }
    };
    places.into_iter().map(new_node).collect()
}

/// The labels that the user wrote: `a` for `_:a`. The parser makes up the others.
fn labels_in(text: &str) -> HashSet<&str> {
    text.split("_:")
        .skip(1)
        .filter_map(|rest| rest.split(|letter: char| !letter.is_alphanumeric() && !"_-.".contains(letter)).next())
        .map(|label| label.trim_end_matches('.'))
        .collect()
}

/// The terms that take the place of those nodes that do not stay blank.
fn terms_for(
    solver: &mut Solver<'_, '_>,
    nodes: &[NewNode],
    quads: &[&mut Quad],
) -> Result<HashMap<BlankNode, NamedOrBlankNode>> {
    let mut terms = HashMap::new();
    let mut new_rows = IndexMap::<SqlTerm, NewRows>::new();
    for NewNode { node, places, .. } in nodes {
        let about = places.iter().map(|at| sql_quad(quads[*at])).collect_vec();
        match super::mint::mint(solver, &Binding::constant(node), &about)? {
            Minted::Blank => {}
            Minted::Row(generator, term) => {
                new_rows.entry(term).or_insert(NewRows { generator, nodes: Vec::new() }).nodes.push(node.clone())
            }
            Minted::Invented(term) => terms.extend(known(&term).map(|term| (node.clone(), term))),
        }
    }
    if new_rows.is_empty() {
        return Ok(terms);
    }
    let named: HashSet<_> = quads.iter().map(|quad| &quad.subject).collect();
    for (term, NewRows { generator, nodes }) in new_rows {
        let mut new = Vec::new();
        // A new key may be one that the request itself names as a subject. Those are dropped, and if too few are left,
        // a second draw takes enough to spare.
        for spare in [0, named.len()] {
            if new.len() < nodes.len() {
                new = new_terms(solver, &generator, &term, nodes.len() + spare)?;
                new.retain(|term| !named.contains(term));
            }
        }
        terms.extend(nodes.into_iter().zip(new));
    }
    Ok(terms)
}

pub fn sql_quad(quad: &Quad) -> SqlQuad {
    let graph = if let GraphName::NamedNode(name) = &quad.graph_name {
        Binding::constant(name)
    } else {
        SqlTerm::default_graph().into()
    };
    [Binding::constant(&quad.subject), Binding::constant(&quad.predicate), Binding::constant(&quad.object), graph]
        .into()
}

/// The term that a binding of constants stands for.
fn known(binding: &Binding) -> Option<NamedOrBlankNode> {
    let term = binding.only()?;
    let mut values =
        term.slots().map(|slot| if let Expr::Value(_, value) = &slot.value { Some(value.to_string()) } else { None });
    crate::term::join(&term.tag.fill(&mut values)?, term.lexical.fill(&mut values)?)?.try_into().ok()
}
