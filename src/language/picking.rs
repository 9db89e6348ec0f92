//! Whether a WHERE picks its subjects by their values alone, as in "whoever is in the unit Finance".

use crate::program::algebra::{self, Node, has_exists, variable_of};
use crate::program::graph::Foreach;
use itertools::Itertools;
use oxrdf::vocab::rdf;
use oxrdf::{NamedNode, Variable};
use spargebra::algebra::{Expression, GraphPattern};
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};

/// The properties by whose values the WHERE picks the one subject of the templates, such as `:unit` for
/// `?s a :Person ; :unit "Finance"`. Empty if the WHERE picks its subjects in any other way.
pub fn picks_by(each: &Foreach) -> Vec<NamedNode> {
    let subject = each.delete.iter().chain(&each.insert).map(|template| &template.subject).all_equal_value();
    let Some(subject) = subject.ok().and_then(variable_of) else { return Vec::new() };
    let mut triples = Vec::new();
    if !collect_triples(&each.query.pattern, &subject, &mut triples) {
        return Vec::new();
    }
    let is_subject = |term: &TermPattern| variable_of(term).as_ref() == Some(&subject);
    let property = |triple: &TriplePattern| match &triple.predicate {
        NamedNodePattern::NamedNode(property) if is_subject(&triple.subject) && !is_subject(&triple.object) => {
            Some(property.clone())
        }
        _ => None,
    };
    let properties: Option<Vec<_>> = triples.into_iter().map(property).collect();
    properties.into_iter().flatten().filter(|property| *property != rdf::TYPE).unique().collect()
}

/// Adds the pattern's triples to `triples`. False if it has anything else but filters and values that ignore the
/// subject.
fn collect_triples<'p>(pattern: &'p GraphPattern, subject: &Variable, triples: &mut Vec<&'p TriplePattern>) -> bool {
    let ignores_subject = |expression: &Expression| {
        let mut expression = expression.clone();
        !has_exists(&expression) && !algebra::mentioned(Node::Expression(&mut expression)).contains(subject)
    };
    match pattern {
        GraphPattern::Bgp { patterns } => {
            triples.extend(patterns);
            true
        }
        GraphPattern::Values { variables, .. } => !variables.contains(subject),
        GraphPattern::Join { left, right } => {
            collect_triples(left, subject, triples) && collect_triples(right, subject, triples)
        }
        GraphPattern::LeftJoin { left, right, expression } => {
            expression.iter().all(ignores_subject)
                && collect_triples(left, subject, triples)
                && collect_triples(right, subject, triples)
        }
        GraphPattern::Graph { inner, .. } => collect_triples(inner, subject, triples),
        GraphPattern::Filter { inner, expr } => ignores_subject(expr) && collect_triples(inner, subject, triples),
        GraphPattern::Extend { inner, variable, expression } => {
            variable != subject && ignores_subject(expression) && collect_triples(inner, subject, triples)
        }
        _ => false,
    }
}
