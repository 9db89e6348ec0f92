//! What RUL speaks of: `C(r)` and `p(a, b)`, whose parts may be variables.

use super::sorts::{Side, Sort};
use crate::program::algebra::{self, fresh_variable};
use crate::program::graph::{self, DEFAULT_GRAPH};
use crate::term::datatype::is_numeric;
use oxrdf::vocab::{rdf, rdfs};
use spargebra::algebra::{Expression, GraphPattern};
use spargebra::term::{QuadPattern, TermPattern};

#[derive(Debug, Clone, PartialEq)]
pub struct Fact {
    /// The class or the property.
    pub name: TermPattern,
    pub subject: TermPattern,
    /// Only an arc has one.
    pub object: Option<TermPattern>,
}

pub fn anything() -> TermPattern {
    fresh_variable().into()
}

impl Fact {
    pub fn instance(class: &TermPattern, resource: &TermPattern) -> Self {
        Self { name: class.clone(), subject: resource.clone(), object: None }
    }

    pub fn arc(subject: &TermPattern, property: &TermPattern, object: &TermPattern) -> Self {
        Self { name: property.clone(), subject: subject.clone(), object: Some(object.clone()) }
    }

    /// An arc with `resource` at one end and anything at the other.
    pub fn arc_at(side: Side, resource: &TermPattern, property: &TermPattern) -> Self {
        Self::arc(&anything(), property, &anything()).with_end(side, resource)
    }

    /// All that can be said of a resource: any class, any arc from it, and any arc to it.
    pub fn all_about(resource: &TermPattern) -> [Self; 3] {
        let [from, to] = Side::BOTH.map(|side| Self::arc_at(side, resource, &anything()));
        [Self::instance(&anything(), resource), from, to]
    }

    pub fn sort(&self) -> Sort {
        if self.object.is_some() { Sort::Property } else { Sort::Class }
    }

    /// Whether its class is the top class, `rdfs:Resource`.
    pub fn is_top(&self) -> bool {
        self.name == rdfs::RESOURCE.into_owned().into()
    }

    pub fn ends(&self) -> impl Iterator<Item = &TermPattern> {
        std::iter::once(&self.subject).chain(&self.object)
    }

    pub fn end(&self, side: Side) -> &TermPattern {
        self.object.as_ref().filter(|_| side == Side::Object).unwrap_or(&self.subject)
    }

    pub fn with_end(&self, side: Side, end: &TermPattern) -> Self {
        match side {
            Side::Subject => Self { subject: end.clone(), ..self.clone() },
            Side::Object => Self { object: Some(end.clone()), ..self.clone() },
        }
    }

    /// The same resource or pair under another class or property.
    pub fn under(&self, name: &TermPattern) -> Self {
        Self { name: name.clone(), ..self.clone() }
    }

    pub fn map(&self, change: impl Fn(&TermPattern) -> TermPattern) -> Self {
        Self { name: change(&self.name), subject: change(&self.subject), object: self.object.as_ref().map(change) }
    }

    pub fn triple(&self) -> [TermPattern; 3] {
        let name = self.name.clone();
        let subject = self.subject.clone();
        match &self.object {
            Some(object) => [subject, name, object.clone()],
            None => [subject, rdf::TYPE.into_owned().into(), name],
        }
    }

    pub fn quad(&self) -> QuadPattern {
        let [subject, predicate, object] = self.triple();
        graph::quad([subject, predicate, object, DEFAULT_GRAPH.into_owned().into()])
    }

    pub fn stored(&self) -> GraphPattern {
        graph::stored(&self.quad())
    }

    pub fn entailed(&self) -> GraphPattern {
        graph::entailed(&self.quad())
    }

    /// The fact to match, and a test on the match. A number is compared by value, so that `4` also finds a stored
    /// `4.0`.
    pub fn by_value(&self) -> (Self, Expression) {
        match &self.object {
            Some(TermPattern::Literal(number)) if is_numeric(number.datatype().as_str()) => {
                let value = anything();
                let is_equal = Expression::Equal(algebra::expression(&value).into(), Box::new(number.clone().into()));
                (self.with_end(Side::Object, &value), is_equal)
            }
            _ => (self.clone(), algebra::truth(true)),
        }
    }
}
