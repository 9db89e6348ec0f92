//! OWL's class and property expressions, reduced to the axioms between named classes and properties that they imply.
//!
//! `A subClassOf (B and C)` gives two axioms. `A subClassOf (p some C)` gives none by itself, but one for each domain
//! of `p`.

use super::axioms::{SUB_PROPERTY_OF_INVERSE, is_datatype};
use crate::rdf::owl;
use crate::text::local_name;
use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{Graph, NamedNode, NamedNodeRef, NamedOrBlankNodeRef, Term, TermRef, Triple};

/// Limits on taking one expression apart, since it may contain itself.
const MOST_STEPS: usize = 10_000;
const DEEPEST: usize = 100;

/// A property, or its inverse.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
struct Role {
    property: NamedNode,
    is_inverse: bool,
}

/// A basic concept, as OWL 2 QL has them.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
enum Basic {
    Class(NamedNode),
    /// Whatever has some value for a role.
    Having(Role),
}

/// What an expression gives on one side of `lower subClassOf upper`.
#[derive(Default)]
struct Side {
    parts: Vec<Basic>,
    /// The classes that it is the complement of.
    excluded: Vec<NamedNode>,
    /// The kinds of expression in it that give nothing.
    ignored: Vec<String>,
    /// How many subexpressions have been visited.
    steps: usize,
}

/// Takes in axioms with expressions, and collects the axioms between names that they imply.
pub struct Reduction<'g> {
    graph: &'g Graph,
    pub axioms: IndexSet<Triple>,
    /// For each basic concept, those that directly include it.
    above: IndexMap<Basic, Vec<Basic>>,
    /// The inclusions in a [`Basic::Having`], which no axiom between names can state.
    existentials: Vec<(Basic, Basic)>,
}

impl Role {
    fn inverted(self) -> Self {
        Self { is_inverse: !self.is_inverse, ..self }
    }
}

impl<'g> Reduction<'g> {
    /// `graph` has the triples about blank nodes and lists.
    pub fn new(graph: &'g Graph) -> Self {
        Self { graph, axioms: IndexSet::new(), above: IndexMap::new(), existentials: Vec::new() }
    }

    /// Takes in one axiom, and gives the kinds of expression in it that were ignored.
    pub fn add(&mut self, subject: TermRef<'_>, predicate: NamedNodeRef<'_>, object: TermRef<'_>) -> Vec<String> {
        let roles = self.role(subject).zip(self.role(object));
        match (predicate, roles) {
            (rdfs::SUB_CLASS_OF, _) => return self.include(self.lower(subject), object),
            (owl::EQUIVALENT_CLASS, _) => {
                return [self.include(self.lower(subject), object), self.include(self.lower(object), subject)].concat();
            }
            (rdfs::DOMAIN | rdfs::RANGE, _) if let Some(role) = self.role(subject) => {
                let role = if predicate == rdfs::RANGE { role.inverted() } else { role };
                return self.include(Side { parts: vec![Basic::Having(role)], ..Side::default() }, object);
            }
            (owl::DISJOINT_WITH, _) => return self.separate(subject, object),
            (rdfs::SUB_PROPERTY_OF, Some((lower, upper))) => self.include_role(lower, upper),
            (owl::EQUIVALENT_PROPERTY | owl::INVERSE_OF, Some((a, b))) => {
                let b = if predicate == owl::INVERSE_OF { b.inverted() } else { b };
                self.include_role(a.clone(), b.clone());
                self.include_role(b, a);
            }
            (owl::PROPERTY_DISJOINT_WITH, Some((a, b))) if a.is_inverse == b.is_inverse => {
                self.axioms.insert(Triple::new(a.property, predicate, b.property));
            }
            _ => return vec![self.kind_of(if subject.is_blank_node() { subject } else { object })],
        }
        Vec::new()
    }

    /// As [`Self::add`], for an axiom between names. It is not added to the result, but an existential may lead to it:
    /// with `A subClassOf (p some C)`, the axiom `p domain D` gives `A subClassOf D`.
    pub fn note(&mut self, axiom: &Triple) {
        let stated = std::mem::take(&mut self.axioms);
        self.add(axiom.subject.as_ref().into(), axiom.predicate.as_ref(), axiom.object.as_ref());
        if axiom.predicate == rdf::TYPE
            && axiom.object == owl::SYMMETRIC_PROPERTY.into()
            && let Some(role) = self.role(axiom.subject.as_ref().into())
        {
            self.include_role(role.clone(), role.inverted());
        }
        self.axioms = stated;
    }

