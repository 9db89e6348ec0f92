//! The ontology: what one triple entails, and which two clash.
//!
//! Every supported axiom has one premise, so all of entailment is reachability in one graph of [`Concept`]s.

mod axioms;
pub mod constraints;
pub mod cuts;
mod entail;
mod expressions;
mod files;
mod owl_xml;
mod slips;

pub use axioms::{AXIOM_CLASSES, AXIOM_PREDICATES, Axioms, SUB_PROPERTY_OF_INVERSE, is_axiom, is_datatype};
pub use entail::{PLACEHOLDER, entailed_facts, entailing, substitutes};

use crate::rdf::owl;
use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{NamedNode, Triple};
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{Dfs, Walker};
use std::collections::HashMap;

/// What can be said of a resource: that it is of a class, or the subject or the object of a property.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Concept {
    Class(NamedNode),
    Subject(NamedNode),
    Object(NamedNode),
}

/// How the entailed triple is made from `s p o`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Form {
    /// `s a C` gives `s a D`.
    Class,
    /// `s q o`
    Property,
    /// `o q s`
    Inverse,
    /// `s a D`
    Domain,
    /// `o a D`
    Range,
}

impl Form {
    pub fn gives_class(self) -> bool {
        matches!(self, Self::Class | Self::Domain | Self::Range)
    }
}

/// A class or property `from` entails the class or property `to`.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Implication {
    pub form: Form,
    pub from: NamedNode,
    pub to: NamedNode,
    /// The entailment also holds the other way.
    pub is_mutual: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum ClashKind {
    Classes,
    Properties,
    Functional,
}

/// Two classes or properties that exclude each other. The ontology lists each pair both ways round.
/// For a functional property, `own` and `other` are both that property.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Clash {
    pub kind: ClashKind,
    pub own: NamedNode,
    pub other: NamedNode,
}

#[derive(Debug, Default)]
pub struct Ontology {
    pub axioms: IndexSet<Triple>,
    /// Closed under composition, and without the trivial ones.
    pub implications: Vec<Implication>,
    pub clashes: Vec<Clash>,
    pub classes: IndexSet<NamedNode>,
    pub properties: IndexSet<NamedNode>,
    /// An edge says that one concept entails another, and carries the index in `axioms` of the axiom that says so.
    graph: DiGraph<Concept, usize>,
    nodes: HashMap<Concept, NodeIndex>,
    /// Indexes into `implications`, by their `from`.
    by_premise: HashMap<NamedNode, Vec<usize>>,
    /// Indexes into `implications`, by their `to`.
    by_conclusion: HashMap<NamedNode, Vec<usize>>,
}

impl Ontology {
    pub fn new(axioms: impl IntoIterator<Item = Triple>) -> Self {
        let counts = |triple: &Triple| is_axiom(triple.as_ref()) || triple.predicate == SUB_PROPERTY_OF_INVERSE;
        let mut ontology = Self { axioms: axioms.into_iter().filter(counts).collect(), ..Self::default() };
        for (at, axiom) in ontology.axioms.clone().iter().enumerate() {
            ontology.add_axiom(at, axiom);
        }
        ontology.clashes = ontology
            .clashes
            .iter()
            .flat_map(|clash| {
                [clash.clone(), Clash { kind: clash.kind, own: clash.other.clone(), other: clash.own.clone() }]
            })
            .unique()
            .collect();
        ontology.implications = ontology.closure();
        ontology.by_premise =
            ontology.implications.iter().map(|implication| implication.from.clone()).zip(0..).into_group_map();
        ontology.by_conclusion =
            ontology.implications.iter().map(|implication| implication.to.clone()).zip(0..).into_group_map();
        ontology
    }

