//! The operations of SPARQL Update as a graph program.

use super::copying::Copying;
use super::footprint::Footprint;
use super::netting::{Erasure, Netting};
use super::picking::picks_by;
use crate::error::Code;
use crate::mapping::GRAPH_LIST;
use crate::program::Refusal;
use crate::program::algebra::{self, fresh_variable};
use crate::program::graph::{self, DEFAULT_GRAPH, Definition, Foreach, GraphProgram, Relation, Step};
use itertools::Itertools;
use oxrdf::vocab::rdf;
use oxrdf::{GraphName, NamedNode, Quad};
use spargebra::algebra::{GraphPattern, GraphTarget};
use spargebra::term::{NamedNodePattern, TermPattern};

/// Up to this many triples, the process carries a request's row changes itself, without temporary tables.
const MOST_SMALL: usize = 500;
const NAMED_GRAPH: &str = "http://www.w3.org/ns/sparql-service-description#NamedGraph";

#[derive(Debug, Clone)]
pub enum Operation {
    Insert(Vec<Quad>),
    Delete(Vec<Quad>),
    Modify(Box<Foreach>),
    /// The engine fetches the source and replaces this by an insert, so lowering ignores it.
    Load {
        source: NamedNode,
        graph: GraphName,
        silent: bool,
    },
    Create {
        graph: NamedNode,
        silent: bool,
    },
    Clear {
        graph: GraphTarget,
        silent: bool,
        drops: bool,
    },
}

impl Operation {
    /// Roughly how many triples it writes, or `None` if that depends on the data.
    fn size(&self) -> Option<usize> {
        match self {
            Self::Insert(quads) | Self::Delete(quads) => Some(quads.len()),
            Self::Modify(each) => {
                let is_named = |quad: &spargebra::term::QuadPattern| !matches!(quad.subject, TermPattern::Variable(_));
                each.delete.iter().chain(&each.insert).all(is_named).then_some(1)
            }
            Self::Clear { .. } => None,
            Self::Load { .. } | Self::Create { .. } => Some(0),
        }
    }
}

pub fn lower(operations: Vec<Operation>, footprint: &dyn Footprint) -> GraphProgram {
    let size: Option<usize> = operations.iter().map(Operation::size).sum();
    let mut netting = Netting::new(footprint);
    for operation in operations {
        match operation {
            Operation::Insert(quads) => netting.insert(quads),
            Operation::Delete(quads) => netting.delete(quads),
            Operation::Modify(each) => match (Erasure::of(&each), Copying::of(&each)) {
                (Some(erasure), _) => netting.erase(erasure),
                (_, Some(copy)) => netting.apart(copy.steps(*each)),
                _ => netting.modify(Foreach { picks_by: picks_by(&each), ..*each }, with_new_nodes),
            },
            Operation::Create { graph, silent } => create(&mut netting, graph, silent),
            Operation::Clear { graph, silent, drops } => clear(&mut netting, graph, silent, drops),
            Operation::Load { .. } => {}
        }
    }
    GraphProgram { steps: netting.finish(), is_small: size.is_some_and(|size| size <= MOST_SMALL) }
}

/// A blank node in a template is a variable that each solution gets a new node for.
fn with_new_nodes(mut each: Foreach, steps: &mut Vec<Step>) -> Foreach {
    let mut new = Vec::new();
    for term in each.insert.iter_mut().flat_map(|quad| [&mut quad.subject, &mut quad.object]) {
        if let TermPattern::BlankNode(node) = term {
            let variable = oxrdf::Variable::new_unchecked(format!("#new {}", node.as_str()));
            new.push(variable.clone());
            *term = variable.into();
        }
    }
    if !new.is_empty() {
        let relation = Relation::new("solutions", each.variables());
        let query = std::mem::replace(&mut each.query, relation.rows().into());
        steps.push(Step::Let(
            relation,
            Definition::Minting(query, new.into_iter().unique().collect(), each.insert.clone()),
        ));
    }
    each
}

/// `GRAPH name {}`, which has a solution for each graph of that name that exists.
fn graphs(name: impl Into<NamedNodePattern>) -> GraphPattern {
    GraphPattern::Graph { name: name.into(), inner: Box::default() }
}

/// The quad by which the list of graphs records a graph, so that it exists even when empty.
fn listing(name: impl Into<TermPattern>) -> Vec<spargebra::term::QuadPattern> {
    vec![graph::quad([
        name.into(),
        rdf::TYPE.into_owned().into(),
        NamedNode::new_unchecked(NAMED_GRAPH).into(),
        GRAPH_LIST.into_owned().into(),
    ])]
}

fn create(netting: &mut Netting<'_>, name: NamedNode, silent: bool) {
    if !silent {
        netting.require_none(
            &name,
            graphs(name.clone()),
            Refusal::new(Code::Precondition)
                .text(format!("the graph {name} exists already"))
                .advise("Use CREATE SILENT."),
        );
    }
    if netting.footprint.lists_graphs() {
        netting.modify(Foreach::inserting(GraphPattern::default(), listing(name)), |each, _| each);
    }
}

fn clear(netting: &mut Netting<'_>, target: GraphTarget, silent: bool, drops: bool) {
    let named: Option<NamedNodePattern> = match &target {
        GraphTarget::NamedNode(name) => Some(name.clone().into()),
        GraphTarget::NamedGraphs | GraphTarget::AllGraphs => Some(fresh_variable().into()),
        GraphTarget::DefaultGraph => None,
    };
    if let (GraphTarget::NamedNode(name), false) = (&target, silent) {
        let is_missing = algebra::filter(GraphPattern::default(), algebra::not(algebra::exists(graphs(name.clone()))));
        netting.require_none(
            name,
            is_missing,
            Refusal::new(Code::Precondition)
                .text(format!("there is no graph {name}"))
                .advise("Add SILENT if it may be missing."),
        );
    }
    if let Some(name) = named.clone().filter(|_| netting.footprint.lists_graphs()) {
        // DROP takes the graph off the list. CLEAR puts it there, since it must still exist once it is empty.
        let change = if drops { Foreach::deleting } else { Foreach::inserting };
        netting.modify(change(graphs(name.clone()), listing(name)), |each, _| each);
    }
    let mut erase = |graph| netting.erase(Erasure { terms: [None, None, None, graph], is_stored_only: true });
    if matches!(target, GraphTarget::DefaultGraph | GraphTarget::AllGraphs) {
        erase(Some(DEFAULT_GRAPH.into()));
    }
    if let Some(name) = named {
        erase(algebra::constant_of(&name.into()));
    }
}
