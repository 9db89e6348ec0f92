//! The classes and the properties, and how they relate, as tables that a pattern can join.

use super::Schema;
use super::fact::Fact;
use super::sorts::{Side, Sort};
use crate::mapping::Rule;
use crate::ontology::{AXIOM_CLASSES, AXIOM_PREDICATES, Form, Ontology};
use crate::program::algebra::{self, fresh_variable, not};
use indexmap::IndexSet;
use itertools::Itertools;
use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{NamedNode, NamedNodeRef};
use spargebra::algebra::{Expression, GraphPattern};
use spargebra::term::{GroundTerm, TermPattern};

const THING: NamedNodeRef<'static> = NamedNodeRef::new_unchecked("http://www.w3.org/2002/07/owl#Thing");

/// Gives the names that stand in some relation to a name, such as all those below it.
pub trait Related: Fn(&NamedNode) -> Vec<NamedNode> {}

impl<F: Fn(&NamedNode) -> Vec<NamedNode>> Related for F {}

pub struct Hierarchies<'a> {
    pub ontology: &'a Ontology,
    pub classes: Hierarchy<'a>,
    pub properties: Hierarchy<'a>,
    /// Some rule of the mapping takes its class or its property from a column, so the two hierarchies may lack names.
    is_open: bool,
}

impl<'a> Hierarchies<'a> {
    pub fn new(Schema { ontology, mapping, .. }: &Schema<'a>) -> Self {
        let is_for_data = |name: &NamedNode| {
            *name != rdf::TYPE && !AXIOM_PREDICATES.iter().chain(&AXIOM_CLASSES).any(|reserved| reserved == name)
        };
        let hierarchy = |form, stated: &IndexSet<NamedNode>, mapped: Vec<&str>| {
            let all = stated.iter().cloned().chain(mapped.into_iter().map(NamedNode::new_unchecked));
            Hierarchy { ontology, form, names: all.filter(is_for_data).collect() }
        };
        let is_named = |rule: &Rule| {
            rule.class().is_some() || rule.quad.predicate.as_iri().is_some_and(|name| name != rdf::TYPE.as_str())
        };
        Self {
            ontology,
            is_open: !mapping.rules.iter().all(|rule| is_named(rule)),
            classes: hierarchy(Form::Class, &ontology.classes, mapping.classes().collect()),
            properties: hierarchy(Form::Property, &ontology.properties, mapping.properties().collect()),
        }
    }

    pub fn of(&self, sort: Sort) -> &Hierarchy<'a> {
        if sort == Sort::Class { &self.classes } else { &self.properties }
    }

    /// The stored matches of a fact whose name is a variable. Axioms do not count, even where the same tables hold
    /// them.
    pub fn data(&self, fact: &Fact) -> GraphPattern {
        if !self.is_open {
            return algebra::join(self.of(fact.sort()).any(&fact.name), fact.stored());
        }
        let reserved = match fact.sort() {
            Sort::Class => AXIOM_CLASSES.to_vec(),
            Sort::Property => [&AXIOM_PREDICATES[..], &[rdf::TYPE]].concat(),
        };
        let is_reserved = |name: NamedNodeRef<'_>| algebra::same_term(&fact.name, &name.into_owned().into());
        algebra::filter(fact.stored(), not(algebra::any(reserved.into_iter().map(is_reserved))))
    }

    /// The classes that one end of a property's arcs must be of. Everything is an `owl:Thing` without being told so.
    pub fn needed_by(&self, property: &NamedNode, side: Side) -> Vec<NamedNode> {
        let all = self.ontology.above(property, side.form());
        all.filter(|class| **class != THING && **class != rdfs::RESOURCE).cloned().collect()
    }

    /// The properties whose arcs need one end to be of a class.
    pub fn needing(&self, class: &NamedNode, side: Side) -> Vec<NamedNode> {
        let all = self.ontology.below(class, side.form());
        all.filter(|property| self.needed_by(property, side).contains(class)).cloned().collect()
    }
}

/// Either the classes or the properties.
pub struct Hierarchy<'a> {
    ontology: &'a Ontology,
    form: Form,
    pub names: IndexSet<NamedNode>,
}