    /// Records the classes and properties that the axiom at index `at` names, and its edges or its clash.
    fn add_axiom(&mut self, at: usize, axiom: &Triple) {
        use Concept::{Class, Object, Subject};
        let Some((a, b)) = axioms::ends(axiom) else { return };
        let a = || a.clone();
        let b = || b.clone();
        let below = |lower: NamedNode, upper: NamedNode| {
            vec![(Subject(lower.clone()), Subject(upper.clone())), (Object(lower), Object(upper))]
        };
        let inverse = |p: NamedNode, q: NamedNode| {
            vec![
                (Subject(p.clone()), Object(q.clone())),
                (Object(p.clone()), Subject(q.clone())),
                (Object(q.clone()), Subject(p.clone())),
                (Subject(q), Object(p)),
            ]
        };
        let mut clash = |kind, other| {
            self.clashes.push(Clash { kind, own: a(), other });
            Vec::new()
        };
        let (classes, properties, edges) = match (axiom.predicate.as_ref(), b().as_ref()) {
            (rdfs::SUB_CLASS_OF, _) => (vec![a(), b()], vec![], vec![(Class(a()), Class(b()))]),
            (owl::EQUIVALENT_CLASS, _) => {
                (vec![a(), b()], vec![], vec![(Class(a()), Class(b())), (Class(b()), Class(a()))])
            }
            (owl::DISJOINT_WITH, _) => (vec![a(), b()], vec![], clash(ClashKind::Classes, b())),
            (rdfs::SUB_PROPERTY_OF, _) => (vec![], vec![a(), b()], below(a(), b())),
            (owl::EQUIVALENT_PROPERTY, _) => (vec![], vec![a(), b()], [below(a(), b()), below(b(), a())].concat()),
            (owl::INVERSE_OF, _) => (vec![], vec![a(), b()], inverse(a(), b())),
            (SUB_PROPERTY_OF_INVERSE, _) => {
                (vec![], vec![a(), b()], vec![(Subject(a()), Object(b())), (Object(a()), Subject(b()))])
            }
            (owl::PROPERTY_DISJOINT_WITH, _) => (vec![], vec![a(), b()], clash(ClashKind::Properties, b())),
            (rdfs::DOMAIN | rdfs::RANGE, class) if is_datatype(class) || class == rdfs::RESOURCE => {
                (vec![], vec![a()], vec![])
            }
            (rdfs::DOMAIN, _) => (vec![b()], vec![a()], vec![(Subject(a()), Class(b()))]),
            (rdfs::RANGE, _) => (vec![b()], vec![a()], vec![(Object(a()), Class(b()))]),
            (_, owl::SYMMETRIC_PROPERTY) => (vec![], vec![a()], inverse(a(), a())),
            (_, owl::FUNCTIONAL_PROPERTY) => (vec![], vec![a()], clash(ClashKind::Functional, a())),
            (_, owl::CLASS | rdfs::CLASS) => (vec![a()], vec![], vec![]),
            _ => (vec![], vec![a()], vec![]),
        };
        self.classes.extend(classes);
        // An axiom about rdf:type or an axiom predicate, such as `:p rdfs:subPropertyOf rdfs:subClassOf`, is skipped.
        // It would let ordinary data entail axioms.
        if !properties.iter().any(|property| *property == rdf::TYPE || AXIOM_PREDICATES.contains(&property.as_ref())) {
            self.properties.extend(properties);
            for (lower, upper) in edges {
                let lower = self.node(lower);
                let upper = self.node(upper);
                self.graph.add_edge(lower, upper, at);
            }
        }
    }

    fn node(&mut self, concept: Concept) -> NodeIndex {
        *self.nodes.entry(concept.clone()).or_insert_with(|| self.graph.add_node(concept))
    }

    /// An implication for each path in the graph.
    fn closure(&self) -> Vec<Implication> {
        let reached: IndexMap<_, IndexSet<_>> = self
            .graph
            .node_indices()
            .map(|start| (start, Dfs::new(&self.graph, start).iter(&self.graph).skip(1).collect()))
            .collect();
        let implication = |(lower, upper): (NodeIndex, NodeIndex)| {
            let (form, from, to) = match (&self.graph[lower], &self.graph[upper]) {
                (Concept::Class(from), Concept::Class(to)) => (Form::Class, from, to),
                (Concept::Subject(from), Concept::Subject(to)) => (Form::Property, from, to),
                (Concept::Subject(from), Concept::Object(to)) => (Form::Inverse, from, to),
                (Concept::Subject(from), Concept::Class(to)) => (Form::Domain, from, to),
                (Concept::Object(from), Concept::Class(to)) => (Form::Range, from, to),
                _ => return None,
            };
            Some(Implication { form, from: from.clone(), to: to.clone(), is_mutual: reached[&upper].contains(&lower) })
        };
        reached
            .iter()
            .flat_map(|(lower, uppers)| uppers.iter().map(|upper| (*lower, *upper)))
            .filter_map(implication)
            .collect()
    }

