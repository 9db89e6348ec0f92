//! Rewrites patterns and terms around the places where spareval and its optimiser depart from SPARQL.

use super::boxing::{enter, internal_name};
use super::long;
use crate::program::algebra::{self, call};
use crate::program::graph::AS_STORED;
use crate::term::datatype::value_type;
use oxrdf::vocab::xsd;
use oxrdf::{Literal, Term};
use spargebra::algebra::{AggregateExpression, AggregateFunction, Expression, Function, GraphPattern};
use spargebra::term::GroundTerm;

/// `SERVICE SILENT` is marked by wrapping its pattern in a slice with this offset. The optimiser would rewrite other
/// harmless wrappers.
pub const SILENT: usize = usize::MAX;

fn enter_literal(literal: &mut Literal) {
    if let Term::Literal(entered) = enter(literal.clone().into()) {
        *literal = entered;
    }
}

/// Puts a call of Putback's own function `name` around an expression.
fn wrap(name: &str, expression: &mut Expression) {
    *expression = call(Function::Custom(internal_name(name)), [std::mem::replace(expression, algebra::truth(false))]);
}

/// `BNODE(label)`. The arguments are an identifier of the solution, from [`name_solutions`], and the label.
pub fn labelled_node(arguments: &[Term]) -> Option<Term> {
    let [Term::Literal(solution), Term::Literal(label)] = arguments else { return None };
    let name = format!("{}{}", solution.value().replace('-', ""), label.value());
    crate::term::join(crate::term::BLANK, name).filter(|_| label.datatype() == xsd::STRING)
}

/// spareval gives `BNODE("x")` the same node in every solution, where SPARQL wants a new one in each. So a run of BINDs
/// that uses it first binds a UUID, which becomes part of the label.
fn name_solutions(mut pattern: &mut GraphPattern) {
    let solution = algebra::fresh_variable();
    let mut is_needed = false;
    while let GraphPattern::Extend { inner, expression, .. } = pattern {
        algebra::walk(algebra::Node::Expression(expression), &mut |node| {
            if let algebra::Node::Expression(Expression::FunctionCall(function @ Function::BNode, label)) = node
                && !label.is_empty()
            {
                *function = Function::Custom(internal_name("bnode"));
                is_needed = true;
                label.insert(0, solution.clone().into());
            }
        });
        pattern = inner;
    }
    if is_needed {
        *pattern = algebra::extend(std::mem::take(pattern), &solution, call(Function::StrUuid, []));
    }
}

pub fn adapt_pattern(pattern: &mut GraphPattern) {
    name_solutions(pattern);
    if let GraphPattern::LeftJoin { left, expression: Some(test), .. } = pattern {
        // The optimiser hides the left side from a test that reads no variable which is always bound there.
        let anchor = algebra::fresh_variable();
        **left = algebra::extend(std::mem::take(&mut **left), &anchor, algebra::truth(true));
        *test = Expression::And(test.clone().into(), Box::new(anchor.into()));
    }
    match pattern {
        // The handler is not told that a service is silent, so its pattern says so.
        GraphPattern::Service { inner, silent: silent @ true, .. } => {
            **inner = GraphPattern::Slice { inner: inner.clone(), start: SILENT, length: None };
            *silent = false;
            return;
        }
        GraphPattern::Service { .. } => return,
        GraphPattern::Values { bindings, .. } => {
            for term in bindings.iter_mut().flatten() {
                if let Some(GroundTerm::Literal(literal)) = term {
                    enter_literal(literal)
                }
            }
        }
        GraphPattern::Extend { expression, .. } => adapt(expression, false),
        GraphPattern::Group { aggregates, .. } => {
            for (_, aggregate) in aggregates.iter_mut() {
                adapt_aggregate(aggregate);
            }
        }
        GraphPattern::OrderBy { .. } => {
            for key in algebra::parts(pattern).1 {
                adapt(key, true);
                wrap("sortable", key);
            }
        }
        _ => {
            for test in algebra::parts(pattern).1 {
                adapt(test, true);
            }
        }
    }
    algebra::parts(pattern).0.into_iter().for_each(adapt_pattern);
}

fn adapt_aggregate(aggregate: &mut AggregateExpression) {
    let AggregateExpression::FunctionCall { name, expr, .. } = aggregate else { return };
    let is_concatenation = matches!(name, AggregateFunction::GroupConcat { .. });
    adapt(expr, !is_concatenation && !matches!(name, AggregateFunction::Count | AggregateFunction::Sample));
    if is_concatenation {
        wrap("str", expr);
    }
}

/// Rewrites an expression for boxed literals. With `as_value` the result is computed with, so it must come out of its
/// box. Otherwise it is passed on as a term, and must keep its spelling.
fn adapt(expression: &mut Expression, as_value: bool) {
    use Expression as E;
    // The function of Putback's own that replaces this operator, if any, and `as_value` for the operands.
    let (replacement, takes_values) = match expression {
        E::Variable(_) if as_value => return wrap("value", expression),
        E::Literal(literal) if !as_value => return enter_literal(literal),
        E::Literal(literal) if long::number(literal).is_some() => return wrap("value", expression),
        E::FunctionCall(Function::Custom(name), operands)
            if value_type(name.as_str()).is_some() && matches!(operands[..], [E::Variable(_)]) =>
        {
            let exact = call(Function::Custom(internal_name("cast")), [name.clone().into(), operands[0].clone()]);
            adapt(&mut operands[0], true);
            *expression = E::Coalesce(vec![exact, expression.clone()]);
            if as_value {
                wrap("value", expression);
            }
            return;
        }
        E::Exists(pattern) => return adapt_pattern(pattern),
        E::If(test, then, otherwise) => {
            adapt(test, true);
            adapt(then, as_value);
            adapt(otherwise, as_value);
            return;
        }
        E::Coalesce(_) => (None, as_value),
        E::SameTerm(..) | E::FunctionCall(Function::IsIri | Function::IsBlank | Function::IsLiteral, _) => {
            (None, false)
        }
        E::FunctionCall(Function::Custom(name), _) if *name == internal_name("member") || *name == AS_STORED => {
            (None, false)
        }
        E::FunctionCall(Function::Str, _) => (Some("str"), false),
        E::FunctionCall(Function::Datatype, _) => (Some("datatype"), false),
        E::Add(..) => (Some("+"), false),
        E::Subtract(..) => (Some("-"), false),
        E::Multiply(..) => (Some("*"), false),
        E::Divide(..) => (Some("/"), false),
        _ => (None, true),
    };
    for operand in algebra::operands(expression) {
        adapt(operand, takes_values);
    }
    if let Some(name) = replacement {
        let operands = algebra::operands(expression)
            .into_iter()
            .map(|operand| std::mem::replace(operand, algebra::truth(false)))
            .collect();
        *expression = E::FunctionCall(Function::Custom(internal_name(name)), operands);
        if as_value {
            wrap("value", expression);
        }
    }
}
