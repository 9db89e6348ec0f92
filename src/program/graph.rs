//! Graph programs: what an update does to quads, with no word of tables.

use super::Refusal;
use super::algebra::{self, fresh_variable};
use oxrdf::{NamedNode, NamedNodeRef, Term, Variable};
use spargebra::algebra::{Expression, Function, GraphPattern, QueryDataset};
use spargebra::term::{GraphNamePattern, NamedNodePattern, QuadPattern, TermPattern};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// Names the default graph where only an IRI can stand. It is the name that rdflib sends for it.
pub const DEFAULT_GRAPH: NamedNodeRef<'static> = NamedNodeRef::new_unchecked("urn:x-rdflib:default");
/// SPARQL's algebra has no place for a program's own relations, so they are spelt as services under this prefix.
pub const OWN_SERVICES: &str = "urn:putback:";

#[derive(Debug, Clone, Default)]
pub struct GraphProgram {
    pub steps: Vec<Step>,
    /// Its shape suggests few rows, so the process may carry its relations.
    pub is_small: bool,
}

#[derive(Debug, Clone)]
pub enum Step {
    /// Evaluated once, before any write that follows.
    Let(Relation, Definition),
    /// Refuses the request if the query has a solution, whose `shown` variables fill the message.
    Require {
        query: Query,
        shown: Vec<Variable>,
        refusal: Refusal,
    },
    Change(Change),
    /// Renames resources. The variables are the old IRI, the new IRI and a class, which may be unbound. A row that
    /// makes the old resource one of that class gets the key of the new IRI.
    Move(Query, [Variable; 3]),
    /// Adds the number of solutions to the report's `skipped`.
    Skipped(Query),
    /// Lists in the report, with the reason, triples that the request did not name.
    Note {
        query: Query,
        triple: QuadPattern,
        is_insert: bool,
        reason: TermPattern,
    },
}

#[derive(Debug, Clone)]
pub enum Definition {
    Query(Query),
    /// The solutions of a query, each with a new node for each of the variables. The templates are those in which the
    /// new nodes will stand.
    Minting(Query, Vec<Variable>, Vec<QuadPattern>),
    /// The solutions of a query, each with a new placeholder for a variable.
    Placeholders(Query, Variable),
    /// Rows that the request itself gives. `None` is unbound.
    Data(Arc<Vec<Vec<Option<Term>>>>),
}

#[derive(Debug, Clone, Default)]
pub struct Query {
    pub pattern: GraphPattern,
    pub dataset: Option<QueryDataset>,
    pub base: Option<String>,
}

impl From<GraphPattern> for Query {
    fn from(pattern: GraphPattern) -> Self {
        Self { pattern, ..Self::default() }
    }
}

/// Loops that take effect as one: all their queries are evaluated, then all deletes happen, then all inserts.
#[derive(Debug, Clone, Default)]
pub struct Change {
    pub loops: Vec<Foreach>,
    pub stage: Stage,
}

/// How far a change has come through the rewritings of `semantics/`: first for the constraints, then for the ontology.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Stage {
    #[default]
    Asked,
    /// Rewritten for the constraints, but not yet for the ontology.
    Constrained,
    /// As `Asked`, from RUL, which deletes no causes and stores nothing that a more specific triple implies.
    Rul,
    /// As `Constrained`, from RUL.
    AsWritten,
    /// Ready to be translated to tables.
    Final,
}

/// How firmly a loop's triples are wanted.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Need {
    #[default]
    Asked,
    /// It must be stored as itself, and not through something that entails it.
    Lasting,
    /// It changes nothing that is entailed, so it is left out where the tables have no way to do it.
    Optional,
}

#[derive(Debug, Clone, Default)]
pub struct Foreach {
    pub query: Query,
    pub delete: Vec<QuadPattern>,
    pub insert: Vec<QuadPattern>,
    /// The query is data, so each triple counts as a solution of its own.
    pub is_ground: bool,
    pub need: Need,
    /// The properties by whose values alone the query picks its subjects. Empty if it does anything else.
    pub picks_by: Vec<NamedNode>,
}

impl Foreach {
    pub fn deleting(query: impl Into<Query>, delete: Vec<QuadPattern>) -> Self {
        Self { query: query.into(), delete, ..Self::default() }
    }

    pub fn inserting(query: impl Into<Query>, insert: Vec<QuadPattern>) -> Self {
        Self { query: query.into(), insert, ..Self::default() }
    }

    /// The variables of the templates, each once.
    pub fn variables(&self) -> Vec<Variable> {
        let all = self.delete.iter().chain(&self.insert).flat_map(terms).filter_map(|term| match term {
            TermPattern::Variable(variable) => Some(variable),
            _ => None,
        });
        itertools::Itertools::unique(all).collect()
    }
}

/// The name and the columns of a `let`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Relation {
    pub id: u64,
    pub label: &'static str,
    pub variables: Vec<Variable>,
}

impl Relation {
    pub fn new(label: &'static str, variables: Vec<Variable>) -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self { id: NEXT.fetch_add(1, Ordering::Relaxed), label, variables }
    }

    /// Its rows, under its own variables.
    pub fn rows(&self) -> GraphPattern {
        self.rows_as(self.variables.clone())
    }

    pub fn rows_as(&self, variables: Vec<Variable>) -> GraphPattern {
        service(
            &format!("let:{}", self.id),
            GraphPattern::Values { bindings: vec![vec![None; variables.len()]], variables },
        )
    }

