//! Whether a WHERE picks its subjects by their values alone, as in "whoever is in the unit Finance".

use crate::program::algebra::{self, Node, has_exists, variable_of};
use crate::program::graph::Foreach;
use itertools::Itertools;
use oxrdf::vocab::rdf;
use oxrdf::{NamedNode, Variable};
use spargebra::algebra::{Expression, GraphPattern};
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};

/// The properties of such a WHERE. A class may stand beside them.
pub fn picks_by(each: &Foreach) -> Vec<NamedNode> {
    let subject = each.delete.iter().chain(&each.insert).map(|template| &template.subject).all_equal_value();
    let Some(subject) = subject.ok().and_then(variable_of) else { return Vec::new() };
    let mut triples = Vec::new();
    if !collect(&each.query.pattern, &subject, &mut triples) {
        return Vec::new();
    }
    let is_it = |term: &TermPattern| variable_of(term).as_ref() == Some(&subject);
    let property = |triple: &TriplePattern| match &triple.predicate {
        NamedNodePattern::NamedNode(property) if is_it(&triple.subject) && !is_it(&triple.object) => {
            Some(property.clone())
        }
        _ => None,
    };
    let properties: Option<Vec<_>> = triples.into_iter().map(property).collect();
    properties.into_iter().flatten().filter(|property| *property != rdf::TYPE).unique().collect()
}

/// Says whether a pattern is nothing but triples, with filters and values that do not look at the subject.
fn collect<'p>(pattern: &'p GraphPattern, subject: &Variable, triples: &mut Vec<&'p TriplePattern>) -> bool {
    let is_blind = |expression: &Expression| {
        let mut expression = expression.clone();
        !has_exists(&expression) && !algebra::mentioned(Node::Expression(&mut expression)).contains(subject)
    };
    match pattern {
        GraphPattern::Bgp { patterns } => {
            triples.extend(patterns);
            true
        }
        GraphPattern::Values { variables, .. } => !variables.contains(subject),
        GraphPattern::Join { left, right } => collect(left, subject, triples) && collect(right, subject, triples),
        GraphPattern::LeftJoin { left, right, expression } => {
            expression.iter().all(is_blind) && collect(left, subject, triples) && collect(right, subject, triples)
        }
        GraphPattern::Graph { inner, .. } => collect(inner, subject, triples),
        GraphPattern::Filter { inner, expr } => is_blind(expr) && collect(inner, subject, triples),
        GraphPattern::Extend { inner, variable, expression } => {
            variable != subject && is_blind(expression) && collect(inner, subject, triples)
        }
        _ => false,
    }
}
