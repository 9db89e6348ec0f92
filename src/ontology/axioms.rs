//! Sorting an ontology's triples into axioms, facts, and what is ignored.

use super::expressions::{Reduction, list_members, topic};
use super::files::{self, Fetcher};
use super::slips;
use crate::error::Result;
use crate::rdf::owl;
use crate::text::local_name;
use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{Graph, NamedNode, NamedNodeRef, NamedOrBlankNode, NamedOrBlankNodeRef, Term, TermRef, Triple, TripleRef};
use std::collections::HashSet;
use std::path::PathBuf;

/// States that `s p o` gives `o q s`, for which RDF needs a blank node. Only files give it, and the graph never shows
/// it.
pub const SUB_PROPERTY_OF_INVERSE: NamedNodeRef<'static> =
    NamedNodeRef::new_unchecked("urn:putback:subPropertyOfInverse");

pub const AXIOM_PREDICATES: [NamedNodeRef<'static>; 9] = [
    rdfs::SUB_CLASS_OF,
    rdfs::SUB_PROPERTY_OF,
    rdfs::DOMAIN,
    rdfs::RANGE,
    owl::EQUIVALENT_CLASS,
    owl::EQUIVALENT_PROPERTY,
    owl::INVERSE_OF,
    owl::DISJOINT_WITH,
    owl::PROPERTY_DISJOINT_WITH,
];

/// A triple `x a C` with one of these classes is an axiom or a declaration.
pub const AXIOM_CLASSES: [NamedNodeRef<'static>; 7] = [
    owl::SYMMETRIC_PROPERTY,
    owl::FUNCTIONAL_PROPERTY,
    rdfs::CLASS,
    owl::CLASS,
    rdf::PROPERTY,
    owl::OBJECT_PROPERTY,
    owl::DATATYPE_PROPERTY,
];

/// OWL's terms that say nothing about the data.
const HARMLESS: [&str; 15] = [
    "Ontology",
    "AnnotationProperty",
    "NamedIndividual",
    "Thing",
    "versionInfo",
    "versionIRI",
    "priorVersion",
    "backwardCompatibleWith",
    "incompatibleWith",
    "deprecated",
    "DeprecatedClass",
    "DeprecatedProperty",
    "imports",
    "Axiom",
    "Restriction",
];

pub fn is_axiom(triple: TripleRef<'_>) -> bool {
    let TripleRef { subject: NamedOrBlankNodeRef::NamedNode(_), predicate, object: TermRef::NamedNode(object) } =
        triple
    else {
        return false;
    };
    AXIOM_PREDICATES.contains(&predicate) || (predicate == rdf::TYPE && AXIOM_CLASSES.contains(&object))
}

pub fn is_datatype(name: NamedNodeRef<'_>) -> bool {
    name.as_str().starts_with("http://www.w3.org/2001/XMLSchema#")
        || [rdfs::LITERAL, rdf::LANG_STRING, rdf::XML_LITERAL, rdf::HTML].contains(&name)
}

/// The subject and the object, if both are IRIs.
pub(super) fn ends(axiom: &Triple) -> Option<(&NamedNode, &NamedNode)> {
    match (&axiom.subject, &axiom.object) {
        (NamedOrBlankNode::NamedNode(a), Term::NamedNode(b)) => Some((a, b)),
        _ => None,
    }
}

/// What some triples say as an ontology.
#[derive(Debug, Clone, Default)]
pub struct Axioms {
    /// The axioms between named classes and properties, whether stated so or implied by expressions.
    pub triples: IndexSet<Triple>,
    /// All else that is no part of an expression: labels, comments and what is said of individuals.
    pub facts: IndexSet<Triple>,
    pub prefixes: IndexMap<String, String>,
    /// By kind, what each ignored axiom is about.
    ignored: IndexMap<String, Vec<String>>,
    /// Warnings about the files themselves, such as an import that was not followed.
    remarks: Vec<String>,
}

impl Axioms {
    pub fn read(paths: &[PathBuf], fetch: Fetcher<'_>) -> Result<Self> {
        let content = files::read(paths, fetch)?;
        let remarks = [content.warnings, slips::among(&content.triples)].concat();
        Ok(Self { prefixes: content.prefixes, remarks, ..Self::among(&content.triples) })
    }

