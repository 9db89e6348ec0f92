//! Sets of quads as patterns, with what is known of their predicates and classes before any row is read.

use crate::program::algebra::{self, constant_of, fresh_variable, variable_of};
use crate::program::graph::{self, Definition, Foreach, Need, Own, Relation, Step};
use indexmap::IndexSet;
use itertools::Itertools;
use oxrdf::vocab::rdf;
use oxrdf::{Literal, NamedNode, Term, Variable};
use spargebra::algebra::{Expression, Function, GraphPattern};
use spargebra::term::{QuadPattern, TermPattern};
use std::collections::HashMap;

/// Subject, predicate, object and graph.
pub type Terms = [TermPattern; 4];

/// The properties and the classes that some quads can have. `None` stands for any.
#[derive(Debug, Clone)]
pub struct Kinds {
    pub properties: Option<IndexSet<NamedNode>>,
    pub classes: Option<IndexSet<NamedNode>>,
}

impl Kinds {
    pub const ANY: Self = Self { properties: None, classes: None };

    pub fn none() -> Self {
        Self { properties: Some(IndexSet::new()), classes: Some(IndexSet::new()) }
    }

    pub fn of(are_classes: bool, names: impl IntoIterator<Item = NamedNode>) -> Self {
        let names = Some(names.into_iter().collect());
        if are_classes { Self { classes: names, ..Self::none() } } else { Self { properties: names, ..Self::none() } }
    }

    /// From a predicate and a class, where `None` is any.
    pub fn of_pattern([predicate, class]: &[Option<Term>; 2]) -> Self {
        let names = |term: &Option<Term>| term.clone().map(|term| term.try_into().into_iter().collect());
        match predicate {
            Some(Term::NamedNode(predicate)) if *predicate == rdf::TYPE => {
                Self { classes: names(class), ..Self::none() }
            }
            Some(_) => Self { properties: names(predicate), ..Self::none() },
            None => Self::ANY,
        }
    }

    pub fn names(&self, are_classes: bool) -> Option<&IndexSet<NamedNode>> {
        if are_classes { &self.classes } else { &self.properties }.as_ref()
    }

    pub fn has(&self, is_class: bool, name: &NamedNode) -> bool {
        self.names(is_class).is_none_or(|names| names.contains(name))
    }

    pub fn union<'a>(all: impl IntoIterator<Item = &'a Self>) -> Self {
        let both = |a: Option<IndexSet<_>>, b: &Option<IndexSet<_>>| {
            a.zip(b.clone()).map(|(a, b)| a.into_iter().chain(b).collect())
        };
        all.into_iter().fold(Self::none(), |sum, next| Self {
            properties: both(sum.properties, &next.properties),
            classes: both(sum.classes, &next.classes),
        })
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        [true, false].into_iter().any(|are_classes| match (self.names(are_classes), other.names(are_classes)) {
            (Some(a), Some(b)) => !a.is_disjoint(b),
            (Some(only), None) | (None, Some(only)) => !only.is_empty(),
            (None, None) => true,
        })
    }
}

/// A set of quads: one for each solution of `pattern`, made by filling in `terms`.
#[derive(Debug, Clone)]
pub struct Quads {
    pub pattern: GraphPattern,
    pub terms: Terms,
    pub kinds: Kinds,
}

impl Quads {
    /// All that is stored.
    pub fn stored(kinds: Kinds) -> Self {
        let terms = [(); 4].map(|()| fresh_variable().into());
        Self { pattern: graph::stored(&graph::quad(terms.clone())), terms, kinds }
    }

    pub fn template(&self) -> QuadPattern {
        graph::quad(self.terms.clone())
    }

    pub fn filtered(self, condition: impl FnOnce(&Self) -> Expression) -> Self {
        let condition = condition(&self);
        Self { pattern: algebra::filter(self.pattern, condition), ..self }
    }

    pub fn that_are_stored(self) -> Self {
        Self { pattern: algebra::join(self.pattern.clone(), graph::stored(&self.template())), ..self }
    }

