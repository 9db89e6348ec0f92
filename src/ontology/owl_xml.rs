//! OWL/XML, as the triples that the same ontology has in RDF.

use crate::error::{Error, Result};
use crate::rdf::{COMMON_PREFIXES, owl};
use crate::xml::{self, elements};
use indexmap::IndexMap;
use itertools::Itertools;
use oxiri::Iri;
use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{BlankNode, Literal, NamedNode, NamedNodeRef, NamedOrBlankNode, Term, Triple};
use roxmltree::Node;
use std::collections::HashMap;

const XML: &str = "http://www.w3.org/XML/1998/namespace";
/// An axiom such as `DisjointClasses` gives a triple for each pair of its operands, so their number is limited.
const MOST_PAIRED: usize = 2000;

/// Whether its root is OWL's `Ontology`, and not as RDF/XML would spell that.
pub fn is_owl_xml(text: &str) -> bool {
    let root = text.split('<').skip(1).find(|tag| tag.starts_with(char::is_alphabetic)).unwrap_or_default();
    let name = root.split([' ', '\n', '\r', '\t', '>', '/']).next().unwrap_or_default();
    text.trim_start().starts_with('<') && matches!(name, "Ontology" | "owl:Ontology") && !root.contains(":about")
}

#[derive(Default)]
pub struct Converted {
    pub triples: Vec<Triple>,
    pub prefixes: IndexMap<String, String>,
    base: String,
    individuals: HashMap<String, BlankNode>,
}

pub fn read(text: &str, base: &str) -> Result<Converted> {
    let document = xml::parse(text)?;
    let root = document.root_element();
    let base = root.attribute((XML, "base")).or(root.attribute("ontologyIRI")).unwrap_or(base);
    let mut converted = Converted { base: base.into(), ..Converted::default() };
    let ontology: Term = converted.iri(root.attribute("ontologyIRI").unwrap_or(""))?.into();
    converted.add(&ontology, rdf::TYPE, owl::ONTOLOGY);
    if let Some(version) = root.attribute("versionIRI") {
        converted.add(&ontology, owl::VERSION_IRI, converted.iri(version)?);
    }
    for node in elements(root) {
        converted.part(node, &ontology).map_err(|error| error.at(format!("line {}", xml::line(node))))?;
    }
    Ok(converted)
}

fn owl_term(local: &str) -> NamedNode {
    NamedNode::new_unchecked(format!("{}{local}", owl::NAMESPACE))
}

/// `ObjectSomeValuesFrom` gives `someValuesFrom`.
fn as_property(element: &str) -> NamedNode {
    let word = element.trim_start_matches("Object").trim_start_matches("Data");
    let (first, rest) = word.split_at_checked(1).unwrap_or_default();
    owl_term(&format!("{}{rest}", first.to_ascii_lowercase()))
}