    pub fn among(triples: &[Triple]) -> Self {
        let is_structure = |triple: &&Triple| {
            triple.subject.is_blank_node() || [owl::MEMBERS, rdf::FIRST, rdf::REST].contains(&triple.predicate.as_ref())
        };
        let graph: Graph = triples.iter().filter(is_structure).collect();
        let expressions: HashSet<_> = triples
            .iter()
            .filter(|triple| shapes_an_expression(triple))
            .map(|triple| Term::from(triple.subject.clone()))
            .collect();
        let mut axioms = Self::default();
        let mut reduction = Reduction::new(&graph);
        for triple in triples {
            if is_axiom(triple.as_ref()) {
                axioms.triples.insert(triple.clone());
                reduction.note(triple);
                continue;
            }
            for kind in reduce(triple, &graph, &mut reduction).into_iter().unique() {
                axioms.ignored.entry(kind).or_default().push(topic(triple));
            }
            if !expressions.contains(&triple.subject.clone().into()) && !expressions.contains(&triple.object) {
                axioms.facts.insert(triple.clone());
            }
        }
        axioms.triples.extend(reduction.finish());
        axioms
    }

    /// The remarks, followed by one line that counts the ignored axioms.
    pub fn warnings(&self) -> Vec<String> {
        let kinds = self.ignored.iter().map(|(kind, topics)| format!("{} {kind}", topics.len())).join(", ");
        let count: usize = self.ignored.values().map(Vec::len).sum();
        let summary = (count > 0).then(|| format!("{count} axioms of the ontology are ignored: {kinds}"));
        self.remarks.iter().cloned().chain(summary).collect()
    }

    /// One line for each kind of ignored axiom, with what those are about.
    pub fn ignored(&self) -> impl Iterator<Item = String> {
        self.ignored.iter().map(|(kind, topics)| format!("ignored: {kind}, on {}", topics.iter().unique().join(", ")))
    }
}

/// Whether its subject is a blank node that stands for a class, a property or a list.
fn shapes_an_expression(triple: &Triple) -> bool {
    let is_of_owl = |name: &NamedNode| {
        name.as_str().starts_with(owl::NAMESPACE) && !matches!(local_name(name.as_str()), "NamedIndividual" | "Thing")
    };
    let is_typed_so =
        matches!(&triple.object, Term::NamedNode(class) if triple.predicate == rdf::TYPE && is_of_owl(class));
    triple.subject.is_blank_node() && (is_typed_so || is_of_owl(&triple.predicate) || triple.predicate == rdf::FIRST)
}

/// Takes in a triple that is no axiom between names, and gives the kinds of axiom in it that are ignored.
fn reduce(triple: &Triple, graph: &Graph, reduction: &mut Reduction<'_>) -> Vec<String> {
    let subject = TermRef::from(triple.subject.as_ref());
    let predicate = triple.predicate.as_ref();
    let object = triple.object.as_ref();
    let members = || {
        graph
            .object_for_subject_predicate(&triple.subject, owl::MEMBERS)
            .map_or(Vec::new(), |list| list_members(graph, list))
    };
    let mut pairs = |members: Vec<TermRef<'_>>, predicate| {
        members.into_iter().tuple_combinations().flat_map(|(a, b)| reduction.add(a, predicate, b)).collect()
    };
    let owl_name = |name: NamedNodeRef<'_>| {
        name.as_str().strip_prefix(owl::NAMESPACE).filter(|name| !HARMLESS.contains(name)).map(str::to_owned)
    };
    match (predicate, object) {
        (rdf::TYPE, TermRef::NamedNode(owl::ALL_DISJOINT_CLASSES)) => pairs(members(), owl::DISJOINT_WITH),
        (rdf::TYPE, TermRef::NamedNode(owl::ALL_DISJOINT_PROPERTIES)) => pairs(members(), owl::PROPERTY_DISJOINT_WITH),
        (rdf::TYPE, TermRef::NamedNode(class)) if class != owl::CLASS && class != owl::OBJECT_PROPERTY => {
            Vec::from_iter(owl_name(class))
        }
        // This only spells an inverse.
        (owl::INVERSE_OF, _) if subject.is_blank_node() => Vec::new(),
        _ if AXIOM_PREDICATES.contains(&predicate) => {
            let kinds = reduction.add(subject, predicate, object);
            kinds.into_iter().map(|kind| format!("{} with {kind}", local_name(predicate.as_str()))).collect()
        }
        _ if subject.is_blank_node() || predicate == owl::MEMBERS => Vec::new(),
        _ => {
            let Some(name) = owl_name(predicate) else { return Vec::new() };
            // A named class may be defined without `equivalentClass`. One direction of that is an inclusion.
            for member in list_members(graph, object) {
                match &*name {
                    "intersectionOf" => _ = reduction.add(subject, rdfs::SUB_CLASS_OF, member),
                    "unionOf" | "disjointUnionOf" => _ = reduction.add(member, rdfs::SUB_CLASS_OF, subject),
                    _ => {}
                }
            }
            vec![name]
        }
    }
}
