//! The graph whose paths are the derivations of some triples.

use super::{Derivations, Goal};
use crate::ontology::{Concept, Ontology, axioms};
use indexmap::IndexSet;
use itertools::Itertools;
use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{Term, Triple};
use petgraph::Direction::Incoming;
use petgraph::graph::{DiGraph, NodeIndex};
use std::collections::HashMap;

/// What derivations are made of.
#[derive(Clone, Copy)]
pub struct Facts<'a> {
    pub ontology: &'a Ontology,
    /// Whether each entailed `subClassOf` and `subPropertyOf` counts as a fact of its own, besides the stated ones.
    pub is_closed: bool,
    /// The instance triples in which the subjects of the goals occur.
    pub instances: &'a [Triple],
    /// What this entails is never cut.
    pub fixed: &'a Ontology,
}

/// A node of the graph: a resource, or a concept that has been derived for it.
/// A property's concept carries the other end of the triple, so that `:a :p :b` and `:a :p :c` stay apart.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
enum State {
    Resource(Term),
    Concept(Concept, Option<Term>),
}

pub fn is_subsumption(triple: &Triple) -> bool {
    !subsumed(triple).is_empty()
}

/// The concepts that a `subClassOf` or `subPropertyOf` leads between.
fn subsumed(axiom: &Triple) -> Vec<(Concept, Concept)> {
    let kinds: &[fn(_) -> Concept] = match axiom.predicate.as_ref() {
        rdfs::SUB_CLASS_OF => &[Concept::Class],
        rdfs::SUB_PROPERTY_OF => &[Concept::Subject, Concept::Object],
        _ => &[],
    };
    let ends = axioms::ends(axiom).filter(|(lower, upper)| lower != upper);
    ends.into_iter()
        .cartesian_product(kinds)
        .map(|((lower, upper), kind)| (kind(lower.clone()), kind(upper.clone())))
        .collect()
}

/// The steps between concepts, each with the fact that it needs. An equivalence counts as its two directions.
fn steps(ontology: &Ontology, is_closed: bool) -> impl Iterator<Item = (Concept, (Concept, Triple))> {
    let stated = ontology.edges().map(|(lower, upper, axiom)| {
        let subsumption = |predicate| Triple::new(lower.name().clone(), predicate, upper.name().clone());
        let fact = match (lower, upper) {
            (Concept::Class(_), Concept::Class(_)) => subsumption(rdfs::SUB_CLASS_OF),
            (Concept::Subject(_), Concept::Subject(_)) | (Concept::Object(_), Concept::Object(_)) => {
                subsumption(rdfs::SUB_PROPERTY_OF)
            }
            _ => axiom.clone(),
        };
        (lower.clone(), (upper.clone(), fact))
    });
    let implied = is_closed.then(|| ontology.hierarchy()).into_iter().flatten();
    let implied = implied
        .flat_map(|axiom| subsumed(&axiom).into_iter().map(move |(lower, upper)| (lower, (upper, axiom.clone()))));
    stated.chain(implied).filter(|(lower, (upper, _))| lower != upper).unique()
}

/// What a triple says of its subject, and then of its object.
fn positions(triple: &Triple) -> Vec<(State, State)> {
    let subject = Term::from(triple.subject.clone());
    let predicate = &triple.predicate;
    let object = &triple.object;
    let position = |term: &Term, concept, other: Option<&Term>| {
        (State::Resource(term.clone()), State::Concept(concept, other.cloned()))
    };
    match object {
        Term::NamedNode(class) if *predicate == rdf::TYPE => {
            vec![position(&subject, Concept::Class(class.clone()), None)]
        }
        _ => vec![
            position(&subject, Concept::Subject(predicate.clone()), Some(object)),
            position(object, Concept::Object(predicate.clone()), Some(&subject)),
        ],
    }
}

/// Where each state leads, and by which fact.
struct Moves {
    from_concepts: HashMap<Concept, Vec<(Concept, Triple)>>,
    from_resources: HashMap<State, Vec<(State, Triple)>>,
}

impl Moves {
    fn new(facts: Facts<'_>) -> Self {
        let said = |triple: &Triple| {
            positions(triple).into_iter().map(|(state, to)| (state, (to, triple.clone()))).collect_vec()
        };
        Self {
            from_concepts: steps(facts.ontology, facts.is_closed).into_group_map(),
            from_resources: facts.instances.iter().unique().flat_map(said).into_group_map(),
        }
    }

    /// The moves from a state. They are sorted, so that a cut has the same number however the database ordered its
    /// rows.
    fn from(&self, state: &State) -> Vec<(State, Triple)> {
        let mut moves = match state {
            State::Resource(_) => self.from_resources.get(state).cloned().unwrap_or_default(),
            State::Concept(concept, end) => {
                let step = |(upper, fact): &(Concept, Triple)| {
                    (State::Concept(upper.clone(), end.clone().filter(|_| !upper.is_class())), fact.clone())
                };
                self.from_concepts.get(concept).into_iter().flatten().map(step).collect()
            }
        };
        moves.sort_by_cached_key(|(_, fact)| fact.to_string());
        moves
    }
}

/// Where a goal's derivations start and end. A subsumption leads from its lower concept to its upper one, and any other
/// triple from its subject to what it says of that.
fn ends(goal: &Triple, ontology: &Ontology) -> Option<(State, State)> {
    match subsumed(goal).into_iter().find(|(lower, _)| ontology.nodes.contains_key(lower)) {
        Some((lower, upper)) => Some((State::Concept(lower, None), State::Concept(upper, None))),
        None => positions(goal).into_iter().next(),
    }
}

impl Derivations {
    pub fn new<'a>(facts: Facts<'_>, goals: impl IntoIterator<Item = &'a Triple>) -> Self {
        let moves = Moves::new(facts);
        let mut states = IndexSet::new();
        let node = |states: &mut IndexSet<State>, state| NodeIndex::new(states.insert_full(state).0);
        let goal = |triple: &Triple| {
            let (start, end) = ends(triple, facts.ontology)?;
            Some(Goal { triple: triple.clone(), start: node(&mut states, start), end: node(&mut states, end) })
        };
        let goals =
            goals.into_iter().unique().sorted_by_cached_key(|triple| triple.to_string()).filter_map(goal).collect();
        let mut derivations = Self { graph: DiGraph::new(), facts: IndexSet::new(), fixed: Default::default(), goals };
        // A breadth-first walk, with `states` as its queue. A state's index there is also that of its node.
        let mut edges = Vec::new();
        while let Some(state) = states.get_index(derivations.graph.node_count()).cloned() {
            let from = derivations.graph.add_node(());
            let edge = |(to, fact)| (from, node(&mut states, to), derivations.facts.insert_full(fact).0);
            edges.extend(moves.from(&state).into_iter().map(edge));
        }
        derivations.graph.extend_with_edges(edges);
        // Only the edges that lead on to a goal matter.
        let useful = derivations.reached(derivations.goals.iter().map(|goal| goal.end), Incoming, |_| true);
        derivations
            .graph
            .retain_edges(|graph, edge| graph.edge_endpoints(edge).is_some_and(|(_, to)| useful.contains(&to)));
        derivations.fixed = steps(facts.fixed, facts.is_closed)
            .filter_map(|(_, (_, fact))| derivations.facts.get_index_of(&fact))
            .collect();
        derivations
    }
}