impl Hierarchy<'_> {
    pub fn is_at_most(&self, lower: &NamedNode, upper: &NamedNode) -> bool {
        *upper == rdfs::RESOURCE || self.ontology.is_at_most(lower, upper, self.form)
    }

    /// The name and all below it: its subclasses or its subproperties.
    pub fn at_most(&self, name: &NamedNode) -> Vec<NamedNode> {
        if *name == rdfs::RESOURCE {
            return self.names.iter().cloned().collect();
        }
        std::iter::once(name).chain(self.ontology.below(name, self.form)).cloned().collect()
    }

    /// The name and all above it.
    pub fn at_least(&self, name: &NamedNode) -> Vec<NamedNode> {
        std::iter::once(name).chain(self.ontology.above(name, self.form)).cloned().collect()
    }

    /// As [`Self::at_most`], without the name and its equivalents.
    pub fn below(&self, name: &NamedNode) -> Vec<NamedNode> {
        self.at_most(name).into_iter().filter(|lower| !self.is_at_most(name, lower)).collect()
    }

    /// As [`Self::at_least`], without the name and its equivalents.
    pub fn above(&self, name: &NamedNode) -> Vec<NamedNode> {
        self.at_least(name).into_iter().filter(|upper| !self.is_at_most(upper, name)).collect()
    }

    /// The pairs `[lower, upper]` where `lower` is at or below `name`, and `upper` is above `lower` but not at or below
    /// `name`.
    /// When `name` is deleted, a fact under `lower` goes, and what it implied under `upper` can stay.
    pub fn inherited(&self, name: &NamedNode) -> Vec<[NamedNode; 2]> {
        let pairs = |lower: NamedNode| self.above(&lower).into_iter().map(move |upper| [lower.clone(), upper]);
        self.at_most(name).into_iter().flat_map(pairs).filter(|[_, upper]| !self.is_at_most(upper, name)).collect()
    }

    /// What a name or a variable can stand for.
    pub fn candidates<'t>(&'t self, term: &'t TermPattern) -> Vec<&'t NamedNode> {
        match term {
            TermPattern::NamedNode(name) => vec![name],
            _ => self.names.iter().collect(),
        }
    }

    /// A VALUES table with the rows that `rows_of` gives for each name that `term` can stand for, and a term for each
    /// column.
    /// If `term` is a variable, the table binds that too. For a constant with one row, the terms are constants, which
    /// lets later stages see what is written.
    pub fn table<const N: usize>(
        &self,
        term: &TermPattern,
        rows_of: impl Fn(&NamedNode) -> Vec<[NamedNode; N]>,
    ) -> (GraphPattern, [TermPattern; N]) {
        let names = self.candidates(term).into_iter();
        let rows = names.flat_map(|name| rows_of(name).into_iter().map(move |row| (name, row))).unique().collect_vec();
        let variable = algebra::variable_of(term);
        let others = [(); N].map(|()| fresh_variable());
        if let (None, [(_, only)]) = (&variable, &rows[..]) {
            return (GraphPattern::default(), only.clone().map(Into::into));
        }
        let binding = |(name, row): (&NamedNode, [NamedNode; N])| {
            variable.iter().map(|_| name.clone()).chain(row).map(|name| Some(GroundTerm::from(name))).collect()
        };
        let bindings = rows.into_iter().map(binding).collect();
        let variables = variable.into_iter().chain(others.clone()).collect();
        (GraphPattern::Values { variables, bindings }, others.map(Into::into))
    }

    /// A table that binds a variable to each name.
    pub fn any(&self, term: &TermPattern) -> GraphPattern {
        algebra::variable_of(term).map_or_else(GraphPattern::default, |_| self.table(term, |_| vec![[]]).0)
    }

    /// As [`Self::table`], with one column.
    pub fn column(&self, term: &TermPattern, related: impl Related) -> (GraphPattern, TermPattern) {
        let (table, [listed]) = self.table(term, |name| related(name).into_iter().map(|iri| [iri]).collect());
        (table, listed)
    }

    /// Whether `tested` is among the names that `related` gives for `term`.
    pub fn includes(&self, term: &TermPattern, related: impl Related, tested: &TermPattern) -> Expression {
        if let (TermPattern::NamedNode(name), TermPattern::NamedNode(tested)) = (term, tested) {
            return algebra::truth(related(name).contains(tested));
        }
        let (table, listed) = self.column(term, related);
        algebra::exists(algebra::filter(table, algebra::same_term(&listed, tested)))
    }
}
