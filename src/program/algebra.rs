//! Building and walking SPARQL's algebra. The builders fold trivial cases, so a join with [`nothing`] is nothing.

use oxrdf::{Literal, NamedNode, Term, Variable};
use spargebra::algebra::{AggregateExpression, Expression, Function, GraphPattern, OrderExpression};
use spargebra::term::{GroundTerm, NamedNodePattern, TermPattern};
use std::sync::atomic::{AtomicU64, Ordering};

/// A variable that no request can spell.
pub fn fresh_variable() -> Variable {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    Variable::new_unchecked(format!("#{}", NEXT.fetch_add(1, Ordering::Relaxed)))
}

/// The pattern with no solution. `GraphPattern::default()` is the one with a single, empty solution.
pub fn nothing() -> GraphPattern {
    GraphPattern::Values { variables: Vec::new(), bindings: Vec::new() }
}

pub fn is_nothing(pattern: &GraphPattern) -> bool {
    matches!(pattern, GraphPattern::Values { bindings, .. } if bindings.is_empty())
}

pub fn join(left: GraphPattern, right: GraphPattern) -> GraphPattern {
    match (left, right) {
        (left, right) if is_nothing(&left) || is_nothing(&right) => nothing(),
        (unit, other) | (other, unit) if unit == GraphPattern::default() => other,
        (left, right) => GraphPattern::Join { left: left.into(), right: right.into() },
    }
}

/// A balanced tree, so that a long union is not a deep one.
pub fn union(patterns: impl IntoIterator<Item = GraphPattern>) -> GraphPattern {
    let patterns = patterns.into_iter().filter(|pattern| !is_nothing(pattern));
    itertools::Itertools::tree_reduce(patterns, |left, right| GraphPattern::Union {
        left: left.into(),
        right: right.into(),
    })
    .unwrap_or_else(nothing)
}

pub fn filter(inner: GraphPattern, expr: Expression) -> GraphPattern {
    match expr {
        _ if is_nothing(&inner) || expr == truth(false) => nothing(),
        _ if expr == truth(true) => inner,
        _ => GraphPattern::Filter { expr, inner: inner.into() },
    }
}

pub fn extend(inner: GraphPattern, variable: &Variable, expression: Expression) -> GraphPattern {
    if is_nothing(&inner) {
        inner
    } else {
        GraphPattern::Extend { inner: inner.into(), variable: variable.clone(), expression }
    }
}

pub fn project(inner: GraphPattern, variables: &[Variable]) -> GraphPattern {
    if is_nothing(&inner) {
        inner
    } else {
        GraphPattern::Project { inner: inner.into(), variables: variables.to_vec() }
    }
}

pub fn distinct(inner: GraphPattern, variables: &[Variable]) -> GraphPattern {
    if is_nothing(&inner) { inner } else { GraphPattern::Distinct { inner: project(inner, variables).into() } }
}

/// A table of IRIs.
pub fn values<const N: usize>(
    variables: [&Variable; N],
    rows: impl IntoIterator<Item = [NamedNode; N]>,
) -> GraphPattern {
    let row = |row: [NamedNode; N]| row.into_iter().map(|node| Some(GroundTerm::from(node))).collect();
    GraphPattern::Values {
        variables: variables.into_iter().cloned().collect(),
        bindings: rows.into_iter().map(row).collect(),
    }
}

pub fn truth(value: bool) -> Expression {
    Literal::from(value).into()
}

pub fn all(conditions: impl IntoIterator<Item = Expression>) -> Expression {
    let conditions: Vec<_> = conditions.into_iter().filter(|condition| *condition != truth(true)).collect();
    if conditions.contains(&truth(false)) {
        return truth(false);
    }
    itertools::Itertools::tree_reduce(conditions.into_iter(), |a, b| Expression::And(a.into(), b.into()))
        .unwrap_or_else(|| truth(true))
}

pub fn any(conditions: impl IntoIterator<Item = Expression>) -> Expression {
    let conditions: Vec<_> = conditions.into_iter().filter(|condition| *condition != truth(false)).collect();
    if conditions.contains(&truth(true)) {
        return truth(true);
    }
    itertools::Itertools::tree_reduce(conditions.into_iter(), |a, b| Expression::Or(a.into(), b.into()))
        .unwrap_or_else(|| truth(false))
}

pub fn not(condition: Expression) -> Expression {
    if condition == truth(true) {
        truth(false)
    } else if condition == truth(false) {
        truth(true)
    } else {
        Expression::Not(condition.into())
    }
}

pub fn exists(pattern: GraphPattern) -> Expression {
    if is_nothing(&pattern) { truth(false) } else { Expression::Exists(pattern.into()) }
}

pub fn call<const N: usize>(function: Function, arguments: [Expression; N]) -> Expression {
    Expression::FunctionCall(function, arguments.into())
}

/// A variable itself, or the variable that a blank node in a pattern stands for. `None` for a constant.
pub fn variable_of(term: &TermPattern) -> Option<Variable> {
    match term {
        TermPattern::Variable(variable) => Some(variable.clone()),
        TermPattern::BlankNode(node) => Some(Variable::new_unchecked(format!("#{}_", node.as_str()))),
        _ => None,
    }
}

pub fn constant_of(term: &TermPattern) -> Option<Term> {
    match term {
        TermPattern::NamedNode(node) => Some(node.clone().into()),
        TermPattern::Literal(literal) => Some(literal.clone().into()),
        _ => None,
    }
}