    /// The implications that have this class or property as their premise.
    pub fn following_from(&self, name: &NamedNode) -> impl Iterator<Item = &Implication> + Clone + use<'_> {
        self.by_premise.get(name).into_iter().flatten().map(|at| &self.implications[*at])
    }

    /// The implications that have this class or property as their conclusion.
    pub fn leading_to(&self, name: &NamedNode) -> impl Iterator<Item = &Implication> + Clone + use<'_> {
        self.by_conclusion.get(name).into_iter().flatten().map(|at| &self.implications[*at])
    }

    /// The classes or properties strictly above one, or in a cycle with it.
    pub fn above<'a>(&'a self, name: &NamedNode, form: Form) -> impl Iterator<Item = &'a NamedNode> + Clone + use<'a> {
        self.following_from(name).filter(move |implication| implication.form == form).map(|implication| &implication.to)
    }

    /// The reverse of [`Self::above`].
    pub fn below<'a>(&'a self, name: &NamedNode, form: Form) -> impl Iterator<Item = &'a NamedNode> + Clone + use<'a> {
        self.leading_to(name).filter(move |implication| implication.form == form).map(|implication| &implication.from)
    }

    pub fn is_at_most(&self, lower: &NamedNode, upper: &NamedNode, form: Form) -> bool {
        lower == upper || self.above(lower, form).contains(upper)
    }

    /// What the range axioms of a property and of those above it name.
    pub fn ranges(&self) -> HashMap<&NamedNode, Vec<&NamedNode>> {
        let stated =
            self.axioms.iter().filter(|axiom| axiom.predicate == rdfs::RANGE).filter_map(axioms::ends).into_group_map();
        let all = |property| {
            std::iter::once(property)
                .chain(self.above(property, Form::Property))
                .filter_map(|iri| stated.get(iri))
                .flatten()
                .copied()
                .unique()
                .collect()
        };
        self.properties.iter().map(|property| (property, all(property))).collect()
    }

    /// The shortest chain of axioms by which one of `starts` entails `goal`. Empty if there is none.
    pub fn chain(&self, starts: &[Concept], goal: &Concept) -> Vec<&Triple> {
        let path = |start| {
            petgraph::algo::astar(&self.graph, *self.nodes.get(start)?, |node| self.graph[node] == *goal, |_| 1, |_| 0)
        };
        let nodes = starts
            .iter()
            .filter_map(path)
            .min_by_key(|(length, _)| *length)
            .map(|(_, nodes)| nodes)
            .unwrap_or_default();
        nodes
            .into_iter()
            .tuple_windows()
            .filter_map(|(a, b)| Some(&self.axioms[self.graph[self.graph.find_edge(a, b)?]]))
            .collect()
    }

    /// The edges that axioms state, each with its axiom.
    pub fn edges(&self) -> impl Iterator<Item = (&Concept, &Concept, &Triple)> {
        self.graph
            .raw_edges()
            .iter()
            .map(|edge| (&self.graph[edge.source()], &self.graph[edge.target()], &self.axioms[edge.weight]))
    }

    /// The `subClassOf` and `subPropertyOf` triples that hold.
    pub fn hierarchy(&self) -> impl Iterator<Item = Triple> {
        self.implications.iter().filter_map(|implication| {
            let predicate = match implication.form {
                Form::Class => rdfs::SUB_CLASS_OF,
                Form::Property => rdfs::SUB_PROPERTY_OF,
                Form::Inverse | Form::Domain | Form::Range => return None,
            };
            Some(Triple::new(implication.from.clone(), predicate, implication.to.clone()))
        })
    }
}