    /// Its rows under variables that nothing else uses.
    pub fn fresh_rows(&self) -> (GraphPattern, Vec<Variable>) {
        let variables: Vec<_> = self.variables.iter().map(|_| fresh_variable()).collect();
        (self.rows_as(variables.clone()), variables)
    }
}

/// What a SERVICE under [`OWN_SERVICES`] stands for.
pub enum Own<'a> {
    /// The rows of the [`Relation`] with this id, under these variables.
    Let(u64, &'a [Variable]),
    /// The pattern sees all graphs, the default one under [`DEFAULT_GRAPH`], with or without what is entailed.
    Everywhere { entailed: bool },
}

impl<'a> Own<'a> {
    pub fn of(name: &NamedNodePattern, inner: &'a GraphPattern) -> Option<Self> {
        let NamedNodePattern::NamedNode(name) = name else { return None };
        match (name.as_str().strip_prefix(OWN_SERVICES)?, inner) {
            ("stored", _) => Some(Self::Everywhere { entailed: false }),
            ("entailed", _) => Some(Self::Everywhere { entailed: true }),
            (name, GraphPattern::Values { variables, .. }) => {
                Some(Self::Let(name.strip_prefix("let:")?.parse().ok()?, variables))
            }
            _ => None,
        }
    }
}

pub fn service(name: &str, inner: GraphPattern) -> GraphPattern {
    GraphPattern::Service {
        name: NamedNode::new_unchecked(format!("{OWN_SERVICES}{name}")).into(),
        inner: inner.into(),
        silent: false,
    }
}

/// The stored quads that match a template.
pub fn stored(quad: &QuadPattern) -> GraphPattern {
    service("stored", in_graph(quad))
}

/// The entailed quads that match a template.
pub fn entailed(quad: &QuadPattern) -> GraphPattern {
    service("entailed", in_graph(quad))
}

/// The pattern that matches a template.
pub fn in_graph(quad: &QuadPattern) -> GraphPattern {
    let triple = spargebra::term::TriplePattern {
        subject: quad.subject.clone(),
        predicate: quad.predicate.clone(),
        object: quad.object.clone(),
    };
    let inner = GraphPattern::Bgp { patterns: vec![triple] };
    match &quad.graph_name {
        GraphNamePattern::DefaultGraph => inner,
        GraphNamePattern::NamedNode(name) => GraphPattern::Graph { name: name.clone().into(), inner: inner.into() },
        GraphNamePattern::Variable(name) => GraphPattern::Graph { name: name.clone().into(), inner: inner.into() },
    }
}

/// Subject, predicate, object and graph as one type.
pub fn terms(quad: &QuadPattern) -> [TermPattern; 4] {
    let graph = match &quad.graph_name {
        GraphNamePattern::DefaultGraph => DEFAULT_GRAPH.into_owned().into(),
        GraphNamePattern::NamedNode(name) => name.clone().into(),
        GraphNamePattern::Variable(name) => name.clone().into(),
    };
    [quad.subject.clone(), quad.predicate.clone().into(), quad.object.clone(), graph]
}

/// The template with these terms. A literal cannot be a predicate or a graph, so it stands there as unbound.
pub fn quad([subject, predicate, object, graph]: [TermPattern; 4]) -> QuadPattern {
    let named = |term| match term {
        TermPattern::NamedNode(node) => NamedNodePattern::from(node),
        TermPattern::Variable(variable) => variable.into(),
        _ => fresh_variable().into(),
    };
    let graph_name = match named(graph) {
        NamedNodePattern::NamedNode(name) if name == DEFAULT_GRAPH => GraphNamePattern::DefaultGraph,
        name => name.into(),
    };
    QuadPattern { subject, predicate: named(predicate), object, graph_name }
}

/// A template that gives its quad only in the solutions where `condition` holds; `None` if it holds in none.
pub fn only_where(query: &mut Query, template: &QuadPattern, condition: Expression) -> Option<QuadPattern> {
    if condition == algebra::truth(true) {
        return Some(template.clone());
    }
    if condition == algebra::truth(false) {
        return None;
    }
    // The new subject is unbound where the condition fails, and a template with an unbound variable gives no quad.
    let subject = fresh_variable();
    let unbound = Expression::Coalesce(Vec::new());
    query.pattern = algebra::extend(
        std::mem::take(&mut query.pattern),
        &subject,
        Expression::If(condition.into(), algebra::expression(&template.subject).into(), unbound.into()),
    );
    Some(QuadPattern { subject: subject.into(), ..template.clone() })
}

/// `isPlaceholder(term)`: whether it is a blank node that stands for a missing value.
pub const IS_PLACEHOLDER: NamedNodeRef<'static> = NamedNodeRef::new_unchecked("urn:putback:isPlaceholder");

pub fn is_placeholder(term: &TermPattern) -> Expression {
    algebra::variable_of(term).map_or(algebra::truth(false), |variable| {
        algebra::call(Function::Custom(IS_PLACEHOLDER.into()), [variable.into()])
    })
}

/// `asStored(term, datatype)`: the term as a column of that datatype would show it, or unchanged if such a column would
/// not take it.
pub const AS_STORED: NamedNodeRef<'static> = NamedNodeRef::new_unchecked("urn:putback:asStored");

/// `onClockOf(instant, other)`: the instant in the database's local time if `other` has no time zone, and otherwise
/// unchanged. This lets `NOW()` be compared with a timestamp that has no zone.
pub const ON_CLOCK_OF: NamedNodeRef<'static> = NamedNodeRef::new_unchecked("urn:putback:onClockOf");
