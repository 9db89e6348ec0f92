//! Constraints: closed-world rules with one atom on each side, after Halfeld-Ferrari, Hara and Uber.
//!
//! In `if ?x a :Book then ?x :title ?t`, the first atom is the *body* and the second is the *head*.

mod read;

pub use read::read;

use super::{Concept, Form, Implication, Ontology};
use crate::error::{Error, Result};
use indexmap::IndexSet;
use itertools::Itertools;
use oxrdf::NamedNode;

/// Where the body holds of a resource, the head must hold of it, or if it is negated, must not.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Constraint {
    pub name: String,
    pub body: Side,
    pub head: Side,
    pub is_negated: bool,
}

/// What one side of a rule says of the resource that both sides share.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Side {
    pub concept: Concept,
    /// The two sides share both ends of a property, as in `if ?x :p ?y then ?x :q ?y`. Otherwise the other end is free.
    pub is_pair: bool,
}

impl Constraint {
    /// Its head asks for some value, and does not say which.
    pub fn is_existential(&self) -> bool {
        !self.is_negated && !self.head.is_one_triple()
    }

    pub fn sides(&self) -> [&Side; 2] {
        [&self.body, &self.head]
    }

    /// Its body, seen from each end whose head is among `concepts`. With `of_pairs`, only a rule on pairs gives any.
    pub fn bodies_leading_to(&self, concepts: &IndexSet<Concept>, of_pairs: bool) -> Vec<Side> {
        let leading = self.links().filter(|link| concepts.contains(&link.to) && (link.keeps_pair || !of_pairs));
        leading.map(|link| Side { concept: link.from, is_pair: of_pairs }).collect()
    }

    /// The link from its body to its head. A rule on pairs has a second one, for the other end of the pair.
    fn links(&self) -> impl Iterator<Item = Link> {
        let link = |(from, to)| Link { from, to, keeps_pair: self.head.is_pair };
        let turned = self.body.concept.turned().zip(self.head.concept.turned()).filter(|_| self.head.is_pair);
        std::iter::once((self.body.concept.clone(), self.head.concept.clone())).chain(turned).map(link)
    }
}

impl Side {
    /// The side that stands for whole triples of a concept.
    pub fn exactly(concept: Concept) -> Self {
        Self { is_pair: !concept.is_class(), concept }
    }

    /// Whether it has no free position, so that it stands for one triple for each resource or pair.
    pub fn is_one_triple(&self) -> bool {
        self.is_pair || self.concept.is_class()
    }
}

impl Concept {
    pub fn name(&self) -> &NamedNode {
        let (Self::Class(name) | Self::Subject(name) | Self::Object(name)) = self;
        name
    }

    pub fn is_class(&self) -> bool {
        matches!(self, Self::Class(_))
    }

    /// The same property, seen from its other end.
    pub fn turned(&self) -> Option<Self> {
        match self {
            Self::Class(_) => None,
            Self::Subject(name) => Some(Self::Object(name.clone())),
            Self::Object(name) => Some(Self::Subject(name.clone())),
        }
    }
}

impl std::fmt::Display for Concept {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Class(name) => write!(f, "?x a {name}"),
            Self::Subject(name) => write!(f, "?x {name} ?y"),
            Self::Object(name) => write!(f, "?y {name} ?x"),
        }
    }
}

/// One step of a rule or of entailment, on one resource.
struct Link {
    from: Concept,
    to: Concept,
    /// Both are properties, and have the same other end.
    keeps_pair: bool,
}

impl Implication {
    fn links(&self) -> Vec<Link> {
        use Concept::{Class, Object, Subject};
        type Kind = fn(NamedNode) -> Concept;
        let ends: &[(Kind, Kind)] = match self.form {
            Form::Class => &[(Class, Class)],
            Form::Domain => &[(Subject, Class)],
            Form::Range => &[(Object, Class)],
            Form::Property => &[(Subject, Subject), (Object, Object)],
            Form::Inverse => &[(Subject, Object), (Object, Subject)],
        };
        let keeps_pair = !self.form.gives_class();
        ends.iter()
            .map(|(from, to)| Link { from: from(self.from.clone()), to: to(self.to.clone()), keeps_pair })
            .collect()
    }
}