    /// Follows each existential up to the named classes above it, and gives all the axioms.
    pub fn finish(mut self) -> IndexSet<Triple> {
        for (lower, start) in std::mem::take(&mut self.existentials) {
            let mut reached = IndexSet::from([start]);
            let mut next = 0;
            while let Some(concept) = reached.get_index(next).cloned() {
                match concept {
                    Basic::Class(class) => self.state(&lower, class),
                    Basic::Having(_) => reached.extend(self.above.get(&concept).into_iter().flatten().cloned()),
                }
                next += 1;
            }
        }
        self.axioms
    }

    /// Adds the axiom that puts `lower` within `class`: a subclass, a domain or a range.
    fn state(&mut self, lower: &Basic, class: NamedNode) {
        let (subject, predicate) = match lower {
            Basic::Class(iri) if *iri == class => return,
            Basic::Class(iri) => (iri, rdfs::SUB_CLASS_OF),
            Basic::Having(Role { property, is_inverse }) => {
                (property, if *is_inverse { rdfs::RANGE } else { rdfs::DOMAIN })
            }
        };
        self.axioms.insert(Triple::new(subject.clone(), predicate, class));
    }

    /// Takes in `lower subClassOf upper`, and gives the kinds of expression that were ignored.
    fn include(&mut self, lower: Side, upper: TermRef<'_>) -> Vec<String> {
        let mut side = Side::default();
        self.gather(upper, true, 0, &mut side);
        for (basic, above) in lower.parts.iter().cartesian_product(&side.parts) {
            self.above.entry(basic.clone()).or_default().push(above.clone());
            match above {
                Basic::Class(class) => self.state(basic, class.clone()),
                Basic::Having(_) => self.existentials.push((basic.clone(), above.clone())),
            }
        }
        for (basic, other) in lower.parts.iter().cartesian_product(side.excluded) {
            match basic {
                Basic::Class(class) => _ = self.axioms.insert(Triple::new(class.clone(), owl::DISJOINT_WITH, other)),
                Basic::Having(_) => side.ignored.push("complementOf".into()),
            }
        }
        if lower.parts.is_empty() { lower.ignored } else { [lower.ignored, side.ignored].concat() }
    }

    /// Takes in `a disjointWith b`, and gives the kinds of expression that were ignored.
    fn separate(&mut self, a: TermRef<'_>, b: TermRef<'_>) -> Vec<String> {
        let a = self.lower(a);
        let b = self.lower(b);
        let mut ignored = [a.ignored, b.ignored].concat();
        for pair in a.parts.into_iter().cartesian_product(b.parts) {
            match pair {
                (Basic::Class(a), Basic::Class(b)) => _ = self.axioms.insert(Triple::new(a, owl::DISJOINT_WITH, b)),
                _ => ignored.push("someValuesFrom".into()),
            }
        }
        ignored
    }

    fn include_role(&mut self, lower: Role, upper: Role) {
        let predicate =
            if lower.is_inverse == upper.is_inverse { rdfs::SUB_PROPERTY_OF } else { SUB_PROPERTY_OF_INVERSE };
        self.axioms.insert(Triple::new(lower.property.clone(), predicate, upper.property.clone()));
        for (lower, upper) in [(lower.clone(), upper.clone()), (lower.inverted(), upper.inverted())] {
            self.above.entry(Basic::Having(lower)).or_default().push(Basic::Having(upper));
        }
    }

    fn lower(&self, expression: TermRef<'_>) -> Side {
        let mut side = Side::default();
        self.gather(expression, false, 0, &mut side);
        side
    }