    pub fn deleting(self, need: Need) -> Foreach {
        Foreach { need, ..Foreach::deleting(self.pattern.clone(), vec![self.template()]) }
    }

    pub fn inserting(self, need: Need) -> Foreach {
        Foreach { need, ..Foreach::inserting(self.pattern.clone(), vec![self.template()]) }
    }

    /// The step that lists these quads in the report as implied, with the reason.
    pub fn note(&self, is_insert: bool, reason: &str) -> Step {
        Step::Note {
            query: self.pattern.clone().into(),
            triple: self.template(),
            is_insert,
            reason: Literal::from(reason).into(),
        }
    }
}

/// Quads that a `let` holds, which can therefore be read any number of times.
#[derive(Debug, Clone)]
pub struct Held {
    relation: Option<Relation>,
    pub kinds: Kinds,
}

impl Held {
    /// Whether it is known to be empty without reading any row.
    pub fn is_empty(&self) -> bool {
        self.relation.is_none()
    }

    /// Whether both are the same relation.
    pub fn is(&self, other: &Self) -> bool {
        self.relation == other.relation
    }

    /// The quads under fresh variables, so that two readings can stand in one pattern.
    pub fn quads(&self) -> Quads {
        let (pattern, variables) =
            self.relation.as_ref().map_or_else(|| (algebra::nothing(), Vec::new()), Relation::fresh_rows);
        Quads {
            pattern,
            terms: std::array::from_fn(|at| variables.get(at).cloned().unwrap_or_else(fresh_variable).into()),
            kinds: self.kinds.clone(),
        }
    }

    /// The test whether a quad of `quads` is among these.
    pub fn contains(&self, quads: &Quads) -> Expression {
        let mine = self.quads();
        let is_same = algebra::all(mine.terms.iter().zip(&quads.terms).map(|(a, b)| algebra::same_term(a, b)));
        if self.kinds.overlaps(&quads.kinds) {
            algebra::exists(algebra::filter(mine.pattern, is_same))
        } else {
            algebra::truth(false)
        }
    }
}

/// The steps that come before a rewritten change, and the checks that follow it.
#[derive(Default)]
pub struct Builder {
    pub steps: Vec<Step>,
    pub afterwards: Vec<Step>,
}

impl Builder {
    /// Adds a `let` for the union of some quads, unless that is known to be empty.
    pub fn hold(&mut self, label: &'static str, all: impl IntoIterator<Item = Quads>) -> Held {
        let all = all.into_iter().filter(|quads| !algebra::is_nothing(&quads.pattern)).collect_vec();
        let relation = Relation::new(label, (0..4).map(|_| fresh_variable()).collect());
        let kinds = Kinds::union(all.iter().map(|quads| &quads.kinds));
        if all.is_empty() {
            return Held { relation: None, kinds };
        }
        let named = |quads: Quads| {
            relation.variables.iter().zip(&quads.terms).fold(quads.pattern, |inner, (variable, term)| {
                algebra::extend(inner, variable, algebra::expression(term))
            })
        };
        self.steps
            .push(Step::Let(relation.clone(), Definition::Query(algebra::union(all.into_iter().map(named)).into())));
        Held { relation: Some(relation), kinds }
    }

    /// Evaluates the query of each loop once, so that what follows can read its solutions again.
    pub fn pin(&mut self, loops: &mut [Foreach]) {
        for each in loops {
            if as_relation(&each.query.pattern).is_some() || each.query.pattern == GraphPattern::default() {
                continue;
            }
            let relation = Relation::new("solutions", each.variables());
            let query = std::mem::replace(&mut each.query, relation.rows().into());
            self.steps.push(Step::Let(relation, Definition::Query(query)));
        }
    }
}

/// The pattern without the BINDs around it.
fn without_binds(pattern: &GraphPattern) -> &GraphPattern {
    if let GraphPattern::Extend { inner, .. } = pattern { without_binds(inner) } else { pattern }
}