pub fn expression(term: &TermPattern) -> Expression {
    match term {
        TermPattern::NamedNode(node) => node.clone().into(),
        TermPattern::Literal(literal) => literal.clone().into(),
        _ => variable_of(term).unwrap_or_else(fresh_variable).into(),
    }
}

pub fn same_term(a: &TermPattern, b: &TermPattern) -> Expression {
    match (a, b) {
        (TermPattern::NamedNode(_), TermPattern::NamedNode(_) | TermPattern::Literal(_))
        | (TermPattern::Literal(_), TermPattern::NamedNode(_)) => truth(a == b),
        _ => Expression::SameTerm(expression(a).into(), expression(b).into()),
    }
}

pub fn conjuncts(condition: &Expression) -> Vec<&Expression> {
    match condition {
        Expression::And(a, b) => [conjuncts(a), conjuncts(b)].concat(),
        _ => vec![condition],
    }
}

/// The patterns and the expressions directly within a pattern.
pub fn parts(pattern: &mut GraphPattern) -> (Vec<&mut GraphPattern>, Vec<&mut Expression>) {
    use GraphPattern as P;
    match pattern {
        P::Bgp { .. } | P::Path { .. } | P::Values { .. } => (vec![], vec![]),
        P::Join { left, right } | P::Union { left, right } | P::Minus { left, right } => (vec![left, right], vec![]),
        P::LeftJoin { left, right, expression } => (vec![left, right], expression.iter_mut().collect()),
        P::Filter { inner, expr: expression } | P::Extend { inner, expression, .. } => (vec![inner], vec![expression]),
        P::OrderBy { inner, expression } => (
            vec![inner],
            expression.iter_mut().map(|(OrderExpression::Asc(key) | OrderExpression::Desc(key))| key).collect(),
        ),
        P::Group { inner, aggregates, .. } => {
            let arguments = aggregates.iter_mut().filter_map(|(_, aggregate)| match aggregate {
                AggregateExpression::FunctionCall { expr, .. } => Some(expr),
                AggregateExpression::CountSolutions { .. } => None,
            });
            (vec![inner], arguments.collect())
        }
        P::Graph { inner, .. }
        | P::Project { inner, .. }
        | P::Distinct { inner }
        | P::Reduced { inner }
        | P::Slice { inner, .. }
        | P::Service { inner, .. } => (vec![inner], vec![]),
    }
}

pub fn operands(expression: &mut Expression) -> Vec<&mut Expression> {
    use Expression as E;
    match expression {
        E::NamedNode(_) | E::Literal(_) | E::Variable(_) | E::Bound(_) | E::Exists(_) => vec![],
        E::UnaryPlus(a) | E::UnaryMinus(a) | E::Not(a) => vec![a],
        E::Or(a, b)
        | E::And(a, b)
        | E::Equal(a, b)
        | E::SameTerm(a, b)
        | E::Greater(a, b)
        | E::GreaterOrEqual(a, b)
        | E::Less(a, b)
        | E::LessOrEqual(a, b) => vec![a, b],
        E::Add(a, b) | E::Subtract(a, b) | E::Multiply(a, b) | E::Divide(a, b) => vec![a, b],
        E::If(a, b, c) => vec![a, b, c],
        E::In(a, options) => std::iter::once(&mut **a).chain(options).collect(),
        E::Coalesce(arguments) | E::FunctionCall(_, arguments) => arguments.iter_mut().collect(),
    }
}

pub enum Node<'a> {
    Pattern(&'a mut GraphPattern),
    Expression(&'a mut Expression),
}

/// Visits every pattern and expression from the outside in, those under EXISTS too.
pub fn walk(node: Node<'_>, visit: &mut dyn FnMut(Node<'_>)) {
    match node {
        Node::Pattern(pattern) => {
            visit(Node::Pattern(pattern));
            let (patterns, expressions) = parts(pattern);
            for inner in patterns.into_iter().map(Node::Pattern).chain(expressions.into_iter().map(Node::Expression)) {
                walk(inner, visit);
            }
        }
        Node::Expression(expression) => {
            visit(Node::Expression(expression));
            match expression {
                Expression::Exists(pattern) => walk(Node::Pattern(pattern), visit),
                _ => {
                    for inner in operands(expression) {
                        walk(Node::Expression(inner), visit);
                    }
                }
            }
        }
    }
}

/// The variables that a pattern can bind, with those that stand for its blank nodes.
pub fn variables(pattern: &GraphPattern) -> Vec<Variable> {
    let mut found = indexmap::IndexSet::new();
    pattern.on_in_scope_variable(|variable| _ = found.insert(variable.clone()));
    found.into_iter().collect()
}

/// Every variable that stands anywhere within a node.
pub fn mentioned(node: Node<'_>) -> Vec<Variable> {
    let mut found = indexmap::IndexSet::new();
    walk(node, &mut |node| match node {
        Node::Expression(Expression::Variable(variable) | Expression::Bound(variable)) => {
            _ = found.insert(variable.clone())
        }
        Node::Pattern(
            GraphPattern::Graph { name: NamedNodePattern::Variable(variable), .. }
            | GraphPattern::Extend { variable, .. },
        ) => _ = found.insert(variable.clone()),
        Node::Pattern(leaf @ (GraphPattern::Bgp { .. } | GraphPattern::Path { .. } | GraphPattern::Values { .. })) => {
            found.extend(variables(leaf))
        }
        _ => {}
    });
    found.into_iter().collect()
}

pub fn has_exists(expression: &Expression) -> bool {
    matches!(expression, Expression::Exists(_))
        || operands(&mut expression.clone()).into_iter().any(|operand| has_exists(operand))
}