    /// Takes an expression apart into `side`. On the upper side, it collects the concepts that every member belongs to,
    /// as both parts of an intersection. On the lower side, it collects those that make something a member, as in a
    /// union.
    fn gather(&self, expression: TermRef<'_>, is_upper: bool, depth: usize, side: &mut Side) {
        side.steps += 1;
        let members = self.value(expression, if is_upper { "intersectionOf" } else { "unionOf" });
        match (expression, members, self.value(expression, "complementOf")) {
            (TermRef::NamedNode(class), ..) => side.parts.push(Basic::Class(class.into())),
            (_, Some(list), _) if depth < DEEPEST && side.steps < MOST_STEPS => {
                for member in list_members(self.graph, list) {
                    self.gather(member, is_upper, depth + 1, side);
                }
            }
            (_, _, Some(TermRef::NamedNode(class))) if is_upper => side.excluded.push(class.into()),
            _ => match self.existential(expression, is_upper) {
                Some(role) => side.parts.push(Basic::Having(role)),
                None => side.ignored.push(self.kind_of(expression)),
            },
        }
    }

    /// The role that all members have, or on the lower side, that makes one a member whatever its value.
    fn existential(&self, restriction: TermRef<'_>, is_upper: bool) -> Option<Role> {
        let value = |name| self.value(restriction, name);
        let count =
            |name| if let TermRef::Literal(count) = value(name)? { count.value().parse::<u64>().ok() } else { None };
        let is_anything = |filler: TermRef<'_>| filler == owl::THING.into() || filler == rdfs::LITERAL.into();
        let least = ["minCardinality", "minQualifiedCardinality"].into_iter().find_map(count);
        let holds = if is_upper {
            let exact = ["cardinality", "qualifiedCardinality"].into_iter().find_map(count);
            value("someValuesFrom").or(value("hasValue")).is_some() || least.or(exact) >= Some(1)
        } else {
            let is_unqualified = value("onClass").or(value("onDataRange")).is_none_or(is_anything);
            value("someValuesFrom").is_some_and(is_anything) || least == Some(1) && is_unqualified
        };
        self.role(value("onProperty")?).filter(|_| holds)
    }

    fn role(&self, expression: TermRef<'_>) -> Option<Role> {
        match (expression, self.value(expression, "inverseOf")) {
            (TermRef::NamedNode(name), _) if !is_datatype(name) => {
                Some(Role { property: name.into(), is_inverse: false })
            }
            (_, Some(TermRef::NamedNode(name))) => Some(Role { property: name.into(), is_inverse: true }),
            _ => None,
        }
    }

    /// What one of OWL's properties gives for an expression.
    fn value(&self, expression: TermRef<'_>, name: &str) -> Option<TermRef<'g>> {
        let TermRef::BlankNode(node) = expression else { return None };
        self.graph.object_for_subject_predicate(node, &NamedNode::new_unchecked(format!("{}{name}", owl::NAMESPACE)))
    }

    /// How a warning names an expression, such as `allValuesFrom`.
    fn kind_of(&self, expression: TermRef<'_>) -> String {
        let TermRef::BlankNode(node) = expression else { return "a literal".into() };
        let names = self.graph.triples_for_subject(node).map(|triple| triple.predicate.as_str());
        let telling = names
            .filter(|name| name.starts_with(owl::NAMESPACE))
            .map(local_name)
            .filter(|name| !["onProperty", "onClass", "onDataRange"].contains(name));
        telling.min().unwrap_or("a blank node").into()
    }
}

pub fn list_members<'g>(graph: &'g Graph, list: TermRef<'g>) -> Vec<TermRef<'g>> {
    let node = |term: TermRef<'g>| match term {
        TermRef::BlankNode(node) => Some(NamedOrBlankNodeRef::from(node)),
        TermRef::NamedNode(node) => Some(node.into()),
        TermRef::Literal(_) => None,
    };
    // Stops at a cell that it has seen before, in case the list is circular.
    let mut cells = IndexSet::new();
    let mut next = node(list);
    while let Some(cell) = next.filter(|cell| cells.insert(*cell)) {
        next = graph.object_for_subject_predicate(cell, rdf::REST).and_then(node);
    }
    cells.into_iter().filter_map(|cell| graph.object_for_subject_predicate(cell, rdf::FIRST)).collect()
}

/// How a message names what an axiom is about.
pub fn topic(triple: &Triple) -> String {
    let ends = [Term::from(triple.subject.clone()), triple.object.clone()];
    let name = ends.iter().find(|term| term.is_named_node() && !term.to_string().contains(owl::NAMESPACE));
    name.map_or("a blank node".into(), Term::to_string)
}