/// The id and the variables of the `let` that a pattern reads, if it is nothing else.
fn as_relation(pattern: &GraphPattern) -> Option<(u64, &[Variable])> {
    let GraphPattern::Service { name, inner, .. } = pattern else { return None };
    if let Own::Let(id, variables) = Own::of(name, inner)? { Some((id, variables)) } else { None }
}

/// The rows of the data that a program has defined, by the number of their relation.
pub type Data = HashMap<u64, std::sync::Arc<Vec<Vec<Option<Term>>>>>;

/// The quads that a template of a loop gives.
pub fn instances(each: &Foreach, template: &QuadPattern, data: &Data) -> Quads {
    let terms = graph::terms(template);
    let [_, predicate, object, _] = &terms;
    let mut properties = possible_iris(each, predicate, data);
    let is_typing = properties.as_mut().is_none_or(|properties| properties.shift_remove(&NamedNode::from(rdf::TYPE)));
    let classes = if is_typing { possible_iris(each, object, data) } else { Some(IndexSet::new()) };
    let pattern = algebra::filter(each.query.pattern.clone(), is_well_formed(&terms));
    Quads { pattern, terms, kinds: Kinds { properties, classes } }
}

/// The test whether a solution makes a quad of these terms: all are bound, and only the object is a literal.
fn is_well_formed(terms: &Terms) -> Expression {
    let [subject, predicate, object, graph] = terms;
    let is_resource = |term: &TermPattern| {
        variable_of(term).map(|variable| algebra::not(algebra::call(Function::IsLiteral, [variable.into()])))
    };
    let of_variables =
        [is_resource(subject), is_resource(predicate), variable_of(object).map(Expression::Bound), is_resource(graph)];
    let of_constant_subject = algebra::truth(!matches!(subject, TermPattern::Literal(_)));
    algebra::all(of_variables.into_iter().flatten().chain([of_constant_subject]))
}

/// The IRIs that a term of a loop can stand for. They are known for a constant, and for a column of the request's own
/// data.
fn possible_iris(each: &Foreach, term: &TermPattern, data: &Data) -> Option<IndexSet<NamedNode>> {
    let values = match constant_of(term) {
        Some(constant) => vec![constant],
        None => {
            let (id, variables) = as_relation(without_binds(&each.query.pattern))?;
            let at = variables.iter().position(|variable| Some(variable) == variable_of(term).as_ref())?;
            data.get(&id)?.iter().filter_map(|row| row[at].as_ref()).unique().cloned().collect_vec()
        }
    };
    Some(values.into_iter().filter_map(|value| value.try_into().ok()).collect())
}

pub fn deleted(loops: &[Foreach], data: &Data) -> Vec<Quads> {
    loops.iter().flat_map(|each| each.delete.iter().map(|template| instances(each, template, data))).collect()
}

pub fn inserted(loops: &[Foreach], data: &Data) -> Vec<Quads> {
    loops.iter().flat_map(|each| each.insert.iter().map(|template| instances(each, template, data))).collect()
}

/// A loop whose inserts give only the quads that `keeps` passes. It stays one loop, so its solutions stay whole.
pub fn inserting_only(each: &Foreach, data: &Data, keeps: impl Fn(&Quads) -> Expression) -> Foreach {
    let mut kept = each.clone();
    kept.insert = each
        .insert
        .iter()
        .filter_map(|template| graph::only_where(&mut kept.query, template, keeps(&instances(each, template, data))))
        .collect();
    kept
}

/// As [`inserting_only`], for its deletes.
pub fn deleting_only(each: &Foreach, data: &Data, keeps: impl Fn(&Quads) -> Expression) -> Foreach {
    let mut kept = each.clone();
    kept.delete = each
        .delete
        .iter()
        .filter_map(|template| graph::only_where(&mut kept.query, template, keeps(&instances(each, template, data))))
        .collect();
    kept
}