/// The constraints, together with the ontology, since an entailed triple can trigger a constraint too.
#[derive(Clone, Copy)]
pub struct Rules<'a> {
    pub constraints: &'a [Constraint],
    pub ontology: &'a Ontology,
}

impl<'a> Rules<'a> {
    /// The side's own concept, and all that must hold of the same resource, or pair, where it does.
    pub fn consequences(self, side: &Side) -> IndexSet<Concept> {
        reachable(&side.concept, |concept| {
            let links = self.links(self.ontology.following_from(concept.name()), side.is_pair);
            links.filter(|link| link.from == *concept).map(|link| link.to).collect()
        })
    }

    /// The concepts that have this side among their consequences.
    pub fn premises(self, side: &Side) -> IndexSet<Concept> {
        reachable(&side.concept, |concept| {
            let links = self.links(self.ontology.leading_to(concept.name()), side.is_pair);
            links.filter(|link| link.to == *concept).map(|link| link.from).collect()
        })
    }

    fn links(self, entailed: impl Iterator<Item = &'a Implication>, of_pairs: bool) -> impl Iterator<Item = Link> {
        let required = self.constraints.iter().filter(|rule| !rule.is_negated).flat_map(Constraint::links);
        required.chain(entailed.flat_map(Implication::links)).filter(move |link| link.keeps_pair || !of_pairs)
    }

    pub fn sides(self) -> impl Iterator<Item = &'a Side> {
        self.constraints.iter().flat_map(Constraint::sides).unique()
    }

    /// The concepts whose triples can trigger a rule, by being inserted or deleted.
    pub fn starts(self) -> IndexSet<Concept> {
        self.sides().flat_map(|side| self.premises(side).into_iter().chain(self.consequences(side))).collect()
    }

    /// Refuses rules under which some triple could never be stored, or a placeholder would call for another.
    pub fn check(self) -> Result<()> {
        self.constraints.iter().try_for_each(|rule| match rule {
            _ if rule.is_negated => self.check_satisfiable(rule),
            _ if rule.is_existential() => self.check_placeholder(rule),
            _ => Ok(()),
        })
    }

    /// Fails if one concept leads to both the body and the negated head.
    fn check_satisfiable(self, rule: &Constraint) -> Result<()> {
        let Some(both) = self.premises(&rule.body).intersection(&self.premises(&rule.head)).next().cloned() else {
            return Ok(());
        };
        let name = &rule.name;
        Err(Error::mapping(format!(
            "the constraints contradict each other: whatever makes {both} hold breaks \"{name}\""
        )))
    }

    /// Fails if the placeholder for this rule's head would trigger a rule that makes placeholders, which might never
    /// end.
    fn check_placeholder(self, rule: &Constraint) -> Result<()> {
        // The ontology gives a placeholder further properties but no type, so only the rules lead on from those.
        let without_ontology = Rules { ontology: &Ontology::default(), ..self };
        let properties = rule.head.concept.turned().into_iter().flat_map(|end| self.consequences(&Side::exactly(end)));
        let triggered = properties
            .flat_map(|concept| without_ontology.consequences(&Side { concept, is_pair: false }))
            .collect_vec();
        match self.constraints.iter().find(|next| next.is_existential() && triggered.contains(&next.body.concept)) {
            Some(next) => Err(Error::mapping(format!(
                "the constraints could make nulls from nulls: the placeholder of \"{}\" would set off \"{}\"",
                rule.name, next.name
            ))),
            None => Ok(()),
        }
    }
}

fn reachable(start: &Concept, next: impl Fn(&Concept) -> Vec<Concept>) -> IndexSet<Concept> {
    let mut found = IndexSet::from([start.clone()]);
    let mut at = 0;
    while let Some(concept) = found.get_index(at) {
        found.extend(next(concept));
        at += 1;
    }
    found
}
