//! SPARQL's algebra to relational plans. What SQL cannot compute with exactly SPARQL's meaning is left to the fallback.

mod adapt;
mod aggregate;
mod boxing;
mod compare;
mod expression;
mod fallback;
mod functions;
mod long;
mod merge;
mod modifiers;
mod packing;
mod path;
mod pattern;
mod solutions;
mod split;
mod triples;
mod value;

pub use boxing::Table;
pub use fallback::{Remote, Split};
pub use packing::Packing;
pub use solutions::{Block, Solutions};
pub use triples::graph_binding;

use crate::mapping::Mapping;
use crate::program::graph::Query;
use crate::term::{Binding, Output};
use indexmap::IndexMap;
use oxrdf::{NamedNode, Variable};
use spargebra::algebra::QueryDataset;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

/// Why a part of a pattern cannot be left to SQL.
#[derive(Debug, Clone)]
pub struct Unpushed(pub String);

type Pushed<T> = Result<T, Unpushed>;

fn unpushed<T>(reason: impl std::fmt::Display) -> Pushed<T> {
    Err(Unpushed(reason.to_string()))
}

/// What patterns are matched against.
#[derive(Clone, Copy)]
pub struct Graphs<'a> {
    pub stored: &'a Mapping,
    pub entailed: &'a Mapping,
    /// The rows of each `let` so far, under the relation's own variables.
    pub lets: &'a HashMap<u64, (Vec<Variable>, Solutions)>,
    pub pushes_down: bool,
}

/// The graph that triple patterns match in.
#[derive(Debug, Clone)]
enum Active {
    Default,
    Named(NamedNode),
    /// Each named graph in turn, bound to a hidden variable.
    Each(Variable),
}

/// Where in a query a pattern stands.
#[derive(Clone)]
pub struct Unfolder<'a> {
    graphs: Graphs<'a>,
    mapping: &'a Mapping,
    dataset: Option<&'a QueryDataset>,
    base: Option<&'a str>,
    active: Active,
    /// `GRAPH ?g` takes in the default graph too.
    sees_all_graphs: bool,
    /// The variables of the solution that an EXISTS is evaluated for.
    outer: IndexMap<Variable, Binding>,
    /// For some variables, the only IRIs that a table beside the pattern lets them have.
    allowed: HashMap<Variable, Arc<HashSet<String>>>,
    /// It matters how often a solution comes.
    counts: bool,
}

impl<'a> Unfolder<'a> {
    pub fn new(graphs: Graphs<'a>, query: &'a Query, counts: bool) -> Self {
        Self {
            graphs,
            mapping: graphs.entailed,
            dataset: query.dataset.as_ref(),
            base: query.base.as_deref(),
            active: Active::Default,
            sees_all_graphs: false,
            outer: IndexMap::new(),
            allowed: HashMap::new(),
            counts,
        }
    }

    fn counting(&self, counts: bool) -> Self {
        Self { counts, ..self.clone() }
    }

    /// For a part that is computed on its own, and only then compared with the solution around it.
    fn detached(&self) -> Self {
        Self { outer: IndexMap::new(), ..self.clone() }
    }
}

/// How the solutions of a query reach the process.
pub enum Plan {
    Empty,
    Sql(Output),
    Split(Split),
}
