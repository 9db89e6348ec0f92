//! What looks like a mistake in an ontology.

use crate::rdf::owl;
use crate::text;
use itertools::Itertools;
use oxrdf::vocab::rdf;
use oxrdf::{Term, Triple};

const RDFS: &str = "http://www.w3.org/2000/01/rdf-schema#";
pub const SHACL: &str = "http://www.w3.org/ns/shacl#";

const RDFS_TERMS: &str = "subClassOf subPropertyOf domain range label comment seeAlso isDefinedBy member Class Resource \
    Literal Datatype Container ContainerMembershipProperty";
/// The OWL terms that make an axiom. Misspelling any other term loses nothing, so it gets no warning.
const OWL_TERMS: &str = "equivalentClass equivalentProperty inverseOf disjointWith propertyDisjointWith imports Class \
    ObjectProperty DatatypeProperty FunctionalProperty SymmetricProperty AllDisjointClasses AllDisjointProperties members \
    intersectionOf unionOf complementOf onProperty someValuesFrom Restriction";
/// Real OWL terms that would otherwise be taken for misspellings of those above.
const NEAR_OWL_TERMS: [&str; 3] = ["AsymmetricProperty", "onProperties", "onClass"];

/// A warning for each misspelt RDFS or OWL term, and one if there are SHACL shapes.
pub fn among(triples: &[Triple]) -> Vec<String> {
    let terms = triples.iter().map(|triple| match &triple.object {
        Term::NamedNode(class) if triple.predicate == rdf::TYPE => class.as_str(),
        _ => triple.predicate.as_str(),
    });
    let terms = terms.unique().collect_vec();
    let mut slips = terms.iter().filter_map(|term| misspelling(term)).collect_vec();
    if terms.iter().any(|term| term.starts_with(SHACL)) {
        slips.push(
            "the ontology has SHACL shapes, which Putback does not enforce; --constraints takes rules in YAML".into(),
        );
    }
    slips
}

fn misspelling(term: &str) -> Option<String> {
    let name = text::local_name(term);
    let is_of_w3c = term.contains("www.w3.org/")
        && ["rdf-schema", "/owl", "rdf-syntax-ns"].iter().any(|namespace_part| term.contains(namespace_part));
    let known = [("rdfs", RDFS, RDFS_TERMS), ("owl", owl::NAMESPACE, OWL_TERMS)].into_iter();
    let known = known
        .flat_map(|(prefix, namespace, names)| {
            names.split_whitespace().map(move |term_name| (prefix, namespace, term_name))
        })
        .collect_vec();
    let is_right = known.iter().any(|(_, namespace, known_name)| term.strip_prefix(namespace) == Some(known_name));
    if !is_of_w3c || is_right || NEAR_OWL_TERMS.contains(&name) || term == rdf::PROPERTY.as_str() {
        return None;
    }
    let (prefix, _, meant) = known.into_iter().find(|(.., known_name)| text::is_near(name, known_name))?;
    Some(format!("<{term}> in the ontology means nothing. Did you mean {prefix}:{meant}?"))
}