impl Converted {
    fn add<'p>(&mut self, subject: &Term, predicate: impl Into<NamedNodeRef<'p>>, object: impl Into<Term>) {
        if let Ok(subject) = NamedOrBlankNode::try_from(subject.clone()) {
            self.triples.push(Triple::new(subject, predicate.into(), object));
        }
    }

    fn iri(&self, text: &str) -> Result<NamedNode> {
        let resolved = Iri::parse(self.base.as_str()).and_then(|base| base.resolve(text.trim()));
        resolved.map(NamedNode::from).map_err(|error| Error::mapping(format!("{text:?} is no IRI: {error}")))
    }

    fn abbreviated(&self, text: &str) -> Result<NamedNode> {
        let (prefix, local) = text.trim().split_once(':').unwrap_or(("", text.trim()));
        let common = || COMMON_PREFIXES.iter().find(|(name, _)| *name == prefix).map(|(_, iri)| *iri);
        let start = self.prefixes.get(prefix).map(String::as_str).or_else(common);
        let start = start.ok_or_else(|| Error::mapping(format!("the prefix {prefix}: is not declared")))?;
        self.iri(&format!("{start}{local}"))
    }

    /// Converts one child of the root element.
    fn part(&mut self, node: Node<'_, '_>, ontology: &Term) -> Result<()> {
        let name = node.tag_name().name();
        match name {
            "Prefix" => {
                let iri = self.iri(node.attribute("IRI").unwrap_or_default())?;
                self.prefixes.insert(node.attribute("name").unwrap_or_default().into(), iri.into_string());
            }
            "Import" => self.add(ontology, owl::IMPORTS, self.iri(node.text().unwrap_or_default())?),
            "Annotation" => {
                let [property, value] = self.operands(node)?.try_into().map_err(|_| malformed(name))?;
                self.assert(ontology, &property, &value);
            }
            "Declaration" => {
                for entity in elements(node).filter(|node| node.tag_name().name() != "Annotation") {
                    let term = self.term(entity)?;
                    let kind = entity.tag_name().name();
                    match kind {
                        "Datatype" => self.add(&term, rdf::TYPE, rdfs::DATATYPE),
                        "DataProperty" => self.add(&term, rdf::TYPE, owl::DATATYPE_PROPERTY),
                        _ => self.add(&term, rdf::TYPE, owl_term(kind)),
                    }
                }
            }
            "DLSafeRule" => self.add(&BlankNode::default().into(), rdf::TYPE, owl_term("Rule")),
            _ => {
                let operands = self.operands(node)?;
                self.axiom(name, &operands).ok_or_else(|| malformed(name))?;
            }
        }
        Ok(())
    }

    fn operands(&mut self, node: Node<'_, '_>) -> Result<Vec<Term>> {
        elements(node).filter(|node| node.tag_name().name() != "Annotation").map(|node| self.term(node)).collect()
    }

    /// `None` for an element that is no axiom, or has the wrong parts.
    fn axiom(&mut self, name: &str, operands: &[Term]) -> Option<()> {
        let kind = name.replace("Object", "").replace("Data", "");
        let property = match &*kind {
            "SubClassOf" => rdfs::SUB_CLASS_OF.into(),
            "SubPropertyOf" | "SubAnnotationPropertyOf" => rdfs::SUB_PROPERTY_OF.into(),
            "PropertyDomain" | "AnnotationPropertyDomain" => rdfs::DOMAIN.into(),
            "PropertyRange" | "AnnotationPropertyRange" => rdfs::RANGE.into(),
            "InverseProperties" => owl::INVERSE_OF.into(),
            // The second is `DatatypeDefinition` without its `Data`.
            "EquivalentClasses" | "typeDefinition" => owl::EQUIVALENT_CLASS.into(),
            "EquivalentProperties" => owl::EQUIVALENT_PROPERTY.into(),
            "DisjointClasses" => owl::DISJOINT_WITH.into(),
            "DisjointProperties" => owl::PROPERTY_DISJOINT_WITH.into(),
            "SameIndividual" => owl_term("sameAs"),
            _ => return self.other_axiom(&kind, operands),
        };
        if !(2..=MOST_PAIRED).contains(&operands.len()) {
            return None;
        }
        for (a, b) in operands.iter().tuple_combinations() {
            self.add(a, &property, b.clone());
        }
        Some(())
    }

    fn other_axiom(&mut self, kind: &str, operands: &[Term]) -> Option<()> {
        match (kind, operands) {
            ("ClassAssertion", [class, individual]) => self.add(individual, rdf::TYPE, class.clone()),
            ("PropertyAssertion" | "AnnotationAssertion", [property, subject, value]) => {
                self.assert(subject, property, value)
            }
            ("DisjointUnion", [class, parts @ ..]) => {
                let list = self.list(parts);
                self.add(class, &owl_term("disjointUnionOf"), list);
            }
            ("DifferentIndividuals", _) => self.add(&BlankNode::default().into(), rdf::TYPE, owl_term("AllDifferent")),
            ("NegativePropertyAssertion", _) => self.add(&BlankNode::default().into(), rdf::TYPE, owl_term(kind)),
            ("HasKey", [class, ..]) => self.add(class, &owl_term("hasKey"), rdf::NIL),
            (_, [property]) if kind.ends_with("Property") => self.add(property, rdf::TYPE, owl_term(kind)),
            _ => return None,
        }
        Some(())
    }

    /// Adds `subject property value`. If the property is an inverse expression, the triple is turned round.
    fn assert(&mut self, subject: &Term, property: &Term, value: &Term) {
        if let Term::NamedNode(property) = property {
            return self.add(subject, property, value.clone());
        }
        let is_its_inverse =
            |triple: &&Triple| triple.predicate == owl::INVERSE_OF && Term::from(triple.subject.clone()) == *property;
        if let Some(Term::NamedNode(inverse)) =
            self.triples.iter().rfind(is_its_inverse).map(|triple| triple.object.clone())
        {
            self.add(value, &inverse, subject.clone());
        }
    }

    fn term(&mut self, node: Node<'_, '_>) -> Result<Term> {
        let text = || node.children().filter(Node::is_text).filter_map(|node| node.text()).join("");
        Ok(match (node.tag_name().name(), node.attribute("IRI"), node.attribute("abbreviatedIRI")) {
            (_, Some(iri), _) => self.iri(iri)?.into(),
            (_, _, Some(name)) => self.abbreviated(name)?.into(),
            ("IRI", ..) => self.iri(&text())?.into(),
            ("AbbreviatedIRI", ..) => self.abbreviated(&text())?.into(),
            ("AnonymousIndividual", ..) => {
                self.individuals.entry(node.attribute("nodeID").unwrap_or_default().into()).or_default().clone().into()
            }
            ("Literal", ..) => self.literal(node, text())?.into(),
            (name, ..) => self.expression(name, node)?,
        })
    }

    fn literal(&self, node: Node<'_, '_>, text: String) -> Result<Literal> {
        let datatype = node
            .attribute("datatypeIRI")
            .filter(|iri| !iri.ends_with("#PlainLiteral") && !iri.ends_with("#langString"));
        match (node.attribute((XML, "lang")).filter(|tag| !tag.is_empty()), datatype) {
            (Some(tag), _) => Literal::new_language_tagged_literal(text, tag)
                .map_err(|_| Error::mapping(format!("{tag:?} is no language tag"))),
            (None, Some(datatype)) => Ok(Literal::new_typed_literal(text, self.iri(datatype)?)),
            (None, None) => Ok(text.into()),
        }
    }

    fn expression(&mut self, name: &str, node: Node<'_, '_>) -> Result<Term> {
        let term = Term::from(BlankNode::default());
        let operands = self.operands(node)?;
        let kind = as_property(name);
        match (&kind.as_str()[owl::NAMESPACE.len()..], &operands[..]) {
            ("inverseOf" | "complementOf", [only]) => self.add(&term, &kind, only.clone()),
            ("someValuesFrom" | "allValuesFrom" | "hasValue", [property, filler]) => {
                self.add(&term, &owl_term("onProperty"), property.clone());
                self.add(&term, &kind, filler.clone());
            }
            (bound @ ("minCardinality" | "maxCardinality" | "exactCardinality"), [property, filler @ ..]) => {
                let count: u32 = node
                    .attribute("cardinality")
                    .and_then(|digits| digits.trim().parse().ok())
                    .ok_or_else(|| malformed(name))?;
                self.add(&term, &owl_term("onProperty"), property.clone());
                // RDF calls `exactCardinality` just `cardinality`.
                self.add(&term, &owl_term(&bound.replace("exactC", "c")), Literal::from(count));
                for class in filler {
                    self.add(&term, &owl_term("onClass"), class.clone());
                }
            }
            // Intersections and unions are read. Of the rest, only the kind is ever looked at.
            _ if name.chars().all(|letter| letter.is_ascii_alphabetic()) => {
                let list = self.list(&operands);
                self.add(&term, &kind, list);
            }
            _ => return Err(malformed(name)),
        }
        Ok(term)
    }

    fn list(&mut self, members: &[Term]) -> Term {
        let mut rest = Term::from(rdf::NIL);
        for member in members.iter().rev() {
            let cell = BlankNode::default().into();
            self.add(&cell, rdf::FIRST, member.clone());
            self.add(&cell, rdf::REST, rest);
            rest = cell;
        }
        rest
    }
}

fn malformed(name: &str) -> Error {
    Error::mapping(format!("<{name}> is not as OWL/XML has it"))
}
