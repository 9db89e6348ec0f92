//! SPARQL's algebra to relational plans. What SQL cannot compute with exactly SPARQL's meaning is left to the fallback.
//!
//! [`Unfolder::pattern`] turns a pattern into [`Solutions`], a union of [`Block`]s. `triples.rs` makes one block for
//! each rule that a triple pattern can match, and `pattern.rs` applies the operators to those. A pattern that becomes
//! SQL in this way is *pushed* down. If one cannot be, [`Unfolder::plan`] cuts it into parts that can (`split.rs`), and
//! the *fallback* evaluates the rest in the process with spareval (`fallback.rs`).
//!
//! "For a set" marks a rewrite that can change how often a solution comes, so it is valid only where duplicates do not
//! matter.

mod adapt;
mod aggregate;
mod bgp;
mod boxing;
mod casts;
mod compare;
mod distinct;
mod encodings;
mod expression;
mod fallback;
mod fetch;
mod functions;
mod hints;
mod join;
mod known;
mod long;
mod merge;
mod modifiers;
mod ontop_functions;
mod own_functions;
mod packing;
mod path;
mod pattern;
mod shapes;
mod solutions;
mod split;
mod text;
mod triples;
mod value;

pub use boxing::Table;
pub use fallback::{Feed, Remote};
pub use fetch::Fetch;
pub use known::require_known_functions;
pub use packing::Packing;
pub use solutions::{Block, Solutions};
pub use split::{Evaluator, Part, Split, Supply};
pub use triples::graph_binding;

use crate::catalog::Encoding;
use crate::error::{Code, Error, Result};
use crate::mapping::Mapping;
use crate::program::graph::Query;
use crate::sql::Rows;
use crate::term::Binding;
use hints::Hints;
use indexmap::IndexMap;
use oxrdf::{NamedNode, Variable};
use spargebra::algebra::QueryDataset;
use std::cell::RefCell;
use std::collections::HashMap;

/// A plan with more scans than this is refused.
const MOST_SCANS: usize = 200_000;

/// Why a pattern has no plan in SQL.
#[derive(Debug, Clone)]
pub enum Unpushed {
    /// SQL would not give it SPARQL's meaning, for this reason.
    Inexact(String),
    /// The request ends here.
    Failed(Error),
}

/// A plan in SQL, or why there is none.
pub type Pushed<T> = Result<T, Unpushed>;

fn unpushed<T>(reason: impl std::fmt::Display) -> Pushed<T> {
    Err(Unpushed::Inexact(reason.to_string()))
}

/// Separates the two kinds of [`Unpushed`]. The outer error ends the request, and the inner one is a reason to use the
/// fallback.
pub fn unless_failed<T>(outcome: Pushed<T>) -> Result<Result<T, String>> {
    match outcome {
        Ok(plan) => Ok(Ok(plan)),
        Err(Unpushed::Inexact(reason)) => Ok(Err(reason)),
        Err(Unpushed::Failed(error)) => Err(error),
    }
}

/// What patterns are matched against.
#[derive(Clone, Copy)]
pub struct Graphs<'a> {
    pub stored: &'a Mapping,
    pub entailed: &'a Mapping,
    /// The rows of each `let` so far, under the relation's own variables.
    pub lets: &'a HashMap<u64, (Vec<Variable>, Solutions)>,
    /// If false, SQL only matches and joins patterns, and the fallback evaluates FILTER, OPTIONAL and the other
    /// operators.
    pub pushes_down: bool,
    pub encoding: &'a Encoding,
    /// Present if invalid terms are to be left out of the results. It collects the rows in which a pattern could meet
    /// one.
    pub suspects: Option<&'a RefCell<Vec<Suspect>>>,
    /// Says whether the request may go on.
    pub check: &'a dyn Fn() -> Result<()>,
}

/// The rows that a pattern reads through a rule whose terms may be invalid.
pub struct Suspect {
    pub rows: Rows,
    pub terms: Vec<Binding>,
}

/// The graph that triple patterns match in.
#[derive(Debug, Clone)]
enum Active {
    Default,
    Named(NamedNode),
    /// Each named graph in turn, bound to a hidden variable.
    Each(Variable),
}

/// Turns patterns into plans. Its fields say where in the query a pattern stands, so a nested pattern gets a changed
/// copy.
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
    hints: Hints,
    /// Whether duplicates matter. They do not under DISTINCT or EXISTS, for example.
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
            hints: Hints::default(),
            counts,
        }
    }

    fn counting(&self, counts: bool) -> Self {
        Self { counts, ..self.clone() }
    }

    fn hinted(&self, hints: Hints) -> Self {
        Self { hints, ..self.clone() }
    }

    /// Passes the solutions on, unless the request's time is up or the plan has grown too large. Each step of planning
    /// ends here.
    fn bounded(&self, solutions: Solutions) -> Pushed<Solutions> {
        self.require_room(solutions.weight())?;
        Ok(solutions)
    }

    /// Fails if the request must end, or if a plan with this many scans is too large.
    fn require_room(&self, scans: usize) -> Pushed<()> {
        (self.graphs.check)().map_err(Unpushed::Failed)?;
        if scans <= MOST_SCANS {
            return Ok(());
        }
        let error =
            Error::new(Code::Limit, format!("the plan is too large: it needs over {MOST_SCANS} scans of tables"));
        Err(Unpushed::Failed(error.advise("Name the classes and properties that are meant, or split the request.")))
    }

    /// For a part that is computed on its own, and only then compared with the solution around it.
    fn detached(&self) -> Self {
        Self { outer: IndexMap::new(), ..self.clone() }
    }
}

/// How the solutions of a query reach the process.
pub enum Plan {
    Sql(Fetch),
    Split(Split),
}
